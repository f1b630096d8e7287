//! Notices values that grow without end, such as the continuation of a recursive procedure, and
//! makes the growing part dynamic.
//!
//! A state *grows out of* an earlier one if it is the same but for parts that contain what stood
//! there before. This is a narrow form of homeomorphic embedding, since a false alarm costs speed;
//! the budget catches what it misses.

use super::Specialiser;
use super::memo::NodeId;
use super::residual::Output;
use super::value::{Head, Value};
use crate::ir::*;

/// How many of the latest states with one surface are compared with a new one.
const COMPARED: usize = 64;
/// Growing so many times in a row is taken to go on for ever. A point that holds no static value
/// of its own serves many parts of the interpreted program, so it gets more rope.
const STREAK: usize = 2;
const SHARED_STREAK: usize = 6;

/// The parts of a state that are to be dynamic.
pub enum Cut {
    Nothing,
    All,
    Within(Head, Vec<Cut>),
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
        self.lessons.cuts.entry(surface).or_default().push(cut.into());
        self.has_learned = true;
        self.apply_cuts(surface, state, output)
    }

    fn apply_cuts(&mut self, surface: u64, state: Value, output: &mut Output) -> Value {
        let Some(cuts) = self.lessons.cuts.get(&surface).cloned() else { return state };
        let state = cuts.iter().fold(state, |state, cut| self.apply_cut(cut, &state, output));
        output.settle(&state)
    }

    fn apply_cut(&mut self, cut: &Cut, value: &Value, output: &mut Output) -> Value {
        match (cut, value) {
            (Cut::All, _) => self.make_dynamic(value, output),
            (Cut::Within(head, cuts), Value::Partial(partial))
                if *head == partial.head && cuts.len() == partial.parts.len() =>
            {
                let parts = cuts.iter().zip(&partial.parts);
                partial.with(parts.map(|(cut, part)| self.apply_cut(cut, part, output)).collect())
            }
            _ => value.clone(),
        }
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
        let grown = earlier.filter_map(|visit| {
            match growth(&visit.state, state, &self.program.constants)? {
                Cut::Nothing => None,
                cut => self.descends_from(visit.node).then_some((visit.streak + 1, cut)),
            }
        });
        let (streak, cut) = grown.max_by_key(|found| found.0).unwrap_or((0, Cut::Nothing));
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

/// Where `new` has grown out of `old`; nothing if they differ in some other way that matters.
fn growth(old: &Value, new: &Value, constants: &Constants) -> Option<Cut> {
    if old.summary().shape == new.summary().shape {
        return Some(Cut::Nothing);
    }
    if let (Value::Partial(old), Value::Partial(new)) = (old, new)
        && old.is_like(new)
    {
        let parts = old.parts.iter().zip(&new.parts);
        let cuts: Option<Vec<_>> = parts.map(|(old, new)| growth(old, new, constants)).collect();
        match cuts {
            Some(cuts) if cuts.iter().all(|cut| matches!(cut, Cut::Nothing)) => {
                return Some(Cut::Nothing);
            }
            Some(cuts) => return Some(Cut::Within(old.head, cuts)),
            None if matches!(old.head, Head::Point(..) | Head::Frame(..) | Head::Entry(_)) => {
                return None;
            }
            None => {}
        }
    }
    if contains(new, old, constants) {
        return Some(Cut::All);
    }
    let is_harmless =
        old.summary().control == new.summary().control && !contains(old, new, constants);
    is_harmless.then_some(Cut::Nothing)
}

/// Whether a proper part of `whole` has the type and the shape of `part`.
fn contains(whole: &Value, part: &Value, constants: &Constants) -> bool {
    let wanted = part.summary();
    let matches =
        |it: &Value| it.summary().shape == wanted.shape && it.ty(constants) == part.ty(constants);
    whole.as_partial().is_some_and(|partial| {
        whole.summary().size > wanted.size
            && partial.parts.iter().any(|it| matches(it) || contains(it, part, constants))
    })
}
