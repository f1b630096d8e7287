//! The control strings of the machine: core expressions whose variables are slots, and whose
//! evaluation order is spelled out.

use fcc_frontend::core::{Arithmetic, Foreign, Primitive, Tag, Type};

use super::store::Value;

/// A whole program.
pub struct Image<'a> {
    /// The top level, as a function without parameters.
    pub main: Code<'a>,
    /// The targets of [`Term::Jump`].
    pub points: Vec<Term<'a>>,
    /// The string literals, which stay alive.
    pub literals: Vec<Value>,
}

/// The text of a function or of a delayed expression.
pub struct Code<'a> {
    /// The number of its parameters. Slot 0 holds its closure, and they follow.
    pub arity: usize,
    /// The size of its environment.
    pub slots: usize,
    /// Where its free variables are found when its closure is made.
    pub captures: Vec<Place>,
    pub body: Term<'a>,
}

/// Where a variable is.
#[derive(Clone, Copy)]
pub enum Place {
    Slot(u32),
    Captured(u32),
}

/// An expression that has no effect and needs no continuation.
pub enum Simple<'a> {
    Constant(Value),
    /// What the variable holds, which may be delayed.
    Variable(Place),
    /// What the field holds, which may be delayed.
    Field(Box<Simple<'a>>, u32),
    /// A unary operator ignores its second operand.
    Arithmetic(Arithmetic, Box<[Simple<'a>; 2]>),
    Closure(Box<Code<'a>>),
    /// A delayed value, under `need`.
    Delay(Box<Code<'a>>),
    /// `lazy e`.
    Lazy(Box<Code<'a>>),
    /// The location of a `let rec` variable, for [`Operator::Define`] to fill.
    Location,
}

pub enum Term<'a> {
    Simple(Simple<'a>),
    /// Evaluates a term, and then its value if that is delayed.
    Force(Box<Term<'a>>),
    Operate(Box<Operation<'a>>),
    Block(Box<Block<'a>>),
    Switch(Box<Switch<'a>>),
    Try(Box<Try<'a>>),
    /// Leaves that many handlers, and goes on at a point in the same environment.
    Jump {
        point: u32,
        handlers: u32,
    },
}

pub struct Operation<'a> {
    pub operator: Operator<'a>,
    /// In the order of their evaluation.
    pub operands: Vec<Term<'a>>,
    /// Whether that order is the reverse of the one in which the operator takes them.
    pub reversed: bool,
}

pub enum Operator<'a> {
    /// The first operand is the function.
    Apply,
    Construct(Tag),
    /// The last operand is the tail.
    List,
    Array {
        of_bytes: bool,
    },
    Create {
        of_bytes: bool,
    },
    Field(u32),
    SetField(u32),
    /// Puts a value in a location.
    Define,
    /// Puts in a location the closure that will compute its value.
    Promise,
    /// A function of the runtime, with the types of its arguments.
    Foreign(&'a Foreign, Vec<Type>),
    /// Any primitive but `Create` and `Foreign`.
    Primitive(&'a Primitive),
}

pub struct Block<'a> {
    /// Terms, each with the slot for its value if that is kept.
    pub steps: Vec<(Option<u32>, Term<'a>)>,
    pub result: Term<'a>,
}

pub struct Switch<'a> {
    pub scrutinee: Term<'a>,
    /// Ascending.
    pub cases: Vec<(i64, Term<'a>)>,
    pub default: Option<Term<'a>>,
}

pub struct Try<'a> {
    pub body: Term<'a>,
    /// Takes the exception.
    pub slot: u32,
    pub handler: Term<'a>,
}

impl<'a> Term<'a> {
    pub const UNIT: Self = Term::Simple(Simple::Constant(Value::UNIT));

    pub fn slot(slot: u32) -> Self {
        Term::Simple(Simple::Variable(Place::Slot(slot)))
    }

    /// An operation whose operands are evaluated from left to right.
    pub fn operate(operator: Operator<'a>, operands: Vec<Self>) -> Self {
        Term::Operate(Box::new(Operation { operator, operands, reversed: false }))
    }

    pub fn block(steps: Vec<(Option<u32>, Self)>, result: Self) -> Self {
        if steps.is_empty() { result } else { Term::Block(Box::new(Block { steps, result })) }
    }

    pub fn conditional(scrutinee: Self, yes: Self, no: Self) -> Self {
        Term::Switch(Box::new(Switch { scrutinee, cases: vec![(0, no), (1, yes)], default: None }))
    }
}
