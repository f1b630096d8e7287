//! Cuts a huge function into pieces.

use fcc_cps::ir::*;

/// Splits one function, if it is too large.
pub fn split(_program: &mut Program, _id: FunctionId) {}
