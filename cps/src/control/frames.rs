//! Changes the handlers of a function, so that signals pass the program's own and collect frames.

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::effects::Signals;
use super::regions::Regions;
use super::support::{RAISED, Support};
use crate::graph::reverse_postorder;
use crate::ir::*;

/// Prepares a function for the signals that may leave the calls ending these continuations. Only a
/// function that `takes_escapes` has handlers that see one.
pub fn intercept(
    support: &mut Support,
    code: &mut Builder,
    signals: &[(Label, Signals)],
    takes_escapes: bool,
) {
    let order = reverse_postorder(&code.function);
    let mut guards = FxHashMap::default();
    for &(label, _) in signals {
        if let Some(handler) = call(code, label).handler {
            guards.entry(handler).or_insert_with(|| guard(support, code, handler, takes_escapes));
        }
    }
    let mut guarded = Vec::new();
    for label in order {
        if let Transfer::Call(Call { handler: Some(handler), .. }) =
            &mut code.function[label].transfer
            && let Some(&guard) = guards.get(handler)
        {
            *handler = guard;
            guarded.push((label, guard));
        }
    }

    let captured = signals.iter().filter(|(_, signals)| *signals == Signals::Captures);
    let captured: Vec<(Label, Call)> = captured
        .map(|&(label, _)| (label, call(code, label).clone()))
        .filter(|(_, call)| call.returns.is_some())
        .collect();
    let regions = (!captured.is_empty()).then(|| Regions::new(&code.function));
    // Guards are jumped to, so each call needs a handler of its own in front of one.
    for (label, guard) in guarded {
        call(code, label).handler = Some(code.function.forwarder(guard));
    }
    if let Some(mut regions) = regions {
        let unfinished = unfinished_arrays(&code.function);
        for (label, original) in captured {
            let handler = collect(support, code, &mut regions, &original, &unfinished);
            call(code, label).handler = Some(handler);
        }
        regions.write(support, &code.function);
    }
}

fn call(code: &mut Builder, label: Label) -> &mut Call {
    let Transfer::Call(call) = &mut code.function[label].transfer else { unreachable!("a call") };
    call
}

/// A continuation that goes on to `handler` with exceptions, and raises signals again.
fn guard(support: &Support, code: &mut Builder, handler: Label, takes_escapes: bool) -> Label {
    let (guard, [exception]) = code.label([TypeId::EXCEPTION]);
    let signals = [support.capture, support.throw, support.escape];
    let cases = code.at(guard).switch(exception, signals);
    code.jump(handler, &[exception]);
    for (case, signal) in cases.into_iter().zip(signals) {
        if takes_escapes && signal == support.escape {
            code.at(case).jump(handler, &[exception]);
        } else {
            code.at(case).raise(exception);
        }
    }
    guard
}

/// A handler for `call` that adds the caller's frame to a capture. The frame has the call's span,
/// by which `explain` names the capture that holds an array.
fn collect(
    support: &mut Support,
    code: &mut Builder,
    regions: &mut Regions,
    call: &Call,
    unfinished: &[Variable],
) -> Label {
    let successors = call.returns.into_iter().chain(call.handler);
    let mut live: Vec<Variable> =
        successors.flat_map(|label| regions.live(label)).copied().collect();
    live.sort();
    live.dedup();
    let resume = resume(support, &code.function, regions, call, &live, unfinished);

    code.span = call.span;
    let (handler, [exception]) = code.label([TypeId::EXCEPTION]);
    let [captures] = code.at(handler).switch(exception, [support.capture]);
    match call.handler {
        Some(guard) => code.jump(guard, &[exception]),
        None => code.raise(exception),
    }
    let ty = support.code(code.function.results[0]);
    let held: Vec<Atom> = live.into_iter().map(Atom::from).collect();
    let closure = code.at(captures).bind(ty, Operation::Closure(resume), &held);
    let frame = support.inject(code, support.frame, closure);
    support.add_frame(code, exception, frame);
    handler
}

/// The code of the frame for `call`: from the `live` variables and an outcome, it goes on as the
/// call would have on returning or raising.
fn resume(
    support: &mut Support,
    function: &Function,
    regions: &mut Regions,
    call: &Call,
    live: &[Variable],
    unfinished: &[Variable],
) -> FunctionId {
    let mut code =
        Builder::new(Function::new(format!("{}{FRAME_SUFFIX}", function.name), &function.results));
    code.span = call.span;
    let mut values = FxHashMap::default();
    let entry = code.function.entry;
    for &variable in live {
        let binder = function.variables[variable].clone();
        let (ty, parameter) = (binder.ty, code.function.variables.push(binder));
        code.function[entry].parameters.push(parameter);
        let mut value = [parameter.into()];
        // `Initialise` stores with no proof, so each resumption must have an array of its own.
        if unfinished.contains(&variable) {
            value = code.call(Callee::Function(support.copy_unfinished(ty)), &value, [ty], None);
        }
        values.insert(variable, value[0]);
    }
    let outcome = code.function.add_parameter(entry, support.outcome).into();
    let mut go_on = |support: &mut Support, code: &mut Builder, label, argument| {
        let live = regions.live(label).iter().map(|variable| values[variable]);
        let arguments: Vec<Atom> = live.chain([argument]).collect();
        code.tail_call(Callee::Function(regions.function(support, label)), &arguments);
    };

    let [raised] = code.switch(outcome, [RAISED]);
    let returns = call.returns.expect("a tail call has no frame");
    let value = support.project(&mut code, outcome, function.parameter_types(returns)[0]);
    go_on(support, &mut code, returns, value);
    let [exception] = code.at(raised).fields(outcome, RAISED, [TypeId::EXCEPTION]);
    match call.handler {
        Some(guard) => go_on(support, &mut code, guard, exception),
        None => code.raise(exception),
    }
    support.program.functions.push(code.function)
}

/// The functional arrays that `function` is building.
fn unfinished_arrays(function: &Function) -> Vec<Variable> {
    let stores = function.bindings().filter(|binding| binding.operation == Operation::Initialise);
    stores.filter_map(|binding| binding.operands[0].variable()).collect()
}

/// How the name of a frame's code ends. No name in the source has a dot.
const FRAME_SUFFIX: &str = ".frame";

/// Whether a function is the code of a captured frame, whose closure holds the live variables.
pub fn is_frame(function: &Function) -> bool {
    function.name.ends_with(FRAME_SUFFIX)
}
