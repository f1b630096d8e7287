//! The IR: typed continuation-passing style with named, second-class continuations
//! (Kennedy, "Compiling with continuations, continued").
//!
//! ```text
//! function     ::= f(parameters of the entry) -> results { continuation… }
//! continuation ::= k(variable…): binding… transfer
//! binding      ::= [variable =] operation(atom…)
//! transfer     ::= k(atom…) | if atom then k else k | switch atom { n -> k … }
//!                | callee(atom…) to (k | return) handler (k | raise)
//!                | return(atom…) | raise atom | unreachable
//! ```
//!
//! Functions are closed. What a source function captured became leading parameters, and a closure
//! is a function with its leading arguments. So free variables count as parameters in every pass.
//! A function's continuations lie in a flat map, and dominance takes the place of nested scope.
//!
//! Invariants:
//! - A variable is bound once, and its binding dominates its uses.
//! - A binding never transfers control: checks are explicit branches, and handlers explicit edges.
//! - The entry has no predecessor. Only a `Jump` passes arguments of its own. A target of `Branch`
//!   or `Switch` has no parameters and may have several predecessors. A call's return continuation
//!   has that call as its only predecessor. A handler has one parameter, and only calls lead to it:
//!   a raise under a local handler is a jump.
//! - Continuations that the entry does not reach are garbage, and may break any invariant.

mod access;
mod inlining;
mod operation;

use std::sync::Arc;

use cranelift_entity::{PrimaryMap, entity_impl};
pub use fcc_frontend::core::{
    Arithmetic, Binder, Comparison, Constructor, ControlOperator, Data, DataKind, Field, Foreign,
    ForeignArgument, ForeignCaller, LAZY_CODE, Order, Purity, Tag, Type, TypeId, Types, exception,
};
pub use fcc_frontend::diagnostic::Diagnostic;
pub use fcc_frontend::span::Span;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use self::inlining::Inlinings;
pub use self::operation::{Effect, Operation};

macro_rules! index {
    ($(#[$documentation:meta] $name:ident $prefix:literal)*) => {$(
        #[$documentation]
        #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

index! {
    /// A function of the program.
    FunctionId "f"
    /// A continuation of one function.
    Label "k"
    /// A variable of one function.
    Variable "v"
    /// A top-level value that functions share.
    Global "g"
    /// A value laid out at compile time.
    ConstantId "c"
    /// An update as written in the source. All its compiled copies share it.
    SiteId "u"
    /// A function as written in the source. All its compiled copies share it.
    OriginId "o"
}

/// A whole program.
#[derive(Clone, Debug)]
pub struct Program {
    /// Its types.
    pub types: Types,
    /// Its functions. Those that `main` does not reach are garbage.
    pub functions: PrimaryMap<FunctionId, Function>,
    /// Takes nothing, returns nothing and never raises.
    pub main: FunctionId,
    /// Each is set once, before it is read.
    pub globals: PrimaryMap<Global, Binder>,
    /// Immutable data.
    pub constants: Constants,
    /// The source's updates.
    pub sites: PrimaryMap<SiteId, Site>,
    /// The source's functions.
    pub origins: PrimaryMap<OriginId, Origin>,
    /// Where the spans of inlined code come from.
    pub inlinings: Inlinings,
}

/// An update as written in the source.
#[derive(Clone, Debug)]
pub struct Site {
    /// The application of `set` or `swap`.
    pub span: Span,
    /// The nearest named function around it; empty at the top level.
    pub function: Arc<str>,
}

/// A function as written in the source.
#[derive(Clone, Debug)]
pub struct Origin {
    /// Its name; empty if anonymous.
    pub name: Arc<str>,
    /// Its text.
    pub span: Span,
    /// Its declared parameters. A variable that stands for one has the same span.
    pub parameters: Vec<Binder>,
    /// Whether it is bound by `let rec`.
    pub recursive: bool,
    /// Whether it is marked `[@inplace]`. Such a function is not inlined before it is checked.
    pub inplace: bool,
    /// Whether the library marks it `[@noinline]`: a call costs little beside its work.
    pub noinline: bool,
}

/// A closed function.
#[derive(Clone, Debug)]
pub struct Function {
    /// A readable name, not unique.
    pub name: Arc<str>,
    /// The source function that it is a copy of, if any.
    pub origin: Option<OriginId>,
    /// Its parameters are the function's.
    pub entry: Label,
    /// What its return continuation takes.
    pub results: SmallVec<[TypeId; 2]>,
    /// Its variables.
    pub variables: PrimaryMap<Variable, Binder>,
    /// Its local continuations.
    pub continuations: PrimaryMap<Label, Continuation>,
}

/// A local continuation.
#[derive(Clone, Debug, Default)]
pub struct Continuation {
    /// What it takes.
    pub parameters: Vec<Variable>,
    /// What it computes, in order.
    pub bindings: Vec<Binding>,
    /// Where it goes next.
    pub transfer: Transfer,
}

/// Operands.
pub type Atoms = SmallVec<[Atom; 3]>;

/// An operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    /// A variable.
    Variable(Variable),
    /// An int, char, bool or unit; or, at a data type, the constructor without fields of that tag.
    Int(i64, TypeId),
    /// The bits of a float.
    Float(u64),
    /// Static data.
    Constant(ConstantId),
    /// A placeholder that may be moved and stored but is never looked into.
    Undefined(TypeId),
}

/// One operation, and the name of its result if it has one.
#[derive(Clone, Debug)]
pub struct Binding {
    /// Present exactly if the operation gives a value.
    pub result: Option<Variable>,
    /// What it does.
    pub operation: Operation,
    /// What it does it to.
    pub operands: Atoms,
    /// The source expression.
    pub span: Span,
}

/// How a continuation ends.
#[derive(Clone, Debug, Default)]
pub enum Transfer {
    /// Goes on with a local continuation. The span is that of a call that became this jump.
    Jump(Label, Atoms, Span),
    /// Goes to the first label if the bool is true, else to the second.
    Branch(Atom, [Label; 2]),
    /// Selects on an int or a char, or on the tag of a data value.
    Switch {
        /// The value.
        scrutinee: Atom,
        /// Distinct values or tags, ascending.
        cases: Vec<(i64, Label)>,
        /// Absent if the cases cover all that can occur.
        default: Option<Label>,
    },
    /// Calls a function.
    Call(Call),
    /// Goes on with the function's return continuation.
    Return(Atoms, Span),
    /// Goes on with the function's exception continuation.
    Raise(Atom, Span),
    /// Is never reached.
    #[default]
    Unreachable,
}

/// A call with its two continuations.
#[derive(Clone, Debug)]
pub struct Call {
    /// What is called.
    pub callee: Callee,
    /// Exactly as many as it takes.
    pub arguments: Atoms,
    /// Takes the results. `None` is the function's own, which makes this a tail call.
    pub returns: Option<Label>,
    /// Takes an exception. `None` is the function's own, as it must be in a tail call.
    pub handler: Option<Label>,
    /// The source expression.
    pub span: Span,
}

/// What a call calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    /// A known function.
    Function(FunctionId),
    /// A closure. All closures of one type take the same number of arguments and give one result.
    Closure(Atom),
    /// A known function, to be run at compile time. The specialiser removes these.
    Static(FunctionId),
    /// An operator of `Control`. The pass that reifies continuations removes these.
    Control(ControlOperator),
}

/// A value laid out at compile time. Its parts are atoms other than variables.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    /// A string.
    String(Arc<[u8]>),
    /// A constructor with at least one field and no mutable one.
    Data(Tag, Vec<Atom>),
    /// A function with its leading arguments.
    Closure(FunctionId, Vec<Atom>),
    /// A functional array, born shared.
    Farray(Vec<Atom>),
}

/// The program's constants, interned. A constant mentions only earlier ones.
#[derive(Clone, Debug, Default)]
pub struct Constants {
    values: PrimaryMap<ConstantId, (TypeId, Constant)>,
    interned: FxHashMap<(TypeId, Constant), ConstantId>,
}

impl Constants {
    /// The atom for `constant` at type `ty`.
    pub fn intern(&mut self, ty: TypeId, constant: Constant) -> Atom {
        let entry = self.interned.entry((ty, constant));
        Atom::Constant(*entry.or_insert_with_key(|key| self.values.push(key.clone())))
    }

    /// The type of a constant.
    pub fn ty(&self, id: ConstantId) -> TypeId {
        self.values[id].0
    }
}

impl std::ops::Index<ConstantId> for Constants {
    type Output = Constant;

    fn index(&self, id: ConstantId) -> &Constant {
        &self.values[id].1
    }
}
