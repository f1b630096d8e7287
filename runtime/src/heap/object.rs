//! Objects as the collector reads them, and the traversal that both kinds of collection share.

use std::ops::Range;

use crate::abi::{self, Elements, WORD};
use crate::process::push;

/// The addresses of consecutive words that hold references.
pub type Slots = Range<usize>;

/// The address of a header.
///
/// Its methods are unsafe for one reason: an object with a valid header must be there.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Object(pub usize);

impl Object {
    #[inline]
    pub unsafe fn header(self) -> u64 {
        // SAFETY: an object starts with its header.
        unsafe { *(self.0 as *const u64) }
    }

    /// The number of elements. The object must be an array.
    #[inline]
    pub unsafe fn length(self) -> usize {
        // SAFETY: an array has its length there.
        unsafe { *((self.0 + abi::LENGTH_OFFSET as usize) as *const usize) }
    }

    /// Its size in bytes, and the slots of its references.
    #[inline]
    pub unsafe fn layout(self) -> (usize, Slots) {
        // SAFETY: the caller's promise.
        let header = unsafe { self.header() };
        let (size, first, references) = if header & abi::ARRAY == 0 {
            let count = |shift| (header >> shift) as usize & abi::MAX_FIELDS;
            let size = abi::record_bytes(count(abi::FIELDS_SHIFT));
            (size, abi::FIELDS_OFFSET, count(abi::REFERENCES_SHIFT))
        } else {
            // SAFETY: the header is an array's.
            let (elements, length) = (elements(header), unsafe { self.length() });
            let references = if elements == Elements::References { length } else { 0 };
            (abi::array_bytes(elements, length), abi::ELEMENTS_OFFSET, references)
        };
        let first = self.0 + first as usize;
        (size, first..first + references * WORD)
    }

    #[inline]
    pub unsafe fn references(self) -> Slots {
        // SAFETY: the caller's promise.
        unsafe { self.layout().1 }
    }

    /// Moves `size` bytes to `target`, which is lower if the two overlap.
    #[inline]
    pub unsafe fn move_to(self, target: usize, size: usize) {
        let (from, to) = (self.0 as *const u64, target as *mut u64);
        // Most objects are a few words, for which a call of `memmove` costs more than the copy.
        // SAFETY: both ranges are mapped, and all is read before any of it is overwritten.
        unsafe {
            match size / WORD {
                2..=4 => {
                    let back = size / WORD - 2;
                    let ends = (*from.cast::<[u64; 2]>(), *from.add(back).cast::<[u64; 2]>());
                    (*to.cast(), *to.add(back).cast()) = ends;
                }
                5..=8 => {
                    let back = size / WORD - 4;
                    let ends = (*from.cast::<[u64; 4]>(), *from.add(back).cast::<[u64; 4]>());
                    (*to.cast(), *to.add(back).cast()) = ends;
                }
                words => from.copy_to(to, words),
            }
        }
    }
}

/// What the array with this header holds.
#[inline]
pub fn elements(header: u64) -> Elements {
    if header & abi::OF_BYTES != 0 {
        Elements::Bytes
    } else if header & abi::OF_REFERENCES != 0 {
        Elements::References
    } else {
        Elements::Words
    }
}

/// The one slot at `address`.
pub fn slot(address: usize) -> Slots {
    address..address + WORD
}

/// Visits `slots`, and depth first those that `visit` gives. Promotion in this order keeps a list
/// or a subtree together. `pending` is empty before and after.
#[inline]
pub fn trace(
    mut slots: Slots,
    pending: &mut Vec<Slots>,
    mut visit: impl FnMut(*mut usize) -> Slots,
) {
    loop {
        while !slots.is_empty() {
            let children = visit(slots.start as *mut usize);
            slots.start += WORD;
            if !children.is_empty() {
                if !slots.is_empty() {
                    push(pending, slots);
                }
                slots = children;
            }
        }
        let Some(next) = pending.pop() else { return };
        slots = next;
    }
}

/// Overwrites dead objects, so that a stale reference to one fails at once.
///
/// # Safety
/// `range` is mapped and holds nothing live.
pub unsafe fn poison(range: Range<usize>) {
    /// Neither a header, nor an immediate, nor an address that the processor accepts.
    const POISON: u64 = 0xdead_dead_dead_deac;
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts_mut(range.start as *mut u64, range.len() / WORD) }
        .fill(POISON);
}
