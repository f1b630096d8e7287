//! What a binding can do. No operation checks its operands, raises or calls FL code.

use std::sync::Arc;

use super::{Arithmetic, Foreign, FunctionId, Global, Purity, SiteId, Tag};

/// An operation. Those that give no value say so.
///
/// Until globalization a functional array is a value: `Read` and `Update` are pure, and an `Update`
/// that reaches the back end copies. Globalization turns proved updates into `Store`, and every
/// `Read` of an array that it may overwrite into `Load`, so later passes need no special care
/// but to leave an `Update` or `Swap` that remains in its place among the stores.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// A function on scalars.
    Arithmetic(Arithmetic),
    /// `a b` with `b` not 0; `min_int / -1` wraps.
    Divide,
    /// `a b` with `b` not 0.
    Remainder,
    /// `condition a b`: `a` if the condition holds, else `b`. On ints, chars, bools and floats.
    Select,
    /// `a b`: physical equality. With `Undefined` for `b`: whether `a` is an unfilled element.
    Same,
    /// `field…`: a new data value with at least one field.
    Construct(Tag),
    /// `value`: its constructor's position, as an int.
    Tag,
    /// `value`: an immutable field, of a value known to have that tag.
    Field(Tag, u32),
    /// `value`: a mutable field.
    LoadField(Tag, u32),
    /// `value new`: assigns a mutable field. No result.
    StoreField(Tag, u32),
    /// `argument…`: a closure, which calls the function on these arguments and then its own.
    Closure(FunctionId),
    /// A block the size of a `Construct` with that tag, for `Fill` to complete: this ties cyclic
    /// data. Nothing reads it before then.
    Reserve(Tag),
    /// `reserved field…`: writes all fields of a reserved block. No result.
    Fill(Tag),
    /// The value of a global.
    GetGlobal(Global),
    /// `value`: sets a global. No result.
    SetGlobal(Global),
    /// `array`: the length of a string or an array of either kind.
    Length,
    /// `n`: an array of either kind with `n >= 0` undefined elements.
    Create,
    /// `array i`: an element of a string or a functional array.
    Read,
    /// `array i v`: the functional array with `v` at `i`.
    Update(SiteId),
    /// `array i j`: the functional array with two elements exchanged.
    Swap(SiteId),
    /// `array i v`: stores into a functional array that is being built, and gives it back. The
    /// operand is never used again.
    Initialise,
    /// `array i`: an element of an array that may be overwritten.
    Load,
    /// `array i v`: overwrites an element. No result.
    Store,
    /// `source from target to count`: moves elements; the arrays may overlap. No result.
    Blit,
    /// `array`: the same block as a string, or as `bytes`.
    Reinterpret,
    /// `array`: a shallow, unshared copy of a functional array, counted in `array_copies`.
    Duplicate,
    /// `array`: sets the shared bit of this one functional array. No result. Static arrays and
    /// `Undefined` are allowed.
    Share,
    /// `array`: the shared bit of a functional array, as a bool.
    IsShared,
    /// `argument…`: calls the runtime. The result is present even if it is `unit`.
    Foreign(Arc<Foreign>),
}

/// What a pass may do with a binding. Each level allows less than the one before.
///
/// None may move above the branch that guards it, except `Arithmetic`, `Select` and `Length`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// It may be dropped, moved or merged with its like.
    Pure,
    /// It makes a new object. It may be dropped, but not merged or hoisted.
    Allocates,
    /// It reads mutable state. It may be dropped, but does not move past a write or a call.
    Reads,
    /// It stays, and in its order.
    Writes,
}

impl Operation {
    /// The source's update, if this is one.
    pub fn site(&self) -> Option<SiteId> {
        match *self {
            Operation::Update(site) | Operation::Swap(site) => Some(site),
            _ => None,
        }
    }

    /// Whether this makes a new version of a functional array.
    pub fn is_update(&self) -> bool {
        self.site().is_some()
    }

    /// What a pass may do with this operation.
    pub fn effect(&self) -> Effect {
        use Operation::*;
        match self {
            Arithmetic(_) | Divide | Remainder | Select | Same | Tag | Field(..) | GetGlobal(_)
            | Length | Read => Effect::Pure,
            Construct(_) | Closure(_) | Reserve(_) | Create | Update(_) | Swap(_) => {
                Effect::Allocates
            }
            LoadField(..) | Load | IsShared | Reinterpret | Duplicate => Effect::Reads,
            StoreField(..) | Fill(_) | SetGlobal(_) | Initialise | Store | Blit | Share => {
                Effect::Writes
            }
            Foreign(foreign) if foreign.purity == Purity::Pure => Effect::Pure,
            Foreign(_) => Effect::Writes,
        }
    }
}
