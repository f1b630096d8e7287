//! The two kinds of collection, and when each is due.
//!
//! A *minor* collection copies what is live in the nursery to the old space. Its roots are the
//! frames that ran since the last one and the remembered slots, so its cost does not depend on the
//! size of the heap or the depth of the stack. A *major* collection follows a minor one once the
//! heap has doubled: it marks, compacts the old space, and frees large arrays.
//!
//! Each unsafe function here relies on the promise that comes with a [`Mutator`].

use super::large::LargeSpace;
use super::object::{Object, Slots, slot, trace};
use super::old::{Marks, OldSpace};
use super::{Heap, MIN_GROWTH, Mutator, survivors};
use crate::process::out_of_memory;
use crate::{abi, statistics};

/// The old space is left as it is while less than one part in this many is garbage.
const COMPACT_ABOVE: usize = 8;
/// Under stress each minor collection counts as this much growth, so that major ones are frequent
/// and yet their total cost stays linear.
const STRESS_GROWTH: usize = 256;

impl Heap {
    /// Empties the nursery, and collects the rest if that is due or memory is short. A large array
    /// of `wanted` bytes is about to be allocated.
    #[inline(never)]
    pub(super) unsafe fn collect(&mut self, wanted: usize, mutator: &mut Mutator) {
        statistics::COLLECTIONS.add(1);
        // SAFETY: the caller's promise.
        unsafe { self.collect_minor(true, mutator) };
        if self.nursery.is_stressed() {
            self.major_at = self.major_at.saturating_sub(STRESS_GROWTH);
        }
        // Room for the next promotion is taken now, while a major collection is still possible.
        let is_short = !self.fits(wanted, mutator) || !self.old.reserve(self.nursery.size());
        if !is_short && self.size() + wanted <= self.major_at {
            return;
        }
        if !self.survivors.aged().is_empty() {
            // SAFETY: the caller's promise.
            unsafe { self.collect_minor(false, mutator) };
        }
        // SAFETY: the caller's promise, and nothing is young.
        unsafe { self.collect_major(is_short, mutator) };
        // Without some slack a nearly full heap would be collected again and again.
        let slack = if is_short { self.size() / 16 } else { 0 };
        if !self.fits(wanted + slack, mutator) || !self.old.reserve(self.nursery.size() + slack) {
            out_of_memory();
        }
        // The next one costs as much as is live, so as much again may be allocated before it.
        let live = self.size() + wanted;
        let least = if self.nursery.is_stressed() { 0 } else { MIN_GROWTH };
        let growth = least.max(live + mutator.stack.depth(mutator.frame) + self.globals.len());
        self.major_at = live + growth;
        self.old.trim(self.nursery.size() + growth);
    }

    /// Empties the nursery. Unless it `may_age`, it leaves nothing young at all.
    unsafe fn collect_minor(&mut self, may_age: bool, mutator: &mut Mutator) {
        let used = self.nursery.used(mutator.pinned);
        if !self.old.reserve(used.len() + self.survivors.aged().len()) {
            out_of_memory();
        }
        // SAFETY: the caller's promise.
        let visited = unsafe {
            self.remembered.drain_log();
            self.take_census(used.clone(), mutator)
        };
        let before = self.old.size();
        // A frame with a young root cannot go under a watermark, so only a shallow stack has any.
        let ages = may_age
            && self.survivors.is_enabled()
            && mutator.stack.depth(mutator.frame) <= survivors::SIZE;
        // SAFETY: the caller's promise, and the room is reserved.
        let kept = unsafe { if ages { self.age(mutator) } else { self.promote(mutator) } };
        self.census.note_collection(used.len(), kept);
        let promoted = self.old.size() - before;
        statistics::BYTES_PROMOTED.add(promoted);
        // SAFETY: all that is live has been moved.
        unsafe {
            let aged = self.survivors.flip(self.nursery.is_stressed());
            self.nursery.reset(used, promoted + aged + visited, self.old.size());
        }
        mutator.pinned = self.nursery.pinned();
    }

    /// Promotes all that is young and live. Gives the bytes that only remembered slots led to.
    unsafe fn promote(&mut self, mutator: &mut Mutator) -> usize {
        let Heap { old, pending, remembered, .. } = self;
        let mut promote = |old: &mut OldSpace, roots| {
            // SAFETY: roots and the slots of objects hold references, and the room is reserved.
            trace(roots, pending, |slot| unsafe { old.promote(slot) });
        };
        promote(old, slot(&raw mut mutator.held as usize));
        // SAFETY: the caller's promise; and a promoted root is not young.
        unsafe { mutator.stack.for_each_new_root(mutator.frame, |root| promote(old, slot(root))) };
        let rooted = old.size();
        remembered.take().for_each(|run| promote(old, run));
        old.size() - rooted
    }

    /// Like [`Heap::promote`], but what is new becomes a survivor. The slots outside the young
    /// spaces that then refer to one are remembered.
    unsafe fn age(&mut self, mutator: &mut Mutator) -> usize {
        let Heap { old, survivors, pending, remembered, globals, .. } = self;
        let runs = remembered.remove(|_| true);
        let mut evacuate = |old: &mut OldSpace, roots| {
            trace(roots, pending, |address| {
                // SAFETY: roots and the slots of objects hold references, and the room is reserved.
                let (children, value) = unsafe { (survivors.evacuate(address, old), *address) };
                let address = address as usize;
                if abi::is_young(value as u64)
                    && (OldSpace::contains(address)
                        || LargeSpace::contains(address)
                        || globals.contains(&address))
                {
                    remembered.add(slot(address));
                }
                children
            });
        };
        // SAFETY: the caller's promise.
        unsafe { mutator.for_each_root(&(0..0), |roots| evacuate(old, roots)) };
        let rooted = old.size();
        runs.into_iter().for_each(|run| evacuate(old, run));
        old.size() - rooted
    }

    /// Frees what is dead outside the nursery. If memory `is_short` it always compacts.
    ///
    /// # Safety
    /// Nothing is young.
    unsafe fn collect_major(&mut self, is_short: bool, mutator: &mut Mutator) {
        statistics::MAJOR_COLLECTIONS.add(1);
        let mut marks = Marks::new(self.old.range());
        // SAFETY: roots and the slots of objects hold references, whose addresses tell their space.
        let mut mark = |slot: *mut usize| unsafe {
            let object = Object(*slot);
            if OldSpace::contains(object.0) {
                marks.mark(object)
            } else if LargeSpace::contains(object.0) && LargeSpace::mark(object) {
                object.references()
            } else {
                0..0
            }
        };
        // SAFETY: the caller's promise; and the sweep follows a complete marking.
        unsafe {
            let pending = &mut self.pending;
            mutator.for_each_root(&self.globals, |roots| trace(roots, pending, &mut mark));
            self.large.sweep();
        }
        self.pending.shrink_to(1 << 12);
        let plan = marks.into_plan();
        let is_stressed = self.nursery.is_stressed();
        if is_short || is_stressed || self.old.size() - plan.live > self.old.size() / COMPACT_ABOVE
        {
            // SAFETY: these are all the live slots, and each is visited once.
            unsafe {
                mutator.for_each_root(&self.globals, |roots| plan.update(roots));
                self.large.arrays().for_each(|array| plan.update(array.references()));
                self.old.compact(&plan, is_stressed);
            }
        }
    }
}

impl Mutator<'_> {
    /// Visits `globals`, the held root and the whole stack.
    pub(super) unsafe fn for_each_root(&mut self, globals: &Slots, mut visit: impl FnMut(Slots)) {
        visit(globals.clone());
        visit(slot(&raw mut self.held as usize));
        // SAFETY: the frame is the stub's.
        unsafe { self.stack.for_each_root(self.frame, |root| visit(slot(root))) };
    }
}
