//! Shorthands for the syntax that a format expands to.

use crate::span::Span;
use crate::syntax::ast::{
    Argument, Binding, Expression, ExpressionKind, Let, Literal, Name, Parameter, Path, Pattern,
    PatternKind, Statement,
};

/// Makes syntax that has one span throughout.
#[derive(Clone, Copy)]
pub struct Builder {
    pub span: Span,
}

impl Builder {
    fn name(self, text: &str) -> Name {
        Name { text: text.into(), span: self.span }
    }

    fn expression(self, kind: ExpressionKind) -> Expression {
        Expression { kind, span: self.span }
    }

    fn pattern(self, name: &str) -> Pattern {
        let kind =
            if name == "_" { PatternKind::Any } else { PatternKind::Variable(self.name(name)) };
        Pattern { kind, span: self.span }
    }

    pub fn literal(self, literal: Literal) -> Expression {
        self.expression(ExpressionKind::Literal(literal))
    }

    pub fn int(self, value: i64) -> Expression {
        self.literal(Literal::Int(value))
    }

    pub fn char(self, byte: u8) -> Expression {
        self.literal(Literal::Char(byte))
    }

    pub fn string(self, text: &[u8]) -> Expression {
        self.literal(Literal::String(text.into()))
    }

    pub fn variable(self, name: &str) -> Expression {
        self.expression(ExpressionKind::Variable(self.name(name).into()))
    }

    /// `function arguments…`, which is the function itself if there are none.
    pub fn apply(
        self,
        function: Expression,
        arguments: impl IntoIterator<Item = Expression>,
    ) -> Expression {
        let arguments: Vec<_> =
            arguments.into_iter().map(|value| Argument { label: None, value }).collect();
        if arguments.is_empty() {
            return function;
        }
        self.expression(ExpressionKind::Apply(Box::new(function), arguments))
    }

    /// `Module.function arguments…`
    pub fn call(
        self,
        module: &str,
        function: &str,
        arguments: impl IntoIterator<Item = Expression>,
    ) -> Expression {
        let path = Path { modules: vec![self.name(module)], name: self.name(function) };
        self.apply(self.expression(ExpressionKind::Variable(path)), arguments)
    }

    pub fn construct(self, constructor: &str, argument: Expression) -> Expression {
        let path = self.name(constructor).into();
        self.expression(ExpressionKind::Constructor(path, Some(Box::new(argument))))
    }

    pub fn pair(self, first: Expression, second: Expression) -> Expression {
        self.expression(ExpressionKind::Tuple(vec![first, second]))
    }

    /// `fun first others… -> body`
    pub fn function(self, first: &str, others: &[String], body: Expression) -> Expression {
        let names = [first].into_iter().chain(others.iter().map(String::as_str));
        let parameters = names.map(|name| Parameter::Value(None, self.pattern(name))).collect();
        self.expression(ExpressionKind::Fun(parameters, Box::new(body)))
    }

    /// `let name = value in`, where the name may be `_`.
    pub fn bind(self, name: &str, value: Expression) -> Statement {
        let binding = Binding { pattern: self.pattern(name), value, attributes: Vec::new() };
        Statement::Let(Let { recursive: false, bindings: vec![binding] })
    }

    /// `let _ = name in`, which evaluates the variable under call by need.
    pub fn force(self, name: &str) -> Statement {
        self.bind("_", self.variable(name))
    }

    pub fn block(self, statements: Vec<Statement>, result: Expression) -> Expression {
        if statements.is_empty() {
            return result;
        }
        self.expression(ExpressionKind::Block(statements, Box::new(result)))
    }
}

/// Adds a variable named `stem` and a number to `names`, and gives its name.
pub fn fresh(names: &mut Vec<String>, stem: &str) -> String {
    let name = format!("{stem}{}", names.len() + 1);
    names.push(name.clone());
    name
}
