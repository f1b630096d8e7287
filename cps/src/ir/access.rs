//! Ways to read and build the IR that every pass needs.

use std::sync::{Arc, LazyLock};

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::*;

impl Atom {
    /// `()`.
    pub const UNIT: Atom = Atom::Int(0, TypeId::UNIT);

    /// An int.
    pub fn int(value: i64) -> Atom {
        Atom::Int(value, TypeId::INT)
    }

    /// A bool.
    pub fn bool(value: bool) -> Atom {
        Atom::Int(value.into(), TypeId::BOOL)
    }

    /// Whether its value is known at compile time.
    pub fn is_constant(self) -> bool {
        !matches!(self, Atom::Variable(_) | Atom::Undefined(_))
    }

    /// The variable, if this is one.
    pub fn variable(self) -> Option<Variable> {
        match self {
            Atom::Variable(variable) => Some(variable),
            _ => None,
        }
    }
}

impl From<Variable> for Atom {
    fn from(variable: Variable) -> Atom {
        Atom::Variable(variable)
    }
}

impl Constant {
    /// The atoms that it holds. A string holds none.
    pub fn parts(&self) -> &[Atom] {
        match self {
            Constant::String(_) => &[],
            Constant::Data(_, parts) | Constant::Closure(_, parts) | Constant::Farray(parts) => {
                parts
            }
        }
    }

    /// A field, an element or a char.
    pub fn part(&self, index: usize) -> Option<Atom> {
        match self {
            Constant::String(bytes) => Some(Atom::Int((*bytes.get(index)?).into(), TypeId::CHAR)),
            _ => self.parts().get(index).copied(),
        }
    }

    /// Its length, if it is a string or an array.
    pub fn length(&self) -> Option<usize> {
        match self {
            Constant::String(bytes) => Some(bytes.len()),
            Constant::Farray(elements) => Some(elements.len()),
            Constant::Data(..) | Constant::Closure(..) => None,
        }
    }
}

impl Constants {
    /// The constants among `atoms` and among their parts at any depth, each once.
    pub fn within(&self, atoms: impl IntoIterator<Item = Atom>) -> Vec<ConstantId> {
        let mut pending: Vec<_> = atoms.into_iter().collect();
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        while let Some(atom) = pending.pop() {
            if let Atom::Constant(id) = atom
                && seen.insert(id)
            {
                found.push(id);
                pending.extend(self[id].parts());
            }
        }
        found
    }
}

impl Function {
    /// A function with an empty entry, no parameters and no origin.
    pub fn new(name: impl Into<Arc<str>>, results: &[TypeId]) -> Function {
        let mut continuations = PrimaryMap::new();
        let entry = continuations.push(Continuation::default());
        let (name, results) = (name.into(), results.into());
        Function { name, origin: None, entry, results, variables: PrimaryMap::new(), continuations }
    }

    /// Its parameters.
    pub fn parameters(&self) -> &[Variable] {
        &self[self.entry].parameters
    }

    /// A new variable without a name.
    pub fn new_variable(&mut self, ty: TypeId) -> Variable {
        static NO_NAME: LazyLock<Arc<str>> = LazyLock::new(Arc::default);
        self.variables.push(Binder { name: NO_NAME.clone(), ty, span: Span::NONE })
    }

    /// A new continuation without parameters, bindings or a transfer.
    pub fn new_continuation(&mut self) -> Label {
        self.continuations.push(Continuation::default())
    }

    /// Adds a parameter to a continuation.
    pub fn add_parameter(&mut self, label: Label, ty: TypeId) -> Variable {
        let variable = self.new_variable(ty);
        self[label].parameters.push(variable);
        variable
    }

    /// A table with room for all its continuations, which saves growing one.
    pub fn label_table<T: Clone + Default>(&self) -> SecondaryMap<Label, T> {
        let mut table = SecondaryMap::new();
        table.resize(self.continuations.len());
        table
    }

    /// A table with room for all its variables.
    pub fn variable_table<T: Clone + Default>(&self) -> SecondaryMap<Variable, T> {
        let mut table = SecondaryMap::new();
        table.resize(self.variables.len());
        table
    }

    /// Its bindings, those of garbage included.
    pub fn bindings(&self) -> impl Iterator<Item = &Binding> {
        self.continuations.values().flat_map(|continuation| &continuation.bindings)
    }

    /// Its calls, those of garbage included.
    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.continuations.values().filter_map(|continuation| continuation.transfer.call())
    }

    /// A measure of its code: its bindings and transfers, those of garbage included.
    pub fn size(&self) -> usize {
        self.continuations.values().map(|continuation| continuation.bindings.len() + 1).sum()
    }

    /// The types of a continuation's parameters.
    pub fn parameter_types(&self, label: Label) -> Vec<TypeId> {
        self[label].parameters.iter().map(|&parameter| self.variables[parameter].ty).collect()
    }

    /// A new continuation that takes what `target` takes, and passes it on.
    pub fn forwarder(&mut self, target: Label) -> Label {
        let label = self.new_continuation();
        let types = self.parameter_types(target).into_iter();
        let arguments = types.map(|ty| self.add_parameter(label, ty).into()).collect();
        self[label].transfer = Transfer::Jump(target, arguments, Span::NONE);
        label
    }

    /// Appends an operation that gives a value of type `ty`.
    pub fn bind(
        &mut self,
        label: Label,
        ty: TypeId,
        operation: Operation,
        operands: &[Atom],
        span: Span,
    ) -> Atom {
        let result = self.new_variable(ty);
        let binding = Binding { result: Some(result), operation, operands: operands.into(), span };
        self[label].bindings.push(binding);
        result.into()
    }

    /// Appends an operation that gives no value.
    pub fn perform(&mut self, label: Label, operation: Operation, operands: &[Atom], span: Span) {
        let binding = Binding { result: None, operation, operands: operands.into(), span };
        self[label].bindings.push(binding);
    }

    /// The type of an operand.
    pub fn type_of(&self, atom: Atom, constants: &Constants) -> TypeId {
        match atom {
            Atom::Variable(variable) => self.variables[variable].ty,
            Atom::Int(_, ty) | Atom::Undefined(ty) => ty,
            Atom::Float(_) => TypeId::FLOAT,
            Atom::Constant(constant) => constants.ty(constant),
        }
    }
}

impl std::ops::Index<Label> for Function {
    type Output = Continuation;

    fn index(&self, label: Label) -> &Continuation {
        &self.continuations[label]
    }
}

impl std::ops::IndexMut<Label> for Function {
    fn index_mut(&mut self, label: Label) -> &mut Continuation {
        &mut self.continuations[label]
    }
}

impl Binding {
    /// A binding that the compiler made up.
    pub fn new(result: Variable, operation: Operation, operands: &[Atom]) -> Binding {
        Binding { result: Some(result), operation, operands: operands.into(), span: Span::NONE }
    }
}

impl Continuation {
    /// The variables that it binds, its parameters first.
    pub fn bound(&self) -> impl Iterator<Item = Variable> {
        let results = self.bindings.iter().filter_map(|binding| binding.result);
        self.parameters.iter().copied().chain(results)
    }

    /// Calls `visit` on every operand, in order.
    pub fn for_each_atom(&self, mut visit: impl FnMut(Atom)) {
        self.bindings.iter().flat_map(|binding| &binding.operands).for_each(|&atom| visit(atom));
        self.transfer.for_each_atom(visit);
    }

    /// Calls `visit` on every operand, to change it.
    pub fn for_each_atom_mut(&mut self, mut visit: impl FnMut(&mut Atom)) {
        self.bindings.iter_mut().flat_map(|binding| &mut binding.operands).for_each(&mut visit);
        self.transfer.for_each_atom_mut(visit);
    }
}

impl Call {
    /// A call with the function's own two continuations.
    pub fn tail(callee: Callee, arguments: Atoms, span: Span) -> Call {
        Call { callee, arguments, returns: None, handler: None, span }
    }
}

impl Transfer {
    /// Its text, if it keeps any.
    pub fn span(&self) -> Span {
        match self {
            Transfer::Jump(.., span) | Transfer::Return(_, span) | Transfer::Raise(_, span) => {
                *span
            }
            Transfer::Call(call) => call.span,
            Transfer::Branch(..) | Transfer::Switch { .. } | Transfer::Unreachable => Span::NONE,
        }
    }

    /// The call, if this is one.
    pub fn call(&self) -> Option<&Call> {
        match self {
            Transfer::Call(call) => Some(call),
            _ => None,
        }
    }

    /// The function and the call, if this is a call of a known function.
    pub fn known_call(&self) -> Option<(FunctionId, &Call)> {
        match self {
            Transfer::Call(call @ Call { callee: Callee::Function(id), .. }) => Some((*id, call)),
            _ => None,
        }
    }

    /// Goes to `to` wherever it went to `from`.
    pub fn redirect(&mut self, from: Label, to: Label) {
        self.for_each_successor_mut(|label| *label = if *label == from { to } else { *label });
    }

    /// The local continuations that it may go to, with repeats.
    #[inline]
    pub fn successors(&self) -> SmallVec<[Label; 2]> {
        let one = |label| SmallVec::from_buf_and_len([label; 2], 1);
        match self {
            Transfer::Jump(target, ..) => one(*target),
            Transfer::Branch(_, targets) => (*targets).into(),
            Transfer::Switch { cases, default, .. } => {
                cases.iter().map(|case| case.1).chain(*default).collect()
            }
            Transfer::Call(call) => match (call.returns, call.handler) {
                (Some(returns), Some(handler)) => [returns, handler].into(),
                (returns, handler) => returns.or(handler).map_or_else(SmallVec::new, one),
            },
            Transfer::Return(..) | Transfer::Raise(..) | Transfer::Unreachable => SmallVec::new(),
        }
    }

    /// Calls `visit` on every local continuation that it names, to change it.
    pub fn for_each_successor_mut(&mut self, mut visit: impl FnMut(&mut Label)) {
        match self {
            Transfer::Jump(target, ..) => visit(target),
            Transfer::Branch(_, targets) => targets.iter_mut().for_each(visit),
            Transfer::Switch { cases, default, .. } => {
                cases.iter_mut().map(|case| &mut case.1).chain(default).for_each(visit);
            }
            Transfer::Call(call) => {
                call.returns.iter_mut().chain(&mut call.handler).for_each(visit)
            }
            Transfer::Return(..) | Transfer::Raise(..) | Transfer::Unreachable => {}
        }
    }

    /// Calls `visit` on every operand, a called closure included.
    pub fn for_each_atom(&self, mut visit: impl FnMut(Atom)) {
        match self {
            Transfer::Jump(_, atoms, _) | Transfer::Return(atoms, _) => {
                atoms.iter().copied().for_each(visit);
            }
            Transfer::Branch(atom, _)
            | Transfer::Switch { scrutinee: atom, .. }
            | Transfer::Raise(atom, _) => visit(*atom),
            Transfer::Call(call) => {
                if let Callee::Closure(closure) = call.callee {
                    visit(closure);
                }
                call.arguments.iter().copied().for_each(visit);
            }
            Transfer::Unreachable => {}
        }
    }

    /// Calls `visit` on every operand, to change it.
    pub fn for_each_atom_mut(&mut self, mut visit: impl FnMut(&mut Atom)) {
        match self {
            Transfer::Jump(_, atoms, _) | Transfer::Return(atoms, _) => {
                atoms.iter_mut().for_each(visit);
            }
            Transfer::Branch(atom, _)
            | Transfer::Switch { scrutinee: atom, .. }
            | Transfer::Raise(atom, _) => visit(atom),
            Transfer::Call(call) => {
                if let Callee::Closure(closure) = &mut call.callee {
                    visit(closure);
                }
                call.arguments.iter_mut().for_each(visit);
            }
            Transfer::Unreachable => {}
        }
    }
}
