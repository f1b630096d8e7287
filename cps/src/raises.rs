//! Which exceptions each call may raise, by constructor.
//!
//! Nearly any call may fail a bounds check, but few handlers catch that. Knowing so keeps the old
//! version of an array from looking live in `try … a := f !a … with Exit -> …`.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::graph::{CallGraph, Flow};
use crate::ir::*;

/// A set of constructors of `exn`. If there are more than its bits, some share one.
pub type Tags = u128;

/// What has a set of constructors.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Function(FunctionId),
    /// All closures of a type.
    Closures(TypeId),
    Variable(FunctionId, Variable),
    /// The `raise` that ends a continuation.
    Raise(FunctionId, Label),
}

/// The least sets that are consistent with a program.
#[derive(Default)]
pub struct Raises {
    sets: FxHashMap<Node, Tags>,
    /// Whether each constructor has a bit of its own.
    exact: bool,
}

impl Raises {
    /// Follows exceptions from where they are made, through jumps, handlers and calls.
    pub fn of(program: &Program, calls: &CallGraph) -> Raises {
        let exact = program.types.data(TypeId::EXCEPTION).constructors.len() <= Tags::BITS as usize;
        let raises = Raises { sets: FxHashMap::default(), exact };
        let mut system =
            System { program, raises, edges: FxHashMap::default(), pending: Vec::new() };
        for constant in calls.constants.iter() {
            if let Constant::Closure(target, _) = program.constants[constant] {
                system.flow(
                    Node::Function(target),
                    Node::Closures(program.constants.ty(constant)),
                    Tags::MAX,
                );
            }
        }
        calls.functions.iter().for_each(|&id| system.function(id));
        let System { mut raises, edges, mut pending, .. } = system;
        while let Some((node, tags)) = pending.pop() {
            let set = raises.sets.entry(node).or_default();
            if tags & !*set != 0 {
                *set |= tags;
                let targets = edges.get(&node).into_iter().flatten();
                pending.extend(targets.map(|&(target, filter)| (target, tags & filter)));
            }
        }
        raises
    }

    /// What a call may raise.
    pub fn of_call(&self, function: &Function, constants: &Constants, call: &Call) -> Tags {
        callee(function, constants, call).map_or(Tags::MAX, |node| self.set(node))
    }

    /// What the `raise` that ends a continuation may raise.
    pub fn of_raise(&self, id: FunctionId, label: Label) -> Tags {
        self.set(Node::Raise(id, label))
    }

    /// The targets of a switch on an exception, each with the constructors that may lead there.
    pub fn arms(&self, cases: &[(i64, Label)], default: Option<Label>) -> Vec<(Tags, Label)> {
        let named = cases.iter().fold(0, |tags, case| tags | bit(case.0));
        let others = default.map(|label| (if self.exact { !named } else { Tags::MAX }, label));
        cases.iter().map(|&(tag, label)| (bit(tag), label)).chain(others).collect()
    }

    fn set(&self, node: Node) -> Tags {
        self.sets.get(&node).copied().unwrap_or(0)
    }
}

fn bit(tag: i64) -> Tags {
    1 << (tag as u32 % Tags::BITS)
}

fn callee(function: &Function, constants: &Constants, call: &Call) -> Option<Node> {
    match call.callee {
        Callee::Function(target) => Some(Node::Function(target)),
        Callee::Closure(closure) => Some(Node::Closures(function.type_of(closure, constants))),
        Callee::Static(_) | Callee::Control(_) => None,
    }
}

/// Inclusions between the sets, and what is known to be in them.
struct System<'a> {
    program: &'a Program,
    raises: Raises,
    edges: FxHashMap<Node, Vec<(Node, Tags)>>,
    pending: Vec<(Node, Tags)>,
}

impl System<'_> {
    fn flow(&mut self, from: Node, to: Node, filter: Tags) {
        self.edges.entry(from).or_default().push((to, filter));
    }

    /// Hands on an exception, which is known to be among `known` if it is that variable.
    fn pass(&mut self, id: FunctionId, atom: Atom, to: Node, known: Option<(Atom, Tags)>) {
        match atom {
            Atom::Variable(variable) => {
                let filter =
                    known.filter(|known| known.0 == atom).map_or(Tags::MAX, |known| known.1);
                self.flow(Node::Variable(id, variable), to, filter);
            }
            Atom::Int(tag, _) => self.pending.push((to, bit(tag))),
            Atom::Constant(constant) => match self.program.constants[constant] {
                Constant::Data(tag, _) => self.pending.push((to, bit(tag.into()))),
                _ => self.pending.push((to, Tags::MAX)),
            },
            Atom::Float(_) | Atom::Undefined(_) => {}
        }
    }

    fn function(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        let is_exception =
            |variable: Variable| function.variables[variable].ty == TypeId::EXCEPTION;
        let flow = Flow::of(function);
        let mut known = SecondaryMap::<Label, Option<(Atom, Tags)>>::new();
        let mut unknown = function.parameters().to_vec();
        for &label in &flow.order {
            for binding in &function[label].bindings {
                match (&binding.operation, binding.result) {
                    (&Operation::Closure(target), Some(result)) => {
                        self.flow(
                            Node::Function(target),
                            Node::Closures(function.variables[result].ty),
                            Tags::MAX,
                        );
                    }
                    (&Operation::Construct(tag), Some(result)) if is_exception(result) => {
                        self.pending.push((Node::Variable(id, result), bit(tag.into())));
                    }
                    (_, result) => unknown.extend(result.filter(|&result| is_exception(result))),
                }
            }
            match &function[label].transfer {
                Transfer::Jump(target, atoms, _) => {
                    let pairs = atoms.iter().zip(&function[*target].parameters);
                    for (&atom, &parameter) in pairs.filter(|pair| is_exception(*pair.1)) {
                        self.pass(id, atom, Node::Variable(id, parameter), known[label]);
                    }
                }
                &Transfer::Switch { scrutinee, ref cases, default }
                    if scrutinee.variable().is_some_and(is_exception) =>
                {
                    for (tags, arm) in self.raises.arms(cases, default) {
                        known[arm] =
                            (flow.predecessors[arm].len() == 1).then_some((scrutinee, tags));
                    }
                }
                Transfer::Raise(atom, _) => {
                    self.pass(id, *atom, Node::Raise(id, label), known[label]);
                    self.flow(Node::Raise(id, label), Node::Function(id), Tags::MAX);
                }
                Transfer::Call(call) => {
                    let caught = call
                        .handler
                        .map(|handler| Node::Variable(id, function[handler].parameters[0]));
                    let to = caught.unwrap_or(Node::Function(id));
                    match callee(function, &self.program.constants, call) {
                        Some(from) => self.flow(from, to, Tags::MAX),
                        None => self.pending.push((to, Tags::MAX)),
                    }
                    unknown
                        .extend(call.returns.iter().flat_map(|&label| &function[label].parameters));
                }
                _ => {}
            }
        }
        let unknown = unknown.into_iter().filter(|&variable| is_exception(variable));
        self.pending.extend(unknown.map(|variable| (Node::Variable(id, variable), Tags::MAX)));
    }
}
