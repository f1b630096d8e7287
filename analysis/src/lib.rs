//! Single-threading analysis and globalization.

mod options;
mod report;

use fcc_cps::ir::Program;

pub use self::options::{Condition, Options};
pub use self::report::*;

/// Turns the updates of single-threaded arrays into stores. So far every update is left to copy.
pub fn globalize(_program: &mut Program, _options: Options) -> Report {
    Report::default()
}
