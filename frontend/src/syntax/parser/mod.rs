//! A parser by recursive descent, with precedence climbing for operators. This file holds its
//! cursor over the tokens, and the rules that all the others share.
//!
//! It never backtracks and stops at the first error. Every cycle of calls goes through
//! [`Parser::nested`], and every loop that deepens the tree calls [`Parser::deepen`], so that
//! neither the parser's stack nor the tree outgrows [`NESTING_LIMIT`].

mod atom;
mod binding;
mod declaration;
mod error;
mod expression;
mod module;
mod pattern;
mod signature;
mod types;

use rustc_hash::FxHashMap;

use super::ast::{Attribute, Item, Literal, Name, Path, Symbol};
use super::lexer::{Lexeme, tokenize};
use super::token::Token;
use super::{NESTING_LIMIT, literal};
use crate::diagnostic::Diagnostic;
use crate::span::{FileId, Span};

type Parsed<T> = Result<T, Diagnostic>;

pub struct Parser<'a> {
    text: &'a str,
    lexemes: Vec<Lexeme>,
    /// What the lexer found where it put [`Token::Error`].
    lexical_error: Option<Diagnostic>,
    /// The index of the next lexeme. It never passes the last.
    position: usize,
    /// How deep the node being parsed lies.
    depth: u32,
    /// The depth of the deepest node in the innermost [`Parser::chain`] so far.
    deepest: u32,
    symbols: FxHashMap<&'a str, Symbol>,
    warnings: &'a mut Vec<Diagnostic>,
}

impl<'a> Parser<'a> {
    pub fn new(file: FileId, text: &'a str, warnings: &'a mut Vec<Diagnostic>) -> Self {
        let (lexemes, lexical_error) = tokenize(file, text);
        let symbols = FxHashMap::default();
        Self { text, lexemes, lexical_error, position: 0, depth: 0, deepest: 0, symbols, warnings }
    }

    pub fn file(mut self) -> Parsed<Vec<Item>> {
        let items = self.structure()?;
        let what = if items.is_empty() { "a definition" } else { "the end of the definition" };
        if self.at(Token::EndOfFile) { Ok(items) } else { Err(self.expected(what)) }
    }

    fn peek(&self) -> Token {
        self.lexemes[self.position].token
    }

    /// The token that comes `distance` after the next.
    fn ahead(&self, distance: usize) -> Token {
        self.lexemes.get(self.position + distance).map_or(Token::EndOfFile, |lexeme| lexeme.token)
    }

    fn at(&self, token: Token) -> bool {
        self.peek() == token
    }

    /// The place of the next token.
    fn span(&self) -> Span {
        self.lexemes[self.position].span
    }

    /// The text of the next token.
    fn spelling(&self) -> &'a str {
        self.text_of(self.span())
    }

    fn text_of(&self, span: Span) -> &'a str {
        &self.text[span.start as usize..span.end as usize]
    }

    fn previous(&self) -> Lexeme {
        self.lexemes[self.position.saturating_sub(1)]
    }

    /// The span from `start` to the last token taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.previous().span)
    }

    fn advance(&mut self) -> Lexeme {
        let lexeme = self.lexemes[self.position];
        self.position += usize::from(self.position + 1 < self.lexemes.len());
        lexeme
    }

    fn eat(&mut self, token: Token) -> bool {
        let found = self.at(token);
        // Not `+= usize::from(found)`: in a release build, rustc 1.95 loses a comparison that is
        // both cast and branched on (rust-lang/rust#158206).
        if found {
            self.position += 1;
        }
        found
    }

    /// Takes the next token if it is spelt so.
    fn eat_spelling(&mut self, spelling: &str) -> bool {
        self.spelling() == spelling && self.eat(self.peek())
    }

    fn expect(&mut self, token: Token, what: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(what)) }
    }

    /// Takes the token that closes `opener`.
    fn close(&mut self, opener: Lexeme) -> Parsed<()> {
        match opener.token.closer() {
            Some((closer, _)) if !self.eat(closer) => Err(self.unclosed(opener)),
            _ => Ok(()),
        }
    }

    /// Parses a node one level further down.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= NESTING_LIMIT {
            return Err(self.too_deep());
        }
        self.depth += 1;
        let node = self.chain(parse);
        self.depth -= 1;
        node
    }

    /// Parses a node that may [`deepen`](Self::deepen), keeping its depth apart from its siblings'.
    fn chain<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let siblings = std::mem::replace(&mut self.deepest, self.depth);
        let node = parse(self);
        self.deepest = self.deepest.max(siblings);
        node
    }

    /// Notes that all of the current chain becomes the child of a new node, as in `a + b + c`.
    fn deepen(&mut self) -> Parsed<()> {
        self.deepest += 1;
        if self.deepest > NESTING_LIMIT { Err(self.too_deep()) } else { Ok(()) }
    }

    /// One or more of something, with `separator` between them.
    fn separated<T>(
        &mut self,
        separator: Token,
        mut parse: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![parse(self)?];
        while self.eat(separator) {
            items.push(parse(self)?);
        }
        Ok(items)
    }

    /// `a; b; …` with an optional last semicolon, and then the bracket that closes `opener`.
    fn elements<T>(
        &mut self,
        opener: Lexeme,
        mut parse: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.peek().is_closer() && !self.at(Token::EndOfFile) {
            items.push(parse(self)?);
            if !self.eat(Token::Semicolon) {
                break;
            }
        }
        self.close(opener)?;
        Ok(items)
    }

    fn name(&mut self, text: &'a str, span: Span) -> Name {
        Name { text: self.symbols.entry(text).or_insert_with(|| text.into()).clone(), span }
    }

    /// The next token as a name, whatever it is.
    fn take_name(&mut self) -> Name {
        let span = self.advance().span;
        self.name(self.text_of(span), span)
    }

    fn expect_name(&mut self, token: Token, what: &str) -> Parsed<Name> {
        if self.at(token) { Ok(self.take_name()) } else { Err(self.expected_name(what)) }
    }

    /// Whether `M.` comes `distance` after the next token.
    fn at_qualifier(&self, distance: usize) -> bool {
        self.ahead(distance) == Token::Upper && self.ahead(distance + 1) == Token::Dot
    }

    /// `M.N.`, or nothing.
    fn qualifiers(&mut self) -> Vec<Name> {
        let mut modules = Vec::new();
        while self.at_qualifier(0) {
            modules.push(self.take_name());
            self.advance();
        }
        modules
    }

    /// `M.N.name`, where the last component is a `token`.
    fn path(&mut self, token: Token, what: &str) -> Parsed<Path> {
        Ok(Path { modules: self.qualifiers(), name: self.expect_name(token, what)? })
    }

    /// Whether `( + )` or `( .%() )` comes next.
    fn at_operator_name(&self) -> bool {
        self.at(Token::LeftParenthesis)
            && (self.ahead(1) == Token::IndexOperator
                || self.ahead(1).is_operator() && self.ahead(2) == Token::RightParenthesis)
    }

    /// `x`, `( + )` or `( .%() )`
    fn value_name(&mut self) -> Parsed<Name> {
        if !self.at_operator_name() {
            return self.expect_name(Token::Lower, "a name");
        }
        let opener = self.advance();
        let text = if self.at(Token::IndexOperator) {
            let operator = self.advance();
            let bracket = self.index_bracket()?;
            let several = self.eat(Token::Semicolon);
            if several {
                self.expect(Token::DotDot, "`..`")?;
            }
            self.close(bracket)?;
            let assigns = self.eat(Token::LeftArrow);
            self.index_operator_name(operator, bracket, several, assigns)
        } else {
            self.take_name().text
        };
        self.close(opener)?;
        Ok(Name { text, span: self.since(opener.span) })
    }

    fn index_bracket(&mut self) -> Parsed<Lexeme> {
        match self.peek() {
            Token::LeftParenthesis | Token::LeftBracket | Token::LeftBrace => Ok(self.advance()),
            _ => Err(self.expected("`(`, `[` or `{` after an index operator")),
        }
    }

    fn index_operator_name(
        &self,
        operator: Lexeme,
        bracket: Lexeme,
        several: bool,
        assigns: bool,
    ) -> Symbol {
        let parts = [
            self.text_of(operator.span),
            self.text_of(bracket.span),
            if several { ";.." } else { "" },
            bracket.token.closer().map_or("", |(_, text)| text),
            if assigns { "<-" } else { "" },
        ];
        parts.concat().into()
    }

    /// Whether `( :: )` comes next.
    fn at_cons_name(&self) -> bool {
        [self.peek(), self.ahead(1), self.ahead(2)]
            == [Token::LeftParenthesis, Token::Cons, Token::RightParenthesis]
    }

    /// A constant of one token. `negative` says that a minus sign came before a number.
    fn literal(&mut self, negative: bool) -> Parsed<Literal> {
        let Lexeme { token, span } = self.advance();
        let text = self.text_of(span);
        Ok(match token {
            Token::Int => Literal::Int(literal::int(text, negative, span)?),
            Token::Float if negative => Literal::Float(-literal::float(text, span)?),
            Token::Float => Literal::Float(literal::float(text, span)?),
            Token::Char => Literal::Char(literal::character(text, span, self.warnings)?),
            Token::String => Literal::String(literal::string(text, span, self.warnings)?.into()),
            Token::QuotedString => {
                Literal::String(literal::quoted_string(text, span, self.warnings).into())
            }
            _ => Literal::Bool(token == Token::True),
        })
    }

    /// Takes a keyword, and gives the attributes that follow it: `let[@inplace]`.
    fn keyword(&mut self) -> Parsed<Vec<Attribute>> {
        self.advance();
        if self.spelling() == "%" {
            return Err(self.left_out(error::LeftOut::Extensions));
        }
        self.attributes(Token::Attribute)
    }

    /// Any number of attributes that open with `opener`.
    fn attributes(&mut self, opener: Token) -> Parsed<Vec<Attribute>> {
        let mut attributes = Vec::new();
        while self.at(opener) {
            attributes.push(self.attribute()?);
        }
        Ok(attributes)
    }

    /// `[@name payload]`. The payload is skipped.
    fn attribute(&mut self) -> Parsed<Attribute> {
        let opener = self.advance();
        if !self.at_word() {
            return Err(self.expected("the name of an attribute"));
        }
        let name = self.take_name();
        self.position += self.distance_to_closer(opener).ok_or_else(|| self.unclosed(opener))?;
        self.advance();
        Ok(name)
    }

    /// Whether a name or a keyword comes next.
    fn at_word(&self) -> bool {
        self.spelling().starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
    }

    /// How many tokens come before the one that closes `opener`, if any does.
    fn distance_to_closer(&self, opener: Lexeme) -> Option<usize> {
        let closer = opener.token.closer();
        let mut open = 1_usize;
        self.lexemes[self.position..].iter().position(|lexeme| {
            open += usize::from(lexeme.token.closer() == closer);
            open -= usize::from(closer.is_some_and(|(token, _)| token == lexeme.token));
            open == 0
        })
    }
}
