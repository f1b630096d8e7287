//! The functions that the library declares with `external`.

/// Their names and addresses.
pub fn symbols() -> impl Iterator<Item = (&'static str, *const u8)> {
    std::iter::empty()
}

/// Sets `Sys.argv`.
pub fn set_arguments(_arguments: Vec<Vec<u8>>) {}

/// Writes out what every channel has buffered.
pub fn flush_all() {}
