//! Guesses which continuations are seldom run, so that their code is put out of the way.

use cranelift_entity::EntitySet;
use fcc_cps::graph::Flow;
use fcc_cps::ir::*;

use crate::effects::May;
use crate::plan::Plan;

/// Those that lead only to an exception, and those that only such ones lead to.
pub fn continuations(plan: &Plan, function: &Function, flow: &Flow) -> EntitySet<Label> {
    let mut cold = EntitySet::new();
    for &label in flow.order.iter().rev() {
        let fails = match &function[label].transfer {
            Transfer::Raise(..) | Transfer::Unreachable => true,
            Transfer::Return(..) => false,
            Transfer::Call(call) => match call.returns {
                Some(returns) => cold.contains(returns),
                None => !plan.may(May::RETURN, function, call),
            },
            // A failed check under a local handler.
            Transfer::Jump(_, arguments, _)
                if is_constant_exception(function, label, arguments) =>
            {
                true
            }
            transfer => transfer.successors().iter().all(|&next| cold.contains(next)),
        };
        if fails {
            cold.insert(label);
        }
    }
    if cold.contains(function.entry) {
        return EntitySet::new();
    }
    for &label in &flow.order[1..] {
        if !flow.is_loop_header(label)
            && flow.predecessors[label].iter().all(|&from| cold.contains(from))
        {
            cold.insert(label);
        }
    }
    cold
}

fn is_constant_exception(function: &Function, label: Label, arguments: &[Atom]) -> bool {
    let Transfer::Jump(target, ..) = function[label].transfer else { return false };
    let takes_exception =
        |parameter: &Variable| function.variables[*parameter].ty == TypeId::EXCEPTION;
    matches!(arguments, [Atom::Constant(_) | Atom::Int(..)])
        && function[target].parameters.iter().all(takes_exception)
}
