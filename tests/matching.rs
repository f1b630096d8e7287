//! Random matches must choose the case, and bind the value, that trying the cases in order would.

mod support;

use std::fmt::Write;

use fastrand::Rng;

const MATCHES: u64 = 24;
const VALUES: usize = 24;

/// The constructors of `t`, with how many arguments of that type each has.
const CONSTRUCTORS: [(&str, usize); 4] = [("A", 0), ("B", 0), ("C", 1), ("D", 2)];

const PRELUDE: &str = "type t = A | B | C of t | D of t * t
let rec size = function A | B -> 1 | C x -> 1 + size x | D (x, y) -> 1 + size x + size y
let guard case x = Printf.printf \"%d? \" case; size x mod 2 = 0
let show (case, x) = Printf.printf \"%d %d\\n\" case (size x)
";

struct Value(usize, Vec<Value>);

enum Pattern {
    Any,
    Construct(usize, Vec<Pattern>),
    Or(Box<[Pattern; 2]>),
    /// `pattern as x`.
    Named(Box<Pattern>),
}

/// Each of the alternatives has a pattern for each column, and binds `x` once.
struct Case {
    alternatives: Vec<Vec<Pattern>>,
    guarded: bool,
}

fn constructor(random: &mut Rng, depth: u32) -> (usize, usize) {
    let tag = random.usize(..if depth == 0 { 2 } else { CONSTRUCTORS.len() });
    (tag, CONSTRUCTORS[tag].1)
}

fn applied(tag: usize, arguments: impl Iterator<Item = String>) -> String {
    match arguments.collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => CONSTRUCTORS[tag].0.into(),
        arguments => format!("({} ({arguments}))", CONSTRUCTORS[tag].0),
    }
}

impl Value {
    fn random(random: &mut Rng, depth: u32) -> Value {
        let (tag, arity) = constructor(random, depth);
        Value(tag, (0..arity).map(|_| Value::random(random, depth - 1)).collect())
    }

    fn size(&self) -> usize {
        1 + self.1.iter().map(Value::size).sum::<usize>()
    }

    fn text(&self) -> String {
        applied(self.0, self.1.iter().map(Value::text))
    }
}

impl Pattern {
    fn random(random: &mut Rng, depth: u32, binds: bool) -> Pattern {
        let (tag, arity) = constructor(random, depth);
        match random.u32(..10) {
            0..3 if depth > 0 => {
                Pattern::Or([(); 2].map(|()| Pattern::random(random, depth - 1, binds)).into())
            }
            3..6 if arity > 0 || !binds => {
                Pattern::Construct(tag, Pattern::row(random, arity, depth.saturating_sub(1), binds))
            }
            _ if binds => Pattern::Named(Pattern::random(random, depth, false).into()),
            _ => Pattern::Any,
        }
    }

    fn row(random: &mut Rng, width: usize, depth: u32, binds: bool) -> Vec<Pattern> {
        let binder = random.usize(..width.max(1));
        (0..width).map(|index| Pattern::random(random, depth, binds && index == binder)).collect()
    }

    fn text(&self) -> String {
        match self {
            Pattern::Any => "_".into(),
            Pattern::Construct(tag, parts) => applied(*tag, parts.iter().map(Pattern::text)),
            Pattern::Or(both) => format!("({} | {})", both[0].text(), both[1].text()),
            Pattern::Named(inner) => format!("({} as x)", inner.text()),
        }
    }

    /// If it matches, the size of what it binds to `x`, or 0.
    fn matches(&self, value: &Value) -> Option<usize> {
        match self {
            Pattern::Any => Some(0),
            Pattern::Construct(tag, parts) if *tag == value.0 => row_matches(parts, &value.1),
            Pattern::Construct(..) => None,
            Pattern::Or(both) => both.iter().find_map(|one| one.matches(value)),
            Pattern::Named(inner) => inner.matches(value).map(|_| value.size()),
        }
    }
}

fn row_matches(patterns: &[Pattern], values: &[Value]) -> Option<usize> {
    patterns.iter().zip(values).map(|(pattern, value)| pattern.matches(value)).sum()
}

/// What the function with these cases prints, guards included.
fn expected(cases: &[Case], values: &[Value]) -> String {
    let mut text = String::new();
    for (number, case) in cases.iter().enumerate() {
        let Some(size) = case.alternatives.iter().find_map(|row| row_matches(row, values)) else {
            continue;
        };
        if case.guarded {
            write!(text, "{number}? ").unwrap();
        }
        if !case.guarded || size % 2 == 0 {
            return format!("{text}{number} {size}\n");
        }
    }
    text + "-1 1\n"
}

/// Adds a function and calls of it to `program`, and what they print to `output`.
fn add_match(random: &mut Rng, program: &mut String, output: &mut String) {
    let width = random.usize(2..8);
    let case = |random: &mut Rng| Case {
        alternatives: (0..random.usize(1..3))
            .map(|_| Pattern::row(random, width, 2, true))
            .collect(),
        guarded: random.u32(..5) == 0,
    };
    let cases: Vec<_> = (0..random.usize(1..30)).map(|_| case(random)).collect();

    let columns = (0..width).map(|index| format!("c{index}")).collect::<Vec<_>>().join(", ");
    let subject = if random.bool() { &columns } else { "whole" };
    writeln!(program, "let f (({columns}) as whole) = match {subject} with").unwrap();
    for (number, Case { alternatives, guarded }) in cases.iter().enumerate() {
        for row in alternatives {
            let row: Vec<_> = row.iter().map(Pattern::text).collect();
            write!(program, " | ({})", row.join(", ")).unwrap();
        }
        let guard = if *guarded { format!(" when guard {number} x") } else { String::new() };
        writeln!(program, "{guard} -> ({number}, x)").unwrap();
    }
    program.push_str(" | _ -> (-1, A)\n");
    for _ in 0..VALUES {
        let values: Vec<_> = (0..width).map(|_| Value::random(random, 2)).collect();
        let texts: Vec<_> = values.iter().map(Value::text).collect();
        writeln!(program, "let () = show (f ({}))", texts.join(", ")).unwrap();
        output.push_str(&expected(&cases, &values));
    }
}

fn output_of(arguments: &[&str], program: &str) -> String {
    let finished = support::fcc(arguments, program);
    assert_eq!(finished.status, 0, "{:.2000}", finished.stderr);
    finished.text()
}

#[test]
fn random_matches_take_the_first_case_that_applies() {
    let (mut program, mut output) = (PRELUDE.to_owned(), String::new());
    (0..MATCHES).for_each(|seed| add_match(&mut Rng::with_seed(seed), &mut program, &mut output));
    for order in ["left", "need"] {
        let printed = output_of(&["eval", "--order", order], &program);
        let wrong = printed.lines().zip(output.lines()).position(|(got, wanted)| got != wanted);
        assert_eq!(wrong.map(|line| line / VALUES), None, "the seed of a match that goes wrong");
        assert_eq!(printed.len(), output.len());
    }
}

/// The decision tree of this match has 2^n leaves.
#[test]
fn code_grows_with_the_text_of_a_match() {
    let lines = |n: usize| {
        let row = |case| {
            let column = |index: usize| if index % n == case { "true" } else { "_" };
            format!("| {} -> {case}\n", (0..2 * n).map(column).collect::<Vec<_>>().join(", "))
        };
        let cases: String = (0..n).map(row).collect();
        let value = vec!["false"; 2 * n].join(", ");
        let program =
            format!("let f = function\n{cases}| _ -> -1\nlet () = print_int (f ({value}))");
        output_of(&["--emit", "core"], &program).lines().count()
    };
    assert!(lines(40) < 3 * lines(20));
}
