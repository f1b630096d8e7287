//! The continuation-passing IR of fcc, with its conversions and optimiser.

pub mod control;
mod convert;
mod fold;
pub mod graph;
pub mod ir;
pub mod need;
pub mod optimise;
mod print;
pub mod raises;
pub mod specialise;
mod verify;

pub use convert::convert;
pub use specialise::specialise;
pub use verify::verify;
