//! Moves out of loops what does not change and cannot fail: lengths, globals, the fields of records
//! and arithmetic.

use super::Nest;
use crate::ir::*;

/// Returns whether there was any.
pub fn hoist(program: &Program, function: &mut Function) -> bool {
    let Some(mut nest) = Nest::of(program, function) else { return false };
    let mut changed = false;
    for position in 0..nest.flow.order.len() {
        let label = nest.flow.order[position];
        if nest.loops.innermost[label].is_none() {
            continue;
        }
        for binding in std::mem::take(&mut function[label].bindings) {
            let place = destination(program, function, &nest, label, &binding);
            changed |= place != label;
            binding.result.inspect(|&result| nest.homes[result] = Some(place));
            function[place].bindings.push(binding);
        }
    }
    changed
}

/// The continuation before the outermost loop that a binding can leave, or else its own.
fn destination(
    program: &Program,
    function: &Function,
    nest: &Nest,
    label: Label,
    binding: &Binding,
) -> Label {
    let is_invariant = |&header: &Label| {
        binding.operands.iter().all(|&operand| nest.is_outside(header, operand))
            && nest.is_steady(program, function, header, binding)
    };
    let mut place = label;
    for header in nest.loops.around(label).take_while(is_invariant) {
        if !may_move(program, function, binding, || nest.is_on_every_turn(header, place)) {
            break;
        }
        place = nest.preheader(function, header).unwrap_or(place);
    }
    place
}

/// Whether a binding can run where no test guards it, and is worth a register throughout the loop.
fn may_move(
    program: &Program,
    function: &Function,
    binding: &Binding,
    is_frequent: impl FnOnce() -> bool,
) -> bool {
    use Arithmetic::{Below, Compare, FloatCompare};
    let record = || {
        let holder = function.variables[binding.operands[0].variable()?].ty;
        program.types.as_data(holder).filter(|data| data.constructors.len() == 1)
    };
    match binding.operation {
        Operation::Length | Operation::GetGlobal(_) => true,
        Operation::Field(..) => record().is_some(),
        Operation::LoadField(..) => {
            record().is_some_and(|data| !matches!(data.kind, DataKind::Lazy(_)))
        }
        // A comparison is made by the branch that uses it.
        Operation::Arithmetic(Below | Compare(_) | FloatCompare(_)) => false,
        Operation::Arithmetic(_) => is_frequent(),
        Operation::Divide | Operation::Remainder => {
            matches!(binding.operands[1], Atom::Int(..=-1 | 1.., _)) && is_frequent()
        }
        _ => false,
    }
}
