//! The definitions of Fradet, "Syntactic detection of single-threading using continuations", and
//! the criteria of Schmidt, "Detecting global variables in denotational specifications".
//!
//! Each file is one figure or section, to be read beside it. `docs/papers.md` has the map, and the
//! places where a definition needed repair.
//!
//! ```text
//! FL ─read→ Source ─annotate→ ─uncurry→ ─convert→ Term ─reorder→ ─globalize→ Term
//!                    schmidt     source_criteria     delta, theta            First
//! ```

mod annotate;
mod convert;
mod criteria;
mod first;
mod fragment;
mod globalize;
mod need;
mod notation;
mod operator;
mod reorder;
mod source;
mod source_criteria;
mod term;
mod types;
mod uncurry;

pub use self::annotate::annotate;
pub use self::convert::convert;
pub use self::criteria::{Criteria, Reading, Refusal};
pub use self::first::{First, Stop};
pub use self::fragment::read;
pub use self::globalize::{globalize, with_registers};
pub use self::notation::Notation;
pub use self::operator::{Constant, Operator};
pub use self::reorder::reorder;
pub use self::source::{Expression, Source};
pub use self::source_criteria::{Violation, schmidt, source_criteria};
pub use self::term::{Form, Term};
pub use self::types::{Type, Variable};
pub use self::uncurry::uncurry;
