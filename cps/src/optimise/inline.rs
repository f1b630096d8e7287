//! Inlining, callees first. A function that is used once and is a loop becomes a continuation of
//! its caller this way, which is contification.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::Optimiser;
use super::definitions::Definitions;
use super::expand::expand;
use crate::graph::{CallGraph, Flow, Loops};
use crate::ir::*;

/// No larger than the call that it replaces.
const TRIVIAL: usize = 3;
/// No larger than the call with the saving of registers around it.
const TINY: usize = 10;
/// Worth a copy in any function, since that may be called in a loop.
const SMALL: usize = 36;
/// Worth a copy in a loop, or where it is handed or hands back something just built.
const MEDIUM: usize = 90;
/// Worth moving to its only caller.
const LARGE: usize = 600;
/// Register allocation is quadratic in larger functions.
const LARGEST_CALLER: usize = 2500;
/// Each link of a chain of moves is simplified again with the next, so a round ends a chain here.
const LONGEST_CHAIN: usize = 8;

pub struct Inliner<'a> {
    graph: CallGraph,
    /// The functions that hold a copy of another in their own recursive group. Copying those in
    /// turn would unroll the group further in each round.
    unrolled: &'a mut EntitySet<FunctionId>,
    /// For each function, the longest chain of functions that has moved into it in this round.
    chains: SecondaryMap<FunctionId, usize>,
    calls: SecondaryMap<FunctionId, usize>,
    candidates: SecondaryMap<FunctionId, Option<Candidate>>,
}

/// A function that may be inlined.
#[derive(Clone, Copy)]
struct Candidate {
    size: usize,
    loops: bool,
    /// Whether it returns a closure or a variant that it built.
    builds: bool,
    /// Whether all it does is raise.
    fails: bool,
}

impl Inliner<'_> {
    /// Returns whether it inlined anything.
    pub(super) fn run(optimiser: &mut Optimiser<'_>, unrolled: &mut EntitySet<FunctionId>) -> bool {
        let graph = CallGraph::of(optimiser.program);
        let components = graph.components();
        let mut calls = SecondaryMap::new();
        graph.callees.values().flatten().for_each(|&callee| calls[callee] += 1);
        let (chains, candidates) = Default::default();
        let mut inliner = Inliner { graph, unrolled, chains, calls, candidates };
        let mut changed = false;
        for component in components {
            component.iter().for_each(|&id| inliner.assess(optimiser.program, id));
            let group: FxHashSet<_> = component.iter().copied().collect();
            for &id in &component {
                let recursive = component.len() > 1 || inliner.graph.callees[id].contains(&id);
                let sites = inliner.choose(optimiser.program, id, recursive);
                if sites.is_empty() {
                    continue;
                }
                optimiser.edit(id, |optimiser, caller| expand(optimiser.program, caller, &sites));
                for (_, callee) in sites {
                    if !inliner.is_used_once(callee) {
                        inliner.unrolled.extend(group.contains(&callee).then_some(id));
                        continue;
                    }
                    inliner.chains[id] = inliner.chains[id].max(inliner.chains[callee] + 1);
                    // A chain would otherwise leave a copy of its tail behind at every link.
                    if !recursive {
                        optimiser.program.functions[callee] = Function::new("", &[]);
                    }
                }
                optimiser.tidy(id);
                inliner.assess(optimiser.program, id);
                changed = true;
            }
        }
        changed
    }

    fn is_used_once(&self, id: FunctionId) -> bool {
        self.calls[id] == 1 && !self.graph.escaping.contains(id)
    }

    fn assess(&mut self, program: &Program, id: FunctionId) {
        let function = &program.functions[id];
        let origin = function.origin.map(|origin| &program.origins[origin]);
        let kept = origin.is_some_and(|origin| origin.inplace || origin.noinline);
        let recursive = function.calls().any(|call| call.callee == Callee::Function(id));
        let size = function.size();
        self.candidates[id] = (!kept && !recursive && size <= LARGE).then(|| {
            let definitions = Definitions::of(function);
            let (mut loops, mut builds) = (false, false);
            for (label, Continuation { transfer, .. }) in &function.continuations {
                loops |= transfer.successors().iter().any(|&next| next <= label);
                if let Transfer::Return(results, _) = transfer {
                    builds |= results.iter().any(|&result| is_new(&definitions, result));
                }
            }
            Candidate { size, loops, builds, fails: failing(function).contains(function.entry) }
        });
    }

    fn choose(
        &self,
        program: &Program,
        id: FunctionId,
        recursive: bool,
    ) -> Vec<(Label, FunctionId)> {
        let caller = &program.functions[id];
        if self.graph.callees[id].iter().all(|&callee| self.candidates[callee].is_none()) {
            return Vec::new();
        }
        let (definitions, loops) = (Definitions::of(caller), Loops::of(&Flow::of(caller)));
        let failing = failing(caller);
        let mut total = caller.size();
        let mut sites = Vec::new();
        for (label, continuation) in &caller.continuations {
            let Some((callee, call)) = continuation.transfer.known_call() else { continue };
            let Some(candidate) = self.candidates[callee].filter(|_| callee != id) else {
                continue;
            };
            let repeated = recursive || loops.innermost[label].is_some();
            let once_only = id == program.main && !repeated;
            let handed_new = call.arguments.iter().any(|&argument| is_new(&definitions, argument));
            let limit = if candidate.fails || failing.contains(label) {
                if handed_new { SMALL } else { TRIVIAL }
            } else if total > LARGEST_CALLER {
                TINY
            } else if once_only && candidate.loops && !handed_new {
                // A loop has the registers to itself in a function of its own.
                0
            } else if self.is_used_once(callee) {
                if self.chains[callee] < LONGEST_CHAIN { LARGE } else { TINY }
            } else if self.unrolled.contains(callee) {
                TINY
            } else if repeated || (!candidate.loops && (handed_new || candidate.builds)) {
                if once_only { SMALL } else { MEDIUM }
            } else if once_only || candidate.loops {
                TINY
            } else {
                SMALL
            };
            if candidate.size <= limit {
                total += candidate.size;
                sites.push((label, callee));
            }
        }
        sites
    }
}

/// The continuations that lead straight to a `raise`, and so are seldom run.
fn failing(function: &Function) -> EntitySet<Label> {
    let mut failing = EntitySet::new();
    for (label, Continuation { transfer, .. }) in function.continuations.iter().rev() {
        let fails = match transfer {
            Transfer::Return(..) => false,
            Transfer::Call(call) => call.returns.is_some_and(|next| failing.contains(next)),
            _ => transfer.successors().into_iter().all(|next| failing.contains(next)),
        };
        failing.extend(fails.then_some(label));
    }
    failing
}

fn is_new(definitions: &Definitions<'_>, atom: Atom) -> bool {
    matches!(
        definitions.operation(atom),
        Some((Operation::Construct(_) | Operation::Closure(_), _))
    )
}
