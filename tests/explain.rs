//! What `fcc explain` and `[@inplace]` say, as the user sees it.

mod support;

use crate::support::transcript;

const RUNNING_EXAMPLE: &str = "\
let rec f a i p =
  if i < 0 then a else f (Farray.set a i p) (i - 1) (p * a.%(i))
let () = print_int (f (Farray.make (read_int ()) 2) 9 1).%(0)";

#[test]
fn the_running_example_needs_reordering() {
    let reordered = transcript(&["explain"], 0, &[RUNNING_EXAMPLE]);
    let as_written = transcript(&["explain", "--no-reorder"], 0, &[RUNNING_EXAMPLE]);
    insta::assert_snapshot!(reordered + &as_written);
}

#[test]
fn json_has_the_same_verdicts() {
    let arguments = ["explain", "--no-reorder", "--format", "json"];
    insta::assert_snapshot!(transcript(&arguments, 0, &[RUNNING_EXAMPLE]));
}

#[test]
fn each_refusal_names_its_obstacle() {
    let programs = [
        "let a = Farray.make (read_int ()) 0
let readers = List.init 2 (fun i () -> a.%(i))
let b = Farray.set a 0 1
let () = Farray.iter print_int b; List.iter (fun read -> print_int (read ())) readers",
        "let a = Farray.make (read_int ()) 0
let first = [ lazy a.%(0) ]
let b = Farray.set a 0 1
let () = Farray.iter print_int b; List.iter (fun l -> print_int (Lazy.force l)) first",
        "let m = Farray.make (read_int ()) (Farray.make 9 0)
let m = Farray.set m 0 (Farray.set m.%(0) 0 1)
let () = Farray.iter (Farray.iter print_int) m",
        "let m = Farray.init (read_int ()) (fun _ -> Farray.make 9 0)
let row = Farray.set m.%(0) 0 1
let () = Farray.iter print_int row; Farray.iter (Farray.iter print_int) m",
        "let boards = Array.init (read_int ()) (fun _ -> Farray.make 9 0)
let next = Farray.set boards.(0) 0 1
let () = Farray.iter print_int next; Array.iter (Farray.iter print_int) boards",
        "let again = ref None
let () =
  let a = Farray.make (read_int ()) 0 in
  let i = Control.callcc (fun k -> again := Some k; 0) in
  Farray.iter print_int (Farray.set a i 1);
  if i = 0 then Control.throw (Option.get !again) 1",
    ];
    insta::assert_snapshot!(transcript(&["explain"], 0, &programs));
}

#[test]
fn parameters_and_dead_updates_are_listed() {
    let programs = ["let unused a = Farray.set a 0 1
let rec gcd a b = if b = 0 then a else gcd b (a mod b)
let rec fib n = if n < 2 then n else fib (n - 1) + fib (n - 2)
let () = print_int (gcd (fib (read_int ())) (read_int ()))"];
    insta::assert_snapshot!(transcript(&["explain"], 0, &programs));
}

#[test]
fn a_broken_guarantee_points_at_the_update_or_the_call() {
    let programs = [
        "let[@inplace] both a = (Farray.set a 0 1, a)
let () = let b, a = both (Farray.make 3 0) in print_int (a.%(0) + b.%(0))",
        "let[@inplace] clear a = Farray.set a 0 0
let a = Farray.make 3 1
let () = Farray.iter print_int (clear a);
  Farray.iter print_int a",
    ];
    insta::assert_snapshot!(transcript(&["check"], 1, &programs));
}

#[test]
fn an_unused_function_must_keep_its_guarantee() {
    let programs = [
        "let[@inplace] both a = (Farray.set a 0 1, a)",
        "let put a x = Farray.set a 0 x
let outer a x =
  let[@inplace] rec inner a n = if n = 0 then [] else a :: inner (put a x) (n - 1) in
  inner a 3",
    ];
    insta::assert_snapshot!(transcript(&["check"], 1, &programs));
}
