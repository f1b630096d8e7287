//! Call by need, made explicit (Fradet §5, Figure 10): a program whose meaning is lazy becomes one
//! that means the same by value, with `Lazy` and `Force` wherever a delay is left.
//!
//! Few should be left, since a thunk costs an allocation and hides the arrays that it holds from Δ.
//!
//! | pass | does |
//! |---|---|
//! | [`normalise`] | names every value, and writes out each delay and each force |
//! | [`share`] | forces nothing twice, and carries out what the analyses decide |
//! | [`flow`] | sorts values into classes that must agree on a representation |
//! | [`effects`] | finds the thunks whose evaluation can be observed, which are never moved |
//! | [`volatile`] | finds the thunks that may finish more than once, whose uses are never moved |
//! | [`strictness`] | finds what is sure to be needed before the next effect |
//! | [`speculation`] | finds what is cheap enough to evaluate whether it is needed or not |
//! | [`emit`] | writes the core again, with each class in its representation |

mod allocation;
mod constants;
mod demand;
mod effects;
mod emit;
mod flow;
mod layout;
mod levels;
mod normalise;
mod share;
mod speculation;
mod strictness;
mod tree;
mod volatile;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fcc_frontend::core;
use fcc_frontend::span::Span;

use self::effects::Effects;
use self::flow::Flow;
use self::share::Plan;
use self::tree::Program;

/// What became of the laziness in the user's code.
#[derive(Clone, Debug, Default)]
pub struct Laziness {
    /// The parameters of the named functions, by the spans of their binders.
    pub parameters: BTreeMap<Span, Argument>,
    /// The expressions that are still delayed, in order.
    pub thunks: Vec<Span>,
}

/// What a parameter is given.
#[derive(Clone, Debug)]
pub struct Argument {
    /// The function's name.
    pub function: Arc<str>,
    /// The parameter's name; empty for a pattern.
    pub name: Arc<str>,
    /// The worst among the function's instances.
    pub passing: Passing,
}

/// How an argument reaches its function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Passing {
    /// Evaluated, since the function is sure to need it.
    Strict,
    /// Evaluated, though the function may not need it: every argument is cheap or already a value.
    Early,
    /// As a thunk.
    Delayed,
}

impl Passing {
    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Passing::Strict => "strict",
            Passing::Early => "early",
            Passing::Delayed => "delayed",
        }
    }
}

impl Laziness {
    /// The innermost delayed expression around `span`.
    pub fn thunk_around(&self, span: Span) -> Option<Span> {
        let around = |thunk: &Span| {
            thunk.file == span.file && thunk.start <= span.start && span.end <= thunk.end
        };
        self.thunks.iter().copied().filter(around).min_by_key(|thunk| thunk.end - thunk.start)
    }
}

/// The program that does by value, from left to right, what `source` does by need.
pub fn make_explicit(source: &core::Program) -> (core::Program, Laziness) {
    let (mut program, mut flow) = normal_form(source);
    share::share(&mut program, &mut flow, &Plan::default());

    // A thunk with effects that runs where it is first mentioned need not exist, and then it taints
    // nothing that it is passed to.
    if !program.captures {
        let sinking = Effects::of(&program, &flow).thunks(&program);
        share::share(&mut program, &mut flow, &Plan { sinking, ..Plan::default() });
    }

    program.find_volatile(&flow);
    let effects = Effects::of(&program, &flow);
    let plan = strictness::analyse(&program, &flow, &effects);
    share::share(&mut program, &mut flow, &plan);

    let representations = speculation::representations(&program, &flow);
    program.confine_volatile(&representations);
    emit::emit(program, &flow, &representations, &plan.forced_when_bound)
}

/// `source` in steps. Expanding a call changes the variables through which thunks are read, so a
/// first attempt finds the calls that involve volatile ones, and a second leaves those as they are.
fn normal_form(source: &core::Program) -> (Program, Flow) {
    let attempt = |kept: &BTreeSet<Span>| {
        let (mut program, expansions) = normalise::normalise(source, kept);
        let flow = Flow::of(&program);
        program.find_volatile(&flow);
        (program, flow, expansions)
    };
    let (mut program, mut flow, expansions) = attempt(&BTreeSet::new());
    let volatile = expansions.into_iter().filter(|&(_, used)| program.volatile.contains(used));
    let kept: BTreeSet<_> = volatile.map(|(call, _)| call).collect();
    if !kept.is_empty() {
        (program, flow, _) = attempt(&kept);
    }
    (program, flow)
}
