//! Globalization-directed reordering (Fradet, §4.3): a modifier waits until its result is needed.
//!
//! ```text
//! F (E C V₁ … Vₚ)  →  E (λv₁…λvₙ₋₁. F (C v₁ … vₙ₋₁)) V₁ … Vₚ     if Πₚ₊₁(E) = n
//! ```

use super::{Constant, Criteria, Form, Reading, Term, Type, Variable};

/// Postpones each modifier of one of `rhos` whose continuation still uses the old value.
pub fn reorder(term: &Term, rhos: &[Type]) -> Term {
    let mut variables = 0;
    rhos.iter().fold(term.clone(), |term, rho| postpone(&term, rho, &mut variables))
}

/// Πᵢ: where the iᵗʰ element of the stack is after `function` has run, unless it needs that one.
fn pi(i: usize, function: &Term) -> Option<usize> {
    let m = function.ty().signature().0.len();
    (i > m).then(|| i - m + 1)
}

fn postpone(term: &Term, rho: &Type, variables: &mut usize) -> Term {
    let term = term.map(|part| postpone(part, rho, variables));
    match term.form() {
        Form::Call(f, continuation) if modifies(f, rho) => sink(f, continuation, rho, variables),
        _ => term,
    }
}

fn modifies(function: &Term, rho: &Type) -> bool {
    let parameters = function.ty().signature().0;
    Criteria::new(rho, Reading::Repaired).theta(function, parameters, &Constant::Omega).is_err()
}

/// `f continuation`, with `f` moved past the calls that the continuation starts with.
fn sink(f: &Term, continuation: &Term, rho: &Type, variables: &mut usize) -> Term {
    let (mut head, mut values) = (continuation, Vec::new());
    while let Form::Apply(inner, value) = head.form() {
        values.insert(0, value.clone());
        head = inner;
    }
    if continuation.free(rho).is_some()
        && let Form::Call(e, c) = head.form()
        && let Some(n) = pi(values.len() + 1, e)
    {
        // Above the result of F lie that of E, and the values that E did not take.
        let left = values[values.len() + 2 - n..].iter().map(Term::ty);
        let fresh = |ty: &Type| {
            *variables += 1;
            Variable::subscripted('w', *variables, ty.clone())
        };
        let above: Vec<Variable> =
            [e.ty().signature().1].into_iter().chain(left).map(fresh).collect();
        let later = sink(f, &c.clone().apply(above.iter().map(Term::from)), rho, variables);
        return e.clone().call(later.under(&above)).apply(values);
    }
    f.clone().call(continuation.clone())
}
