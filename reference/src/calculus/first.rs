//! The evaluation strategy First (Fradet, Figure 2), with the destructive operators of §3.2.
//!
//! A state `C R₁ … Rᵢ V₁ … Vₙ` is kept as its head C and a stack, whose top holds the global
//! variables. With none of those, the rules below are the figure's.

use super::{Constant, Form, Term, Type};

/// Why First takes no further step.
#[derive(Clone, Debug)]
pub enum Stop {
    /// The term is `fin V`.
    Answer(Term),
    /// An operator has no δ-rule for its operands.
    Stuck(&'static str),
}

/// A reduction in progress.
pub struct First<'a> {
    head: Term,
    /// The top is last.
    stack: Vec<Term>,
    globals: &'a [Type],
    last_pushed: Vec<(Type, Constant)>,
    /// How many values have been pushed. Global variables are assigned, not pushed.
    pub pushes: usize,
}

impl<'a> First<'a> {
    /// Starts on a closed term that takes a global variable of each of these types.
    pub fn new(term: Term, globals: &'a [Type]) -> Self {
        First { head: term, stack: Vec::new(), globals, last_pushed: Vec::new(), pushes: 0 }
    }

    /// The term that the reduction has reached.
    pub fn term(&self) -> Term {
        self.head.clone().apply(self.stack.iter().rev().cloned())
    }

    /// The constant of type `rho` that was pushed last, which a global variable would now hold.
    pub fn last_pushed(&self, rho: &Type) -> Option<&Constant> {
        self.last_pushed.iter().find(|(ty, _)| ty == rho).map(|(_, constant)| constant)
    }

    /// Reduces to the end, unless that takes more than `steps`.
    pub fn run(&mut self, steps: usize) -> Option<Stop> {
        (0..steps).find_map(|_| self.step().err())
    }

    /// Reduces the head redex.
    pub fn step(&mut self) -> Result<(), Stop> {
        while let Form::Apply(continuation, value) = self.head.clone().form() {
            // Among global variables `C V` only hands those on, and `push` does the pushing.
            match self.globals {
                [] => self.push(value.clone()),
                _ => self.stack.push(value.clone()),
            }
            self.head = continuation.clone();
        }
        let head = self.head.clone();
        self.head = match head.form() {
            Form::Fin(_) => return Err(Stop::Answer(self.stack[0].clone())),
            Form::If(ty, yes, no) => match self.operand(ty) {
                Constant::Scalar(0) => no.clone(),
                _ => yes.clone(),
            },
            Form::Lambda(variable, body) => {
                body.substitute(variable, &self.stack.pop().expect("an argument, by its type"))
            }
            Form::Push(value, continuation) => {
                self.push(value.clone());
                continuation.clone()
            }
            Form::Call(value, continuation) => match value.form() {
                Form::Function(_, body) => body.continue_with(continuation),
                Form::Rec(f, body) => body.substitute(f, value).call(continuation.clone()),
                Form::Operator(operator, ty) => {
                    let (parameters, result) = ty.signature();
                    let operands: Vec<_> = parameters.iter().map(|ty| self.operand(ty)).collect();
                    let constant = operator.apply(&operands).map_err(Stop::Stuck)?;
                    let value = Form::Constant(constant, result.clone()).into();
                    match self.global(result) {
                        Some(position) => self.stack[position] = value,
                        None => self.push(value),
                    }
                    continuation.clone()
                }
                _ => unreachable!("a closed value of a function type"),
            },
            _ => unreachable!("a closed continuation"),
        };
        Ok(())
    }

    /// Where on the stack the global variable of type `ty` is, if there is one.
    fn global(&self, ty: &Type) -> Option<usize> {
        self.globals.iter().position(|rho| rho == ty).map(|index| self.stack.len() - 1 - index)
    }

    fn operand(&mut self, ty: &Type) -> Constant {
        let value = match self.global(ty) {
            Some(position) => self.stack[position].clone(),
            None => self.stack.remove(self.stack.len() - 1 - self.globals.len()),
        };
        let Form::Constant(constant, _) = value.form() else { unreachable!("a first-order value") };
        constant.clone()
    }

    fn push(&mut self, value: Term) {
        if let Form::Constant(constant, ty) = value.form() {
            self.last_pushed.retain(|(other, _)| other != ty);
            self.last_pushed.push((ty.clone(), constant.clone()));
        }
        self.pushes += 1;
        self.stack.insert(self.stack.len() - self.globals.len(), value);
    }
}
