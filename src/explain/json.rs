//! An explanation as JSON.

use fcc_analysis::Update;
use fcc_cps::need::Argument;
use serde_json::{Value, json};

use super::*;

/// An object with a list for each kind of verdict.
pub fn json(explanation: Explanation) -> Value {
    let Explanation { report, laziness, specialised, sources } = explanation;
    let functions = specialised_functions(specialised).map(|it| specialised_function(it, sources));
    let parameters = named_parameters(report, sources).into_iter();
    let mut whole = json!({
        "specialised": functions.collect::<Value>(),
        "dynamic": dynamic(specialised).map(|it| note(it, sources)).collect::<Value>(),
        "updates": report.updates.iter().map(|it| update(it, explanation)).collect::<Value>(),
        "parameters": parameters.map(|(it, name)| parameter(it, &name, sources)).collect::<Value>(),
    });
    if let Some(Laziness { parameters, thunks, .. }) = laziness {
        whole["strictness"] =
            parameters.iter().map(|(&at, it)| argument(at, it, sources)).collect();
        whole["thunks"] = thunks.iter().map(|&thunk| place(thunk, sources)).collect();
    }
    whole
}

fn update(
    update: &Update,
    Explanation { laziness, specialised, sources, .. }: Explanation,
) -> Value {
    let mut object = entry(update.span, update.refusal, sources);
    let in_variables = specialised.in_variables.contains(&update.span);
    object["function"] = json!(&*update.function);
    object["verdict"] = json!(update.verdict.name());
    object["reordered"] = json!(update.reordered);
    object["removed"] = json!(update.removed && !in_variables);
    object["in_variables"] = json!(in_variables);
    if let Some(thunk) = update.refusal.and_then(|refusal| blocking_thunk(refusal, laziness)) {
        object["thunk"] = place(thunk, sources);
    }
    object
}

fn parameter(parameter: &Parameter, name: &str, sources: &Sources) -> Value {
    let mut object = entry(parameter.span, parameter.refusal, sources);
    object["function"] = json!(&*parameter.function);
    object["name"] = json!(name);
    object["globalized"] = json!(parameter.refusal.is_none());
    object["reordered"] = json!(parameter.reordered);
    object
}

fn argument(span: Span, argument: &Argument, sources: &Sources) -> Value {
    let mut object = place(span, sources);
    object["function"] = json!(&*argument.function);
    object["name"] = json!(parameter_name(&argument.name, span, sources));
    object["passed"] = json!(argument.passing.name());
    object
}

fn specialised_function(function: &Specialised, sources: &Sources) -> Value {
    let parameter = |(name, time)| json!({ "name": name, "binding_time": time });
    let mut object = place(function.span, sources);
    object["function"] = json!(&*function.name);
    object["parameters"] = binding_times(function).map(parameter).collect();
    object
}

fn note(note: &Note, sources: &Sources) -> Value {
    let mut object = place(note.span, sources);
    object["subject"] = json!(note.subject);
    object["reason"] = json!(note.reason);
    object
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
