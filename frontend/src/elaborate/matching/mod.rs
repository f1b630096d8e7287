//! Compiles pattern matching to decision trees whose leaves share code through join points.
//!
//! A decision tree looks at each value once, but copies the rows that do not care about a value
//! into every branch on it, and so can grow exponentially (Maranget, "Compiling pattern matching to
//! good decision trees"). Here copies are paid for from a budget that is linear in the patterns.
//! When it runs out, the remaining rows are tried after the first ones fail, as in a backtracking
//! automaton (Augustsson, "Compiling pattern matching"), which copies nothing.
//!
//! The value looked at next is always the leftmost one that the first row needs. Under `need`, a
//! match therefore forces nothing that trying its cases in order would not.

mod dispatch;
mod pattern;
mod split;

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashMap;

pub use self::pattern::{Binding, Key, Pattern};
use self::pattern::{Check, Form, Row};
use super::Names;
use crate::core::{Expression, Kind, Label, Statement, Type, TypeId, Types, Variable};
use crate::span::Span;

/// Any match may copy this many checks, and [`COPIES_PER_CHECK`] more for each of its own.
const FREE_COPIES: usize = 128;
const COPIES_PER_CHECK: usize = 3;

/// What is matched.
pub enum Subject {
    Variable(Variable),
    /// A tuple of this type that has not been built.
    Components(TypeId, Vec<Variable>),
}

/// One case of a match.
pub struct Case {
    pub pattern: Pattern,
    /// What `guard` and `body` call the pattern's variables, in the order of those.
    pub variables: Vec<Variable>,
    pub guard: Option<Expression>,
    pub body: Expression,
}

type Rows<'p> = VecDeque<Row<'p>>;

/// The compilation of one match.
pub struct Match<'a> {
    types: &'a Types,
    names: &'a mut Names,
    /// Whether a value has to be forced even if it can have only one shape.
    by_need: bool,
    span: Span,
    /// The type of the whole match.
    ty: TypeId,
    /// The variable that stands for an unbuilt tuple, and its components.
    unbuilt: Option<(Variable, Vec<Variable>)>,
    /// For each guarded case, its variables and its guard.
    guards: FxHashMap<Label, (Vec<Variable>, Expression)>,
    exits: FxHashMap<Label, usize>,
    /// How many more checks may be copied.
    budget: usize,
}

impl<'a> Match<'a> {
    pub(super) fn new(types: &'a Types, names: &'a mut Names, by_need: bool, span: Span) -> Self {
        let (guards, exits) = Default::default();
        let (ty, budget) = (TypeId::UNIT, FREE_COPIES);
        Match { types, names, by_need, span, ty, unbuilt: None, guards, exits, budget }
    }

    /// Evaluates the first case that `subject` matches, or else `failure`.
    pub fn compile(
        mut self,
        subject: Subject,
        cases: Vec<Case>,
        failure: Expression,
    ) -> Expression {
        self.ty = failure.ty;
        let value = match subject {
            Subject::Variable(variable) => variable,
            Subject::Components(ty, components) => {
                self.unbuilt.insert((self.names.temporary(ty), components)).0
            }
        };
        let (mut patterns, mut targets) = (Vec::new(), Vec::new());
        for Case { pattern, mut variables, guard, body } in cases {
            let label = self.names.label();
            self.budget += COPIES_PER_CHECK * pattern.size();
            patterns.push((pattern, Row::new(label, guard.is_some())));
            if let Some(guard) = guard {
                self.guards.insert(label, (variables.split_off(0), guard));
            }
            targets.push((label, variables, body));
        }
        let fail = self.names.label();
        targets.push((fail, Vec::new(), failure));

        let rows = patterns.iter().map(|(pattern, row)| self.with(row.clone(), 0, value, pattern));
        let mut tree = self.rows(rows.collect(), fail);

        let (mut shared, mut single) = (Vec::new(), FxHashMap::default());
        for (label, variables, body) in targets {
            match self.exits.get(&label) {
                None => {}
                Some(1) => drop(single.insert(label, (variables, body))),
                Some(_) => shared.push((label, variables, body)),
            }
        }
        inline_exits(&mut tree, &mut single);
        shared
            .into_iter()
            .fold(tree, |tree, (label, variables, body)| tree.join(label, variables, body))
    }

    /// Takes the first of `rows` that matches, or else exits to `fail`.
    fn rows(&mut self, mut rows: Rows<'_>, fail: Label) -> Expression {
        let (value, check) = loop {
            let Some(first) = rows.front() else { return self.exit(fail, Vec::new()) };
            let Some(&(value, check)) = first.checks.first() else { return self.leaf(rows, fail) };
            if !self.expand_or(&mut rows, 0) {
                break (value, check);
            }
        };
        let next = self.names.label();
        let (tree, otherwise) = match &check.form {
            Form::Or(alternatives) => {
                let row = rows.pop_front().expect("the first row");
                let otherwise = if rows.is_empty() { fail } else { next };
                (self.alternatives(row, value, alternatives, otherwise), otherwise)
            }
            Form::Test(..) => {
                let split = self.split(&mut rows, value);
                let otherwise = if rows.is_empty() { fail } else { next };
                (self.branch(value, split, otherwise), otherwise)
            }
        };
        if otherwise == fail || !self.exits.contains_key(&next) {
            return tree;
        }
        tree.join(next, Vec::new(), self.rows(rows, fail))
    }

    /// The first of `rows` has matched.
    fn leaf(&mut self, mut rows: Rows<'_>, fail: Label) -> Expression {
        let Row { mut bindings, target, .. } = rows.pop_front().expect("the first row");
        bindings.sort_by_key(|(binding, _)| binding.variable);
        let values = bindings.iter().map(|&(binding, value)| self.bound(binding, value)).collect();
        let Some((variables, guard)) = self.guards.remove(&target) else {
            return self.exit(target, values);
        };
        let matched = self.exit(target, Vec::new());
        guard.select(matched, self.rows(rows, fail)).after(define(variables, values))
    }

    /// Matches a row that starts with an or-pattern, without copying the rest of the row.
    fn alternatives<'p>(
        &mut self,
        mut row: Row<'p>,
        value: Variable,
        alternatives: &'p [Pattern],
        fail: Label,
    ) -> Expression {
        let matched = self.names.label();
        let rows =
            alternatives.iter().map(|one| self.with(Row::new(matched, false), 0, value, one));
        let tree = self.rows(rows.collect(), fail);
        row.checks.remove(0);
        let mut parameters = Vec::new();
        for variable in alternatives[0].variables() {
            let parameter = self.names.temporary(self.names.variables[variable].ty);
            row.bindings.push((Binding { variable, conversion: None }, parameter));
            parameters.push(parameter);
        }
        tree.join(matched, parameters, self.rows([row].into(), fail))
    }

    /// Matches the rows at `indices` of `rows`, given that `value` has `key`.
    fn specialise(
        &mut self,
        rows: &[Row<'_>],
        indices: &[usize],
        value: Variable,
        key: &Key,
        fail: Label,
    ) -> Expression {
        let mut statements = Vec::new();
        let mut projected = BTreeMap::new();
        let mut remaining = Rows::new();
        for &index in indices {
            let mut row = rows[index].clone();
            if let Some(position) = row.position(value)
                && let (_, Check { form: Form::Test(_, parts), .. }) = row.checks.remove(position)
            {
                let after = row.checks.split_off(position);
                for (index, pattern) in parts {
                    let project = || self.project(value, key, *index, &mut statements);
                    let (part, end) =
                        (*projected.entry(*index).or_insert_with(project), row.checks.len());
                    row = self.with(row, end, part, pattern);
                }
                row.checks.extend(after);
            }
            let is_last = row.checks.is_empty() && !row.guarded;
            remaining.push_back(row);
            if is_last {
                break;
            }
        }
        self.rows(remaining, fail).after(statements)
    }

    /// `row` with the checks and bindings of matching `value` against `pattern`, at `position`.
    fn with<'p>(
        &self,
        mut row: Row<'p>,
        position: usize,
        value: Variable,
        pattern: &'p Pattern,
    ) -> Row<'p> {
        match (pattern, &self.unbuilt) {
            (Pattern::Any, _) => {}
            (Pattern::Bind(binding, inner), _) => {
                row.bindings.push((*binding, value));
                return self.with(row, position, value, inner);
            }
            (
                Pattern::Check(Check { form: Form::Test(_, parts), .. }),
                Some((tuple, components)),
            ) if *tuple == value => {
                for (index, part) in parts.iter().rev() {
                    row = self.with(row, position, components[*index as usize], part);
                }
            }
            (Pattern::Check(check), _) => row.checks.insert(position, (value, check)),
        }
        row
    }

    fn bound(&self, binding: Binding, value: Variable) -> Expression {
        let mut result = self.read(value);
        if let Some((tuple, components)) = &self.unbuilt
            && *tuple == value
        {
            result.kind =
                Kind::Construct(0, components.iter().map(|&one| self.read(one)).collect());
        }
        let Some(conversion) = binding.conversion else { return result };
        let function = self.read(conversion);
        let Type::Function(_, ty) = self.types[function.ty] else { unreachable!("a function") };
        function.apply([result], ty).at(self.span)
    }

    fn exit(&mut self, label: Label, arguments: Vec<Expression>) -> Expression {
        *self.exits.entry(label).or_default() += 1;
        Expression::exit(label, arguments, self.ty).at(self.span)
    }

    fn read(&self, variable: Variable) -> Expression {
        self.names.read(variable).at(self.span)
    }
}

fn define(variables: Vec<Variable>, values: Vec<Expression>) -> Vec<Statement> {
    variables.into_iter().zip(values).map(|(name, value)| Statement::Let(name, value)).collect()
}

/// Puts the code of each of `targets` in place of the only exit to it.
fn inline_exits(
    tree: &mut Expression,
    targets: &mut FxHashMap<Label, (Vec<Variable>, Expression)>,
) {
    let Kind::Exit(label, values) = &mut tree.kind else {
        return tree.for_each_child_mut(|child| inline_exits(child, targets));
    };
    if let Some((variables, body)) = targets.remove(label) {
        *tree = body.after(define(variables, values.split_off(0)));
    }
}
