//! Types, and the declarations of types and constructors.

use super::{Module, Name, Path, Symbol};
use crate::span::Span;

/// A type where it was written.
#[derive(Clone, Debug)]
pub struct Type {
    /// Its form.
    pub kind: TypeKind,
    /// Its place.
    pub span: Span,
}

/// The forms of type.
#[derive(Clone, Debug)]
pub enum TypeKind {
    /// `_`
    Any,
    /// `'a`, without its quote.
    Variable(Symbol),
    /// `t`, `a t` or `(a, b) M.t`
    Named(Path, Vec<Type>),
    /// `a F(X).t`: a named type in the result of a functor.
    Applied(Box<Module>, Path, Vec<Type>),
    /// `a * b * …`: at least two.
    Tuple(Vec<Type>),
    /// `a -> b` or `label:a -> b`
    Arrow(Option<Name>, Box<Type>, Box<Type>),
    /// `t as 'a`
    Alias(Box<Type>, Name),
    /// `'a 'b. t`: only as the whole annotation of a `let`-bound variable, a `val` or a field.
    /// `let f : type a. t = e` becomes `let f = fun (type a) -> (e : t)` instead.
    Polymorphic(Vec<Name>, Box<Type>),
}

/// `type [nonrec] … and …`
#[derive(Clone, Debug)]
pub struct TypeGroup {
    /// False after `nonrec`, and for `type t := …` in a signature.
    pub recursive: bool,
    /// At least one.
    pub declarations: Vec<TypeDeclaration>,
}

/// `('a, 'b) name = manifest = definition`
#[derive(Clone, Debug)]
pub struct TypeDeclaration {
    /// The type's name.
    pub name: Name,
    /// Its parameters without their quotes; `_` stands for itself.
    pub parameters: Vec<Name>,
    /// The type that it equals, if any.
    pub manifest: Option<Type>,
    /// Its constructors or fields.
    pub definition: TypeDefinition,
    /// Whether `private` was written.
    pub private: bool,
}

/// What a type declaration introduces besides the type.
#[derive(Clone, Debug)]
pub enum TypeDefinition {
    /// Nothing: the type is abstract, or an alias.
    Abstract,
    /// `A | B of t`
    Variant(Vec<ConstructorDeclaration>),
    /// `{ f : t }`
    Record(Vec<FieldDeclaration>),
    /// `..`
    Extensible,
}

/// `type t += A | B`, or without a type, `exception A`.
#[derive(Clone, Debug)]
pub struct Extension {
    /// The extensible type.
    pub ty: Option<Path>,
    /// At least one.
    pub constructors: Vec<NewConstructor>,
}

/// A constructor that an [`Extension`] adds.
#[derive(Clone, Debug)]
pub enum NewConstructor {
    /// `A of t`
    Declared(ConstructorDeclaration),
    /// `A = M.B`
    Alias(Name, Path),
}

/// A variant's constructor, or an exception.
#[derive(Clone, Debug)]
pub struct ConstructorDeclaration {
    /// Its name.
    pub name: Name,
    /// What follows `of`.
    pub arguments: ConstructorArguments,
}

/// What a constructor carries.
#[derive(Clone, Debug)]
pub enum ConstructorArguments {
    /// Nothing, or `of a * b`. `of (a * b)` is one argument.
    Tuple(Vec<Type>),
    /// `of { f : t }`
    Record(Vec<FieldDeclaration>),
}

/// `mutable f : t`
#[derive(Clone, Debug)]
pub struct FieldDeclaration {
    /// Its name.
    pub name: Name,
    /// Whether `mutable` was written.
    pub mutable: bool,
    /// Its type.
    pub ty: Type,
}
