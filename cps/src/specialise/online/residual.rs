//! Writing residual code, and building at run time the values that were kept in parts.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Specialiser;
use super::memo::{Owner, UnitId};
use super::value::{Head, Identity, Level, Partial, Value};
use crate::ir::*;

/// The end of the residual code of one path.
#[derive(Clone)]
pub struct Output {
    pub unit: UnitId,
    pub label: Label,
    /// How much has been written since the last node.
    pub weight: usize,
    /// What has been built on this path. Each value is held, so that its address stays its own.
    pub built: FxHashMap<Identity, (Value, Atom)>,
    /// How many of those are arrays or cells.
    pub stores: usize,
}

impl Output {
    pub fn new(unit: UnitId, label: Label) -> Output {
        Output { unit, label, weight: 0, built: FxHashMap::default(), stores: 0 }
    }

    /// The value with each array or cell that has been built replaced by its variable. It stays in
    /// memory from then on, so that it is built only once.
    pub fn settle(&self, value: &Value) -> Value {
        value.rewrite(&mut |part| match self.built.get(&part.identity()) {
            _ if self.stores == 0 || !part.summary().has_store => Some(part.clone()),
            Some((Value::Partial(built), Atom::Variable(variable))) => {
                Some(Value::Dynamic(*variable, built.ty))
            }
            _ => None,
        })
    }
}

impl Specialiser<'_, '_> {
    pub(super) fn residual(&mut self, unit: UnitId) -> &mut Function {
        &mut self.program.functions[self.units[unit].function]
    }

    pub(super) fn emit(
        &mut self,
        ty: TypeId,
        operation: Operation,
        operands: &[Atom],
        span: Span,
        output: &mut Output,
    ) -> Atom {
        output.weight += 1;
        self.residual(output.unit).bind(output.label, ty, operation, operands, span)
    }

    pub(super) fn end(&mut self, transfer: Transfer, output: &Output) {
        self.residual(output.unit)[output.label].transfer = transfer;
    }

    /// Writes the code that makes a value exist at run time.
    pub(super) fn build(&mut self, value: &Value, output: &mut Output) -> Atom {
        if let Some(built) = output.built.get(&value.identity()) {
            return built.1;
        }
        let atom = match value {
            Value::Dynamic(variable, _) => return (*variable).into(),
            Value::Known(atom, Level::Plain) => return *atom,
            Value::Known(atom, _) => {
                self.escape(value);
                let Some((Head::Closure(code), held)) = self.open(value) else { return *atom };
                self.build_closure(value.ty(&self.program.constants), code, held, output)
            }
            Value::Partial(partial) => self.build_partial(partial, output),
        };
        output.built.insert(value.identity(), (value.clone(), atom));
        atom
    }

    /// Builds a value and forgets what is known of it.
    pub(super) fn make_dynamic(&mut self, value: &Value, output: &mut Output) -> Value {
        let (atom, ty) = (self.build(value, output), value.ty(&self.program.constants));
        let variable = atom.variable().unwrap_or_else(|| {
            let function = self.residual(output.unit);
            let next = function.new_continuation();
            function[output.label].transfer =
                Transfer::Jump(next, [atom].into_iter().collect(), Span::NONE);
            output.label = next;
            function.add_parameter(next, ty)
        });
        Value::Dynamic(variable, ty)
    }

    /// Builds the arrays and cells in a value that goes to another function, which would otherwise
    /// have to build them on each call.
    pub(super) fn without_stores(&mut self, value: &Value, output: &mut Output) -> Value {
        value.rewrite(&mut |part| match part {
            Value::Partial(store) if store.head.is_store() => Some(self.make_dynamic(part, output)),
            _ => (!part.summary().has_store).then(|| part.clone()),
        })
    }

    /// The value as a constant, if it is wholly known. Closures in it are not specialised.
    pub(super) fn as_constant(&mut self, value: &Value) -> Option<Atom> {
        let summary = value.summary();
        (!summary.is_open && !summary.has_store)
            .then(|| self.intern(value, &mut FxHashMap::default()))
    }

    fn intern(&mut self, value: &Value, done: &mut FxHashMap<Identity, Atom>) -> Atom {
        match (value, done.get(&value.identity())) {
            (Value::Known(atom, _), _) | (_, Some(atom)) => *atom,
            (Value::Partial(partial), None) => {
                self.spend(1);
                let parts = partial.parts.iter().map(|part| self.intern(part, done)).collect();
                let atom = self.program.constants.intern(partial.ty, constant(partial.head, parts));
                *done.entry(value.identity()).or_insert(atom)
            }
            (Value::Dynamic(..), None) => unreachable!("the value is wholly known"),
        }
    }

    fn build_partial(&mut self, partial: &Rc<Partial>, output: &mut Output) -> Atom {
        if let Head::Closure(code) = partial.head {
            return self.build_closure(partial.ty, code, partial.parts.clone(), output);
        }
        let parts: Vec<_> = partial.parts.iter().map(|part| self.build(part, output)).collect();
        if !partial.head.is_store() {
            return self.build_object(partial.ty, partial.head, parts, output);
        }
        // Never a constant: that would be born shared, and copied by its first update.
        output.stores += 1;
        if let Head::MutableData(tag) = partial.head {
            return self.emit(partial.ty, Operation::Construct(tag), &parts, Span::NONE, output);
        }
        let length = Atom::int(parts.len() as i64);
        let mut array = self.emit(partial.ty, Operation::Create, &[length], Span::NONE, output);
        for (index, part) in (0..).zip(parts).filter(|it| !matches!(it.1, Atom::Undefined(_))) {
            let operands = [array, Atom::int(index), part];
            if partial.head == Head::Array {
                array = self.emit(partial.ty, Operation::Initialise, &operands, Span::NONE, output);
            } else {
                self.residual(output.unit).perform(
                    output.label,
                    Operation::Store,
                    &operands,
                    Span::NONE,
                );
            }
        }
        array
    }

    /// A closure that holds something static gets code of its own.
    fn build_closure(
        &mut self,
        ty: TypeId,
        code: FunctionId,
        held: Vec<Value>,
        output: &mut Output,
    ) -> Atom {
        let (code, held) = if held.iter().any(|value| value.summary().is_static) {
            let (unit, held) = self.link_function(Owner::Closures, code, &held, output);
            (self.units[unit].function, held.into_vec())
        } else {
            (code, held.iter().map(|value| self.build(value, output)).collect())
        };
        self.build_object(ty, Head::Closure(code), held, output)
    }

    fn build_object(
        &mut self,
        ty: TypeId,
        head: Head,
        parts: Vec<Atom>,
        output: &mut Output,
    ) -> Atom {
        if parts.iter().all(|part| part.is_constant()) {
            return self.program.constants.intern(ty, constant(head, parts));
        }
        let operation = match head {
            Head::Closure(code) => Operation::Closure(code),
            _ => Operation::Construct(head.tag()),
        };
        self.emit(ty, operation, &parts, Span::NONE, output)
    }
}

fn constant(head: Head, parts: Vec<Atom>) -> Constant {
    match head {
        Head::Closure(code) => Constant::Closure(code, parts),
        _ => Constant::Data(head.tag(), parts),
    }
}
