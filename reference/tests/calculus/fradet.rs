//! The worked examples of Fradet's paper.

use super::*;

/// The function of §3. The paper's arrays start at 1, so each array here has an unused element 0.
const F: &str = "let rec f a i p = if i = 0 then a else f (Farray.set a i p) (i - 1) (p * a.%(i))";
const FACTORIAL: &str = "let rec factc n = if n = 0 then 1 else n * factc (n - 1)";
const ITFACT: &str = "let rec itfact x y = if 0 = x then y else itfact (x - 1) (x * y)";

fn running_example() -> String {
    format!("{F} ;; f (Farray.of_list [0; 4; 3; 2]) 3 1")
}

/// The text of `V`, given `fin V`.
fn definition(term: &Term, destructive: bool) -> String {
    let (Form::Apply(_, value) | Form::Push(value, _)) = term.form() else { panic!("a function") };
    Notation { destructive, brief: false }.show(value, 1000)
}

#[test]
fn factc_is_the_term_of_section_2() {
    assert_eq!(
        definition(&term(FACTORIAL, Order::Right), false),
        "rec factc = λc.λn. eqc (ifc (c 1) (subc (factc (multc c n)) n 1)) n 0"
    );
}

#[test]
fn factc_reduces_by_first() {
    let mut first = First::new(term(&format!("{FACTORIAL} ;; factc 1"), Order::Right), &[]);
    let brief = Notation { destructive: false, brief: true };
    let steps = std::iter::from_fn(|| first.step().ok().map(|()| brief.show(&first.term(), 200)));
    let steps: Vec<String> = steps.collect();
    assert_eq!(
        steps[2..6],
        [
            "eqc (ifc (fin 1) (subc ((rec factc = …) (multc fin 1)) 1 1)) 1 0",
            "ifc (fin 1) (subc ((rec factc = …) (multc fin 1)) 1 1) False",
            "subc ((rec factc = …) (multc fin 1)) 1 1",
            "(rec factc = …) (multc fin 1) 0",
        ]
    );
    assert_eq!(steps[steps.len() - 1], "fin 1");
}

#[test]
fn f_from_left_to_right_is_not_single_threaded() {
    assert_eq!(
        definition(&term(F, Order::Left), false),
        "rec f = λc.λa.λi.λp. eqc (ifc (c a) (updatec (subc (accessc (multc \
         (λv₃.λv₂.λv₁. f c v₁ v₂ v₃) p) a i) i 1) a i p)) i 0"
    );
    let program = term(&running_example(), Order::Left);
    let refusal = Criteria::single_threaded(&arrays(), &program).unwrap_err();
    assert_eq!(
        (refusal.rule, &*refusal.reason),
        ("Δ9", "a is free in the continuation of a modifier")
    );
    assert!(show(&refusal.term).starts_with("updatec"));
    assert_eq!(answer(&program, &[]), "[0,6,2,1]");
    assert_eq!(answer(&program, &[arrays()]), "[0,1,1,1]", "R is wrong without Δ");
}

#[test]
fn f_from_right_to_left_is_single_threaded() {
    assert_eq!(
        definition(&term(F, Order::Right), false),
        "rec f = λc.λa.λi.λp. eqc (ifc (c a) (accessc (multc (subc (updatec (f c) a i p) i 1) p) \
         a i)) i 0"
    );
    let program = term(&running_example(), Order::Right);
    assert_eq!(refusal(&arrays(), &program), None);
    let (before, after) = (reduce(&program, &[]), reduce(&program, &[arrays()]));
    assert_eq!((&*before.0, &*after.0), ("[0,6,2,1]", "[0,6,2,1]"));
    // The first array, the last, and in each of three turns two operands and a result.
    assert_eq!(before.1 - after.1, 1 + 1 + 3 * 3);
}

#[test]
fn f_after_r_is_the_term_of_section_3_2() {
    assert_eq!(
        definition(&globalize(&term(F, Order::Right), &[arrays()]), true),
        "rec f = λc.λr.λi.λp. push 0 (push i (eqd (ifd c (push i (accessd (push p (multd (push 1 \
         (push i (subd (push p (push i (updated (f c)))))))))))))) r"
    );
}

#[test]
fn f_on_an_array_that_starts_at_0() {
    let text = F.replace("i = 0", "i < 0") + " ;; f (Farray.of_list [4; 3; 2]) 2 1";
    assert_eq!(answer(&term(&text, Order::Left), &[]), "[6,2,1]");
    assert_eq!(answer(&term(&text, Order::Right), &[arrays()]), "[6,2,1]");
}

#[test]
fn the_violations_of_section_3_1() {
    let rho = Type::Int;
    let x = Variable { name: "x".into(), number: 1, ty: rho.clone() };
    let (c, fin) = (Term::from(Form::C), Term::from(Form::Fin(rho.clone())));
    let operator = |operator, count, result: &Type| {
        Term::from(Form::Operator(operator, Type::function(vec![Type::Int; count], result.clone())))
    };
    let (succ, plus) = (operator(Operator::Successor, 1, &rho), operator(Operator::Plus, 2, &rho));
    let chr = operator(Operator::Identity, 1, &Type::Bool);
    let int = |value| Term::from(Form::Constant(Constant::Scalar(value), Type::Int));
    let of_x = |body: Term| {
        let ty = Type::function([Type::Int], Type::Int);
        let function = Form::Function(ty, body.under(std::slice::from_ref(&x)));
        refusal(&rho, &fin.clone().apply([function.into()]))
    };
    let x = || Term::from(&x);
    let succ_c_x = succ.clone().call(c.clone()).apply([x()]);

    assert_eq!(of_x(succ.clone().call(succ_c_x.clone()).apply([x()])), Some("Δ9"));
    assert_eq!(of_x(chr.call(succ_c_x).apply([x()])), None);
    assert_eq!(refusal(&rho, &plus.clone().call(fin.clone()).apply([int(1), int(2)])), Some("Δ6"));
    assert_eq!(of_x(plus.clone().call(c.clone()).apply([x(), int(1)])), Some("Δ6"));
    assert_eq!(of_x(succ.call(plus.call(c)).apply([x(), x()])), Some("Δ2"));
}

#[test]
fn closures_hold_no_array_and_modify_only_if_their_type_says_so() {
    let verdict = |text| refusal(&arrays(), &term(text, Order::Right));
    assert_eq!(verdict("fun g a -> g (fun i -> a.%(i))"), Some("Δ8"));
    assert_eq!(verdict("fun g -> g (fun a -> (Farray.set a 0 1).%(0))"), Some("Δ8"));
    assert_eq!(verdict("fun g -> g (fun a -> Farray.set a 0 1)"), None);
    assert_eq!(verdict("fun a -> let rec g i = a.%(i) + g i in g 0"), Some("Δ5"));
}

#[test]
fn itfact_needs_a_type_for_each_parameter() {
    assert_eq!(
        definition(&term(ITFACT, Order::Right), false),
        "rec itfact = λc.λx.λy. eqc (ifc (c y) (multc (subc (itfact c) x 1) x y)) 0 x"
    );
    let text = format!("{ITFACT} ;; itfact 5 1");
    assert!(refusal(&Type::Int, &term(&text, Order::Right)).is_some());
    let (program, rhos) = annotated(&text, &["x", "y"], Order::Right);
    assert_eq!(rhos.iter().map(Type::to_string).collect::<Vec<_>>(), ["int_x", "int_y"]);
    assert!(rhos.iter().all(|rho| refusal(rho, &program).is_none()));
    // What is left to push: two values for each of six tests, and five times 1.
    assert_eq!(reduce(&program, &rhos), ("120".into(), 2 * 6 + 5));
}

#[test]
fn idc_moves_a_value_between_parameters() {
    let text = "let rec f x y = if y = 0 then x else f y (y - 1)";
    let (function, _) = annotated(text, &["x"], Order::Right);
    assert_eq!(
        definition(&function, false),
        "rec f = λc.λx.λy. eqc (ifc (c x) (subc (Idc (f c) y) y 1)) y 0"
    );
    let (program, rhos) = annotated(&format!("{text} ;; f 9 3"), &["x", "y"], Order::Right);
    assert_eq!(refusal(&rhos[1], &program), Some("Δ9"));
    let reordered = reorder(&program, &rhos);
    assert!(rhos.iter().all(|rho| refusal(rho, &reordered).is_none()));
    assert_eq!(answer(&reordered, &rhos), "1");
}

#[test]
fn reordering_frees_the_index_of_f() {
    let (function, rhos) = annotated(F, &["a", "i"], Order::Right);
    assert_eq!([0, 1].map(|n| refusal(&rhos[n], &function)), [None, Some("Δ9")]);
    assert_eq!(
        definition(&reorder(&function, &rhos), false),
        "rec f = λc.λa.λi.λp. eqc (ifc (c a) (accessc (multc (updatec (λw₁. subc (f c w₁)) \
         a i p i 1) p) a i)) i 0"
    );
    let (program, rhos) = annotated(&running_example(), &["a", "i"], Order::Right);
    let reordered = reorder(&program, &rhos);
    assert!(rhos.iter().all(|rho| refusal(rho, &reordered).is_none()));
    assert_eq!(answer(&reordered, &rhos), "[0,6,2,1]");
}

#[test]
fn reordering_frees_the_array_of_f_from_left_to_right() {
    let reordered = reorder(&term(&running_example(), Order::Left), &[arrays()]);
    assert_eq!(refusal(&arrays(), &reordered), None);
    assert_eq!(answer(&reordered, &[arrays()]), "[0,6,2,1]");
}

#[test]
fn a_multi_application_builds_no_closure() {
    let source = source("(fun x y -> x) (Farray.make 1 0) 0");
    assert_eq!(refusal(&arrays(), &convert(&source, Order::Left)), Some("Δ8"));
    assert_eq!(refusal(&arrays(), &convert(&uncurry(&source), Order::Left)), None);
    assert!(source_criteria(&source, &arrays(), Order::Left).is_err());
    assert!(source_criteria(&uncurry(&source), &arrays(), Order::Left).is_ok());
}

#[test]
fn the_criteria_on_source_terms_depend_on_the_order() {
    let f = uncurry(&source(F));
    let verdict =
        |order| source_criteria(&f, &arrays(), order).err().map(|violation| violation.rule);
    assert_eq!([Order::Left, Order::Right].map(verdict), [Some("application (ii)"), None]);
}

#[test]
fn call_by_need_globalizes_only_with_strictness() {
    let fill = "let rec fill a i = if i < 0 then a else fill (Farray.set a i i) (i - 1)";
    let strict = term(&format!("{fill} ;; fill (Farray.make 3 9) 2"), Order::Need);
    assert_eq!(refusal(&arrays(), &strict), None);
    assert_eq!(answer(&strict, &[arrays()]), "[0,1,2]");

    // f is not strict in p, whose closure holds the array.
    let lazy = term(&running_example(), Order::Need);
    assert_eq!(refusal(&arrays(), &lazy), Some("Δ8"));
    assert_eq!(answer(&lazy, &[]), "[0,6,2,1]");

    let unused = "let first x y = x ;; first 1 (1 / 0)";
    assert_eq!(answer(&term(unused, Order::Need), &[]), "1");
    assert_eq!(answer(&term(unused, Order::Right), &[]), "division by zero");
}
