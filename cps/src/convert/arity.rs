//! Uncurrying of unknown calls.
//!
//! The program is whole and monomorphic, so all closures of one type can take the same number of
//! arguments: the most that every one of them can wait for. A call then tests no arity at run time.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::ir::{Type, TypeId, Types};

/// How closures are made and called, by type.
#[derive(Default)]
pub struct Uses(BTreeMap<TypeId, Counts>);

#[derive(Default)]
struct Counts {
    /// How many arguments some closure needs before it does anything.
    offered: BTreeSet<usize>,
    /// How many arguments some call passes.
    passed: BTreeSet<usize>,
}

/// How many arguments the closures of each type take.
#[derive(Default)]
pub struct Arities(FxHashMap<TypeId, usize>);

impl Uses {
    /// Notes a closure of type `ty` that needs `arity` arguments.
    pub fn offer(&mut self, ty: TypeId, arity: usize) {
        self.0.entry(ty).or_default().offered.insert(arity);
    }

    /// Notes that a function of type `ty` gets `count` arguments, and is known to need `arity`.
    pub fn apply(&mut self, types: &Types, ty: TypeId, arity: usize, count: usize) {
        if count < arity {
            self.offer(after(types, ty, count), arity - count);
        } else if count > arity {
            self.0.entry(after(types, ty, arity)).or_default().passed.insert(count - arity);
        }
    }

    /// A type affects only its results, which were interned before it: so one sweep down will do.
    pub fn solve(mut self, types: &Types) -> Arities {
        let mut arities = Arities::default();
        while let Some((ty, Counts { offered, passed })) = self.0.pop_last() {
            let arity = offered.first().copied().unwrap_or(1);
            arities.0.insert(ty, arity);
            offered.iter().for_each(|&needed| self.apply(types, ty, needed, arity));
            passed.iter().for_each(|&count| self.apply(types, ty, arity, count));
        }
        arities
    }
}

impl Arities {
    pub fn of(&self, ty: TypeId) -> usize {
        self.0[&ty]
    }
}

/// The types of the parameters of a curried function, each with the type of what is left after it.
pub fn arrows(types: &Types, ty: TypeId) -> impl Iterator<Item = (TypeId, TypeId)> {
    let arrow = |ty| match types[ty] {
        Type::Function(parameter, rest) => Some((parameter, rest)),
        _ => None,
    };
    std::iter::successors(arrow(ty), move |&(_, rest)| arrow(rest))
}

/// The type of a function of type `ty` after `count` arguments.
pub fn after(types: &Types, ty: TypeId, count: usize) -> TypeId {
    arrows(types, ty).take(count).last().map_or(ty, |(_, rest)| rest)
}
