//! An explanation as tables and annotated source.

use annotate_snippets::Level;
use fcc_analysis::{Update, Verdict};
use fcc_cps::need::{Argument, Passing};
use fcc_frontend::diagnostic::Diagnostic;
use fcc_frontend::source::Location;

use super::*;
use crate::diagnostics;

/// A line for each update and parameter, and then each refusal in its source.
pub fn text(explanation: Explanation, colour: bool) -> String {
    let Explanation { report, laziness, specialised, sources } = explanation;
    let draw = |(level, note): (&'static str, Diagnostic)| {
        diagnostics::draw(Level::NOTE.with_name(level), &note, sources, colour)
    };
    let mut text = updates_table(&report.updates, specialised, sources);
    let refused = report.updates.iter().filter_map(|update| Some((update, update.refusal?)));
    text.extend(refused.map(|(update, refusal)| draw(refused_update(update, refusal, laziness))));
    let parameters = named_parameters(report, sources);
    text += &parameters_table(&parameters, sources);
    for (parameter, name) in &parameters {
        text.extend(
            parameter.refusal.map(|refusal| draw(refused_parameter(parameter, name, refusal))),
        );
    }
    text.extend(laziness.map(|laziness| strictness_table(laziness, sources)));
    text += &specialisation_table(specialised, sources);
    text.extend(dynamic(specialised).map(|note| draw(left_to_run_time(note))));
    text.truncate(text.trim_end().len());
    text + "\n"
}

fn updates_table(updates: &[Update], specialised: &Specialisation, sources: &Sources) -> String {
    if updates.is_empty() {
        return "The program updates no functional array.\n\n".into();
    }
    let row = |update: &Update| {
        let remark = match update {
            Update { removed: true, span, .. } if specialised.in_variables.contains(span) => {
                "the array became variables"
            }
            Update { removed: true, .. } => "removed as dead code",
            Update { reordered: true, .. } => "after reordering",
            _ => "",
        };
        let function = if update.function.is_empty() { "(top level)" } else { &update.function };
        [
            position(update.span, sources),
            function.into(),
            update.verdict.name().into(),
            remark.into(),
        ]
    };
    let proved = updates.iter().filter(|update| update.verdict == Verdict::InPlace).count();
    table(
        &format!("Updates: {proved} of {} in place", updates.len()),
        updates.iter().map(row).collect(),
    )
}

fn parameters_table(parameters: &[(&Parameter, String)], sources: &Sources) -> String {
    if parameters.is_empty() {
        return String::new();
    }
    let row = |(parameter, name): &(&Parameter, String)| {
        let verdict = if parameter.refusal.is_none() { "globalized" } else { "not globalized" };
        let remark = if parameter.reordered { "after reordering" } else { "" };
        [
            position(parameter.span, sources),
            format!("{} {name}", parameter.function),
            verdict.into(),
            remark.into(),
        ]
    };
    let globalized = parameters.iter().filter(|entry| entry.0.refusal.is_none()).count();
    let title = format!(
        "Parameters of recursive functions: {globalized} of {} globalized",
        parameters.len()
    );
    table(&title, parameters.iter().map(row).collect())
}

fn strictness_table(laziness: &Laziness, sources: &Sources) -> String {
    let row = |(&span, argument): (&Span, &Argument)| {
        let name = parameter_name(&argument.name, span, sources);
        let passing = argument.passing.name().into();
        [position(span, sources), format!("{} {name}", argument.function), passing]
    };
    let arguments = laziness.parameters.values();
    let evaluated = arguments.filter(|argument| argument.passing != Passing::Delayed).count();
    let title =
        format!("Strictness: {evaluated} of {} passed evaluated", laziness.parameters.len());
    table(&title, laziness.parameters.iter().map(row).collect())
}

/// A line for each specialised function, with the binding time of each parameter.
fn specialisation_table(specialised: &Specialisation, sources: &Sources) -> String {
    let row = |function: &Specialised| {
        let parameters: Vec<_> =
            binding_times(function).map(|(name, time)| format!("{name} {time}")).collect();
        [position(function.span, sources), function.name.to_string(), parameters.join(", ")]
    };
    let rows: Vec<_> = specialised_functions(specialised).map(row).collect();
    if rows.is_empty() { String::new() } else { table("Specialised functions", rows) }
}

fn position(span: Span, sources: &Sources) -> String {
    let show = |at: Location| format!("{}:{}:{}", at.file, at.line, at.column);
    sources.location(span).map(show).unwrap_or_default()
}

/// A title, rows in aligned columns, and an empty line.
fn table<const COLUMNS: usize>(title: &str, rows: Vec<[String; COLUMNS]>) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [_; COLUMNS] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[String; COLUMNS]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("  {cell:width$}"));
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    format!("{title}\n{}\n", rows.iter().map(line).collect::<String>())
}

fn refused_update(
    update: &Update,
    refusal: Refusal,
    laziness: Option<&Laziness>,
) -> (&'static str, Diagnostic) {
    let what = match update.verdict {
        Verdict::Copying => "this update copies its array every time",
        _ => "this update copies an array that is still needed, and then works on its own",
    };
    let mut note = refused(update.span, what, refusal, "the array is handed on here");
    if let Some(thunk) = blocking_thunk(refusal, laziness) {
        note = note.with_label(thunk, "this is a thunk: it may not be needed, and is not cheap");
    }
    (update.verdict.name(), note)
}

fn refused_parameter(
    parameter: &Parameter,
    name: &str,
    refusal: Refusal,
) -> (&'static str, Diagnostic) {
    let what = format!("`{name}` of `{}` has two values at once", parameter.function);
    ("not globalized", refused(parameter.span, &what, refusal, "the next value comes from here"))
}

fn refused(span: Span, what: &str, refusal: Refusal, moved: &str) -> Diagnostic {
    let Refusal { cause, moved_at, blocked_by } = refusal;
    let mut note = Diagnostic::warning(span, format!("{what} (rule {})", cause.rule()));
    if moved_at != span && moved_at != blocked_by {
        note = note.with_label(moved_at, moved);
    }
    note.with_label(blocked_by, cause.obstacle()).with_hint(cause.remedy())
}

fn left_to_run_time(Note { span, subject, reason }: &Note) -> (&'static str, Diagnostic) {
    ("dynamic", Diagnostic::warning(*span, format!("{subject} is left to run time: {reason}")))
}
