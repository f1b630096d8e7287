//! β and η for continuations: one that is used once joins its caller, and one that only passes its
//! arguments on is skipped. That also finds the tail calls that inlining hid.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use crate::graph::reverse_postorder;
use crate::ir::*;

/// Returns whether an edge moved or went, which may leave more to simplify.
pub fn straighten(function: &mut Function) -> bool {
    let order = reverse_postorder(function);
    let skippable = skippable(function, &order);
    let mut changed = false;
    for &label in order.iter().rev() {
        if let Some(shorter) = shorten(function, &function[label].transfer, &skippable) {
            function[label].transfer = shorter;
            changed = true;
        }
    }
    share_failures(function, &order);
    merge(function);
    changed
}

/// Sends all tests that fail with one constant exception to one continuation.
fn share_failures(function: &mut Function, order: &[Label]) {
    let mut first = FxHashMap::default();
    for &label in order {
        let Transfer::Branch(condition, arms) = function[label].transfer else { continue };
        let shared = arms.map(|arm| {
            let failure = match &function[arm].transfer {
                _ if !function[arm].bindings.is_empty() => None,
                Transfer::Raise(exception, _) => Some((*exception, None)),
                Transfer::Jump(catch, arguments, _)
                    if function.parameter_types(*catch) == [TypeId::EXCEPTION] =>
                {
                    Some((arguments[0], Some(*catch)))
                }
                _ => None,
            };
            let constant = failure.filter(|(exception, _)| exception.is_constant());
            constant.map_or(arm, |failure| *first.entry(failure).or_insert(arm))
        });
        function[label].transfer = Transfer::Branch(condition, shared);
    }
}

/// The continuations that compute nothing, start no loop, and whose parameters no other uses.
fn skippable(function: &Function, order: &[Label]) -> EntitySet<Label> {
    let mut owner = function.variable_table::<Option<Label>>();
    let (mut seen, mut needed) = (EntitySet::new(), EntitySet::new());
    for &label in order {
        let continuation = &function[label];
        seen.insert(label);
        continuation.parameters.iter().for_each(|&parameter| owner[parameter] = Some(label));
        continuation.for_each_atom(|atom| {
            needed.extend(atom.variable().and_then(|used| owner[used]).filter(|&at| at != label));
        });
        needed
            .extend(continuation.transfer.successors().into_iter().filter(|&to| seen.contains(to)));
    }
    let mut skippable = EntitySet::new();
    skippable.extend(
        order
            .iter()
            .copied()
            .filter(|&at| function[at].bindings.is_empty() && !needed.contains(at)),
    );
    skippable
}

fn shorten(
    function: &Function,
    transfer: &Transfer,
    skippable: &EntitySet<Label>,
) -> Option<Transfer> {
    let next = |label: Label| skippable.contains(label).then(|| &function[label].transfer);
    match transfer {
        Transfer::Jump(target, arguments, call_span) => {
            let mut next = next(*target).filter(|next| next.successors().len() <= 1)?.clone();
            match &mut next {
                Transfer::Jump(.., span) | Transfer::Return(_, span) if *span == Span::NONE => {
                    *span = *call_span;
                }
                Transfer::Call(_) | Transfer::Switch { .. } => return None,
                _ => {}
            }
            next.for_each_atom_mut(|atom| {
                let mut parameters = function[*target].parameters.iter();
                let index = parameters.position(|&parameter| *atom == parameter.into());
                *atom = index.map_or(*atom, |index| arguments[index]);
            });
            Some(next)
        }
        Transfer::Branch(..) | Transfer::Switch { .. } => shorten_test(function, transfer, next),
        Transfer::Call(call) => {
            let passes_on = |label: Label, atoms: &[Atom]| {
                let stands_for = |(&parameter, &atom): (&Variable, &Atom)| {
                    let unit = function.variables[parameter].ty == TypeId::UNIT;
                    atom == if unit { Atom::UNIT } else { parameter.into() }
                };
                let parameters = &function[label].parameters;
                parameters.len() == atoms.len() && parameters.iter().zip(atoms).all(stands_for)
            };
            let handler = call.handler.filter(|&label| {
                !matches!(next(label), Some(&Transfer::Raise(raised, _)) if passes_on(label, &[raised]))
            });
            let returns = call.returns.filter(|&label| {
                handler.is_some()
                    || !matches!(next(label), Some(Transfer::Return(all, _)) if passes_on(label, all))
            });
            ((returns, handler) != (call.returns, call.handler))
                .then(|| Transfer::Call(Call { returns, handler, ..call.clone() }))
        }
        Transfer::Return(..) | Transfer::Raise(..) | Transfer::Unreachable => None,
    }
}

/// Skips the arms that only jump, and drops those that are never taken.
fn shorten_test<'a>(
    function: &Function,
    test: &Transfer,
    next: impl Fn(Label) -> Option<&'a Transfer>,
) -> Option<Transfer> {
    let mut shorter = test.clone();
    shorter.for_each_successor_mut(|label| {
        if let Some(Transfer::Jump(target, ..)) = next(*label)
            && function[*target].parameters.is_empty()
        {
            *label = *target;
        }
    });
    let taken = |label: &Label| !matches!(next(*label), Some(Transfer::Unreachable));
    let mut targets = shorter.successors().into_iter().filter(taken);
    let Some(first) = targets.next() else { return Some(Transfer::Unreachable) };
    if targets.all(|target| target == first) {
        return Some(Transfer::Jump(first, Atoms::new(), Span::NONE));
    }
    if let Transfer::Switch { cases, default, .. } = &mut shorter {
        *default = default.filter(taken);
        cases.retain(|(_, label)| taken(label) && Some(*label) != *default);
    }
    (shorter.successors() != test.successors()).then_some(shorter)
}

fn merge(function: &mut Function) {
    let order = reverse_postorder(function);
    let mut uses = function.label_table::<u32>();
    order.iter().flat_map(|&at| function[at].transfer.successors()).for_each(|to| uses[to] += 1);
    for label in order {
        while let Transfer::Jump(target, ..) = function[label].transfer
            && uses[target] == 1
            && function[target].parameters.is_empty()
        {
            let Continuation { bindings, transfer, .. } = std::mem::take(&mut function[target]);
            function[label].bindings.extend(bindings);
            function[label].transfer = transfer;
        }
    }
}
