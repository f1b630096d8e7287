//! Gives each call a handler with only the cases that it can raise.
//!
//! What the other cases read is then not live across the call, so the call may consume it.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use super::Optimiser;
use super::single_assignment::restore;
use crate::graph::{CallGraph, Flow};
use crate::ir::*;
use crate::raises::{Raises, Tags};

/// Limits on what is copied for one handler: continuations, and bindings in each.
const LONGEST_CHAIN: usize = 12;
const MOST_BINDINGS: usize = 4;

pub(super) fn narrow(optimiser: &mut Optimiser<'_>) {
    let calls = CallGraph::of(optimiser.program);
    let raises = Raises::of(optimiser.program, &calls);
    for id in calls.functions {
        optimiser.edit(id, |optimiser, function| {
            if narrow_function(&raises, &optimiser.program.constants, function) {
                optimiser.shrink(function);
            }
        });
    }
}

fn narrow_function(raises: &Raises, constants: &Constants, function: &mut Function) -> bool {
    if function.calls().all(|call| call.handler.is_none()) {
        return false;
    }
    let flow = Flow::of(function);
    let (mut narrowed, mut copied) = (FxHashMap::default(), EntitySet::new());
    for &label in &flow.order {
        let Some(call) = function[label].transfer.call() else { continue };
        let (Some(handler), tags) = (call.handler, raises.of_call(function, constants, call))
        else {
            continue;
        };
        let narrow = *narrowed.entry((handler, tags)).or_insert_with(|| {
            let chain = chain(raises, function, &flow, handler, tags);
            copied.extend(chain.iter().flat_map(Continuation::bound));
            link(function, chain)
        });
        narrow.inspect(|&narrow| function[label].transfer.redirect(handler, narrow));
    }
    let changed = narrowed.values().any(Option::is_some);
    if changed {
        restore(function, &copied);
    }
    changed
}

/// Copies of the continuations from a handler up to the last switch that loses a case for `tags`, or
/// that is handed variables which only some cases may need. Each but the last ends in a jump, which stands for one to the next.
fn chain(
    raises: &Raises,
    function: &Function,
    flow: &Flow,
    handler: Label,
    tags: Tags,
) -> Vec<Continuation> {
    let (mut chain, mut useful, mut carries_more) = (Vec::new(), 0, false);
    let (mut label, mut exception) = (handler, Atom::from(function[handler].parameters[0]));
    while chain.len() < LONGEST_CHAIN
        && function[label].bindings.len() <= MOST_BINDINGS
        && !flow.is_loop_header(label)
    {
        let mut copy = function[label].clone();
        match &mut copy.transfer {
            Transfer::Jump(target, atoms, _) => {
                carries_more |= atoms.len() > 1;
                let passed = atoms.iter().position(|&atom| atom == exception);
                exception =
                    passed.map_or(exception, |index| function[*target].parameters[index].into());
            }
            Transfer::Switch { scrutinee, cases, default } if *scrutinee == exception => {
                let arms = raises.arms(cases, *default);
                let mut possible = arms.iter().map(|arm| arm.0 & tags != 0);
                cases.retain(|_| possible.next() == Some(true));
                *default = default.filter(|_| possible.next() == Some(true));
                match copy.transfer.successors()[..] {
                    [] => copy.transfer = Transfer::Unreachable,
                    [only] => copy.transfer = Transfer::Jump(only, Atoms::new(), Span::NONE),
                    _ => {}
                }
                if carries_more || arms.iter().any(|arm| arm.0 & tags == 0) {
                    useful = chain.len() + 1;
                }
            }
            _ => break,
        }
        chain.push(copy);
        let Some(&Transfer::Jump(next, ..)) = chain.last().map(|copy| &copy.transfer) else {
            break;
        };
        label = next;
    }
    chain.truncate(useful);
    chain
}

/// Adds a chain to the function, and gives its first label.
fn link(function: &mut Function, chain: Vec<Continuation>) -> Option<Label> {
    chain.into_iter().rev().fold(None, |next, mut copy| {
        if let (Transfer::Jump(target, ..), Some(next)) = (&mut copy.transfer, next) {
            *target = next;
        }
        Some(function.continuations.push(copy))
    })
}
