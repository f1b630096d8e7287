//! Makes one swap of two updates that exchange rows: `Farray.set (Farray.set m i m.%(j)) j m.%(i)`.
//!
//! As they are written, the array between them has a row twice, which must be marked if `i = j`.

use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use crate::liveness::uses_of_variables;
use crate::merge::replace;
use crate::places::*;
use crate::point::Point;
use crate::threading::Findings;

/// Merges such updates. If there are any, gives the sites of both.
pub fn exchange_rows(program: &mut Program, graph: &Graph, _: &Findings) -> Option<Vec<SiteId>> {
    let mut sites = Vec::new();
    for modifiers in graph.modifiers.chunk_by(|first, next| first.at.function == next.at.function) {
        let id = modifiers[0].at.function;
        let (function, body) = (&mut program.functions[id], &graph.bodies[&id]);
        let has_rows = |edge: EdgeId| graph[graph[edge].to].leaf.beneath > 0;
        let pairs: Vec<_> =
            (modifiers.iter().filter(|modifier| modifier.edge.is_some_and(has_rows)))
                .filter_map(|second| Some((first_half(function, body, second.at.point)?, second)))
                .collect();
        if pairs.is_empty() {
            continue;
        }
        let uses = uses_of_variables(function, &body.flow, |it| *it != Operation::Length);
        let mut skipped = FxHashMap::default();
        for (first, second) in pairs {
            let Binding { result, operation, operands, .. } = first.binding_in(function).clone();
            let Some(between) = result.filter(|&between| uses[between].len() == 1) else {
                continue;
            };
            let swap = second.at.point.binding_mut_in(function);
            (swap.operation, swap.operands[2]) = (Operation::Swap(second.site), operands[1]);
            skipped.insert(between, operands[0]);
            sites.extend(operation.site().into_iter().chain([second.site]));
        }
        replace(function, &skipped);
    }
    (!sites.is_empty()).then_some(sites)
}

/// The update that makes an exchange together with the one at `second`.
fn first_half(function: &Function, body: &Body, second: Point) -> Option<Point> {
    let definition = |atom: Atom| body.definitions[atom.variable()?];
    let operands_of_update = |at: Point| {
        let update = at.try_binding_in(function)?;
        matches!(update.operation, Operation::Update(_))
            .then(|| [0, 1, 2].map(|it| update.operands[it]))
    };
    let [between, j, from_i] = operands_of_update(second)?;
    let first = definition(between)?;
    let [array, i, from_j] = operands_of_update(first)?;
    let is_element = |row, index| {
        let read = definition(row).and_then(|at| at.try_binding_in(function));
        read.is_some_and(|read| {
            read.operation == Operation::Read && read.operands[..] == [array, index]
        })
    };
    (is_element(from_i, i) && is_element(from_j, j)).then_some(first)
}
