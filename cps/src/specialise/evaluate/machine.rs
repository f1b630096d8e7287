//! An interpreter of the IR, within a budget and without input or output.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::value::{Cause, Head, Object, Value};
use crate::ir::*;

/// The deepest recursion at compile time.
pub const DEPTH_LIMIT: usize = 1_000_000;

/// Why evaluation stopped without a value.
#[derive(Clone)]
pub enum Fault {
    Raised(Value),
    Unknown(Cause),
    /// It would call a foreign function that touches the world.
    World,
    /// It would capture a continuation.
    Control,
    OutOfSteps,
    TooDeep,
    TooLarge,
    /// It would misuse an unchecked operation, or run code whose guard does not hold.
    Undefined,
}

pub type Outcome<T> = Result<T, Fault>;

/// What a transfer does.
pub enum Step<'a> {
    Go(Label),
    Call(&'a Call),
    Return(Value),
    Raise(Value),
}

pub struct Machine<'a, 'f> {
    pub program: &'a Program,
    pub foreign: ForeignCaller<'f>,
    pub globals: FxHashMap<Global, Value>,
    /// The steps that are left.
    pub fuel: u64,
    /// Counts allocations. Objects born before `epoch` are *outer*: not of this evaluation.
    pub clock: u64,
    pub epoch: u64,
    /// For a type, the time before which the mutable state of its objects is unknown.
    pub changed_at: FxHashMap<TypeId, u64>,
    /// The outer objects whose mutable state was used, and whether each was written.
    pub touched: FxHashMap<*const Object, (Rc<Object>, bool)>,
    /// The old fields of outer lazy values, so that a forcing that is cut short can be undone.
    pub trail: Vec<(Rc<Object>, usize, Value)>,
}

/// A call in progress. Its variables start at `base` in one vector for all.
struct Frame<'a> {
    function: &'a Function,
    base: usize,
    returns: Option<Label>,
    handler: Option<Label>,
}

impl<'a, 'f> Machine<'a, 'f> {
    pub fn new(program: &'a Program, foreign: ForeignCaller<'f>) -> Self {
        Machine {
            program,
            foreign,
            globals: FxHashMap::default(),
            fuel: 0,
            clock: 0,
            epoch: 0,
            changed_at: FxHashMap::default(),
            touched: FxHashMap::default(),
            trail: Vec::new(),
        }
    }

    /// Starts a new evaluation, to which all existing objects are outer.
    pub fn begin(&mut self, fuel: u64) {
        (self.fuel, self.epoch) = (fuel, self.clock);
        self.touched.clear();
        self.trail.clear();
    }

    /// Makes the lazy values that this evaluation began to force unevaluated again.
    pub fn undo_forcing(&mut self) {
        while let Some((lazy, index, old)) = self.trail.pop() {
            lazy.contents_mut().replace(index, old);
        }
    }

    pub fn spend(&mut self, steps: usize) -> Outcome<()> {
        self.fuel = self.fuel.checked_sub(steps as u64).ok_or(Fault::OutOfSteps)?;
        Ok(())
    }

    /// Calls a function, and runs it to its end.
    pub fn call(&mut self, id: FunctionId, arguments: Vec<Value>) -> Outcome<Value> {
        let (mut variables, mut waiting) = (Vec::new(), Vec::<Frame>::new());
        let (mut function, mut base) = (&self.program.functions[id], 0);
        let mut label = self.enter(function, arguments, &mut variables, base)?;
        loop {
            let own = &mut variables[base..];
            for binding in &function[label].bindings {
                self.bind(function, binding, own)?;
            }
            let (value, is_raised) = match self.transfer(function, label, own)? {
                Step::Go(next) => {
                    label = next;
                    continue;
                }
                Step::Call(call) => {
                    let (callee, arguments) = self.callee(call, own)?;
                    if call.returns.is_some() {
                        let Call { returns, handler, .. } = *call;
                        waiting.push(Frame { function, base, returns, handler });
                        base = variables.len();
                    }
                    if waiting.len() > DEPTH_LIMIT {
                        return Err(Fault::TooDeep);
                    }
                    function = &self.program.functions[callee];
                    label = self.enter(function, arguments, &mut variables, base)?;
                    continue;
                }
                Step::Return(value) => (value, false),
                Step::Raise(value) => (value, true),
            };
            (function, base, label) = loop {
                let Some(frame) = waiting.pop() else {
                    return if is_raised { Err(Fault::Raised(value)) } else { Ok(value) };
                };
                if let Some(next) = if is_raised { frame.handler } else { frame.returns } {
                    break (frame.function, frame.base, next);
                }
            };
            variables.truncate(base + function.variables.len());
            variables[base + function[label].parameters[0].index()] = value;
        }
    }

    fn enter(
        &mut self,
        function: &Function,
        arguments: Vec<Value>,
        variables: &mut Vec<Value>,
        base: usize,
    ) -> Outcome<Label> {
        // Charging for the frame's size bounds the memory of deep recursion.
        self.spend(function.variables.len() / 8)?;
        variables.truncate(base);
        variables.resize(base + function.variables.len(), Value::UNIT);
        for (parameter, argument) in function.parameters().iter().zip(arguments) {
            variables[base + parameter.index()] = argument;
        }
        Ok(function.entry)
    }

    /// Runs one binding.
    pub fn bind(
        &mut self,
        function: &Function,
        binding: &Binding,
        own: &mut [Value],
    ) -> Outcome<()> {
        let operands: smallvec::SmallVec<[Value; 3]> =
            binding.operands.iter().map(|&atom| value_of(atom, own)).collect();
        let ty = binding.result.map_or(TypeId::UNIT, |result| function.variables[result].ty);
        let operand_type =
            |index| function.type_of(binding.operands[index], &self.program.constants);
        let value = match &binding.operation {
            Operation::Foreign(foreign) => {
                let types: Vec<_> = (0..operands.len()).map(operand_type).collect();
                self.call_foreign(foreign, &operands, &types, ty)?
            }
            operation => self.operate(operation, &operands, ty)?,
        };
        if let Some(result) = binding.result {
            own[result.index()] = value;
        }
        Ok(())
    }

    /// Decides a continuation's transfer, and passes the arguments of a jump.
    pub fn transfer(
        &mut self,
        function: &'a Function,
        label: Label,
        own: &mut [Value],
    ) -> Outcome<Step<'a>> {
        self.spend(1)?;
        Ok(match &function[label].transfer {
            Transfer::Jump(target, arguments, _) => {
                let values: smallvec::SmallVec<[Value; 3]> =
                    arguments.iter().map(|&atom| value_of(atom, own)).collect();
                for (parameter, value) in function[*target].parameters.iter().zip(values) {
                    own[parameter.index()] = value;
                }
                Step::Go(*target)
            }
            Transfer::Branch(condition, targets) => {
                Step::Go(targets[usize::from(self.selector(&value_of(*condition, own))? == 0)])
            }
            Transfer::Switch { scrutinee, cases, default } => {
                let selector = self.selector(&value_of(*scrutinee, own))?;
                Step::Go(select(cases, *default, selector).ok_or(Fault::Undefined)?)
            }
            Transfer::Call(call) => Step::Call(call),
            Transfer::Return(atoms, _) => {
                Step::Return(atoms.first().map_or(Value::UNIT, |&atom| value_of(atom, own)))
            }
            Transfer::Raise(atom, _) => Step::Raise(value_of(*atom, own)),
            Transfer::Unreachable => return Err(Fault::Undefined),
        })
    }

    /// The function that a call runs, with all its arguments.
    pub fn callee(&self, call: &Call, own: &[Value]) -> Outcome<(FunctionId, Vec<Value>)> {
        let (id, mut arguments) = match call.callee {
            Callee::Function(id) | Callee::Static(id) => (id, Vec::new()),
            Callee::Control(_) => return Err(Fault::Control),
            Callee::Closure(closure) => match self.open(&value_of(closure, own))? {
                (Head::Closure(id), held) => (id, held),
                _ => return Err(Fault::Undefined),
            },
        };
        arguments.extend(call.arguments.iter().map(|&atom| value_of(atom, own)));
        Ok((id, arguments))
    }
}

pub fn value_of(atom: Atom, variables: &[Value]) -> Value {
    match atom {
        Atom::Variable(variable) => variables[variable.index()].clone(),
        _ => Value::Atom(atom),
    }
}

/// Where a switch goes.
pub fn select(cases: &[(i64, Label)], default: Option<Label>, selector: i64) -> Option<Label> {
    let found = cases.binary_search_by_key(&selector, |case| case.0);
    found.map(|index| cases[index].1).ok().or(default)
}
