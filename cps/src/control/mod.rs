//! Removes the operators of `Control`, with no help from the runtime.
//!
//! Calls stay on the machine's stack until a capture needs them, a technique known as generalized
//! stack inspection. To capture, an operator raises a *signal*. Each call on its way out has a
//! handler that adds a *frame* to it: a closure over the live variables, which runs a copy of the
//! rest of the function.
//!
//! A context is an immutable list of frames, so it can be resumed any number of times, and is
//! collected like any other data. A frame is made once, and later captures share it.
//!
//! - [`effects`] finds the calls that a signal can pass. Nothing else changes.
//! - [`escape`] finds the uses of `callcc` that only escape, which become plain handlers.
//! - [`frames`] adds the handlers, and [`regions`] copies the code that frames resume.
//! - [`operators`] and [`contexts`] write the operators themselves, over the types of [`support`].
//!
//! The result is ordinary IR, so later passes need no special care. To Δ a captured array is one
//! that a closure holds, and the closure is made only on the path that a capture takes.

mod builder;
mod contexts;
mod effects;
mod escape;
mod frames;
mod operators;
mod reach;
mod regions;
mod support;

use self::builder::Builder;
use self::effects::Effects;
pub use self::frames::is_frame;
use self::support::Support;
use crate::graph::{CallGraph, reverse_postorder};
use crate::ir::*;

/// Replaces each [`Callee::Control`] that `main` reaches. A program without one is left as it is.
pub fn reify(program: &mut Program) {
    let graph = CallGraph::of(program);
    let calls = |&id: &FunctionId| program.functions[id].calls();
    if !graph.functions.iter().flat_map(calls).any(|call| matches!(call.callee, Callee::Control(_)))
    {
        return;
    }
    let effects = Effects::of(program, &graph);
    let mut support = Support::new(program, &effects);
    for &id in &graph.functions {
        let mut code = Builder::new(support.take(id));
        if id == support.program.main && effects.captures_main() {
            return_unit(&mut code.function);
        }
        let mut signals = Vec::new();
        for label in reverse_postorder(&code.function) {
            support.replace_operator(&mut code.function, (id, label));
            signals.extend(effects.signals((id, label)).map(|signals| (label, signals)));
        }
        frames::intercept(&mut support, &mut code, &signals, false);
        support.program.functions[id] = code.function;
    }
    support.finish();
}

/// Gives `main` a result, which a frame must have.
fn return_unit(main: &mut Function) {
    main.results.push(TypeId::UNIT);
    for continuation in main.continuations.values_mut() {
        if let Transfer::Return(results, _) = &mut continuation.transfer {
            results.push(Atom::UNIT);
        }
    }
}
