//! Finding what a path means, with the expected type choosing among constructors of one name.

use std::rc::Rc;

use super::errors::suggest;
use super::scope::{Entry, Members, Module, ModuleKind, Namespace, Scope, Value};
use super::tree::Constructor;
use super::types::{Alternative, Body, Field, Shape, Type, TypeName};
use super::{Checked, Checker};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{Name, Path};

/// A constructor at new type variables, or at the expected type.
pub struct Instance {
    pub constructor: Constructor,
    pub arguments: Vec<Type>,
    /// The type of its inline record, which is then its only argument in the source.
    pub inline: Option<Type>,
    pub result: Type,
}

impl Checker<'_> {
    /// The names that the last component of `path` is looked up among.
    pub(super) fn scope_of(&mut self, path: &Path) -> Checked<Scope> {
        let Some((last, outer)) = path.modules.split_last() else {
            return Ok(self.here.scope.clone());
        };
        let module = self.module_within(outer, last)?;
        Ok(self.members(&module, last.span)?.scope.clone())
    }

    pub(super) fn find(&mut self, namespace: Namespace, path: &Path) -> Checked<Entry> {
        let scope = self.scope_of(path)?;
        let entry = scope.get(namespace, &path.name.text).cloned();
        entry.ok_or_else(|| self.unbound(namespace, path, &scope))
    }

    pub(super) fn find_value(&mut self, path: &Path) -> Checked<Value> {
        let Entry::Value(value) = self.find(Namespace::Value, path)? else {
            unreachable!("a value")
        };
        Ok(value)
    }

    pub(super) fn find_module(&mut self, path: &Path) -> Checked<Module> {
        self.module_within(&path.modules, &path.name)
    }

    fn module_within(&mut self, outer: &[Name], name: &Name) -> Checked<Module> {
        let Some((last, rest)) = outer.split_last() else {
            return match self.here.scope.get(Namespace::Module, &name.text) {
                Some(Entry::Module(module)) => Ok(module.clone()),
                _ => self.file_module(name),
            };
        };
        let parent = self.module_within(rest, last)?;
        let scope = &self.members(&parent, last.span)?.scope;
        match scope.get(Namespace::Module, &name.text) {
            Some(Entry::Module(module)) => Ok(module.clone()),
            _ if self.files.is_stdlib(&parent) => self.library_module(name),
            _ => {
                let path = Path { modules: outer.to_vec(), name: name.clone() };
                Err(self.unbound(Namespace::Module, &path, scope))
            }
        }
    }

    pub(super) fn members(&self, module: &Module, span: Span) -> Checked<Rc<Members>> {
        match &module.kind {
            ModuleKind::Structure(members) => Ok(members.clone()),
            ModuleKind::Functor(_) => {
                Err(Diagnostic::error(span, "this module is a functor, so it has no members")
                    .with_hint("apply it first, as in `module M = F (Argument)`"))
            }
        }
    }

    pub(super) fn find_constructor(&mut self, path: &Path, expected: Type) -> Checked<Instance> {
        let (scope, text) = (self.scope_of(path)?, &*path.name.text);
        let wanted = self.types.head_name(expected);
        let exception = scope.get(Namespace::Exception, text);
        let exception = exception.filter(|entry| {
            matches!(entry, Entry::Exception(_, owner, _) if Some(self.types.original(*owner)) == wanted)
        });
        let mut latest = exception.or(scope.get(Namespace::Constructor, text)).cloned();
        if let Some(Entry::Constructor(owner, _)) = &mut latest {
            *owner = self.types.original(*owner);
        }
        if let Some(wanted) = wanted
            && !matches!(latest, Some(Entry::Constructor(owner, _)) if owner == wanted)
            && (path.modules.is_empty() || latest.is_none() || self.declares(&scope, wanted))
            && let Body::Variant(alternatives) = &self.types.declarations[wanted].body
        {
            if let Some(&tag) = self.types.declarations[wanted].positions.get(text) {
                latest = Some(Entry::Constructor(wanted, tag as u32));
            } else if latest.is_none() {
                let owner = &self.types.declarations[wanted].name;
                let message = format!("type `{owner}` has no constructor `{text}`");
                let names: Vec<_> = alternatives.iter().map(|it| &*it.name).collect();
                return Err(suggest(Diagnostic::error(path.name.span, message), text, &names));
            }
        }
        match latest {
            Some(Entry::Constructor(owner, tag)) => Ok(self.variant_instance(owner, tag, expected)),
            Some(Entry::Exception(id, owner, alternative)) => Ok(Instance {
                constructor: Constructor::Exception(id),
                arguments: alternative.fields.iter().map(|field| field.ty).collect(),
                inline: alternative.inline.map(|name| self.types.named(name, &[])),
                result: self.types.named(owner, &[]),
            }),
            _ => Err(self.unbound(Namespace::Constructor, path, &scope)),
        }
    }

    /// Whether `scope` has a name for the type `wanted`.
    fn declares(&mut self, scope: &Scope, wanted: TypeName) -> bool {
        scope.names(Namespace::Type).into_iter().any(|name| {
            matches!(scope.get(Namespace::Type, name), Some(Entry::Type(it)) if self.types.original(*it) == wanted)
        })
    }

    pub(super) fn variant_instance(&mut self, owner: TypeName, tag: u32, like: Type) -> Instance {
        let Body::Variant(alternatives) = self.types.declarations[owner].body.clone() else {
            unreachable!("a constructor's type is a variant")
        };
        let Alternative { fields, inline, .. } = &alternatives[tag as usize];
        let (result, parameters) = self.named_instance(owner, like);
        Instance {
            constructor: Constructor::Tag(tag),
            arguments: self.field_types(owner, &parameters, fields),
            inline: inline.map(|name| self.types.named(name, &parameters)),
            result,
        }
    }

    /// `like` if it is an instance of `name`, else a new instance; and its arguments.
    pub(super) fn named_instance(&mut self, name: TypeName, like: Type) -> (Type, Rc<[Type]>) {
        match self.types.head(like) {
            Shape::Named(head, arguments) if head == name => (like, arguments),
            _ => {
                let arity = self.types.declarations[name].parameters.len();
                let arguments: Rc<[Type]> = (0..arity).map(|_| self.fresh()).collect();
                (self.types.named(name, &arguments), arguments)
            }
        }
    }

    /// `like` if it is a tuple of that width, else a new one; and its components.
    pub(super) fn tuple_instance(&mut self, width: usize, like: Type) -> (Type, Rc<[Type]>) {
        match self.types.head(like) {
            Shape::Tuple(components) if components.len() == width => (like, components),
            _ => {
                let components: Rc<[Type]> = (0..width).map(|_| self.fresh()).collect();
                (self.types.tuple(components.clone()), components)
            }
        }
    }

    pub(super) fn field_types(
        &mut self,
        owner: TypeName,
        arguments: &[Type],
        fields: &[Field],
    ) -> Vec<Type> {
        fields.iter().map(|field| self.types.apply(owner, arguments, field.ty)).collect()
    }
}
