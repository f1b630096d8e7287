//! The code that tells a value's keys apart, and that reads its parts.

use std::collections::BTreeMap;

use super::{Key, Match};
use crate::core::{
    Comparison, DataKind, Expression, Kind, Label, Primitive, Statement, Tag, TypeId, Variable,
};
use crate::elaborate::derived::compare_strings;

/// With more characters than this left to check, a string is compared by the runtime.
const INLINE_CHARACTERS: usize = 2;

type StringCases<'k> = Vec<(&'k [u8], Expression)>;

impl Match<'_> {
    /// Selects among `cases`, whose keys are ascending and of one kind.
    pub(super) fn dispatch(
        &mut self,
        value: Variable,
        mut cases: Vec<(&Key, Expression)>,
        default: Option<Expression>,
    ) -> Expression {
        let subject = self.read(value);
        let first = cases[0].0;
        let (ty, span) = (self.ty, self.span);
        match (first, default) {
            (Key::Lazy, _) => cases.remove(0).1,
            (_, None) if cases.len() == 1 => cases
                .remove(0)
                .1
                .after(Vec::from_iter(self.by_need.then_some(Statement::Do(subject)))),
            (_, default) if subject.ty == TypeId::BOOL => {
                let other = default.or_else(|| cases.pop().map(|(_, code)| code));
                let (own, other) = (cases.remove(0).1, other.expect("the second branch"));
                match first {
                    Key::Scalar(0) => subject.select(other, own),
                    _ => subject.select(own, other),
                }
            }
            (Key::String(_), Some(default)) => self.strings(value, cases, default),
            (Key::Float(_) | Key::Stamp(_), Some(default)) => {
                cases.into_iter().rev().fold(default, |otherwise, (key, code)| {
                    let constant = match key {
                        Key::Stamp(stamp) => self.read(*stamp),
                        Key::Float(bits) => {
                            Expression::new(Kind::Float(f64::from_bits(*bits)), TypeId::FLOAT)
                        }
                        _ => unreachable!("keys of one kind"),
                    };
                    let equal = subject.clone().compare(Comparison::Equal, constant).at(span);
                    equal.select(code, otherwise)
                })
            }
            (_, default) => {
                let subject = if let Key::Length(_) = first { self.length(value) } else { subject };
                let number = |(key, code): (&Key, _)| match key {
                    Key::Scalar(number) | Key::Length(number) => (*number, code),
                    _ => unreachable!("keys of one kind"),
                };
                subject.switch(cases.into_iter().map(number).collect(), default, ty)
            }
        }
    }

    /// Adds statements that read the part at `index` of `value`, which has `key`.
    pub(super) fn project(
        &mut self,
        value: Variable,
        key: &Key,
        index: u32,
        statements: &mut Vec<Statement>,
    ) -> Variable {
        let whole = self.read(value);
        let (part, is_timely) = match (key, self.types.as_data(whole.ty).map(|data| data.kind)) {
            (_, Some(DataKind::Lazy(ty))) => {
                (Expression::primitive(Primitive::Force, [whole], ty), true)
            }
            (&Key::Scalar(tag), _) => {
                let field = &self.types.fields(whole.ty, tag as Tag)[index as usize];
                (whole.field(tag as Tag, index, field.ty), field.mutable)
            }
            _ => (self.element(value, index as usize), true),
        };
        let variable = self.names.bind(part.at(self.span), statements);
        // What is forced or can change is read now, and not when its variable is needed.
        if self.by_need && is_timely {
            statements.push(Statement::Do(self.read(variable)));
        }
        variable
    }

    /// Strings are told apart by their length, and then by the characters in which they differ.
    fn strings(
        &mut self,
        value: Variable,
        cases: Vec<(&Key, Expression)>,
        default: Expression,
    ) -> Expression {
        let fail = self.names.label();
        let mut by_length: BTreeMap<usize, StringCases<'_>> = BTreeMap::new();
        for (key, code) in cases {
            let Key::String(text) = key else { unreachable!("keys of one kind") };
            by_length.entry(text.len()).or_default().push((text, code));
        }
        let cases = by_length.into_iter().map(|(length, cases)| {
            (length as i64, self.characters(value, cases, &mut Vec::new(), fail))
        });
        let (cases, otherwise) = (cases.collect(), self.exit(fail, Vec::new()));
        self.length(value).switch(cases, Some(otherwise), self.ty).join(fail, Vec::new(), default)
    }

    /// Selects among strings of the right length, which agree with `value` at `known` positions.
    fn characters(
        &mut self,
        value: Variable,
        mut cases: StringCases<'_>,
        known: &mut Vec<usize>,
        fail: Label,
    ) -> Expression {
        let first = cases[0].0;
        let unknown = first.len() - known.len();
        if unknown == 0 {
            return cases.remove(0).1;
        }
        let otherwise = self.exit(fail, Vec::new());
        if cases.len() == 1 && unknown > INLINE_CHARACTERS {
            let order = compare_strings(self.read(value), Expression::string(first));
            let equal = order.compare(Comparison::Equal, Expression::int(0)).at(self.span);
            return equal.select(cases.remove(0).1, otherwise);
        }
        // The strings are sorted, so the first and the last differ where any two first do.
        let last = cases[cases.len() - 1].0;
        let position = (0..first.len())
            .find(|&position| first[position] != last[position])
            .or_else(|| (0..first.len()).find(|position| !known.contains(position)))
            .expect("an unknown position");
        let mut by_character: BTreeMap<u8, StringCases<'_>> = BTreeMap::new();
        for case in cases {
            by_character.entry(case.0[position]).or_default().push(case);
        }
        known.push(position);
        let cases = by_character
            .into_iter()
            .map(|(char, cases)| (char.into(), self.characters(value, cases, known, fail)))
            .collect();
        known.pop();
        self.element(value, position).switch(cases, Some(otherwise), self.ty)
    }

    fn length(&self, value: Variable) -> Expression {
        Expression::primitive(Primitive::Length, [self.read(value)], TypeId::INT).at(self.span)
    }

    fn element(&self, value: Variable, index: usize) -> Expression {
        let operands = [self.read(value), Expression::int(index as i64)];
        let ty = self.types.element(operands[0].ty).expect("a string or an array");
        Expression::primitive(Primitive::Get { checked: false }, operands, ty).at(self.span)
    }
}
