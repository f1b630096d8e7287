//! Finds where a function may collect, which references are live there, and a slot for each.
//!
//! A *root* is a reference that is live across some safepoint. A safepoint is a call that may
//! collect, the making of an array, or the first of a run of allocations that share a limit check.

use std::collections::BTreeSet;

use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_cps::graph::{Flow, LiveIn, live_in};
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use crate::effects::May;
use crate::layout::Kind;
use crate::plan::Plan;

/// A run grows no further than this, so that little of the nursery is left unused.
const MOST_BYTES_IN_RUN: usize = 4096;

/// A place where objects may move.
#[derive(Default)]
pub struct Safepoint {
    /// The references needed afterwards, which include the operands of a binding.
    pub live: Vec<Variable>,
    /// The size of the run of allocations that starts here, if one does.
    pub bytes: usize,
}

/// The safepoints of one function.
#[derive(Default)]
pub struct Safepoints {
    /// By continuation and position in it. The transfer comes after the bindings.
    points: FxHashMap<(Label, usize), Safepoint>,
    /// The roots that are live on entry to each continuation.
    pub live_in: LiveIn,
    /// The slot of each root. Roots that are never live together share one.
    pub slots: SecondaryMap<Variable, u32>,
    /// How many slots there are.
    pub slot_count: u32,
}

impl Safepoints {
    /// Analyses one function.
    pub fn of(plan: &Plan, function: &Function, flow: &Flow) -> Safepoints {
        let mut this = Safepoints::default();
        let labels: Vec<_> =
            flow.order.iter().copied().filter(|&label| this.find(plan, function, label)).collect();
        if labels.is_empty() {
            return this;
        }
        let is_reference = |variable| plan.kind(function, variable) == Kind::Reference;
        this.live_in = live_in(function, flow, is_reference);
        let mut roots = EntitySet::new();
        for label in labels {
            this.record_live(function, label, is_reference, &mut roots);
        }
        for &label in &flow.order {
            this.live_in[label].retain(|&variable| roots.contains(variable));
            this.assign_slots(function, label, &roots);
        }
        this
    }

    /// The safepoint at a binding, if it is one.
    pub fn at(&self, label: Label, index: usize) -> Option<&Safepoint> {
        self.points.get(&(label, index))
    }

    /// The safepoint at the call that ends a continuation, if it is one.
    pub fn at_call(&self, function: &Function, label: Label) -> Option<&Safepoint> {
        self.at(label, function[label].bindings.len())
    }

    /// Adds the safepoints of one continuation, and tells whether it has any.
    fn find(&mut self, plan: &Plan, function: &Function, label: Label) -> bool {
        let before = self.points.len();
        let mut run = None;
        for (index, binding) in function[label].bindings.iter().enumerate() {
            let bytes = match (&binding.operation, binding.result) {
                (Operation::Construct(tag) | Operation::Reserve(tag), Some(result)) => {
                    plan.layouts.record(function.variables[result].ty, *tag).bytes()
                }
                (Operation::Closure(target), _) => {
                    plan.closures[&(*target, binding.operands.len())].bytes()
                }
                (Operation::Create | Operation::Duplicate, _) => {
                    self.points.insert((label, index), Safepoint::default());
                    run = None;
                    continue;
                }
                _ => continue,
            };
            let start = run
                .filter(|&start| self.points[&(label, start)].bytes + bytes <= MOST_BYTES_IN_RUN);
            let start = *run.insert(start.unwrap_or(index));
            self.points.entry((label, start)).or_default().bytes += bytes;
        }
        if let Transfer::Call(call) = &function[label].transfer
            && call.returns.is_some()
            && plan.may(May::COLLECT, function, call)
        {
            self.points.insert((label, function[label].bindings.len()), Safepoint::default());
        }
        self.points.len() > before
    }

    fn record_live(
        &mut self,
        function: &Function,
        label: Label,
        is_reference: impl Fn(Variable) -> bool,
        roots: &mut EntitySet<Variable>,
    ) {
        let Continuation { bindings, transfer, .. } = &function[label];
        let reference = |atom: Atom| atom.variable().filter(|&variable| is_reference(variable));
        let mut live: BTreeSet<Variable> =
            transfer.successors().iter().flat_map(|&next| &self.live_in[next]).copied().collect();
        let mut record = |index, live: &BTreeSet<Variable>| {
            if let Some(point) = self.points.get_mut(&(label, index)) {
                point.live.extend(live);
                roots.extend(live.iter().copied());
            }
        };
        record(bindings.len(), &live);
        transfer.for_each_atom(|atom| live.extend(reference(atom)));
        for (index, binding) in bindings.iter().enumerate().rev() {
            if let Some(result) = binding.result {
                live.remove(&result);
            }
            live.extend(binding.operands.iter().copied().filter_map(reference));
            record(index, &live);
        }
    }

    /// Gives the roots bound in one continuation the lowest slots that are free on entry to it.
    /// Dominators come first, so this colours the interference graph of the whole function.
    fn assign_slots(&mut self, function: &Function, label: Label, roots: &EntitySet<Variable>) {
        let mut bound = function[label].bound().filter(|&it| roots.contains(it)).peekable();
        if bound.peek().is_none() {
            return;
        }
        let taken: BTreeSet<u32> =
            self.live_in[label].iter().map(|&root| self.slots[root]).collect();
        for (root, slot) in bound.zip((0..).filter(|slot| !taken.contains(slot))) {
            self.slots[root] = slot;
            self.slot_count = self.slot_count.max(slot + 1);
        }
    }
}
