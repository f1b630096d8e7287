//! What the specialiser needs to know of the program before it starts.

use std::cell::OnceCell;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashSet;

use crate::graph::{CallGraph, Flow, live_in, reverse_postorder};
use crate::ir::*;
use crate::optimise::promote;
use crate::specialise::evaluate::{Statics, is_scalar};

pub struct Source {
    pub functions: PrimaryMap<FunctionId, Function>,
    pub statics: Statics,
    static_constants: EntitySet<ConstantId>,
    /// The functions that come by a static value without being passed one. Each is specialised
    /// in its own right.
    pub is_root: EntitySet<FunctionId>,
    /// In each root, the variables that go into the arguments of a call on static values, as an
    /// interpreter's first environment does.
    feeding: SecondaryMap<FunctionId, EntitySet<Variable>>,
    pub recursive: EntitySet<FunctionId>,
    /// The functions that always raise, or else loop without a tail call.
    pub never_return: EntitySet<FunctionId>,
    /// The types of the functional arrays that are updated.
    pub updated: FxHashSet<TypeId>,
    /// The constructors that are applied to fields that are not all constants.
    pub constructed: FxHashSet<(TypeId, Tag)>,
    pub uses_control: bool,
    /// The number of continuations, and the number of words of static data.
    pub code_size: usize,
    pub data_size: usize,
    layouts: PrimaryMap<FunctionId, OnceCell<Layout>>,
}

/// The control flow and the liveness of one function.
pub struct Layout {
    pub flow: Flow,
    pub size: usize,
    /// Where each variable is bound.
    pub homes: SecondaryMap<Variable, Option<Label>>,
    /// What each continuation needs, its own parameters included, ascending.
    pub live: SecondaryMap<Label, Vec<Variable>>,
}

impl Source {
    pub fn of(program: &Program, statics: Statics) -> Source {
        let graph = CallGraph::of(program);
        let functions = || graph.functions.iter().map(|&id| &program.functions[id]);
        let is_update = |binding: &&Binding| {
            matches!(binding.operation, Operation::Update(_) | Operation::Swap(_))
        };
        let updated = functions().flat_map(|function| {
            let updates = function.bindings().filter(is_update);
            updates.filter_map(|update| Some(function.variables[update.result?].ty))
        });
        let constructed = functions().flat_map(|function| {
            function.bindings().filter_map(|binding| match binding.operation {
                Operation::Construct(tag) => Some((function.variables[binding.result?].ty, tag)),
                _ => None,
            })
        });
        let (static_constants, data_size) = static_data(program, &statics);
        let mut source = Source {
            functions: program.functions.clone(),
            is_root: EntitySet::new(),
            feeding: SecondaryMap::new(),
            recursive: EntitySet::new(),
            never_return: EntitySet::new(),
            updated: updated.collect(),
            constructed: constructed.collect(),
            uses_control: functions()
                .flat_map(Function::calls)
                .any(|call| matches!(call.callee, Callee::Control(_))),
            code_size: functions().map(|function| function.continuations.len()).sum(),
            data_size,
            static_constants,
            layouts: program.functions.keys().map(|_| OnceCell::new()).collect(),
            statics,
        };
        // The specialiser follows variables but not cells, and a counter is often in a local ref.
        for &id in graph.functions.iter().filter(|_| !source.uses_control) {
            promote(program, &mut source.functions[id]);
        }
        source.classify(program, &graph);
        source
    }

    /// Whether a constant is a part of some static value.
    pub fn is_static(&self, atom: Atom) -> bool {
        matches!(atom, Atom::Constant(id) if self.static_constants.contains(id))
    }

    pub fn feeds(&self, id: FunctionId, variable: Option<Variable>) -> bool {
        variable.is_some_and(|variable| self.feeding[id].contains(variable))
    }

    pub fn layout(&self, id: FunctionId) -> &Layout {
        self.layouts[id].get_or_init(|| Layout::of(&self.functions[id]))
    }

    /// The variables that must be kept during a call, ascending.
    pub fn live_after(&self, id: FunctionId, call: &Call) -> Vec<Variable> {
        let (function, layout) = (&self.functions[id], self.layout(id));
        let needed = |label: Label| {
            layout.live[label].iter().filter(move |it| !function[label].parameters.contains(it))
        };
        let mut live: Vec<_> =
            call.returns.into_iter().chain(call.handler).flat_map(needed).copied().collect();
        live.sort_unstable();
        live.dedup();
        live
    }

    /// Finds the roots, the recursive functions and those that never return.
    fn classify(&mut self, program: &Program, graph: &CallGraph) {
        let mut globals = EntitySet::new();
        self.tainted(program.main, &mut globals);
        self.is_root.extend(self.statics.keys().map(|key| key.0).chain([program.main]));
        for component in graph.components() {
            let first = component[0];
            if component.len() > 1 || graph.callees[first].contains(&first) {
                self.recursive.extend(component.iter().copied());
            } else if self.cannot_return(first) {
                self.never_return.insert(first);
            }
            let reads_static = |binding: &Binding| match binding.operation {
                Operation::GetGlobal(global) => globals.contains(global),
                _ => false,
            };
            let is_root = |&id: &FunctionId| {
                self.is_root.contains(id)
                    || self.functions[id].bindings().any(reads_static)
                    || graph.callees[id].iter().any(|&callee| self.is_root.contains(callee))
            };
            if component.iter().any(is_root) {
                self.is_root.extend(component);
            }
        }
        for &id in graph.functions.iter().filter(|&&id| self.is_root.contains(id)) {
            self.feeding[id] = self.feeding_in(&program.types, id, &self.tainted(id, &mut globals));
        }
    }

    /// The variables that may be computed from static values. Adds the globals that are.
    fn tainted(&self, id: FunctionId, globals: &mut EntitySet<Global>) -> EntitySet<Variable> {
        let (function, mut tainted) = (&self.functions[id], EntitySet::new());
        for label in reverse_postorder(function) {
            let parameters = function[label].parameters.iter().copied();
            tainted.extend(parameters.filter(|&it| self.statics.contains_key(&(id, it))));
            for binding in &function[label].bindings {
                let is_tainted = any_in(&binding.operands, &tainted);
                match binding.operation {
                    Operation::SetGlobal(global) if is_tainted => drop(globals.insert(global)),
                    Operation::GetGlobal(global) if globals.contains(global) => {
                        tainted.extend(binding.result)
                    }
                    _ => tainted.extend(binding.result.filter(|_| is_tainted)),
                }
            }
            if let Some((next, _)) =
                passed(&function[label].transfer).filter(|it| any_in(it.1, &tainted))
            {
                tainted.extend(function[next].parameters.iter().copied());
            }
        }
        tainted
    }

    /// Goes back from the uses of `tainted` variables to the objects that are used with them.
    fn feeding_in(
        &self,
        types: &Types,
        id: FunctionId,
        tainted: &EntitySet<Variable>,
    ) -> EntitySet<Variable> {
        let (function, mut feeding) = (&self.functions[id], EntitySet::new());
        let add = |atoms: &[Atom], feeding: &mut EntitySet<Variable>| {
            let variables = atoms.iter().filter_map(|atom| atom.variable());
            feeding.extend(variables.filter(|&it| !is_scalar(types, function.variables[it].ty)));
        };
        for label in reverse_postorder(function).into_iter().rev() {
            let transfer = &function[label].transfer;
            let is_static = |call: &&Call| match call.callee {
                Callee::Function(callee) if self.is_root.contains(callee) => true,
                Callee::Closure(closure) if any_in(&[closure], tainted) => true,
                _ => any_in(&call.arguments, tainted),
            };
            let is_fed =
                |it: &(Label, _)| function[it.0].parameters.iter().any(|&it| feeding.contains(it));
            let onward = passed(transfer).filter(is_fed).map(|it| it.1);
            if let Some(atoms) =
                transfer.call().filter(is_static).map(|call| &call.arguments[..]).or(onward)
            {
                add(atoms, &mut feeding);
            }
            for binding in function[label].bindings.iter().rev() {
                if binding.result.is_some_and(|it| feeding.contains(it))
                    || any_in(&binding.operands, tainted)
                {
                    add(&binding.operands, &mut feeding);
                }
            }
        }
        feeding
    }

    fn cannot_return(&self, id: FunctionId) -> bool {
        let function = &self.functions[id];
        let (mut seen, mut pending) = (EntitySet::new(), vec![function.entry]);
        while let Some(label) = pending.pop() {
            match &function[label].transfer {
                _ if !seen.insert(label) => {}
                Transfer::Call(Call { callee: Callee::Function(callee), handler, .. })
                    if self.never_return.contains(*callee) =>
                {
                    pending.extend(handler);
                }
                Transfer::Return(..) | Transfer::Call(Call { returns: None, .. }) => return false,
                transfer => pending.extend(transfer.successors()),
            }
        }
        true
    }
}

/// The continuation that gets something made from the transfer's operands, and those.
fn passed(transfer: &Transfer) -> Option<(Label, &[Atom])> {
    match transfer {
        Transfer::Jump(next, atoms, _)
        | Transfer::Call(Call { returns: Some(next), arguments: atoms, .. }) => {
            Some((*next, atoms))
        }
        _ => None,
    }
}

fn any_in(atoms: &[Atom], set: &EntitySet<Variable>) -> bool {
    atoms.iter().filter_map(|atom| atom.variable()).any(|variable| set.contains(variable))
}

impl Layout {
    fn of(function: &Function) -> Layout {
        let flow = Flow::of(function);
        let mut used = EntitySet::new();
        for &label in &flow.order {
            function[label].for_each_atom(|atom| used.extend(atom.variable()));
        }
        let mut live = live_in(function, &flow, |_| true);
        for &label in &flow.order {
            live[label].extend(function[label].parameters.iter().filter(|&&it| used.contains(it)));
            live[label].sort_unstable();
        }
        let size = flow.order.iter().map(|&label| 1 + function[label].bindings.len()).sum();
        Layout { homes: flow.homes(function), flow, size, live }
    }
}

/// The constants in all static values, and their size.
fn static_data(program: &Program, statics: &Statics) -> (EntitySet<ConstantId>, usize) {
    let constants = program.constants.within(statics.values().map(|value| value.0));
    let size = |&id: &ConstantId| {
        let constant = &program.constants[id];
        constant.length().unwrap_or(constant.parts().len())
    };
    let words = statics.len() + constants.iter().map(size).sum::<usize>();
    let mut set = EntitySet::new();
    set.extend(constants);
    (set, words)
}
