//! Expressions, each checked against the type that is expected of it.

use super::clash::Subject;
use super::errors::constructor_arity;
use super::pattern::{Bindings, constant};
use super::scope::{Entry, Namespace, Origin};
use super::tree::{Constant, Constructor, Expression, Kind, Statement};
use super::types::{Shape, Type, TypeName};
use super::{Checked, Checker, Context};
use crate::diagnostic::Diagnostic;
use crate::format::{self, Direction};
use crate::span::Span;
use crate::syntax::ast::{self, ExpressionKind, Literal};

impl Kind {
    /// This, after some statements.
    pub(super) fn after(self, statements: Vec<Statement>, ty: Type, span: Span) -> Kind {
        if statements.is_empty() {
            return self;
        }
        Kind::Block(statements, Box::new(Expression { kind: self, ty, span }))
    }
}

impl Checker<'_> {
    pub(super) fn infer(&mut self, expression: &ast::Expression) -> Checked<Expression> {
        let ty = self.fresh();
        self.check(expression, ty)
    }

    pub(super) fn check(&mut self, expression: &ast::Expression, ty: Type) -> Checked<Expression> {
        let span = expression.span;
        let kind = match &expression.kind {
            ExpressionKind::Literal(literal) => self.literal(literal, ty, span),
            ExpressionKind::Variable(path) => self.variable(path, ty, span),
            ExpressionKind::Constructor(path, argument) => {
                self.construct(path, argument.as_deref(), ty, span)
            }
            ExpressionKind::Tuple(components) => self.tuple(components, ty, span),
            ExpressionKind::List(elements, tail) => self.list(elements, tail.as_deref(), ty, span),
            ExpressionKind::Array(elements) => {
                self.elements(TypeName::ARRAY, elements, ty, span).map(Kind::Array)
            }
            ExpressionKind::Record(base, fields) => self.record(base.as_deref(), fields, ty, span),
            ExpressionKind::Field(record, path) => {
                self.inferred(ty, span, |this| this.field(record, path, None))
            }
            ExpressionKind::SetField(record, path, value) => {
                self.inferred(ty, span, |this| this.field(record, path, Some(value)))
            }
            ExpressionKind::Apply(function, arguments) => {
                self.application(function, arguments, ty, span)
            }
            ExpressionKind::Fun(parameters, body) => self.function(parameters, body, ty, span),
            ExpressionKind::Function(cases) => self.function_by_cases(cases, ty, span),
            ExpressionKind::Block(statements, result) => {
                self.scoped(|this| this.block(statements, result, ty))
            }
            ExpressionKind::LetOperator(bindings, body) => {
                self.let_operator(bindings, body, ty, span)
            }
            ExpressionKind::If(branches, last) => {
                self.conditional(branches, last.as_deref(), ty, span)
            }
            ExpressionKind::Match(scrutinee, cases) => self.selection(scrutinee, cases, ty, span),
            ExpressionKind::Try(body, cases) => self.handler(body, cases, ty),
            ExpressionKind::While(condition, body) => self.inferred(ty, span, |this| {
                let parts = [this.check(condition, Type::BOOL)?, this.statement(body)?];
                Ok((Kind::While(Box::new(parts)), Type::UNIT))
            }),
            ExpressionKind::For(counted) => {
                self.inferred(ty, span, |this| Ok((this.counted_loop(counted)?, Type::UNIT)))
            }
            ExpressionKind::Assert(condition) => self.assertion(condition, ty, span),
            ExpressionKind::Unreachable => Ok(Kind::Assert(None)),
            ExpressionKind::Lazy(inner) => self
                .content(TypeName::LAZY, ty, Subject::Expression, span)
                .and_then(|content| self.boxed(inner, content).map(Kind::Lazy)),
            ExpressionKind::Static(inner) => self.boxed(inner, ty).map(Kind::Static),
            ExpressionKind::Annotated(inner, annotation) => {
                return self.annotated(inner, annotation, ty, span);
            }
        };
        Ok(Expression { kind: kind?, ty, span })
    }

    pub(super) fn boxed(
        &mut self,
        expression: &ast::Expression,
        ty: Type,
    ) -> Checked<Box<Expression>> {
        self.check(expression, ty).map(Box::new)
    }

    /// An expression whose type owes nothing to the expected one.
    fn inferred(
        &mut self,
        expected: Type,
        span: Span,
        infer: impl FnOnce(&mut Self) -> Checked<(Kind, Type)>,
    ) -> Checked<Kind> {
        let (kind, found) = infer(self)?;
        self.expect(found, expected, span).map(|()| kind)
    }

    /// Makes `expected` an instance of `container`, and gives its argument.
    pub(super) fn content(
        &mut self,
        container: TypeName,
        expected: Type,
        subject: Subject,
        span: Span,
    ) -> Checked<Type> {
        let (ty, arguments) = self.named_instance(container, expected);
        self.expect_of(subject, ty, expected, span).map(|()| arguments[0])
    }

    fn literal(&mut self, literal: &Literal, expected: Type, span: Span) -> Checked<Kind> {
        if let Literal::String(text) = literal
            && let Some(direction) = self.format_direction(expected)
        {
            let expansion = format::expand(direction, text, span)?;
            let scope = self.files.library_scope.clone();
            let context = Context { scope, trusted: true, in_format: true, ..self.here.clone() };
            let typed = self.within(context, |this| this.infer(&expansion))?;
            return self.expect_of(Subject::Format, typed.ty, expected, span).map(|()| typed.kind);
        }
        let (constant, found) = constant(literal);
        self.expect(found, expected, span).map(|()| Kind::Constant(constant))
    }

    /// The kind of format that `ty` is, if it is one.
    pub(super) fn format_direction(&mut self, ty: Type) -> Option<Direction> {
        let head = self.types.head_name(ty).filter(|&head| head != TypeName::STRING)?;
        let formats = [("format4", Direction::Print), ("scan_format", Direction::Scan)];
        formats.into_iter().find_map(|(text, direction)| {
            let entry = self.files.library_scope.get(Namespace::Type, text);
            matches!(entry, Some(Entry::Type(name)) if *name == head).then_some(direction)
        })
    }

    fn variable(&mut self, path: &ast::Path, expected: Type, span: Span) -> Checked<Kind> {
        let value = match self.find_value(path) {
            Ok(value) => value,
            Err(error) => {
                return Ok(self.check(&self.location(path).ok_or(error)?, expected)?.kind);
            }
        };
        let found = match value.polymorphic {
            true => self.types.instantiate(value.ty, self.here.level),
            false => value.ty,
        };
        self.expect(found, expected, span)?;
        Ok(match value.origin {
            Origin::Variable(variable) => Kind::Variable(variable),
            Origin::External(external) => Kind::External(external),
            Origin::Specified => Kind::Constant(Constant::Int(0)),
        })
    }

    fn annotated(
        &mut self,
        inner: &ast::Expression,
        annotation: &ast::Type,
        expected: Type,
        span: Span,
    ) -> Checked<Expression> {
        let ty = self.annotation(annotation)?;
        self.expect(ty, expected, span)?;
        self.check(inner, ty)
    }

    fn construct(
        &mut self,
        path: &ast::Path,
        argument: Option<&ast::Expression>,
        expected: Type,
        span: Span,
    ) -> Checked<Kind> {
        let instance = self.find_constructor(path, expected)?;
        self.require_public(instance.result, span)?;
        let arguments = match (argument, instance.inline) {
            (Some(argument), Some(record)) => {
                self.expect(instance.result, expected, span)?;
                return Ok(self.check(argument, record)?.kind);
            }
            (None, _) => &[],
            (Some(ast::Expression { kind: ExpressionKind::Tuple(parts), .. }), _)
                if instance.arguments.len() > 1 =>
            {
                parts.as_slice()
            }
            (Some(argument), _) => std::slice::from_ref(argument),
        };
        if arguments.len() != instance.arguments.len() {
            return Err(constructor_arity(path, &instance, arguments.len(), span));
        }
        let operands =
            self.operands(arguments, &instance.arguments, instance.result, expected, span)?;
        Ok(Kind::Construct(instance.constructor, operands))
    }

    fn tuple(&mut self, parts: &[ast::Expression], expected: Type, span: Span) -> Checked<Kind> {
        let (found, types) = self.tuple_instance(parts.len(), expected);
        Ok(Kind::Construct(
            Constructor::Tag(0),
            self.operands(parts, &types, found, expected, span)?,
        ))
    }

    /// The parts of a value of type `found`, where `expected` is wanted.
    fn operands(
        &mut self,
        parts: &[ast::Expression],
        types: &[Type],
        found: Type,
        expected: Type,
        span: Span,
    ) -> Checked<Vec<Expression>> {
        // A clash is reported after the parts, when there is more to say about `found`.
        let fits = self.types.unify(found, expected).is_ok();
        let mut first = None;
        let parts = parts.iter().zip(types).map(|(part, &ty)| self.alike(part, ty, &mut first));
        let parts = parts.collect::<Checked<_>>()?;
        if fits { Ok(parts) } else { self.expect(found, expected, span).map(|()| parts) }
    }

    fn elements(
        &mut self,
        container: TypeName,
        elements: &[ast::Expression],
        expected: Type,
        span: Span,
    ) -> Checked<Vec<Expression>> {
        let (found, arguments) = self.named_instance(container, expected);
        self.operands(elements, &vec![arguments[0]; elements.len()], found, expected, span)
    }

    fn list(
        &mut self,
        elements: &[ast::Expression],
        tail: Option<&ast::Expression>,
        ty: Type,
        span: Span,
    ) -> Checked<Kind> {
        let elements = self.elements(TypeName::LIST, elements, ty, span)?;
        let empty = Kind::Construct(Constructor::Tag(0), Vec::new());
        Ok(match tail {
            None if elements.is_empty() => empty,
            None => Kind::List(elements, Box::new(Expression { kind: empty, ty, span })),
            Some(tail) => Kind::List(elements, self.boxed(tail, ty)?),
        })
    }

    fn block(
        &mut self,
        written: &[ast::Statement],
        result: &ast::Expression,
        expected: Type,
    ) -> Checked<Kind> {
        let mut statements = Vec::new();
        for statement in written {
            match statement {
                ast::Statement::Expression(it) => {
                    statements.push(Statement::Do(self.statement(it)?))
                }
                ast::Statement::Let(group) => {
                    let names = self.definitions(group, &mut statements)?;
                    self.bring_into_scope(&names);
                }
                ast::Statement::Open(module) => {
                    let members = self.opened(module, &mut statements)?;
                    self.here.scope.open(&members);
                }
                ast::Statement::Module(name, module) => {
                    let module = self.named(name, |this| this.module(module, &mut statements))?;
                    self.here.scope.add(name.text.clone(), Entry::Module(module));
                }
                ast::Statement::Exception(declaration) => {
                    let entry =
                        self.new_constructor(declaration, TypeName::EXCEPTION, &mut statements)?;
                    self.here.scope.add(declaration.name.text.clone(), entry);
                }
            }
        }
        let result = self.check(result, expected)?;
        Ok(result.kind.after(statements, expected, result.span))
    }

    /// An expression whose value is dropped.
    fn statement(&mut self, expression: &ast::Expression) -> Checked<Expression> {
        let typed = self.infer(expression)?;
        let hint = match self.types.head(typed.ty) {
            Shape::Variable(_) | Shape::Named(TypeName::UNIT, _) => return Ok(typed),
            Shape::Arrow(..) => "it is a function: is an argument missing?",
            Shape::Named(TypeName::FARRAY, _) => {
                "an update gives a new array and leaves the old one as it was"
            }
            Shape::Tuple(_) | Shape::Named(..) => "pass it to `ignore` if that is what you mean",
        };
        if !self.here.trusted {
            let message = format!("this value of type `{}` is dropped", self.show(typed.ty));
            self.warnings.push(Diagnostic::warning(typed.span, message).with_hint(hint));
        }
        Ok(typed)
    }

    fn assertion(&mut self, condition: &ast::Expression, ty: Type, span: Span) -> Checked<Kind> {
        if matches!(condition.kind, ExpressionKind::Literal(Literal::Bool(false))) {
            return Ok(Kind::Assert(None));
        }
        let condition = self.boxed(condition, Type::BOOL)?;
        self.expect(Type::UNIT, ty, span).map(|()| Kind::Assert(Some(condition)))
    }

    fn counted_loop(&mut self, counted: &ast::For) -> Checked<Kind> {
        let first = self.check(&counted.first, Type::INT)?;
        let last = self.check(&counted.last, Type::INT)?;
        let name = match &counted.counter.kind {
            ast::PatternKind::Variable(name) => name.clone(),
            _ => ast::Name { text: "".into(), span: counted.counter.span },
        };
        let mut bindings = Bindings::default();
        let variable = self.bind_name(&name, Type::INT, None, &mut bindings)?;
        let body = self.scoped(|this| {
            this.bring_into_scope(&bindings.names);
            this.statement(&counted.body)
        })?;
        Ok(Kind::For {
            variable,
            ascending: counted.ascending,
            parts: Box::new([first, last, body]),
        })
    }
}
