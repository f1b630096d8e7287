//! The static expressions of a program, and where the top level comes to each.

use super::definitions::Definitions;
use super::top_level::Outline;
use crate::graph::{CallGraph, reverse_postorder};
use crate::ir::*;

/// A `Callee::Static`.
pub struct Site {
    pub function: FunctionId,
    pub label: Label,
    pub call: Call,
    /// The function that the expression was lifted to.
    pub code: FunctionId,
    /// The continuation of `main` after whose bindings the site may first run.
    pub anchor: Label,
    /// Whether it runs just once, and just there.
    pub runs_once: bool,
}

impl Site {
    /// The variable that takes its value.
    pub fn result(&self, program: &Program) -> Variable {
        let returns = self.call.returns.expect("conversion makes no static tail call");
        program.functions[self.function][returns].parameters[0]
    }
}

/// All the sites, in the order in which the top level comes to them.
pub fn sites(
    program: &Program,
    graph: &CallGraph,
    outline: &Outline,
    definitions: &Definitions,
) -> Vec<Site> {
    let calls = graph.functions.iter().flat_map(|&id| {
        let function = &program.functions[id];
        let labels = reverse_postorder(function).into_iter();
        labels.filter_map(move |label| Some((id, label, function[label].transfer.call()?)))
    });
    let may_reenter = calls.clone().any(|(.., call)| matches!(call.callee, Callee::Control(_)));
    let site = |(function, label, call): (FunctionId, Label, &Call)| {
        let Callee::Static(code) = call.callee else { return None };
        let in_main = function == program.main;
        let entries =
            if in_main { vec![label] } else { definitions.entries_to(function, program.main) };
        let first = entries.into_iter().reduce(|a, b| outline.flow.common_dominator(a, b));
        let anchor = outline.anchor(first.expect("main reaches the function"));
        let runs_once = in_main && anchor == label && !may_reenter;
        Some(Site { function, label, call: call.clone(), code, anchor, runs_once })
    };
    let mut sites: Vec<_> = calls.filter_map(site).collect();
    sites.sort_by_key(|site| (outline.flow.position[site.anchor], site.runs_once));
    sites
}
