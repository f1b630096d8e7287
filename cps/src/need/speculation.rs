//! Cheap eagerness (Faxén, "Cheap eagerness: speculative evaluation in a lazy functional
//! language"): a thunk that would do a bounded amount of work on values that are already evaluated,
//! with no effect, is evaluated at once, needed or not.
//!
//! Reads and updates of functional arrays matter most, since a thunk that holds an array blocks its
//! updates. But they can fail, and so can a division. Such a result is *fallible*: a value beside a
//! code that says whether it failed, and the exception is raised only if the value is needed.
//!
//! Whether operands are evaluated depends on what was decided for them, through parameters and
//! fields. Everything starts as evaluated, and rises to the least representation that will do.

use fcc_frontend::core::{Kind, Primitive, Purity, Type, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::allocation::cheap_allocations;
use super::flow::{Flow, Place};
use super::layout::has_placeholder;
use super::levels::Levels;
use super::tree::{Block, Operation, Program, Step};

/// The most work that is done on the chance that it is needed, in steps.
const MOST_STEPS: usize = 48;

/// How a value that the program has not asked for yet is held.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Representation {
    #[default]
    Evaluated,
    /// A pair of the value and 0, or of a placeholder and the code of a failure.
    Fallible,
    Thunk,
}

pub type Representations = Levels<Representation>;

pub fn representations(program: &Program, flow: &Flow) -> Representations {
    let mut integers = FxHashMap::default();
    program.main.for_each_step(&mut |step| {
        if let Operation::Literal(Kind::Int(value)) = step.operation {
            integers.insert(step.variable, value);
        }
    });
    let allocations = cheap_allocations(program, &integers);
    let mut speculation = Speculation { program, levels: Levels::new(), integers, allocations };
    program.main.for_each_step(&mut |step| {
        flow.for_each_move(program, step, |from, to| speculation.levels.flow(from, to));
        let thunk = Place::Variable(step.variable);
        let level = match step.operation {
            Operation::Delay => speculation.block(&step.blocks[0], thunk, &mut 0),
            Operation::Knot => Representation::Thunk,
            _ => return,
        };
        speculation.levels.at_least(thunk, level);
    });
    speculation.levels.solve(|place, level| match place {
        Place::Variable(variable)
            if !has_placeholder(&program.types, program.type_of(variable)) =>
        {
            Representation::Thunk
        }
        _ => level,
    });
    speculation.levels
}

/// Whether a primitive on operands of these types takes a bounded time, has no effect, reads
/// nothing mutable, and can fail only by a bad index or a division by zero.
pub fn is_cheap_primitive(primitive: &Primitive, mut operands: impl Iterator<Item = Type>) -> bool {
    match primitive {
        Primitive::Arithmetic(_) | Primitive::Divide | Primitive::Remainder => true,
        Primitive::Tag | Primitive::Length | Primitive::Update | Primitive::Swap => true,
        Primitive::Get { checked } => *checked && !matches!(operands.next(), Some(Type::Array(_))),
        Primitive::Foreign(foreign) => {
            foreign.purity == Purity::Pure && operands.all(|operand| operand == Type::Float)
        }
        _ => false,
    }
}

struct Speculation<'a> {
    program: &'a Program,
    levels: Representations,
    /// The values of the literals.
    integers: FxHashMap<Variable, i64>,
    allocations: FxHashSet<Variable>,
}

impl Speculation<'_> {
    /// The least representation that the operations of `block` allow for `thunk`, which is also
    /// tied to those of the variables that it forces. `work` counts the steps so far.
    fn block(&mut self, block: &Block, thunk: Place, work: &mut usize) -> Representation {
        let mut level = Representation::Evaluated;
        for step in &block.steps {
            *work += usize::from(!matches!(step.operation, Operation::Literal(_)));
            level = level.max(self.step(step, thunk, work));
            if level == Representation::Thunk || *work > MOST_STEPS {
                return Representation::Thunk;
            }
        }
        level
    }

    fn step(&mut self, step: &Step, thunk: Place, work: &mut usize) -> Representation {
        match &step.operation {
            Operation::Force => self.levels.flow(Place::Variable(step.operands[0]), thunk),
            Operation::Primitive(primitive) => return self.primitive(primitive, &step.operands),
            Operation::Switch(_) | Operation::Join(_) => {
                let levels = step.blocks.iter().map(|block| self.block(block, thunk, work));
                return levels.max().unwrap_or_default();
            }
            &Operation::Field(tag, index)
                if self.program.is_mutable(step.operands[0], tag, index) =>
            {
                return Representation::Thunk;
            }
            Operation::Apply if self.allocations.contains(&step.variable) => {}
            Operation::Literal(_)
            | Operation::Delay
            | Operation::Recursive
            | Operation::Knot
            | Operation::Lambda { .. }
            | Operation::Construct(_)
            | Operation::Array
            | Operation::Field(..)
            | Operation::Exit(_)
            | Operation::Lazy => {}
            Operation::Apply
            | Operation::Raise { .. }
            | Operation::SetField(..)
            | Operation::Try(_)
            | Operation::While
            | Operation::For { .. }
            | Operation::Static
            | Operation::Prologue => return Representation::Thunk,
        }
        Representation::Evaluated
    }

    fn primitive(&self, primitive: &Primitive, operands: &[Variable]) -> Representation {
        let types = operands.iter().map(|&one| self.program.types[self.program.type_of(one)]);
        match primitive {
            _ if !is_cheap_primitive(primitive, types) => Representation::Thunk,
            Primitive::Divide | Primitive::Remainder
                if self.integers.get(&operands[1]).is_some_and(|&divisor| divisor != 0) =>
            {
                Representation::Evaluated
            }
            Primitive::Divide | Primitive::Remainder => Representation::Fallible,
            Primitive::Get { .. } | Primitive::Update | Primitive::Swap => Representation::Fallible,
            _ => Representation::Evaluated,
        }
    }
}
