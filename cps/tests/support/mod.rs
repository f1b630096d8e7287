//! What the tests of the passes share: from FL text to the IR, and from the IR to stable text.
#![allow(dead_code, reason = "each test program uses a part of this")]

use fcc_cps::graph::CallGraph;
use fcc_cps::ir::{Order, Program};
use fcc_frontend::source::Sources;

/// The IR of a whole program, straight after conversion.
pub fn program(text: &str, order: Order) -> Program {
    let mut sources = Sources::default();
    let main = sources.add("test.fl", text.as_bytes());
    let core =
        fcc_frontend::compile(&mut sources, main, order, None, &mut |_| Ok(None), &mut vec![]);
    let program = fcc_cps::convert(&core.expect("a valid program").program, order).unwrap();
    fcc_cps::verify(&program).expect("conversion keeps the invariants");
    program
}

/// Converts a program that defines `subject`, and keeps that as a function of its own.
pub fn converted(text: &str, order: Order) -> Program {
    let text = format!("{text}\nlet kept = [| subject |]\nlet () = print_int (Array.length kept)");
    program(&text, order)
}

/// The text of the functions with these names.
pub fn show(program: &Program, names: &[&str]) -> String {
    let functions = CallGraph::of(program).functions.into_iter();
    let named = functions.filter(|&id| names.contains(&&*program.functions[id].name));
    named.map(|id| program.show_function(id)).collect()
}

/// Leaves out the numbers of functions, constants and types, which depend on the library.
pub fn without_numbers(text: &str) -> String {
    let mut kept = String::new();
    for letter in text.chars() {
        let is_numbered = ["/f", " c", "Of_type"].iter().any(|prefix| kept.ends_with(prefix));
        if !(letter.is_ascii_digit() && is_numbered) {
            kept.push(letter);
        }
    }
    kept
}
