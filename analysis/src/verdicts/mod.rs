//! Follows each mark forwards to the updates that it can reach, and deletes those that reach none.
//!
//! An update that no mark reaches is proved, and needs no test.

mod marks;
mod paths;

use fcc_cps::ir::Program;
use rustc_hash::FxHashMap;

use self::paths::Paths;
use crate::places::*;
use crate::shapes::Shapes;
use crate::threading::{Blame, Findings, Mark};
use crate::{Options, Verdict};

/// What to do to the program.
pub struct Plan {
    /// For each of [`Graph::modifiers`], with the reason unless it is in place.
    pub verdicts: Vec<(Verdict, Option<Blame>)>,
    pub marks: Vec<Mark>,
    /// The initialisers that may meet a marked array, which happens if a continuation holds it.
    pub tested: Vec<Location>,
}

impl Plan {
    pub fn of(
        program: &Program,
        graph: &Graph,
        shapes: &Shapes,
        findings: &Findings,
        options: Options,
    ) -> Plan {
        let mut marks = marks::visible(graph, findings, options);
        let paths = Paths::of(program, graph, shapes, findings, &marks);
        let edges = graph.modifiers.iter().filter_map(|modifier| modifier.edge);
        let stores = edges.filter(|edge| !findings.refused.contains_key(edge));
        paths.keep_those_that_reach(&mut marks, stores.map(|edge| graph[edge].to));
        let reached = paths.follow(&marks);
        let mut caught = FxHashMap::default();
        for mark in &marks {
            for class in mark.inner_containers(graph, shapes) {
                caught.entry(class).or_insert(mark.blame);
            }
        }
        let verdict = |modifier: &Modifier| {
            let Some(edge) = modifier.edge else { return (Verdict::InPlace, None) };
            if let Some(&blame) = findings.refused.get(&edge) {
                return (Verdict::Copying, Some(blame));
            }
            let operand = graph[edge].to;
            let blame =
                reached.blame(operand).or_else(|| caught.get(&graph[operand].leaf.class).copied());
            (if blame.is_some() { Verdict::CopiedOnce } else { Verdict::InPlace }, blame)
        };
        let tested = graph.initialisers.iter().filter(|entry| reached.blame(entry.1).is_some());
        let tested = tested.map(|entry| entry.0).collect();
        Plan { verdicts: graph.modifiers.iter().map(verdict).collect(), marks, tested }
    }
}
