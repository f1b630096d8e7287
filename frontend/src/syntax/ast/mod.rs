//! The surface language, as the parser gives it.
//!
//! Sugar that OCaml itself defines by rewriting is gone:
//!
//! | written | tree |
//! |---|---|
//! | `a + b`, `!r`, `-x`, `-.x` | [`Apply`](ExpressionKind::Apply) of the variable `+`, `!`, `~-`, `~-.` |
//! | `a.(i)`, `s.[i] <- c` | `Apply` of `Array.get`, `String.set`, whichever is in scope |
//! | `a.%(i)`, `a.%{i} <- v`, `a.%(i; j)` | `Apply` of `.%()`, `.%{}<-`, `.%(;..)` |
//! | `let f x : t = e` | `let f = fun x -> (e : t)` |
//! | `let x : t = e` | `let (x : t) = e` |
//! | `{ x }`, `~x` | `{ x = x }`, `~x:x` |
//! | `M.(e)`, `M.[e]`, `M.{ … }` | `let open M in …` |
//! | `module F (X : S) : T = m` | `module F = functor (X : S) -> (m : T)` |
//!
//! Whatever grows with the length of a program is a vector: sequences, chains of `let … in`, of
//! `else if` and of `::`, list literals and or-patterns. All other nesting is at most
//! [`NESTING_LIMIT`](super::NESTING_LIMIT) deep, so a pass may recurse on the tree.

mod expression;
mod module;
mod pattern;
mod types;

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

pub use self::expression::*;
pub use self::module::*;
pub use self::pattern::*;
pub use self::types::*;
use crate::span::Span;

/// The text of an identifier or an operator (without parentheses).
pub type Symbol = Rc<str>;

/// An identifier where it was written.
#[derive(Clone, Debug)]
pub struct Name {
    /// The text.
    pub text: Symbol,
    /// Its place.
    pub span: Span,
}

/// A name, perhaps within modules: `List.map`.
#[derive(Clone, Debug)]
pub struct Path {
    /// The modules, outermost first.
    pub modules: Vec<Name>,
    /// The last component.
    pub name: Name,
}

impl Path {
    /// The place of the whole path.
    pub fn span(&self) -> Span {
        self.modules.first().unwrap_or(&self.name).span.to(self.name.span)
    }
}

impl From<Name> for Path {
    fn from(name: Name) -> Self {
        Path { modules: Vec::new(), name }
    }
}

impl fmt::Display for Path {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.modules.iter().try_for_each(|module| write!(formatter, "{}.", module.text))?;
        formatter.write_str(&self.name.text)
    }
}

/// `[@name …]` or `[@@name …]`. No known attribute has a payload, so none is kept.
pub type Attribute = Name;

/// A constant. A minus sign before a number is part of it.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// `()`
    Unit,
    /// `true` or `false`
    Bool(bool),
    /// `42`
    Int(i64),
    /// `4.2`
    Float(f64),
    /// `'c'`
    Char(u8),
    /// `"text"` or `{|text|}`, with its escapes resolved.
    String(Arc<[u8]>),
}
