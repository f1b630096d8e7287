//! Type inference: from syntax to a typed, polymorphic, module-free tree.

pub mod tree;
pub mod types;
