//! The global variable transformation R, for one or several types ρ (Fradet, Figure 5).
//!
//! Every continuation in the result first takes one global variable for each ρ.

use super::{Constant, Form, Term, Type, Variable};

/// R. It keeps the meaning of a term that is single-threaded in each of `rhos`.
pub fn globalize(term: &Term, rhos: &[Type]) -> Term {
    let registers: Vec<Variable> = match rhos {
        [rho] => vec![Variable { name: "r".into(), number: 0, ty: rho.clone() }],
        _ => (1..).zip(rhos).map(|(n, rho)| Variable::subscripted('r', n, rho.clone())).collect(),
    };
    transform(term, &registers)
}

/// The result of R applied to global variables that hold Ω.
pub fn with_registers(term: Term, rhos: &[Type]) -> Term {
    term.apply(rhos.iter().map(|rho| Form::Constant(Constant::Omega, rho.clone()).into()))
}

fn transform(term: &Term, registers: &[Variable]) -> Term {
    let register = |ty: &Type| registers.iter().find(|register| register.ty == *ty);
    let recur = |part: &Term| transform(part, registers);
    match term.form() {
        // R1 and R2
        Form::Fin(ty) => match register(ty) {
            Some(_) if registers.len() == 1 => term.clone(),
            answer => term.clone().apply(answer.map(Term::from)).under(registers),
        },
        // R5
        Form::Lambda(variable, body) if register(&variable.ty).is_some() => recur(body),
        // R6
        Form::Lambda(variable, body) => {
            let body = hand_over(recur(body), registers);
            body.under(std::slice::from_ref(variable)).under(registers)
        }
        Form::Apply(continuation, value) => match (register(value.ty()), value.form()) {
            // R7
            (Some(assigned), Form::Constant(..)) => {
                let next = |r: &Variable| if r == assigned { value.clone() } else { r.into() };
                recur(continuation).apply(registers.iter().map(next)).under(registers)
            }
            // R8
            (Some(_), _) => recur(continuation),
            // R11
            (None, _) => Form::Push(recur(value), recur(continuation)).into(),
        },
        // R1, R3, R4, R9 and R10. An operator is destructive by running among global variables.
        _ => term.map(recur),
    }
}

/// `C r₁ … rᵢ`, reduced if C is `λr₁…λrᵢ.E`.
fn hand_over(continuation: Term, registers: &[Variable]) -> Term {
    match (continuation.form(), registers) {
        (Form::Lambda(bound, body), [first, rest @ ..]) if bound == first => {
            hand_over(body.clone(), rest)
        }
        _ => continuation.apply(registers.iter().map(Term::from)),
    }
}
