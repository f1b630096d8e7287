//! From text to the surface language: a lexer, and a parser with OCaml's rules of precedence and
//! extent.

pub mod ast;
mod lexer;
mod literal;
mod parser;
#[cfg(test)]
mod tests;
mod token;

use crate::diagnostic::Diagnostic;
use crate::span::FileId;

/// How deeply expressions, patterns, types and modules may nest. Later passes recurse on the tree,
/// and the command gives them a stack that is large enough for this.
pub const NESTING_LIMIT: u32 = 10_000;

/// Parses the decoded text of a file, or gives its first error.
pub fn parse(
    file: FileId,
    text: &str,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<ast::Item>, Diagnostic> {
    parser::Parser::new(file, text, warnings).file()
}
