//! What the specialiser knows of a value, and of a whole state of the program.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHasher};

use crate::ir::*;
use crate::specialise::evaluate::is_scalar;

#[derive(Clone)]
pub enum Value {
    /// It is in this variable of the residual function. In a pattern the variable numbers a hole.
    Dynamic(Variable, TypeId),
    Known(Atom, Level),
    /// An object that has not been built, and may never be.
    Partial(Rc<Partial>),
}

/// How much a known value matters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// It is known by chance, as `i` is on the first turn of a loop, and is forgotten where two
    /// paths disagree on it.
    Plain,
    /// It is a part of a static value. There are finitely many, and each gets code of its own.
    Static,
    /// It was computed from a static int, as a program counter is. Each value gets code of its
    /// own, up to a budget. The span is that of the int that it started from.
    Counter(Span),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Head {
    /// A constructor of a variant.
    Variant(Tag),
    /// A tuple or a record.
    Product,
    Closure(FunctionId),
    /// A small functional array.
    Array,
    /// A record with mutable fields, or a small mutable array: a [cell](super::cells).
    MutableData(Tag),
    MutableArray,
    /// The state at a continuation: its live variables, and then the stack.
    Point(FunctionId, Label),
    /// The stack under the call that ends a continuation: what is live after it, and then the rest.
    Frame(FunctionId, Label),
    /// The state at the start of a residual function: the leading arguments.
    Entry(FunctionId),
}

pub struct Partial {
    pub ty: TypeId,
    pub head: Head,
    pub parts: Vec<Value>,
    /// In a frame, the call that it waits for.
    pub call: Option<Summary>,
    summary: Summary,
}

/// What is asked of a value so often that it is kept with it.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    /// A hash of the static parts and the paths to them. States that differ in it share no code.
    pub control: u64,
    /// A hash of all but the plain scalars and the dynamic parts.
    pub shape: u64,
    /// As `control`, but blind to what is inside variants and closures, which may grow.
    pub surface: u64,
    /// The number of its nodes as a tree, which sharing can make huge.
    pub size: usize,
    pub depth: usize,
    pub is_static: bool,
    /// Whether it has a dynamic part or a cell.
    pub is_open: bool,
    /// Whether it has an array or a cell, which must be built at most once.
    pub has_store: bool,
}

/// What tells one value from another without looking inside.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Identity {
    Atom(Atom),
    Address(*const Partial),
}

impl Value {
    /// The stack of a residual function's own code.
    pub const EMPTY_STACK: Value = Value::Known(Atom::UNIT, Level::Plain);

    pub fn partial(ty: TypeId, head: Head, parts: Vec<Value>) -> Value {
        let summary = Summary::of(head, &parts);
        Value::Partial(Rc::new(Partial { ty, head, parts, call: None, summary }))
    }

    /// A point, a frame or an entry.
    pub fn state(head: Head, parts: Vec<Value>, call: Option<Summary>) -> Value {
        let summary = Summary::of(head, &parts);
        Value::Partial(Rc::new(Partial { ty: TypeId::UNIT, head, parts, call, summary }))
    }

    pub fn as_partial(&self) -> Option<&Rc<Partial>> {
        if let Value::Partial(partial) = self { Some(partial) } else { None }
    }

    pub fn is_cell(&self) -> bool {
        self.as_partial().is_some_and(|partial| partial.head.is_cell())
    }

    pub fn as_int(&self) -> Option<i64> {
        if let Value::Known(Atom::Int(int, _), _) = self { Some(*int) } else { None }
    }

    pub fn level(&self) -> Level {
        if let Value::Known(_, level) = self { *level } else { Level::Plain }
    }

    pub fn ty(&self, constants: &Constants) -> TypeId {
        match self {
            Value::Dynamic(_, ty) | Value::Known(Atom::Int(_, ty) | Atom::Undefined(ty), _) => *ty,
            Value::Known(Atom::Constant(id), _) => constants.ty(*id),
            Value::Known(..) => TypeId::FLOAT,
            Value::Partial(partial) => partial.ty,
        }
    }

    pub fn is_scalar(&self, program: &Program) -> bool {
        self.as_partial().is_none() && is_scalar(&program.types, self.ty(&program.constants))
    }

    pub fn identity(&self) -> Identity {
        match self {
            Value::Dynamic(variable, _) => Identity::Atom((*variable).into()),
            Value::Known(atom, _) => Identity::Atom(*atom),
            Value::Partial(partial) => Identity::Address(Rc::as_ptr(partial)),
        }
    }

    /// Rebuilds the value from the top, once for each shared part. `visit` gives what stands for a
    /// part, or nothing to look inside it.
    pub fn rewrite(&self, visit: &mut impl FnMut(&Value) -> Option<Value>) -> Value {
        self.rewrite_with(visit, &mut FxHashMap::default())
    }

    fn rewrite_with(
        &self,
        visit: &mut impl FnMut(&Value) -> Option<Value>,
        done: &mut FxHashMap<Identity, Value>,
    ) -> Value {
        let Value::Partial(partial) = self else {
            return visit(self).unwrap_or_else(|| self.clone());
        };
        if let Some(value) = done.get(&self.identity()) {
            return value.clone();
        }
        let value = visit(self).unwrap_or_else(|| {
            let parts: Vec<_> =
                partial.parts.iter().map(|it| it.rewrite_with(visit, done)).collect();
            let is_same =
                parts.iter().zip(&partial.parts).all(|(a, b)| a.identity() == b.identity());
            if is_same { self.clone() } else { partial.with(parts) }
        });
        done.insert(self.identity(), value.clone());
        value
    }

    pub fn summary(&self) -> Summary {
        let leaf = Summary { size: 1, ..Summary::default() };
        match self {
            Value::Partial(partial) => partial.summary,
            Value::Dynamic(..) => Summary { is_open: true, ..leaf },
            Value::Known(
                Atom::Float(_)
                | Atom::Int(_, TypeId::INT | TypeId::BOOL | TypeId::CHAR | TypeId::UNIT),
                Level::Plain,
            ) => leaf,
            Value::Known(atom, Level::Plain) => Summary { shape: hash(atom), ..leaf },
            Value::Known(atom, _) => {
                let hash = hash(atom);
                Summary { control: hash, shape: hash, surface: hash, is_static: true, ..leaf }
            }
        }
    }
}

impl Partial {
    /// The same kind of thing, with other parts.
    pub fn with(&self, parts: Vec<Value>) -> Value {
        let summary = Summary::of(self.head, &parts);
        Value::Partial(Rc::new(Partial { parts, summary, ..*self }))
    }

    pub fn is_like(&self, other: &Partial) -> bool {
        self.head == other.head && self.parts.len() == other.parts.len()
    }
}

impl Summary {
    pub fn of(head: Head, parts: &[Value]) -> Summary {
        let start = hash(head);
        let mut all =
            Summary { control: start, shape: start, surface: start, size: 1, ..Summary::default() };
        let mut has_surface = false;
        for part in parts.iter().map(Value::summary) {
            all.control = mix(all.control, part.control);
            all.shape = mix(all.shape, part.shape);
            all.surface = mix(all.surface, part.surface);
            all.size = all.size.saturating_add(part.size);
            all.depth = all.depth.max(part.depth + 1);
            all.is_static |= part.is_static;
            all.is_open |= part.is_open;
            all.has_store |= part.has_store;
            has_surface |= part.surface != 0;
        }
        all.has_store |= head.is_store();
        all.is_open |= head.is_cell();
        if !head.is_state() {
            all.control = if all.is_static { all.control } else { 0 };
            all.surface = if has_surface && matches!(head, Head::Product | Head::MutableData(_)) {
                all.surface
            } else {
                0
            };
        }
        all
    }
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = FxHasher::default();
    value.hash(&mut hasher);
    mix(0, hasher.finish())
}

/// A strong mix, since states are told apart by their hashes.
fn mix(state: u64, next: u64) -> u64 {
    let fold = |word: u64| (word ^ word >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
    fold(fold(fold(state.wrapping_add(0x9e37_79b9_7f4a_7c15)) ^ next))
}

impl Head {
    pub fn of_data(types: &Types, ty: TypeId, tag: Tag) -> Head {
        if types.data(ty).kind == DataKind::Variant { Head::Variant(tag) } else { Head::Product }
    }

    pub fn is_cell(self) -> bool {
        matches!(self, Head::MutableData(_) | Head::MutableArray)
    }

    pub fn is_store(self) -> bool {
        self == Head::Array || self.is_cell()
    }

    pub fn is_state(self) -> bool {
        matches!(self, Head::Point(..) | Head::Frame(..) | Head::Entry(_))
    }

    /// The tag of a data value with this head.
    pub fn tag(self) -> Tag {
        if let Head::Variant(tag) | Head::MutableData(tag) = self { tag } else { 0 }
    }
}
