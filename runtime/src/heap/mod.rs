//! The heap, and its precise generational collector.
//!
//! Objects are born in the [nursery], and move to the [old] space if they survive a
//! [collection](collect). [Large](large) arrays never move. The write barrier keeps the
//! [remembered] slots, and a [census] and [survivors] keep dead old objects from holding on to
//! young ones.
//!
//! Each space lies at a fixed address, far from where Linux maps anything by itself. So a reference
//! tells its space without a load, and a space grows in place.

mod census;
mod collect;
mod large;
mod nursery;
mod object;
mod old;
mod region;
mod remembered;
mod survivors;

use self::large::LargeSpace;
use self::nursery::Nursery;
pub use self::object::Object;
use self::object::Slots;
use self::old::OldSpace;
use self::remembered::Remembered;
pub use self::remembered::{LOG, Log};
use self::survivors::Survivors;
use crate::abi::{self, Elements, WORD};
use crate::process::out_of_memory;
use crate::processor::Frame;
use crate::stack::Stack;
use crate::statistics;

/// The least that the heap grows between two major collections.
const MIN_GROWTH: usize = 12 << 20;

/// The program, stopped in a call of the runtime that may collect.
///
/// # Safety
/// Whoever passes one to an unsafe method of [`Heap`] promises that this is so, and that the
/// program keeps to [`abi`]. Then its roots, and the slots of all that they lead to, hold
/// references.
pub struct Mutator<'a> {
    pub pinned: usize,
    pub stack: &'a mut Stack,
    /// The frame of the stub that it called.
    pub frame: Frame,
    /// One more root, for the runtime's own use.
    pub held: usize,
}

pub struct Heap {
    nursery: Nursery,
    survivors: Survivors,
    old: OldSpace,
    large: LargeSpace,
    remembered: Remembered,
    census: census::Schedule,
    globals: Slots,
    /// The work list of [`object::trace`].
    pending: Vec<Slots>,
    /// The size at which the next major collection is due.
    major_at: usize,
    /// The most that the heap and the stack may take together.
    limit: usize,
}

impl Heap {
    /// An empty heap, which stays within `memory` and under stress collects every so often.
    pub fn new(globals: Slots, memory: usize, stress_period: Option<usize>) -> Heap {
        Heap {
            nursery: Nursery::new(stress_period),
            survivors: Survivors::default(),
            old: OldSpace::new(),
            large: LargeSpace::new(),
            remembered: Remembered::default(),
            census: census::Schedule::default(),
            globals,
            pending: Vec::new(),
            major_at: if stress_period.is_some() { 0 } else { MIN_GROWTH },
            // The rest is for the collector's tables, and the system's.
            limit: (memory - memory / 8).min(region::SPAN),
        }
    }

    /// The pinned register at the start.
    pub fn pinned(&self) -> usize {
        self.nursery.pinned()
    }

    /// Takes at most [`abi::MAX_INLINE_BYTES`] in the nursery.
    #[inline]
    pub unsafe fn allocate_young(&mut self, size: usize, mutator: &mut Mutator) -> usize {
        loop {
            if let Some(start) = self.nursery.take(size, &mut mutator.pinned) {
                return start;
            }
            // SAFETY: the caller's promise.
            unsafe { self.collect(0, mutator) };
        }
    }

    /// A new array. The caller writes its references before the next collection.
    #[inline]
    pub unsafe fn allocate_array(
        &mut self,
        header: u64,
        length: usize,
        mutator: &mut Mutator,
    ) -> Object {
        if length > region::SPAN {
            out_of_memory();
        }
        let size = abi::array_bytes(object::elements(header), length);
        // SAFETY: the caller's promise; and the new memory has room for these two words.
        unsafe {
            let start = if size < large::THRESHOLD {
                self.allocate_young(size, mutator)
            } else {
                self.allocate_large(size, mutator)
            };
            *(start as *mut [u64; 2]) = [header, length as u64];
            Object(start)
        }
    }

    /// Moves elements between arrays, with the write barrier.
    ///
    /// # Safety
    /// The arrays have the same kind of elements, and both ranges are in bounds.
    #[inline]
    pub unsafe fn blit(
        &mut self,
        source: Object,
        from: usize,
        target: Object,
        to: usize,
        count: usize,
    ) {
        // SAFETY: the caller's promise.
        let elements = object::elements(unsafe { target.header() });
        let width = if elements == Elements::Bytes { 1 } else { WORD };
        let address =
            |array: Object, index| array.0 + abi::ELEMENTS_OFFSET as usize + index * width;
        let written = address(target, to)..address(target, to + count);
        // SAFETY: the caller's promise.
        unsafe {
            (address(source, from) as *const u8).copy_to(written.start as *mut u8, written.len())
        };
        if elements == Elements::References && !abi::is_young(target.0 as u64) && count > 0 {
            self.remembered.add(written);
        }
    }

    /// Empties the write barrier's log.
    ///
    /// # Safety
    /// The program waits for the runtime.
    pub unsafe fn drain_log(&mut self) {
        // SAFETY: the caller's promise.
        unsafe { self.remembered.drain_log() };
    }

    /// The bytes outside the nursery.
    fn size(&self) -> usize {
        self.old.size() + self.large.size()
    }

    #[inline(never)]
    unsafe fn allocate_large(&mut self, size: usize, mutator: &mut Mutator) -> usize {
        let is_due = self.nursery.is_stressed() || self.size() + size > self.major_at;
        let mut start = None;
        if !is_due && self.fits(size, mutator) {
            start = self.large.allocate(size);
        }
        statistics::BYTES_ALLOCATED.add(size);
        start.unwrap_or_else(|| {
            if !is_due {
                self.major_at = 0;
            }
            // SAFETY: the caller's promise.
            unsafe { self.collect(size, mutator) };
            self.large.allocate(size).unwrap_or_else(|| out_of_memory())
        })
    }

    /// Whether `bytes` more stay within the limit, even if the whole nursery survives.
    fn fits(&self, bytes: usize, mutator: &Mutator) -> bool {
        let stack = mutator.stack.depth(mutator.frame);
        self.size() + 2 * self.nursery.size() + stack + bytes <= self.limit
    }
}
