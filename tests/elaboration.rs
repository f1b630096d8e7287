//! The core as the front end writes it, and as call by need rewrites it.

mod support;

use crate::support::fcc;

/// The program above what it becomes, less the library's prologue.
fn emitted(order: &str, stage: &str, program: &str) -> String {
    let finished = fcc(&["--order", order, "--emit", stage], program);
    assert_eq!(finished.status, 0, "{}", finished.stderr);
    let text = finished.text();
    let own = text.split_once("\non uncaught").unwrap().1.split_once('\n').unwrap().1;
    format!("{program}\n\n{}", renumbered(own))
}

/// Numbers variables in the order of their appearance, which a change to the library leaves alone.
fn renumbered(text: &str) -> String {
    let mut seen = Vec::new();
    let renumber = |(index, piece): (usize, &str)| {
        let rest = piece.trim_start_matches(|character: char| character.is_ascii_digit());
        let number = piece[..piece.len() - rest.len()].to_owned();
        if index == 0 || number.is_empty() {
            return piece.to_owned();
        }
        if !seen.contains(&number) {
            seen.push(number.clone());
        }
        format!("{}{rest}", seen.iter().position(|known| *known == number).unwrap())
    };
    text.split('_').enumerate().map(renumber).collect::<Vec<_>>().join("_")
}

#[test]
fn one_instance_for_each_type_in_use() {
    let program = "let smaller a b = if a < b then a else b
let unused x = [x]
let _ = smaller 1 2, smaller 1. 2., smaller 3 4, smaller \"a\" \"b\"";
    insta::assert_snapshot!(emitted("left", "core", program));
}

#[test]
fn a_match_looks_at_each_value_once() {
    let program = "let f a b = match a, b with
  | [], _ | _, None -> 0
  | x :: _, Some y when x > y -> x
  | _, Some y -> y
let _ = f [1] None";
    insta::assert_snapshot!(emitted("left", "core", program));
}

#[test]
fn strict_arguments_are_values_and_an_early_read_is_a_pair() {
    let program = "let rec f a i p = if i < 0 then a else f (Farray.set a i p) (i - 1) a.%(i)
let _ = fun a -> f a 3 1";
    insta::assert_snapshot!(emitted("need", "explicit", program));
}

#[test]
fn a_stream_delays_only_its_tail() {
    let program = "let rec from n = n :: from (n + 1)
let _ = match from 0 with _ :: x :: _ -> x | _ -> 0";
    insta::assert_snapshot!(emitted("need", "explicit", program));
}

#[test]
fn explain_names_the_thunk_that_blocks_an_update() {
    let program = "let rec sum a i = if i < 0 then 0 else a.%(i) + sum a (i - 1)
let rec fill a i total =
  if i < 0 then (if a.%(0) > 9 then total else 0)
  else fill (Farray.set a i i) (i - 1)
         (sum a i)
let () = print_int (fill (Farray.make 5 1) 4 0)";
    insta::assert_snapshot!(fcc(&["explain", "--order", "need"], program).text());
}
