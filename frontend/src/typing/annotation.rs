//! Types as they are written, in annotations and in declarations.

use super::errors::{count, left_out};
use super::scope::{Entry, Namespace};
use super::types::{GENERIC, Node, Type};
use super::{Checked, Checker, Context};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{self, Name, Symbol, TypeKind};

/// What a type variable means that has not been seen before.
#[derive(Clone, Copy, PartialEq)]
pub enum Unknown {
    /// In an annotation: some type, the same throughout the structure item.
    Inferred,
    /// In a `val` or an `external`: any type.
    Generic,
    /// In a declaration: a mistake.
    Unbound,
}

impl Checker<'_> {
    pub(super) fn annotation(&mut self, ty: &ast::Type) -> Checked<Type> {
        self.written_type(ty, Unknown::Inferred)
    }

    /// A type in which only the given variables are known.
    pub(super) fn closed_type(
        &mut self,
        ty: &ast::Type,
        variables: &[(Symbol, Type)],
        unknown: Unknown,
    ) -> Checked<Type> {
        let outer = std::mem::replace(&mut self.here.type_variables, variables.to_vec());
        let ty = self.written_type(ty, unknown);
        self.here.type_variables = outer;
        ty
    }

    /// The type of a `val` or an `external`.
    pub(super) fn scheme(&mut self, ty: &ast::Type) -> Checked<Type> {
        let body = if let TypeKind::Polymorphic(_, body) = &ty.kind { body } else { ty };
        self.closed_type(body, &[], Unknown::Generic)
    }

    /// `'a 'b. body`, and its rigid variables.
    pub(super) fn quantified(
        &mut self,
        names: &[Name],
        body: &ast::Type,
    ) -> Checked<(Type, Vec<Type>)> {
        let rigid: Vec<_> = names.iter().map(|it| self.rigid(&format!("'{}", it.text))).collect();
        let start = self.here.type_variables.len();
        let texts = names.iter().map(|name| name.text.clone());
        self.here.type_variables.extend(texts.zip(rigid.iter().copied()));
        let ty = self.annotation(body);
        self.here.type_variables.drain(start..start + names.len());
        Ok((ty?, rigid))
    }

    pub(super) fn rigid(&mut self, name: &str) -> Type {
        self.types.nodes.push(Node::Variable { level: self.here.level, rigid: Some(name.into()) })
    }

    fn written_type(&mut self, ty: &ast::Type, unknown: Unknown) -> Checked<Type> {
        match &ty.kind {
            TypeKind::Any => match unknown {
                Unknown::Inferred => Ok(self.fresh()),
                Unknown::Generic => Ok(self.types.variable(GENERIC)),
                Unknown::Unbound => {
                    Err(Diagnostic::error(ty.span, "a declaration cannot leave a type as `_`"))
                }
            },
            TypeKind::Variable(text) => {
                self.type_variable(&Name { text: text.clone(), span: ty.span }, unknown)
            }
            TypeKind::Named(path, arguments) => {
                let entry = self.find(Namespace::Type, path)?;
                self.named_type(entry, path, arguments, unknown, ty.span)
            }
            TypeKind::Applied(module, path, arguments) => {
                // Functors are applicative, so this application has the types of any other.
                let scope = self.opened(module, &mut Vec::new())?.scope.clone();
                let context = Context { scope, ..self.here.clone() };
                let entry = self.within(context, |this| this.find(Namespace::Type, path))?;
                self.named_type(entry, path, arguments, unknown, ty.span)
            }
            TypeKind::Tuple(components) => {
                let components = self.written_types(components, unknown)?;
                Ok(self.types.tuple(components.into()))
            }
            TypeKind::Arrow(label, from, to) => {
                let (from, to) =
                    (self.written_type(from, unknown)?, self.written_type(to, unknown)?);
                Ok(self.types.arrow(label.as_ref().map(|it| it.text.as_ref().into()), from, to))
            }
            TypeKind::Alias(inner, name) => {
                let inner = self.written_type(inner, unknown)?;
                if self.here.type_variables.iter().all(|(known, _)| *known != name.text) {
                    self.here.type_variables.push((name.text.clone(), inner));
                }
                let variable = self.type_variable(name, unknown)?;
                self.expect(inner, variable, ty.span).map(|()| inner)
            }
            TypeKind::Polymorphic(..) => Err(left_out(ty.span, "polymorphic fields are")
                .with_hint("make the variable a parameter of the record's type")),
        }
    }

    fn named_type(
        &mut self,
        entry: Entry,
        path: &ast::Path,
        arguments: &[ast::Type],
        unknown: Unknown,
        span: Span,
    ) -> Checked<Type> {
        let arity = match entry {
            Entry::Type(name) => self.types.declarations[name].parameters.len(),
            _ => 0,
        };
        let arguments = match arguments {
            // One `_` stands for all the arguments.
            [any @ ast::Type { kind: TypeKind::Any, .. }] => {
                self.written_types(&vec![any.clone(); arity.max(1)], unknown)?
            }
            _ => self.written_types(arguments, unknown)?,
        };
        if arity != arguments.len() {
            let (takes, given) = (count(arity, "argument"), arguments.len());
            let message = format!("type `{path}` takes {takes}, but is given {given}");
            return Err(Diagnostic::error(span, message));
        }
        Ok(match entry {
            Entry::LocalType(variable) => variable,
            Entry::Type(name) => self.types.named(name, &arguments),
            _ => unreachable!("a type"),
        })
    }

    fn written_types(&mut self, types: &[ast::Type], unknown: Unknown) -> Checked<Vec<Type>> {
        types.iter().map(|ty| self.written_type(ty, unknown)).collect()
    }

    fn type_variable(&mut self, name: &Name, unknown: Unknown) -> Checked<Type> {
        let mut known = self.here.type_variables.iter().rev();
        if let Some((_, ty)) = known.find(|(text, _)| *text == name.text) {
            return Ok(*ty);
        }
        let variable = match unknown {
            Unknown::Inferred => self.types.variable(self.here.item_level),
            Unknown::Generic => self.types.variable(GENERIC),
            Unknown::Unbound => {
                let text = &name.text;
                return Err(Diagnostic::error(
                    name.span,
                    format!("unbound type variable `'{text}`"),
                )
                .with_hint(format!("only a type can have it, as a parameter: `type '{text} t`")));
            }
        };
        self.here.type_variables.push((name.text.clone(), variable));
        Ok(variable)
    }
}
