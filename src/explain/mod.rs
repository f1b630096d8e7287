//! `fcc explain`: the analysis's report, as annotated source or as JSON.

mod specialisation;

use annotate_snippets::Level;
use fcc_analysis::{Parameter, Refusal, Report, Update, Verdict};
use fcc_cps::need::{Argument, Laziness, Passing};
use fcc_cps::specialise::Report as Specialisation;
use fcc_frontend::diagnostic::Diagnostic;
use fcc_frontend::source::Sources;
use fcc_frontend::span::Span;
use serde_json::{Value, json};

use crate::diagnostics;

/// The report as text: a line for each update and parameter, and then each refusal in its source.
pub fn text(
    report: &Report,
    laziness: Option<&Laziness>,
    specialised: &Specialisation,
    sources: &Sources,
    colour: bool,
) -> String {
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
    text += &specialisation::table(specialised, sources);
    text.extend(specialisation::notes(specialised).map(|note| draw(("dynamic", note))));
    text.truncate(text.trim_end().len());
    text + "\n"
}

/// The report as JSON.
pub fn json(
    report: &Report,
    laziness: Option<&Laziness>,
    specialised: &Specialisation,
    sources: &Sources,
) -> Value {
    let update = |update: &Update| {
        let mut object = entry(update.span, update.refusal, sources);
        object["function"] = json!(&*update.function);
        object["verdict"] = json!(update.verdict.name());
        object["reordered"] = json!(update.reordered);
        let in_variables = specialised.in_variables.contains(&update.span);
        object["removed"] = json!(update.removed && !in_variables);
        object["in_variables"] = json!(in_variables);
        if let Some(thunk) = update.refusal.and_then(|refusal| blocking_thunk(refusal, laziness)) {
            object["thunk"] = place(thunk, sources);
        }
        object
    };
    let parameter = |(parameter, name): (&Parameter, String)| {
        let mut object = entry(parameter.span, parameter.refusal, sources);
        object["function"] = json!(&*parameter.function);
        object["name"] = json!(name);
        object["globalized"] = json!(parameter.refusal.is_none());
        object["reordered"] = json!(parameter.reordered);
        object
    };
    let mut whole = json!({
        "specialised": specialisation::functions_json(specialised, sources),
        "dynamic": specialisation::notes_json(specialised, sources),
        "updates": report.updates.iter().map(update).collect::<Value>(),
        "parameters": named_parameters(report, sources).into_iter().map(parameter).collect::<Value>(),
    });
    if let Some(laziness) = laziness {
        let argument = |(&span, argument): (&Span, &Argument)| {
            let mut object = place(span, sources);
            object["function"] = json!(&*argument.function);
            object["name"] = json!(parameter_name(&argument.name, span, sources));
            object["passed"] = json!(argument.passing.name());
            object
        };
        whole["strictness"] = laziness.parameters.iter().map(argument).collect();
        whole["thunks"] = laziness.thunks.iter().map(|&thunk| place(thunk, sources)).collect();
    }
    whole
}

fn entry(span: Span, refusal: Option<Refusal>, sources: &Sources) -> Value {
    let mut object = place(span, sources);
    if let Some(Refusal { cause, moved_at, blocked_by }) = refusal {
        object["rule"] = json!(cause.rule());
        object["blocked_by"] = place(blocked_by, sources);
        object["moved_at"] = place(moved_at, sources);
        object["reason"] = json!(cause.obstacle());
        object["remedy"] = json!(cause.remedy());
    }
    object
}

fn place(span: Span, sources: &Sources) -> Value {
    let place = sources.location(span);
    let (file, line, column) =
        (place.map(|at| at.file), place.map(|at| at.line), place.map(|at| at.column));
    json!({ "file": file, "line": line, "column": column })
}

fn position(span: Span, sources: &Sources) -> String {
    let show =
        |at: fcc_frontend::source::Location| format!("{}:{}:{}", at.file, at.line, at.column);
    sources.location(span).map(show).unwrap_or_default()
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

/// The delayed expression that keeps an update from being in place.
fn blocking_thunk(refusal: Refusal, laziness: Option<&Laziness>) -> Option<Span> {
    [refusal.blocked_by, refusal.moved_at].into_iter().find_map(|at| laziness?.thunk_around(at))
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
