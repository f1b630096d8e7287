//! The specialiser's own stack, which holds the frames of the calls that were unfolded. With it a
//! return becomes a jump, and an exception finds its handler at compile time.
//!
//! The stack is a value like any other, so it is a part of each state in the memo table.

use std::rc::Rc;

use super::Specialiser;
use super::path::{Path, Progress};
use super::value::{Head, Partial, Summary, Value};
use crate::ir::*;

impl<'a> Specialiser<'a, '_> {
    pub(super) fn return_value(&mut self, path: &mut Path, result: Value, span: Span) -> Progress {
        if let Some(call) = self.pop_frame(path) {
            return self.go(path, call.returns.expect("a tail call has no frame"), vec![result]);
        }
        let results = self.link_result(&result, &mut path.output);
        self.end(Transfer::Return(results, span), &path.output);
        Progress::Ended
    }

    pub(super) fn raise(&mut self, path: &mut Path, exception: Value, span: Span) -> Progress {
        if let Some(frame) = self.handling_frame(path) {
            path.stack = frame;
            let handler = self.pop_frame(path).and_then(|call| call.handler);
            return self.go(path, handler.expect("the frame has one"), vec![exception]);
        }
        let exception = self.build(&exception, &mut path.output);
        self.end(Transfer::Raise(exception, span), &path.output);
        Progress::Ended
    }

    /// Saves what is live after `call`, unless that is a tail call. The `summary` is that of the
    /// arguments, if the call is unfolded.
    pub(super) fn push_frame(&mut self, path: &mut Path, call: &Call, summary: Option<Summary>) {
        if call.returns.is_some() {
            let live = self.source.live_after(path.function, call);
            self.spend(live.len());
            let parts = live.iter().map(|variable| &path.variables[variable]).chain([&path.stack]);
            let head = Head::Frame(path.function, path.label);
            path.stack = Value::state(head, parts.cloned().collect(), summary);
        }
    }

    /// Goes back to the innermost frame, and gives the call that it waited for.
    fn pop_frame(&mut self, path: &mut Path) -> Option<&'a Call> {
        let frame = path.stack.as_partial()?.clone();
        let Head::Frame(id, label) = frame.head else { unreachable!("the stack has frames") };
        let call = self.call_at(id, label);
        path.function = id;
        self.restore(path, &self.source.live_after(id, call), &frame.parts);
        Some(call)
    }

    /// The stack from the innermost frame that has a handler.
    pub(super) fn handling_frame(&self, path: &Path) -> Option<Value> {
        let handles = |frame: &&Rc<Partial>| match frame.head {
            Head::Frame(id, label) => self.call_at(id, label).handler.is_some(),
            _ => false,
        };
        frames(path).find(handles).cloned().map(Value::Partial)
    }

    /// The call that a frame waits for.
    pub(super) fn call_at(&self, id: FunctionId, label: Label) -> &'a Call {
        self.source.functions[id][label].transfer.call().expect("a frame waits for a call")
    }
}

/// The frames of a path, innermost first.
pub fn frames(path: &Path) -> impl Iterator<Item = &Rc<Partial>> + Clone {
    std::iter::successors(path.stack.as_partial(), |frame| frame.parts.last()?.as_partial())
}
