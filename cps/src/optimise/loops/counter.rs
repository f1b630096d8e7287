//! Finds the parameter that counts a loop's turns, and the values that it can take.

use super::Nest;
use crate::ir::*;
use crate::optimise::comparison::{mirrored, negated};
use crate::optimise::definitions::Definitions;

/// A parameter that moves by a fixed step, and a test against a fixed bound that every turn passes.
#[derive(Clone, Copy)]
pub struct Counter {
    /// The one continuation that jumps into the loop.
    pub preheader: Label,
    /// Where it jumps.
    pub header: Label,
    /// The parameter.
    pub variable: Variable,
    /// Its first value.
    pub start: Atom,
    /// What each turn adds.
    pub step: Atom,
    /// Whether it counts up. A step that is not a constant is taken to, and must be tested.
    pub ascends: bool,
    /// What it is compared with.
    pub bound: Atom,
    /// Whether the loop ends on reaching the bound, and not only on passing it.
    pub is_strict: bool,
    /// Whether it ends only there, and goes on if it starts beyond.
    pub is_exact: bool,
    /// The continuation that ends in the test.
    pub test: Label,
    /// Where that goes while the loop lasts.
    pub onward: Label,
    /// Whether the test is of the next turn's value, so that no turn starts past the bound.
    pub looks_ahead: bool,
}

impl Counter {
    /// The counter of the loop that `body` makes up, header first.
    pub fn of(
        function: &Function,
        definitions: &Definitions<'_>,
        nest: &Nest,
        body: &[Label],
    ) -> Option<Counter> {
        let header = body[0];
        let preheader = nest.preheader(function, header)?;
        let Transfer::Jump(_, arguments, _) = &function[preheader].transfer else { return None };
        let at_test = |&test: &Label| {
            let (comparison, operands, onward) =
                exit_test(function, definitions, nest, header, test)?;
            let sides =
                [(comparison, operands), (mirrored(comparison), [operands[1], operands[0]])];
            let (comparison, [tested, bound]) =
                sides.into_iter().find(|side| nest.is_outside(header, side.1[1]))?;
            function[header].parameters.iter().enumerate().find_map(|(index, &variable)| {
                let step = step(function, definitions, nest, header, index)?;
                let looks_ahead = increment(definitions, tested, variable) == Some(step);
                let ascends = !matches!(step, Atom::Int(..0, _));
                let is_strict = match if ascends { comparison } else { mirrored(comparison) } {
                    Comparison::Less => true,
                    Comparison::LessOrEqual => false,
                    Comparison::NotEqual if matches!(step, Atom::Int(1 | -1, _)) => true,
                    _ => return None,
                };
                let start = arguments[index];
                (looks_ahead || tested == variable.into()).then_some(Counter {
                    preheader,
                    header,
                    variable,
                    start,
                    step,
                    ascends,
                    bound,
                    is_strict,
                    is_exact: comparison == Comparison::NotEqual,
                    test,
                    onward,
                    looks_ahead,
                })
            })
        };
        body.iter().find_map(at_test)
    }
}

/// The comparison under which `test` stays in the loop, its operands, and where it then goes.
fn exit_test(
    function: &Function,
    definitions: &Definitions<'_>,
    nest: &Nest,
    header: Label,
    test: Label,
) -> Option<(Comparison, [Atom; 2], Label)> {
    let Transfer::Branch(condition, [yes, no]) = function[test].transfer else { return None };
    let (&Operation::Arithmetic(Arithmetic::Compare(comparison)), &[left, right]) =
        definitions.operation(condition)?
    else {
        return None;
    };
    let (comparison, onward) = match [yes, no].map(|arm| nest.loops.contains(header, arm)) {
        [true, false] => (comparison, yes),
        [false, true] => (negated(comparison), no),
        _ => return None,
    };
    let is_sole_way =
        nest.flow.predecessors[onward].len() == 1 && nest.is_on_every_turn(header, onward);
    is_sole_way.then_some((comparison, [left, right], onward))
}

/// What every back edge adds to the parameter at `index`.
fn step(
    function: &Function,
    definitions: &Definitions<'_>,
    nest: &Nest,
    header: Label,
    index: usize,
) -> Option<Atom> {
    let mut steps = nest.latches(header).map(|latch| {
        let Transfer::Jump(_, arguments, _) = &function[latch].transfer else { return None };
        increment(definitions, arguments[index], function[header].parameters[index])
    });
    let step = steps.next()??;
    (nest.is_outside(header, step) && steps.all(|other| other == Some(step))).then_some(step)
}

/// What `sum` adds to `variable`.
fn increment(definitions: &Definitions<'_>, sum: Atom, variable: Variable) -> Option<Atom> {
    match definitions.operation(sum)? {
        (Operation::Arithmetic(Arithmetic::Add), &[base, step] | &[step, base])
            if base == variable.into() =>
        {
            Some(step)
        }
        _ => None,
    }
}
