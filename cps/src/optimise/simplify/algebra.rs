//! What one binding comes to, given how its operands were made.

use cranelift_entity::SecondaryMap;

use crate::fold::scalar;
use crate::ir::*;
use crate::optimise::comparison::{mirrored, negated};

/// The operations that made the variables met so far.
pub struct Values(SecondaryMap<Variable, Option<(Operation, Atoms)>>);

impl Values {
    pub fn new(function: &Function) -> Values {
        Values(function.variable_table())
    }

    pub fn insert(&mut self, variable: Variable, binding: &Binding) {
        self.0[variable] = Some((binding.operation.clone(), binding.operands.clone()));
    }

    pub fn of(&self, atom: Atom) -> Option<(&Operation, &[Atom])> {
        self.0[atom.variable()?].as_ref().map(|(operation, operands)| (operation, &operands[..]))
    }

    /// The value of a scalar, or the tag of a data value.
    pub fn tag(&self, atom: Atom, constants: &Constants) -> Option<i64> {
        match atom {
            Atom::Int(value, _) => Some(value),
            _ => self.data(atom, constants).map(|(tag, _)| tag.into()),
        }
    }

    fn data<'a>(&'a self, atom: Atom, constants: &'a Constants) -> Option<(Tag, &'a [Atom])> {
        match (atom, self.of(atom)) {
            (_, Some((Operation::Construct(tag), fields))) => Some((*tag, fields)),
            (Atom::Constant(id), _) => match &constants[id] {
                Constant::Data(tag, fields) => Some((*tag, fields)),
                _ => None,
            },
            _ => None,
        }
    }

    /// The code of a closure, and what it holds.
    pub fn closure(&self, atom: Atom, constants: &Constants) -> Option<(FunctionId, Atoms)> {
        match (atom, self.of(atom)) {
            (_, Some((Operation::Closure(code), held))) => Some((*code, held.into())),
            (Atom::Constant(id), _) => match &constants[id] {
                Constant::Closure(code, held) => Some((*code, held[..].into())),
                _ => None,
            },
            _ => None,
        }
    }

    /// An atom that has the binding's value. Failing that, the binding is put in a normal form.
    pub fn reduce(
        &self,
        binding: &mut Binding,
        ty: TypeId,
        function: &Function,
        program: &mut Program,
    ) -> Option<Atom> {
        if let Some(value) = scalar(&binding.operation, &binding.operands, ty) {
            return Some(value);
        }
        let constants = &mut program.constants;
        let all_constant = binding.operands.iter().all(|operand| operand.is_constant());
        match (&binding.operation, &binding.operands[..]) {
            (Operation::Arithmetic(Arithmetic::Retype), &[value]) => {
                let source = match self.of(value) {
                    Some((Operation::Arithmetic(Arithmetic::Retype), &[source])) => source,
                    _ => value,
                };
                [value, source].into_iter().find(|&atom| function.type_of(atom, constants) == ty)
            }
            (&Operation::Arithmetic(arithmetic), _) => self.arithmetic(arithmetic, binding),
            (Operation::Divide, &[value, Atom::Int(1, _)]) => Some(value),
            (Operation::Select, &[Atom::Int(0, _), _, no]) => Some(no),
            (Operation::Select, &[condition, yes, no]) if condition.is_constant() || yes == no => {
                Some(yes)
            }
            (Operation::Tag, &[value]) => self.tag(value, constants).map(Atom::int),
            (&Operation::Field(wanted, index), &[value]) => match self.data(value, constants) {
                Some((tag, fields)) if tag == wanted => Some(fields[index as usize]),
                None if value.variable().is_some() => None,
                // A test of the tag keeps this from running.
                _ => Some(Atom::Undefined(ty)),
            },
            (&Operation::Construct(tag), fields)
                if all_constant && program.types.fields(ty, tag).iter().all(|f| !f.mutable) =>
            {
                Some(constants.intern(ty, Constant::Data(tag, fields.to_vec())))
            }
            (&Operation::Closure(code), held) if all_constant => {
                Some(constants.intern(ty, Constant::Closure(code, held.to_vec())))
            }
            (Operation::Length, &[Atom::Constant(id)]) => match &constants[id] {
                Constant::String(text) => Some(Atom::int(text.len() as i64)),
                Constant::Farray(elements) => Some(Atom::int(elements.len() as i64)),
                _ => None,
            },
            (Operation::Read, &[Atom::Constant(id), Atom::Int(index, _)]) => match &constants[id] {
                Constant::String(text) => {
                    text.get(index as usize).map(|&c| Atom::Int(c.into(), ty))
                }
                Constant::Farray(elements) => elements.get(index as usize).copied(),
                _ => None,
            },
            _ => None,
        }
    }

    /// Constants go to the right, and sums of them are gathered.
    fn arithmetic(&self, mut arithmetic: Arithmetic, binding: &mut Binding) -> Option<Atom> {
        use Arithmetic::*;
        let &[mut left, mut right] = &binding.operands[..] else {
            if let (Not, Some((Operation::Arithmetic(inner), operands))) =
                (arithmetic, self.of(binding.operands[0]))
            {
                match *inner {
                    Not => return Some(operands[0]),
                    Compare(comparison) => {
                        binding.operation = Operation::Arithmetic(Compare(negated(comparison)));
                        binding.operands = operands.into();
                    }
                    _ => {}
                }
            }
            return None;
        };
        match (arithmetic, left, right) {
            (Add | Multiply | And | Or | Xor, Atom::Int(..), _) => (left, right) = (right, left),
            (Compare(comparison), Atom::Int(..), _) => {
                (arithmetic, left, right) = (Compare(mirrored(comparison)), right, left);
            }
            (Subtract, _, Atom::Int(value, _)) => {
                (arithmetic, right) = (Add, Atom::int(value.wrapping_neg()));
            }
            _ => {}
        }
        if let (Add, Atom::Int(outer, _)) = (arithmetic, right)
            && let Some((Operation::Arithmetic(Add), &[base, Atom::Int(inner, _)])) = self.of(left)
        {
            (left, right) = (base, Atom::int(inner.wrapping_add(outer)));
        }
        // A length is far from both ends of the ints, so a small offset to one cannot wrap.
        if let (Compare(_), Atom::Int(bound, _)) = (arithmetic, right)
            && let Some((Operation::Arithmetic(Add), &[base, Atom::Int(offset, _)])) = self.of(left)
            && let Some((Operation::Length, _)) = self.of(base)
            && [bound, offset].iter().all(|&small| i32::try_from(small).is_ok())
        {
            (left, right) = (base, Atom::int(bound - offset));
        }
        binding.operation = Operation::Arithmetic(arithmetic);
        binding.operands.copy_from_slice(&[left, right]);
        match (arithmetic, right) {
            (Add | Or | Xor | ShiftLeft | ShiftRightLogical, Atom::Int(0, _))
            | (Multiply, Atom::Int(1, _))
            | (Compare(Comparison::Equal), Atom::Int(1, TypeId::BOOL))
            | (Compare(Comparison::NotEqual), Atom::Int(0, TypeId::BOOL)) => Some(left),
            (Multiply | And, Atom::Int(0, _)) => Some(right),
            (Compare(_), _) if left == right => {
                scalar(&binding.operation, &[Atom::UNIT; 2], TypeId::BOOL)
            }
            _ => None,
        }
    }
}
