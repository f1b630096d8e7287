//! Which variables are live on entry to each continuation.
//!
//! Each variable is followed from its uses back to its binding, so the time is that of writing the
//! answer (Brandner and others, "Computing liveness sets for SSA-form programs").

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;

use super::Flow;
use crate::ir::*;

/// For each continuation its live variables, ascending. Its own parameters are not among them.
pub type LiveIn = SecondaryMap<Label, Vec<Variable>>;

/// The liveness of the variables that are `wanted`.
pub fn live_in(function: &Function, flow: &Flow, wanted: impl Fn(Variable) -> bool) -> LiveIn {
    let mut home = SecondaryMap::<Variable, PackedOption<Label>>::new();
    let mut uses = Vec::new();
    for &label in &flow.order {
        function[label].bound().for_each(|variable| home[variable] = label.into());
        function[label].for_each_atom(|atom| {
            let outer = |&variable: &Variable| home[variable] != label.into() && wanted(variable);
            uses.extend(atom.variable().filter(outer).map(|variable| (variable, label)));
        });
    }
    uses.sort_unstable();
    let mut live = LiveIn::new();
    let mut pending = Vec::new();
    for (variable, label) in uses {
        pending.push(label);
        while let Some(label) = pending.pop() {
            if home[variable] != label.into() && live[label].last() != Some(&variable) {
                live[label].push(variable);
                pending.extend(&flow.predecessors[label]);
            }
        }
    }
    live
}
