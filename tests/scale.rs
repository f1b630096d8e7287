//! Generated programs that are very long, nested as deeply as is allowed, or past a limit.

mod support;

use fcc_frontend::syntax::NESTING_LIMIT;

use crate::support::Finished;

/// Longer than anything may be nested, so that a pass that recursed on length would show.
const LONG: usize = 12_000;
const DEEP: usize = NESTING_LIMIT as usize - 10;

/// Runs a program that defines `x`. It has `one`, which the optimiser does not know.
fn run(mode: &str, program: &str) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    let text = format!("let one = Array.length Sys.argv\n{program}\nlet () = print_int x\n");
    std::fs::write(folder.path().join("program.fl"), text).unwrap();
    support::shell(&format!("ulimit -v 2000000; fcc {mode} program.fl"), folder.path())
}

#[track_caller]
fn assert_gives(program: &str, x: usize) {
    for mode in ["run", "eval"] {
        let finished = run(mode, program);
        assert_eq!(finished.text(), x.to_string(), "{mode}: {:.500}", finished.stderr);
    }
}

#[track_caller]
fn assert_names_a_limit(program: &str) {
    let Finished { status, stderr, .. } = run("check", program);
    assert!(status == 1 && stderr.contains("limit") && stderr.len() < 2000, "{stderr:.2000}");
}

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

#[test]
fn a_long_sequence() {
    let body = each(LONG, |i| format!("let y = !r + one in r := y + {};\n", i % 2));
    assert_gives(&format!("let x = let r = ref 0 in\n{body}!r"), LONG + LONG / 2);
}

#[test]
fn many_definitions() {
    assert_gives(&format!("let x = 0\n{}", "let x = x + one\n".repeat(LONG)), LONG);
}

/// The back end cuts such a function into pieces, between which these all stay live.
#[test]
fn many_values_of_each_kind_live_at_once() {
    let rows = each(400, |i| format!("(count {i}, float (count {i}), [count {i}]);\n"));
    let program = format!(
        "let rec count n = if n < 0 then count (n + 1) else n * one
        let rec rows again = let made = [{rows}] in if again then rows false @ made else made
        let add sum (a, b, c) = sum + a + truncate b + List.hd c
        let x = List.fold_left add 0 (rows (one = 1))"
    );
    assert_gives(&program, 3 * 400 * 399);
}

/// The pieces share the loop's back edge and the handler.
#[test]
fn a_long_loop_under_a_handler() {
    let body = each(700, |i| format!("if a.(!i) > {i} then seen := {i} :: !seen;\n"));
    let program = format!(
        "let x = let a = Array.init (3 * one) (fun i -> 300 * i) and i = ref 0 and seen = ref [] in
        try while true do {body} incr i done; 0 with Invalid_argument _ -> !i + List.length !seen"
    );
    assert_gives(&program, 3 + 300 + 600);
}

#[test]
fn many_refs_live_across_many_loops() {
    let loops =
        each(500, |i| format!("let r{i} = ref {i} in for _ = 0 to one do incr r{i} done;\n"));
    assert_gives(
        &format!("let x = {loops}0{}", each(500, |i| format!(" + !r{i}"))),
        250 * 499 + 1000,
    );
}

#[test]
fn a_long_chain_of_binds() {
    let binds = "let* n = if n < 0 then None else Some (n + one) in\n".repeat(500);
    assert_gives(
        &format!("let ( let* ) = Option.bind let x = Option.get (let n = one in {binds}Some n)"),
        501,
    );
}

#[test]
fn a_big_table() {
    let rows = each(LONG, |i| format!("({i}, \"row {i}\");\n"));
    assert_gives(&format!("let x = String.length (List.assoc 10_000 [{rows}])"), 9);
}

#[test]
fn a_wide_match() {
    let cases = each(LONG, |i| format!("| {} -> {i}\n", 3 * i));
    assert_gives(&format!("let x = match 30_000 * one with\n{cases}| _ -> 0"), 10_000);
}

#[test]
fn operators_nested_to_the_limit() {
    assert_gives(&format!("let x = 0{}", " + one".repeat(DEEP)), DEEP);
}

#[test]
fn constructors_nested_to_the_limit() {
    let number = format!("{}Zero{}", "Next (".repeat(DEEP), ")".repeat(DEEP));
    let count =
        "type t = Zero | Next of t let rec count = function Zero -> 0 | Next n -> 1 + count n";
    assert_gives(&format!("{count} let x = count ({number})"), DEEP);
}

#[test]
fn nesting_past_the_limit() {
    assert_names_a_limit(&format!("let x = {}1{}", "(".repeat(100_000), ")".repeat(100_000)));
}

#[test]
fn a_type_past_the_limit() {
    let doublings = each(30, |i| format!("let f{} x = f{i} (f{i} x)\n", i + 1));
    assert_names_a_limit(&format!("let f0 x = (x, x)\n{doublings}let x = compare (f30 2) (f30 1)"));
}

#[test]
fn captures_past_the_limit() {
    let link = |i| format!("let y = one + {i} in let f n = f n + y in\n");
    assert_names_a_limit(&format!("let x = let f n = n in\n{}f 0", each(2000, link)));
    let lambdas = each(2000, |i| format!("one |> fun y{i} ->\n"));
    assert_names_a_limit(&format!("let x = {lambdas}0{}", each(2000, |i| format!(" + y{i}"))));
}

#[test]
fn inclusions_past_the_limit() {
    let doublings =
        each(30, |i| format!("module M{} = struct include M{i} include M{i} end\n", i + 1));
    assert_names_a_limit(&format!("module M0 = struct let x = 1 end\n{doublings}let x = M30.x"));
}

#[test]
fn instances_past_the_limit() {
    let forks =
        each(40, |i| format!("let f{} x = if one = 1 then f{i} [x] else f{i} (Some x)\n", i + 1));
    assert_names_a_limit(&format!("let f0 _ = 1\n{forks}let x = f40 ()"));
}

#[test]
fn a_static_expression_among_many_ways_into_a_large_heap() {
    let tails = each(1000, |i| format!("let list{} = List.tl list{i}\n", i + 1));
    let program = format!(
        "let cell = ref 7\nlet list0 = List.init 200_000 (fun _ -> cell)\n{tails}\
         let rec f n = if n = 0 then (!(List.hd list1000) [@static]) else f (n - 1)\nlet x = f one"
    );
    assert_gives(&program, 7);
}

#[test]
fn a_static_expression_that_goes_to_and_fro_between_versions() {
    assert_names_a_limit(
        "let rec fill a n = if n = 0 then a else fill (Farray.set a 0 n) (n - 1)
         let rec sum a b n = if n = 0 then 0 else a.%(0) + b.%(0) + sum a b (n - 1)
         let x = (let a = Farray.make 1 0 in sum a (fill a 100_000) 500_000) [@static]",
    );
}

#[test]
fn static_values_past_the_limits() {
    assert_names_a_limit(
        "let rec all a n = if n = 0 then [] else a :: all (Farray.set a 0 n) (n - 1)
         let x = List.length (all (Farray.make 100_000 0) 100_000 [@static])",
    );
    assert_names_a_limit(
        "let cells = Array.init 400_000 ref [@static]
         let x = incr cells.(one); !(cells.(0))",
    );
}
