//! The check of one move (Δ2, Δ6, Δ8 and Δ9).
//!
//! Nothing that overlaps the moved place may be used by the same step or in either continuation:
//! not the place, not what borrows it, not its parts, and not a container that it is a part of.

use rustc_hash::FxHashSet;

use super::*;
use crate::Condition;

/// With more uses than this, a container's are not told apart by the part that they reach.
const MOST_SIBLINGS: usize = 256;

/// A variable that may have some of the arrays of a place without owning them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Borrower {
    place: Place,
    /// Whether it has only a part of them.
    partial: bool,
    /// Whether it got them through the latest run of the first edge, whose key is still current.
    current: bool,
}

impl Checker<'_> {
    pub(super) fn check_moves(&mut self) {
        let (graph, demand) = (self.graph, self.context.demand);
        for place in self.places() {
            for &edge in &graph[place].outgoing {
                if let Some(at) = graph[edge].at.filter(|_| demand.is_move(&graph[edge])) {
                    self.check_move(edge, at);
                }
            }
        }
    }

    fn check_move(&mut self, id: EdgeId, at: Location) {
        let edge = &self.graph[id];
        let is_update = self.graph[edge.to].role == Role::Operand;
        let condition = match edge.kind {
            _ if is_update => Condition::Update,
            Kind::Rest(_) => Condition::Depth,
            _ => Condition::Continuation,
        };
        if !self.context.options.checks(condition) {
            return;
        }
        let mut guards = Vec::new();
        let mut blame = self.not_owned(edge);
        if blame.is_none() {
            let obstacles = self.obstacles(id, at);
            let certain = obstacles.iter().find(|obstacle| obstacle.guard.is_none());
            if certain.is_none() {
                guards = obstacles.iter().filter_map(|obstacle| obstacle.guard).collect();
            }
            blame = certain.or(obstacles.first()).map(|&obstacle| self.blame(edge.span, obstacle));
        }
        match blame.filter(|_| guards.is_empty()) {
            Some(blame) => _ = self.output.refused.insert(id, blame),
            None if self.load_of(edge.from).is_some() => self.output.takes.push(id),
            None => {}
        }
        // An update that is sure to be refused copies, and leaves its operand as it is.
        if let Some(blame) = blame.filter(|_| !is_update || !guards.is_empty()) {
            self.output.marks.push(Mark { place: edge.from, at, guards, edge: Some(id), blame });
        }
    }

    /// Why the function has no right to move a place at all.
    fn not_owned(&self, edge: &Edge) -> Option<Blame> {
        let (graph, demand) = (self.graph, self.context.demand);
        let lender = graph.lineage(edge.from).find(|&place| demand[place] != Level::Owned)?;
        if let Some(&blame) = self.context.resigned.get(&lender) {
            return Some(blame);
        }
        let obstacle = if graph[graph.root(lender)].role == Role::Constant {
            Obstacle { cause: Cause::Constant, span: edge.span, guard: None }
        } else {
            let read = graph.lineage(edge.from).find_map(|place| match graph[place].role {
                Role::Part(read) if graph[read].from == lender => Some(graph[read].span),
                _ => None,
            });
            self.context.options.checks(Condition::Slots).then_some(())?;
            Obstacle { cause: Cause::Slot, span: read.unwrap_or(edge.span), guard: None }
        };
        Some(self.blame(edge.span, obstacle))
    }

    fn obstacles(&mut self, id: EdgeId, at: Location) -> Vec<Obstacle> {
        let (graph, place) = (self.graph, self.graph[id].from);
        let mut parts = Vec::new();
        if let Some(obstacle) = self.needed(place, at.point, Some(id)) {
            return vec![obstacle];
        }
        if let Some(obstacle) = self.borrowed(id, at.point, &mut parts) {
            return vec![obstacle];
        }
        // Marking the few parts that are still needed spares the rest.
        for (place, obstacle) in parts {
            let blame = self.blame(graph[id].span, obstacle);
            self.output.marks.push(Mark { place, at, guards: Vec::new(), edge: None, blame });
        }
        let mut obstacles = Vec::new();
        for part in graph
            .lineage(place)
            .filter(|_| self.context.options.checks(Condition::Slots))
            .collect::<Vec<_>>()
        {
            if let Role::Part(projection) = graph[part].role {
                self.still_in_container(projection, at.point, &mut obstacles);
            }
        }
        if self.context.options.checks(Condition::Cells) {
            self.still_in_cell(place, at.point, &mut obstacles);
        }
        obstacles
    }

    /// A use of a place by the step at `point`, other than `except`, or after it.
    pub(super) fn needed(
        &mut self,
        place: Place,
        point: Point,
        except: Option<EdgeId>,
    ) -> Option<Obstacle> {
        if !self.precedes(self.home(place), point) {
            return None;
        }
        let (range, options) = (self.range(place), self.context.options);
        let counts = |&(at, edge): &(Point, EdgeId)| {
            Some(edge) != except && (at != point || options.checks(Condition::Arguments))
        };
        let (edge, cause) = match range.from(point).find(counts) {
            Some((at, edge)) if at == point => (edge, Cause::PassedTwice),
            Some((_, edge)) => (edge, Cause::UsedLater),
            None => {
                let transfer = &self.function[point.label].transfer;
                let found = transfer
                    .successors()
                    .into_iter()
                    .find_map(|label| Some((label, range.at_start(label)?)));
                match (found?, transfer) {
                    ((label, edge), Transfer::Call(call)) if call.handler == Some(label) => options
                        .checks(Condition::Handler)
                        .then_some((edge, Cause::UsedByHandler))?,
                    ((_, edge), _) => (edge, Cause::UsedLater),
                }
            }
        };
        let cause = self.graph[place].leaf.hidden_in.unwrap_or(cause);
        Some(Obstacle { cause, span: self.graph[edge].mention, guard: None })
    }

    /// The variables that may borrow from the current value of an edge's source through that edge.
    ///
    /// A variable whose binding the source's does not dominate can only have an older value.
    fn borrowers(&self, first: EdgeId) -> Vec<Borrower> {
        let (graph, demand) = (self.graph, self.context.demand);
        let mut found = Vec::new();
        if !demand.is_loan(&graph[first]) || graph[graph[first].to].binding.is_none() {
            return found;
        }
        let (source, start) = (self.home(graph[first].from), graph[first].to);
        let mut seen = FxHashSet::default();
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
            if self.precedes(source, bound.at.point) && seen.insert(borrower) {
                found.push(borrower);
                pending.extend(graph[place].outgoing.iter().map(|&edge| (edge, partial, current)));
            }
        }
        found
    }

    /// A live variable that borrows all of a moved place. Those with only parts go to `parts`.
    fn borrowed(
        &mut self,
        id: EdgeId,
        point: Point,
        parts: &mut Vec<(Place, Obstacle)>,
    ) -> Option<Obstacle> {
        let graph = self.graph;
        self.context.options.checks(Condition::Borrows).then_some(())?;
        for &loan in &graph[graph[id].from].outgoing {
            let overwritten = match (graph[id].kind, graph[loan].kind) {
                (Kind::Rest(Some(slot)), Kind::Part(key)) => slot.overlap(key) == Overlap::Always,
                _ => false,
            };
            for borrower in self.borrowers(loan) {
                if overwritten && borrower.current {
                    continue;
                }
                match self.needed(borrower.place, point, None) {
                    Some(obstacle) if borrower.partial => parts.push((borrower.place, obstacle)),
                    Some(obstacle) => return Some(obstacle),
                    None => {}
                }
            }
        }
        None
    }

    /// Finds the ways in which the part that `projection` gave can still be reached in its container.
    ///
    /// A key may be bound anew on the way to a use. But then the projection itself can be reached
    /// again, or the moved place is live, and either is an obstacle.
    fn still_in_container(&mut self, projection: EdgeId, point: Point, found: &mut Vec<Obstacle>) {
        let graph = self.graph;
        let (Kind::Part(key), container) = (graph[projection].kind, graph[projection].from) else {
            unreachable!("a part comes from a projection")
        };
        let cause = if matches!(key, Key::Slot(_)) { Cause::Slot } else { Cause::Structure };
        let certain = |span| Obstacle { cause, span, guard: None };
        if graph[container].outgoing.len() > MOST_SIBLINGS {
            return found.push(certain(graph[projection].span));
        }
        let reached = self.range(container).reached(self.function, &[point]);
        for &id in &graph[container].outgoing {
            let (overlap, fixed) = match graph[id].kind {
                Kind::Part(other) => (key.overlap(other), key.is_fixed() && other.is_fixed()),
                Kind::Rest(Some(other)) if key.overlap(other) == Overlap::Always => {
                    (Overlap::Never, key.is_fixed())
                }
                _ => (Overlap::Always, false),
            };
            let mut spans = Vec::new();
            spans.extend(reached.contains(&id).then_some(graph[id].mention));
            for borrower in self.borrowers(id) {
                if id == projection && borrower.current {
                    continue;
                }
                match self.needed(borrower.place, point, None) {
                    Some(obstacle) if borrower.current || fixed => spans.push(obstacle.span),
                    Some(obstacle) => return found.push(certain(obstacle.span)),
                    None => {}
                }
            }
            match (spans.first(), overlap) {
                (None, _) | (_, Overlap::Never) => {}
                (Some(&span), Overlap::When(guard)) if self.is_available(guard.1, point) => {
                    found.push(Obstacle { cause, span, guard: Some(guard) });
                }
                (Some(&span), _) => return found.push(certain(span)),
            }
        }
    }
}
