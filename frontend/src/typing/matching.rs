//! Matching a module against a signature.
//!
//! First each abstract type of the signature is made an alias of the module's type of that name.
//! Then everything else is compared. A functor's parameter keeps the aliases; sealing hides them.

use std::rc::Rc;

use super::errors::{count, suggest};
use super::functor::Identity;
use super::scope::{Entry, Members, Module, ModuleKind, Namespace, Value};
use super::show::Printer;
use super::tree::Constructor;
use super::types::{Equation, TypeName};
use super::unify::{Clash, SCRATCH};
use super::{Checked, Checker};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast;

/// One match of a module against a signature.
struct Match {
    /// The first type that the signature declared.
    first: TypeName,
    span: Span,
    /// The signature's abstract types, so far.
    revealed: Vec<TypeName>,
    /// If the result is a module of its own, its identity and how many parts have been given one.
    sealed: Option<(Identity, u32)>,
}

impl Checker<'_> {
    /// `(module : ty)`.
    pub(super) fn seal(
        &mut self,
        module: &Module,
        ty: &ast::ModuleType,
        span: Span,
    ) -> Checked<Module> {
        let first = self.next_type_name();
        let signature = self.signature(ty)?;
        let sealed = Some((self.identity_at(span), 0));
        let mut state = Match { first, span: ty.span, revealed: Vec::new(), sealed };
        let result = self.match_module(module, &signature, &mut state)?;
        for name in std::mem::take(&mut state.revealed) {
            let declaration = &mut self.types.declarations[name];
            if let Equation::Manifest(representation) = declaration.equation {
                declaration.equation = Equation::Hidden(representation);
            }
            if let Some(identity) = self.next_part(&mut state) {
                self.generate(name, identity);
            }
        }
        Ok(result)
    }

    /// The part of `module` that `signature` names, with its types still known.
    pub(super) fn reveal(
        &mut self,
        module: &Module,
        signature: &Module,
        first: TypeName,
        span: Span,
    ) -> Checked<Module> {
        self.match_module(
            module,
            signature,
            &mut Match { first, span, revealed: Vec::new(), sealed: None },
        )
    }

    fn next_part(&mut self, state: &mut Match) -> Option<Identity> {
        let (whole, parts) = state.sealed.as_mut()?;
        *parts += 1;
        Some(self.identities.part(*whole, *parts))
    }

    fn match_module(
        &mut self,
        module: &Module,
        signature: &Module,
        state: &mut Match,
    ) -> Checked<Module> {
        let identity = self.next_part(state).unwrap_or(module.identity);
        let kind = match (&module.kind, &signature.kind) {
            (ModuleKind::Structure(actual), ModuleKind::Structure(wanted)) => {
                ModuleKind::Structure(Rc::new(self.match_members(actual, wanted, state)?))
            }
            (ModuleKind::Functor(_), ModuleKind::Functor(wanted)) => {
                return self.match_functor(module, wanted, identity, state.span);
            }
            (ModuleKind::Functor(_), ModuleKind::Structure(_)) => {
                return Err(Diagnostic::error(state.span, "expected a structure, found a functor"));
            }
            (ModuleKind::Structure(_), ModuleKind::Functor(_)) => {
                return Err(Diagnostic::error(state.span, "expected a functor, found a structure"));
            }
        };
        Ok(Module { identity, kind })
    }

    fn match_members(
        &mut self,
        actual: &Members,
        wanted: &Members,
        state: &mut Match,
    ) -> Checked<Members> {
        let find = |name: &str, entry: &Entry, span| {
            let namespace = entry.namespace();
            actual.scope.get(namespace, name).ok_or_else(|| missing(actual, name, entry, span))
        };
        // Types may be mutually recursive, so all are paired before any is compared.
        for (text, entry) in &wanted.entries {
            if let Entry::Type(name) = entry
                && let Entry::Type(own) = find(text, entry, state.span)?
            {
                self.pair_types(text, *own, *name, state)?;
            }
        }
        let mut result = Members::default();
        for (text, entry) in &wanted.entries {
            let is_shadowed = matches!((entry, wanted.scope.get(Namespace::Value, text)),
                (Entry::Value(this), Some(Entry::Value(last))) if this.span != last.span);
            let matched = match entry {
                _ if is_shadowed => continue,
                Entry::Constructor(..) | Entry::Field(_) => entry.clone(),
                _ => self.match_entry(text, find(text, entry, state.span)?, entry, state)?,
            };
            result.add(text.clone(), matched);
        }
        Ok(result)
    }

    fn pair_types(
        &mut self,
        text: &str,
        own: TypeName,
        wanted: TypeName,
        state: &mut Match,
    ) -> Checked<()> {
        let parameters = self.types.declarations[wanted].parameters.clone();
        let variance = self.types.declarations[own].variance.clone();
        if parameters.len() != variance.len() {
            let (has, wanted) = (count(variance.len(), "parameter"), parameters.len());
            let message = format!("type `{text}` has {has}, but the signature gives it {wanted}");
            return Err(Diagnostic::error(state.span, message));
        }
        if self.is_open(wanted, state.first) {
            let equation = Equation::Manifest(self.types.named(own, &parameters));
            let declaration = &mut self.types.declarations[wanted];
            (declaration.equation, declaration.variance) = (equation, variance);
            self.specified.remove(&wanted);
            state.revealed.push(wanted);
        }
        Ok(())
    }

    fn match_entry(
        &mut self,
        text: &str,
        own: &Entry,
        wanted: &Entry,
        state: &mut Match,
    ) -> Checked<Entry> {
        let span = state.span;
        let differs = || {
            let noun = wanted.namespace().noun();
            Diagnostic::error(span, format!("{noun} `{text}` is not defined as the signature says"))
        };
        Ok(match (own, wanted) {
            (Entry::Value(own), Entry::Value(wanted)) => {
                self.match_value(text, own, wanted, span)?;
                Entry::Value(Value { origin: own.origin, ..*wanted })
            }
            (Entry::Type(own), Entry::Type(name)) => {
                let parameters = self.types.declarations[*name].parameters.clone();
                let (own, ty) = (self.types.named(*own, &parameters), self.types.generic(*name));
                if self.types.unify(own, ty).is_err() {
                    let (own, ty) = (self.types.expand(own), self.types.expand(ty));
                    let (own, ty) = (self.show(own), self.show(ty));
                    return Err(differs().with_hint(format!("it is `{own}`, but must be `{ty}`")));
                }
                if !self.agrees_with_its_manifest(*name) {
                    return Err(differs().with_hint(
                        "the constructors or fields must be the same, in the same order",
                    ));
                }
                wanted.clone()
            }
            (Entry::Exception(id, own_type, own), Entry::Exception(_, ty, wanted)) => {
                let types: Vec<_> = own.fields.iter().map(|field| field.ty).collect();
                if !self.same_fields(&wanted.fields, &own.fields, &types)
                    || self.types.original(*own_type) != self.types.original(*ty)
                {
                    return Err(differs());
                }
                self.inline_records
                    .extend(wanted.inline.map(|it| (it, Constructor::Exception(*id))));
                Entry::Exception(*id, *ty, wanted.clone())
            }
            (Entry::Module(own), Entry::Module(wanted)) if own.identity == wanted.identity => {
                Entry::Module(own.clone())
            }
            (Entry::Module(own), Entry::Module(wanted)) => {
                Entry::Module(self.match_module(own, wanted, state)?)
            }
            _ => wanted.clone(),
        })
    }

    fn match_value(&mut self, text: &str, own: &Value, wanted: &Value, span: Span) -> Checked<()> {
        let instance = self.types.instantiate(own.ty, SCRATCH);
        let Err(clash) = self.types.unify(instance, wanted.ty) else { return Ok(()) };
        let [found, expected] =
            [own.ty, wanted.ty].map(|ty| Printer::default().show(&self.types, ty));
        let message =
            format!("`{text}` has type `{found}`, but the signature asks for `{expected}`");
        let mut error = Diagnostic::error(span, message);
        for (span, label) in [(own.span, "defined here"), (wanted.span, "asked for here")] {
            error.labels.extend(span.is_user().then(|| (span, label.to_owned())));
        }
        Err(match clash {
            Clash::Weak => error.with_hint(
                "it is computed by an application, so it has one type and is not polymorphic",
            ),
            Clash::Parts(..) | Clash::Cycle(..) | Clash::TooLarge => error,
        })
    }
}

fn missing(actual: &Members, text: &str, wanted: &Entry, span: Span) -> Diagnostic {
    let namespace = wanted.namespace();
    let message =
        format!("the module lacks the {} `{text}`, which its signature asks for", namespace.noun());
    let mut error = Diagnostic::error(span, message);
    if let Entry::Value(value) = wanted
        && value.span.is_user()
    {
        error = error.with_label(value.span, "asked for here");
    }
    suggest(error, text, &actual.scope.names(namespace))
}
