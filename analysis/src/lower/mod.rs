//! The globalization R for arrays (Figure 5): updates become stores, and reads loads.

mod share;

use std::mem::take;

use cranelift_entity::SecondaryMap;
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use crate::Verdict;
use crate::classes::Classes;
use crate::places::{Graph, Location};
use crate::point::Point;
use crate::shapes::Shapes;
use crate::threading::Mark;
use crate::verdicts::Plan;

/// What changes at one step.
#[derive(Default)]
struct Change<'a> {
    marks: Vec<&'a Mark>,
    verdict: Option<Verdict>,
}

/// Carries out a plan.
pub fn lower(
    program: &mut Program,
    classes: &Classes,
    shapes: &Shapes,
    graph: &Graph,
    plan: &Plan,
) {
    let mut changes = FxHashMap::<Location, Change>::default();
    for mark in &plan.marks {
        changes.entry(mark.at).or_default().marks.push(mark);
    }
    for (modifier, verdict) in graph.modifiers.iter().zip(&plan.verdicts) {
        changes.entry(modifier.at).or_default().verdict = Some(verdict.0);
    }
    for &at in &plan.tested {
        changes.entry(at).or_default().verdict = Some(Verdict::CopiedOnce);
    }
    for (&id, body) in &graph.bodies {
        let Program { functions, types, constants, .. } = program;
        let (function, renamed) = (&mut functions[id], SecondaryMap::new());
        let label = function.entry;
        let mut emitter =
            Emitter { function, types, constants, shapes, label, span: Span::NONE, renamed };
        for &label in &body.flow.order {
            emitter.label = label;
            let bindings = take(&mut emitter.function[label].bindings);
            let mut transfer = take(&mut emitter.function[label].transfer);
            let change = |index| {
                changes.get(&Location { function: id, point: Point::binding(label, index) })
            };
            let count = bindings.len();
            for (index, mut binding) in bindings.into_iter().enumerate() {
                let change = change(index);
                change.inspect(|change| emitter.marks(graph, &change.marks));
                if binding.operation == Operation::Read {
                    let class = classes.of_atom(id, binding.operands[0]);
                    if class.is_some_and(|class| classes.members(class).updated) {
                        binding.operation = Operation::Load;
                    }
                }
                emitter.binding(binding, change.and_then(|change| change.verdict));
            }
            change(count).inspect(|change| emitter.marks(graph, &change.marks));
            transfer.for_each_atom_mut(|atom| *atom = emitter.current(*atom));
            emitter.function[emitter.label].transfer = transfer;
        }
    }
}

/// Appends code to a continuation, and goes on in a new one after a branch.
struct Emitter<'a> {
    function: &'a mut Function,
    types: &'a Types,
    constants: &'a Constants,
    shapes: &'a Shapes,
    label: Label,
    span: Span,
    /// The array that stands for the result of each update.
    renamed: SecondaryMap<Variable, Option<Atom>>,
}

impl Emitter<'_> {
    fn current(&self, atom: Atom) -> Atom {
        atom.variable().and_then(|variable| self.renamed[variable]).unwrap_or(atom)
    }

    fn type_of(&self, atom: Atom) -> TypeId {
        self.function.type_of(atom, self.constants)
    }

    fn element_type(&self, array: Atom) -> TypeId {
        self.types.element(self.type_of(array)).expect("an array")
    }

    fn bind(&mut self, ty: TypeId, operation: Operation, operands: &[Atom]) -> Atom {
        self.function.bind(self.label, ty, operation, operands, self.span)
    }

    fn perform(&mut self, operation: Operation, operands: &[Atom]) {
        self.function.perform(self.label, operation, operands, self.span);
    }

    fn jump(&mut self, target: Label, arguments: &[Atom]) {
        self.function[self.label].transfer = Transfer::Jump(target, arguments.into(), self.span);
    }

    /// Leaves for `target` if the condition has the value `when`, and otherwise goes on.
    fn leave_if(&mut self, condition: Atom, when: bool, target: Label) {
        let next = self.function.new_continuation();
        let targets = if when { [target, next] } else { [next, target] };
        self.function[self.label].transfer = Transfer::Branch(condition, targets);
        self.label = next;
    }

    fn binding(&mut self, mut binding: Binding, verdict: Option<Verdict>) {
        binding.operands.iter_mut().for_each(|atom| *atom = self.current(*atom));
        // An update that copies stays as it is, so that it is dropped whenever the baseline's is.
        let verdict = verdict.filter(|&verdict| verdict != Verdict::Copying);
        let Some((verdict, result)) = verdict.zip(binding.result) else {
            return self.function[self.label].bindings.push(binding);
        };
        self.span = binding.span;
        let [array, index, last] = binding.operands[..] else { unreachable!("three operands") };
        let array = if verdict == Verdict::InPlace {
            array
        } else {
            self.unshared(array, &binding.operation)
        };
        if let Operation::Swap(_) = binding.operation {
            let ty = self.element_type(array);
            let [first, second] =
                [index, last].map(|index| self.bind(ty, Operation::Load, &[array, index]));
            self.perform(Operation::Store, &[array, index, second]);
            self.perform(Operation::Store, &[array, last, first]);
        } else {
            self.perform(Operation::Store, &[array, index, last]);
        }
        self.renamed[result] = Some(array);
    }

    /// A copy that is part of building an array. Only those of `set` and `swap` are counted.
    fn rebuilt(&mut self, array: Atom) -> Atom {
        let length = self.bind(TypeId::INT, Operation::Length, &[array]);
        let copy = self.bind(self.type_of(array), Operation::Create, &[length]);
        self.perform(Operation::Blit, &[array, Atom::int(0), copy, Atom::int(0), length]);
        copy
    }

    /// The array itself, or a copy if it is marked.
    fn unshared(&mut self, array: Atom, modifier: &Operation) -> Atom {
        let ty = self.type_of(array);
        let [copy, join] = [(); 2].map(|()| self.function.new_continuation());
        let shared = self.bind(TypeId::BOOL, Operation::IsShared, &[array]);
        self.leave_if(shared, true, copy);
        self.jump(join, &[array]);
        self.label = copy;
        let duplicate = match modifier {
            Operation::Initialise => self.rebuilt(array),
            _ => self.bind(ty, Operation::Duplicate, &[array]),
        };
        self.jump(join, &[duplicate]);
        self.label = join;
        self.function.add_parameter(join, ty).into()
    }
}
