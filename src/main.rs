//! The `fcc` command.

fn main() {}
