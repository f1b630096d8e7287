//! Calls. Three expansions help the later passes, and change no meaning unless a thunk is
//! [volatile](crate::need::volatile):
//! - A named function is only ever called with all its arguments. Any other use goes through a new
//!   lambda, so that what is unknown about that use does not spoil the direct calls.
//! - Small functions of straight arithmetic, reads and updates are inlined, so that a call of one
//!   can be seen to be cheap.
//! - The arguments that a function forces before it does anything else are forced by its callers,
//!   in the same order. That is right even if they have effects, other than capturing a continuation.

use std::rc::Rc;

use cranelift_entity::EntitySet;
use fcc_frontend::core::{Binder, Expression, Kind, Lambda, Primitive, Type, TypeId, Variable};
use fcc_frontend::span::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Meaning, Normaliser};
use crate::need::speculation::is_cheap_primitive;
use crate::need::tree::{Operation, Step};

/// The most expressions in a function that is inlined.
const INLINED_SIZE: usize = 48;

/// A function that is bound to a name.
pub(super) struct Known<'a> {
    pub variable: Variable,
    pub lambda: &'a Lambda,
    /// The positions of the parameters that it forces before it does anything else, in order.
    pub leading: Vec<usize>,
    /// Its size, if it is to be inlined.
    pub inlined: Option<usize>,
}

impl<'a> Normaliser<'a> {
    /// `function`, for the compiler's own code to call with an evaluated argument. No other call
    /// can reach the new lambda, so it will expect just that.
    pub(super) fn callback(&mut self, function: &'a Expression) -> Variable {
        let (callee, span) = (self.value(function), function.span);
        self.abstraction(function.ty, 1, |this, mut operands, ty| {
            operands.insert(0, callee);
            this.push(ty, Operation::Apply, operands, Vec::new(), span)
        })
    }

    pub(super) fn apply(
        &mut self,
        function: &'a Expression,
        arguments: &'a [Expression],
        ty: TypeId,
        span: Span,
    ) -> Variable {
        if let Some(known) = self.known(function) {
            let arguments = self.all(arguments, Self::delayed);
            return self.call(&known, arguments, ty, span);
        }
        let mut operands = vec![self.value(function)];
        operands.extend(self.all(arguments, Self::delayed));
        self.push(ty, Operation::Apply, operands, Vec::new(), span)
    }

    /// `known` applied to any number of `arguments`, which gives a `ty`.
    pub(super) fn call(
        &mut self,
        known: &Known<'a>,
        mut arguments: Vec<Variable>,
        ty: TypeId,
        span: Span,
    ) -> Variable {
        if self.kept.contains(&span) {
            if arguments.is_empty() {
                return known.variable;
            }
            arguments.insert(0, known.variable);
            return self.push(ty, Operation::Apply, arguments, Vec::new(), span);
        }
        let start = self.steps.len();
        let result = self.expand(known, arguments, ty, span);
        if self.captures {
            let mut note = |step: &Step| {
                self.expansions.extend(step.operands.iter().map(|&operand| (span, operand)));
            };
            for step in &self.steps[start..] {
                note(step);
                step.blocks.iter().for_each(|block| block.for_each_step(&mut note));
            }
        }
        result
    }

    fn expand(
        &mut self,
        known: &Known<'a>,
        mut arguments: Vec<Variable>,
        ty: TypeId,
        span: Span,
    ) -> Variable {
        let (parameters, captures) = (&known.lambda.parameters, self.captures);
        if arguments.len() < parameters.len() {
            return self.abstraction(ty, parameters.len() - arguments.len(), |this, rest, ty| {
                arguments.extend(rest);
                this.expand(known, arguments, ty, span)
            });
        }
        if known.inlined.is_some() && arguments.len() == parameters.len() {
            for (&name, argument) in parameters.iter().zip(arguments) {
                self.meanings[name] = Some(Meaning::Value(argument));
            }
            return self.value(&known.lambda.body);
        }
        for &position in known.leading.iter().filter(|_| !captures) {
            arguments[position] = self.force(arguments[position], span);
        }
        arguments.insert(0, known.variable);
        self.push(ty, Operation::Apply, arguments, Vec::new(), span)
    }

    /// A new lambda of type `ty`. Its `body` is given its parameters and the type of its result.
    fn abstraction(
        &mut self,
        ty: TypeId,
        arity: usize,
        body: impl FnOnce(&mut Self, Vec<Variable>, TypeId) -> Variable,
    ) -> Variable {
        let (mut parameters, mut result) = (Vec::new(), ty);
        for _ in 0..arity {
            let Type::Function(from, to) = self.source.types[result] else {
                unreachable!("a function type has an arrow for each parameter")
            };
            let parameter = self.variables.push(Binder::temporary(from));
            self.lazy.insert(parameter);
            parameters.push(parameter);
            result = to;
        }
        let body = self.block(|this| body(this, parameters.clone(), result));
        let operation = Operation::Lambda {
            name: Default::default(),
            parameters,
            inplace: false,
            noinline: false,
        };
        self.push(ty, operation, Vec::new(), vec![body], Span::NONE)
    }

    /// The size of `expression` once its calls are inlined, if it is small and cheap.
    pub(super) fn size(&self, expression: &Expression) -> Option<usize> {
        let own = match &expression.kind {
            Kind::Apply(function, arguments) => {
                let known = self.known(function)?;
                known.inlined.filter(|_| known.lambda.parameters.len() == arguments.len())?
            }
            Kind::Primitive(primitive, operands) => {
                let types = operands.iter().map(|operand| self.source.types[operand.ty]);
                is_cheap_primitive(primitive, types).then_some(1)?
            }
            Kind::Lambda(_) | Kind::Lazy(_) | Kind::Static(_) | Kind::Try(..) => return None,
            Kind::While(_) | Kind::For { .. } | Kind::SetField(..) => return None,
            _ => 1,
        };
        let mut total = Some(own);
        expression.for_each_child(|child| {
            total = total.and_then(|total| Some(total + self.size(child)?));
            total = total.filter(|&total| total <= INLINED_SIZE);
        });
        total
    }

    fn known(&self, expression: &Expression) -> Option<Rc<Known<'a>>> {
        let Kind::Variable(name) = expression.kind else { return None };
        match self.meanings[name].as_ref()? {
            Meaning::Function(known) => Some(known.clone()),
            Meaning::Value(_) => None,
        }
    }
}

/// The positions of the parameters that `function` forces before it does anything else, in order.
pub(super) fn leading_parameters(function: &Step, lazy: &EntitySet<Variable>) -> Vec<usize> {
    let Operation::Lambda { parameters, .. } = &function.operation else { return Vec::new() };
    let mut leading = Vec::new();
    let (mut thunks, mut forced) = (FxHashMap::default(), FxHashSet::default());
    let mut pending = vec![function.blocks[0].steps.iter()];
    while let Some(steps) = pending.last_mut() {
        let Some(step) = steps.next() else {
            pending.pop();
            continue;
        };
        match &step.operation {
            Operation::Delay => drop(thunks.insert(step.variable, &step.blocks[0])),
            Operation::Force if !forced.insert(step.operands[0]) => {}
            Operation::Force => {
                let operand = step.operands[0];
                match (parameters.iter().position(|&one| one == operand), thunks.get(&operand)) {
                    (Some(position), _) => leading.push(position),
                    (_, Some(body)) => pending.push(body.steps.iter()),
                    _ => break,
                }
            }
            Operation::Field(..) if lazy.contains(step.variable) => {}
            Operation::Literal(_)
            | Operation::Lambda { .. }
            | Operation::Recursive
            | Operation::Construct(_)
            | Operation::Primitive(Primitive::Arithmetic(_) | Primitive::Length) => {}
            _ => break,
        }
    }
    leading
}
