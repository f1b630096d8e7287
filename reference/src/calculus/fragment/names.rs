//! What the calculus knows of FL's library, and what it calls the constructs that it lacks.

use fcc_frontend::core::Comparison;
use fcc_frontend::syntax::ast::{ExpressionKind, ItemKind, Literal};

use crate::calculus::{Operator, Type};

/// The operator that the library calls `name`, its operands' types and its result's. `scalar` stands
/// for int or bool.
pub fn operator(name: &str, scalar: Type) -> Option<(Operator, Vec<Type>, Type)> {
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

/// The name of an expression that has no translation.
pub fn expression(kind: &ExpressionKind) -> &'static str {
    match kind {
        ExpressionKind::Literal(Literal::Unit) => "`()`",
        ExpressionKind::Literal(Literal::Float(_)) => "a float",
        ExpressionKind::Literal(Literal::Char(_)) => "a char",
        ExpressionKind::Literal(Literal::String(_)) => "a string",
        ExpressionKind::Constructor(..) => "a constructor",
        ExpressionKind::Tuple(_) => "a tuple",
        ExpressionKind::List(..) => "a list",
        ExpressionKind::Array(_) => "a mutable array",
        ExpressionKind::Record(..) | ExpressionKind::Field(..) | ExpressionKind::SetField(..) => {
            "a record"
        }
        ExpressionKind::Function(_) | ExpressionKind::Match(..) => "pattern matching",
        ExpressionKind::LetOperator(..) => "a binding operator",
        ExpressionKind::If(..) => "`if` without `else`",
        ExpressionKind::Try(..) => "`try`",
        ExpressionKind::While(..) | ExpressionKind::For(_) => "a loop",
        ExpressionKind::Assert(_) => "`assert`",
        ExpressionKind::Lazy(_) => "`lazy`",
        ExpressionKind::Static(_) => "`[@static]`",
        _ => "this expression",
    }
}

/// The name of a top-level item other than `let`.
pub fn item(kind: &ItemKind) -> &'static str {
    match kind {
        ItemKind::Expression(_) => "an expression before the last definition",
        ItemKind::External(_) => "`external`",
        ItemKind::Type(_) => "a type definition",
        ItemKind::Exception(_) | ItemKind::ExceptionAlias(..) => "an exception",
        _ => "a module",
    }
}
