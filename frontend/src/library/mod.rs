//! The library's sources.

/// The text of a library module.
pub fn source(_name: &str) -> Option<&'static str> {
    None
}

/// The modules that programs may name.
pub fn modules() -> impl Iterator<Item = &'static str> {
    std::iter::empty()
}
