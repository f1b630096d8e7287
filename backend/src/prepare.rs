//! Rewrites a function into the subset of the IR that is lowered.
//!
//! Afterwards there is no `Update` or `Swap`, and lowering follows every edge that remains: no
//! handler guards a call that cannot raise, no code follows a call that cannot return, and no
//! default follows cases that cover a data type.

use cranelift_entity::EntitySet;
use fcc_cps::graph::reverse_postorder;
use fcc_cps::ir::*;

use crate::effects::{Effects, May};
use crate::isolate::isolate;
use crate::layout::Layouts;

/// Prepares one function.
pub fn prepare(program: &mut Program, id: FunctionId, effects: &Effects, layouts: &Layouts) {
    let Program { functions, types, constants, .. } = program;
    let function = &mut functions[id];
    let mut collects = EntitySet::new();
    for label in reverse_postorder(function) {
        expand_updates(function, label, types);
        let mut transfer = std::mem::take(&mut function[label].transfer);
        match &mut transfer {
            Transfer::Call(call) => {
                let may = effects.of(call, function, constants, layouts);
                if may.includes(May::COLLECT) {
                    collects.insert(label);
                }
                if !may.includes(May::RAISE) {
                    call.handler = None;
                }
                if let Some(returns) = call.returns
                    && !may.includes(May::RETURN)
                {
                    function[returns].bindings.clear();
                    function[returns].transfer = Transfer::Unreachable;
                }
            }
            Transfer::Switch { scrutinee, cases, default } => {
                let data = types.as_data(function.type_of(*scrutinee, constants));
                if data.is_some_and(|data| data.constructors.len() == cases.len()) {
                    *default = None;
                }
            }
            _ => {}
        }
        function[label].transfer = transfer;
    }
    isolate(function, layouts, &collects);
}

/// An update that globalization left is a copy, and then stores into the copy.
fn expand_updates(function: &mut Function, label: Label, types: &Types) {
    let copies = |binding: &Binding| binding.operation.is_update();
    if !function[label].bindings.iter().any(copies) {
        return;
    }
    for binding in std::mem::take(&mut function[label].bindings) {
        let (Some(result), true) = (binding.result, copies(&binding)) else {
            function[label].bindings.push(binding);
            continue;
        };
        let (copy, span) = (Atom::from(result), binding.span);
        let [array, first, second] = binding.operands[..] else { unreachable!("three operands") };
        let operands = [array].into_iter().collect();
        function[label].bindings.push(Binding {
            result: Some(result),
            operation: Operation::Duplicate,
            operands,
            span,
        });
        if let Operation::Update(_) = binding.operation {
            function.perform(label, Operation::Store, &[copy, first, second], span);
        } else {
            let element = types.element(function.variables[result].ty).expect("an array");
            let at_first = function.bind(label, element, Operation::Load, &[copy, first], span);
            let at_second = function.bind(label, element, Operation::Load, &[copy, second], span);
            function.perform(label, Operation::Store, &[copy, first, at_second], span);
            function.perform(label, Operation::Store, &[copy, second, at_first], span);
        }
    }
}
