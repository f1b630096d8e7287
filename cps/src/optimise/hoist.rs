//! Moves lengths, globals and fields that do not change out of loops. Cranelift does the same for
//! arithmetic, but leaves loads where they are.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use crate::graph::{Flow, Loops};
use crate::ir::*;

/// Returns whether there was any.
pub fn hoist(program: &Program, function: &mut Function) -> bool {
    let flow = Flow::of(function);
    let loops = Loops::of(&flow);
    if loops.headers.is_empty() {
        return false;
    }
    // Across a call a value would only move from the heap to the stack.
    let mut calling = EntitySet::new();
    let mut written = FxHashSet::default();
    let mut homes = SecondaryMap::<Variable, Option<Label>>::new();
    let holder = |binding: &Binding| binding.operands.first().and_then(|first| first.variable());
    for &label in &flow.order {
        function[label].bound().for_each(|variable| homes[variable] = Some(label));
        calling.extend(loops.around(label).filter(|_| function[label].transfer.call().is_some()));
        for binding in &function[label].bindings {
            if let Operation::StoreField(_, index) = binding.operation {
                let ty = function.type_of(binding.operands[0], &program.constants);
                written.extend(loops.around(label).map(|header| (header, ty, index)));
            }
        }
    }
    let mut changed = false;
    for &label in flow.order.iter().filter(|&&label| loops.innermost[label].is_some()) {
        for binding in std::mem::take(&mut function[label].bindings) {
            let ty = holder(&binding).map(|holder| function.variables[holder].ty);
            let data = ty.and_then(|ty| program.types.as_data(ty));
            let record = ty.filter(|_| data.is_some_and(|data| data.constructors.len() == 1));
            let outside = |header, operand: &Atom| match *operand {
                Atom::Variable(used) => homes[used].is_some_and(|at| !loops.contains(header, at)),
                _ => operand.is_constant(),
            };
            let invariant = |&header: &Label| {
                let safe = match binding.operation {
                    Operation::Length | Operation::GetGlobal(_) => true,
                    Operation::Field(..) => record.is_some(),
                    Operation::LoadField(_, index) => {
                        record.is_some_and(|ty| !written.contains(&(header, ty, index)))
                            && data.is_some_and(|data| !matches!(data.kind, DataKind::Lazy(_)))
                    }
                    _ => false,
                };
                safe && !calling.contains(header)
                    && binding.operands.iter().all(|operand| outside(header, operand))
            };
            let before = |header| preheader(function, &flow, header);
            let place = loops.around(label).take_while(invariant).filter_map(before).last();
            changed |= place.is_some();
            let place = place.unwrap_or(label);
            binding.result.inspect(|&result| homes[result] = Some(place));
            function[place].bindings.push(binding);
        }
    }
    changed
}

/// The one continuation from which a loop is entered.
fn preheader(function: &Function, flow: &Flow, header: Label) -> Option<Label> {
    let mut entries = flow.predecessors[header].iter().filter(|&&at| !flow.dominates(header, at));
    let only = *entries.next()?;
    (entries.next().is_none() && function[only].transfer.call().is_none()).then_some(only)
}
