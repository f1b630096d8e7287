//! The functions on scalars.

use fcc_frontend::core::{Arithmetic, Comparison};

use super::store::Value;

/// Applies `operator`. A unary one ignores `second`.
pub fn compute(operator: Arithmetic, first: Value, second: Value) -> Value {
    let (a, b) = (first.int(), second.int());
    let (x, y) = (first.float(), second.float());
    match operator {
        Arithmetic::Add => Value::Scalar(a.wrapping_add(b)),
        Arithmetic::Subtract => Value::Scalar(a.wrapping_sub(b)),
        Arithmetic::Multiply => Value::Scalar(a.wrapping_mul(b)),
        Arithmetic::And => Value::Scalar(a & b),
        Arithmetic::Or => Value::Scalar(a | b),
        Arithmetic::Xor => Value::Scalar(a ^ b),
        Arithmetic::ShiftLeft => Value::Scalar(a.wrapping_shl(b as u32)),
        Arithmetic::ShiftRightLogical => Value::Scalar((a as u64).wrapping_shr(b as u32) as i64),
        Arithmetic::ShiftRightArithmetic => Value::Scalar(a.wrapping_shr(b as u32)),
        Arithmetic::Not => (a == 0).into(),
        Arithmetic::Compare(comparison) => compare(comparison, a, b).into(),
        Arithmetic::Below => ((a as u64) < (b as u64)).into(),
        Arithmetic::Retype | Arithmetic::FloatOfBits | Arithmetic::BitsOfFloat => first,
        Arithmetic::FloatAdd => (x + y).into(),
        Arithmetic::FloatSubtract => (x - y).into(),
        Arithmetic::FloatMultiply => (x * y).into(),
        Arithmetic::FloatDivide => (x / y).into(),
        Arithmetic::FloatNegate => (-x).into(),
        Arithmetic::FloatAbsolute => x.abs().into(),
        Arithmetic::FloatSquareRoot => x.sqrt().into(),
        Arithmetic::FloatCompare(comparison) => compare(comparison, x, y).into(),
        Arithmetic::FloatOfInt => (a as f64).into(),
        Arithmetic::IntOfFloat => {
            let range = i64::MIN as f64..-(i64::MIN as f64);
            Value::Scalar(if range.contains(&x) { x as i64 } else { 0 })
        }
    }
}

/// Whether `comparison` holds of `a` and `b`.
pub fn compare<T: PartialOrd>(comparison: Comparison, a: T, b: T) -> bool {
    match comparison {
        Comparison::Equal => a == b,
        Comparison::NotEqual => a != b,
        Comparison::Less => a < b,
        Comparison::LessOrEqual => a <= b,
        Comparison::Greater => a > b,
        Comparison::GreaterOrEqual => a >= b,
    }
}
