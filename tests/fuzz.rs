//! Compiles mutations of the project's own programs. Whatever the text, fcc must make an object file
//! or point at an error: never panic, crash or hang.
//!
//! The run is seeded, and quick by default. For a longer one, with other mutants:
//! `FCC_FUZZ_SEED=7 FCC_FUZZ_RUNS=20000 cargo test --release --test fuzz`.

mod support;

use std::fs;
use std::path::Path;

use fastrand::Rng;

const DEFAULT_RUNS: u64 = 300;

/// Words that the programs may lack, or that are hard on the lexer.
const SPICE: &str = "( ) [ ] [| |] { } (* *) \" ' {| |} \\ ; ;; , . .. : :: := <- -> | _ ~ ? ` # ! = \
    [@static] [@inplace] [@@ 'a 0x 1e 1. 4611686018427387904 -1 () [] \"%d\" \"%*.*[\" é “ \0 \r \
    let rec and in fun function match with try when as if then else lazy assert exception of type \
    mutable module struct sig end functor include open val external private for to do done while";

/// Words that can stand for each other in a well-typed program.
const FAMILIES: &[&str] = &[
    "+ - * / mod land lor lxor lsl lsr asr",
    "+. -. *. /. **",
    "= <> < <= > >= == !=",
    "&& ||",
    "true false",
    "to downto",
    "0 1 2 3 63 64 255 256 65536 4294967296 9223372036854775807",
    "let let[@inplace]",
];

/// Contexts with the type of their hole, which lead a well-typed program into the later passes.
const CONTEXTS: &[[&str; 2]] = &[
    ["(", " [@static])"],
    ["(Lazy.force (lazy ", "))"],
    ["((fun () -> ", ") ())"],
    ["(!(ref ", "))"],
    ["(fst (", ", 1.5))"],
    ["([| ", " |].(0))"],
    ["((Farray.set (Farray.make 1 (assert false)) 0 ", ").%(0))"],
    ["((Farray.swap (Farray.make 2 ", ") 0 1).%(1))"],
    ["(if true then raise Exit else ", ")"],
    ["(if Random.bool () then assert false else ", ")"],
    ["(try ", " with Exit | Failure _ -> raise Not_found)"],
    ["(let exception Local in match ", " with it -> it | exception Local -> exit 1)"],
    ["(let it = ", " in ignore (it = it, Hashtbl.hash it); it)"],
    ["(let rec again () = if Random.bool () then again () else ", " in again ())"],
    ["(let rec cycle = ", " :: cycle in List.hd cycle)"],
    ["(while true do () done; ", ")"],
    ["(Control.callcc (fun out -> Control.throw out ", "))"],
    ["(Control.prompt (fun tag -> Control.control tag (fun go -> ignore (go ()); go ()); ", "))"],
];

#[test]
fn mutants_compile_or_get_an_error() {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (seed, runs) = (setting("FCC_FUZZ_SEED", 0), setting("FCC_FUZZ_RUNS", DEFAULT_RUNS));
    let files =
        ["tests/cases", "examples"].map(|name| support::files_with("fl", &support::project(name)));
    let texts: Vec<_> =
        files.iter().flatten().filter_map(|file| fs::read_to_string(file).ok()).collect();
    let corpus: Vec<_> = texts
        .iter()
        .map(|text| words(without_header(text)))
        .filter(|words| words.len() > 1)
        .collect();
    let (folder, mut random) = (tempfile::tempdir().unwrap(), Rng::with_seed(seed));
    let (mut compiled, mut faults) = (0, Vec::new());
    for run in 0..runs {
        let mutant = mutant(&corpus, &mut random);
        let order = ["left", "right", "need"][random.usize(..3)];
        match compile(&mutant, order, folder.path()) {
            Ok(accepted) => compiled += u64::from(accepted),
            Err(fault) => {
                let kept =
                    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("mutant_{seed}_{run}.fl"));
                fs::write(&kept, mutant).unwrap();
                faults.push(format!("{} with --order {order}: {fault}", kept.display()));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!((runs / 5..runs).contains(&compiled), "{compiled} of {runs} mutants compile");
    println!("{compiled} of {runs} mutants compile");
}

/// Whether the program compiles, or else what is wrong with fcc's answer.
fn compile(text: &[u8], order: &str, folder: &Path) -> Result<bool, String> {
    fs::write(folder.join("mutant.fl"), text).unwrap();
    let arguments = ["--order", order, "--emit", "obj", "mutant.fl"];
    let finished = support::finish(support::command(support::compiler(), folder).args(arguments));
    match finished.status {
        0 => Ok(true),
        1 if finished.stderr.contains("mutant.fl:") => Ok(false),
        status => Err(format!("status {status}: {:.300}", finished.stderr)),
    }
}

#[derive(PartialEq)]
enum Class {
    Lower,
    Upper,
    Digit,
    Operator,
    Space,
    Other,
}

fn class(word: &str) -> Class {
    match word.chars().next().unwrap_or(' ') {
        'a'..='z' | '_' => Class::Lower,
        'A'..='Z' => Class::Upper,
        '0'..='9' => Class::Digit,
        first if "+-*/<>=@^&|:".contains(first) => Class::Operator,
        first if first.is_whitespace() => Class::Space,
        _ => Class::Other,
    }
}

/// A change to the comments at the top of a program would test nothing.
fn without_header(mut text: &str) -> &str {
    while let Some((_, rest)) = text.strip_prefix("(*").and_then(|rest| rest.split_once("*)\n")) {
        text = rest.trim_start();
    }
    text
}

/// Cuts text into names, numbers, operators, spaces and single other characters.
fn words(mut text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    while let Some(first) = text.chars().next() {
        let continues = |(at, next): &(usize, char)| match class(text) {
            Class::Lower | Class::Upper | Class::Digit => {
                next.is_ascii_alphanumeric() || *next == '_'
            }
            Class::Other => false,
            own => own == class(&text[*at..]),
        };
        let last = text.char_indices().take_while(continues).last().unwrap_or((0, first));
        let (word, rest) = text.split_at(last.0 + last.1.len_utf8());
        words.push(word);
        text = rest;
    }
    words
}

fn mutant(corpus: &[Vec<&str>], random: &mut Rng) -> Vec<u8> {
    let original = &corpus[random.usize(..corpus.len())];
    let mut words = original.clone();
    for _ in 0..random.usize(..4) {
        if random.u8(..3) == 0 { exchange(&mut words, random) } else { wrap(&mut words, random) }
    }
    if words == *original || random.u8(..4) == 0 {
        damage(&mut words, original, &corpus[random.usize(..corpus.len())], random);
    }
    let mut bytes = words.concat().into_bytes();
    if random.u8(..20) == 0 {
        bytes.insert(random.usize(..=bytes.len()), random.u8(..));
    }
    bytes
}

/// Puts an operand in parentheses into one of the [`CONTEXTS`].
fn wrap(words: &mut Vec<&str>, random: &mut Rng) {
    let (mut open, mut groups, mut in_head) = (Vec::new(), Vec::new(), false);
    for (at, &word) in words.iter().enumerate() {
        match word {
            "let" | "and" | "fun" | "|" | "with" | "function" | "type" | "val" => in_head = true,
            "=" | "->" => in_head = false,
            "(" => open.push((!in_head && at > 0 && words[at - 1].ends_with(' ')).then_some(at)),
            ")" => groups.extend(open.pop().flatten().map(|start| (start, at))),
            _ => {}
        }
    }
    if let Some((start, end)) = random.choice(groups) {
        let [before, after] = CONTEXTS[random.usize(..CONTEXTS.len())];
        words.insert(end + 1, after);
        words.insert(start, before);
    }
}

/// Puts a word for another of its family.
fn exchange(words: &mut [&str], random: &mut Rng) {
    let family = |word: &str| FAMILIES.iter().find(|all| all.split(' ').any(|it| it == word));
    // Most of these are no operators.
    let is_member = |&at: &usize| !["=", "*"].contains(&words[at]) && family(words[at]).is_some();
    if let Some(at) = random.choice((0..words.len()).filter(is_member).collect::<Vec<_>>()) {
        let members: Vec<_> = family(words[at]).unwrap().split(' ').collect();
        words[at] = members[random.usize(..members.len())];
    }
}

/// Half of these changes put a word for one of its class, since those get past the parser.
fn damage<'a>(words: &mut Vec<&'a str>, original: &[&'a str], donor: &[&'a str], random: &mut Rng) {
    let solid = |words: &[&str], random: &mut Rng| {
        let mut places = std::iter::repeat_with(|| random.usize(..words.len())).take(10);
        places.find(|&at| class(words[at]) != Class::Space).unwrap_or(0)
    };
    let at = solid(words, random);
    let end = words.len().min(at + random.usize(1..12));
    match random.u8(..12) {
        0 => words[at..end].fill(""),
        1 => words.truncate(at + 1),
        2 => words[at..end].reverse(),
        3 => {
            let from = solid(donor, random);
            words.splice(at..at, donor[from..].iter().take(random.usize(1..40)).copied());
        }
        4 | 5 => {
            let spice: Vec<_> = SPICE.split(' ').collect();
            words
                .splice(at..at + random.usize(..2), [" ", spice[random.usize(..spice.len())], " "]);
        }
        _ => {
            let mut others = std::iter::repeat_with(|| original[solid(original, random)]).take(50);
            words[at] = others.find(|other| class(other) == class(words[at])).unwrap_or("_");
        }
    }
}
