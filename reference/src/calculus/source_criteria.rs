//! Criteria on source terms: Schmidt's (his Definition 2.1, Fradet's Figure 11), and those that
//! Fradet derives from Δ for each order of call by value (Figure 9).

use fcc_frontend::core::Order;
use fcc_frontend::span::Span;

use super::{Expression, Source, Type, Variable};

/// Why a source term fails.
#[derive(Clone, Copy, Debug)]
pub struct Violation {
    /// The clause, such as `A(ii)`.
    pub rule: &'static str,
    /// What is wrong.
    pub reason: &'static str,
    /// The subexpression.
    pub span: Span,
}

type Verdict = Result<(), Violation>;

/// Schmidt's criteria, on a term whose functions have one parameter.
pub fn schmidt(source: &Source, rho: &Type) -> Verdict {
    let children = source.children();
    // From the right, so that a definition comes before its scope.
    children.iter().rev().try_for_each(|child| schmidt(child, rho))?;
    let require = require(source);
    let active = |part| active(part, rho, false);
    if let Expression::Lambda(parameters, body) = &source.expression {
        return if parameters[0].ty == *rho {
            let own = active(body).into_iter().filter_map(identifier).all(|v| *v == parameters[0]);
            require(own, "B(i)", "a function of ρ uses another ρ than its argument")
        } else {
            require(active(body).is_empty(), "B(ii)", "a function of another type uses a ρ")
        };
    }
    let parts: Vec<_> = children.into_iter().map(active).filter(|part| !part.is_empty()).collect();
    let all = parts.concat();
    let same = all.iter().all(|e| identifier(e).is_some() && identifier(e) == identifier(all[0]));
    if source.ty != *rho {
        return require(same, "A(ii)", "a ρ is made for a result of another type");
    }
    // A conditional evaluates one arm, after its test: Schmidt writes its arms as functions.
    let disjoint = parts.len() > 1 && !matches!(source.expression, Expression::If(_));
    require(same || !disjoint, "A(i)", "a ρ is made beside another")
}

/// Δ ∘ V or Δ ∘ V_r, with multi-applications.
pub fn source_criteria(source: &Source, rho: &Type, order: Order) -> Verdict {
    let require = require(source);
    let modifies = |part| active(part, rho, true).into_iter().any(|e| identifier(e).is_none());
    let uses = |part: &Source| part.free_variables().iter().any(|free| free.ty == *rho);
    let mut parts = source.children();
    let mut inner = parts.clone();
    match &source.expression {
        Expression::Lambda(parameters, body) => {
            if parameters.iter().any(|parameter| parameter.ty == *rho) {
                require(!uses(source), "λ(i)", "a function of ρ uses another ρ than its argument")?;
            } else {
                let none = active(body, rho, true).is_empty();
                require(none, "λ(ii)", "a function of other types uses a ρ")?;
            }
            let allowed = body.ty == *rho || !modifies(body);
            require(allowed, "λ(iii)", "a function makes a ρ for a result of another type")?;
        }
        Expression::Apply(function, _)
            if let Expression::Lambda(_, body) = &function.expression =>
        {
            // No closure is built, and the body comes last.
            inner[0] = body;
            if order == Order::Right { parts.reverse() } else { parts.rotate_left(1) }
        }
        Expression::Apply(..) | Expression::Operation(..) if order == Order::Right => {
            parts.reverse()
        }
        _ => {}
    }
    // Now the parts are in the order of their evaluation.
    for (index, &part) in parts.iter().enumerate() {
        let is_arm = index > 0 && matches!(source.expression, Expression::If(_));
        if !is_arm && modifies(part) {
            let waits = parts[..index].iter().any(|earlier| earlier.ty == *rho);
            require(!waits, "application (i)", "a ρ is made while an earlier operand is one")?;
            let used = parts[index + 1..].iter().any(|later| uses(later));
            require(!used, "application (ii)", "a ρ is made before the last use of an old one")?;
        }
    }
    inner.into_iter().try_for_each(|part| source_criteria(part, rho, order))
}

/// The subexpressions of type ρ that no abstraction hides. With `multi`, an abstraction that is
/// applied on the spot hides nothing.
fn active<'a>(source: &'a Source, rho: &Type, multi: bool) -> Vec<&'a Source> {
    let mut parts = source.children();
    match &source.expression {
        Expression::Lambda(..) => parts.clear(),
        Expression::Apply(function, _) if multi => {
            if let Expression::Lambda(_, body) = &function.expression {
                parts[0] = body;
            }
        }
        _ => {}
    }
    let inside = parts.into_iter().flat_map(|part| active(part, rho, multi));
    (source.ty == *rho).then_some(source).into_iter().chain(inside).collect()
}

fn identifier(source: &Source) -> Option<&Variable> {
    if let Expression::Variable(variable) = &source.expression { Some(variable) } else { None }
}

fn require(source: &Source) -> impl Fn(bool, &'static str, &'static str) -> Verdict {
    let span = source.span;
    move |holds, rule, reason| if holds { Ok(()) } else { Err(Violation { rule, reason, span }) }
}
