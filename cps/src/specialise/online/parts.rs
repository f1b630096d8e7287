//! Looking into values that are constants or kept in parts, and putting values into others.

use super::Specialiser;
use super::value::{Head, Level, Value};
use crate::ir::*;

/// The longest array whose elements are kept in variables.
pub const MOST_ELEMENTS: usize = 64;
/// The deepest value that is kept in parts.
const MOST_DEPTH: usize = 2000;
/// The largest literal that is taken apart, so that it can merge with values made like it.
const MOST_LITERAL_PARTS: usize = 256;

impl Specialiser<'_, '_> {
    /// An int, or the tag of a data value.
    pub(super) fn selector(&self, value: &Value) -> Option<i64> {
        match value {
            Value::Partial(partial) => Some(partial.head.tag().into()),
            Value::Known(Atom::Constant(id), _)
                if let Constant::Data(tag, _) = self.program.constants[*id] =>
            {
                Some(tag.into())
            }
            _ => value.as_int(),
        }
    }

    /// The head and the parts of a data value or a closure.
    pub(super) fn open(&self, value: &Value) -> Option<(Head, Vec<Value>)> {
        let (id, level) = match value {
            Value::Partial(partial) => return Some((partial.head, partial.parts.clone())),
            Value::Known(Atom::Constant(id), level) => (*id, *level),
            _ => return None,
        };
        let (head, parts) = match &self.program.constants[id] {
            Constant::Data(tag, parts) => {
                (Head::of_data(&self.program.types, self.program.constants.ty(id), *tag), parts)
            }
            Constant::Closure(code, parts) => (Head::Closure(*code), parts),
            Constant::String(_) | Constant::Farray(_) => return None,
        };
        Some((head, parts.iter().map(|&part| self.known(part, level)).collect()))
    }

    /// A part of a constant of that level.
    pub(super) fn known(&self, atom: Atom, level: Level) -> Value {
        let value = Value::Known(atom, level);
        let is_plain = !self.caution.keeps_scalars() && value.is_scalar(self.program);
        if is_plain { Value::Known(atom, Level::Plain) } else { value }
    }

    /// The same value with its small literals in parts.
    pub(super) fn unpack(&self, value: Value) -> Value {
        self.unpack_within(&value, &mut MOST_LITERAL_PARTS.clone()).unwrap_or(value)
    }

    fn unpack_within(&self, value: &Value, allowance: &mut usize) -> Option<Value> {
        *allowance = allowance.checked_sub(1)?;
        let ty = value.ty(&self.program.constants);
        if let Value::Known(_, Level::Plain) = value
            && let Some((head @ (Head::Variant(_) | Head::Product), parts)) = self.open(value)
            && !self.is_mutable(ty, head.tag())
        {
            let parts = parts.iter().map(|part| self.unpack_within(part, allowance));
            return Some(Value::partial(ty, head, parts.collect::<Option<_>>()?));
        }
        Some(value.clone())
    }

    pub(super) fn is_mutable(&self, ty: TypeId, tag: Tag) -> bool {
        self.program.types.fields(ty, tag).iter().any(|field| field.mutable)
    }

    /// A field or an element.
    pub(super) fn part(&self, whole: &Value, index: usize) -> Option<Value> {
        match whole {
            Value::Partial(partial) => partial.parts.get(index).cloned(),
            Value::Known(Atom::Constant(id), level) => {
                Some(self.known(self.program.constants[*id].part(index)?, *level))
            }
            _ => None,
        }
    }

    pub(super) fn length(&self, array: &Value) -> Option<usize> {
        match array {
            Value::Partial(partial) => Some(partial.parts.len()),
            Value::Known(Atom::Constant(id), _) => self.program.constants[*id].length(),
            _ => None,
        }
    }

    /// A value as it goes into a list or another variant. There a static scalar is the interpreted
    /// program's data, as the 1 of `x := 1` is, and must not multiply the code that follows.
    pub(super) fn soften(&self, value: &Value) -> Value {
        match value {
            Value::Known(atom, Level::Static) if value.is_scalar(self.program) => {
                Value::Known(*atom, Level::Plain)
            }
            Value::Known(atom, Level::Static) if self.is_boxed_data(value) => {
                self.unpack(Value::Known(*atom, Level::Plain))
            }
            Value::Partial(partial)
                if partial.head == Head::Product && value.summary().is_static =>
            {
                partial.with(partial.parts.iter().map(|it| self.soften(it)).collect())
            }
            _ => self.unpack(value.clone()),
        }
    }

    /// Whether it is like `Number 3`: only scalars, under a constructor that run-time code applies.
    fn is_boxed_data(&self, value: &Value) -> bool {
        let Some((Head::Variant(tag), parts)) = self.open(value) else { return false };
        self.source.constructed.contains(&(value.ty(&self.program.constants), tag))
            && parts.iter().all(|part| part.is_scalar(self.program))
    }

    /// A value as it goes into an array, which is always data.
    pub(super) fn as_element(&mut self, value: &Value) -> Value {
        let Value::Known(atom @ Atom::Int(..), _) = value else { return self.soften(value) };
        self.escape(value);
        Value::Known(*atom, Level::Plain)
    }
}

/// An object that is kept in parts, unless it would be too deep.
pub fn in_parts(ty: TypeId, head: Head, parts: Vec<Value>) -> Option<Value> {
    Some(Value::partial(ty, head, parts)).filter(|value| value.summary().depth <= MOST_DEPTH)
}
