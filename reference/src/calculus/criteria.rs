//! The predicates Δ, single-threading, and Θ, non-modification (Fradet, Figures 3 and 4).
//!
//! Both take the term's continuation type, as the types on the stack with the top first, and `r`,
//! the last ρ-value met.

use super::{Constant, Form, Term, Type, Variable};

const OMEGA: &Constant = &Constant::Omega;

/// How the name of a recursive function is judged in its own body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// By its type, like any variable, unless Θ is assumed of it. This is unsound.
    Printed,
    /// By what is assumed of it: unless that is Θ, it is a modifier whatever its type.
    Repaired,
}

/// Why a criterion fails.
#[derive(Clone, Debug)]
pub struct Refusal {
    /// The rule, such as `Δ9`.
    pub rule: &'static str,
    /// The condition of it that does not hold.
    pub reason: String,
    /// The subterm that it was tried on.
    pub term: Term,
}

type Verdict = Result<(), Refusal>;

/// The criteria for one type ρ.
pub struct Criteria<'a> {
    rho: &'a Type,
    reading: Reading,
    /// The recursive functions around the current term, each with whether Θ is assumed of it.
    assumptions: Vec<(Variable, bool)>,
}

impl<'a> Criteria<'a> {
    /// The criteria for `rho`, without assumptions.
    pub fn new(rho: &'a Type, reading: Reading) -> Self {
        Criteria { rho, reading, assumptions: Vec::new() }
    }

    /// Definition 2: whether a term of type 𝒜 is single-threaded in ρ.
    pub fn single_threaded(rho: &Type, term: &Term) -> Verdict {
        Criteria::new(rho, Reading::Repaired).delta(term, &[], OMEGA)
    }

    /// Δ. A value is judged as if called on `stack`.
    pub fn delta(&mut self, term: &Term, stack: &[Type], r: &Constant) -> Verdict {
        let rho = self.rho;
        match term.form() {
            // Δ1
            Form::Fin(_) | Form::C | Form::Constant(..) => Ok(()),
            // Δ2
            Form::Variable(_) | Form::Operator(..) if self.is_modifier(term) => {
                self.nt("Δ2", &stack[term.ty().signature().0.len()..], term)
            }
            Form::Variable(_) | Form::Operator(..) => Ok(()),
            // Δ3
            Form::If(_, yes, no) => {
                self.delta(yes, &stack[1..], r)?;
                self.delta(no, &stack[1..], r)
            }
            // Δ4
            Form::Lambda(_, body) => self.delta(body, &stack[1..], r),
            Form::Function(_, body) => self.delta(body, stack, r),
            // Δ5
            Form::Rec(f, body) => {
                self.nfv("Δ5", "a recursive function", body, term)?;
                self.theta(term, stack, r)
                    .or_else(|_| self.assuming(f, false, |this| this.delta(body, stack, OMEGA)))
            }
            Form::Apply(continuation, value) => {
                let pushed = push(value.ty(), stack);
                match value.form() {
                    // Δ6
                    Form::Constant(constant, ty) if ty == rho => {
                        if constant != r {
                            self.nfv("Δ6", "the continuation of a new value", continuation, term)?;
                            self.nt("Δ6", stack, term)?;
                        }
                        self.delta(continuation, &pushed, constant)
                    }
                    // Δ7
                    Form::Variable(variable) if variable.ty == *rho => {
                        self.delta(continuation, &pushed, r)
                    }
                    // A function that is the program's answer is judged as the paper judges f.
                    Form::Function(..) | Form::Rec(..)
                        if matches!(continuation.form(), Form::Fin(_)) =>
                    {
                        self.nfv("Δ8", "a closure", value, value)?;
                        self.delta(value, value.ty().signature().0, OMEGA)
                    }
                    // Δ8
                    _ => self.closure(value).and_then(|()| self.delta(continuation, &pushed, r)),
                }
            }
            // Δ9. Where Θ holds of V, the second alternative only asks more of C.
            Form::Call(value, continuation) => {
                let returned = returned(value, stack);
                if self.theta(value, stack, r).is_ok() {
                    return self.delta(continuation, &returned, r);
                }
                self.nfv("Δ9", "the continuation of a modifier", continuation, term)?;
                self.delta(value, stack, r)?;
                self.delta(continuation, &returned, OMEGA)
            }
            Form::Push(..) => unreachable!("the criteria come before R"),
        }
    }

    /// Θ. A value is judged as if called on `stack`.
    pub fn theta(&mut self, term: &Term, stack: &[Type], r: &Constant) -> Verdict {
        let rho = self.rho;
        let modifies = || Err(refusal("Θ", format!("this makes a new {rho}"), term));
        match term.form() {
            Form::Fin(_) | Form::C | Form::Constant(..) => Ok(()),
            Form::Variable(_) | Form::Operator(..) if self.is_modifier(term) => modifies(),
            Form::Variable(_) | Form::Operator(..) => Ok(()),
            Form::If(_, yes, no) => {
                self.theta(yes, &stack[1..], r)?;
                self.theta(no, &stack[1..], r)
            }
            Form::Lambda(_, body) => self.theta(body, &stack[1..], r),
            Form::Function(_, body) => self.theta(body, stack, r),
            Form::Rec(f, body) => {
                self.nfv("Θ", "a recursive function", body, term)?;
                self.assuming(f, true, |this| this.theta(body, stack, OMEGA))
            }
            Form::Apply(continuation, value) => {
                match value.form() {
                    Form::Constant(constant, ty) if ty == rho && constant != r => modifies()?,
                    _ if value.ty() == rho => {}
                    _ => self.closure(value)?,
                }
                self.theta(continuation, &push(value.ty(), stack), r)
            }
            Form::Call(value, continuation) => {
                self.theta(value, stack, r)?;
                self.theta(continuation, &returned(value, stack), r)
            }
            Form::Push(..) => unreachable!("the criteria come before R"),
        }
    }

    /// What Δ8 asks of a closure: it holds no ρ, and modifies only if its type says so.
    fn closure(&mut self, value: &Term) -> Verdict {
        let Type::Function(parameters, _) = value.ty() else { return Ok(()) };
        self.nfv("Δ8", "a closure", value, value)?;
        if value.ty().yields(self.rho) {
            return self.delta(value, parameters, OMEGA);
        }
        self.theta(value, parameters, OMEGA).map_err(|inner| match inner.rule {
            "Θ" => {
                let reason = format!("Θ must hold of a closure that does not yield {}", self.rho);
                refusal("Δ8", format!("{reason}, but {}", inner.reason), &inner.term)
            }
            _ => inner,
        })
    }

    /// Whether a variable or an operator may make a new ρ-value.
    fn is_modifier(&self, atom: &Term) -> bool {
        let assumed = match atom.form() {
            Form::Variable(variable) => self.assumptions.iter().rfind(|(f, _)| f == variable),
            _ => None,
        };
        match assumed {
            Some((_, true)) => false,
            Some((_, false)) if self.reading == Reading::Repaired => true,
            _ => atom.ty().yields(self.rho),
        }
    }

    fn assuming(
        &mut self,
        function: &Variable,
        theta: bool,
        judge: impl FnOnce(&mut Self) -> Verdict,
    ) -> Verdict {
        self.assumptions.push((function.clone(), theta));
        let verdict = judge(self);
        self.assumptions.pop();
        verdict
    }

    /// No variable of type ρ is free in `part`, which is the `role` in `term`.
    fn nfv(&self, rule: &'static str, role: &str, part: &Term, term: &Term) -> Verdict {
        let Some(variable) = part.free(self.rho) else { return Ok(()) };
        Err(refusal(rule, format!("{} is free in {role}", variable.name), term))
    }

    /// No value of type ρ is on `stack`.
    fn nt(&self, rule: &'static str, stack: &[Type], term: &Term) -> Verdict {
        if !stack.contains(self.rho) {
            return Ok(());
        }
        Err(refusal(
            rule,
            format!("a new {} is made above an old one on the stack", self.rho),
            term,
        ))
    }
}

fn refusal(rule: &'static str, reason: String, term: &Term) -> Refusal {
    Refusal { rule, reason, term: term.clone() }
}

fn push(top: &Type, stack: &[Type]) -> Vec<Type> {
    [top].into_iter().chain(stack).cloned().collect()
}

/// The stack that a call of `function` on `stack` leaves to its continuation.
fn returned(function: &Term, stack: &[Type]) -> Vec<Type> {
    let (parameters, result) = function.ty().signature();
    push(result, &stack[parameters.len()..])
}
