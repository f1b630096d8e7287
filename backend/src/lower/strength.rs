//! Multiplication and division, by cheaper instructions where the operands allow.
//!
//! Division by a constant multiplies by its reciprocal (Granlund and Montgomery, "Division by
//! invariant integers using multiplication", §5).

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use fcc_cps::ir::Atom;

use super::Lowering;

impl Lowering<'_> {
    /// A shift and an addition take two cycles or one, and a multiplication three. One by 1
    /// stays, since `isolate` uses it as a copy.
    pub(super) fn multiply_by(&mut self, value: Value, factor: i64) -> Value {
        let exponent =
            |power: i64| (power > 1 && power.count_ones() == 1).then(|| i64::from(power.ilog2()));
        if let Some(count) = exponent(factor) {
            self.cursor.ins().ishl_imm_u(value, count)
        } else if let Some(count) = exponent(factor.wrapping_sub(1)) {
            let shifted = self.cursor.ins().ishl_imm_u(value, count);
            self.cursor.ins().iadd(value, shifted)
        } else if let Some(count) = exponent(factor.wrapping_add(1)).filter(|_| factor != 1) {
            let shifted = self.cursor.ins().ishl_imm_u(value, count);
            self.cursor.ins().isub(shifted, value)
        } else {
            self.cursor.ins().imul_imm_s(value, factor)
        }
    }

    pub(super) fn divide(&mut self, dividend: Atom, divisor: Atom) -> Value {
        let top = self.value(dividend);
        if let Atom::Int(divisor @ (..=-1 | 1..), _) = divisor {
            let quotient = self.divide_by(top, divisor.unsigned_abs());
            return if divisor < 0 { self.cursor.ins().ineg(quotient) } else { quotient };
        }
        let bottom = self.value(divisor);
        let wide = |this: &mut Self| {
            // The processor's `min_int / -1` traps.
            let is_safe = this.cursor.ins().icmp_imm_s(IntCC::NotEqual, bottom, -1);
            let rare = this.new_cold_block();
            this.choose(
                is_safe,
                |this| this.cursor.ins().sdiv(top, bottom),
                rare,
                |this| this.cursor.ins().ineg(top),
            )
        };
        self.narrow_if_possible(
            [top, bottom],
            |this, [top, bottom]| this.cursor.ins().udiv(top, bottom),
            wide,
        )
    }

    pub(super) fn remainder(&mut self, dividend: Atom, divisor: Atom) -> Value {
        let top = self.value(dividend);
        if let Atom::Int(divisor @ (..=-1 | 1..), _) = divisor {
            let divisor = divisor.unsigned_abs();
            let quotient = self.divide_by(top, divisor);
            let whole = self.multiply_by(quotient, divisor as i64);
            return self.cursor.ins().isub(top, whole);
        }
        let bottom = self.value(divisor);
        let wide = |this: &mut Self| this.cursor.ins().srem(top, bottom);
        self.narrow_if_possible(
            [top, bottom],
            |this, [top, bottom]| this.cursor.ins().urem(top, bottom),
            wide,
        )
    }

    /// On many processors a division of 32 bits is several times as fast as one of 64.
    fn narrow_if_possible(
        &mut self,
        operands: [Value; 2],
        narrow: impl FnOnce(&mut Self, [Value; 2]) -> Value,
        wide: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let bits = self.cursor.ins().bor(operands[0], operands[1]);
        let high_bits = self.cursor.ins().ushr_imm_u(bits, 32);
        let narrow_block = self.new_block();
        self.choose(high_bits, wide, narrow_block, |this| {
            let operands = operands.map(|operand| this.cursor.ins().ireduce(I32, operand));
            let result = narrow(this, operands);
            this.cursor.ins().uextend(I64, result)
        })
    }

    fn divide_by(&mut self, top: Value, divisor: u64) -> Value {
        if divisor == 1 {
            return top;
        }
        let sign = self.cursor.ins().sshr_imm_u(top, 63);
        if divisor.is_power_of_two() {
            // A shift rounds down, so a negative dividend first gets the divisor less one.
            let count = i64::from(divisor.ilog2());
            let bias =
                self.cursor.ins().ushr_imm_u(if count == 1 { top } else { sign }, 64 - count);
            let biased = self.cursor.ins().iadd(top, bias);
            return self.cursor.ins().sshr_imm_u(biased, count);
        }
        let (multiplier, shift) = reciprocal(divisor);
        let factor = self.integer(multiplier as i64);
        let mut high = self.cursor.ins().smulhi(top, factor);
        if (multiplier as i64) < 0 {
            high = self.cursor.ins().iadd(high, top);
        }
        let rounded_down = self.cursor.ins().sshr_imm_u(high, i64::from(shift));
        self.cursor.ins().isub(rounded_down, sign)
    }
}

/// The least `shift` and its `multiplier` such that `n * multiplier >> 64 + shift` is `n / divisor`
/// rounded down for every `n >= 0`, and one less than the quotient for every `n < 0`.
/// The divisor lies below 2⁶³ and is not a power of two.
fn reciprocal(divisor: u64) -> (u64, u32) {
    let candidate = |shift: u32| {
        let (power, divisor) = (1u128 << (64 + shift), u128::from(divisor));
        let multiplier = power.div_ceil(divisor);
        (multiplier * divisor - power <= 2 << shift).then_some((multiplier as u64, shift))
    };
    (0..=divisor.ilog2()).find_map(candidate).expect("the last error is below the divisor")
}

#[cfg(test)]
mod tests {
    use super::reciprocal;

    #[test]
    fn reciprocals_give_exact_quotients() {
        let mut random = fastrand::Rng::with_seed(1);
        let large: Vec<_> = (0..2000).map(|_| random.i64(3..) >> random.u32(..60)).collect();
        for divisor in (3..2000).chain(large).chain([i64::MAX]).filter(|it| it.count_ones() > 1) {
            let (multiplier, shift) = reciprocal(divisor as u64);
            let last = i64::MAX / divisor * divisor;
            for n in [0, 1, divisor - 1, divisor, last - 1, last, i64::MAX, random.i64(0..)] {
                for n in [n, -n, -n - 1] {
                    let high = (i128::from(n) * i128::from(multiplier)) >> (64 + shift);
                    assert_eq!(high as i64 - (n >> 63), n / divisor, "{n} / {divisor}");
                }
            }
        }
    }
}
