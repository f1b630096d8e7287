//! Compile-time evaluation: replaces each `(e [@static])` by its value.
//!
//! The program must mean what it would without the attribute. So an expression sees the mutable
//! state of the [top level](top_level) only where the running program would see the same, and
//! changes it only where the running program never looks. A result with mutable parts is built
//! afresh each time, unless nothing ever writes them.

mod aliases;
mod definitions;
mod errors;
mod interference;
mod machine;
mod operations;
mod quote;
mod sites;
mod slice;
mod top_level;
mod value;
mod writes;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::aliases::Aliases;
pub use self::aliases::is_scalar;
use self::definitions::Definitions;
pub use self::errors::needs_run_time_value;
use self::interference::{Evaluated, check, record, run_time_functions};
pub use self::machine::select;
use self::machine::{Fault, Machine, Outcome};
use self::sites::{Site, sites};
use self::slice::Slice;
use self::top_level::{Outline, TopLevel};
use self::value::{Cause, Contents, Object, Value, fits, reachable};
use self::writes::Writes;
use super::Note;
use crate::graph::CallGraph;
use crate::ir::*;

/// The steps that one static expression may take.
pub const STEP_LIMIT: u64 = 200_000_000;
/// The words that its value may have.
const SIZE_LIMIT: usize = 10_000_000;
/// The steps that a top-level definition gets until some static expression turns out to need it.
const FIRST_PATIENCE: u64 = 100_000;

/// The variables that now hold static values, each with its value and its expression.
pub type Statics = FxHashMap<(FunctionId, Variable), (Atom, Span)>;

/// Evaluates the static expressions. Those that depend on a function's parameters are left, since
/// specialisation may make these static.
pub fn evaluate(
    program: &mut Program,
    foreign: ForeignCaller,
    notes: &mut Vec<Note>,
) -> Result<Statics, Diagnostic> {
    let graph = CallGraph::of(program);
    let outline = Outline::of(&program.functions[program.main]);
    let (writes, definitions) = (Writes::of(program, &graph), Definitions::of(program, &graph));
    let mut top = TopLevel::new(Machine::new(program, foreign), &outline, &writes, FIRST_PATIENCE);
    let mut evaluated = Vec::new();
    for site in sites(program, &graph, &outline, &definitions) {
        let mut outcome = run(&site, &mut top, &definitions);
        if matches!(outcome, Err(Fault::Unknown(_)))
            && top.was_impatient
            && top.patience < STEP_LIMIT
        {
            (top.patience, top.position) = (STEP_LIMIT, None);
            outcome = run(&site, &mut top, &definitions);
        }
        match outcome {
            Ok(value) => evaluated.push(record(site, value, &mut top)),
            Err(Fault::Unknown(Cause::RunTime)) if site.function != program.main => {
                top.position = None
            }
            Err(fault) => return Err(errors::explain(&fault, site.call.span, &top.machine)),
        }
    }
    let aliases = Aliases::of(program, &graph);
    let run_time = run_time_functions(program, &evaluated, &definitions);
    let frozen = evaluated.iter().map(|it| check(program, it, &aliases, &writes, &run_time));
    let frozen = frozen.collect::<Result<Vec<_>, _>>()?;
    let mut statics = Statics::default();
    for (evaluated, is_frozen) in evaluated.iter().zip(frozen) {
        substitute(program, evaluated, is_frozen, &mut statics, notes)?;
    }
    Ok(statics)
}

/// Why a call that the specialiser wanted run has no constant result.
pub enum Refusal {
    /// It fails; this is what to say if it is a static expression.
    Fails(Diagnostic),
    NotConstant,
}

/// Runs a call on constants within `fuel`, and gives its result if that is immutable.
pub fn attempt(
    program: &mut Program,
    foreign: ForeignCaller,
    globals: impl Iterator<Item = (Global, Atom)>,
    (id, arguments, span): (FunctionId, &[Atom], Span),
    fuel: &mut u64,
) -> Result<Atom, Refusal> {
    let mut machine = Machine::new(program, foreign);
    machine.globals.extend(globals.map(|(global, atom)| (global, Value::Atom(atom))));
    machine.begin(*fuel);
    let outcome = machine.call(id, arguments.iter().copied().map(Value::Atom).collect());
    *fuel = machine.fuel;
    let value = outcome.map_err(|fault| Refusal::Fails(errors::explain(&fault, span, &machine)))?;
    if !fits(&value, SIZE_LIMIT)
        || reachable(&value).iter().any(|object| object.is_mutable(&program.types))
    {
        return Err(Refusal::NotConstant);
    }
    quote::as_constant(&value, &mut program.constants).ok_or(Refusal::NotConstant)
}

/// The result of a pure foreign function on constants.
pub fn apply_foreign(
    program: &Program,
    caller: ForeignCaller,
    foreign: &Foreign,
    operands: &[Atom],
    result: TypeId,
) -> Option<Atom> {
    let main = &program.functions[program.main];
    let types: Vec<_> = operands.iter().map(|&it| main.type_of(it, &program.constants)).collect();
    let operands: Vec<_> = operands.iter().copied().map(Value::Atom).collect();
    let mut machine = Machine::new(program, caller);
    machine.begin(STEP_LIMIT);
    match machine.call_foreign(foreign, &operands, &types, result) {
        Ok(Value::Atom(atom)) => Some(atom),
        _ => None,
    }
}

/// The value of a site, if all of it is known.
fn run<'a>(
    site: &Site,
    top: &mut TopLevel<'a, '_>,
    definitions: &Definitions<'a>,
) -> Outcome<Value> {
    top.advance(site.anchor);
    top.machine.begin(STEP_LIMIT);
    let value = Slice::new(definitions, top).call(site.function, &site.call)?;
    if !fits(&value, SIZE_LIMIT) {
        return Err(Fault::TooLarge);
    }
    let unknown =
        |value: &Value| if let Value::Unknown(cause) = value { Some(*cause) } else { None };
    let inner = |object: &Rc<Object>| match &*object.contents() {
        Contents::Values(parts) => parts.iter().find_map(unknown),
        _ => None,
    };
    match unknown(&value).or_else(|| reachable(&value).iter().find_map(inner)) {
        Some(cause) => Err(Fault::Unknown(cause)),
        None => Ok(value),
    }
}

/// Puts the value in the place of its site: as a constant if it `is_frozen`, else as a call that
/// builds it.
fn substitute(
    program: &mut Program,
    evaluated: &Evaluated,
    is_frozen: bool,
    statics: &mut Statics,
    notes: &mut Vec<Note>,
) -> Result<(), Diagnostic> {
    let Evaluated { site, value, .. } = evaluated;
    let span = site.call.span;
    let constant = is_frozen.then(|| quote::as_constant(value, &mut program.constants)).flatten();
    if let Some((constant, returns)) = constant.zip(site.call.returns) {
        statics.insert((site.function, site.result(program)), (constant, span));
        let jump = Transfer::Jump(returns, [constant].into_iter().collect(), span);
        program.functions[site.function][site.label].transfer = jump;
    } else {
        let ty = program.functions[site.function].variables[site.result(program)].ty;
        let builder = quote::as_function(value, ty, &program.types, &mut program.constants)
            .ok_or_else(|| errors::too_much_to_build(span))?;
        let callee = Callee::Function(program.functions.push(builder));
        let call = Call { callee, arguments: Atoms::new(), ..site.call.clone() };
        program.functions[site.function][site.label].transfer = Transfer::Call(call);
        let reason = if is_frozen { "it is cyclic" } else { "the program assigns to a part of it" };
        notes.push(Note { span, subject: "the value of this static expression".into(), reason });
    }
    Ok(())
}
