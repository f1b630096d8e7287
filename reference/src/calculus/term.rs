//! Continuation expressions (Fradet, Figure 1).
//!
//! ```text
//! V ::= K | v | opmc | λc.C | rec f = V
//! C ::= fin | c | ifc C₁ C₂ | λv.C | C V | V C
//! ```

use std::rc::Rc;

use super::{Constant, Operator, Type, Variable};

/// A value or a continuation, which knows its free variables.
#[derive(Clone, Debug)]
pub struct Term(Rc<Node>);

#[derive(Debug)]
struct Node {
    form: Form,
    free: Vec<Variable>,
    /// Whether c is free.
    continues: bool,
}

/// The forms of term: first the values, then the continuations.
#[derive(Clone, Debug)]
pub enum Form {
    /// K.
    Constant(Constant, Type),
    /// v.
    Variable(Variable),
    /// opmc; in the image of R, opmd.
    Operator(Operator, Type),
    /// λc.C.
    Function(Type, Term),
    /// rec f = V.
    Rec(Variable, Term),
    /// fin, with the type of the answer.
    Fin(Type),
    /// c, the only continuation variable.
    C,
    /// ifc C₁ C₂; in the image of R, ifd. The type is that of its test.
    If(Type, Term, Term),
    /// λv.C, which pops the stack.
    Lambda(Variable, Term),
    /// C V, which pushes V on the stack.
    Apply(Term, Term),
    /// V C, which runs V and then C.
    Call(Term, Term),
    /// push V C, which pushes V beneath the global variables. Only R makes it.
    Push(Term, Term),
}

impl From<Form> for Term {
    fn from(form: Form) -> Term {
        let parts = form.parts();
        let mut free = Vec::new();
        for variable in parts.iter().flat_map(|part| &part.0.free) {
            if !free.contains(variable) {
                free.push(variable.clone());
            }
        }
        let mut continues = parts.iter().any(|part| part.0.continues);
        match &form {
            Form::Variable(variable) => free.push(variable.clone()),
            Form::Lambda(bound, _) | Form::Rec(bound, _) => free.retain(|free| free != bound),
            Form::C => continues = true,
            Form::Function(..) => continues = false,
            _ => {}
        }
        Term(Rc::new(Node { form, free, continues }))
    }
}

impl From<&Variable> for Term {
    fn from(variable: &Variable) -> Term {
        Form::Variable(variable.clone()).into()
    }
}

impl Form {
    /// Its immediate subterms.
    pub fn parts(&self) -> Vec<&Term> {
        match self {
            Form::Constant(..) | Form::Variable(_) | Form::Operator(..) => Vec::new(),
            Form::Fin(_) | Form::C => Vec::new(),
            Form::Function(_, body) | Form::Rec(_, body) | Form::Lambda(_, body) => vec![body],
            Form::If(_, a, b) | Form::Apply(a, b) | Form::Call(a, b) | Form::Push(a, b) => {
                vec![a, b]
            }
        }
    }
}

impl Term {
    /// Its outermost form.
    pub fn form(&self) -> &Form {
        &self.0.form
    }

    /// The type of a value.
    pub fn ty(&self) -> &Type {
        match self.form() {
            Form::Constant(_, ty) | Form::Operator(_, ty) | Form::Function(ty, _) => ty,
            Form::Variable(variable) | Form::Rec(variable, _) => &variable.ty,
            _ => unreachable!("a continuation's type is that of its stack"),
        }
    }

    /// A free variable of type `rho`. The paper's nfv holds if there is none.
    pub fn free(&self, rho: &Type) -> Option<&Variable> {
        self.0.free.iter().find(|variable| variable.ty == *rho)
    }

    /// C V₁ … Vₙ.
    pub fn apply(self, values: impl IntoIterator<Item = Term>) -> Term {
        values.into_iter().fold(self, |applied, value| Form::Apply(applied, value).into())
    }

    /// V C.
    pub fn call(self, continuation: Term) -> Term {
        Form::Call(self, continuation).into()
    }

    /// λv₁…λvₙ.C.
    pub fn under(self, variables: &[Variable]) -> Term {
        variables.iter().rfold(self, |body, variable| Form::Lambda(variable.clone(), body).into())
    }

    /// The term with `change` applied to its immediate subterms.
    pub fn map(&self, mut change: impl FnMut(&Term) -> Term) -> Term {
        Term::from(match self.form() {
            Form::Function(ty, body) => Form::Function(ty.clone(), change(body)),
            Form::Rec(function, body) => Form::Rec(function.clone(), change(body)),
            Form::If(ty, yes, no) => Form::If(ty.clone(), change(yes), change(no)),
            Form::Lambda(variable, body) => Form::Lambda(variable.clone(), change(body)),
            Form::Apply(first, second) => Form::Apply(change(first), change(second)),
            Form::Call(first, second) => Form::Call(change(first), change(second)),
            Form::Push(first, second) => Form::Push(change(first), change(second)),
            _ => return self.clone(),
        })
    }

    /// E\[V/v\], for a closed V.
    pub fn substitute(&self, variable: &Variable, value: &Term) -> Term {
        match self.form() {
            _ if !self.0.free.contains(variable) => self.clone(),
            Form::Variable(_) => value.clone(),
            _ => self.map(|part| part.substitute(variable, value)),
        }
    }

    /// E\[C/c\], for a closed C.
    pub fn continue_with(&self, continuation: &Term) -> Term {
        match self.form() {
            _ if !self.0.continues => self.clone(),
            Form::C => continuation.clone(),
            _ => self.map(|part| part.continue_with(continuation)),
        }
    }
}
