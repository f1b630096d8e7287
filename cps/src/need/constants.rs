//! The integers that are known before the program runs: divisors that cannot be zero, and sizes.

use fcc_frontend::core::{Arithmetic, Kind, Primitive, Variable};
use rustc_hash::FxHashMap;

use super::tree::{Block, Operation, Step};

/// The value of each variable that has one for certain, forced or not.
pub type Constants = FxHashMap<Variable, i64>;

pub fn constants(main: &Block) -> Constants {
    let mut constants = Constants::default();
    collect(main, &mut constants);
    constants
}

fn collect(block: &Block, constants: &mut Constants) {
    for step in &block.steps {
        step.blocks.iter().for_each(|inner| collect(inner, constants));
        if let Some(value) = evaluate(step, constants) {
            constants.insert(step.variable, value);
        }
    }
}

fn evaluate(step: &Step, constants: &Constants) -> Option<i64> {
    let operand = |index: usize| constants.get(&step.operands[index]).copied();
    match step.operation {
        Operation::Literal(Kind::Int(value)) => Some(value),
        Operation::Force => operand(0),
        Operation::Delay => constants.get(&step.blocks[0].result).copied(),
        Operation::Primitive(Primitive::Divide) => operand(0)?.checked_div(operand(1)?),
        Operation::Primitive(Primitive::Arithmetic(operation)) => match operation {
            Arithmetic::Add => operand(0)?.checked_add(operand(1)?),
            Arithmetic::Subtract => operand(0)?.checked_sub(operand(1)?),
            Arithmetic::Multiply => operand(0)?.checked_mul(operand(1)?),
            Arithmetic::ShiftLeft => operand(0)?.checked_shl(operand(1)?.try_into().ok()?),
            _ => None,
        },
        _ => None,
    }
}
