//! The cure for *nepotism* (Ungar and Jackson, "Tenuring policies for generation-based storage
//! reclamation"): a minor collection believes every remembered slot, even one in a dead object.
//!
//! That is ruinous for a structure that grows at one end and dies at the other, as a lazy stream or
//! a queue does. Its tip is promoted, is then made to point at the next cell, and so keeps every
//! cell up to the next collection, which promotes a new tip. Nothing ever dies young.
//!
//! So when remembered slots keep much alive, a *census* marks all that is really live before the
//! next minor collection, and forgets the slots of dead objects. It gives up if the live data are
//! not small beside the nursery, and is repeated only while it saves more than it costs. The first
//! one that does turns on the [survivors](super::survivors), which keep the trouble from returning.

use std::ops::Range;

use super::object::{Object, Slots, trace};
use super::old::{Marks, OldSpace};
use super::{Heap, LargeSpace, Mutator};
use crate::abi::{self, WORD};

/// A census is tried once remembered slots keep more than one part in this many of the nursery.
const SUSPECT_ABOVE: usize = 8;
/// Once one has paid, they go on while they visit less than one part in this many of the nursery.
const CHEAP_BELOW: usize = 64;
/// The bytes that a census may visit however small the nursery is.
const MIN_BUDGET: usize = 16 << 10;
/// Clearing the marks for this many bytes costs about as much as visiting one.
const BYTES_PER_VISIT: usize = 256;
/// The most collections to wait after a census that did not pay.
const LONGEST_PAUSE: usize = 256;

/// When to take a census.
#[derive(Default)]
pub struct Schedule {
    is_due: bool,
    /// The collections still to wait for, and how many that was at first.
    waiting: usize,
    pause: usize,
}

impl Schedule {
    /// Notes that a minor collection of `used` bytes `kept` some for remembered slots alone.
    pub fn note_collection(&mut self, used: usize, kept: usize) {
        self.waiting = self.waiting.saturating_sub(1);
        self.is_due |= self.waiting == 0 && kept > used / SUSPECT_ABOVE;
    }

    fn note_census(&mut self, was_worthwhile: bool) {
        self.is_due = was_worthwhile;
        self.pause = if was_worthwhile { 0 } else { LONGEST_PAUSE.min(2 * self.pause + 1) };
        self.waiting = self.pause;
    }
}

struct Census {
    old: Marks,
    young: Marks,
    aged: Marks,
    visited: usize,
    budget: usize,
}

impl Census {
    /// Marks what `slots` lead to, until the budget is spent.
    ///
    /// # Safety
    /// The slots hold references.
    unsafe fn visit(&mut self, slots: Slots, pending: &mut Vec<Slots>) {
        trace(slots, pending, |slot| {
            if self.visited > self.budget {
                return 0..0;
            }
            // SAFETY: the caller's promise, and a reference's address tells its space.
            let children = unsafe {
                match Object(*slot) {
                    object if self.aged.covers(object.0) => self.aged.mark(object),
                    object if abi::is_young(object.0 as u64) => self.young.mark(object),
                    object if OldSpace::contains(object.0) => self.old.mark(object),
                    // These go unmarked: one that is met again and again uses up the budget.
                    object if LargeSpace::contains(object.0) => object.references(),
                    _ => 0..0,
                }
            };
            self.visited += WORD + children.len();
            children
        });
    }
}

impl Heap {
    /// Takes a census if one is due, and gives the bytes that it visited. `used` is the nursery.
    ///
    /// # Safety
    /// The write barrier's log has been drained.
    pub(super) unsafe fn take_census(
        &mut self,
        used: Range<usize>,
        mutator: &mut Mutator,
    ) -> usize {
        if !self.census.is_due {
            return 0;
        }
        let budget = MIN_BUDGET.max(used.len() / 2);
        let overhead = mutator.stack.depth(mutator.frame) + self.old.size() / BYTES_PER_VISIT;
        if overhead > budget {
            self.census.note_census(false);
            return 0;
        }
        let cheap = used.len() / CHEAP_BELOW;
        let (old, young) = (Marks::new(self.old.range()), Marks::new(used));
        let mut census = Census {
            old,
            young,
            aged: Marks::new(self.survivors.aged()),
            visited: overhead,
            budget,
        };
        let pending = &mut self.pending;
        // SAFETY: roots hold references.
        unsafe { mutator.for_each_root(&self.globals, |roots| census.visit(roots, pending)) };
        let cost = census.visited;
        if cost > budget {
            self.census.note_census(false);
            return cost;
        }

        // A run of slots lies within one object.
        let is_dead = |run: &Slots| OldSpace::contains(run.start) && !census.old.has(run.start);
        let dead = self.remembered.remove(is_dead);
        // It has paid if the dead slots would have kept more than it visited.
        (census.visited, census.budget) = (0, cost);
        for run in dead {
            // SAFETY: the slots were believed until now, so all that they lead to is intact.
            unsafe { census.visit(run, pending) };
        }
        let has_paid = census.visited > cost;
        if has_paid {
            self.survivors.enable();
        }
        self.census.note_census(has_paid || cost < cheap && self.survivors.is_enabled());
        cost
    }
}
