//! Operations on constants, as the machine would do them.

use crate::ir::*;

/// The value of a pure operation with a result of type `ty`, if its constant operands decide it.
pub fn evaluate(operation: &Operation, operands: &[Atom], ty: TypeId) -> Option<Atom> {
    let int = |value| Some(Atom::Int(value, ty));
    match (operation, operands) {
        (Operation::Arithmetic(arithmetic), &[Atom::Int(a, _), Atom::Int(b, _)]) => {
            int(on_ints(*arithmetic, a, b)?)
        }
        (Operation::Arithmetic(arithmetic), &[Atom::Float(a), Atom::Float(b)]) => {
            on_floats(*arithmetic, f64::from_bits(a), f64::from_bits(b))
        }
        (Operation::Arithmetic(arithmetic), &[operand]) => on_one(*arithmetic, operand, ty),
        (Operation::Divide, &[Atom::Int(a, _), Atom::Int(b, _)]) if b != 0 => int(a.wrapping_div(b)),
        (Operation::Remainder, &[Atom::Int(a, _), Atom::Int(b, _)]) if b != 0 => {
            int(a.wrapping_rem(b))
        }
        (Operation::Select, &[Atom::Int(condition, _), yes, no]) => {
            Some(if condition != 0 { yes } else { no })
        }
        (Operation::Same, &[Atom::Int(a, _), Atom::Int(b, _)]) => Some(Atom::bool(a == b)),
        _ => None,
    }
}

fn on_ints(arithmetic: Arithmetic, a: i64, b: i64) -> Option<i64> {
    Some(match arithmetic {
        Arithmetic::Add => a.wrapping_add(b),
        Arithmetic::Subtract => a.wrapping_sub(b),
        Arithmetic::Multiply => a.wrapping_mul(b),
        Arithmetic::And => a & b,
        Arithmetic::Or => a | b,
        Arithmetic::Xor => a ^ b,
        Arithmetic::ShiftLeft => a.wrapping_shl(b as u32),
        Arithmetic::ShiftRightLogical => (a as u64).wrapping_shr(b as u32) as i64,
        Arithmetic::ShiftRightArithmetic => a.wrapping_shr(b as u32),
        Arithmetic::Compare(comparison) => holds(comparison, a, b).into(),
        Arithmetic::Below => ((a as u64) < (b as u64)).into(),
        _ => return None,
    })
}

fn on_floats(arithmetic: Arithmetic, a: f64, b: f64) -> Option<Atom> {
    match arithmetic {
        Arithmetic::FloatAdd => number(a + b),
        Arithmetic::FloatSubtract => number(a - b),
        Arithmetic::FloatMultiply => number(a * b),
        Arithmetic::FloatDivide => number(a / b),
        Arithmetic::FloatCompare(comparison) => Some(Atom::bool(holds(comparison, a, b))),
        _ => None,
    }
}

fn on_one(arithmetic: Arithmetic, operand: Atom, ty: TypeId) -> Option<Atom> {
    const SIGN: u64 = 1 << 63;
    Some(match (arithmetic, operand) {
        (Arithmetic::Not, Atom::Int(a, _)) => Atom::bool(a == 0),
        (Arithmetic::Retype, Atom::Int(a, _)) => Atom::Int(a, ty),
        (Arithmetic::FloatOfInt, Atom::Int(a, _)) => number(a as f64)?,
        (Arithmetic::FloatOfBits, Atom::Int(a, _)) => Atom::Float(a as u64),
        (Arithmetic::BitsOfFloat, Atom::Float(bits)) => Atom::int(bits as i64),
        (Arithmetic::FloatNegate, Atom::Float(bits)) => Atom::Float(bits ^ SIGN),
        (Arithmetic::FloatAbsolute, Atom::Float(bits)) => Atom::Float(bits & !SIGN),
        (Arithmetic::FloatSquareRoot, Atom::Float(bits)) => number(f64::from_bits(bits).sqrt())?,
        (Arithmetic::IntOfFloat, Atom::Float(bits)) => {
            let (a, limit) = (f64::from_bits(bits), SIGN as f64);
            Atom::int(if (-limit..limit).contains(&a) { a as i64 } else { 0 })
        }
        _ => return None,
    })
}

/// A NaN is left to the machine, since its sign shows in print.
fn number(value: f64) -> Option<Atom> {
    (!value.is_nan()).then(|| Atom::Float(value.to_bits()))
}

/// Whether `a` and `b` compare so.
pub fn holds<T: PartialOrd>(comparison: Comparison, a: T, b: T) -> bool {
    match comparison {
        Comparison::Equal => a == b,
        Comparison::NotEqual => a != b,
        Comparison::Less => a < b,
        Comparison::LessOrEqual => a <= b,
        Comparison::Greater => a > b,
        Comparison::GreaterOrEqual => a >= b,
    }
}

/// The comparison of ints that holds when this one does not.
pub fn negated(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Equal => Comparison::NotEqual,
        Comparison::NotEqual => Comparison::Equal,
        Comparison::Less => Comparison::GreaterOrEqual,
        Comparison::LessOrEqual => Comparison::Greater,
        Comparison::Greater => Comparison::LessOrEqual,
        Comparison::GreaterOrEqual => Comparison::Less,
    }
}

/// The same comparison with its operands exchanged.
pub fn mirrored(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Equal | Comparison::NotEqual => comparison,
        Comparison::Less => Comparison::Greater,
        Comparison::LessOrEqual => Comparison::GreaterOrEqual,
        Comparison::Greater => Comparison::Less,
        Comparison::GreaterOrEqual => Comparison::LessOrEqual,
    }
}
