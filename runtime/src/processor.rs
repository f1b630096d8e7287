//! All that depends on the processor, here x86-64: the shape of a frame, and the stubs between
//! generated code and Rust. The pinned register is r15.

use std::arch::naked_asm;
use std::mem::offset_of;

use crate::heap::{LOG, Log};
use crate::stack::{WATERMARKS, Watermarks};
use crate::{abi, entry, process};

/// A frame pointer. It points at the caller's, and the return address follows.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Frame(pub usize);

impl Frame {
    /// The frame that this one returns to, unless this is the program's first.
    ///
    /// # Safety
    /// The frame is on the program's stack.
    pub unsafe fn caller(self) -> Option<Frame> {
        // SAFETY: every frame starts with its caller's pointer, and `enter` ends the chain with 0.
        let caller = unsafe { *(self.0 as *const usize) };
        (caller != 0).then_some(Frame(caller))
    }

    /// As [`Frame::caller`], but it may skip callers that have this frame's return address.
    ///
    /// The frames of a recursion lie at equal distances. Guessing the next one and checking the
    /// guess is faster than following the chain, where each load must wait for the one before.
    ///
    /// # Safety
    /// The frame is on the program's stack.
    #[inline]
    pub unsafe fn past_recursion(self) -> Option<Frame> {
        // SAFETY: the caller's promise, and a guess is taken only if it is the next frame.
        unsafe {
            let (mut frame, return_address) = (self.caller()?, *self.return_slot());
            let distance = frame.0 - self.0;
            while *frame.return_slot() == return_address
                && (*(frame.0 as *const usize)).wrapping_sub(frame.0) == distance
            {
                frame.0 += distance;
            }
            Some(frame)
        }
    }

    /// Where its return address lies.
    pub fn return_slot(self) -> *mut usize {
        (self.0 + abi::WORD) as *mut usize
    }
}

/// The start of a `ucontext_t`: the registers of code that a signal has interrupted.
#[repr(C)]
pub struct Interrupted {
    before_rbp: [usize; 15],
    /// In code that keeps no frame pointer, this is anything.
    pub frame: Frame,
}

/// Calls the Rust function `{target}` and returns, keeping every register that C would not.
/// `$before` and `$after` surround the call, and rbp is the stub's frame.
macro_rules! preserving_call {
    ($before:literal, $after:literal) => {
        concat!(
            "push rbp; mov rbp, rsp\n",
            ".irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11; push \\register; .endr\n",
            "sub rsp, 256; and rsp, -16\n",
            ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15; movaps [rsp+16*\\n], xmm\\n; .endr\n",
            $before,
            "; call {target}; ",
            $after,
            "\n.irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15; movaps xmm\\n, [rsp+16*\\n]; .endr\n",
            "lea rsp, [rbp - 72]\n",
            ".irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax; pop \\register; .endr\n",
            "pop rbp; ret",
        )
    };
}

/// Moves to the program's stack, runs `main` and exits with 0.
#[unsafe(naked)]
pub unsafe extern "C" fn enter(main: *const u8, stack_base: usize, pinned: usize) -> ! {
    naked_asm!(
        "mov rsp, rsi; mov r15, rdx; xor ebp, ebp",
        "call rdi",
        "xor edi, edi; call {exit}",
        exit = sym exit,
    )
}

/// Flushes the program's output, prints its statistics if `FL_STATS` asks, and ends the process.
#[unsafe(naked)]
pub extern "C" fn exit(status: i32) -> ! {
    naked_asm!("mov rsi, r15; jmp {finish}", finish = sym process::finish)
}

/// See [`abi::symbol::REFILL`].
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fl_refill(size: usize) {
    naked_asm!(
        preserving_call!("mov rsi, r15; mov rdx, rbp", "mov r15, rax"),
        target = sym entry::refill,
    )
}

/// See [`abi::symbol::REMEMBER`]. A slot that holds a young reference is remembered already.
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fl_remember(slot: usize) {
    naked_asm!(
        "cmp dword ptr [rdi + 4], {young}; je 2f",
        "push rax; push rcx",
        "lea rcx, [rip + {log}]; mov rax, [rcx + {count}]",
        "mov [rcx + {slots} + 8 * rax], rdi",
        "inc rax; mov [rcx + {count}], rax; cmp rax, {capacity}",
        "pop rcx; pop rax; je 3f",
        "2: ret",
        "3:",
        preserving_call!("", ""),
        young = const abi::YOUNG_PREFIX,
        log = sym LOG,
        count = const offset_of!(Log, count),
        slots = const offset_of!(Log, slots),
        capacity = const Log::CAPACITY,
        target = sym entry::drain_log,
    )
}

/// See [`abi::symbol::CREATE`].
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fl_create(header: u64, length: usize) {
    naked_asm!(
        preserving_call!("mov rdx, r15; mov rcx, rbp", "mov r15, rax"),
        target = sym entry::create,
    )
}

/// See [`abi::symbol::DUPLICATE`].
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fl_duplicate(array: usize) -> usize {
    naked_asm!(
        "push rbp; mov rbp, rsp; mov rsi, r15; mov rdx, rbp",
        "call {duplicate}",
        "mov r15, rdx; pop rbp; ret",
        duplicate = sym entry::duplicate,
    )
}

/// See [`abi::symbol::UNSHARE`].
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fl_unshare(array: usize) {
    naked_asm!(
        preserving_call!("mov rsi, r15; mov rdx, rbp", "mov r15, rdx; movabs [{fresh}], rax"),
        target = sym entry::duplicate,
        fresh = const abi::FRESH,
    )
}

/// See [`abi::symbol::RAISE`]. A handler expects no register to be kept, so rbx is free.
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fl_raise(exception: u64) -> ! {
    naked_asm!(
        "push rbp; mov rbp, rsp; mov rbx, rdi",
        "sub rsp, 32; mov rdi, rbp; mov rsi, rsp",
        "call {unwind}",
        "mov rax, rbx; mov rcx, [rsp + {code}]; mov rbp, [rsp + {frame}]; mov rsp, [rsp + {top}]",
        "jmp rcx",
        unwind = sym entry::unwind,
        code = const offset_of!(crate::stack::Handler, code),
        frame = const offset_of!(crate::stack::Handler, frame),
        top = const offset_of!(crate::stack::Handler, stack_pointer),
    )
}

/// What a frame with a watermark returns to. It drops the mark and goes to the true return address,
/// with every register as it was.
#[unsafe(naked)]
pub unsafe extern "C" fn pass_watermark() {
    naked_asm!(
        "push rax; push rcx",
        "lea rcx, [rip + {marks}]; dec qword ptr [rcx + {count}]; mov rax, [rcx + {count}]",
        "mov rax, [rcx + {addresses} + 8 * rax]; mov [rcx + {passing}], rax",
        "pop rcx; pop rax",
        "jmp [rip + {marks} + {passing}]",
        marks = sym WATERMARKS,
        count = const offset_of!(Watermarks, count),
        passing = const offset_of!(Watermarks, passing),
        addresses = const offset_of!(Watermarks, return_addresses),
    )
}
