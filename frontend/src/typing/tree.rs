//! The typed tree: what inference hands to elaboration.
//!
//! It is polymorphic and has patterns, but no modules, labels, formats or field names. Functors
//! are expanded at each application. Operands stand in the order of their positions; where the
//! source wrote them in another order that matters, a `Block` has already evaluated them.
//!
//! Invariants:
//! - Each [`Variable`] is bound once, except that all the alternatives of an or-pattern bind it.
//! - Types are to be read through [`Types::expose`], which sees through aliases and abstraction.
//!   A type variable that nothing determines may stand for any type.
//! - A use of a variable carries the type at which it is used. Matching its [`Binder`]'s type
//!   against that gives the instance of the variables that its [`Definition`] generalises.
//! - The name in `p as x` may be used at another type than that of `p`, as in `Error _ as e -> e`.
//!   The two then differ only in parts that the value does not have.
//! - What can be long in the source (sequences, chains of `let`, list literals, cases) is flat.

use std::sync::Arc;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::types::{Field, Type, Types};
use crate::core::{Order, Purity, Tag};
use crate::span::Span;

/// A whole program.
#[derive(Debug)]
pub struct Program {
    /// The order it was checked for.
    pub order: Order,
    /// Its types.
    pub types: Types,
    /// Its variables.
    pub variables: PrimaryMap<Variable, Binder>,
    /// Its `external` declarations.
    pub externals: PrimaryMap<ExternalId, External>,
    /// Its exceptions, those that [`ExceptionId`] names first.
    pub exceptions: PrimaryMap<ExceptionId, Exception>,
    /// The top level of every file in order, each file after those that it mentions.
    pub statements: Vec<Statement>,
    /// How many of the first statements are those of `Stdlib`.
    pub prologue: usize,
    /// The variables of `Stdlib` by their paths, some of which elaboration calls.
    pub support: FxHashMap<Arc<str>, Variable>,
}

/// A variable.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(u32);
entity_impl!(Variable, "v");

/// What is known of a variable.
#[derive(Clone, Debug)]
pub struct Binder {
    /// Its name in the source; empty if the compiler made it up.
    pub name: Arc<str>,
    /// Its type where it is bound.
    pub ty: Type,
    /// Where it is bound.
    pub span: Span,
}

/// An `external` declaration.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ExternalId(u32);
entity_impl!(ExternalId, "external");

/// A primitive or a function of the runtime.
#[derive(Clone, Debug)]
pub struct External {
    /// Its name in the source.
    pub name: Arc<str>,
    /// `%primitive`, or a symbol of the runtime.
    pub symbol: String,
    /// The number of arrows written in its type.
    pub arity: usize,
    /// From its attributes.
    pub purity: Purity,
    /// Where it is declared.
    pub span: Span,
}

/// An `exception` declaration.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExceptionId(u32);
entity_impl!(ExceptionId, "exception");

impl ExceptionId {
    /// `Invalid_argument of string`.
    pub const INVALID_ARGUMENT: ExceptionId = ExceptionId(0);
    /// `Division_by_zero`.
    pub const DIVISION_BY_ZERO: ExceptionId = ExceptionId(1);
    /// `Lazy.Undefined`.
    pub const UNDEFINED: ExceptionId = ExceptionId(2);
    /// `Match_failure of (string * int * int)`, with one argument.
    pub const MATCH_FAILURE: ExceptionId = ExceptionId(3);
    /// `Assert_failure of (string * int * int)`, with one argument.
    pub const ASSERT_FAILURE: ExceptionId = ExceptionId(4);
}

/// A constructor of `exn`.
#[derive(Clone, Debug)]
pub struct Exception {
    /// Its name as `Printexc.to_string` shows it.
    pub name: String,
    /// Its arguments. Those of a local exception may mention type variables that are in scope.
    pub fields: Vec<Field>,
    /// Whether a [`Statement::Exception`] makes it anew each time that it runs.
    pub local: bool,
}

/// Which alternative of its type a value is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Constructor {
    /// The position in a variant's declaration; 0 for a tuple or a record.
    Tag(Tag),
    /// An exception.
    Exception(ExceptionId),
}

/// A step of a block or of the top level.
#[derive(Clone, Debug)]
pub enum Statement {
    /// `let pattern = value`. `let … and …` is one of these after another.
    Let(Box<Definition<Pattern>>),
    /// `let rec`. Within the group its variables are monomorphic.
    ///
    /// By value, the group is sound once the statements of any `Block` at the head of a value (or
    /// of an operand of its `Construct` or `List`) are taken out: those that mention the group
    /// are `Let`s of a variable that can join it, and the others can run first.
    LetRec(Vec<Definition<Variable>>),
    /// Evaluates an expression and drops its value.
    Do(Expression),
    /// Makes a local exception.
    Exception(ExceptionId),
}

/// What a `let` defines.
#[derive(Clone, Debug)]
pub struct Definition<Target> {
    /// What is bound.
    pub target: Target,
    /// To what.
    pub value: Expression,
    /// The type variables in which it is polymorphic.
    pub generalised: Vec<Type>,
    /// Whether evaluating `value` once for each instance, or not at all, could be observed.
    ///
    /// Such a definition is polymorphic only in two cases. Either its effects are all in `Do`
    /// statements, conditions and assertions, around what is otherwise a value; or `generalised`
    /// occur only covariantly (the relaxed value restriction), so that its value at one instance
    /// can be rebuilt at any other.
    pub effectful: bool,
}

/// A literal.
#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    /// An int, char, bool or unit.
    Int(i64),
    /// A float.
    Float(f64),
    /// A string.
    String(Arc<[u8]>),
}

/// An expression with its type and its place.
#[derive(Clone, Debug)]
pub struct Expression {
    /// What it does.
    pub kind: Kind,
    /// The type of its value.
    pub ty: Type,
    /// Its text.
    pub span: Span,
}

/// The forms of expression.
#[derive(Clone, Debug)]
pub enum Kind {
    /// A literal.
    Constant(Constant),
    /// A variable.
    Variable(Variable),
    /// An external, applied or not. Operators, `&&` and `||` included, come this way.
    External(ExternalId),
    /// A function.
    Function(Box<Function>),
    /// A curried application to one or more arguments.
    Apply(Box<Expression>, Vec<Expression>),
    /// A tuple, record, variant or exception. An inline record is its constructor's own value.
    Construct(Constructor, Vec<Expression>),
    /// The elements, consed onto the last expression.
    List(Vec<Expression>, Box<Expression>),
    /// `[| … |]`.
    Array(Vec<Expression>),
    /// The field at an index, of a value known to have that constructor.
    Field(Box<Expression>, Constructor, u32),
    /// Assigns the second expression to a mutable field of the first.
    SetField(Box<Expression>, Constructor, u32, Box<Expression>),
    /// Statements, then a result.
    Block(Vec<Statement>, Box<Expression>),
    /// A condition and two branches.
    If(Box<[Expression; 3]>),
    /// `match`, or `function` on its parameter.
    Match {
        /// The value.
        scrutinee: Box<Expression>,
        /// If none applies, `Match_failure` is raised.
        cases: Vec<Case>,
        /// The `exception` cases, which guard the scrutinee only.
        handlers: Vec<Case>,
    },
    /// `try … with …`.
    Try(Box<Expression>, Vec<Case>),
    /// A condition and a body.
    While(Box<[Expression; 2]>),
    /// A counted loop.
    For {
        /// The counter.
        variable: Variable,
        /// `to` rather than `downto`.
        ascending: bool,
        /// The first value, the last value and the body.
        parts: Box<[Expression; 3]>,
    },
    /// `assert e`; without an expression `assert false`, which has any type.
    Assert(Option<Box<Expression>>),
    /// `lazy e`.
    Lazy(Box<Expression>),
    /// `(e [@static])`.
    Static(Box<Expression>),
}

/// `fun p1 … pn -> body`, with directly nested `fun`s and a last `function` merged into it.
#[derive(Clone, Debug)]
pub struct Function {
    /// The name it is bound to in the source; empty if anonymous.
    pub name: Arc<str>,
    /// One or more parameters.
    pub parameters: Vec<Pattern>,
    /// Its body.
    pub body: Expression,
    /// Whether it is marked `[@inplace]`.
    pub inplace: bool,
    /// Whether the library marks it `[@noinline]`: a call costs little beside its work.
    pub noinline: bool,
}

/// `pattern when guard -> body`.
#[derive(Clone, Debug)]
pub struct Case {
    /// What it matches.
    pub pattern: Pattern,
    /// A further condition.
    pub guard: Option<Expression>,
    /// Its result.
    pub body: Expression,
}

/// A pattern with its type and its place.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// What it matches.
    pub kind: PatternKind,
    /// The type of the values it is tried on.
    pub ty: Type,
    /// Its text.
    pub span: Span,
}

/// The forms of pattern.
#[derive(Clone, Debug)]
pub enum PatternKind {
    /// `_`.
    Any,
    /// A name.
    Variable(Variable),
    /// `p as x`.
    Alias(Box<Pattern>, Variable),
    /// A literal, `true`, `false` or `()`.
    Constant(Constant),
    /// The chars from the first to the second, which is not below it.
    Range(u8, u8),
    /// A tuple, record, variant (lists too) or exception, with a pattern for every field.
    Construct(Constructor, Vec<Pattern>),
    /// `[| … |]`.
    Array(Vec<Pattern>),
    /// `lazy p`.
    Lazy(Box<Pattern>),
    /// Two or more alternatives, which bind the same variables.
    Or(Vec<Pattern>),
}

impl Expression {
    /// Calls `visit` on each immediate subexpression.
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expression)) {
        let parts = |case: &'a Case| case.guard.iter().chain([&case.body]);
        match &self.kind {
            Kind::Constant(_) | Kind::Variable(_) | Kind::External(_) | Kind::Assert(None) => {}
            Kind::Function(function) => visit(&function.body),
            Kind::Apply(function, arguments) => {
                visit(function);
                arguments.iter().for_each(visit);
            }
            Kind::Construct(_, operands) | Kind::Array(operands) => operands.iter().for_each(visit),
            Kind::List(elements, tail) => elements.iter().chain([&**tail]).for_each(visit),
            Kind::Field(inner, ..)
            | Kind::Assert(Some(inner))
            | Kind::Lazy(inner)
            | Kind::Static(inner) => visit(inner),
            Kind::SetField(record, _, _, value) => {
                visit(record);
                visit(value);
            }
            Kind::Block(statements, result) => {
                statements.iter().for_each(|statement| statement.for_each_child(&mut visit));
                visit(result);
            }
            Kind::If(parts) | Kind::For { parts, .. } => parts.iter().for_each(visit),
            Kind::While(parts) => parts.iter().for_each(visit),
            Kind::Match { scrutinee, cases, handlers } => {
                visit(scrutinee);
                cases.iter().chain(handlers).flat_map(parts).for_each(visit);
            }
            Kind::Try(body, handlers) => {
                visit(body);
                handlers.iter().flat_map(parts).for_each(visit);
            }
        }
    }
}

impl Statement {
    /// Calls `visit` on each of the statement's expressions.
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expression)) {
        match self {
            Statement::Let(definition) => visit(&definition.value),
            Statement::LetRec(group) => group.iter().for_each(|member| visit(&member.value)),
            Statement::Do(value) => visit(value),
            Statement::Exception(_) => {}
        }
    }
}

impl Pattern {
    /// Calls `visit` once on each variable that the pattern binds, from left to right.
    pub fn for_each_variable(&self, visit: &mut impl FnMut(Variable)) {
        match &self.kind {
            PatternKind::Any | PatternKind::Constant(_) | PatternKind::Range(..) => {}
            PatternKind::Variable(variable) => visit(*variable),
            PatternKind::Alias(inner, variable) => {
                inner.for_each_variable(visit);
                visit(*variable);
            }
            PatternKind::Construct(_, parts) | PatternKind::Array(parts) => {
                parts.iter().for_each(|part| part.for_each_variable(visit));
            }
            PatternKind::Lazy(inner) => inner.for_each_variable(visit),
            PatternKind::Or(alternatives) => alternatives[0].for_each_variable(visit),
        }
    }
}
