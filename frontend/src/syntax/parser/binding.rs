//! What binds names: `let` in all its forms, `fun`, and their parameters.

use super::error::LeftOut;
use super::{Parsed, Parser};
use crate::span::Span;
use crate::syntax::ast::{
    Attribute, Binding, Expression, ExpressionKind, Let, Name, OperatorBinding, Parameter, Pattern,
    PatternKind, Statement, Type,
};
use crate::syntax::token::Token;

/// `expression` under each of `types`, as a node that covers `span`.
pub fn annotate(expression: Expression, types: Vec<Type>, span: Span) -> Expression {
    types.into_iter().fold(expression, |inner, ty| Expression {
        kind: ExpressionKind::Annotated(Box::new(inner), Box::new(ty)),
        span,
    })
}

/// The pattern that binds `name`.
pub fn variable(name: Name) -> Pattern {
    Pattern { span: name.span, kind: PatternKind::Variable(name) }
}

impl Parser<'_> {
    /// `let … in`, without what follows.
    pub(super) fn let_in(&mut self) -> Parsed<Statement> {
        let (before, opener) = (self.previous(), self.lexemes[self.position]);
        let statement = self.nested(Self::let_statement)?;
        self.continuation(Token::In, "`in`", opener).map_err(|error| {
            let starts_line = self.text[..opener.span.start as usize].ends_with('\n');
            if before.token != Token::Semicolon || !starts_line {
                return error;
            }
            error.with_label(before.span, "this `;` makes the `let` part of the code before it")
        })?;
        Ok(statement)
    }

    /// `let …`, up to where `in` may stand.
    pub(super) fn let_statement(&mut self) -> Parsed<Statement> {
        let attributes = self.keyword()?;
        Ok(match self.peek() {
            Token::Open => Statement::Open(self.open()?),
            Token::Module => {
                let (name, module) = self.module_binding()?;
                Statement::Module(name, module)
            }
            Token::Exception => {
                self.keyword()?;
                Statement::Exception(self.constructor_declaration()?)
            }
            _ => Statement::Let(self.bindings(attributes)?),
        })
    }

    fn bindings(&mut self, mut attributes: Vec<Attribute>) -> Parsed<Let> {
        let recursive = self.eat(Token::Rec);
        let mut bindings = Vec::with_capacity(1);
        loop {
            attributes.extend(self.attributes(Token::Attribute)?);
            let (pattern, value) = self.binding()?;
            attributes.extend(self.attributes(Token::ItemAttribute)?);
            bindings.push(Binding { pattern, value, attributes: std::mem::take(&mut attributes) });
            if !self.eat(Token::And) {
                return Ok(Let { recursive, bindings });
            }
        }
    }

    /// `p : t = e` or `f x y : t = e`
    fn binding(&mut self) -> Parsed<(Pattern, Expression)> {
        let mut pattern = self.pattern()?;
        let is_name = matches!(pattern.kind, PatternKind::Variable(_));
        if is_name && self.at_parameter() {
            let start = self.span();
            let parameters = self.parameters()?;
            return Ok((pattern, self.function_body(start, parameters)?));
        }
        if is_name && self.at(Token::Colon) && self.ahead(1) == Token::Type {
            return Ok((pattern, self.locally_abstract_body()?));
        }
        if self.eat(Token::Colon) {
            let ty = if is_name { self.polymorphic_type()? } else { self.ty()? };
            let span = self.since(pattern.span);
            pattern = Pattern { kind: PatternKind::Annotated(pattern.into(), ty.into()), span };
        }
        Ok((pattern, self.annotated_body()?))
    }

    /// `: t = e`, as the body of a function.
    fn function_body(&mut self, start: Span, parameters: Vec<Parameter>) -> Parsed<Expression> {
        let body = self.annotated_body()?;
        Ok(Expression {
            span: start.to(body.span),
            kind: ExpressionKind::Fun(parameters, body.into()),
        })
    }

    /// `: type a b. t = e`
    fn locally_abstract_body(&mut self) -> Parsed<Expression> {
        self.advance();
        let start = self.span();
        let parameters = self.type_parameters()?;
        self.expect(Token::Dot, "`.`")?;
        let ty = self.ty()?;
        let body = self.annotated_body()?;
        let span = body.span;
        let kind = ExpressionKind::Fun(parameters, annotate(body, vec![ty], span).into());
        Ok(Expression { kind, span: start.to(span) })
    }

    /// `: t = e`, with or without the type.
    fn annotated_body(&mut self) -> Parsed<Expression> {
        let types = self.annotations()?;
        if !self.eat(Token::Equal) {
            let was_keyword = self.at_word() && self.ahead(1) == Token::Equal;
            return Err(if was_keyword { self.expected_name("`=`") } else { self.expected("`=`") });
        }
        let body = self.sequence()?;
        let span = body.span;
        Ok(annotate(body, types, span))
    }

    /// `: t`, `:> t`, both or neither.
    pub(super) fn annotations(&mut self) -> Parsed<Vec<Type>> {
        let mut types = Vec::new();
        for marker in [Token::Colon, Token::Coerce] {
            if self.eat(marker) {
                types.push(self.ty()?);
            }
        }
        Ok(types)
    }

    /// `let* p = a and* q = b in e`
    pub(super) fn let_operator(&mut self) -> Parsed<ExpressionKind> {
        let opener = self.lexemes[self.position];
        let mut bindings = vec![self.operator_binding()?];
        while self.at(Token::AndOperator) {
            // Each `and*` pairs all that came before it with one more.
            self.deepen()?;
            bindings.push(self.operator_binding()?);
        }
        self.continuation(Token::In, "`in`", opener)?;
        Ok(ExpressionKind::LetOperator(bindings, Box::new(self.sequence()?)))
    }

    /// `let* p = e`, or `let* x` for `let* x = x`.
    fn operator_binding(&mut self) -> Parsed<OperatorBinding> {
        let operator = self.take_name();
        if self.at(Token::Lower) && matches!(self.ahead(1), Token::In | Token::AndOperator) {
            let name = self.take_name();
            let value = self.finish(name.span, ExpressionKind::Variable(name.clone().into()));
            return Ok(OperatorBinding { operator, pattern: variable(name), value });
        }
        let (pattern, value) = self.binding()?;
        Ok(OperatorBinding { operator, pattern, value })
    }

    /// `fun p q : t -> e`
    pub(super) fn fun(&mut self) -> Parsed<ExpressionKind> {
        self.keyword()?;
        if !self.at_parameter() {
            return Err(self.expected_name("a parameter"));
        }
        let parameters = self.parameters()?;
        let result = self.eat(Token::Colon).then(|| self.applied_type()).transpose()?;
        self.expect(Token::Arrow, "`->`")?;
        let body = self.sequence()?;
        let span = body.span;
        Ok(ExpressionKind::Fun(parameters, annotate(body, Vec::from_iter(result), span).into()))
    }

    fn at_parameter(&self) -> bool {
        self.peek().starts_simple_pattern() || matches!(self.peek(), Token::Tilde | Token::Question)
    }

    fn parameters(&mut self) -> Parsed<Vec<Parameter>> {
        self.chain(|parser| {
            let mut parameters = Vec::new();
            while parser.at_parameter() {
                // Each parameter nests the function's type one arrow deeper.
                parser.deepen()?;
                match (parser.peek(), parser.ahead(1)) {
                    (Token::Question, _) => return Err(parser.left_out(LeftOut::OptionalArguments)),
                    (Token::Tilde, _) => parameters.push(parser.labelled_parameter()?),
                    (Token::LeftParenthesis, Token::Type) => {
                        let opener = parser.advance();
                        parameters.extend(parser.type_parameters()?);
                        parser.close(opener)?;
                    }
                    _ => parameters.push(Parameter::Value(None, parser.simple_pattern()?)),
                }
            }
            Ok(parameters)
        })
    }

    /// `type a b`
    fn type_parameters(&mut self) -> Parsed<Vec<Parameter>> {
        self.advance();
        let mut parameters =
            vec![Parameter::Type(self.expect_name(Token::Lower, "a type's name")?)];
        while self.at(Token::Lower) {
            parameters.push(Parameter::Type(self.take_name()));
        }
        Ok(parameters)
    }

    /// `~label:p`, `~x` or `~(x : t)`
    fn labelled_parameter(&mut self) -> Parsed<Parameter> {
        self.advance();
        let opener = self.at(Token::LeftParenthesis).then(|| self.advance());
        let label = self.expect_name(Token::Lower, "a label")?;
        let mut pattern = variable(label.clone());
        if let Some(opener) = opener {
            pattern = self.annotated_pattern(pattern)?;
            self.close(opener)?;
        } else if self.eat_label_colon() {
            pattern = self.simple_pattern()?;
        }
        Ok(Parameter::Value(Some(label), pattern))
    }
}
