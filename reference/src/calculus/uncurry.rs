//! Multi-applications (Fradet, §5): a function that is always given n arguments takes them at once.
//!
//! Without them only a function's last parameter could be globalized, since a closure would hold
//! the others. For the same reason a recursive function that is called from one place is put there,
//! as in the paper's examples: bound to a variable, it would be a closure.

use rustc_hash::FxHashMap;

use super::{Expression, Source, Type, Variable};

/// `source`, whose functions all have one parameter, with as many merged as its calls allow.
pub fn uncurry(source: &Source) -> Source {
    Uncurry::default().expression(source, usize::MAX)
}

#[derive(Default)]
struct Uncurry {
    /// The new types of the variables that name functions, by their numbers.
    types: FxHashMap<usize, Type>,
    /// The recursive functions that take the place of their variables.
    moved: FxHashMap<usize, Source>,
}

impl Uncurry {
    /// Translates an expression whose value is always given at least `given` arguments.
    fn expression(&mut self, source: &Source, given: usize) -> Source {
        let Source { span, .. } = *source;
        let expression = match &source.expression {
            Expression::Constant(_) => return source.clone(),
            Expression::Variable(variable) => {
                let moved = self.moved.remove(&variable.number);
                return moved.unwrap_or_else(|| Source::variable(self.retype(variable), span));
            }
            Expression::Operation(operator, operands) => {
                let operands = operands.iter().map(|operand| self.expression(operand, 0));
                Expression::Operation(*operator, operands.collect())
            }
            Expression::If(parts) => {
                Expression::If(Box::new(parts.each_ref().map(|part| self.expression(part, 0))))
            }
            Expression::Lambda(..) => {
                let (parameters, body) = parameters(source, given);
                return Source::lambda(parameters, self.expression(body, 0), span);
            }
            Expression::Rec(function, lambda) => {
                let given = given.min(lambda.fewest_arguments(function));
                let (parameters, body) = parameters(lambda, given);
                let types: Vec<Type> = parameters.into_iter().map(|p| p.ty).collect();
                let ty = Type::function(types, body.ty.clone());
                self.types.insert(function.number, ty.clone());
                let lambda = Box::new(self.expression(lambda, given));
                return Source {
                    expression: Expression::Rec(self.retype(function), lambda),
                    ty,
                    span,
                };
            }
            Expression::Apply(..) => return self.application(source, given),
        };
        Source { expression, ty: source.ty.clone(), span }
    }

    fn application(&mut self, source: &Source, given: usize) -> Source {
        let (head, arguments) = source.spine();
        let mut rest = &arguments[..];
        let mut result = if let Expression::Lambda(..) = head.expression {
            let (parameters, body) = parameters(head, rest.len());
            let (bound, left) = rest.split_at(parameters.len());
            rest = left;
            let pairs = parameters.iter().zip(bound);
            let (parameters, values): (Vec<_>, _) =
                pairs.filter_map(|(parameter, value)| self.bind(parameter, value, body)).unzip();
            let body = self.expression(body, if rest.is_empty() { given } else { 0 });
            match parameters.is_empty() {
                true => body,
                false => Source::lambda(parameters, body, head.span).apply(values, source.span),
            }
        } else {
            self.expression(head, rest.len())
        };
        while !rest.is_empty() {
            let (taken, left) = rest.split_at(result.ty.signature().0.len());
            let taken = taken.iter().map(|argument| self.expression(argument, 0)).collect();
            (result, rest) = (result.apply(taken, source.span), left);
        }
        result
    }

    /// Translates `let variable = value in body`, unless the value moves to its only call.
    fn bind(
        &mut self,
        variable: &Variable,
        value: &Source,
        body: &Source,
    ) -> Option<(Variable, Source)> {
        // Only an abstraction is a known function; what computes one stays curried.
        let given = if value.is_value() { body.fewest_arguments(variable) } else { 0 };
        let uses = || body.free_variables().into_iter().filter(|free| *free == variable).count();
        let moves = matches!(value.expression, Expression::Rec(..)) && given > 0 && uses() == 1;
        let value = self.expression(value, given);
        if moves {
            self.moved.insert(variable.number, value);
            return None;
        }
        self.types.insert(variable.number, value.ty.clone());
        Some((self.retype(variable), value))
    }

    fn retype(&self, variable: &Variable) -> Variable {
        let ty = self.types.get(&variable.number).unwrap_or(&variable.ty).clone();
        Variable { ty, ..variable.clone() }
    }
}

/// The leading parameters of an abstraction, at least one and at most `most`, and what is left.
fn parameters(mut source: &Source, most: usize) -> (Vec<Variable>, &Source) {
    let mut parameters = Vec::new();
    while let Expression::Lambda(next, body) = &source.expression
        && parameters.len() < most.max(1)
    {
        parameters.extend_from_slice(next);
        source = body;
    }
    (parameters, source)
}
