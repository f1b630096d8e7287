//! What names mean: scopes, and the modules that can be opened into them.

use std::hash::BuildHasher;
use std::rc::Rc;

use rustc_hash::FxBuildHasher;

use super::functor::{Functor, Identity};
use super::tree::{ExceptionId, ExternalId, Variable};
use super::types::{Alternative, Type, TypeName};
use crate::core::Tag;
use crate::span::Span;
use crate::syntax::ast::{self, Symbol};

/// The kinds of name, which do not shadow one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Namespace {
    Value,
    Constructor,
    Exception,
    Field,
    Type,
    Module,
    Signature,
}

/// The meaning of a name.
#[derive(Clone)]
pub enum Entry {
    Value(Value),
    Constructor(TypeName, Tag),
    /// Also found as a constructor, until a variant's shadows it there.
    Exception(ExceptionId, Rc<Alternative>),
    Field(Rc<FieldOwners>),
    Type(TypeName),
    /// The `a` of `fun (type a)`, which is a rigid variable.
    LocalType(Type),
    Module(Module),
    Signature(Rc<Signature>),
}

#[derive(Clone, Copy)]
pub struct Value {
    pub ty: Type,
    /// Whether `ty` may have generic variables.
    pub polymorphic: bool,
    pub origin: Origin,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Origin {
    Variable(Variable),
    External(ExternalId),
    /// A `val` of a signature. Code that uses one is checked, but never kept.
    Specified,
}

/// The records that have a field of some name, the latest first.
pub struct FieldOwners {
    pub record: TypeName,
    pub earlier: Option<Rc<FieldOwners>>,
}

/// A named module type. It is read anew at each use, which gives it new abstract types.
pub struct Signature {
    pub definition: ast::ModuleType,
    pub scope: Scope,
}

#[derive(Clone)]
pub struct Module {
    pub identity: Identity,
    pub kind: ModuleKind,
}

#[derive(Clone)]
pub enum ModuleKind {
    Structure(Rc<Members>),
    Functor(Rc<Functor>),
}

/// The contents of a structure or a signature.
#[derive(Clone, Default)]
pub struct Members {
    pub scope: Scope,
    /// In the order of definition, the shadowed ones too.
    pub entries: Vec<(Symbol, Entry)>,
}

impl Members {
    pub fn add(&mut self, name: Symbol, entry: Entry) {
        self.scope.add(name.clone(), entry.clone());
        self.entries.push((name, entry));
    }
}

impl Entry {
    pub fn namespace(&self) -> Namespace {
        match self {
            Entry::Value(_) => Namespace::Value,
            Entry::Constructor(..) => Namespace::Constructor,
            Entry::Exception(..) => Namespace::Exception,
            Entry::Field(_) => Namespace::Field,
            Entry::Type(_) | Entry::LocalType(_) => Namespace::Type,
            Entry::Module(_) => Namespace::Module,
            Entry::Signature(_) => Namespace::Signature,
        }
    }
}

impl Namespace {
    pub fn noun(self) -> &'static str {
        match self {
            Namespace::Value => "value",
            Namespace::Constructor => "constructor",
            Namespace::Exception => "exception",
            Namespace::Field => "field",
            Namespace::Type => "type",
            Namespace::Module => "module",
            Namespace::Signature => "module type",
        }
    }
}

/// A persistent map from names to meanings, so that a functor can keep the scope it was defined
/// in for nothing. It is a digital search tree on the names' hashes.
#[derive(Clone, Default)]
pub struct Scope(Option<Rc<Branch>>);

#[derive(Clone)]
struct Branch {
    hash: u64,
    namespace: Namespace,
    name: Symbol,
    entry: Entry,
    children: [Scope; 4],
}

impl Branch {
    fn holds(&self, hash: u64, namespace: Namespace, name: &str) -> bool {
        self.hash == hash && self.namespace == namespace && *self.name == *name
    }
}

impl Scope {
    pub fn get(&self, namespace: Namespace, name: &str) -> Option<&Entry> {
        let hash = FxBuildHasher.hash_one((namespace, name));
        let (mut branch, mut route) = (self.0.as_ref()?, hash);
        while !branch.holds(hash, namespace, name) {
            branch = branch.children[route as usize % 4].0.as_ref()?;
            route = route.rotate_right(2);
        }
        Some(&branch.entry)
    }

    pub fn add(&mut self, name: Symbol, mut entry: Entry) {
        match &mut entry {
            Entry::Exception(..) => {
                self.insert(Namespace::Constructor, name.clone(), entry.clone())
            }
            Entry::Field(owners) => {
                if let Some(Entry::Field(earlier)) = self.get(Namespace::Field, &name) {
                    let earlier = Some(earlier.clone());
                    *owners = Rc::new(FieldOwners { record: owners.record, earlier });
                }
            }
            _ => {}
        }
        self.insert(entry.namespace(), name, entry);
    }

    pub fn open(&mut self, members: &Members) {
        for (name, entry) in &members.entries {
            self.add(name.clone(), entry.clone());
        }
    }

    /// Every name of a namespace, in no useful order.
    pub fn names(&self, namespace: Namespace) -> Vec<&str> {
        let (mut names, mut pending) = (Vec::new(), vec![self]);
        while let Some(scope) = pending.pop() {
            if let Some(branch) = &scope.0 {
                names.extend((branch.namespace == namespace).then_some(&*branch.name));
                pending.extend(&branch.children);
            }
        }
        names
    }

    fn insert(&mut self, namespace: Namespace, name: Symbol, entry: Entry) {
        let hash = FxBuildHasher.hash_one((namespace, &*name));
        let (mut slot, mut route) = (&mut self.0, hash);
        while let Some(branch) = slot {
            let branch = Rc::make_mut(branch);
            if branch.holds(hash, namespace, &name) {
                branch.entry = entry;
                return;
            }
            slot = &mut branch.children[route as usize % 4].0;
            route = route.rotate_right(2);
        }
        *slot =
            Some(Rc::new(Branch { hash, namespace, name, entry, children: Default::default() }));
    }
}
