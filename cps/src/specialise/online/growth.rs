//! Notices values that grow without end, such as the continuation of a recursive procedure, and
//! makes the growing part dynamic.
//!
//! A state *grows out of* an earlier one if it is the same but for parts that contain what stood
//! there before. This is a narrow form of homeomorphic embedding, since a false alarm costs speed;
//! the budget catches what it misses.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Specialiser;
use super::memo::NodeId;
use super::residual::Output;
use super::value::{Head, Identity, Value};
use crate::ir::*;

/// How many of the latest states with one surface are compared with a new one.
const COMPARED: usize = 64;
/// Growing so many times in a row is taken to go on for ever. A point that holds no static value
/// of its own serves many parts of the interpreted program, so it may grow more often.
const STREAK: usize = 2;
const SHARED_STREAK: usize = 6;

/// The parts of a state that are to be dynamic.
#[derive(Clone)]
pub enum Cut {
    Nothing,
    All,
    Within(Head, Rc<[Cut]>),
}

/// A state that was met.
pub struct Visit {
    state: Value,
    node: NodeId,
    streak: usize,
}

impl Specialiser<'_, '_> {
    /// The state with the parts that grow made dynamic. Growth that leaves its static parts alone
    /// counts only if it `is_kept` in the memo table, since it may be a short static loop.
    pub(super) fn bound_growth(
        &mut self,
        state: Value,
        is_kept: bool,
        output: &mut Output,
    ) -> Value {
        let surface = state.summary().surface;
        let state = self.apply_cuts(surface, state, output);
        let Some(cut) = self.watch(&state, is_kept) else { return state };
        self.explain_cut(&state, &cut);
        self.lessons.cuts.entry(surface).or_default().push(cut);
        self.has_learned = true;
        self.apply_cuts(surface, state, output)
    }

    fn apply_cuts(&mut self, surface: u64, state: Value, output: &mut Output) -> Value {
        let Some(cuts) = self.lessons.cuts.get(&surface).cloned() else { return state };
        let state = cuts.iter().fold(state, |state, cut| {
            let mut parts = FxHashSet::default();
            find_parts(cut, &state, &mut parts, &mut FxHashSet::default());
            // Wherever else such a part occurs, it is the same dynamic value.
            state.rewrite(&mut |part| {
                parts.contains(&part.identity()).then(|| self.make_dynamic(part, output))
            })
        });
        output.settle(&state)
    }

    /// Records a state, and gives the parts to cut if it has grown too often.
    fn watch(&mut self, state: &Value, is_kept: bool) -> Option<Cut> {
        let summary = state.summary();
        if !self.visited.insert((is_kept, if is_kept { summary.shape } else { summary.control })) {
            return None;
        }
        let key = (is_kept, summary.surface);
        let mut visits = self.visits.remove(&key).unwrap_or_default();
        let earlier =
            visits.iter().rev().take(COMPARED).filter(|it| it.state.summary().size < summary.size);
        let mut comparison =
            Comparison { constants: &self.program.constants, done: FxHashMap::default() };
        let grown = earlier.filter_map(|visit| match comparison.growth(&visit.state, state)? {
            Cut::Nothing => None,
            cut => self.descends_from(visit.node).then_some((visit.streak + 1, cut)),
        });
        let (streak, cut) = grown.max_by_key(|found| found.0).unwrap_or((0, Cut::Nothing));
        self.spend(comparison.done.len());
        visits.push(Visit { state: state.clone(), node: self.node, streak });
        self.visits.insert(key, visits);
        let parts = &state.as_partial().expect("a state").parts;
        let is_shared =
            parts.iter().all(|part| part.as_partial().is_some() || !part.summary().is_static);
        (streak >= if is_shared && summary.is_static { SHARED_STREAK } else { STREAK })
            .then_some(cut)
    }

    fn explain_cut(&mut self, state: &Value, cut: &Cut) {
        let (Some(state), Cut::Within(head, cuts)) = (state.as_partial(), cut) else { return };
        let (id, variables) = match *head {
            Head::Point(id, label) => (id, self.source.layout(id).live[label].clone()),
            Head::Entry(id) => (id, self.source.functions[id].parameters().to_vec()),
            Head::Frame(id, label) => (id, self.source.live_after(id, self.call_at(id, label))),
            _ => return,
        };
        for (index, cut) in cuts.iter().enumerate().filter(|it| !matches!(it.1, Cut::Nothing)) {
            match variables.get(index) {
                Some(&variable) => self.note_variable(
                    id,
                    variable,
                    "it grows with each turn of a loop or a recursion",
                ),
                None => self.explain_cut(&state.parts[index], cut),
            }
        }
    }
}

/// Collects the parts of `value` that `cut` marks.
fn find_parts(
    cut: &Cut,
    value: &Value,
    parts: &mut FxHashSet<Identity>,
    seen: &mut FxHashSet<(*const Cut, Identity)>,
) {
    match (cut, value) {
        (Cut::All, Value::Partial(_)) => drop(parts.insert(value.identity())),
        (Cut::Within(head, cuts), Value::Partial(partial))
            if *head == partial.head && seen.insert((cuts.as_ptr(), value.identity())) =>
        {
            cuts.iter()
                .zip(&partial.parts)
                .for_each(|(cut, part)| find_parts(cut, part, parts, seen));
        }
        _ => {}
    }
}

struct Comparison<'a> {
    constants: &'a Constants,
    done: FxHashMap<(Identity, Identity), Option<Cut>>,
}

impl Comparison<'_> {
    /// Where `new` has grown out of `old`; nothing if they differ in some other way that matters.
    fn growth(&mut self, old: &Value, new: &Value) -> Option<Cut> {
        let pair = (old.identity(), new.identity());
        if old.summary().shape == new.summary().shape {
            return Some(Cut::Nothing);
        } else if let Some(cut) = self.done.get(&pair) {
            return cut.clone();
        }
        let cut = self.within(old, new).or_else(|| self.as_whole(old, new));
        self.done.insert(pair, cut.clone());
        cut
    }

    fn within(&mut self, old: &Value, new: &Value) -> Option<Cut> {
        let (old, new) =
            old.as_partial().zip(new.as_partial()).filter(|(old, new)| old.is_like(new))?;
        let parts = old.parts.iter().zip(&new.parts);
        let cuts: Rc<[Cut]> =
            parts.map(|(old, new)| self.growth(old, new)).collect::<Option<_>>()?;
        let is_nothing = cuts.iter().all(|cut| matches!(cut, Cut::Nothing));
        Some(if is_nothing { Cut::Nothing } else { Cut::Within(old.head, cuts) })
    }

    fn as_whole(&self, old: &Value, new: &Value) -> Option<Cut> {
        if new.as_partial().is_some_and(|new| new.head.is_state()) {
            None
        } else if self.contains(new, old) {
            Some(Cut::All)
        } else {
            let is_harmless =
                old.summary().control == new.summary().control && !self.contains(old, new);
            is_harmless.then_some(Cut::Nothing)
        }
    }

    /// Whether a proper part of `whole` has the type and the shape of `part`.
    fn contains(&self, whole: &Value, part: &Value) -> bool {
        let (wanted, ty) = (part.summary(), part.ty(self.constants));
        let (mut pending, mut seen) = (vec![whole], FxHashSet::default());
        while let Some(value) = pending.pop() {
            let is_new = value.summary().depth > wanted.depth && seen.insert(value.identity());
            let parts = value.as_partial().filter(|_| is_new).map_or(&[][..], |it| &it.parts);
            if parts
                .iter()
                .any(|it| it.summary().shape == wanted.shape && it.ty(self.constants) == ty)
            {
                return true;
            }
            pending.extend(parts);
        }
        false
    }
}
