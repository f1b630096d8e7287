//! The wording of the errors that many constructs share, above all those of unbound names.

use rustc_hash::FxHashMap;

use super::lookup::Instance;
use super::scope::{Entry, Namespace, Scope};
use super::{Checked, Checker, TYPE_SIZE_LIMIT};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{Name, Path};

/// The modules of OCaml's library that FL does not have.
const LEFT_OUT_MODULES: &str = "Arg ArrayLabels Atomic Bigarray BytesLabels Callback Complex \
    Condition Digest Domain Effect Ephemeron Event Filename Format Genlex Int32 Int64 Lexing \
    ListLabels Marshal MoreLabels Mutex Nativeint Obj Oo Parsing Pervasives Semaphore \
    StdLabels Str Stream StringLabels Thread Uchar Unix Weak";

pub fn count(number: usize, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}

/// The first few names, as in "`a`, `b` and `c`".
pub fn quoted_list<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let others = names.len().checked_sub(8).filter(|&others| others > 0);
    let mut names: Vec<_> = names.take(8).map(|name| format!("`{name}`")).collect();
    let last =
        others.map(|others| format!("{others} more")).or_else(|| names.pop()).unwrap_or_default();
    if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) }
}

/// `subject` ends in "is" or "are".
pub fn left_out(span: Span, subject: &str) -> Diagnostic {
    Diagnostic::error(span, format!("{subject} left out of FL"))
}

pub fn too_large(span: Span) -> Diagnostic {
    let message = format!("the type of this is larger than the limit of {TYPE_SIZE_LIMIT} parts");
    Diagnostic::error(span, message)
}

/// Adds the candidate that is nearest to `wrong`, if any is near.
pub fn suggest(error: Diagnostic, wrong: &str, candidates: &[&str]) -> Diagnostic {
    let most = (wrong.len() / 3).clamp(usize::from(wrong.len() > 2), 3);
    let plausible =
        candidates.iter().filter(|it| **it != wrong && it.len().abs_diff(wrong.len()) <= most);
    let distance = |name: &str| strsim::osa_distance(&name.to_lowercase(), &wrong.to_lowercase());
    let near = plausible.filter(|_| wrong.len() < 100).map(|name| (distance(name), name));
    let nearest = near.min().filter(|(distance, _)| *distance <= most).map(|(_, name)| name);
    // This finds `fold_left` for `fold`, and `uppercase_ascii` for the deprecated `uppercase`.
    let extends = |name: &&&str| name.strip_prefix(wrong).is_some_and(|rest| rest.starts_with('_'));
    match nearest.or_else(|| candidates.iter().filter(extends).min()) {
        Some(name) => error.with_hint(format!("did you mean `{name}`?")),
        None => error,
    }
}

pub fn distinct<'a>(names: impl Iterator<Item = &'a Name>, noun: &str) -> Checked<()> {
    let mut seen = FxHashMap::default();
    for Name { text, span } in names {
        if let Some(first) = seen.insert(text, *span) {
            return Err(Diagnostic::error(*span, format!("{noun} `{text}` is given twice"))
                .with_label(first, "first given here"));
        }
    }
    Ok(())
}

pub fn unbound_module(name: &Name, known: &[&str]) -> Diagnostic {
    let Name { text, span } = name;
    if LEFT_OUT_MODULES.split(' ').any(|module| *module == **text) {
        let error = left_out(*span, &format!("the module `{text}` is"));
        return match &**text {
            "Int32" | "Int64" | "Nativeint" => error.with_hint("`int` has 64 bits and wraps"),
            "Format" => error.with_hint("`Printf` has the same conversions"),
            "Pervasives" => error.with_hint("it is called `Stdlib`"),
            "Thread" | "Mutex" | "Condition" | "Domain" => error.with_hint("there are no threads"),
            _ => error,
        };
    }
    let error = suggest(Diagnostic::error(*span, format!("unbound module `{text}`")), text, known);
    if !error.hints.is_empty() {
        return error;
    }
    let (initial, rest) = text.split_at_checked(1).unwrap_or(("", text));
    error.with_hint(format!(
        "there is no file `{}{rest}.fl` beside this one",
        initial.to_lowercase()
    ))
}

pub fn constructor_arity(path: &Path, instance: &Instance, given: usize, span: Span) -> Diagnostic {
    let arity = if instance.inline.is_some() { 1 } else { instance.arguments.len() };
    let message =
        format!("constructor `{path}` takes {}, but is given {given}", count(arity, "argument"));
    let error = Diagnostic::error(span, message);
    match (arity, given) {
        (2.., 1) => error.with_hint(format!(
            "write them out, as in `{path} (_{})`",
            ", _".repeat(arity.min(9) - 1)
        )),
        (1.., 0) => {
            error.with_hint("a constructor is not a function, and needs its arguments at once")
        }
        _ => error,
    }
}

impl Checker<'_> {
    pub(super) fn unbound(&self, namespace: Namespace, path: &Path, scope: &Scope) -> Diagnostic {
        let (Name { text, span }, noun) = (&path.name, namespace.noun());
        if namespace == Namespace::Type && ["int32", "int64", "nativeint"].contains(&&**text) {
            return left_out(*span, &format!("the type `{text}` is"))
                .with_hint("`int` has 64 bits and wraps");
        }
        let error = Diagnostic::error(*span, format!("unbound {noun} `{path}`"));
        let error = suggest(error, text, &scope.names(namespace));
        if namespace == Namespace::Value && self.here.defining.iter().any(|name| name == text) {
            return Diagnostic { hints: Vec::new(), ..error }
                .with_hint(format!("to use `{text}` in its own definition, write `let rec`"));
        }
        if let [Name { text: module, .. }] = &path.modules[..]
            && self.here.scope.get(Namespace::Module, module).is_none()
            && self.files.hides_library(module)
        {
            return error.with_hint(format!(
                "a file beside this one hides the library's `{module}`: rename it, or write \
                 `Stdlib.{module}`"
            ));
        }
        let mut modules = scope.names(Namespace::Module);
        modules.sort_unstable();
        let owner = modules.into_iter().find(|module| match scope.get(Namespace::Module, module) {
            Some(Entry::Module(module)) => {
                self.members(module, *span).is_ok_and(|it| it.scope.get(namespace, text).is_some())
            }
            _ => false,
        });
        match owner {
            Some(module) => error.with_hint(format!("there is `{module}.{text}`")),
            _ => error,
        }
    }
}
