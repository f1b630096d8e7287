//! The optimiser.

use crate::ir::Program;

/// Makes calls known and data flow plain, which is what Δ needs.
pub fn before_globalization(_program: &mut Program) {}

/// Shapes loops and calls for the machine.
pub fn after_globalization(_program: &mut Program) {}
