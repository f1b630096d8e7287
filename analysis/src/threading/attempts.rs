//! Calls that consume an array only if they succeed, as in
//! `match attempt a with Some b -> b | None -> a`.
//!
//! A parameter is *spent* at the endings that can follow a move or a return of it, or of anything
//! that borrows from it. At any other ending the callee has only read the argument and has kept
//! none of it, so the caller is still its owner. The summaries are a least fixed point (Δ5).

use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_cps::ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::endings::{Endings, Prospects, Sequel, arms_of_return};
use crate::demand::{Demand, Level};
use crate::places::*;
use crate::{Condition, Options};

/// The arguments that are left to the caller after some endings of their calls.
#[derive(Default)]
pub struct Attempts {
    /// For each, what follows the other endings.
    pub sequels: FxHashMap<EdgeId, Sequel>,
    /// Their edges, and those by which the callees pass them on.
    pub edges: EntitySet<EdgeId>,
}

impl Attempts {
    pub fn of(program: &Program, graph: &Graph, demand: &Demand, options: Options) -> Attempts {
        let arguments = graph.links.iter().flat_map(|link| &link.arguments).copied();
        let candidates: Vec<_> = arguments
            .filter(|&id| demand.is_move(&graph[id]) && may_gain(program, graph, &graph[id]))
            .collect();
        let mut attempts = Attempts::default();
        if candidates.is_empty() {
            return attempts;
        }
        let prospects = Prospects::of(program, graph);
        let (spent, passes) = Default::default();
        let mut summaries = Summaries { program, graph, demand, prospects, spent, passes };
        if options.checks(Condition::Endings) {
            summaries.solve(candidates.iter().map(|&id| graph[id].to).collect());
        }
        for id in candidates {
            let Some(at) = graph[id].at else { continue };
            let sequel = summaries.sequel(at, summaries.spent[graph[id].to]);
            if sequel != summaries.sequel(at, summaries.all_endings(at)) {
                attempts.sequels.insert(id, sequel);
            }
        }
        let mut pending: Vec<_> = attempts.sequels.keys().copied().collect();
        while let Some(id) = pending.pop() {
            if attempts.edges.insert(id) {
                pending.extend(&summaries.passes[graph[id].to]);
            }
        }
        attempts
    }
}

/// Whether it may matter to an argument how its call ends: to the caller, or to a cell that has it.
fn may_gain(program: &Program, graph: &Graph, argument: &Edge) -> bool {
    let Some(at) = argument.at else { return false };
    let (function, call) = (&program.functions[at.function], at.call_in(program));
    call.handler.is_some()
        || call.returns.is_some_and(|label| arms_of_return(function, label).is_some())
        || matches!(graph[graph.root(argument.from)].role, Role::Loaded(_))
}

struct Summaries<'a> {
    program: &'a Program,
    graph: &'a Graph,
    demand: &'a Demand,
    prospects: Prospects,
    /// The endings at which each parameter may be spent.
    spent: SecondaryMap<Place, Endings>,
    /// The edges by which each parameter is passed on to others that own.
    passes: SecondaryMap<Place, Vec<EdgeId>>,
}

impl Summaries<'_> {
    /// Sums up some parameters, and all that they are passed on to.
    fn solve(&mut self, mut pending: Vec<Place>) {
        let (graph, mut seen, mut changed) = (self.graph, EntitySet::new(), Vec::new());
        let mut callers = SecondaryMap::<Place, Vec<(Place, EdgeId)>>::new();
        while let Some(parameter) = pending.pop() {
            if seen.insert(parameter) {
                self.scan(parameter);
                changed.push(parameter);
                for &pass in &self.passes[parameter] {
                    callers[graph[pass].to].push((parameter, pass));
                    pending.push(graph[pass].to);
                }
            }
        }
        while let Some(inner) = changed.pop() {
            for &(outer, pass) in &callers[inner] {
                let spent = self.spent[outer] | self.after(graph[pass].at, self.spent[inner]);
                changed.extend((spent != self.spent[outer]).then_some(outer));
                self.spent[outer] = spent;
            }
        }
    }

    /// Finds where a unit's own code spends a parameter, and where it passes it on.
    fn scan(&mut self, parameter: Place) {
        let (graph, demand) = (self.graph, self.demand);
        let (mut holders, mut seen) = (vec![parameter], FxHashSet::default());
        while let Some(holder) = holders.pop() {
            for &id in &graph[holder].outgoing {
                let edge = &graph[id];
                match edge.kind {
                    Kind::Enter if demand[edge.to] == Level::Owned => {
                        self.passes[parameter].push(id);
                    }
                    Kind::Through(inner) if demand[inner] == Level::Owned => {}
                    _ if demand.is_move(edge)
                        || matches!(graph[edge.to].role, Role::Result(..)) =>
                    {
                        let ahead = |at: Location| self.prospects.at(at.function, at.point.label);
                        self.spent[parameter] =
                            self.spent[parameter] | edge.at.map_or(Endings::ALL, ahead);
                    }
                    _ if demand.is_loan(edge) && seen.insert(edge.to) => holders.push(edge.to),
                    _ => {}
                }
            }
        }
    }

    /// How a unit may end if one of its calls ends in one of some ways.
    fn after(&self, call: Option<Location>, endings: Endings) -> Endings {
        let Some(at) = call else { return endings };
        let sequel = self.sequel(at, endings);
        let ahead = sequel.labels().map(|label| self.prospects.at(at.function, label));
        ahead.fold(sequel.passed_on, std::ops::BitOr::bitor)
    }

    fn sequel(&self, at: Location, endings: Endings) -> Sequel {
        let function = &self.program.functions[at.function];
        Sequel::of(function, &self.graph.raises, at.call_in(self.program), endings)
    }

    fn all_endings(&self, at: Location) -> Endings {
        let (function, call) = (&self.program.functions[at.function], at.call_in(self.program));
        Endings {
            raises: self.graph.raises.of_call(function, &self.program.constants, call),
            ..Endings::ALL
        }
    }
}
