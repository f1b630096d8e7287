//! Finds out, before globalization, which updates the passes after it would remove.
//!
//! Rotating a loop or unrolling a recursion can show that an update's result is never used. The
//! baseline then drops the update, but a store cannot be dropped. For a program never to copy more
//! than its baseline, such a function must be globalized in the form in which the baseline runs it.

use super::{Optimiser, shape_for_machine};
use crate::ir::Program;

/// `program`, with the baseline's final code for each function that would lose an update, if any
/// would.
pub fn without_dead_updates(program: Program) -> Option<Program> {
    let mut baseline = program.clone();
    let mut optimiser = Optimiser::new(&mut baseline);
    shape_for_machine(&mut optimiser);
    let leaner = optimiser.lost_updates;
    if leaner.is_empty() {
        return None;
    }
    // Those passes change no signature, so the two versions of a function can stand for each other.
    for (id, function) in program.functions.into_iter().filter(|(id, _)| !leaner.contains(*id)) {
        baseline.functions[id] = function;
    }
    Some(baseline)
}
