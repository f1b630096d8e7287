//! Taking an array out of a cell and putting its successor back, as in `r := Farray.set !r i v`.
//!
//! A cell owns its arrays. Moving what was loaded leaves a stale pointer behind, which is harmless
//! if the same cell is overwritten before anything can read it: an alias, a callee or a handler.

use rustc_hash::FxHashSet;

use super::*;

/// The load of one leaf of a cell.
#[derive(Clone, Copy)]
pub(super) struct Load {
    pub cell: Place,
    pub key: Key,
    pub point: Point,
}

impl Checker<'_> {
    /// The load that gave a place or its container.
    pub(super) fn load_of(&self, place: Place) -> Option<Load> {
        let root = self.graph.root(place);
        let Role::Loaded(edge) = self.graph[root].role else { return None };
        let Kind::Load(key) = self.graph[edge].kind else { return None };
        Some(Load { cell: self.graph[edge].from, key, point: self.home(root) })
    }

    /// Whether an event overwrites the very cell that was loaded from.
    fn overwrites(&self, load: Load, event: &Event, label: Label) -> bool {
        matches!(event.action, Action::Store { cell, key }
            if cell.position(load.cell).is_some() && key.overlap(load.key) == Overlap::Always)
            && self.precedes(load.point, Point { label, step: event.step })
    }

    /// Whether the cell has been overwritten on every way from the load to `point`.
    pub(super) fn is_overwritten(&self, load: Load, point: Point) -> bool {
        /// How far up the dominator tree to look.
        const FARTHEST: usize = 200;
        let flow = &self.body.flow;
        let dominators = std::iter::successors(Some(point.label), |&label| flow.dominator[label]);
        let between =
            dominators.take(FARTHEST).take_while(|&label| flow.dominates(load.point.label, label));
        between.into_iter().any(|label| {
            let events = &self.body.events[label];
            let from = events.partition_point(|event| {
                label == load.point.label && event.step <= load.point.step
            });
            let mut earlier = events[from..]
                .iter()
                .take_while(|event| label != point.label || event.step < point.step);
            earlier.any(|event| self.overwrites(load, event, label))
        })
    }

    /// Finds the reads that may meet the arrays of `place` in their cell after a move.
    pub(super) fn still_in_cell(&self, place: Place, moved: Moment, found: &mut Vec<Obstacle>) {
        let point = moved.point;
        let Some(load) = self.load_of(place).filter(|&load| !self.is_overwritten(load, point))
        else {
            return;
        };
        let (effects, bit) = (self.context.effects, self.context.effects.bits[load.cell]);
        let mut seen = FxHashSet::default();
        let mut pending = vec![moved];
        'paths: while let Some(moment) = pending.pop() {
            let Point { label, step } = moment.point;
            let events = &self.body.events[label];
            for event in &events[events.partition_point(|event| event.step < step)..] {
                if self.overwrites(load, event, label) {
                    continue 'paths;
                }
                let guard = match self.meets(load, event, label) {
                    Overlap::Never => continue,
                    Overlap::When(guard) if self.is_available(guard.1, point) => Some(guard),
                    Overlap::When(_) | Overlap::Always => None,
                };
                found.push(Obstacle { cause: Cause::Cell, span: event.span, guard });
                if guard.is_none() {
                    return;
                }
            }
            let exits = moment.sequel.map_or(effects.exits[self.id][label], |it| it.passed_on);
            if effects.read_after(self.body.unit, exits) & bit != 0 {
                let span = self.function[label].transfer.span();
                return found.push(Obstacle { cause: Cause::Cell, span, guard: None });
            }
            for next in moment.successors(self.function) {
                if effects.read_from(self.id, self.body.unit, next) & bit != 0 && seen.insert(next)
                {
                    pending.push(Point::start(next).into());
                }
            }
        }
    }

    /// Whether an event reads the cell that was loaded from.
    fn meets(&self, load: Load, event: &Event, label: Label) -> Overlap {
        let (effects, demand) = (self.context.effects, self.context.demand);
        match event.action {
            Action::Load { cell, key, into } => match cell.position(load.cell) {
                Some(leaf) if demand[into.get(leaf)] == Level::Unused => Overlap::Never,
                // Outside the part that the load dominates, its key may have been bound anew.
                Some(_) if self.precedes(load.point, Point { label, step: event.step }) => {
                    load.key.overlap(key)
                }
                Some(_) => Overlap::Always,
                None => Overlap::Never,
            },
            Action::Call(unit) if effects.reads[unit] & effects.bits[load.cell] != 0 => {
                Overlap::Always
            }
            Action::Call(_) | Action::Store { .. } => Overlap::Never,
        }
    }
}
