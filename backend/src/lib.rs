//! The Cranelift back end of fcc.
