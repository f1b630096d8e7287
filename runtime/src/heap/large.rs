//! Large arrays. Each has pages of its own, is born old and never moves.

use std::ops::Range;

use super::object::Object;
use super::region::{Region, SPAN};
use crate::process::push;
use crate::system::{self, PAGE};

const START: usize = 0x1200 << 32;
/// The size from which an array is large.
pub const THRESHOLD: usize = 128 << 10;
/// How much freed memory is kept for the next arrays, which spares them the page faults.
const KEPT: usize = 32 << 20;
/// How much further into its first page each array starts than the one before: an odd number of
/// cache lines. Were all to start at a page, their elements of one index would share a cache set.
const STAGGER: usize = 17 * 64;
/// Set in the header of an array that a major collection has reached.
const MARK: u64 = 1 << 16;

pub struct LargeSpace {
    region: Region,
    /// From the header of each to the end of its last page.
    arrays: Vec<Range<usize>>,
    /// The free ranges below `top`, ascending.
    gaps: Vec<Range<usize>>,
    top: usize,
    size: usize,
    /// Where in its first page the next array starts.
    offset: usize,
}

impl LargeSpace {
    pub fn new() -> LargeSpace {
        let region = Region::at(START);
        LargeSpace { region, arrays: Vec::new(), gaps: Vec::new(), top: START, size: 0, offset: 0 }
    }

    #[inline]
    pub fn contains(reference: usize) -> bool {
        reference.wrapping_sub(START) < SPAN
    }

    /// The bytes that its arrays take.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn arrays(&self) -> impl Iterator<Item = Object> {
        self.arrays.iter().map(|range| Object(range.start))
    }

    /// Takes the first gap that fits, or else new memory. The caller writes the header.
    pub fn allocate(&mut self, size: usize) -> Option<usize> {
        let offset = self.offset;
        self.offset = (offset + STAGGER) % PAGE;
        let size = (offset + size).next_multiple_of(PAGE);
        let start = if let Some(index) = self.gaps.iter().position(|gap| gap.len() >= size) {
            let start = self.gaps[index].start;
            self.gaps[index].start += size;
            if self.gaps[index].len() < THRESHOLD {
                self.gaps.remove(index);
            }
            start
        } else if self.region.grow_to(self.top + size) {
            self.top += size;
            self.top - size
        } else {
            return None;
        };
        push(&mut self.arrays, start + offset..start + size);
        self.size += size;
        Some(start + offset)
    }

    /// Marks an array, and tells whether it was unmarked.
    ///
    /// # Safety
    /// The array is one of this space.
    #[inline]
    pub unsafe fn mark(array: Object) -> bool {
        // SAFETY: the caller's promise.
        let header = unsafe { &mut *(array.0 as *mut u64) };
        std::mem::replace(header, *header | MARK) & MARK == 0
    }

    /// Frees the unmarked arrays, and unmarks the others.
    ///
    /// # Safety
    /// Every live array is marked.
    pub unsafe fn sweep(&mut self) {
        self.arrays.retain(|array| {
            // SAFETY: each range starts with a header.
            let header = unsafe { &mut *(array.start as *mut u64) };
            std::mem::replace(header, *header & !MARK) & MARK != 0
        });
        self.arrays.sort_unstable_by_key(|array| array.start);
        self.gaps.clear();
        (self.top, self.size) = (START, 0);
        let mut to_keep = KEPT;
        for array in &self.arrays {
            let pages = array.start - array.start % PAGE..array.end;
            let gap = self.top..pages.start;
            let kept = to_keep.min(gap.len());
            to_keep -= kept;
            if kept < gap.len() {
                // SAFETY: no live array lies in a gap.
                unsafe { system::discard(gap.start + kept..gap.end) };
            }
            if gap.len() >= THRESHOLD {
                push(&mut self.gaps, gap);
            }
            self.top = pages.end;
            self.size += pages.len();
        }
        // SAFETY: no live array lies beyond the top.
        unsafe { self.region.shrink_to(self.region.end().min(self.top + to_keep)) };
    }
}
