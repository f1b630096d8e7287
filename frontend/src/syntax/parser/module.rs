//! Structures and functors. A file is a structure.

use super::error::LeftOut;
use super::{Parsed, Parser};
use crate::syntax::ast::{
    External, FunctorParameter, Item, ItemKind, Literal, Module, ModuleKind, ModuleType,
    ModuleTypeKind, Name, Path, Statement,
};
use crate::syntax::token::Token;

const BARE_EXPRESSION: &str = "code at the top level needs `let () =` or `;;` before it";

impl Parser<'_> {
    /// Items, up to the first token that starts none.
    pub(super) fn structure(&mut self) -> Parsed<Vec<Item>> {
        let mut items = Vec::new();
        let mut separated = true;
        loop {
            let start = self.span();
            let kind = match self.peek() {
                Token::DoubleSemicolon | Token::FloatingAttribute => {
                    separated = self.skip_separators()? || separated;
                    continue;
                }
                Token::Let => self.let_item(separated)?,
                Token::External => ItemKind::External(self.external()?),
                _ if self.at_extension() => ItemKind::Extension(self.extension()?),
                Token::Type => ItemKind::Type(self.type_group(false)?.0),
                Token::Module => self.module_item()?,
                Token::Open => ItemKind::Open(self.open()?),
                Token::Include => ItemKind::Include(self.keyword().and_then(|_| self.module())?),
                token if !token.starts_expression() || token == Token::ObjectKeyword => break,
                _ if separated => ItemKind::Expression(self.sequence()?),
                _ => return Err(self.expected("a definition").with_hint(BARE_EXPRESSION)),
            };
            self.attributes(Token::ItemAttribute)?;
            items.push(Item { kind, span: self.since(start) });
            separated = false;
        }
        Ok(items)
    }

    /// Skips `;;` and `[@@@…]`, and says whether there was a `;;`.
    pub(super) fn skip_separators(&mut self) -> Parsed<bool> {
        let mut separated = false;
        loop {
            self.attributes(Token::FloatingAttribute)?;
            if !self.eat(Token::DoubleSemicolon) {
                return Ok(separated);
            }
            separated = true;
        }
    }

    /// A definition, or an expression that starts with `let … in` if one is `allowed` here.
    fn let_item(&mut self, allowed: bool) -> Parsed<ItemKind> {
        let opener = self.lexemes[self.position];
        let statement = self.nested(Self::let_statement)?;
        if !self.at(Token::In)
            && let Statement::Let(definition) = statement
        {
            return Ok(ItemKind::Let(definition));
        }
        if !allowed && self.at(Token::In) {
            let error = self.expected("a definition");
            let label = "this `let` starts a definition, which takes no `in`";
            return Err(error.with_label(opener.span, label).with_hint(BARE_EXPRESSION));
        }
        self.continuation(Token::In, "`in`", opener)?;
        self.sequence_after(opener.span, vec![statement]).map(ItemKind::Expression)
    }

    /// `external name : t = "symbol"`
    pub(super) fn external(&mut self) -> Parsed<External> {
        let mut attributes = self.keyword()?;
        let name = self.value_name()?;
        self.expect(Token::Colon, "`:` and a type")?;
        let ty = self.polymorphic_type()?;
        self.expect(Token::Equal, "`=` and the name of a primitive")?;
        let span = self.span();
        let Some(Literal::String(symbol)) =
            self.at(Token::String).then(|| self.literal(false)).transpose()?
        else {
            return Err(self.expected("the name of a primitive, as a string"));
        };
        while self.eat(Token::String) {}
        attributes.extend(self.attributes(Token::ItemAttribute)?);
        let symbol = Name { text: String::from_utf8_lossy(&symbol).into(), span };
        Ok(External { name, ty, symbol, attributes })
    }

    /// `open m` or `open! m`
    pub(super) fn open(&mut self) -> Parsed<Module> {
        self.open_keyword()?;
        self.module()
    }

    pub(super) fn open_keyword(&mut self) -> Parsed<()> {
        self.advance();
        self.eat_spelling("!");
        self.attributes(Token::Attribute).map(drop)
    }

    fn module_item(&mut self) -> Parsed<ItemKind> {
        if self.ahead(1) == Token::Type {
            return self.module_type_binding().map(|(name, ty)| ItemKind::ModuleType(name, ty));
        }
        self.module_binding().map(|(name, module)| ItemKind::Module(name, module))
    }

    /// `module M`, and the parameters that follow.
    pub(super) fn module_header(&mut self) -> Parsed<(Name, Vec<FunctorParameter>)> {
        self.keyword()?;
        if self.at(Token::Rec) {
            return Err(self.left_out(LeftOut::RecursiveModules));
        }
        Ok((self.module_name()?, self.functor_parameters()?))
    }

    fn module_name(&mut self) -> Parsed<Name> {
        let token = if self.at(Token::Underscore) { Token::Underscore } else { Token::Upper };
        self.expect_name(token, "the name of a module")
    }

    /// `module F (X : S) : T = m`
    pub(super) fn module_binding(&mut self) -> Parsed<(Name, Module)> {
        self.chain(|parser| {
            let (name, parameters) = parser.module_header()?;
            let ty = parser.eat(Token::Colon).then(|| parser.module_type()).transpose()?;
            parser.expect(Token::Equal, "`=`")?;
            let mut module = parser.module()?;
            if let Some(ty) = ty {
                let span = module.span;
                module = Module { kind: ModuleKind::Constrained(module.into(), ty.into()), span };
            }
            Ok((name, parser.functor(parameters, module)?))
        })
    }

    /// `module type S = s`
    pub(super) fn module_type_binding(&mut self) -> Parsed<(Name, ModuleType)> {
        self.advance();
        self.keyword()?;
        let token = if self.at(Token::Lower) { Token::Lower } else { Token::Upper };
        if self.at(token) && self.ahead(1) != Token::Equal && self.ahead(1) != Token::Sig {
            return Err(self.left_out(LeftOut::AbstractModuleTypes));
        }
        let name = self.expect_name(token, "the name of a module type")?;
        self.expect(Token::Equal, "`=`")?;
        Ok((name, self.module_type()?))
    }

    /// Any number of `(X : S)` and `()`.
    fn functor_parameters(&mut self) -> Parsed<Vec<FunctorParameter>> {
        let mut parameters = Vec::new();
        while self.at(Token::LeftParenthesis) {
            let opener = self.advance();
            parameters.push(if self.at(Token::RightParenthesis) {
                let span = opener.span.to(self.span());
                self.anonymous(ModuleType { kind: ModuleTypeKind::Signature(Vec::new()), span })
            } else {
                let name = self.module_name()?;
                self.expect(Token::Colon, "`:` and the parameter's signature")?;
                FunctorParameter { name, ty: self.module_type()? }
            });
            self.close(opener)?;
        }
        Ok(parameters)
    }

    pub(super) fn anonymous(&mut self, ty: ModuleType) -> FunctorParameter {
        FunctorParameter { name: self.name("_", ty.span), ty }
    }

    /// `functor (X : S) (Y : T) ->`
    pub(super) fn functor_header(&mut self) -> Parsed<Vec<FunctorParameter>> {
        self.keyword()?;
        if !self.at(Token::LeftParenthesis) {
            return Err(self.expected("a parameter such as `(X : S)`"));
        }
        let parameters = self.functor_parameters()?;
        self.expect(Token::Arrow, "`->`")?;
        Ok(parameters)
    }

    fn functor(&mut self, parameters: Vec<FunctorParameter>, body: Module) -> Parsed<Module> {
        parameters.into_iter().rev().try_fold(body, |body, parameter| {
            self.deepen()?;
            let span = parameter.name.span.to(body.span);
            Ok(Module { kind: ModuleKind::Functor(parameter.into(), body.into()), span })
        })
    }

    pub(super) fn module(&mut self) -> Parsed<Module> {
        self.nested(|parser| {
            if parser.at(Token::Functor) {
                let (parameters, body) = (parser.functor_header()?, parser.module()?);
                return parser.functor(parameters, body);
            }
            let start = parser.span();
            let mut module = parser.module_atom()?;
            while parser.at(Token::LeftParenthesis) {
                parser.deepen()?;
                let kind = ModuleKind::Apply(module.into(), parser.module_atom()?.into());
                module = Module { kind, span: parser.since(start) };
            }
            parser.attributes(Token::Attribute)?;
            Ok(module)
        })
    }

    fn module_atom(&mut self) -> Parsed<Module> {
        let opener = self.lexemes[self.position];
        let kind = match opener.token {
            Token::Struct => ModuleKind::Structure(self.keyword().and_then(|_| self.structure())?),
            Token::LeftParenthesis => self.parenthesised_module()?,
            _ => ModuleKind::Path(self.module_path()?),
        };
        self.close(opener)?;
        Ok(Module { kind, span: self.since(opener.span) })
    }

    pub(super) fn module_path(&mut self) -> Parsed<Path> {
        self.path(Token::Upper, "a module")
    }

    /// `(m : S`, `(m` or `(`, up to the closing parenthesis.
    fn parenthesised_module(&mut self) -> Parsed<ModuleKind> {
        self.advance();
        let module = match self.peek() {
            Token::Val => return Err(self.left_out(LeftOut::FirstClassModules)),
            Token::RightParenthesis => return Ok(ModuleKind::Structure(Vec::new())),
            _ => self.module()?,
        };
        if !self.eat(Token::Colon) {
            return Ok(module.kind);
        }
        Ok(ModuleKind::Constrained(module.into(), self.module_type()?.into()))
    }
}
