//! The form in which laziness is analysed: every value is named, and only `Force` evaluates one.

use std::sync::Arc;

use cranelift_entity::{EntitySet, PrimaryMap};
use fcc_frontend::core::{Binder, Kind, Label, Primitive, Tag, TypeId, Types, Variable};
use fcc_frontend::span::Span;

/// A whole program.
pub struct Program {
    pub types: Types,
    pub variables: PrimaryMap<Variable, Binder>,
    /// The variables that may hold a thunk. Only `Force` and the operands that
    /// [`Step::lazy_operands`] lists can be among them.
    pub lazy: EntitySet<Variable>,
    /// The parameters of each join point, indexed by its label.
    pub joins: Vec<Vec<Variable>>,
    /// Whether it captures continuations. Then it matters when a thunk is made, since one made
    /// before a capture is shared by all resumptions.
    pub captures: bool,
    /// The variables that may hold a [volatile](super::volatile) thunk.
    pub volatile: EntitySet<Variable>,
    pub main: Block,
}

/// Steps that run in order, and the evaluated variable that is their result.
pub struct Block {
    pub steps: Vec<Step>,
    pub result: Variable,
}

/// Binds a variable.
pub struct Step {
    pub variable: Variable,
    pub operation: Operation,
    pub operands: Vec<Variable>,
    pub blocks: Vec<Block>,
    pub span: Span,
}

/// What a step does. The forms that the core has too take their parts in the same order.
pub enum Operation {
    /// An int, a float or a string.
    Literal(Kind),
    /// Evaluates its operand.
    Force,
    /// A thunk of its block.
    Delay,
    /// The steps of its block, each a `Lambda` or a `Knot`, are in scope in each other.
    Recursive,
    /// A `Delay` in a `Recursive` group, which has to stay one.
    Knot,
    Lambda {
        name: Arc<str>,
        parameters: Vec<Variable>,
        inplace: bool,
        noinline: bool,
    },
    /// The function, then its arguments.
    Apply,
    Primitive(Primitive),
    /// Raises its operand. It is `fatal` if the program can do nothing but fail by it.
    Raise {
        fatal: bool,
    },
    Construct(Tag),
    Array,
    /// What the field holds, which is not forced.
    Field(Tag, u32),
    SetField(Tag, u32),
    /// A block for each key, and perhaps one more for the default. It serves for `if` too.
    Switch(Vec<i64>),
    /// The body, then the handler.
    Join(Label),
    Exit(Label),
    /// The body, then the handler, which binds the variable.
    Try(Variable),
    While,
    For {
        counter: Variable,
        ascending: bool,
    },
    /// The program's own `lazy`.
    Lazy,
    Static,
    /// Ends the library's prologue. Its operand is the function for uncaught exceptions.
    Prologue,
}

impl Program {
    pub fn type_of(&self, variable: Variable) -> TypeId {
        self.variables[variable].ty
    }

    /// Whether the `Field` of `record` can be assigned, and so is always evaluated.
    pub fn is_mutable(&self, record: Variable, tag: Tag, index: u32) -> bool {
        self.types.fields(self.type_of(record), tag)[index as usize].mutable
    }
}

impl Block {
    /// Calls `visit` on every step, those of nested blocks included, outer ones first.
    pub fn for_each_step<'a>(&'a self, visit: &mut impl FnMut(&'a Step)) {
        for step in &self.steps {
            visit(step);
            step.blocks.iter().for_each(|block| block.for_each_step(visit));
        }
    }
}

impl Step {
    /// The operands that are handed on as they are, evaluated or not.
    pub fn lazy_operands(&self) -> &[Variable] {
        match self.operation {
            Operation::Apply => &self.operands[1..],
            Operation::Construct(_) | Operation::Exit(_) => &self.operands,
            _ => &[],
        }
    }
}
