//! What conversion and the optimiser make of small programs, and what the verifier refuses.

mod support;

use fcc_cps::graph::CallGraph;
use fcc_cps::ir::*;
use fcc_cps::{optimise, verify};

use crate::support::{converted, show, without_numbers};

fn simplified(text: &str, names: &[&str]) -> String {
    let mut program = converted(text, Order::Left);
    optimise::before_globalization(&mut program);
    verify(&program).expect("the optimiser keeps the invariants");
    without_numbers(&show(&program, names))
}

#[test]
fn conversion_follows_the_order() {
    let text = "let subject f g = f 1 + g 2";
    let both = [Order::Left, Order::Right].map(|order| show(&converted(text, order), &["subject"]));
    insta::assert_snapshot!(without_numbers(&both.join("\n")));
}

#[test]
fn a_ref_in_a_closure_given_to_a_loop_becomes_a_variable() {
    let text = "let subject l = let sum = ref 0 in List.iter (fun x -> sum := !sum + x) l; !sum";
    insta::assert_snapshot!(simplified(text, &["subject"]));
}

#[test]
fn records_travel_as_their_fields() {
    let text = "
        type pair = { low : int; high : int }
        let rec step p n =
          if n = 0 then p
          else let q = step { p with low = n } (n - 1) in { low = q.high; high = q.low }
        let subject n = (step { low = n; high = 2 * n } n).low";
    insta::assert_snapshot!(simplified(text, &["subject", "step"]));
}

#[test]
fn an_option_that_is_matched_at_once_is_not_built() {
    let text = "
        let half n = if n land 1 = 0 then Some (n asr 1) else None
        let subject n = match half n with Some h -> h + 1 | None -> 0";
    insta::assert_snapshot!(simplified(text, &["subject"]));
}

#[test]
fn mutual_tail_calls_become_one_loop() {
    let text = "
        let rec even n = n = 0 || odd (n - 1)
        and odd n = n <> 0 && even (n - 1)
        let subject n = even n";
    insta::assert_snapshot!(simplified(text, &["subject", "even", "odd"]));
}

#[test]
fn only_the_checks_that_cannot_fail_are_removed() {
    let checks = |last: &str| {
        let text = format!("let subject a = for i = 0 to {last} do a.(i) <- i done");
        let mut program = converted(&text, Order::Left);
        optimise::before_globalization(&mut program);
        optimise::after_globalization(&mut program);
        show(&program, &["subject"]).contains("raise")
    };
    assert!(!checks("Array.length a - 1"));
    assert!(checks("Array.length a"));
}

#[test]
fn the_verifier_names_what_is_broken() {
    let problem = |damage: fn(&mut Function)| {
        let mut program = converted("let subject x = if x > 0 then x + 1 else x", Order::Left);
        let mut functions = program.functions.values_mut();
        damage(functions.find(|function| &*function.name == "subject").expect("it is defined"));
        let message = verify(&program).expect_err("the damage is found");
        message.lines().next().unwrap_or_default().to_owned()
    };
    let unbound = problem(|function| {
        let entry = function.entry;
        function[entry].bindings.clear();
    });
    assert!(unbound.ends_with("is not in scope"), "{unbound}");
    let mistyped = problem(|function| {
        let entry = function.entry;
        function[entry].transfer = Transfer::Return([Atom::UNIT][..].into(), Span::NONE);
    });
    assert!(mistyped.ends_with(r#"found ["unit"] in place of ["int"]"#), "{mistyped}");
}

fn optimised(text: &str) -> String {
    let mut program = converted(text, Order::Left);
    optimise::before_globalization(&mut program);
    optimise::after_globalization(&mut program);
    verify(&program).expect("the optimiser keeps the invariants");
    without_numbers(&show(&program, &["subject"]))
}

#[test]
fn a_counted_loop_gets_a_version_without_checks() {
    let text = "let subject (m, row, n) = for i = 0 to n do m.(row).(i + 2) <- i done";
    insta::assert_snapshot!(optimised(text));
}

#[test]
fn a_branch_that_chooses_an_index_by_an_element_stays() {
    let selects = |body: &str| {
        optimised(&format!("let subject (a, i, j) = let k = if a.(i) > 0 then i else j in {body}"))
            .contains("select")
    };
    assert!(selects("k * k"));
    assert!(!selects("a.(k) * k"));
}

#[test]
fn only_a_store_of_what_is_there_already_is_dropped() {
    let stores = |between: &str| {
        let text =
            format!("let subject (m, other, i) = let row = m.(i) in {between}; m.(i) <- row");
        optimised(&text).matches("store(").count()
    };
    assert_eq!(stores("row.(0) <- 1"), 1);
    assert_eq!(stores("row.(0) <- 1; other.(0) <- other.(1); ignore [ m; other ]"), 3);
}

#[test]
fn a_closure_that_is_wrapped_by_way_of_a_thunk_is_not_specialised_for_ever() {
    let text = "let rec wrap n f =
          if n > 0 then print_int (Lazy.force (lazy (wrap (n - 1) (fun x -> f (f x)))) n);
          f
        let subject n = wrap n succ 0";
    let functions = |program: &Program| CallGraph::of(program).functions.len();
    let mut program = converted(text, Order::Left);
    let before = functions(&program);
    optimise::before_globalization(&mut program);
    assert!(functions(&program) <= before, "{} functions of {before}", functions(&program));
}
