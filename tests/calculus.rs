//! The papers' calculus as a check on the compiler, on random simply typed programs.

#[path = "../reference/tests/calculus/random.rs"]
mod random;
mod support;

use fcc_frontend::core::Order;
use fcc_frontend::span::Span;
use fcc_frontend::syntax;
use fcc_reference::calculus::{self, Criteria, Form, Term, Type};
use serde_json::Value;

/// How many programs are drawn for each order, unless `FCC_PROGRAMS` says otherwise.
const PROGRAMS: u64 = 300;
/// So many share one run of the compiler.
const BATCH: usize = 50;

fn satisfies_delta(expression: &str, order: Order) -> bool {
    let items = syntax::parse(Default::default(), expression, &mut Vec::new()).unwrap();
    let term =
        calculus::convert(&calculus::uncurry(&calculus::read(&items, Span::NONE).unwrap()), order);
    let rho = Type::array(Type::Int);
    Criteria::single_threaded(&rho, &term).is_ok() && !passes(&Type::function([], rho), &term)
}

/// Whether `term` passes on a value of type `ty`. N runs a delayed array anew at each use, so Δ may
/// accept it; but a real thunk keeps its array, which can then not be overwritten.
fn passes(ty: &Type, term: &Term) -> bool {
    matches!(term.form(), Form::Apply(_, value) if value.ty() == ty)
        || term.form().parts().into_iter().any(|part| passes(ty, part))
}

/// What `explain` says of the updates in `expressions`, which it sees on one line each.
fn updates(expressions: &[String], order: &str) -> Vec<Value> {
    // A number unknown to the compiler, and a use of each result, keep the updates alive.
    let statement = |expression: &String| {
        let function = expression.strip_suffix(" 2").expect("the argument for `n`");
        format!("let () = print_int (Hashtbl.hash ({function} (Array.length Sys.argv)))\n")
    };
    let program: String = expressions.iter().map(statement).collect();
    let arguments = ["explain", "--no-reorder", "--order", order, "--format", "json"];
    let finished = support::fcc(&arguments, &program);
    assert_eq!(finished.status, 0, "{}", finished.stderr);
    let report: Value = serde_json::from_slice(&finished.stdout).unwrap();
    report["updates"].as_array().unwrap().clone()
}

fn proves_what_delta_accepts(order: Order, name: &str) {
    let count = std::env::var("FCC_PROGRAMS").map_or(PROGRAMS, |count| count.parse().unwrap());
    let programs = (0..count).map(random::expression);
    // N takes strict operands from right to left, but FL's call by need from left to right.
    let orders = if order == Order::Need { vec![order, Order::Left] } else { vec![order] };
    let accepted: Vec<String> = programs
        .filter(|program| orders.iter().all(|&order| satisfies_delta(program, order)))
        .collect();
    let (mut proved, mut failures) = (0, Vec::new());
    for batch in accepted.chunks(BATCH) {
        for update in updates(batch, name) {
            if update["verdict"] == "in-place" {
                proved += 1;
            } else {
                let program = &batch[update["line"].as_u64().unwrap() as usize - 1];
                failures.push(format!("{program}\n{update}"));
            }
        }
    }
    let shortest = failures.iter().min_by_key(|failure| failure.len());
    assert!(
        shortest.is_none(),
        "{} updates are not proved, as in\n{}",
        failures.len(),
        shortest.unwrap()
    );
    assert!(proved >= count / 10, "only {proved} updates were tried");
}

#[test]
fn the_analysis_proves_what_delta_accepts_from_left_to_right() {
    proves_what_delta_accepts(Order::Left, "left");
}

#[test]
fn the_analysis_proves_what_delta_accepts_from_right_to_left() {
    proves_what_delta_accepts(Order::Right, "right");
}

#[test]
fn the_analysis_proves_what_delta_accepts_by_need() {
    proves_what_delta_accepts(Order::Need, "need");
}
