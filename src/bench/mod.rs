//! `fcc bench`: what globalization buys on one program.
//!
//! The program is built twice, and the two executables run in turns, so that a change in the
//! machine's load falls on both. Every run must print the same and end with the same status.

mod measure;
mod report;

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use self::measure::{Ending, Run, Runner};
use self::report::Comparison;
use crate::failure::{Failure, Outcome};
use crate::files::{self, Kind};
use crate::options::{Bench, Format};
use crate::session::Session;
use crate::terminal::{self, Progress};
use crate::{allocator, pipeline};

/// Without `--timeout` the baseline gets this long, or [`TIMEOUT_FACTOR`] times what the
/// globalized build took if that is more, so that its lower bound always says something.
const LEAST_TIMEOUT: Duration = Duration::from_secs(10);
const TIMEOUT_FACTOR: u32 = 3;

/// The globalized build gets this many times `--timeout`, since nothing can be said without it.
const GRACE_FACTOR: u32 = 10;

pub fn compare(session: &mut Session, options: &Bench) -> Outcome {
    if session.options.no_globalize {
        return Err(Failure::Usage("`bench` makes the `--no-globalize` build itself".into()));
    }
    let folder = files::scratch_folder()?;
    let builds = build_both(session, options.invocation.file(), folder.path())?;
    allocator::release_memory();
    let comparison = race(options, &builds, folder.path())?;
    match options.format {
        Format::Text => terminal::print(comparison.table()),
        Format::Json => terminal::print_json(&comparison),
    }
}

/// The globalized executable and the baseline.
fn build_both(session: &mut Session, file: &Path, folder: &Path) -> Outcome<[PathBuf; 2]> {
    let source = pipeline::front_end(session, file)?;
    let paths = ["globalized", "baseline"].map(|name| folder.join(name));
    let globalized = pipeline::executable(session, source.clone())?;
    session.settle();
    session.options.no_globalize = true;
    let baseline = pipeline::executable(session, source)?;
    session.warnings.clear();
    session.settle();
    session.files.write(&paths[0], &globalized, Kind::Executable)?;
    session.files.write(&paths[1], &baseline, Kind::Executable)?;
    Ok(paths)
}

fn race(
    options: &Bench,
    [globalized, baseline]: &[PathBuf; 2],
    folder: &Path,
) -> Outcome<Comparison> {
    let progress = Progress::bar(2 * u64::from(options.runs));
    progress.start("reading standard input");
    let runner = Runner::new(options.invocation.words(), folder);
    record_input(&runner.input).map_err(|error| Failure::io("keep standard input", &error))?;
    let measure = |name, executable, timeout| {
        progress.start(name);
        runner.run(executable, timeout).map_err(|error| Failure::io("run the program", &error))
    };
    let (mut fast, mut slow) = (Vec::<Run>::new(), Vec::<Run>::new());
    for _ in 0..options.runs {
        let run =
            measure("globalized", globalized, options.timeout.map(|time| time * GRACE_FACTOR))?;
        if run.ending == Ending::CutOff {
            let message = format!(
                "the globalized build was cut off too, at {GRACE_FACTOR} times `--timeout`"
            );
            return Err(Failure::Usage(message));
        }
        fast.push(run);
        check_agreement(&fast[0], &fast[fast.len() - 1], "two runs of the same build")?;
        progress.step();
        if slow.last().is_none_or(|run| run.ending != Ending::CutOff) {
            let timeout =
                options.timeout.unwrap_or(LEAST_TIMEOUT.max(fast[0].wall * TIMEOUT_FACTOR));
            slow.push(measure("baseline", baseline, Some(timeout))?);
            check_agreement(&fast[0], &slow[slow.len() - 1], "the two builds")?;
        }
        progress.step();
    }
    Ok(Comparison::new(options.invocation.file(), &fast, &slow))
}

/// Saves standard input for every run. A terminal counts as empty, since no prompt would show.
fn record_input(path: &Path) -> io::Result<()> {
    let mut record = File::create(path)?;
    if io::stdin().is_terminal() {
        return Ok(());
    }
    io::copy(&mut io::stdin().lock(), &mut record).map(drop)
}

fn check_agreement(first: &Run, other: &Run, runs: &str) -> Outcome {
    let difference = match (other.first_different_line, other.ending) {
        (Some(line), _) => format!("their outputs differ at line {line}"),
        (None, ending) if ending == first.ending || ending == Ending::CutOff => return Ok(()),
        (None, ending) => format!("one ends with {}, and the other with {ending}", first.ending),
    };
    Err(Failure::program(format!(
        "{runs} disagree: {difference}. Unless the program depends on the time, on chance or on \
         files that it changes, please report this as a fault of fcc"
    )))
}
