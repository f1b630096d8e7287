//! R for recursive functions that are not loops (§3.2): a globalized parameter is handed back as a
//! result, so that it stays in a register through the recursion and no frame saves it.
//!
//! A loop's parameter needs nothing, and neither does one that is dead after each recursive call.
//! That leaves those that satisfy Θ, such as the store of an evaluator of expressions. A result
//! costs a move at each return, so it pays only for one parameter, in a function that neither
//! allocates nor calls others and so has no other reason to save it.

use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_cps::graph::{CallGraph, Flow};
use fcc_cps::ir::*;
use fcc_cps::optimise::restore_single_assignment;

use crate::liveness::{Range, uses_of_variables};
use crate::point::Point;

/// Hands back the parameters that would otherwise be saved across recursive calls.
pub fn hand_back(program: &mut Program, calls: &CallGraph) {
    // A tail call would have to give the new result too.
    let mut fixed = calls.escaping.clone();
    for call in calls.functions.iter().flat_map(|&id| program.functions[id].calls()) {
        if let (Callee::Function(callee), None) = (call.callee, call.returns) {
            fixed.insert(callee);
        }
    }
    let mut chosen = SecondaryMap::<FunctionId, Option<(Variable, TypeId)>>::new();
    for &id in calls.functions.iter().filter(|&&id| !fixed.contains(id)) {
        let function = &program.functions[id];
        let saved =
            calls.callees[id].contains(&id).then(|| saved_invariant(id, function)).flatten();
        chosen[id] = saved.map(|parameter| (parameter, function.variables[parameter].ty));
    }
    for &id in &calls.functions {
        let function = &mut program.functions[id];
        for label in function.continuations.keys() {
            if let Some((callee, call)) = function[label].transfer.known_call()
                && let Some(returns) = call.returns
                && let Some((parameter, ty)) = chosen[callee]
            {
                let result = if callee == id { parameter } else { function.new_variable(ty) };
                function[returns].parameters.push(result);
            }
        }
        if let Some((parameter, ty)) = chosen[id] {
            add_result(function, parameter, ty);
        }
    }
}

/// The one parameter that every recursive call passes on unchanged and that is needed after some.
fn saved_invariant(id: FunctionId, function: &Function) -> Option<Variable> {
    let is_plain = |call: &Call| call.callee == Callee::Function(id) && call.handler.is_none();
    let allocates = |binding: &Binding| {
        binding.operation.effect() == Effect::Allocates || binding.operation == Operation::Duplicate
    };
    (function.calls().all(is_plain) && !function.bindings().any(allocates)).then_some(())?;
    let flow = Flow::of(function);
    let uses = uses_of_variables(function, &flow, |_| true);
    let calls = || flow.order.iter().filter(|&&label| function[label].transfer.call().is_some());
    let is_saved = |&(index, &parameter): &(usize, &Variable)| {
        let range = Range::of_points(&flow, function.entry, uses[parameter].iter().copied());
        function.calls().all(|call| call.arguments[index] == parameter.into())
            && calls()
                .any(|&label| range.after(function, Point::transfer(function, label)).is_some())
    };
    let mut saved = function.parameters().iter().enumerate().filter(is_saved);
    saved.next().filter(|_| saved.next().is_none()).map(|entry| *entry.1)
}

/// Makes a function return a parameter, which each recursive call has been made to bind anew.
fn add_result(function: &mut Function, parameter: Variable, ty: TypeId) {
    function.results.push(ty);
    for continuation in function.continuations.values_mut() {
        if let Transfer::Return(results, _) = &mut continuation.transfer {
            results.push(parameter.into());
        }
    }
    let mut rebound = EntitySet::new();
    rebound.insert(parameter);
    restore_single_assignment(function, &rebound);
}
