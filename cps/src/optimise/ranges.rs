//! Removes the bounds checks that cannot fail, by a search on demand through the tests above them
//! and by induction over loops (Bodík, Gupta and Sarkar, "ABCD: eliminating array bounds checks on
//! demand"). Ints wrap, so each step of a proof also shows that its sum does not.

use rustc_hash::FxHashMap;

use super::comparison::{mirrored, negated};
use super::definitions::Definitions;
use super::single_assignment::assignment;
use crate::graph::Flow;
use crate::ir::*;

/// The steps that one proof may take.
const STEPS: u32 = 150;
/// No array is this long, and two numbers below it have a sum.
const HUGE: i128 = 1 << 60;
const ZERO: Atom = Atom::Int(0, TypeId::INT);

/// Also divides by shifting where the dividend is not negative. Returns whether it did anything.
pub fn remove_checks(function: &mut Function) -> bool {
    let flow = Flow::of(function);
    let mut prover = Prover::new(function, &flow);
    let mut rewritten = Vec::new();
    for &label in &flow.order {
        for (index, binding) in function[label].bindings.iter().enumerate() {
            prover.steps = STEPS;
            rewritten.extend(prover.improve(binding, label).map(|better| (label, index, better)));
        }
    }
    let changed = !rewritten.is_empty();
    for (label, index, better) in rewritten {
        function[label].bindings[index] = better;
    }
    changed
}

/// That some variable compares so with `other`, wherever `from` dominates.
#[derive(Clone, Copy)]
struct Fact {
    from: Label,
    comparison: Comparison,
    other: Atom,
}

/// The claim `low <= high + slack`, in unbounded integers.
#[derive(Clone, Copy)]
struct Claim {
    low: Atom,
    high: Atom,
    slack: i128,
}

struct Prover<'a> {
    function: &'a Function,
    flow: &'a Flow,
    definitions: Definitions<'a>,
    facts: FxHashMap<Atom, Vec<Fact>>,
    /// The claims about parameters that are being proved, and so hold of their earlier values.
    hypotheses: Vec<Claim>,
    steps: u32,
}

impl<'a> Prover<'a> {
    fn new(function: &'a Function, flow: &'a Flow) -> Self {
        let definitions = Definitions::of(function);
        let mut facts = FxHashMap::<Atom, Vec<Fact>>::default();
        for &from in &flow.order {
            let &[source] = &flow.predecessors[from][..] else { continue };
            let Transfer::Branch(condition, [yes, _]) = function[source].transfer else { continue };
            let mut note = |left: Atom, comparison, right: Atom| {
                for (this, comparison, other) in
                    [(left, comparison, right), (right, mirrored(comparison), left)]
                {
                    if this.variable().is_some() {
                        facts.entry(this).or_default().push(Fact { from, comparison, other });
                    }
                }
            };
            let Some((&Operation::Arithmetic(test), &[left, right])) =
                definitions.operation(condition)
            else {
                continue;
            };
            let is_length = matches!(right, Atom::Int(0.., _))
                || matches!(definitions.operation(right), Some((Operation::Length, _)));
            match test {
                Arithmetic::Compare(comparison) if from == yes => note(left, comparison, right),
                Arithmetic::Compare(comparison) => note(left, negated(comparison), right),
                Arithmetic::Below if from == yes && is_length => {
                    note(left, Comparison::GreaterOrEqual, ZERO);
                    note(left, Comparison::Less, right);
                }
                _ => {}
            }
        }
        Prover { function, flow, definitions, facts, hypotheses: Vec::new(), steps: 0 }
    }

    fn improve(&mut self, binding: &Binding, at: Label) -> Option<Binding> {
        let (result, &[left, right]) = (binding.result?, &binding.operands[..]) else {
            return None;
        };
        let power = match right {
            Atom::Int(divisor @ 1.., _) if divisor.count_ones() == 1 => Some(divisor),
            _ => None,
        };
        let (cheaper, operand) = match (&binding.operation, power) {
            (Operation::Arithmetic(Arithmetic::Below), _) => {
                let inside = self.at_most(left, right, -1, at) && self.at_least(left, 0, at);
                return inside.then(|| assignment(result, Atom::bool(true)));
            }
            (Operation::Divide, Some(power)) => {
                (Arithmetic::ShiftRightLogical, power.ilog2().into())
            }
            (Operation::Remainder, Some(power)) => (Arithmetic::And, power - 1),
            _ => return None,
        };
        let cheaper = Operation::Arithmetic(cheaper);
        self.at_least(left, 0, at)
            .then(|| Binding::new(result, cheaper, &[left, Atom::int(operand)]))
    }

    fn at_least(&mut self, atom: Atom, bound: i128, at: Label) -> bool {
        self.at_most(ZERO, atom, -bound, at)
    }

    fn is_small(&mut self, atom: Atom, at: Label) -> bool {
        self.at_least(atom, 0, at) && self.at_most(atom, ZERO, HUGE, at)
    }

    /// Whether `low <= high + slack` wherever `at` dominates.
    fn at_most(&mut self, low: Atom, high: Atom, slack: i128, at: Label) -> bool {
        let split = |atom| match atom {
            Atom::Int(value, _) => (ZERO, i128::from(value)),
            _ => (atom, 0),
        };
        let ((low, less), (high, more)) = (split(low), split(high));
        let claim = Claim { low, high, slack: slack + more - less };
        if low == high {
            return claim.slack >= 0;
        }
        let widest = |atom, extreme: i64| if atom == ZERO { 0 } else { i128::from(extreme) };
        let assumed =
            |known: &Claim| (known.low, known.high) == (low, high) && known.slack <= claim.slack;
        if widest(low, i64::MAX) - widest(high, i64::MIN) <= claim.slack
            || self.hypotheses.iter().any(assumed)
        {
            return true;
        }
        if !self.step() {
            return false;
        }
        // A lower bound on `high` is of use only against a constant.
        if low == ZERO {
            self.raise_high(claim, at)
                || self.by_facts(claim, high, at)
                || self.by_induction(claim, high)
        } else {
            self.lower_low(claim, at)
                || self.by_facts(claim, low, at)
                || self.by_induction(claim, low)
        }
    }

    fn step(&mut self) -> bool {
        self.steps = self.steps.saturating_sub(1);
        self.steps > 0
    }

    /// Proves a claim from the operation that gave `low`.
    fn lower_low(&mut self, Claim { low, high, slack }: Claim, at: Label) -> bool {
        use Arithmetic::*;
        let Some((operation, operands)) = self.definitions.operation(low) else { return false };
        match (operation, operands) {
            (Operation::Length, _) => self.at_most(ZERO, high, slack - HUGE / 4, at),
            (Operation::Arithmetic(Add), &[base, Atom::Int(step, _)]) => {
                self.at_most(base, high, slack - i128::from(step), at)
                    && (step >= 0
                        || self.at_least(base, i128::from(i64::MIN) - i128::from(step), at))
            }
            (Operation::Arithmetic(Subtract), &[base, less]) => {
                self.at_most(base, high, slack, at)
                    && self.at_least(less, 0, at)
                    && self.at_least(base, 0, at)
            }
            (Operation::Arithmetic(And), &[_, mask]) => {
                self.at_most(mask, high, slack, at) && self.at_least(mask, 0, at)
            }
            (Operation::Remainder, &[_, divisor]) => {
                self.at_most(divisor, high, slack + 1, at) && self.at_least(divisor, 0, at)
            }
            (Operation::Divide, &[base, Atom::Int(1.., _)])
            | (Operation::Arithmetic(ShiftRightLogical | ShiftRightArithmetic), &[base, _]) => {
                self.at_most(base, high, slack, at) && self.at_least(base, 0, at)
            }
            (Operation::Arithmetic(Retype), &[source]) if self.is_byte(source) => {
                self.at_most(Atom::int(255), high, slack, at)
            }
            (Operation::Select, &[_, yes, no]) => {
                self.at_most(yes, high, slack, at) && self.at_most(no, high, slack, at)
            }
            _ => false,
        }
    }

    /// Proves `0 <= high + slack` from the operation that gave `high`.
    fn raise_high(&mut self, Claim { high, slack, .. }: Claim, at: Label) -> bool {
        use Arithmetic::*;
        let Some((operation, operands)) = self.definitions.operation(high) else { return false };
        match (operation, operands) {
            (Operation::Arithmetic(Add), &[base, Atom::Int(step, _)]) => {
                let room = i128::from(i64::MAX) - i128::from(step);
                self.at_least(base, -slack - i128::from(step), at)
                    && self.at_most(base, ZERO, room, at)
            }
            (Operation::Select, &[_, yes, no]) => {
                self.at_least(yes, -slack, at) && self.at_least(no, -slack, at)
            }
            _ if slack < 0 => false,
            (Operation::Length, _) => true,
            (Operation::Arithmetic(ShiftRightLogical), &[_, Atom::Int(1..64, _)]) => true,
            (Operation::Arithmetic(Retype), &[source]) => self.is_byte(source),
            (Operation::Arithmetic(Add), &[a, b]) => self.is_small(a, at) && self.is_small(b, at),
            (Operation::Arithmetic(Multiply), &[a, Atom::Int(0..8, _)]) => self.is_small(a, at),
            (Operation::Arithmetic(Subtract), &[a, b]) => {
                self.at_most(b, a, 0, at) && self.at_least(b, 0, at)
            }
            (Operation::Arithmetic(And), &[a, b]) => {
                self.at_least(b, 0, at) || self.at_least(a, 0, at)
            }
            (Operation::Divide, &[base, Atom::Int(1.., _)])
            | (Operation::Remainder | Operation::Arithmetic(ShiftRightArithmetic), &[base, _]) => {
                self.at_least(base, 0, at)
            }
            _ => false,
        }
    }

    fn is_byte(&self, atom: Atom) -> bool {
        let ty = atom.variable().map(|variable| self.function.variables[variable].ty);
        matches!(ty, Some(TypeId::CHAR | TypeId::BOOL))
    }

    /// Proves a claim from a test of `subject`, which is one of its two sides.
    fn by_facts(&mut self, claim: Claim, subject: Atom, at: Label) -> bool {
        let Claim { low, high, slack } = claim;
        for index in 0..self.facts.get(&subject).map_or(0, Vec::len) {
            let Fact { from, comparison, other } = self.facts[&subject][index];
            if !self.step() {
                break;
            }
            // `near` is on the same side of `far` as the claim wants `low` to be of `high`.
            let (comparison, near, far, rest) = match subject == low {
                true => (comparison, low, other, (other, high)),
                false => (mirrored(comparison), other, high, (low, other)),
            };
            let proved = self.flow.dominates(from, at)
                && match comparison {
                    Comparison::Less => self.at_most(rest.0, rest.1, slack + 1, at),
                    Comparison::LessOrEqual => self.at_most(rest.0, rest.1, slack, at),
                    Comparison::NotEqual => {
                        let settled = (near, far, slack) == (low, high, 0);
                        !settled
                            && self.at_most(rest.0, rest.1, slack + 1, at)
                            && self.at_most(near, far, 0, at)
                    }
                    _ => false,
                };
            if proved {
                return true;
            }
        }
        false
    }

    /// Proves a claim about the parameter `subject` for each value that it is passed.
    fn by_induction(&mut self, claim: Claim, subject: Atom) -> bool {
        let Some((label, index)) = self.definitions.parameter(subject) else { return false };
        let other = if subject == claim.low { claim.high } else { claim.low };
        let fixed = |home| home != label && self.flow.dominates(home, label);
        if label == self.function.entry
            || !self.definitions.label(other).is_none_or(fixed)
            || self
                .hypotheses
                .iter()
                .any(|known| (known.low, known.high) == (claim.low, claim.high))
        {
            return false;
        }
        self.hypotheses.push(claim);
        let (function, flow) = (self.function, self.flow);
        let proved = flow.predecessors[label].iter().all(|&source| {
            let Transfer::Jump(_, arguments, _) = &function[source].transfer else { return false };
            let value = |atom| if atom == subject { arguments[index] } else { atom };
            self.at_most(value(claim.low), value(claim.high), claim.slack, source)
        });
        self.hypotheses.pop();
        proved
    }
}
