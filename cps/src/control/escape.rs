//! Which continuations cannot outlive their `callcc`.
//!
//! A value that is only ever passed down, alone or inside new data and closures, is gone when the
//! call that received it ends. To go anywhere else it must be assigned, returned, raised or thrown.

use rustc_hash::FxHashSet;

use super::effects::CallSite;
use super::reach::Edges;
use crate::graph::{CallGraph, reverse_postorder};
use crate::ir::*;

/// An edge says that its target may hold what its source does.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Variable(FunctionId, Variable),
    /// The argument at this position of the closures of this type.
    Argument(TypeId, usize),
    Anywhere,
}

pub struct Escapes<'a> {
    program: &'a Program,
    /// The types whose values can hold a continuation.
    carriers: FxHashSet<TypeId>,
    escaping: FxHashSet<Node>,
}

impl<'a> Escapes<'a> {
    pub fn of(program: &'a Program, graph: &CallGraph) -> Self {
        let mut escapes =
            Escapes { program, carriers: carriers(&program.types), escaping: FxHashSet::default() };
        let mut edges = Edges::new();
        graph.functions.iter().for_each(|&id| escapes.function(id, &mut edges));
        for id in graph.constants.keys().filter(|&id| graph.constants.contains(id)) {
            if let Constant::Closure(code, held) = &program.constants[id] {
                escapes.close(program.constants.ty(id), *code, held.len(), &mut edges);
            }
        }
        escapes.escaping = edges.to([Node::Anywhere]);
        escapes
    }

    /// Whether the continuation of this call of `callcc` stays inside that call.
    pub fn stays_inside(&self, (id, label): CallSite) -> bool {
        let function = &self.program.functions[id];
        let body = function[label].transfer.call().expect("a call of callcc").arguments[0];
        let code = match body {
            Atom::Constant(id) if let Constant::Closure(code, _) = self.program.constants[id] => {
                Some(code)
            }
            _ => {
                function[label].bindings.iter().rev().find_map(|binding| match binding.operation {
                    Operation::Closure(code) if binding.result == body.variable() => Some(code),
                    _ => None,
                })
            }
        };
        let last_parameter =
            |code| Some(Node::Variable(code, *self.program.functions[code].parameters().last()?));
        let any = Node::Argument(function.type_of(body, &self.program.constants), 0);
        !self.escaping.contains(&code.and_then(last_parameter).unwrap_or(any))
    }

    fn node(&self, id: FunctionId, atom: impl Into<Atom>) -> Option<Node> {
        let variable = atom.into().variable()?;
        let ty = self.program.functions[id].variables[variable].ty;
        self.carriers.contains(&ty).then_some(Node::Variable(id, variable))
    }

    fn close(&self, ty: TypeId, code: FunctionId, held: usize, edges: &mut Edges<Node>) {
        for (index, &own) in self.program.functions[code].parameters()[held..].iter().enumerate() {
            edges.add(Node::Argument(ty, index), self.node(code, own));
        }
    }

    fn pass(&self, from: FunctionId, atoms: &[Atom], to: CallSite, edges: &mut Edges<Node>) {
        for (&atom, &parameter) in atoms.iter().zip(&self.program.functions[to.0][to.1].parameters)
        {
            edges.add(self.node(from, atom), self.node(to.0, parameter));
        }
    }

    fn leak(&self, id: FunctionId, atoms: &[Atom], edges: &mut Edges<Node>) {
        atoms.iter().for_each(|&atom| edges.add(self.node(id, atom), Node::Anywhere));
    }

    fn function(&self, id: FunctionId, edges: &mut Edges<Node>) {
        let function = &self.program.functions[id];
        let entry = |callee| (callee, self.program.functions[callee].entry);
        for label in reverse_postorder(function) {
            for Binding { result, operation, operands, .. } in &function[label].bindings {
                let Some(result) = *result else {
                    // An operation without a result stores its operands, though not its target.
                    let target = matches!(operation, Operation::StoreField(..) | Operation::Store);
                    self.leak(id, &operands[usize::from(target)..], edges);
                    continue;
                };
                operands
                    .iter()
                    .for_each(|&part| edges.add(self.node(id, part), self.node(id, result)));
                if let Operation::Closure(code) = *operation {
                    self.pass(id, operands, entry(code), edges);
                    self.close(function.variables[result].ty, code, operands.len(), edges);
                }
            }
            match &function[label].transfer {
                Transfer::Jump(target, atoms, _) => self.pass(id, atoms, (id, *target), edges),
                Transfer::Return(atoms, _) => self.leak(id, atoms, edges),
                Transfer::Raise(exception, _) => self.leak(id, &[*exception], edges),
                Transfer::Call(Call { callee, arguments, .. }) => match *callee {
                    Callee::Function(callee) | Callee::Static(callee) => {
                        self.pass(id, arguments, entry(callee), edges);
                    }
                    Callee::Closure(closure) => {
                        let ty = function.type_of(closure, &self.program.constants);
                        for (index, &argument) in arguments.iter().enumerate() {
                            edges.add(self.node(id, argument), Node::Argument(ty, index));
                        }
                    }
                    Callee::Control(ControlOperator::Callcc | ControlOperator::Prompt) => {}
                    Callee::Control(_) => self.leak(id, &arguments[1..], edges),
                },
                Transfer::Branch(..) | Transfer::Switch { .. } | Transfer::Unreachable => {}
            }
        }
    }
}

/// The types in which a context or a closure can occur.
fn carriers(types: &Types) -> FxHashSet<TypeId> {
    let mut parts = Edges::new();
    for ty in types.all() {
        parts.add(types.element(ty), ty);
        let constructors = types.as_data(ty).into_iter().flat_map(|data| &data.constructors);
        constructors.flat_map(|c| &c.fields).for_each(|field| parts.add(field.ty, ty));
    }
    parts.from(types.all().filter(|&ty| matches!(types[ty], Type::Context | Type::Function(..))))
}
