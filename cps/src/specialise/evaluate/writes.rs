//! What code may run, and which types of object it may write. An unknown call may reach any closure
//! of its type.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use super::aliases::{accessed, closures};
use crate::graph::{CallGraph, components, reverse_postorder};
use crate::ir::*;

/// The types of the objects that code may write, itself or through what it calls.
#[derive(Default)]
pub struct Writes {
    by_function: SecondaryMap<FunctionId, Vec<TypeId>>,
    callees: SecondaryMap<FunctionId, Vec<FunctionId>>,
    codes: FxHashMap<TypeId, Vec<FunctionId>>,
}

impl Writes {
    pub fn of(program: &Program, graph: &CallGraph) -> Writes {
        let mut writes = Writes::default();
        for (ty, code) in closures(program, graph) {
            writes.codes.entry(ty).or_default().push(code);
        }
        let mut callees = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
        for &id in &graph.functions {
            let function = &program.functions[id];
            for label in reverse_postorder(function) {
                let own =
                    function[label].bindings.iter().flat_map(|it| written(program, function, it));
                writes.by_function[id].extend(own);
                callees[id].extend(writes.callees(program, function, label));
            }
        }
        for component in components(graph.functions.iter().copied(), |id| &callees[id]) {
            let involved = component.iter().flat_map(|&id| callees[id].iter().copied().chain([id]));
            let mut types: Vec<_> =
                involved.flat_map(|id| &writes.by_function[id]).copied().collect();
            types.sort_unstable();
            types.dedup();
            component.iter().for_each(|&id| writes.by_function[id] = types.clone());
        }
        Writes { callees, ..writes }
    }

    /// What the transfer of a continuation may write.
    pub fn by_transfer(&self, program: &Program, function: &Function, label: Label) -> Vec<TypeId> {
        let callees = self.callees(program, function, label);
        callees.into_iter().flat_map(|id| &self.by_function[id]).copied().collect()
    }

    /// The continuations of `main`, and the functions, that may run after the bindings of `anchor`.
    pub fn after(
        &self,
        program: &Program,
        anchor: Label,
    ) -> (EntitySet<Label>, EntitySet<FunctionId>) {
        let main = &program.functions[program.main];
        let (mut labels, mut pending, mut called) = (EntitySet::new(), vec![anchor], Vec::new());
        while let Some(label) = pending.pop() {
            called.extend(self.callees(program, main, label));
            pending.extend(
                main[label].transfer.successors().into_iter().filter(|&it| labels.insert(it)),
            );
        }
        let mut functions = EntitySet::new();
        while let Some(id) = called.pop() {
            if functions.insert(id) {
                called.extend(&self.callees[id]);
            }
        }
        (labels, functions)
    }

    fn callees(&self, program: &Program, function: &Function, label: Label) -> Vec<FunctionId> {
        let Some(call) = function[label].transfer.call() else { return Vec::new() };
        let codes = |&closure: &Atom| {
            self.codes.get(&function.type_of(closure, &program.constants)).into_iter().flatten()
        };
        match &call.callee {
            Callee::Function(id) | Callee::Static(id) => vec![*id],
            Callee::Closure(closure) => codes(closure).copied().collect(),
            Callee::Control(_) => call.arguments.iter().flat_map(codes).copied().collect(),
        }
    }
}

/// The types of the objects that a binding may write.
pub fn written(program: &Program, function: &Function, binding: &Binding) -> Vec<TypeId> {
    let writes =
        accessed(binding).into_iter().filter(|it| it.1 && binding.operation != Operation::Same);
    writes.map(|(atom, _)| function.type_of(atom, &program.constants)).collect()
}
