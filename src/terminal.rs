//! Standard output and standard error: colour, progress, and what happens when they fail.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::failure::{Failure, Outcome};

/// Work that is over sooner than this shows no progress.
const PATIENCE: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(100);

/// Whether `stream` takes colour: it is a terminal, and `NO_COLOR` is empty.
pub fn has_colour(stream: impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|value| value != "dumb")
}

/// Writes to standard output. A reader that has left is no failure.
pub fn print(text: impl AsRef<[u8]>) -> Outcome {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::io("write to standard output", &error))
        }
        _ => Ok(()),
    }
}

/// Writes a value to standard output as JSON.
pub fn print_json(value: &impl serde::Serialize) -> Outcome {
    print(serde_json::to_string_pretty(value).expect("reports have only strings as keys") + "\n")
}

/// Writes to standard error, where a failure has nowhere to be reported.
pub fn note(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// A line on standard error that says what is going on. It shows on a terminal only, and is
/// cleared when this is dropped.
pub struct Progress {
    bar: ProgressBar,
    ticker: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    /// For work of unknown length.
    pub fn spinner() -> Progress {
        Progress::new("{spinner} {msg} {elapsed}", 0)
    }

    /// For work of so many steps.
    pub fn bar(steps: u64) -> Progress {
        Progress::new("{spinner} {bar:24} {pos}/{len} {msg} {elapsed}", steps)
    }

    fn new(template: &str, steps: u64) -> Progress {
        let bar = ProgressBar::with_draw_target(Some(steps), ProgressDrawTarget::hidden());
        if !io::stderr().is_terminal() {
            return Progress { bar, ticker: None };
        }
        bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
        let (stop, stopped) = mpsc::channel();
        let shown = bar.clone();
        let ticker = std::thread::Builder::new().spawn(move || {
            let goes_on = |wait| stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
            if goes_on(PATIENCE) {
                shown.set_draw_target(ProgressDrawTarget::stderr());
                while goes_on(TICK) {
                    shown.tick();
                }
                shown.finish_and_clear();
            }
        });
        Progress { bar, ticker: ticker.ok().map(|ticker| (stop, ticker)) }
    }

    /// Names the work that starts now.
    pub fn start(&self, work: &'static str) {
        self.bar.set_message(work);
    }

    /// Counts a step as done.
    pub fn step(&self) {
        self.bar.inc(1);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, ticker)) = self.ticker.take() {
            drop(stop);
            let _ = ticker.join();
        }
    }
}
