//! An online, polyvariant specialiser (Jones, Gomard and Sestoft, "Partial evaluation and automatic
//! program generation") that knows nothing of any one interpreter.
//!
//! It runs the program [symbolically](path) on [values](value) that are known, dynamic or partly
//! both, and writes out what depends on run time, in its order. A [memo table](memo) of states ties
//! the loops. Data, closures, [cells] and small arrays are [built](residual) only where they
//! must exist, so an interpreter's environment and store become variables.
//!
//! A pass also learns what it should have known from the start: which calls
//! [recur](unfolding), which values [grow](growth), which ints are [counters]. It is then run
//! again, so that no first turn of a loop is left peeled. A pass that goes past its budget is run
//! again with more [`Caution`].

mod attempts;
mod calls;
mod cells;
mod counters;
mod growth;
mod memo;
mod operations;
mod parts;
mod path;
mod pattern;
mod report;
mod residual;
mod source;
mod stack;
mod unfolding;
mod value;

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use self::counters::Holder;
use self::growth::{Cut, Visit};
use self::memo::{Family, Node, NodeId, Owner, Unit, UnitId};
use self::path::Path;
use self::source::Source;
use self::value::Value;
use super::evaluate::Statics;
use super::{BindingTime, Note, Options, Report};
use crate::graph::CallGraph;
use crate::ir::*;

/// The steps of one pass, and how many more it gets for each continuation and constant word.
const BUDGET: usize = 4_000_000;
const BUDGET_PER_WORD: usize = 2000;
/// The same for the continuations that it writes.
const OUTPUT_BUDGET: usize = 10_000;
const OUTPUT_BUDGET_PER_WORD: usize = 4;
/// The passes that are run again for the sake of better code, and the most in all at one caution.
const REFINEMENTS: usize = 6;
const PASSES: usize = 16;
/// A pass that ran past its budget gets another try only while all passes together have taken fewer
/// steps than this many budgets. So giving up takes seconds.
const RETRY_BUDGETS: usize = 2;
/// The steps that one pass may spend on running calls on constants.
const FUEL: u64 = 40_000_000;

/// What a pass gives up in order to end within its budget. Each level includes those before it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Caution {
    None,
    /// Calls become residual functions, so that no code is copied for its context.
    KeepCalls,
    /// Code is specialised to static data and closures, but not to scalars.
    ForgetScalars,
}

impl Caution {
    fn keeps_scalars(self) -> bool {
        self != Caution::ForgetScalars
    }
}

/// What earlier passes have found out. Numbers are hashes of states.
#[derive(Default)]
struct Lessons {
    /// The calls that are not to be unfolded.
    functions: FxHashSet<u64>,
    /// The loops that are not to be unrolled.
    loops: FxHashSet<u64>,
    cuts: FxHashMap<u64, Vec<Cut>>,
    /// The counter that each holder holds, the values that each has at run time, and those that
    /// take too many.
    holders: FxHashMap<Holder, Span>,
    escaped: FxHashMap<Span, BTreeSet<i64>>,
    unbounded: FxHashSet<Span>,
    /// The globals that are not constants.
    varying: FxHashSet<Global>,
    /// What these lessons make dynamic.
    notes: Vec<Note>,
    warnings: Vec<Diagnostic>,
}

/// One pass.
struct Specialiser<'a, 'f> {
    source: &'a Source,
    /// The source's functions, and after them the residual ones.
    program: &'a mut Program,
    foreign: ForeignCaller<'f>,
    options: Options,
    caution: Caution,
    lessons: &'a mut Lessons,

    units: PrimaryMap<UnitId, Unit>,
    nodes: PrimaryMap<NodeId, Node>,
    families: FxHashMap<(Owner, u64), Family>,
    /// The nodes whose code is to be written, oldest first, so that joins widen before they spread.
    pending: BTreeSet<NodeId>,
    /// The node being written, and its paths that wait.
    node: NodeId,
    paths: Vec<Path>,

    globals: FxHashMap<Global, (Value, Atom)>,
    attempts: FxHashMap<(FunctionId, Vec<Atom>), Option<Atom>>,
    /// Why the static expressions that were left have no value.
    failures: FxHashMap<Span, Diagnostic>,
    visited: FxHashSet<(bool, u64)>,
    visits: FxHashMap<(bool, u64), Vec<Visit>>,
    /// The values that each counter has taken, and the counters that became dynamic somewhere.
    counted: FxHashMap<Span, FxHashSet<Atom>>,
    dispatched: FxHashSet<Span>,
    notes: Vec<Note>,
    /// The least that was known of each function's arguments, and whether anything ever was.
    binding_times: BTreeMap<OriginId, (Vec<BindingTime>, bool)>,
    in_variables: BTreeSet<SiteId>,

    steps: usize,
    fuel: u64,
    /// Whether another pass would write better code.
    has_learned: bool,
    /// Whether this one's code is wrong, since it took a global for a constant.
    is_invalid: bool,
    /// Whether it was abandoned, after giving up a counter.
    is_abandoned: bool,
}

/// Specialises the program to its static values. Gives the errors of the static expressions that
/// are still left, where more can be said than that they need a run-time value.
pub fn specialise(
    program: &mut Program,
    statics: Statics,
    options: Options,
    foreign: ForeignCaller,
    report: &mut Report,
) -> FxHashMap<Span, Diagnostic> {
    let source = Source::of(program, statics);
    let first =
        source.statics.values().map(|value| value.1).min_by_key(|span| (span.file.0, span.start));
    let over_budget = |consequence: &str| {
        let message = "specialisation to this static value runs past its limit";
        first.map(|span| Diagnostic::warning(span, message).with_hint(consequence))
    };
    let (mut lessons, budget, mut spent) = (Lessons::default(), budget(&source), 0);
    for caution in [Caution::None, Caution::KeepCalls, Caution::ForgetScalars] {
        for count in 1..=PASSES {
            program.functions = source.functions.clone();
            let mut pass =
                Specialiser::new(&source, program, foreign, options, caution, &mut lessons);
            pass.run();
            spent += budget - pass.steps;
            let may_improve = pass.has_learned && count < REFINEMENTS;
            if pass.is_over_budget() && !(may_improve && spent < RETRY_BUDGETS * budget) {
                break;
            } else if !(may_improve || pass.is_invalid || pass.is_abandoned) {
                if caution == Caution::ForgetScalars {
                    report.warnings.extend(over_budget("static ints are left to run time"));
                }
                return pass.finish(report);
            }
        }
    }
    program.functions = source.functions;
    report
        .warnings
        .extend(over_budget("static values are computed, but no code is specialised to them"));
    FxHashMap::default()
}

/// The steps of one pass.
fn budget(source: &Source) -> usize {
    BUDGET + (BUDGET_PER_WORD * (source.code_size + source.data_size)).min(8 * BUDGET)
}

impl<'a, 'f> Specialiser<'a, 'f> {
    fn new(
        source: &'a Source,
        program: &'a mut Program,
        foreign: ForeignCaller<'f>,
        options: Options,
        caution: Caution,
        lessons: &'a mut Lessons,
    ) -> Self {
        Specialiser {
            source,
            program,
            foreign,
            options,
            caution,
            lessons,
            units: PrimaryMap::new(),
            nodes: PrimaryMap::new(),
            families: FxHashMap::default(),
            pending: BTreeSet::new(),
            node: NodeId::default(),
            paths: Vec::new(),
            globals: FxHashMap::default(),
            attempts: FxHashMap::default(),
            failures: FxHashMap::default(),
            visited: FxHashSet::default(),
            visits: FxHashMap::default(),
            counted: FxHashMap::default(),
            dispatched: FxHashSet::default(),
            notes: Vec::new(),
            binding_times: BTreeMap::new(),
            in_variables: BTreeSet::new(),
            steps: budget(source),
            fuel: FUEL,
            has_learned: false,
            is_invalid: false,
            is_abandoned: false,
        }
    }

    /// `main` goes first, since it sets the globals. Another root is taken only once residual code
    /// turns out to need it: most are unfolded wherever they are called.
    fn run(&mut self) {
        let (mut roots, mut taken) = (vec![self.program.main], FxHashSet::default());
        while !roots.is_empty() {
            roots.iter().for_each(|&root| self.add_root(root));
            taken.extend(roots);
            while let Some(node) = self.pending.pop_first() {
                self.run_node(node);
                if self.is_stopped() {
                    return;
                }
            }
            self.exchange_roots();
            roots = CallGraph::of(self.program).functions;
            roots.retain(|&id| self.source.is_root.contains(id) && !taken.contains(&id));
            self.exchange_roots();
        }
    }

    /// Puts each root's residual code in the place of its source, or back.
    fn exchange_roots(&mut self) {
        for unit in self.units.values() {
            if let Some(root) = unit.root {
                let functions = self.program.functions.get_disjoint_mut([root, unit.function]);
                let [source, residual] = functions.expect("two functions");
                std::mem::swap(source, residual);
            }
        }
    }

    fn finish(mut self, report: &mut Report) -> FxHashMap<Span, Diagnostic> {
        self.exchange_roots();
        self.write_report(report);
        self.failures
    }

    fn spend(&mut self, steps: usize) {
        self.steps = self.steps.saturating_sub(steps);
    }

    fn is_over_budget(&self) -> bool {
        let words = self.source.code_size + self.source.data_size;
        self.steps == 0 || self.nodes.len() > OUTPUT_BUDGET + OUTPUT_BUDGET_PER_WORD * words
    }

    fn is_stopped(&self) -> bool {
        self.is_abandoned || self.is_over_budget()
    }
}
