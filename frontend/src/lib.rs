//! The front end of fcc: FL text to a typed, monomorphic core.
//!
//! [`syntax`] parses a file, [`typing`] checks it with the files that it mentions and removes
//! modules, and [`elaborate`] removes polymorphism and patterns. Nothing here does input or output.

pub mod core;
pub mod diagnostic;
pub mod elaborate;
pub mod format;
pub mod library;
pub mod source;
pub mod span;
pub mod syntax;
pub mod typing;
mod updates;

use std::sync::Arc;

use self::core::{Order, Program};
use self::diagnostic::Diagnostic;
use self::source::Sources;
use self::span::{FileId, Span};

/// Finds the user's file for a module name: its name and contents, if there is one, or else why it
/// cannot be read.
pub type Loader<'a> = &'a mut dyn FnMut(&str) -> Result<Option<(String, Vec<u8>)>, String>;

/// What the front end makes of a text.
#[derive(Clone, Debug)]
pub struct Translation {
    /// The program, without the definitions that nothing uses.
    pub program: Program,
    /// The updates in the user's text, unused code included, each with the function around it.
    pub updates: Vec<(Span, Arc<str>)>,
    /// Present if some of the unused definitions are marked `[@inplace]`.
    pub trial: Option<Trial>,
}

/// A version of the program on which to check the guarantees of unused functions. It cannot be run.
#[derive(Clone, Debug)]
pub struct Trial {
    /// The program with those functions.
    pub program: Program,
    /// Their texts.
    pub functions: Vec<Span>,
}

/// Translates the file `main`, and those that it mentions, which are added to `sources`.
///
/// `static_source` is the text that `Static.source` gives. The passes recurse on the program's
/// nesting, so they need a stack far larger than a thread's default.
pub fn compile(
    sources: &mut Sources,
    main: FileId,
    order: Order,
    static_source: Option<&[u8]>,
    loader: Loader<'_>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Translation, Vec<Diagnostic>> {
    let mut typed = typing::check(sources, main, order, loader, warnings)?;
    let written = updates::Written::of(&typed);
    let mut elaborate = |on_trial: &[Span]| {
        let mut program = elaborate::elaborate(&mut typed, sources, static_source, on_trial)
            .map_err(|error| vec![error])?;
        if order == Order::Need {
            library::evaluate_strict_code_by_value(&mut program, sources);
        }
        Ok::<_, Vec<Diagnostic>>(program)
    };
    let program = elaborate(&[])?;
    let functions = written.unused_guarantees(&program);
    let trial = match functions[..] {
        [] => None,
        _ => Some(Trial { program: elaborate(&functions)?, functions }),
    };
    Ok(Translation { program, updates: written.updates, trial })
}
