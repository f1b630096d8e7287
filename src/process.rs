//! How the compiler's process is set up: its stack, and how it ends when it is broken.

use std::io::Write;

use crate::failure::INTERNAL_ERROR;

/// Room for every pass to recurse to the nesting limit. Only the pages that are used are paid for.
const STACK_BYTES: u64 = 1 << 30;

/// Under `ulimit -v` the stack takes at most this part, to leave room for a program in the JIT.
const STACK_SHARE: u64 = 6;

const REQUEST: &str = "This is a fault of fcc, not of your program. Please report it, with the \
    program and the output of `fcc --version`.";

/// Runs `command` on a large stack, and ends the process with the status that it gives.
pub fn run(command: fn() -> i32) -> ! {
    report_crashes();
    let thread = std::thread::Builder::new().name("fcc".into()).stack_size(stack_bytes());
    let status = match thread.spawn(command) {
        Ok(thread) => thread.join().unwrap_or(INTERNAL_ERROR),
        Err(error) => {
            let _ =
                writeln!(std::io::stderr(), "error: no memory for the compiler's stack: {error}");
            2
        }
    };
    std::process::exit(status)
}

fn stack_bytes() -> usize {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the pointer is to a live `rlimit`, which stays as it is if the call fails.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &raw mut limit) };
    STACK_BYTES.min(limit.rlim_cur / STACK_SHARE) as usize
}

fn report_crashes() {
    std::panic::set_hook(Box::new(|panic| {
        let mut stderr = std::io::stderr().lock();
        let cause = panic.payload_as_str().unwrap_or("no cause is known");
        let place = panic.location().map(|place| format!(" ({place})")).unwrap_or_default();
        let _ = writeln!(stderr, "internal error: {cause}{place}\n{REQUEST}");
        let trace = std::backtrace::Backtrace::capture();
        if trace.status() == std::backtrace::BacktraceStatus::Captured {
            let _ = write!(stderr, "{trace}");
        }
        std::process::exit(INTERNAL_ERROR)
    }));
    // SAFETY: the handler calls only functions that are safe in one. With `SIGXFSZ` ignored, a
    // write past `ulimit -f` is an error like any other.
    unsafe {
        libc::signal(libc::SIGABRT, on_abort as *const () as libc::sighandler_t);
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// From now on, memory that runs out is the program's: its output is flushed, and it gets the
/// message that a compiled one would.
pub fn blame_program_for_memory() {
    extern "C" fn on_abort(_signal: libc::c_int) {
        fcc_runtime::out_of_memory()
    }
    // SAFETY: the signal comes from this thread's own call of `abort`, and the handler only writes
    // out the channels' buffers and ends the process.
    unsafe { libc::signal(libc::SIGABRT, on_abort as *const () as libc::sighandler_t) };
}

/// Rust aborts when an allocation fails or a stack overflows, after it has said which.
extern "C" fn on_abort(_signal: libc::c_int) {
    let message = "error: fcc has reached the limit of its memory\n";
    // SAFETY: the pointer and the length are those of `message`.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
        libc::_exit(2);
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    /// No input is known to make fcc panic, so this test runs itself again as a process that does.
    #[test]
    fn a_panic_asks_for_a_report() {
        const IS_CHILD: &str = "FCC_TEST_PANICS";
        if std::env::var_os(IS_CHILD).is_some() {
            super::run(|| panic!("a broken invariant"));
        }
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.arg("a_panic_asks_for_a_report").env(IS_CHILD, "1").env("RUST_BACKTRACE", "0");
        let output = child.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        let lines: Vec<_> = stderr.lines().collect();
        assert_eq!((output.status.code(), lines.len()), (Some(70), 2), "{stderr}");
        assert!(lines[0].starts_with("internal error: a broken invariant (src/process.rs:"));
        assert!(lines[1].contains("Please report it"));
    }
}
