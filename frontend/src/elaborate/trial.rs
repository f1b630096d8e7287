//! Keeps functions that nothing uses, so that their `[@inplace]` can be checked all the same.

use std::sync::Arc;

use super::Elaborator;
use crate::core::{Expression, Foreign, Primitive, Purity, Statement, TypeId};
use crate::typing::tree::{self, PatternKind};

impl Elaborator<'_> {
    /// What must follow `source` for the functions on trial in it to be compiled. Each is handed to
    /// a foreign function, so nothing is known of its arguments and no array in them is shared.
    pub(super) fn uses_for_trial(&mut self, source: &tree::Statement) -> Vec<Statement> {
        let mut defined = match source {
            _ if self.on_trial.is_empty() => return Vec::new(),
            tree::Statement::Let(definition) => match definition.target.kind {
                PatternKind::Variable(variable) => vec![(variable, definition.value.span)],
                _ => Vec::new(),
            },
            tree::Statement::LetRec(group) => {
                group.iter().map(|member| (member.target, member.value.span)).collect()
            }
            tree::Statement::Do(_) | tree::Statement::Exception(_) => Vec::new(),
        };
        defined.retain(|(_, text)| self.on_trial.iter().any(|&function| text.contains(function)));
        let keep = Arc::new(Foreign { symbol: "keep".into(), purity: Purity::World });
        let uses = defined.into_iter().map(|(variable, _)| {
            let ground = self.grounds.of(self.binders[variable].ty);
            let value = self.demand(variable, ground);
            Expression::primitive(Primitive::Foreign(keep.clone()), [value], TypeId::UNIT)
        });
        uses.map(Statement::Do).collect()
    }
}
