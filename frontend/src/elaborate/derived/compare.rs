//! Structural equality and order, as OCaml defines them.
//!
//! Constant constructors come before the others, and each kind goes by its order of declaration.
//! Arrays are compared by their lengths first, and strings and bytes as in a dictionary.

use super::{Request, Structure, as_string, foreign, invalid_argument, length, tag_of};
use crate::core::{Arithmetic, Comparison, Expression, Kind, Primitive, Statement, TypeId};
use crate::elaborate::Elaborator;
use crate::elaborate::ground::{Form, Ground};
use crate::span::Span;
use crate::typing::types::TypeName;

/// What the partial order gives when it meets NaN.
const UNORDERED: i64 = 2;

/// A way to compare two values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Relation {
    /// `=`: a bool.
    Equality,
    /// `compare`: -1, 0 or 1. NaN is the least float, and a value is equal to itself unseen.
    TotalOrder,
    /// `<` and its kin: -1, 0, 1 or [`UNORDERED`].
    PartialOrder,
}

impl Relation {
    pub fn name(self) -> &'static str {
        match self {
            Relation::Equality => "equal",
            Relation::TotalOrder => "compare",
            Relation::PartialOrder => "order",
        }
    }

    pub fn result(self) -> TypeId {
        if self == Relation::Equality { TypeId::BOOL } else { TypeId::INT }
    }

    /// The result for two equal values.
    fn tie(self) -> Expression {
        if self == Relation::Equality { Expression::bool(true) } else { Expression::int(0) }
    }

    /// Relates two scalars, each of which is written twice in the result.
    fn of_scalars(self, a: Expression, b: Expression) -> Expression {
        if self == Relation::Equality {
            return a.compare(Comparison::Equal, b);
        }
        difference(
            a.clone().compare(Comparison::Greater, b.clone()),
            a.compare(Comparison::Less, b),
        )
    }

    fn of_floats(self, a: &Expression, b: &Expression) -> Expression {
        let test = |a: &Expression, how, b: &Expression| a.clone().compare(how, b.clone());
        let equal = test(a, Comparison::Equal, b);
        let unordered = match self {
            Relation::Equality => return equal,
            Relation::TotalOrder => {
                difference(test(a, Comparison::Equal, a), test(b, Comparison::Equal, b))
            }
            Relation::PartialOrder => equal.select(Expression::int(0), Expression::int(UNORDERED)),
        };
        let rest = test(a, Comparison::Greater, b).select(Expression::int(1), unordered);
        test(a, Comparison::Less, b).select(Expression::int(-1), rest)
    }
}

/// -1, 0 or 1, for two strings.
pub fn compare_strings(a: Expression, b: Expression) -> Expression {
    foreign("fl_string_compare", [a, b])
}

/// The first bool minus the second.
fn difference(first: Expression, second: Expression) -> Expression {
    let number = |truth| Expression::arithmetic(Arithmetic::Retype, [truth], TypeId::INT);
    Expression::arithmetic(Arithmetic::Subtract, [number(first), number(second)], TypeId::INT)
}

impl Elaborator<'_> {
    /// `compare a b`.
    pub(in crate::elaborate) fn total_order(
        &mut self,
        ground: Ground,
        a: Expression,
        b: Expression,
    ) -> Expression {
        self.relate(Relation::TotalOrder, ground, a, b)
    }

    /// `a = b`, `a < b` and the like.
    pub(in crate::elaborate) fn comparison(
        &mut self,
        comparison: Comparison,
        ground: Ground,
        a: Expression,
        b: Expression,
        span: Span,
    ) -> Expression {
        if a.ty == TypeId::FLOAT || self.is_scalar(a.ty) {
            return a.compare(comparison, b);
        }
        if let Comparison::Equal | Comparison::NotEqual = comparison {
            let equal = self.equality(ground, a, b).at(span);
            return match comparison {
                Comparison::Equal => equal,
                _ => Expression::arithmetic(Arithmetic::Not, [equal], TypeId::BOOL),
            };
        }
        let order = self.relate(Relation::PartialOrder, ground, a, b).at(span);
        match comparison {
            Comparison::Greater => order.compare(Comparison::Equal, Expression::int(1)),
            Comparison::GreaterOrEqual => {
                let operands = [order, Expression::int(UNORDERED)];
                Expression::arithmetic(Arithmetic::Below, operands, TypeId::BOOL)
            }
            _ => order.compare(comparison, Expression::int(0)),
        }
    }

    /// `a = b`, which needs no call if one side is `[]`, `None`, `""` or the like.
    fn equality(&mut self, ground: Ground, a: Expression, b: Expression) -> Expression {
        let is_empty = |value: &Expression| match &value.kind {
            Kind::Construct(_, fields) => fields.is_empty(),
            Kind::String(text) => text.is_empty(),
            _ => false,
        };
        let (empty, other) = match (is_empty(&a), is_empty(&b)) {
            (true, _) => (a, b),
            (_, true) => (b, a),
            _ => return self.relate(Relation::Equality, ground, a, b),
        };
        let Kind::Construct(tag, _) = empty.kind else {
            return length(&other).compare(Comparison::Equal, Expression::int(0));
        };
        let cases = vec![(tag.into(), Expression::bool(true))];
        other.switch(cases, Some(Expression::bool(false)), TypeId::BOOL)
    }

    /// Relates two expressions, each of which is evaluated once.
    fn relate(
        &mut self,
        relation: Relation,
        ground: Ground,
        a: Expression,
        b: Expression,
    ) -> Expression {
        let is_text = matches!(self.grounds.form(ground), Form::Named(TypeName::STRING, _));
        match relation {
            Relation::Equality if a.ty == TypeId::FLOAT || self.is_scalar(a.ty) => {
                a.compare(Comparison::Equal, b)
            }
            Relation::TotalOrder | Relation::PartialOrder if is_text => compare_strings(a, b),
            _ => self.call(Request::Relate(relation, ground), [a, b]),
        }
    }

    pub(super) fn relate_body(
        &mut self,
        relation: Relation,
        ground: Ground,
        a: &Expression,
        b: &Expression,
    ) -> Expression {
        let functional = invalid_argument("compare: functional value", relation.result());
        let lengths = relation.of_scalars(length(a), length(b));
        let body = match self.structure(ground) {
            Structure::Scalar => relation.of_scalars(a.clone(), b.clone()),
            Structure::Float => relation.of_floats(a, b),
            Structure::Text => {
                let order = compare_strings(as_string(a.clone()), as_string(b.clone()));
                if relation != Relation::Equality {
                    return order;
                }
                self.then(lengths, order.compare(Comparison::Equal, Expression::int(0)))
            }
            Structure::Array(_) => {
                let start = [a.clone(), b.clone(), Expression::int(0)];
                let elements = self.call(Request::RelateElements(relation, ground), start);
                self.then(lengths, elements)
            }
            Structure::Lazy(content) => {
                let is_forced = |value: &Expression| {
                    Expression::primitive(Primitive::IsForced, [value.clone()], TypeId::BOOL)
                };
                let (first, second) = (self.forced(a, content), self.forced(b, content));
                let contents = self.relate(relation, content, first, second);
                let both = is_forced(a).select(is_forced(b), Expression::bool(false));
                both.select(contents, functional)
            }
            Structure::Opaque => functional,
            Structure::Data(alternatives) => self.relate_data(relation, &alternatives, a, b),
        };
        // Identity matters only where looking inside could fail or go on for ever.
        let has_identity = !matches!(self.grounds.form(ground), Form::Tuple(_));
        if relation == Relation::TotalOrder
            && has_identity
            && !self.is_farray(a.ty)
            && !self.is_finite(ground, 0)
        {
            let same = Expression::primitive(Primitive::Same, [a.clone(), b.clone()], TypeId::BOOL);
            return same.select(relation.tie(), body);
        }
        body
    }

    pub(super) fn relate_elements_body(
        &mut self,
        relation: Relation,
        ground: Ground,
        a: &Expression,
        b: &Expression,
        index: &Expression,
    ) -> Expression {
        let Structure::Array(element) = self.structure(ground) else { unreachable!("an array") };
        let (first, second) = (self.element_of(a, index), self.element_of(b, index));
        let here = self.relate(relation, element, first, second);
        let next =
            Expression::arithmetic(Arithmetic::Add, [index.clone(), Expression::int(1)], index.ty);
        let rest =
            self.call(Request::RelateElements(relation, ground), [a.clone(), b.clone(), next]);
        let within = index.clone().compare(Comparison::Less, length(a));
        within.select(self.then(here, rest), relation.tie())
    }

    fn relate_data(
        &mut self,
        relation: Relation,
        alternatives: &[Vec<Ground>],
        a: &Expression,
        b: &Expression,
    ) -> Expression {
        let ty = relation.result();
        match alternatives {
            [] => return relation.tie(),
            [fields] => {
                let forced = [a, b].map(|value| Statement::Do(value.clone()));
                return self.relate_fields(relation, 0, fields, a, b).after(forced);
            }
            _ => {}
        }
        let mut statements = Vec::new();
        let [first, second] = [a, b].map(|value| {
            let rank = self.names.bind(rank(relation, alternatives, value), &mut statements);
            self.names.read(rank)
        });
        let by_constructor = relation.of_scalars(first, second).after(statements);

        let label = self.names.label();
        let otherwise = || Some(Expression::exit(label, Vec::new(), ty));
        let mut cases = Vec::new();
        for (tag, fields) in alternatives.iter().enumerate().filter(|(_, one)| !one.is_empty()) {
            let both = vec![(tag as i64, self.relate_fields(relation, tag, fields, a, b))];
            cases.push((tag as i64, b.clone().switch(both, otherwise(), ty)));
        }
        if cases.is_empty() {
            return by_constructor;
        }
        let default = otherwise().filter(|_| cases.len() < alternatives.len());
        a.clone().switch(cases, default, ty).join(label, Vec::new(), by_constructor)
    }

    fn relate_fields(
        &mut self,
        relation: Relation,
        tag: usize,
        fields: &[Ground],
        a: &Expression,
        b: &Expression,
    ) -> Expression {
        let mut rest = None;
        for (index, &field) in fields.iter().enumerate().rev() {
            let (first, second) = (self.field_of(a, tag, index), self.field_of(b, tag, index));
            let here = self.relate(relation, field, first, second);
            rest = Some(match rest {
                Some(rest) => self.then(here, rest),
                None => here,
            });
        }
        rest.unwrap_or_else(|| relation.tie())
    }

    /// The result of `first`, unless that is a tie; then that of `second`.
    fn then(&mut self, first: Expression, second: Expression) -> Expression {
        if first.ty == TypeId::BOOL {
            return first.select(second, Expression::bool(false));
        }
        let mut statements = Vec::new();
        let order = self.names.bind(first, &mut statements);
        let tie = self.names.read(order).compare(Comparison::Equal, Expression::int(0));
        tie.select(second, self.names.read(order)).after(statements)
    }
}

/// The place of `value`'s constructor in the order.
fn rank(relation: Relation, alternatives: &[Vec<Ground>], value: &Expression) -> Expression {
    if relation == Relation::Equality || alternatives.is_sorted_by_key(|one| !one.is_empty()) {
        return tag_of(value.clone());
    }
    let count = alternatives.len() as i64;
    let rank = |(tag, fields): (i64, &Vec<_>)| {
        (tag, Expression::int(if fields.is_empty() { tag } else { count + tag }))
    };
    value.clone().switch((0..).zip(alternatives).map(rank).collect(), None, TypeId::INT)
}
