//! The runtime of programs compiled by fcc.

pub mod abi;
