//! Returns a tuple or record as its fields (Baker-Finch, Glynn and Peyton Jones, "Constructed
//! product result analysis for Haskell").
//!
//! Functions that tail-call each other in a cycle change together, and none changes that can reach
//! a tail call of a closure. So the calls that stop being tail calls lie on no cycle.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::Optimiser;
use super::definitions::Definitions;
use super::flatten::{receive_fields, send_fields};
use crate::graph::{CallGraph, components};
use crate::ir::*;

/// As many as return in registers.
const MOST_RESULTS: usize = 8;

/// For each function that changes, which of its results are taken apart.
type Plans = SecondaryMap<FunctionId, Vec<Option<Tag>>>;

/// Returns whether there was any.
pub(super) fn unbox(optimiser: &mut Optimiser<'_>) -> bool {
    let graph = CallGraph::of(optimiser.program);
    let plans = plan(optimiser, &graph);
    optimiser.change_signatures(graph, &plans, rewrite)
}

fn plan(optimiser: &Optimiser<'_>, graph: &CallGraph) -> Plans {
    let program = &*optimiser.program;
    let mut tail_callees = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
    let mut open = EntitySet::new();
    for &id in &graph.functions {
        for call in program.functions[id].calls().filter(|call| call.returns.is_none()) {
            match call.callee {
                Callee::Function(callee) => tail_callees[id].push(callee),
                _ => drop(open.insert(id)),
            }
        }
    }
    let mut plans = Plans::new();
    for group in components(graph.functions.iter().copied(), |id| &tail_callees[id]) {
        let callees = || group.iter().flat_map(|&id| &tail_callees[id]);
        if group.iter().chain(callees()).any(|&id| open.contains(id)) {
            open.extend(group);
            continue;
        }
        let results = &program.functions[group[0]].results;
        let mut count = results.len();
        let mut choose = |index: usize| {
            let fields = optimiser.flat_fields(results[index])?.len();
            let handed_on = callees().any(|&id| plans[id].get(index).is_some_and(Option::is_some));
            let (built, found) = sources(program, &group, index);
            // A record that is found in memory would have to be built again, but tuples seldom are.
            let gains = (built || handed_on)
                && (!found || program.types.data(results[index]).kind == DataKind::Tuple);
            (gains && count + fields - 1 <= MOST_RESULTS).then(|| {
                count += fields - 1;
                0
            })
        };
        let tags: Vec<_> = (0..results.len()).map(&mut choose).collect();
        if tags.contains(&Some(0)) && !group.iter().any(|&id| graph.escaping.contains(id)) {
            group.iter().for_each(|&id| plans[id] = tags.clone());
        }
    }
    plans
}

/// Whether the result at `index` is ever built on the spot, and whether it is ever read from memory.
fn sources(program: &Program, group: &[FunctionId], index: usize) -> (bool, bool) {
    let (mut built, mut found) = (false, false);
    for function in group.iter().map(|&id| &program.functions[id]) {
        let definitions = Definitions::of(function);
        for continuation in function.continuations.values() {
            if let Transfer::Return(results, _) = &continuation.transfer {
                match definitions.operation(results[index]) {
                    Some((Operation::Construct(_), _)) => built = true,
                    Some(_) => found = true,
                    None => {}
                }
            }
        }
    }
    (built, found)
}

fn rewrite(program: &Program, function: &mut Function, plans: &Plans, id: FunctionId) {
    let own = &plans[id];
    for label in function.continuations.keys() {
        let Some((callee, call)) = function[label].transfer.known_call() else { continue };
        let mut call = call.clone();
        if call.returns.is_none() && plans[callee] != *own {
            let returns = function.new_continuation();
            let types = function.results.clone().into_iter();
            let results = types.map(|ty| function.add_parameter(returns, ty).into()).collect();
            function[returns].transfer = Transfer::Return(results, call.span);
            call.returns = Some(returns);
        }
        if let Some(returns) = call.returns.filter(|_| !plans[callee].is_empty()) {
            receive_fields(&program.types, function, returns, &plans[callee]);
        }
        function[label].transfer = Transfer::Call(call);
    }
    if own.is_empty() {
        return;
    }
    for label in function.continuations.keys() {
        if let Transfer::Return(results, span) = function[label].transfer.clone() {
            let sent = send_fields(program, function, label, (&results, span), own);
            function[label].transfer = Transfer::Return(sent, span);
        }
    }
    for (ty, tag) in std::mem::take(&mut function.results).into_iter().zip(own) {
        match tag {
            Some(tag) => {
                function.results.extend(program.types.fields(ty, *tag).iter().map(|f| f.ty))
            }
            None => function.results.push(ty),
        }
    }
}
