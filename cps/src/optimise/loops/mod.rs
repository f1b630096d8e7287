//! The passes that take work out of loops. They run after globalization, when arrays stay put.

mod advance;
mod counter;
mod guards;
mod hoist;
mod version;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

pub use self::advance::advance_counters;
pub use self::hoist::hoist;
pub use self::version::version;
use crate::graph::{Flow, Loops};
use crate::ir::*;

/// A function's loops, with what each of them changes.
struct Nest {
    flow: Flow,
    loops: Loops,
    /// The continuation that binds each variable.
    homes: SecondaryMap<Variable, Option<Label>>,
    /// The loops with a call. Across one, a hoisted value would only wait on the stack.
    calling: EntitySet<Label>,
    /// Each loop with each kind of place that it writes.
    written: FxHashSet<(Label, Place)>,
}

/// Mutable state, as far as types tell it apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Field(TypeId, u32),
    Element(TypeId),
}

impl Nest {
    /// There is none if the function has no loop.
    fn of(program: &Program, function: &Function) -> Option<Nest> {
        let flow = Flow::of(function);
        let loops = Loops::of(&flow);
        loops.headers.first()?;
        let (mut homes, mut calling, mut written) =
            (SecondaryMap::new(), EntitySet::new(), FxHashSet::default());
        for &label in &flow.order {
            function[label].bound().for_each(|variable| homes[variable] = Some(label));
            calling
                .extend(loops.around(label).filter(|_| function[label].transfer.call().is_some()));
            let writes = function[label]
                .bindings
                .iter()
                .filter(|it| it.operation.effect() == Effect::Writes);
            for place in writes.flat_map(|binding| places(program, function, binding)) {
                written.extend(loops.around(label).map(|header| (header, place)));
            }
        }
        Some(Nest { flow, loops, homes, calling, written })
    }

    /// Whether `atom` gets its value before the loop of `header`.
    fn is_outside(&self, header: Label, atom: Atom) -> bool {
        match atom {
            Atom::Variable(used) => {
                self.homes[used].is_some_and(|at| !self.loops.contains(header, at))
            }
            _ => atom.is_constant(),
        }
    }

    /// Whether `binding`, given the same operands, has the same value on every turn of a loop.
    fn is_steady(
        &self,
        program: &Program,
        function: &Function,
        header: Label,
        binding: &Binding,
    ) -> bool {
        !self.calling.contains(header)
            && match binding.operation {
                Operation::LoadField(..) | Operation::Load => places(program, function, binding)
                    .iter()
                    .all(|&it| !self.written.contains(&(header, it))),
                _ => binding.operation.effect() == Effect::Pure,
            }
    }

    /// The sources of a loop's back edges.
    fn latches(&self, header: Label) -> impl Iterator<Item = Label> {
        self.flow.predecessors[header]
            .iter()
            .copied()
            .filter(move |&at| self.flow.dominates(header, at))
    }

    /// Whether every turn that goes round passes through `label`.
    fn is_on_every_turn(&self, header: Label, label: Label) -> bool {
        self.latches(header).all(|latch| self.flow.dominates(label, latch))
    }

    /// The one continuation from which a loop is entered.
    fn preheader(&self, function: &Function, header: Label) -> Option<Label> {
        let mut entries =
            self.flow.predecessors[header].iter().filter(|&&at| !self.flow.dominates(header, at));
        let only = *entries.next()?;
        (entries.next().is_none() && function[only].transfer.call().is_none()).then_some(only)
    }
}

/// The continuations of each loop that holds no other and no call, in reverse postorder.
fn innermost_loops(nest: &Nest) -> Vec<Vec<Label>> {
    let mut bodies = SecondaryMap::<Label, Vec<Label>>::new();
    for &label in &nest.flow.order {
        nest.loops.innermost[label].inspect(|&header| bodies[header].push(label));
    }
    for parent in nest.loops.headers.iter().filter_map(|&header| nest.loops.parent[header]) {
        bodies[parent].clear();
    }
    let headers = nest.loops.headers.iter().filter(|&&header| !nest.calling.contains(header));
    headers
        .map(|&header| std::mem::take(&mut bodies[header]))
        .filter(|body| !body.is_empty())
        .collect()
}

/// The mutable state that a binding reads or writes.
fn places(program: &Program, function: &Function, binding: &Binding) -> Vec<Place> {
    let ty = |atom: &Atom| function.type_of(*atom, &program.constants);
    let elements = |atom| program.types.element(ty(atom)).map(Place::Element);
    match binding.operation {
        Operation::LoadField(_, index) | Operation::StoreField(_, index) => {
            vec![Place::Field(ty(&binding.operands[0]), index)]
        }
        Operation::Fill(_) => (0..binding.operands.len() as u32)
            .map(|index| Place::Field(ty(&binding.operands[0]), index))
            .collect(),
        Operation::Load | Operation::Store | Operation::Initialise | Operation::Blit => {
            elements(&binding.operands[0]).into_iter().collect()
        }
        Operation::Foreign(_) => binding.operands.iter().filter_map(elements).collect(),
        _ => Vec::new(),
    }
}
