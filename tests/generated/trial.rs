//! Runs a batch of programs on the reference machine and as native code, and compares.
//!
//! Starting the compiler costs more than a program does, so a batch is compiled as one file. The
//! executable then runs one program at a time, which keeps their copies and crashes apart.

use std::collections::BTreeMap;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use crate::support::{Finished, command, compiler, finish};
use crate::term::{PRELUDE, Term};

/// Programs by their numbers.
pub type Batch = Vec<(u64, Term)>;

/// For each line, whether each of its updates is `in-place`.
type Verdicts = BTreeMap<usize, Vec<bool>>;

/// How to compile, and what to compare.
#[derive(Clone, Copy)]
pub struct Trial {
    pub order: &'static str,
    /// Whether to compile with `--no-globalize` too.
    pub baseline: bool,
    /// Whether to ask for the verdicts.
    pub explain: bool,
    /// The condition of the analysis that is switched off.
    pub ignored: Option<&'static str>,
}

/// What went wrong. A failure is shrunk only to programs with the same fault.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// The generator or the front end is wrong.
    NotEvaluated,
    /// The reference machine ran out of time: nested calls can take exponentially long.
    TooLong,
    NotCompiled,
    WrongOutput,
    WrongBaseline,
    MoreCopiesThanBaseline,
    CopiesThoughProved,
}

#[derive(Debug)]
pub struct Failure {
    pub fault: Fault,
    /// The program that showed it, unless the whole batch did.
    pub program: Option<u64>,
    pub details: String,
}

impl Fault {
    fn with_details(self) -> impl Fn(String) -> Failure {
        move |details| Failure { fault: self, program: None, details }
    }

    fn of(self, number: u64) -> impl Fn(String) -> Failure {
        move |details| Failure { fault: self, program: Some(number), details }
    }
}

/// Counts of programs that agreed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub programs: u64,
    /// Those with an `in-place` update.
    pub proved: u64,
    /// Those of them with no update of another kind.
    pub wholly_proved: u64,
    pub compared_with_baseline: u64,
    pub with_fewer_copies: u64,
    /// Those left out, which are not among `programs`.
    pub too_long: u64,
}

impl Tally {
    pub fn add(&mut self, other: Tally) {
        self.programs += other.programs;
        self.proved += other.proved;
        self.wholly_proved += other.wholly_proved;
        self.compared_with_baseline += other.compared_with_baseline;
        self.with_fewer_copies += other.with_fewer_copies;
        self.too_long += other.too_long;
    }

    /// Also holds `explain` to its word: a program that is wholly proved makes no copy.
    fn count_proofs(
        &mut self,
        batch: &[(u64, Term)],
        copies: &[u64],
        verdicts: &Verdicts,
    ) -> Result<(), Failure> {
        let mut first_line = PRELUDE.lines().count() + 1;
        for ((number, program), &copies) in batch.iter().zip(copies) {
            let lines = first_line..first_line + program.source().lines().count();
            first_line = lines.end;
            let in_place: Vec<_> =
                verdicts.range(lines).flat_map(|(_, line)| line).copied().collect();
            let (some, all) = (in_place.contains(&true), !in_place.contains(&false));
            if all && copies > 0 {
                return Err(Fault::CopiesThoughProved.of(*number)(format!("{copies} copies")));
            }
            self.proved += u64::from(some);
            self.wholly_proved += u64::from(some && all);
        }
        Ok(())
    }
}

pub fn source(batch: &[(u64, Term)]) -> String {
    batch.iter().fold(PRELUDE.into(), |text, (_, program)| text + &program.source())
}

impl Trial {
    pub fn run(self, batch: &[(u64, Term)]) -> Result<Tally, Failure> {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        std::fs::write(folder.join("batch.fl"), source(batch)).unwrap();
        let fcc = |arguments: &[&str]| self.fcc(folder, arguments, batch.len());
        let expected = fcc(&["eval"]);
        if expected.status == -libc::SIGKILL
            && let Some((number, _)) = batch.get(expected.text().matches('\n').count())
        {
            return Err(Fault::TooLong.of(*number)(String::new()));
        }
        let expected = succeeded(expected).map_err(Fault::NotEvaluated.with_details())?.text();
        assert_eq!(expected.lines().count(), batch.len(), "each program prints one line");
        let build = |arguments: &[&str]| {
            succeeded(fcc(arguments)).map_err(Fault::NotCompiled.with_details())
        };
        build(&["-o", "globalized"])?;
        if self.baseline {
            build(&["-o", "baseline", "--no-globalize"])?;
        }

        let (mut tally, mut copies) = (Tally::default(), Vec::new());
        for (&(number, _), expected) in batch.iter().zip(expected.split_inclusive('\n')) {
            let run = |executable, fault: Fault| {
                count_copies(&folder.join(executable), number, expected).map_err(fault.of(number))
            };
            let baseline =
                self.baseline.then(|| run("baseline", Fault::WrongBaseline)).transpose()?;
            let own = run("globalized", Fault::WrongOutput)?;
            copies.push(own);
            if let Some(baseline) = baseline {
                if own > baseline {
                    return Err(Fault::MoreCopiesThanBaseline.of(number)(format!(
                        "{own} > {baseline}"
                    )));
                }
                tally.compared_with_baseline += 1;
                tally.with_fewer_copies += u64::from(own < baseline);
            }
        }
        if self.explain {
            let verdicts = verdicts(&build(&["explain", "--format", "json"])?);
            tally.count_proofs(batch, &copies, &verdicts)?;
        }
        Ok(Tally { programs: batch.len() as u64, ..tally })
    }

    fn fcc(self, folder: &Path, arguments: &[&str], programs: usize) -> Finished {
        let mut command = command(compiler(), folder);
        command.args(arguments).args(["--order", self.order, "batch.fl"]);
        command.env("FCC_VERIFY", "1").envs(self.ignored.map(|it| ("FCC_UNSOUND_IGNORE", it)));
        finish(limit(&mut command, 2 + programs as u64 / 2))
    }

    /// The least that is left of `batch` with the same fault, and its failure.
    pub fn shrink(mut self, mut batch: Batch, mut failure: Failure) -> (Batch, Failure) {
        if matches!(failure.fault, Fault::WrongOutput | Fault::CopiesThoughProved) {
            (self.baseline, self.explain) = (false, failure.fault == Fault::CopiesThoughProved);
        }
        let suspect: Batch =
            batch.iter().filter(|it| Some(it.0) == failure.program).cloned().collect();
        let mut fails = |batch: &[(u64, Term)]| match self.run(batch) {
            Err(again) if again.fault == failure.fault => {
                failure = again;
                true
            }
            _ => false,
        };
        if !suspect.is_empty() && fails(&suspect) {
            batch = suspect;
        }
        // Programs share the library's functions, so a fault may need more than one of them.
        let mut width = batch.len();
        while width > 1 {
            width = width.div_ceil(2);
            let mut start = 0;
            while start < batch.len() {
                let rest = [&batch[..start], &batch[batch.len().min(start + width)..]].concat();
                if !rest.is_empty() && fails(&rest) { batch = rest } else { start += width }
            }
        }
        for index in 0..batch.len() {
            let mut candidate = batch.clone();
            batch[index].1 = batch[index].1.clone().shrink(|program| {
                candidate[index].1 = program.clone();
                fails(&candidate)
            });
        }
        (batch, failure)
    }
}

fn succeeded(finished: Finished) -> Result<Finished, String> {
    match finished.status {
        0 => Ok(finished),
        status => Err(format!("fcc ended with {status}\n{}", finished.stderr)),
    }
}

/// Ends a process that loops after some processor time, however busy the machine is.
fn limit(command: &mut Command, seconds: u64) -> &mut Command {
    let limit = libc::rlimit { rlim_cur: seconds, rlim_max: seconds };
    // SAFETY: `setrlimit` is a bare system call, which may come between `fork` and `exec`.
    unsafe {
        command.pre_exec(move || {
            libc::setrlimit(libc::RLIMIT_CPU, &raw const limit);
            Ok(())
        })
    }
}

fn verdicts(explained: &Finished) -> Verdicts {
    let report: serde_json::Value = serde_json::from_slice(&explained.stdout).unwrap();
    let mut verdicts = Verdicts::new();
    for update in report["updates"].as_array().unwrap() {
        let line = update["line"].as_u64().unwrap() as usize;
        verdicts.entry(line).or_default().push(update["verdict"] == "in-place");
    }
    verdicts
}

/// Runs one program of a batch, every fourth with frequent collections.
fn count_copies(executable: &Path, number: u64, expected: &str) -> Result<u64, String> {
    let mut command = command(executable, Path::new("."));
    command.arg(number.to_string()).env("FL_STATS", "1");
    command.envs(number.is_multiple_of(4).then_some(("FL_GC_STRESS", "5")));
    let run = finish(limit(&mut command, 2));
    let statistics = serde_json::from_str::<serde_json::Value>(&run.stderr).ok();
    match statistics.and_then(|statistics| statistics["array_copies"].as_u64()) {
        Some(copies) if run.status == 0 && run.text() == expected => Ok(copies),
        _ => Err(format!(
            "expected {expected:?}, got {:?} and status {}\n{}",
            run.text(),
            run.status,
            run.stderr
        )),
    }
}
