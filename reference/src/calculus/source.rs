//! The source language of Fradet's §5: a simply typed λ-calculus with constants and operators.

use fcc_frontend::span::Span;

use super::{Constant, Operator, Type, Variable};

/// A source expression with its type and its place.
#[derive(Clone, Debug)]
pub struct Source {
    /// Its form.
    pub expression: Expression,
    /// Its type.
    pub ty: Type,
    /// Its text.
    pub span: Span,
}

/// The forms of source expression. `let x = E₁ in E₂` is `(λx.E₂) E₁`.
#[derive(Clone, Debug)]
pub enum Expression {
    /// K.
    Constant(Constant),
    /// v.
    Variable(Variable),
    /// opm E₁ … Eₘ.
    Operation(Operator, Vec<Source>),
    /// λv₁…λvₙ.E, always applied to n arguments at once. With none, it is a delayed expression.
    Lambda(Vec<Variable>, Box<Source>),
    /// E E₁ … Eₙ, where E has n parameters.
    Apply(Box<Source>, Vec<Source>),
    /// if E₀ E₁ E₂.
    If(Box<[Source; 3]>),
    /// rec f = λ….
    Rec(Variable, Box<Source>),
}

impl Source {
    /// A use of `variable`.
    pub fn variable(variable: Variable, span: Span) -> Source {
        Source { ty: variable.ty.clone(), expression: Expression::Variable(variable), span }
    }

    /// λparameters.body.
    pub fn lambda(parameters: Vec<Variable>, body: Source, span: Span) -> Source {
        let types: Vec<Type> = parameters.iter().map(|parameter| parameter.ty.clone()).collect();
        let ty = Type::function(types, body.ty.clone());
        Source { expression: Expression::Lambda(parameters, Box::new(body)), ty, span }
    }

    /// This function applied to all its arguments.
    pub fn apply(self, arguments: Vec<Source>, span: Span) -> Source {
        let ty = self.ty.signature().1.clone();
        Source { expression: Expression::Apply(Box::new(self), arguments), ty, span }
    }

    /// Whether it needs no evaluation.
    pub fn is_value(&self) -> bool {
        !matches!(
            self.expression,
            Expression::Operation(..) | Expression::Apply(..) | Expression::If(_)
        )
    }

    /// Its immediate subexpressions.
    pub fn children(&self) -> Vec<&Source> {
        match &self.expression {
            Expression::Constant(_) | Expression::Variable(_) => Vec::new(),
            Expression::Operation(_, operands) => operands.iter().collect(),
            Expression::Lambda(_, body) | Expression::Rec(_, body) => vec![body],
            Expression::Apply(head, arguments) => [&**head].into_iter().chain(arguments).collect(),
            Expression::If(parts) => parts.iter().collect(),
        }
    }

    /// The occurrences of its free variables.
    pub fn free_variables(&self) -> Vec<&Variable> {
        let mut free: Vec<_> = self.children().into_iter().flat_map(Self::free_variables).collect();
        match &self.expression {
            Expression::Variable(variable) => free.push(variable),
            Expression::Lambda(parameters, _) => free.retain(|free| !parameters.contains(free)),
            Expression::Rec(function, _) => free.retain(|free| *free != function),
            _ => {}
        }
        free
    }

    /// Calls `visit` on the type of each subexpression and variable, to change it.
    pub fn for_each_type(&mut self, visit: &mut impl FnMut(&mut Type, Span)) {
        let span = self.span;
        match &mut self.expression {
            Expression::Constant(_) => {}
            Expression::Variable(variable) => visit(&mut variable.ty, span),
            Expression::Operation(_, parts) => {
                parts.iter_mut().for_each(|e| e.for_each_type(visit))
            }
            Expression::If(parts) => parts.iter_mut().for_each(|part| part.for_each_type(visit)),
            Expression::Lambda(parameters, body) => {
                body.for_each_type(visit);
                parameters.iter_mut().for_each(|parameter| visit(&mut parameter.ty, span));
            }
            Expression::Apply(head, arguments) => {
                arguments.iter_mut().chain([&mut **head]).for_each(|e| e.for_each_type(visit));
            }
            Expression::Rec(function, body) => {
                body.for_each_type(visit);
                visit(&mut function.ty, span);
            }
        }
        visit(&mut self.ty, span);
    }

    /// The function of a curried application, and all its arguments.
    pub fn spine(&self) -> (&Source, Vec<&Source>) {
        let Expression::Apply(head, last) = &self.expression else { return (self, Vec::new()) };
        let (function, mut arguments) = head.spine();
        arguments.extend(last);
        (function, arguments)
    }

    /// The fewest arguments that `function` is given here: 0 if it escapes.
    pub fn fewest_arguments(&self, function: &Variable) -> usize {
        let (head, mut parts) = self.spine();
        let here = match &head.expression {
            Expression::Variable(variable) if variable == function => parts.len(),
            _ => usize::MAX,
        };
        parts.extend(head.children());
        parts.iter().map(|part| part.fewest_arguments(function)).fold(here, usize::min)
    }
}
