//! Compile-time evaluation: replaces each `(e [@static])` by its value.
//!
//! The program must mean what it would without the attribute. So an expression sees the mutable
//! state of the [top level](top_level) only where the running program would see the same, and
//! changes it only where the running program never looks. A result with mutable parts is built
//! afresh each time, unless nothing ever writes them.

mod aliases;
mod definitions;
mod errors;
mod machine;
mod operations;
mod quote;
mod slice;
mod top_level;
mod value;
mod writes;

use std::rc::Rc;

use cranelift_entity::EntitySet;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::aliases::is_scalar;
use self::aliases::{Aliases, Place};
use self::definitions::{Definitions, closures_in};
pub use self::errors::needs_run_time_value;
pub use self::machine::select;
use self::machine::{Fault, Machine, Outcome};
pub use self::operations::constant_part;
use self::slice::Slice;
use self::top_level::{Outline, TopLevel};
use self::value::{Cause, Contents, Head, Object, Value, reachable, snapshot};
use self::writes::Writes;
use super::Note;
use crate::graph::{CallGraph, reverse_postorder};
use crate::ir::*;

/// The steps that one static expression may take.
pub const STEP_LIMIT: u64 = 200_000_000;
/// The steps that a top-level definition gets until some static expression turns out to need it.
const FIRST_PATIENCE: u64 = 100_000;

/// The variables that now hold static values, each with its value and its expression.
pub type Statics = FxHashMap<(FunctionId, Variable), (Atom, Span)>;

/// A `Callee::Static`.
struct Site {
    function: FunctionId,
    label: Label,
    call: Call,
    /// The function that the expression was lifted to.
    code: FunctionId,
    /// The continuation of `main` after whose bindings the site may first run.
    anchor: Label,
    /// Whether it runs just once, and just there.
    runs_once: bool,
}

struct Evaluated {
    site: Site,
    value: Value,
    /// The types of the mutable parts of the value.
    mutable: FxHashSet<TypeId>,
    /// The outer state that the result depends on after the anchor, and that it assigned.
    relied_on: Footprint,
    assigned: Footprint,
}

/// Some mutable objects, by their types and the places that lead to them.
#[derive(Default)]
struct Footprint {
    types: FxHashSet<TypeId>,
    places: Vec<Place>,
}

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
        substitute(program, evaluated, is_frozen, &mut statics, notes);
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
    if reachable(&value).iter().any(|object| object.is_mutable(&program.types)) {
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

/// All the sites, in the order in which the top level comes to them.
fn sites(
    program: &Program,
    graph: &CallGraph,
    outline: &Outline,
    definitions: &Definitions,
) -> Vec<Site> {
    let calls = graph.functions.iter().flat_map(|&id| {
        let function = &program.functions[id];
        let labels = reverse_postorder(function).into_iter();
        labels.filter_map(move |label| Some((id, label, function[label].transfer.call()?)))
    });
    let may_reenter = calls.clone().any(|(.., call)| matches!(call.callee, Callee::Control(_)));
    let site = |(function, label, call): (FunctionId, Label, &Call)| {
        let Callee::Static(code) = call.callee else { return None };
        let in_main = function == program.main;
        let entries =
            if in_main { vec![label] } else { definitions.entries_to(function, program.main) };
        let first = entries.into_iter().reduce(|a, b| outline.flow.common_dominator(a, b));
        let anchor = outline.anchor(first.expect("main reaches the function"));
        let runs_once = in_main && anchor == label && !may_reenter;
        Some(Site { function, label, call: call.clone(), code, anchor, runs_once })
    };
    let mut sites: Vec<_> = calls.filter_map(site).collect();
    sites.sort_by_key(|site| (outline.flow.position[site.anchor], site.runs_once));
    sites
}

fn run<'a>(
    site: &Site,
    top: &mut TopLevel<'a, '_>,
    definitions: &Definitions<'a>,
) -> Outcome<Value> {
    top.advance(site.anchor);
    top.machine.begin(STEP_LIMIT);
    let value = Slice::new(definitions, top).call(site.function, &site.call)?;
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

/// Notes what an evaluation did with mutable state, and moves the top level on.
fn record(site: Site, value: Value, top: &mut TopLevel) -> Evaluated {
    let (types, epoch) = (&top.machine.program.types, top.machine.epoch);
    let mut mutable = reachable(&value);
    mutable.retain(|object| object.is_mutable(types));
    let touched = top.machine.touched.values();
    let shared =
        mutable.iter().filter(|object| object.birth.get() < epoch && !object.is_lazy(types));
    let read = touched.clone().filter(|_| !site.runs_once).map(|(object, _)| object);
    let relied_on = footprint(shared.chain(read), top);
    let assigned = footprint(touched.filter(|entry| entry.1).map(|entry| &entry.0), top);
    // The rest of the top level may go on to change the value.
    let kept = if mutable.is_empty() { value.clone() } else { snapshot(&value) };
    if let Some(returns) = site.call.returns.filter(|_| site.runs_once) {
        top.resume(returns, value);
    }
    let mutable = mutable.iter().map(|object| object.ty).collect();
    Evaluated { site, value: kept, mutable, relied_on, assigned }
}

fn footprint<'o>(objects: impl Iterator<Item = &'o Rc<Object>>, top: &TopLevel) -> Footprint {
    let (addresses, types): (FxHashSet<_>, _) = objects.map(|it| (Rc::as_ptr(it), it.ty)).unzip();
    if addresses.is_empty() {
        return Footprint::default();
    }
    let leads_there = |value| reachable(value).iter().any(|it| addresses.contains(&Rc::as_ptr(it)));
    let places = top.roots().into_iter().filter(|root| leads_there(root.1)).map(|root| root.0);
    Footprint { types, places: places.collect() }
}

/// The functions that can still run once the evaluated sites are replaced.
fn run_time_functions(
    program: &Program,
    evaluated: &[Evaluated],
    definitions: &Definitions,
) -> EntitySet<FunctionId> {
    let replaced: FxHashSet<_> = evaluated.iter().map(|it| it.site.code).collect();
    let mut roots = vec![program.main];
    for Evaluated { value, .. } in evaluated {
        let objects = reachable(value);
        let parts = objects.iter().flat_map(|object| object.contents().to_vec());
        for part in parts.chain([value.clone()]) {
            match part {
                Value::Atom(atom) => roots.extend(closures_in(program, atom).iter().map(|it| it.0)),
                Value::Object(object) if let Head::Closure(code) = object.head => roots.push(code),
                _ => {}
            }
        }
    }
    definitions.reachable(roots, |id| !replaced.contains(&id))
}

/// Rejects a site whose evaluation the running program could tell from its own. Otherwise tells
/// whether the mutable parts of its value, if any, are never written.
fn check(
    program: &Program,
    evaluated: &Evaluated,
    aliases: &Aliases,
    writes: &Writes,
    run_time: &EntitySet<FunctionId>,
) -> Result<bool, Diagnostic> {
    let Evaluated { site, relied_on, assigned, mutable, .. } = evaluated;
    let later_accesses = |footprint: &Footprint| {
        let mut accesses = aliases.accesses(&footprint.places);
        accesses.retain(|access| footprint.types.contains(&access.ty));
        if !accesses.is_empty() {
            let (labels, functions) = writes.after(program, site.anchor);
            accesses.retain(|access| match access.function == program.main {
                true => labels.contains(access.label),
                false => functions.contains(access.function),
            });
        }
        accesses.into_iter()
    };
    let span = site.call.span;
    if let Some(seen) = later_accesses(assigned).find(|access| run_time.contains(access.function)) {
        return Err(errors::assigns_outer_state(span).with_label(seen.span, "it may be used here"));
    }
    if !site.runs_once && !assigned.types.is_empty() {
        return Err(errors::assigns_outer_state(span));
    }
    if let Some(write) = later_accesses(relied_on).find(|access| access.writes) {
        return Err(errors::changing_state(span).with_label(write.span, "it may change here"));
    }
    if mutable.is_empty() {
        return Ok(true);
    }
    let accesses = aliases.accesses(&[Place::Variable(site.function, result_of(program, site))]);
    Ok(!accesses.iter().any(|access| access.writes && mutable.contains(&access.ty)))
}

fn result_of(program: &Program, site: &Site) -> Variable {
    let returns = site.call.returns.expect("conversion makes no static tail call");
    program.functions[site.function][returns].parameters[0]
}

fn substitute(
    program: &mut Program,
    evaluated: &Evaluated,
    is_frozen: bool,
    statics: &mut Statics,
    notes: &mut Vec<Note>,
) {
    let Evaluated { site, value, .. } = evaluated;
    let span = site.call.span;
    let constant = is_frozen.then(|| quote::as_constant(value, &mut program.constants)).flatten();
    if let Some((constant, returns)) = constant.zip(site.call.returns) {
        statics.insert((site.function, result_of(program, site)), (constant, span));
        let jump = Transfer::Jump(returns, [constant].into_iter().collect(), span);
        program.functions[site.function][site.label].transfer = jump;
    } else {
        let ty = program.functions[site.function].variables[result_of(program, site)].ty;
        let builder = quote::as_function(value, ty, &program.types, &mut program.constants);
        let callee = Callee::Function(program.functions.push(builder));
        let call = Call { callee, arguments: Atoms::new(), ..site.call.clone() };
        program.functions[site.function][site.label].transfer = Transfer::Call(call);
        let reason = if is_frozen { "it is cyclic" } else { "the program assigns to a part of it" };
        notes.push(Note { span, subject: "the value of this static expression".into(), reason });
    }
}
