//! What one run of the command gathers on its way: files, warnings, and the time of each pass.

use std::io;
use std::time::{Duration, Instant};

use fcc_frontend::diagnostic::Diagnostic;
use fcc_frontend::source::Sources;

use crate::diagnostics;
use crate::files::Files;
use crate::options::Options;
use crate::terminal::{self, Progress};

pub struct Session {
    pub options: Options,
    pub files: Files,
    pub sources: Sources,
    /// Those that have not been shown yet.
    pub warnings: Vec<Diagnostic>,
    timings: Vec<(&'static str, Duration)>,
    progress: Option<Progress>,
}

impl Session {
    pub fn new(options: Options) -> Session {
        Session {
            options,
            files: Files::default(),
            sources: Sources::default(),
            warnings: Vec::new(),
            timings: Vec::new(),
            progress: None,
        }
    }

    /// Runs one pass, under the name that the progress line and `--timings` give it.
    pub fn pass<T>(&mut self, name: &'static str, pass: impl FnOnce(&mut Session) -> T) -> T {
        self.progress.get_or_insert_with(Progress::spinner).start(name);
        let start = Instant::now();
        let result = pass(self);
        self.timings.push((name, start.elapsed()));
        result
    }

    /// Clears the progress line and prints the warnings and timings, before other output.
    pub fn settle(&mut self) {
        self.progress = None;
        let warnings = std::mem::take(&mut self.warnings);
        self.show(&warnings);
        let timings = std::mem::take(&mut self.timings);
        if self.options.timings && !timings.is_empty() {
            terminal::note(&timings_table(&timings));
        }
    }

    /// Prints diagnostics on standard error.
    pub fn show(&self, diagnostics: &[Diagnostic]) {
        let colour = terminal::has_colour(io::stderr());
        terminal::note(&diagnostics::text(diagnostics, &self.sources, colour));
    }
}

fn timings_table(timings: &[(&str, Duration)]) -> String {
    let total: Duration = timings.iter().map(|(_, time)| time).sum();
    let row = |&(name, time): &(&str, Duration)| {
        let (milliseconds, share) = (time.as_secs_f64() * 1e3, time.div_duration_f64(total) * 1e2);
        format!("{name:<16}{milliseconds:>10.1} ms{share:>5.0}%\n")
    };
    timings.iter().chain([&("total", total)]).map(row).collect()
}
