//! Ints that select code, as the program counter of a bytecode interpreter does.
//!
//! A static int is one, and so is an index at which static instructions are fetched. A parameter or
//! a record's field that has held a counter makes one of any known int, such as a jump's target.

use super::Specialiser;
use super::path::{MOST_COPIED, Path};
use super::value::{Head, Level, Value};
use crate::ir::*;

/// The values that a counter may take, besides two for each word of static data.
const MOST_VALUES: usize = 400;
/// The most values of a counter that are looked for at run time.
const MOST_TARGETS: usize = 256;

/// Where a counter is kept.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    Parameter(FunctionId, Variable),
    Field(TypeId, usize),
}

impl Specialiser<'_, '_> {
    /// The value of a static expression.
    pub(super) fn static_value(&mut self, atom: Atom, span: Span) -> Value {
        match atom {
            Atom::Int(_, TypeId::INT) => self.counter(atom, span),
            _ => self.known(atom, Level::Static),
        }
    }

    /// A scalar that was computed from `operands`.
    pub(super) fn computed(&mut self, atom: Atom, operands: &[Value]) -> Value {
        match (atom, operands.iter().map(Value::level).find(|it| matches!(it, Level::Counter(_)))) {
            (Atom::Int(_, TypeId::INT), Some(Level::Counter(origin))) => self.counter(atom, origin),
            _ => Value::Known(atom, Level::Plain),
        }
    }

    /// An argument, as it becomes a parameter of the path's continuation.
    pub(super) fn as_parameter(&mut self, path: &Path, parameter: Variable, value: Value) -> Value {
        match (&value, self.source.statics.get(&(path.function, parameter))) {
            (_, Some(&(atom, span))) => self.static_value(atom, span),
            (Value::Known(Atom::Int(_, TypeId::INT), _), _)
                if self.repeats(path.function, path.label) =>
            {
                self.held_in(Holder::Parameter(path.function, parameter), value)
            }
            _ if self.is_in_root(path) => value,
            _ => self.unpack(value),
        }
    }

    /// A value, as it becomes a field of a tuple or a record.
    pub(super) fn as_field(&mut self, ty: TypeId, index: usize, value: Value) -> Value {
        match self.program.types.data(ty).kind {
            DataKind::Record if value.ty(&self.program.constants) == TypeId::INT => {
                self.held_in(Holder::Field(ty, index), value)
            }
            _ => self.unpack(value),
        }
    }

    /// Notes that a counter's value exists at run time, as a return address on a stack does.
    pub(super) fn escape(&mut self, value: &Value) {
        if let Value::Known(Atom::Int(int, _), Level::Counter(origin)) = value {
            let is_new = self.lessons.escaped.entry(*origin).or_default().insert(*int);
            self.has_learned |= is_new && self.dispatched.contains(origin);
        }
    }

    /// Where a counter has become dynamic, tests it for the values that escaped, and goes on from
    /// each as if it were static. Jones, Gomard and Sestoft call this "the trick".
    pub(super) fn dispatch_on_counter(&mut self, path: &mut Path) {
        let parameters = &self.source.functions[path.function][path.label].parameters;
        let lost = parameters.iter().find_map(|&parameter| {
            let origin = *self.lessons.holders.get(&Holder::Parameter(path.function, parameter))?;
            let Value::Dynamic(variable, _) = path.variables[&parameter] else { return None };
            self.keeps(origin).then_some((parameter, variable, origin))
        });
        let Some((parameter, variable, origin)) = lost else { return };
        self.dispatched.insert(origin);
        let targets =
            self.lessons.escaped.get(&origin).filter(|targets| targets.len() <= MOST_TARGETS);
        let mut cases = Vec::new();
        for target in targets.cloned().unwrap_or_default() {
            let label = self.residual(path.output.unit).new_continuation();
            let mut known = path.fork(label);
            known.variables.insert(parameter, self.counter(Atom::int(target), origin));
            known.output.weight = MOST_COPIED;
            self.follow(known, Self::arrive);
            cases.push((target, label));
        }
        if !cases.is_empty() {
            let default = self.residual(path.output.unit).new_continuation();
            self.end(
                Transfer::Switch { scrutinee: variable.into(), cases, default: Some(default) },
                &path.output,
            );
            path.output.label = default;
        }
    }

    /// Makes a counter of the index at which an instruction is read from a static array.
    pub(super) fn learn_from_fetch(
        &mut self,
        path: &Path,
        read: &Binding,
        operands: &[Value],
        ty: TypeId,
    ) {
        if operands[0].level() != Level::Static || matches!(operands[1].level(), Level::Counter(_))
        {
            return;
        }
        let is_instruction =
            self.program.types.as_data(ty).is_some_and(|it| it.kind == DataKind::Variant)
                || self.is_switched_on(path.function, read.result);
        if let Some(holder) =
            self.holder_of(path.function, read.operands[1], &path.stack).filter(|_| is_instruction)
        {
            self.add_holder(holder, read.span);
        }
    }

    fn is_switched_on(&self, id: FunctionId, variable: Option<Variable>) -> bool {
        let mut transfers = self.source.functions[id].continuations.values().map(|it| &it.transfer);
        transfers.any(|transfer| match transfer {
            Transfer::Switch { scrutinee, .. } => scrutinee.variable() == variable,
            _ => false,
        })
    }

    /// Where an index comes from, give or take a constant.
    fn holder_of(&self, id: FunctionId, index: Atom, stack: &Value) -> Option<Holder> {
        let (function, layout) = (&self.source.functions[id], self.source.layout(id));
        let variable = index.variable()?;
        let home = layout.homes[variable]?;
        let Some(position) = function[home].parameters.iter().position(|&it| it == variable) else {
            let binding = function[home].bindings.iter().find(|it| it.result == Some(variable))?;
            return match (&binding.operation, &binding.operands[..]) {
                (Operation::Field(_, field) | Operation::LoadField(_, field), &[record]) => {
                    Some(Holder::Field(
                        function.type_of(record, &self.program.constants),
                        *field as usize,
                    ))
                }
                (
                    Operation::Arithmetic(Arithmetic::Add | Arithmetic::Subtract),
                    &[base, Atom::Int(..)],
                ) => self.holder_of(id, base, stack),
                _ => None,
            };
        };
        if self.repeats(id, home) {
            return Some(Holder::Parameter(id, variable));
        }
        let frame = stack.as_partial().filter(|_| home == function.entry)?;
        let Head::Frame(caller, label) = frame.head else { return None };
        let call =
            Some(self.call_at(caller, label)).filter(|call| call.callee == Callee::Function(id))?;
        self.holder_of(caller, call.arguments[position], frame.parts.last()?)
    }

    /// Whether a continuation starts a loop or a recursive function.
    fn repeats(&self, id: FunctionId, label: Label) -> bool {
        label == self.source.functions[id].entry && self.source.recursive.contains(id)
            || self.source.layout(id).flow.is_loop_header(label)
    }

    fn held_in(&mut self, holder: Holder, value: Value) -> Value {
        match (&value, self.lessons.holders.get(&holder)) {
            (Value::Known(_, Level::Counter(origin)), None) => self.add_holder(holder, *origin),
            (Value::Known(atom, Level::Plain | Level::Static), Some(&origin)) => {
                return self.counter(*atom, origin);
            }
            _ => {}
        }
        value
    }

    fn add_holder(&mut self, holder: Holder, origin: Span) {
        self.lessons.holders.entry(holder).or_insert_with(|| {
            self.has_learned = true;
            origin
        });
    }

    fn keeps(&self, origin: Span) -> bool {
        self.caution.keeps_scalars() && !self.lessons.unbounded.contains(&origin)
    }

    pub(super) fn counter(&mut self, atom: Atom, origin: Span) -> Value {
        if !self.keeps(origin) {
            return Value::Known(atom, Level::Plain);
        }
        let values = self.counted.entry(origin).or_default();
        values.insert(atom);
        if values.len() > MOST_VALUES + 2 * self.source.data_size {
            self.give_up_counter(origin);
        }
        Value::Known(atom, Level::Counter(origin))
    }
}
