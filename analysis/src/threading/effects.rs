//! Which cells each call may read, and which may be read once a function has returned or raised.

use std::ops::BitOr;

use cranelift_entity::SecondaryMap;
use fcc_cps::graph::components;
use fcc_cps::ir::*;

use crate::demand::{Demand, Level};
use crate::places::*;

/// A set of the cells from which arrays may be taken. In a large program some share a bit.
pub type Mask = u128;

const CELL_BITS: usize = 126;
/// In a mask of what lies ahead: the function may return, or raise.
const RETURNS: Mask = 1 << CELL_BITS;
const RAISES: Mask = 2 << CELL_BITS;

/// What the program does with cells.
#[derive(Default)]
pub struct Effects {
    /// The bit of each cell, if it has one.
    pub bits: SecondaryMap<Place, Mask>,
    /// What a call of each unit may read.
    pub reads: SecondaryMap<UnitId, Mask>,
    raises: SecondaryMap<UnitId, Mask>,
    after_return: SecondaryMap<UnitId, Mask>,
    after_raise: SecondaryMap<UnitId, Mask>,
    /// What a function may read from the start of each continuation, and how it may end.
    ahead: SecondaryMap<FunctionId, SecondaryMap<Label, Mask>>,
}

impl Effects {
    pub fn of(program: &Program, graph: &Graph, demand: &Demand) -> Effects {
        let mut effects = Effects::default();
        let mut count = 0;
        for edge in graph.edges.values() {
            let taken = matches!(edge.kind, Kind::Load(_)) && demand[edge.to] == Level::Owned;
            if taken && effects.bits[edge.from] == 0 {
                effects.bits[edge.from] = 1 << (count % CELL_BITS);
                count += 1;
            }
        }
        if count > 0 {
            effects.summarise_calls(program, graph, demand);
            for (&id, body) in &graph.bodies {
                effects.ahead[id] = effects.look_ahead(&program.functions[id], body, demand);
            }
            effects.summarise_callers(program, graph);
        }
        effects
    }

    /// What may be read from the start of a continuation until the program ends.
    pub fn read_from(&self, function: FunctionId, unit: UnitId, label: Label) -> Mask {
        self.resolve(unit, self.ahead[function][label])
    }

    /// What may be read after a continuation's transfer has left the function.
    pub fn read_after_exit(&self, function: &Function, body: &Body, label: Label) -> Mask {
        self.resolve(body.unit, self.exits(function, body, label))
    }

    /// The continuations that can follow one: a handler cannot, if the callee never raises.
    pub fn successors(&self, function: &Function, body: &Body, label: Label) -> Vec<Label> {
        match &function[label].transfer {
            Transfer::Call(call) if !self.may_raise(body, label) => {
                call.returns.into_iter().collect()
            }
            transfer => transfer.successors().into_vec(),
        }
    }

    fn may_raise(&self, body: &Body, label: Label) -> bool {
        let callee = body.events[label].last().map(|event| event.action);
        matches!(callee, Some(Action::Call(unit)) if self.raises[unit] != 0)
    }

    fn exits(&self, function: &Function, body: &Body, label: Label) -> Mask {
        match &function[label].transfer {
            Transfer::Return(..) => RETURNS,
            Transfer::Raise(..) => RAISES,
            Transfer::Call(call) => {
                let raises = call.handler.is_none() && self.may_raise(body, label);
                (if call.returns.is_none() { RETURNS } else { 0 }) | if raises { RAISES } else { 0 }
            }
            _ => 0,
        }
    }

    fn resolve(&self, unit: UnitId, mask: Mask) -> Mask {
        let returned = if mask & RETURNS == 0 { 0 } else { self.after_return[unit] };
        let raised = if mask & RAISES == 0 { 0 } else { self.after_raise[unit] };
        mask & !(RETURNS | RAISES) | returned | raised
    }

    /// The cells that an event reads.
    pub fn read_by(&self, event: &Event, demand: &Demand) -> Mask {
        match event.action {
            Action::Load { cell, into, .. } => (cell.iter().zip(into.iter()))
                .filter(|&(_, loaded)| demand[loaded] != Level::Unused)
                .fold(0, |mask, (cell, _)| mask | self.bits[cell]),
            Action::Call(unit) => self.reads[unit],
            Action::Store { .. } => 0,
        }
    }

    fn summarise_calls(&mut self, program: &Program, graph: &Graph, demand: &Demand) {
        for (&id, body) in &graph.bodies {
            for &label in &body.flow.order {
                for event in &body.events[label] {
                    self.reads[body.unit] |= self.read_by(event, demand);
                }
                if let Transfer::Raise(..) = program.functions[id][label].transfer {
                    self.raises[body.unit] = RAISES;
                }
            }
        }
        spread_to_callers(graph, &mut self.reads, |_| true);
        let unhandled =
            |link: &Link| call_of(program, link).is_none_or(|call| call.handler.is_none());
        spread_to_callers(graph, &mut self.raises, unhandled);
    }

    fn look_ahead(
        &self,
        function: &Function,
        body: &Body,
        demand: &Demand,
    ) -> SecondaryMap<Label, Mask> {
        let mut ahead = SecondaryMap::<Label, Mask>::new();
        let mut successors = SecondaryMap::<Label, Vec<Label>>::new();
        for &label in &body.flow.order {
            successors[label] = self.successors(function, body, label);
        }
        for component in components([function.entry], |label| &successors[label]) {
            let mut mask = 0;
            for &label in &component {
                let reads = body.events[label].iter().map(|event| self.read_by(event, demand));
                let later = successors[label].iter().map(|&next| ahead[next]);
                mask =
                    reads.chain(later).fold(mask | self.exits(function, body, label), BitOr::bitor);
            }
            component.into_iter().for_each(|label| ahead[label] = mask);
        }
        ahead
    }

    fn summarise_callers(&mut self, program: &Program, graph: &Graph) {
        let mut calls = SecondaryMap::<UnitId, Vec<&Link>>::new();
        graph.links.iter().for_each(|link| calls[link.caller].push(link));
        let mut pending: Vec<_> = graph.units.keys().rev().collect();
        while let Some(unit) = pending.pop() {
            for link in &calls[unit] {
                let targets =
                    call_of(program, link).map_or([None; 2], |call| [call.returns, call.handler]);
                let ahead = |label: Option<Label>, exit| {
                    let mask = label.zip(link.at).map(|(label, at)| self.ahead[at.function][label]);
                    self.resolve(unit, mask.unwrap_or(exit))
                };
                let returned = ahead(targets[0], RETURNS) & !self.after_return[link.callee];
                let raised = ahead(targets[1], RAISES) & !self.after_raise[link.callee];
                if returned | raised != 0 {
                    self.after_return[link.callee] |= returned;
                    self.after_raise[link.callee] |= raised;
                    pending.push(link.callee);
                }
            }
        }
    }
}

fn call_of<'a>(program: &'a Program, link: &Link) -> Option<&'a Call> {
    match &program.functions[link.at?.function][link.at?.point.label].transfer {
        Transfer::Call(call) => Some(call),
        _ => None,
    }
}

/// Adds to each unit's mask those of the units that it reaches through calls that `passes`.
pub fn spread_to_callers(
    graph: &Graph,
    masks: &mut SecondaryMap<UnitId, Mask>,
    passes: impl Fn(&Link) -> bool,
) {
    let mut pending: Vec<_> = graph.units.keys().filter(|&unit| masks[unit] != 0).collect();
    while let Some(unit) = pending.pop() {
        for link in graph.units[unit].callers.iter().map(|&link| &graph.links[link]) {
            if masks[unit] & !masks[link.caller] != 0 && passes(link) {
                masks[link.caller] |= masks[unit];
                pending.push(link.caller);
            }
        }
    }
}
