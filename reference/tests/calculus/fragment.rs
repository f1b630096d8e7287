//! Reading FL as a source term.

use super::*;

#[test]
fn what_is_outside_is_named() {
    for (text, start) in [
        ("let x = (1, 2)", "a tuple is outside"),
        ("let () = print_int 1", "`print_int` is outside"),
        ("let f x = match x with 0 -> 1 | _ -> 2", "pattern matching is outside"),
        ("let rec f x = g x and g x = f x", "mutual recursion is outside"),
        ("type t = A let x = 1", "a type definition is outside"),
        ("let a = Farray.make 1 (Farray.make 1 0)", "a comparison or an array of [int] is outside"),
        ("let a = Farray.of_list [1 + 1]", "an array literal with a computed element"),
        ("let id x = x let y = if id true then id 1 else 2", "this has type int, where bool"),
        ("let f x = x x", "this has type"),
        ("", "the program has no definition"),
    ] {
        let message = try_to_read(text).expect_err(text).message;
        assert!(message.starts_with(start), "{text}: {message}");
    }
}

#[test]
fn names_and_operators_mean_what_they_do_in_fl() {
    for (text, expected) in [
        ("let c = 1 let c = c + 1 and r = c ;; c * 10 + r", "21"),
        ("let ( + ) a b = a - b ;; 5 + 3", "2"),
        ("let twice f x = f (f x) ;; twice (( * ) 3) (-2)", "-18"),
        ("false && 1 / 0 = 0 || not (1 > 2)", "True"),
        ("Farray.swap (Farray.of_array [| true; false |]) 0 1", "[False,True]"),
        ("(Farray.make 2 0).%(2)", "index out of bounds"),
    ] {
        assert_eq!(answer(&term(text, Order::Left), &[]), expected, "{text}");
    }
}
