//! The old generation: one contiguous range that promotion appends to, and that a major collection
//! compacts in place, so that it never needs room for a second copy of the live data.
//!
//! Marking sets a bit for every word of a live object. An object's new address is then the number
//! of bits before it, and one pass both moves objects and updates their references (Kermany and
//! Petrank, "The Compressor").

use std::ops::Range;

use super::object::{Object, Slots, poison};
use super::region::{Region, SPAN};
use crate::abi::{self, WORD};
use crate::process::out_of_memory;

const START: usize = 0x1100 << 32;
/// The words that one [`Block`] describes.
const BLOCK_WORDS: usize = u64::BITS as usize;

pub struct OldSpace {
    region: Region,
    top: usize,
}

impl OldSpace {
    pub fn new() -> OldSpace {
        OldSpace { region: Region::at(START), top: START }
    }

    #[inline]
    pub fn contains(reference: usize) -> bool {
        reference.wrapping_sub(START) < SPAN
    }

    pub fn size(&self) -> usize {
        self.top - START
    }

    pub fn range(&self) -> Range<usize> {
        START..self.top
    }

    /// Makes room for `bytes` more, and tells whether that was possible.
    pub fn reserve(&mut self, bytes: usize) -> bool {
        self.region.grow_to(self.top + bytes)
    }

    /// Gives back the room beyond `bytes` more.
    pub fn trim(&mut self, bytes: usize) {
        // SAFETY: no object lies beyond the top.
        unsafe { self.region.shrink_to(self.top + bytes) };
    }

    /// If `slot` refers to a young object, makes it refer to that object's copy in this space.
    /// Gives the slots of a copy that is new.
    ///
    /// # Safety
    /// The slot holds a reference, and room for the whole nursery is reserved.
    #[inline]
    pub unsafe fn promote(&mut self, slot: *mut usize) -> Slots {
        // SAFETY: the caller's promise. A young object starts with a header, or with the address
        // of its copy.
        unsafe {
            let object = Object(*slot);
            if !abi::is_young(object.0 as u64) {
                return 0..0;
            }
            let header = object.header();
            if header & abi::HEADER == 0 {
                *slot = header as usize;
                return 0..0;
            }
            let (copy, (size, slots)) = (self.top, object.layout());
            self.top += size;
            object.move_to(copy, size);
            *(object.0 as *mut usize) = copy;
            *slot = copy;
            slots.start - object.0 + copy..slots.end - object.0 + copy
        }
    }

    /// Slides the marked objects together, and updates the references in them.
    ///
    /// # Safety
    /// `plan` comes from a complete marking, and the caller updates all other references by it.
    pub unsafe fn compact(&mut self, plan: &Plan, poisons: bool) {
        let (mut next, mut target) = (START, START);
        while let Some(object) = plan.next_live(next) {
            // SAFETY: a marked word that follows an object or a gap starts an object. Objects move
            // down in order, so none is overwritten before its turn.
            unsafe {
                let (size, slots) = object.layout();
                plan.update(slots);
                if target != object.0 {
                    object.move_to(target, size);
                }
                (next, target) = (object.0 + size, target + size);
            }
        }
        if poisons {
            // SAFETY: all that is live now lies below `target`.
            unsafe { poison(target..self.top) };
        }
        self.top = target;
    }
}

#[derive(Clone, Copy, Default)]
struct Block {
    /// A bit for each word that is live.
    live: u64,
    /// The live words of all earlier blocks.
    before: usize,
}

/// The live words of a space.
pub struct Marks {
    space: Range<usize>,
    blocks: Vec<Block>,
}

impl Marks {
    pub fn new(space: Range<usize>) -> Marks {
        let count = space.len() / WORD / BLOCK_WORDS + 1;
        let mut blocks = Vec::new();
        blocks.try_reserve_exact(count).unwrap_or_else(|_| out_of_memory());
        blocks.resize(count, Block::default());
        Marks { space, blocks }
    }

    pub fn covers(&self, address: usize) -> bool {
        self.space.contains(&address)
    }

    /// Whether the word at `address` is part of a marked object.
    pub fn has(&self, address: usize) -> bool {
        let (index, bit) = position(address - self.space.start);
        self.blocks[index].live >> bit & 1 != 0
    }

    /// Marks an object, and gives its slots if it was unmarked.
    ///
    /// # Safety
    /// The object is one of the space.
    #[inline]
    pub unsafe fn mark(&mut self, object: Object) -> Slots {
        let (mut index, mut bit) = position(object.0 - self.space.start);
        if self.blocks[index].live >> bit & 1 != 0 {
            return 0..0;
        }
        // SAFETY: the caller's promise.
        let (size, slots) = unsafe { object.layout() };
        let mut words = size / WORD;
        while bit + words > BLOCK_WORDS {
            self.blocks[index].live |= u64::MAX << bit;
            (index, bit, words) = (index + 1, 0, words - (BLOCK_WORDS - bit));
        }
        self.blocks[index].live |= u64::MAX >> (BLOCK_WORDS - words) << bit;
        slots
    }

    /// For the marks of the old space.
    pub fn into_plan(mut self) -> Plan {
        let mut words = 0;
        for block in &mut self.blocks {
            block.before = words;
            words += block.live.count_ones() as usize;
        }
        let full = self.blocks.iter().take_while(|block| block.live == u64::MAX).count();
        let first_moved = START + full * BLOCK_WORDS * WORD;
        Plan { blocks: self.blocks, first_moved, live: words * WORD }
    }
}

/// Where each live object goes.
pub struct Plan {
    blocks: Vec<Block>,
    /// Objects below this address stay where they are.
    first_moved: usize,
    /// The bytes that are live.
    pub live: usize,
}

impl Plan {
    /// Gives the references in `slots` their new addresses.
    ///
    /// # Safety
    /// The slots hold references, and none has been updated before.
    #[inline]
    pub unsafe fn update(&self, slots: Slots) {
        for slot in slots.step_by(WORD) {
            // SAFETY: the caller's promise.
            let reference = unsafe { &mut *(slot as *mut usize) };
            if (self.first_moved..START + SPAN).contains(reference) {
                let (index, bit) = position(*reference - START);
                let Block { live, before } = self.blocks[index];
                *reference =
                    START + WORD * (before + (live & !(u64::MAX << bit)).count_ones() as usize);
            }
        }
    }

    /// The first marked word at or after `address`.
    #[inline]
    fn next_live(&self, address: usize) -> Option<Object> {
        let (mut index, bit) = position(address - START);
        let mut live = self.blocks[index].live & u64::MAX << bit;
        while live == 0 {
            index += 1;
            live = self.blocks.get(index)?.live;
        }
        Some(Object(START + WORD * (index * BLOCK_WORDS + live.trailing_zeros() as usize)))
    }
}

/// The block and the bit of an offset into a space.
#[inline]
fn position(offset: usize) -> (usize, usize) {
    let word = offset / WORD;
    (word / BLOCK_WORDS, word % BLOCK_WORDS)
}
