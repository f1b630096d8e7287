//! Reads the simply typed part of FL as a source term of the papers.

mod library;
mod names;
mod unify;

use fcc_frontend::diagnostic::Diagnostic;
use fcc_frontend::span::Span;
use fcc_frontend::syntax::ast::{self, ExpressionKind, ItemKind, Literal, PatternKind, TypeKind};

pub(super) use self::unify::Unifier;
use super::{Constant, Expression, Source, Type, Variable};

/// The definitions are written to be read, and several take quadratic time.
const MOST_EXPRESSIONS: usize = 5_000;

/// Names that the notation uses.
const RESERVED: [&str; 4] = ["c", "r", "fin", "push"];

type Read<T> = Result<T, Diagnostic>;

/// The program as one curried term, whose value is that of its last definition. `file` is the span
/// of the whole text.
pub fn read(items: &[ast::Item], file: Span) -> Read<Source> {
    let Some((last, earlier)) = items.split_last() else {
        return Err(Diagnostic::error(file, "the program has no definition, and so no value"));
    };
    let mut reader = Reader::default();
    let mut definitions = Vec::new();
    for item in earlier {
        let ItemKind::Let(group) = &item.kind else {
            return outside(item.span, names::item(&item.kind));
        };
        definitions.extend(reader.group(group)?);
    }
    let value = match &last.kind {
        ItemKind::Expression(expression) => reader.expression(expression)?,
        ItemKind::Let(group) => {
            definitions.extend(reader.group(group)?);
            definitions.pop().expect("a `let` binds something").1
        }
        other => return outside(last.span, names::item(other)),
    };
    reader.finish(bind_all(definitions, value))
}

fn outside<T>(span: Span, what: &str) -> Read<T> {
    let hint = "it has ints, bools, functional arrays of them, `fun`, `let`, `let rec` and `if`, \
                and its value is its last definition";
    let message = format!("{what} is outside the part of FL that the calculus covers");
    Err(Diagnostic::error(span, message).with_hint(hint))
}

fn bind_all(definitions: Vec<(Variable, Source)>, body: Source) -> Source {
    definitions.into_iter().rfold(body, |body, (variable, value)| {
        let span = value.span.to(body.span);
        Source::lambda(vec![variable], body, span).apply(vec![value], span)
    })
}

fn curry(parameters: Vec<Variable>, body: Source, span: Span) -> Source {
    parameters
        .into_iter()
        .rfold(body, |body, parameter| Source::lambda(vec![parameter], body, span))
}

fn scalar(value: i64, ty: Type, span: Span) -> Source {
    Source { expression: Expression::Constant(Constant::Scalar(value)), ty, span }
}

#[derive(Default)]
struct Reader {
    unifier: Unifier,
    /// The variables in scope, shadowed ones included, innermost last.
    scope: Vec<Variable>,
    variables: usize,
    expressions: usize,
    /// The types that comparisons and array operators work on.
    scalars: Vec<(Type, Span)>,
}

impl Reader {
    /// Puts in the inferred types. Those that nothing determines are `int`.
    fn finish(self, mut source: Source) -> Read<Source> {
        let resolve = |ty: &Type| self.unifier.resolve(ty, &|_| Type::Int);
        for (ty, span) in &self.scalars {
            let ty = resolve(ty);
            if !matches!(ty, Type::Int | Type::Bool) {
                return outside(*span, &format!("a comparison or an array of {ty}"));
            }
        }
        source.for_each_type(&mut |ty, _| *ty = resolve(ty));
        Ok(source)
    }

    fn expect(&mut self, found: &Type, wanted: &Type, span: Span) -> Read<()> {
        if self.unifier.unify(found, wanted) {
            return Ok(());
        }
        let [found, wanted] = [found, wanted].map(|ty| self.unifier.resolve(ty, &Type::Unknown));
        let message = format!("this has type {found}, where {wanted} is wanted");
        let hint = "the calculus is simply typed: a function has one type in all its uses";
        Err(Diagnostic::error(span, message).with_hint(hint))
    }

    fn check(&mut self, expression: &ast::Expression, wanted: &Type) -> Read<Source> {
        let source = self.expression(expression)?;
        self.expect(&source.ty, wanted, source.span)?;
        Ok(source)
    }

    /// A new variable, in scope from now on.
    fn declare(&mut self, name: &str, ty: Type) -> Variable {
        let namesakes = self.scope.iter().filter(|variable| variable.written() == name).count();
        let primes = namesakes + usize::from(RESERVED.contains(&name));
        let name = format!("{name}{}", Variable::PRIME.to_string().repeat(primes)).into();
        self.variables += 1;
        self.scope.push(Variable { name, number: self.variables, ty });
        self.scope[self.scope.len() - 1].clone()
    }

    fn look_up(&self, path: &ast::Path) -> Option<&Variable> {
        self.scope.iter().rfind(|v| path.modules.is_empty() && v.written() == &*path.name.text)
    }

    fn pattern(&mut self, pattern: &ast::Pattern, ty: Type) -> Read<Variable> {
        match &pattern.kind {
            PatternKind::Any => Ok(self.declare("_", ty)),
            PatternKind::Variable(name) => Ok(self.declare(&name.text, ty)),
            PatternKind::Annotated(inner, annotation) => {
                let wanted = self.annotation(annotation)?;
                self.expect(&ty, &wanted, pattern.span)?;
                self.pattern(inner, ty)
            }
            _ => outside(pattern.span, "a pattern other than a variable"),
        }
    }

    fn annotation(&mut self, ty: &ast::Type) -> Read<Type> {
        match &ty.kind {
            TypeKind::Any | TypeKind::Variable(_) => Ok(self.unifier.fresh()),
            TypeKind::Arrow(None, from, to) => {
                Ok(Type::function([self.annotation(from)?], self.annotation(to)?))
            }
            TypeKind::Named(path, arguments) => match (path.to_string().as_str(), &arguments[..]) {
                ("int", []) => Ok(Type::Int),
                ("bool", []) => Ok(Type::Bool),
                ("Farray.t", [element]) => {
                    let element = self.annotation(element)?;
                    self.scalars.push((element.clone(), ty.span));
                    Ok(Type::array(element))
                }
                _ => outside(ty.span, &format!("the type `{path}`")),
            },
            _ => outside(ty.span, "this type"),
        }
    }

    fn group(&mut self, group: &ast::Let) -> Read<Vec<(Variable, Source)>> {
        let values: Read<Vec<Source>> = match &group.bindings[..] {
            [binding] if group.recursive => self.recursive(binding).map(|value| vec![value]),
            [_, second, ..] if group.recursive => outside(second.pattern.span, "mutual recursion"),
            bindings => bindings.iter().map(|binding| self.expression(&binding.value)).collect(),
        };
        let define = |(binding, value): (&ast::Binding, Source)| {
            Ok((self.pattern(&binding.pattern, value.ty.clone())?, value))
        };
        group.bindings.iter().zip(values?).map(define).collect()
    }

    fn recursive(&mut self, binding: &ast::Binding) -> Read<Source> {
        let ty = self.unifier.fresh();
        let function = self.pattern(&binding.pattern, ty.clone())?;
        let body = self.check(&binding.value, &ty)?;
        self.scope.pop();
        let Source { expression: Expression::Lambda(..), span, .. } = body else {
            return outside(body.span, "a recursive value other than a function");
        };
        Ok(Source { expression: Expression::Rec(function, Box::new(body)), ty, span })
    }

    fn expression(&mut self, expression: &ast::Expression) -> Read<Source> {
        self.expressions += 1;
        if self.expressions > MOST_EXPRESSIONS {
            let what = format!("a program of more than {MOST_EXPRESSIONS} expressions");
            return outside(expression.span, &what);
        }
        let depth = self.scope.len();
        let source = self.scoped_expression(expression);
        self.scope.truncate(depth);
        source
    }

    fn scoped_expression(&mut self, expression: &ast::Expression) -> Read<Source> {
        let span = expression.span;
        match &expression.kind {
            ExpressionKind::Literal(Literal::Int(value)) => Ok(scalar(*value, Type::Int, span)),
            ExpressionKind::Literal(Literal::Bool(value)) => {
                Ok(scalar((*value).into(), Type::Bool, span))
            }
            ExpressionKind::Variable(path) => match self.look_up(path) {
                Some(variable) => Ok(Source::variable(variable.clone(), span)),
                None => self.library(path, &[], span),
            },
            ExpressionKind::Apply(function, arguments) => self.apply(function, arguments, span),
            ExpressionKind::Fun(parameters, body) => {
                let parameters = parameters.iter().map(|parameter| {
                    let ast::Parameter::Value(None, pattern) = parameter else {
                        return outside(span, "a labelled or type parameter");
                    };
                    let ty = self.unifier.fresh();
                    self.pattern(pattern, ty)
                });
                Ok(curry(parameters.collect::<Read<_>>()?, self.expression(body)?, span))
            }
            ExpressionKind::Block(statements, result) => {
                let mut definitions = Vec::new();
                for statement in statements {
                    definitions.extend(match statement {
                        ast::Statement::Let(group) => self.group(group)?,
                        ast::Statement::Expression(first) => outside(first.span, "a sequence")?,
                        _ => outside(span, "a local module or exception")?,
                    });
                }
                Ok(Source { span, ..bind_all(definitions, self.expression(result)?) })
            }
            ExpressionKind::If(arms, Some(otherwise)) => {
                let ty = self.unifier.fresh();
                let arms = arms
                    .iter()
                    .map(|(test, arm)| Ok((self.check(test, &Type::Bool)?, self.check(arm, &ty)?)));
                let arms: Vec<_> = arms.collect::<Read<_>>()?;
                let last = self.check(otherwise, &ty)?;
                Ok(arms
                    .into_iter()
                    .rfold(last, |no, (test, yes)| conditional([test, yes, no], span)))
            }
            ExpressionKind::Annotated(inner, annotation) => {
                let wanted = self.annotation(annotation)?;
                self.check(inner, &wanted)
            }
            other => outside(span, names::expression(other)),
        }
    }

    fn apply(
        &mut self,
        function: &ast::Expression,
        arguments: &[ast::Argument],
        span: Span,
    ) -> Read<Source> {
        if let Some(label) = arguments.iter().find_map(|argument| argument.label.as_ref()) {
            return outside(label.span, "a labelled argument");
        }
        let arguments: Vec<_> = arguments.iter().map(|argument| &argument.value).collect();
        match &function.kind {
            ExpressionKind::Variable(path) if self.look_up(path).is_none() => {
                self.library(path, &arguments, span)
            }
            _ => {
                let function = self.expression(function)?;
                self.curried(function, &arguments, span)
            }
        }
    }

    fn curried(
        &mut self,
        head: Source,
        arguments: &[&ast::Expression],
        span: Span,
    ) -> Read<Source> {
        arguments.iter().try_fold(head, |function, argument| {
            let (parameter, ty) = (self.unifier.fresh(), self.unifier.fresh());
            self.expect(&function.ty, &Type::function([parameter.clone()], ty.clone()), span)?;
            let argument = self.check(argument, &parameter)?;
            Ok(Source {
                expression: Expression::Apply(Box::new(function), vec![argument]),
                ty,
                span,
            })
        })
    }
}

fn conditional(parts: [Source; 3], span: Span) -> Source {
    Source { ty: parts[1].ty.clone(), expression: Expression::If(Box::new(parts)), span }
}
