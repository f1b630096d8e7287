//! The slots outside the nursery that may refer into it.
//!
//! The write barrier appends to a small log, which is drained into runs of adjacent slots. So a
//! minor collection visits what was written and never the rest of an array, and filling or copying
//! an array takes one entry.

use super::object::{Slots, slot};
use crate::process::push;

/// Below this many runs, duplicates are not worth looking for.
const MIN_LIMIT: usize = 1 << 18;

/// The slots that the barrier has met lately.
#[repr(C)]
pub struct Log {
    pub count: usize,
    pub slots: [usize; Log::CAPACITY],
}

impl Log {
    pub const CAPACITY: usize = 1024;
}

pub static mut LOG: Log = Log { count: 0, slots: [0; Log::CAPACITY] };

#[derive(Default)]
pub struct Remembered {
    runs: Vec<Slots>,
    /// How many runs the last merge left.
    merged: usize,
}

impl Remembered {
    pub fn add(&mut self, slots: Slots) {
        match self.runs.last_mut() {
            Some(last) if touch(last, &slots) => *last = join(last, &slots),
            _ => push(&mut self.runs, slots),
        }
        // A loop that stores without allocating would otherwise fill memory with duplicates.
        if self.runs.len() > MIN_LIMIT.max(2 * self.merged) {
            self.merge();
        }
    }

    /// Adds the slots in the write barrier's log, and empties it.
    ///
    /// # Safety
    /// The program waits for the runtime.
    pub unsafe fn drain_log(&mut self) {
        // SAFETY: only the waiting program's barrier would touch the log.
        unsafe {
            (0..LOG.count).for_each(|index| self.add(slot(LOG.slots[index])));
            LOG.count = 0;
        }
    }

    /// Forgets all the runs, and gives them. They may overlap.
    pub fn take(&mut self) -> impl Iterator<Item = Slots> {
        self.merged = 0;
        self.runs.drain(..)
    }

    /// Forgets the runs that are `unwanted`, and gives them.
    pub fn remove(&mut self, unwanted: impl Fn(&Slots) -> bool) -> Vec<Slots> {
        let mut removed = Vec::new();
        self.runs.extract_if(.., |run| unwanted(run)).for_each(|run| push(&mut removed, run));
        removed
    }

    #[cold]
    fn merge(&mut self) {
        self.runs.sort_unstable_by_key(|run| run.start);
        self.runs.dedup_by(|next, kept| {
            let touches = touch(kept, next);
            if touches {
                *kept = join(kept, next);
            }
            touches
        });
        self.merged = self.runs.len();
    }
}

fn touch(a: &Slots, b: &Slots) -> bool {
    a.start <= b.end && b.start <= a.end
}

fn join(a: &Slots, b: &Slots) -> Slots {
    a.start.min(b.start)..a.end.max(b.end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adjacent_slots_make_one_run_in_either_direction() {
        let mut remembered = Remembered::default();
        [80, 88, 96, 72, 64, 200].into_iter().for_each(|address| remembered.add(slot(address)));
        assert_eq!(remembered.take().collect::<Vec<_>>(), [64..104, 200..208]);
    }

    #[test]
    fn repeated_stores_take_bounded_space() {
        let mut remembered = Remembered::default();
        (0..3 * MIN_LIMIT).for_each(|turn| remembered.add(slot(turn % 100 * 16)));
        assert!(remembered.runs.len() <= MIN_LIMIT);
        remembered.merge();
        assert!(remembered.take().eq((0..100).map(|index| slot(index * 16))));
    }
}
