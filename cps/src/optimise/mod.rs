//! The optimiser. Each pass does one rewrite and leaves the clean-up to [`simplify`].
//!
//! Before globalization no pass may lengthen the life of a functional array, merge two allocations
//! or hoist one, since each would turn a store into a copy.

mod comparison;
mod definitions;
mod duplicate;
mod expand;
mod flatten;
mod foresee;
mod globals;
mod handlers;
mod higher_order;
mod inline;
mod loops;
mod parameters;
mod peel;
mod promote;
mod ranges;
mod results;
mod select;
mod simplify;
mod single_assignment;
mod sink;
mod tail_loops;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

pub use self::foresee::without_dead_updates;
use self::inline::Inliner;
pub(crate) use self::promote::promote;
use self::simplify::simplify;
pub use self::single_assignment::restore as restore_single_assignment;
use crate::graph::CallGraph;
use crate::ir::*;

/// Each round over the program uncovers calls and tuples for the next; few programs need them all.
const ROUNDS: usize = 8;
/// As many for the passes within a function.
const LOCAL_ROUNDS: usize = 6;
/// How much code second versions of loops may add to a program.
const VERSIONING_BUDGET: usize = 20_000;

/// Makes calls known and the flow of data plain, which is what Δ needs, and most of the speed.
pub fn before_globalization(program: &mut Program) {
    let mut optimiser = Optimiser::new(program);
    // `main` comes first, since its constants are of use to all the others.
    for id in CallGraph::of(optimiser.program).functions {
        optimiser.tidy(id);
    }
    let budget = higher_order::budget(optimiser.program);
    let mut unrolled = EntitySet::new();
    for _ in 0..ROUNDS {
        let changes = [
            // First, so that a loop is copied once for each closure and then inlined.
            higher_order::specialise(&mut optimiser, budget),
            Inliner::run(&mut optimiser, &mut unrolled),
            globals::forward(&mut optimiser),
            results::unbox(&mut optimiser),
            parameters::reduce(&mut optimiser),
        ];
        if !changes.contains(&true) {
            break;
        }
    }
    handlers::narrow(&mut optimiser);
    optimiser.each_function(|_, function| sink::sink_allocations(function));
}

/// Shapes loops and calls for the machine.
pub fn after_globalization(program: &mut Program) {
    shape_for_machine(&mut Optimiser::new(program));
}

fn shape_for_machine(optimiser: &mut Optimiser<'_>) {
    let mut budget = VERSIONING_BUDGET;
    optimiser.each_function(|optimiser, function| {
        // A store leaves its array where it was, so loops now have fewer parameters.
        simplify(optimiser, function);
        if duplicate::separate_put_backs(function) {
            simplify(optimiser, function);
        }
        if loops::hoist(optimiser.program, function) | select::select(function) {
            simplify(optimiser, function);
        }
        // Checks that can be proved need no guard.
        if ranges::remove_checks(function) {
            simplify(optimiser, function);
        }
        if loops::version(optimiser.program, function, &mut budget) {
            simplify(optimiser, function);
        }
        if loops::advance_counters(optimiser.program, function) | duplicate::rotate_loops(function)
        {
            simplify(optimiser, function);
        }
    });
    // After rotation, the first test of a loop is a base case like any other.
    peel::peel(optimiser);
    optimiser.each_function(|_, function| sink::sink_all(function));
}

/// A program, with what the passes know about the whole of it.
struct Optimiser<'a> {
    program: &'a mut Program,
    /// The globals that are set to a constant.
    constants: SecondaryMap<Global, Option<Atom>>,
    /// The types on which `==` is used. Their values are never taken apart and built again.
    compared: FxHashSet<TypeId>,
    /// The functions from which an unused update has been removed.
    lost_updates: EntitySet<FunctionId>,
    /// Whether that holds of the function being edited.
    has_lost_update: bool,
}

impl<'a> Optimiser<'a> {
    fn new(program: &'a mut Program) -> Self {
        let mut compared = FxHashSet::default();
        for function in program.functions.values() {
            let same = function.bindings().filter(|binding| binding.operation == Operation::Same);
            compared
                .extend(same.map(|same| function.type_of(same.operands[0], &program.constants)));
        }
        let (constants, lost_updates) = Default::default();
        Optimiser { program, constants, compared, lost_updates, has_lost_update: false }
    }

    /// Lends one function out of the program.
    fn edit<T>(&mut self, id: FunctionId, edit: impl FnOnce(&mut Self, &mut Function) -> T) -> T {
        let mut function =
            std::mem::replace(&mut self.program.functions[id], Function::new("", &[]));
        let outcome = edit(self, &mut function);
        self.program.functions[id] = function;
        self.lost_updates.extend(std::mem::take(&mut self.has_lost_update).then_some(id));
        outcome
    }

    fn each_function(&mut self, mut edit: impl FnMut(&mut Self, &mut Function)) {
        for id in CallGraph::of(self.program).functions {
            self.edit(id, &mut edit);
        }
    }

    /// Rewrites each function that has a plan or calls one that has. Returns whether there was any.
    fn change_signatures<Step: Clone>(
        &mut self,
        graph: CallGraph,
        plans: &SecondaryMap<FunctionId, Vec<Step>>,
        rewrite: impl Fn(&Program, &mut Function, &SecondaryMap<FunctionId, Vec<Step>>, FunctionId),
    ) -> bool {
        let changes = |&id: &FunctionId| !plans[id].is_empty();
        let mut affected = graph.functions;
        affected.retain(|id| changes(id) || graph.callees[*id].iter().any(changes));
        for &id in &affected {
            self.edit(id, |optimiser, function| rewrite(optimiser.program, function, plans, id));
            self.tidy(id);
        }
        !affected.is_empty()
    }

    /// Runs the passes that work within a function, until they find nothing more.
    fn shrink(&mut self, function: &mut Function) {
        simplify(self, function);
        for _ in 0..LOCAL_ROUNDS {
            if !(promote(self.program, function)
                || duplicate::thread_jumps(function)
                || flatten::flatten(self, function))
            {
                break;
            }
            simplify(self, function);
        }
    }

    /// [`Self::shrink`], on a function in the program, whose self tail calls become a loop.
    fn tidy(&mut self, id: FunctionId) {
        self.edit(id, |optimiser, function| {
            optimiser.shrink(function);
            if tail_loops::make_loop(id, function) {
                optimiser.shrink(function);
            }
        });
    }
}
