//! The declarations of types, and of the constructors that extend one.

use super::error::LeftOut;
use super::{Parsed, Parser};
use crate::syntax::ast::{
    ConstructorArguments, ConstructorDeclaration, Extension, FieldDeclaration, Name,
    NewConstructor, TypeDeclaration, TypeDefinition, TypeGroup,
};
use crate::syntax::token::Token;

impl Parser<'_> {
    /// `type … and …`, and whether it was written with `:=`, as only a signature may.
    pub(super) fn type_group(&mut self, in_signature: bool) -> Parsed<(TypeGroup, bool)> {
        self.keyword()?;
        let recursive = !self.eat(Token::Nonrec);
        let mut local = false;
        let declarations = self.separated(Token::And, |parser| {
            parser.attributes(Token::Attribute)?;
            let parameters = parser.type_declaration_parameters()?;
            let name = parser.expect_name(Token::Lower, "the name of a type")?;
            local |= in_signature && parser.at(Token::ColonEqual);
            parser.type_declaration(name, parameters, local)
        })?;
        Ok((TypeGroup { recursive: recursive && !local, declarations }, local))
    }

    /// Nothing, `'a` or `('a, 'b)`
    pub(super) fn type_declaration_parameters(&mut self) -> Parsed<Vec<Name>> {
        match self.peek() {
            Token::LeftParenthesis => {
                let opener = self.advance();
                let parameters = self.separated(Token::Comma, Self::type_declaration_parameter)?;
                self.close(opener)?;
                Ok(parameters)
            }
            Token::Quote | Token::Underscore | Token::Sign | Token::Prefix | Token::Additive => {
                Ok(vec![self.type_declaration_parameter()?])
            }
            _ => Ok(Vec::new()),
        }
    }

    /// Marks of variance and injectivity are skipped.
    fn type_declaration_parameter(&mut self) -> Parsed<Name> {
        if ["+", "-", "!", "+!", "-!", "!+", "!-"].contains(&self.spelling()) {
            self.advance();
        }
        if self.at(Token::Underscore) { Ok(self.take_name()) } else { self.type_variable() }
    }

    /// What follows the name: `= private M.t = A | B`, or parts of that.
    fn type_declaration(
        &mut self,
        name: Name,
        parameters: Vec<Name>,
        local: bool,
    ) -> Parsed<TypeDeclaration> {
        let (mut manifest, mut definition, mut private) = (None, TypeDefinition::Abstract, false);
        if self.eat(if local { Token::ColonEqual } else { Token::Equal }) {
            private = self.eat(Token::Private);
            if !self.at_type_definition() {
                manifest = Some(self.ty()?);
            }
            if manifest.is_none() || self.eat(Token::Equal) {
                private |= self.eat(Token::Private);
                if self.at(Token::DotDot) && !parameters.is_empty() {
                    return Err(self.left_out(LeftOut::ExtensibleWithParameters));
                }
                definition = self.type_definition()?;
            }
        }
        if self.at(Token::Constraint) {
            return Err(self.left_out(LeftOut::TypeConstraints));
        }
        self.attributes(Token::ItemAttribute)?;
        Ok(TypeDeclaration { name, parameters, manifest, definition, private })
    }

    fn at_type_definition(&self) -> bool {
        match self.peek() {
            Token::Bar | Token::LeftBrace | Token::DotDot => true,
            Token::Upper if self.ahead(1) == Token::LeftParenthesis => {
                self.ahead(2) != Token::Upper
            }
            Token::Upper => self.ahead(1) != Token::Dot,
            _ => self.at_built_in_constructor(),
        }
    }

    fn at_built_in_constructor(&self) -> bool {
        matches!(
            (self.peek(), self.ahead(1)),
            (Token::True | Token::False, _)
                | (Token::LeftBracket, Token::RightBracket)
                | (Token::LeftParenthesis, Token::RightParenthesis | Token::Cons)
        )
    }

    fn type_definition(&mut self) -> Parsed<TypeDefinition> {
        if self.eat(Token::DotDot) {
            return Ok(TypeDefinition::Extensible);
        }
        if self.at(Token::LeftBrace) {
            return self.field_declarations().map(TypeDefinition::Record);
        }
        let has_bar = self.eat(Token::Bar);
        let has_none = !matches!(self.peek(), Token::Upper | Token::Lower);
        if has_bar && has_none && !self.at_built_in_constructor() {
            return Ok(TypeDefinition::Variant(Vec::new()));
        }
        self.separated(Token::Bar, Self::constructor_declaration).map(TypeDefinition::Variant)
    }

    /// Whether `exception …` or `type t += …` comes next.
    pub(super) fn at_extension(&self) -> bool {
        use Token::{
            Comma, Dot, LeftParenthesis, Lower, Quote, RightParenthesis, Underscore, Upper,
        };
        let in_head =
            [Upper, Dot, Lower, Quote, Underscore, LeftParenthesis, Comma, RightParenthesis];
        let mut after_head =
            self.lexemes[self.position..].iter().skip(1).filter(|it| !in_head.contains(&it.token));
        self.at(Token::Exception)
            || self.at(Token::Type)
                && after_head.next().is_some_and(|it| self.text_of(it.span) == "+=")
    }

    /// `exception E of t` or `type t += A | B = M.C`
    pub(super) fn extension(&mut self) -> Parsed<Extension> {
        let is_exception = self.at(Token::Exception);
        self.keyword()?;
        if is_exception {
            return Ok(Extension { ty: None, constructors: vec![self.new_constructor()?] });
        }
        if !matches!(self.peek(), Token::Lower | Token::Upper) {
            return Err(self.left_out(LeftOut::ExtensibleWithParameters));
        }
        let ty = Some(self.path(Token::Lower, "the name of a type")?);
        if !self.eat_spelling("+=") {
            return Err(self.expected("`+=`"));
        }
        self.eat(Token::Private);
        self.eat(Token::Bar);
        Ok(Extension { ty, constructors: self.separated(Token::Bar, Self::new_constructor)? })
    }

    fn new_constructor(&mut self) -> Parsed<NewConstructor> {
        if self.ahead(1) != Token::Equal {
            return self.constructor_declaration().map(NewConstructor::Declared);
        }
        let name = self.expect_name(Token::Upper, "a constructor")?;
        self.advance();
        Ok(NewConstructor::Alias(name, self.path(Token::Upper, "a constructor")?))
    }

    /// `C`, `C of a * b` or `C of { f : t }`
    pub(super) fn constructor_declaration(&mut self) -> Parsed<ConstructorDeclaration> {
        if self.at_built_in_constructor() {
            return Err(self.left_out(LeftOut::RedefinedConstructors));
        }
        let name = self.expect_name(Token::Upper, "a constructor")?;
        let arguments = match self.peek() {
            Token::Colon => return Err(self.left_out(LeftOut::Gadts)),
            Token::Of => self.constructor_arguments()?,
            Token::LeftParenthesis | Token::Lower | Token::Quote => {
                return Err(self.expected("`of` before the constructor's arguments"));
            }
            _ => ConstructorArguments::Tuple(Vec::new()),
        };
        self.attributes(Token::Attribute)?;
        Ok(ConstructorDeclaration { name, arguments })
    }

    fn constructor_arguments(&mut self) -> Parsed<ConstructorArguments> {
        self.advance();
        if self.at(Token::LeftBrace) {
            return self.field_declarations().map(ConstructorArguments::Record);
        }
        let types = self.separated(Token::Star, Self::applied_type)?;
        if self.at(Token::Arrow) {
            let hint = "a function type needs parentheses here: `of (a -> b)`";
            return Err(self.expected("the end of the constructor").with_hint(hint));
        }
        Ok(ConstructorArguments::Tuple(types))
    }

    /// `{ mutable f : t; … }`
    fn field_declarations(&mut self) -> Parsed<Vec<FieldDeclaration>> {
        let opener = self.advance();
        let mut fields = Vec::new();
        loop {
            let mutable = self.eat(Token::Mutable);
            let name = self.expect_name(Token::Lower, "a field")?;
            self.expect(Token::Colon, "`:` and the field's type")?;
            fields.push(FieldDeclaration { name, mutable, ty: self.polymorphic_type()? });
            let separated = self.eat(Token::Semicolon);
            self.attributes(Token::Attribute)?;
            if !separated || self.at(Token::RightBrace) {
                self.close(opener)?;
                return Ok(fields);
            }
        }
    }
}
