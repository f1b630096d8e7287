//! Where objects are born. Generated code allocates here by advancing the pinned register.

use std::ops::Range;

use super::object::poison;
use crate::process::out_of_memory;
use crate::system::{self, PAGE};
use crate::{abi, statistics};

const END: usize = abi::YOUNG_END as usize;
/// It fits in a second-level cache.
const MIN_SIZE: usize = 1 << 20;
/// The most that it takes beside a small old generation.
const MODEST_SIZE: usize = 16 << 20;
const MAX_SIZE: usize = 256 << 20;
/// It doubles when more than one part in this many survives.
const GROW_ABOVE: usize = 32;
/// It halves when less than one part in this many survives.
const SHRINK_BELOW: usize = 1024;

pub struct Nursery {
    size: usize,
    mapped: usize,
    /// Where the objects allocated since the last collection start.
    first: usize,
    stress: Option<Stress>,
}

/// Under `FL_GC_STRESS` the pinned register stays at the end, so that every allocation calls the
/// runtime, and the next free address is kept here.
struct Stress {
    period: usize,
    remaining: usize,
    free: usize,
}

impl Nursery {
    pub fn new(stress_period: Option<usize>) -> Nursery {
        let first = END - MIN_SIZE;
        // The page after the end holds `abi::FRESH`.
        if !system::map_at(first..END + PAGE) {
            out_of_memory();
        }
        let stress = stress_period.map(|period| Stress { period, remaining: period, free: first });
        statistics::UNCOUNTED_FROM.set(first);
        Nursery { size: MIN_SIZE, mapped: MIN_SIZE, first, stress }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn is_stressed(&self) -> bool {
        self.stress.is_some()
    }

    /// The pinned register while the nursery is empty.
    pub fn pinned(&self) -> usize {
        if self.is_stressed() { END } else { self.first }
    }

    /// Takes `size` bytes, unless it is time to collect.
    #[inline]
    pub fn take(&mut self, size: usize, pinned: &mut usize) -> Option<usize> {
        let free = match &mut self.stress {
            None => pinned,
            Some(stress) if stress.remaining == 0 => return None,
            Some(stress) => {
                stress.remaining -= 1;
                &mut stress.free
            }
        };
        (*free + size < END).then(|| std::mem::replace(free, *free + size))
    }

    /// The objects allocated since the last collection.
    pub fn used(&self, pinned: usize) -> Range<usize> {
        self.first..self.stress.as_ref().map_or(pinned, |stress| stress.free)
    }

    /// Starts afresh, with a size that suits the bytes that `survived` and those that are `old`.
    ///
    /// # Safety
    /// Nothing in `used` is live.
    pub unsafe fn reset(&mut self, used: Range<usize>, survived: usize, old: usize) {
        statistics::BYTES_ALLOCATED.add(used.len());
        if let Some(stress) = &mut self.stress {
            // Going on from where it stopped leaves the poison in place for as long as possible.
            let has_room = used.end + abi::MAX_INLINE_BYTES < END;
            self.first = if has_room { used.end } else { END - self.size };
            (stress.free, stress.remaining) = (self.first, stress.period);
            // SAFETY: the caller's promise.
            unsafe { poison(used) };
        } else {
            if survived > self.size / GROW_ABOVE {
                self.grow((old / 4).clamp(MODEST_SIZE, MAX_SIZE));
            } else if survived < used.len() / SHRINK_BELOW {
                self.size = MIN_SIZE.max(self.size / 2);
            }
            self.first = END - self.size;
        }
        statistics::UNCOUNTED_FROM.set(self.first);
    }

    fn grow(&mut self, limit: usize) {
        let size = 2 * self.size;
        if size <= limit && size > self.mapped && system::map_at(END - size..END - self.mapped) {
            system::prefer_huge_pages(END - size..END);
            self.mapped = size;
        }
        if size <= limit.min(self.mapped) {
            self.size = size;
        }
    }
}
