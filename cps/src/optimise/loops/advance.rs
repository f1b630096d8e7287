//! Steps a `for` loop's counter before its test, so that one branch both tests and goes back.
//!
//! `if i < last then loop (i + 1)` is the form that cannot wrap and that proofs are made on. It
//! becomes `if i + 1 <> max first last + 1 then loop (i + 1)`, which is right even if both sums wrap.

use super::counter::Counter;
use super::{Nest, innermost_loops};
use crate::ir::*;
use crate::optimise::definitions::Definitions;

/// Returns whether there was any.
pub fn advance_counters(program: &Program, function: &mut Function) -> bool {
    let Some(nest) = Nest::of(program, function) else { return false };
    let definitions = Definitions::of(function);
    let tests_last = |counter: &Counter| {
        let latch = &function[counter.onward];
        counter.is_strict
            && !counter.is_exact
            && !counter.looks_ahead
            && matches!(counter.step, Atom::Int(1 | -1, _))
            && matches!((&latch.bindings[..], &latch.transfer), ([_], Transfer::Jump(to, ..)) if *to == counter.header)
    };
    let counters = innermost_loops(&nest)
        .into_iter()
        .filter_map(|body| Counter::of(function, &definitions, &nest, &body));
    let counters: Vec<_> = counters.filter(tests_last).collect();
    counters.iter().for_each(|counter| advance(function, counter));
    !counters.is_empty()
}

fn advance(function: &mut Function, counter: &Counter) {
    let Counter { preheader, variable, start, step, bound, test, onward, .. } = *counter;
    let increment = &function[onward].bindings[0];
    let add = Operation::Arithmetic(Arithmetic::Add);
    let (Some(next), Transfer::Branch(_, arms)) = (increment.result, &function[test].transfer)
    else {
        return;
    };
    if increment.operation != add || increment.operands[..] != [variable.into(), step] {
        return;
    }
    let exit = arms[usize::from(arms[0] == onward)];
    let compare = |comparison| Operation::Arithmetic(Arithmetic::Compare(comparison));
    let towards = if counter.ascends { Comparison::Less } else { Comparison::Greater };
    let repeats =
        function.bind(preheader, TypeId::BOOL, compare(towards), &[start, bound], Span::NONE);
    let last = function.bind(
        preheader,
        TypeId::INT,
        Operation::Select,
        &[repeats, bound, start],
        Span::NONE,
    );
    let stop = function.bind(preheader, TypeId::INT, add, &[last, step], Span::NONE);

    let increment = function[onward].bindings.pop();
    function[test].bindings.extend(increment);
    let goes_on = function.bind(
        test,
        TypeId::BOOL,
        compare(Comparison::NotEqual),
        &[next.into(), stop],
        Span::NONE,
    );
    function[test].transfer = Transfer::Branch(goes_on, [onward, exit]);
}
