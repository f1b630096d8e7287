//! Module types and signatures.

use super::error::LeftOut;
use super::{Parsed, Parser};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{
    Constraint, ConstraintKind, External, FunctorParameter, ModuleType, ModuleTypeKind, Path,
    Specification, SpecificationKind,
};
use crate::syntax::token::Token;

impl Parser<'_> {
    pub(super) fn module_type(&mut self) -> Parsed<ModuleType> {
        self.nested(|parser| {
            let parameters = if parser.at(Token::Functor) {
                parser.functor_header()?
            } else {
                let ty = parser.constrained_module_type()?;
                if !parser.eat(Token::Arrow) {
                    return Ok(ty);
                }
                vec![parser.anonymous(ty)]
            };
            let result = parser.module_type()?;
            parser.functor_type(parameters, result)
        })
    }

    fn functor_type(
        &mut self,
        parameters: Vec<FunctorParameter>,
        result: ModuleType,
    ) -> Parsed<ModuleType> {
        parameters.into_iter().rev().try_fold(result, |result, parameter| {
            self.deepen()?;
            let span = parameter.name.span.to(result.span);
            Ok(ModuleType { kind: ModuleTypeKind::Functor(parameter.into(), result.into()), span })
        })
    }

    /// `S with type t = int and …`
    fn constrained_module_type(&mut self) -> Parsed<ModuleType> {
        let start = self.span();
        let mut ty = ModuleType { kind: self.module_type_atom()?, span: self.since(start) };
        while self.eat(Token::With) {
            self.deepen()?;
            let constraints = self.separated(Token::And, Self::constraint)?;
            let kind = ModuleTypeKind::With(Box::new(ty), constraints);
            ty = ModuleType { kind, span: self.since(start) };
        }
        self.attributes(Token::Attribute)?;
        Ok(ty)
    }

    fn module_type_atom(&mut self) -> Parsed<ModuleTypeKind> {
        let opener = self.lexemes[self.position];
        let kind = match opener.token {
            Token::Sig => ModuleTypeKind::Signature(self.keyword().and_then(|_| self.signature())?),
            Token::LeftParenthesis => {
                self.advance();
                self.module_type()?.kind
            }
            Token::Module => {
                self.advance();
                self.expect(Token::Type, "`type of`")?;
                self.expect(Token::Of, "`of`")?;
                ModuleTypeKind::Of(Box::new(self.module()?))
            }
            _ => ModuleTypeKind::Path(self.module_type_path()?),
        };
        self.close(opener)?;
        Ok(kind)
    }

    fn module_type_path(&mut self) -> Parsed<Path> {
        let modules = self.qualifiers();
        let token = if self.at(Token::Lower) { Token::Lower } else { Token::Upper };
        let name = self.expect_name(token, "a module type")?;
        if self.at(Token::LeftParenthesis) {
            return Err(self.left_out(LeftOut::ApplicationsInPaths));
        }
        Ok(Path { modules, name })
    }

    /// `type 'a t = ty`, `module M = N` or `module type S = s`, or one of those with `:=`.
    fn constraint(&mut self) -> Parsed<Constraint> {
        if !self.eat(Token::Module) {
            self.expect(Token::Type, "`type` or `module`")?;
            let parameters = self.type_declaration_parameters()?;
            let path = self.path(Token::Lower, "the name of a type")?;
            let destructive = self.constraint_operator()?;
            self.eat(Token::Private);
            let kind = ConstraintKind::Type(parameters, self.ty()?);
            return Ok(Constraint { path, kind, destructive });
        }
        let is_type = self.eat(Token::Type);
        let path = if is_type { self.module_type_path()? } else { self.module_path()? };
        let (destructive, start) = (self.constraint_operator()?, self.span());
        let kind = if is_type {
            let kind = self.nested(Self::module_type_atom)?;
            ConstraintKind::ModuleType(ModuleType { kind, span: self.since(start) })
        } else {
            ConstraintKind::Module(self.module_path()?)
        };
        Ok(Constraint { path, kind, destructive })
    }

    /// Takes `=` or `:=`, and says whether it was the latter.
    fn constraint_operator(&mut self) -> Parsed<bool> {
        if self.eat(Token::ColonEqual) {
            return Ok(true);
        }
        self.expect(Token::Equal, "`=` or `:=`").map(|()| false)
    }

    /// Specifications, up to the first token that starts none.
    fn signature(&mut self) -> Parsed<Vec<Specification>> {
        let mut specifications = Vec::new();
        loop {
            self.skip_separators()?;
            let start = self.span();
            let Some(kind) = self.specification()? else { return Ok(specifications) };
            self.attributes(Token::ItemAttribute)?;
            specifications.push(Specification { kind, span: self.since(start) });
        }
    }

    fn specification(&mut self) -> Parsed<Option<SpecificationKind>> {
        Ok(Some(match self.peek() {
            Token::Val => {
                let name = self.keyword().and_then(|_| self.value_name())?;
                self.expect(Token::Colon, "`:` and a type")?;
                SpecificationKind::Value(name, self.polymorphic_type()?)
            }
            Token::External => {
                let External { name, ty, .. } = self.external()?;
                SpecificationKind::Value(name, ty)
            }
            _ if self.at_extension() => SpecificationKind::Extension(self.extension()?),
            Token::Type => match self.type_group(true)? {
                (group, true) => SpecificationKind::LocalType(group),
                (group, false) => SpecificationKind::Type(group),
            },
            Token::Module if self.ahead(1) == Token::Type => {
                let (name, ty) = self.module_type_binding()?;
                SpecificationKind::ModuleType(name, ty)
            }
            Token::Module => self.chain(Self::module_specification)?,
            Token::Open => {
                self.open_keyword()?;
                SpecificationKind::Open(self.module_path()?)
            }
            Token::Include => {
                self.keyword()?;
                SpecificationKind::Include(self.module_type()?)
            }
            Token::Let if self.ahead(2) == Token::Colon => {
                return Err(let_in_signature(self.span()));
            }
            _ => return Ok(None),
        }))
    }

    /// `module F (X : S) : T` or `module M = N`
    fn module_specification(&mut self) -> Parsed<SpecificationKind> {
        let (name, parameters) = self.module_header()?;
        if parameters.is_empty() && self.eat(Token::Equal) {
            return Ok(SpecificationKind::ModuleAlias(name, self.module_path()?));
        }
        self.expect(Token::Colon, "`:` and a module type")?;
        let result = self.module_type()?;
        Ok(SpecificationKind::Module(name, self.functor_type(parameters, result)?))
    }
}

fn let_in_signature(span: Span) -> Diagnostic {
    Diagnostic::error(span, "expected `val`, found `let`")
        .with_hint("a signature lists a value as `val name : type`")
}
