//! The command line. The comments on the fields are the text of `--help`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use fcc_frontend::core::Order;

const EXAMPLES: &str = "\
Examples:
  fcc sieve.fl                  Write the executable ./sieve
  fcc run sieve.fl 1000         Compile in memory, and run with one argument
  fcc explain sieve.fl          Show which updates are in place, and what blocks the others
  fcc bench sieve.fl 1000       Compare with a build in which every update copies
  fcc --emit asm sieve.fl       Print the machine code
  fcc tiny.fl --source a.tiny   Specialise an interpreter to a program

Exit status: 0; 1 for an error in the program's text; 2 for wrong usage.
`run` and `eval` pass on the program's own.";

/// An optimising compiler for FL: the core of OCaml, with purely functional arrays that update in
/// place.
#[derive(Parser)]
#[command(name = "fcc", version, after_help = EXAMPLES, arg_required_else_help = true)]
#[command(override_usage = "fcc [OPTIONS] <FILE>\n       fcc <COMMAND> [OPTIONS] <FILE> [ARG]...")]
pub struct CommandLine {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub build: Build,
    #[command(flatten, next_help_heading = "Compilation")]
    pub options: Options,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compile in memory and run
    Run(Invocation),
    /// Run on the reference machine: no optimisation, and every update copies
    Eval(Invocation),
    /// Check syntax, types, `[@inplace]` and `[@static]`, and write nothing
    Check(Inspection),
    /// Give the verdict on each update, and on each parameter of a recursive function
    Explain(Inspection),
    /// Build with and without globalization, and compare time, copies and memory
    Bench(Bench),
    /// Show the papers' own steps on a simply typed program
    Calculus(Calculus),
    /// Print a script that completes fcc's options in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// What `fcc` takes when no command is named.
#[derive(Args, Default, PartialEq, Eq)]
pub struct Build {
    /// The program to compile to an executable
    pub file: Option<PathBuf>,
    /// Where to write [default: the file's name without its extension; stdout for a listing]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Stop at a stage, and write that instead
    #[arg(long, value_name = "STAGE")]
    pub emit: Option<Stage>,
}

/// What every command takes.
#[derive(Args, Clone)]
pub struct Options {
    /// The evaluation order
    #[arg(long, global = true, default_value = "left", value_parser = order_parser())]
    pub order: Order,
    /// Make every update copy, and leave all other optimisation on
    #[arg(long, global = true)]
    pub no_globalize: bool,
    /// Do not delay an update past reads of the old version
    #[arg(long, global = true)]
    pub no_reorder: bool,
    /// The file whose text is `Static.source ()`
    #[arg(long, global = true, value_name = "FILE")]
    pub source: Option<PathBuf>,
    /// Print the time of each pass on stderr
    #[arg(long, global = true)]
    pub timings: bool,
}

/// A program and its arguments.
#[derive(Args)]
pub struct Invocation {
    /// The program; all that follows it is the program's own arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "FILE")]
    #[arg(value_hint = ValueHint::CommandWithArguments)]
    words: Vec<OsString>,
}

impl Invocation {
    pub fn file(&self) -> &Path {
        Path::new(&self.words[0])
    }

    /// `Sys.argv`, which starts with the file's name.
    pub fn words(&self) -> &[OsString] {
        &self.words
    }
}

/// A program to report on.
#[derive(Args)]
pub struct Inspection {
    /// The form of the report
    #[arg(long, default_value = "text")]
    pub format: Format,
    /// The program
    pub file: PathBuf,
}

/// What `fcc calculus` takes.
#[derive(Args)]
pub struct Calculus {
    /// Show each step of the reduction
    #[arg(long)]
    pub trace: bool,
    /// Take for ρ the type of each parameter so named [default: the array type]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub rho: Vec<String>,
    /// The program
    pub file: PathBuf,
}

/// What `fcc bench` takes.
#[derive(Args)]
pub struct Bench {
    /// How often to run each build
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub runs: u32,
    /// Cut the baseline off after so long [default: 10, or three times the globalized run]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// The form of the report
    #[arg(long, default_value = "text")]
    pub format: Format,
    #[command(flatten)]
    pub invocation: Invocation,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// A point in the pipeline, in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Stage {
    /// The typed, monomorphic core language
    Core,
    /// The core with its thunks written out, if the order is `need`
    Explicit,
    /// The IR, straight after conversion for the order
    Cps,
    /// The IR that the analysis sees
    Simplified,
    /// The IR with the verdict of each update
    Globalized,
    /// The IR that the back end sees
    Optimised,
    /// Cranelift's IR
    Clif,
    /// Machine instructions
    Asm,
    /// An object file, without the runtime
    Obj,
}

fn order_parser() -> impl TypedValueParser<Value = Order> {
    PossibleValuesParser::new(["left", "right", "need"]).map(|name| match name.as_str() {
        "left" => Order::Left,
        "right" => Order::Right,
        _ => Order::Need,
    })
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse::<f64>().ok();
    let seconds = seconds.filter(|seconds| (0.001..=1e9).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number of seconds, at least 0.001")
}
