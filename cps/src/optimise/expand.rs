//! Puts the body of a function in the place of a call.

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::ir::*;

/// Expands the call that ends each site.
pub fn expand(program: &mut Program, caller: &mut Function, sites: &[(Label, FunctionId)]) {
    // A callee's `raise` becomes a jump, so calls now reach each handler through a landing.
    let mut landings = SecondaryMap::<Label, Option<Label>>::new();
    for label in caller.continuations.keys() {
        if let Some(handler) = caller[label].transfer.call().and_then(|call| call.handler) {
            let landing = *landings[handler].get_or_insert_with(|| caller.forwarder(handler));
            caller[label].transfer.redirect(handler, landing);
        }
    }
    sites.iter().for_each(|&(site, callee)| expand_one(program, caller, site, callee));
}

fn expand_one(program: &mut Program, caller: &mut Function, site: Label, callee: FunctionId) {
    let callee = &program.functions[callee];
    let Transfer::Call(call) = std::mem::take(&mut caller[site].transfer) else {
        unreachable!("a site ends in a call");
    };
    let catch = call.handler.map(|landing| caller[landing].transfer.successors()[0]);
    let (labels, variables) = (caller.continuations.len(), caller.variables.len());
    let shift = |variable: &mut Variable| *variable = Variable::new(variables + variable.index());
    for binder in callee.variables.values() {
        caller.variables.push(binder.clone());
    }
    let mut locate = |span: &mut Span| *span = program.inlinings.relocate(*span, call.span);
    let mut tail_calls = Vec::new();
    for mut copy in callee.continuations.values().cloned() {
        copy.parameters.iter_mut().for_each(shift);
        for binding in &mut copy.bindings {
            binding.result.iter_mut().for_each(shift);
            locate(&mut binding.span);
        }
        copy.for_each_atom_mut(|atom| {
            if let Atom::Variable(variable) = atom {
                shift(variable);
            }
        });
        copy.transfer.for_each_successor_mut(|label| *label = Label::new(labels + label.index()));
        match (&mut copy.transfer, call.returns, catch) {
            (Transfer::Return(results, span), Some(returns), _) => {
                locate(span);
                copy.transfer = Transfer::Jump(returns, std::mem::take(results), *span);
            }
            (&mut Transfer::Raise(exception, span), _, Some(catch)) => {
                copy.transfer = Transfer::Jump(catch, [exception][..].into(), span);
            }
            (Transfer::Call(inner), ..) => {
                locate(&mut inner.span);
                inner.handler = inner.handler.or(call.handler);
                tail_calls.extend(inner.returns.is_none().then(|| caller.continuations.next_key()));
            }
            (Transfer::Jump(.., span), ..) if *span != Span::NONE => locate(span),
            _ => {}
        }
        caller.continuations.push(copy);
    }
    for label in tail_calls {
        let returns = call.returns.map(|returns| caller.forwarder(returns));
        if let Transfer::Call(inner) = &mut caller[label].transfer {
            inner.returns = returns;
        }
    }
    let entry = Label::new(labels + callee.entry.index());
    caller[site].transfer = Transfer::Jump(entry, call.arguments, call.span);
}
