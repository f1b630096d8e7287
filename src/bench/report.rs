//! The result of `fcc bench`: a table with bars, or the same figures as JSON.

use std::path::Path;
use std::time::Duration;

use serde::Serialize;

use super::measure::{Ending, Run, Statistics};

const BAR_CELLS: f64 = 24.0;

#[derive(Serialize)]
pub struct Comparison {
    file: String,
    /// That of every run that ended by itself; absent if a signal ended them.
    exit_status: Option<i32>,
    /// Absent if the baseline was cut off, when only what it had printed could be compared.
    outputs_agree: Option<bool>,
    /// The baseline's processor time over the globalized build's.
    speedup: f64,
    speedup_is_lower_bound: bool,
    globalized: Summary,
    baseline: Summary,
}

/// The runs of one build.
#[derive(Serialize)]
struct Summary {
    runs: usize,
    /// Whether it was cut off, which makes its time and memory lower bounds.
    timed_out: bool,
    seconds: Spread,
    wall_seconds: Spread,
    peak_bytes: u64,
    #[serde(flatten)]
    statistics: Option<Statistics>,
}

#[derive(Clone, Copy, Serialize)]
struct Spread {
    median: f64,
    min: f64,
    max: f64,
}

impl Spread {
    /// Of at least one time.
    fn of(times: impl Iterator<Item = Duration>) -> Spread {
        let mut times: Vec<f64> = times.map(|time| time.as_secs_f64()).collect();
        times.sort_by(f64::total_cmp);
        let last = times.len() - 1;
        let median = times[last / 2].midpoint(times[last.div_ceil(2)]);
        Spread { median, min: times[0], max: times[last] }
    }
}

impl Summary {
    /// A run that was cut off counts only if none ended by itself.
    fn of(runs: &[Run]) -> Summary {
        let timed_out = runs[0].ending == Ending::CutOff;
        let counted = || runs.iter().filter(|run| timed_out || run.ending != Ending::CutOff);
        Summary {
            runs: counted().count(),
            timed_out,
            seconds: Spread::of(counted().map(|run| run.processor)),
            wall_seconds: Spread::of(counted().map(|run| run.wall)),
            peak_bytes: counted().map(|run| run.peak_bytes).max().unwrap_or_default(),
            statistics: runs[0].statistics,
        }
    }

    fn time(&self) -> Option<Figure> {
        let Spread { median, min, max } = self.seconds;
        let note = match self.runs {
            _ if self.timed_out => "cut off".into(),
            1 => String::new(),
            _ => format!("{} to {}", seconds(min), seconds(max)),
        };
        Some(Figure { value: median, text: self.bounded(&seconds(median)), note })
    }

    fn copies(&self) -> Option<Figure> {
        let Statistics { array_copies, elements_copied, .. } = self.statistics?;
        let note = (array_copies > 0).then(|| format!("{} elements", count(elements_copied)));
        Some(Figure {
            value: array_copies as f64,
            text: count(array_copies),
            note: note.unwrap_or_default(),
        })
    }

    fn allocated(&self) -> Option<Figure> {
        let allocated = self.statistics?.bytes_allocated;
        Some(Figure { value: allocated as f64, text: bytes(allocated), note: String::new() })
    }

    fn memory(&self) -> Option<Figure> {
        let text = self.bounded(&bytes(self.peak_bytes));
        Some(Figure { value: self.peak_bytes as f64, text, note: String::new() })
    }

    fn bounded(&self, figure: &str) -> String {
        if self.timed_out { format!("≥ {figure}") } else { figure.into() }
    }
}

/// A line of the table.
struct Figure {
    value: f64,
    text: String,
    note: String,
}

impl Comparison {
    /// Of runs that agree, at least one of each build.
    pub fn new(file: &Path, globalized: &[Run], baseline: &[Run]) -> Comparison {
        let exit_status = match globalized[0].ending {
            Ending::Status(status) => Some(status),
            Ending::Signal(_) | Ending::CutOff => None,
        };
        let (globalized, baseline) = (Summary::of(globalized), Summary::of(baseline));
        Comparison {
            file: file.display().to_string(),
            exit_status,
            outputs_agree: (!baseline.timed_out).then_some(true),
            speedup: baseline.seconds.median.max(1e-6) / globalized.seconds.median.max(1e-6),
            speedup_is_lower_bound: baseline.timed_out,
            globalized,
            baseline,
        }
    }

    pub fn table(&self) -> String {
        let rows = [
            self.rows("processor time", Summary::time),
            self.rows("array copies", Summary::copies),
            self.rows("allocated", Summary::allocated),
            self.rows("peak memory", Summary::memory),
        ];
        format!("{}\n\n{}\n{}\n", self.heading(), rows.concat(), self.conclusion())
    }

    fn heading(&self) -> String {
        let agreement = match self.outputs_agree {
            Some(_) => "the outputs agree",
            None => "the outputs agree as far as the baseline got",
        };
        let failure = match self.exit_status {
            Some(0) => String::new(),
            Some(status) => format!(", but the program fails with status {status}"),
            None => ", but the program is ended by a signal".into(),
        };
        let runs = self.globalized.runs;
        format!(
            "{}: {runs} run{}; {agreement}{failure}",
            self.file,
            if runs == 1 { "" } else { "s" }
        )
    }

    fn rows(&self, title: &str, figure: fn(&Summary) -> Option<Figure>) -> String {
        let figures = [figure(&self.globalized), figure(&self.baseline)];
        let greatest = figures.iter().flatten().map(|figure| figure.value).fold(0.0, f64::max);
        let row = |((title, build), figure): ((&str, &str), Option<Figure>)| {
            let unknown = || Figure { value: 0.0, text: "unknown".into(), note: String::new() };
            let Figure { value, text, note } = figure.unwrap_or_else(unknown);
            let line =
                format!("{title:<16}{build:<11}{text:>11}  {:<26}{note}", bar(value, greatest));
            line.trim_end().to_owned() + "\n"
        };
        [(title, "globalized"), ("", "baseline")].into_iter().zip(figures).map(row).collect()
    }

    fn conclusion(&self) -> String {
        let (fast, slow) = (self.globalized.seconds, self.baseline.seconds);
        let speedup = three_digits(self.speedup);
        if self.speedup_is_lower_bound {
            let caveat = "a lower bound: see --timeout";
            format!("The baseline takes at least {speedup} times as long ({caveat}).")
        } else if fast.min <= slow.max && slow.min <= fast.max {
            format!("The baseline takes {speedup} times as long, which is within the spread.")
        } else {
            format!("The baseline takes {speedup} times as long.")
        }
    }
}

/// A bar in eighths of a cell. Only zero has none.
fn bar(value: f64, greatest: f64) -> String {
    let eighths =
        if value > 0.0 { (value / greatest * BAR_CELLS * 8.0).ceil() as usize } else { 0 };
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}

fn three_digits(value: f64) -> String {
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$}")
}

fn seconds(value: f64) -> String {
    if value < 0.9995 { three_digits(value * 1e3) + " ms" } else { three_digits(value) + " s" }
}

fn bytes(value: u64) -> String {
    match value.checked_ilog10().unwrap_or(0).min(12) / 3 {
        0 => format!("{value} B"),
        power => {
            let unit = ["kB", "MB", "GB", "TB"][power as usize - 1];
            format!("{} {unit}", three_digits(value as f64 / 1000_f64.powi(power as i32)))
        }
    }
}

fn count(value: u64) -> String {
    indicatif::HumanCount(value).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(ending: Ending, milliseconds: u64, array_copies: u64) -> Run {
        let time = Duration::from_millis(milliseconds);
        let elements_copied = array_copies * 1000;
        let bytes_allocated = 8000 + 8 * elements_copied;
        let statistics =
            Statistics { array_copies, elements_copied, bytes_allocated, collections: 0 };
        Run {
            ending,
            processor: time,
            wall: time,
            peak_bytes: 2_000_000 + array_copies * 100,
            statistics: (ending != Ending::CutOff).then_some(statistics),
            first_different_line: None,
        }
    }

    fn table(baseline: &[Run]) -> String {
        let globalized = [12, 10, 17].map(|time| run(Ending::Status(0), time, 0));
        Comparison::new(Path::new("sum.fl"), &globalized, baseline).table()
    }

    #[test]
    fn the_table_gives_medians_with_their_spread() {
        insta::assert_snapshot!(table(&[1300, 1200, 1100].map(|time| run(
            Ending::Status(0),
            time,
            20_000
        ))));
    }

    #[test]
    fn a_baseline_that_is_cut_off_is_a_lower_bound() {
        insta::assert_snapshot!(table(&[run(Ending::CutOff, 9900, 0)]));
    }
}
