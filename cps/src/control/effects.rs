//! Which signals can leave each call.
//!
//! One graph joins calls and the flow of closures: an edge says that whatever running its source
//! may do, running its target may do too. A closure is followed through variables and the arguments
//! of known functions. Anywhere else it joins the pool of its type.

use rustc_hash::FxHashSet;

use super::escape::Escapes;
use super::reach::Edges;
use crate::graph::{CallGraph, reverse_postorder};
use crate::ir::*;

/// A call: its function, and the continuation that it ends.
pub type CallSite = (FunctionId, Label);

/// The signals that may leave a call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signals {
    /// Only throws, which the program's handlers must not see.
    Throws,
    /// Captures too, which need the caller's frame.
    Captures,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Function(FunctionId),
    Call(CallSite),
    /// The closures that a variable may hold.
    Variable(FunctionId, Variable),
    Pool(TypeId),
    /// The functions given to `control`, which run in place of a prompt's body.
    Receivers,
    /// All that runs right under a prompt, and so all that a delimited context can resume.
    Delimited,
}

/// What the operators can do in a program.
pub struct Effects {
    controls: FxHashSet<Node>,
    under_prompt: FxHashSet<Node>,
    captures_all: FxHashSet<Node>,
    throws: FxHashSet<Node>,
    /// The calls of `callcc` whose continuation is used only to leave them.
    escape_only: FxHashSet<CallSite>,
    /// The types of the functions given to `control`.
    pub receivers: FxHashSet<TypeId>,
}

impl Effects {
    pub fn of(program: &Program, graph: &CallGraph) -> Effects {
        let mut flows = Flows { program, edges: Edges::new(), operators: Vec::new() };
        graph.functions.iter().for_each(|&id| flows.function(id));
        let constants = graph.constants.keys().filter(|&id| graph.constants.contains(id));
        constants.for_each(|id| flows.constant(id));
        let Flows { edges, operators, .. } = flows;
        let sites =
            |wanted| operators.iter().filter(move |found| found.1 == wanted).map(|found| found.0);

        let controls = edges.from(sites(ControlOperator::Control).map(Node::Call));
        let escapes = Escapes::of(program, graph);
        let keeps_no_frame = |node| match node {
            Node::Call((id, label)) => program.functions[id][label]
                .transfer
                .call()
                .is_some_and(|call| call.returns.is_none()),
            _ => true,
        };
        let in_tail_loops = edges.on_cycles(keeps_no_frame);
        let is_escape_only = |&site: &CallSite| {
            escapes.stays_inside(site)
                // A context that `control` removes could carry the continuation out.
                && !controls.contains(&Node::Call(site))
                // A handler in each turn of a loop of tail calls would fill the stack.
                && !in_tail_loops.contains(&Node::Call(site))
        };
        let (escape_only, capturing): (FxHashSet<_>, FxHashSet<_>) =
            sites(ControlOperator::Callcc).partition(is_escape_only);
        let receiver = |(id, label): CallSite| {
            let function = &program.functions[id];
            Some(
                function.type_of(function[label].transfer.call()?.arguments[1], &program.constants),
            )
        };
        Effects {
            controls,
            under_prompt: edges.to([Node::Delimited]),
            captures_all: edges.from(capturing.into_iter().map(Node::Call)),
            throws: edges.from(sites(ControlOperator::Throw).map(Node::Call)),
            escape_only,
            receivers: sites(ControlOperator::Control).filter_map(receiver).collect(),
        }
    }

    pub fn signals(&self, site: CallSite) -> Option<Signals> {
        let call = &Node::Call(site);
        // `control` looks for its prompt first, so its signal never leaves the outermost one.
        if self.captures_all.contains(call)
            || self.controls.contains(call) && self.under_prompt.contains(call)
        {
            return Some(Signals::Captures);
        }
        self.throws.contains(call).then_some(Signals::Throws)
    }

    pub fn is_escape_only(&self, site: CallSite) -> bool {
        self.escape_only.contains(&site)
    }

    /// Whether some `callcc` captures the whole continuation.
    pub fn captures_main(&self) -> bool {
        !self.captures_all.is_empty()
    }
}

struct Flows<'a> {
    program: &'a Program,
    edges: Edges<Node>,
    operators: Vec<(CallSite, ControlOperator)>,
}

impl Flows<'_> {
    /// The node of an operand that is a closure.
    fn node(&self, id: FunctionId, atom: Atom) -> Option<Node> {
        match atom {
            Atom::Variable(variable) => self.pool(id, atom).and(Some(Node::Variable(id, variable))),
            Atom::Constant(constant) => match self.program.constants[constant] {
                Constant::Closure(code, _) => Some(Node::Function(code)),
                _ => None,
            },
            Atom::Int(..) | Atom::Float(_) | Atom::Undefined(_) => None,
        }
    }

    fn pool(&self, id: FunctionId, atom: Atom) -> Option<Node> {
        let ty = self.program.functions[id].type_of(atom, &self.program.constants);
        matches!(self.program.types[ty], Type::Function(..)).then_some(Node::Pool(ty))
    }

    fn lose(&mut self, id: FunctionId, atoms: &[Atom]) {
        atoms.iter().for_each(|&atom| self.edges.add(self.node(id, atom), self.pool(id, atom)));
    }

    fn find(&mut self, id: FunctionId, variables: &[Variable]) {
        for atom in variables.iter().copied().map(Atom::from) {
            self.edges.add(self.pool(id, atom), self.node(id, atom));
        }
    }

    fn pass(&mut self, from: FunctionId, atoms: &[Atom], to: FunctionId, parameters: &[Variable]) {
        for (&atom, &parameter) in atoms.iter().zip(parameters) {
            self.edges.add(self.node(from, atom), self.node(to, parameter.into()));
        }
    }

    fn close(&mut self, id: FunctionId, code: FunctionId, held: &[Atom]) {
        let parameters = self.program.functions[code].parameters();
        self.pass(id, held, code, parameters);
        self.find(code, &parameters[held.len()..]);
    }

    fn constant(&mut self, constant: ConstantId) {
        let Program { main, constants, .. } = self.program;
        match &constants[constant] {
            Constant::Closure(code, held) => self.close(*main, *code, held),
            Constant::Data(_, parts) | Constant::Farray(parts) => self.lose(*main, parts),
            Constant::String(_) => {}
        }
    }

    fn function(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        for label in reverse_postorder(function) {
            for Binding { result, operation, operands, .. } in &function[label].bindings {
                if let (&Operation::Closure(code), &Some(closure)) = (operation, result) {
                    self.close(id, code, operands);
                    self.edges.add(Node::Function(code), Node::Variable(id, closure));
                } else {
                    self.lose(id, operands);
                    self.find(id, result.as_slice());
                }
            }
            match &function[label].transfer {
                Transfer::Jump(target, atoms, _) => {
                    self.pass(id, atoms, id, &function[*target].parameters);
                }
                Transfer::Return(atoms, _) => self.lose(id, atoms),
                Transfer::Call(call) => {
                    self.call((id, label), call);
                    self.find(
                        id,
                        call.returns.map_or(&[], |returns| &function[returns].parameters),
                    );
                }
                Transfer::Branch(..) | Transfer::Switch { .. } => {}
                Transfer::Raise(..) | Transfer::Unreachable => {}
            }
        }
    }

    fn call(&mut self, site @ (id, _): CallSite, call: &Call) {
        let (here, arguments) = (Node::Call(site), &call.arguments);
        self.edges.add(here, Node::Function(id));
        match call.callee {
            Callee::Function(callee) | Callee::Static(callee) => {
                self.edges.add(Node::Function(callee), here);
                self.pass(id, arguments, callee, self.program.functions[callee].parameters());
            }
            Callee::Closure(closure) => {
                self.edges.add(self.node(id, closure), here);
                self.lose(id, arguments);
            }
            Callee::Control(operator) => {
                self.operators.push((site, operator));
                let last = self.node(id, arguments[arguments.len() - 1]);
                match operator {
                    ControlOperator::Callcc => self.edges.add(last, here),
                    ControlOperator::Throw => self.lose(id, arguments),
                    ControlOperator::Prompt => {
                        for body in [last, Some(Node::Receivers)] {
                            self.edges.add(body, here);
                            self.edges.add(body, Node::Delimited);
                        }
                    }
                    ControlOperator::Control => self.edges.add(last, Node::Receivers),
                    ControlOperator::Resume => {
                        self.edges.add(Node::Delimited, here);
                        self.lose(id, arguments);
                    }
                }
            }
        }
    }
}
