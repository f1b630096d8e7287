//! Fradet's Properties 3, 4 and 5 on random terms, and that each transformation keeps the answer.

use super::*;

const PROGRAMS: u64 = 600;
const ORDERS: [Order; 3] = [Order::Left, Order::Right, Order::Need];

/// Tries `property` on the random programs. It says whether its premise held, as it must for at
/// least `percent` of them.
fn check(percent: u64, property: impl Fn(&str) -> bool) {
    let count = std::env::var("FCC_PROGRAMS").map_or(PROGRAMS, |n| n.parse().expect("a number"));
    let held = (0..count).filter(|&seed| property(&random::expression(seed))).count() as u64;
    assert!(held * 100 >= count * percent, "the premise held of only {held} in {count} programs");
}

fn holds(term: &Term, rhos: &[Type]) -> bool {
    rhos.iter().all(|rho| refusal(rho, term).is_none())
}

#[test]
fn every_order_gives_the_same_answer() {
    check(100, |text| {
        let expected = answer(&convert(&source(text), Order::Left), &[]);
        for order in ORDERS {
            assert_eq!(answer(&term(text, order), &[]), expected, "{order:?}: {text}");
        }
        true
    });
}

/// As repaired: `r` is the last ρ-value that the reduction has met.
#[test]
fn property_3_reduction_preserves_delta() {
    let rho = arrays();
    for order in ORDERS {
        check(25, |text| {
            let start = term(text, order);
            let premise = refusal(&rho, &start).is_none();
            let mut first = First::new(start, &[]);
            for _ in 0..if premise { 150 } else { 0 } {
                if first.step().is_err() {
                    break;
                }
                let r = first.last_pushed(&rho).unwrap_or(&Constant::Omega);
                let verdict = Criteria::new(&rho, Reading::Repaired).delta(&first.term(), &[], r);
                assert!(verdict.is_ok(), "{order:?}: {text}\n{}", show(&first.term()));
            }
            premise
        });
    }
}

#[test]
fn property_4_globalization_preserves_the_answer() {
    for order in ORDERS {
        check(25, |text| {
            let term = term(text, order);
            let premise = holds(&term, &[arrays()]);
            if premise {
                assert_eq!(answer(&term, &[arrays()]), answer(&term, &[]), "{order:?}: {text}");
            }
            premise
        });
    }
}

#[test]
fn globalization_is_often_wrong_where_delta_fails() {
    check(5, |text| {
        let term = term(text, Order::Left);
        answer(&term, &[arrays()]) != answer(&term, &[])
    });
}

#[test]
fn property_4_holds_for_several_annotated_types() {
    let names: Vec<String> = (1..9).map(|n| format!("p{n}")).chain(["n".into()]).collect();
    check(25, |text| {
        let mut source = source(text);
        let Ok(mut rhos) = annotate(&mut source, &names) else { return false };
        let term = convert(&uncurry(&source), Order::Right);
        rhos.push(arrays());
        rhos.retain(|rho| refusal(rho, &term).is_none());
        assert_eq!(answer(&term, &rhos), answer(&self::term(text, Order::Right), &[]), "{text}");
        rhos.len() > 1
    });
}

#[test]
fn property_5_schmidt_implies_delta() {
    check(5, |text| {
        // The program's own first array would stand in the way: Schmidt has no store constants.
        let function =
            format!("fun a -> {}", &text[text.find(" in ").expect("a `let`") + 4..text.len() - 3]);
        let source = source(&format!("let n = 2 ;; {function}"));
        let premise = schmidt(&source, &arrays()).is_ok();
        for order in [Order::Left, Order::Right] {
            assert!(
                !premise || holds(&convert(&source, order), &[arrays()]),
                "{order:?}: {function}"
            );
        }
        premise
    });
}

#[test]
fn the_criteria_on_source_terms_imply_delta() {
    for order in [Order::Left, Order::Right] {
        check(20, |text| {
            let source = uncurry(&source(text));
            let premise = source_criteria(&source, &arrays(), order).is_ok();
            assert!(!premise || holds(&convert(&source, order), &[arrays()]), "{order:?}: {text}");
            premise
        });
    }
}

#[test]
fn reordering_preserves_the_answer_and_sometimes_helps() {
    check(1, |text| {
        let term = term(text, Order::Left);
        let reordered = reorder(&term, &[arrays()]);
        let rhos = if holds(&reordered, &[arrays()]) { vec![arrays()] } else { Vec::new() };
        assert_eq!(answer(&reordered, &rhos), answer(&term, &[]), "{text}");
        !rhos.is_empty() && !holds(&term, &rhos)
    });
}
