//! Externals: each use is expanded in place, at its own type and with its own span.

use std::sync::Arc;

use super::Elaborator;
use super::ground::Ground;
use crate::core::{
    Arithmetic, Comparison, Expression, Foreign, Kind, Order, Primitive, Purity, Statement, Type,
    TypeId,
};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::typing::tree::{External, ExternalId};

impl External {
    /// Whether a call neither changes anything nor makes anything that can be changed.
    pub(super) fn only_reads(&self) -> bool {
        let Some(name) = self.symbol.strip_prefix('%') else { return self.purity == Purity::Pure };
        use Primitive::{Arithmetic, Divide, Get, Length, Raise, Remainder};
        comparison_named(name).is_some()
            || matches!(name, "get_ref" | "and_also" | "or_else" | "first" | "second" | "negate")
            || matches!(
                Primitive::named(name),
                Some(Arithmetic(_) | Divide | Remainder | Raise | Length | Get { .. })
            )
    }
}

fn comparison_named(name: &str) -> Option<Comparison> {
    Some(match name {
        "equal" => Comparison::Equal,
        "not_equal" => Comparison::NotEqual,
        "less" => Comparison::Less,
        "less_or_equal" => Comparison::LessOrEqual,
        "greater" => Comparison::Greater,
        "greater_or_equal" => Comparison::GreaterOrEqual,
        _ => return None,
    })
}

impl Elaborator<'_> {
    /// An external of type `ground`, applied to any number of `arguments` to give a `ty`.
    pub(super) fn external(
        &mut self,
        id: ExternalId,
        ground: Ground,
        mut arguments: Vec<Expression>,
        ty: TypeId,
        span: Span,
    ) -> Expression {
        let external = &self.externals[id];
        self.blame(span);
        let (parameters, result) = self.signature(ground, external.arity);
        let first = parameters.first().copied().unwrap_or(Ground::UNIT);
        // The primitives on `ref` build and take apart a record.
        self.grounds.alternatives(first);
        self.grounds.alternatives(result);
        let result = self.grounds.core_type(result);
        let function = if arguments.len() >= parameters.len() {
            let operands = arguments.drain(..parameters.len()).collect();
            self.expand(external, first, operands, result, span)
        } else {
            let types = parameters.iter().map(|&parameter| self.grounds.core_type(parameter));
            let variables: Vec<_> = types.map(|ty| self.names.temporary(ty)).collect();
            let operands = variables.iter().map(|&one| self.names.read(one).at(span)).collect();
            let body = self.expand(external, first, operands, result, span);
            Expression::lambda(variables, body, self.grounds.core_type(ground)).at(span)
        };
        if arguments.is_empty() { function } else { function.apply(arguments, ty).at(span) }
    }

    /// An external with all its operands, the first of which has the type `ground`.
    fn expand(
        &mut self,
        external: &External,
        ground: Ground,
        mut operands: Vec<Expression>,
        ty: TypeId,
        span: Span,
    ) -> Expression {
        let Some(name) = external.symbol.strip_prefix('%') else {
            let foreign = Foreign { symbol: external.symbol.clone(), purity: external.purity };
            return Expression::primitive(Primitive::Foreign(Arc::new(foreign)), operands, ty)
                .at(span);
        };
        if let Some(primitive) = Primitive::named(name) {
            return Expression::primitive(primitive, operands, ty).at(span);
        }
        let expansion = match &mut operands[..] {
            [only] => self.unary(name, ground, only.take(), ty, span),
            [left, right] => self.binary(name, ground, [left.take(), right.take()], ty, span),
            _ => None,
        };
        let expansion = expansion.unwrap_or_else(|| {
            let message = format!("there is no primitive `{}` of this type", external.symbol);
            self.fail(Diagnostic::error(external.span, message));
            Expression::new(Kind::Int(0), ty)
        });
        expansion.at(span)
    }

    fn unary(
        &mut self,
        name: &str,
        ground: Ground,
        operand: Expression,
        ty: TypeId,
        span: Span,
    ) -> Option<Expression> {
        let mut statements = Vec::new();
        let result = match name {
            "identity" if operand.ty == ty => operand,
            "identity" if self.is_scalar(operand.ty) && self.is_scalar(ty) => {
                Expression::arithmetic(Arithmetic::Retype, [operand], ty)
            }
            "ignore" => Expression::unit().after([Statement::Do(operand)]),
            "negate" => {
                Expression::arithmetic(Arithmetic::Subtract, [Expression::int(0), operand], ty)
            }
            "make_ref" => Expression::new(Kind::Construct(0, vec![operand]), ty),
            "get_ref" | "first" => operand.field(0, 0, ty),
            "second" => operand.field(0, 1, ty),
            "increment" | "decrement" => {
                let cell = self.names.bind(operand, &mut statements);
                let cell = self.names.read(cell).at(span);
                let step = Expression::int(if name == "increment" { 1 } else { -1 });
                let operands = [cell.clone().field(0, 0, TypeId::INT), step];
                let next = Expression::arithmetic(Arithmetic::Add, operands, TypeId::INT).at(span);
                Expression::new(Kind::SetField(cell.into(), 0, 0, next.into()), ty)
            }
            "hash" => self.hash(ground, operand),
            "exception_to_string" => {
                let exception = self.names.bind(operand, &mut statements);
                self.exception_text(exception)
            }
            "source" => self.static_source(span).after([Statement::Do(operand)]),
            _ => return None,
        };
        Some(result.at(span).after(statements))
    }

    fn binary(
        &mut self,
        name: &str,
        ground: Ground,
        [left, right]: [Expression; 2],
        ty: TypeId,
        span: Span,
    ) -> Option<Expression> {
        Some(match name {
            "and_also" => left.select(right, Expression::bool(false)),
            "or_else" => left.select(Expression::bool(true), right),
            "apply" => self.apply_operator(left, right, self.order == Order::Right, ty, span),
            "pipe" => self.apply_operator(right, left, self.order != Order::Right, ty, span),
            "set_ref" => Expression::new(Kind::SetField(left.into(), 0, 0, right.into()), ty),
            "compare" => self.total_order(ground, left, right),
            "same" => self.same(left, right),
            "not_same" => {
                Expression::arithmetic(Arithmetic::Not, [self.same(left, right).at(span)], ty)
            }
            _ => self.comparison(comparison_named(name)?, ground, left, right, span),
        })
    }

    /// `@@` and `|>`, whose operands are evaluated as those of any other operator.
    fn apply_operator(
        &mut self,
        mut function: Expression,
        mut argument: Expression,
        argument_first: bool,
        ty: TypeId,
        span: Span,
    ) -> Expression {
        let mut statements = Vec::new();
        let inert = is_inert(&argument);
        let mut name = |value: &mut Expression| {
            let span = value.span;
            let variable = self.names.bind(value.take(), &mut statements);
            *value = self.names.read(variable).at(span);
        };
        match (argument_first, inert) {
            (_, true) => {}
            (true, false) => name(&mut argument),
            (false, false) if self.order == Order::Right => name(&mut function),
            (false, false) => return function.apply([argument], ty),
        }
        // With its last argument at hand, `f a` is no partial application.
        let call = match function.kind {
            Kind::Apply(head, mut arguments) => {
                arguments.push(argument);
                head.apply(arguments, ty)
            }
            _ => function.apply([argument], ty),
        };
        call.at(span).after(statements)
    }

    fn same(&self, left: Expression, right: Expression) -> Expression {
        if left.ty == TypeId::FLOAT {
            let bits =
                |float| Expression::arithmetic(Arithmetic::BitsOfFloat, [float], TypeId::INT);
            bits(left).compare(Comparison::Equal, bits(right))
        } else if self.is_scalar(left.ty) {
            left.compare(Comparison::Equal, right)
        } else {
            Expression::primitive(Primitive::Same, [left, right], TypeId::BOOL)
        }
    }

    pub(super) fn is_scalar(&self, ty: TypeId) -> bool {
        matches!(self.grounds.core[ty], Type::Unit | Type::Bool | Type::Char | Type::Int)
    }

    fn static_source(&mut self, span: Span) -> Expression {
        let text = self.static_source.clone().unwrap_or_else(|| {
            let error = Diagnostic::error(span, "`Static.source` has no file to read");
            self.fail(error.with_hint("name one with `--source FILE`"));
            Arc::default()
        });
        Expression::new(Kind::String(text), TypeId::STRING)
    }
}

/// Whether it makes no difference when `value` is evaluated.
fn is_inert(value: &Expression) -> bool {
    matches!(
        value.kind,
        Kind::Int(_) | Kind::Float(_) | Kind::String(_) | Kind::Variable(_) | Kind::Lambda(_)
    )
}
