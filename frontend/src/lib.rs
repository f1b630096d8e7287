//! The front end of fcc: FL text to a typed, monomorphic core.

pub mod core;
pub mod diagnostic;
pub mod elaborate;
pub mod source;
pub mod span;
pub mod syntax;
pub mod typing;
