//! Polymorphic values with effects. A value is evaluated once for each instance, but its effects
//! must happen once in all.

use rustc_hash::FxHashSet;

use super::Elaborator;
use crate::typing::tree::{Constructor, Expression, Kind, PatternKind, Statement};

/// Statements, by their addresses.
pub(super) type Statements = FxHashSet<*const Statement>;

impl Elaborator<'_> {
    /// Statements of `value`, without which it can be evaluated again for the same result.
    pub(super) fn separable_effects(&mut self, mut value: &Expression) -> Option<Statements> {
        let mut effects = Statements::default();
        while let Kind::Block(statements, result) = &value.kind
            && statements.iter().all(|statement| matches!(statement, Statement::Do(_)))
        {
            effects.extend(statements.iter().map(std::ptr::from_ref));
            value = result;
        }
        (self.is_repeatable(value) || self.separate(value, &mut effects)).then_some(effects)
    }

    /// Gathers the effects on the way to the result of `value`, if the rest is blind to them.
    fn separate(&mut self, value: &Expression, effects: &mut Statements) -> bool {
        match &value.kind {
            Kind::Block(statements, result) => {
                statements.iter().all(|statement| match statement {
                    Statement::Do(_) => effects.insert(statement),
                    Statement::Let(definition) => {
                        matches!(definition.target.kind, PatternKind::Variable(_))
                            && self.is_inert(&definition.value)
                    }
                    Statement::LetRec(group) => group.iter().all(|it| self.is_inert(&it.value)),
                    Statement::Exception(_) => false,
                }) && self.separate(result, effects)
            }
            Kind::If(parts) => {
                self.is_inert(&parts[0]) && parts[1..].iter().all(|arm| self.separate(arm, effects))
            }
            _ => self.is_inert(value),
        }
    }

    /// Whether `source` neither has an effect nor can see one.
    fn is_inert(&mut self, source: &Expression) -> bool {
        match &source.kind {
            Kind::Constant(_) | Kind::Variable(_) | Kind::External(_) | Kind::Function(_) => true,
            Kind::Construct(..) | Kind::List(..) if !self.makes_mutable_block(source) => {
                self.all_children(source, Self::is_inert)
            }
            _ => false,
        }
    }

    /// Whether evaluating `source` twice in a row is as good as evaluating it once.
    fn is_repeatable(&mut self, source: &Expression) -> bool {
        match &source.kind {
            Kind::Function(_) => return true,
            Kind::Apply(function, arguments) => {
                let Kind::External(id) = function.kind else { return false };
                let external = &self.externals[id];
                if arguments.len() > external.arity || !external.only_reads() {
                    return false;
                }
            }
            Kind::Array(elements) => return elements.is_empty(),
            Kind::SetField(..) => return false,
            _ => {}
        }
        !self.makes_mutable_block(source) && self.all_children(source, Self::is_repeatable)
    }

    fn makes_mutable_block(&mut self, source: &Expression) -> bool {
        let Kind::Construct(Constructor::Tag(tag), _) = source.kind else { return false };
        let ty = self.grounds.data_of(source.ty);
        self.grounds.core.fields(ty, tag).iter().any(|field| field.mutable)
    }

    fn all_children(
        &mut self,
        source: &Expression,
        holds: fn(&mut Self, &Expression) -> bool,
    ) -> bool {
        let mut all = true;
        source.for_each_child(|child| all = all && holds(self, child));
        all
    }
}
