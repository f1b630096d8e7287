//! What the type checker says, as the user sees it, and what it must accept in silence.

mod support;

use crate::support::Finished;

fn check(files: &[(&str, &str)]) -> Finished {
    support::fcc_on_files(&["check"], files)
}

fn transcript(status: i32, programs: &[&str]) -> String {
    support::transcript(&["check"], status, programs)
}

#[test]
fn clashes() {
    let programs = [
        "let sign n = if n < 0 then \"minus\" else 1",
        "let name = function\n  | 0 -> \"zero\"\n  | n -> print_int n; n",
        "let sizes = [1; 2.5]",
        "let positive n = if n > 0 then n",
        "let f (x : int list) = match x with [\"a\"] -> 1 | _ -> 0",
        "let r = ref 1\nlet next = r + 1",
        "let store = ref []\nlet () = store := [1]\nlet () = store := [\"one\"]",
        "let nest x = x :: x",
        "type t = A\nlet a = A\ntype t = B\nlet b : t = a",
        "let text = \"%d\"\nlet () = Printf.printf text 1",
        "let f : 'a. 'a -> 'a = fun x -> x + 1",
        "let a = 1 + true\nlet b = a ^ \"fine, as a is unknown\"\nlet c = not 0",
    ];
    insta::assert_snapshot!(transcript(1, &programs));
}

#[test]
fn extensions_and_functor_paths() {
    let programs = [
        "type t = A\ntype t += B",
        "type t = ..\ntype t += A\nlet () = raise A",
        "type t = ..\ntype t += A = Not_found",
        "type t = ..\nmodule M : sig exception A end = struct type t += A end",
        "module M : sig type t = .. end = struct type t = int end",
        "let f (s : Set.Make(Int).t) : Set.Make(Bool).t = s",
        "module type S = sig module type T = sig val x : int end end\n\
         module type U = S with module type T = sig end",
    ];
    insta::assert_snapshot!(transcript(1, &programs));
}

#[test]
fn applications() {
    let programs = [
        "let () = print_int 1 print_newline ()",
        "let x = 2 (3 + 4)",
        "let () = Printf.printf \"%d %d\" 1",
        "let scale ~factor x = factor * x\nlet y : int = scale 2",
        "let scale ~factor x = factor * x\nlet y = scale ~facter:2 3",
        "let table = Hashtbl.create ~random:true 8",
        "let f ~x ~y = x - y\nlet g h = h ~y:1 ~x:2\nlet z = g f",
    ];
    insta::assert_snapshot!(transcript(1, &programs));
}

#[test]
fn names() {
    let programs = [
        "let fact n = if n = 0 then 1 else n * fact (n - 1)",
        "let s = String.uppercase \"a\"",
        "module Shape = struct type t = Circle end\nlet c = Circle",
        "type t = Red | Green\nlet f (c : t) = match c with Red -> 0 | Gren -> 1",
        "type p = { x : int; y : int }\nlet p = { x = 1; z = 2 }",
        "type p = { x : int; y : int; z : int }\nlet p = { y = 1 }",
        "let x = Geometry.origin",
        "let x = Int64.zero",
        "let empty = Map.Make.empty",
    ];
    insta::assert_snapshot!(transcript(1, &programs));
}

#[test]
fn definitions() {
    let programs = [
        "type t = u list and u = t",
        "type t = A | B | A",
        "type t = Box of 'a",
        "type t = (int, int) list",
        "type t = { id : 'a. 'a -> 'a }",
        "type t = A of int * int\nlet f pair = A pair",
        "let rec (a, b) = (1, 2)",
        "let rec xs = List.rev (1 :: xs)",
        "let rec depth : type a. a -> int = fun x -> depth (x, x)",
        "let f (type a) (x : a) = let module M = struct type t = T of a end in M.T x",
        "let[@inplace] x = 1",
    ];
    insta::assert_snapshot!(transcript(1, &programs));
}

#[test]
fn modules() {
    let programs = [
        "module M : sig val size : int end = struct let sise = 1 end",
        "module M : sig\n  val f : 'a -> 'a\nend = struct\n  let f x = x + 1\nend",
        "module M : sig val r : 'a list ref end = struct let r = ref [] end",
        "module M : sig type t = int end = struct type t = string end",
        "module M : sig type t = A | B end = struct type t = B | A end",
        "module M : sig type t = private A end = struct type t = A end\nlet a = M.A",
        "module F (X : sig type t val x : t end) = struct let y = X.x + 1 end",
        "module S = Set.Make (struct type t = int let compare = ( < ) end)",
        "module F () = struct type t = T end\nmodule A = F ()\nmodule B = F ()\nlet t : A.t = B.T",
        "module type S = Set.S with type element = int",
    ];
    insta::assert_snapshot!(transcript(1, &programs));
}

#[test]
fn warnings() {
    let programs = [
        "let f = function Some 0 -> 1 | None -> 2 | None -> 3",
        "let f = function (true, _) -> 1 | (_, 'a' .. 'z') -> 2",
        "let f = function [] | [_] -> 0 | _ :: _ :: _ :: _ -> 1",
        "type t = A of { x : int; y : bool } | B\nlet f = function A { y = true; _ } | B -> 1",
        "let f = function n when n > 0 -> 1 | n when n <= 0 -> 0",
        "let f = function \"\" -> 0",
        "let f (Some (lazy [| x |])) = x",
        "let f g = try g () with _ -> 0 | Not_found -> 1",
        "let f a = Farray.set a 0 1; a",
        "module F (X : sig end) = struct let f true = 1 end\n\
         module A = F (Int)\nmodule B = F (Char)",
    ];
    insta::assert_snapshot!(transcript(0, &programs));
}

#[test]
fn valid_programs_get_no_message() {
    for program in [
        "let size (table : _ Hashtbl.t) = Hashtbl.length table",
        "let f = function Stdlib.Match_failure _ -> Option.Some 1 | _ -> None",
        "module L : sig include module type of List val one : int end =
           struct include List let one = 1 end",
        "module M : Map.S with type key := string = Map.Make (String) let m = M.singleton \"a\" 1",
        "module F (X : sig end) = struct type t = T end
         module A = F (Int) module B = F (Int) let t : A.t = B.T",
        "type t = A of { x : int } | B of { y : int } let f = function A r -> r.x | B { y } -> y",
        "let f = function '\\000' .. 'm' -> 0 | 'n' .. '\\255' -> 1",
        "type never = | let f (x : never) = match x with _ -> .",
        "let fail () = failwith (__LOC__ ^ __FILE__ ^ string_of_int __LINE__)",
    ] {
        let finished = check(&[("main.fl", program)]);
        assert_eq!((finished.status, &*finished.stderr), (0, ""), "{program}");
    }
}

#[test]
fn a_file_shadows_the_library_except_from_itself() {
    let stack = ("stack.fl", "let own = Stack.length (Stack.create ())");
    assert_eq!(check(&[("main.fl", "let n : int = Stack.own"), stack]).stderr, "");
}

#[test]
fn files_may_not_form_a_cycle() {
    let finished = check(&[("main.fl", "let a = Other.b"), ("other.fl", "let b = Main.a")]);
    insta::assert_snapshot!(finished.stderr);
}

#[test]
fn exponential_programs_meet_a_limit() {
    let tower = |first: &str, next: fn(usize, usize) -> String, last: &str| {
        let steps: String = (1..40).map(|level| next(level, level - 1) + "\n").collect();
        format!("{first}\n{steps}{last}")
    };
    for program in [
        tower("let f0 x = (x, x)", |n, m| format!("let f{n} x = f{m} (f{m} x)"), ""),
        tower(
            "type 'a t0 = 'a list",
            |n, m| format!("type 'a t{n} = 'a t{m} t{m}"),
            "let f (x : int t39) : 'a t39 = x",
        ),
        tower(
            "module F0 (X : sig end) = X",
            |n, m| format!("module F{n} (X : sig end) = F{m} (F{m} (X))"),
            "",
        ),
    ] {
        let finished = check(&[("main.fl", &program)]);
        assert!(finished.status == 1 && finished.stderr.contains("limit"), "{finished:?}");
    }
}
