//! The back end of fcc: from the IR to machine code, through Cranelift.
//!
//! One lowering serves object files, the JIT and both listings. In order:
//!
//! | module | job |
//! |---|---|
//! | `split`, `prepare`, `isolate` | rewrite the IR into functions of bounded size, in the subset that is lowered |
//! | `plan` | decide what holds for the whole program: `layout`, `effects`, `entries` and `statics` |
//! | `lower` | turn one function into Cranelift's IR, with its roots placed by liveness |
//! | `compile` | run Cranelift on every function, in parallel |
//! | `link` | put code, data and the frame table into an object file or into memory |
//!
//! What generated code and the runtime expect of each other is in [`fcc_runtime::abi`].

mod compile;
mod effects;
mod entries;
mod isolate;
mod layout;
mod link;
mod lower;
mod plan;
mod prepare;
mod split;
mod statics;

use std::fmt;

use fcc_cps::ir::Program;

use crate::compile::Compiler;
use crate::plan::{Destination, Plan};

/// An ELF object file, which needs only the runtime's static library to become an executable.
pub fn object(program: &Program) -> Result<Vec<u8>, Error> {
    let plan = Plan::new(program, Destination::Object)?;
    link::object(&Compiler::new(&plan)?)
}

/// Compiles the program into the memory of this process.
pub fn load(program: &Program) -> Result<Loaded, Error> {
    link::load(&Compiler::new(&Plan::new(program, Destination::Memory)?)?).map(Loaded)
}

/// A program in memory.
pub struct Loaded(*const fcc_runtime::abi::Program);

impl Loaded {
    /// Runs it, which ends the process.
    pub fn run(self) -> ! {
        // SAFETY: `load` gave a description of finished code and data, which are never freed.
        unsafe { fcc_runtime::run(&*self.0) }
    }
}

/// The program in Cranelift's IR.
pub fn clif(program: &Program) -> Result<String, Error> {
    Compiler::new(&Plan::new(program, Destination::Object)?)?.clif()
}

/// The instructions of the program's object file.
pub fn assembly(program: &Program) -> Result<String, Error> {
    Compiler::new(&Plan::new(program, Destination::Object)?)?.assembly()
}

/// Why no code was generated.
#[derive(Debug)]
pub enum Error {
    /// A record, tuple, constructor or closure has this many fields, which no header can describe.
    TooManyFields(usize),
    /// The program names this foreign function, which the runtime lacks.
    UnknownForeign(String),
    /// Cranelift refused: a fault of the compiler, or a lack of memory.
    Cranelift(String),
}

impl Error {
    fn cranelift(cause: impl fmt::Debug) -> Error {
        Error::Cranelift(format!("{cause:?}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::TooManyFields(count) => {
                let limit = fcc_runtime::abi::MAX_FIELDS;
                write!(formatter, "a value has {count} fields, and the limit is {limit}")
            }
            Error::UnknownForeign(name) => {
                write!(formatter, "the runtime has no function `{name}`")
            }
            Error::Cranelift(cause) => write!(formatter, "code generation failed: {cause}"),
        }
    }
}

impl std::error::Error for Error {}
