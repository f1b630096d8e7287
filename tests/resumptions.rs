//! Under call by need, a thunk that finishes once for each resumption must show compiled code and
//! the reference machine the same results, however it is forced and however it is handed on.

mod support;

use fastrand::Rng;

use self::support::fcc;

const TASKS: u64 = 200;

/// `x` finishes three times, and at each pause the other resumptions have their turn.
const PRELUDE: &str = "type state = Finished | Ready of (unit -> state) list
type 'a box = { item : 'a; mutable slot : int }
let fork tag = Control.control tag (fun k -> Ready (List.map (fun i () -> k i) [1; 2; 3]))
let pause tag = Control.control tag (fun k -> Ready [k])
let rec schedule = function
  | [] -> print_newline ()
  | first :: rest -> schedule (match first () with Finished -> rest | Ready more -> rest @ more)
let start task = schedule [(fun () -> Control.prompt task)]
let rec touch n x = if n = 0 then ignore x else touch (n - 1) x
let add a b = a + b
let add3 a b c = a + b + c
let first a b = if b > 0 then a else 0
let yes = Array.length Sys.argv > 0
";

const FORCES: [&str; 10] = [
    "ignore x",
    "touch 1 x",
    "if yes then ignore x",
    "ignore (add x 1)",
    "try ignore x with _ -> ()",
    "for _ = 1 to 1 do ignore x done",
    "let y = x in ignore y",
    "match x, yes with (0, _) | (_, false) -> () | _ -> ()",
    "ignore { item = x; slot = x }",
    "ignore (yes && x > 0)",
];

/// Functions that give `x`.
const HOLDERS: [&str; 13] = [
    "fun () -> x",
    "let y = x in fun () -> y",
    "let pair = (x, 0) in fun () -> fst pair",
    "let f () = x in f",
    "let rec f n = if n = 0 then x else f (n - 1) in fun () -> f 1",
    "let g = add x in fun () -> g 0",
    "let g = add3 x in fun () -> g 0 0",
    "let l = lazy x in fun () -> Lazy.force l",
    "let rec l = x :: l in fun () -> List.hd l",
    "let b = { item = x; slot = 0 } in fun () -> b.item",
    "let a, _ = (x, 1) in fun () -> a",
    "let g = (if yes then add else first) x in fun () -> g 1",
    "let g = List.hd [add3] x 0 in fun () -> g 1",
];

/// A statement that prints one line.
fn task(random: &mut Rng) -> String {
    let (mut text, mut ending) = (String::new(), String::new());
    let (mut forced, mut open) = (false, 1);
    for step in 0..random.usize(3..8) {
        match random.usize(..3) {
            0 => {
                text += &format!("let get{step} = {} in ", random.choice(HOLDERS).unwrap());
                if random.bool() {
                    text += &format!("ignore get{step}; ");
                }
                ending += &format!("print_int (get{step} ()); ");
            }
            1 if forced => {
                text += "Control.prompt (fun tag -> pause tag; ";
                open += 1;
            }
            _ => {
                text += &format!("({}); ", random.choice(FORCES).unwrap());
                forced = true;
            }
        }
    }
    let closing = ")".repeat(open);
    format!(
        "let () = start (fun tag -> let x = fork tag in {text}{ending}print_int x; Finished{closing}\n"
    )
}

#[test]
fn compiled_code_sees_the_results_that_the_reference_machine_does() {
    let tasks: Vec<_> = (0..TASKS).map(|seed| task(&mut Rng::with_seed(seed))).collect();
    let program = PRELUDE.to_owned() + &tasks.concat();
    let [expected, got] = ["eval", "run"].map(|command| {
        let finished = fcc(&[command, "--order", "need"], &program);
        assert_eq!(finished.text().lines().count(), tasks.len(), "{command}: {}", finished.stderr);
        finished.text()
    });
    for ((expected, got), task) in expected.lines().zip(got.lines()).zip(&tasks) {
        assert_eq!(got, expected, "{task}");
    }
}
