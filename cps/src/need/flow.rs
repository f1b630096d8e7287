//! Sorts values into classes, by unification (Steensgaard, "Points-to analysis in almost linear
//! time"). Two values are in one class if one variable, field or element can hold either.
//!
//! A class refines a type. Each has its own representation of its fields or of its parameter, so a
//! lazy list of ints in one place costs nothing to a list of ints in another. A class of functions
//! also tells which lambdas a call can reach.

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use fcc_frontend::core::{ControlOperator, Primitive, Tag, Type, TypeId, Variable};
use rustc_hash::FxHashMap;

use super::tree::{Operation, Program, Step};

/// A class of values.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Class(u32);
entity_impl!(Class, "class");

/// A way from a value to another.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Part {
    Field(Tag, u32),
    /// Of a curried function.
    Parameter,
    /// The result of a function, the elements of an array, or the content of a `lazy`.
    Content,
}

/// Somewhere a thunk can be, or a piece of code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Place {
    Variable(Variable),
    /// That part of the values of a class.
    Part(Class, Part),
    /// What runs when a function of the class gets its argument, or a `lazy` of it is forced.
    Code(Class),
}

struct Node {
    parent: Class,
    size: usize,
    ty: TypeId,
    /// Only the parts that the program touches.
    parts: BTreeMap<Part, Class>,
}

/// The classes of a program's variables.
#[derive(Default)]
pub struct Flow {
    nodes: PrimaryMap<Class, Node>,
    classes: SecondaryMap<Variable, Class>,
    /// One class for a whole type: for those without parts, for `exn`, and for what is passed to
    /// and from continuations.
    common: FxHashMap<TypeId, Class>,
}

impl Flow {
    pub fn of(program: &Program) -> Flow {
        let mut flow = Flow::default();
        for (variable, binder) in &program.variables {
            flow.classes[variable] = flow.fresh(program, binder.ty);
        }
        program.main.for_each_step(&mut |step| flow.constrain(program, step));
        flow
    }

    pub fn class(&self, variable: Variable) -> Class {
        self.find(self.classes[variable])
    }

    /// The class of `exn`.
    pub fn exceptions(&self) -> Option<Class> {
        self.common.get(&TypeId::EXCEPTION).map(|&class| self.find(class))
    }

    pub fn type_of(&self, class: Class) -> TypeId {
        self.nodes[class].ty
    }

    /// The class of a part, unless the program never touches it.
    pub fn part(&self, class: Class, part: Part) -> Option<Class> {
        self.nodes[class].parts.get(&part).map(|&part| self.find(part))
    }

    pub fn has_parts(&self, class: Class) -> bool {
        !self.nodes[class].parts.is_empty()
    }

    /// The class of `function`, and those of what it gives for one argument after another.
    pub fn arrows(&self, function: Variable) -> impl Iterator<Item = Class> {
        std::iter::successors(Some(self.class(function)), |&arrow| self.part(arrow, Part::Content))
    }

    /// If `step` is a lambda, the class of the function that takes its last argument.
    pub fn last_arrow(&self, step: &Step) -> Option<Class> {
        let Operation::Lambda { parameters, .. } = &step.operation else { return None };
        self.arrows(step.variable).nth(parameters.len() - 1)
    }

    /// Puts a new variable in the class of an old one.
    pub fn add_alias(&mut self, new: Variable, old: Variable) {
        self.classes[new] = self.classes[old];
    }

    /// Where each of the lazy operands of `step` goes.
    pub fn destinations(&self, program: &Program, step: &Step) -> Vec<Place> {
        let count = step.lazy_operands().len();
        match step.operation {
            Operation::Apply => {
                let arrows = self.arrows(step.operands[0]).take(count);
                arrows.map(|arrow| Place::Part(arrow, Part::Parameter)).collect()
            }
            Operation::Construct(tag) => {
                let class = self.class(step.variable);
                (0..count as u32).map(|index| Place::Part(class, Part::Field(tag, index))).collect()
            }
            Operation::Exit(label) => {
                program.joins[label.0 as usize].iter().copied().map(Place::Variable).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Calls `visit` with the two ends of each move that `step` makes without forcing.
    pub fn for_each_move(
        &self,
        program: &Program,
        step: &Step,
        mut visit: impl FnMut(Place, Place),
    ) {
        for (&operand, place) in step.lazy_operands().iter().zip(self.destinations(program, step)) {
            visit(Place::Variable(operand), place);
        }
        match &step.operation {
            Operation::Lambda { parameters, .. } => {
                for (&parameter, arrow) in parameters.iter().zip(self.arrows(step.variable)) {
                    visit(Place::Part(arrow, Part::Parameter), Place::Variable(parameter));
                }
            }
            &Operation::Field(tag, index) => {
                let field = Place::Part(self.class(step.operands[0]), Part::Field(tag, index));
                visit(field, Place::Variable(step.variable));
            }
            _ => {}
        }
    }

    fn constrain(&mut self, program: &Program, step: &Step) {
        let own = self.classes[step.variable];
        let operands: Vec<_> = step.operands.iter().map(|&one| self.classes[one]).collect();
        let results: Vec<_> = step.blocks.iter().map(|one| self.classes[one.result]).collect();
        match &step.operation {
            Operation::Force => self.unify(own, operands[0]),
            Operation::Delay
            | Operation::Knot
            | Operation::Switch(_)
            | Operation::Join(_)
            | Operation::Try(_)
            | Operation::Static => results.into_iter().for_each(|result| self.unify(own, result)),
            Operation::Lambda { parameters, .. } => {
                let parameters: Vec<_> = parameters.iter().map(|&one| self.classes[one]).collect();
                self.function(program, own, &parameters, results[0]);
            }
            Operation::Apply => self.function(program, operands[0], &operands[1..], own),
            Operation::Primitive(primitive) => self.primitive(program, primitive, &operands, own),
            Operation::Construct(tag) => {
                for (index, operand) in (0..).zip(operands) {
                    self.hold(program, own, Part::Field(*tag, index), operand);
                }
            }
            Operation::Array | Operation::Lazy => {
                for content in operands.into_iter().chain(results) {
                    self.hold(program, own, Part::Content, content);
                }
            }
            Operation::Field(tag, index) => {
                self.hold(program, operands[0], Part::Field(*tag, *index), own);
            }
            Operation::SetField(tag, index) => {
                self.hold(program, operands[0], Part::Field(*tag, *index), operands[1]);
            }
            Operation::Exit(label) => {
                for (&parameter, operand) in program.joins[label.0 as usize].iter().zip(operands) {
                    self.unify(self.classes[parameter], operand);
                }
            }
            Operation::Literal(_)
            | Operation::Recursive
            | Operation::Raise { .. }
            | Operation::While
            | Operation::For { .. }
            | Operation::Prologue => {}
        }
    }

    fn primitive(
        &mut self,
        program: &Program,
        primitive: &Primitive,
        operands: &[Class],
        own: Class,
    ) {
        match primitive {
            Primitive::Force | Primitive::Get { .. } => {
                self.hold(program, operands[0], Part::Content, own);
            }
            Primitive::Set { .. } => self.hold(program, operands[0], Part::Content, operands[2]),
            Primitive::Update | Primitive::Initialise => {
                self.hold(program, operands[0], Part::Content, operands[2]);
                self.unify(own, operands[0]);
            }
            Primitive::Swap => self.unify(own, operands[0]),
            Primitive::Blit => self.unify(operands[0], operands[2]),
            Primitive::Same => self.unify(operands[0], operands[1]),
            Primitive::Control(operator) => {
                let mut passed = operands[operands.len() - 1];
                if !matches!(operator, ControlOperator::Throw | ControlOperator::Resume) {
                    passed = self.touch(program, passed, Part::Content);
                }
                for class in [own, passed] {
                    let common = *self.common.entry(self.nodes[class].ty).or_insert(class);
                    self.unify(class, common);
                }
            }
            Primitive::Arithmetic(_)
            | Primitive::Divide
            | Primitive::Remainder
            | Primitive::Raise
            | Primitive::IsForced
            | Primitive::Tag
            | Primitive::Length
            | Primitive::Create
            | Primitive::Reinterpret
            | Primitive::Foreign(_) => {}
        }
    }

    fn function(
        &mut self,
        program: &Program,
        mut arrow: Class,
        parameters: &[Class],
        result: Class,
    ) {
        for &parameter in parameters {
            self.hold(program, arrow, Part::Parameter, parameter);
            arrow = self.touch(program, arrow, Part::Content);
        }
        self.unify(arrow, result);
    }

    fn hold(&mut self, program: &Program, whole: Class, part: Part, content: Class) {
        let part = self.touch(program, whole, part);
        self.unify(part, content);
    }

    fn touch(&mut self, program: &Program, whole: Class, part: Part) -> Class {
        let whole = self.find(whole);
        if let Some(class) = self.part(whole, part) {
            return class;
        }
        let own = self.nodes[whole].ty;
        let ty = super::layout::part_type(&program.types, own, part);
        // The tail of a list is in the list's class, or each cell would have a type of its own.
        let class = if ty == own { whole } else { self.fresh(program, ty) };
        self.nodes[whole].parts.insert(part, class);
        class
    }

    fn fresh(&mut self, program: &Program, ty: TypeId) -> Class {
        let has_parts = matches!(
            program.types[ty],
            Type::Array(_) | Type::Farray(_) | Type::Function(..) | Type::Data(_)
        );
        let parent = self.nodes.next_key();
        let mut new = || self.nodes.push(Node { parent, size: 1, ty, parts: BTreeMap::new() });
        if has_parts && ty != TypeId::EXCEPTION {
            return new();
        }
        *self.common.entry(ty).or_insert_with(new)
    }

    /// Union by size keeps the paths short.
    fn find(&self, mut class: Class) -> Class {
        while self.nodes[class].parent != class {
            class = self.nodes[class].parent;
        }
        class
    }

    fn unify(&mut self, first: Class, second: Class) {
        let mut pending = vec![(first, second)];
        while let Some((first, second)) = pending.pop() {
            let mut pair = [self.find(first), self.find(second)];
            pair.sort_by_key(|&class| self.nodes[class].size);
            let [small, large] = pair;
            if small == large {
                continue;
            }
            self.nodes[small].parent = large;
            self.nodes[large].size += self.nodes[small].size;
            for (part, class) in std::mem::take(&mut self.nodes[small].parts) {
                pending.push((class, *self.nodes[large].parts.entry(part).or_insert(class)));
            }
        }
    }
}
