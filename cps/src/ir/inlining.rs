//! Spans that remember the calls through which their code was inlined.
//!
//! `explain` blames a use on the line where the programmer sees it, which for inlined code is the
//! call. Such a span keeps its offsets, and its file stands for the real file together with the call.

use fcc_frontend::span::{FileId, Span};

/// Files from here on stand for inlinings.
const FIRST_INLINING: u32 = 1 << 31;

/// How many of the latest inlinings are searched for an equal one, which only saves space.
const RECENT: usize = 8;

/// Every inlining of a program: the file of the code, and the call.
#[derive(Clone, Debug, Default)]
pub struct Inlinings(Vec<(FileId, Span)>);

impl Inlinings {
    /// The span of a binding or transfer at `span`, once it is inlined at `call`.
    pub fn relocate(&mut self, span: Span, call: Span) -> Span {
        if span == Span::NONE || call == Span::NONE {
            return if span == Span::NONE { call } else { span };
        }
        let entry = (span.file, call);
        let mut recent = (0..self.0.len()).rev().take(RECENT);
        let index = recent.find(|&index| self.0[index] == entry).unwrap_or_else(|| {
            self.0.push(entry);
            self.0.len() - 1
        });
        Span { file: FileId(FIRST_INLINING + index as u32), ..span }
    }

    /// The calls that lead to `span`, outermost first, and then its own place in the source.
    pub fn stack(&self, span: Span) -> Vec<Span> {
        let (mut stack, mut pending) = (Vec::new(), vec![span]);
        while let Some(span) = pending.pop() {
            let index = span.file.0.checked_sub(FIRST_INLINING);
            match index.and_then(|index| self.0.get(index as usize)) {
                Some(&(file, call)) => pending.extend([Span { file, ..span }, call]),
                None => stack.push(span),
            }
        }
        stack
    }
}
