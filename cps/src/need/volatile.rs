//! Thunks during which a continuation may be captured. Such a thunk is *volatile*: it finishes once
//! for each resumption, so it matters when it is looked at, and through which variable. The passes
//! leave each use where the reference machine has it.

use std::collections::BTreeSet;

use fcc_frontend::core::{Primitive, Variable};

use super::effects::Effects;
use super::flow::{Flow, Place};
use super::speculation::{Representation, Representations};
use super::tree::{Operation, Program, Step};

impl Program {
    pub fn find_volatile(&mut self, flow: &Flow) {
        if self.captures {
            let controls =
                |step: &Step| matches!(step.operation, Operation::Primitive(Primitive::Control(_)));
            self.volatile = Effects::of_steps(self, flow, &controls).thunks(self);
        }
    }

    /// Drops the variables that turned out to hold no thunk at all.
    pub fn confine_volatile(&mut self, representations: &Representations) {
        for variable in self.variables.keys() {
            if representations.get(Place::Variable(variable)) != Representation::Thunk {
                self.volatile.remove(variable);
            }
        }
    }

    /// Whether `step` hands on a volatile thunk, and so sees whether that has finished.
    pub fn settles(&self, step: &Step) -> bool {
        step.lazy_operands().iter().any(|&operand| self.volatile.contains(operand))
            || !self.volatile_captures(step).is_empty()
    }

    /// The volatile variables that are free in the closures that `step` makes.
    pub fn volatile_captures(&self, step: &Step) -> BTreeSet<Variable> {
        use Operation::{Delay, Join, Lambda, Lazy, Recursive};
        let (mut used, mut bound) = (BTreeSet::new(), BTreeSet::new());
        if !self.captures || !matches!(step.operation, Lambda { .. } | Delay | Lazy | Recursive) {
            return used;
        }
        let mut visit = |step: &Step| {
            used.extend(step.operands.iter().filter(|&&operand| self.volatile.contains(operand)));
            bound.insert(step.variable);
            match &step.operation {
                Lambda { parameters, .. } => bound.extend(parameters),
                Join(label) => bound.extend(&self.joins[label.0 as usize]),
                _ => {}
            }
        };
        visit(step);
        step.blocks.iter().for_each(|block| block.for_each_step(&mut visit));
        &used - &bound
    }
}
