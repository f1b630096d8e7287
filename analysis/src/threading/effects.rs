//! Which cells each call may read, and which may be read once a function has returned or raised.

use std::ops::BitOr;

use cranelift_entity::SecondaryMap;
use fcc_cps::graph::components;
use fcc_cps::ir::*;
use fcc_cps::raises::{Raises, Tags};

use super::endings::{Endings, arms_of_handler};
use crate::demand::{Demand, Level};
use crate::places::*;

/// A set of the cells from which arrays may be taken. In a large program some share a bit.
pub type Mask = u128;

/// What a function may do from some point on.
#[derive(Clone, Copy, Default)]
struct Future {
    reads: Mask,
    returns: bool,
    raises: Tags,
}

impl BitOr for Future {
    type Output = Future;

    fn bitor(self, other: Future) -> Future {
        let (reads, raises) = (self.reads | other.reads, self.raises | other.raises);
        Future { reads, returns: self.returns || other.returns, raises }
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
    aftermath: SecondaryMap<UnitId, Aftermath>,
    /// For each continuation: from its start, and through its own transfer's leaving the function.
    futures: SecondaryMap<FunctionId, SecondaryMap<Label, (Future, Future)>>,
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
            for (&id, body) in &graph.bodies {
                effects.look_ahead(program, id, body, demand, &graph.raises);
            }
            effects.summarise_callers(program, graph, &graph.raises);
        }
        effects
    }

    /// What may be read from the start of a continuation until the program ends.
    pub fn read_from(&self, function: FunctionId, unit: UnitId, label: Label) -> Mask {
        self.resolve(unit, self.futures[function][label].0)
    }

    /// What may be read after a continuation's transfer has left the function.
    pub fn read_after_exit(&self, function: FunctionId, unit: UnitId, label: Label) -> Mask {
        self.resolve(unit, self.futures[function][label].1)
    }

    /// What may be read after a unit has ended in one of some ways.
    pub fn read_after(&self, unit: UnitId, Endings { returns, raises }: Endings) -> Mask {
        self.resolve(unit, Future { reads: 0, returns: returns != 0, raises })
    }

    fn resolve(&self, unit: UnitId, future: Future) -> Mask {
        let Aftermath { returned, raised } = &self.aftermath[unit];
        let raised =
            raised.iter().filter(|entry| entry.0 & future.raises != 0).map(|entry| entry.1);
        raised.chain(future.returns.then_some(*returned)).fold(future.reads, BitOr::bitor)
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

    fn look_ahead(
        &mut self,
        program: &Program,
        id: FunctionId,
        body: &Body,
        demand: &Demand,
        raises: &Raises,
    ) {
        let (function, constants) = (&program.functions[id], &program.constants);
        let mut futures = SecondaryMap::<Label, (Future, Future)>::new();
        let mut successors = SecondaryMap::<Label, Vec<Label>>::new();
        for &label in &body.flow.order {
            let (returns, raises) = match &function[label].transfer {
                Transfer::Return(..) => (true, 0),
                Transfer::Raise(..) => (false, raises.of_raise(id, label)),
                Transfer::Call(call) if call.handler.is_none() => {
                    (call.returns.is_none(), raises.of_call(function, constants, call))
                }
                _ => (false, 0),
            };
            futures[label].1 = Future { reads: 0, returns, raises };
            successors[label] = function[label].transfer.successors().into_vec();
        }
        for component in components([function.entry], |label| &successors[label]) {
            let mut future = Future::default();
            for &label in &component {
                let reads = body.events[label].iter().map(|event| self.read_by(event, demand));
                future.reads = reads.fold(future.reads, BitOr::bitor);
                let later = successors[label].iter().map(|&next| futures[next].0);
                future = later.fold(future | futures[label].1, BitOr::bitor);
            }
            component.into_iter().for_each(|label| futures[label].0 = future);
        }
        self.futures[id] = futures;
    }

    fn summarise_callers(&mut self, program: &Program, graph: &Graph, raises: &Raises) {
        let mut calls = SecondaryMap::<UnitId, Vec<&Link>>::new();
        graph.links.iter().for_each(|link| calls[link.caller].push(link));
        let mut pending: Vec<_> = graph.units.keys().rev().collect();
        while let Some(unit) = pending.pop() {
            for link in &calls[unit] {
                let Aftermath { returned, raised } = self.after_call(program, raises, link);
                let known = &mut self.aftermath[link.callee];
                let mut changed = returned & !known.returned != 0;
                known.returned |= returned;
                raised
                    .into_iter()
                    .for_each(|(tags, cells)| changed |= known.add_raised(tags, cells));
                pending.extend(changed.then_some(link.callee));
            }
        }
    }

    fn after_call(&self, program: &Program, raises: &Raises, link: &Link) -> Aftermath {
        let mut aftermath = self.aftermath[link.caller].clone();
        let Some(at) = link.at else { return aftermath };
        let function = &program.functions[at.function];
        let Some(call) = function[at.point.label].transfer.call() else { return aftermath };
        let read_from = |label| self.read_from(at.function, link.caller, label);
        aftermath.returned = call.returns.map_or(aftermath.returned, read_from);
        if let Some(handler) = call.handler {
            let arms = arms_of_handler(function, raises, handler);
            aftermath.raised =
                arms.into_iter().map(|(tags, label)| (tags, read_from(label))).collect();
        }
        aftermath
    }
}
