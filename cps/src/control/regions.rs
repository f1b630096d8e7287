//! One copy of the code that a function's frames resume, cut into functions.
//!
//! A *root* is a continuation that a frame enters, a loop header, or one where paths from two roots
//! meet. Its *region* is what only it leads to. Each region becomes a function of the variables
//! live at its root, and an edge to a root becomes a tail call. So the copy is no larger than the
//! original, however many frames there are, and bindings still dominate their uses.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::support::Support;
use crate::graph::{Flow, LiveIn, live_in};
use crate::ir::*;

pub struct Regions {
    live: LiveIn,
    /// The function for each root met so far.
    functions: FxHashMap<Label, FunctionId>,
}

impl Regions {
    pub fn new(function: &Function) -> Regions {
        let live = live_in(function, &Flow::of(function), |_| true);
        Regions { live, functions: FxHashMap::default() }
    }

    pub fn live(&self, label: Label) -> &[Variable] {
        &self.live[label]
    }

    /// The function that takes the variables live at `root`, and then its parameters.
    pub fn function(&mut self, support: &mut Support, root: Label) -> FunctionId {
        *self.functions.entry(root).or_insert_with(|| support.reserve())
    }

    /// Writes the functions asked for so far, and those that they lead to.
    pub fn write(mut self, support: &mut Support, original: &Function) {
        for members in self.partition(original) {
            let id = self.function(support, members[0]);
            support.program.functions[id] = self.copy(support, original, &members);
        }
    }

    /// The regions, each with its root first.
    fn partition(&self, function: &Function) -> Vec<Vec<Label>> {
        let mut reached = FxHashSet::default();
        let mut pending: Vec<Label> = self.functions.keys().copied().collect();
        while let Some(label) = pending.pop() {
            if reached.insert(label) {
                pending.extend(function[label].transfer.successors());
            }
        }
        let flow = Flow::of(function);
        let mut regions: Vec<Vec<Label>> = Vec::new();
        let mut region_of: SecondaryMap<Label, Option<usize>> = SecondaryMap::new();
        for &label in flow.order.iter().filter(|label| reached.contains(label)) {
            // The source of a back edge has no region yet, so it agrees with none.
            let mut sources = flow.predecessors[label]
                .iter()
                .filter(|p| reached.contains(p))
                .map(|&p| region_of[p]);
            let first = sources.next().flatten().filter(|_| !self.functions.contains_key(&label));
            let region =
                first.filter(|_| sources.all(|other| other == first)).unwrap_or_else(|| {
                    regions.push(Vec::new());
                    regions.len() - 1
                });
            regions[region].push(label);
            region_of[label] = Some(region);
        }
        regions
    }

    fn copy(&mut self, support: &mut Support, original: &Function, members: &[Label]) -> Function {
        let mut copy = Function::new(format!("{}.resumed", original.name), &original.results);
        // A guarantee covers the updates in this copy too.
        copy.origin = original.origin.filter(|&origin| support.program.origins[origin].inplace);
        let root = members[0];
        let inside: FxHashMap<Label, Label> =
            members[1..].iter().map(|&label| (label, copy.new_continuation())).collect();
        let mut variables = FxHashMap::default();
        let mut rename = |copy: &mut Function, variable: &mut Variable| {
            let binder = || copy.variables.push(original.variables[*variable].clone());
            *variable = *variables.entry(*variable).or_insert_with(binder);
        };
        for &label in members {
            let mut continuation = original[label].clone();
            if label == root {
                continuation.parameters.splice(..0, self.live[root].iter().copied());
            }
            let results =
                continuation.bindings.iter_mut().filter_map(|binding| binding.result.as_mut());
            continuation
                .parameters
                .iter_mut()
                .chain(results)
                .for_each(|bound| rename(&mut copy, bound));
            continuation.for_each_atom_mut(|atom| {
                if let Atom::Variable(variable) = atom {
                    rename(&mut copy, variable);
                }
            });
            continuation.transfer.for_each_successor_mut(|target| {
                *target = inside.get(target).copied().unwrap_or_else(|| {
                    let exit = copy.new_continuation();
                    let mut arguments = self.live[*target].clone();
                    arguments.iter_mut().for_each(|variable| rename(&mut copy, variable));
                    let types = original.parameter_types(*target);
                    arguments.extend(types.into_iter().map(|ty| copy.add_parameter(exit, ty)));
                    let callee = Callee::Function(self.function(support, *target));
                    let arguments = arguments.into_iter().map(Atom::from).collect();
                    copy[exit].transfer = Transfer::Call(Call::tail(callee, arguments, Span::NONE));
                    exit
                });
            });
            let place = inside.get(&label).copied().unwrap_or(copy.entry);
            copy[place] = continuation;
        }
        copy
    }
}
