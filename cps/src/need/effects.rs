//! Finds the thunks whose evaluation can be observed: those that may do input or output, write to
//! mutable data or capture a continuation, themselves or through what they call and force.
//!
//! Failing is no effect here, and nor is reading mutable data: both may change places with other
//! code that has no effects.

use cranelift_entity::EntitySet;
use fcc_frontend::core::{Primitive, Purity, Variable};

use super::flow::{Flow, Place};
use super::levels::Levels;
use super::tree::{Block, Operation, Program, Step};

type Counted<'a> = &'a dyn Fn(&Step) -> bool;

/// Which places may hold a thunk with effects, and which code may have them.
pub struct Effects(Levels<bool>);

impl Effects {
    pub fn of(program: &Program, flow: &Flow) -> Effects {
        Effects::of_steps(program, flow, &|step| is_effect(step) || program.settles(step))
    }

    /// As if only the steps that `count` had an effect.
    pub fn of_steps(program: &Program, flow: &Flow, count: Counted<'_>) -> Effects {
        let mut effects = Effects(Levels::new());
        effects.block(program, flow, count, &program.main, Place::Variable(program.main.result));
        effects.0.solve(|_, level| level);
        effects
    }

    /// Whether forcing `variable` may have an effect.
    pub fn taints(&self, variable: Variable) -> bool {
        self.0.get(Place::Variable(variable))
    }

    /// Whether forcing the program's own `lazy` value in `variable` may have an effect.
    pub fn taints_content(&self, flow: &Flow, variable: Variable) -> bool {
        self.0.get(Place::Code(flow.class(variable)))
    }

    /// The variables that may hold a thunk with effects.
    pub fn thunks(&self, program: &Program) -> EntitySet<Variable> {
        let mut thunks = EntitySet::new();
        thunks.extend(program.variables.keys().filter(|&variable| self.taints(variable)));
        thunks
    }

    /// Charges what `block` does to `owner`, the thunk or function that it is part of.
    fn block(
        &mut self,
        program: &Program,
        flow: &Flow,
        count: Counted<'_>,
        block: &Block,
        owner: Place,
    ) {
        for step in &block.steps {
            flow.for_each_move(program, step, |from, to| self.0.flow(from, to));
            let mut inner = flow.last_arrow(step).map_or(owner, Place::Code);
            match &step.operation {
                Operation::Delay | Operation::Knot => inner = Place::Variable(step.variable),
                Operation::Lazy => inner = Place::Code(flow.class(step.variable)),
                Operation::Force => self.0.flow(Place::Variable(step.operands[0]), owner),
                Operation::Apply => {
                    for arrow in flow.arrows(step.operands[0]).take(step.operands.len() - 1) {
                        self.0.flow(Place::Code(arrow), owner);
                    }
                }
                Operation::Primitive(Primitive::Force) => {
                    self.0.flow(Place::Code(flow.class(step.operands[0])), owner);
                }
                _ => {}
            }
            if count(step) {
                self.0.at_least(owner, true);
            }
            step.blocks.iter().for_each(|block| self.block(program, flow, count, block, inner));
        }
    }
}

/// Whether `step` itself, apart from what it calls or forces, has an effect.
pub fn is_effect(step: &Step) -> bool {
    match &step.operation {
        Operation::SetField(..) | Operation::Prologue => true,
        Operation::Primitive(primitive) => match primitive {
            // `IsForced` changes nothing, but it sees what has been evaluated.
            Primitive::Set { .. }
            | Primitive::Blit
            | Primitive::Control(_)
            | Primitive::IsForced => true,
            Primitive::Foreign(foreign) => foreign.purity != Purity::Pure,
            Primitive::Arithmetic(_)
            | Primitive::Divide
            | Primitive::Remainder
            | Primitive::Same
            | Primitive::Raise
            | Primitive::Force
            | Primitive::Tag
            | Primitive::Length
            | Primitive::Create
            | Primitive::Get { .. }
            | Primitive::Reinterpret
            | Primitive::Update
            | Primitive::Swap
            | Primitive::Initialise => false,
        },
        _ => false,
    }
}
