//! Lets a loop that sweeps an array read the current version instead of the one it started from, as
//! in `Farray.iteri (fun i x -> r := Farray.set !r i (x + 1)) !r`.
//!
//! If every update of a turn is at or behind the slot that the turn reads, then no earlier turn has
//! written that slot, and both versions have the same element there.

use fcc_cps::ir::*;
use rustc_hash::FxHashSet;

use super::later_reads;
use crate::liveness::Range;
use crate::places::*;
use crate::point::Point;
use crate::threading::Findings;

/// The most versions that one turn is followed through.
const MOST_VERSIONS: usize = 64;

/// Redirects reads wherever that frees a loop's array. If any change, gives the sites of its updates.
pub fn read_current_versions(
    program: &mut Program,
    graph: &Graph,
    findings: &Findings,
) -> Option<Vec<SiteId>> {
    let mut entries: Vec<_> = findings.refused.keys().copied().collect();
    entries.sort_unstable();
    let mut sites = Vec::new();
    for entry in entries {
        let Some(at) = graph[entry].at else { continue };
        let function = &mut program.functions[at.function];
        let Some(Sweep { current, reads, updates }) = Sweep::of(graph, findings, function, entry)
        else {
            continue;
        };
        for read in reads {
            read.binding_mut_in(function).operands[0] = current.into();
        }
        sites.extend(
            updates.iter().filter_map(|update| update.binding_in(function).operation.site()),
        );
    }
    (!sites.is_empty()).then_some(sites)
}

/// A loop whose reads of its first version find the same in its current one.
struct Sweep {
    /// The loop's parameter.
    current: Variable,
    reads: Vec<Point>,
    updates: Vec<Point>,
}

impl Sweep {
    fn of(graph: &Graph, findings: &Findings, function: &Function, entry: EdgeId) -> Option<Sweep> {
        let (at, target) = (graph[entry].at?, graph[graph[entry].to].binding?);
        let (body, current) = (&graph.bodies[&at.function], target.value.variable()?);
        let (header, indices) = (target.at.point.label, body.indices(function));
        let position = function[header].parameters.iter().position(|&other| other == current)?;
        let (outside, inside): (Vec<_>, Vec<_>) = body.flow.predecessors[header]
            .iter()
            .partition(|&&from| !body.flow.dominates(header, from));
        (outside == [at.point.label]).then_some(())?;
        let first = passed(function, at.point.label, position)?;
        let next = inside.into_iter().map(|from| passed(function, from, position));
        let updates = updates_between(function, body, current, next.collect::<Option<_>>()?)?;
        let reads = later_reads(graph, findings, function, entry)?;
        let is_untouched = |&read: &Point| {
            let operands = &read.binding_in(function).operands;
            let live = Range::of_points(&body.flow, header, [read]);
            let spares = |&update: &Point| {
                let written = update.binding_in(function).operands[1];
                indices.leads(operands[1], written, header)
                    && live.after(function, update).is_none()
            };
            operands[0] == first && updates.iter().all(spares)
        };
        (!updates.is_empty() && reads.iter().all(is_untouched)).then_some(Sweep {
            current,
            reads,
            updates,
        })
    }
}

/// An argument of the jump that ends a continuation.
fn passed(function: &Function, label: Label, position: usize) -> Option<Atom> {
    let Transfer::Jump(_, arguments, _) = &function[label].transfer else { return None };
    Some(arguments[position])
}

/// The updates that make some versions out of a loop's parameter within one turn, if that is all
/// that does.
fn updates_between(
    function: &Function,
    body: &Body,
    parameter: Variable,
    mut versions: Vec<Atom>,
) -> Option<Vec<Point>> {
    let header = body.definitions[parameter]?.label;
    let (mut updates, mut seen) = (Vec::new(), FxHashSet::from_iter([parameter]));
    while let Some(version) = versions.pop() {
        let version = version.variable()?;
        if !seen.insert(version) {
            continue;
        }
        let at = body.definitions[version]?;
        (Point::start(header).precedes(at, &body.flow) && seen.len() <= MOST_VERSIONS)
            .then_some(())?;
        match at.try_binding_in(function) {
            Some(Binding { operation: Operation::Update(_), operands, .. }) => {
                updates.push(at);
                versions.push(operands[0]);
            }
            Some(_) => return None,
            None => {
                let position =
                    function[at.label].parameters.iter().position(|&it| it == version)?;
                for &from in &body.flow.predecessors[at.label] {
                    versions.push(passed(function, from, position)?);
                }
            }
        }
    }
    Some(updates)
}
