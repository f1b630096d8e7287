//! The papers' worked examples, and their properties on random terms.

mod fradet;
mod fragment;
mod properties;
mod random;
mod repairs;
mod schmidt;

use fcc_frontend::core::Order;
use fcc_frontend::diagnostic::Diagnostic;
use fcc_frontend::span::Span;
use fcc_frontend::syntax;
use fcc_reference::calculus::*;

/// The type of the arrays in these tests.
fn arrays() -> Type {
    Type::array(Type::Int)
}

fn try_to_read(text: &str) -> Result<Source, Diagnostic> {
    read(&syntax::parse(Default::default(), text, &mut Vec::new())?, Span::NONE)
}

fn source(text: &str) -> Source {
    try_to_read(text).unwrap_or_else(|error| panic!("{}, in\n{text}", error.message))
}

fn term(text: &str, order: Order) -> Term {
    convert(&uncurry(&source(text)), order)
}

/// A term whose parameters have types of their own, with the types of those in `names`.
fn annotated(text: &str, names: &[&str], order: Order) -> (Term, Vec<Type>) {
    let mut source = source(text);
    let names: Vec<String> = names.iter().map(|&name| name.into()).collect();
    let rhos = annotate(&mut source, &names).expect("the parameters can have their own types");
    (convert(&uncurry(&source), order), rhos)
}

fn show(term: &Term) -> String {
    Notation::default().show(term, 10_000)
}

/// The rule by which Δ refuses `term`, if it does.
fn refusal(rho: &Type, term: &Term) -> Option<&'static str> {
    Criteria::single_threaded(rho, term).err().map(|refusal| refusal.rule)
}

/// The answer that First reaches, after R if there are `rhos`, and the pushes on the way.
fn reduce(term: &Term, rhos: &[Type]) -> (String, usize) {
    let start = match rhos {
        [] => term.clone(),
        _ => with_registers(globalize(term, rhos), rhos),
    };
    let mut first = First::new(start, rhos);
    match first.run(1_000_000).expect("the reduction ends") {
        Stop::Answer(answer) => (show(&answer), first.pushes),
        Stop::Stuck(reason) => (reason.into(), first.pushes),
    }
}

fn answer(term: &Term, rhos: &[Type]) -> String {
    reduce(term, rhos).0
}
