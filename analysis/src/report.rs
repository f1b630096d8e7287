//! What the analysis decided, as data. `fcc explain` draws it.

use std::sync::Arc;

use fcc_cps::ir::{Diagnostic, Span};

/// The verdicts on a program, in the order of its text. They cover the user's own files.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// One for each `set` or `swap`.
    pub updates: Vec<Update>,
    /// One for each named parameter of a recursive function.
    pub parameters: Vec<Parameter>,
    /// The `[@inplace]` guarantees that do not hold.
    pub breaches: Vec<Breach>,
    /// Whether any update can copy, in the library too.
    pub(crate) may_copy: bool,
}

impl Report {
    /// What to say of the breaches.
    pub fn errors(&self) -> Vec<Diagnostic> {
        self.breaches.iter().map(|breach| breach.error.clone()).collect()
    }
}

/// An update that an `[@inplace]` function reaches, and that is not in place.
#[derive(Clone, Debug)]
pub struct Breach {
    /// The function's text.
    pub function: Span,
    /// Whether it is a caller that still needs the array.
    pub is_by_caller: bool,
    /// What to tell the user.
    pub error: Diagnostic,
}

/// What an update is compiled to, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// A plain store.
    InPlace,
    /// A store, after a copy if the array is marked as shared.
    CopiedOnce,
    /// A copy, every time.
    Copying,
}

/// The verdict on an update: the worst among its compiled copies.
#[derive(Clone, Debug)]
pub struct Update {
    /// The application of `set` or `swap`.
    pub span: Span,
    /// The nearest named function around it; empty at the top level.
    pub function: Arc<str>,
    /// What it is compiled to.
    pub verdict: Verdict,
    /// Whether it was delayed, or a read was moved ahead of it.
    pub reordered: bool,
    /// Whether the optimiser found it dead, so that no code is left of it.
    pub removed: bool,
    /// Present unless it is in place.
    pub refusal: Option<Refusal>,
}

/// The verdict on a parameter of a recursive function.
#[derive(Clone, Debug)]
pub struct Parameter {
    /// The function's name.
    pub function: Arc<str>,
    /// The parameter's name.
    pub name: Arc<str>,
    /// Where it is bound.
    pub span: Span,
    /// Whether its modifier was delayed.
    pub reordered: bool,
    /// Absent if it is globalized.
    pub refusal: Option<Refusal>,
}

/// Why a value is not single-threaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// The kind of obstacle.
    pub cause: Cause,
    /// Where the value is handed on, or its successor is made.
    pub moved_at: Span,
    /// The use that still needs the old value.
    pub blocked_by: Span,
}

/// The ways in which Δ fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The continuation uses the array.
    UsedLater,
    /// The exception continuation uses it.
    UsedByHandler,
    /// One step takes it twice.
    PassedTwice,
    /// It was handed to code that may keep it.
    HandedOn,
    /// A closure holds it.
    Closure,
    /// A suspended computation holds it.
    Thunk,
    /// A captured continuation holds it.
    Continuation,
    /// A list, a tree or the like holds it.
    Structure,
    /// It stays in a slot of another array.
    Slot,
    /// It stays in a ref, a mutable field or a mutable array.
    Cell,
    /// A library function has put it in two places.
    Duplicated,
    /// It is laid out at compile time.
    Constant,
    /// A parameter is read after its next value is made.
    ReadAfterModifier,
    /// A parameter is read after a recursive call that has its own.
    OutlivesCall,
}

impl Verdict {
    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Verdict::InPlace => "in-place",
            Verdict::CopiedOnce => "copied-once",
            Verdict::Copying => "copying",
        }
    }
}

impl Cause {
    /// The rule of Fradet's Δ that fails, or that the failing condition extends.
    pub fn rule(self) -> &'static str {
        match self {
            Cause::PassedTwice | Cause::HandedOn | Cause::Slot | Cause::Duplicated => "Δ2",
            Cause::OutlivesCall => "Δ5",
            Cause::Constant => "Δ6",
            Cause::Closure | Cause::Thunk | Cause::Continuation | Cause::Structure => "Δ8",
            Cause::UsedLater | Cause::UsedByHandler | Cause::Cell | Cause::ReadAfterModifier => {
                "Δ9"
            }
        }
    }

    /// The cause as the caller of a library function sees it, if it arises in there.
    pub(crate) fn in_library(self) -> Cause {
        match self {
            Cause::Closure | Cause::Thunk | Cause::Continuation | Cause::Constant => self,
            _ => Cause::Duplicated,
        }
    }

    /// What the blocking use does.
    pub fn obstacle(self) -> &'static str {
        match self {
            Cause::UsedLater => "the old version is still needed here",
            Cause::UsedByHandler => "the old version is needed here if an exception is raised",
            Cause::PassedTwice => "the same array is taken twice here",
            Cause::HandedOn => "the array is handed on here, to code that may keep or update it",
            Cause::Closure => "a closure that holds the array is still needed here",
            Cause::Thunk => "a thunk holds the array from here until it is forced",
            Cause::Continuation => "a captured continuation holds the array here",
            Cause::Structure => "a structure that holds the array is still needed here",
            Cause::Slot => "the array is still an element of another, which is needed here",
            Cause::Cell => "the array is still in a mutable cell, which may be read from here on",
            Cause::Duplicated => "this call leaves the array in more than one place",
            Cause::Constant => "the array is a compile-time constant",
            Cause::ReadAfterModifier => "the old value is read here, after the next one is made",
            Cause::OutlivesCall => "the value is needed here, after a recursive call",
        }
    }

    /// What to change.
    pub fn remedy(self) -> &'static str {
        match self {
            Cause::UsedLater => {
                "read what you need before the array is updated; if both versions are needed, \
                 `Farray.copy` makes the copy explicit"
            }
            Cause::UsedByHandler => {
                "let the exception carry the current array, or return a result instead of raising"
            }
            Cause::PassedTwice => "give one of the two a `Farray.copy`",
            Cause::HandedOn => {
                "hand on a `Farray.copy` instead, or go on with the array that comes back"
            }
            Cause::Closure => {
                "pass the array to the function as an argument instead of capturing it"
            }
            Cause::Thunk => {
                "force the suspended value before the update, or read its elements first"
            }
            Cause::Continuation => {
                "a continuation can be resumed again: keep the array out of its scope, or in a ref"
            }
            Cause::Structure => {
                "finish with the old structure first, or rebuild it in the pass that updates the \
                 array, as `Map.update` does; or store a `Farray.copy` in it"
            }
            Cause::Slot => {
                "put the result straight back, as in `Farray.set m i (Farray.set m.%(i) j v)`"
            }
            Cause::Cell => {
                "store the result back before the cell can be read, as in `r := Farray.set !r i v`; \
                 in a `Hashtbl` or a `Queue`, keep a ref to the array"
            }
            Cause::Duplicated => {
                "make each row anew, as in `Farray.init n (fun _ -> Farray.make m x)` or \
                 `Farray.map Farray.copy m`; take an array out of a container before updating it"
            }
            Cause::Constant => "start from a `Farray.copy` of it",
            Cause::ReadAfterModifier => "finish with the old value before computing the next",
            Cause::OutlivesCall => "use it before the call, or carry the result in an accumulator",
        }
    }
}
