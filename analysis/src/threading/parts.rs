//! Taking a part out of its container, as in `Farray.set m i (Farray.set m.%(i) j v)`.
//!
//! The container keeps a stale pointer: a *hole*. That is harmless if only other parts are read, and
//! if the hole is overwritten, perhaps in a later version, before the container is used as a whole.

use super::*;

/// How many later versions of an array a hole is followed through.
const MOST_VERSIONS: usize = 16;

/// A part that is moved.
#[derive(Clone, Copy)]
struct Hole<'a> {
    projection: EdgeId,
    key: Key,
    moment: Moment<'a>,
    /// Whether the projection is sure to meet other slots from now on. Keys then tell nothing.
    sweeping: bool,
}

impl Checker<'_> {
    /// Finds the ways in which the part that `projection` gave can still be reached in its container.
    ///
    /// A key may be bound anew on the way to a use. But then the projection itself can be reached
    /// again, or the moved place is live, and either is an obstacle.
    pub(super) fn still_in_container(
        &mut self,
        projection: EdgeId,
        moment: Moment,
        found: &mut Vec<Obstacle>,
    ) {
        let edge = &self.graph[projection];
        let Kind::Part(key) = edge.kind else { unreachable!("a part comes from a projection") };
        let hole =
            Hole { projection, key, moment, sweeping: self.graph.sweeps.contains(projection) };
        let mut uses = Vec::new();
        let mut versions = vec![edge.from];
        for count in 0.. {
            let Some(container) = versions.pop() else { break };
            if count == MOST_VERSIONS || self.graph.is_crowded(container) {
                uses.push((Overlap::Always, edge.span));
                break;
            }
            self.uses_of_container(hole, container, &mut uses, &mut versions);
        }
        let cause = if matches!(key, Key::Slot(_)) { Cause::Slot } else { Cause::Structure };
        for (overlap, span) in uses {
            let guard = match overlap {
                Overlap::Never => continue,
                Overlap::When(guard) => {
                    Some(guard).filter(|guard| self.is_available(guard.1, moment.point))
                }
                Overlap::Always => None,
            };
            found.push(Obstacle { cause, span, guard });
        }
    }

    /// The uses of a place from a moment on, or from its binding if that comes later.
    fn uses_since(&mut self, place: Place, moment: Moment) -> Vec<EdgeId> {
        let (range, home) = (self.range(place), self.home(place));
        if !self.precedes(home, moment.point) {
            return range.reached(self.function, &[home]);
        }
        let Some(sequel) = moment.sequel else {
            return range.reached(self.function, &[moment.point]);
        };
        let starts: Vec<_> = sequel.labels().map(Point::start).collect();
        let arguments = range.from(moment.point).map(|(_, edge)| edge);
        arguments.chain(range.reached(self.function, &starts)).collect()
    }

    /// Lists the uses of one version of the container, each with whether it meets the hole, and
    /// the later versions that have the hole too.
    fn uses_of_container(
        &mut self,
        hole: Hole,
        container: Place,
        uses: &mut Vec<(Overlap, Span)>,
        versions: &mut Vec<Place>,
    ) {
        let (graph, reached) = (self.graph, self.uses_since(container, hole.moment));
        let repeats = hole.sweeping && reached.contains(&hole.projection);
        // What a later version inherits is met at an earlier one.
        let inherited = self
            .inherited(container)
            .into_iter()
            .filter(|_| container == graph[hole.projection].from);
        for id in graph[container].outgoing.iter().copied().chain(inherited) {
            let (edge, is_reached) = (&graph[id], reached.contains(&id));
            let (overlap, fixed) = match edge.kind {
                _ if repeats => {
                    (if id == hole.projection { Overlap::Never } else { Overlap::Always }, false)
                }
                Kind::Part(other) => {
                    (hole.key.overlap(other), hole.key.is_fixed() && other.is_fixed())
                }
                Kind::Rest(Some(other)) => {
                    let filled = hole.key.overlap(other) == Overlap::Always;
                    if !filled
                        && (is_reached || self.precedes(self.home(edge.to), hole.moment.point))
                    {
                        versions.push(edge.to);
                    }
                    (Overlap::Never, filled && hole.key.is_fixed())
                }
                _ => (Overlap::Always, false),
            };
            uses.extend(is_reached.then_some((overlap, self.mention(id))));
            // Those who borrow the moved part itself have been seen to.
            for borrower in self
                .borrowers(id, hole.moment.point)
                .into_iter()
                .filter(|borrower| id != hole.projection || !borrower.current)
            {
                let overlap = if borrower.current || fixed { overlap } else { Overlap::Always };
                uses.extend(
                    self.needed(borrower.place, hole.moment, None)
                        .map(|found| (overlap, found.span)),
                );
            }
        }
    }
}
