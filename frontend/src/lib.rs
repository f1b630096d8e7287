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

use self::core::{Order, Program};
use self::diagnostic::Diagnostic;
use self::source::Sources;
use self::span::FileId;

/// Finds the user's file for a module name: its name and contents, if there is one, or else why it
/// cannot be read.
pub type Loader<'a> = &'a mut dyn FnMut(&str) -> Result<Option<(String, Vec<u8>)>, String>;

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
) -> Result<Program, Vec<Diagnostic>> {
    let typed = typing::check(sources, main, order, loader, warnings)?;
    let written = updates::Written::of(&typed);
    let mut program =
        elaborate::elaborate(typed, sources, static_source).map_err(|error| vec![error])?;
    warnings.extend(written.unused_guarantees(&program));
    program.updates = written.updates;
    if order == Order::Need {
        library::evaluate_strict_code_by_value(&mut program, sources);
    }
    Ok(program)
}
