//! Loop versioning: makes a loop's bounds checks once, before it, for all its turns.
//!
//! A small innermost loop with a counter gets a copy without the checks on indices that are fixed,
//! or are the counter plus something fixed. *Guards* try those checks at both ends of the counter's
//! range. If one fails the original runs, and so raises on the very turn that it should. Loads that
//! only such checks kept in the loop, as of the row in `m.(i).(j)`, move among the guards.

use cranelift_entity::EntitySet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::counter::Counter;
use super::guards::Guards;
use super::{Nest, innermost_loops};
use crate::ir::*;
use crate::optimise::definitions::Definitions;
use crate::optimise::single_assignment::{assignment, restore};

/// The most bindings and continuations that are copied for one loop.
const LARGEST_LOOP: usize = 160;

/// Takes what it copies from `budget`. Returns whether there was any such loop.
pub fn version(program: &Program, function: &mut Function, budget: &mut usize) -> bool {
    let Some(nest) = Nest::of(program, function) else { return false };
    let definitions = Definitions::of(function);
    let mut plans = Vec::new();
    for body in innermost_loops(&nest) {
        let size: usize = body.iter().map(|&label| 1 + function[label].bindings.len()).sum();
        if size <= LARGEST_LOOP.min(*budget)
            && let Some(plan) = Plan::new(program, function, &definitions, &nest, body)
        {
            *budget -= size;
            plans.push(plan);
        }
    }
    let mut copied = EntitySet::new();
    for plan in &plans {
        copied.extend(plan.body.iter().flat_map(|&label| function[label].bound()));
        plan.apply(function);
    }
    if !plans.is_empty() {
        restore(function, &copied);
    }
    !plans.is_empty()
}

/// What moves from the fast copy to its guards.
enum Step {
    /// A binding whose value is fixed.
    Hoist(Binding),
    /// The check `condition = Below(index, length)`. `early` if it comes before the counter's test.
    Check { condition: Variable, index: Atom, length: Atom, early: bool },
}

struct Plan {
    /// The header comes first.
    body: Vec<Label>,
    counter: Counter,
    steps: Vec<Step>,
    /// The bindings that add something fixed to the counter, or take the one from the other.
    offsets: FxHashMap<Variable, Binding>,
}

impl Plan {
    fn new(
        program: &Program,
        function: &Function,
        definitions: &Definitions<'_>,
        nest: &Nest,
        body: Vec<Label>,
    ) -> Option<Plan> {
        let header = body[0];

        let counter = Counter::of(function, definitions, nest, &body)?;
        let mut plan = Plan { body, counter, steps: Vec::new(), offsets: FxHashMap::default() };
        let mut fixed = FxHashSet::default();
        // The guards see to it that the first turn gets this far, so what it loads can be loaded.
        let mut certain = Some(header);
        for label in
            plan.body.clone().into_iter().filter(|&label| nest.is_on_every_turn(header, label))
        {
            let Continuation { bindings, transfer, .. } = &function[label];
            for binding in bindings {
                let is_fixed =
                    |&atom: &Atom| fixed.contains(&atom) || nest.is_outside(header, atom);
                if let Some(check) = plan.check(nest, label, binding, transfer, is_fixed) {
                    plan.steps.push(check);
                    fixed.extend(binding.result.map(Atom::from));
                } else if certain == Some(label)
                    && binding.operands.iter().all(is_fixed)
                    && nest.is_steady(program, function, header, binding)
                    && !is_test(binding, transfer)
                {
                    plan.steps.push(Step::Hoist(binding.clone()));
                    fixed.extend(binding.result.map(Atom::from));
                } else if plan.is_offset(binding, is_fixed) {
                    plan.offsets.extend(binding.result.map(|result| (result, binding.clone())));
                }
            }
            certain = match *transfer {
                _ if certain != Some(label) => None,
                Transfer::Branch(..) if label == counter.test => {
                    Some(counter.onward).filter(|_| !counter.looks_ahead)
                }
                Transfer::Branch(condition, [yes, _]) if plan.checks(condition) => Some(yes),
                _ => None,
            };
        }
        plan.steps.iter().any(|step| matches!(step, Step::Check { .. })).then_some(plan)
    }

    /// The step for a binding that decides a bounds check, if the guards can decide it.
    fn check(
        &self,
        nest: &Nest,
        label: Label,
        binding: &Binding,
        transfer: &Transfer,
        is_fixed: impl Fn(&Atom) -> bool,
    ) -> Option<Step> {
        let (Operation::Arithmetic(Arithmetic::Below), &[index, length]) =
            (&binding.operation, &binding.operands[..])
        else {
            return None;
        };
        let early = !self.counter.looks_ahead && !nest.flow.dominates(self.counter.onward, label);
        (is_test(binding, transfer)
            && is_fixed(&length)
            && (is_fixed(&index) || self.counts(index)))
        .then_some(Step::Check { condition: binding.result?, index, length, early })
    }

    fn checks(&self, atom: Atom) -> bool {
        self.steps
            .iter()
            .any(|step| matches!(*step, Step::Check { condition, .. } if atom == condition.into()))
    }

    /// Whether `atom` moves with the counter.
    fn counts(&self, atom: Atom) -> bool {
        atom.variable()
            .is_some_and(|it| it == self.counter.variable || self.offsets.contains_key(&it))
    }

    fn is_offset(&self, binding: &Binding, is_fixed: impl Fn(&Atom) -> bool) -> bool {
        matches!(
            (&binding.operation, &binding.operands[..]),
            (Operation::Arithmetic(Arithmetic::Add | Arithmetic::Subtract), &[moving, other] | &[other, moving])
                if self.counts(moving) && is_fixed(&other)
        )
    }

    /// Leaves the variables of the loop bound twice.
    fn apply(&self, function: &mut Function) {
        let entry = std::mem::take(&mut function[self.counter.preheader].transfer);
        let slow = function
            .continuations
            .push(Continuation { transfer: entry.clone(), ..Continuation::default() });
        let mut guards = Guards { function, last: self.counter.preheader, slow };
        let end = guards.last_value(&self.counter);
        let mut moved = FxHashSet::default();
        for step in &self.steps {
            let binding = match *step {
                Step::Hoist(ref binding) => binding.clone(),
                Step::Check { condition, index, length, early } => {
                    self.guard(&mut guards, index, length, end, early);
                    assignment(condition, Atom::bool(true))
                }
            };
            moved.extend(binding.result);
            guards.function[guards.last].bindings.push(binding);
        }
        let last = guards.last;
        let copies: FxHashMap<_, _> =
            self.body.iter().map(|&label| (label, function.new_continuation())).collect();
        function[last].transfer = entry;
        function[last].transfer.redirect(self.body[0], copies[&self.body[0]]);
        for &label in &self.body {
            let mut copy = function[label].clone();
            copy.bindings.retain(|binding| binding.result.is_none_or(|it| !moved.contains(&it)));
            copy.transfer.for_each_successor_mut(|next| *next = *copies.get(next).unwrap_or(next));
            function[copies[&label]] = copy;
        }
    }

    /// If the indices at the two ends are in order and in bounds, then so are all between them,
    /// even where a sum wraps.
    fn guard(&self, guards: &mut Guards<'_>, index: Atom, length: Atom, end: Atom, early: bool) {
        if !self.counts(index) {
            return guards.require(Arithmetic::Below, index, length);
        }
        let end = if early { guards.past(&self.counter, end) } else { end };
        let [(first, rises), (last, _)] =
            [self.counter.start, end].map(|value| self.evaluate(guards, index, value));
        let (low, high) = if rises == self.counter.ascends { (first, last) } else { (last, first) };
        guards.require(Arithmetic::Below, high, length);
        guards.refuse(Arithmetic::Below, high, low);
    }

    /// The value of `atom` when the counter is `value`, and whether it rises as the counter does.
    fn evaluate(&self, guards: &mut Guards<'_>, atom: Atom, value: Atom) -> (Atom, bool) {
        let Some(binding) = atom.variable().and_then(|it| self.offsets.get(&it)) else {
            return (value, true);
        };
        let side = usize::from(!self.counts(binding.operands[0]));
        let mut operands = binding.operands.clone();
        let rises;
        (operands[side], rises) = self.evaluate(guards, operands[side], value);
        let is_negated =
            side == 1 && binding.operation == Operation::Arithmetic(Arithmetic::Subtract);
        (
            guards.function.bind(
                guards.last,
                TypeId::INT,
                binding.operation.clone(),
                &operands,
                Span::NONE,
            ),
            rises != is_negated,
        )
    }
}

fn is_test(binding: &Binding, transfer: &Transfer) -> bool {
    matches!(*transfer, Transfer::Branch(condition, _) if condition.variable() == binding.result)
}
