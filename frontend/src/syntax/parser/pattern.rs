//! Patterns.

use super::atom::cons_needs_a_pair;
use super::binding::variable;
use super::error::LeftOut;
use super::{Parsed, Parser};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{Literal, Path, Pattern, PatternKind};
use crate::syntax::token::Token;

/// How tightly an operator on patterns binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Alias,
    Or,
    Tuple,
    Cons,
    Operand,
}

impl Parser<'_> {
    pub(super) fn pattern(&mut self) -> Parsed<Pattern> {
        self.pattern_operators(Level::Alias)
    }

    /// An alias takes all that is to its left, yet more may follow it: `p as x, q`.
    fn pattern_operators(&mut self, loosest: Level) -> Parsed<Pattern> {
        self.nested(|parser| {
            let mut left = parser.pattern_operand()?;
            loop {
                parser.attributes(Token::Attribute)?;
                let level = match parser.peek() {
                    Token::As => Level::Alias,
                    Token::Bar => Level::Or,
                    Token::Comma => Level::Tuple,
                    Token::Cons => Level::Cons,
                    _ => return Ok(left),
                };
                if level < loosest {
                    return Ok(left);
                }
                left = parser.pattern_operation(left, level)?;
            }
        })
    }

    fn pattern_operation(&mut self, left: Pattern, level: Level) -> Parsed<Pattern> {
        self.deepen()?;
        let start = left.span;
        let kind = match level {
            Level::Alias => {
                self.advance();
                PatternKind::Alias(Box::new(left), self.value_name()?)
            }
            Level::Or => PatternKind::Or(self.patterns_after(left, Level::Tuple)?),
            Level::Tuple => PatternKind::Tuple(self.patterns_after(left, Level::Cons)?),
            Level::Cons | Level::Operand => cons(self.patterns_after(left, Level::Operand)?),
        };
        Ok(Pattern { kind, span: self.since(start) })
    }

    /// `first` and all the operands that repeats of the next token add to it.
    fn patterns_after(&mut self, first: Pattern, level: Level) -> Parsed<Vec<Pattern>> {
        let (separator, mut operands) = (self.peek(), vec![first]);
        while self.eat(separator) {
            operands.push(self.pattern_operators(level)?);
        }
        Ok(operands)
    }

    /// `C p`, `lazy p`, `exception p`, or a simple pattern.
    fn pattern_operand(&mut self) -> Parsed<Pattern> {
        let (start, first) = (self.span(), self.peek());
        let kind = match first {
            Token::Lazy => {
                self.keyword()?;
                PatternKind::Lazy(Box::new(self.simple_pattern()?))
            }
            Token::Exception => {
                self.keyword()?;
                PatternKind::Exception(Box::new(self.pattern_operators(Level::Operand)?))
            }
            _ => match self.simple_pattern()?.kind {
                PatternKind::Constructor(path, None) if first == Token::Upper => {
                    self.constructor_pattern(path)?
                }
                kind => kind,
            },
        };
        Ok(Pattern { kind, span: self.since(start) })
    }

    fn constructor_pattern(&mut self, path: Path) -> Parsed<PatternKind> {
        if self.at(Token::LeftParenthesis) && self.ahead(1) == Token::Type {
            return Err(self.left_out(LeftOut::Gadts));
        }
        if !self.peek().starts_simple_pattern() && !self.at(Token::Lazy) {
            return Ok(PatternKind::Constructor(path, None));
        }
        let argument = self.pattern_operators(Level::Operand)?;
        if self.peek().starts_simple_pattern() {
            let hint = format!("a constructor's arguments are written `{path} (a, b)`");
            return Err(self.expected("the end of the pattern").with_hint(hint));
        }
        Ok(PatternKind::Constructor(path, Some(Box::new(argument))))
    }

    /// A pattern that can be a function's parameter.
    pub(super) fn simple_pattern(&mut self) -> Parsed<Pattern> {
        let start = self.span();
        let parse: fn(&mut Self) -> Parsed<PatternKind> = match self.peek() {
            Token::Underscore => {
                return Ok(Pattern { kind: PatternKind::Any, span: self.advance().span });
            }
            Token::Lower => return self.value_name().map(variable),
            Token::LeftParenthesis if self.at_operator_name() => {
                return self.value_name().map(variable);
            }
            Token::LeftParenthesis if self.at_cons_name() => Self::prefix_cons_pattern,
            Token::LeftParenthesis => Self::parenthesised_pattern,
            Token::Upper => Self::named_pattern,
            Token::LeftBracket | Token::LeftArray => Self::list_or_array_pattern,
            Token::LeftBrace => Self::record_pattern,
            token if token.is_literal() || token == Token::Sign => Self::constant_pattern,
            _ => return Err(self.expected_name("a pattern")),
        };
        parse(self).map(|kind| Pattern { kind, span: self.since(start) })
    }

    /// `-1`, or `'a' .. 'z'`
    fn constant_pattern(&mut self) -> Parsed<PatternKind> {
        let start = self.span();
        let first = self.signed_literal()?;
        if !self.eat(Token::DotDot) {
            return Ok(PatternKind::Literal(first));
        }
        match (first, self.signed_literal()?) {
            (Literal::Char(one), Literal::Char(other)) => {
                Ok(PatternKind::Range(one.min(other), one.max(other)))
            }
            _ => Err(Diagnostic::error(self.since(start), "only characters can form a range")
                .with_hint("compare in a guard: `n when low <= n && n <= high`")),
        }
    }

    fn signed_literal(&mut self) -> Parsed<Literal> {
        let negative = self.eat_spelling("-");
        let signed = negative || self.eat_spelling("+");
        match self.peek() {
            Token::Int | Token::Float => self.literal(negative),
            token if token.is_literal() && !signed => self.literal(false),
            _ => Err(self.expected(if signed { "a number" } else { "a constant" })),
        }
    }

    /// `M.C` or `M.(p)`
    fn named_pattern(&mut self) -> Parsed<PatternKind> {
        let mut modules = self.qualifiers();
        if self.at_bracket()
            && let Some(name) = modules.pop()
        {
            let inner = self.nested(Self::simple_pattern)?;
            return Ok(PatternKind::Open(Path { modules, name }, Box::new(inner)));
        }
        let name = self.expect_name(Token::Upper, "a constructor")?;
        Ok(PatternKind::Constructor(Path { modules, name }, None))
    }

    /// `( :: ) (head, tail)`
    fn prefix_cons_pattern(&mut self) -> Parsed<PatternKind> {
        let start = self.span();
        self.position += 3;
        let span = self.since(start);
        match self.nested(Self::simple_pattern)?.kind {
            PatternKind::Tuple(pair) if pair.len() == 2 => Ok(cons(pair)),
            PatternKind::Any => Ok(cons(vec![Pattern { kind: PatternKind::Any, span }; 2])),
            _ => Err(cons_needs_a_pair(span)),
        }
    }

    /// `()`, `(p)` or `(p : t)`
    fn parenthesised_pattern(&mut self) -> Parsed<PatternKind> {
        let opener = self.advance();
        let kind = match self.peek() {
            Token::Module => return Err(self.left_out(LeftOut::FirstClassModules)),
            Token::RightParenthesis => PatternKind::Literal(Literal::Unit),
            _ => self.pattern().and_then(|inner| self.annotated_pattern(inner))?.kind,
        };
        self.close(opener)?;
        Ok(kind)
    }

    /// `pattern`, with the `: t` that may follow it.
    pub(super) fn annotated_pattern(&mut self, pattern: Pattern) -> Parsed<Pattern> {
        if !self.eat(Token::Colon) {
            return Ok(pattern);
        }
        let (start, ty) = (pattern.span, self.ty()?);
        let kind = PatternKind::Annotated(Box::new(pattern), Box::new(ty));
        Ok(Pattern { kind, span: self.since(start) })
    }

    fn list_or_array_pattern(&mut self) -> Parsed<PatternKind> {
        let opener = self.advance();
        let elements = self.elements(opener, Self::pattern)?;
        Ok(match opener.token {
            Token::LeftArray => PatternKind::Array(elements),
            _ => PatternKind::List(elements, None),
        })
    }

    /// `{ f = p; g; _ }`
    fn record_pattern(&mut self) -> Parsed<PatternKind> {
        let opener = self.advance();
        let mut fields = vec![self.field_pattern()?];
        while self.eat(Token::Semicolon) && !self.at(Token::RightBrace) {
            if self.eat(Token::Underscore) {
                self.eat(Token::Semicolon);
                break;
            }
            fields.push(self.field_pattern()?);
        }
        self.close(opener)?;
        Ok(PatternKind::Record(fields))
    }

    /// `f : t = p`, where both the type and the pattern may be left out.
    fn field_pattern(&mut self) -> Parsed<(Path, Pattern)> {
        let field = self.path(Token::Lower, "a field")?;
        let ty = self.eat(Token::Colon).then(|| self.ty()).transpose()?;
        let mut pattern =
            if self.eat(Token::Equal) { self.pattern()? } else { variable(field.name.clone()) };
        if let Some(ty) = ty {
            let span = pattern.span;
            pattern = Pattern { kind: PatternKind::Annotated(pattern.into(), ty.into()), span };
        }
        Ok((field, pattern))
    }
}

/// `a :: b :: … :: last`
fn cons(mut elements: Vec<Pattern>) -> PatternKind {
    let tail = elements.pop().map(Box::new);
    PatternKind::List(elements, tail)
}
