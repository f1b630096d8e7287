//! The reference machine of fcc, and the calculus of its papers.
//!
//! Both work on the front end's core language and share no pass with the compiler, so that they can
//! judge it.

pub mod calculus;
mod machine;

pub use machine::{Exhausted, run};
