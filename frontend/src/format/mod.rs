//! Literal formats.

use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::Expression;

/// What a format is for.
#[derive(Clone, Copy)]
pub enum Direction {
    /// `Printf`.
    Print,
    /// `Scanf`.
    Scan,
}

/// The expression that a literal format stands for.
pub fn expand(_: Direction, _: &[u8], span: Span) -> Result<Expression, Diagnostic> {
    Err(Diagnostic::error(span, "formats are not implemented"))
}
