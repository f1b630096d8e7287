//! The command's own behaviour: usage, files, streams, and the form of its messages.

mod support;

use std::fs;

use serde_json::{Value, json};

use crate::support::Finished;

const HELLO: &str = "let () = print_endline \"hello\"\n";

/// Updates an array so many times, after reading that number from standard input.
const UPDATES: &str = "
let rec fill a n = if n = 0 then a else fill (Farray.set a (n mod 1000) n) (n - 1)
let () = print_int (fill (Farray.make (int_of_string Sys.argv.(1)) 0) (read_int ())).%(1)
";

/// A folder of files to run commands in.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        Folder(folder)
    }

    fn run(&self, script: &str) -> Finished {
        support::shell(script, self.0.path())
    }

    /// What a script prints, which must succeed and complain of nothing.
    #[track_caller]
    fn output(&self, script: &str) -> String {
        let finished = self.run(script);
        assert_eq!((finished.status, finished.stderr.as_str()), (0, ""), "{script}");
        finished.text()
    }

    #[track_caller]
    fn json(&self, script: &str) -> Value {
        serde_json::from_str(&self.output(script)).unwrap()
    }

    /// Each script must end with status 2 and its one line.
    #[track_caller]
    fn assert_refused(&self, cases: &[(&str, &str)]) {
        for (script, message) in cases {
            let finished = self.run(script);
            assert_eq!((finished.status, finished.stderr), (2, format!("error: {message}\n")));
        }
    }

    fn names(&self) -> String {
        self.output("ls -A | xargs").trim().into()
    }
}

#[test]
fn an_executable_is_named_after_its_file_and_needs_no_compiler() {
    let folder = Folder::with(&[("source/hello.ml", HELLO)]);
    assert_eq!(folder.output("fcc source/hello.ml && rm -r source && env -i ./hello"), "hello\n");
    assert_eq!(folder.names(), "hello");
}

#[test]
fn the_same_input_gives_the_same_executable() {
    // It has enough functions to be compiled on several threads, if there are processors for them.
    let program = fs::read_to_string(support::project("benches/library/formatting.fl")).unwrap();
    let folder = Folder::with(&[("one/p.fl", &program), ("two/p.fl", &program)]);
    let one_processor = "taskset -c $(sed -n 's/^Cpus_allowed_list:.*[^0-9]//p' /proc/self/status)";
    folder.output("cd one && fcc p.fl");
    folder.output(&format!("cd two && TMPDIR=. {one_processor} fcc p.fl -o q && cmp q ../one/p"));
}

#[test]
fn what_follows_the_file_belongs_to_the_program() {
    let folder =
        Folder::with(&[("p.fl", "let () = Array.iter (Printf.printf \"[%s]\") Sys.argv; exit 7")]);
    for mode in ["run --order right", "--order need run", "eval"] {
        let finished = folder.run(&format!("fcc {mode} p.fl --order x -- '' --help"));
        assert_eq!((finished.status, &*finished.text()), (7, "[p.fl][--order][x][--][][--help]"));
    }
}

#[test]
fn wrong_usage_has_status_two() {
    let folder = Folder::with(&[("p.fl", HELLO)]);
    for arguments in [
        "",
        "run",
        "--order left",
        "--order lazy p.fl",
        "--emit pdf p.fl",
        "--unknown p.fl",
        "p.fl p.fl",
        "-o q run p.fl",
        "check --format xml p.fl",
        "bench --runs 0 p.fl",
        "bench --timeout soon p.fl",
        "bench --no-globalize p.fl",
    ] {
        let finished = folder.run(&format!("fcc {arguments}"));
        assert_eq!((finished.status, &*finished.text()), (2, ""), "{arguments}");
        assert!(!finished.stderr.is_empty(), "{arguments}");
    }
}

#[test]
fn help_version_and_completions_are_printed() {
    let folder = Folder::with(&[]);
    assert!(folder.output("fcc --help").contains("Examples:"));
    assert_eq!(folder.output("fcc --version"), format!("fcc {}\n", env!("CARGO_PKG_VERSION")));
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.output(&format!("fcc completions {shell}")).contains("no-globalize"));
    }
}

#[test]
fn trouble_with_a_file_or_a_tool_gets_one_line_and_leaves_nothing() {
    let folder =
        Folder::with(&[("p.fl", HELLO), ("bin/cc", "#!/bin/sh\necho 'ld: broken' >&2; exit 1")]);
    folder.assert_refused(&[
        ("fcc q.fl", "cannot read `q.fl`: no such file or directory"),
        ("fcc run bin", "cannot read `bin`: it is a directory, not a file"),
        ("fcc p.fl --source q", "cannot read `q`: no such file or directory"),
        ("fcc p.fl -o bin", "cannot write `bin`: it is a directory, not a file"),
        ("fcc p.fl -o a/b", "cannot write `a/b`: no such file or directory"),
        ("fcc p.fl -o /dev/full", "cannot write `/dev/full`: no space left on device"),
        (
            "fcc --emit cps p.fl >/dev/full",
            "cannot write to standard output: no space left on device",
        ),
        ("chmod +x bin/cc; PATH=bin:$PATH fcc p.fl", "`cc` failed to link: ld: broken"),
        (
            "PATH=/nowhere $(command -v fcc) p.fl",
            "cannot find `cc`, which links executables: install a C compiler, or use `fcc run`",
        ),
    ]);
    assert_eq!(folder.run("ulimit -f 0; fcc --emit obj p.fl").status, 2);
    assert_eq!(folder.names(), "bin p.fl");
}

#[test]
fn no_input_is_ever_overwritten() {
    let folder =
        Folder::with(&[("p", "let () = Q.f ()"), ("q.fl", "let f () = ()"), ("data", "1")]);
    let refusal = |name| format!("`{name}` is an input, and would be overwritten: use `-o FILE`");
    folder.assert_refused(&[
        ("fcc p", &refusal("./p")),
        ("fcc --emit cps p -o q.fl", &refusal("q.fl")),
        ("fcc --emit obj p --source data -o data", &refusal("data")),
        ("ln -s p link; fcc --emit obj p -o link", &refusal("link")),
    ]);
    assert_eq!(folder.output("cat p q.fl data"), "let () = Q.f ()let f () = ()1");
}

#[test]
fn a_failed_build_keeps_the_old_output() {
    let folder = Folder::with(&[("p.fl", "let x = 1 + ()"), ("p", "old")]);
    assert_eq!(folder.run("fcc p.fl").status, 1);
    assert_eq!((&*folder.output("cat p"), &*folder.names()), ("old", "p p.fl"));
}

#[test]
fn modules_are_found_beside_the_file() {
    let main = "let () = print_int (Lower.x + Upper.x + Same.x)";
    let files = [("a/main.ml", main), ("a/lower.fl", "let x = 1"), ("a/Upper.fl", "let x = 20")];
    let folder = Folder::with(&[&files[..], &[("a/same.ml", "let x = 300")]].concat());
    assert_eq!(folder.output("fcc run a/main.ml"), "321");
}

#[test]
fn a_file_hides_a_library_module_from_the_program_but_not_from_the_library() {
    let good = "let copy = Farray.of_list (List.rev [ 0 ])
        let () = Stdlib.Printf.printf \"%d %d\" (List.length [ 0 ]) (Farray.length copy)";
    let folder = Folder::with(&[
        ("list.fl", "include List let length _ = 42"),
        ("printf.fl", ""),
        ("good.fl", good),
        ("bad.fl", "let () = Printf.printf \"\""),
    ]);
    assert_eq!(folder.output("fcc run good.fl"), "42 1");
    assert!(folder.run("fcc check bad.fl").stderr.contains("hides the library's `Printf`"));
}

#[test]
fn an_empty_file_is_a_program() {
    assert_eq!(Folder::with(&[("p.fl", "")]).output("fcc p.fl && ./p && fcc eval p.fl"), "");
}

#[test]
fn every_stage_can_be_emitted() {
    let folder = Folder::with(&[("p.fl", UPDATES)]);
    let stages = ["core", "cps", "simplified", "globalized", "optimised", "clif", "asm"];
    let listings = stages.map(|stage| folder.output(&format!("fcc --emit {stage} p.fl")));
    assert!(listings.windows(2).all(|pair| pair[0] != pair[1] && !pair[0].is_empty()));
    assert_eq!(folder.output("fcc --emit obj p.fl && head -c 4 p.o"), "\x7FELF");
    assert_eq!(folder.output("fcc --emit cps p.fl -o listing && cat listing"), listings[1]);
    assert_eq!(folder.names(), "listing p.fl p.o");
}

#[test]
fn timings_name_each_pass() {
    let finished = Folder::with(&[("p.fl", HELLO)]).run("fcc --timings p.fl");
    for pass in ["front end", "convert", "globalize", "generate code", "link", "total"] {
        assert!(
            finished.stderr.lines().any(|line| line.starts_with(pass) && line.contains(" ms")),
            "{pass}"
        );
    }
}

#[test]
fn a_closed_pipe_ends_quietly_and_a_full_disk_does_not() {
    let folder = Folder::with(&[("p.fl", "let () = while true do print_endline \"y\" done")]);
    folder.output("fcc p.fl && fcc --emit asm p.fl | true");
    for program in ["./p", "fcc run p.fl", "fcc eval p.fl"] {
        assert_eq!(folder.output(&format!("{program} | head -n 1")), "y\n");
        let full = folder.run(&format!("{program} >/dev/full"));
        assert!(full.status == 2 && full.stderr.contains("No space left"), "{full:?}");
    }
}

#[test]
fn everything_starts_in_two_gigabytes_of_address_space() {
    let script = "ulimit -v 2000000; fcc p.fl && ./p && fcc run p.fl && fcc eval p.fl";
    assert_eq!(Folder::with(&[("p.fl", HELLO)]).output(script), "hello\n".repeat(3));
}

#[test]
fn running_out_of_stack_or_memory_keeps_the_output_and_says_which() {
    let program = "
        let rec deep n = 1 + deep (n + 1)
        let rec grow list n = if n < 0 then List.length list else grow (n :: list) (n + 1)
        let () = print_string \"so far\"
        let () = exit (if Sys.argv.(1) = \"stack\" then deep 0 else grow [] 0)";
    let folder = Folder::with(&[("p.fl", program)]);
    folder.output("fcc p.fl");
    for mode in ["./p", "fcc run p.fl", "fcc eval p.fl"] {
        for (what, message) in [("stack", "stack overflow"), ("memory", "out of memory")] {
            let finished = folder.run(&format!("ulimit -v 400000; {mode} {what}"));
            assert_eq!((finished.status, &*finished.text()), (2, "so far"), "{mode} {what}");
            assert!(
                finished.stderr.ends_with(&format!("Fatal error: {message}\n")),
                "{finished:?}"
            );
        }
    }
}

#[test]
fn the_compiler_leaves_most_of_that_space_to_a_program_in_the_jit() {
    let program =
        "let () = print_int (Bytes.length (Sys.opaque_identity (Bytes.create 400_000_000)))";
    let folder = Folder::with(&[("p.fl", program)]);
    assert_eq!(folder.output("ulimit -v 2000000; fcc run p.fl"), "400000000");
}

#[test]
fn errors_quote_and_mark_their_lines() {
    let long = format!("let x = [{}12ab]", "1; ".repeat(40_000));
    let far = format!("let x = (1{}]", "\n".repeat(30_000));
    let tall = format!("let x : int = fun a ->\n{}  a", "  print_int a;\n".repeat(10));
    let files =
        [("letter.fl", "let é = 1"), ("long.fl", &long), ("far.fl", &far), ("tall.fl", &tall)];
    let finished = Folder::with(&files).run("for file in *.fl; do fcc check $file; done");
    insta::assert_snapshot!(finished.stderr);
}

#[test]
fn check_gives_errors_and_warnings_as_json() {
    let folder = Folder::with(&[("good.fl", "let s = \"é\\d\""), ("bad.fl", "let x = [1;\n  2)")]);
    let warning = &folder.json("fcc check --format json good.fl")["diagnostics"][0];
    assert_eq!((&warning["severity"], &warning["column"]), (&json!("warning"), &json!(11)));
    let finished = folder.run("fcc check --format json bad.fl");
    let label = json!({
        "message": "to close this `[`",
        "file": "bad.fl", "line": 1, "column": 9, "end_line": 1, "end_column": 10,
    });
    let error = json!({
        "severity": "error", "message": "expected `]`, found `)`", "labels": [label], "hints": [],
        "file": "bad.fl", "line": 2, "column": 4, "end_line": 2, "end_column": 5,
    });
    assert_eq!((finished.status, &*finished.stderr), (1, ""));
    assert_eq!(
        serde_json::from_str::<Value>(&finished.text()).unwrap(),
        json!({"diagnostics": [error]})
    );
}

#[test]
fn colour_is_for_terminals_that_want_it() {
    let folder = Folder::with(&[("p.fl", "let x =")]);
    let is_coloured = |on_terminal: bool, no_color: &str| {
        let mut command = support::command(support::compiler(), folder.0.path());
        command.args(["check", "p.fl"]).env("TERM", "xterm").env("NO_COLOR", no_color);
        let stderr = if on_terminal {
            stderr_on_terminal(command)
        } else {
            support::finish(&mut command).stderr
        };
        assert!(stderr.contains("expected an expression"), "{stderr}");
        stderr.contains('\x1B')
    };
    assert_eq!(
        [is_coloured(true, ""), is_coloured(true, "1"), is_coloured(false, "")],
        [true, false, false]
    );
}

#[test]
fn a_long_compilation_shows_its_progress_on_a_terminal_only() {
    let folder = Folder::with(&[("p.fl", HELLO), ("cc", "#!/bin/sh\nsleep 1; exit 1")]);
    folder.output("chmod +x cc");
    let compile = || {
        let mut command = support::command(support::compiler(), folder.0.path());
        let path = format!(".:{}", std::env::var("PATH").unwrap());
        command.arg("p.fl").env("PATH", path).env("TERM", "xterm");
        command
    };
    let shown = stderr_on_terminal(compile());
    let (progress, rest) = shown.rsplit_once("\x1B[2K").expect("the line is cleared");
    assert!(progress.contains(" link ") && rest.contains("failed to link"), "{shown:?}");
    assert_eq!(support::finish(&mut compile()).stderr.lines().count(), 1);
}

/// What a command writes on standard error when that is a new pseudo-terminal.
fn stderr_on_terminal(mut command: std::process::Command) -> String {
    use std::io::Read;
    use std::os::fd::FromRawFd;
    use std::ptr::{null, null_mut};

    let (mut screen, mut terminal) = (0, 0);
    // SAFETY: the pointers are null or to live integers, and nothing else owns the new descriptors.
    let (mut screen, terminal) = unsafe {
        assert_eq!(
            libc::openpty(&raw mut screen, &raw mut terminal, null_mut(), null(), null()),
            0
        );
        (fs::File::from_raw_fd(screen), fs::File::from_raw_fd(terminal))
    };
    command.stderr(terminal).status().unwrap();
    drop(command);
    // Reading ends with an error once the terminal has been closed.
    let mut bytes = Vec::new();
    let _ = screen.read_to_end(&mut bytes);
    String::from_utf8_lossy(&bytes).into_owned()
}

#[test]
fn bench_replays_its_input_and_counts_copies() {
    let folder = Folder::with(&[("p.fl", UPDATES)]);
    let report = folder.json("echo 500 | fcc bench --runs 2 --format json p.fl 1000");
    let facts = |build: &Value| json!([build["runs"], build["array_copies"], build["timed_out"]]);
    assert_eq!(facts(&report["globalized"]), json!([2, 0, false]));
    assert_eq!(facts(&report["baseline"]), json!([2, 500, false]));
    assert_eq!(json!([report["outputs_agree"], report["exit_status"]]), json!([true, 0]));
    assert_eq!(folder.names(), "p.fl");
}

#[test]
fn bench_cuts_a_hopeless_baseline_off() {
    let script = "echo 2000000 | fcc bench --runs 2 --timeout 0.2 --format json p.fl 2000000";
    let report = Folder::with(&[("p.fl", UPDATES)]).json(script);
    let baseline = &report["baseline"];
    assert_eq!(
        json!([baseline["runs"], baseline["timed_out"], report["speedup_is_lower_bound"]]),
        json!([1, true, true])
    );
}

#[test]
fn bench_gives_up_on_a_program_that_never_ends() {
    Folder::with(&[("p.fl", "let () = while true do () done")]).assert_refused(&[(
        "fcc bench --timeout 0.01 p.fl",
        "the globalized build was cut off too, at 10 times `--timeout`",
    )]);
}

#[test]
fn bench_refuses_outputs_that_differ() {
    let program =
        "let () = print_endline \"same\"; print_string (string_of_bool (Sys.file_exists \"mark\"));
        close_out (open_out \"mark\")";
    let finished = Folder::with(&[("p.fl", program)]).run("fcc bench p.fl");
    assert!(
        finished.status == 1 && finished.stderr.contains("outputs differ at line 2"),
        "{finished:?}"
    );
}
