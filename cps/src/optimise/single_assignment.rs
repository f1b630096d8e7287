//! Restores single assignment after a pass has bound some variables more than once.
//!
//! Such a variable may need a parameter at each join in the iterated dominance frontier of its
//! bindings (Cytron and others, "Efficiently computing static single assignment form and the
//! control dependence graph"). It gets one only where a use asks for it, so the work does not grow
//! with the distance from a binding to its uses.

use std::collections::BTreeMap;

use cranelift_entity::{EntitySet, PrimaryMap};
use rustc_hash::FxHashMap;

use crate::graph::{Flow, Frontiers};
use crate::ir::*;

/// A binding that gives `variable` the value of `value`. The simplifier removes it.
pub fn assignment(variable: Variable, value: Atom) -> Binding {
    Binding::new(variable, Operation::Arithmetic(Arithmetic::Retype), &[value])
}

/// Every path to a use of one of `variables` must pass a binding of it.
pub fn restore(function: &mut Function, variables: &EntitySet<Variable>) {
    let flow = Flow::of(function);
    let frontiers = flow.frontiers();
    let mut names = Names::default();
    flow.order.iter().for_each(|&label| names.rename_within(function, label, variables));
    names.histories.values_mut().for_each(|history| history.place_joins(&flow, &frontiers));
    for &label in &flow.order {
        let Function { continuations, variables: binders, .. } = &mut *function;
        continuations[label].for_each_atom_mut(|atom| {
            if let Some(variable) = atom.variable().filter(|&it| variables.contains(it)) {
                *atom = names.on_entry(&flow, binders, variable, label).into();
            }
        });
    }
    names.pass_to_joins(function, &flow);
}

type Binders = PrimaryMap<Variable, Binder>;

#[derive(Default)]
struct Names {
    histories: FxHashMap<Variable, History>,
    /// The parameters that joins have been given: the join, the variable and its name there.
    parameters: Vec<(Label, Variable, Variable)>,
}

/// Where one variable changes its name.
#[derive(Default)]
struct History {
    /// The continuations that bind it, each with the last name that it gives.
    bindings: FxHashMap<Label, Variable>,
    /// The joins at which its names may differ, each with its parameter once one is needed.
    joins: FxHashMap<Label, Option<Variable>>,
    /// From each number in the preorder of the dominator tree on, the nearest dominator of those.
    nearest: Vec<(u32, Option<Label>)>,
}

impl Names {
    /// Renames the bindings of one continuation, and the uses that follow them there.
    fn rename_within(&mut self, function: &mut Function, at: Label, wanted: &EntitySet<Variable>) {
        let Continuation { parameters, bindings, transfer } = &mut function.continuations[at];
        let mut bind = |names: &mut Names, variable: &mut Variable| {
            if wanted.contains(*variable) {
                let name = function.variables.push(function.variables[*variable].clone());
                let history = names.histories.entry(std::mem::replace(variable, name));
                history.or_default().bindings.insert(at, name);
            }
        };
        let rename = |names: &Names, atom: &mut Atom| {
            let variable = atom.variable().filter(|&it| wanted.contains(it));
            let name = variable.and_then(|it| names.histories.get(&it)?.bindings.get(&at));
            *atom = name.map_or(*atom, |&name| name.into());
        };
        parameters.iter_mut().for_each(|parameter| bind(self, parameter));
        for binding in bindings {
            binding.operands.iter_mut().for_each(|atom| rename(self, atom));
            binding.result.iter_mut().for_each(|result| bind(self, result));
        }
        transfer.for_each_atom_mut(|atom| rename(self, atom));
    }

    fn on_entry(
        &mut self,
        flow: &Flow,
        binders: &mut Binders,
        of: Variable,
        at: Label,
    ) -> Variable {
        let history = self.histories.get_mut(&of).expect("a used variable is bound");
        let Some(parameter) = history.joins.get_mut(&at) else {
            let above = flow.dominator[at].expect("a binding comes before each use");
            return self.on_exit(flow, binders, of, above);
        };
        *parameter.get_or_insert_with(|| {
            let name = binders.push(binders[of].clone());
            self.parameters.push((at, of, name));
            name
        })
    }

    fn on_exit(&mut self, flow: &Flow, binders: &mut Binders, of: Variable, at: Label) -> Variable {
        let History { bindings, nearest, .. } = &self.histories[&of];
        let passed = &nearest[..nearest.partition_point(|it| it.0 <= flow.subtree(at).start)];
        let above = passed.last().and_then(|it| it.1).expect("a binding comes before each use");
        bindings.get(&above).copied().unwrap_or_else(|| self.on_entry(flow, binders, of, above))
    }

    /// Finds the arguments for the new parameters, which may call for further ones.
    fn pass_to_joins(&mut self, function: &mut Function, flow: &Flow) {
        let mut arguments = BTreeMap::<(Label, Label), Atoms>::new();
        let mut next = 0;
        while let Some(&(join, variable, name)) = self.parameters.get(next) {
            next += 1;
            function[join].parameters.push(name);
            for edges in flow.predecessors[join].chunk_by(|one, other| one == other) {
                let value = self.on_exit(flow, &mut function.variables, variable, edges[0]);
                arguments.entry((join, edges[0])).or_default().push(value.into());
            }
        }
        for ((join, source), values) in arguments {
            pass_more(function, source, join, values);
        }
    }
}

impl History {
    fn place_joins(&mut self, flow: &Flow, frontiers: &Frontiers) {
        let mut changes: Vec<_> = self.bindings.keys().copied().collect();
        let mut next = 0;
        while let Some(&label) = changes.get(next) {
            next += 1;
            for &join in &frontiers[label] {
                if self.joins.insert(join, None).is_none() && !self.bindings.contains_key(&join) {
                    changes.push(join);
                }
            }
        }
        changes.sort_unstable_by_key(|&label| flow.subtree(label).start);
        let mut open = Vec::new();
        for label in changes.into_iter().map(Some).chain([None]) {
            let start = label.map_or(u32::MAX, |label| flow.subtree(label).start);
            while let Some(ended) = open.pop_if(|above| flow.subtree(*above).end <= start) {
                self.nearest.push((flow.subtree(ended).end, open.last().copied()));
            }
            self.nearest.push((start, label));
            open.extend(label);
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
