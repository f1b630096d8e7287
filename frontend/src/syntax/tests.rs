//! The parser, tested through text: what has the same tree, and what each error says.

use super::{NESTING_LIMIT, parse};
use crate::source::Sources;
use crate::span::FileId;

/// The tree of a program, without its spans.
fn tree(text: &str) -> String {
    let items =
        parse(FileId(0), text, &mut Vec::new()).unwrap_or_else(|error| panic!("{text}: {error:?}"));
    let shown = format!("{items:?}");
    shown.split("Span {").map(|part| part.split_once('}').map_or(part, |(_, rest)| rest)).collect()
}

/// Each line of `table` is `left ≡ right`.
fn assert_same(table: &str) {
    for (left, right) in table.trim().lines().map(|line| line.split_once('≡').unwrap()) {
        assert_eq!(tree(left), tree(right), "{left} ≡ {right}");
    }
}

/// Each program with its error or its warnings.
fn complaints(programs: &[&[u8]]) -> String {
    let mut shown = String::new();
    for program in programs {
        let (mut sources, mut found) = (Sources::default(), Vec::new());
        let file = sources.add("", program);
        let error = parse(file, sources.text(file), &mut found).err();
        let place = |span| sources.location(span).unwrap();
        shown += &format!("{}\n", String::from_utf8_lossy(program).replace('\n', "⏎"));
        for diagnostic in found.iter().chain(&error) {
            shown += &format!(
                "  {:?}{} {}\n",
                diagnostic.severity,
                place(diagnostic.span),
                diagnostic.message
            );
            shown.extend(
                diagnostic
                    .labels
                    .iter()
                    .map(|(span, text)| format!("  Label{} {text}\n", place(*span))),
            );
            shown.extend(diagnostic.hints.iter().map(|hint| format!("  Hint: {hint}\n")));
        }
    }
    shown
}

#[test]
fn trees_that_differ_are_told_apart() {
    assert_ne!(tree("a - b - c"), tree("a - (b - c)"));
    assert_ne!(tree("f ~x"), tree("f x"));
}

#[test]
fn operators_have_ocamls_precedence() {
    assert_same(
        "a + b * c ** d ** e - f ≡ (a + (b * (c ** (d ** e)))) - f
         a lsl b mod c land d ≡ ((a lsl b) mod c) land d
         a :: b @ c ^ d = e ≡ ((a :: b) @ (c ^ d)) = e
         a || b && c || d ≡ a || ((b && c) || d)
         a |> f = b <> c != d ≡ (((a |> f) = b) <> c) != d
         f @@ g @@ x + 1 ≡ f @@ (g @@ (x + 1))
         r := s := a, b || c ≡ r := (s := (a, (b || c)))
         - f x * - y ** z ≡ (- (f x)) * ((- y) ** z)
         f -1 ≡ f - 1
         -. 1.5 ≡ -1.5
         !r.f !s.(0) ≡ ((!r).f) ((!s).(0))
         f a #+ b.c d ≡ f (a #+ (b.c)) d
         f C x ≡ f (C) x
         C x :: lazy y ≡ (C x) :: (lazy y)
         a + b.(i) <- c, d ≡ a + (b.(i) <- (c, d))
         a + f x [@static] ≡ ((a + f x) [@static])
         a ^ b [@static] ≡ a ^ (b [@static])",
    );
}

#[test]
fn open_forms_reach_as_far_as_they_can() {
    assert_same(
        "if a then b; c ≡ (if a then b); c
         if a then if b then c else d ≡ if a then (if b then c else d)
         if a then r := 1 else b, c ≡ if a then (r := 1) else (b, c)
         if a then let x = b in c; d ≡ if a then (let x = b in c; d)
         1 + match a with A -> b; c | B -> d + 2 ≡ 1 + (match a with A -> (b; c) | B -> (d + 2))
         function A -> try a with B -> b | C -> c ≡ function A -> (try a with B -> b | C -> c)
         m >>= fun x -> a; b >>= f ≡ m >>= (fun x -> (a; (b >>= f)))
         [fun x -> a; b] ≡ [(fun x -> (a; b))]
         let* x = a and* y = b in c; d ≡ let* x = a and* y = b in (c; d)
         while a do b; done; [c;] ≡ (while a do b done); [c]",
    );
}

#[test]
fn patterns_and_types_have_ocamls_precedence() {
    assert_same(
        "let a, b :: c | d as e = x ≡ let (((a, (b :: c)) | d) as e) = x
         let a as b, c = x ≡ let ((a as b), c) = x
         let Some Some -1 :: _ = x ≡ let (Some (Some (-1))) :: _ = x
         function exception A | B -> x ≡ function (exception A) | B -> x
         function 'z' .. 'a' -> x ≡ function 'a' .. 'z' -> x
         type t = a * b list -> f:c -> d ≡ type t = (a * (b list)) -> (f:c -> d)",
    );
}

#[test]
fn sugar_is_rewritten() {
    assert_same(
        "a.(i) <- s.[j] ≡ Array.set a i (String.get s j)
         a.%{i; j} <- a.M.%(k) ≡ ( .%{;..}<- ) a [|i; j|] (M.( .%() ) a k)
         - x * y ≡ ( * ) (( ~- ) x) y
         (::) (a, b) ≡ a :: b
         let f x ~y : t = e ≡ let f = fun x ~y:y -> (e : t)
         let f : type a. t = e ≡ let f = fun (type a) -> (e : t)
         let x : t = { M.a; b : u = c } ≡ let (x : t) = { M.a = a; b = (c : u) }
         f ~x ~(y : t) ≡ f ~x:x ~y:(y : t)
         M.N.[a] ≡ let open! M.N in [a]
         let[@inplace] rec f = a ≡ let rec f = a [@@inplace]
         begin[@a [b]] f [@c] end [@@d];; [@@@e] ≡ f
         module F (X : S) : T = M ≡ module F = functor (X : S) -> (M : T)",
    );
}

#[test]
fn literals_and_comments_are_read_as_in_ocaml() {
    assert_same(
        r#"0x1F, 0o17, 0b1_1, 1_0., 1e1, 0x0.8p1 ≡ 31, 15, 3, 10.0, 10.0, 1.0
           '\065', '\x41', '\o101', '\"', '\ ' ≡ 'A', 'A', 'A', '"', ' '
           "\u{e9}\t\\" ≡ "\195\169\009\092"
           {|a"\n|}, {x|b|}|x} ≡ "a\"\\n", "b|}"
           a (* (* "*)" *) '"' {|*)|} it's *) b ≡ a b
           f x' 'a' (y : 'a) ≡ f (x') ('a') (y : ' a)"#,
    );
    assert_eq!(tree("\"a\\\n \t b\""), tree("\"ab\""));
    assert_eq!(tree("#!/bin/fcc \"\nx\n# 1 \"lexer.mll\"\n"), tree("x"));
}

#[test]
fn syntax_errors_name_their_cause() {
    let shown = complaints(&[
        b"let x = (1 + 2\nlet y = 3",
        b"let x = [1; 2)",
        b"let () = for i = 1 to 2 do f i",
        b"module M = struct let x = 1",
        b"let f x =\n  let y = 1\nlet z = 2",
        b"let () = f ();\nlet g = 1",
        b"let x = 1\nlet y = 2 in y",
        b"let x = 1\nfor i = 1 to 2 do () done",
        b"let x = if a then b; c else d",
        b"let x = if a b else c",
        b"let x = match a | B -> c",
        b"let x = y <- 1",
        b"let x = C a b",
        b"let f (C a b) = a",
        b"let val = 1",
        b"let f method = 1",
        b"type T = int",
        b"type t = a | b",
        b"type t = A of int -> int",
        b"let f : (int, int) = 1",
        b"let f = fun x => x",
        b"let f = function 1 .. 5 -> 0",
    ]);
    insta::assert_snapshot!(shown);
}

#[test]
fn lexical_errors_name_their_cause() {
    let shown = complaints(&[
        b"let x = \"one\nlet y = \"two\"",
        b"let x = {a|one|}",
        b"(* (* *)",
        b"(* 5\" *)",
        b"let x = '\\q'",
        b"let x = \"\\256\"",
        b"let x = \"\\u{D800}\"",
        b"let x = \"\\d\"",
        b"let x = \"caf\xE9\" (* caf\xE9 *)",
        b"let caf\xE9 = 1",
        "let café = 1".as_bytes(),
        "let x = 'é'".as_bytes(),
        "let x = ‘a’".as_bytes(),
        "let x\u{A0}= 1".as_bytes(),
        b"let x = 'ab'",
        b"let x = 12ab",
        b"let x = 9223372036854775808",
    ]);
    insta::assert_snapshot!(shown);
}

#[test]
fn left_out_constructs_are_named() {
    let shown = complaints(&[
        b"class c = object end",
        b"let x = o#m",
        b"let f (o : < m : int >) = 1",
        b"let f ?x () = 1",
        b"let x = f ?y:None",
        b"type t = ?x:int -> int",
        b"let f = function `A -> 1",
        b"type t = [ `A ]",
        b"type _ t = A : int t",
        b"let m = (module M : S)",
        b"module M = (val m)",
        b"module rec M : S = M",
        b"type 'a t = ..",
        b"type 'a t += A",
        b"let%test x = 1",
        b"#use \"a.ml\";;",
        b"let x = 1L",
    ]);
    insta::assert_snapshot!(shown);
}

#[test]
fn long_programs_are_flat() {
    for (prefix, step, suffix) in [
        ("", "f x; let y = 1 in ", "y"),
        ("", "if a then b else ", "c"),
        ("", "a :: ", "[]"),
        ("[", "1; ", "]"),
        ("function ", "1 | ", "2 -> 3"),
        ("function ", "| 1 -> 2 ", ""),
        ("", "let x = a.b + c ", ""),
    ] {
        let text = [prefix, &step.repeat(2 * NESTING_LIMIT as usize), suffix].concat();
        assert!(parse(FileId(0), &text, &mut Vec::new()).is_ok(), "{step}");
    }
}

#[test]
fn every_kind_of_nesting_has_a_limit() {
    let hundred = " + 1".repeat(100) + ")";
    let shapes = [
        ("", "(", "1", ")"),
        ("", "[", "", "]"),
        ("", "! ", "x", ""),
        ("", "- ", "x", ""),
        ("", "x ^ ", "x", ""),
        ("", "", "x", " + x"),
        ("", "", "x", ".f"),
        ("", "{", "x", " with f = 1}"),
        ("", "let x = ", "1", " in x"),
        ("", "let* x = a in ", "x", ""),
        ("", "fun x -> ", "x", ""),
        ("fun ", "x ", "-> x", ""),
        ("let ", "Some ", "x = y", ""),
        ("let x", " as x", " = y", ""),
        ("type t = ", "", "int", " list"),
        ("type t = ", "int -> ", "int", ""),
        ("", "module M = struct ", "", " end"),
        ("module type S = ", "sig module M : ", "S", " end"),
    ];
    let mut texts = Vec::from(shapes.map(|(prefix, open, inner, close)| {
        let times = NESTING_LIMIT as usize + 1;
        [prefix, &open.repeat(times), inner, &close.repeat(times)].concat()
    }));
    // Neither the parentheses nor any one chain is too deep, but together they are.
    texts.push(["(".repeat(200), "1".into(), hundred.repeat(200)].concat());
    let check = move || {
        for text in texts {
            let error = parse(FileId(0), &text, &mut Vec::new()).err();
            assert!(error.is_some_and(|error| error.message.contains("limit")), "{}", &text[..40]);
        }
    };
    std::thread::Builder::new().stack_size(1 << 29).spawn(check).unwrap().join().unwrap();
}
