//! The conversion N, for call by need with strictness annotations (Fradet, Figure 10).
//!
//! N is V_r once a lazy argument is written as a function without parameters, and a use of a lazy
//! variable as a call of it. Like the figure, this leaves out the updating of closures.
//! The annotations come from a first-order strictness analysis.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Expression, Source, Type, Variable};

/// `source` with its delays and forces written out.
pub fn make_explicit(source: &Source) -> Source {
    let mut need = Need::default();
    need.needed(source, true);
    need.expression(source)
}

/// Variables, by their numbers.
type Set = FxHashSet<usize>;

#[derive(Default)]
struct Need {
    /// The parameters that are underlined in the figure.
    strict: Set,
    /// The parameters of each variable that names a function and is only ever called.
    known: FxHashMap<usize, Vec<usize>>,
    /// The new type of each variable.
    types: FxHashMap<usize, Type>,
}

impl Need {
    /// The variables that evaluating `source` surely evaluates. If `source` is `called`, all calls
    /// of it are in sight, so it may take arguments evaluated.
    fn needed(&mut self, source: &Source, called: bool) -> Set {
        match &source.expression {
            Expression::Constant(_) => Set::default(),
            Expression::Variable(variable) => Set::from_iter([variable.number]),
            Expression::Operation(_, operands) => {
                operands.iter().flat_map(|operand| self.needed(operand, false)).collect()
            }
            Expression::If(parts) => {
                let [test, yes, no] = parts.each_ref().map(|part| self.needed(part, false));
                &test | &(&yes & &no)
            }
            Expression::Lambda(parameters, body) => {
                let needed = self.needed(body, false);
                self.annotate(parameters, |number| called && needed.contains(&number));
                Set::default()
            }
            Expression::Rec(function, body) => {
                // The greatest fixed point, from the assumption that all parameters are strict.
                let called = called && body.fewest_arguments(function) > 0;
                let parameters = self.parameters(body);
                self.strict.extend(&parameters);
                self.known.insert(function.number, parameters.clone());
                let count =
                    |this: &Self| parameters.iter().filter(|p| this.strict.contains(p)).count();
                let mut assumed = usize::MAX;
                while count(self) < assumed {
                    assumed = count(self);
                    self.needed(body, called);
                }
                Set::default()
            }
            Expression::Apply(function, arguments) => self.application(function, arguments, called),
        }
    }

    fn application(&mut self, function: &Source, arguments: &[Source], called: bool) -> Set {
        let mut of_arguments = Vec::new();
        let mut needed = if let Expression::Lambda(parameters, body) = &function.expression {
            let mut functions = Set::default();
            for (parameter, argument) in parameters.iter().zip(arguments) {
                let known =
                    matches!(argument.expression, Expression::Lambda(..) | Expression::Rec(..));
                let called = known && body.fewest_arguments(parameter) > 0;
                of_arguments.push(self.needed(argument, called));
                if known {
                    self.known.insert(parameter.number, self.parameters(argument));
                    functions.insert(parameter.number);
                }
            }
            let needed = self.needed(body, called);
            self.annotate(parameters, |p| needed.contains(&p) || functions.contains(&p));
            needed
        } else {
            of_arguments.extend(arguments.iter().map(|argument| self.needed(argument, false)));
            self.needed(function, function.is_value())
        };
        for (parameter, of_argument) in self.parameters(function).iter().zip(of_arguments) {
            if self.strict.contains(parameter) {
                needed.extend(of_argument);
            }
        }
        needed
    }

    fn annotate(&mut self, parameters: &[Variable], is_strict: impl Fn(usize) -> bool) {
        for &Variable { number, .. } in parameters {
            if is_strict(number) {
                self.strict.insert(number)
            } else {
                self.strict.remove(&number)
            };
        }
    }

    /// The parameters of a function, if it is known.
    fn parameters(&self, function: &Source) -> Vec<usize> {
        match &function.expression {
            Expression::Lambda(parameters, _) => parameters.iter().map(|p| p.number).collect(),
            Expression::Rec(_, body) => self.parameters(body),
            Expression::Variable(name) => self.known.get(&name.number).cloned().unwrap_or_default(),
            _ => Vec::new(),
        }
    }

    fn expression(&mut self, source: &Source) -> Source {
        let Source { span, .. } = *source;
        let expression = match &source.expression {
            Expression::Constant(_) => return source.clone(),
            Expression::Variable(variable) => {
                let variable = self.variable(variable, source);
                return if is_lazy(&variable.ty) {
                    variable.apply(Vec::new(), span)
                } else {
                    variable
                };
            }
            Expression::Operation(operator, operands) => Expression::Operation(
                *operator,
                operands.iter().map(|e| self.expression(e)).collect(),
            ),
            Expression::If(parts) => {
                Expression::If(Box::new(parts.each_ref().map(|part| self.expression(part))))
            }
            Expression::Lambda(parameters, body) => {
                let parameters = parameters.iter().map(|p| self.parameter(p)).collect();
                return Source::lambda(parameters, self.expression(body), span);
            }
            Expression::Rec(function, body) => {
                let function = Variable { ty: self.function_type(body), ..function.clone() };
                self.types.insert(function.number, function.ty.clone());
                let body = Box::new(self.expression(body));
                return Source {
                    ty: body.ty.clone(),
                    expression: Expression::Rec(function, body),
                    span,
                };
            }
            Expression::Apply(function, arguments) => {
                if let Expression::Lambda(parameters, _) = &function.expression {
                    for (parameter, argument) in parameters.iter().zip(arguments) {
                        if self.known.contains_key(&parameter.number) {
                            let ty = self.function_type(argument);
                            self.types.insert(parameter.number, ty);
                        }
                    }
                }
                let function = self.expression(function);
                let pairs = arguments.iter().zip(function.ty.signature().0);
                let arguments = pairs.map(|(argument, ty)| self.argument(argument, ty)).collect();
                return function.apply(arguments, span);
            }
        };
        Source { expression, ty: translate(&source.ty), span }
    }

    fn argument(&mut self, argument: &Source, ty: &Type) -> Source {
        match &argument.expression {
            _ if !is_lazy(ty) => self.expression(argument),
            Expression::Variable(lazy) if is_lazy(&self.types[&lazy.number]) => {
                self.variable(lazy, argument)
            }
            _ => Source::lambda(Vec::new(), self.expression(argument), argument.span),
        }
    }

    fn variable(&self, variable: &Variable, at: &Source) -> Source {
        let ty = self.types[&variable.number].clone();
        Source::variable(Variable { ty, ..variable.clone() }, at.span)
    }

    fn parameter(&mut self, parameter: &Variable) -> Variable {
        let ty = translate(&parameter.ty);
        let ty = if self.strict.contains(&parameter.number) { ty } else { Type::function([], ty) };
        Variable {
            ty: self.types.entry(parameter.number).or_insert(ty).clone(),
            ..parameter.clone()
        }
    }

    fn function_type(&mut self, function: &Source) -> Type {
        match &function.expression {
            Expression::Rec(_, body) => self.function_type(body),
            Expression::Lambda(parameters, body) => {
                let parameters: Vec<_> = parameters.iter().map(|p| self.parameter(p).ty).collect();
                Type::function(parameters, translate(&body.ty))
            }
            _ => unreachable!("a known function is an abstraction"),
        }
    }
}

fn is_lazy(ty: &Type) -> bool {
    matches!(ty, Type::Function(parameters, _) if parameters.is_empty())
}

/// The type of a value about which nothing is known: a function takes its arguments delayed.
fn translate(ty: &Type) -> Type {
    let Type::Function(parameters, result) = ty else { return ty.clone() };
    let delayed = parameters.iter().map(|parameter| Type::function([], translate(parameter)));
    Type::function(delayed.collect::<Vec<_>>(), translate(result))
}
