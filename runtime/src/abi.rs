//! The whole contract between generated code and the runtime.
//!
//! # Values
//!
//! Ints and floats are raw words. A word of any other type is a *reference*: the address of an
//! object's header, an [`immediate`], or [`UNDEFINED`]. The collector knows its own objects by
//! their addresses and leaves every other reference alone, so static data and code need no special
//! care.
//!
//! ```text
//! record   | header | reference… | raw word… |        see `record_header`
//! closure  | header | code | reference… | raw word… |  a record; the code counts as a reference
//! array    | header | length | element… |             see `array_header`; strings too
//! ```
//!
//! Objects are aligned to 8 bytes. Static objects have the same layout, lie in writable memory, and
//! refer only to static objects.
//!
//! # Allocation
//!
//! The pinned register holds the next free address of the nursery, which ends at an address whose
//! low half is 2³¹. So the limit check is a sign test, and needs no load:
//!
//! ```text
//! object = pinned; pinned = object + size
//! if (pinned as i32) < 0 { call REFILL(size); object = load FRESH }
//! ```
//!
//! `size` may cover several objects, up to [`MAX_INLINE_BYTES`]. Their headers, lengths and
//! references must be written before the next call that may collect. Those stores need no barrier.
//!
//! # The write barrier
//!
//! Any other store of a reference, into an object or a global, is:
//!
//! ```text
//! if is_young(value) && !is_young(slot) { call REMEMBER(slot) }
//! store value at slot
//! ```
//!
//! # Frames
//!
//! Every function keeps a frame pointer, and probes the stack if its frame exceeds a page. Across a
//! call that may collect, live references lie in stack slots that the call's [`CallSite`] lists,
//! and are reloaded afterwards. No address inside an object is live across such a call. The runtime
//! may replace return addresses on the stack; a tail call may move one, but nothing else may read
//! it.

/// The size of a field, and of a header.
pub const WORD: usize = 8;

/// A reference that is never looked into. Fresh arrays of references are full of it.
pub const UNDEFINED: u64 = 0;

/// A constructor without fields. It is odd, which no address of an object is.
pub const fn immediate(tag: u32) -> u64 {
    (tag as u64) << 1 | 1
}

/// Set in every header. The collector overwrites a moved object's header with its even address.
pub(crate) const HEADER: u64 = 1;
/// Set in the header of an array.
pub(crate) const ARRAY: u64 = 1 << 1;
/// Set in the header of an array of references.
pub(crate) const OF_REFERENCES: u64 = 1 << 2;
/// Set in the header of an array of bytes.
pub(crate) const OF_BYTES: u64 = 1 << 3;
/// Where a record's header has its number of fields.
pub(crate) const FIELDS_SHIFT: u32 = 2;
/// Where a record's header has its number of references.
pub(crate) const REFERENCES_SHIFT: u32 = 17;

/// The most fields that a record can have.
pub const MAX_FIELDS: usize = (1 << 15) - 1;
/// The offset of a record's tag, a `u32`.
pub const TAG_OFFSET: i32 = 4;
/// The offset of a record's first field, which in a closure is the code.
pub const FIELDS_OFFSET: i32 = 8;

/// The header of a record of `fields` words, of which the first `references` are references.
pub const fn record_header(tag: u32, fields: usize, references: usize) -> u64 {
    assert!(references <= fields && fields <= MAX_FIELDS);
    (tag as u64) << 32
        | (references as u64) << REFERENCES_SHIFT
        | (fields as u64) << FIELDS_SHIFT
        | HEADER
}

/// The size of a record of `fields` words.
pub const fn record_bytes(fields: usize) -> usize {
    WORD * (1 + fields)
}

/// What an array holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Elements {
    /// Bools or chars.
    Bytes,
    /// Ints, floats or units.
    Words,
    /// References.
    References,
}

/// The offset of the byte that is 1 in a shared functional array, and 0 in any other array.
pub const SHARED_OFFSET: i32 = 1;
/// That byte, as a part of the header.
pub const SHARED: u64 = 1 << 8;
/// The offset of an array's number of elements, a word.
pub const LENGTH_OFFSET: i32 = 8;
/// The offset of an array's first element.
pub const ELEMENTS_OFFSET: i32 = 16;

/// The header of an unshared array. A static functional array adds [`SHARED`].
pub const fn array_header(elements: Elements) -> u64 {
    match elements {
        Elements::Bytes => HEADER | ARRAY | OF_BYTES,
        Elements::Words => HEADER | ARRAY,
        Elements::References => HEADER | ARRAY | OF_REFERENCES,
    }
}

/// The size of an array of `length` elements.
pub const fn array_bytes(elements: Elements, length: usize) -> usize {
    ELEMENTS_OFFSET as usize
        + match elements {
            Elements::Bytes => length.next_multiple_of(WORD),
            Elements::Words | Elements::References => WORD * length,
        }
}

/// The most that one limit check may cover. The largest record fits.
pub const MAX_INLINE_BYTES: usize = record_bytes(MAX_FIELDS);

/// See [`is_young`].
pub const YOUNG_SHIFT: u32 = 32;
/// See [`is_young`].
pub const YOUNG_PREFIX: u64 = 0x1000;
/// The end of the nursery.
pub const YOUNG_END: u64 = YOUNG_PREFIX << YOUNG_SHIFT | 1 << 31;
/// The address of the word in which a function that preserves all registers leaves its object.
pub const FRESH: u64 = YOUNG_END;

/// Whether a reference or a slot lies in the nursery.
pub const fn is_young(address: u64) -> bool {
    address >> YOUNG_SHIFT == YOUNG_PREFIX
}

/// Names for the linker. All arguments and results are words.
pub mod symbol {
    /// The [`Program`](super::Program), which an object file exports. The runtime has `main`.
    pub const PROGRAM: &str = "fl_program";
    /// `(size)`, preserving all registers but the pinned one. May collect.
    pub const REFILL: &str = "fl_refill";
    /// `(slot)`, preserving all registers. It reads the slot, so it comes before the store.
    pub const REMEMBER: &str = "fl_remember";
    /// `(header, length)`, preserving all registers but the pinned one. May collect. References
    /// start as [`UNDEFINED`](super::UNDEFINED). The array may be old, so stores into it need the
    /// barrier.
    pub const CREATE: &str = "fl_create";
    /// `(array) -> array`, in the C convention: an unshared copy, counted in the statistics. May
    /// collect, and keeps its argument alive meanwhile.
    pub const DUPLICATE: &str = "fl_duplicate";
    /// `(array)`: as [`DUPLICATE`], but preserving all registers but the pinned one.
    pub const UNSHARE: &str = "fl_unshare";
    /// `(source, from, target, to, count)`, in the C convention, on arrays of any elements, with
    /// the barrier. Never collects.
    pub const BLIT: &str = "fl_blit";
    /// `(exception)`, in the C convention; never returns. It enters the nearest handler with the
    /// exception in the first payload register and only the stack, frame and pinned registers
    /// restored, as a `try_call` under the tail convention expects.
    pub const RAISE: &str = "fl_raise";
}

/// What the runtime needs to run a program: five words.
#[derive(Debug)]
#[repr(C)]
pub struct Program {
    /// Takes nothing, returns nothing and never raises; in the tail or the C convention.
    pub main: *const u8,
    /// The globals that hold references, all [`UNDEFINED`] at first.
    pub globals: *mut u64,
    /// How many those are.
    pub global_count: usize,
    /// The bytes of a [`FrameTable`], aligned to 4.
    pub frames: *const u32,
    /// How many bytes those are.
    pub frame_bytes: usize,
}

/// What the runtime must know of a frame that waits for a call.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CallSite {
    /// The return address, from the start of the function.
    pub return_offset: u32,
    /// The handler of exceptions, from the start of the function.
    pub handler_offset: Option<u32>,
    /// The frame pointer less the stack pointer that the handler expects.
    pub frame_size: u32,
    /// The frame pointer less the address of each slot that holds a live reference.
    pub roots: Vec<u32>,
}

/// The call sites of a program, as `u32`s:
///
/// ```text
/// table    ::= function…
/// function ::= address-low address-high site-count site…
/// site     ::= return-offset (handler-offset | 0) frame-size root-count root…
/// ```
#[derive(Clone, Debug, Default)]
pub struct FrameTable {
    /// The table so far.
    pub bytes: Vec<u8>,
}

impl FrameTable {
    /// Adds a function, and gives the offset at which its address is to be written. Sites without
    /// roots or a handler are left out, and so is a function that has no others.
    pub fn add_function(&mut self, sites: &[CallSite]) -> Option<u32> {
        let matters = |site: &&CallSite| site.handler_offset.is_some() || !site.roots.is_empty();
        let count = sites.iter().filter(matters).count() as u32;
        if count == 0 {
            return None;
        }
        let address = self.bytes.len() as u32;
        self.extend(&[0, 0, count]);
        for site in sites.iter().filter(matters) {
            let handler = site.handler_offset.unwrap_or(0);
            // Compaction must update each slot exactly once.
            let mut roots = site.roots.clone();
            roots.sort_unstable();
            roots.dedup();
            self.extend(&[site.return_offset, handler, site.frame_size, roots.len() as u32]);
            self.extend(&roots);
        }
        Some(address)
    }

    fn extend(&mut self, numbers: &[u32]) {
        self.bytes.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
    }
}
