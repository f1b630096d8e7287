//! First-order constants, and the δ-rules of the strict operators (Fradet, §2).

use std::rc::Rc;

use fcc_frontend::core::Comparison;

use crate::machine::compare;

/// The longest array that `make` builds.
const LONGEST_ARRAY: usize = 1 << 16;

/// A first-order constant K.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Constant {
    /// An int, or a bool as 0 or 1.
    Scalar(i64),
    /// An array of scalars.
    Array(Rc<[i64]>),
    /// The value that differs from all others: that of a global variable not yet assigned.
    Omega,
}

/// A strict operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Operator {
    Plus,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Negate,
    Successor,
    Predecessor,
    Not,
    Compare(Comparison),
    Make,
    Length,
    Access,
    Update,
    Swap,
    /// `Idc`, which moves a value from one annotated type to another (§4.1).
    Identity,
}

impl Operator {
    /// The paper's name, without its last letter: `c`, or `d` once it is destructive.
    pub fn stem(self) -> &'static str {
        match self {
            Operator::Plus => "plus",
            Operator::Subtract => "sub",
            Operator::Multiply => "mult",
            Operator::Divide => "div",
            Operator::Remainder => "mod",
            Operator::And => "land",
            Operator::Negate => "neg",
            Operator::Successor => "succ",
            Operator::Predecessor => "pred",
            Operator::Not => "not",
            Operator::Compare(Comparison::Equal) => "eq",
            Operator::Compare(Comparison::NotEqual) => "ne",
            Operator::Compare(Comparison::Less) => "lt",
            Operator::Compare(Comparison::LessOrEqual) => "le",
            Operator::Compare(Comparison::Greater) => "gt",
            Operator::Compare(Comparison::GreaterOrEqual) => "ge",
            Operator::Make => "make",
            Operator::Length => "length",
            Operator::Access => "access",
            Operator::Update => "update",
            Operator::Swap => "swap",
            Operator::Identity => "Id",
        }
    }

    /// The δ-rule, or why none applies.
    pub fn apply(self, operands: &[Constant]) -> Result<Constant, &'static str> {
        use Constant::{Array, Scalar};
        let index = |array: &[i64], i: i64| {
            usize::try_from(i).ok().filter(|&i| i < array.len()).ok_or("index out of bounds")
        };
        Ok(match (self, operands) {
            (Operator::Plus, &[Scalar(a), Scalar(b)]) => Scalar(a.wrapping_add(b)),
            (Operator::Subtract, &[Scalar(a), Scalar(b)]) => Scalar(a.wrapping_sub(b)),
            (Operator::Multiply, &[Scalar(a), Scalar(b)]) => Scalar(a.wrapping_mul(b)),
            (Operator::Divide | Operator::Remainder, [_, Scalar(0)]) => Err("division by zero")?,
            (Operator::Divide, &[Scalar(a), Scalar(b)]) => Scalar(a.wrapping_div(b)),
            (Operator::Remainder, &[Scalar(a), Scalar(b)]) => Scalar(a.wrapping_rem(b)),
            (Operator::And, &[Scalar(a), Scalar(b)]) => Scalar(a & b),
            (Operator::Negate, &[Scalar(a)]) => Scalar(a.wrapping_neg()),
            (Operator::Successor, &[Scalar(a)]) => Scalar(a.wrapping_add(1)),
            (Operator::Predecessor, &[Scalar(a)]) => Scalar(a.wrapping_sub(1)),
            (Operator::Not, &[Scalar(a)]) => Scalar(1 - a),
            (Operator::Compare(how), &[Scalar(a), Scalar(b)]) => Scalar(compare(how, a, b).into()),
            (Operator::Make, &[Scalar(length), Scalar(element)]) => match usize::try_from(length) {
                Ok(length @ ..=LONGEST_ARRAY) => Array(vec![element; length].into()),
                _ => Err("the length of an array is not between 0 and 65536")?,
            },
            (Operator::Length, [Array(array)]) => Scalar(array.len() as i64),
            (Operator::Access, [Array(array), Scalar(i)]) => Scalar(array[index(array, *i)?]),
            (Operator::Update, [Array(array), Scalar(i), Scalar(element)]) => {
                let mut copy = array.to_vec();
                copy[index(array, *i)?] = *element;
                Array(copy.into())
            }
            (Operator::Swap, [Array(array), Scalar(i), Scalar(j)]) => {
                let mut copy = array.to_vec();
                copy.swap(index(array, *i)?, index(array, *j)?);
                Array(copy.into())
            }
            (Operator::Identity, [operand]) => operand.clone(),
            _ => Err("a global variable is read before it is assigned")?,
        })
    }
}
