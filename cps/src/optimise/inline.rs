//! Inlining, callees first. A function that is used once and is a loop becomes a continuation of
//! its caller this way, which is contification.

use cranelift_entity::{EntityRef, SecondaryMap};

use super::Optimiser;
use super::definitions::Definitions;
use crate::graph::{CallGraph, Flow, Loops};
use crate::ir::*;

/// No larger than the call that it replaces.
const TINY: usize = 10;
/// Worth a copy in any function, since that may be called in a loop.
const SMALL: usize = 36;
/// Worth a copy in a loop, or where it is handed or hands back something just built.
const MEDIUM: usize = 90;
/// Worth moving to its only caller.
const LARGE: usize = 600;
/// Register allocation is quadratic in larger functions.
const LARGEST_CALLER: usize = 2500;

pub struct Inliner {
    graph: CallGraph,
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
}

impl Inliner {
    /// Returns whether it inlined anything.
    pub(super) fn run(optimiser: &mut Optimiser<'_>) -> bool {
        let graph = CallGraph::of(optimiser.program);
        let components = graph.components();
        let mut calls = SecondaryMap::new();
        graph.callees.values().flatten().for_each(|&callee| calls[callee] += 1);
        let mut inliner = Inliner { graph, calls, candidates: SecondaryMap::new() };
        let mut changed = false;
        for component in components {
            component.iter().for_each(|&id| inliner.assess(optimiser.program, id));
            for &id in &component {
                let recursive = component.len() > 1 || inliner.graph.callees[id].contains(&id);
                let sites = inliner.choose(optimiser.program, id, recursive);
                if sites.is_empty() {
                    continue;
                }
                optimiser.edit(id, |optimiser, caller| {
                    for (site, callee) in sites {
                        expand(optimiser.program, caller, site, callee);
                    }
                });
                optimiser.tidy(id);
                inliner.assess(optimiser.program, id);
                changed = true;
            }
        }
        changed
    }

    fn assess(&mut self, program: &Program, id: FunctionId) {
        let function = &program.functions[id];
        let guaranteed = function.origin.is_some_and(|origin| program.origins[origin].inplace);
        let recursive = function.calls().any(|call| call.callee == Callee::Function(id));
        let size = function.size();
        self.candidates[id] = (!guaranteed && !recursive && size <= LARGE).then(|| {
            let definitions = Definitions::of(function);
            let (mut loops, mut builds) = (false, false);
            for (label, Continuation { transfer, .. }) in &function.continuations {
                loops |= transfer.successors().iter().any(|&next| next <= label);
                if let Transfer::Return(results, _) = transfer {
                    builds |= results.iter().any(|&result| is_new(&definitions, result));
                }
            }
            Candidate { size, loops, builds }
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
        let mut total = caller.size();
        let mut sites = Vec::new();
        for (label, continuation) in &caller.continuations {
            let Some(call) = continuation.transfer.call() else { continue };
            let Callee::Function(callee) = call.callee else { continue };
            let Some(candidate) = self.candidates[callee].filter(|_| callee != id) else {
                continue;
            };
            let repeated = recursive || loops.innermost[label].is_some();
            let once_only = id == program.main && !repeated;
            let handed_new = call.arguments.iter().any(|&argument| is_new(&definitions, argument));
            let limit = if total > LARGEST_CALLER {
                TINY
            } else if once_only && candidate.loops && !handed_new {
                // A loop has the registers to itself in a function of its own.
                0
            } else if self.calls[callee] == 1 && !self.graph.escaping.contains(callee) {
                LARGE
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

fn is_new(definitions: &Definitions<'_>, atom: Atom) -> bool {
    matches!(
        definitions.operation(atom),
        Some((Operation::Construct(_) | Operation::Closure(_), _))
    )
}

/// Replaces the call that ends `site` by the body of `callee`.
pub fn expand(program: &mut Program, caller: &mut Function, site: Label, callee: FunctionId) {
    let callee = &program.functions[callee];
    let Transfer::Call(call) = std::mem::take(&mut caller[site].transfer) else {
        unreachable!("a site ends in a call");
    };
    let raises = callee.continuations.values().any(|at| matches!(at.transfer, Transfer::Raise(..)));
    let catch = call.handler.filter(|_| raises).map(|handler| open_to_jumps(caller, handler));
    let (labels, variables) = (caller.continuations.len(), caller.variables.len());
    let shift = |variable: &mut Variable| *variable = Variable::new(variables + variable.index());
    for binder in callee.variables.values() {
        caller.variables.push(binder.clone());
    }
    let mut locate = |span: &mut Span| *span = program.inlinings.relocate(*span, call.span);
    let mut tail_calls = Vec::new();
    for mut copy in callee.continuations.values().cloned() {
        copy.parameters.iter_mut().for_each(shift);
        for binding in &mut copy.bindings {
            binding.result.iter_mut().for_each(shift);
            locate(&mut binding.span);
        }
        copy.for_each_atom_mut(|atom| {
            if let Atom::Variable(variable) = atom {
                shift(variable);
            }
        });
        copy.transfer.for_each_successor_mut(|label| *label = Label::new(labels + label.index()));
        match (&mut copy.transfer, call.returns, catch) {
            (Transfer::Return(results, span), Some(returns), _) => {
                locate(span);
                copy.transfer = Transfer::Jump(returns, std::mem::take(results), *span);
            }
            (&mut Transfer::Raise(exception, span), _, Some(catch)) => {
                copy.transfer = Transfer::Jump(catch, [exception][..].into(), span);
            }
            (Transfer::Call(inner), ..) => {
                locate(&mut inner.span);
                inner.handler = inner.handler.or(call.handler);
                tail_calls.extend(inner.returns.is_none().then(|| caller.continuations.next_key()));
            }
            (Transfer::Jump(.., span), ..) if *span != Span::NONE => locate(span),
            _ => {}
        }
        caller.continuations.push(copy);
    }
    for label in tail_calls {
        let returns = call.returns.map(|returns| caller.forwarder(returns));
        if let Transfer::Call(inner) = &mut caller[label].transfer {
            inner.returns = returns;
        }
    }
    let entry = Label::new(labels + callee.entry.index());
    caller[site].transfer = Transfer::Jump(entry, call.arguments, call.span);
}

/// A continuation that does what `handler` does, and that jumps may lead to.
fn open_to_jumps(function: &mut Function, handler: Label) -> Label {
    let Continuation { parameters, bindings, transfer } = &function[handler];
    if let Transfer::Jump(target, arguments, _) = transfer
        && bindings.is_empty()
        && arguments[..] == [parameters[0].into()]
    {
        return *target;
    }
    let body = std::mem::take(&mut function[handler]);
    let catch = function.continuations.push(body);
    let exception = function.add_parameter(handler, TypeId::EXCEPTION);
    function[handler].transfer = Transfer::Jump(catch, [exception.into()][..].into(), Span::NONE);
    catch
}
