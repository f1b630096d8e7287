//! The pieces of machine code that a program needs, and their names.
//!
//! A function has a *direct* entry if something calls it by name, and one more for each number of
//! arguments that a closure of it captures. The call of a closure passes the closure itself as a
//! last argument, so a closure that captures nothing can use the direct entry, which ignores it.

use std::collections::BTreeSet;

use cranelift_entity::{EntityRef, EntitySet};
use fcc_cps::graph::{CallGraph, reverse_postorder};
use fcc_cps::ir::*;

/// Up to this many bindings and continuations, a closure's entry has its own copy of a function
/// that is also called directly. Above, it loads what was captured and jumps to the direct entry.
const MOST_TO_COPY: usize = 40;

/// Each function of which a closure is made, with the number of arguments captured.
pub type Closures = BTreeSet<(FunctionId, usize)>;

/// One piece of machine code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// What it runs.
    pub function: FunctionId,
    /// How many leading arguments it finds in a closure.
    pub captured: usize,
    /// Whether it goes on to the direct entry, in place of having a body.
    pub forwards: bool,
}

/// Finds the closures that the program makes, at run time or as constants.
pub fn closures(program: &Program, graph: &CallGraph) -> Closures {
    let mut closures = Closures::new();
    for function in graph.functions.iter().map(|&id| &program.functions[id]) {
        for label in reverse_postorder(function) {
            for binding in &function[label].bindings {
                if let Operation::Closure(target) = binding.operation {
                    closures.insert((target, binding.operands.len()));
                }
            }
        }
    }
    for constant in graph.constants.iter() {
        if let Constant::Closure(target, captured) = &program.constants[constant] {
            closures.insert((*target, captured.len()));
        }
    }
    closures
}

/// Every entry, with those of one function side by side.
pub fn entries(program: &Program, graph: &CallGraph, closures: &Closures) -> Vec<Entry> {
    let mut direct = EntitySet::new();
    direct.insert(program.main);
    direct.extend(graph.functions.iter().flat_map(|&id| &graph.callees[id]).copied());
    let mut entries = Vec::new();
    for &function in &graph.functions {
        let is_direct = direct.contains(function) || closures.contains(&(function, 0));
        if is_direct {
            entries.push(Entry { function, captured: 0, forwards: false });
        }
        for &(_, captured) in closures.range((function, 1)..(function, usize::MAX)) {
            let forwards = is_direct && size(&program.functions[function]) > MOST_TO_COPY;
            entries.push(Entry { function, captured, forwards });
        }
    }
    entries
}

/// The symbol of an entry, as profilers and debuggers show it: `insert.12`, `insert.12.closure1`.
pub fn symbol(program: &Program, function: FunctionId, captured: usize) -> String {
    let name = match &*program.functions[function].name {
        "" => "fun",
        name => name,
    };
    // Linkers take `@` for the start of a version.
    let name = name.replace(|letter: char| !letter.is_ascii_graphic() || letter == '@', "_");
    match captured {
        0 => format!("{name}.{}", function.index()),
        _ => format!("{name}.{}.closure{captured}", function.index()),
    }
}

/// The number of reachable bindings and continuations.
pub fn size(function: &Function) -> usize {
    reverse_postorder(function).iter().map(|&label| 1 + function[label].bindings.len()).sum()
}
