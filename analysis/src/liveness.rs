//! Fradet's `nfv`: whether a value is used in a continuation, and where.
//!
//! Each range is found by walking back from the uses to the binding, so it costs its own size.

use std::collections::VecDeque;
use std::ops::BitOr;

use cranelift_entity::SecondaryMap;
use fcc_cps::graph::{Flow, components};
use fcc_cps::ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::point::Point;

/// Where one value is live. `Use` names its uses.
pub struct Range<Use> {
    /// Sorted by point.
    uses: Vec<(Point, Use)>,
    /// The continuations at whose start it is live, each with a nearest use.
    live: FxHashMap<Label, Use>,
}

impl Range<Point> {
    /// The range of a value whose uses need no other name than their points.
    pub fn of_points(flow: &Flow, home: Label, uses: impl IntoIterator<Item = Point>) -> Self {
        Range::new(flow, home, uses.into_iter().map(|at| (at, at)).collect())
    }
}

impl<Use: Copy> Range<Use> {
    /// The range of a value that is bound in the continuation `home`.
    pub fn new(flow: &Flow, home: Label, mut uses: Vec<(Point, Use)>) -> Range<Use> {
        uses.sort_by_key(|entry| entry.0);
        let mut live = FxHashMap::default();
        let mut pending: VecDeque<_> = uses.iter().map(|&(at, name)| (at.label, name)).collect();
        while let Some((label, name)) = pending.pop_front() {
            if label != home && !live.contains_key(&label) {
                live.insert(label, name);
                pending.extend(flow.predecessors[label].iter().map(|&from| (from, name)));
            }
        }
        Range { uses, live }
    }

    /// A use that needs the value at the start of a continuation.
    pub fn at_start(&self, label: Label) -> Option<Use> {
        self.live.get(&label).copied()
    }

    /// The continuations at whose start it is live, in order.
    pub fn labels(&self) -> Vec<Label> {
        let mut labels: Vec<_> = self.live.keys().copied().collect();
        labels.sort_unstable();
        labels
    }

    /// The uses at a point and in the rest of its continuation.
    pub fn from(&self, point: Point) -> impl Iterator<Item = (Point, Use)> {
        let first = self.uses.partition_point(|entry| entry.0 < point);
        self.uses[first..].iter().copied().take_while(move |entry| entry.0.label == point.label)
    }

    /// A use that may follow a point.
    pub fn after(&self, function: &Function, point: Point) -> Option<Use> {
        let here = self.from(Point { step: point.step + 1, ..point }).next().map(|entry| entry.1);
        let successors = || function[point.label].transfer.successors();
        here.or_else(|| successors().into_iter().find_map(|label| self.at_start(label)))
    }

    /// Every use at or after one of the points, short of the value being bound anew.
    pub fn reached(&self, function: &Function, points: &[Point]) -> Vec<Use> {
        let mut earliest = FxHashMap::<Label, usize>::default();
        for point in points {
            let step = earliest.entry(point.label).or_insert(point.step);
            *step = point.step.min(*step);
        }
        let mut entered = FxHashSet::default();
        let mut pending: Vec<_> = earliest.keys().copied().collect();
        while let Some(label) = pending.pop() {
            let successors = function[label].transfer.successors().into_iter();
            pending.extend(
                successors.filter(|next| self.live.contains_key(next) && entered.insert(*next)),
            );
        }
        let is_reached = |at: Point| {
            entered.contains(&at.label)
                || earliest.get(&at.label).is_some_and(|&step| step <= at.step)
        };
        self.uses.iter().filter(|entry| is_reached(entry.0)).map(|entry| entry.1).collect()
    }
}

/// For each continuation, the union of what `own` gives for all that it can reach, itself included.
pub fn ahead<Set: Copy + Default + BitOr<Output = Set>>(
    function: &Function,
    flow: &Flow,
    own: impl Fn(Label) -> Set,
) -> SecondaryMap<Label, Set> {
    let mut successors = SecondaryMap::<Label, Vec<Label>>::new();
    for &label in &flow.order {
        successors[label] = function[label].transfer.successors().into_vec();
    }
    let mut ahead = SecondaryMap::<Label, Set>::new();
    for component in components([function.entry], |label| &successors[label]) {
        let later = component.iter().flat_map(|&label| &successors[label]).map(|&next| ahead[next]);
        let all = component.iter().map(|&label| own(label)).chain(later);
        let union = all.fold(Set::default(), Set::bitor);
        component.into_iter().for_each(|label| ahead[label] = union);
    }
    ahead
}

/// Where each variable is used: by transfers, and by the operations that `counts`.
pub fn uses_of_variables(
    function: &Function,
    flow: &Flow,
    counts: impl Fn(&Operation) -> bool,
) -> SecondaryMap<Variable, Vec<Point>> {
    let mut uses = SecondaryMap::<Variable, Vec<Point>>::new();
    let mut note = |atom: Atom, at| {
        if let Atom::Variable(variable) = atom {
            uses[variable].push(at);
        }
    };
    for &label in &flow.order {
        for (index, binding) in function[label].bindings.iter().enumerate() {
            if counts(&binding.operation) {
                binding.operands.iter().for_each(|&atom| note(atom, Point::binding(label, index)));
            }
        }
        function[label].transfer.for_each_atom(|atom| note(atom, Point::transfer(function, label)));
    }
    uses
}
