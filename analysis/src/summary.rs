//! Gathers the verdicts on compiled code under the source text that it came from.

use std::collections::BTreeMap;

use fcc_cps::ir::*;
use rustc_hash::FxHashSet;

use crate::parameters::Verdicts;
use crate::{Parameter, Refusal, Update, Verdict};

/// One entry for each update in the user's files, given the verdicts on its compiled copies.
pub fn updates(
    program: &Program,
    compiled: impl IntoIterator<Item = (SiteId, Verdict, Option<Refusal>)>,
    reordered: &[SiteId],
) -> Vec<Update> {
    let reordered: FxHashSet<_> = reordered.iter().map(|&site| program.sites[site].span).collect();
    let mut updates = BTreeMap::new();
    for Site { span, function } in
        program.sites.values().filter(|site| site.span.is_user()).cloned()
    {
        // An update that was merged into a swap has no code of its own, but is not dead.
        let (verdict, reordered) = (Verdict::InPlace, reordered.contains(&span));
        updates.entry(span).or_insert(Update {
            span,
            function,
            verdict,
            reordered,
            removed: !reordered,
            refusal: None,
        });
    }
    for (site, verdict, refusal) in compiled {
        let Some(update) = updates.get_mut(&program.sites[site].span) else { continue };
        update.removed = false;
        if verdict > update.verdict {
            update.verdict = verdict;
            update.refusal = refusal.map(|refusal| in_source(program, refusal, update.span));
        }
        update.reordered = update.verdict != Verdict::Copying && reordered.contains(&update.span);
    }
    updates.into_values().collect()
}

/// One entry for each parameter of the user's recursive functions.
pub fn parameters(program: &Program, verdicts: &Verdicts) -> Vec<Parameter> {
    let mut parameters = BTreeMap::new();
    for origin in
        program.origins.values().filter(|origin| origin.recursive && origin.span.is_user())
    {
        for Binder { name, span, .. } in
            origin.parameters.iter().filter(|binder| binder.span.is_user()).cloned()
        {
            let refusal =
                verdicts.refused.get(&span).map(|&refusal| in_source(program, refusal, span));
            let reordered = refusal.is_none() && verdicts.reordered.contains(&span);
            parameters.insert(
                span,
                Parameter { function: origin.name.clone(), name, span, reordered, refusal },
            );
        }
    }
    parameters.into_values().collect()
}

/// A refusal as the programmer sees it: in the innermost of their own functions that has both the
/// move and the use, where inlined code appears as its call. `fallback` stands in for library code.
pub fn in_source(program: &Program, refusal: Refusal, fallback: Span) -> Refusal {
    let [moved, blocked] =
        [refusal.moved_at, refusal.blocked_by].map(|span| program.inlinings.stack(span));
    let shared = moved.iter().zip(&blocked).take_while(|(first, second)| first == second).count();
    let visible = |stack: &[Span]| {
        let (outer, inner) = stack.split_at(shared.min(stack.len()));
        inner.iter().chain(outer.iter().rev()).copied().find(|span| span.is_user())
    };
    let in_library =
        [&moved, &blocked].iter().all(|stack| stack.last().is_some_and(|span| !span.is_user()));
    let (moved, blocked) = (visible(&moved), visible(&blocked));
    let cause =
        if in_library && moved == blocked { refusal.cause.in_library() } else { refusal.cause };
    let moved_at = moved.or(blocked).unwrap_or(fallback);
    Refusal { cause, moved_at, blocked_by: blocked.unwrap_or(moved_at) }
}
