//! The part of `fcc explain` on static values: what was known, and what stayed dynamic.

use fcc_cps::ir::Binder;
use fcc_cps::specialise::{BindingTime, Note, Report, Specialised};
use fcc_frontend::diagnostic::Diagnostic;
use fcc_frontend::source::Sources;
use serde_json::{Value, json};

use super::{place, position};

/// A line for each specialised function, with the binding time of each parameter.
pub fn table(report: &Report, sources: &Sources) -> String {
    let row = |function: &Specialised| {
        let show = |(binder, time): &_| format!("{} {}", name(binder), word(*time));
        let parameters: Vec<_> = function.parameters.iter().map(show).collect();
        [position(function.span, sources), function.name.to_string(), parameters.join(", ")]
    };
    let rows: Vec<_> = functions(report).map(row).collect();
    if rows.is_empty() { String::new() } else { super::table("Specialised functions", rows) }
}

/// What stayed dynamic, to be drawn in its source.
pub fn notes(report: &Report) -> impl Iterator<Item = Diagnostic> {
    dynamic(report).map(|Note { span, subject, reason }| {
        Diagnostic::warning(*span, format!("{subject} is left to run time: {reason}"))
    })
}

pub fn functions_json(report: &Report, sources: &Sources) -> Value {
    let entry = |function: &Specialised| {
        let show =
            |(binder, time): &_| json!({ "name": name(binder), "binding_time": word(*time) });
        let mut object = place(function.span, sources);
        object["function"] = json!(&*function.name);
        object["parameters"] = function.parameters.iter().map(show).collect();
        object
    };
    functions(report).map(entry).collect()
}

pub fn notes_json(report: &Report, sources: &Sources) -> Value {
    let entry = |note: &Note| {
        let mut object = place(note.span, sources);
        object["subject"] = json!(note.subject);
        object["reason"] = json!(note.reason);
        object
    };
    dynamic(report).map(entry).collect()
}

fn functions(report: &Report) -> impl Iterator<Item = &Specialised> {
    report.functions.iter().filter(|function| function.span.is_user())
}

fn dynamic(report: &Report) -> impl Iterator<Item = &Note> {
    report.dynamic.iter().filter(|note| note.span.is_user())
}

/// A pattern has no name.
fn name(binder: &Binder) -> &str {
    if binder.name.is_empty() { "_" } else { &binder.name }
}

fn word(time: BindingTime) -> &'static str {
    match time {
        BindingTime::Static => "static",
        BindingTime::PartlyStatic => "partly static",
        BindingTime::Dynamic => "dynamic",
    }
}
