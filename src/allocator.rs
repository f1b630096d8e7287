//! The compiler's own allocator. With glibc's, a third of a long compilation goes into searching a
//! fragmented heap, and that share grows with the program.

use libmimalloc_sys::{mi_collect, mi_option_set, mi_option_t};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// `mi_option_arena_reserve`, which the bindings do not name.
const ARENA_RESERVE: mi_option_t = 23;

/// The default is a gigabyte, which under `ulimit -v` a program in the JIT would go without.
const ARENA_KILOBYTES: libc::c_long = 64 << 10;

/// Run by the loader, since Rust allocates before `main`.
#[used]
#[unsafe(link_section = ".init_array")]
static CONFIGURE: extern "C" fn() = configure;

extern "C" fn configure() {
    // SAFETY: this only sets a parameter, and no other thread exists yet.
    unsafe { mi_option_set(ARENA_RESERVE, ARENA_KILOBYTES) };
}

/// Gives the memory that compilation has freed back to the system.
pub fn release_memory() {
    // SAFETY: this touches only memory that is free.
    unsafe { mi_collect(true) };
}
