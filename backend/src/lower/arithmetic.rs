//! Operations on scalars. Every one but a float is a 64-bit word, bools included.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use fcc_cps::ir::{Arithmetic, Atom, Comparison};

use super::Lowering;
use crate::layout::Kind;

impl Lowering<'_> {
    pub(super) fn arithmetic(&mut self, operation: Arithmetic, operands: &[Atom]) -> Value {
        let values = self.values(operands);
        let (first, second) = (values[0], values[values.len() - 1]);
        let emit = self.cursor.ins();
        let value = match operation {
            Arithmetic::Add => emit.iadd(first, second),
            Arithmetic::Subtract => emit.isub(first, second),
            Arithmetic::Multiply => match operands[1] {
                Atom::Int(factor, _) => self.multiply_by(first, factor),
                _ => emit.imul(first, second),
            },
            Arithmetic::And => emit.band(first, second),
            Arithmetic::Or => emit.bor(first, second),
            Arithmetic::Xor => emit.bxor(first, second),
            Arithmetic::ShiftLeft => emit.ishl(first, second),
            Arithmetic::ShiftRightLogical => emit.ushr(first, second),
            Arithmetic::ShiftRightArithmetic => emit.sshr(first, second),
            Arithmetic::Not => emit.icmp_imm_s(IntCC::Equal, first, 0),
            Arithmetic::Compare(comparison) => emit.icmp(on_integers(comparison), first, second),
            Arithmetic::Below => emit.icmp(IntCC::UnsignedLessThan, first, second),
            Arithmetic::Retype => first,
            Arithmetic::FloatAdd => emit.fadd(first, second),
            Arithmetic::FloatSubtract => emit.fsub(first, second),
            Arithmetic::FloatMultiply => emit.fmul(first, second),
            Arithmetic::FloatDivide => emit.fdiv(first, second),
            Arithmetic::FloatNegate => emit.fneg(first),
            Arithmetic::FloatAbsolute => emit.fabs(first),
            Arithmetic::FloatSquareRoot => emit.sqrt(first),
            Arithmetic::FloatCompare(comparison) => emit.fcmp(on_floats(comparison), first, second),
            Arithmetic::FloatOfInt => emit.fcvt_from_sint(F64, first),
            Arithmetic::IntOfFloat => self.truncate(first),
            Arithmetic::FloatOfBits => emit.bitcast(F64, MemFlagsData::new(), first),
            Arithmetic::BitsOfFloat => emit.bitcast(I64, MemFlagsData::new(), first),
        };
        self.widen(value)
    }

    pub(super) fn same(&mut self, first: Atom, second: Atom) -> Value {
        let mut words = self.array_of(&[first, second]);
        if let Atom::Undefined(_) = second {
            // This asks for a slot that was never filled, whatever stands in for its type elsewhere.
            words[1] = self.integer(fcc_runtime::abi::UNDEFINED as i64);
        } else if self.kind(first) == Kind::Float {
            words = words.map(|float| self.cursor.ins().bitcast(I64, MemFlagsData::new(), float));
        }
        let [first, second] = words;
        let same = self.cursor.ins().icmp(IntCC::Equal, first, second);
        self.widen(same)
    }

    fn truncate(&mut self, float: Value) -> Value {
        let least = i64::MIN as f64;
        let (size, bound) = (self.cursor.ins().fabs(float), self.cursor.ins().f64const(-least));
        let is_in_range = self.cursor.ins().fcmp(FloatCC::LessThan, size, bound);
        let convert = |this: &mut Self| this.cursor.ins().fcvt_to_sint(I64, float);
        let least_or_zero = |this: &mut Self| {
            let least = this.cursor.ins().f64const(least);
            let is_least = this.cursor.ins().fcmp(FloatCC::Equal, float, least);
            let (least, zero) = (this.integer(i64::MIN), this.integer(0));
            this.cursor.ins().select(is_least, least, zero)
        };
        let rare = self.new_cold_block();
        self.choose(is_in_range, convert, rare, least_or_zero)
    }

    /// Makes a word of the byte that a comparison gives. A branch on it sees through this.
    fn widen(&mut self, value: Value) -> Value {
        match self.cursor.func.dfg.value_type(value) {
            I64 | F64 => value,
            _ => self.cursor.ins().uextend(I64, value),
        }
    }
}

fn on_integers(comparison: Comparison) -> IntCC {
    match comparison {
        Comparison::Equal => IntCC::Equal,
        Comparison::NotEqual => IntCC::NotEqual,
        Comparison::Less => IntCC::SignedLessThan,
        Comparison::LessOrEqual => IntCC::SignedLessThanOrEqual,
        Comparison::Greater => IntCC::SignedGreaterThan,
        Comparison::GreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
    }
}

fn on_floats(comparison: Comparison) -> FloatCC {
    match comparison {
        Comparison::Equal => FloatCC::Equal,
        Comparison::NotEqual => FloatCC::NotEqual,
        Comparison::Less => FloatCC::LessThan,
        Comparison::LessOrEqual => FloatCC::LessThanOrEqual,
        Comparison::Greater => FloatCC::GreaterThan,
        Comparison::GreaterOrEqual => FloatCC::GreaterThanOrEqual,
    }
}
