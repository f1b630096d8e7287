//! The values of compile-time evaluation.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::*;

#[derive(Clone)]
pub enum Value {
    /// Any atom but a variable.
    Atom(Atom),
    Object(Rc<Object>),
    /// A stand-in for what only the running program knows. It may be moved but not looked into.
    Unknown(Cause),
}

/// Why a value is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// It depends on input, or on a function's parameter.
    RunTime,
    /// It is in mutable state that the running program may have changed.
    Changed,
    /// Its evaluation was cut short.
    Unfinished,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Head {
    Data(Tag),
    Closure(FunctionId),
    /// A string, or an array of either kind.
    Array,
}

pub struct Object {
    pub ty: TypeId,
    pub head: Head,
    /// The machine's clock when it was made.
    pub birth: Cell<u64>,
    /// Whether it was reserved and then filled, so that it may lie on a cycle.
    pub is_knot: bool,
    contents: RefCell<Contents>,
}

pub enum Contents {
    Values(Vec<Value>),
    /// The elements of a string or an array of chars.
    Bytes(Vec<u8>),
    /// A version of a functional array that differs from another in one element, so that an update
    /// takes constant time (Baker, "Shallow binding makes functional arrays fast").
    Except(usize, Value, Rc<Object>),
}

impl Value {
    pub const UNIT: Value = Value::Atom(Atom::UNIT);

    pub fn object(&self) -> Option<&Rc<Object>> {
        match self {
            Value::Object(object) => Some(object),
            _ => None,
        }
    }

    pub fn char(byte: u8) -> Value {
        Value::Atom(Atom::Int(byte.into(), TypeId::CHAR))
    }
}

impl Object {
    pub fn new(ty: TypeId, head: Head, birth: u64, contents: Contents) -> Object {
        Object { ty, head, birth: birth.into(), is_knot: false, contents: contents.into() }
    }

    /// Its fields or elements, never as an `Except`.
    pub fn contents(self: &Rc<Self>) -> Ref<'_, Contents> {
        self.reroot();
        self.contents.borrow()
    }

    /// As [`Object::contents`].
    pub fn contents_mut(self: &Rc<Self>) -> RefMut<'_, Contents> {
        self.reroot();
        self.contents.borrow_mut()
    }

    /// The next version of a functional array. The index is in range.
    pub fn updated(self: &Rc<Self>, index: usize, value: Value) -> Rc<Object> {
        let mut contents =
            std::mem::replace(&mut *self.contents_mut(), Contents::Bytes(Vec::new()));
        let old = contents.replace(index, value);
        let next = Rc::new(Object::new(self.ty, self.head, self.birth.get(), contents));
        self.contents.replace(Contents::Except(index, old, next.clone()));
        next
    }

    /// Makes this version the one that holds the elements, and tells how many updates away it was.
    pub fn reroot(self: &Rc<Self>) -> usize {
        let newer = |object: &Object| match &*object.contents.borrow() {
            Contents::Except(.., newer) => Some(newer.clone()),
            _ => None,
        };
        if newer(self).is_none() {
            return 0;
        }
        let path: Vec<_> = std::iter::successors(Some(self.clone()), |it| newer(it)).collect();
        for pair in path.windows(2).rev() {
            let [older, holder] = pair else { unreachable!("a window of two") };
            older.contents.swap(&holder.contents);
            let Contents::Except(index, value, link) = &mut *holder.contents.borrow_mut() else {
                unreachable!("all but the last on the path are differences")
            };
            *value = older.contents.borrow_mut().replace(*index, value.clone());
            *link = older.clone();
        }
        path.len() - 1
    }

    /// Whether a field or an element of it can be assigned.
    pub fn is_mutable(&self, types: &Types) -> bool {
        match self.head {
            Head::Data(tag) => types.fields(self.ty, tag).iter().any(|field| field.mutable),
            Head::Closure(_) => false,
            Head::Array => matches!(types[self.ty], Type::Array(_)),
        }
    }

    pub fn is_lazy(&self, types: &Types) -> bool {
        is_lazy(types, self.ty)
    }

    /// The objects that it refers to.
    pub fn children(self: &Rc<Self>) -> Vec<Rc<Object>> {
        match &*self.contents() {
            Contents::Values(values) => values.iter().filter_map(Value::object).cloned().collect(),
            _ => Vec::new(),
        }
    }
}

/// A long list must not be dropped by recursion.
impl Drop for Object {
    fn drop(&mut self) {
        let mut orphans = Vec::new();
        self.contents.get_mut().release(&mut orphans);
        while let Some(mut orphan) = orphans.pop() {
            orphan.contents.get_mut().release(&mut orphans);
        }
    }
}

impl Contents {
    pub fn len(&self) -> usize {
        match self {
            Contents::Values(values) => values.len(),
            Contents::Bytes(bytes) => bytes.len(),
            Contents::Except(..) => unreachable!("the array was rerooted"),
        }
    }

    pub fn get(&self, index: usize) -> Option<Value> {
        match self {
            Contents::Values(values) => values.get(index).cloned(),
            Contents::Bytes(bytes) => bytes.get(index).copied().map(Value::char),
            Contents::Except(..) => unreachable!("the array was rerooted"),
        }
    }

    /// The index is in range, and what goes into bytes is a known char.
    pub fn replace(&mut self, index: usize, value: Value) -> Value {
        match (self, value) {
            (Contents::Values(values), value) => std::mem::replace(&mut values[index], value),
            (Contents::Bytes(bytes), Value::Atom(Atom::Int(byte, _))) => {
                Value::char(std::mem::replace(&mut bytes[index], byte as u8))
            }
            _ => unreachable!("the array was rerooted, and the element checked"),
        }
    }

    pub fn to_vec(&self) -> Vec<Value> {
        (0..self.len()).filter_map(|index| self.get(index)).collect()
    }

    /// Empties itself, and hands over the objects that nothing else refers to.
    fn release(&mut self, orphans: &mut Vec<Object>) {
        let sole =
            |value| if let Value::Object(object) = value { Rc::into_inner(object) } else { None };
        match std::mem::replace(self, Contents::Bytes(Vec::new())) {
            Contents::Values(values) => orphans.extend(values.into_iter().filter_map(sole)),
            Contents::Except(_, old, newer) => {
                orphans.extend(sole(old).into_iter().chain(Rc::into_inner(newer)));
            }
            Contents::Bytes(_) => {}
        }
    }
}

pub fn is_lazy(types: &Types, ty: TypeId) -> bool {
    types.as_data(ty).is_some_and(|data| matches!(data.kind, DataKind::Lazy(_)))
}

/// Every object that `roots` lead to, once.
fn walk<'v>(roots: impl IntoIterator<Item = &'v Value>) -> impl Iterator<Item = Rc<Object>> {
    let mut pending: Vec<_> = roots.into_iter().filter_map(Value::object).cloned().collect();
    let mut seen = FxHashSet::default();
    std::iter::from_fn(move || {
        let object = std::iter::from_fn(|| pending.pop()).find(|it| seen.insert(Rc::as_ptr(it)))?;
        pending.extend(object.children());
        Some(object)
    })
}

/// Every object that `value` leads to, once.
pub fn reachable(value: &Value) -> Vec<Rc<Object>> {
    walk([value]).collect()
}

/// Whether `value` has at most this many words. The steps that made it are no bound, since the
/// versions of an array share their elements only at compile time.
pub fn fits(value: &Value, limit: usize) -> bool {
    let mut words = 0;
    walk([value]).all(|object| {
        words += match &*object.contents() {
            Contents::Bytes(bytes) => bytes.len().div_ceil(8),
            contents => contents.len(),
        };
        words <= limit
    })
}

/// The addresses of `targets`, and of every object on the way to one from `roots`.
pub fn leading_to<'v>(
    targets: impl Iterator<Item = *const Object>,
    roots: impl Iterator<Item = &'v Value>,
) -> FxHashSet<*const Object> {
    let mut parents = FxHashMap::<_, Vec<_>>::default();
    for object in walk(roots) {
        for child in object.children() {
            parents.entry(Rc::as_ptr(&child)).or_default().push(Rc::as_ptr(&object));
        }
    }
    let (mut pending, mut found) = (Vec::from_iter(targets), FxHashSet::default());
    while let Some(address) = pending.pop() {
        if found.insert(address) {
            pending.extend(parents.remove(&address).into_iter().flatten());
        }
    }
    found
}

/// A deep copy.
pub fn snapshot(value: &Value) -> Value {
    let originals = reachable(value);
    let hollow = |original: &Rc<Object>| {
        let mut copy = Object::new(original.ty, original.head, 0, Contents::Bytes(Vec::new()));
        copy.is_knot = original.is_knot;
        (Rc::as_ptr(original), Value::Object(Rc::new(copy)))
    };
    let copies: FxHashMap<_, _> = originals.iter().map(hollow).collect();
    let copy = |value: &Value| value.object().map_or(value, |it| &copies[&Rc::as_ptr(it)]).clone();
    for original in &originals {
        let contents = match &*original.contents() {
            Contents::Bytes(bytes) => Contents::Bytes(bytes.clone()),
            contents => Contents::Values(contents.to_vec().iter().map(copy).collect()),
        };
        *copies[&Rc::as_ptr(original)].object().expect("a copy").contents_mut() = contents;
    }
    copy(value)
}
