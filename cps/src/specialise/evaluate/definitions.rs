//! An index of the program: where each variable is defined, and each function mentioned.

use cranelift_entity::EntitySet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{CallGraph, Flow};
use crate::ir::*;

/// Where a variable gets its value.
#[derive(Clone)]
pub enum Definition<'a> {
    Binding(&'a Binding),
    Call(&'a Call),
    /// It is passed this operand of that function.
    Passed(FunctionId, Atom),
}

/// The definition of each variable that has just one, and where each function is mentioned.
#[derive(Default)]
pub struct Definitions<'a> {
    pub of: FxHashMap<(FunctionId, Variable), Definition<'a>>,
    mentions: FxHashMap<FunctionId, Vec<(FunctionId, Label)>>,
    /// The other way round.
    mentioned: FxHashMap<FunctionId, Vec<FunctionId>>,
}

impl<'a> Definitions<'a> {
    pub fn of(program: &'a Program, graph: &CallGraph) -> Self {
        let mut definitions = Definitions::default();
        // Each function is found after some function that mentions it, so that following what is
        // passed to a captured variable always leads outwards.
        for &id in &graph.functions {
            let function = &program.functions[id];
            let flow = Flow::of(function);
            for &label in &flow.order {
                definitions.scan(program, (id, label), &flow);
            }
        }
        definitions
    }

    /// The continuations of `main` from which `function` can be reached.
    pub fn entries_to(&self, function: FunctionId, main: FunctionId) -> Vec<Label> {
        let (mut pending, mut entries) = (vec![function], Vec::new());
        let mut seen = FxHashSet::default();
        while let Some(id) = pending.pop() {
            for &(from, label) in self.mentions.get(&id).into_iter().flatten() {
                if from == main {
                    entries.push(label);
                } else if seen.insert(from) {
                    pending.push(from);
                }
            }
        }
        entries
    }

    /// The functions that `roots` lead to, through those that are `allowed`.
    pub fn reachable(
        &self,
        mut roots: Vec<FunctionId>,
        allowed: impl Fn(FunctionId) -> bool,
    ) -> EntitySet<FunctionId> {
        let mut found = EntitySet::new();
        while let Some(id) = roots.pop() {
            if allowed(id) && found.insert(id) {
                roots.extend(self.mentioned.get(&id).into_iter().flatten());
            }
        }
        found
    }

    fn scan(&mut self, program: &'a Program, at: (FunctionId, Label), flow: &Flow) {
        let function = &program.functions[at.0];
        let continuation = &function[at.1];
        continuation.for_each_atom(|atom| {
            for (code, held) in closures_in(program, atom) {
                self.mention(program, at, code, held);
            }
        });
        for binding in &continuation.bindings {
            self.of.extend(binding.result.map(|it| ((at.0, it), Definition::Binding(binding))));
            if let Operation::Closure(code) = binding.operation {
                self.mention(program, at, code, &binding.operands);
            }
        }
        match &continuation.transfer {
            Transfer::Jump(target, atoms, _) if flow.predecessors[*target].len() == 1 => {
                for (&parameter, &atom) in function[*target].parameters.iter().zip(atoms) {
                    self.of.insert((at.0, parameter), Definition::Passed(at.0, atom));
                }
            }
            Transfer::Call(call) => {
                let result = call.returns.and_then(|returns| function[returns].parameters.first());
                self.of.extend(result.map(|&it| ((at.0, it), Definition::Call(call))));
                if let Callee::Function(callee) | Callee::Static(callee) = call.callee {
                    self.mention(program, at, callee, &call.arguments);
                }
            }
            _ => {}
        }
    }

    /// A function is handed the same variables to capture wherever it is mentioned.
    fn mention(
        &mut self,
        program: &Program,
        at: (FunctionId, Label),
        id: FunctionId,
        atoms: &[Atom],
    ) {
        self.mentions.entry(id).or_default().push(at);
        self.mentioned.entry(at.0).or_default().push(id);
        let function = &program.functions[id];
        let declared = function.origin.map_or(0, |origin| program.origins[origin].parameters.len());
        let captured =
            &function.parameters()[..function.parameters().len().saturating_sub(declared)];
        for (&parameter, &atom) in captured.iter().zip(atoms) {
            self.of.entry((id, parameter)).or_insert(Definition::Passed(at.0, atom));
        }
    }
}

/// The code and the held values of each closure in a constant.
pub fn closures_in(program: &Program, atom: Atom) -> Vec<(FunctionId, &[Atom])> {
    let Atom::Constant(_) = atom else { return Vec::new() };
    let closure = |id| match &program.constants[id] {
        Constant::Closure(code, held) => Some((*code, &held[..])),
        _ => None,
    };
    program.constants.within([atom]).into_iter().filter_map(closure).collect()
}
