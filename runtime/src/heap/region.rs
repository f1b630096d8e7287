//! A range of addresses that is mapped as far as it is needed. Nothing is reserved beforehand, so
//! `ulimit -v` counts only what is used.

use crate::system::{self, HUGE_PAGE};

/// The most that a region can hold.
pub const SPAN: usize = 1 << 40;

pub struct Region {
    start: usize,
    end: usize,
}

impl Region {
    pub fn at(start: usize) -> Region {
        Region { start, end: start }
    }

    /// The end of what is mapped.
    pub fn end(&self) -> usize {
        self.end
    }

    /// Maps all below `end`, and tells whether that was possible.
    pub fn grow_to(&mut self, end: usize) -> bool {
        let end = end.next_multiple_of(HUGE_PAGE);
        if end > self.end {
            if end - self.start > SPAN || !system::map_at(self.end..end) {
                return false;
            }
            system::prefer_huge_pages(self.end..end);
            self.end = end;
        }
        true
    }

    /// Gives back what lies beyond `end`.
    ///
    /// # Safety
    /// Nothing live is there.
    pub unsafe fn shrink_to(&mut self, end: usize) {
        let end = end.next_multiple_of(HUGE_PAGE);
        if end < self.end {
            // SAFETY: this region mapped the range, and the caller promises that it is unused.
            unsafe { system::unmap(end..self.end) };
            self.end = end;
        }
    }
}
