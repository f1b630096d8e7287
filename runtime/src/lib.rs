//! The runtime of programs compiled by fcc: heap, collector, stack, unwinding, input and output.
//!
//! [`abi`] is the contract with generated code. The JIT links this crate as a library. For
//! executables `build.rs` compiles it again, with `cfg(embedded)`, into `STATIC_LIBRARY`; so it
//! depends on nothing but `std`. One process runs one program, on one thread.

pub mod abi;
mod entry;
pub mod foreign;
mod heap;
mod process;
mod processor;
mod stack;
pub mod statistics;
mod system;

pub use process::{out_of_memory, run};
pub use processor::exit;

/// The archive that an object file is linked with. It defines `main`.
#[cfg(not(embedded))]
pub static STATIC_LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/libfcc_runtime.a"));

/// What `cc` needs after the object file and [`STATIC_LIBRARY`].
#[cfg(not(embedded))]
pub const LINK_ARGUMENTS: &[&str] =
    &["-Wl,--gc-sections,--strip-debug,--as-needed", "-static-libgcc", "-lm", "-lpthread", "-ldl"];

/// Every function that generated code may call, for the JIT.
#[cfg(not(embedded))]
pub fn symbols() -> Vec<(&'static str, *const u8)> {
    let own = [
        (abi::symbol::REFILL, processor::fl_refill as *const u8),
        (abi::symbol::REMEMBER, processor::fl_remember as *const u8),
        (abi::symbol::CREATE, processor::fl_create as *const u8),
        (abi::symbol::DUPLICATE, processor::fl_duplicate as *const u8),
        (abi::symbol::UNSHARE, processor::fl_unshare as *const u8),
        (abi::symbol::BLIT, entry::fl_blit as *const u8),
        (abi::symbol::RAISE, processor::fl_raise as *const u8),
    ];
    own.into_iter().chain(foreign::symbols()).collect()
}
