//! Finds the updates and the `[@inplace]` functions in the user's text.
//!
//! Elaboration drops the definitions that nothing uses. `explain` lists their updates all the same,
//! and a guarantee on one is worth a warning, since there is no code to check it on.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::core;
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::typing::tree::{Expression, Kind, Program};

/// What the text has.
#[derive(Default)]
pub struct Written {
    /// Each `set` or `swap`, with the nearest named function around it.
    pub updates: Vec<(Span, Arc<str>)>,
    guarantees: Vec<(Span, Arc<str>)>,
}

impl Written {
    pub fn of(program: &Program) -> Written {
        let mut written = Written::default();
        for statement in &program.statements[program.prologue..] {
            statement.for_each_child(|child| written.visit(program, child, &Arc::default()));
        }
        written
    }

    fn visit(&mut self, program: &Program, expression: &Expression, around: &Arc<str>) {
        let is_update = |callee: &Expression| matches!(callee.kind, Kind::External(id) if matches!(&*program.externals[id].symbol, "%update" | "%swap"));
        let mut around = around;
        match &expression.kind {
            Kind::Apply(callee, _) if is_update(callee) && expression.span.is_user() => {
                self.updates.push((expression.span, around.clone()));
            }
            Kind::Function(function) if !function.name.is_empty() => {
                around = &function.name;
                self.guarantees.extend(function.inplace.then(|| (expression.span, around.clone())));
            }
            _ => {}
        }
        expression.for_each_child(|child| self.visit(program, child, around));
    }

    /// Warns of each `[@inplace]` function that `program` does not have.
    pub fn unused_guarantees(&self, program: &core::Program) -> Vec<Diagnostic> {
        let (mut kept, mut pending) = (FxHashSet::default(), Vec::new());
        for statement in program.statements.iter().take_while(|_| !self.guarantees.is_empty()) {
            statement.for_each_child(|child| pending.push(child));
        }
        while let Some(expression) = pending.pop() {
            kept.extend(
                matches!(expression.kind, core::Kind::Lambda(_)).then_some(expression.span),
            );
            expression.for_each_child(|child| pending.push(child));
        }
        let unused = self.guarantees.iter().filter(|(span, _)| kept.insert(*span));
        let warn = |(span, name): &(Span, Arc<str>)| {
            Diagnostic::warning(
                *span,
                format!("`{name}` is never used, so its [@inplace] is not checked"),
            )
            .with_hint("the guarantee is about the whole program: it depends on what callers pass")
        };
        unused.map(warn).collect()
    }
}
