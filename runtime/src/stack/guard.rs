//! The forbidden pages that stop an endless recursion.
//!
//! One guard ends the stack. Filling gigabytes takes seconds, so another lies well before it, and
//! gives way only to a recursion whose frames are large but not too many.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::abi::WORD;
use crate::processor::Frame;
use crate::system;

const GUARD_SIZE: usize = 1 << 20;
/// The bytes that any recursion may take.
const EARLY_DEPTH: usize = 1 << 30;
/// Twice the depth that programs are promised.
const MOST_FRAMES: usize = 20_000_000;

static START: AtomicUsize = AtomicUsize::new(0);
static END: AtomicUsize = AtomicUsize::new(0);

/// What became of a guard that the program ran into.
pub enum Guard {
    Holds,
    Lifted,
}

/// Forbids the guards of a stack.
///
/// # Safety
/// `stack` is mapped, and not yet in use.
pub unsafe fn install(stack: Range<usize>) {
    START.store(stack.start, Relaxed);
    END.store(stack.end, Relaxed);
    for guard in [Some(last(&stack)), early(&stack)].into_iter().flatten() {
        // SAFETY: the caller's promise.
        unsafe { system::forbid(guard) };
    }
}

/// Deals with a fault at `address`, if that is in a guard.
pub fn meet(address: usize, innermost: Frame) -> Option<Guard> {
    let stack = START.load(Relaxed)..END.load(Relaxed);
    if !stack.contains(&address) {
        return None;
    }
    let gives_way = |guard: Range<usize>| {
        guard.contains(&address)
            && count_frames(innermost, guard.end..stack.end) < MOST_FRAMES
            && system::allow(guard)
    };
    Some(if early(&stack).is_some_and(gives_way) { Guard::Lifted } else { Guard::Holds })
}

fn last(stack: &Range<usize>) -> Range<usize> {
    stack.start..stack.start + GUARD_SIZE
}

fn early(stack: &Range<usize>) -> Option<Range<usize>> {
    let has_room = stack.len() > EARLY_DEPTH + 2 * GUARD_SIZE;
    has_room.then(|| stack.end - EARLY_DEPTH - GUARD_SIZE..stack.end - EARLY_DEPTH)
}

/// Follows the chain while it ascends through `unvisited`, so a false start counts too few.
fn count_frames(innermost: Frame, mut unvisited: Range<usize>) -> usize {
    let caller = |frame: &Frame| {
        let is_frame = unvisited.contains(&frame.0) && frame.0.is_multiple_of(WORD);
        unvisited.start = frame.0.saturating_add(WORD);
        // SAFETY: the word is a part of the stack that may be read.
        is_frame.then(|| unsafe { frame.caller() })?
    };
    std::iter::successors(Some(innermost), caller).take(MOST_FRAMES).count()
}
