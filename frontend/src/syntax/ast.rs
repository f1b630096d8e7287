//! The surface language, as the parser gives it.
//!
//! Sugar that OCaml itself defines by rewriting is gone:
//!
//! | written | tree |
//! |---|---|
//! | `a + b`, `!r`, `-x`, `-.x` | [`Apply`](ExpressionKind::Apply) of the variable `+`, `!`, `~-`, `~-.` |
//! | `a.(i)`, `s.[i] <- c` | `Apply` of `Array.get`, `String.set`, whichever is in scope |
//! | `a.%(i)`, `a.%{i} <- v`, `a.%(i; j)` | `Apply` of `.%()`, `.%{}<-`, `.%(;..)` |
//! | `let f x : t = e` | `let f = fun x -> (e : t)` |
//! | `let x : t = e` | `let (x : t) = e` |
//! | `{ x }`, `~x` | `{ x = x }`, `~x:x` |
//! | `M.(e)`, `M.[e]`, `M.{ … }` | `let open M in …` |
//! | `module F (X : S) : T = m` | `module F = functor (X : S) -> (m : T)` |
//!
//! Whatever grows with the length of a program is a vector: sequences, chains of `let … in`, of
//! `else if` and of `::`, list literals and or-patterns. All other nesting is at most
//! [`NESTING_LIMIT`](super::NESTING_LIMIT) deep, so a pass may recurse on the tree.

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use crate::span::Span;

/// The text of an identifier or an operator (without parentheses).
pub type Symbol = Rc<str>;

/// An identifier where it was written.
#[derive(Clone, Debug)]
pub struct Name {
    /// The text.
    pub text: Symbol,
    /// Its place.
    pub span: Span,
}

/// A name, perhaps within modules: `List.map`.
#[derive(Clone, Debug)]
pub struct Path {
    /// The modules, outermost first.
    pub modules: Vec<Name>,
    /// The last component.
    pub name: Name,
}

impl Path {
    /// The place of the whole path.
    pub fn span(&self) -> Span {
        self.modules.first().unwrap_or(&self.name).span.to(self.name.span)
    }
}

impl From<Name> for Path {
    fn from(name: Name) -> Self {
        Path { modules: Vec::new(), name }
    }
}

impl fmt::Display for Path {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.modules.iter().try_for_each(|module| write!(formatter, "{}.", module.text))?;
        formatter.write_str(&self.name.text)
    }
}

/// `[@name …]` or `[@@name …]`. No known attribute has a payload, so none is kept.
pub type Attribute = Name;

/// A constant. A minus sign before a number is part of it.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// `()`
    Unit,
    /// `true` or `false`
    Bool(bool),
    /// `42`
    Int(i64),
    /// `4.2`
    Float(f64),
    /// `'c'`
    Char(u8),
    /// `"text"` or `{|text|}`, with its escapes resolved.
    String(Arc<[u8]>),
}

/// An expression where it was written.
#[derive(Clone, Debug)]
pub struct Expression {
    /// Its form.
    pub kind: ExpressionKind,
    /// Its place, enclosing parentheses included.
    pub span: Span,
}

/// The forms of expression.
#[derive(Clone, Debug)]
pub enum ExpressionKind {
    /// A constant.
    Literal(Literal),
    /// `x`, `M.x`, `( + )`
    Variable(Path),
    /// `C` or `C e`. Several arguments are one [`Tuple`](Self::Tuple).
    Constructor(Path, Option<Box<Expression>>),
    /// `a, b, …`: at least two.
    Tuple(Vec<Expression>),
    /// `[a; b]` or `[]` without a tail, `a :: b :: tail` with one.
    List(Vec<Expression>, Option<Box<Expression>>),
    /// `[| a; b |]`
    Array(Vec<Expression>),
    /// `{ f = a; … }`, or `{ base with f = a; … }`.
    Record(Option<Box<Expression>>, Vec<(Path, Expression)>),
    /// `e.f`
    Field(Box<Expression>, Path),
    /// `e.f <- v`
    SetField(Box<Expression>, Path, Box<Expression>),
    /// A function and at least one argument.
    Apply(Box<Expression>, Vec<Argument>),
    /// `fun p … -> e`, with at least one parameter.
    Fun(Vec<Parameter>, Box<Expression>),
    /// `function p -> e | …`
    Function(Vec<Case>),
    /// Statements in order, each in the scope of those before it, and then the result.
    Block(Vec<Statement>, Box<Expression>),
    /// `let* p = a and* q = b in e`
    LetOperator(Vec<OperatorBinding>, Box<Expression>),
    /// `if a then b else if c then d …`: the pairs of condition and branch, and the last `else`.
    If(Vec<(Expression, Expression)>, Option<Box<Expression>>),
    /// `match e with …`
    Match(Box<Expression>, Vec<Case>),
    /// `try e with …`
    Try(Box<Expression>, Vec<Case>),
    /// `while condition do body done`
    While(Box<Expression>, Box<Expression>),
    /// `for … do … done`
    For(Box<For>),
    /// `assert e`
    Assert(Box<Expression>),
    /// `lazy e`
    Lazy(Box<Expression>),
    /// `(e : t)`. Without subtypes, `(e :> t)` means the same.
    Annotated(Box<Expression>, Box<Type>),
    /// `(e [@static])`. Other attributes of expressions are dropped.
    Static(Box<Expression>),
    /// The `.` of a refutation case, `| p -> .`
    Unreachable,
}

/// A step of a [`Block`](ExpressionKind::Block).
#[derive(Clone, Debug)]
pub enum Statement {
    /// `e;`
    Expression(Expression),
    /// `let … in`
    Let(Let),
    /// `let open m in`
    Open(Module),
    /// `let module M = m in`
    Module(Name, Module),
    /// `let exception E in`
    Exception(ConstructorDeclaration),
}

/// `let [rec] p = e and …`
#[derive(Clone, Debug)]
pub struct Let {
    /// Whether `rec` was written.
    pub recursive: bool,
    /// At least one.
    pub bindings: Vec<Binding>,
}

/// `p = e`
#[derive(Clone, Debug)]
pub struct Binding {
    /// What is bound.
    pub pattern: Pattern,
    /// Its value.
    pub value: Expression,
    /// Those of `let[@a] …` and of `let … [@@a]`.
    pub attributes: Vec<Attribute>,
}

/// `let* p = e` or `and* p = e`
#[derive(Clone, Debug)]
pub struct OperatorBinding {
    /// The operator, as `let*` or `and*`.
    pub operator: Name,
    /// What is bound.
    pub pattern: Pattern,
    /// The operand.
    pub value: Expression,
}

/// `e` or `~label:e`
#[derive(Clone, Debug)]
pub struct Argument {
    /// The label, without its tilde.
    pub label: Option<Name>,
    /// The value.
    pub value: Expression,
}

/// What stands between `fun` and its arrow.
#[derive(Clone, Debug)]
pub enum Parameter {
    /// `p` or `~label:p`
    Value(Option<Name>, Pattern),
    /// `(type a)`. A function may have no other kind of parameter, and is then just its body.
    Type(Name),
}

/// `p when guard -> body`
#[derive(Clone, Debug)]
pub struct Case {
    /// The pattern.
    pub pattern: Pattern,
    /// The condition after `when`.
    pub guard: Option<Expression>,
    /// The result.
    pub body: Expression,
}

/// `for counter = first to last do body done`
#[derive(Clone, Debug)]
pub struct For {
    /// A variable or `_`.
    pub counter: Pattern,
    /// Its first value.
    pub first: Expression,
    /// Its last value.
    pub last: Expression,
    /// `to`, as against `downto`.
    pub ascending: bool,
    /// What is repeated.
    pub body: Expression,
}

/// A pattern where it was written.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// Its form.
    pub kind: PatternKind,
    /// Its place, enclosing parentheses included.
    pub span: Span,
}

/// The forms of pattern.
#[derive(Clone, Debug)]
pub enum PatternKind {
    /// `_`
    Any,
    /// `x` or `( + )`
    Variable(Name),
    /// A constant.
    Literal(Literal),
    /// `'a' .. 'z'`, with the lesser end first.
    Range(u8, u8),
    /// `C` or `C p`. Several arguments are one [`Tuple`](Self::Tuple), or one `_`.
    Constructor(Path, Option<Box<Pattern>>),
    /// `p, q, …`: at least two.
    Tuple(Vec<Pattern>),
    /// `[p; q]` or `[]` without a tail, `p :: q :: tail` with one.
    List(Vec<Pattern>, Option<Box<Pattern>>),
    /// `[| p; q |]`
    Array(Vec<Pattern>),
    /// `{ f = p; … }`, with or without a last `_`.
    Record(Vec<(Path, Pattern)>),
    /// `p | q | …`: at least two.
    Or(Vec<Pattern>),
    /// `p as x`
    Alias(Box<Pattern>, Name),
    /// `(p : t)`
    Annotated(Box<Pattern>, Box<Type>),
    /// `lazy p`
    Lazy(Box<Pattern>),
    /// `exception p`. The parser takes it anywhere; it is legal only at the top of a `match` case.
    Exception(Box<Pattern>),
    /// `M.(p)`
    Open(Path, Box<Pattern>),
}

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
    /// `exception E of t`
    Exception(ConstructorDeclaration),
    /// `exception E = M.F`
    ExceptionAlias(Name, Path),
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
pub enum Constraint {
    /// `type 'a M.t = ty`
    Type {
        /// The type in the signature.
        path: Path,
        /// Its parameters without their quotes.
        parameters: Vec<Name>,
        /// What it is to equal.
        ty: Type,
        /// `:=`, which also removes it.
        destructive: bool,
    },
    /// `module M = N`
    Module {
        /// The module in the signature.
        path: Path,
        /// What it is to equal.
        module: Path,
        /// `:=`, which also removes it.
        destructive: bool,
    },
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
    /// `exception E of t`
    Exception(ConstructorDeclaration),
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
