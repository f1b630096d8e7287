//! Guesses where branches go, so that the usual path runs straight on and failures lie out of the way.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{InstBuilder, InstructionData, Opcode, Value};
use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_cps::graph::Flow;
use fcc_cps::ir::*;

use super::Lowering;
use crate::effects::May;
use crate::plan::Plan;

impl Lowering<'_> {
    /// Branches on a bool.
    pub(super) fn test(&mut self, condition: Atom, [yes, no]: [Label; 2]) {
        let value = self.value(condition);
        let [if_true, if_false] = [yes, no].map(|target| self.edge(target));
        if self.likelihood(yes) >= self.likelihood(no) {
            let is_only_use =
                condition.variable().is_some_and(|it| self.uses[it] == 1 && self.is_comparison(it));
            let negated = self.negate(value, is_only_use);
            self.branch(negated, if_false, if_true);
        } else {
            self.branch(value, if_true, if_false);
        }
    }

    /// Orders the successors of the current continuation. Those that stay in more of its loops come
    /// first, which also keeps each loop in one piece, as the register allocator assumes.
    pub(super) fn likelihood(&self, target: Label) -> impl Ord + use<> {
        let kept =
            self.loops.around(self.label).filter(|&header| self.loops.contains(header, target));
        let returns = matches!(self.function[target].transfer, Transfer::Return(..));
        (kept.count(), !self.cold.contains(target), !returns)
    }

    /// Whether the current continuation binds `variable` by a comparison.
    fn is_comparison(&self, variable: Variable) -> bool {
        use Arithmetic::{Below, Compare, FloatCompare, Not};
        self.function[self.label].bindings.iter().rev().any(|binding| {
            binding.result == Some(variable)
                && matches!(
                    binding.operation,
                    Operation::Same
                        | Operation::Arithmetic(Below | Compare(_) | FloatCompare(_) | Not)
                )
        })
    }

    /// A second comparison of the same operands would keep Cranelift from merging a load into it,
    /// so one that nothing else uses is changed in place.
    fn negate(&mut self, condition: Value, in_place: bool) -> Value {
        let graph = &self.cursor.func.dfg;
        let definition = |value| graph.value_def(value).inst();
        let comparison = definition(condition).and_then(|widening| match graph.insts[widening] {
            InstructionData::Unary { opcode: Opcode::Uextend, arg } => definition(arg),
            _ => None,
        });
        match comparison.map(|comparison| (comparison, graph.insts[comparison])) {
            Some((old, InstructionData::IntCompare { cond, args: [left, right], .. })) => {
                match in_place {
                    true => self.cursor.func.replace(old).icmp(cond.complement(), left, right),
                    false => self.cursor.ins().icmp(cond.complement(), left, right),
                }
            }
            Some((old, InstructionData::FloatCompare { cond, args: [left, right], .. })) => {
                match in_place {
                    true => self.cursor.func.replace(old).fcmp(cond.complement(), left, right),
                    false => self.cursor.ins().fcmp(cond.complement(), left, right),
                }
            }
            _ => self.cursor.ins().icmp_imm_s(IntCC::Equal, condition, 0),
        }
    }
}

/// How often each variable is an operand.
pub fn count_uses(function: &Function, flow: &Flow) -> SecondaryMap<Variable, u32> {
    let mut uses = SecondaryMap::new();
    for &label in &flow.order {
        function[label]
            .for_each_atom(|atom| atom.variable().into_iter().for_each(|it| uses[it] += 1));
    }
    uses
}

/// The continuations that lead only to an exception or copy a shared array, and
/// those that only such ones lead to.
pub fn cold(plan: &Plan, function: &Function, flow: &Flow) -> EntitySet<Label> {
    let mut cold = EntitySet::new();
    for &label in flow.order.iter().rev() {
        let fails = match &function[label].transfer {
            Transfer::Raise(..) | Transfer::Unreachable => true,
            Transfer::Return(..) => false,
            Transfer::Call(call) => match call.returns {
                Some(returns) => cold.contains(returns),
                None => !plan.may(May::RETURN, function, call),
            },
            // A failed check under a local handler.
            Transfer::Jump(_, arguments, _)
                if is_constant_exception(function, label, arguments) =>
            {
                true
            }
            transfer => transfer.successors().iter().all(|&next| cold.contains(next)),
        };
        if fails {
            cold.insert(label);
        }
    }
    if cold.contains(function.entry) {
        return EntitySet::new();
    }
    for &label in &flow.order[1..] {
        let is_rare = |&from: &Label| cold.contains(from) || is_shared_arm(&function[from], label);
        if !flow.is_loop_header(label) && flow.predecessors[label].iter().all(is_rare) {
            cold.insert(label);
        }
    }
    cold
}

/// Whether `test` goes to `arm` for a shared array, which a thread of updates meets only once.
fn is_shared_arm(test: &Continuation, arm: Label) -> bool {
    let Transfer::Branch(condition, [yes, _]) = test.transfer else { return false };
    let decides = |last: &Binding| {
        last.operation == Operation::IsShared && last.result == condition.variable()
    };
    yes == arm && test.bindings.last().is_some_and(decides)
}

fn is_constant_exception(function: &Function, label: Label, arguments: &[Atom]) -> bool {
    let Transfer::Jump(target, ..) = function[label].transfer else { return false };
    let takes_exception =
        |parameter: &Variable| function.variables[*parameter].ty == TypeId::EXCEPTION;
    matches!(arguments, [Atom::Constant(_) | Atom::Int(..)])
        && function[target].parameters.iter().all(takes_exception)
}
