//! What the text tells of indices: that two differ, or that a loop meets each slot at most once.

use super::key::Index;
use super::*;
use crate::liveness::Range;

/// How many additions are looked through, and how many dominators are asked for a comparison.
const MOST_ADDITIONS: usize = 8;
const MOST_DOMINATORS: usize = 64;

/// A counter with a larger stride might wrap around within the life of a program.
const LARGEST_STRIDE: u64 = 1 << 8;

/// Answers questions on the ints of one function.
pub struct Indices<'a> {
    pub function: &'a Function,
    pub flow: &'a Flow,
    pub definitions: &'a SecondaryMap<Variable, Option<Point>>,
}

/// A loop's parameter that moves the same way in every turn.
struct Counter {
    header: Label,
    /// 1 or -1.
    direction: i64,
    /// The jumps into the loop, each with the first value.
    entries: Vec<(Point, Index)>,
}

impl Indices<'_> {
    fn definition(&self, variable: Variable) -> Option<&Binding> {
        self.definitions[variable]?.try_binding_in(self.function)
    }

    /// An int as a variable plus a constant.
    pub fn index(&self, atom: Atom) -> Index {
        let (mut rest, mut offset) = (atom, 0i64);
        for _ in 0..MOST_ADDITIONS {
            let Some(binding) = rest.variable().and_then(|variable| self.definition(variable))
            else {
                break;
            };
            let Operation::Arithmetic(operator) = binding.operation else { break };
            (rest, offset) = match (operator, &binding.operands[..]) {
                (Arithmetic::Add, &[atom, Atom::Int(step, _)] | &[Atom::Int(step, _), atom]) => {
                    (atom, offset.wrapping_add(step))
                }
                (Arithmetic::Subtract, &[atom, Atom::Int(step, _)]) => {
                    (atom, offset.wrapping_sub(step))
                }
                _ => break,
            };
        }
        if let Atom::Int(value, _) = rest {
            offset = offset.wrapping_add(value);
        }
        Index { atom, base: rest.variable(), offset }
    }

    fn counter(&self, variable: Variable) -> Option<Counter> {
        let header = self.definitions[variable]?.label;
        let position =
            self.function[header].parameters.iter().position(|&other| other == variable)?;
        let (mut direction, mut entries) = (0, Vec::new());
        for &from in &self.flow.predecessors[header] {
            let Transfer::Jump(_, arguments, _) = &self.function[from].transfer else {
                return None;
            };
            let value = self.index(arguments[position]);
            if !self.flow.dominates(header, from) {
                entries.push((Point::transfer(self.function, from), value));
                continue;
            }
            let steps = value.base == Some(variable)
                && (1..=LARGEST_STRIDE).contains(&value.offset.unsigned_abs());
            (steps && direction != -value.offset.signum()).then_some(())?;
            direction = value.offset.signum();
        }
        (direction != 0).then_some(Counter { header, direction, entries })
    }

    /// Whether the read at `read` has a new index each time, for as long as an array lives that was
    /// bound in the continuation `home`.
    pub fn sweeps(&self, index: Index, read: Point, home: Label) -> bool {
        let Some(counter) = index.base.and_then(|base| self.counter(base)) else { return false };
        let follows = |home, points: Vec<Point>| {
            Range::of_points(self.flow, home, points).after(self.function, read).is_some()
        };
        let entries = counter.entries.iter().map(|entry| entry.0).collect();
        home != counter.header
            && self.flow.dominates(home, counter.header)
            && !follows(counter.header, vec![read])
            && !follows(home, entries)
    }

    /// Whether `front`, in a turn of the loop at `header`, differs from `back` in every earlier turn.
    pub fn leads(&self, front: Atom, back: Atom, header: Label) -> bool {
        let (front, back) = (self.index(front), self.index(back));
        let Some(counter) = front.base.and_then(|base| self.counter(base)) else { return false };
        let lead = front.offset.checked_sub(back.offset);
        counter.header == header
            && front.base == back.base
            && lead.is_some_and(|lead| lead.signum() != -counter.direction)
    }

    /// Whether two operands are sure to differ at a point.
    pub fn differ(&self, (first, second): Guard, point: Point) -> bool {
        self.starts_beyond(first, second)
            || self.starts_beyond(second, first)
            || self.were_compared([first, second], point.label)
    }

    /// Whether `moving` counts away from `fixed`, as in `for i = k + 1 to n`.
    fn starts_beyond(&self, moving: Atom, fixed: Atom) -> bool {
        let (moving, fixed) = (self.index(moving), self.index(fixed));
        let Some(counter) = moving.base.and_then(|base| self.counter(base)) else { return false };
        counter.entries.iter().all(|(_, first)| {
            let lead = first.offset.wrapping_add(moving.offset).wrapping_sub(fixed.offset);
            first.base == fixed.base
                && lead.signum() == counter.direction
                && lead.unsigned_abs() <= LARGEST_STRIDE
        })
    }

    /// Whether a branch on the way to `label` has found the operands unequal.
    fn were_compared(&self, [first, second]: [Atom; 2], label: Label) -> bool {
        let dominators = std::iter::successors(Some(label), |&label| self.flow.dominator[label]);
        dominators.take(MOST_DOMINATORS).any(|label| {
            let [from] = self.flow.predecessors[label][..] else { return false };
            let Transfer::Branch(Atom::Variable(condition), [yes, _]) =
                self.function[from].transfer
            else {
                return false;
            };
            let Some(Binding { operation, operands, .. }) = self.definition(condition) else {
                return false;
            };
            let Operation::Arithmetic(Arithmetic::Compare(comparison)) = *operation else {
                return false;
            };
            let strict =
                matches!(comparison, Comparison::NotEqual | Comparison::Less | Comparison::Greater);
            (operands[..] == [first, second] || operands[..] == [second, first])
                && strict == (label == yes)
        })
    }
}
