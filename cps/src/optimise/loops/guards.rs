//! The chain of tests that chooses between the two versions of a loop.

use super::counter::Counter;
use crate::ir::*;

/// The chain, while it is written.
pub struct Guards<'a> {
    pub function: &'a mut Function,
    /// The continuation that is reached if all pass.
    pub last: Label,
    /// Leads to the original loop.
    pub slow: Label,
}

impl Guards<'_> {
    /// A value beyond which the counter does not pass its test. The guards make sure that it starts
    /// no further than that, and cannot wrap round.
    pub fn last_value(&mut self, counter: &Counter) -> Atom {
        let (back, in_order) = if counter.ascends {
            (-1, Comparison::LessOrEqual)
        } else {
            (1, Comparison::GreaterOrEqual)
        };
        let end = self.add(counter.bound, Atom::int(if counter.is_strict { back } else { 0 }));
        if counter.is_strict {
            // Only this shows that the first turn passes the test, since `end` may have wrapped.
            self.refuse(Arithmetic::Compare(in_order), counter.bound, counter.start);
        } else {
            self.require(Arithmetic::Compare(in_order), counter.start, end);
        }
        if !matches!(counter.step, Atom::Int(..=-1 | 1.., _)) {
            self.require(Arithmetic::Compare(Comparison::Greater), counter.step, Atom::int(0));
        }
        if !(counter.is_strict && counter.step == Atom::int(-back)) {
            let past = self.past(counter, end);
            self.require(Arithmetic::Compare(in_order), end, past);
        }
        end
    }

    /// The furthest that the counter gets on the turn that ends the loop.
    pub fn past(&mut self, counter: &Counter, end: Atom) -> Atom {
        self.add(end, counter.step)
    }

    fn add(&mut self, left: Atom, right: Atom) -> Atom {
        let add = Operation::Arithmetic(Arithmetic::Add);
        self.function.bind(self.last, TypeId::INT, add, &[left, right], Span::NONE)
    }

    pub fn require(&mut self, test: Arithmetic, left: Atom, right: Atom) {
        self.branch(test, [left, right], |next, slow| [next, slow]);
    }

    pub fn refuse(&mut self, test: Arithmetic, left: Atom, right: Atom) {
        self.branch(test, [left, right], |next, slow| [slow, next]);
    }

    fn branch(
        &mut self,
        test: Arithmetic,
        operands: [Atom; 2],
        arms: fn(Label, Label) -> [Label; 2],
    ) {
        let holds = self.function.bind(
            self.last,
            TypeId::BOOL,
            Operation::Arithmetic(test),
            &operands,
            Span::NONE,
        );
        let next = self.function.new_continuation();
        self.function[self.last].transfer = Transfer::Branch(holds, arms(next, self.slow));
        self.last = next;
    }
}
