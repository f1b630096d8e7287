//! The values of operations on scalar literals, exactly as the machine would compute them.

use crate::ir::*;

/// The result, of type `ty`, if the operation is on scalars, all are literals, and it is defined.
pub fn scalar(operation: &Operation, operands: &[Atom], ty: TypeId) -> Option<Atom> {
    let int = |value| Some(Atom::Int(value, ty));
    match (operation, operands) {
        (Operation::Divide | Operation::Remainder, [_, Atom::Int(0, _)]) => None,
        (Operation::Divide, &[Atom::Int(a, _), Atom::Int(b, _)]) => int(a.wrapping_div(b)),
        (Operation::Remainder, &[Atom::Int(a, _), Atom::Int(b, _)]) => int(a.wrapping_rem(b)),
        (&Operation::Arithmetic(arithmetic), _) => match *operands {
            [Atom::Int(a, _)] => on_int(arithmetic, a, ty),
            [Atom::Int(a, _), Atom::Int(b, _)] => int(on_ints(arithmetic, a, b)?),
            [Atom::Float(a)] => on_float(arithmetic, f64::from_bits(a)),
            [Atom::Float(a), Atom::Float(b)] => {
                on_floats(arithmetic, f64::from_bits(a), f64::from_bits(b))
            }
            _ => None,
        },
        _ => None,
    }
}

fn on_int(arithmetic: Arithmetic, a: i64, ty: TypeId) -> Option<Atom> {
    Some(match arithmetic {
        Arithmetic::Not => Atom::bool(a == 0),
        Arithmetic::Retype => Atom::Int(a, ty),
        Arithmetic::FloatOfInt => float(a as f64),
        Arithmetic::FloatOfBits => Atom::Float(a as u64),
        _ => return None,
    })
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
        Arithmetic::Compare(comparison) => compare(comparison, a, b).into(),
        Arithmetic::Below => ((a as u64) < b as u64).into(),
        _ => return None,
    })
}

fn on_float(arithmetic: Arithmetic, a: f64) -> Option<Atom> {
    const INTS: std::ops::Range<f64> = i64::MIN as f64..-(i64::MIN as f64);
    Some(match arithmetic {
        Arithmetic::FloatNegate => float(-a),
        Arithmetic::FloatAbsolute => float(a.abs()),
        Arithmetic::FloatSquareRoot => float(a.sqrt()),
        Arithmetic::IntOfFloat => Atom::int(if INTS.contains(&a) { a as i64 } else { 0 }),
        Arithmetic::BitsOfFloat => Atom::int(a.to_bits() as i64),
        _ => return None,
    })
}

fn on_floats(arithmetic: Arithmetic, a: f64, b: f64) -> Option<Atom> {
    Some(match arithmetic {
        Arithmetic::FloatAdd => float(a + b),
        Arithmetic::FloatSubtract => float(a - b),
        Arithmetic::FloatMultiply => float(a * b),
        Arithmetic::FloatDivide => float(a / b),
        Arithmetic::FloatCompare(comparison) => Atom::bool(compare(comparison, a, b)),
        _ => return None,
    })
}

fn float(value: f64) -> Atom {
    Atom::Float(value.to_bits())
}

fn compare<T: PartialOrd>(comparison: Comparison, a: T, b: T) -> bool {
    match comparison {
        Comparison::Equal => a == b,
        Comparison::NotEqual => a != b,
        Comparison::Less => a < b,
        Comparison::LessOrEqual => a <= b,
        Comparison::Greater => a > b,
        Comparison::GreaterOrEqual => a >= b,
    }
}
