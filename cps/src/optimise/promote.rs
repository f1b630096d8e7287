//! Turns the fields of refs and mutable records that never escape into variables.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use super::single_assignment::{assignment, restore};
use crate::ir::*;

/// Returns whether there was any.
pub fn promote(program: &Program, function: &mut Function) -> bool {
    let cells = private_cells(&program.types, function);
    if cells.is_empty() {
        return false;
    }
    let mut slots = FxHashMap::<(Variable, u32), Variable>::default();
    let Function { variables, continuations, .. } = function;
    let mut slot = |cell: Variable, tag: Tag, index: u32| {
        *slots.entry((cell, index)).or_insert_with(|| {
            let ty = program.types.fields(variables[cell].ty, tag)[index as usize].ty;
            variables.push(Binder { ty, ..variables[cell].clone() })
        })
    };
    for continuation in continuations.values_mut() {
        for binding in std::mem::take(&mut continuation.bindings) {
            let is_cell = |variable: &Variable| cells.contains(*variable);
            let holder =
                binding.operands.first().and_then(|first| first.variable()).filter(is_cell);
            let bindings = &mut continuation.bindings;
            match (&binding.operation, holder, binding.result) {
                (&Operation::Construct(tag), _, Some(cell)) if is_cell(&cell) => {
                    let fields = (0..).zip(binding.operands);
                    bindings
                        .extend(fields.map(|(at, value)| assignment(slot(cell, tag, at), value)));
                }
                (&Operation::LoadField(tag, index), Some(cell), Some(result)) => {
                    bindings.push(assignment(result, slot(cell, tag, index).into()));
                }
                (&Operation::StoreField(tag, index), Some(cell), _) => {
                    bindings.push(assignment(slot(cell, tag, index), binding.operands[1]));
                }
                _ => bindings.push(binding),
            }
        }
    }
    let mut assigned = EntitySet::new();
    assigned.extend(slots.into_values());
    restore(function, &assigned);
    true
}

/// The mutable records that are built here, and only ever loaded from and stored into.
fn private_cells(types: &Types, function: &Function) -> EntitySet<Variable> {
    let mut escaped = EntitySet::new();
    for continuation in function.continuations.values() {
        for binding in &continuation.bindings {
            let accessed =
                matches!(binding.operation, Operation::LoadField(..) | Operation::StoreField(..));
            let others = binding.operands.iter().skip(accessed.into());
            escaped.extend(others.filter_map(|operand| operand.variable()));
        }
        continuation.transfer.for_each_atom(|atom| escaped.extend(atom.variable()));
    }
    let mut cells = EntitySet::new();
    for binding in function.bindings() {
        if let (Operation::Construct(tag), Some(cell)) = (&binding.operation, binding.result)
            && !escaped.contains(cell)
            && types.fields(function.variables[cell].ty, *tag).iter().any(|field| field.mutable)
        {
            cells.insert(cell);
        }
    }
    cells
}
