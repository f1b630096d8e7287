//! The counters behind `FL_STATS`.

use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{abi, system};

/// A number that only the program's thread changes, so that adding needs no locked instruction.
pub(crate) struct Counter(AtomicU64);

impl Counter {
    const fn new() -> Counter {
        Counter(AtomicU64::new(0))
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub(crate) fn set(&self, value: usize) {
        self.0.store(value as u64, Relaxed);
    }

    pub(crate) fn add(&self, amount: usize) {
        self.0.store(self.get() + amount as u64, Relaxed);
    }
}

pub(crate) static ARRAY_COPIES: Counter = Counter::new();
pub(crate) static ELEMENTS_COPIED: Counter = Counter::new();
pub(crate) static BYTES_ALLOCATED: Counter = Counter::new();
pub(crate) static BYTES_PROMOTED: Counter = Counter::new();
pub(crate) static COLLECTIONS: Counter = Counter::new();
pub(crate) static MAJOR_COLLECTIONS: Counter = Counter::new();
/// Where the part of the nursery starts that [`BYTES_ALLOCATED`] does not count yet.
pub(crate) static UNCOUNTED_FROM: Counter = Counter::new();

/// The number of collections so far. A major one counts with the minor one that precedes it.
pub fn collections() -> u64 {
    COLLECTIONS.get()
}

/// The bytes allocated, up to the last collection.
pub fn bytes_allocated() -> u64 {
    BYTES_ALLOCATED.get()
}

/// Prints the counters as a line of JSON, with the nursery up to `pinned` if that points there.
pub(crate) fn print(pinned: u64) {
    let from = UNCOUNTED_FROM.get();
    let uncounted = if (from..abi::YOUNG_END).contains(&pinned) { pinned - from } else { 0 };
    let counters = [
        ("{\"array_copies\"", ARRAY_COPIES.get()),
        (", \"elements_copied\"", ELEMENTS_COPIED.get()),
        (", \"bytes_allocated\"", BYTES_ALLOCATED.get() + uncounted),
        (", \"bytes_promoted\"", BYTES_PROMOTED.get()),
        (", \"collections\"", COLLECTIONS.get()),
        (", \"major_collections\"", MAJOR_COLLECTIONS.get()),
    ];
    // The line is built on the stack, since memory may have run out. The longest one fits.
    let mut line = std::io::Cursor::new([0; 512]);
    for (key, value) in counters {
        let _ = write!(line, "{key}: {value}");
    }
    let _ = line.write_all(b"}\n");
    system::write_error(&line.get_ref()[..line.position() as usize]);
}
