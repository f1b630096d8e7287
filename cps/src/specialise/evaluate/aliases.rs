//! Where mutable objects can get to, and what the program may do to them there.
//!
//! One graph, insensitive to flow and to calling context, has an edge wherever a value or a part of
//! it is passed on. What goes through a mutable cell or an unknown call is told apart by type
//! alone.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{CallGraph, reverse_postorder};
use crate::ir::*;

/// Something that holds values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Place {
    Variable(FunctionId, Variable),
    Global(Global),
    Result(FunctionId),
    /// The mutable parts of all objects of a type.
    Cell(TypeId),
    /// What the closures of a type hold and take.
    Input(TypeId),
    /// What they give.
    Output(TypeId),
    /// Exceptions, and what `Control` passes along.
    Thrown,
}

/// A use of the mutable state of an object, or of its address.
#[derive(Clone, Copy)]
pub struct Access {
    pub function: FunctionId,
    pub label: Label,
    pub ty: TypeId,
    /// Comparing addresses counts as writing: a constant can stand in for neither.
    pub writes: bool,
    pub span: Span,
}

#[derive(Default)]
pub struct Aliases {
    edges: FxHashMap<Place, Vec<Place>>,
    accesses: FxHashMap<Place, Vec<Access>>,
}

impl Aliases {
    pub fn of(program: &Program, graph: &CallGraph) -> Aliases {
        let mut aliases = Aliases::default();
        for (ty, code) in closures(program, graph) {
            for &parameter in program.functions[code].parameters() {
                aliases.link(Place::Input(ty), Place::Variable(code, parameter));
            }
            aliases.link(Place::Result(code), Place::Output(ty));
        }
        for &id in &graph.functions {
            let function = &program.functions[id];
            for label in reverse_postorder(function) {
                let mut scan = Scan { aliases: &mut aliases, program, function, id, label };
                function[label].bindings.iter().for_each(|binding| scan.binding(binding));
                scan.transfer(&function[label].transfer);
            }
        }
        aliases
    }

    /// Every access that may be to a part of what `seeds` hold.
    pub fn accesses(&self, seeds: &[Place]) -> Vec<Access> {
        let (mut pending, mut seen, mut found) = (seeds.to_vec(), FxHashSet::default(), Vec::new());
        while let Some(place) = pending.pop() {
            if seen.insert(place) {
                found.extend(self.accesses.get(&place).into_iter().flatten());
                pending.extend(self.edges.get(&place).into_iter().flatten());
            }
        }
        found
    }

    fn link(&mut self, from: Place, to: Place) {
        self.edges.entry(from).or_default().push(to);
    }
}

struct Scan<'a> {
    aliases: &'a mut Aliases,
    program: &'a Program,
    function: &'a Function,
    id: FunctionId,
    label: Label,
}

impl Scan<'_> {
    fn type_of(&self, atom: Atom) -> TypeId {
        self.function.type_of(atom, &self.program.constants)
    }

    /// The place of an operand that may refer to mutable state.
    fn place(&self, atom: Atom) -> Option<Place> {
        let is_leaf = |ty| is_scalar(&self.program.types, ty) || ty == TypeId::STRING;
        let variable = atom.variable().filter(|_| !is_leaf(self.type_of(atom)))?;
        Some(Place::Variable(self.id, variable))
    }

    fn send(&mut self, atoms: &[Atom], to: Place) {
        for &atom in atoms {
            if let Some(from) = self.place(atom) {
                self.aliases.link(from, to);
            }
        }
    }

    fn receive(&mut self, from: Place, variable: Option<Variable>) {
        if let Some(to) = variable.and_then(|variable| self.place(variable.into())) {
            self.aliases.link(from, to);
        }
    }

    fn pass(&mut self, atoms: &[Atom], id: FunctionId, parameters: &[Variable]) {
        for (&atom, &parameter) in atoms.iter().zip(parameters) {
            self.send(&[atom], Place::Variable(id, parameter));
        }
    }

    fn binding(&mut self, binding: &Binding) {
        let operands = &binding.operands[..];
        if let Some(result) = binding.result.and_then(|result| self.place(result.into())) {
            self.send(operands, result);
        }
        let cell = |scan: &Self, index: usize| Place::Cell(scan.type_of(operands[index]));
        match binding.operation {
            Operation::GetGlobal(global) => self.receive(Place::Global(global), binding.result),
            Operation::SetGlobal(global) => self.send(operands, Place::Global(global)),
            Operation::Load | Operation::LoadField(..) | Operation::Field(..) => {
                self.receive(cell(self, 0), binding.result);
            }
            Operation::Store | Operation::StoreField(..) | Operation::Fill(_) => {
                self.send(&operands[1..], cell(self, 0));
            }
            Operation::Blit => self.send(&operands[..1], cell(self, 2)),
            _ => {}
        }
        for (atom, writes) in accessed(binding) {
            if let Some(place) = self.place(atom) {
                let (ty, span) = (self.type_of(atom), binding.span);
                let access = Access { function: self.id, label: self.label, ty, writes, span };
                self.aliases.accesses.entry(place).or_default().push(access);
            }
        }
    }

    fn transfer(&mut self, transfer: &Transfer) {
        match transfer {
            Transfer::Jump(target, atoms, _) => {
                self.pass(atoms, self.id, &self.function[*target].parameters);
            }
            Transfer::Call(call) => self.call(call),
            Transfer::Return(atoms, _) => self.send(atoms, Place::Result(self.id)),
            Transfer::Raise(atom, _) => self.send(&[*atom], Place::Thrown),
            Transfer::Branch(..) | Transfer::Switch { .. } | Transfer::Unreachable => {}
        }
    }

    fn call(&mut self, call: &Call) {
        let result = match call.callee {
            Callee::Function(id) | Callee::Static(id) => {
                self.pass(&call.arguments, id, self.program.functions[id].parameters());
                Place::Result(id)
            }
            Callee::Closure(closure) => {
                let ty = self.type_of(closure);
                self.send(&[&[closure], &call.arguments[..]].concat(), Place::Input(ty));
                Place::Output(ty)
            }
            Callee::Control(_) => {
                self.send(&call.arguments, Place::Thrown);
                for &argument in &call.arguments {
                    self.send(&[argument], Place::Input(self.type_of(argument)));
                    self.aliases.link(Place::Output(self.type_of(argument)), Place::Thrown);
                }
                Place::Thrown
            }
        };
        let function = self.function;
        let parameter = |label: Option<Label>| function[label?].parameters.first().copied();
        self.receive(Place::Thrown, parameter(call.handler));
        self.receive(result, parameter(call.returns));
        if call.returns.is_none() {
            self.aliases.link(result, Place::Result(self.id));
        }
    }
}

/// The operands whose mutable state or address a binding may use, and whether it may write each.
pub fn accessed(binding: &Binding) -> Vec<(Atom, bool)> {
    let operands = &binding.operands;
    match binding.operation {
        Operation::Load | Operation::LoadField(..) | Operation::Reinterpret => {
            vec![(operands[0], false)]
        }
        Operation::Store | Operation::StoreField(..) => vec![(operands[0], true)],
        Operation::Blit => vec![(operands[0], false), (operands[2], true)],
        Operation::Foreign(_) | Operation::Same => operands.iter().map(|&it| (it, true)).collect(),
        _ => Vec::new(),
    }
}

/// The type and the code of every closure that the program makes.
pub fn closures(program: &Program, graph: &CallGraph) -> Vec<(TypeId, FunctionId)> {
    let mut found = Vec::new();
    for id in graph.constants.keys().filter(|&id| graph.constants.contains(id)) {
        if let Constant::Closure(code, _) = program.constants[id] {
            found.push((program.constants.ty(id), code));
        }
    }
    for function in graph.functions.iter().map(|&id| &program.functions[id]) {
        for binding in function.continuations.values().flat_map(|it| &it.bindings) {
            if let (Operation::Closure(code), Some(result)) = (&binding.operation, binding.result) {
                found.push((function.variables[result].ty, *code));
            }
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

pub fn is_scalar(types: &Types, ty: TypeId) -> bool {
    matches!(types[ty], Type::Unit | Type::Bool | Type::Char | Type::Int | Type::Float)
}
