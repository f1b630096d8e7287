//! The functions of FL's library that the calculus has, as its operators and constants.

use fcc_frontend::core::Comparison;
use fcc_frontend::span::Span;
use fcc_frontend::syntax::ast::{self, ExpressionKind};

use super::{Read, Reader, conditional, curry, outside, scalar};
use crate::calculus::{Constant, Expression, Operator, Source, Type};

impl Reader {
    /// A function of the library with the arguments that it is given.
    pub(super) fn library(
        &mut self,
        path: &ast::Path,
        arguments: &[&ast::Expression],
        span: Span,
    ) -> Read<Source> {
        let (name, element) = (path.to_string(), self.unifier.fresh());
        self.scalars.push((element.clone(), span));
        match (name.as_str(), arguments) {
            ("&&" | "||", [left, right]) => {
                let (left, right) =
                    (self.check(left, &Type::Bool)?, self.check(right, &Type::Bool)?);
                let decided = scalar((name == "||").into(), Type::Bool, span);
                let [yes, no] = if name == "||" { [decided, right] } else { [right, decided] };
                return Ok(conditional([left, yes, no], span));
            }
            ("Farray.of_list" | "Farray.of_array", [literal]) => {
                return self.array_constant(literal, element, span);
            }
            _ => {}
        }
        let Some((operator, types, ty)) = operator(&name, element) else {
            return outside(path.span(), &format!("`{name}`"));
        };
        let operation = |operator: Operator, operands| Source {
            expression: Expression::Operation(operator, operands),
            ty,
            span,
        };
        if arguments.len() == types.len() {
            let operands = arguments.iter().zip(&types).map(|(e, ty)| self.check(e, ty));
            return Ok(operation(operator, operands.collect::<Read<_>>()?));
        }
        let depth = self.scope.len();
        let parameters: Vec<_> = types.into_iter().map(|ty| self.declare("x", ty)).collect();
        self.scope.truncate(depth);
        let operands = parameters.iter().map(|p| Source::variable(p.clone(), span)).collect();
        self.curried(curry(parameters, operation(operator, operands), span), arguments, span)
    }

    fn array_constant(&mut self, literal: &ast::Expression, ty: Type, span: Span) -> Read<Source> {
        let (ExpressionKind::List(elements, None) | ExpressionKind::Array(elements)) =
            &literal.kind
        else {
            return outside(literal.span, "an array that is not written out");
        };
        let values = elements.iter().map(|element| match self.check(element, &ty)?.expression {
            Expression::Constant(Constant::Scalar(value)) => Ok(value),
            _ => outside(element.span, "an array literal with a computed element"),
        });
        let array = Constant::Array(values.collect::<Read<_>>()?);
        Ok(Source { expression: Expression::Constant(array), ty: Type::array(ty), span })
    }
}

/// The operator that the library calls `name`, its operands' types and its result's. `scalar`
/// stands for int or bool.
fn operator(name: &str, scalar: Type) -> Option<(Operator, Vec<Type>, Type)> {
    use Type::{Bool, Int};
    let array = Type::array(scalar.clone());
    let on_ints = |operator, count| (operator, vec![Int; count], Int);
    let compare = |comparison| (Operator::Compare(comparison), vec![scalar.clone(); 2], Bool);
    Some(match name {
        "+" => on_ints(Operator::Plus, 2),
        "-" => on_ints(Operator::Subtract, 2),
        "*" => on_ints(Operator::Multiply, 2),
        "/" => on_ints(Operator::Divide, 2),
        "mod" => on_ints(Operator::Remainder, 2),
        "land" => on_ints(Operator::And, 2),
        "~-" => on_ints(Operator::Negate, 1),
        "succ" => on_ints(Operator::Successor, 1),
        "pred" => on_ints(Operator::Predecessor, 1),
        "not" => (Operator::Not, vec![Bool], Bool),
        "=" => compare(Comparison::Equal),
        "<>" => compare(Comparison::NotEqual),
        "<" => compare(Comparison::Less),
        "<=" => compare(Comparison::LessOrEqual),
        ">" => compare(Comparison::Greater),
        ">=" => compare(Comparison::GreaterOrEqual),
        "Farray.make" => (Operator::Make, vec![Int, scalar], array),
        "Farray.length" => (Operator::Length, vec![array], Int),
        "Farray.get" | ".%()" => (Operator::Access, vec![array, Int], scalar),
        "Farray.set" => (Operator::Update, vec![array.clone(), Int, scalar], array),
        "Farray.swap" => (Operator::Swap, vec![array.clone(), Int, Int], array),
        _ => return None,
    })
}
