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

use fcc_frontend::core::{Primitive, Purity, Type, Variable};
use rustc_hash::FxHashMap;

use super::allocation::{Allocations, cheap_allocations};
use super::constants::{Constants, constants};
use super::flow::{Class, Flow, Place};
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
    let constants = constants(&program.main);
    let mut speculation = Speculation {
        program,
        flow,
        levels: Levels::new(),
        allocations: cheap_allocations(program, &constants),
        constants,
        bodies: FxHashMap::default(),
        costs: FxHashMap::default(),
    };
    program.main.for_each_step(&mut |step| {
        if let Some(arrow) = flow.last_arrow(step) {
            speculation.bodies.entry(arrow).or_default().push(&step.blocks[0]);
        }
    });
    program.main.for_each_step(&mut |step| {
        flow.for_each_move(program, step, |from, to| speculation.levels.flow(from, to));
        match step.operation {
            Operation::Delay => drop(speculation.delay(step)),
            Operation::Knot => {
                speculation.levels.at_least(Place::Variable(step.variable), Representation::Thunk);
            }
            _ => {}
        }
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
    flow: &'a Flow,
    levels: Representations,
    constants: Constants,
    allocations: Allocations,
    /// What may run when the functions of a class get their argument.
    bodies: FxHashMap<Class, Vec<&'a Block>>,
    /// The most steps that a function or a thunk takes, if it is cheap. While that is being worked
    /// out it is not, which is what a recursive call finds.
    costs: FxHashMap<Place, Option<usize>>,
}

impl Speculation<'_> {
    /// The steps that `block` takes, if it is cheap. The representation of `owner`, whose code it
    /// is part of, is tied to those of the variables that it forces.
    fn block(&mut self, block: &Block, owner: Place) -> Option<usize> {
        block.steps.iter().try_fold(0, |cost, step| {
            Some(cost + self.step(step, owner)?).filter(|&cost| cost <= MOST_STEPS)
        })
    }

    fn step(&mut self, step: &Step, owner: Place) -> Option<usize> {
        match &step.operation {
            _ if self.program.settles(step) => None,
            Operation::Literal(_) => Some(0),
            Operation::Force => {
                self.levels.flow(Place::Variable(step.operands[0]), owner);
                Some(0)
            }
            Operation::Primitive(primitive) => self.primitive(primitive, &step.operands, owner),
            Operation::Switch(_) | Operation::Join(_) => {
                step.blocks.iter().try_fold(1, |cost, block| Some(cost + self.block(block, owner)?))
            }
            &Operation::Field(tag, index) => {
                (!self.program.is_mutable(step.operands[0], tag, index)).then_some(1)
            }
            Operation::Apply => match self.allocations.get(&step.variable) {
                Some(&elements) => {
                    // The library evaluates both of its arguments.
                    for &argument in step.lazy_operands() {
                        self.levels.flow(Place::Variable(argument), owner);
                    }
                    elements.map_or(Some(1), |function| self.call(function, 1, owner))
                }
                None => self.call(step.operands[0], step.operands.len() - 1, owner),
            },
            Operation::Delay => Some(1 + self.delay(step).unwrap_or(0)),
            Operation::Recursive
            | Operation::Knot
            | Operation::Lambda { .. }
            | Operation::Construct(_)
            | Operation::Array
            | Operation::Exit(_)
            | Operation::Lazy => Some(1),
            Operation::Raise { .. }
            | Operation::SetField(..)
            | Operation::Try(_)
            | Operation::While
            | Operation::For { .. }
            | Operation::Static
            | Operation::Prologue => None,
        }
    }

    /// A call is cheap if every lambda that it can reach is.
    fn call(&mut self, function: Variable, arguments: usize, owner: Place) -> Option<usize> {
        self.flow.arrows(function).take(arguments).try_fold(0, |cost, arrow| {
            self.levels.flow(Place::Code(arrow), owner);
            Some(cost + self.cost(arrow)?)
        })
    }

    fn cost(&mut self, arrow: Class) -> Option<usize> {
        let code = Place::Code(arrow);
        self.memoised(code, |this| {
            let bodies = this.bodies.remove(&arrow).unwrap_or_default();
            bodies
                .into_iter()
                .try_fold(1, |most, body| Some((1 + this.block(body, code)?).max(most)))
        })
    }

    /// The steps that a `Delay` may take at once. It stays a thunk if they lead back to it.
    fn delay(&mut self, step: &Step) -> Option<usize> {
        let thunk = Place::Variable(step.variable);
        let cost = self.memoised(thunk, |this| this.block(&step.blocks[0], thunk));
        if cost.is_none() {
            self.levels.at_least(thunk, Representation::Thunk);
        }
        cost
    }

    fn memoised(
        &mut self,
        place: Place,
        work: impl FnOnce(&mut Self) -> Option<usize>,
    ) -> Option<usize> {
        if let Some(&cost) = self.costs.get(&place) {
            return cost;
        }
        self.costs.insert(place, None);
        let cost = work(self);
        self.costs.insert(place, cost);
        cost
    }

    fn primitive(
        &mut self,
        primitive: &Primitive,
        operands: &[Variable],
        owner: Place,
    ) -> Option<usize> {
        let types = operands.iter().map(|&one| self.program.types[self.program.type_of(one)]);
        let may_fail = match primitive {
            _ if !is_cheap_primitive(primitive, types) => return None,
            Primitive::Divide | Primitive::Remainder => {
                self.constants.get(&operands[1]).is_none_or(|&divisor| divisor == 0)
            }
            Primitive::Get { .. } | Primitive::Update | Primitive::Swap => true,
            _ => false,
        };
        if may_fail {
            self.levels.at_least(owner, Representation::Fallible);
        }
        Some(1)
    }
}
