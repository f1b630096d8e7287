//! Structures, functors and signatures.

use super::{Attribute, Expression, Extension, Let, Name, Path, Type, TypeGroup};
use crate::span::Span;

/// `external name : ty = "symbol" [@@attribute]`
#[derive(Clone, Debug)]
pub struct External {
    /// The name that is bound.
    pub name: Name,
    /// Its type.
    pub ty: Type,
    /// The first string after the equals sign.
    pub symbol: Name,
    /// Its attributes.
    pub attributes: Vec<Attribute>,
}

/// A member of a file or of a `struct`, where it was written.
#[derive(Clone, Debug)]
pub struct Item {
    /// Its form.
    pub kind: ItemKind,
    /// Its place.
    pub span: Span,
}

/// The forms of structure item.
#[derive(Clone, Debug)]
pub enum ItemKind {
    /// A bare expression.
    Expression(Expression),
    /// `let …`
    Let(Let),
    /// `external …`
    External(External),
    /// `type …`
    Type(TypeGroup),
    /// `exception …` or `type t += …`
    Extension(Extension),
    /// `module M = m`. The name may be `_`.
    Module(Name, Module),
    /// `module type S = s`
    ModuleType(Name, ModuleType),
    /// `open m`
    Open(Module),
    /// `include m`
    Include(Module),
}

/// A module expression where it was written.
#[derive(Clone, Debug)]
pub struct Module {
    /// Its form.
    pub kind: ModuleKind,
    /// Its place.
    pub span: Span,
}

/// The forms of module expression.
#[derive(Clone, Debug)]
pub enum ModuleKind {
    /// `M.N`
    Path(Path),
    /// `struct … end`
    Structure(Vec<Item>),
    /// `functor (X : S) -> m`
    Functor(Box<FunctorParameter>, Box<Module>),
    /// `F (m)`. The argument of `F ()` is an empty structure.
    Apply(Box<Module>, Box<Module>),
    /// `(m : S)`
    Constrained(Box<Module>, Box<ModuleType>),
}

/// `(X : S)`. `()` is `(_ : sig end)`.
#[derive(Clone, Debug)]
pub struct FunctorParameter {
    /// Its name, perhaps `_`.
    pub name: Name,
    /// Its signature.
    pub ty: ModuleType,
}

/// A module type where it was written.
#[derive(Clone, Debug)]
pub struct ModuleType {
    /// Its form.
    pub kind: ModuleTypeKind,
    /// Its place.
    pub span: Span,
}

/// The forms of module type.
#[derive(Clone, Debug)]
pub enum ModuleTypeKind {
    /// `M.S`
    Path(Path),
    /// `sig … end`
    Signature(Vec<Specification>),
    /// `functor (X : S) -> T`, or `S -> T` with the parameter `_`.
    Functor(Box<FunctorParameter>, Box<ModuleType>),
    /// `S with … and …`
    With(Box<ModuleType>, Vec<Constraint>),
    /// `module type of m`
    Of(Box<Module>),
}

/// What follows `with` in a module type.
#[derive(Clone, Debug)]
pub struct Constraint {
    /// The member of the signature.
    pub path: Path,
    /// What it is to equal.
    pub kind: ConstraintKind,
    /// `:=`, which also removes it.
    pub destructive: bool,
}

/// What a member of a signature is to equal.
#[derive(Clone, Debug)]
pub enum ConstraintKind {
    /// `type 'a t = ty`, with the parameters without their quotes.
    Type(Vec<Name>, Type),
    /// `module M = N`
    Module(Path),
    /// `module type S = s`
    ModuleType(ModuleType),
}

/// A member of a `sig`, where it was written.
#[derive(Clone, Debug)]
pub struct Specification {
    /// Its form.
    pub kind: SpecificationKind,
    /// Its place.
    pub span: Span,
}

/// The forms of signature item.
#[derive(Clone, Debug)]
pub enum SpecificationKind {
    /// `val x : t`, or an `external`.
    Value(Name, Type),
    /// `type …`
    Type(TypeGroup),
    /// `type t := …`: in scope for the rest of the signature, but no part of it.
    LocalType(TypeGroup),
    /// `exception …` or `type t += …`
    Extension(Extension),
    /// `module M : S`
    Module(Name, ModuleType),
    /// `module M = N`
    ModuleAlias(Name, Path),
    /// `module type S = s`
    ModuleType(Name, ModuleType),
    /// `open M`
    Open(Path),
    /// `include S`
    Include(ModuleType),
}
