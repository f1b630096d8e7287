//! Patterns as the match compiler sees them, and the rows that it keeps them in.

use std::sync::Arc;

use crate::core::{Label, Variable};

/// A monomorphic pattern.
pub enum Pattern {
    Any,
    Bind(Binding, Box<Pattern>),
    Check(Check),
}

/// A variable of a pattern.
#[derive(Clone, Copy)]
pub struct Binding {
    pub variable: Variable,
    /// The function that gives the matched value the variable's type, if it has another.
    pub conversion: Option<Variable>,
}

/// A pattern that has to look at its value.
pub struct Check {
    pub(super) form: Form,
    /// The number of checks in it: what a copy costs.
    pub(super) size: usize,
}

pub(super) enum Form {
    /// The value has one of the keys, and the parts at these indices match. There are no parts if
    /// there are several keys.
    Test(Vec<Key>, Vec<(u32, Pattern)>),
    Or(Vec<Pattern>),
}

/// What one look at a value can find.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Key {
    /// An int, char, bool or unit, or a constructor's tag.
    Scalar(i64),
    /// The length of an array.
    Length(i64),
    /// The bits of a float.
    Float(u64),
    String(Arc<[u8]>),
    /// The stamp of a local exception, which is in this variable.
    Stamp(Variable),
    /// A lazy value, whose one part is what forcing it gives.
    Lazy,
}

impl Key {
    pub fn float(value: f64) -> Key {
        // The two zeros are equal, so they must be one key.
        Key::Float((value + 0.0).to_bits())
    }
}

impl Pattern {
    pub fn test(keys: Vec<Key>, parts: Vec<(u32, Pattern)>) -> Pattern {
        let size = 1 + parts.iter().map(|(_, part)| part.size()).sum::<usize>();
        Pattern::Check(Check { form: Form::Test(keys, parts), size })
    }

    /// An or-pattern. One of bare constants is a single test.
    pub fn or(alternatives: Vec<Pattern>) -> Pattern {
        let keys: Option<Vec<_>> = alternatives.iter().map(Pattern::bare_keys).collect();
        if let Some(keys) = keys {
            let mut keys = keys.concat();
            keys.sort();
            keys.dedup();
            return Pattern::test(keys, Vec::new());
        }
        let size = 1 + alternatives.iter().map(Pattern::size).sum::<usize>();
        Pattern::Check(Check { form: Form::Or(alternatives), size })
    }

    /// The variables that it binds, in ascending order.
    pub fn variables(&self) -> Vec<Variable> {
        let mut variables = Vec::new();
        let mut pending = vec![self];
        while let Some(pattern) = pending.pop() {
            match pattern {
                Pattern::Any => {}
                Pattern::Bind(binding, inner) => {
                    variables.push(binding.variable);
                    pending.push(inner);
                }
                Pattern::Check(check) => match &check.form {
                    Form::Test(_, parts) => pending.extend(parts.iter().map(|(_, part)| part)),
                    Form::Or(alternatives) => pending.push(&alternatives[0]),
                },
            }
        }
        variables.sort();
        variables
    }

    pub(super) fn size(&self) -> usize {
        match self {
            Pattern::Any => 0,
            Pattern::Bind(_, inner) => inner.size(),
            Pattern::Check(check) => check.size,
        }
    }

    fn bare_keys(&self) -> Option<&[Key]> {
        match self {
            Pattern::Check(Check { form: Form::Test(keys, parts), .. }) if parts.is_empty() => {
                Some(keys)
            }
            _ => None,
        }
    }
}

/// What is left to match of one case.
#[derive(Clone)]
pub(super) struct Row<'p> {
    /// The values still to look at, from left to right.
    pub checks: Vec<(Variable, &'p Check)>,
    /// The variables met so far, each with the value that it names.
    pub bindings: Vec<(Binding, Variable)>,
    /// Where to go with those values, in the order of their variables, when all checks pass.
    pub target: Label,
    /// Whether a guard comes first. Such a row is never copied.
    pub guarded: bool,
}

impl Row<'_> {
    pub fn new(target: Label, guarded: bool) -> Self {
        Row { checks: Vec::new(), bindings: Vec::new(), target, guarded }
    }

    pub fn size(&self) -> usize {
        self.checks.iter().map(|(_, check)| check.size).sum()
    }

    /// Which of the checks looks at `value`.
    pub fn position(&self, value: Variable) -> Option<usize> {
        self.checks.iter().position(|&(checked, _)| checked == value)
    }
}
