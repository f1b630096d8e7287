//! Gives a loop without calls its own copies of the variables that elsewhere live across calls,
//! and of its float constants.
//!
//! Cranelift's register allocator merges a value with the parameters that it is passed to, and once
//! calls have split such a web twice it keeps the whole of it on the stack, in hot loops too. Copies
//! at a loop's entry and exits keep the loop's part of the web apart.

use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_cps::graph::{Flow, LiveIn, Loops, live_in};
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use crate::layout::{Kind, Layouts};

/// The most registers that one loop gives to float constants.
const MOST_FLOATS: usize = 5;

/// The outermost loop without calls around each continuation.
type Islands = SecondaryMap<Label, Option<Label>>;

/// `collects` tells the calls across which references lie in slots, and so cross in no register.
pub fn isolate(function: &mut Function, layouts: &Layouts, collects: &EntitySet<Label>) {
    let flow = Flow::of(function);
    let calls: Vec<_> =
        flow.order.iter().copied().filter(|&label| has_call(&function[label])).collect();
    let islands = islands(&flow, &calls);
    if islands.values().all(Option::is_none) {
        return;
    }
    hoist_floats(function, &flow, &islands);
    if calls.is_empty() {
        return;
    }
    let live = live_in(function, &flow, |_| true);
    let mut crossing = Vec::new();
    for label in calls {
        let is_held = |it: &&Variable| {
            !collects.contains(label)
                || layouts[function.variables[**it].ty].kind != Kind::Reference
        };
        for next in function[label].transfer.successors() {
            crossing.extend(live[next].iter().filter(is_held));
        }
    }
    let endangered = webs(function, &flow, crossing);
    let mut isolation = Isolation { function, flow: &flow, islands, endangered };
    isolation.copy_at_exits(&live);
    isolation.copy_at_entries();
}

/// Whether it clobbers registers and then goes on.
fn has_call(continuation: &Continuation) -> bool {
    let calls =
        |binding: &Binding| matches!(binding.operation, Operation::Foreign(_) | Operation::Blit);
    continuation.transfer.call().is_some_and(|call| call.returns.is_some())
        || continuation.bindings.iter().any(calls)
}

fn islands(flow: &Flow, calls: &[Label]) -> Islands {
    let loops = Loops::of(flow);
    let mut calling = EntitySet::new();
    calling.extend(calls.iter().flat_map(|&label| loops.around(label)));
    let mut islands = Islands::new();
    for &label in &flow.order {
        islands[label] = loops.around(label).take_while(|&header| !calling.contains(header)).last();
    }
    islands
}

/// Makes the float constants of each island before it: each takes two instructions.
fn hoist_floats(function: &mut Function, flow: &Flow, islands: &Islands) {
    let mut hoisted = SecondaryMap::<Label, Vec<(Atom, Atom)>>::new();
    for (label, island) in flow.order.iter().filter_map(|&label| Some((label, islands[label]?))) {
        let before = flow.dominator[island].expect("the entry is in no loop");
        let mut bindings = std::mem::take(&mut function[label].bindings);
        let operands = bindings.iter_mut().flat_map(|binding| &mut binding.operands);
        for atom in operands.filter(|atom| matches!(atom, Atom::Float(_))) {
            let known = &mut hoisted[island];
            if known.len() < MOST_FLOATS && known.iter().all(|it| it.0 != *atom) {
                let name = Operation::Arithmetic(Arithmetic::Retype);
                known.push((
                    *atom,
                    function.bind(before, TypeId::FLOAT, name, &[*atom], Span::NONE),
                ));
            }
            *atom = known.iter().find(|it| it.0 == *atom).map_or(*atom, |it| it.1);
        }
        function[label].bindings = bindings;
    }
}

/// The variables that jumps connect with any of `seeds`.
fn webs(function: &Function, flow: &Flow, mut seeds: Vec<Variable>) -> EntitySet<Variable> {
    let mut neighbours = SecondaryMap::<Variable, Vec<Variable>>::new();
    for &label in &flow.order {
        let Transfer::Jump(target, arguments, _) = &function[label].transfer else { continue };
        for (&parameter, argument) in function[*target].parameters.iter().zip(arguments) {
            if let Some(argument) = argument.variable() {
                neighbours[parameter].push(argument);
                neighbours[argument].push(parameter);
            }
        }
    }
    let mut found = EntitySet::new();
    while let Some(variable) = seeds.pop() {
        if found.insert(variable) {
            seeds.extend(&neighbours[variable]);
        }
    }
    found
}

struct Isolation<'a> {
    function: &'a mut Function,
    flow: &'a Flow,
    islands: Islands,
    endangered: EntitySet<Variable>,
}

impl Isolation<'_> {
    /// The island in which each variable is bound.
    fn homes(&self) -> SecondaryMap<Variable, Option<Label>> {
        let mut homes = SecondaryMap::new();
        for &label in &self.flow.order {
            self.function[label].bound().for_each(|variable| homes[variable] = self.islands[label]);
        }
        homes
    }

    fn copy_at_exits(&mut self, live: &LiveIn) {
        let homes = self.homes();
        let mut copies = SecondaryMap::<Variable, Vec<(Label, Atom)>>::new();
        for &label in &self.flow.order {
            let left = self.flow.predecessors[label].iter().find_map(|&from| self.islands[from]);
            let is_exit = left.is_some() && self.islands[label].is_none();
            let mut continuation = std::mem::take(&mut self.function[label]);
            for &variable in live[label].iter().filter(|&&it| is_exit && homes[it] == left) {
                if self.endangered.contains(variable) {
                    copies[variable].push((label, self.copy(variable, label)));
                }
            }
            continuation.for_each_atom_mut(|atom| {
                let known = atom.variable().map_or(&[][..], |variable| &copies[variable]);
                *atom = known
                    .iter()
                    .rfind(|copy| self.flow.dominates(copy.0, label))
                    .map_or(*atom, |copy| copy.1);
            });
            continuation.bindings.splice(0..0, std::mem::take(&mut self.function[label].bindings));
            self.function[label] = continuation;
        }
    }

    fn copy_at_entries(&mut self) {
        let homes = self.homes();
        let mut copies = FxHashMap::default();
        for &label in &self.flow.order {
            let Some(island) = self.islands[label] else {
                self.copy_arguments(label);
                continue;
            };
            let before = self.flow.dominator[island].expect("the entry is in no loop");
            let mut continuation = std::mem::take(&mut self.function[label]);
            continuation.for_each_atom_mut(|atom| {
                if let Some(variable) = atom
                    .variable()
                    .filter(|&it| homes[it] != Some(island) && self.endangered.contains(it))
                {
                    *atom = *copies
                        .entry((island, variable))
                        .or_insert_with(|| self.copy(variable, before));
                }
            });
            self.function[label] = continuation;
        }
    }

    /// Copies what a jump passes into an island.
    fn copy_arguments(&mut self, label: Label) {
        let mut transfer = std::mem::take(&mut self.function[label].transfer);
        if matches!(transfer, Transfer::Jump(target, ..) if self.islands[target].is_some()) {
            transfer.for_each_atom_mut(|atom| {
                if let Some(variable) = atom.variable().filter(|&it| self.endangered.contains(it)) {
                    *atom = self.copy(variable, label);
                }
            });
        }
        self.function[label].transfer = transfer;
    }

    /// Cranelift sees through a move, an addition of zero or any operation in place, but not these.
    fn copy(&mut self, variable: Variable, label: Label) -> Atom {
        let ty = self.function.variables[variable].ty;
        let mut bind = |ty, operation, operands: &[Atom]| {
            self.function.bind(label, ty, Operation::Arithmetic(operation), operands, Span::NONE)
        };
        let copy = if ty == TypeId::FLOAT {
            let bits = bind(TypeId::INT, Arithmetic::BitsOfFloat, &[variable.into()]);
            bind(ty, Arithmetic::FloatOfBits, &[bits])
        } else {
            bind(ty, Arithmetic::Multiply, &[variable.into(), Atom::int(1)])
        };
        self.endangered.extend(copy.variable());
        copy
    }
}
