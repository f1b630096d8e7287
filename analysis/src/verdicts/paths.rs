//! The ways that marked arrays can go.
//!
//! They respect calls: what comes in through a parameter leaves only by the call's own summary edge
//! (Reps, Horwitz and Sagiv, "Precise interprocedural dataflow analysis via graph reachability").
//! And they respect order: a mark on a variable concerns only the uses that can follow it.

use std::collections::{BTreeMap, VecDeque};

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap, entity_impl};
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use crate::classes::Class;
use crate::demand::Level;
use crate::liveness::Range;
use crate::places::*;
use crate::point::Point;
use crate::shapes::Shapes;
use crate::threading::{Blame, Findings, Mark};
use crate::{Cause, Refusal};

/// A place in one of three states.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Node(u32);
entity_impl!(Node);

#[derive(Clone, Copy)]
enum State {
    /// It may be bound to a marked array, whoever the caller is.
    Marked,
    /// It may be bound to a marked array that was an argument.
    Passed,
    /// Its array, or that of a part of it, may get marked while it has it.
    Soiled,
}

fn node(place: Place, state: State) -> Node {
    Node::new(3 * place.index() + state as usize)
}

/// The state of an edge's target if its source has a marked array.
fn target(edge: &Edge) -> Node {
    node(edge.to, if edge.kind == Kind::Enter { State::Passed } else { State::Marked })
}

/// For each node, the nearest mark that reaches it.
pub struct Reached(SecondaryMap<Node, Option<Blame>>);

impl Reached {
    /// Why a place may be bound to a marked array, if it may.
    pub fn blame(&self, place: Place) -> Option<Blame> {
        self.0[node(place, State::Marked)].or(self.0[node(place, State::Passed)])
    }
}

/// Why arrays of a class are marked as they enter a closure of a function.
type Captures = FxHashMap<(FunctionId, Option<Class>), Blame>;

pub struct Paths<'a> {
    program: &'a Program,
    graph: &'a Graph,
    shapes: &'a Shapes,
    findings: &'a Findings,
    /// Where each node leads, and by what edge.
    next: SecondaryMap<Node, Vec<(Node, EdgeId)>>,
}

impl<'a> Paths<'a> {
    pub fn of(
        program: &'a Program,
        graph: &'a Graph,
        shapes: &'a Shapes,
        findings: &'a Findings,
        marks: &[Mark],
    ) -> Self {
        let mut paths = Paths { program, graph, shapes, findings, next: SecondaryMap::new() };
        if !marks.is_empty() {
            paths.add_edges();
            for (head, points) in paths.soil(marks) {
                paths.add_later_uses(head, &points);
            }
        }
        paths
    }

    fn add_edges(&mut self) {
        for (id, edge) in &self.graph.edges {
            if self.findings.demand[edge.to] != Level::Unused {
                self.next[node(edge.from, State::Marked)].push((target(edge), id));
                let state = if edge.kind == Kind::Store { State::Marked } else { State::Passed };
                let passed = (edge.kind != Kind::Leave).then_some((node(edge.to, state), id));
                self.next[node(edge.from, State::Passed)].extend(passed);
            }
        }
    }

    fn soiled(&self, place: Place) -> Node {
        node(self.findings.head(self.graph, place), State::Soiled)
    }

    /// Finds where each place may be soiled. What is marked in a borrower's hands is marked for its
    /// lenders too, from the loan on, for the cell that it came from, and for a caller that may keep it.
    fn soil(&mut self, marks: &[Mark]) -> BTreeMap<Place, Vec<Point>> {
        let (graph, mut pending) = (self.graph, Vec::new());
        for mark in marks {
            let places = mark.containers(graph, self.shapes).into_iter().chain([mark.place]);
            pending.extend(places.map(|place| (place, Some(mark.at))));
        }
        let mut points = BTreeMap::<Place, Vec<Point>>::new();
        while let Some((place, at)) = pending.pop() {
            let head = self.findings.head(graph, place);
            let is_new = !points.contains_key(&head);
            points.entry(head).or_default().extend(at.map(|at| at.point));
            for &id in graph[head].incoming.iter().take_while(|_| is_new) {
                let edge = &graph[id];
                let next = match edge.kind {
                    Kind::Load(_) => node(edge.from, State::Marked),
                    Kind::Through(_) | Kind::Catch => continue,
                    _ if self.findings.demand[head] == Level::Owned
                        && !self.findings.attempts.contains(id) =>
                    {
                        continue;
                    }
                    _ => {
                        pending.push((edge.from, edge.at));
                        self.soiled(edge.from)
                    }
                };
                self.next[node(head, State::Soiled)].push((next, id));
            }
        }
        points
    }

    /// Leads from a place that is soiled at `points` to wherever it and its parts go afterwards.
    fn add_later_uses(&mut self, head: Place, points: &[Point]) {
        let (graph, findings) = (self.graph, self.findings);
        let Some(Bound { at: home, .. }) = graph[head].binding else { return };
        let (mut uses, mut later, mut family) = (Vec::new(), Vec::new(), vec![head]);
        while let Some(place) = family.pop() {
            for &id in &graph[place].outgoing {
                let edge = &graph[id];
                let related = matches!(edge.kind, Kind::Part(_)) || findings.bequests.contains(id);
                family.extend(related.then_some(edge.to));
                later.extend(findings.lasting.contains(id).then_some(id));
                let at = edge.at.filter(|_| findings.demand[edge.to] != Level::Unused);
                uses.extend(at.map(|at| (at.point, id)));
            }
        }
        let range = Range::new(&graph.bodies[&home.function].flow, home.point.label, uses);
        later.extend(range.reached(&self.program.functions[home.function], points));
        self.next[node(head, State::Soiled)]
            .extend(later.iter().map(|&id| (target(&graph[id]), id)));
    }

    /// The nodes at which a mark starts, each with what to tell an update that it reaches from there.
    fn starts(&self, mark: &Mark) -> Vec<(Node, Blame)> {
        let Some(edge) = mark.edge.map(|edge| &self.graph[edge]) else {
            return vec![(self.soiled(mark.place), mark.blame)];
        };
        // For those who keep the array, the obstacle is that it was handed on.
        let mut kept = mark.blame;
        if matches!(kept.refusal.cause, Cause::UsedLater | Cause::UsedByHandler) {
            let cause = self.graph[edge.to].leaf.hidden_in.unwrap_or(Cause::HandedOn);
            kept.refusal = Refusal { cause, blocked_by: kept.refusal.moved_at, ..kept.refusal };
        }
        vec![(target(edge), mark.blame), (self.soiled(mark.place), kept)]
    }

    /// Deletes the marks from which none of the operands can be reached.
    pub fn keep_those_that_reach(
        &self,
        marks: &mut Vec<Mark>,
        operands: impl Iterator<Item = Place>,
    ) {
        let mut previous = SecondaryMap::<Node, Vec<Node>>::new();
        for (from, targets) in self.next.iter() {
            targets.iter().for_each(|&(to, _)| previous[to].push(from));
        }
        let both = |place| [node(place, State::Marked), node(place, State::Passed)];
        let mut pending: Vec<_> = operands.flat_map(both).collect();
        let mut useful = EntitySet::new();
        while let Some(node) = pending.pop() {
            if useful.insert(node) {
                pending.extend(&previous[node]);
            }
        }
        marks.retain(|mark| self.starts(mark).iter().any(|start| useful.contains(start.0)));
    }

    pub fn follow(&self, marks: &[Mark]) -> Reached {
        let mut pending: VecDeque<_> = marks.iter().flat_map(|mark| self.starts(mark)).collect();
        for mark in marks {
            let containers = mark.containers(self.graph, self.shapes).into_iter();
            pending.extend(containers.map(|place| (self.soiled(place), mark.blame)));
        }
        let captures = self.captures(marks);
        let mut blames = SecondaryMap::<Node, Option<Blame>>::new();
        while let Some((node, blame)) = pending.pop_front() {
            if blames[node].is_none() {
                blames[node] = Some(blame);
                pending.extend(
                    self.next[node]
                        .iter()
                        .map(|&(next, edge)| (next, self.carry(blame, edge, &captures))),
                );
            }
        }
        Reached(blames)
    }

    fn captures(&self, marks: &[Mark]) -> Captures {
        let capture = |mark: &Mark| {
            let binding =
                mark.at.point.try_binding_in(&self.program.functions[mark.at.function])?;
            let Operation::Closure(code) = binding.operation else { return None };
            Some(((code, self.graph[mark.place].leaf.class), mark.blame))
        };
        marks.iter().rev().filter_map(capture).collect()
    }

    /// The blame beyond an edge. Of the closures of a class, each function answers for its own. A
    /// blame from inside the library passes to the first of the user's calls.
    fn carry(&self, blame: Blame, edge: EdgeId, captures: &Captures) -> Blame {
        let edge = &self.graph[edge];
        let (from, to) = (&self.graph[edge.from], &self.graph[edge.to]);
        let opens_closure =
            edge.kind == Kind::Enter && edge.at.is_none() && from.leaf.hidden_in.is_some();
        let own = to.binding.and_then(|bound| captures.get(&(bound.at.function, to.leaf.class)));
        let blame = own.filter(|_| opens_closure).copied().unwrap_or(blame);
        let Refusal { cause, moved_at, blocked_by } = blame.refusal;
        let is_visible =
            |span| self.program.inlinings.stack(span).iter().any(|span| span.is_user());
        if is_visible(moved_at) || is_visible(blocked_by) || !is_visible(edge.span) {
            return blame;
        }
        let at = edge.at.or(to.binding.map(|bound| bound.at));
        Blame {
            refusal: Refusal {
                cause: cause.in_library(),
                moved_at: edge.span,
                blocked_by: edge.span,
            },
            function: at.map_or(blame.function, |at| at.function),
        }
    }
}
