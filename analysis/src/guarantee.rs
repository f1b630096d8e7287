//! `let[@inplace]`: every update that the function can reach must be a plain store.

use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_cps::ir::*;

use crate::places::{Graph, UnitId};
use crate::summary::in_source;
use crate::threading::Blame;
use crate::verdicts::Plan;
use crate::{Breach, Verdict};

/// The breaches, in the order of the text.
pub fn check(program: &Program, graph: &Graph, plan: &Plan) -> Vec<Breach> {
    let mut callees = SecondaryMap::<UnitId, Vec<UnitId>>::new();
    graph.links.iter().for_each(|link| callees[link.caller].push(link.callee));
    let failures: Vec<_> = (graph.modifiers.iter().zip(&plan.verdicts))
        .filter_map(|(modifier, &(verdict, blame))| Some((modifier, verdict, blame?)))
        .collect();
    let mut breaches = Vec::new();
    for (&id, body) in graph.bodies.iter().filter(|_| !failures.is_empty()) {
        let origin = program.functions[id].origin.map(|origin| &program.origins[origin]);
        let Some(origin) = origin.filter(|origin| origin.inplace) else { continue };
        let (mut reached, mut pending) = (EntitySet::new(), vec![body.unit]);
        while let Some(unit) = pending.pop() {
            if reached.insert(unit) {
                pending.extend(&callees[unit]);
            }
        }
        let is_inside = |function| reached.contains(graph.bodies[&function].unit);
        for &(modifier, verdict, blame) in
            failures.iter().filter(|failure| is_inside(failure.0.at.function))
        {
            let update = program.sites[modifier.site].span;
            let is_by_caller = !is_inside(blame.function);
            let error = if is_by_caller {
                at_call(program, origin, update, blame)
            } else {
                at_update(program, origin, update, verdict, blame)
            };
            breaches.push(Breach { function: origin.span, is_by_caller, error });
        }
    }
    breaches.sort_by_key(|breach| breach.error.span);
    breaches.dedup_by_key(|breach| breach.error.span);
    breaches
}

fn at_update(
    program: &Program,
    origin: &Origin,
    update: Span,
    verdict: Verdict,
    blame: Blame,
) -> Diagnostic {
    let refusal = in_source(program, blame.refusal, update);
    let does = if verdict == Verdict::Copying { "always copies" } else { "may copy" };
    let message =
        format!("`{}` is marked [@inplace], but this update {does} its array", origin.name);
    Diagnostic::error(update, message)
        .with_label(
            refusal.blocked_by,
            format!("{} ({})", refusal.cause.obstacle(), refusal.cause.rule()),
        )
        .with_hint(refusal.cause.remedy())
}

fn at_call(program: &Program, origin: &Origin, update: Span, blame: Blame) -> Diagnostic {
    let refusal = in_source(program, blame.refusal, update);
    let message = format!(
        "`{}` is marked [@inplace], but gets from here an array that is still needed",
        origin.name
    );
    Diagnostic::error(refusal.moved_at, message)
        .with_label(
            refusal.blocked_by,
            format!("{} ({})", refusal.cause.obstacle(), refusal.cause.rule()),
        )
        .with_label(update, "so this update would have to copy it")
        .with_hint("give it an array of its own: write `Farray.copy a` in place of `a`")
}
