//! Types, and the declarations of types and exceptions.

use super::error::LeftOut;
use super::{Parsed, Parser};
use crate::syntax::ast::{
    ConstructorArguments, ConstructorDeclaration, FieldDeclaration, Name, Path, Type,
    TypeDeclaration, TypeDefinition, TypeGroup, TypeKind,
};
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
    fn type_variable(&mut self) -> Parsed<Name> {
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
            parser.position += usize::from(is_labelled);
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
                let kind = TypeKind::Named(parser.type_path()?, vec![ty]);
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
            Token::Lower | Token::Upper => Ok(TypeKind::Named(self.type_path()?, Vec::new())),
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
                Ok(TypeKind::Named(self.type_path()?, arguments))
            }
            Err(_) => Err(self
                .expected("the type that takes these arguments")
                .with_hint("the type of a pair is written `a * b`")),
        }
    }

    pub(super) fn type_path(&mut self) -> Parsed<Path> {
        let modules = self.qualifiers();
        if self.at(Token::Upper) && self.ahead(1) == Token::LeftParenthesis {
            return Err(self.left_out(LeftOut::ApplicationsInPaths));
        }
        Ok(Path { modules, name: self.expect_name(Token::Lower, "the name of a type")? })
    }

    /// `type … and …`, and whether it was written with `:=`, as only a signature may.
    pub(super) fn type_group(&mut self, in_signature: bool) -> Parsed<(TypeGroup, bool)> {
        self.keyword()?;
        let recursive = !self.eat(Token::Nonrec);
        let mut local = false;
        let declarations = self.separated(Token::And, |parser| {
            parser.attributes(Token::Attribute)?;
            let parameters = parser.type_declaration_parameters()?;
            if parser.at(Token::Upper) && parser.ahead(1) == Token::Dot {
                return Err(parser.left_out(LeftOut::ExtensibleVariants));
            }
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
                definition = self.type_definition()?;
            }
        }
        match self.peek() {
            Token::Constraint => return Err(self.left_out(LeftOut::TypeConstraints)),
            _ if self.spelling() == "+=" => return Err(self.left_out(LeftOut::ExtensibleVariants)),
            _ => self.attributes(Token::ItemAttribute)?,
        };
        Ok(TypeDeclaration { name, parameters, manifest, definition, private })
    }

    fn at_type_definition(&self) -> bool {
        match self.peek() {
            Token::Bar | Token::LeftBrace | Token::DotDot => true,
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
        match self.peek() {
            Token::DotDot => return Err(self.left_out(LeftOut::ExtensibleVariants)),
            Token::LeftBrace => return self.field_declarations().map(TypeDefinition::Record),
            _ => {}
        }
        let has_bar = self.eat(Token::Bar);
        let has_none = !matches!(self.peek(), Token::Upper | Token::Lower);
        if has_bar && has_none && !self.at_built_in_constructor() {
            return Ok(TypeDefinition::Variant(Vec::new()));
        }
        self.separated(Token::Bar, Self::constructor_declaration).map(TypeDefinition::Variant)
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
