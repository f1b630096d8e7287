//! Removal of the bindings and parameters that no effect, test or result depends on.

use cranelift_entity::EntitySet;
use smallvec::SmallVec;

use crate::graph::reverse_postorder;
use crate::ir::*;

/// Returns whether an update was among them.
pub fn eliminate(function: &mut Function) -> bool {
    let order = reverse_postorder(function);
    let (live, fixed) = mark(function, &order);
    for &label in &order {
        let mut transfer = std::mem::take(&mut function[label].transfer);
        if let Transfer::Jump(target, arguments, _) = &mut transfer {
            let mut parameters = function[*target].parameters.iter();
            arguments.retain(|_| parameters.next().is_some_and(|&next| live.contains(next)));
        }
        function[label].transfer = transfer;
    }
    let mut removed_update = false;
    for label in order {
        let Continuation { parameters, bindings, .. } = &mut function[label];
        parameters.retain(|&parameter| fixed.contains(label) || live.contains(parameter));
        bindings.retain(|binding| {
            let stays = binding.operation.effect() == Effect::Writes
                || binding.result.is_some_and(|result| live.contains(result));
            removed_update |= !stays && binding.operation.is_update();
            stays
        });
    }
    removed_update
}

/// The live variables, and the continuations whose parameters are fixed by a call.
fn mark(function: &Function, order: &[Label]) -> (EntitySet<Variable>, EntitySet<Label>) {
    let mut needs = function.variable_table::<SmallVec<[Variable; 4]>>();
    let mut pending = Vec::new();
    let mut fixed = EntitySet::new();
    fixed.insert(function.entry);
    for &label in order {
        for binding in &function[label].bindings {
            let operands = binding.operands.iter().filter_map(|operand| operand.variable());
            match binding.result.filter(|_| binding.operation.effect() != Effect::Writes) {
                Some(result) => needs[result].extend(operands),
                None => pending.extend(operands),
            }
        }
        match &function[label].transfer {
            Transfer::Jump(target, arguments, _) => {
                for (&parameter, argument) in function[*target].parameters.iter().zip(arguments) {
                    needs[parameter].extend(argument.variable());
                }
            }
            transfer => {
                transfer.for_each_atom(|atom| pending.extend(atom.variable()));
                fixed.extend(transfer.successors());
            }
        }
    }
    let mut live = EntitySet::with_capacity(function.variables.len());
    while let Some(variable) = pending.pop() {
        if live.insert(variable) {
            pending.extend(&needs[variable]);
        }
    }
    (live, fixed)
}
