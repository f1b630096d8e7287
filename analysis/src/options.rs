//! The switches of the analysis.

/// How to globalize.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether modifiers may be delayed and reads moved ahead of them (§4.3).
    pub reorder: bool,
    /// A condition to ignore. That miscompiles: it shows that tests can tell.
    pub ignored: Option<Condition>,
}

impl Default for Options {
    fn default() -> Options {
        Options { reorder: true, ignored: None }
    }
}

impl Options {
    pub(crate) fn checks(self, condition: Condition) -> bool {
        self.ignored != Some(condition)
    }
}

/// The conditions on which soundness rests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// The operand of an update is dead afterwards.
    Update,
    /// What a call, a jump or a store consumes is dead afterwards.
    Continuation,
    /// It is dead in the exception continuation too.
    Handler,
    /// A call that leaves an array to its caller when it fails has not consumed it by then.
    Endings,
    /// It is not in another argument.
    Arguments,
    /// No variable that borrows it is live.
    Borrows,
    /// A closure or a recursive structure that is used twice holds only marked arrays.
    Captures,
    /// An array that is taken from a slot is not read there again.
    Slots,
    /// An array that is taken from a cell is not read there again.
    Cells,
    /// An array that was loaded from a cell is not taken from it by other code.
    Loads,
    /// The rows of a marked array are marked.
    Depth,
}

impl Condition {
    /// Each condition with its name.
    pub const ALL: [(&str, Condition); 11] = [
        ("update", Condition::Update),
        ("continuation", Condition::Continuation),
        ("handler", Condition::Handler),
        ("endings", Condition::Endings),
        ("arguments", Condition::Arguments),
        ("borrows", Condition::Borrows),
        ("captures", Condition::Captures),
        ("slots", Condition::Slots),
        ("cells", Condition::Cells),
        ("loads", Condition::Loads),
        ("depth", Condition::Depth),
    ];

    /// The condition with that name.
    pub fn named(name: &str) -> Option<Condition> {
        Condition::ALL.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }
}
