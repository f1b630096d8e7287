//! The store: values, the objects that they refer to, and a mark-and-sweep collector.
//!
//! Objects refer to each other by address, so cycles are reclaimed and nothing is dropped
//! recursively.

use smallvec::SmallVec;

use super::Exhausted;
use super::continuation::{Activation, Frame};
use super::term::Code;

/// The most bytes that live objects may take.
const CAPACITY: usize = 6 << 30;
/// The fewest bytes allocated between two collections.
const LEAST_GROWTH: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    /// An int, char, bool or unit, the bits of a float, or a constructor without fields.
    Scalar(i64),
    Object(Address),
    /// Stands for the value of an [`Object::Location`].
    Delayed(Address),
}

pub type Values = SmallVec<[Value; 2]>;

pub enum Object<'a> {
    Free,
    /// A constructor with its fields, or an array with the number of captures before it was made.
    Block(u32, Values),
    /// A string or `bytes`.
    Bytes(Vec<u8>),
    /// Code with the values of its free variables.
    Closure(&'a Code<'a>, Values),
    /// A closure, then too few arguments for it.
    Partial(Values),
    /// A lazy value, a delayed value or a `let rec` variable.
    Location(Contents),
    /// A piece of a captured continuation.
    Activation(Box<Activation<'a>>),
}

/// What a location holds.
#[derive(Clone, Copy)]
pub enum Contents {
    /// The closure that computes the value.
    Pending(Value),
    /// Nothing yet: the value is being computed.
    Running,
    Done(Value),
    /// The exception that computing the value raised.
    Failed(Value),
}

impl Value {
    pub const UNIT: Value = Value::Scalar(0);

    pub fn int(self) -> i64 {
        let Value::Scalar(bits) = self else { unreachable!("a scalar, by its type") };
        bits
    }

    pub fn float(self) -> f64 {
        f64::from_bits(self.int() as u64)
    }

    pub fn address(self) -> Address {
        match self {
            Value::Object(address) | Value::Delayed(address) => address,
            Value::Scalar(_) => unreachable!("an object, by its type"),
        }
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Value {
        Value::Scalar(value.to_bits() as i64)
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Value {
        Value::Scalar(value.into())
    }
}

impl Object<'_> {
    fn size(&self) -> usize {
        size_of::<Self>()
            + match self {
                Object::Free | Object::Location(_) => 0,
                Object::Bytes(bytes) => bytes.len(),
                Object::Block(_, values) | Object::Closure(_, values) | Object::Partial(values) => {
                    if values.spilled() {
                        size_of_val(&values[..])
                    } else {
                        0
                    }
                }
                Object::Activation(activation) => {
                    size_of::<Activation>()
                        + size_of_val(&activation.values[..])
                        + activation.frames.len() * size_of::<Frame>()
                }
            }
    }

    fn references(&self) -> &[Value] {
        match self {
            Object::Free | Object::Bytes(_) | Object::Location(Contents::Running) => &[],
            Object::Block(_, values) | Object::Closure(_, values) | Object::Partial(values) => {
                values
            }
            Object::Location(
                Contents::Pending(value) | Contents::Done(value) | Contents::Failed(value),
            ) => std::slice::from_ref(value),
            Object::Activation(activation) => &activation.values,
        }
    }
}

#[derive(Default)]
pub struct Store<'a> {
    objects: Vec<Object<'a>>,
    free: Vec<Address>,
    /// The bytes that objects take, and the number at which to collect.
    size: usize,
    threshold: usize,
}

impl<'a> Store<'a> {
    /// Adds an object. This never collects, so the caller's values stay valid.
    pub fn allocate(&mut self, object: Object<'a>) -> Address {
        self.size += object.size();
        let Some(address) = self.free.pop() else {
            self.objects.push(object);
            return Address(self.objects.len() as u32 - 1);
        };
        self.objects[address.0 as usize] = object;
        address
    }

    pub fn block(&mut self, tag: u32, fields: &[Value]) -> Value {
        Value::Object(self.allocate(Object::Block(tag, Values::from_slice(fields))))
    }

    /// `length` copies of `element`, if there is room for them.
    pub fn filled<T: Clone>(length: usize, element: T) -> Result<Vec<T>, Exhausted> {
        let mut elements = Vec::new();
        if length > CAPACITY / size_of::<T>() || elements.try_reserve_exact(length).is_err() {
            return Err(Exhausted::Memory);
        }
        elements.resize(length, element);
        Ok(elements)
    }

    /// Looks through a location that has its value.
    pub fn settle(&self, value: Value) -> Value {
        match value {
            Value::Delayed(_) if let Object::Location(Contents::Done(done)) = self[value] => done,
            _ => value,
        }
    }

    pub fn fields(&self, block: Value) -> &[Value] {
        let Object::Block(_, fields) = &self[block] else { unreachable!("a block, by its type") };
        fields
    }

    /// The position of a data value's constructor, or a scalar itself.
    pub fn tag(&self, value: Value) -> i64 {
        match value {
            Value::Scalar(scalar) => scalar,
            _ if let Object::Block(tag, _) = self[value] => tag.into(),
            _ => unreachable!("a data value, by its type"),
        }
    }

    pub fn wants_collection(&self) -> bool {
        self.size > self.threshold
    }

    /// Frees what `roots` do not reach.
    pub fn collect(&mut self, roots: &[&[Value]]) -> Result<(), Exhausted> {
        let mut reached = vec![false; self.objects.len()];
        let mut pending = roots.to_vec();
        while let Some(values) = pending.pop() {
            for &value in values {
                if let Value::Object(Address(index)) | Value::Delayed(Address(index)) = value
                    && !std::mem::replace(&mut reached[index as usize], true)
                {
                    pending.push(self.objects[index as usize].references());
                }
            }
        }
        self.size = 0;
        self.free.clear();
        for (index, object) in self.objects.iter_mut().enumerate().rev() {
            if reached[index] {
                self.size += object.size();
            } else {
                *object = Object::Free;
                self.free.push(Address(index as u32));
            }
        }
        // The next collection waits until allocation has paid for this one's work.
        let scanned = self.size + roots.iter().map(|roots| size_of_val(*roots)).sum::<usize>();
        let swept = self.free.len() * size_of::<Object>();
        self.threshold = (self.size + scanned.max(swept).max(LEAST_GROWTH)).min(CAPACITY * 5 / 4);
        if self.size > CAPACITY { Err(Exhausted::Memory) } else { Ok(()) }
    }
}

impl<'a> std::ops::Index<Value> for Store<'a> {
    type Output = Object<'a>;

    fn index(&self, value: Value) -> &Object<'a> {
        &self.objects[value.address().0 as usize]
    }
}

impl std::ops::IndexMut<Value> for Store<'_> {
    fn index_mut(&mut self, value: Value) -> &mut Self::Output {
        &mut self.objects[value.address().0 as usize]
    }
}
