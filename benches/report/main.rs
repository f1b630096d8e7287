//! Prints the tables of `docs/performance.md`: `cargo bench [-- TABLE…]`.
//!
//! It needs `ocamlopt`, `cc`, `ghc` and `chezscheme`. `RUNS` sets how often each program runs, and
//! `FCC` names a compiler other than the one just built. Every output is checked.

mod benchmark;
mod measure;

use std::path::PathBuf;
use std::process::{Command, ExitCode};

use self::benchmark::{Benchmark, Workshop};
use self::measure::{Cost, Outcome, fastest};

type Table = fn(&Workshop) -> Outcome<()>;

const TABLES: &[(&str, Table)] = &[
    ("arrays", |workshop| against_peers(workshop, "arrays")),
    ("general", |workshop| against_peers(workshop, "general")),
    ("varied", |workshop| against_peers(workshop, "varied")),
    ("library", |workshop| against_peers(workshop, "library")),
    ("static", |workshop| against_peers(workshop, "static")),
    ("semantics", semantics),
    ("globalized-arrays", globalized_arrays),
    ("globalized-scalars", globalized_scalars),
    ("need-arrays", arrays_by_need),
    ("lazy", against_haskell),
    ("control", control),
    ("start-up", start_up),
    ("compile-time", compile_time),
];

fn main() -> ExitCode {
    let (flags, wanted): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|it| it.starts_with('-'));
    // `cargo test --all-targets` runs this too, without the flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return ExitCode::SUCCESS;
    }
    match report(&wanted) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn report(wanted: &[String]) -> Outcome<()> {
    let names: Vec<_> = TABLES.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = wanted.iter().find(|it| !names.contains(&it.as_str())) {
        return Err(format!("there is no table `{unknown}`; there are {}", names.join(", ")).into());
    }
    measure::lift_stack_limit();
    let workshop = Workshop::new()?;
    for &(name, table) in TABLES {
        if wanted.is_empty() || wanted.iter().any(|it| it == name) {
            println!("\n{name}\n");
            table(&workshop)?;
        }
    }
    Ok(())
}

/// fcc beside `ocamlopt`, and beside `cc -O2` where the benchmarks have twins in C.
fn against_peers(workshop: &Workshop, folder: &str) -> Outcome<()> {
    let benchmarks = Benchmark::all_in(folder)?;
    let has_c = benchmarks.iter().all(|benchmark| benchmark.twin("c").is_some());
    let peers = if has_c { &["OCaml", "C"][..] } else { &["OCaml"] };
    let mut titles = vec!["fcc (s)".to_owned()];
    titles.extend(peers.iter().flat_map(|peer| [format!("{peer} (s)"), format!("fcc / {peer}")]));
    titles.extend(["fcc (MB)", "OCaml (MB)", "copies"].map(String::from));
    heading(&titles);
    let mut logarithms = vec![0.0; peers.len()];
    for benchmark in &benchmarks {
        let mut programs = vec![workshop.fcc(benchmark, &[])?, workshop.ocaml(benchmark)?];
        if has_c {
            programs.push(workshop.c(benchmark)?);
        }
        let costs = benchmark.race(&programs, None)?;
        let mut cells = vec![format!("{:.3}", costs[0].seconds)];
        for (peer, sum) in costs[1..].iter().zip(&mut logarithms) {
            let ratio = costs[0].seconds / peer.seconds;
            *sum += ratio.ln();
            cells.extend([format!("{:.3}", peer.seconds), format!("{ratio:.2}")]);
        }
        cells.extend(
            [costs[0].megabytes, costs[1].megabytes, costs[0].copies].map(|it| it.to_string()),
        );
        row(&benchmark.name, &cells);
    }
    let mean =
        |sum: f64| [String::new(), format!("**{:.2}**", (sum / benchmarks.len() as f64).exp())];
    let mut cells: Vec<_> =
        [String::new()].into_iter().chain(logarithms.into_iter().flat_map(mean)).collect();
    cells.resize(titles.len(), String::new());
    row("geometric mean", &cells);
    Ok(())
}

/// At a quarter of the `small` size and at that size, which copying still finishes in a second.
fn globalized_arrays(workshop: &Workshop) -> Outcome<()> {
    heading(&["N", "in place (ms)", "copying (ms)", "speed-up", "copies", "copies when copying"]);
    for benchmark in Benchmark::all_in("arrays")? {
        let programs = workshop.with_and_without_globalization(&benchmark)?;
        let small: u64 = benchmark.header("small").ok_or("a benchmark lacks `small:`")?.parse()?;
        for size in [small / 4, small] {
            let costs = benchmark.race(&programs, Some(size))?;
            let [with, without] = [&costs[0], &costs[1]];
            let speed_up = format!("{:.0}×", without.seconds / with.seconds);
            let copies = [with, without].map(|cost| cost.copies.to_string());
            let cells = [size.to_string(), milliseconds(with), milliseconds(without), speed_up];
            row(&benchmark.name, &[&cells[..], &copies].concat());
        }
    }
    Ok(())
}

fn globalized_scalars(workshop: &Workshop) -> Outcome<()> {
    heading(&["globalized (ms)", "not globalized (ms)", "time saved"]);
    for benchmark in Benchmark::all_in("scalar")? {
        let costs = benchmark.race(&workshop.with_and_without_globalization(&benchmark)?, None)?;
        let saved = format!("{:.0}%", 100.0 * (1.0 - costs[0].seconds / costs[1].seconds));
        row(&benchmark.name, &[milliseconds(&costs[0]), milliseconds(&costs[1]), saved]);
    }
    Ok(())
}

/// The generator at several sizes beside Chez Scheme, and escapes beside exceptions.
fn control(workshop: &Workshop) -> Outcome<()> {
    let [escape, generator] = &Benchmark::all_in("control")?[..] else {
        return Err("the benchmarks of control are `escape` and `generator`".into());
    };
    let (ours, twin) =
        (workshop.fcc(generator, &[])?, generator.twin("ss").ok_or("no Scheme twin")?);
    heading(&["fcc (ms)", "Chez Scheme (ms)", "fcc (MB)", "Chez Scheme (MB)"]);
    for yields in ["1", "100000", "1000000", "10000000"] {
        let mut commands = [Command::new(&ours), Command::new("chezscheme")];
        commands[1].args(["--optimize-level", "3", "--program"]).arg(&twin);
        commands.iter_mut().for_each(|command| _ = command.arg(yields));
        let costs = fastest(&mut commands, None)?;
        let memory = costs.iter().map(|cost| cost.megabytes.to_string());
        row(
            &format!("N = {yields}"),
            &costs.iter().map(milliseconds).chain(memory).collect::<Vec<_>>(),
        );
    }
    println!();
    let program = workshop.fcc(escape, &[])?;
    let ways = ["exception", "callcc", "stored"];
    let mut commands = ways.map(|way| {
        let mut command = Command::new(&program);
        command.args(["10000000", way]);
        command
    });
    heading(&["time (ms)"]);
    for (way, cost) in ways.iter().zip(fastest(&mut commands, None)?) {
        row(way, &[milliseconds(&cost)]);
    }
    Ok(())
}

fn arrays_by_need(workshop: &Workshop) -> Outcome<()> {
    compare_lazy("arrays", ["need", "left"], workshop, |benchmark| workshop.fcc(benchmark, &[]))
}

fn against_haskell(workshop: &Workshop) -> Outcome<()> {
    compare_lazy("lazy", ["fcc", "GHC"], workshop, |benchmark| workshop.haskell(benchmark))
}

/// A folder's benchmarks under `--order need`, beside what `peer` builds.
fn compare_lazy(
    folder: &str,
    [own, other]: [&str; 2],
    workshop: &Workshop,
    peer: impl Fn(&Benchmark) -> Outcome<PathBuf>,
) -> Outcome<()> {
    let [seconds, megabytes] =
        ["s", "MB"].map(|unit| [own, other].map(|it| format!("{it} ({unit})")));
    heading(
        &[&seconds[..], &[format!("{own} / {other}")], &megabytes, &["copies".into()]].concat(),
    );
    let benchmarks = Benchmark::all_in(folder)?;
    let mut logarithms = 0.0;
    for benchmark in &benchmarks {
        let programs = [workshop.fcc(benchmark, &["--order", "need"])?, peer(benchmark)?];
        let costs = benchmark.race(&programs, None)?;
        let ratio = costs[0].seconds / costs[1].seconds;
        logarithms += ratio.ln();
        let mut cells: Vec<_> = costs.iter().map(|cost| format!("{:.3}", cost.seconds)).collect();
        cells.push(format!("{ratio:.2}"));
        cells.extend(
            [costs[0].megabytes, costs[1].megabytes, costs[0].copies].map(|it| it.to_string()),
        );
        row(&benchmark.name, &cells);
    }
    let mean = format!("**{:.2}**", (logarithms / benchmarks.len() as f64).exp());
    row("geometric mean", &["", "", &mean, "", "", ""]);
    Ok(())
}

/// The interpreters of `examples/semantics`, as they are and with `[@static]` taken out.
fn semantics(workshop: &Workshop) -> Outcome<()> {
    const RUNS: [(&str, &str, &str); 5] = [
        ("while.fl", "collatz.while", "N=100000"),
        ("tiny.fl", "triangles.tiny", "4000"),
        ("tiny_continuations.fl", "triangles.tiny", "4000"),
        ("small.fl", "primes.small", "200000"),
        ("small.fl", "recursion.small", "22"),
    ];
    let examples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/semantics");
    for entry in std::fs::read_dir(&examples)? {
        let entry = entry?;
        let text = std::fs::read_to_string(entry.path())?.replace("[@static]", "");
        std::fs::write(workshop.folder().join(entry.file_name()), text)?;
    }
    heading(&["program", "compiled (ms)", "interpreted (ms)", "speed-up", "copies"]);
    for (interpreter, source, argument) in RUNS {
        let mut commands = Vec::new();
        for (name, folder) in [("compiled", &*examples), ("interpreted", workshop.folder())] {
            let mut fcc = Command::new(workshop.compiler());
            fcc.arg(folder.join(interpreter)).arg("--source").arg(examples.join(source));
            let mut command = Command::new(workshop.build(&mut fcc, name)?);
            command.arg(argument);
            commands.push(command);
        }
        let costs = fastest(&mut commands, None)?;
        let speed_up = format!("{:.0}×", costs[1].seconds / costs[0].seconds);
        let times = [milliseconds(&costs[0]), milliseconds(&costs[1])];
        row(interpreter, &[source, &times[0], &times[1], &speed_up, &costs[0].copies.to_string()]);
    }
    Ok(())
}

/// From the text of a one-line program to its output.
fn start_up(workshop: &Workshop) -> Outcome<()> {
    let source = workshop.folder().join("hello.ml");
    std::fs::write(&source, "let () = Printf.printf \"%d\\n\" (6 * 7)\n")?;
    let ways = [
        ("`fcc run`", "\"$0\" run hello.ml"),
        ("`fcc`, then the executable", "\"$0\" hello.ml -o hello && ./hello"),
        ("`ocamlopt`, then the executable", "ocamlopt hello.ml -o hello && ./hello"),
    ];
    let mut commands = ways.map(|(_, script)| {
        let mut command = Command::new("sh");
        command.args(["-c", script]).arg(workshop.compiler()).current_dir(workshop.folder());
        command
    });
    heading(&["time (ms)"]);
    for ((name, _), cost) in ways.iter().zip(fastest(&mut commands, Some(b"42\n"))?) {
        row(name, &[milliseconds(&cost)]);
    }
    Ok(())
}

/// Compiles a generated program at two sizes, and the smaller with `ocamlopt` too.
fn compile_time(workshop: &Workshop) -> Outcome<()> {
    let builds = [("fcc", 10_000), ("fcc", 100_000), ("ocamlopt", 10_000)];
    let mut commands = Vec::new();
    for (compiler, lines) in builds {
        let name = format!("lines{lines}.ml");
        std::fs::write(workshop.folder().join(&name), many_functions(lines))?;
        let mut command = match compiler {
            "fcc" => Command::new(workshop.compiler()),
            peer => Command::new(peer),
        };
        command.args([&name, "-o", "lines"]).current_dir(workshop.folder());
        commands.push(command);
    }
    heading(&["lines", "time (s)", "memory (MB)"]);
    for ((compiler, lines), cost) in builds.iter().zip(fastest(&mut commands, Some(b""))?) {
        let cells = [lines.to_string(), format!("{:.2}", cost.seconds), cost.megabytes.to_string()];
        row(&format!("`{compiler}`"), &cells);
    }
    Ok(())
}

/// Functions of five lines each, all of which are used.
fn many_functions(lines: usize) -> String {
    let function = |index| {
        format!(
            "let rec sum{index} total = function\n  | [] -> total\n  \
             | x :: rest when x mod 7 = 0 -> sum{index} (total + {index}) rest\n  \
             | x :: rest -> sum{index} (total + x) rest\n\
             let () = print_int (sum{index} 0 numbers)\n"
        )
    };
    let functions: String = (0..lines / 5).map(function).collect();
    format!("let numbers = List.init (Array.length Sys.argv) succ\n{functions}")
}

fn milliseconds(cost: &Cost) -> String {
    format!("{:.1}", 1000.0 * cost.seconds)
}

fn heading(titles: &[impl AsRef<str>]) {
    row("", titles);
    println!("|---|{}", "--:|".repeat(titles.len()));
}

fn row(name: &str, cells: &[impl AsRef<str>]) {
    let cells: Vec<_> = cells.iter().map(AsRef::as_ref).collect();
    println!("| {name} | {} |", cells.join(" | "));
}
