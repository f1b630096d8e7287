//! Types.

use super::error::LeftOut;
use super::{Parsed, Parser};
use crate::syntax::ast::{Name, Type, TypeKind};
use crate::syntax::token::Token;

impl Parser<'_> {
    /// `t`, or `t as 'a`
    pub(super) fn ty(&mut self) -> Parsed<Type> {
        self.chain(|parser| {
            let mut ty = parser.arrow_type()?;
            while parser.eat(Token::As) {
                parser.deepen()?;
                let (start, name) = (ty.span, parser.type_variable()?);
                ty = Type { kind: TypeKind::Alias(Box::new(ty), name), span: parser.since(start) };
            }
            parser.attributes(Token::Attribute)?;
            Ok(ty)
        })
    }

    /// `'a 'b. t`, or just `t`.
    pub(super) fn polymorphic_type(&mut self) -> Parsed<Type> {
        if !self.at(Token::Quote) || !matches!(self.ahead(2), Token::Quote | Token::Dot) {
            return self.ty();
        }
        let start = self.span();
        let mut variables = Vec::new();
        while self.at(Token::Quote) {
            variables.push(self.type_variable()?);
        }
        self.expect(Token::Dot, "`.`")?;
        let kind = TypeKind::Polymorphic(variables, Box::new(self.ty()?));
        Ok(Type { kind, span: self.since(start) })
    }

    /// `'a`, as a name without the quote.
    pub(super) fn type_variable(&mut self) -> Parsed<Name> {
        let start = self.span();
        self.expect(Token::Quote, "a type variable such as `'a`")?;
        let token = if self.at(Token::Upper) { Token::Upper } else { Token::Lower };
        let Name { text, span } = self.expect_name(token, "the name of a type variable")?;
        Ok(Name { text, span: start.to(span) })
    }

    /// `label:a * b -> c`
    fn arrow_type(&mut self) -> Parsed<Type> {
        self.nested(|parser| {
            let start = parser.span();
            let is_labelled = parser.at(Token::Lower) && parser.ahead(1) == Token::Colon;
            let label = is_labelled.then(|| parser.take_name());
            if is_labelled {
                parser.advance();
            }
            let argument = parser.tuple_type()?;
            if !is_labelled && !parser.at(Token::Arrow) {
                return Ok(argument);
            }
            parser.expect(Token::Arrow, "`->` after a labelled parameter")?;
            let kind = TypeKind::Arrow(label, Box::new(argument), Box::new(parser.arrow_type()?));
            Ok(Type { kind, span: parser.since(start) })
        })
    }

    fn tuple_type(&mut self) -> Parsed<Type> {
        let start = self.span();
        Ok(match <[_; 1]>::try_from(self.separated(Token::Star, Self::applied_type)?) {
            Ok([only]) => only,
            Err(components) => Type { kind: TypeKind::Tuple(components), span: self.since(start) },
        })
    }

    /// `int list option`, `(a, b) t`
    pub(super) fn applied_type(&mut self) -> Parsed<Type> {
        self.chain(|parser| {
            let start = parser.span();
            let mut ty = Type { kind: parser.type_atom()?, span: parser.since(start) };
            while matches!(parser.peek(), Token::Lower | Token::Upper) {
                parser.deepen()?;
                let kind = parser.named_type(vec![ty])?;
                ty = Type { kind, span: parser.since(start) };
            }
            Ok(ty)
        })
    }

    fn type_atom(&mut self) -> Parsed<TypeKind> {
        match self.peek() {
            Token::Underscore => {
                self.advance();
                Ok(TypeKind::Any)
            }
            Token::Quote => Ok(TypeKind::Variable(self.type_variable()?.text)),
            Token::Lower | Token::Upper => self.named_type(Vec::new()),
            Token::LeftParenthesis => self.parenthesised_types(),
            Token::LeftBracket => Err(self.left_out(LeftOut::PolymorphicVariants)),
            Token::LeftArray if self.ahead(1) == Token::Backquote => {
                Err(self.left_out(LeftOut::PolymorphicVariants))
            }
            _ if self.spelling().starts_with('<') => Err(self.left_out(LeftOut::Objects)),
            _ => Err(self.expected("a type")),
        }
    }

    /// `(t)` or `(a, b) t`
    fn parenthesised_types(&mut self) -> Parsed<TypeKind> {
        let opener = self.advance();
        if self.at(Token::Module) {
            return Err(self.left_out(LeftOut::FirstClassModules));
        }
        let types = self.separated(Token::Comma, Self::ty)?;
        self.close(opener)?;
        match <[_; 1]>::try_from(types) {
            Ok([only]) => Ok(only.kind),
            Err(arguments) if matches!(self.peek(), Token::Lower | Token::Upper) => {
                self.named_type(arguments)
            }
            Err(_) => Err(self
                .expected("the type that takes these arguments")
                .with_hint("the type of a pair is written `a * b`")),
        }
    }

    /// `t`, `M.t` or `F(X).t`, applied to `arguments`.
    fn named_type(&mut self, arguments: Vec<Type>) -> Parsed<TypeKind> {
        let qualified = (0..).step_by(2).take_while(|&at| self.at_qualifier(at)).count();
        let module = if self.ahead(2 * qualified) == Token::Upper
            && self.ahead(2 * qualified + 1) == Token::LeftParenthesis
        {
            let module = self.module()?;
            self.expect(Token::Dot, "`.` and the name of a type")?;
            Some(Box::new(module))
        } else {
            None
        };
        let path = self.path(Token::Lower, "the name of a type")?;
        Ok(match module {
            Some(module) => TypeKind::Applied(module, path, arguments),
            None => TypeKind::Named(path, arguments),
        })
    }
}
