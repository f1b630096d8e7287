//! The smallest counterexamples to what the paper prints, and that the repairs refuse them.

use super::*;

/// A recursive function that yields an int may still modify. Judged by its type, its own name
/// satisfies Θ, so the old array may be read after the call.
#[test]
fn property_4_fails_if_a_recursive_name_is_judged_by_its_type() {
    let function =
        "let rec f a n = if n = 0 then (Farray.set a 0 1).%(0) else let x = f a 0 in a.%(0)";
    let term = term(&format!("{function} ;; f (Farray.of_list [0]) 1"), Order::Left);
    let rho = arrays();

    assert!(Criteria::new(&rho, Reading::Printed).delta(&term, &[], &Constant::Omega).is_ok());
    assert_eq!((answer(&term, &[]), answer(&term, &[arrays()])), ("0".into(), "1".into()));
    assert_eq!(refusal(&rho, &term), Some("Δ9"));
}

/// Once a constant has replaced a variable, Δ holds only with that constant as `r`.
#[test]
fn property_3_fails_if_r_stays_the_same() {
    let text = "let a = Farray.of_list [0] in let b = if true then a else a in a.%(0) + b.%(0)";
    let (term, rho) = (term(text, Order::Left), arrays());
    assert_eq!(refusal(&rho, &term), None);

    let mut first = First::new(term, &[]);
    first.step().expect("a redex");
    assert!(refusal(&rho, &first.term()).is_some());
    let r = first.last_pushed(&rho).expect("the array");
    assert!(Criteria::new(&rho, Reading::Repaired).delta(&first.term(), &[], r).is_ok());
}

/// The printed rule for multi-applications speaks only of free variables, and there are none here.
#[test]
fn a_multi_application_may_not_stack_two_arrays() {
    let source = uncurry(&source("(fun x y -> y) (Farray.of_list [1]) (Farray.of_list [2])"));
    assert!(source.children().iter().all(|part| part.free_variables().is_empty()));
    let term = convert(&source, Order::Right);
    assert_eq!((answer(&term, &[]), answer(&term, &[arrays()])), ("[2]".into(), "[1]".into()));
    let violation = source_criteria(&source, &arrays(), Order::Right).unwrap_err();
    assert_eq!(violation.rule, "application (i)");
}
