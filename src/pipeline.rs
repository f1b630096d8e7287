//! The whole compiler, as a list of passes.
//!
//! Text becomes the typed core in [`front_end`], the core becomes the IR in [`lower`], which runs
//! [`PASSES`] over it, and the back end makes that an object file or loads it into memory.

use std::path::Path;

use fcc_analysis::{Breach, Condition, Report};
use fcc_cps::ir;
use fcc_cps::need::Laziness;
use fcc_cps::specialise::Report as Specialisation;
use fcc_frontend::{Translation, Trial, core};

use crate::failure::{Failure, Outcome};
use crate::options::Stage;
use crate::session::Session;
use crate::{commands, link};

/// The IR, and what the analysis found in it.
struct Unit {
    program: ir::Program,
    report: Report,
    laziness: Option<Laziness>,
    specialisation: Specialisation,
}

type Pass = fn(&mut Unit, &mut Session) -> Outcome;

/// The passes over the IR in order, each with the first stage that shows its work.
const PASSES: &[(&str, Stage, Pass)] = &[
    // First, so that all the others work on the compiled program and not on its interpreter.
    ("specialise", Stage::Simplified, specialise),
    // Before any ref becomes a variable, which a second resumption would find as it was.
    ("reify", Stage::Simplified, reify),
    // Δ is the sharper the more calls are known and the fewer values are boxed.
    ("simplify", Stage::Simplified, simplify),
    ("globalize", Stage::Globalized, globalize),
    // These move and merge code, which is safe only once each update has its verdict.
    ("optimise", Stage::Optimised, optimise),
];

fn specialise(unit: &mut Unit, session: &mut Session) -> Outcome {
    let options =
        fcc_cps::specialise::Options { arrays_in_variables: !session.options.no_globalize };
    unit.specialisation =
        fcc_cps::specialise(&mut unit.program, options, &mut commands::call_foreign)
            .map_err(|error| Failure::Rejected(vec![error]))?;
    session.warnings.append(&mut unit.specialisation.warnings);
    Ok(())
}

fn reify(unit: &mut Unit, _: &mut Session) -> Outcome {
    fcc_cps::control::reify(&mut unit.program);
    Ok(())
}

fn simplify(unit: &mut Unit, _: &mut Session) -> Outcome {
    fcc_cps::optimise::before_globalization(&mut unit.program);
    Ok(())
}

fn globalize(unit: &mut Unit, session: &mut Session) -> Outcome {
    if session.options.no_globalize {
        return Ok(());
    }
    let ignored = std::env::var("FCC_UNSOUND_IGNORE").ok().and_then(|name| Condition::named(&name));
    let options = fcc_analysis::Options { reorder: !session.options.no_reorder, ignored };
    unit.report = fcc_analysis::globalize(&mut unit.program, options);
    Ok(())
}

fn optimise(unit: &mut Unit, _: &mut Session) -> Outcome {
    fcc_cps::optimise::after_globalization(&mut unit.program);
    Ok(())
}

/// Reads, parses and types the program in `file`, with the modules that it mentions.
pub fn front_end(session: &mut Session, file: &Path) -> Outcome<Translation> {
    let text = session.files.read(file)?;
    let source =
        session.options.source.as_ref().map(|path| session.files.read(path)).transpose()?;
    let main = session.sources.add(file.to_string_lossy(), &text);
    session.pass("front end", |Session { options, files, sources, warnings, .. }| {
        let loader = &mut |module: &str| files.read_module(module, file);
        fcc_frontend::compile(sources, main, options.order, source.as_deref(), loader, warnings)
            .map_err(Failure::Rejected)
    })
}

/// The core as a program to run by value, and what became of its laziness.
fn by_value(session: &mut Session, core: core::Program) -> (core::Program, Option<Laziness>) {
    if session.options.order != core::Order::Need {
        return (core, None);
    }
    let (core, laziness) = session.pass("strictness", move |_| fcc_cps::need::make_explicit(&core));
    (core, Some(laziness))
}

/// The IR at `stage`. Broken guarantees are in the report.
fn lower(session: &mut Session, source: Translation, stage: Stage) -> Outcome<Unit> {
    let order = session.options.order;
    let (core, laziness) = by_value(session, source.program);
    let mut program = session.pass("convert", move |_| fcc_cps::convert(&core, order))?;
    // The report lists an update even if no code is left of it.
    for (span, function) in source.updates {
        program.sites.push(ir::Site { span, function });
    }
    verify(session, &program, "convert");
    let mut unit = Unit {
        program,
        report: Report::default(),
        laziness,
        specialisation: Specialisation::default(),
    };
    for &(name, _, pass) in PASSES.iter().take_while(|(_, shown_at, _)| *shown_at <= stage) {
        session.pass(name, |session| pass(&mut unit, session))?;
        verify(session, &unit.program, name);
    }
    if let Some(trial) = source.trial.filter(|_| stage >= Stage::Globalized) {
        unit.report.breaches.extend(breaches_in_unused_code(session, trial)?);
    }
    Ok(unit)
}

/// The guarantees of unused functions that no caller could keep.
fn breaches_in_unused_code(session: &mut Session, trial: Trial) -> Outcome<Vec<Breach>> {
    let source = Translation { program: trial.program, updates: Vec::new(), trial: None };
    // The program itself has had its warnings.
    let warnings = session.warnings.len();
    let mut breaches = lower(session, source, Stage::Globalized)?.report.breaches;
    session.warnings.truncate(warnings);
    breaches.retain(|it| !it.is_by_caller && trial.functions.contains(&it.function));
    Ok(breaches)
}

/// Checks the IR's invariants in a debug build, or if `FCC_VERIFY` is set.
fn verify(session: &mut Session, program: &ir::Program, after: &str) {
    if (cfg!(debug_assertions) || std::env::var_os("FCC_VERIFY").is_some())
        && let Err(problem) = session.pass("verify", |_| fcc_cps::verify(program))
    {
        panic!("the IR is broken after `{after}`: {problem}");
    }
}

/// The IR at `stage`, of a program that keeps its guarantees.
fn accept(session: &mut Session, source: Translation, stage: Stage) -> Outcome<ir::Program> {
    let Unit { program, report, .. } = lower(session, source, stage)?;
    let errors = report.errors();
    if errors.is_empty() { Ok(program) } else { Err(Failure::Rejected(errors)) }
}

/// Runs every pass that can reject a program.
pub fn check(session: &mut Session, source: Translation) -> Outcome {
    accept(session, source, Stage::Globalized).map(drop)
}

/// The verdicts on a program, under `need` what is left of its laziness, and what was static.
pub fn analyse(
    session: &mut Session,
    source: Translation,
) -> Outcome<(Report, Option<Laziness>, Specialisation)> {
    lower(session, source, Stage::Globalized)
        .map(|unit| (unit.report, unit.laziness, unit.specialisation))
}

/// What `--emit` writes.
pub fn emit(session: &mut Session, source: Translation, stage: Stage) -> Outcome<Vec<u8>> {
    match stage {
        Stage::Core => Ok(source.program.to_string().into()),
        Stage::Explicit => Ok(by_value(session, source.program).0.to_string().into()),
        Stage::Cps | Stage::Simplified | Stage::Globalized | Stage::Optimised => {
            Ok(lower(session, source, stage)?.program.to_string().into())
        }
        Stage::Clif => generate(session, source, fcc_backend::clif).map(Vec::from),
        Stage::Asm => generate(session, source, fcc_backend::assembly).map(Vec::from),
        Stage::Obj => generate(session, source, fcc_backend::object),
    }
}

/// The bytes of a native executable.
pub fn executable(session: &mut Session, source: Translation) -> Outcome<Vec<u8>> {
    let object = generate(session, source, fcc_backend::object)?;
    session.pass("link", |_| link::executable(&object))
}

/// Machine code in this process's memory.
pub fn load(session: &mut Session, source: Translation) -> Outcome<fcc_backend::Loaded> {
    generate(session, source, fcc_backend::load)
}

fn generate<T>(
    session: &mut Session,
    source: Translation,
    back_end: fn(&ir::Program) -> Result<T, fcc_backend::Error>,
) -> Outcome<T> {
    let program = accept(session, source, Stage::Optimised)?;
    session.pass("generate code", |_| back_end(&program)).map_err(|error| match error {
        fcc_backend::Error::Cranelift(_) => panic!("{error}"),
        _ => Failure::program(error.to_string()),
    })
}
