//! What the runtime asks of Linux: memory, signals, and a way out.

use std::ffi::{c_int, c_void};
use std::ops::Range;

use crate::processor::Interrupted;

/// The unit in which memory is mapped.
pub const PAGE: usize = 4096;
/// The size of a transparent huge page.
pub const HUGE_PAGE: usize = 2 << 20;

const PROT_NONE: c_int = 0;
const PROT_READ_WRITE: c_int = 3;
const MAP_PRIVATE_ANONYMOUS_NORESERVE: c_int = 0x2 | 0x20 | 0x4000;
const MADV_DONTNEED: c_int = 4;
const MADV_HUGEPAGE: c_int = 14;
const RLIMIT_AS: c_int = 9;
const SIG_IGN: usize = 1;
const SA_SIGINFO_ONSTACK: c_int = 0x4 | 0x0800_0000;
/// `SIGILL`, `SIGABRT`, `SIGBUS`, `SIGFPE` and `SIGSEGV`.
const FAULTS: [c_int; 5] = [4, 6, 7, 8, 11];
/// `SIGPIPE` and `SIGXFSZ`.
const FAILED_WRITES: [c_int; 2] = [13, 25];

#[repr(C)]
struct SignalAction {
    handler: usize,
    mask: [u64; 16],
    flags: c_int,
    restorer: usize,
}

#[repr(C)]
struct SignalStack {
    start: usize,
    flags: c_int,
    size: usize,
}

/// The start of a `siginfo_t`.
#[repr(C)]
pub struct Fault {
    numbers: [c_int; 4],
    /// The address that could not be accessed.
    pub address: usize,
}

unsafe extern "C" {
    fn mmap(at: usize, size: usize, access: c_int, flags: c_int, file: c_int, offset: i64)
    -> usize;
    fn munmap(at: usize, size: usize) -> c_int;
    fn mprotect(at: usize, size: usize, access: c_int) -> c_int;
    fn madvise(at: usize, size: usize, advice: c_int) -> c_int;
    fn getrlimit(resource: c_int, limits: &mut [usize; 2]) -> c_int;
    fn sigaction(signal: c_int, action: &SignalAction, previous: *mut SignalAction) -> c_int;
    fn sigaltstack(stack: &SignalStack, previous: *mut SignalStack) -> c_int;
    fn write(file: c_int, bytes: *const c_void, count: usize) -> isize;
    /// Ends the process at once.
    pub safe fn _exit(status: c_int) -> !;
}

/// Maps zeroed memory, at `hint` if that is free.
pub fn map(hint: usize, size: usize) -> Option<usize> {
    // SAFETY: without `MAP_FIXED` no existing mapping is touched.
    let start =
        unsafe { mmap(hint, size, PROT_READ_WRITE, MAP_PRIVATE_ANONYMOUS_NORESERVE, -1, 0) };
    (start != usize::MAX).then_some(start)
}

/// Maps zeroed memory exactly at `range`, and tells whether that was possible.
pub fn map_at(range: Range<usize>) -> bool {
    let Some(start) = map(range.start, range.len()) else { return false };
    if start != range.start {
        // SAFETY: the mapping was made just now, and nothing refers to it.
        unsafe { unmap(start..start + range.len()) };
    }
    start == range.start
}

/// Asks for huge pages, which save most page faults and misses of the translation cache.
pub fn prefer_huge_pages(range: Range<usize>) {
    // SAFETY: this advice changes no contents.
    unsafe { madvise(range.start, range.len(), MADV_HUGEPAGE) };
}

/// Gives memory and its addresses back.
///
/// # Safety
/// The caller mapped `range`, and never uses it again.
pub unsafe fn unmap(range: Range<usize>) {
    // SAFETY: the caller's promise.
    unsafe { munmap(range.start, range.len()) };
}

/// Gives memory back but keeps its addresses.
///
/// # Safety
/// The caller mapped `range`, and does not need its contents.
pub unsafe fn discard(range: Range<usize>) {
    // SAFETY: the caller's promise.
    unsafe { madvise(range.start, range.len(), MADV_DONTNEED) };
}

/// Makes every access to `range` fault.
///
/// # Safety
/// The caller mapped `range`, and keeps nothing in it.
pub unsafe fn forbid(range: Range<usize>) {
    // SAFETY: the caller's promise.
    unsafe { mprotect(range.start, range.len(), PROT_NONE) };
}

/// Undoes [`forbid`], and tells whether that was possible.
pub fn allow(range: Range<usize>) -> bool {
    // SAFETY: more access changes no contents.
    unsafe { mprotect(range.start, range.len(), PROT_READ_WRITE) == 0 }
}

/// The bytes of address space that `ulimit -v` allows.
pub fn address_space_limit() -> usize {
    let mut limits = [usize::MAX; 2];
    // SAFETY: a `struct rlimit` is two words.
    unsafe { getrlimit(RLIMIT_AS, &mut limits) };
    limits[0]
}

/// The bytes that the process can use without being killed for it. Linux maps more than it has.
pub fn available_memory() -> usize {
    let number_after = |path: &str, label: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        let line = text.lines().find_map(|line| line.strip_prefix(label))?;
        line.split_ascii_whitespace().next()?.parse::<usize>().ok()
    };
    let limits = [
        number_after("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes << 10),
        number_after("/sys/fs/cgroup/memory.max", ""),
        number_after("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
    ];
    limits.into_iter().flatten().min().unwrap_or(usize::MAX)
}

/// Sends this thread's faults to `handler`, on a stack of its own, and turns the signals of a
/// failed write into errors.
pub fn handle_signals(handler: extern "C" fn(c_int, &Fault, &Interrupted)) {
    const SIZE: usize = 256 << 10;
    let install = |signal, handler| {
        let action =
            SignalAction { handler, mask: [0; 16], flags: SA_SIGINFO_ONSTACK, restorer: 0 };
        // SAFETY: the layout is glibc's, and the handler has the type that `SA_SIGINFO` asks for.
        unsafe { sigaction(signal, &action, std::ptr::null_mut()) };
    };
    if let Some(start) = map(0, SIZE) {
        // SAFETY: the memory is never unmapped, or used for anything else.
        unsafe { sigaltstack(&SignalStack { start, flags: 0, size: SIZE }, std::ptr::null_mut()) };
    }
    FAULTS.into_iter().for_each(|signal| install(signal, handler as usize));
    FAILED_WRITES.into_iter().for_each(|signal| install(signal, SIG_IGN));
}

/// Writes to stderr without a lock or an allocation, so that a signal handler may.
pub fn write_error(bytes: &[u8]) {
    // SAFETY: the pointer and the count are a slice's.
    unsafe { write(2, bytes.as_ptr().cast(), bytes.len()) };
}
