//! How a program starts and ends.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::heap::Heap;
use crate::stack::guard::Guard;
use crate::stack::{self, Stack};
use crate::{abi, entry, foreign, processor, statistics, system};

static PRINT_STATISTICS: AtomicBool = AtomicBool::new(false);

/// The start of an executable.
#[cfg(embedded)]
#[unsafe(no_mangle)]
extern "C" fn main() -> c_int {
    use std::os::unix::ffi::OsStringExt;
    unsafe extern "C" {
        static fl_program: abi::Program;
    }
    foreign::set_arguments(std::env::args_os().map(OsStringExt::into_vec).collect());
    // SAFETY: the back end made the object file that defines this symbol.
    unsafe { run(&fl_program) }
}

/// Runs a program on a stack of its own, and ends the process.
///
/// # Safety
/// The program keeps to [`abi`], and no other has run in this process.
pub unsafe fn run(program: &abi::Program) -> ! {
    let setting = |name| std::env::var(name).ok()?.parse::<usize>().ok().filter(|&n| n > 0);
    PRINT_STATISTICS.store(setting("FL_STATS").is_some(), Relaxed);
    system::handle_signals(on_fault);
    let memory = system::available_memory();
    // SAFETY: the caller vouches for the table, which outlives this call as it never returns.
    let frames = unsafe { std::slice::from_raw_parts(program.frames, program.frame_bytes / 4) };
    let globals = program.globals as usize;
    let globals = globals..globals + program.global_count * abi::WORD;
    let heap = Heap::new(globals, memory, setting("FL_GC_STRESS"));
    let stack = Stack::new(frames, memory);
    let (base, pinned) = (stack.base(), heap.pinned());
    // SAFETY: nothing else uses the runtime yet, and the stack and the nursery are mapped.
    unsafe {
        entry::install(heap, stack);
        processor::enter(program.main, base, pinned)
    }
}

/// The rest of [`exit`](crate::exit), which has read the pinned register.
pub(crate) extern "C" fn finish(status: c_int, pinned: u64) -> ! {
    foreign::flush_all();
    if PRINT_STATISTICS.load(Relaxed) {
        statistics::print(pinned);
    }
    system::_exit(status)
}

/// Ends the program with a message, after what it has printed so far.
#[cold]
pub(crate) fn fail(message: &str) -> ! {
    foreign::flush_all();
    for part in ["Fatal error: ", message, "\n"] {
        system::write_error(part.as_bytes());
    }
    crate::exit(2)
}

/// Ends the program with the message for exhausted memory.
#[cold]
pub fn out_of_memory() -> ! {
    fail("out of memory")
}

/// `Vec::push` for the collector's tables, which may be what exhausts memory.
#[inline]
pub(crate) fn push<T>(vector: &mut Vec<T>, item: T) {
    if vector.len() == vector.capacity() && vector.try_reserve(1).is_err() {
        out_of_memory();
    }
    vector.push(item);
}

extern "C" fn on_fault(_signal: c_int, fault: &system::Fault, code: &processor::Interrupted) {
    match stack::guard::meet(fault.address, code.frame) {
        Some(Guard::Lifted) => return,
        Some(Guard::Holds) => fail("stack overflow"),
        None => {}
    }
    fail("the program crashed; please report this as a fault of fcc")
}
