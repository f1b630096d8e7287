//! Runs the top level at compile time as far as it can, so that static expressions see the
//! definitions before them.
//!
//! It goes from one dominator of the goal to the next. Where the code between two cannot be run,
//! since it reads input or prints, the variables that it binds are unknown from then on, and so is
//! all mutable state of the types that it may write.

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::aliases::Place;
use super::machine::{Fault, Machine, Outcome, Step};
use super::value::{Cause, Value};
use super::writes::{Writes, written};
use crate::graph::{Flow, components};
use crate::ir::*;

/// The shape of `main`.
pub struct Outline {
    pub flow: Flow,
    /// The continuations that may run more than once.
    repeated: EntitySet<Label>,
    /// Where each variable is bound.
    homes: SecondaryMap<Variable, Option<Label>>,
}

impl Outline {
    pub fn of(main: &Function) -> Outline {
        let flow = Flow::of(main);
        let mut successors = SecondaryMap::<Label, Vec<Label>>::new();
        flow.order
            .iter()
            .for_each(|&it| successors[it] = main[it].transfer.successors().into_vec());
        let mut repeated = EntitySet::new();
        for component in components([main.entry], |label| &successors[label]) {
            if component.len() > 1 || successors[component[0]].contains(&component[0]) {
                repeated.extend(component);
            }
        }
        Outline { homes: flow.homes(main), flow, repeated }
    }

    /// The nearest continuation that dominates `label`, or is it, and lies on no cycle.
    pub fn anchor(&self, mut label: Label) -> Label {
        while self.repeated.contains(label) {
            label = self.flow.dominator[label].expect("the entry lies on no cycle");
        }
        label
    }

    /// The continuations on the paths from `from` to `to`, which it dominates, with `from` itself.
    fn between(&self, from: Label, to: Label) -> FxHashSet<Label> {
        let (mut region, mut pending) = (FxHashSet::from_iter([from]), vec![to]);
        while let Some(label) = pending.pop() {
            pending.extend(self.flow.predecessors[label].iter().filter(|&&it| region.insert(it)));
        }
        region
    }
}

/// `main`, stopped before the transfer of `position`.
pub struct TopLevel<'a, 'f> {
    pub machine: Machine<'a, 'f>,
    pub variables: Vec<Value>,
    pub position: Option<Label>,
    /// The steps that one stretch of code may take before it is given up.
    pub patience: u64,
    /// Whether some code was given up for that reason.
    pub was_impatient: bool,
    outline: &'a Outline,
    writes: &'a Writes,
}

impl<'a, 'f> TopLevel<'a, 'f> {
    pub fn new(
        machine: Machine<'a, 'f>,
        outline: &'a Outline,
        writes: &'a Writes,
        patience: u64,
    ) -> Self {
        TopLevel {
            machine,
            variables: Vec::new(),
            position: None,
            patience,
            was_impatient: false,
            outline,
            writes,
        }
    }

    fn main(&self) -> &'a Function {
        &self.machine.program.functions[self.machine.program.main]
    }

    /// Runs up to the transfer of `goal`, which lies on no cycle.
    pub fn advance(&mut self, goal: Label) {
        let flow = &self.outline.flow;
        let mut position =
            self.position.filter(|&it| flow.dominates(it, goal)).unwrap_or_else(|| {
                self.machine.globals.clear();
                self.variables = vec![Value::Unknown(Cause::RunTime); self.main().variables.len()];
                self.run_bindings(self.main().entry);
                self.main().entry
            });
        let stops =
            std::iter::successors(Some(goal), |&it| Some(self.outline.anchor(flow.dominator[it]?)));
        let stops: Vec<_> = stops.take_while(|&stop| stop != position).collect();
        for &stop in stops.iter().rev() {
            let region = self.outline.between(position, stop);
            let is_static = matches!(
                self.main()[position].transfer,
                Transfer::Call(Call { callee: Callee::Static(_), .. })
            );
            self.machine.begin(if is_static { super::STEP_LIMIT } else { self.patience });
            if let Err(fault) = self.run_region(position, stop, &region) {
                self.give_up(position, stop, &region, cause_of(&fault));
            }
            self.run_bindings(stop);
            position = stop;
        }
        self.position = Some(goal);
    }

    /// Goes past the call at the current position, which gave `result`.
    pub fn resume(&mut self, returns: Label, result: Value) {
        let parameter = self.main()[returns].parameters[0];
        self.variables[parameter.index()] = result;
        self.run_bindings(returns);
        self.position = Some(returns);
    }

    /// Whether the binding of a variable has been run, or given up.
    pub fn has_passed(&self, variable: Variable) -> bool {
        let ends = self.outline.homes[variable].zip(self.position);
        ends.is_some_and(|(home, position)| self.outline.flow.dominates(home, position))
    }

    /// Every variable and global, with its value.
    pub fn roots(&self) -> Vec<(Place, &Value)> {
        let main = self.machine.program.main;
        let mut globals: Vec<_> = self.machine.globals.iter().collect();
        globals.sort_unstable_by_key(|entry| entry.0);
        let variables = self.main().variables.keys().zip(&self.variables);
        (variables.map(|(variable, value)| (Place::Variable(main, variable), value)))
            .chain(globals.into_iter().map(|(&global, value)| (Place::Global(global), value)))
            .collect()
    }

    fn run_bindings(&mut self, label: Label) {
        let main = self.main();
        for binding in &main[label].bindings {
            self.machine.begin(self.patience);
            if let Err(fault) = self.machine.bind(main, binding, &mut self.variables) {
                self.forget(binding, cause_of(&fault));
            }
        }
    }

    fn run_region(&mut self, from: Label, to: Label, region: &FxHashSet<Label>) -> Outcome<()> {
        let (main, mut label) = (self.main(), from);
        loop {
            label = match self.machine.transfer(main, label, &mut self.variables)? {
                Step::Go(next) => next,
                Step::Call(call) => self.run_call(call)?,
                Step::Return(_) | Step::Raise(_) => return Err(Fault::Undefined),
            };
            if label == to {
                return Ok(());
            } else if !region.contains(&label) {
                return Err(Fault::Undefined);
            }
            for binding in &main[label].bindings {
                self.machine.bind(main, binding, &mut self.variables)?;
            }
        }
    }

    fn run_call(&mut self, call: &Call) -> Outcome<Label> {
        let (callee, arguments) = self.machine.callee(call, &self.variables)?;
        let (next, value) = match self.machine.call(callee, arguments) {
            Ok(result) => (call.returns, result),
            Err(Fault::Raised(exception)) => (call.handler, exception),
            Err(fault) => return Err(fault),
        };
        let next = next.ok_or(Fault::Undefined)?;
        let parameter = self.main()[next].parameters[0];
        self.variables[parameter.index()] = value;
        Ok(next)
    }

    fn give_up(&mut self, from: Label, to: Label, region: &FxHashSet<Label>, cause: Cause) {
        self.was_impatient |= cause == Cause::Unfinished;
        self.machine.undo_forcing();
        let main = self.main();
        for &label in region {
            for ty in self.writes.by_transfer(self.machine.program, main, label) {
                self.machine.changed_at.insert(ty, self.machine.clock);
            }
        }
        for &label in region.iter().filter(|&&label| label != from) {
            main[label].bindings.iter().for_each(|binding| self.forget(binding, cause));
        }
        for &label in region.iter().filter(|&&label| label != from).chain([&to]) {
            for parameter in &main[label].parameters {
                self.variables[parameter.index()] = Value::Unknown(cause);
            }
        }
    }

    /// Makes unknown all that a binding gives or changes.
    fn forget(&mut self, binding: &Binding, cause: Cause) {
        self.was_impatient |= cause == Cause::Unfinished;
        if let Some(result) = binding.result {
            self.variables[result.index()] = Value::Unknown(cause);
        }
        if let Operation::SetGlobal(global) = binding.operation {
            self.machine.globals.insert(global, Value::Unknown(cause));
        }
        for ty in written(self.machine.program, self.main(), binding) {
            self.machine.changed_at.insert(ty, self.machine.clock);
        }
    }
}

fn cause_of(fault: &Fault) -> Cause {
    match fault {
        Fault::Unknown(cause) => *cause,
        Fault::OutOfSteps | Fault::TooDeep | Fault::TooLarge => Cause::Unfinished,
        Fault::Raised(_) | Fault::World | Fault::Control | Fault::Undefined => Cause::RunTime,
    }
}
