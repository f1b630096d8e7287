//! The shrinking reductions (Appel and Jim, "Shrinking lambda expressions in linear time"), with
//! constant folding and common subexpressions. A simplified function holds no garbage, and its
//! labels are in reverse postorder.

mod algebra;
mod control;
mod dead;
mod fold;
mod memory;
mod redundant;

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::Optimiser;
use crate::graph::{Flow, reverse_postorder};
use crate::ir::*;

/// Each pass is linear; a bound on their number keeps the whole so.
const PASSES: usize = 5;

pub(super) fn simplify(optimiser: &mut Optimiser<'_>, function: &mut Function) {
    for _ in 0..PASSES {
        let flow = Flow::of(function);
        let substitution = redundant::parameters(function, &flow);
        let folded = fold::fold(optimiser, function, &flow, substitution);
        optimiser.has_lost_update |= dead::eliminate(function);
        if !(control::straighten(function) | folded) {
            break;
        }
    }
    compact(function);
}

/// Variables that stand for other atoms.
struct Substitution(SecondaryMap<Variable, Option<Atom>>);

impl Substitution {
    fn insert(&mut self, variable: Variable, atom: Atom) {
        self.0[variable] = Some(atom);
    }

    fn resolve(&self, mut atom: Atom) -> Atom {
        while let Some(next) = atom.variable().and_then(|variable| self.0[variable]) {
            atom = next;
        }
        atom
    }
}

/// Drops garbage, and numbers what is left in order.
fn compact(function: &mut Function) {
    let order = reverse_postorder(function);
    let mut continuations = PrimaryMap::with_capacity(order.len());
    let mut binders = PrimaryMap::with_capacity(function.variables.len());
    let mut labels = function.label_table::<Option<Label>>();
    let mut variables = function.variable_table::<Option<Variable>>();
    for label in order {
        let mut continuation = std::mem::take(&mut function[label]);
        let results = continuation.bindings.iter_mut().filter_map(|b| b.result.as_mut());
        for variable in continuation.parameters.iter_mut().chain(results) {
            let renamed = binders.push(function.variables[*variable].clone());
            variables[std::mem::replace(variable, renamed)] = Some(renamed);
        }
        continuation.for_each_atom_mut(|atom| {
            if let Atom::Variable(variable) = atom {
                *variable = variables[*variable].expect("a binding dominates its uses");
            }
        });
        labels[label] = Some(continuations.push(continuation));
    }
    let rename = |label: &mut Label| *label = labels[*label].expect("a successor is reachable");
    continuations.values_mut().for_each(|next| next.transfer.for_each_successor_mut(rename));
    rename(&mut function.entry);
    (function.continuations, function.variables) = (continuations, binders);
}
