//! The continuation-passing IR of fcc, with its conversions and optimiser.

pub mod graph;
pub mod ir;
