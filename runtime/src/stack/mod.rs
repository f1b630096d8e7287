//! The program's stack: its memory, its roots and its handlers.
//!
//! A minor collection must not scan a deep stack again and again. So it leaves *watermarks* behind
//! (Cheng, Harper and Lee, "Generational stack collection and profile-driven pretenuring"): every
//! few kilobytes it replaces a return address with that of a stub, and keeps the true one aside.
//! Frames beyond a watermark have not run since, so they hold nothing young. Returning through a
//! watermark, or raising past it, removes it.

pub mod guard;
mod sites;

use self::sites::Sites;
use crate::process::{fail, out_of_memory, push};
use crate::processor::{Frame, pass_watermark};
use crate::system::{self, HUGE_PAGE};

/// Ten million frames of 200 bytes. Only what is touched takes memory, but a recursion without end
/// touches it all.
const MAX_SIZE: usize = 2 << 30;
const MIN_SIZE: usize = 4 * HUGE_PAGE;

/// The least distance between two watermarks.
const SPACING: usize = 8 << 10;
/// With room to spare, since a tail call may move a return address by a few words.
const MAX_WATERMARKS: usize = 2 * MAX_SIZE / SPACING;

/// The true return addresses of the frames with a watermark, outermost first.
#[repr(C)]
pub struct Watermarks {
    pub count: usize,
    /// Scratch space for `pass_watermark`, which has no free register.
    pub passing: usize,
    pub return_addresses: [usize; MAX_WATERMARKS],
}

pub static mut WATERMARKS: Watermarks =
    Watermarks { count: 0, passing: 0, return_addresses: [0; MAX_WATERMARKS] };

/// Where a raise goes on.
#[repr(C)]
pub struct Handler {
    pub code: usize,
    pub frame: Frame,
    pub stack_pointer: usize,
}

pub struct Stack {
    base: usize,
    table: &'static [u32],
    /// Built at the first collection or raise, which a short program never pays for.
    sites: Option<Sites>,
    /// The frames that are about to get a watermark, innermost first.
    to_mark: Vec<Frame>,
}

impl Stack {
    /// Maps a stack that leaves the heap most of `memory`, and of the address space.
    pub fn new(table: &'static [u32], memory: usize) -> Stack {
        let mut size =
            (memory / 2).min(system::address_space_limit() / 3).clamp(MIN_SIZE, MAX_SIZE);
        let start = loop {
            size -= size % HUGE_PAGE;
            match system::map(0, size) {
                Some(start) => break start,
                None if size / 2 >= MIN_SIZE => size /= 2,
                None => out_of_memory(),
            }
        };
        // Most programs stay within a few small pages.
        system::prefer_huge_pages(start..start + size - HUGE_PAGE);
        // SAFETY: the mapping is new.
        unsafe { guard::install(start..start + size) };
        Stack { base: start + size, table, sites: None, to_mark: Vec::new() }
    }

    /// The address that the stack grows down from.
    pub fn base(&self) -> usize {
        self.base
    }

    /// The bytes in use.
    pub fn depth(&self, top: Frame) -> usize {
        self.base - top.0
    }

    /// Visits the address of every root.
    ///
    /// # Safety
    /// `top` is the frame of the stub through which the program called the runtime.
    pub unsafe fn for_each_root(&mut self, top: Frame, mut visit: impl FnMut(usize)) {
        let sites = self.sites.get_or_insert_with(|| Sites::index(self.table));
        // SAFETY: the caller's promise.
        for link in unsafe { Walk::from(top) } {
            link.for_each_root(sites, &mut visit);
        }
    }

    /// Visits the address of every root that may be young, after which it must not be.
    ///
    /// # Safety
    /// As for [`Stack::for_each_root`].
    pub unsafe fn for_each_new_root(&mut self, top: Frame, mut visit: impl FnMut(usize)) {
        let sites = self.sites.get_or_insert_with(|| Sites::index(self.table));
        let mut last = top;
        // SAFETY: the caller's promise.
        for link in unsafe { Walk::from(top) } {
            let is_far = link.callee.0 - last.0 >= SPACING;
            if link.has_watermark {
                if !is_far {
                    self.to_mark.pop();
                }
                break;
            }
            if is_far {
                push(&mut self.to_mark, link.callee);
                last = link.callee;
            }
            link.for_each_root(sites, &mut visit);
        }
        while let Some(frame) = self.to_mark.pop() {
            // SAFETY: the frame is on the stack, nearer than any watermark, and the program waits.
            unsafe {
                let true_address =
                    frame.return_slot().replace(pass_watermark as *const u8 as usize);
                WATERMARKS.return_addresses[WATERMARKS.count] = true_address;
                WATERMARKS.count += 1;
            }
        }
    }

    /// Finds the nearest handler, and drops the watermarks on the way to it.
    ///
    /// # Safety
    /// As for [`Stack::for_each_root`], and the caller goes on at that handler.
    pub unsafe fn unwind(&mut self, top: Frame) -> Handler {
        let sites = self.sites.get_or_insert_with(|| Sites::index(self.table));
        // SAFETY: the caller's promise.
        let mut walk = unsafe { Walk::from(top) };
        let mut stops =
            std::iter::from_fn(|| walk.next_where(|address| sites.may_stop_raise(address)));
        let handler = stops.find_map(|Link { caller, return_address, .. }| {
            let site = sites.find(return_address)?;
            let code = site.handler(return_address)?;
            Some(Handler { code, frame: caller, stack_pointer: caller.0 - site.frame_size() })
        });
        // SAFETY: the program waits, and the frames of the dropped watermarks never return.
        unsafe { WATERMARKS.count = walk.watermarks };
        handler
            .unwrap_or_else(|| fail("an exception escaped the program; please report this to fcc"))
    }
}

/// A call that has not returned yet.
struct Link {
    callee: Frame,
    caller: Frame,
    /// The true one, even under a watermark.
    return_address: usize,
    has_watermark: bool,
}

impl Link {
    /// Visits the roots in the caller's frame.
    #[inline]
    fn for_each_root(&self, sites: &Sites, visit: &mut impl FnMut(usize)) {
        if let Some(site) = sites.find(self.return_address) {
            site.roots().iter().for_each(|&distance| visit(self.caller.0 - distance as usize));
        }
    }
}

/// The calls on the stack, innermost first.
struct Walk {
    frame: Frame,
    /// How many watermarks are still ahead.
    watermarks: usize,
}

impl Walk {
    /// # Safety
    /// `top` is the innermost frame, and the program waits until the walk is over.
    unsafe fn from(top: Frame) -> Walk {
        // SAFETY: only the waiting program would change the count.
        Walk { frame: top, watermarks: unsafe { WATERMARKS.count } }
    }

    /// The next call whose return address, as it stands on the stack, `matters`. A watermark must.
    #[inline]
    fn next_where(&mut self, matters: impl Fn(usize) -> bool) -> Option<Link> {
        // SAFETY: the walk follows the chain of frames, from the innermost.
        unsafe {
            while !matters(*self.frame.return_slot()) {
                self.frame = self.frame.past_recursion()?;
            }
        }
        self.next()
    }
}

impl Iterator for Walk {
    type Item = Link;

    #[inline]
    fn next(&mut self) -> Option<Link> {
        let callee = self.frame;
        // SAFETY: the walk follows the chain of frames, from the innermost.
        let (caller, mut return_address) = unsafe { (callee.caller()?, *callee.return_slot()) };
        let has_watermark = return_address == pass_watermark as *const u8 as usize;
        if has_watermark {
            self.watermarks -= 1;
            // SAFETY: only the waiting program would change the watermarks.
            return_address = unsafe { WATERMARKS.return_addresses[self.watermarks] };
        }
        self.frame = caller;
        Some(Link { callee, caller, return_address, has_watermark })
    }
}
