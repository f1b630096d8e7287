//! Expressions, and the statements, bindings and cases in them.

use super::{Attribute, ConstructorDeclaration, Literal, Module, Name, Path, Pattern, Type};
use crate::span::Span;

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
