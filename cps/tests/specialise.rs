//! What the specialiser writes for small programs, as text, before any other pass has tidied it.

mod support;

use fcc_cps::ir::Order;
use fcc_cps::specialise::{Options, specialise};

use crate::support::{converted, show, without_numbers};

fn specialised(text: &str, names: &[&str]) -> String {
    let mut program = converted(text, Order::Left);
    let options = Options { arrays_in_variables: true };
    let outcome = specialise(&mut program, options, &mut |symbol, _| panic!("{symbol} is called"));
    let report = outcome.expect("the static values exist");
    assert!(report.warnings.is_empty());
    fcc_cps::verify(&program).expect("the specialiser keeps the invariants");
    without_numbers(&show(&program, names))
}

#[test]
fn a_recursion_on_a_static_int_is_unfolded() {
    let text = "
        let rec power n x = if n = 0 then 1 else x * power (n - 1) x
        let subject x = power (3 [@static]) x";
    insta::assert_snapshot!(specialised(text, &["subject", "power"]));
}

#[test]
fn an_interpreted_loop_becomes_a_loop_over_variables() {
    let text = "
        type command = Add of int * int | Decrement of int | While of int * command list
        let rec run command s =
          match command with
          | Add (x, y) -> Farray.set s x (s.%(x) + s.%(y))
          | Decrement x -> Farray.set s x (s.%(x) - 1)
          | While (x, body) -> if s.%(x) = 0 then s else run command (all body s)
        and all commands s = match commands with [] -> s | c :: rest -> all rest (run c s)
        let triangle = (While (0, [ Add (1, 0); Decrement 0 ]) [@static])
        let start code n = run code (Farray.set (Farray.make 2 0) 0 n)
        let subject n = (start triangle n).%(1)";
    insta::assert_snapshot!(specialised(text, &["subject", "start", "run", "all"]));
}

#[test]
fn an_exception_under_a_known_handler_becomes_a_jump() {
    let text = "
        exception Found of int
        let rec search keys x =
          match keys with
          | [] -> ()
          | (key, value) :: rest -> if key = x then raise (Found value) else search rest x
        let subject x = try search ([ (1, 10); (2, 20) ] [@static]) x; 0 with Found value -> value";
    insta::assert_snapshot!(specialised(text, &["subject", "search"]));
}

#[test]
fn a_recursion_on_a_dynamic_int_becomes_a_specialised_function() {
    let text = "
        let rec repeat step n = if n = 0 then 0 else step + repeat step (n - 1)
        let subject n = repeat (7 [@static]) n";
    insta::assert_snapshot!(specialised(text, &["subject", "repeat"]));
}
