//! The check of one move (Δ2, Δ6, Δ8 and Δ9).
//!
//! Nothing that overlaps the moved place may be used by the same step or in either continuation:
//! not the place, not what borrows it, not its parts, and not a container that it is a part of.

use super::*;
use crate::Condition;

/// Up to this many uses of a place are looked at one by one.
const FEW_USES: usize = 8;

impl Checker<'_> {
    pub(super) fn check_moves(&mut self) {
        let (graph, demand) = (self.graph, self.context.demand);
        // In order, so that a version has inherited its loans before its own moves are checked.
        let mut places: Vec<_> = self.places().collect();
        places.sort_by_key(|&place| self.rank(self.home(place)));
        for place in places {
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
        let refusal = self.refusal(id, at);
        let is_certain = refusal.as_ref().is_some_and(|(_, guards)| guards.is_empty());
        if !is_certain && self.load_of(edge.from).is_some() {
            self.output.takes.push(id);
        }
        let Some((blame, guards)) = refusal else { return };
        if is_certain {
            self.output.refused.insert(id, blame);
        }
        // An update that is sure to be refused copies, and leaves its operand as it is.
        if !(is_certain && is_update) {
            self.output.marks.push(Mark { place: edge.from, at, guards, edge: Some(id), blame });
        }
    }

    /// Why a move may be refused. If there are guards, it is so only when one of them holds.
    fn refusal(&mut self, id: EdgeId, at: Location) -> Option<(Blame, Vec<Guard>)> {
        let edge = &self.graph[id];
        if let Some(blame) = self.not_owned(edge, at) {
            return Some((blame, Vec::new()));
        }
        let obstacles = self.obstacles(id, at);
        if let Some(&certain) = obstacles.iter().find(|obstacle| obstacle.guard.is_none()) {
            return Some((self.blame(edge.span, certain), Vec::new()));
        }
        let guards = obstacles.iter().filter_map(|obstacle| obstacle.guard).collect();
        Some((self.blame(edge.span, *obstacles.first()?), guards))
    }

    /// Why the function has no right to move a place at all.
    fn not_owned(&mut self, edge: &Edge, at: Location) -> Option<Blame> {
        let (graph, demand) = (self.graph, self.context.demand);
        let lender = graph.lineage(edge.from).find(|&place| demand[place] != Level::Owned)?;
        if let Some(&blame) = self.context.resigned.get(&lender) {
            return Some(blame);
        }
        let obstacle = if graph[graph.root(lender)].role == Role::Constant {
            Obstacle { cause: Cause::Constant, span: edge.span, guard: None }
        } else {
            let read = graph.lineage(edge.from).find_map(|place| match graph[place].role {
                Role::Part(read) if graph[read].from == lender => Some(read),
                _ => None,
            });
            self.context.options.checks(Condition::Slots).then_some(())?;
            // A later use of the container tells more than the read does.
            let later = self.needed(lender, at.point.into(), None).map(|obstacle| obstacle.span);
            let span = later.or(read.map(|read| graph[read].span)).unwrap_or(edge.span);
            Obstacle { cause: Cause::Slot, span, guard: None }
        };
        Some(self.blame(edge.span, obstacle))
    }

    fn obstacles(&mut self, id: EdgeId, at: Location) -> Vec<Obstacle> {
        let (graph, place, options) = (self.graph, self.graph[id].from, self.context.options);
        let moment = Moment { point: at.point, sequel: self.context.sequels.get(&id) };
        let whole = self.needed(place, moment, Some(id));
        if let Some(obstacle) = whole.or_else(|| self.settle_loans(id, moment)) {
            return vec![obstacle];
        }
        let mut obstacles = Vec::new();
        for part in graph.lineage(place).filter(|_| options.checks(Condition::Slots)) {
            if let Role::Part(projection) = graph[part].role {
                self.still_in_container(projection, moment, &mut obstacles);
            }
        }
        if options.checks(Condition::Cells) {
            self.still_in_cell(place, moment, &mut obstacles);
        }
        let indices = self.body.indices(self.function);
        obstacles
            .retain(|obstacle| obstacle.guard.is_none_or(|guard| !indices.differ(guard, at.point)));
        obstacles
    }

    /// A use of a place by the step at `moment`, other than `except`, or after it.
    pub(super) fn needed(
        &mut self,
        place: Place,
        moment: Moment,
        except: Option<EdgeId>,
    ) -> Option<Obstacle> {
        let point = moment.point;
        if !self.precedes(self.home(place), point) || self.is_plainly_dead(place, point, except) {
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
                let mut successors = moment.successors(self.function).into_iter();
                let (label, edge) =
                    successors.find_map(|label| Some((label, range.at_start(label)?)))?;
                if moment.is_caught_at(self.function, label) {
                    options.checks(Condition::Handler).then_some((edge, Cause::UsedByHandler))?
                } else {
                    (edge, Cause::UsedLater)
                }
            }
        };
        let cause = self.graph[place].leaf.hidden_in.unwrap_or(cause);
        Some(Obstacle { cause, span: self.mention(edge), guard: None })
    }

    /// Whether a place has a few uses, all past. Most do, and so need no range.
    fn is_plainly_dead(&self, place: Place, point: Point, except: Option<EdgeId>) -> bool {
        let is_past = |&id: &EdgeId| {
            let edge = &self.graph[id];
            edge.at.filter(|_| self.context.demand.is_use(edge)).is_none_or(|at| {
                !self.may_run_before(point, at.point)
                    || Some(id) == except && !self.body.cyclic.contains(at.point.label)
            })
        };
        let uses = &self.graph[place].outgoing;
        uses.len() <= FEW_USES && uses.iter().all(is_past)
    }
}
