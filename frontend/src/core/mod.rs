//! The core language: what the front end hands to the compiler and to the reference machine.
//!
//! It is a typed, monomorphic tree in direct style. Modules, labels, patterns, formats and
//! polymorphic comparison are gone. The evaluation order is still open: operands are listed from
//! left to right, and whoever runs or converts the tree applies an [`Order`].
//!
//! Invariants:
//! - Each [`Variable`] and each [`Label`] is bound once in the whole program.
//! - An `Exit` is in tail position of its `Join`'s body, with no `Lambda`, `Lazy` or `Static` between
//!   them. It may leave the body of a `Try`, which removes that handler.
//! - What can be long in the source (sequences, list literals, cases) is flat here.

mod build;
mod primitive;
mod print;
mod types;

use std::sync::Arc;

use cranelift_entity::{PrimaryMap, entity_impl};

pub use self::primitive::*;
pub use self::types::*;
use crate::span::Span;

/// An evaluation order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    /// Call by value: the function, then its arguments from left to right.
    #[default]
    Left,
    /// Call by value: the arguments from right to left, then the function.
    Right,
    /// Call by need.
    Need,
}

/// A variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(u32);
entity_impl!(Variable, "x");

/// The name of a join point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub u32);

/// What is known of a variable.
#[derive(Clone, Debug)]
pub struct Binder {
    /// Its name in the source; empty if the compiler made it up.
    pub name: Arc<str>,
    /// Its type.
    pub ty: TypeId,
    /// Where it is bound.
    pub span: Span,
}

/// A whole program.
#[derive(Clone, Debug)]
pub struct Program {
    /// Its types.
    pub types: Types,
    /// Its variables.
    pub variables: PrimaryMap<Variable, Binder>,
    /// Its top-level definitions in order, the library's first.
    pub statements: Vec<Statement>,
    /// How many of the first statements come before `on_uncaught`. None of them raises.
    pub prologue: usize,
    /// A function `exn -> unit`, called when an exception leaves the top level. It reports the
    /// exception and ends the process. It is evaluated after the prologue, and in its scope.
    pub on_uncaught: Expression,
}

/// A step of a block or of the top level.
#[derive(Clone, Debug)]
pub enum Statement {
    /// Binds a variable. Under `need` the expression is delayed.
    Let(Variable, Expression),
    /// Binds variables that are in scope in all the expressions. By value, each expression is a
    /// `Lambda`, or uses the group's variables only under `Lambda` and `Lazy` or as operands of a
    /// nest of `Construct` and `List`. Under `need` it may be anything.
    LetRec(Vec<(Variable, Expression)>),
    /// Evaluates an expression, in every order, and drops its value.
    Do(Expression),
}

/// An expression with its type and its place.
#[derive(Clone, Debug)]
pub struct Expression {
    /// What it does.
    pub kind: Kind,
    /// The type of its value.
    pub ty: TypeId,
    /// Its text.
    pub span: Span,
}

/// A function of one or more curried parameters, which does nothing until it has them all.
#[derive(Clone, Debug)]
pub struct Lambda {
    /// The name it is bound to in the source; empty if anonymous.
    pub name: Arc<str>,
    /// Its parameters.
    pub parameters: Vec<Variable>,
    /// Its body.
    pub body: Expression,
    /// Whether it is marked `[@inplace]`.
    pub inplace: bool,
    /// Whether the library marks it `[@noinline]`: a call costs little beside its work.
    pub noinline: bool,
}

/// The forms of expression.
#[derive(Clone, Debug)]
pub enum Kind {
    /// An int, char, bool or unit.
    Int(i64),
    /// A float.
    Float(f64),
    /// A string.
    String(Arc<[u8]>),
    /// A variable.
    Variable(Variable),
    /// A function.
    Lambda(Box<Lambda>),
    /// A curried application to one or more arguments, all evaluated before the first call.
    Apply(Box<Expression>, Vec<Expression>),
    /// A primitive, strict in all its operands.
    Primitive(Primitive, Vec<Expression>),
    /// A tuple, record, variant or exception.
    Construct(Tag, Vec<Expression>),
    /// The elements, consed onto the last expression. `[]` has tag 0 and `::` tag 1.
    List(Vec<Expression>, Box<Expression>),
    /// A new mutable array.
    Array(Vec<Expression>),
    /// The field at an index, of a value known to have that tag.
    Field(Box<Expression>, Tag, u32),
    /// Assigns the second expression to a mutable field of the first; gives `unit`.
    SetField(Box<Expression>, Tag, u32, Box<Expression>),
    /// Statements, then a result.
    Block(Vec<Statement>, Box<Expression>),
    /// A condition and two branches.
    If(Box<[Expression; 3]>),
    /// Selects on an int or char, or on the tag of a data value.
    Switch {
        /// The value.
        scrutinee: Box<Expression>,
        /// Distinct values or tags, ascending.
        cases: Vec<(i64, Expression)>,
        /// Absent if the cases cover all that can occur.
        default: Option<Box<Expression>>,
    },
    /// Evaluates `body`, from which an `Exit` goes on with `handler`.
    Join {
        /// In scope in `body` only.
        label: Label,
        /// Bound in `handler`.
        parameters: Vec<Variable>,
        /// The shared code.
        handler: Box<Expression>,
        /// The code that may exit.
        body: Box<Expression>,
    },
    /// Leaves for a join point. Under `need` its arguments are delayed, as by `Let`.
    Exit(Label, Vec<Expression>),
    /// A body, the variable for what it raises, and the handler.
    Try(Box<Expression>, Variable, Box<Expression>),
    /// A condition and a body.
    While(Box<[Expression; 2]>),
    /// A counted loop. Its first bound is evaluated before its last in every order.
    For {
        /// The counter.
        variable: Variable,
        /// `to` rather than `downto`.
        ascending: bool,
        /// The first value, the last value and the body.
        parts: Box<[Expression; 3]>,
    },
    /// `lazy e`.
    Lazy(Box<Expression>),
    /// `(e [@static])`.
    Static(Box<Expression>),
}

impl Expression {
    /// Calls `visit` on each immediate subexpression.
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expression)) {
        match &self.kind {
            Kind::Int(_) | Kind::Float(_) | Kind::String(_) | Kind::Variable(_) => {}
            Kind::Lambda(lambda) => visit(&lambda.body),
            Kind::Apply(function, arguments) => {
                visit(function);
                arguments.iter().for_each(visit);
            }
            Kind::Primitive(_, operands)
            | Kind::Construct(_, operands)
            | Kind::Array(operands)
            | Kind::Exit(_, operands) => operands.iter().for_each(visit),
            Kind::List(elements, tail) => elements.iter().chain([&**tail]).for_each(visit),
            Kind::Field(inner, ..) | Kind::Lazy(inner) | Kind::Static(inner) => visit(inner),
            Kind::SetField(first, _, _, second)
            | Kind::Try(first, _, second)
            | Kind::Join { body: first, handler: second, .. } => {
                visit(first);
                visit(second);
            }
            Kind::Block(statements, result) => {
                statements.iter().for_each(|statement| statement.for_each_child(&mut visit));
                visit(result);
            }
            Kind::If(parts) | Kind::For { parts, .. } => parts.iter().for_each(visit),
            Kind::While(parts) => parts.iter().for_each(visit),
            Kind::Switch { scrutinee, cases, default } => {
                visit(scrutinee);
                cases.iter().map(|(_, case)| case).chain(default.as_deref()).for_each(visit);
            }
        }
    }

    /// Calls `visit` on each immediate subexpression, which it may change.
    pub fn for_each_child_mut(&mut self, mut visit: impl FnMut(&mut Expression)) {
        match &mut self.kind {
            Kind::Int(_) | Kind::Float(_) | Kind::String(_) | Kind::Variable(_) => {}
            Kind::Lambda(lambda) => visit(&mut lambda.body),
            Kind::Apply(function, arguments) => {
                visit(function);
                arguments.iter_mut().for_each(visit);
            }
            Kind::Primitive(_, operands)
            | Kind::Construct(_, operands)
            | Kind::Array(operands)
            | Kind::Exit(_, operands) => operands.iter_mut().for_each(visit),
            Kind::List(elements, tail) => elements.iter_mut().chain([&mut **tail]).for_each(visit),
            Kind::Field(inner, ..) | Kind::Lazy(inner) | Kind::Static(inner) => visit(inner),
            Kind::SetField(first, _, _, second)
            | Kind::Try(first, _, second)
            | Kind::Join { body: first, handler: second, .. } => {
                visit(first);
                visit(second);
            }
            Kind::Block(statements, result) => {
                for statement in statements {
                    statement.for_each_child_mut(&mut visit);
                }
                visit(result);
            }
            Kind::If(parts) | Kind::For { parts, .. } => parts.iter_mut().for_each(visit),
            Kind::While(parts) => parts.iter_mut().for_each(visit),
            Kind::Switch { scrutinee, cases, default } => {
                visit(scrutinee);
                let cases = cases.iter_mut().map(|(_, case)| case);
                cases.chain(default.as_deref_mut()).for_each(visit);
            }
        }
    }
}

impl Program {
    /// Whether it has a `callcc` or a `control`.
    pub fn captures_continuations(&self) -> bool {
        use ControlOperator::{Callcc, Control};
        let captures =
            |kind: &Kind| matches!(kind, Kind::Primitive(Primitive::Control(Callcc | Control), _));
        self.statements.iter().any(|statement| statement.contains(captures))
    }
}

impl Statement {
    /// Whether any expression in it, however deep, is of a `wanted` kind.
    pub fn contains(&self, wanted: impl Fn(&Kind) -> bool) -> bool {
        let mut pending = Vec::new();
        self.for_each_child(|child| pending.push(child));
        while let Some(expression) = pending.pop() {
            if wanted(&expression.kind) {
                return true;
            }
            expression.for_each_child(|child| pending.push(child));
        }
        false
    }

    /// Calls `visit` on each of the statement's expressions, which it may change.
    pub fn for_each_child_mut(&mut self, mut visit: impl FnMut(&mut Expression)) {
        match self {
            Statement::Let(_, value) | Statement::Do(value) => visit(value),
            Statement::LetRec(group) => group.iter_mut().for_each(|(_, value)| visit(value)),
        }
    }

    /// Calls `visit` on each of the statement's expressions.
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expression)) {
        match self {
            Statement::Let(_, value) | Statement::Do(value) => visit(value),
            Statement::LetRec(group) => group.iter().for_each(|(_, value)| visit(value)),
        }
    }
}
