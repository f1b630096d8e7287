//! Finds the updates and the `[@inplace]` functions in the user's text.
//!
//! Elaboration drops the definitions that nothing uses. `explain` lists their updates all the same,
//! and their guarantees must hold too.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::core;
use crate::span::Span;
use crate::typing::tree::{Expression, Kind, Program};

/// What the text has.
#[derive(Default)]
pub struct Written {
    /// Each `set` or `swap`, with the nearest named function around it.
    pub updates: Vec<(Span, Arc<str>)>,
    guarantees: Vec<Span>,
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
                self.guarantees.extend(function.inplace.then_some(expression.span));
            }
            _ => {}
        }
        expression.for_each_child(|child| self.visit(program, child, around));
    }

    /// The `[@inplace]` functions that `program` does not have.
    pub fn unused_guarantees(&self, program: &core::Program) -> Vec<Span> {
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
        self.guarantees.iter().copied().filter(|&span| kept.insert(span)).collect()
    }
}
