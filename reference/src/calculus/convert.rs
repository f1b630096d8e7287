//! The conversions V and V_r (Fradet, Figure 8), with the multi-applications of §5.
//!
//! `expression(E, C)` is V(E) C with its administrative redexes reduced. Operands wait on the stack
//! for their operator, as in the paper's examples.

use fcc_frontend::core::Order;

use super::{Expression, Form, Source, Term, Type, Variable, need};

/// The continuation expression of a closed source term, applied to `fin`.
pub fn convert(source: &Source, order: Order) -> Term {
    if order == Order::Need {
        return convert(&need::make_explicit(source), Order::Right);
    }
    Converter { order, variables: 0 }.expression(source, Form::Fin(source.ty.clone()).into())
}

struct Converter {
    order: Order,
    variables: usize,
}

impl Converter {
    fn fresh(&mut self, ty: &Type) -> Variable {
        self.variables += 1;
        Variable::subscripted('v', self.variables, ty.clone())
    }

    fn value(&mut self, source: &Source) -> Term {
        let ty = source.ty.clone();
        Term::from(match &source.expression {
            Expression::Constant(constant) => Form::Constant(constant.clone(), ty),
            Expression::Variable(variable) => Form::Variable(variable.clone()),
            Expression::Lambda(parameters, body) => {
                Form::Function(ty, self.expression(body, Form::C.into()).under(parameters))
            }
            Expression::Rec(function, body) => Form::Rec(function.clone(), self.value(body)),
            // V(E) itself: a function without parameters.
            _ => Form::Function(Type::function([], ty), self.expression(source, Form::C.into())),
        })
    }

    fn expression(&mut self, source: &Source, continuation: Term) -> Term {
        match &source.expression {
            Expression::Operation(operator, operands) => {
                let types: Vec<Type> = operands.iter().map(|operand| operand.ty.clone()).collect();
                let operator = Form::Operator(*operator, Type::function(types, source.ty.clone()));
                self.operands(operands, Term::from(operator).call(continuation))
            }
            Expression::Apply(function, arguments) => self.apply(function, arguments, continuation),
            Expression::If(parts) if matches!(continuation.form(), Form::C | Form::Fin(_)) => {
                let [test, yes, no] = &**parts;
                let [yes, no] = [yes, no].map(|arm| self.expression(arm, continuation.clone()));
                self.expression(test, Form::If(test.ty.clone(), yes, no).into())
            }
            // The arms share a larger continuation through c.
            Expression::If(_) => self.value(source).call(continuation),
            _ => continuation.apply([self.value(source)]),
        }
    }

    fn apply(&mut self, function: &Source, arguments: &[Source], continuation: Term) -> Term {
        if let Expression::Lambda(parameters, body) = &function.expression {
            let body = self.expression(body, continuation);
            return self.operands(arguments, body.under(parameters));
        }
        if function.is_value() {
            let function = self.value(function);
            return self.operands(arguments, function.call(continuation));
        }
        let f = self.fresh(&function.ty);
        let call = Term::from(&f).call(continuation);
        if self.order == Order::Left {
            let rest = self.operands(arguments, call);
            return self.expression(function, rest.under(&[f]));
        }
        let names: Vec<Variable> = arguments.iter().map(|a| self.fresh(&a.ty)).collect();
        let rest = self.expression(function, call.apply(names.iter().map(Term::from)).under(&[f]));
        self.operands(arguments, rest.under(&names))
    }

    /// Evaluates `operands`, and goes on with the first of them on top of the stack.
    fn operands(&mut self, operands: &[Source], continuation: Term) -> Term {
        let computed: Vec<&Source> = operands.iter().filter(|e| !e.is_value()).collect();
        if self.order == Order::Right || computed.len() < 2 {
            return operands.iter().fold(continuation, |rest, e| self.expression(e, rest));
        }
        // From left to right, the results lie on the stack upside down.
        let mut names = Vec::new();
        let mut rest = continuation;
        for operand in operands {
            let value = if operand.is_value() {
                self.value(operand)
            } else {
                names.insert(0, self.fresh(&operand.ty));
                Term::from(&names[0])
            };
            rest = rest.apply([value]);
        }
        computed.iter().rfold(rest.under(&names), |rest, operand| self.expression(operand, rest))
    }
}
