//! Compile-time values: `(e [@static])` is [evaluated](evaluate), and the program is then
//! [specialised](online) to the results. For an interpreter and its static program that is
//! compilation (Futamura, "Partial evaluation of computation process").

mod evaluate;
mod online;

use std::sync::Arc;

use crate::graph::{CallGraph, reverse_postorder};
use crate::ir::*;

/// What the specialiser may do.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether a small functional array whose indices are all known may become variables.
    pub arrays_in_variables: bool,
}

/// What specialisation has to say.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// Where it was cut short.
    pub warnings: Vec<Diagnostic>,
    /// What stayed dynamic, in the order of the source.
    pub dynamic: Vec<Note>,
    /// The named functions that were specialised, in the order of the source.
    pub functions: Vec<Specialised>,
    /// The updates that assign a variable, since their array was never built.
    pub in_variables: Vec<Span>,
}

/// A function of the source that was specialised.
#[derive(Clone, Debug)]
pub struct Specialised {
    /// Its name.
    pub name: Arc<str>,
    /// Its text.
    pub span: Span,
    /// Its parameters, each with the least that was known of it in such a call.
    pub parameters: Vec<(Binder, BindingTime)>,
}

/// When a value is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum BindingTime {
    /// At compile time.
    Static,
    /// Its structure at compile time, and some of its contents at run time.
    PartlyStatic,
    /// At run time.
    Dynamic,
}

/// Something that is left to run time, although it has to do with a static value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// Where it is.
    pub span: Span,
    /// What it is, as in "this call".
    pub subject: String,
    /// Why.
    pub reason: &'static str,
}

/// Removes every [`Callee::Static`] from a program that has just been converted.
pub fn specialise(
    program: &mut Program,
    options: Options,
    foreign: ForeignCaller,
) -> Result<Report, Diagnostic> {
    let mut report = Report::default();
    if first_static(program).is_none() {
        return Ok(report);
    }
    let statics = evaluate::evaluate(program, foreign, &mut report.dynamic)?;
    let mut failures = online::specialise(program, statics, options, foreign, &mut report);
    if let Some(span) = first_static(program) {
        return Err(failures.remove(&span).unwrap_or_else(|| evaluate::needs_run_time_value(span)));
    }
    report.dynamic.retain(|note| note.span != Span::NONE);
    report.dynamic.sort_by_key(|note| (note.span, note.reason));
    report.dynamic.dedup();
    report.functions.sort_by_key(|function| function.span);
    Ok(report)
}

fn first_static(program: &Program) -> Option<Span> {
    CallGraph::of(program).functions.into_iter().find_map(|id| {
        let function = &program.functions[id];
        let mut calls =
            reverse_postorder(function).into_iter().filter_map(|it| function[it].transfer.call());
        calls.find(|call| matches!(call.callee, Callee::Static(_))).map(|call| call.span)
    })
}
