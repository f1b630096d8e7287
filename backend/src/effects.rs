//! What a call may do: collect, raise or return.
//!
//! Each is a least fixed point over the call graph. A call of a closure may reach any function of
//! which a closure with the same machine signature is made.

use cranelift_entity::EntityRef;
use fcc_cps::graph::reverse_postorder;
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use crate::entries::Closures;
use crate::layout::{Kind, Layouts};

/// A set of things that a call may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct May(u8);

impl May {
    const NOTHING: May = May(0);
    /// Run the collector, which moves objects.
    pub const COLLECT: May = May(1);
    /// Leave by an exception.
    pub const RAISE: May = May(2);
    /// Leave by returning.
    pub const RETURN: May = May(4);

    /// Whether `what` is among these.
    pub fn includes(self, what: May) -> bool {
        self.0 & what.0 != 0
    }
}

/// The effects of every function, and of the closures of each signature.
pub struct Effects {
    /// The functions by index, and after them the signatures.
    nodes: Vec<Node>,
    signatures: FxHashMap<Vec<Kind>, usize>,
}

#[derive(Clone)]
struct Node {
    may: May,
    /// Who calls it, and which of its effects that call lets through.
    callers: Vec<(usize, May)>,
}

impl Effects {
    /// Analyses `functions`, which are all that the program reaches.
    pub fn new(
        program: &Program,
        functions: &[FunctionId],
        closures: &Closures,
        layouts: &Layouts,
    ) -> Effects {
        let blank = Node { may: May::NOTHING, callers: Vec::new() };
        let mut effects = Effects {
            nodes: vec![blank.clone(); program.functions.len()],
            signatures: FxHashMap::default(),
        };
        for &(id, captured) in closures {
            let signature = layouts.parameters(&program.functions[id]).split_off(captured);
            let node = *effects.signatures.entry(signature).or_insert_with(|| {
                effects.nodes.push(blank.clone());
                effects.nodes.len() - 1
            });
            effects.nodes[id.index()].callers.push((node, May(!0)));
        }
        for &id in functions {
            effects.scan(program, id, layouts);
        }
        effects.propagate();
        effects
    }

    /// What `call`, which stands in `function`, may do.
    pub fn of(
        &self,
        call: &Call,
        function: &Function,
        constants: &Constants,
        layouts: &Layouts,
    ) -> May {
        let callee = self.callee(call, function, constants, layouts);
        callee.map_or(May::NOTHING, |node| self.nodes[node].may)
    }

    /// There is none for the call of a closure that nothing makes.
    fn callee(
        &self,
        call: &Call,
        function: &Function,
        constants: &Constants,
        layouts: &Layouts,
    ) -> Option<usize> {
        match call.callee {
            Callee::Function(id) => Some(id.index()),
            Callee::Closure(_) => {
                let kind = |&atom| layouts[function.type_of(atom, constants)].kind;
                self.signatures.get(&call.arguments.iter().map(kind).collect::<Vec<_>>()).copied()
            }
            Callee::Static(_) | Callee::Control(_) => unreachable!("earlier passes remove these"),
        }
    }

    fn scan(&mut self, program: &Program, id: FunctionId, layouts: &Layouts) {
        let function = &program.functions[id];
        let mut own = 0;
        for label in reverse_postorder(function) {
            let allocates = |binding: &Binding| {
                binding.operation.effect() == Effect::Allocates
                    || binding.operation == Operation::Duplicate
            };
            if function[label].bindings.iter().any(allocates) {
                own |= May::COLLECT.0;
            }
            match &function[label].transfer {
                Transfer::Return(..) => own |= May::RETURN.0,
                Transfer::Raise(..) => own |= May::RAISE.0,
                Transfer::Call(call) => {
                    let raises = if call.handler.is_none() { May::RAISE } else { May::NOTHING };
                    let returns = if call.returns.is_none() { May::RETURN } else { May::NOTHING };
                    let passes = May(May::COLLECT.0 | raises.0 | returns.0);
                    if let Some(callee) = self.callee(call, function, &program.constants, layouts) {
                        self.nodes[callee].callers.push((id.index(), passes));
                    }
                }
                Transfer::Jump(..)
                | Transfer::Branch(..)
                | Transfer::Switch { .. }
                | Transfer::Unreachable => {}
            }
        }
        self.nodes[id.index()].may = May(own);
    }

    fn propagate(&mut self) {
        let mut changed: Vec<usize> = (0..self.nodes.len()).collect();
        while let Some(callee) = changed.pop() {
            for edge in 0..self.nodes[callee].callers.len() {
                let (caller, passes) = self.nodes[callee].callers[edge];
                let new = self.nodes[callee].may.0 & passes.0 & !self.nodes[caller].may.0;
                if new != 0 {
                    self.nodes[caller].may.0 |= new;
                    changed.push(caller);
                }
            }
        }
    }
}
