//! Which slot, field or cell an access means, as far as the text tells.

use fcc_cps::ir::{Atom, Tag, Variable};

/// An index, and the same as a variable plus a constant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Index {
    pub atom: Atom,
    pub base: Option<Variable>,
    pub offset: i64,
}

/// The name of one part among those of a container, or of one cell among those of a class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key {
    /// A field of an opaque value, and a leaf of that field.
    Field(Tag, u32, usize),
    /// A slot of a functional array.
    Slot(Index),
    /// The mutable field of this record.
    Record(Atom),
    /// An element of this mutable array.
    Element(Atom, Index),
    /// The one cell of a global.
    Global,
}

/// Two ints or two objects, to be compared at run time.
pub type Guard = (Atom, Atom);

/// Whether two keys name the same thing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overlap {
    Never,
    Always,
    /// At most if these are equal. The second comes from the second key.
    When(Guard),
}

impl Index {
    fn overlap(self, other: Index) -> Overlap {
        match (self.base == other.base, self.offset == other.offset) {
            (true, true) => Overlap::Always,
            (true, false) => Overlap::Never,
            (false, _) => Overlap::When((self.atom, other.atom)),
        }
    }
}

impl Key {
    /// Compares two keys, on the assumption that their variables have not been bound anew between.
    pub fn overlap(self, other: Key) -> Overlap {
        match (self, other) {
            _ if self == other => Overlap::Always,
            (Key::Slot(first), Key::Slot(second)) => first.overlap(second),
            (Key::Record(first), Key::Record(second)) => Overlap::When((first, second)),
            (Key::Element(first, index), Key::Element(second, other)) => {
                match index.overlap(other) {
                    overlap if first == second || overlap == Overlap::Never => overlap,
                    _ => Overlap::When((first, second)),
                }
            }
            _ => Overlap::Never,
        }
    }

    /// Whether it means the same each time its code runs.
    pub fn is_fixed(self) -> bool {
        matches!(self, Key::Field(..) | Key::Global | Key::Slot(Index { base: None, .. }))
    }
}
