//! Module types.
//!
//! Reading a module type gives a module whose values have no code and whose types are new. Since
//! nothing else mentions those types yet, `with type` and matching can give them equations by
//! assignment, and no substitution is ever needed.

use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::annotation::Unknown;
use super::errors::{count, suggest};
use super::scope::{Entry, Members, Module, ModuleKind, Namespace, Origin, Signature, Value};
use super::types::{Equation, TypeName};
use super::{Checked, Checker, Context};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{
    self, Constraint, ConstraintKind, ModuleTypeKind, Name, SpecificationKind, Symbol,
};

impl Checker<'_> {
    /// The first of the type constructors that are declared from now on.
    pub(super) fn next_type_name(&self) -> TypeName {
        TypeName::new(self.types.declarations.len())
    }

    pub(super) fn signature(&mut self, ty: &ast::ModuleType) -> Checked<Module> {
        match &ty.kind {
            ModuleTypeKind::Path(path) => {
                let Entry::Signature(named) = self.find(Namespace::Signature, path)? else {
                    unreachable!("a module type")
                };
                self.read_signature(&named, ty.span)
            }
            ModuleTypeKind::Signature(specifications) => self.scoped(|this| {
                let mut members = Members::default();
                for specification in specifications {
                    let entries = this.specification(specification)?;
                    this.export(entries, &mut members);
                }
                let kind = ModuleKind::Structure(Rc::new(members));
                Ok(Module { identity: this.identities.fresh(), kind })
            }),
            ModuleTypeKind::Functor(parameter, result) => self.functor_type(parameter, result),
            ModuleTypeKind::With(base, constraints) => {
                let first = self.next_type_name();
                let mut module = self.signature(base)?;
                for constraint in constraints {
                    module = self.constrain(module, &constraint.path.modules, constraint, first)?;
                }
                Ok(module)
            }
            ModuleTypeKind::Of(module) => self.module(module, &mut Vec::new()),
        }
    }

    fn read_signature(&mut self, named: &Signature, span: Span) -> Checked<Module> {
        self.count_expansion(span)?;
        let context = Context { scope: named.scope.clone(), trusted: true, ..self.here.clone() };
        self.within(context, |this| this.signature(&named.definition))
    }

    pub(super) fn named_signature(&mut self, ty: &ast::ModuleType) -> Checked<Entry> {
        if !self.here.trusted {
            self.signature(ty)?;
        }
        let scope = self.here.scope.clone();
        Ok(Entry::Signature(Rc::new(Signature { definition: ty.clone(), scope })))
    }

    fn specification(&mut self, item: &ast::Specification) -> Checked<Vec<(Symbol, Entry)>> {
        let one = |name: &Name, entry| vec![(name.text.clone(), entry)];
        Ok(match &item.kind {
            SpecificationKind::Value(name, ty) => {
                let (ty, origin) = (self.scheme(ty)?, Origin::Specified);
                one(name, Entry::Value(Value { ty, polymorphic: true, origin, span: item.span }))
            }
            SpecificationKind::Type(group) => self.specified_types(group)?,
            SpecificationKind::LocalType(group) => {
                let entries = self.specified_types(group)?;
                self.export(entries, &mut Members::default());
                Vec::new()
            }
            SpecificationKind::Extension(it) => self.extension(it, &mut Vec::new())?,
            SpecificationKind::Module(name, ty) => {
                one(name, Entry::Module(self.named(name, |this| this.signature(ty))?))
            }
            SpecificationKind::ModuleAlias(name, path) => {
                one(name, Entry::Module(self.find_module(path)?))
            }
            SpecificationKind::ModuleType(name, ty) => one(name, self.named_signature(ty)?),
            SpecificationKind::Open(path) => {
                let module = self.find_module(path)?;
                let members = self.members(&module, path.span())?;
                self.here.scope.open(&members);
                Vec::new()
            }
            SpecificationKind::Include(ty) => {
                let module = self.signature(ty)?;
                self.include(&module, ty.span)?
            }
        })
    }

    fn specified_types(&mut self, group: &ast::TypeGroup) -> Checked<Vec<(Symbol, Entry)>> {
        let names = self.type_group(group)?;
        self.specified.extend(&names);
        let declarations = group.declarations.iter().zip(names);
        Ok(declarations
            .flat_map(|(it, name)| self.entries_of_type(it.name.text.clone(), name))
            .collect())
    }

    /// Whether `name` is an abstract type of the signature whose types start at `first`.
    pub(super) fn is_open(&self, name: TypeName, first: TypeName) -> bool {
        name >= first
            && self.specified.contains(&name)
            && self.types.declarations[name].equation == Equation::None
    }

    /// Applies `constraint` to the part of `module` that is inside the modules `route`.
    fn constrain(
        &mut self,
        module: Module,
        route: &[Name],
        constraint: &Constraint,
        first: TypeName,
    ) -> Checked<Module> {
        let name = route.first().unwrap_or(&constraint.path.name);
        let namespace = match constraint.kind {
            ConstraintKind::Type(..) if route.is_empty() => Namespace::Type,
            ConstraintKind::ModuleType(_) if route.is_empty() => Namespace::Signature,
            _ => Namespace::Module,
        };
        let members = self.members(&module, name.span)?;
        let Some(entry) = members.scope.get(namespace, &name.text) else {
            let message = format!("the signature has no {} `{}`", namespace.noun(), name.text);
            let names = members.scope.names(namespace);
            return Err(suggest(Diagnostic::error(name.span, message), &name.text, &names));
        };
        let replacement = match (entry, route) {
            (Entry::Module(inner), [_, rest @ ..]) => {
                Some(Entry::Module(self.constrain(inner.clone(), rest, constraint, first)?))
            }
            _ => Some(self.constrained_entry(entry, constraint, first)?)
                .filter(|_| !constraint.destructive),
        };
        let mut constrained = Members::default();
        for (text, entry) in &members.entries {
            let is_target = *text == name.text && entry.namespace() == namespace;
            if let Some(entry) = if is_target { replacement.clone() } else { Some(entry.clone()) } {
                constrained.add(text.clone(), entry);
            }
        }
        Ok(Module { kind: ModuleKind::Structure(Rc::new(constrained)), ..module })
    }

    fn constrained_entry(
        &mut self,
        entry: &Entry,
        constraint: &Constraint,
        first: TypeName,
    ) -> Checked<Entry> {
        match (entry, &constraint.kind) {
            (Entry::Module(specified), ConstraintKind::Module(path)) => {
                let actual = self.find_module(path)?;
                self.reveal(&actual, specified, first, path.span())?;
                return Ok(Entry::Module(actual));
            }
            (Entry::Type(declared), ConstraintKind::Type(parameters, ty)) => {
                self.equate(*declared, &constraint.path.name, parameters, ty, first)?;
            }
            (Entry::Signature(own), ConstraintKind::ModuleType(ty)) => {
                let given = Signature { definition: ty.clone(), scope: self.here.scope.clone() };
                self.require_subtype(own, &given, ty.span)?;
                self.require_subtype(&given, own, ty.span)?;
            }
            _ => unreachable!("the entry is of the constraint's namespace"),
        }
        Ok(entry.clone())
    }

    /// Checks that every module of the type `narrow` has the type `wide`.
    fn require_subtype(&mut self, narrow: &Signature, wide: &Signature, span: Span) -> Checked<()> {
        let module = self.read_signature(narrow, span)?;
        let first = self.next_type_name();
        let signature = self.read_signature(wide, span)?;
        self.reveal(&module, &signature, first, span).map(drop)
    }

    fn equate(
        &mut self,
        declared: TypeName,
        name: &Name,
        parameters: &[Name],
        written: &ast::Type,
        first: TypeName,
    ) -> Checked<()> {
        let arity = self.types.declarations[declared].parameters.len();
        if arity != parameters.len() {
            let message = format!("type `{}` has {}", name.text, count(arity, "parameter"));
            return Err(Diagnostic::error(name.span, message));
        }
        let parameters = self.parameters(parameters, declared)?;
        let ty = self.closed_type(written, &parameters, Unknown::Unbound)?;
        if self.is_open(declared, first) {
            self.types.declarations[declared].equation = Equation::Manifest(ty);
            self.types.infer_variance(&[declared]);
        }
        let own = self.types.generic(declared);
        if self.types.unify(own, ty).is_ok() && self.agrees_with_its_manifest(declared) {
            return Ok(());
        }
        let message = format!("the signature already defines `{}` as another type", name.text);
        Err(Diagnostic::error(written.span, message))
    }
}
