//! The examples of Schmidt's Figure 8, with an array for the store.

use super::*;

/// The clause that `equation` violates. Its free names are the valuation functions that it uses.
fn violation(equation: &str) -> Option<&'static str> {
    let store = "int Farray.t";
    let text = format!(
        "fun (c1 : {store} -> {store}) (c2 : {store} -> {store}) (e1 : {store} -> int) \
         (e2 : {store} -> int) (p : (int -> int) -> {store} -> {store}) -> {equation}"
    );
    schmidt(&source(&text), &arrays()).err().map(|violation| violation.rule)
}

#[test]
fn a_to_d_are_single_threaded() {
    assert_eq!(violation("fun s -> c2 (c1 s)"), None);
    assert_eq!(violation("fun s -> e1 s + e2 s"), None);
    assert_eq!(violation("fun n -> fun s -> c1 (Farray.set s 0 n)"), None);
    assert_eq!(violation("fun n -> succ n"), None);
}

/// No operator of FL takes two arrays, so one is put in place of an `if` to stand for `combine`.
#[test]
fn e_combines_two_new_stores() {
    let c = "int Farray.t -> int Farray.t";
    let equation = source(&format!("fun (c1 : {c}) (c2 : {c}) s -> if true then c1 s else c2 s"));
    let choice = (0..3).fold(&equation, |function, _| function.children()[0]);
    assert!(schmidt(choice, &arrays()).is_ok());
    let operands = choice.children().into_iter().skip(1).cloned().collect();
    let expression = Expression::Operation(Operator::Plus, operands);
    let combination = Source { expression, ..choice.clone() };
    assert_eq!(schmidt(&combination, &arrays()).unwrap_err().rule, "A(i)");
}

#[test]
fn f_to_h_each_violate_one_clause() {
    assert_eq!(violation("fun s -> e1 (c1 s)"), Some("A(ii)"));
    assert_eq!(violation("fun s -> fun (s' : int Farray.t) -> c1 s"), Some("B(i)"));
    assert_eq!(violation("fun s -> p (fun n -> e1 s) s"), Some("B(ii)"));
}
