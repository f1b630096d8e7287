//! Tests the base case of a recursive function in its callers, and then inlines a small function
//! into itself. Cranelift does not shrink-wrap, so a call that only tests and returns would pay
//! for the whole frame; in a recursion over a tree that is half of all calls.

use cranelift_entity::SecondaryMap;

use super::Optimiser;
use super::expand::expand;
use super::simplify::simplify;
use crate::graph::{CallGraph, Flow};
use crate::ir::*;

/// The most that a base case and its test add to each caller.
const LARGEST_BASE: usize = 14;
/// The most checks that may come before the test.
const MOST_CHECKS: usize = 2;
/// The largest function that is inlined into itself.
const LARGEST_UNROLLED: usize = 48;

pub(super) fn peel(optimiser: &mut Optimiser<'_>) {
    let graph = CallGraph::of(optimiser.program);
    let mut rests = SecondaryMap::<FunctionId, Option<FunctionId>>::new();
    for &id in graph.functions.iter().filter(|&&id| graph.callees[id].contains(&id)) {
        rests[id] = split(optimiser, id);
    }
    let recursions: Vec<_> = graph.functions.iter().filter_map(|&id| rests[id]).collect();
    // A peeled function is now just its base case, and a tail call of the rest.
    for &id in graph.functions.iter().filter(|&&id| rests[id].is_none()).chain(&recursions) {
        optimiser.edit(id, |optimiser, caller| {
            let mut sites = known_calls(caller);
            sites.retain(|&(_, callee)| rests[callee].is_some());
            if !sites.is_empty() {
                expand(optimiser.program, caller, &sites);
                simplify(optimiser, caller);
            }
        });
    }
    let whole = graph
        .functions
        .iter()
        .filter(|&&id| rests[id].is_none() && graph.callees[id].contains(&id));
    for &id in recursions.iter().chain(whole) {
        unroll(optimiser, id);
    }
    // What the rest of a function has lost, the function has.
    for &id in &graph.functions {
        if rests[id].is_some_and(|rest| optimiser.lost_updates.contains(rest)) {
            optimiser.lost_updates.insert(id);
        }
    }
}

fn known_calls(function: &Function) -> Vec<(Label, FunctionId)> {
    let known = |(label, continuation): (Label, &Continuation)| {
        continuation.transfer.known_call().map(|(callee, _)| (label, callee))
    };
    function.continuations.iter().filter_map(known).collect()
}

/// Moves all but the base cases of a function to a new one.
fn split(optimiser: &mut Optimiser<'_>, id: FunctionId) -> Option<FunctionId> {
    let function = &optimiser.program.functions[id];
    let (test, checks) = first_test(function)?;
    let (bases, others): (Vec<_>, Vec<_>) =
        function[test].transfer.successors().into_iter().partition(|&arm| is_base(function, arm));
    let size = |label: &Label| function[*label].bindings.len() + 1;
    if bases.is_empty() || size(&test) + bases.iter().map(size).sum::<usize>() > LARGEST_BASE {
        return None;
    }
    let rest = optimiser.program.functions.push(function.clone());
    optimiser.edit(rest, |optimiser, function| {
        let never = function.new_continuation();
        for (from, to) in bases.iter().map(|&base| (test, base)).chain(checks) {
            function[from].transfer.redirect(to, never);
        }
        simplify(optimiser, function);
    });
    optimiser.edit(id, |optimiser, function| {
        let recur = function.new_continuation();
        let arguments = function.parameters().iter().map(|&parameter| parameter.into()).collect();
        let call = Call::tail(Callee::Function(rest), arguments, Span::NONE);
        function[recur].transfer = Transfer::Call(call);
        others.iter().for_each(|&other| function[test].transfer.redirect(other, recur));
        simplify(optimiser, function);
    });
    Some(rest)
}

/// The first test that is not a check, and the checks before it with their failures. All that leads
/// to the test can be done again in the rest.
fn first_test(function: &Function) -> Option<(Label, Vec<(Label, Label)>)> {
    let repeatable = |binding: &Binding| {
        matches!(binding.operation.effect(), Effect::Pure | Effect::Reads)
            && binding.operation != Operation::Duplicate
    };
    let flow = Flow::of(function);
    let (mut label, mut checks) = (function.entry, Vec::new());
    while checks.len() <= MOST_CHECKS && flow.predecessors[label].len() <= 1 {
        let Continuation { bindings, transfer, .. } = &function[label];
        match *transfer {
            _ if bindings.len() > LARGEST_BASE || !bindings.iter().all(repeatable) => return None,
            Transfer::Branch(_, [next, failure])
                if matches!(function[failure].transfer, Transfer::Raise(..))
                    && !is_base(function, next) =>
            {
                checks.push((std::mem::replace(&mut label, next), failure));
            }
            Transfer::Branch(..) | Transfer::Switch { .. } => return Some((label, checks)),
            _ => return None,
        }
    }
    None
}

fn is_base(function: &Function, label: Label) -> bool {
    matches!(function[label].transfer, Transfer::Return(..))
}

fn unroll(optimiser: &mut Optimiser<'_>, id: FunctionId) {
    let function = &optimiser.program.functions[id];
    let calls = known_calls(function);
    let only_itself = calls.len() == function.calls().count() && calls.iter().all(|at| at.1 == id);
    if only_itself && calls.len() <= 2 && function.size() <= LARGEST_UNROLLED {
        let mut unrolled = function.clone();
        expand(optimiser.program, &mut unrolled, &calls);
        optimiser.program.functions[id] = unrolled;
        optimiser.edit(id, simplify);
    }
}
