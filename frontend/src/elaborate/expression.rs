//! Expressions, each under the substitution of the instance that it is part of.

use super::Elaborator;
use crate::core::exception::INVALID_ARGUMENT;
use crate::core::{Expression, Kind, Lambda, Order, Statement, Tag, TypeId};
use crate::typing::tree::{self, Constant, Constructor, ExceptionId};

impl Elaborator<'_> {
    pub(super) fn expression(&mut self, source: &tree::Expression) -> Expression {
        self.budget.expressions += usize::from(self.budget.depth > 0);
        let (ty, span) = (self.grounds.core_of(source.ty), source.span);
        let kind = match &source.kind {
            tree::Kind::Constant(Constant::Int(value)) => Kind::Int(*value),
            tree::Kind::Constant(Constant::Float(value)) => Kind::Float(*value),
            tree::Kind::Constant(Constant::String(text)) => Kind::String(text.clone()),
            tree::Kind::Variable(variable) => {
                let ground = self.grounds.of(source.ty);
                self.demand(*variable, ground).kind
            }
            tree::Kind::External(_) => self.application(source, &[], source).kind,
            tree::Kind::Apply(function, arguments) => {
                self.application(function, arguments, source).kind
            }
            tree::Kind::Function(function) => self.function(function, source),
            // Primitives make this exception too, so its message is a string in every order.
            tree::Kind::Construct(
                Constructor::Exception(ExceptionId::INVALID_ARGUMENT),
                fields,
            ) if self.order == Order::Need => {
                let (message, mut statements) = (self.expression(&fields[0]), Vec::new());
                let message = self.names.bind(message, &mut statements);
                statements.extend(self.force(message, span));
                let kind = Kind::Construct(INVALID_ARGUMENT, vec![self.names.read(message)]);
                return Expression { kind, ty, span }.after(statements);
            }
            tree::Kind::Construct(constructor, fields) => {
                let tag = self.tag(*constructor, source);
                let mut fields = self.expressions(fields);
                fields.extend(self.stamp(*constructor).map(|stamp| self.names.read(stamp)));
                Kind::Construct(tag, fields)
            }
            tree::Kind::List(elements, tail) => {
                self.grounds.data_of(source.ty);
                Kind::List(self.expressions(elements), self.boxed(tail))
            }
            tree::Kind::Array(elements) => Kind::Array(self.expressions(elements)),
            tree::Kind::Field(record, constructor, index) => {
                Kind::Field(self.boxed(record), self.tag(*constructor, record), *index)
            }
            tree::Kind::SetField(record, constructor, index, value) => {
                let tag = self.tag(*constructor, record);
                Kind::SetField(self.boxed(record), tag, *index, self.boxed(value))
            }
            tree::Kind::Block(statements, result) => {
                let result = self.expression(result);
                return result.after(self.statements(statements));
            }
            tree::Kind::If(parts) => Kind::If(self.parts(parts)),
            tree::Kind::Match { scrutinee, cases, handlers } => {
                self.match_expression(scrutinee, cases, handlers, source).kind
            }
            tree::Kind::Try(body, handlers) => {
                let body = self.expression(body);
                self.handle(body, handlers, span).kind
            }
            tree::Kind::While(parts) => Kind::While(self.parts(parts)),
            tree::Kind::For { variable, ascending, parts } => {
                let parts = self.parts(parts);
                let variable = self.sole_instance(*variable);
                Kind::For { variable, ascending: *ascending, parts }
            }
            tree::Kind::Assert(condition) => {
                let failure = self.located_failure(ExceptionId::ASSERT_FAILURE, ty, span);
                match condition {
                    Some(holds) => self.expression(holds).select(Expression::unit(), failure).kind,
                    None => failure.kind,
                }
            }
            tree::Kind::Lazy(body) => Kind::Lazy(self.boxed(body)),
            tree::Kind::Static(body) => Kind::Static(self.boxed(body)),
        };
        Expression { kind, ty, span }
    }

    pub(super) fn expressions(&mut self, sources: &[tree::Expression]) -> Vec<Expression> {
        sources.iter().map(|source| self.expression(source)).collect()
    }

    fn boxed(&mut self, source: &tree::Expression) -> Box<Expression> {
        Box::new(self.expression(source))
    }

    fn parts<const N: usize>(&mut self, sources: &[tree::Expression; N]) -> Box<[Expression; N]> {
        Box::new(sources.each_ref().map(|source| self.expression(source)))
    }

    /// The tag of `constructor` in the type of `value`.
    fn tag(&mut self, constructor: Constructor, value: &tree::Expression) -> Tag {
        self.grounds.data_of(value.ty);
        self.constructor_tag(constructor)
    }

    fn application(
        &mut self,
        function: &tree::Expression,
        arguments: &[tree::Expression],
        whole: &tree::Expression,
    ) -> Expression {
        let arguments = self.expressions(arguments);
        let ty = self.grounds.core_of(whole.ty);
        if let tree::Kind::External(external) = function.kind {
            let ground = self.grounds.of(function.ty);
            return self.external(external, ground, arguments, ty, whole.span);
        }
        self.expression(function).apply(arguments, ty)
    }

    fn function(&mut self, function: &tree::Function, whole: &tree::Expression) -> Kind {
        let mut body = self.expression(&function.body);
        // Both are in reverse order.
        let (mut parameters, mut unpacking) = (Vec::new(), Vec::<Vec<Statement>>::new());
        let close = |elaborator: &mut Self, parameters: Vec<_>, unpacking: Vec<_>, body| {
            let statements: Vec<_> = unpacking.into_iter().rev().flatten().collect();
            let body = Expression::after(body, statements);
            let parameters: Vec<_> = parameters.into_iter().rev().collect();
            let types: Vec<TypeId> =
                parameters.iter().map(|&parameter| elaborator.names.read(parameter).ty).collect();
            let ty = elaborator.grounds.core.function(&types, body.ty);
            let (name, inplace) = (function.name.clone(), function.inplace);
            let lambda = Lambda { name, parameters, body, inplace, noinline: function.noinline };
            Expression { kind: Kind::Lambda(Box::new(lambda)), ty, span: whole.span }
        };
        for pattern in function.parameters.iter().rev() {
            // A partial application can tell when such a pattern is matched, so it ends a lambda.
            if !parameters.is_empty() && self.is_observable(pattern) {
                let (inner, statements) = (parameters.split_off(0), unpacking.split_off(0));
                body = close(self, inner, statements, body);
            }
            let (parameter, statements) = self.parameter(pattern);
            parameters.push(parameter);
            unpacking.push(statements);
        }
        close(self, parameters, unpacking, body).kind
    }
}
