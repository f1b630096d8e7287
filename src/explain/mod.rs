//! `fcc explain`: what the passes decided, as annotated source or as JSON. This file has what the
//! two formats share.

mod json;
mod text;

use fcc_analysis::{Parameter, Refusal, Report};
use fcc_cps::need::Laziness;
use fcc_cps::specialise::{BindingTime, Note, Report as Specialisation, Specialised};
use fcc_frontend::source::Sources;
use fcc_frontend::span::Span;

pub use self::json::json;
pub use self::text::text;

/// All that there is to say about a program.
#[derive(Clone, Copy)]
pub struct Explanation<'a> {
    pub report: &'a Report,
    /// Present under call by need.
    pub laziness: Option<&'a Laziness>,
    pub specialised: &'a Specialisation,
    pub sources: &'a Sources,
}

/// A pattern goes by its text, and the argument of `function` by that word.
fn parameter_name(name: &str, span: Span, sources: &Sources) -> String {
    match sources.snippet(span) {
        _ if !name.is_empty() => name.into(),
        text if text.starts_with("function") => "function".into(),
        text => text.split_whitespace().collect::<Vec<_>>().join(" "),
    }
}

fn named_parameters<'a>(report: &'a Report, sources: &Sources) -> Vec<(&'a Parameter, String)> {
    let name = |parameter: &Parameter| parameter_name(&parameter.name, parameter.span, sources);
    report.parameters.iter().map(|parameter| (parameter, name(parameter))).collect()
}

/// The delayed expression that keeps an update from being in place.
fn blocking_thunk(refusal: Refusal, laziness: Option<&Laziness>) -> Option<Span> {
    [refusal.blocked_by, refusal.moved_at].into_iter().find_map(|at| laziness?.thunk_around(at))
}

fn specialised_functions(report: &Specialisation) -> impl Iterator<Item = &Specialised> {
    report.functions.iter().filter(|function| function.span.is_user())
}

/// What was left to run time in the user's files.
fn dynamic(report: &Specialisation) -> impl Iterator<Item = &Note> {
    report.dynamic.iter().filter(|note| note.span.is_user())
}

/// The name of each parameter, or `_` for a pattern, and how much of it was known.
fn binding_times(function: &Specialised) -> impl Iterator<Item = (&str, &str)> {
    function.parameters.iter().map(|(binder, time)| {
        let time = match time {
            BindingTime::Static => "static",
            BindingTime::PartlyStatic => "partly static",
            BindingTime::Dynamic => "dynamic",
        };
        (if binder.name.is_empty() { "_" } else { &*binder.name }, time)
    })
}
