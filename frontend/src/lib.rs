//! The front end of fcc: FL text to a typed, monomorphic core.

pub mod core;
pub mod diagnostic;
pub mod span;
pub mod source;
pub mod syntax;
