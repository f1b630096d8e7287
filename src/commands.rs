//! What each command does with the pipeline.

use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use fcc_frontend::core::ForeignArgument;
use fcc_runtime::foreign;

use crate::failure::{Failure, Outcome};
use crate::files::Kind;
use crate::options::{Build, Command, CommandLine, Format, Inspection, Invocation, Stage};
use crate::session::Session;
use crate::{allocator, bench, calculus, diagnostics, explain, pipeline, process, terminal};

/// Does what the command line asks, and gives the exit status.
pub fn execute(CommandLine { command, build, options }: CommandLine) -> i32 {
    let mut session = Session::new(options);
    let outcome = match command {
        None => compile(&mut session, build),
        Some(_) if build != Build::default() => Err(Failure::Usage(
            "a command comes before its file, and takes neither `-o` nor `--emit`".into(),
        )),
        Some(Command::Run(invocation)) => run(&mut session, &invocation),
        Some(Command::Eval(invocation)) => eval(&mut session, &invocation),
        Some(Command::Check(inspection)) => check(&mut session, &inspection),
        Some(Command::Explain(inspection)) => explain(&mut session, &inspection),
        Some(Command::Bench(options)) => bench::compare(&mut session, &options),
        Some(Command::Calculus(options)) => calculus::show(&mut session, &options),
        Some(Command::Completions { shell }) => completions(shell),
    };
    let Err(failure) = outcome else {
        session.settle();
        return 0;
    };
    // Warnings would bury the errors, and may be their echoes.
    session.warnings.clear();
    session.settle();
    let status = failure.status();
    session.show(&failure.into_diagnostics());
    status
}

fn compile(session: &mut Session, Build { file, output, emit }: Build) -> Outcome {
    let file = file.ok_or_else(|| Failure::Usage("no file is named: see `fcc --help`".into()))?;
    let source = pipeline::front_end(session, &file)?;
    let (bytes, kind, default) = match emit {
        None => (pipeline::executable(session, source)?, Kind::Executable, Some(stem(&file, ""))),
        Some(stage) => {
            let default = (stage == Stage::Obj).then(|| stem(&file, ".o"));
            (pipeline::emit(session, source, stage)?, Kind::Data, default)
        }
    };
    session.settle();
    match output.or(default) {
        Some(path) if path != Path::new("-") => session.files.write(&path, &bytes, kind),
        _ => terminal::print(bytes),
    }
}

/// The name of `file` in the current folder, with `suffix` for its extension.
fn stem(file: &Path, suffix: &str) -> PathBuf {
    let mut name = file.file_stem().unwrap_or_default().to_owned();
    name.push(suffix);
    Path::new(".").join(name)
}

fn run(session: &mut Session, invocation: &Invocation) -> Outcome {
    let source = pipeline::front_end(session, invocation.file())?;
    let loaded = pipeline::load(session, source)?;
    hand_over(session, invocation);
    loaded.run()
}

fn eval(session: &mut Session, invocation: &Invocation) -> Outcome {
    let source = pipeline::front_end(session, invocation.file())?;
    hand_over(session, invocation);
    process::blame_program_for_memory();
    let Err(exhausted) =
        fcc_reference::run(&source.program, session.options.order, &mut call_foreign)
    else {
        fcc_runtime::exit(0)
    };
    foreign::flush_all();
    terminal::note(&format!("{exhausted}\n"));
    fcc_runtime::exit(2)
}

/// Makes the process ready to become the user's program.
fn hand_over(session: &mut Session, invocation: &Invocation) {
    session.settle();
    allocator::release_memory();
    foreign::set_arguments(invocation.words().iter().map(|word| word.clone().into_vec()).collect());
}

/// Lets an interpreter call the runtime, which depends on no crate and so has a type of its own
/// for arguments.
pub fn call_foreign(symbol: &str, arguments: &mut [ForeignArgument<'_>]) -> u64 {
    let arguments = arguments.iter_mut().map(|argument| match argument {
        ForeignArgument::Int(value) => foreign::Argument::Int(*value),
        ForeignArgument::Float(value) => foreign::Argument::Float(*value),
        ForeignArgument::String(text) => foreign::Argument::String(text),
        ForeignArgument::Bytes(bytes) => foreign::Argument::Bytes(bytes),
    });
    foreign::call(symbol, &mut arguments.collect::<Vec<_>>())
}

fn check(session: &mut Session, Inspection { format, file }: &Inspection) -> Outcome {
    let outcome =
        pipeline::front_end(session, file).and_then(|source| pipeline::check(session, source));
    let errors = match (format, outcome) {
        (Format::Json, Ok(())) => Vec::new(),
        (Format::Json, Err(Failure::Rejected(errors))) => errors,
        (_, outcome) => return outcome,
    };
    let accepted = errors.is_empty();
    let all = [errors, std::mem::take(&mut session.warnings)].concat();
    session.settle();
    terminal::print_json(&diagnostics::json(&all, &session.sources))?;
    if accepted { Ok(()) } else { Err(Failure::Rejected(Vec::new())) }
}

fn explain(session: &mut Session, Inspection { format, file }: &Inspection) -> Outcome {
    let source = pipeline::front_end(session, file)?;
    let (report, laziness, specialisation) = pipeline::analyse(session, source)?;
    session.settle();
    let explanation = explain::Explanation {
        report: &report,
        laziness: laziness.as_ref(),
        specialised: &specialisation,
        sources: &session.sources,
    };
    match format {
        Format::Json => terminal::print_json(&explain::json(explanation))?,
        Format::Text => {
            let colour = terminal::has_colour(std::io::stdout());
            terminal::print(explain::text(explanation, colour))?;
        }
    }
    // A broken guarantee is what one asks about, so it does not stop the report.
    session.show(&report.errors());
    Ok(())
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut CommandLine::command(), "fcc", &mut script);
    terminal::print(script)
}
