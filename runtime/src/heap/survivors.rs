//! A second chance to die young, for programs that a [census](super::census) finds to need one.
//!
//! What survives its first minor collection is copied here and not to the old space. The tip of a
//! stream is consumed before the next one, so it never grows old, and never keeps its successors
//! alive from there. The two small spaces lie among the young addresses, so that the write barrier
//! takes them for a part of the nursery.

use std::ops::Range;

use super::object::{Object, Slots, poison};
use super::old::OldSpace;
use crate::{abi, system};

const START: usize = (abi::YOUNG_PREFIX as usize) << abi::YOUNG_SHIFT;
/// The size of each space. What does not fit is promoted.
pub const SIZE: usize = 512 << 10;

#[derive(Default)]
pub struct Survivors {
    is_mapped: bool,
    /// Those of the last collection.
    aged: Range<usize>,
    /// Those of this one so far, in the other space.
    new: Range<usize>,
}

impl Survivors {
    pub fn enable(&mut self) {
        if !self.is_mapped && system::map_at(START..START + 2 * SIZE) {
            *self =
                Survivors { is_mapped: true, aged: START..START, new: START + SIZE..START + SIZE };
        }
    }

    pub fn is_enabled(&self) -> bool {
        self.is_mapped
    }

    /// The objects that survived the last collection.
    pub fn aged(&self) -> Range<usize> {
        self.aged.clone()
    }

    /// Like [`OldSpace::promote`], but an object of the nursery is copied here if there is room.
    /// So the slot may be left young.
    ///
    /// # Safety
    /// As for that, and the spaces are enabled.
    #[inline]
    pub unsafe fn evacuate(&mut self, slot: *mut usize, old: &mut OldSpace) -> Slots {
        // SAFETY: the caller's promise. A young object starts with a header, or with the address
        // of its copy.
        unsafe {
            let object = Object(*slot);
            if !abi::is_young(object.0 as u64) || self.new.contains(&object.0) {
                return 0..0;
            }
            if self.aged.contains(&object.0) || object.header() & abi::HEADER == 0 {
                return old.promote(slot);
            }
            let (copy, size) = (self.new.end, object.layout().0);
            if self.new.len() + size > SIZE {
                return old.promote(slot);
            }
            self.new.end += size;
            object.move_to(copy, size);
            *(object.0 as *mut usize) = copy;
            *slot = copy;
            Object(copy).references()
        }
    }

    /// Ends a collection, and gives the bytes that it copied here.
    ///
    /// # Safety
    /// Nothing is live among the survivors of the one before.
    pub unsafe fn flip(&mut self, poisons: bool) -> usize {
        if poisons && self.is_mapped {
            // SAFETY: the caller's promise.
            unsafe { poison(self.aged()) };
        }
        let free = self.aged.start;
        self.aged = std::mem::replace(&mut self.new, free..free);
        self.aged.len()
    }
}
