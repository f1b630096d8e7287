//! Delays pure bindings until their results are needed: the basic transformation of §4.3.
//!
//! A binding sinks down the dominator tree, and into several branches if no path leads through two
//! of them. It never enters a loop, so it runs no more often than before.

use std::collections::BTreeMap;
use std::mem::take;

use cranelift_entity::SecondaryMap;
use fcc_cps::graph::{Flow, Loops};
use fcc_cps::ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::liveness::{Range, uses_of_variables};
use crate::point::Point;

/// Limits on the branches that one binding is copied into, and on the bindings put in order.
const MOST_NESTED_BRANCHES: usize = 8;
const MOST_BRANCHES: usize = 256;
const MOST_ORDERED: usize = 32;

/// A binding to delay.
pub struct Candidate {
    pub at: Point,
    /// Steps that it must not pass.
    pub barriers: Vec<Point>,
    /// The variable whose register its result takes, and whose readers should thus come first.
    pub replaces: Option<Variable>,
}

/// Delays what it can, and gives the points of the bindings that moved.
pub fn delay(
    function: &mut Function,
    flow: &Flow,
    mut candidates: Vec<Candidate>,
) -> FxHashSet<Point> {
    if candidates.is_empty() || !is_reducible(flow) {
        return FxHashSet::default();
    }
    candidates.sort_by_key(|candidate| (flow.position[candidate.at.label], candidate.at.step));
    candidates.dedup_by_key(|candidate| candidate.at);
    let mut uses = uses_of_variables(function, flow, |_| true);
    let planner = Planner { flow, loops: Loops::of(flow), function };
    let mut moves = Vec::new();
    // Latest first, so that a binding can follow those that use it.
    for candidate in candidates.iter().rev() {
        let binding = candidate.at.binding_in(function);
        let Some(result) = binding.result.filter(|&result| !uses[result].is_empty()) else {
            continue;
        };
        let targets = planner.targets(candidate, &uses[result]);
        for operand in binding.operands.iter().filter_map(|atom| atom.variable()) {
            if let Some(position) = uses[operand].iter().rposition(|&at| at == candidate.at) {
                uses[operand].swap_remove(position);
            }
            uses[operand].extend(&targets);
        }
        moves.push((candidate, targets));
    }
    let stays = |at: Point| [Point { step: at.step + 1, ..at }];
    let moved = moves.iter().filter(|(moved, targets)| targets[..] != stays(moved.at));
    let moved: FxHashSet<_> = moved.map(|moved| moved.0.at).collect();
    if !moved.is_empty() {
        apply(function, flow, &moves);
    }
    moved
}

fn is_reducible(flow: &Flow) -> bool {
    flow.order.iter().all(|&label| {
        let is_natural = |&from: &Label| {
            flow.position[from] < flow.position[label] || flow.dominates(label, from)
        };
        flow.predecessors[label].iter().all(is_natural)
    })
}

struct Planner<'a> {
    function: &'a Function,
    flow: &'a Flow,
    loops: Loops,
}

impl Planner<'_> {
    /// The steps before which the binding is to be made.
    fn targets(&self, candidate: &Candidate, uses: &[Point]) -> Vec<Point> {
        let (home, mut uses) = (candidate.at, uses.to_vec());
        if !candidate.barriers.is_empty() {
            let range = Range::of_points(self.flow, home.label, uses.iter().copied());
            let is_crossed = |at: &&Point| {
                home.precedes(**at, self.flow) && range.after(self.function, **at).is_some()
            };
            uses.extend(candidate.barriers.iter().filter(is_crossed));
        }
        let targets = self.descend(home.label, home.label, &uses, MOST_NESTED_BRANCHES);
        targets.expect("a binding can stay in its own continuation")
    }

    /// The latest points that serve `uses`, at or below `top` and in no loop that `home` is outside.
    fn descend(&self, home: Label, top: Label, uses: &[Point], depth: usize) -> Option<Vec<Point>> {
        let labels = uses.iter().map(|at| at.label);
        let mut label = labels.reduce(|first, second| self.flow.common_dominator(first, second))?;
        let mut first = uses.iter().copied().filter(|at| at.label == label).min();
        if first.is_none()
            && depth > 0
            && let Some(targets) = self.split(home, label, uses, depth)
        {
            return Some(targets);
        }
        while self.loops.innermost[label].is_some_and(|header| !self.loops.contains(header, home)) {
            (label, first) = (self.flow.dominator[label].filter(|_| label != top)?, None);
        }
        Some(vec![first.unwrap_or(Point::transfer(self.function, label))])
    }

    /// Serves each branch of `fork` by itself, unless they meet again before a use.
    fn split(&self, home: Label, fork: Label, uses: &[Point], depth: usize) -> Option<Vec<Point>> {
        (uses.len() <= MOST_BRANCHES).then_some(())?;
        let mut branches = BTreeMap::<Label, Vec<Point>>::new();
        for &at in uses {
            let mut above =
                std::iter::successors(Some(at.label), |&label| self.flow.dominator[label]);
            let branch = above.find(|&label| self.flow.dominator[label] == Some(fork))?;
            self.flow.predecessors[branch]
                .iter()
                .all(|&from| from == fork || self.flow.dominates(branch, from))
                .then_some(())?;
            branches.entry(branch).or_default().push(at);
        }
        let targets =
            branches.iter().map(|(&branch, uses)| self.descend(home, branch, uses, depth - 1));
        targets.collect::<Option<Vec<_>>>().map(|targets| targets.concat())
    }
}

/// Moves the bindings, which are given latest first.
fn apply(function: &mut Function, flow: &Flow, moves: &[(&Candidate, Vec<Point>)]) {
    let mut arrivals = FxHashMap::<Point, Vec<(Binding, Option<Variable>)>>::default();
    let mut copies = SecondaryMap::<Variable, Vec<(Point, Variable)>>::new();
    for (candidate, targets) in moves.iter().rev() {
        for &target in targets {
            let mut binding = candidate.at.binding_in(function).clone();
            if let Some(result) = binding.result.as_mut().filter(|_| targets.len() > 1) {
                let copy = function.variables.push(function.variables[*result].clone());
                copies[std::mem::replace(result, copy)].push((target, copy));
            }
            arrivals.entry(target).or_default().push((binding, candidate.replaces));
        }
    }
    let departures: FxHashSet<_> = moves.iter().map(|moved| moved.0.at).collect();
    let rename = |atom: &mut Atom, at: Point| {
        let copies = atom.variable().map_or(&[][..], |variable| &copies[variable]);
        let copy = copies.iter().find(|copy| copy.0 == at || copy.0.precedes(at, flow));
        *atom = copy.map_or(*atom, |copy| copy.1.into());
    };
    for &label in &flow.order {
        let end = Point::transfer(function, label);
        let old = take(&mut function[label].bindings).into_iter().map(Some).chain([None]);
        for (index, binding) in old.enumerate() {
            let at = Point::binding(label, index);
            let mut arrived = arrivals.remove(&at).unwrap_or_default();
            let mut staying = binding.filter(|_| !departures.contains(&at));
            for binding in arrived.iter_mut().map(|entry| &mut entry.0).chain(&mut staying) {
                binding.operands.iter_mut().for_each(|atom| rename(atom, at));
            }
            function[label].bindings.extend(in_order(arrived).into_iter().chain(staying));
        }
        function[label].transfer.for_each_atom_mut(|atom| rename(atom, end));
    }
}

/// Orders bindings that arrive at one point so that, if possible, each follows the readers of the
/// variable that it replaces. One that reads the result of another is left behind it.
fn in_order(mut pending: Vec<(Binding, Option<Variable>)>) -> Vec<Binding> {
    let mut ordered = Vec::new();
    while (2..=MOST_ORDERED).contains(&pending.len()) {
        let is_ready = |&index: &usize| {
            let (binding, replaces) = &pending[index];
            let reads = |other: &Binding, variable: Option<Variable>| {
                variable.is_some_and(|variable| other.operands.contains(&variable.into()))
            };
            let mut others = pending.iter().enumerate().filter(|other| other.0 != index);
            others.all(|(_, (other, _))| !reads(binding, other.result) && !reads(other, *replaces))
        };
        ordered.push(pending.remove((0..pending.len()).find(is_ready).unwrap_or(0)).0);
    }
    ordered.extend(pending.into_iter().map(|entry| entry.0));
    ordered
}
