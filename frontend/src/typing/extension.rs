//! Exceptions, and the constructors of other extensible types, which are represented as exceptions.

use std::rc::Rc;

use super::scope::{Entry, Namespace};
use super::tree::{Constructor, Exception, Statement};
use super::types::{Body, TypeName};
use super::{Checked, Checker};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{self, NewConstructor, Symbol};

/// The exceptions of `Stdlib` that OCaml has built in, and so prints without a module.
const PREDEFINED: [&str; 8] = [
    "End_of_file",
    "Failure",
    "Not_found",
    "Out_of_memory",
    "Stack_overflow",
    "Sys_blocked_io",
    "Sys_error",
    "Undefined_recursive_module",
];

impl Checker<'_> {
    /// The constructors that `extension` adds. Local ones are made by a statement in `out`.
    pub(super) fn extension(
        &mut self,
        extension: &ast::Extension,
        out: &mut Vec<Statement>,
    ) -> Checked<Vec<(Symbol, Entry)>> {
        let owner = extension.ty.as_ref().map(|path| self.extensible_type(path)).transpose()?;
        let owner = owner.unwrap_or(TypeName::EXCEPTION);
        let entry = |constructor: &NewConstructor| match constructor {
            NewConstructor::Declared(it) => {
                Ok((it.name.text.clone(), self.new_constructor(it, owner, out)?))
            }
            NewConstructor::Alias(name, path) => {
                Ok((name.text.clone(), self.constructor_of(owner, path)?))
            }
        };
        extension.constructors.iter().map(entry).collect()
    }

    pub(super) fn new_constructor(
        &mut self,
        declaration: &ast::ConstructorDeclaration,
        owner: TypeName,
        out: &mut Vec<Statement>,
    ) -> Checked<Entry> {
        let (ast::Name { text, span }, local) = (&declaration.name, self.here.local);
        let name = if local || !span.is_user() && PREDEFINED.contains(&&**text) {
            text.to_string()
        } else {
            format!("{}{}{text}", self.here.unit, self.here.path)
        };
        let id = self.exceptions.push(Exception { name, fields: Vec::new(), local });
        let alternative = self.alternative(declaration, owner, Constructor::Exception(id), &[])?;
        self.exceptions[id].fields = alternative.fields.clone();
        out.extend(local.then_some(Statement::Exception(id)));
        Ok(Entry::Exception(id, owner, Rc::new(alternative)))
    }

    fn extensible_type(&mut self, path: &ast::Path) -> Checked<TypeName> {
        match self.find(Namespace::Type, path)? {
            Entry::Type(name) if matches!(self.types.declarations[name].body, Body::Extensible) => {
                Ok(name)
            }
            _ => Err(Diagnostic::error(path.span(), format!("type `{path}` is not extensible"))
                .with_hint("only a type that is declared as `type t = ..` can be extended")),
        }
    }

    fn constructor_of(&mut self, owner: TypeName, path: &ast::Path) -> Checked<Entry> {
        let entry = self.find(Namespace::Exception, path)?;
        if matches!(entry, Entry::Exception(_, it, _) if self.types.original(it) == self.types.original(owner))
        {
            return Ok(entry);
        }
        let owner = &self.types.declarations[owner].name;
        Err(Diagnostic::error(path.span(), format!("`{path}` is not a constructor of `{owner}`")))
    }
}
