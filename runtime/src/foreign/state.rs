//! State that lasts from one foreign call to the next.

use std::cell::UnsafeCell;

/// A variable of the running program.
///
/// It has no lock: printing a character should not cost two atomic operations, and the handler of
/// a stack overflow must be able to flush the channels.
pub struct ProgramState<T>(UnsafeCell<T>);

// SAFETY: a compiled program has one thread, and interpreters take turns in `call`.
unsafe impl<T: Send> Sync for ProgramState<T> {}

impl<T> ProgramState<T> {
    pub const fn new(value: T) -> Self {
        ProgramState(UnsafeCell::new(value))
    }

    /// Lends the value to `action`, which must not reach this variable again.
    #[inline]
    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: one thread is here at a time, and no `action` in this module nests a second use.
        action(unsafe { &mut *self.0.get() })
    }
}
