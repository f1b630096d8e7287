//! Structural hashing: equal values get equal hashes, in a time that does not grow with the value.
//!
//! One int is threaded through the value. Its high bits are the hash so far, and its low byte is
//! the number of array elements and possibly recursive nodes that may still be visited.

use super::{Request, Structure, as_string, foreign, length, tag_of};
use crate::core::{Arithmetic, Comparison, Expression, Kind, TypeId};
use crate::elaborate::Elaborator;
use crate::elaborate::ground::Ground;
use crate::typing::types::Type;

/// How many nodes are visited.
const VISITS: i64 = 64;
const VISIT_BITS: i64 = 8;
const VISIT_MASK: i64 = (1 << VISIT_BITS) - 1;
/// 2^64 divided by the golden ratio.
const MULTIPLIER: i64 = 0x9e37_79b9_7f4a_7c15_u64 as i64;
/// A hash has this many bits, as in OCaml.
const RESULT_BITS: i64 = 30;

fn operate(operation: Arithmetic, left: Expression, right: Expression) -> Expression {
    Expression::arithmetic(operation, [left, right], TypeId::INT)
}

fn with_constant(operation: Arithmetic, left: &Expression, right: i64) -> Expression {
    operate(operation, left.clone(), Expression::int(right))
}

fn has_visits(state: &Expression) -> Expression {
    let visits = with_constant(Arithmetic::And, state, VISIT_MASK);
    visits.compare(Comparison::NotEqual, Expression::int(0))
}

impl Elaborator<'_> {
    /// `Hashtbl.hash value`.
    pub(in crate::elaborate) fn hash(&mut self, ground: Ground, value: Expression) -> Expression {
        let word = match value.ty {
            TypeId::INT => value,
            TypeId::STRING => foreign("fl_string_hash", [value]),
            _ => self.call(Request::Hash(ground), [value, Expression::int(VISITS)]),
        };
        // A product's high bits depend on all of its factor's.
        let spread = self.share(word, |_, word| {
            let folded = with_constant(Arithmetic::ShiftRightLogical, word, 32);
            with_constant(
                Arithmetic::Multiply,
                &operate(Arithmetic::Xor, word.clone(), folded),
                MULTIPLIER,
            )
        });
        operate(Arithmetic::ShiftRightLogical, spread, Expression::int(64 - RESULT_BITS))
    }

    pub(super) fn hash_body(
        &mut self,
        ground: Ground,
        value: &Expression,
        state: &Expression,
    ) -> Expression {
        match self.structure(ground) {
            Structure::Scalar if value.ty == TypeId::INT => self.mix_body(value, state),
            Structure::Scalar => {
                let word = Expression::arithmetic(Arithmetic::Retype, [value.clone()], TypeId::INT);
                self.mix(word, state.clone())
            }
            Structure::Float => {
                // All NaNs are one value to `compare`, and so are the two zeros.
                let size =
                    Expression::arithmetic(Arithmetic::FloatAbsolute, [value.clone()], value.ty);
                let zero = Expression::new(Kind::Float(0.0), value.ty);
                let bits =
                    Expression::arithmetic(Arithmetic::BitsOfFloat, [value.clone()], TypeId::INT);
                let word = size.compare(Comparison::Greater, zero).select(bits, Expression::int(0));
                self.mix(word, state.clone())
            }
            Structure::Text => {
                self.mix(foreign("fl_string_hash", [as_string(value.clone())]), state.clone())
            }
            Structure::Array(_) => {
                let state = self.mix(length(value), state.clone());
                self.call(Request::HashElements(ground), [value.clone(), state, Expression::int(0)])
            }
            Structure::Lazy(_) | Structure::Opaque => state.clone(),
            Structure::Data(alternatives) if self.is_finite(ground, 0) => {
                self.hash_data(&alternatives, value, state.clone())
            }
            Structure::Data(alternatives) => {
                let fewer = with_constant(Arithmetic::Subtract, state, 1);
                has_visits(state).select(self.hash_data(&alternatives, value, fewer), state.clone())
            }
        }
    }

    pub(super) fn hash_elements_body(
        &mut self,
        ground: Ground,
        array: &Expression,
        state: &Expression,
        index: &Expression,
    ) -> Expression {
        let Structure::Array(element) = self.structure(ground) else { unreachable!("an array") };
        let fewer = with_constant(Arithmetic::Subtract, state, 1);
        let here = self.call(Request::Hash(element), [self.element_of(array, index), fewer]);
        let next = with_constant(Arithmetic::Add, index, 1);
        let rest = self.call(Request::HashElements(ground), [array.clone(), here, next]);
        let within = index.clone().compare(Comparison::Less, length(array));
        within.select(has_visits(state), Expression::bool(false)).select(rest, state.clone())
    }

    fn hash_data(
        &mut self,
        alternatives: &[Vec<Ground>],
        value: &Expression,
        state: Expression,
    ) -> Expression {
        let fields = |this: &mut Self, tag: usize, state: Expression| {
            alternatives[tag].iter().enumerate().fold(state, |state, (index, &field)| {
                this.call(Request::Hash(field), [this.field_of(value, tag, index), state])
            })
        };
        match alternatives.len() {
            0 => return state,
            1 => return fields(self, 0, state),
            _ => {}
        }
        let tagged = self.mix(tag_of(value.clone()), state);
        self.share(tagged, |this, state| {
            let tags = (0..alternatives.len()).filter(|&tag| !alternatives[tag].is_empty());
            let cases: Vec<_> =
                tags.map(|tag| (tag as i64, fields(this, tag, state.clone()))).collect();
            if cases.is_empty() {
                return state.clone();
            }
            let default = (cases.len() < alternatives.len()).then(|| state.clone());
            value.clone().switch(cases, default, TypeId::INT)
        })
    }

    /// `state` with `word` mixed in.
    fn mix(&mut self, word: Expression, state: Expression) -> Expression {
        let int = self.grounds.of(Type::INT);
        self.call(Request::Hash(int), [word, state])
    }

    fn mix_body(&mut self, word: &Expression, state: &Expression) -> Expression {
        let so_far = with_constant(Arithmetic::ShiftRightLogical, state, VISIT_BITS);
        let sum = operate(Arithmetic::Xor, so_far, word.clone());
        self.share(with_constant(Arithmetic::Multiply, &sum, MULTIPLIER), |_, product| {
            let folded = with_constant(Arithmetic::ShiftRightLogical, product, 29);
            let mixed = operate(Arithmetic::Xor, product.clone(), folded);
            let visits = with_constant(Arithmetic::And, state, VISIT_MASK);
            operate(
                Arithmetic::Or,
                with_constant(Arithmetic::ShiftLeft, &mixed, VISIT_BITS),
                visits,
            )
        })
    }

    /// Evaluates `value` once, for a `body` that may use it often.
    fn share(
        &mut self,
        value: Expression,
        body: impl FnOnce(&mut Self, &Expression) -> Expression,
    ) -> Expression {
        let mut statements = Vec::new();
        let variable = self.names.bind(value, &mut statements);
        let value = self.names.read(variable);
        body(self, &value).after(statements)
    }
}
