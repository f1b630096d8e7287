//! Primitives, each split into its checks and an operation that cannot fail. The store of an
//! update thus has no effect of its own, and reordering is free to move it.

use fcc_frontend::core::Primitive;

use super::builder::{Builder, Failure};
use crate::ir::*;

impl Builder<'_, '_> {
    /// Applies a primitive that transfers control only by failing or by forcing.
    pub fn primitive(
        &mut self,
        primitive: &Primitive,
        operands: &[Atom],
        ty: TypeId,
        span: Span,
    ) -> Atom {
        self.checks(primitive, operands, span);
        let operation = match primitive {
            Primitive::Arithmetic(arithmetic) => Operation::Arithmetic(*arithmetic),
            Primitive::Divide => Operation::Divide,
            Primitive::Remainder => Operation::Remainder,
            Primitive::Same => Operation::Same,
            Primitive::Tag => Operation::Tag,
            Primitive::Length => Operation::Length,
            Primitive::Create => Operation::Create,
            Primitive::Get { .. } => match self.types()[self.type_of(operands[0])] {
                Type::Array(_) => Operation::Load,
                _ => Operation::Read,
            },
            Primitive::Set { .. } => Operation::Store,
            Primitive::Blit => Operation::Blit,
            Primitive::Reinterpret => Operation::Reinterpret,
            Primitive::Update => Operation::Update(self.converter.site(span, &self.enclosing)),
            Primitive::Swap => Operation::Swap(self.converter.site(span, &self.enclosing)),
            Primitive::Initialise => Operation::Initialise,
            Primitive::Foreign(foreign) => Operation::Foreign(foreign.clone()),
            Primitive::Force => return self.force(operands[0], ty, span),
            Primitive::IsForced => return self.is_forced(operands[0], span),
            Primitive::Raise | Primitive::Control(_) => unreachable!("these are transfers"),
        };
        if let Operation::Store | Operation::Blit = operation {
            self.perform(operation, operands, span);
            return Atom::UNIT;
        }
        self.bind(ty, operation, operands, span)
    }

    fn checks(&mut self, primitive: &Primitive, operands: &[Atom], span: Span) {
        match primitive {
            Primitive::Divide | Primitive::Remainder => {
                let defined = self.compare(Comparison::NotEqual, operands[1], Atom::int(0));
                self.check(defined, Failure::Division);
            }
            Primitive::Get { checked: true }
            | Primitive::Set { checked: true }
            | Primitive::Update => self.check_indices(operands[0], &operands[1..2], span),
            Primitive::Swap => self.check_indices(operands[0], &operands[1..], span),
            _ => {}
        }
    }

    fn check_indices(&mut self, array: Atom, indices: &[Atom], span: Span) {
        let length = self.bind(TypeId::INT, Operation::Length, &[array], span);
        for &index in indices {
            let below = Operation::Arithmetic(Arithmetic::Below);
            let inside = self.bind(TypeId::BOOL, below, &[index, length], span);
            self.check(inside, Failure::Index);
        }
    }
}
