//! Runs every program under `tests/cases` and `examples` that has an expected output: as an
//! executable, again under collector stress, in the JIT, without globalization and on the
//! reference machine, in each of its orders.
//!
//! `NAME.fl` prints `NAME.out` (or `NAME.ORDER.out`) and reads `NAME.in`. Comments on lines of
//! their own say what else must hold:
//!
//! | comment | meaning |
//! |---|---|
//! | `args:`, `flags:`, `source:` | the program's arguments, the compiler's, and its `--source` |
//! | `orders:` | the orders to try; by default `left right` |
//! | `large` | too heavy for stress, `eval` and `--no-globalize` |
//! | `exit:`, `stderr:`, `shows:` | exit status; words of the message; text of a quoted source line |
//! | `error-line:` | `fcc check` rejects the program, and points first at this line |
//! | `max-copies:`, `max-bytes:`, `max-megabytes:` | bounds on arrays copied, bytes allocated, peak memory |
//! | `proved` | `explain` finds every update in place |
//! | `update: LINE VERDICT [blocked-by LINE]` | what `explain` says of the updates on a line |
//! | `globalized: F X…`, `not-globalized: F X…` | what it says of the parameters of `F` |
//!
//! `cargo test --test end_to_end -- core/` runs the cases whose names contain `core/`.

mod case;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;
use std::process::{Command, ExitCode};
use std::sync::Arc;

use libtest_mimic::{Arguments, Trial};
use serde_json::Value;

use crate::case::Case;
use crate::support::Finished;

/// Under stress a program collects at every allocation, or else about this often in all.
const STRESS_COLLECTIONS: u64 = 500;
const SMALLEST_OBJECT_BYTES: u64 = 16;

type Checked = Result<(), String>;

macro_rules! ensure {
    ($holds:expr, $($complaint:tt)*) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($complaint)*));
        }
    };
}

fn main() -> ExitCode {
    let files = ["tests/cases", "examples"]
        .map(|folder| support::files_with("fl", &support::project(folder)));
    let cases = files.into_iter().flatten().map(Case::read).filter(Case::is_test);
    libtest_mimic::run(&Arguments::from_args(), cases.flat_map(trials).collect()).exit_code()
}

fn trials(case: Case) -> Vec<Trial> {
    let name = case.path.strip_prefix(support::project("")).unwrap().with_extension("");
    let name = name.strip_prefix("tests/cases").unwrap_or(&name).display().to_string();
    if case.has("error-line") {
        return vec![Trial::test(name, move || Ok(is_rejected(&case)?))];
    }
    let case = Arc::new(case);
    let trial = |order: String| {
        let case = Arc::clone(&case);
        Trial::test(format!("{name}::{order}"), move || Ok(runs(&case, &order)?))
    };
    case.orders().into_iter().map(trial).collect()
}

fn is_rejected(case: &Case) -> Checked {
    let finished = support::finish(&mut fcc(case, &["check"], &case.orders()[0], case.folder()));
    ends_as_expected(case, &finished, 1)?;
    let place = format!("{}:", case.path.display());
    let line = finished.stderr.split_once(&place).and_then(|(_, rest)| rest.split(':').next());
    ensure!(
        line == case.all("error-line").next(),
        "it points at another line:\n{}",
        finished.stderr
    );
    Ok(())
}

fn runs(case: &Case, order: &str) -> Checked {
    let folder = tempfile::tempdir().unwrap();
    let (folder, executable) = (folder.path(), folder.path().join("executable"));
    let built = support::finish(fcc(case, &[], order, folder).arg("-o").arg(&executable));
    ensure!(built.status == 0, "it does not compile:\n{}", built.stderr);

    let run = |mode: &str, command: &mut Command| {
        run_once(case, order, mode, command).map_err(|complaint| format!("[{mode}] {complaint}"))
    };
    let native = run("native", &mut support::command(&executable, folder))?;
    run("jit", &mut fcc(case, &["run"], order, folder))?;
    if !case.has("large") {
        let allocations = statistic(&native, "bytes_allocated")? / SMALLEST_OBJECT_BYTES;
        let period = ((allocations / STRESS_COLLECTIONS) | 1).to_string();
        let mode = format!("FL_GC_STRESS={period}");
        run(&mode, support::command(&executable, folder).env("FL_GC_STRESS", period))?;
        let baseline = run("baseline", &mut fcc(case, &["run", "--no-globalize"], order, folder))?;
        let (own, most) =
            (statistic(&native, "array_copies")?, statistic(&baseline, "array_copies")?);
        ensure!(own <= most, "{own} copies, where the baseline makes {most}");
        run("eval", &mut fcc(case, &["eval"], order, folder))?;
    }
    is_explained(case, order).map_err(|complaint| format!("[explain] {complaint}"))
}

fn fcc(case: &Case, words: &[&str], order: &str, folder: &Path) -> Command {
    let mut command = support::command(support::compiler(), folder);
    command.args(words).args(["--order", order]).args(case.flags()).arg(&case.path);
    command
}

/// Each run gets an empty folder, since a program may write files.
fn run_once(
    case: &Case,
    order: &str,
    mode: &str,
    command: &mut Command,
) -> Result<Finished, String> {
    let folder = tempfile::tempdir().unwrap();
    command.current_dir(&folder).args(case.words("args")).env("FL_STATS", "1");
    if let Some(input) = case.stdin() {
        command.stdin(input);
    }
    let finished = support::finish(command);
    ends_as_expected(case, &finished, case.number("exit").unwrap_or(0) as i32)?;
    prints(&finished.stdout, &case.stdout(order).ok_or("no output is given for this order")?)?;
    if ["native", "jit", "baseline"].contains(&mode) {
        keeps_to_bounds(case, &finished, mode == "baseline")?;
    }
    Ok(finished)
}

fn ends_as_expected(
    case: &Case,
    Finished { status, stderr, .. }: &Finished,
    expected: i32,
) -> Checked {
    ensure!(*status == expected, "status {status}, not {expected}:\n{stderr}");
    let is_quotation = |line: &&str| {
        line.split_once('|').is_some_and(|(number, _)| number.trim().parse::<u32>().is_ok())
    };
    // Neither the file's name nor its own text may be what satisfies a `stderr:` comment.
    let unnamed = stderr.replace(case.path.to_str().unwrap(), "");
    let (quoted, message): (Vec<_>, Vec<_>) = unnamed.lines().partition(is_quotation);
    let message = message.join("\n").to_lowercase();
    for words in case.all("stderr") {
        ensure!(message.contains(&words.to_lowercase()), "no {words:?} in:\n{stderr}");
    }
    for text in case.all("shows") {
        ensure!(
            quoted.iter().any(|line| line.contains(text)),
            "{text:?} is not quoted in:\n{stderr}"
        );
    }
    Ok(())
}

fn prints(actual: &[u8], expected: &[u8]) -> Checked {
    let line = actual
        .iter()
        .zip(expected)
        .take_while(|(a, b)| a == b)
        .filter(|(a, _)| **a == b'\n')
        .count();
    let show = |output: &[u8]| {
        let text = output.split_inclusive(|&byte| byte == b'\n').nth(line);
        text.map_or("nothing".into(), |text| format!("\"{}\"", text.escape_ascii()))
    };
    ensure!(actual == expected, "line {} is {}, not {}", line + 1, show(actual), show(expected));
    Ok(())
}

fn statistic(finished: &Finished, name: &str) -> Result<u64, String> {
    let line = finished.stderr.rfind('{').map(|start| &finished.stderr[start..]);
    let statistics = line.and_then(|line| serde_json::from_str::<Value>(line).ok());
    statistics.and_then(|all| all[name].as_u64()).ok_or(format!("FL_STATS gives no {name}"))
}

fn keeps_to_bounds(case: &Case, finished: &Finished, is_baseline: bool) -> Checked {
    if let Some(most) = case.number("max-copies") {
        // The baseline must break the bound, or else the case shows nothing.
        let copies = statistic(finished, "array_copies")?;
        ensure!((copies > most) == is_baseline, "{copies} copies, against a bound of {most}");
    }
    // A baseline that has to copy has to allocate.
    if let Some(most) = case.number("max-bytes")
        && !(is_baseline && case.has("max-copies"))
    {
        let bytes = statistic(finished, "bytes_allocated")?;
        ensure!(bytes <= most, "{bytes} bytes are allocated, and at most {most} may be");
    }
    if let Some(most) = case.number("max-megabytes") {
        let used = finished.peak_megabytes;
        ensure!(used <= most, "{used} MB are used, and at most {most} may be");
    }
    Ok(())
}

fn is_explained(case: &Case, order: &str) -> Checked {
    if !["proved", "update", "globalized", "not-globalized"].into_iter().any(|name| case.has(name))
    {
        return Ok(());
    }
    let words = ["explain", "--format", "json"];
    let finished = support::finish(&mut fcc(case, &words, order, case.folder()));
    ensure!(finished.status == 0, "status {}:\n{}", finished.status, finished.stderr);
    let report: Value =
        serde_json::from_slice(&finished.stdout).map_err(|error| error.to_string())?;
    let entries = |key: &str| report[key].as_array().ok_or(format!("the report has no {key}"));
    has_verdicts(case, entries("updates")?)?;
    has_parameters(case, entries("parameters")?)
}

fn has_verdicts(case: &Case, updates: &[Value]) -> Checked {
    if case.has("proved") {
        ensure!(!updates.is_empty(), "there is no update to prove");
        for update in updates {
            ensure!(update["verdict"] == "in-place", "not proved: {update}");
        }
    }
    for claim in case.all("update") {
        let words: Vec<_> = claim.split_whitespace().collect();
        let line = |word: &str| word.parse::<u64>().unwrap();
        let found: Vec<_> =
            updates.iter().filter(|update| update["line"] == line(words[0])).collect();
        ensure!(!found.is_empty(), "line {} has no update", words[0]);
        for update in found {
            let blamed = words.get(3).is_none_or(|word| update["blocked_by"]["line"] == line(word));
            ensure!(update["verdict"] == words[1] && blamed, "expected {claim}, found {update}");
        }
    }
    Ok(())
}

fn has_parameters(case: &Case, parameters: &[Value]) -> Checked {
    for (directive, globalized) in [("globalized", true), ("not-globalized", false)] {
        for (function, names) in case.all(directive).filter_map(|claim| claim.split_once(' ')) {
            for name in names.split_whitespace() {
                let is_named =
                    |entry: &&Value| entry["function"] == function && entry["name"] == name;
                let holds = parameters
                    .iter()
                    .rfind(is_named)
                    .is_some_and(|entry| entry["globalized"] == globalized);
                ensure!(holds, "{name} of {function} should be {directive}");
            }
        }
    }
    Ok(())
}
