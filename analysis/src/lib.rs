//! Single-threading and globalization, after Fradet, "Syntactic detection of single-threading using
//! continuations" (FPCA 1991), taken on to tuples, closures, cells and nested arrays.
//!
//! | step | finds |
//! |---|---|
//! | `classes`, `shapes` | which values may meet, and where the arrays are in them |
//! | `places` | how arrays get from one variable to another |
//! | `demand` | which places must own their arrays, and which only borrow them (Θ) |
//! | `threading` | the moves of arrays that are still needed, which must be marked (Δ) |
//! | `merge` | loads that give the same array |
//! | `reorder` | rewrites that free the updates that are refused (§4.3) |
//! | `verdicts` | the updates that a mark can reach |
//! | `lower` | the code for stores, tests and marks (R) |
//! | `parameters`, `registers` | the parameters that one register can hold (§4.1) |
//!
//! `docs/in-place.md` has the argument for soundness.

mod classes;
mod demand;
mod guarantee;
mod liveness;
mod lower;
mod merge;
mod options;
mod parameters;
mod places;
mod point;
mod registers;
mod reorder;
mod report;
mod shapes;
mod summary;
mod threading;
mod verdicts;

use fcc_cps::graph::CallGraph;
use fcc_cps::ir::{Binding, Program};
use fcc_cps::optimise::without_dead_updates;

use self::classes::Classes;
pub use self::options::{Condition, Options};
use self::places::Graph;
pub use self::report::*;
use self::shapes::Shapes;
use self::threading::Findings;
use self::verdicts::Plan;

/// Turns the updates of single-threaded arrays into stores, and says what became of each.
///
/// The program may be any valid IR without `Static` and `Control` calls that is not yet globalized.
pub fn globalize(program: &mut Program, options: Options) -> Report {
    let mut calls = CallGraph::of(program);
    let is_update = |binding: &Binding| binding.operation.is_update();
    let mut report = Report::default();
    if calls.functions.iter().any(|&id| program.functions[id].bindings().any(is_update)) {
        let original = program.clone();
        report = globalize_arrays(program, &calls, options);
        // A copy must not be made for an update that the baseline would not run.
        if report.may_copy
            && report.breaches.is_empty()
            && let Some(leaner) = without_dead_updates(original)
        {
            (calls, *program) = (CallGraph::of(&leaner), leaner);
            report = globalize_arrays(program, &calls, options);
        }
    } else {
        report.updates = summary::updates(program, [], &[]);
    }
    let verdicts = parameters::globalize(program, &calls, options.reorder);
    report.parameters = summary::parameters(program, &verdicts);
    registers::hand_back(program, &calls);
    report
}

fn globalize_arrays(program: &mut Program, calls: &CallGraph, options: Options) -> Report {
    let mut analysis = Analysis::of(program, calls, options);
    if merge::merge_loads(program, &analysis.graph, &analysis.findings) {
        analysis = Analysis::of(program, calls, options);
    }
    let mut reordered = Vec::new();
    for transform in reorder::TRANSFORMATIONS.iter().filter(|_| options.reorder) {
        if let Some(sites) = transform(program, &analysis.graph, &analysis.findings) {
            reordered.extend(sites);
            analysis = Analysis::of(program, calls, options);
        }
    }
    let Analysis { classes, shapes, graph, findings } = analysis;
    let findings = findings.settle(program, &graph, options);
    let plan = Plan::of(program, &graph, &shapes, &findings, options);
    let breaches = guarantee::check(program, &graph, &plan);
    lower::lower(program, &classes, &shapes, &graph, &plan);
    let compiled =
        (graph.modifiers.iter().zip(&plan.verdicts)).map(|(modifier, &(verdict, blame))| {
            (modifier.site, verdict, blame.map(|blame| blame.refusal))
        });
    Report {
        updates: summary::updates(program, compiled, &reordered),
        parameters: Vec::new(),
        breaches,
        may_copy: plan.verdicts.iter().any(|&(verdict, _)| verdict != Verdict::InPlace),
    }
}

/// What is known of a program until its code is changed.
struct Analysis {
    classes: Classes,
    shapes: Shapes,
    graph: Graph,
    findings: Findings,
}

impl Analysis {
    fn of(program: &Program, calls: &CallGraph, options: Options) -> Analysis {
        let classes = Classes::of(program, calls);
        let shapes = Shapes::of(program, &classes);
        let graph = Graph::of(program, calls, &classes, &shapes);
        let findings = Findings::first(program, &graph, options);
        Analysis { classes, shapes, graph, findings }
    }
}
