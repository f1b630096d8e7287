//! Variables under `need`, in a program that captures continuations.
//!
//! A delayed value that is captured while it runs finishes once for each resumption, and holds the
//! latest result. But each resumption has variables of its own. So forcing a variable *pins* it:
//! the code that is sure to follow reads the result from a slot, which a capture copies.

use fcc_frontend::core::{Expression, Kind, Tag, TypeId, Variable};

use super::Resolver;
use crate::machine::term::{Operator, Place, Term};

impl<'a> Resolver<'a, '_, '_> {
    /// The variable that `variable` is another name for, or itself.
    pub(super) fn original(&self, variable: Variable) -> Variable {
        self.aliases.get(&variable).copied().unwrap_or(variable)
    }

    /// `force`, whose result stands for `variable` from here on.
    pub(super) fn pin(&mut self, variable: Variable, force: Term<'a>) -> Term<'a> {
        if !self.pins {
            return force;
        }
        let variable = self.original(variable);
        // No slot that was ever used will do: the code around this may yet assign it.
        self.scope().used = self.scope().slots;
        let slot = self.new_slot();
        let scope = self.scope();
        scope.reserved = scope.used;
        let earlier = scope.places.insert(variable, Place::Slot(slot)).expect("just looked up");
        scope.pinned.push((variable, earlier));
        Term::block(vec![(Some(slot), force)], Term::slot(slot))
    }

    /// The term for an expression that may not run, or not to its end. Its pins end with it.
    pub(super) fn arm(&mut self, expression: &'a Expression) -> Term<'a> {
        let outer = self.scope().pinned.len();
        let term = self.term(expression);
        let scope = self.scope();
        scope.places.extend(scope.pinned.drain(outer..).rev());
        term
    }

    /// A block with mutable fields. Those may force variables, which its other fields then hold.
    pub(super) fn construct_in_steps(
        &mut self,
        tag: Tag,
        fields: &'a [Expression],
        ty: TypeId,
    ) -> Term<'a> {
        let (mut steps, mut slots) = (Vec::new(), Vec::new());
        for (field, declared) in fields.iter().zip(self.program.types.fields(ty, tag)) {
            let waits = !declared.mutable && matches!(field.kind, Kind::Variable(_));
            let slot = (!waits).then(|| self.new_slot());
            if !waits {
                let value = if declared.mutable { self.term(field) } else { self.delayed(field) };
                steps.push((slot, value));
            }
            slots.push(slot);
        }
        let operands = (fields.iter().zip(slots))
            .map(|(field, slot)| slot.map_or_else(|| self.delayed(field), Term::slot));
        Term::block(steps, Term::operate(Operator::Construct(tag), operands.collect()))
    }
}
