//! The ways in which the command fails, and their exit statuses.

use std::io;
use std::path::Path;

use fcc_frontend::diagnostic::Diagnostic;
use fcc_frontend::span::Span;

/// The status of an internal error: `EX_SOFTWARE`.
pub const INTERNAL_ERROR: i32 = 70;

pub type Outcome<T = ()> = Result<T, Failure>;

pub enum Failure {
    /// The program is at fault.
    Rejected(Vec<Diagnostic>),
    /// The command line, a file or a tool is at fault, as this one line says.
    Usage(String),
}

impl Failure {
    /// A failure to do something with a file, as in "cannot read `a.fl`: permission denied".
    pub fn file(verb: &str, path: &Path, error: &io::Error) -> Failure {
        Failure::io(&format!("{verb} `{}`", path.display()), error)
    }

    pub fn io(action: &str, error: &io::Error) -> Failure {
        let cause = error.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default().to_lowercase();
        Failure::Usage(format!("cannot {action}: {cause}"))
    }

    /// A fault of the program that has no one place in it.
    pub fn program(message: impl Into<String>) -> Failure {
        Diagnostic::error(Span::NONE, message).into()
    }

    pub fn status(&self) -> i32 {
        match self {
            Failure::Rejected(_) => 1,
            Failure::Usage(_) => 2,
        }
    }

    pub fn into_diagnostics(self) -> Vec<Diagnostic> {
        match self {
            Failure::Rejected(errors) => errors,
            Failure::Usage(message) => vec![Diagnostic::error(Span::NONE, message)],
        }
    }
}

impl From<Diagnostic> for Failure {
    fn from(error: Diagnostic) -> Failure {
        Failure::Rejected(vec![error])
    }
}
