//! Sorts rows by what they want of one value, as far as the budget for copies goes.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::pattern::{Form, Key, Row};
use super::{Match, Rows};
use crate::core::{Expression, Label, Type, TypeId, Variable};

/// Leading rows of a match, and which of them apply for each key of a value.
#[derive(Default)]
pub(super) struct Split<'p> {
    rows: Vec<Row<'p>>,
    branches: BTreeMap<Key, Vec<usize>>,
    /// The rows that do not look at the value.
    others: Vec<usize>,
}

impl Match<'_> {
    /// Takes the longest affordable prefix of `rows`, the first of which tests `value`.
    pub(super) fn split<'p>(&mut self, rows: &mut Rows<'p>, value: Variable) -> Split<'p> {
        let mut split = Split::default();
        let mut size_of_others = 0;
        while let Some(row) = rows.front() {
            let (size, guarded, index) = (row.size(), row.guarded, split.rows.len());
            let position = row.position(value);
            let form = position.map(|position| row.checks[position].1).map(|check| &check.form);
            let checks_unbuilt = self.checks_unbuilt(row);
            let mut is_last = false;
            match form {
                Some(Form::Or(_)) if self.expand_or(rows, position.unwrap_or(0)) => continue,
                Some(Form::Or(_)) => break,
                Some(Form::Test(keys, _)) => {
                    let new = keys.iter().filter(|key| !split.branches.contains_key(key)).count();
                    let cost = new * size_of_others + (keys.len() - 1) * (size - 1);
                    // On its own, a row with several keys needs no copies.
                    is_last = guarded && keys.len() > 1 || !self.spend(cost);
                    if is_last && index > 0 {
                        break;
                    }
                    for key in keys {
                        let branch = split.branches.entry(key.clone());
                        branch.or_insert_with(|| split.others.clone()).push(index);
                    }
                }
                None if checks_unbuilt && self.expand_or(rows, 0) => continue,
                None => {
                    let count = split.branches.len();
                    let copies = count - usize::from(self.is_complete(value, count));
                    if guarded && copies > 0 || !self.spend(copies * size) {
                        break;
                    }
                    split.branches.values_mut().for_each(|branch| branch.push(index));
                    split.others.push(index);
                    size_of_others += size;
                    if size == 0 && !guarded {
                        rows.truncate(1);
                    }
                }
            }
            split.rows.extend(rows.pop_front());
            if is_last {
                break;
            }
        }
        split
    }

    /// Branches on `value`. Keys with the same rows share their code.
    pub(super) fn branch(&mut self, value: Variable, split: Split<'_>, fail: Label) -> Expression {
        let mut sharing: FxHashMap<&[usize], (usize, Option<Label>)> = FxHashMap::default();
        for indices in split.branches.values() {
            sharing.entry(indices).or_default().0 += 1;
        }
        let (mut cases, mut joins) = (Vec::new(), Vec::new());
        for (key, indices) in &split.branches {
            let (count, label) = sharing.get_mut(&indices[..]).expect("counted above");
            if *count == 1 {
                cases.push((key, self.specialise(&split.rows, indices, value, key, fail)));
                continue;
            }
            let label = *label.get_or_insert_with(|| {
                let label = self.names.label();
                joins.push((label, self.specialise(&split.rows, indices, value, key, fail)));
                label
            });
            cases.push((key, self.exit(label, Vec::new())));
        }
        let default = (!self.is_complete(value, cases.len())).then(|| {
            self.rows(split.others.iter().map(|&index| split.rows[index].clone()).collect(), fail)
        });
        let tree = self.dispatch(value, cases, default);
        joins.into_iter().fold(tree, |tree, (label, code)| tree.join(label, Vec::new(), code))
    }

    /// If the first row has an or-pattern at `position` and may be copied, replaces it by a row
    /// for each alternative.
    pub(super) fn expand_or(&mut self, rows: &mut Rows<'_>, position: usize) -> bool {
        let row = &rows[0];
        let (value, check) = row.checks[position];
        let Form::Or(alternatives) = &check.form else { return false };
        if row.guarded || !self.spend((alternatives.len() - 1) * (row.size() - check.size)) {
            return false;
        }
        let mut row = rows.pop_front().expect("the first row");
        row.checks.remove(position);
        for alternative in alternatives.iter().rev() {
            rows.push_front(self.with(row.clone(), position, value, alternative));
        }
        true
    }

    fn checks_unbuilt(&self, row: &Row<'_>) -> bool {
        self.unbuilt.as_ref().is_some_and(|&(tuple, _)| row.position(tuple).is_some())
    }

    fn spend(&mut self, cost: usize) -> bool {
        let affordable = cost <= self.budget;
        if affordable {
            self.budget -= cost;
        }
        affordable
    }

    /// Whether `count` distinct keys are all that `value` can have.
    fn is_complete(&self, value: Variable, count: usize) -> bool {
        let ty = self.names.variables[value].ty;
        match self.types[ty] {
            Type::Unit => count == 1,
            Type::Bool => count == 2,
            Type::Char => count == 256,
            Type::Data(_) => {
                ty != TypeId::EXCEPTION && count == self.types.data(ty).constructors.len()
            }
            _ => false,
        }
    }
}
