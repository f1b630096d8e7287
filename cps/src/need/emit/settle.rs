//! Hands on a [volatile](crate::need::volatile) thunk. One that has finished may
//! finish again in another resumption, so what is handed on is a new thunk that keeps this value.

use fcc_frontend::core::{
    Binder, Expression, Kind, LAZY_VALUE, Primitive, Statement, TypeId, Variable,
};
use fcc_frontend::span::Span;

use super::Emitter;
use crate::need::tree::Step;

impl Emitter<'_> {
    /// The thunk in `variable`, or its value if it has one.
    pub(super) fn settled(&mut self, variable: Variable, span: Span) -> Expression {
        let (thunk, ty) = (self.read(variable, span), self.layout.value_type(variable));
        let value = self.variables.push(Binder::temporary(ty));
        let kept = Expression::new(Kind::Lazy(Expression::variable(value, ty).into()), thunk.ty);
        let finished = thunk.clone().field(0, LAZY_VALUE, ty);
        Expression::primitive(Primitive::IsForced, [thunk.clone()], TypeId::BOOL)
            .select(kept.after([Statement::Let(value, finished)]), thunk)
    }

    /// Runs `emit` for `step`. If that makes closures, they get their volatile thunks settled, by
    /// the statements that are returned.
    pub(super) fn with_settled_captures<T>(
        &mut self,
        step: &Step,
        emit: impl FnOnce(&mut Self) -> T,
    ) -> (Vec<Statement>, T) {
        let (mut statements, mut outer) = (Vec::new(), Vec::new());
        for variable in self.program.volatile_captures(step) {
            let own = self.variables.push(self.variables[variable].clone());
            statements.push(Statement::Let(own, self.settled(variable, step.span)));
            outer.push((variable, self.aliases[variable].replace(own)));
        }
        let emitted = emit(self);
        outer.into_iter().for_each(|(variable, alias)| self.aliases[variable] = alias);
        (statements, emitted)
    }
}
