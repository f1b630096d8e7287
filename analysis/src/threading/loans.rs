//! Who may have the arrays of a place without owning them, and what a move means for them.

use rustc_hash::FxHashSet;

use super::*;
use crate::Condition;

/// A variable that may have some of the arrays of a place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Borrower {
    pub place: Place,
    /// Whether it has only a part of them.
    pub partial: bool,
    /// Whether it got them through the latest run of the first edge, whose key is still current.
    pub current: bool,
}

impl Checker<'_> {
    /// The variables that may borrow from the current value of an edge's source through that edge,
    /// and that may have been bound by the time of `point`.
    ///
    /// A variable whose binding the source's does not dominate can only have an older value.
    pub(super) fn borrowers(&self, first: EdgeId, point: Point) -> Vec<Borrower> {
        let (graph, demand) = (self.graph, self.context.demand);
        let (source, start) = (self.home(graph[first].from), graph[first].to);
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending = vec![(first, false, true)];
        while let Some((id, partial, current)) = pending.pop() {
            let (edge, place) = (&graph[id], graph[id].to);
            let Some(bound) = graph[place].binding.filter(|_| demand.is_loan(edge)) else {
                continue;
            };
            let partial = partial || matches!(edge.kind, Kind::Part(_));
            let current =
                current && (id == first || self.precedes(self.home(start), bound.at.point));
            let borrower = Borrower { place, partial, current };
            if self.precedes(source, bound.at.point)
                && self.may_run_before(bound.at.point, point)
                && seen.insert(borrower)
            {
                found.push(borrower);
                pending.extend(graph[place].outgoing.iter().map(|&edge| (edge, partial, current)));
            }
        }
        found
    }

    /// The edges by which a place lends to variables.
    fn loans(&mut self, place: Place) -> Rc<[EdgeId]> {
        let (graph, demand) = (self.graph, self.context.demand);
        let loans =
            graph[place].outgoing.iter().copied().filter(|&edge| demand.is_loan(&graph[edge]));
        self.loans.entry(place).or_insert_with(|| loans.collect()).clone()
    }

    /// Deals with those who still borrow from a place when it is moved, or gives one that has it all.
    ///
    /// One that has a row goes on borrowing it from the result of an update, or a loop's parameter. Any other
    /// with only a part is marked, which spares the rest.
    pub(super) fn settle_loans(&mut self, id: EdgeId, moment: Moment) -> Option<Obstacle> {
        self.context.options.checks(Condition::Borrows).then_some(())?;
        let (graph, edge) = (self.graph, &self.graph[id]);
        let at = Location { function: self.id, point: moment.point };
        let mut parts = Vec::new();
        for loan in self.loans(edge.from).iter().copied().chain(self.inherited(edge.from)) {
            for borrower in self.borrowers(loan, at.point) {
                match self.needed(borrower.place, moment, None) {
                    Some(obstacle) if !borrower.partial => return Some(obstacle),
                    obstacle => parts.extend(obstacle.map(|found| (loan, borrower, found))),
                }
            }
        }
        for (loan, borrower, obstacle) in parts {
            match (edge.kind, graph[loan].kind) {
                (Kind::Rest(Some(overwritten)), Kind::Part(slot)) if borrower.current => {
                    if overwritten.overlap(slot) != Overlap::Always {
                        let loans = self.inherited.entry(edge.to).or_default();
                        loans.extend((loans.last() != Some(&loan)).then_some(loan));
                        self.output.bequests.insert(id);
                    }
                }
                (Kind::Local, Kind::Part(Key::Slot(_)))
                    if borrower.current && self.can_follow(loan, edge, at.point) =>
                {
                    let loans = self.inherited.entry(edge.to).or_default();
                    loans.extend((!loans.contains(&loan)).then_some(loan));
                    self.output.lasting.insert(id);
                }
                _ => {
                    let (place, blame) = (borrower.place, self.blame(edge.span, obstacle));
                    self.output.marks.push(Mark {
                        place,
                        at,
                        guards: Vec::new(),
                        edge: None,
                        blame,
                    });
                }
            }
        }
        None
    }

    /// Whether a row that is only read can go on borrowing from the slots that a jump passes them to.
    ///
    /// A loop's body is checked before its back edges, so these cannot bring it anything new.
    fn can_follow(&self, loan: EdgeId, jump: &Edge, point: Point) -> bool {
        let (row, target) = (self.graph[loan].to, self.home(jump.to));
        target.step == 0
            && self.context.demand[row] == Level::Borrowed
            && self.precedes(self.home(row), target)
            && (self.rank(point) < self.rank(target) || self.inherited(jump.to).contains(&loan))
    }

    /// The reads of earlier versions whose rows are in these slots and may still be in use.
    pub(super) fn inherited(&self, slots: Place) -> Vec<EdgeId> {
        self.inherited.get(&slots).cloned().unwrap_or_default()
    }
}
