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
    /// A failure to do something with a file.
    pub fn file(verb: &str, path: &Path, error: &io::Error) -> Failure {
        Failure::Usage(complaint(verb, path, error))
    }

    /// Any other failure of the system.
    pub fn io(action: &str, error: &io::Error) -> Failure {
        Failure::Usage(format!("cannot {action}: {}", cause(error)))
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

/// As in "cannot read `a.fl`: permission denied".
pub fn complaint(verb: &str, path: &Path, error: &io::Error) -> String {
    format!("cannot {verb} `{}`: {}", path.display(), cause(error))
}

/// The system's words for an error, without its number or the name of a temporary file.
fn cause(error: &io::Error) -> String {
    error.to_string().split(" (os error").next().unwrap_or_default().to_lowercase()
}
