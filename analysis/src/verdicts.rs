//! Follows each mark forwards to the updates that it can reach, and deletes those that reach none.
//!
//! An update that no mark reaches is proved. Paths respect calls: what comes in through a parameter
//! leaves only by the call's own summary edge.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap, entity_impl};
use fcc_cps::ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::classes::Class;
use crate::demand::Level;
use crate::liveness::Range;
use crate::places::*;
use crate::point::Point;
use crate::shapes::Shapes;
use crate::threading::{Blame, Findings, Mark};
use crate::{Cause, Condition, Options, Refusal, Verdict};

/// What to do to the program.
pub struct Plan {
    /// For each of [`Graph::modifiers`], with the reason unless it is in place.
    pub verdicts: Vec<(Verdict, Option<Blame>)>,
    pub marks: Vec<Mark>,
    /// The initialisers that may meet a marked array, which happens if a continuation holds it.
    pub tested: Vec<Location>,
}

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

impl Plan {
    pub fn of(
        program: &Program,
        graph: &Graph,
        shapes: &Shapes,
        findings: &Findings,
        options: Options,
    ) -> Plan {
        let mut marks = visible_marks(graph, findings, options);
        let mut blames = SecondaryMap::new();
        let mut uncertain = FxHashMap::<Option<Class>, Blame>::default();
        let operand = |modifier: &Modifier| modifier.edge.map(|edge| graph[edge].to);
        if !marks.is_empty() {
            let paths = Paths::of(program, graph, shapes, findings, &marks);
            let stores = graph.modifiers.iter().filter(|modifier| {
                modifier.edge.is_some_and(|edge| !findings.refused.contains_key(&edge))
            });
            let useful = paths.leading_to(stores.filter_map(operand));
            marks.retain(|mark| starts(graph, findings, mark).iter().any(|start| useful.contains(start.0)));
            blames = paths.follow(graph, shapes, findings, &marks);
            for mark in &marks {
                for class in inner_containers(graph, shapes, mark) {
                    uncertain.entry(class).or_insert(mark.blame);
                }
            }
        }
        let blame_of = |place: Place| {
            let marked = blames[node(place, State::Marked)].or(blames[node(place, State::Passed)]);
            marked.or_else(|| uncertain.get(&graph[place].leaf.class).copied())
        };
        let verdict = |modifier: &Modifier| {
            let refused = modifier.edge.and_then(|edge| findings.refused.get(&edge).copied());
            match (refused, operand(modifier).and_then(blame_of)) {
                (Some(_), _) => (Verdict::Copying, refused),
                (None, Some(blame)) => (Verdict::CopiedOnce, Some(blame)),
                (None, None) => (Verdict::InPlace, None),
            }
        };
        let marked = |place| {
            [State::Marked, State::Passed].iter().any(|&state| blames[node(place, state)].is_some())
        };
        let tested = graph.initialisers.iter().filter(|entry| marked(entry.1)).map(|entry| entry.0);
        Plan {
            verdicts: graph.modifiers.iter().map(verdict).collect(),
            marks,
            tested: tested.collect(),
        }
    }
}

/// The marks, with each on an opaque value replaced by marks on the arrays as they enter it.
fn visible_marks(graph: &Graph, findings: &Findings, options: Options) -> Vec<Mark> {
    let is_hidden = |place: Place| {
        let data = &graph[place];
        data.role != Role::Constant && (data.leaf.hidden_in.is_some() || data.binding.is_none())
    };
    let (hidden, mut marks): (Vec<_>, Vec<_>) =
        findings.marks.iter().cloned().partition(|mark| is_hidden(mark.place));
    let hidden = hidden.iter().filter(|_| options.checks(Condition::Captures));
    let mut pending: VecDeque<_> = hidden.map(|mark| (mark.place, Some(mark.blame))).collect();
    pending.extend(graph.duplicated.iter().map(|&place| (place, None)));
    let mut seen = EntitySet::new();
    while let Some((place, blame)) = pending.pop_front() {
        if !seen.insert(place) {
            continue;
        }
        for &id in &graph[place].incoming {
            let edge = &graph[id];
            match edge.at {
                _ if matches!(edge.kind, Kind::Through(_))
                    || findings.demand[place] == Level::Unused => {}
                Some(at) if !is_hidden(edge.from) => {
                    let cause = graph[place].leaf.hidden_in.unwrap_or(Cause::Cell);
                    let refusal = Refusal { cause, moved_at: edge.span, blocked_by: edge.span };
                    let mut blame = blame.unwrap_or(Blame { refusal, function: at.function });
                    blame.refusal.cause = cause;
                    marks.push(Mark {
                        place: edge.from,
                        at,
                        guards: Vec::new(),
                        edge: Some(id),
                        blame,
                    });
                }
                _ => pending.push_back((edge.from, blame)),
            }
        }
    }
    marks
}

/// The nodes at which a mark starts, each with what to tell an update that it reaches from there.
fn starts(graph: &Graph, findings: &Findings, mark: &Mark) -> Vec<(Node, Blame)> {
    let soiled = node(findings.head(graph, mark.place), State::Soiled);
    let Some(edge) = mark.edge.map(|edge| &graph[edge]) else { return vec![(soiled, mark.blame)] };
    // For those who keep the array, the obstacle is that it was handed on.
    let mut kept = mark.blame;
    if matches!(kept.refusal.cause, Cause::UsedLater | Cause::UsedByHandler) {
        let cause = graph[edge.to].leaf.hidden_in.unwrap_or(Cause::HandedOn);
        kept.refusal = Refusal { cause, blocked_by: kept.refusal.moved_at, ..kept.refusal };
    }
    vec![(target(edge), mark.blame), (soiled, kept)]
}

impl Mark {
    /// Whether it spares the outermost array and marks only its rows, as that is being updated.
    pub fn is_for_rows(&self, graph: &Graph) -> bool {
        self.edge.is_some_and(|edge| matches!(graph[edge].kind, Kind::Rest(_)))
    }

    /// The arrays around the marked ones, which are marked too, so that marking can stop at them.
    fn containers(&self, graph: &Graph, shapes: &Shapes) -> Vec<Place> {
        let bound = graph.bound(self.place);
        let outer = shapes[Some(bound.class)].enclosing(bound.leaf);
        let place = |leaf| Place::new(self.place.index() - bound.leaf + leaf);
        outer.skip(self.is_for_rows(graph).into()).map(place).collect()
    }
}

/// The classes of the arrays of arrays that a mark may catch in passing.
///
/// Marking goes through every slot, even one whose row has been taken. That harms only a row with
/// rows of its own: marking stops at it from then on, so its updates must heed the bit.
fn inner_containers(graph: &Graph, shapes: &Shapes, mark: &Mark) -> Vec<Option<Class>> {
    let bound = graph.bound(mark.place);
    let shape = &shapes[Some(bound.class)];
    let top = shape.enclosing(bound.leaf).next().unwrap_or(bound.leaf);
    let inner = &shape.leaves[top + 1..=top + shape.leaves[top].beneath];
    inner.iter().filter(|leaf| leaf.beneath > 0).map(|leaf| leaf.class).collect()
}

/// The ways that marked arrays can go.
struct Paths(SecondaryMap<Node, Vec<Node>>);

impl Paths {
    fn of(
        program: &Program,
        graph: &Graph,
        shapes: &Shapes,
        findings: &Findings,
        marks: &[Mark],
    ) -> Paths {
        let demand = &findings.demand;
        let mut paths = Paths(SecondaryMap::new());
        for edge in graph.edges.values().filter(|edge| demand[edge.to] != Level::Unused) {
            paths.0[node(edge.from, State::Marked)].push(target(edge));
            let passed = match edge.kind {
                Kind::Leave => continue,
                Kind::Store => State::Marked,
                _ => State::Passed,
            };
            paths.0[node(edge.from, State::Passed)].push(node(edge.to, passed));
        }
        let mut soiled: Vec<_> = (marks.iter())
            .flat_map(|mark| {
                let places = mark.containers(graph, shapes).into_iter().chain([mark.place]);
                places.map(|place| (findings.head(graph, place), Some(mark.at.point)))
            })
            .collect();
        let mut points = SecondaryMap::<Place, Vec<Point>>::new();
        let (mut roots, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some((root, point)) = soiled.pop() {
            points[root].extend(point);
            if seen.insert(root) {
                roots.push(root);
                paths.soil_lenders(graph, findings, root, &mut soiled);
            }
        }
        for root in roots {
            paths.soil_later_uses(program, graph, findings, root, &points[root]);
        }
        paths
    }

    /// What is marked in a borrower's hands is marked for its lenders, from the loan on.
    fn soil_lenders(&mut self, graph: &Graph, findings: &Findings,
        root: Place,
        soiled: &mut Vec<(Place, Option<Point>)>,
    ) {
        for edge in graph[root].incoming.iter().map(|&edge| &graph[edge]) {
            let next = match edge.kind {
                Kind::Load(_) => node(edge.from, State::Marked),
                Kind::Through(_) | Kind::Catch => continue,
                _ if findings.demand[root] == Level::Owned => continue,
                _ => {
                    soiled.push((findings.head(graph, edge.from), edge.at.map(|at| at.point)));
                    node(findings.head(graph, edge.from), State::Soiled)
                }
            };
            self.0[node(root, State::Soiled)].push(next);
        }
    }

    /// Leads from a place that is soiled at `points` to wherever it and its parts go afterwards.
    fn soil_later_uses(
        &mut self,
        program: &Program, graph: &Graph, findings: &Findings, root: Place,
        points: &[Point],
    ) {
        let Some(Bound { at: home, .. }) = graph[root].binding else { return };
        let (mut uses, mut family) = (Vec::new(), vec![root]);
        while let Some(place) = family.pop() {
            for &id in &graph[place].outgoing {
                let (edge, demand) = (&graph[id], &findings.demand);
                let related = matches!(edge.kind, Kind::Part(_)) || findings.bequests.contains(id);
                family.extend(related.then_some(edge.to));
                uses.extend(
                    edge.at
                        .filter(|_| demand[edge.to] != Level::Unused)
                        .map(|at| (at.point, target(edge))),
                );
            }
        }
        let range = Range::new(&graph.bodies[&home.function].flow, home.point.label, uses);
        self.0[node(root, State::Soiled)]
            .extend(range.reached(&program.functions[home.function], points));
    }

    /// The nodes from which one of the operands can be reached.
    fn leading_to(&self, operands: impl Iterator<Item = Place>) -> EntitySet<Node> {
        let mut sources = SecondaryMap::<Node, Vec<Node>>::new();
        for (from, targets) in self.0.iter() {
            targets.iter().for_each(|&to| sources[to].push(from));
        }
        let both = |place| [node(place, State::Marked), node(place, State::Passed)];
        let mut pending: Vec<_> = operands.flat_map(both).collect();
        let mut found = EntitySet::new();
        while let Some(node) = pending.pop() {
            if found.insert(node) {
                pending.extend(&sources[node]);
            }
        }
        found
    }

    /// The nearest mark that reaches each node.
    fn follow(&self, graph: &Graph, shapes: &Shapes, findings: &Findings,
        marks: &[Mark],
    ) -> SecondaryMap<Node, Option<Blame>> {
        let mut pending: VecDeque<_> = marks.iter().flat_map(|mark| starts(graph, findings, mark)).collect();
        for mark in marks {
            let containers = mark.containers(graph, shapes).into_iter();
            pending.extend(
                containers.map(|place| (node(findings.head(graph, place), State::Soiled), mark.blame)),
            );
        }
        let mut blames = SecondaryMap::<Node, Option<Blame>>::new();
        while let Some((node, blame)) = pending.pop_front() {
            if blames[node].is_none() {
                blames[node] = Some(blame);
                pending.extend(self.0[node].iter().map(|&next| (next, blame)));
            }
        }
        blames
    }
}
