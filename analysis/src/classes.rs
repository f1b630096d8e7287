//! Classes of values that may meet, by unification (Steensgaard, "Points-to analysis in almost
//! linear time").
//!
//! A class refines a type: two values have the same class if one can flow where the other does.
//! Fradet's ρ is given by a type annotation; here it is a class of arrays that some update touches.
//! Classes also tell which functions a closure may be (§3.1) and which cells may be the same.

use std::collections::BTreeMap;
use std::mem::take;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use fcc_cps::graph::{CallGraph, reverse_postorder};
use fcc_cps::ir::*;
use smallvec::SmallVec;

/// A set of values. Only those whose type mentions a functional array or a function have one.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Class(u32);
entity_impl!(Class, "class");

/// A way from a class to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Part {
    Field(Tag, u32),
    Element,
    Parameter(usize),
    Result(usize),
}

/// What is known of a class.
pub struct Members {
    pub ty: TypeId,
    pub parts: BTreeMap<Part, Class>,
    /// The functions of its closures, each with the number of arguments that it captured.
    pub closures: Vec<(FunctionId, usize)>,
    /// Whether it has the operand of an update.
    pub updated: bool,
    /// Whether it has a block that is tied into a cycle.
    pub reserved: bool,
}

/// The class of every value of a program.
pub struct Classes {
    members: PrimaryMap<Class, Members>,
    parent: SecondaryMap<Class, Option<Class>>,
    /// How many classes each has absorbed, which keeps the chains of parents short.
    weight: SecondaryMap<Class, u32>,
    relevant: EntitySet<TypeId>,
    variables: SecondaryMap<FunctionId, SecondaryMap<Variable, Option<Class>>>,
    results: SecondaryMap<FunctionId, Vec<Option<Class>>>,
    globals: SecondaryMap<Global, Option<Class>>,
    constants: SecondaryMap<ConstantId, Option<Class>>,
    /// The constants that have a functional array in them.
    constant_arrays: EntitySet<ConstantId>,
    exception: Option<Class>,
}

impl Classes {
    pub fn of(program: &Program, calls: &CallGraph) -> Classes {
        let mut classes = Classes {
            members: PrimaryMap::new(),
            parent: SecondaryMap::new(),
            weight: SecondaryMap::with_default(1),
            relevant: relevant_types(&program.types),
            variables: SecondaryMap::new(),
            results: SecondaryMap::new(),
            globals: SecondaryMap::new(),
            constants: SecondaryMap::new(),
            constant_arrays: EntitySet::new(),
            exception: None,
        };
        classes.declare(program, calls);
        for constant in calls.constants.iter() {
            classes.visit_constant(program, constant);
        }
        for &id in &calls.functions {
            let function = &program.functions[id];
            for label in reverse_postorder(function) {
                for binding in &function[label].bindings {
                    classes.visit_binding(program, id, binding);
                }
                classes.visit_transfer(function, program, id, &function[label].transfer);
            }
        }
        for class in classes.members.keys() {
            classes.members[class].closures.sort_unstable();
            classes.members[class].closures.dedup();
        }
        classes
    }

    /// Every class.
    pub fn all(&self) -> impl Iterator<Item = Class> {
        self.members.keys().filter(|&class| self.parent[class].is_none())
    }

    pub fn members(&self, class: Class) -> &Members {
        &self.members[class]
    }

    pub fn of_atom(&self, function: FunctionId, atom: Atom) -> Option<Class> {
        let class = match atom {
            Atom::Variable(variable) => self.variables[function][variable],
            Atom::Constant(constant) => self.constants[constant],
            Atom::Int(..) | Atom::Float(_) | Atom::Undefined(_) => None,
        };
        class.map(|class| self.find(class))
    }

    pub fn of_result(&self, function: FunctionId, index: usize) -> Option<Class> {
        self.results[function][index].map(|class| self.find(class))
    }

    pub fn of_part(&self, class: Class, part: Part) -> Option<Class> {
        self.members[class].parts.get(&part).map(|&class| self.find(class))
    }

    /// The class of whatever is raised.
    pub fn of_exception(&self) -> Option<Class> {
        self.exception.map(|class| self.find(class))
    }

    /// The parts of a class, in order.
    pub fn parts(&self, class: Class) -> impl Iterator<Item = (Part, Class)> {
        self.members[class].parts.iter().map(|(&part, &class)| (part, self.find(class)))
    }

    pub fn has_array(&self, constant: ConstantId) -> bool {
        self.constant_arrays.contains(constant)
    }

    fn find(&self, mut class: Class) -> Class {
        while let Some(parent) = self.parent[class] {
            class = parent;
        }
        class
    }

    fn fresh(&mut self, ty: TypeId) -> Option<Class> {
        self.relevant.contains(ty).then(|| {
            let (parts, closures) = Default::default();
            self.members.push(Members { ty, parts, closures, updated: false, reserved: false })
        })
    }

    fn declare(&mut self, program: &Program, calls: &CallGraph) {
        self.exception = self.fresh(TypeId::EXCEPTION);
        for (global, binder) in &program.globals {
            self.globals[global] = self.fresh(binder.ty);
        }
        for constant in calls.constants.iter() {
            self.constants[constant] = self.fresh(program.constants.ty(constant));
        }
        for &id in &calls.functions {
            let function = &program.functions[id];
            self.results[id] = function.results.iter().map(|&ty| self.fresh(ty)).collect();
            for (variable, binder) in &function.variables {
                self.variables[id][variable] = self.fresh(binder.ty);
            }
        }
    }

    /// Merges two classes, and then their parts.
    fn unify(&mut self, first: Option<Class>, second: Option<Class>) {
        let mut pending: Vec<_> = first.zip(second).into_iter().collect();
        while let Some((first, second)) = pending.pop() {
            let (mut kept, mut merged) = (self.find(first), self.find(second));
            if kept == merged {
                continue;
            }
            if self.weight[kept] < self.weight[merged] {
                (kept, merged) = (merged, kept);
            }
            self.weight[kept] += self.weight[merged];
            self.parent[merged] = Some(kept);
            let old = &mut self.members[merged];
            let (parts, closures) = (take(&mut old.parts), take(&mut old.closures));
            let (updated, reserved) = (old.updated, old.reserved);
            let new = &mut self.members[kept];
            new.closures.extend(closures);
            new.updated |= updated;
            new.reserved |= reserved;
            for (part, class) in parts {
                pending.push((*new.parts.entry(part).or_insert(class), class));
            }
        }
    }

    /// Says that a part of `whole` is `value`.
    fn attach(&mut self, whole: Option<Class>, part: Part, value: Option<Class>) {
        if let Some((whole, value)) = whole.zip(value) {
            let whole = self.find(whole);
            let known = *self.members[whole].parts.entry(part).or_insert(value);
            self.unify(Some(known), Some(value));
        }
    }

    /// Gives `array` a class for its elements, so that arrays can share it before any is stored.
    fn element(&mut self, types: &Types, array: Option<Class>) -> Option<Class> {
        let element = self.fresh(types.element(self.members[array?].ty)?);
        self.attach(array, Part::Element, element);
        element
    }

    fn note(&mut self, class: Option<Class>, change: impl FnOnce(&mut Members)) {
        if let Some(class) = class {
            let class = self.find(class);
            change(&mut self.members[class]);
        }
    }

    fn construct(&mut self, value: Option<Class>, tag: Tag, fields: &[Option<Class>]) {
        for (index, &field) in fields.iter().enumerate() {
            self.attach(value, Part::Field(tag, index as u32), field);
        }
    }

    fn close(
        &mut self,
        program: &Program,
        closure: Option<Class>,
        target: FunctionId,
        captured: &[Option<Class>],
    ) {
        self.note(closure, |members| members.closures.push((target, captured.len())));
        for (index, &parameter) in program.functions[target].parameters().iter().enumerate() {
            let parameter = self.variables[target][parameter];
            match index.checked_sub(captured.len()) {
                None => self.unify(parameter, captured[index]),
                Some(index) => self.attach(closure, Part::Parameter(index), parameter),
            }
        }
        for index in 0..self.results[target].len() {
            self.attach(closure, Part::Result(index), self.results[target][index]);
        }
    }

    fn of_atoms(&self, function: FunctionId, atoms: &[Atom]) -> SmallVec<[Option<Class>; 4]> {
        atoms.iter().map(|&atom| self.of_atom(function, atom)).collect()
    }

    fn visit_constant(&mut self, program: &Program, id: ConstantId) {
        let (class, constant) = (self.constants[id], &program.constants[id]);
        let (Constant::Data(_, atoms) | Constant::Closure(_, atoms) | Constant::Farray(atoms)) =
            constant
        else {
            return;
        };
        let parts = self.of_atoms(program.main, atoms);
        match *constant {
            Constant::Data(tag, _) => self.construct(class, tag, &parts),
            Constant::Closure(target, _) => self.close(program, class, target, &parts),
            _ => parts.iter().for_each(|&part| self.attach(class, Part::Element, part)),
        }
        let has_array = |atom: &Atom| matches!(*atom, Atom::Constant(part) if self.has_array(part));
        if matches!(constant, Constant::Farray(_)) || atoms.iter().any(has_array) {
            self.constant_arrays.insert(id);
        }
    }

    fn visit_binding(&mut self, program: &Program, id: FunctionId, binding: &Binding) {
        use Operation::*;
        let result = binding.result.and_then(|result| self.variables[id][result]);
        let operands = self.of_atoms(id, &binding.operands);
        match binding.operation {
            Construct(tag) => self.construct(result, tag, &operands),
            Fill(tag) => self.construct(operands[0], tag, &operands[1..]),
            Reserve(_) => self.note(result, |members| members.reserved = true),
            Field(tag, index) | LoadField(tag, index) => {
                self.attach(operands[0], Part::Field(tag, index), result);
            }
            StoreField(tag, index) => {
                self.attach(operands[0], Part::Field(tag, index), operands[1])
            }
            Closure(target) => self.close(program, result, target, &operands),
            GetGlobal(global) => self.unify(self.globals[global], result),
            SetGlobal(global) => self.unify(self.globals[global], operands[0]),
            Read | Load => self.attach(operands[0], Part::Element, result),
            Store => self.attach(operands[0], Part::Element, operands[2]),
            Update(_) | Swap(_) | Initialise => {
                self.unify(result, operands[0]);
                self.attach(result, Part::Element, operands[2]);
                self.note(result, |members| members.updated |= binding.operation != Initialise);
            }
            Blit => {
                let element = self.element(&program.types, operands[0]);
                self.attach(operands[2], Part::Element, element);
            }
            Arithmetic(_) | Divide | Remainder | Select | Same | Tag | Length | Create
            | Reinterpret | Foreign(_) => {}
            Duplicate | Share | IsShared => unreachable!("a program is globalized once"),
        }
    }

    fn visit_transfer(
        &mut self,
        function: &Function,
        program: &Program,
        id: FunctionId,
        transfer: &Transfer,
    ) {
        match transfer {
            Transfer::Jump(target, atoms, _) => {
                self.pass(id, atoms, id, &function[*target].parameters);
            }
            Transfer::Return(atoms, _) => {
                for (index, &atom) in atoms.iter().enumerate() {
                    self.unify(self.results[id][index], self.of_atom(id, atom));
                }
            }
            Transfer::Raise(atom, _) => self.unify(self.exception, self.of_atom(id, *atom)),
            Transfer::Call(call) => self.visit_call(program, id, call),
            Transfer::Branch(..) | Transfer::Switch { .. } | Transfer::Unreachable => {}
        }
    }

    fn pass(&mut self, from: FunctionId, atoms: &[Atom], to: FunctionId, parameters: &[Variable]) {
        for (&atom, &parameter) in atoms.iter().zip(parameters) {
            self.unify(self.variables[to][parameter], self.of_atom(from, atom));
        }
    }

    fn visit_call(&mut self, program: &Program, id: FunctionId, call: &Call) {
        let function = &program.functions[id];
        let results = match call.returns {
            Some(label) => function[label]
                .parameters
                .iter()
                .map(|&result| self.variables[id][result])
                .collect(),
            None => self.results[id].clone(),
        };
        if let Some(handler) = call.handler {
            self.unify(self.exception, self.variables[id][function[handler].parameters[0]]);
        }
        match call.callee {
            Callee::Function(target) => {
                self.pass(id, &call.arguments, target, program.functions[target].parameters());
                for (result, given) in results.into_iter().zip(self.results[target].clone()) {
                    self.unify(result, given);
                }
            }
            Callee::Closure(closure) => {
                let closure = self.of_atom(id, closure);
                for (index, &argument) in call.arguments.iter().enumerate() {
                    self.attach(closure, Part::Parameter(index), self.of_atom(id, argument));
                }
                for (index, result) in results.into_iter().enumerate() {
                    self.attach(closure, Part::Result(index), result);
                }
            }
            Callee::Static(_) | Callee::Control(_) => unreachable!("removed by earlier passes"),
        }
    }
}

/// The types that mention a functional array or a function, at any depth.
fn relevant_types(types: &Types) -> EntitySet<TypeId> {
    let mut containers = SecondaryMap::<TypeId, Vec<TypeId>>::new();
    let mut pending = Vec::new();
    for ty in types.all() {
        match types[ty] {
            Type::Farray(_) | Type::Function(..) | Type::Context => pending.push(ty),
            Type::Array(element) => containers[element].push(ty),
            Type::Data(_) => {
                let fields = types.data(ty).constructors.iter().flat_map(|case| &case.fields);
                fields.for_each(|field| containers[field.ty].push(ty));
            }
            Type::Unit | Type::Bool | Type::Char | Type::Int | Type::Float | Type::String => {}
        }
    }
    let mut relevant = EntitySet::new();
    while let Some(ty) = pending.pop() {
        if relevant.insert(ty) {
            pending.extend(&containers[ty]);
        }
    }
    relevant
}
