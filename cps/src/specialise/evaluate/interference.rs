//! Checks that the running program cannot tell that an expression was evaluated beforehand: no
//! later code writes the mutable state that it relied on, or reads the state that it assigned.

use std::rc::Rc;

use cranelift_entity::EntitySet;
use rustc_hash::FxHashSet;

use super::aliases::{Aliases, Place};
use super::definitions::{Definitions, closures_in};
use super::errors;
use super::sites::Site;
use super::top_level::TopLevel;
use super::value::{Head, Object, Value, leading_to, reachable, snapshot};
use super::writes::Writes;
use crate::ir::*;

/// A site with its value.
pub struct Evaluated {
    pub site: Site,
    pub value: Value,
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

/// Notes what an evaluation did with mutable state, and moves the top level on.
pub fn record(site: Site, value: Value, top: &mut TopLevel) -> Evaluated {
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
    let roots = top.roots();
    let ways = leading_to(addresses.into_iter(), roots.iter().map(|root| root.1));
    let leads_there =
        |value: &Value| value.object().is_some_and(|it| ways.contains(&Rc::as_ptr(it)));
    let places = roots.into_iter().filter(|root| leads_there(root.1)).map(|root| root.0);
    Footprint { types, places: places.collect() }
}

/// The functions that can still run once the evaluated sites are replaced.
pub fn run_time_functions(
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
pub fn check(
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
    let accesses = aliases.accesses(&[Place::Variable(site.function, site.result(program))]);
    Ok(!accesses.iter().any(|access| access.writes && mutable.contains(&access.ty)))
}
