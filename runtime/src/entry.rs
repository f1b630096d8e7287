//! The Rust side of the functions in [`abi::symbol`], and the state that they share.
//!
//! Only generated code calls them, most through a stub in `processor` that adds the pinned register
//! and the stub's own frame. None calls back, so at most one runs at a time. They are unsafe since
//! they trust that code to keep to [`abi`].

use std::mem::MaybeUninit;

use crate::heap::{Heap, Mutator, Object};
use crate::processor::Frame;
use crate::stack::{Handler, Stack};
use crate::{abi, statistics};

static mut STATE: MaybeUninit<(Heap, Stack)> = MaybeUninit::uninit();

/// Hands the heap and the stack to the functions below.
///
/// # Safety
/// No program is running.
pub unsafe fn install(heap: Heap, stack: Stack) {
    // SAFETY: no reference to the state exists before the program runs.
    unsafe { (&raw mut STATE).write(MaybeUninit::new((heap, stack))) };
}

/// # Safety
/// It is called once in a call from generated code, and the result does not outlive that call.
unsafe fn state() -> &'static mut (Heap, Stack) {
    // SAFETY: `install` has run, and by the caller's promise there is no other reference.
    unsafe { &mut *(&raw mut STATE).cast() }
}

/// A new array, and the new value of the pinned register.
#[repr(C)]
pub struct Allocated(Object, usize);

/// Gives the new value of the pinned register, which the caller has already advanced by `size`.
pub unsafe extern "C" fn refill(size: usize, pinned: usize, frame: Frame) -> usize {
    // SAFETY: the caller is generated code at a call site, and `FRESH` is mapped with the nursery.
    unsafe {
        let (heap, stack) = state();
        let mut mutator = Mutator { pinned: pinned - size, stack, frame, held: 0 };
        *(abi::FRESH as *mut usize) = heap.allocate_young(size, &mut mutator);
        mutator.pinned
    }
}

/// Gives the new value of the pinned register.
pub unsafe extern "C" fn create(header: u64, length: usize, pinned: usize, frame: Frame) -> usize {
    // SAFETY: the caller is generated code at a call site, and the slots are the new array's.
    unsafe {
        let (heap, stack) = state();
        let mut mutator = Mutator { pinned, stack, frame, held: 0 };
        let array = heap.allocate_array(header, length, &mut mutator);
        let slots = array.references();
        if !slots.is_empty() {
            (slots.start as *mut u8).write_bytes(abi::UNDEFINED as u8, slots.len());
        }
        *(abi::FRESH as *mut Object) = array;
        mutator.pinned
    }
}

/// See [`abi::symbol::DUPLICATE`].
pub unsafe extern "C" fn duplicate(source: Object, pinned: usize, frame: Frame) -> Allocated {
    // SAFETY: the caller is generated code at a call site. The source is a root while the copy,
    // which has the same length and elements, is allocated.
    unsafe {
        let (heap, stack) = state();
        let (header, length) = (source.header() & !abi::SHARED, source.length());
        statistics::ARRAY_COPIES.add(1);
        statistics::ELEMENTS_COPIED.add(length);
        let mut mutator = Mutator { pinned, stack, frame, held: source.0 };
        let copy = heap.allocate_array(header, length, &mut mutator);
        heap.blit(Object(mutator.held), 0, copy, 0, length);
        Allocated(copy, mutator.pinned)
    }
}

/// See [`abi::symbol::BLIT`].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fl_blit(
    source: Object,
    from: usize,
    target: Object,
    to: usize,
    count: usize,
) {
    // SAFETY: the caller is generated code, which has checked both ranges.
    unsafe { state().0.blit(source, from, target, to, count) }
}

/// Makes room in the write barrier's log, which is full.
pub unsafe extern "C" fn drain_log() {
    // SAFETY: the caller is the write barrier.
    unsafe { state().0.drain_log() }
}

/// Finds where a raise goes on.
pub unsafe extern "C" fn unwind(frame: Frame, handler: &mut MaybeUninit<Handler>) {
    // SAFETY: the caller is `fl_raise`, with its own frame, and it jumps to the handler.
    handler.write(unsafe { state().1.unwind(frame) });
}
