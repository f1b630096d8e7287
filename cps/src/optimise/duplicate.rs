//! Three uses of copying a small continuation to the jump that leads to it.

use cranelift_entity::EntitySet;

use super::definitions::Definitions;
use super::single_assignment::restore;
use crate::graph::{Flow, Loops};
use crate::ir::*;

/// The most bindings and arms that a copied test may have.
const LARGEST_TEST: usize = 12;
/// The most back edges that each get a copy of a loop's test.
const MOST_BACK_EDGES: usize = 4;

/// Case of known constructor: a jump that decides the test at its target gets a copy of that test,
/// which the simplifier then folds. Returns whether there was any.
pub fn thread_jumps(function: &mut Function) -> bool {
    let definitions = Definitions::of(function);
    let mut headers = EntitySet::new();
    let mut jumps = Vec::new();
    for (source, continuation) in &function.continuations {
        headers.extend(continuation.transfer.successors().into_iter().filter(|&to| to <= source));
        if let Transfer::Jump(target, arguments, _) = &continuation.transfer
            && let Some(index) = tested_parameter(function, &definitions, *target)
            && (arguments[index].is_constant()
                || definitions.constructed(arguments[index]).is_some())
        {
            jumps.push((source, *target));
        }
    }
    // A second way into a loop would hide it from every other pass.
    jumps.retain(|&(_, target)| !headers.contains(target));
    copy_targets(function, &jumps)
}

/// The parameter whose value or tag alone decides the small test that `label` ends in.
fn tested_parameter(
    function: &Function,
    definitions: &Definitions<'_>,
    label: Label,
) -> Option<usize> {
    let mut tested = small_test(&function[label])?;
    while definitions.label(tested) == Some(label) {
        tested = match definitions.operation(tested) {
            None => return definitions.parameter(tested).map(|(_, index)| index),
            Some((
                Operation::Tag | Operation::Arithmetic(_),
                &[inner] | &[inner, Atom::Int(..)],
            )) => inner,
            Some(_) => return None,
        };
    }
    None
}

fn small_test(continuation: &Continuation) -> Option<Atom> {
    let (tested, arms) = match &continuation.transfer {
        Transfer::Branch(condition, _) => (*condition, 0),
        Transfer::Switch { scrutinee, cases, .. } => (*scrutinee, cases.len() / 4),
        _ => return None,
    };
    (continuation.bindings.len() + arms <= LARGEST_TEST).then_some(tested)
}

/// Moves the test of each loop to its end, where one branch both tests and goes back. Returns
/// whether there was any.
pub fn rotate_loops(function: &mut Function) -> bool {
    let flow = Flow::of(function);
    let loops = Loops::of(&flow);
    let mut jumps = Vec::new();
    for &header in &loops.headers {
        let leaves = |&label: &Label| !loops.contains(header, label);
        let fails = |&label: &Label| matches!(function[label].transfer, Transfer::Raise(..));
        let back: Vec<_> =
            flow.predecessors[header].iter().copied().filter(|at| !leaves(at)).collect();
        // A loop whose back edge follows a test that leaves it is in this form already.
        let ends_in_test = |&latch: &Label| match flow.predecessors[latch][..] {
            _ if function[latch].bindings.len() > 1 => false,
            [test] => {
                function[test].transfer.successors().iter().any(|to| leaves(to) && !fails(to))
            }
            _ => false,
        };
        let exits = function[header].transfer.successors();
        if small_test(&function[header]).is_some()
            && exits.len() == 2
            && exits.iter().any(|exit| leaves(exit) && !fails(exit))
            && back.len() <= MOST_BACK_EDGES
            && !back.contains(&header)
            && !back.iter().all(ends_in_test)
        {
            jumps.extend(back.into_iter().map(|latch| (latch, header)));
        }
    }
    copy_targets(function, &jumps)
}

/// An array that may have been copied is put back where it came from. This gives the copying path
/// that store for itself, so the simplifier drops it from the other. Returns whether there was any.
pub fn separate_put_backs(function: &mut Function) -> bool {
    let mut jumps = Vec::new();
    for source in function.continuations.keys() {
        let Continuation { bindings, transfer: Transfer::Jump(join, arguments, _), .. } =
            &function[source]
        else {
            continue;
        };
        let copy = bindings
            .iter()
            .find(|it| it.operation == Operation::Duplicate)
            .and_then(|it| it.result);
        let Some(index) = copy.and_then(|copy| arguments.iter().position(|&it| it == copy.into()))
        else {
            continue;
        };
        let (join, array) = (*join, Atom::from(function[*join].parameters[index]));
        let puts_back = |binding: &Binding| {
            matches!(binding.operation, Operation::Store | Operation::StoreField(..))
                && binding.operands.last() == Some(&array)
        };
        if let Some(last) = function[join]
            .bindings
            .iter()
            .take(LARGEST_TEST)
            .position(puts_back)
            .filter(|_| join > source)
        {
            let rest = function.new_continuation();
            function[rest].bindings = function[join].bindings.split_off(last + 1);
            let jump = Transfer::Jump(rest, Atoms::new(), Span::NONE);
            function[rest].transfer = std::mem::replace(&mut function[join].transfer, jump);
            jumps.push((source, join));
        }
    }
    copy_targets(function, &jumps)
}

fn copy_targets(function: &mut Function, edges: &[(Label, Label)]) -> bool {
    let mut copied = EntitySet::new();
    for &(source, target) in edges {
        copied.extend(function[target].bound());
        let copy = function.continuations.push(function[target].clone());
        function[source].transfer.redirect(target, copy);
    }
    if !edges.is_empty() {
        restore(function, &copied);
    }
    !edges.is_empty()
}
