//! Expressions, from sequences down to applications.
//!
//! A form that has no closing token (`let`, `match`, `fun`, `if`) may be any right operand, and
//! then reaches as far to the right as it can.

use super::atom::Simple;
use super::{Parsed, Parser};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{
    Argument, Case, Expression, ExpressionKind, For, Literal, Name, Path, Pattern, PatternKind,
    Statement,
};
use crate::syntax::lexer::Lexeme;
use crate::syntax::token::Token;

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Assignment,
    Tuple,
    Disjunction,
    Conjunction,
    Comparison,
    Concatenation,
    Attribute,
    Cons,
    Additive,
    Multiplicative,
    Power,
    Operand,
}

/// The level of an operator, and the loosest one that its right operand may have.
fn precedence(token: Token) -> Option<(Level, Level)> {
    Some(match token {
        Token::ColonEqual => (Level::Assignment, Level::Assignment),
        Token::Comma => (Level::Tuple, Level::Disjunction),
        Token::Disjunction => (Level::Disjunction, Level::Disjunction),
        Token::Conjunction => (Level::Conjunction, Level::Conjunction),
        Token::Comparison | Token::Equal => (Level::Comparison, Level::Concatenation),
        Token::Concatenation => (Level::Concatenation, Level::Concatenation),
        Token::Attribute => (Level::Attribute, Level::Attribute),
        Token::Cons => (Level::Cons, Level::Additive),
        Token::Additive | Token::Sign => (Level::Additive, Level::Multiplicative),
        Token::Multiplicative | Token::Star => (Level::Multiplicative, Level::Power),
        Token::Power => (Level::Power, Level::Power),
        _ => return None,
    })
}

/// The function `path` applied to unlabelled `operands`.
pub fn call(path: Path, operands: impl IntoIterator<Item = Expression>) -> ExpressionKind {
    let function = Expression { span: path.span(), kind: ExpressionKind::Variable(path) };
    let arguments = operands.into_iter().map(|value| Argument { label: None, value });
    ExpressionKind::Apply(Box::new(function), arguments.collect())
}

impl Parser<'_> {
    /// An expression that started at `start` and has just ended.
    pub(super) fn finish(&self, start: Span, kind: ExpressionKind) -> Expression {
        Expression { kind, span: self.since(start) }
    }

    /// `a; let x = b in c; d`
    pub(super) fn sequence(&mut self) -> Parsed<Expression> {
        self.sequence_after(self.span(), Vec::new())
    }

    /// The rest of a sequence whose first `statements` have been taken.
    pub(super) fn sequence_after(
        &mut self,
        start: Span,
        mut statements: Vec<Statement>,
    ) -> Parsed<Expression> {
        let result = loop {
            if self.at(Token::Let) {
                statements.push(self.let_in()?);
                continue;
            }
            let expression = self.expression()?;
            if !self.eat(Token::Semicolon) || !self.peek().starts_expression() {
                break expression;
            }
            statements.push(Statement::Expression(expression));
        };
        if statements.is_empty() {
            return Ok(result);
        }
        let span = start.to(result.span);
        Ok(Expression { kind: ExpressionKind::Block(statements, Box::new(result)), span })
    }

    /// An expression that ends at a semicolon.
    pub(super) fn expression(&mut self) -> Parsed<Expression> {
        self.operators(Level::Assignment)
    }

    /// Operands, with operators no looser than `loosest` between them.
    fn operators(&mut self, loosest: Level) -> Parsed<Expression> {
        self.nested(|parser| {
            let mut left = parser.operand()?;
            while let Some((level, right)) = precedence(parser.peek())
                && level >= loosest
            {
                left = parser.operation(left, right)?;
            }
            Ok(left)
        })
    }

    /// The operator that follows `left`, and what it takes on its right.
    fn operation(&mut self, left: Expression, right: Level) -> Parsed<Expression> {
        self.deepen()?;
        let start = left.span;
        let kind = match self.peek() {
            Token::Attribute if &*self.attribute()?.text == "static" => {
                ExpressionKind::Static(Box::new(left))
            }
            Token::Attribute => return Ok(left),
            Token::Comma => {
                ExpressionKind::Tuple(self.operands_after(left, Token::Comma, right)?)
            }
            Token::Cons => {
                let mut elements = self.operands_after(left, Token::Cons, right)?;
                let tail = elements.pop().map(Box::new);
                ExpressionKind::List(elements, tail)
            }
            _ => call(self.take_name().into(), [left, self.operators(right)?]),
        };
        Ok(self.finish(start, kind))
    }

    fn operands_after(
        &mut self,
        first: Expression,
        separator: Token,
        level: Level,
    ) -> Parsed<Vec<Expression>> {
        let mut operands = vec![first];
        while self.eat(separator) {
            operands.push(self.operators(level)?);
        }
        Ok(operands)
    }

    fn operand(&mut self) -> Parsed<Expression> {
        let start = self.span();
        let parse: fn(&mut Self) -> Parsed<ExpressionKind> = match self.peek() {
            Token::Let => return self.sequence(),
            Token::LetOperator => Self::let_operator,
            Token::Fun => Self::fun,
            Token::Function => Self::function,
            Token::Match | Token::Try => Self::match_or_try,
            Token::If => Self::conditional,
            Token::While => Self::while_loop,
            Token::For => Self::for_loop,
            Token::Assert | Token::Lazy => Self::assert_or_lazy,
            Token::Sign => Self::signed,
            _ => return self.application(),
        };
        parse(self).map(|kind| self.finish(start, kind))
    }

    /// `-x`, `-.x`, `+x`, `+.x`. The sign of a number is part of it, so `-1.5` is a float.
    fn signed(&mut self) -> Parsed<ExpressionKind> {
        let (sign, span) = (self.spelling(), self.advance().span);
        if sign == "-" && self.at(Token::Int) {
            return self.literal(true).map(ExpressionKind::Literal);
        }
        let operand = self.operators(Level::Operand)?;
        let literal = match (sign, &operand.kind) {
            ("-", ExpressionKind::Literal(Literal::Int(value))) => {
                Literal::Int(value.wrapping_neg())
            }
            ("-" | "-.", ExpressionKind::Literal(Literal::Float(value))) => Literal::Float(-value),
            ("+" | "+.", ExpressionKind::Literal(Literal::Float(value))) => Literal::Float(*value),
            _ => return Ok(call(Name { text: format!("~{sign}").into(), span }.into(), [operand])),
        };
        Ok(ExpressionKind::Literal(literal))
    }

    /// `f a ~label:b`, `C a`, or an assignment such as `a.(i) <- v`.
    fn application(&mut self) -> Parsed<Expression> {
        let start = self.span();
        let function = match self.simple_or_assignment()? {
            Simple::Constructor(path) => return self.construction(path),
            Simple::Assignment(assignment) => return Ok(assignment),
            Simple::Other(function) => function,
        };
        let mut arguments = Vec::new();
        while self.peek().starts_simple_expression() || self.at(Token::Tilde) {
            arguments.push(self.argument()?);
        }
        if arguments.is_empty() {
            return Ok(function);
        }
        Ok(self.finish(start, ExpressionKind::Apply(Box::new(function), arguments)))
    }

    fn construction(&mut self, path: Path) -> Parsed<Expression> {
        let start = path.span();
        let argument = self.peek().starts_simple_expression().then(|| self.simple()).transpose()?;
        if self.peek().starts_simple_expression() {
            let message = format!("the constructor `{path}` is given several arguments in a row");
            return Err(Diagnostic::error(start.to(self.span()), message).with_hint(format!(
                "expected `{path} (a, b)` for two arguments, or `{path} (f x)` for a call"
            )));
        }
        Ok(self.finish(start, ExpressionKind::Constructor(path, argument.map(Box::new))))
    }

    /// `e`, `~label:e`, `~x` or `~(x : t)`
    fn argument(&mut self) -> Parsed<Argument> {
        if !self.eat(Token::Tilde) {
            return Ok(Argument { label: None, value: self.simple()? });
        }
        let opener = self.at(Token::LeftParenthesis).then(|| self.advance());
        let label = self.expect_name(Token::Lower, "a label")?;
        let mut value = self.finish(label.span, ExpressionKind::Variable(label.clone().into()));
        if let Some(opener) = opener {
            value = self.annotated(value)?;
            self.close(opener)?;
        } else if self.eat_label_colon() {
            value = self.simple()?;
        }
        Ok(Argument { label: Some(label), value })
    }

    /// A colon belongs to a label only if it touches it: `let f ~x : int = …` gives the result type.
    pub(super) fn eat_label_colon(&mut self) -> bool {
        self.previous().span.end == self.span().start && self.eat(Token::Colon)
    }

    fn assert_or_lazy(&mut self) -> Parsed<ExpressionKind> {
        let form = if self.at(Token::Lazy) { ExpressionKind::Lazy } else { ExpressionKind::Assert };
        self.keyword()?;
        Ok(form(Box::new(self.simple()?)))
    }

    /// Takes a keyword, the sequence after it, and the token that must follow that.
    fn header(&mut self, follower: Token, what: &str) -> Parsed<Expression> {
        let opener = self.lexemes[self.position];
        self.keyword()?;
        let expression = self.sequence()?;
        self.continuation(follower, what, opener)?;
        Ok(expression)
    }

    /// Takes the token with which the form that began at `opener` goes on.
    pub(super) fn continuation(&mut self, token: Token, what: &str, opener: Lexeme) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.unfinished(what, opener)) }
    }

    fn conditional(&mut self) -> Parsed<ExpressionKind> {
        let mut branches = Vec::new();
        loop {
            branches.push((self.header(Token::Then, "`then`")?, self.expression()?));
            if !self.eat(Token::Else) {
                return Ok(ExpressionKind::If(branches, None));
            }
            if !self.at(Token::If) {
                return Ok(ExpressionKind::If(branches, Some(Box::new(self.expression()?))));
            }
        }
    }

    fn function(&mut self) -> Parsed<ExpressionKind> {
        self.keyword()?;
        self.cases().map(ExpressionKind::Function)
    }

    fn match_or_try(&mut self) -> Parsed<ExpressionKind> {
        let form = if self.at(Token::Try) { ExpressionKind::Try } else { ExpressionKind::Match };
        let subject = self.header(Token::With, "`with`")?;
        Ok(form(Box::new(subject), self.cases()?))
    }

    fn cases(&mut self) -> Parsed<Vec<Case>> {
        self.eat(Token::Bar);
        self.separated(Token::Bar, Self::case)
    }

    fn case(&mut self) -> Parsed<Case> {
        let pattern = self.pattern()?;
        let guard = self.eat(Token::When).then(|| self.sequence()).transpose()?;
        self.expect(Token::Arrow, "`->`")?;
        let body = if self.at(Token::Dot) {
            Expression { kind: ExpressionKind::Unreachable, span: self.advance().span }
        } else {
            self.sequence()?
        };
        Ok(Case { pattern, guard, body })
    }

    fn while_loop(&mut self) -> Parsed<ExpressionKind> {
        let condition = self.header(Token::Do, "`do`")?;
        Ok(ExpressionKind::While(Box::new(condition), Box::new(self.loop_body()?)))
    }

    fn for_loop(&mut self) -> Parsed<ExpressionKind> {
        let opener = self.lexemes[self.position];
        self.keyword()?;
        let counter = self.pattern()?;
        if !is_counter(&counter) {
            return Err(Diagnostic::error(counter.span, "expected a name or `_` for the counter"));
        }
        self.continuation(Token::Equal, "`=`", opener)?;
        let first = self.sequence()?;
        let ascending = !self.eat(Token::Downto);
        if ascending {
            self.continuation(Token::To, "`to` or `downto`", opener)?;
        }
        let last = self.sequence()?;
        self.continuation(Token::Do, "`do`", opener)?;
        let body = self.loop_body()?;
        Ok(ExpressionKind::For(Box::new(For { counter, first, last, ascending, body })))
    }

    /// What follows `do`.
    fn loop_body(&mut self) -> Parsed<Expression> {
        let opener = self.previous();
        let body = self.sequence()?;
        self.close(opener)?;
        Ok(body)
    }
}

fn is_counter(pattern: &Pattern) -> bool {
    matches!(pattern.kind, PatternKind::Variable(_) | PatternKind::Any)
}
