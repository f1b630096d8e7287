//! What the programmer is told when a static expression has no value.

use super::machine::{DEPTH_LIMIT, Fault, Machine};
use super::quote::BUILD_LIMIT;
use super::value::{Cause, Head, Value};
use super::{SIZE_LIMIT, STEP_LIMIT};
use crate::ir::*;

/// How deep an exception's arguments are shown.
const SHOWN_DEPTH: usize = 4;

pub fn explain(fault: &Fault, span: Span, machine: &Machine) -> Diagnostic {
    let error = |what: &str| Diagnostic::error(span, format!("this static expression {what}"));
    match fault {
        Fault::Raised(exception) => {
            error(&format!("raises {}", show(exception, TypeId::EXCEPTION, machine, SHOWN_DEPTH)))
        }
        Fault::Unknown(Cause::RunTime) => needs_run_time_value(span),
        Fault::Unknown(Cause::Changed) => changing_state(span),
        Fault::World => error("does input or output, which can happen only at run time")
            .with_hint("`Static.source ()` is the text of the file given with `--source`"),
        Fault::Control => error("uses `Control`, which works only at run time"),
        Fault::OutOfSteps | Fault::Unknown(Cause::Unfinished) => {
            error(&format!("runs past the limit of {} million steps", STEP_LIMIT / 1_000_000))
                .with_hint("a step is one primitive operation; allocating a word takes about four")
        }
        Fault::TooDeep => error(&format!("recurses past the limit of {DEPTH_LIMIT} calls")),
        Fault::TooLarge => error(&format!(
            "has a value past the limit of {} million words",
            SIZE_LIMIT / 1_000_000
        )),
        Fault::Undefined => error("misuses an unsafe function"),
    }
}

pub fn too_much_to_build(span: Span) -> Diagnostic {
    let message =
        format!("rebuilding this static value passes the limit of {BUILD_LIMIT} operations");
    Diagnostic::error(span, message)
        .with_hint("a value with mutable, lazy or cyclic parts is built afresh at run time")
}

pub fn needs_run_time_value(span: Span) -> Diagnostic {
    Diagnostic::error(span, "this static expression needs a value that is known only at run time")
        .with_hint("it may use literals, other static values, and definitions made from those")
}

pub fn changing_state(span: Span) -> Diagnostic {
    Diagnostic::error(span, "this static expression uses mutable state that may change at run time")
        .with_hint("create that state inside the static expression")
}

pub fn assigns_outer_state(span: Span) -> Diagnostic {
    Diagnostic::error(span, "this static expression assigns to state that is used at run time")
        .with_hint("create that state inside the static expression")
}

fn show(value: &Value, ty: TypeId, machine: &Machine, depth: usize) -> String {
    let types = &machine.program.types;
    let parts = machine.open(value).ok();
    match (types[ty], value, parts) {
        (Type::Int, Value::Atom(Atom::Int(int, _)), _) => int.to_string(),
        (Type::Bool, Value::Atom(Atom::Int(int, _)), _) => (*int != 0).to_string(),
        (Type::Char, Value::Atom(Atom::Int(int, _)), _) => {
            format!("'{}'", (*int as u8).escape_ascii())
        }
        (Type::Float, Value::Atom(Atom::Float(bits)), _) => format!("{:?}", f64::from_bits(*bits)),
        (Type::String, _, Some((_, chars))) => {
            let bytes = chars.iter().filter_map(|it| machine.selector(it).ok().map(|it| it as u8));
            let text = String::from_utf8_lossy(&bytes.collect::<Vec<_>>()).into_owned();
            format!("\"{}\"", text.replace('\n', "\\n"))
        }
        (Type::Data(_), Value::Atom(Atom::Int(tag, _)), _) => {
            types.data(ty).constructors[*tag as usize].name.clone()
        }
        (Type::Data(_), _, Some((Head::Data(tag), fields))) if depth > 0 => {
            let constructor = &types.data(ty).constructors[tag as usize];
            let shown = fields.iter().zip(&constructor.fields);
            let shown: Vec<_> =
                shown.map(|(it, field)| show(it, field.ty, machine, depth - 1)).collect();
            format!("{}({})", constructor.name, shown.join(", "))
        }
        _ => "_".into(),
    }
}
