//! What the errors call the constructs of FL that the calculus lacks.

use fcc_frontend::syntax::ast::{ExpressionKind, ItemKind, Literal};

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
        ItemKind::Extension(extension) if extension.ty.is_none() => "an exception",
        ItemKind::Extension(_) => "an extensible variant",
        _ => "a module",
    }
}
