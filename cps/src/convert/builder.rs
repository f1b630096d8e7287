//! The function under construction: its current continuation, its variables and its handler.

use std::sync::Arc;

use fcc_frontend::core;
use rustc_hash::FxHashMap;

use super::Converter;
use super::scope::{Place, Scope};
use crate::ir::*;

/// The continuation of an expression, as known during conversion.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    /// The function's own.
    Return,
    /// One that takes the value.
    Value(Label),
    /// One that takes the value and gets it from nowhere else, so that a call may return there.
    Sole(Label),
    /// One that takes nothing.
    Discard(Label),
    /// One for true and one for false.
    Test([Label; 2]),
}

/// A check that can fail.
#[derive(Clone, Copy)]
pub enum Failure {
    Index,
    Division,
}

/// Where exceptions go. The labels other than `catch` are made when first needed.
#[derive(Default)]
struct Handler {
    /// Takes the exception; absent for the function's own exception continuation.
    catch: Option<Label>,
    /// What calls name, since they may not share a continuation with jumps.
    landing: Option<Label>,
    /// One for each [`Failure`]: sharing them keeps loops tight.
    failures: [Option<Label>; 2],
}

pub struct Builder<'c, 'a> {
    pub converter: &'c mut Converter<'a>,
    pub scope: &'a Scope<'a>,
    pub function: Function,
    /// Where the next binding goes.
    pub current: Label,
    /// The nearest named function of the source.
    pub enclosing: Arc<str>,
    pub joins: FxHashMap<core::Label, Label>,
    values: FxHashMap<core::Variable, Atom>,
    handler: Handler,
}

impl<'c, 'a> Builder<'c, 'a> {
    pub fn new(
        converter: &'c mut Converter<'a>,
        name: impl Into<Arc<str>>,
        results: &[TypeId],
    ) -> Self {
        let function = Function::new(name, results);
        Builder {
            scope: converter.scope,
            converter,
            current: function.entry,
            function,
            enclosing: Arc::default(),
            joins: FxHashMap::default(),
            values: FxHashMap::default(),
            handler: Handler::default(),
        }
    }

    pub fn types(&self) -> &Types {
        &self.converter.program.types
    }

    pub fn type_of(&self, atom: Atom) -> TypeId {
        self.function.type_of(atom, &self.converter.program.constants)
    }

    pub fn constant(&mut self, ty: TypeId, constant: Constant) -> Atom {
        self.converter.program.constants.intern(ty, constant)
    }

    /// Makes a variable of the source a parameter of `label`.
    pub fn declare(&mut self, label: Label, variable: core::Variable) -> Variable {
        let ty = self.converter.carrier(variable);
        let binder = Binder { ty, ..self.converter.source.variables[variable].clone() };
        let parameter = self.function.variables.push(binder);
        self.function[label].parameters.push(parameter);
        self.values.insert(variable, parameter.into());
        parameter
    }

    /// Gives a variable of the source its value.
    pub fn define(&mut self, variable: core::Variable, value: Atom) {
        let source = &self.converter.source.variables[variable];
        if let Atom::Variable(named) = value
            && let binder = &mut self.function.variables[named]
            && binder.span == Span::NONE
        {
            (binder.name, binder.span) = (source.name.clone(), source.span);
        }
        if let Place::Global(global) = self.scope.places[variable] {
            self.perform(Operation::SetGlobal(global), &[value], source.span);
        }
        self.values.insert(variable, value);
    }

    /// What stands for a variable that functions capture.
    pub fn carrier(&self, variable: core::Variable) -> Atom {
        self.values[&variable]
    }

    pub fn bind(
        &mut self,
        ty: TypeId,
        operation: Operation,
        operands: &[Atom],
        span: Span,
    ) -> Atom {
        self.function.bind(self.current, ty, operation, operands, span)
    }

    pub fn perform(&mut self, operation: Operation, operands: &[Atom], span: Span) {
        self.function.perform(self.current, operation, operands, span);
    }

    pub fn compare(&mut self, comparison: Comparison, left: Atom, right: Atom) -> Atom {
        let operation = Operation::Arithmetic(Arithmetic::Compare(comparison));
        self.bind(TypeId::BOOL, operation, &[left, right], Span::NONE)
    }

    /// A data value, laid out statically if it can be: big tables then cost no code.
    pub fn construct(&mut self, ty: TypeId, tag: Tag, fields: &[Atom], span: Span) -> Atom {
        if fields.is_empty() {
            Atom::Int(tag.into(), ty)
        } else if fields.iter().all(|field| field.is_constant())
            && self.types().fields(ty, tag).iter().all(|field| !field.mutable)
        {
            self.constant(ty, Constant::Data(tag, fields.to_vec()))
        } else {
            self.bind(ty, Operation::Construct(tag), fields, span)
        }
    }

    pub fn end(&mut self, transfer: Transfer) {
        self.function[self.current].transfer = transfer;
    }

    pub fn jump(&mut self, label: Label, arguments: &[Atom]) {
        self.end(Transfer::Jump(label, arguments.into(), Span::NONE));
    }

    /// Goes to `otherwise` unless the condition holds, and carries on where it does.
    pub fn guard(&mut self, condition: Atom, otherwise: Label) {
        let next = self.function.new_continuation();
        self.end(Transfer::Branch(condition, [next, otherwise]));
        self.current = next;
    }

    /// Hands a value to its continuation.
    pub fn deliver(&mut self, value: Atom, target: Target, span: Span) {
        self.end(match target {
            Target::Return => Transfer::Return([value].into_iter().collect(), span),
            Target::Value(label) | Target::Sole(label) => {
                Transfer::Jump(label, [value].into_iter().collect(), span)
            }
            Target::Discard(label) => Transfer::Jump(label, Atoms::new(), span),
            Target::Test(labels) => Transfer::Branch(value, labels),
        });
    }

    /// The value that `build` hands to the continuation that it is given.
    pub fn joined(&mut self, ty: TypeId, build: impl FnOnce(&mut Self, Label)) -> Atom {
        let join = self.function.new_continuation();
        let value = self.function.add_parameter(join, ty);
        build(self, join);
        self.current = join;
        value.into()
    }

    /// Calls, and carries on with the result.
    pub fn call(&mut self, callee: Callee, arguments: &[Atom], ty: TypeId, span: Span) -> Atom {
        self.joined(ty, |builder, returns| {
            builder.call_to(callee, arguments, (ty, Target::Sole(returns)), span);
        })
    }

    /// Calls, and hands the result to `target`: a tail call if nothing is left to do.
    pub fn call_to(
        &mut self,
        callee: Callee,
        arguments: &[Atom],
        (ty, target): (TypeId, Target),
        span: Span,
    ) {
        if target == Target::Return && self.handler.catch.is_none() {
            self.end(Transfer::Call(Call::tail(callee, arguments.into(), span)));
        } else if let Target::Sole(returns) = target {
            let (arguments, returns, handler) = (arguments.into(), Some(returns), self.landing());
            self.end(Transfer::Call(Call { callee, arguments, returns, handler, span }));
        } else {
            let result = self.call(callee, arguments, ty, span);
            self.deliver(result, target, span);
        }
    }

    pub fn raise(&mut self, exception: Atom, span: Span) {
        self.end(match self.handler.catch {
            Some(catch) => Transfer::Jump(catch, [exception].into_iter().collect(), span),
            None => Transfer::Raise(exception, span),
        });
    }

    /// Builds code whose exceptions go to `catch`.
    pub fn under_handler<T>(&mut self, catch: Label, build: impl FnOnce(&mut Self) -> T) -> T {
        let inner = Handler { catch: Some(catch), ..Handler::default() };
        let outer = std::mem::replace(&mut self.handler, inner);
        let built = build(self);
        self.handler = outer;
        built
    }

    /// Raises the failure's exception unless the condition holds.
    pub fn check(&mut self, condition: Atom, failure: Failure) {
        let label = self.handler.failures[failure as usize].unwrap_or_else(|| self.fail(failure));
        self.handler.failures[failure as usize] = Some(label);
        self.guard(condition, label);
    }

    fn fail(&mut self, failure: Failure) -> Label {
        let (tag, fields) = match failure {
            Failure::Index => {
                let message = Constant::String(b"index out of bounds"[..].into());
                (exception::INVALID_ARGUMENT, vec![self.constant(TypeId::STRING, message)])
            }
            Failure::Division => (exception::DIVISION_BY_ZERO, Vec::new()),
        };
        let exception = self.construct(TypeId::EXCEPTION, tag, &fields, Span::NONE);
        let label = self.function.new_continuation();
        let resumed = std::mem::replace(&mut self.current, label);
        self.raise(exception, Span::NONE);
        self.current = resumed;
        label
    }

    fn landing(&mut self) -> Option<Label> {
        let catch = self.handler.catch?;
        Some(*self.handler.landing.get_or_insert_with(|| self.function.forwarder(catch)))
    }
}
