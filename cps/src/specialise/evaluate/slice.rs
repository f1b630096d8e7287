//! The values of the variables that a static expression mentions, where it stands in a function or
//! a loop: those are computed on demand from their definitions, back to the top level.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::definitions::{Definition, Definitions};
use super::machine::{Fault, Outcome};
use super::top_level::TopLevel;
use super::value::{Cause, Value, reachable};
use crate::ir::*;

const RUN_TIME: Value = Value::Unknown(Cause::RunTime);

pub struct Slice<'s, 'a, 'f> {
    definitions: &'s Definitions<'a>,
    top: &'s mut TopLevel<'a, 'f>,
    values: FxHashMap<(FunctionId, Variable), Value>,
}

impl<'s, 'a, 'f> Slice<'s, 'a, 'f> {
    pub fn new(definitions: &'s Definitions<'a>, top: &'s mut TopLevel<'a, 'f>) -> Self {
        Slice { definitions, top, values: FxHashMap::default() }
    }

    /// Runs a call in function `id`.
    pub fn call(&mut self, id: FunctionId, call: &Call) -> Outcome<Value> {
        let mut operands = call.arguments.to_vec();
        if let Callee::Closure(closure) = call.callee {
            operands.push(closure);
        }
        let own = self.variables(id, &operands)?;
        let (callee, arguments) = self.top.machine.callee(call, &own)?;
        self.top.machine.call(callee, arguments)
    }

    /// The variables of a function, of which those among `operands` have their values.
    fn variables(&mut self, id: FunctionId, operands: &[Atom]) -> Outcome<Vec<Value>> {
        let variables = operands.iter().filter_map(|operand| operand.variable());
        let values: Vec<_> =
            variables.map(|it| Ok((it, self.value(id, it.into())?))).collect::<Outcome<_>>()?;
        let mut own = vec![RUN_TIME; self.top.machine.program.functions[id].variables.len()];
        values.into_iter().for_each(|(variable, value)| own[variable.index()] = value);
        Ok(own)
    }

    fn value(&mut self, id: FunctionId, atom: Atom) -> Outcome<Value> {
        let Atom::Variable(variable) = atom else { return Ok(Value::Atom(atom)) };
        if id == self.top.machine.program.main && self.top.has_passed(variable) {
            return Ok(self.top.variables[variable.index()].clone());
        }
        if let Some(value) = self.values.get(&(id, variable)) {
            return Ok(value.clone());
        }
        let value = match self.definitions.of.get(&(id, variable)) {
            None => RUN_TIME,
            Some(&Definition::Passed(from, atom)) => self.value(from, atom)?,
            Some(Definition::Binding(binding)) => self.binding(id, binding, variable)?,
            Some(Definition::Call(call)) => match self.call(id, call) {
                Ok(value) => self.unless_mutable(value),
                Err(Fault::Raised(_) | Fault::World | Fault::Control | Fault::Undefined) => {
                    RUN_TIME
                }
                Err(fault) => return Err(fault),
            },
        };
        self.values.insert((id, variable), value.clone());
        Ok(value)
    }

    fn binding(&mut self, id: FunctionId, binding: &Binding, result: Variable) -> Outcome<Value> {
        let is_builder = matches!(binding.operation, Operation::Create | Operation::Reserve(_));
        if is_builder || binding.operation.effect() == Effect::Writes {
            return Ok(RUN_TIME);
        }
        let mut own = self.variables(id, &binding.operands)?;
        let machine = &mut self.top.machine;
        match machine.bind(&machine.program.functions[id], binding, &mut own) {
            Ok(()) => Ok(self.unless_mutable(own.swap_remove(result.index()))),
            Err(Fault::Undefined) => Ok(RUN_TIME),
            Err(fault) => Err(fault),
        }
    }

    /// A slice leaves out the assignments between a definition and its use, so it cannot vouch for
    /// mutable state that it made itself.
    fn unless_mutable(&self, value: Value) -> Value {
        let (types, epoch) = (&self.top.machine.program.types, self.top.machine.epoch);
        let is_fresh_state = reachable(&value).iter().any(|object| {
            object.birth.get() >= epoch && object.is_mutable(types) && !object.is_lazy(types)
        });
        if is_fresh_state { Value::Unknown(Cause::Changed) } else { value }
    }
}
