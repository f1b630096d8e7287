//! Removes the globals that are constants or that only `main` reads.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::Optimiser;
use super::single_assignment::assignment;
use crate::graph::{CallGraph, Flow};
use crate::ir::*;

/// Returns whether it changed any function.
pub(super) fn forward(optimiser: &mut Optimiser<'_>) -> bool {
    let main = optimiser.program.main;
    let mut changed = false;
    let mut shared = EntitySet::new();
    let mut functions = CallGraph::of(optimiser.program).functions;
    for &id in &functions {
        if reads(&optimiser.program.functions[id]).any(|read| optimiser.constants[read].is_some()) {
            optimiser.tidy(id);
            changed = true;
        }
    }
    if changed {
        functions = CallGraph::of(optimiser.program).functions;
    }
    for id in functions.into_iter().filter(|&id| id != main) {
        shared.extend(reads(&optimiser.program.functions[id]));
    }
    if localise(&mut optimiser.program.functions[main], &shared) {
        optimiser.tidy(main);
        changed = true;
    }
    changed
}

fn reads(function: &Function) -> impl Iterator<Item = Global> {
    function.bindings().filter_map(|binding| match binding.operation {
        Operation::GetGlobal(global) => Some(global),
        _ => None,
    })
}

/// Makes variables of the globals that `main` sets and does not share, where the one place that
/// sets a global dominates its readers.
fn localise(main: &mut Function, shared: &EntitySet<Global>) -> bool {
    let flow = Flow::of(main);
    let mut setters = SecondaryMap::<Global, Option<(Label, Atom)>>::new();
    let mut stays = shared.clone();
    for &label in &flow.order {
        for binding in &main[label].bindings {
            let (global, local) = match binding.operation {
                Operation::SetGlobal(global) => {
                    (global, setters[global].replace((label, binding.operands[0])).is_none())
                }
                Operation::GetGlobal(global) => {
                    (global, setters[global].is_some_and(|(at, _)| flow.dominates(at, label)))
                }
                _ => continue,
            };
            stays.extend((!local).then_some(global));
        }
    }
    let value = |global| setters[global].filter(|_| !stays.contains(global)).map(|set| set.1);
    let mut changed = false;
    for continuation in main.continuations.values_mut() {
        continuation.bindings.retain_mut(|binding| {
            if let Operation::GetGlobal(global) | Operation::SetGlobal(global) = binding.operation
                && let Some(value) = value(global)
            {
                changed = true;
                return binding.result.map(|result| *binding = assignment(result, value)).is_some();
            }
            true
        });
    }
    changed
}
