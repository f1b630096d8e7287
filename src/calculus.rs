//! `fcc calculus`: the papers' steps on one program, as text.

use fcc_frontend::core::Order;
use fcc_frontend::source::Sources;
use fcc_frontend::span::{FileId, Span};
use fcc_frontend::syntax;
use fcc_reference::calculus::{
    self, Criteria, First, Notation, Source, Stop, Term, Type, Violation,
};

use crate::failure::{Failure, Outcome};
use crate::options::Calculus;
use crate::session::Session;
use crate::{pipeline, terminal};

const WIDTH: usize = 100;
/// The most characters shown of a whole term, of a subterm at fault, and of a step of a trace.
const LONGEST_TERM: usize = 20_000;
const LONGEST_SUBTERM: usize = 3 * WIDTH;
const LONGEST_STEP: usize = 2 * WIDTH;
const MOST_STEPS: usize = 1_000_000;
const MOST_TRACED_STEPS: usize = 1_000;

const PLAIN: Notation = Notation { destructive: false, brief: false };

/// Prints the report.
pub fn show(session: &mut Session, Calculus { trace, rho, file }: &Calculus) -> Outcome {
    // The front end words the errors that any command would report.
    pipeline::front_end(session, file)?;
    session.settle();
    let (main, order) = (FileId::default(), session.options.order);
    let items = syntax::parse(main, session.sources.text(main), &mut Vec::new())?;
    let mut source = calculus::read(&items, Span::NONE)?;
    let rhos = candidates(&mut source, rho)?;
    let uncurried = calculus::uncurry(&source);
    let term = calculus::convert(&uncurried, order);

    let mut report = Report { sources: &session.sources, text: String::new() };
    let conversion = match order {
        Order::Left => "V, call by value from left to right",
        Order::Right => "V_r, call by value from right to left",
        Order::Need => "N, call by need with strictness annotations",
    };
    report.term(&format!("Continuation expression, by {conversion}"), &term, PLAIN);
    for rho in &rhos {
        report.heading(&format!("Single-threading in ρ = {rho}"));
        report.source_verdict("Schmidt's criteria", calculus::schmidt(&source, rho));
        if order != Order::Need {
            let verdict = calculus::source_criteria(&uncurried, rho, order);
            report.source_verdict("Δ on source terms", verdict);
        }
        report.delta(rho, &term);
    }
    if rhos.is_empty() {
        report.heading("There is no array to take for ρ: name a parameter with --rho.");
    }
    let (term, globals) = report.reorder(term, &rhos, !session.options.no_reorder);
    report.globalize_and_reduce(term, &globals, *trace);
    terminal::print(report.text)
}

/// The types ρ: those of the parameters in `names`, or else the program's array types.
fn candidates(source: &mut Source, names: &[String]) -> Outcome<Vec<Type>> {
    let mut rhos = Vec::new();
    if names.is_empty() {
        source.for_each_type(&mut |ty, _| {
            if matches!(ty, Type::Array(_)) && !rhos.contains(ty) {
                rhos.push(ty.clone());
            }
        });
    } else {
        rhos = calculus::annotate(source, names)?;
    }
    let has =
        |name: &str| rhos.iter().any(|rho| matches!(rho, Type::Annotated(_, n) if **n == *name));
    match names.iter().find(|name| !has(name)) {
        Some(name) => {
            Err(Failure::Usage(format!("no int, bool or array parameter is named `{name}`")))
        }
        None => Ok(rhos),
    }
}

/// Those of `rhos` in which `term` is single-threaded.
fn threaded(term: &Term, rhos: &[Type]) -> Vec<Type> {
    rhos.iter().filter(|rho| Criteria::single_threaded(rho, term).is_ok()).cloned().collect()
}

fn list(types: &[Type]) -> String {
    types.iter().map(Type::to_string).collect::<Vec<_>>().join(", ")
}

struct Report<'a> {
    sources: &'a Sources,
    text: String,
}

impl Report<'_> {
    fn heading(&mut self, title: &str) {
        if !self.text.is_empty() {
            self.text.push('\n');
        }
        self.line(0, title);
    }

    /// Adds a line, folded between words.
    fn line(&mut self, indent: usize, words: &str) {
        let mut column = indent;
        self.text += &" ".repeat(indent);
        for (index, word) in words.split_whitespace().enumerate() {
            let length = word.chars().count();
            if index > 0 && column + 1 + length > WIDTH {
                column = indent + 3;
                self.text += &format!("\n{}", " ".repeat(column));
            }
            let space = if index > 0 { " " } else { "" };
            self.text += &format!("{space}{word}");
            column += space.len() + length;
        }
        self.text.push('\n');
    }

    fn term(&mut self, title: &str, term: &Term, notation: Notation) {
        self.heading(title);
        self.line(2, &notation.show(term, LONGEST_TERM));
    }

    fn source_verdict(&mut self, criteria: &str, verdict: Result<(), Violation>) {
        let Err(Violation { rule, reason, span }) = verdict else {
            return self.line(2, &format!("{criteria}: satisfied"));
        };
        self.line(2, &format!("{criteria}: {rule} fails, as {reason}"));
        let place = self.sources.location(span).map(|place| format!("{place}: "));
        let text = self.sources.snippet(span);
        let first_line = text.lines().next().unwrap_or_default();
        let more = if first_line.len() < text.len() { " …" } else { "" };
        self.line(4, &format!("{}{first_line}{more}", place.unwrap_or_default()));
    }

    fn delta(&mut self, rho: &Type, term: &Term) {
        let Err(refusal) = Criteria::single_threaded(rho, term) else {
            return self.line(2, "Δ: satisfied");
        };
        self.line(2, &format!("Δ: {} fails, as {}", refusal.rule, refusal.reason));
        self.line(4, &PLAIN.show(&refusal.term, LONGEST_SUBTERM));
    }

    /// The term to globalize, reordered if that gains a type and loses none, and the types for R.
    fn reorder(&mut self, term: Term, rhos: &[Type], allowed: bool) -> (Term, Vec<Type>) {
        let before = threaded(&term, rhos);
        let reordered = calculus::reorder(&term, rhos);
        let after = threaded(&reordered, rhos);
        if !allowed || after == before || !before.iter().all(|rho| after.contains(rho)) {
            return (term, before);
        }
        self.term(
            &format!("Reordered by Π, which satisfies Δ for {}", list(&after)),
            &reordered,
            PLAIN,
        );
        (reordered, after)
    }

    fn globalize_and_reduce(&mut self, term: Term, globals: &[Type], trace: bool) {
        let globalized = (!globals.is_empty()).then(|| calculus::globalize(&term, globals));
        if let Some(globalized) = &globalized {
            let notation = Notation { destructive: true, ..PLAIN };
            self.term(&format!("After R for {}", list(globals)), globalized, notation);
        }
        self.reduce("Reduction by First", term, &[], trace);
        if let Some(globalized) = globalized {
            let start = calculus::with_registers(globalized, globals);
            self.reduce("Reduction by First after R", start, globals, trace);
        }
    }

    fn reduce(&mut self, title: &str, term: Term, globals: &[Type], trace: bool) {
        self.heading(title);
        let notation = Notation { destructive: !globals.is_empty(), brief: true };
        let mut first = First::new(term, globals);
        let stop = (0..MOST_STEPS).find_map(|step| {
            if trace && step < MOST_TRACED_STEPS {
                let arrow = if step == 0 { ' ' } else { '→' };
                self.text += &format!("  {arrow} {}\n", notation.show(&first.term(), LONGEST_STEP));
            } else if trace && step == MOST_TRACED_STEPS {
                self.line(2, "→ …");
            }
            first.step().err()
        });
        let outcome = match stop {
            Some(Stop::Answer(value)) => {
                format!("answer {}", notation.show(&value, LONGEST_SUBTERM))
            }
            Some(Stop::Stuck(reason)) => format!("stuck ({reason})"),
            None => format!("no answer within {MOST_STEPS} steps"),
        };
        let pushes = if first.pushes == 1 { "push" } else { "pushes" };
        self.line(2, &format!("{outcome}, after {} stack {pushes}", first.pushes));
    }
}
