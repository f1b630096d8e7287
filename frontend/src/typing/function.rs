//! Functions: their parameters, labelled or not, and their locally abstract types.

use super::branching::Arm;
use super::pattern::Bindings;
use super::scope::Entry;
use super::tree::{Expression, Function, Kind, Pattern, PatternKind};
use super::types::{Equation, Label, Node, Shape, Type};
use super::{Checked, Checker};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{self, ExpressionKind, Name, Parameter};

pub fn label_of(name: Option<&Name>) -> Label {
    name.map(|name| name.text.as_ref().into())
}

/// `fun parameters -> body`, merged with `body` if that is a function too.
pub fn lambda(mut parameters: Vec<Pattern>, mut body: Expression) -> Kind {
    if let Kind::Function(inner) = body.kind {
        parameters.extend(inner.parameters);
        body = inner.body;
    }
    Kind::Function(Box::new(Function {
        name: Default::default(),
        parameters,
        body,
        inplace: false,
        noinline: false,
    }))
}

impl Checker<'_> {
    pub(super) fn function(
        &mut self,
        parameters: &[Parameter],
        body: &ast::Expression,
        expected: Type,
        span: Span,
    ) -> Checked<Kind> {
        let (label, pattern, rest) = match parameters {
            [] => return Ok(self.check(body, expected)?.kind),
            [Parameter::Type(name), rest @ ..] => {
                return self.with_abstract_type(name, expected, |this| {
                    this.function(rest, body, expected, span)
                });
            }
            [Parameter::Value(label, pattern), rest @ ..] => (label, pattern, rest),
        };
        self.as_arrow(label_of(label.as_ref()), expected, span, |this, from, to| {
            let mut bindings = Bindings::default();
            let pattern = this.pattern(pattern, from, &mut bindings)?;
            this.check_irrefutable(&pattern);
            let body = this.scoped(|this| {
                this.bring_into_scope(&bindings.names);
                if rest.is_empty() {
                    return this.check(body, to);
                }
                Ok(Expression {
                    kind: this.function(rest, body, to, span)?,
                    ty: to,
                    span: body.span,
                })
            })?;
            Ok(lambda(vec![pattern], body))
        })
    }

    pub(super) fn function_by_cases(
        &mut self,
        cases: &[ast::Case],
        expected: Type,
        span: Span,
    ) -> Checked<Kind> {
        self.as_arrow(None, expected, span, |this, from, to| {
            let arms = cases.iter().map(|case| Arm { case, patterns: vec![&case.pattern] });
            let cases = this.cases(arms.collect(), from, to)?;
            let keyword = Span { end: cases[0].pattern.span.end, ..span };
            this.check_cases(&cases, Some(keyword));
            let (parameter, scrutinee) = this.temporary(from, span);
            let kind = Kind::Match { scrutinee: Box::new(scrutinee), cases, handlers: Vec::new() };
            Ok(lambda(vec![parameter], Expression { kind, ty: to, span }))
        })
    }

    /// A new variable, as a pattern and as an expression.
    pub(super) fn temporary(&mut self, ty: Type, span: Span) -> (Pattern, Expression) {
        let variable = self.new_variable("", ty, span);
        let pattern = Pattern { kind: PatternKind::Variable(variable), ty, span };
        (pattern, Expression { kind: Kind::Variable(variable), ty, span })
    }

    /// Runs `check` on the two sides of the arrow that `expected` must be.
    fn as_arrow(
        &mut self,
        label: Label,
        expected: Type,
        span: Span,
        check: impl FnOnce(&mut Self, Type, Type) -> Checked<Kind>,
    ) -> Checked<Kind> {
        if let Shape::Arrow(known, from, to) = self.types.head(expected)
            && known == label
        {
            return check(self, from, to);
        }
        let (from, to) = (self.fresh(), self.fresh());
        let found = self.types.arrow(label, from, to);
        // A clash is reported after the body, when there is more to say about `found`.
        let fits = self.types.unify(found, expected).is_ok();
        let kind = check(self, from, to)?;
        if fits { Ok(kind) } else { self.expect(found, expected, span).map(|()| kind) }
    }

    /// `fun (type name) -> …`, whose type is `ty`.
    fn with_abstract_type(
        &mut self,
        name: &Name,
        ty: Type,
        check: impl FnOnce(&mut Self) -> Checked<Kind>,
    ) -> Checked<Kind> {
        let variable = self.rigid(&name.text);
        let first_local = self.next_type_name();
        let outer = std::mem::replace(&mut self.here.locally_abstract, true);
        let kind = self.scoped(|this| {
            this.here.scope.add(name.text.clone(), Entry::LocalType(variable));
            check(this)
        })?;
        self.here.locally_abstract = outer;

        // Instantiation does not look into declarations, so none in `ty` may hide the variable.
        let mut locals = Vec::new();
        let walk = self.types.walk(ty, |types, node| match types.nodes[node] {
            Node::Named(local, _) if local >= first_local => {
                if let Equation::Manifest(_) = types.declarations[local].equation {
                    types.nodes[node] = Node::Link(types.expand(node));
                } else {
                    locals.push(local);
                }
            }
            _ => {}
        });
        walk.map_err(|_| super::errors::too_large(name.span))?;
        if let Some(local) = locals.into_iter().find(|&it| self.captured_by(it).contains(&variable))
        {
            let (local, text) = (&self.types.declarations[local].name, &name.text);
            let message = format!("type `{local}` depends on `{text}`, and would escape its scope");
            return Err(Diagnostic::error(name.span, message));
        }
        if let Node::Variable { rigid, .. } = &mut self.types.nodes[variable] {
            *rigid = None;
        }
        Ok(kind)
    }

    /// What the form of a recursive definition says of its type. Its labels must be known before
    /// its first use.
    pub(super) fn outline(&mut self, value: &ast::Expression) -> Checked<Type> {
        match &value.kind {
            ExpressionKind::Fun(parameters, body) => {
                let is_abstract = parameters.iter().any(|it| matches!(it, Parameter::Type(_)));
                let mut ty = if is_abstract { self.fresh() } else { self.outline(body)? };
                for parameter in parameters.iter().rev() {
                    if let Parameter::Value(label, _) = parameter {
                        let from = self.fresh();
                        ty = self.types.arrow(label_of(label.as_ref()), from, ty);
                    }
                }
                Ok(ty)
            }
            ExpressionKind::Annotated(_, ty) => self.annotation(ty),
            _ => Ok(self.fresh()),
        }
    }
}
