//! What names mean: scopes, and the modules that can be opened into them.

use std::rc::Rc;

use super::functor::{Functor, Identity};
use super::table::Table;
use super::tree::{ExceptionId, ExternalId, Variable};
use super::types::{Alternative, Type, TypeName};
use crate::core::Tag;
use crate::span::Span;
use crate::syntax::ast::{self, Symbol};

/// Opening a module with no more names than this copies them.
const MOST_COPIED: usize = 32;
/// So does opening any module under this many tables, each of which a search may have to try.
const MOST_SHADOWED: usize = 32;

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
    /// A constructor of `exn` or of another extensible type. It is also found as a constructor,
    /// until a variant's shadows it there.
    Exception(ExceptionId, TypeName, Rc<Alternative>),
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

/// The names in scope. It is persistent, so that a functor can keep the scope it was defined in
/// for nothing.
#[derive(Clone, Default)]
pub struct Scope {
    latest: Table,
    /// The tables that `latest` shadows, the newest first. Opening a large module shares its table,
    /// since `M.(…)` may be written in every line.
    shadowed: Rc<[Table]>,
}

impl Scope {
    pub fn get(&self, namespace: Namespace, name: &str) -> Option<&Entry> {
        self.tables().find_map(|table| table.get(namespace, name))
    }

    /// The records that have a field of this name, the latest first.
    pub fn field_owners(&self, name: &str) -> impl Iterator<Item = TypeName> {
        let latest = self.tables().filter_map(|table| match table.get(Namespace::Field, name) {
            Some(Entry::Field(owners)) => Some(owners),
            _ => None,
        });
        latest
            .flat_map(|owners| std::iter::successors(Some(owners), |it| it.earlier.as_ref()))
            .map(|owners| owners.record)
    }

    pub fn add(&mut self, name: Symbol, mut entry: Entry) {
        match &mut entry {
            Entry::Exception(..) => {
                self.latest.insert(Namespace::Constructor, name.clone(), entry.clone());
            }
            Entry::Field(owners) => {
                if let Some(Entry::Field(earlier)) = self.latest.get(Namespace::Field, &name) {
                    let earlier = Some(earlier.clone());
                    *owners = Rc::new(FieldOwners { record: owners.record, earlier });
                }
            }
            _ => {}
        }
        self.latest.insert(entry.namespace(), name, entry);
    }

    pub fn open(&mut self, members: &Members) {
        if members.entries.len() > MOST_COPIED && self.shadowed.len() < MOST_SHADOWED {
            let newest = [members.scope.latest.clone(), std::mem::take(&mut self.latest)];
            self.shadowed = newest.into_iter().chain(self.shadowed.iter().cloned()).collect();
        } else {
            members.entries.iter().for_each(|(name, entry)| self.add(name.clone(), entry.clone()));
        }
    }

    /// Every name of a namespace, in no useful order and perhaps more than once.
    pub fn names(&self, namespace: Namespace) -> Vec<&str> {
        self.tables().flat_map(|table| table.names(namespace)).collect()
    }

    fn tables(&self) -> impl Iterator<Item = &Table> {
        std::iter::once(&self.latest).chain(self.shadowed.iter())
    }
}
