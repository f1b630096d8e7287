//! Expressions with several branches of one type: `if`, `match` and `try`.

use super::clash::is_bare_clash;
use super::pattern::Bindings;
use super::tree::{Case, Constant, Expression, Kind, Pattern};
use super::types::Type;
use super::{Checked, Checker};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast;

impl Checker<'_> {
    /// Checks one of several expressions that may have to agree. `first` is the last of them that
    /// fixed an unknown type, and that type: a clash with it points there too.
    pub(super) fn alike(
        &mut self,
        expression: &ast::Expression,
        ty: Type,
        first: &mut Option<(Span, Type)>,
    ) -> Checked<Expression> {
        let was_unknown = self.types.is_flexible(self.types.find(ty));
        let checked = self.check(expression, ty);
        if was_unknown {
            *first = Some((last_part(expression).span, ty));
        }
        checked.map_err(|error| match *first {
            Some((span, fixed))
                if fixed == ty
                    && !was_unknown
                    && is_bare_clash(&error)
                    && error.span == last_part(expression).span =>
            {
                error.with_label(span, "expected because of this")
            }
            _ => error,
        })
    }

    pub(super) fn conditional(
        &mut self,
        branches: &[(ast::Expression, ast::Expression)],
        last: Option<&ast::Expression>,
        ty: Type,
        span: Span,
    ) -> Checked<Kind> {
        let (mut typed, mut first) = (Vec::new(), None);
        for (condition, branch) in branches {
            let condition = self.check(condition, Type::BOOL)?;
            let branch = match last {
                Some(_) => self.alike(branch, ty, &mut first)?,
                None => self.check(branch, Type::UNIT).map_err(|error| {
                    match error.span == branch.span {
                        true => error.with_hint("an `if` without `else` must give `unit`"),
                        false => error,
                    }
                })?,
            };
            typed.push((condition, branch));
        }
        let last = match last {
            Some(last) => self.alike(last, ty, &mut first)?,
            None => {
                let fits = self.expect(Type::UNIT, ty, span);
                fits.map_err(|error| error.with_hint("this `if` has no `else`"))?;
                Expression { kind: Kind::Constant(Constant::Int(0)), ty, span }
            }
        };
        let nest = |otherwise, (condition, branch)| Expression {
            kind: Kind::If(Box::new([condition, branch, otherwise])),
            ty,
            span,
        };
        Ok(typed.into_iter().rfold(last, nest).kind)
    }

    pub(super) fn handler(
        &mut self,
        body: &ast::Expression,
        cases: &[ast::Case],
        ty: Type,
    ) -> Checked<Kind> {
        let body = self.boxed(body, ty)?;
        let arms = cases.iter().map(|case| Arm { case, patterns: vec![&case.pattern] }).collect();
        let handlers = self.cases(arms, Type::EXCEPTION, ty)?;
        self.check_cases(&handlers, None);
        Ok(Kind::Try(body, handlers))
    }

    pub(super) fn selection(
        &mut self,
        scrutinee: &ast::Expression,
        written: &[ast::Case],
        ty: Type,
        span: Span,
    ) -> Checked<Kind> {
        let scrutinee = Box::new(self.infer(scrutinee)?);
        let (mut values, mut exceptions) = (Vec::new(), Vec::new());
        for case in written {
            let mut arms = [(); 2].map(|()| Arm { case, patterns: Vec::new() });
            split_exceptions(&case.pattern, &mut arms);
            let [mut value, exception] = arms;
            if exception.patterns.is_empty() {
                value.patterns = vec![&case.pattern];
            }
            values.extend(Some(value).filter(|arm| !arm.patterns.is_empty()));
            exceptions.extend(Some(exception).filter(|arm| !arm.patterns.is_empty()));
        }
        if values.is_empty() {
            return Err(Diagnostic::error(span, "this `match` has only `exception` cases")
                .with_hint("use `try … with` instead"));
        }
        let cases = self.cases(values, scrutinee.ty, ty)?;
        let handlers = self.cases(exceptions, Type::EXCEPTION, ty)?;
        self.check_cases(&cases, Some(span.to(scrutinee.span)));
        self.check_cases(&handlers, None);
        Ok(Kind::Match { scrutinee, cases, handlers })
    }

    /// All the patterns come first, so that each body knows all that they say of the type.
    pub(super) fn cases(&mut self, arms: Vec<Arm<'_>>, from: Type, to: Type) -> Checked<Vec<Case>> {
        let mut separated = Vec::new();
        for arm in arms {
            self.separate(arm, from, &mut separated)?;
        }
        let mut patterns = Vec::new();
        for arm in &separated {
            let mut bindings = Bindings::default();
            let pattern = match arm.patterns[..] {
                [pattern] => self.pattern(pattern, from, &mut bindings)?,
                _ => {
                    let kind =
                        self.or_pattern(arm.patterns.iter().copied(), from, &mut bindings)?;
                    Pattern { kind, ty: from, span: arm.case.pattern.span }
                }
            };
            patterns.push((pattern, bindings.names));
        }
        let mut first = None;
        let case = |(Arm { case, .. }, (pattern, names)): (Arm<'_>, (Pattern, Vec<_>))| {
            self.scoped(|this| {
                this.bring_into_scope(&names);
                let guard = case.guard.as_ref().map(|guard| this.check(guard, Type::BOOL));
                Ok(Case {
                    pattern,
                    guard: guard.transpose()?,
                    body: this.alike(&case.body, to, &mut first)?,
                })
            })
        };
        separated.into_iter().zip(patterns).map(case).collect()
    }

    /// Makes a case of each alternative of `(Error _ as e), _ | _, (Error _ as e)`, since each may
    /// bind `e` at another type, and a variable of the typed tree has only one.
    fn separate<'a>(&mut self, arm: Arm<'a>, ty: Type, out: &mut Vec<Arm<'a>>) -> Checked<()> {
        if let ([ast::Pattern { kind: ast::PatternKind::Or(alternatives), .. }], None) =
            (&arm.patterns[..], &arm.case.guard)
        {
            let mut bindings = Bindings::default();
            self.pattern(&alternatives[0], ty, &mut bindings)?;
            if bindings.names.iter().any(|bound| bound.polymorphic) {
                out.extend(
                    alternatives.iter().map(|it| Arm { case: arm.case, patterns: vec![it] }),
                );
                return Ok(());
            }
        }
        out.push(arm);
        Ok(())
    }
}

/// A case, with those of its alternatives that are for values, or those for exceptions.
pub struct Arm<'a> {
    pub case: &'a ast::Case,
    pub patterns: Vec<&'a ast::Pattern>,
}

fn split_exceptions<'a>(pattern: &'a ast::Pattern, arms: &mut [Arm<'a>; 2]) {
    match &pattern.kind {
        ast::PatternKind::Or(parts) => parts.iter().for_each(|part| split_exceptions(part, arms)),
        ast::PatternKind::Exception(inner) => arms[1].patterns.push(inner),
        _ => arms[0].patterns.push(pattern),
    }
}

/// The part of `expression` that gives its value.
fn last_part(expression: &ast::Expression) -> &ast::Expression {
    match &expression.kind {
        ast::ExpressionKind::Block(_, result) => last_part(result),
        _ => expression,
    }
}
