//! From text to the surface language.

pub mod ast;

/// How deeply expressions, patterns, types and modules may nest.
pub const NESTING_LIMIT: u32 = 10_000;
