//! Patterns.

use super::{Literal, Name, Path, Type};
use crate::span::Span;

/// A pattern where it was written.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// Its form.
    pub kind: PatternKind,
    /// Its place, enclosing parentheses included.
    pub span: Span,
}

/// The forms of pattern.
#[derive(Clone, Debug)]
pub enum PatternKind {
    /// `_`
    Any,
    /// `x` or `( + )`
    Variable(Name),
    /// A constant.
    Literal(Literal),
    /// `'a' .. 'z'`, with the lesser end first.
    Range(u8, u8),
    /// `C` or `C p`. Several arguments are one [`Tuple`](Self::Tuple), or one `_`.
    Constructor(Path, Option<Box<Pattern>>),
    /// `p, q, …`: at least two.
    Tuple(Vec<Pattern>),
    /// `[p; q]` or `[]` without a tail, `p :: q :: tail` with one.
    List(Vec<Pattern>, Option<Box<Pattern>>),
    /// `[| p; q |]`
    Array(Vec<Pattern>),
    /// `{ f = p; … }`, with or without a last `_`.
    Record(Vec<(Path, Pattern)>),
    /// `p | q | …`: at least two.
    Or(Vec<Pattern>),
    /// `p as x`
    Alias(Box<Pattern>, Name),
    /// `(p : t)`
    Annotated(Box<Pattern>, Box<Type>),
    /// `lazy p`
    Lazy(Box<Pattern>),
    /// `exception p`. The parser takes it anywhere; it is legal only at the top of a `match` case.
    Exception(Box<Pattern>),
    /// `M.(p)`
    Open(Path, Box<Pattern>),
}
