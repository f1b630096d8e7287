//! Module expressions and the items of structures.

use std::rc::Rc;

use super::scope::{Entry, Members, Module, ModuleKind, Origin, Value};
use super::tree::Statement;
use super::types::{Equation, GENERIC};
use super::{Checked, Checker, Context, INCLUSION_LIMIT};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{self, ItemKind, Symbol};

/// After this many errors the rest of the program is not checked.
const MOST_ERRORS: usize = 10;

impl Checker<'_> {
    /// Adds the statements of `module` to `out`.
    pub(super) fn module(
        &mut self,
        module: &ast::Module,
        out: &mut Vec<Statement>,
    ) -> Checked<Module> {
        let span = module.span;
        match &module.kind {
            ast::ModuleKind::Path(path) => self.find_module(path),
            ast::ModuleKind::Structure(items) => {
                let members = self.scoped(|this| this.structure(items, out))?;
                let kind = ModuleKind::Structure(Rc::new(members));
                Ok(Module { identity: self.identity_at(span), kind })
            }
            ast::ModuleKind::Functor(parameter, body) => self.functor(parameter, body, span),
            ast::ModuleKind::Apply(functor, argument) => {
                let applied = self.module(functor, out)?;
                let given = self.module(argument, out)?;
                self.apply_functor(&applied, functor.span, &given, argument.span, out)
            }
            ast::ModuleKind::Constrained(inner, ty) => {
                let module = self.module(inner, out)?;
                self.seal(&module, ty, span)
            }
        }
    }

    /// Runs `check` on the definition of the module `name`.
    pub(super) fn named<T>(&mut self, name: &ast::Name, check: impl FnOnce(&mut Self) -> T) -> T {
        let path = format!("{}{}.", self.here.path, name.text).into();
        let outer = std::mem::replace(&mut self.here.path, path);
        let result = check(self);
        self.here.path = outer;
        result
    }

    pub(super) fn opened(
        &mut self,
        module: &ast::Module,
        out: &mut Vec<Statement>,
    ) -> Checked<Rc<Members>> {
        let opened = self.module(module, out)?;
        self.members(&opened, module.span)
    }

    pub(super) fn structure(
        &mut self,
        items: &[ast::Item],
        out: &mut Vec<Statement>,
    ) -> Checked<Members> {
        let mut members = Members::default();
        for item in items {
            let entries = match self.item(item, out) {
                Ok(entries) => entries,
                Err(error) => {
                    let Some(entries) = self.stand_ins(item) else { return Err(error) };
                    self.errors.push(error);
                    entries
                }
            };
            self.export(entries, &mut members);
        }
        Ok(members)
    }

    pub(super) fn export(&mut self, entries: Vec<(Symbol, Entry)>, members: &mut Members) {
        for (name, entry) in entries {
            self.here.scope.add(name.clone(), entry.clone());
            members.add(name, entry);
        }
    }

    fn item(
        &mut self,
        item: &ast::Item,
        out: &mut Vec<Statement>,
    ) -> Checked<Vec<(Symbol, Entry)>> {
        let one = |name: &ast::Name, entry| vec![(name.text.clone(), entry)];
        Ok(match &item.kind {
            ItemKind::Expression(expression) => {
                out.push(Statement::Do(self.phrase(|this| this.infer(expression))?));
                Vec::new()
            }
            ItemKind::Let(group) => {
                let names = self.phrase(|this| this.definitions(group, out))?;
                names.iter().map(|bound| (bound.name.text.clone(), bound.entry())).collect()
            }
            ItemKind::External(external) => one(&external.name, self.external(external)?),
            ItemKind::Type(group) => {
                let mut entries = Vec::new();
                for (declaration, name) in group.declarations.iter().zip(self.type_group(group)?) {
                    let declared = &self.types.declarations[name];
                    if declared.equation == Equation::None {
                        let identity = self.identity_at(declaration.name.span);
                        self.generate(name, identity);
                    }
                    entries.extend(self.entries_of_type(declaration.name.text.clone(), name));
                }
                entries
            }
            ItemKind::Extension(extension) => self.extension(extension, out)?,
            ItemKind::Module(name, module) => {
                one(name, Entry::Module(self.named(name, |this| this.module(module, out))?))
            }
            ItemKind::ModuleType(name, ty) => one(name, self.named_signature(ty)?),
            ItemKind::Open(module) => {
                let members = self.opened(module, out)?;
                self.here.scope.open(&members);
                Vec::new()
            }
            ItemKind::Include(module) => {
                let included = self.module(module, out)?;
                self.include(&included, module.span)?
            }
        })
    }

    /// The names that including `module` adds.
    pub(super) fn include(&mut self, module: &Module, span: Span) -> Checked<Vec<(Symbol, Entry)>> {
        let entries = self.members(module, span)?.entries.clone();
        self.included += entries.len();
        if self.included > INCLUSION_LIMIT {
            let message =
                format!("`include` copies more than the limit of {INCLUSION_LIMIT} names");
            return Err(Diagnostic::error(span, message));
        }
        Ok(entries)
    }

    /// Runs `check` on an item that holds expressions, which is the scope of their `'a`s.
    fn phrase<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let item_level = self.here.level + 1;
        let context =
            Context { type_variables: Vec::new(), item_level, local: true, ..self.here.clone() };
        self.within(context, check)
    }

    /// Values of any type for the names of an item that has an error, if checking can go on with
    /// them and find errors that owe nothing to this one.
    fn stand_ins(&mut self, item: &ast::Item) -> Option<Vec<(Symbol, Entry)>> {
        if self.here.trusted
            || self.here.local
            || self.files.any_failed()
            || self.errors.len() + 1 >= MOST_ERRORS
        {
            return None;
        }
        let bindings = match &item.kind {
            ItemKind::Expression(_) => &[],
            ItemKind::Let(group) => group.bindings.as_slice(),
            _ => return None,
        };
        let mut entries = Vec::new();
        for binding in bindings {
            let mut pattern = &binding.pattern;
            while let ast::PatternKind::Annotated(inner, _) = &pattern.kind {
                pattern = inner;
            }
            match &pattern.kind {
                ast::PatternKind::Any | ast::PatternKind::Literal(_) => {}
                ast::PatternKind::Variable(name) => {
                    let (ty, origin) = (self.types.variable(GENERIC), Origin::Specified);
                    let value = Value { ty, polymorphic: true, origin, span: name.span };
                    entries.push((name.text.clone(), Entry::Value(value)));
                }
                _ => return None,
            }
        }
        Some(entries)
    }
}
