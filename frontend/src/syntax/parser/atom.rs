//! Simple expressions, which bind tighter than application: names, constants, whatever is in
//! brackets, and the fields and elements of those.

use super::error::LeftOut;
use super::expression::call;
use super::{Parsed, Parser};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{
    Expression, ExpressionKind, Literal, Module, ModuleKind, Name, Path, Statement,
};
use crate::syntax::token::Token;

/// What an application may start with.
pub enum Simple {
    /// A constructor outside parentheses, whose argument may follow.
    Constructor(Path),
    /// `a.(i) <- v`, which nothing can follow.
    Assignment(Expression),
    Other(Expression),
}

impl Parser<'_> {
    /// An expression that can be a function's argument.
    pub(super) fn simple(&mut self) -> Parsed<Expression> {
        self.chain(|parser| {
            let atom = parser.atom()?;
            parser.selections(atom, false).map(|(expression, _)| expression)
        })
    }

    pub(super) fn simple_or_assignment(&mut self) -> Parsed<Simple> {
        let unparenthesised = self.at(Token::Upper);
        let atom = self.atom()?;
        if unparenthesised && let ExpressionKind::Constructor(path, None) = atom.kind {
            return Ok(Simple::Constructor(path));
        }
        let (expression, assigned) = self.selections(atom, true)?;
        Ok(if assigned { Simple::Assignment(expression) } else { Simple::Other(expression) })
    }

    /// Any fields, indices and `#` operators after `base`, and whether the last one was assigned.
    fn selections(&mut self, mut base: Expression, assignable: bool) -> Parsed<(Expression, bool)> {
        while matches!(self.peek(), Token::Dot | Token::IndexOperator | Token::HashOperator) {
            self.deepen()?;
            let start = base.span;
            let (kind, assigned) = self.selection(base, assignable)?;
            base = self.finish(start, kind);
            if assigned {
                return Ok((base, true));
            }
        }
        Ok((base, false))
    }

    fn selection(&mut self, base: Expression, assignable: bool) -> Parsed<(ExpressionKind, bool)> {
        match (self.peek(), self.ahead(1)) {
            (Token::HashOperator, _) => self.hash_operation(base).map(|kind| (kind, false)),
            (Token::IndexOperator, _) => self.user_index(base, Vec::new(), assignable),
            (_, Token::LeftParenthesis) => self.library_index(base, "Array", assignable),
            (_, Token::LeftBracket) => self.library_index(base, "String", assignable),
            (_, Token::LeftBrace) => Err(self.left_out(LeftOut::Bigarrays)),
            _ => self.field(base, assignable),
        }
    }

    /// `a #+ b`
    fn hash_operation(&mut self, left: Expression) -> Parsed<ExpressionKind> {
        let operator = self.take_name();
        let right = self.nested(|parser| {
            let mut right = parser.atom()?;
            while matches!(parser.peek(), Token::Dot | Token::IndexOperator) {
                parser.deepen()?;
                let start = right.span;
                let (kind, _) = parser.selection(right, false)?;
                right = parser.finish(start, kind);
            }
            Ok(right)
        })?;
        Ok(call(operator.into(), [left, right]))
    }

    /// `<- v`, if it comes next and may.
    fn assigned_value(&mut self, assignable: bool) -> Parsed<Option<Expression>> {
        (assignable && self.eat(Token::LeftArrow)).then(|| self.expression()).transpose()
    }

    /// `.f`, `.M.f` or `.M.%(i)`
    fn field(&mut self, record: Expression, assignable: bool) -> Parsed<(ExpressionKind, bool)> {
        self.advance();
        let mut modules = self.qualifiers();
        if self.at(Token::Upper) && self.ahead(1) == Token::IndexOperator {
            modules.push(self.take_name());
            return self.user_index(record, modules, assignable);
        }
        let field = Path { modules, name: self.expect_name(Token::Lower, "a field")? };
        Ok(match self.assigned_value(assignable)? {
            Some(value) => (ExpressionKind::SetField(record.into(), field, value.into()), true),
            None => (ExpressionKind::Field(record.into(), field), false),
        })
    }

    /// `.(i)` or `.[i]`, which stand for `get` or `set` of `module`.
    fn library_index(
        &mut self,
        base: Expression,
        module: &'static str,
        assignable: bool,
    ) -> Parsed<(ExpressionKind, bool)> {
        let (dot, opener) = (self.advance(), self.advance());
        let index = self.sequence()?;
        self.close(opener)?;
        let span = self.since(dot.span);
        let value = self.assigned_value(assignable)?;
        let assigned = value.is_some();
        let name = self.name(if assigned { "set" } else { "get" }, span);
        let function = Path { modules: vec![self.name(module, span)], name };
        Ok((call(function, [base, index].into_iter().chain(value)), assigned))
    }

    /// `.%(i)`, or `.%(i; j)` with an array of indices.
    fn user_index(
        &mut self,
        base: Expression,
        modules: Vec<Name>,
        assignable: bool,
    ) -> Parsed<(ExpressionKind, bool)> {
        let (operator, opener) = (self.advance(), self.index_bracket()?);
        if self.peek().is_closer() {
            return Err(self.expected("an index"));
        }
        let (index, several) = match <[_; 1]>::try_from(self.elements(opener, Self::expression)?) {
            Ok([index]) => (index, false),
            Err(indices) => (self.finish(opener.span, ExpressionKind::Array(indices)), true),
        };
        let span = self.since(operator.span);
        let value = self.assigned_value(assignable)?;
        let assigned = value.is_some();
        let text = self.index_operator_name(operator, opener, several, assigned);
        let function = Path { modules, name: Name { text, span } };
        Ok((call(function, [base, index].into_iter().chain(value)), assigned))
    }

    fn atom(&mut self) -> Parsed<Expression> {
        let start = self.span();
        let parse: fn(&mut Self) -> Parsed<ExpressionKind> = match self.peek() {
            Token::Lower | Token::Upper => Self::named,
            Token::LeftParenthesis if self.at_operator_name() => Self::named,
            Token::LeftParenthesis if self.at_cons_name() => Self::prefix_cons,
            Token::LeftParenthesis | Token::Begin => Self::parenthesised,
            Token::LeftBracket | Token::LeftArray => Self::list_or_array,
            Token::LeftBrace => Self::record,
            Token::Prefix => Self::prefixed,
            token if token.is_literal() => {
                |parser| parser.literal(false).map(ExpressionKind::Literal)
            }
            _ => return Err(self.expected("an expression")),
        };
        parse(self).map(|kind| self.finish(start, kind))
    }

    /// `!r`, which binds tighter than a field: `!r.f` is `(!r).f`.
    fn prefixed(&mut self) -> Parsed<ExpressionKind> {
        Ok(call(self.take_name().into(), [self.nested(Self::atom)?]))
    }

    /// `M.x`, `M.( + )`, `M.C` or `M.(e)`, with any number of modules.
    fn named(&mut self) -> Parsed<ExpressionKind> {
        let mut modules = self.qualifiers();
        if self.at(Token::Upper) {
            return Ok(ExpressionKind::Constructor(Path { modules, name: self.take_name() }, None));
        }
        if self.at_bracket()
            && let Some(name) = modules.pop()
        {
            let path = Path { modules, name };
            let module = Module { span: path.span(), kind: ModuleKind::Path(path) };
            let body = self.nested(Self::atom)?;
            return Ok(ExpressionKind::Block(vec![Statement::Open(module)], Box::new(body)));
        }
        Ok(ExpressionKind::Variable(Path { modules, name: self.value_name()? }))
    }

    /// Whether a bracket comes next that a module can be opened for.
    pub(super) fn at_bracket(&self) -> bool {
        matches!(self.peek(), Token::LeftBracket | Token::LeftArray | Token::LeftBrace)
            || self.at(Token::LeftParenthesis) && !self.at_operator_name()
    }

    /// `( :: ) (head, tail)`
    fn prefix_cons(&mut self) -> Parsed<ExpressionKind> {
        let start = self.span();
        self.position += 3;
        let span = self.since(start);
        match self.at(Token::LeftParenthesis).then(|| self.nested(Self::atom)).transpose()? {
            Some(Expression { kind: ExpressionKind::Tuple(mut pair), .. }) if pair.len() == 2 => {
                let tail = pair.pop().map(Box::new);
                Ok(ExpressionKind::List(pair, tail))
            }
            _ => Err(cons_needs_a_pair(span)),
        }
    }

    /// `()`, `(e)`, `(e : t)` or `begin e end`
    fn parenthesised(&mut self) -> Parsed<ExpressionKind> {
        let opener = self.advance();
        self.attributes(Token::Attribute)?;
        let kind = match self.peek() {
            Token::Module => return Err(self.left_out(LeftOut::FirstClassModules)),
            token if token.is_closer() || token == Token::EndOfFile => {
                ExpressionKind::Literal(Literal::Unit)
            }
            _ => self.sequence().and_then(|inner| self.annotated(inner))?.kind,
        };
        self.close(opener)?;
        Ok(kind)
    }

    /// `expression`, with any `: t` and `:> t` that follow it.
    pub(super) fn annotated(&mut self, expression: Expression) -> Parsed<Expression> {
        let span = expression.span;
        let types = self.annotations()?;
        Ok(super::binding::annotate(expression, types, self.since(span)))
    }

    fn list_or_array(&mut self) -> Parsed<ExpressionKind> {
        let opener = self.advance();
        let elements = self.elements(opener, Self::expression)?;
        Ok(match opener.token {
            Token::LeftArray => ExpressionKind::Array(elements),
            _ => ExpressionKind::List(elements, None),
        })
    }

    /// `{ f = a; g }` or `{ base with f = a }`
    fn record(&mut self) -> Parsed<ExpressionKind> {
        let opener = self.advance();
        if self.spelling() == "<" {
            return Err(self.left_out(LeftOut::Objects));
        }
        let mut base = None;
        if self.peek().starts_simple_expression() && !self.at_field() {
            base = Some(Box::new(self.nested(Self::simple)?));
            self.expect(Token::With, "`=` after a field, or `with` after a record")?;
        }
        if self.at(Token::RightBrace) {
            return Err(self.expected("a field"));
        }
        Ok(ExpressionKind::Record(base, self.elements(opener, Self::field_value)?))
    }

    fn at_field(&self) -> bool {
        let mut distance = 0;
        while self.ahead(distance) == Token::Upper && self.ahead(distance + 1) == Token::Dot {
            distance += 2;
        }
        self.ahead(distance) == Token::Lower
            && matches!(
                self.ahead(distance + 1),
                Token::Equal | Token::Semicolon | Token::RightBrace | Token::Colon | Token::Coerce
            )
    }

    /// `f : t = e`, where both the type and the value may be left out.
    fn field_value(&mut self) -> Parsed<(Path, Expression)> {
        let field = self.path(Token::Lower, "a field")?;
        let types = self.annotations()?;
        let value = if self.eat(Token::Equal) {
            self.expression()?
        } else {
            let Name { span, .. } = field.name;
            Expression { kind: ExpressionKind::Variable(field.name.clone().into()), span }
        };
        let span = value.span;
        Ok((field, super::binding::annotate(value, types, span)))
    }
}

/// The error for `( :: )` anywhere but before a pair.
pub fn cons_needs_a_pair(span: Span) -> Diagnostic {
    Diagnostic::error(span, "the constructor `::` expects a pair of arguments")
        .with_hint("the function is `List.cons`")
}
