//! How values cross between FL and the foreign functions.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::{io, slice};

/// An argument of a foreign function, when an interpreter calls it.
#[derive(Debug)]
pub enum Argument<'a> {
    /// An int, char or bool.
    Int(i64),
    /// A float.
    Float(f64),
    /// A string.
    String(&'a [u8]),
    /// A `bytes`.
    Bytes(&'a mut [u8]),
}

/// A string or `bytes` to read.
///
/// Compiled code passes a pointer and a length. C passes this structure in the same two registers,
/// provided that a function has no more than six words of integer parameters.
#[repr(C)]
pub struct Text<'a> {
    start: *const u8,
    length: usize,
    contents: PhantomData<&'a [u8]>,
}

/// A `bytes` to write, passed as [`Text`] is. It overlaps no other argument.
#[repr(C)]
pub struct Bytes<'a> {
    start: *mut u8,
    length: usize,
    contents: PhantomData<&'a mut [u8]>,
}

impl<'a> From<&'a [u8]> for Text<'a> {
    fn from(text: &'a [u8]) -> Self {
        Text { start: text.as_ptr(), length: text.len(), contents: PhantomData }
    }
}

impl<'a> From<&'a mut [u8]> for Bytes<'a> {
    fn from(bytes: &'a mut [u8]) -> Self {
        Bytes { start: bytes.as_mut_ptr(), length: bytes.len(), contents: PhantomData }
    }
}

impl Deref for Text<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the fields come from a slice, or from an FL string, which no collection can move
        // during a foreign call.
        unsafe { slice::from_raw_parts(self.start, self.length) }
    }
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: as for `Text`.
        unsafe { slice::from_raw_parts(self.start, self.length) }
    }
}

impl DerefMut for Bytes<'_> {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as for `Text`, and no other argument overlaps this one.
        unsafe { slice::from_raw_parts_mut(self.start, self.length) }
    }
}

/// The indices from `from`, which the library has checked.
pub fn range(from: i64, count: i64) -> Range<usize> {
    from as usize..(from + count) as usize
}

/// `errno` for a request that makes no sense, such as a path with a zero byte in it.
pub const INVALID_ARGUMENT: i32 = 22;

/// A result as the library expects it: the number itself, or the negated `errno`.
pub fn status(result: io::Result<i64>) -> i64 {
    result.unwrap_or_else(|error| -i64::from(error.raw_os_error().unwrap_or(INVALID_ARGUMENT)))
}

/// The type of a parameter.
pub trait Parameter<'a>: Sized {
    /// The argument, if it has this type.
    fn from_argument(argument: &'a mut Argument<'_>) -> Option<Self>;
}

impl Parameter<'_> for i64 {
    fn from_argument(argument: &mut Argument<'_>) -> Option<Self> {
        if let Argument::Int(value) = argument { Some(*value) } else { None }
    }
}

impl Parameter<'_> for f64 {
    fn from_argument(argument: &mut Argument<'_>) -> Option<Self> {
        if let Argument::Float(value) = argument { Some(*value) } else { None }
    }
}

impl<'a> Parameter<'a> for Text<'a> {
    fn from_argument(argument: &'a mut Argument<'_>) -> Option<Self> {
        match argument {
            Argument::String(text) => Some(Text::from(*text)),
            Argument::Bytes(bytes) => Some(Text::from(&**bytes)),
            Argument::Int(_) | Argument::Float(_) => None,
        }
    }
}

impl<'a> Parameter<'a> for Bytes<'a> {
    fn from_argument(argument: &'a mut Argument<'_>) -> Option<Self> {
        if let Argument::Bytes(bytes) = argument { Some(Bytes::from(&mut **bytes)) } else { None }
    }
}

/// The type of a result.
pub trait Outcome {
    /// The result as a word.
    fn into_bits(self) -> u64;
}

impl Outcome for () {
    fn into_bits(self) -> u64 {
        0
    }
}

impl Outcome for i64 {
    fn into_bits(self) -> u64 {
        self as u64
    }
}

impl Outcome for f64 {
    fn into_bits(self) -> u64 {
        self.to_bits()
    }
}
