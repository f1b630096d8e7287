//! The operations that the library is written over.
//!
//! The library names one with `external f : type = "%name"`. A name without `%` is a [`Foreign`]
//! function of the runtime.

use std::sync::Arc;

/// A comparison. On floats all but `NotEqual` are false when an operand is NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// A function on scalars that has no effect and cannot fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "most names say it all")]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    And,
    Or,
    Xor,
    /// Shifts take their count modulo 64.
    ShiftLeft,
    ShiftRightLogical,
    ShiftRightArithmetic,
    Not,
    /// On two ints, chars, bools or units.
    Compare(Comparison),
    /// `a < b` on unsigned words: a bounds check in one comparison.
    Below,
    /// Changes the type among int, char, bool and unit. The value is in the new type's range.
    Retype,
    FloatAdd,
    FloatSubtract,
    FloatMultiply,
    FloatDivide,
    FloatNegate,
    FloatAbsolute,
    FloatSquareRoot,
    FloatCompare(Comparison),
    FloatOfInt,
    /// Truncates; NaN and what is out of range give 0.
    IntOfFloat,
    FloatOfBits,
    BitsOfFloat,
}

/// An operator of `Control`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ControlOperator {
    /// `(context -> 'a) -> 'a`.
    Callcc,
    /// `context -> 'a -> 'b`, on what `Callcc` captured.
    Throw,
    /// `int -> (unit -> 'r) -> 'r`: runs the function under a prompt with that tag.
    Prompt,
    /// `int -> (context -> 'r) -> 'a`: Felleisen and Friedman's F. Raises `Invalid_argument`
    /// if no prompt in the context has the tag.
    Control,
    /// `context -> 'a -> 'r`: calls what `Control` captured, adding no prompt.
    Resume,
}

/// A function of the runtime. It never allocates in the heap, raises or calls back.
///
/// In the C calling convention, a `unit` argument is left out, a float is a double, a string or
/// bytes is a pointer to its contents and then its length, and any other is an `i64`. The result is
/// a double, an `i64`, or nothing for `unit`.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Foreign {
    /// Its name for the linker.
    pub symbol: String,
    /// What it may touch.
    pub purity: Purity,
}

/// What a foreign function may touch, from the attribute on its `external`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Purity {
    /// `[@@pure]`: its result depends on its scalar and string arguments alone.
    Pure,
    /// `[@@local]`: it also reads or writes its `bytes` arguments, but nothing else.
    Local,
    /// No attribute: input, output or other state of the process.
    World,
}

/// An argument of a foreign function, when an interpreter calls it.
#[derive(Debug)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum ForeignArgument<'a> {
    Int(i64),
    Float(f64),
    String(&'a [u8]),
    Bytes(&'a mut [u8]),
}

/// Calls a foreign function for an interpreter, and gives the bits of its result (0 for `unit`).
pub type ForeignCaller<'a> = &'a mut dyn FnMut(&str, &mut [ForeignArgument<'_>]) -> u64;

/// An operation, always applied to all its operands.
///
/// "Checked" means that a bad index raises `Invalid_argument "index out of bounds"`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    /// See [`Arithmetic`].
    Arithmetic(Arithmetic),
    /// Raises `Division_by_zero`; `min_int / -1` wraps.
    Divide,
    /// Raises `Division_by_zero`.
    Remainder,
    /// `==` on values that are neither scalars nor floats.
    Same,
    /// `exn -> 'a`.
    Raise,
    /// `'a Lazy.t -> 'a`.
    Force,
    /// `'a Lazy.t -> bool`: whether it has been forced to a value.
    IsForced,
    /// The position of a data value's constructor, as an int.
    Tag,
    /// Of a string or an array of either kind.
    Length,
    /// An array of either kind with `n >= 0` elements, each to be written before it is read.
    Create,
    /// `a i`, on a string or an array of either kind.
    Get {
        /// Whether the index is checked.
        checked: bool,
    },
    /// `a i v`, on a mutable array; gives `unit`.
    Set {
        /// Whether the index is checked.
        checked: bool,
    },
    /// `source from target to count`, unchecked, on mutable arrays that may overlap.
    Blit,
    /// Views `bytes` that are never written again as a string, or a string as `bytes` to read.
    Reinterpret,
    /// `Farray.set a i v`, checked.
    Update,
    /// `Farray.swap a i j`, checked.
    Swap,
    /// An unchecked `Update` of a functional array that is still being built from `Create`, whose
    /// old version is never used again. It needs no proof, so it copies in no mode.
    Initialise,
    /// See [`ControlOperator`].
    Control(ControlOperator),
    /// See [`Foreign`].
    Foreign(Arc<Foreign>),
}

impl Primitive {
    /// The primitive that the library calls `%name`.
    pub fn named(name: &str) -> Option<Primitive> {
        Some(match name {
            "divide" => Primitive::Divide,
            "remainder" => Primitive::Remainder,
            "raise" => Primitive::Raise,
            "force" => Primitive::Force,
            "is_forced" => Primitive::IsForced,
            "length" => Primitive::Length,
            "create" => Primitive::Create,
            "get" => Primitive::Get { checked: true },
            "unchecked_get" => Primitive::Get { checked: false },
            "set" => Primitive::Set { checked: true },
            "unchecked_set" => Primitive::Set { checked: false },
            "blit" => Primitive::Blit,
            "reinterpret" => Primitive::Reinterpret,
            "update" => Primitive::Update,
            "swap" => Primitive::Swap,
            "initialise" => Primitive::Initialise,
            "callcc" => Primitive::Control(ControlOperator::Callcc),
            "throw" => Primitive::Control(ControlOperator::Throw),
            "prompt" => Primitive::Control(ControlOperator::Prompt),
            "control" => Primitive::Control(ControlOperator::Control),
            "resume" => Primitive::Control(ControlOperator::Resume),
            _ => Primitive::Arithmetic(Arithmetic::named(name)?),
        })
    }
}

impl Arithmetic {
    fn named(name: &str) -> Option<Arithmetic> {
        Some(match name {
            "add" => Arithmetic::Add,
            "subtract" => Arithmetic::Subtract,
            "multiply" => Arithmetic::Multiply,
            "and" => Arithmetic::And,
            "or" => Arithmetic::Or,
            "xor" => Arithmetic::Xor,
            "shift_left" => Arithmetic::ShiftLeft,
            "shift_right_logical" => Arithmetic::ShiftRightLogical,
            "shift_right_arithmetic" => Arithmetic::ShiftRightArithmetic,
            "not" => Arithmetic::Not,
            "below" => Arithmetic::Below,
            "retype" => Arithmetic::Retype,
            "float_add" => Arithmetic::FloatAdd,
            "float_subtract" => Arithmetic::FloatSubtract,
            "float_multiply" => Arithmetic::FloatMultiply,
            "float_divide" => Arithmetic::FloatDivide,
            "float_negate" => Arithmetic::FloatNegate,
            "float_absolute" => Arithmetic::FloatAbsolute,
            "float_square_root" => Arithmetic::FloatSquareRoot,
            "float_of_int" => Arithmetic::FloatOfInt,
            "int_of_float" => Arithmetic::IntOfFloat,
            "float_of_bits" => Arithmetic::FloatOfBits,
            "bits_of_float" => Arithmetic::BitsOfFloat,
            _ => return None,
        })
    }
}
