//! Globalization-directed transformations (§4.3): a blocked update waits for the readers of the old
//! version, and readers that cannot be waited for go first.
//!
//! An update's bounds check is a branch of its own and stays, as do those of reads. What moves is
//! pure and cannot fail, so output and exceptions are those of the program's order.

mod advance;
pub mod delay;
mod exchange;
mod sweep;

use std::collections::BTreeMap;

use cranelift_entity::EntitySet;
use fcc_cps::ir::*;
use rustc_hash::FxHashSet;

use self::delay::{Candidate, delay};
use crate::places::*;
use crate::point::Point;
use crate::threading::{Findings, range_of};

/// Rewrites a program in the light of its analysis. If it changes anything, it gives the sites of
/// the updates that it did so for.
pub type Transformation = fn(&mut Program, &Graph, &Findings) -> Option<Vec<SiteId>>;

/// Those that cost nothing at run time come first.
pub const TRANSFORMATIONS: [Transformation; 4] =
    [exchange::exchange_rows, sweep::read_current_versions, delay_updates, advance::advance_reads];

/// The most reads that are dealt with for the sake of one move.
const MOST_READS: usize = 64;

/// The reads that follow a move, if there are some and nothing else uses the array.
fn later_reads(
    graph: &Graph,
    findings: &Findings,
    function: &Function,
    moved: EdgeId,
) -> Option<Vec<Point>> {
    let (at, place) = (graph[moved].at?, graph[moved].from);
    (!graph.is_crowded(place)).then_some(())?;
    let flow = &graph.bodies[&at.function].flow;
    let range = range_of(graph, flow, place, |edge| findings.demand.is_use(edge));
    let later = range.reached(function, &[Point { step: at.point.step + 1, ..at.point }]);
    let read = |edge: &EdgeId| {
        let point = graph[*edge].at?.point;
        let is_read = point.try_binding_in(function)?.operation == Operation::Read;
        (is_read && at.point.precedes(point, flow)).then_some(point)
    };
    (1..=MOST_READS).contains(&later.len()).then(|| later.iter().map(read).collect())?
}

/// The updates that Δ does not allow as they stand, by function, each with its operand's edge.
fn blocked<'a>(
    graph: &'a Graph,
    findings: &Findings,
) -> BTreeMap<FunctionId, Vec<(&'a Modifier, EdgeId)>> {
    let marked: FxHashSet<_> = findings.marks.iter().map(|mark| mark.at).collect();
    let mut blocked = BTreeMap::<_, Vec<_>>::new();
    for modifier in &graph.modifiers {
        let is_blocked =
            |edge: &EdgeId| findings.refused.contains_key(edge) || marked.contains(&modifier.at);
        let is_simple =
            |&edge: &EdgeId| !graph.lineage(graph[edge].from).any(|place| graph.is_crowded(place));
        if let Some(edge) = modifier.edge.filter(is_blocked).filter(is_simple) {
            blocked.entry(modifier.at.function).or_default().push((modifier, edge));
        }
    }
    blocked
}

/// Delays the blocked updates. If any code moves, gives the sites of those among it.
fn delay_updates(program: &mut Program, graph: &Graph, findings: &Findings) -> Option<Vec<SiteId>> {
    let (mut sites, mut changed) = (Vec::new(), false);
    for (id, updates) in blocked(graph, findings) {
        let (function, body) = (&mut program.functions[id], &graph.bodies[&id]);
        let mut candidates: Vec<_> = (updates.iter())
            .map(|&(modifier, edge)| {
                let barriers = rivals(graph, findings, function, edge);
                Candidate { at: modifier.at.point, barriers, replaces: None }
            })
            .collect();
        candidates.extend(followers(function, body, &candidates));
        let moved = delay(function, &body.flow, candidates);
        changed |= !moved.is_empty();
        sites.extend(
            updates
                .iter()
                .filter(|update| moved.contains(&update.0.at.point))
                .map(|update| update.0.site),
        );
    }
    changed.then_some(sites)
}

/// The steps that may take an update's operand for themselves. Behind one, it would copy as well.
fn rivals(graph: &Graph, findings: &Findings, function: &Function, operand: EdgeId) -> Vec<Point> {
    /// How many continuations after the update are searched for takers of a cell.
    const FARTHEST: usize = 100;
    let (root, mut rivals) = (graph.root(graph[operand].from), Vec::new());
    let mut family = vec![root];
    while let Some(place) = family.pop() {
        for edge in graph[place].outgoing.iter().map(|&edge| &graph[edge]) {
            family.extend(matches!(edge.kind, Kind::Part(_)).then_some(edge.to));
            rivals.extend(edge.at.filter(|_| findings.demand.is_move(edge)).map(|at| at.point));
        }
    }
    if let (Role::Loaded(_), Some(at)) = (graph[root].role, graph[operand].at) {
        let flow = &graph.bodies[&at.function].flow;
        let later = &flow.order[flow.position[at.point.label] as usize..];
        for (distance, &label) in later.iter().enumerate().take(FARTHEST + 1) {
            let stores = (function[label].bindings.iter()).position(|binding| {
                matches!(binding.operation, Operation::StoreField(..) | Operation::Store)
            });
            rivals.extend(stores.map(|index| Point::binding(label, index)));
            if distance == FARTHEST || function[label].transfer.call().is_some() {
                rivals.push(Point::transfer(function, label));
            }
        }
    }
    rivals
}

/// The updates and constructions that use the results of `leaders`, and so must sink with them.
fn followers(function: &Function, body: &Body, leaders: &[Candidate]) -> Vec<Candidate> {
    let mut delayed = EntitySet::new();
    delayed.extend(leaders.iter().filter_map(|leader| leader.at.binding_in(function).result));
    let mut followers = Vec::new();
    for &label in &body.flow.order {
        for (index, binding) in function[label].bindings.iter().enumerate() {
            let follows = matches!(
                binding.operation,
                Operation::Update(_) | Operation::Swap(_) | Operation::Construct(_)
            ) && binding
                .operands
                .iter()
                .filter_map(|atom| atom.variable())
                .any(|operand| delayed.contains(operand));
            if follows && binding.result.is_some_and(|result| delayed.insert(result)) {
                followers.push(Candidate {
                    at: Point::binding(label, index),
                    barriers: Vec::new(),
                    replaces: None,
                });
            }
        }
    }
    followers
}
