//! Which cells each call may read, and which may be read once a function has returned or raised.

use std::ops::BitOr;

use cranelift_entity::SecondaryMap;
use fcc_cps::ir::*;
use fcc_cps::raises::Tags;

use super::endings::{Endings, arms_of_handler, exits};
use crate::demand::{Demand, Level};
use crate::liveness::ahead;
use crate::places::*;

/// A set of the cells from which arrays may be taken. In a large program some share a bit.
pub type Mask = u128;

/// What a function may do from some point on.
#[derive(Clone, Copy, Default)]
struct Future {
    reads: Mask,
    endings: Endings,
}

impl BitOr for Future {
    type Output = Future;

    fn bitor(self, other: Future) -> Future {
        Future { reads: self.reads | other.reads, endings: self.endings | other.endings }
    }
}

/// What may be read once a unit has ended.
#[derive(Clone, Default)]
struct Aftermath {
    returned: Mask,
    /// After each of some sets of exceptions.
    raised: Vec<(Tags, Mask)>,
}

impl Aftermath {
    /// Notes that `cells` may be read after one of `tags`, and says whether that is news.
    fn add_raised(&mut self, tags: Tags, cells: Mask) -> bool {
        if tags == 0 || cells == 0 {
            return false;
        }
        match self.raised.iter_mut().find(|entry| entry.0 == tags) {
            Some((_, known)) => cells & !std::mem::replace(known, *known | cells) != 0,
            None => {
                self.raised.push((tags, cells));
                true
            }
        }
    }
}

/// What the program does with cells.
#[derive(Default)]
pub struct Effects {
    /// The bit of each cell, if it has one.
    pub bits: SecondaryMap<Place, Mask>,
    /// What a call of each unit may read.
    pub reads: SecondaryMap<UnitId, Mask>,
    /// How the transfer of each continuation may end its function.
    pub exits: SecondaryMap<FunctionId, SecondaryMap<Label, Endings>>,
    aftermath: SecondaryMap<UnitId, Aftermath>,
    /// From the start of each continuation.
    futures: SecondaryMap<FunctionId, SecondaryMap<Label, Future>>,
}

impl Effects {
    pub fn of(program: &Program, graph: &Graph, demand: &Demand) -> Effects {
        let mut effects = Effects::default();
        let mut count = 0;
        for edge in graph.edges.values() {
            let taken = matches!(edge.kind, Kind::Load(_)) && demand[edge.to] == Level::Owned;
            if taken && effects.bits[edge.from] == 0 {
                effects.bits[edge.from] = 1 << (count % Mask::BITS);
                count += 1;
            }
        }
        if count > 0 {
            effects.summarise_calls(graph, demand);
            effects.look_ahead(program, graph, demand);
            effects.summarise_callers(program, graph);
        }
        effects
    }

    /// What may be read from the start of a continuation until the program ends.
    pub fn read_from(&self, function: FunctionId, unit: UnitId, label: Label) -> Mask {
        let Future { reads, endings } = self.futures[function][label];
        reads | self.read_after(unit, endings)
    }

    /// What may be read after a unit has ended in one of some ways.
    pub fn read_after(&self, unit: UnitId, endings: Endings) -> Mask {
        let Aftermath { returned, raised } = &self.aftermath[unit];
        let raised =
            raised.iter().filter(|entry| entry.0 & endings.raises != 0).map(|entry| entry.1);
        raised.chain((endings.returns != 0).then_some(*returned)).fold(0, BitOr::bitor)
    }

    /// The cells that an event reads.
    fn read_by(&self, event: &Event, demand: &Demand) -> Mask {
        match event.action {
            Action::Load { cell, into, .. } => (cell.iter().zip(into.iter()))
                .filter(|&(_, loaded)| demand[loaded] != Level::Unused)
                .fold(0, |mask, (cell, _)| mask | self.bits[cell]),
            Action::Call(unit) => self.reads[unit],
            Action::Store { .. } => 0,
        }
    }

    fn summarise_calls(&mut self, graph: &Graph, demand: &Demand) {
        for body in graph.bodies.values() {
            for event in body.events.values().flatten() {
                self.reads[body.unit] |= self.read_by(event, demand);
            }
        }
        graph.spread_to_callers(&mut self.reads);
    }

    fn look_ahead(&mut self, program: &Program, graph: &Graph, demand: &Demand) {
        for (&id, body) in &graph.bodies {
            for &label in &body.flow.order {
                self.exits[id][label] = exits(program, graph, id, label, |_| u128::MAX);
            }
            let own = |label: Label| {
                let reads = body.events[label].iter().map(|event| self.read_by(event, demand));
                Future { reads: reads.fold(0, BitOr::bitor), endings: self.exits[id][label] }
            };
            self.futures[id] = ahead(&program.functions[id], &body.flow, own);
        }
    }

    fn summarise_callers(&mut self, program: &Program, graph: &Graph) {
        let mut calls = SecondaryMap::<UnitId, Vec<&Link>>::new();
        graph.links.iter().for_each(|link| calls[link.caller].push(link));
        let mut pending: Vec<_> = graph.units.keys().rev().collect();
        while let Some(unit) = pending.pop() {
            for link in &calls[unit] {
                let Aftermath { returned, raised } = self.after_call(program, graph, link);
                let known = &mut self.aftermath[link.callee];
                let mut changed = returned & !known.returned != 0;
                known.returned |= returned;
                for (tags, cells) in raised {
                    changed |= known.add_raised(tags, cells);
                }
                pending.extend(changed.then_some(link.callee));
            }
        }
    }

    fn after_call(&self, program: &Program, graph: &Graph, link: &Link) -> Aftermath {
        let mut aftermath = self.aftermath[link.caller].clone();
        let Some(at) = link.at else { return aftermath };
        let (function, call) = (&program.functions[at.function], at.call_in(program));
        let read_from = |label| self.read_from(at.function, link.caller, label);
        aftermath.returned = call.returns.map_or(aftermath.returned, read_from);
        if let Some(handler) = call.handler {
            let arms = arms_of_handler(function, &graph.raises, handler);
            aftermath.raised =
                arms.into_iter().map(|(tags, label)| (tags, read_from(label))).collect();
        }
        aftermath
    }
}
