//! From compile-time values back to the IR: as constants where possible, else as code that builds
//! them afresh.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::value::{Contents, Head, Object, Value, reachable};
use crate::ir::*;

/// The operations of a function that builds a value.
pub const BUILD_LIMIT: usize = 1_000_000;

/// A value as a constant, unless it has a cycle or an unknown part. Mutable parts become constants
/// too, so the caller must know that nothing writes them or compares their addresses.
pub fn as_constant(value: &Value, constants: &mut Constants) -> Option<Atom> {
    let mut atoms = FxHashMap::default();
    for object in postorder(value, |_| false)? {
        let atom = intern(&object, &atoms, constants)?;
        atoms.insert(Rc::as_ptr(&object), atom);
    }
    atom_of(value, &atoms)
}

/// A function without parameters that builds a value, which has no unknown part. There is none
/// past [`BUILD_LIMIT`].
pub fn as_function(
    value: &Value,
    ty: TypeId,
    types: &Types,
    constants: &mut Constants,
) -> Option<Function> {
    let function = Function::new("static", &[ty]);
    let mut builder = Builder { function, atoms: FxHashMap::default(), constants };
    // Every cycle passes through one of these, so they are made first and filled last.
    let mut hollow = reachable(value);
    hollow.retain(|object| object.is_knot || object.is_mutable(types));
    hollow.iter().for_each(|object| builder.reserve(object));
    hollow.iter().try_for_each(|object| builder.fill(object))?;
    let result = builder.build(value)?;
    let entry = builder.function.entry;
    builder.function[entry].transfer = Transfer::Return([result].into_iter().collect(), Span::NONE);
    Some(builder.function)
}

type Quoted = FxHashMap<*const Object, Atom>;

struct Builder<'a> {
    function: Function,
    atoms: Quoted,
    constants: &'a mut Constants,
}

impl Builder<'_> {
    fn bind(&mut self, ty: TypeId, operation: Operation, operands: &[Atom]) -> Atom {
        self.function.bind(self.function.entry, ty, operation, operands, Span::NONE)
    }

    fn perform(&mut self, operation: Operation, operands: &[Atom]) {
        self.function.perform(self.function.entry, operation, operands, Span::NONE);
    }

    fn reserve(&mut self, object: &Rc<Object>) {
        let length = Atom::int(object.contents().len() as i64);
        let atom = match object.head {
            Head::Data(tag) => self.bind(object.ty, Operation::Reserve(tag), &[]),
            Head::Array | Head::Closure(_) => self.bind(object.ty, Operation::Create, &[length]),
        };
        self.atoms.insert(Rc::as_ptr(object), atom);
    }

    fn fill(&mut self, object: &Rc<Object>) -> Option<()> {
        let whole = self.atoms[&Rc::as_ptr(object)];
        let parts = object.contents().to_vec();
        let parts: Vec<_> = parts.iter().map(|part| self.build(part)).collect::<Option<_>>()?;
        if let Head::Data(tag) = object.head {
            self.perform(Operation::Fill(tag), &[&[whole], &parts[..]].concat());
        } else if let Some(template) = intern(object, &self.atoms, self.constants) {
            let (zero, length) = (Atom::int(0), Atom::int(parts.len() as i64));
            self.perform(Operation::Blit, &[template, zero, whole, zero, length]);
        } else {
            for (index, &part) in parts.iter().enumerate() {
                self.perform(Operation::Store, &[whole, Atom::int(index as i64), part]);
            }
        }
        self.within_limit()
    }

    fn within_limit(&self) -> Option<()> {
        (self.function[self.function.entry].bindings.len() <= BUILD_LIMIT).then_some(())
    }

    fn build(&mut self, value: &Value) -> Option<Atom> {
        let order = postorder(value, |object| self.atoms.contains_key(&Rc::as_ptr(object)));
        for object in order.expect("what lies on a cycle is reserved") {
            let atom = intern(&object, &self.atoms, self.constants);
            let atom = atom.unwrap_or_else(|| self.construct(&object));
            self.atoms.insert(Rc::as_ptr(&object), atom);
            self.within_limit()?;
        }
        Some(atom_of(value, &self.atoms).expect("no part is unknown"))
    }

    fn construct(&mut self, object: &Rc<Object>) -> Atom {
        let parts = parts_of(object, &self.atoms).expect("no part is unknown");
        match object.head {
            Head::Data(tag) => self.bind(object.ty, Operation::Construct(tag), &parts),
            Head::Closure(code) => self.bind(object.ty, Operation::Closure(code), &parts),
            Head::Array => {
                let empty =
                    self.bind(object.ty, Operation::Create, &[Atom::int(parts.len() as i64)]);
                parts.iter().enumerate().fold(empty, |array, (index, &part)| {
                    self.bind(
                        object.ty,
                        Operation::Initialise,
                        &[array, Atom::int(index as i64), part],
                    )
                })
            }
        }
    }
}

/// The object as a constant, if all its parts are.
fn intern(object: &Rc<Object>, atoms: &Quoted, constants: &mut Constants) -> Option<Atom> {
    if let Contents::Bytes(bytes) = &*object.contents()
        && [TypeId::STRING, TypeId::BYTES].contains(&object.ty)
    {
        return Some(constants.intern(object.ty, Constant::String(bytes[..].into())));
    }
    let parts = parts_of(object, atoms)?;
    if parts.iter().any(|part| part.variable().is_some()) {
        return None;
    }
    let constant = match object.head {
        Head::Data(tag) => Constant::Data(tag, parts),
        Head::Closure(code) => Constant::Closure(code, parts),
        Head::Array => Constant::Farray(parts),
    };
    Some(constants.intern(object.ty, constant))
}

fn parts_of(object: &Rc<Object>, atoms: &Quoted) -> Option<Vec<Atom>> {
    object.contents().to_vec().iter().map(|part| atom_of(part, atoms)).collect()
}

fn atom_of(value: &Value, atoms: &Quoted) -> Option<Atom> {
    match value {
        Value::Atom(atom) => Some(*atom),
        Value::Object(object) => Some(atoms[&Rc::as_ptr(object)]),
        Value::Unknown(_) => None,
    }
}

/// The objects of `value` that are not `done`, each after its parts; nothing if they have a cycle.
fn postorder(value: &Value, done: impl Fn(&Rc<Object>) -> bool) -> Option<Vec<Rc<Object>>> {
    let mut pending: Vec<_> =
        value.object().map(|root| (root.clone(), false)).into_iter().collect();
    let (mut finished, mut order) = (FxHashMap::default(), Vec::new());
    while let Some((object, is_leaving)) = pending.pop() {
        let address = Rc::as_ptr(&object);
        match finished.get(&address) {
            _ if is_leaving => {
                finished.insert(address, true);
                order.push(object);
            }
            Some(false) => return None,
            None if !done(&object) => {
                finished.insert(address, false);
                let children = object.children();
                pending.push((object, true));
                pending.extend(children.into_iter().map(|child| (child, false)));
            }
            _ => {}
        }
    }
    Some(order)
}
