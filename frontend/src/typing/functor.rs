//! Functors, which are expanded at each application.
//!
//! A functor is checked once against its parameter's signature, which finds its errors, and again
//! for each argument, which gives its code. Functors are applicative, as in OCaml (Leroy,
//! "Applicative functors and fully transparent higher-order modules"): `F (X)` has the same types
//! each time. So every module has an [`Identity`] made of its place and the applications around
//! it, and a type that is declared again under one identity is an alias of the first.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::scope::{Entry, Module, ModuleKind, Scope};
use super::tree::Statement;
use super::types::{Equation, TypeName};
use super::{Checked, Checker, Context, EXPANSION_LIMIT};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast;

pub struct Functor {
    parameter: ast::FunctorParameter,
    scope: Scope,
    body: Body,
}

enum Body {
    Code(ast::Module),
    /// The result's signature, and the functor that it was given to, if any.
    Specified(ast::ModuleType, Option<Module>),
}

/// Equal for two modules or types if they are the same by construction.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Identity(u32);

#[derive(PartialEq, Eq, Hash)]
enum Construction {
    Unique(usize),
    /// What is written at a place, within an application.
    Written(Identity, Span),
    Applied(Identity, Identity),
    Part(Identity, u32),
}

#[derive(Default)]
pub struct Identities {
    interned: FxHashMap<Construction, Identity>,
    types: FxHashMap<Identity, TypeName>,
    expansions: usize,
}

impl Identities {
    pub fn fresh(&mut self) -> Identity {
        self.intern(Construction::Unique(self.interned.len()))
    }

    pub fn part(&mut self, whole: Identity, index: u32) -> Identity {
        self.intern(Construction::Part(whole, index))
    }

    fn intern(&mut self, construction: Construction) -> Identity {
        let next = Identity(self.interned.len() as u32 + 1);
        *self.interned.entry(construction).or_insert(next)
    }
}

impl Checker<'_> {
    pub(super) fn identity_at(&mut self, span: Span) -> Identity {
        self.identities.intern(Construction::Written(self.here.application, span))
    }

    /// Makes the new type `name` an alias of the first that had this identity.
    pub(super) fn generate(&mut self, name: TypeName, identity: Identity) {
        let first = *self.identities.types.entry(identity).or_insert(name);
        if first != name {
            let parameters = self.types.declarations[name].parameters.clone();
            let original = self.types.named(first, &parameters);
            self.types.declarations[name].equation = Equation::Manifest(original);
        }
    }

    pub(super) fn count_expansion(&mut self, span: Span) -> Checked<()> {
        self.identities.expansions += 1;
        if self.identities.expansions <= EXPANSION_LIMIT {
            return Ok(());
        }
        let message = format!(
            "functors and signatures are expanded more than the limit of {EXPANSION_LIMIT} times"
        );
        Err(Diagnostic::error(span, message))
    }

    pub(super) fn functor(
        &mut self,
        parameter: &ast::FunctorParameter,
        body: &ast::Module,
        span: Span,
    ) -> Checked<Module> {
        let (scope, body) = (self.here.scope.clone(), Body::Code(body.clone()));
        let identity = self.identity_at(span);
        self.define(Functor { parameter: parameter.clone(), scope, body }, identity, span)
    }

    pub(super) fn functor_type(
        &mut self,
        parameter: &ast::FunctorParameter,
        result: &ast::ModuleType,
    ) -> Checked<Module> {
        let (scope, body) = (self.here.scope.clone(), Body::Specified(result.clone(), None));
        let identity = self.identities.fresh();
        self.define(Functor { parameter: parameter.clone(), scope, body }, identity, result.span)
    }

    /// The functor `module`, seen as having the type `wanted`.
    pub(super) fn match_functor(
        &mut self,
        module: &Module,
        wanted: &Functor,
        identity: Identity,
        span: Span,
    ) -> Checked<Module> {
        // `module type of` is the only way for code to be a signature.
        let Body::Specified(result, _) = &wanted.body else { return Ok(module.clone()) };
        let body = Body::Specified(result.clone(), Some(module.clone()));
        let (parameter, scope) = (wanted.parameter.clone(), wanted.scope.clone());
        self.define(Functor { parameter, scope, body }, identity, span)
    }

    /// Checks `functor` for an argument of which only the signature is known.
    fn define(&mut self, functor: Functor, identity: Identity, span: Span) -> Checked<Module> {
        if !self.here.trusted {
            let application = self.identities.fresh();
            let context =
                Context { scope: functor.scope.clone(), application, ..self.here.clone() };
            self.within(context, |this| {
                let argument = this.parameter_signature(&functor)?;
                this.functor_body(&functor, argument, span, &mut Vec::new())
            })?;
        }
        Ok(Module { identity, kind: ModuleKind::Functor(Rc::new(functor)) })
    }

    fn parameter_signature(&mut self, functor: &Functor) -> Checked<Module> {
        let path = format!("{}.", functor.parameter.name.text).into();
        let context = Context { scope: functor.scope.clone(), path, ..self.here.clone() };
        self.within(context, |this| this.signature(&functor.parameter.ty))
    }

    pub(super) fn apply_functor(
        &mut self,
        module: &Module,
        span: Span,
        argument: &Module,
        argument_span: Span,
        out: &mut Vec<Statement>,
    ) -> Checked<Module> {
        let ModuleKind::Functor(functor) = &module.kind else {
            return Err(Diagnostic::error(
                span,
                "this module is not a functor, so it cannot be applied",
            ));
        };
        self.count_expansion(span)?;
        let first = self.next_type_name();
        let signature = self.parameter_signature(functor)?;
        let parameter = self.reveal(argument, &signature, first, argument_span)?;
        let application =
            self.identities.intern(Construction::Applied(module.identity, argument.identity));
        let scope = functor.scope.clone();
        let context = Context { scope, application, trusted: true, ..self.here.clone() };
        let result = self.within(context, |this| this.functor_body(functor, parameter, span, out));
        let result = result.map_err(|error| match error.span.is_user() {
            true => error,
            false => Diagnostic { span, ..error },
        })?;
        Ok(Module { identity: application, ..result })
    }

    fn functor_body(
        &mut self,
        functor: &Functor,
        argument: Module,
        span: Span,
        out: &mut Vec<Statement>,
    ) -> Checked<Module> {
        self.here.scope.add(functor.parameter.name.text.clone(), Entry::Module(argument.clone()));
        // A functor inside a sealed module knows the representations that its signature hides.
        let see_through = self.here.trusted && matches!(functor.body, Body::Specified(_, Some(_)));
        let outer = std::mem::replace(&mut self.types.see_through, see_through);
        let result = match &functor.body {
            Body::Code(body) => self.module(body, out),
            Body::Specified(result, None) => self.signature(result),
            Body::Specified(result, Some(inner)) => self
                .apply_functor(inner, span, &argument, span, out)
                .and_then(|module| self.seal(&module, result, result.span)),
        };
        self.types.see_through = outer;
        result
    }
}
