//! The `fcc` command. All input and output is here: the other crates take and give data.
//!
//! [`options`] reads the command line, [`commands`] acts on it, and [`pipeline`] lists the passes.

mod allocator;
mod bench;
mod calculus;
mod commands;
mod diagnostics;
mod explain;
mod failure;
mod files;
mod link;
mod options;
mod pipeline;
mod process;
mod session;
mod terminal;

use clap::Parser;

fn main() {
    process::run(|| commands::execute(options::CommandLine::parse()))
}
