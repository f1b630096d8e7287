//! Restores single assignment after a pass has bound some variables more than once.
//!
//! Each such variable becomes a parameter of every join where it is live. That is more than
//! needed, and the simplifier removes the rest.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::Flow;
use crate::ir::*;

/// A binding that gives `variable` the value of `value`. The simplifier removes it.
pub fn assignment(variable: Variable, value: Atom) -> Binding {
    Binding::new(variable, Operation::Arithmetic(Arithmetic::Retype), &[value])
}

/// Every path to a use of one of `variables` must pass a binding of it.
pub fn restore(function: &mut Function, variables: &EntitySet<Variable>) {
    let flow = Flow::of(function);
    let live = live_on_entry(function, &flow, variables);
    let mut after = SecondaryMap::<Label, FxHashMap<Variable, Variable>>::new();
    for &label in &flow.order {
        let mut continuation = std::mem::take(&mut function[label]);
        let mut names = FxHashMap::default();
        let mut bind = |variable: &mut Variable, names: &mut FxHashMap<_, _>| {
            if variables.contains(*variable) {
                let name = function.variables.push(function.variables[*variable].clone());
                names.insert(std::mem::replace(variable, name), name);
            }
        };
        let rename = |atom: &mut Atom, names: &FxHashMap<Variable, Variable>| {
            if let Atom::Variable(variable) = atom {
                *variable = *names.get(variable).unwrap_or(variable);
            }
        };
        match flow.predecessors[label][..] {
            [source] => names.extend(live[label].iter().map(|live| (*live, after[source][live]))),
            _ => continuation.parameters.extend(&live[label]),
        }
        continuation.parameters.iter_mut().for_each(|parameter| bind(parameter, &mut names));
        for binding in &mut continuation.bindings {
            binding.operands.iter_mut().for_each(|atom| rename(atom, &names));
            binding.result.iter_mut().for_each(|result| bind(result, &mut names));
        }
        continuation.transfer.for_each_atom_mut(|atom| rename(atom, &names));
        function[label] = continuation;
        after[label] = names;
    }
    for &join in flow.order.iter().filter(|&&at| flow.predecessors[at].len() > 1) {
        let mut sources = flow.predecessors[join].clone();
        sources.dedup();
        for source in sources.into_iter().filter(|_| !live[join].is_empty()) {
            let values = live[join].iter().map(|variable| after[source][variable].into());
            pass_more(function, source, join, values.collect());
        }
    }
}

/// Adds arguments to the edge from `source` to `join`, whose last parameters take them.
fn pass_more(function: &mut Function, source: Label, join: Label, values: Atoms) {
    if let Transfer::Jump(_, arguments, _) = &mut function[source].transfer {
        return arguments.extend(values);
    }
    let edge = function.new_continuation();
    let types = function.parameter_types(join);
    let own = types[..types.len() - values.len()].iter();
    let arguments = own.map(|&ty| function.add_parameter(edge, ty).into()).chain(values).collect();
    function[edge].transfer = Transfer::Jump(join, arguments, Span::NONE);
    function[source].transfer.redirect(join, edge);
}

fn live_on_entry(
    function: &Function,
    flow: &Flow,
    variables: &EntitySet<Variable>,
) -> SecondaryMap<Label, Vec<Variable>> {
    let mut bound = FxHashSet::default();
    let mut pending = Vec::new();
    let wanted = |variable: &Variable| variables.contains(*variable);
    for &label in &flow.order {
        let Continuation { parameters, bindings, transfer } = &function[label];
        let mut read = |atom: Atom, bound: &FxHashSet<_>| {
            let used = atom.variable().filter(wanted).map(|variable| (label, variable));
            pending.extend(used.filter(|used| !bound.contains(used)));
        };
        bound.extend(parameters.iter().copied().filter(wanted).map(|variable| (label, variable)));
        for binding in bindings {
            binding.operands.iter().for_each(|&operand| read(operand, &bound));
            bound.extend(binding.result.filter(wanted).map(|variable| (label, variable)));
        }
        transfer.for_each_atom(|atom| read(atom, &bound));
    }
    let mut live = SecondaryMap::<Label, Vec<Variable>>::new();
    let mut seen = FxHashSet::default();
    while let Some((label, variable)) = pending.pop() {
        if seen.insert((label, variable)) {
            live[label].push(variable);
            let sources = flow.predecessors[label].iter().map(|&source| (source, variable));
            pending.extend(sources.filter(|source| !bound.contains(source)));
        }
    }
    live
}
