//! Protects what was loaded from a cell against others who take from that cell.
//!
//! A variable that has a cell's array is marked where it is live across a take: by another load in
//! the same function, or by a call. So a callee need not know what its callers have loaded.

use cranelift_entity::SecondaryMap;

use super::cells::Load;
use super::effects::Mask;
use super::*;
use crate::Condition;

/// The cells whose arrays a place may have.
#[derive(Clone, Copy, Default, PartialEq)]
struct Source {
    cells: Mask,
    /// A loaded place, if they all come from the latest run of its load.
    load: Option<Place>,
}

/// A step that may take arrays out of cells.
struct Take {
    point: Point,
    span: Span,
    cells: Mask,
    /// Absent for a call.
    load: Option<Load>,
}

pub(super) fn protect(context: Context, output: &mut Output) {
    let graph = context.graph;
    if output.takes.is_empty() || !context.options.checks(Condition::Loads) {
        return;
    }
    let mut moves = SecondaryMap::<FunctionId, Vec<EdgeId>>::new();
    let mut taken = SecondaryMap::<UnitId, Mask>::new();
    for &edge in &output.takes {
        let root = graph.root(graph[edge].from);
        let function = graph.bound(root).at.function;
        moves[function].push(edge);
        taken[graph.bodies[&function].unit] |=
            context.effects.bits[graph[graph[root].incoming[0]].from];
    }
    graph.spread_to_callers(&mut taken);
    let sources = sources(context);
    for (&id, _) in graph.bodies.iter().filter(|(_, body)| taken[body.unit] != 0) {
        let mut checker = Checker::new(context, id, output);
        let takes = checker.takes(&moves[id], &taken);
        for place in checker.places().filter(|&place| sources[place].cells != 0) {
            checker.protect(place, sources[place], &takes);
        }
    }
}

/// Follows loaded arrays through all who borrow them, but not into callees.
fn sources(context: Context) -> SecondaryMap<Place, Source> {
    let Context { graph, demand, effects, .. } = context;
    let mut sources = SecondaryMap::<Place, Source>::new();
    let mut pending: Vec<_> = (graph.edges.values())
        .filter(|edge| matches!(edge.kind, Kind::Load(_)) && effects.bits[edge.from] != 0)
        .map(|edge| (edge.to, Source { cells: effects.bits[edge.from], load: Some(edge.to) }))
        .collect();
    while let Some((place, new)) = pending.pop() {
        let old = sources[place];
        let load = new.load.filter(|_| old.cells == 0 || old.load == new.load);
        sources[place] = Source { cells: old.cells | new.cells, load };
        if sources[place] == old {
            continue;
        }
        for edge in graph[place].outgoing.iter().map(|&edge| &graph[edge]) {
            let returned =
                edge.kind == Kind::Leave || matches!(graph[edge.to].role, Role::Result(..));
            if demand.is_loan(edge) || returned && demand[edge.to] == Level::Borrowed {
                let is_current = |&load: &Place| {
                    let at = graph.bound(load).at;
                    let flow = &graph.bodies[&at.function].flow;
                    !returned && at.point.precedes(graph.bound(edge.to).at.point, flow)
                };
                pending.push((edge.to, Source { load: load.filter(is_current), ..sources[place] }));
            }
        }
    }
    sources
}

impl Checker<'_> {
    fn takes(
        &self,
        moves: &[EdgeId],
        taken: &SecondaryMap<UnitId, Mask>,
    ) -> FxHashMap<Label, Vec<Take>> {
        let mut takes = FxHashMap::<Label, Vec<Take>>::default();
        for edge in moves.iter().map(|&edge| &self.graph[edge]) {
            if let Some((at, load)) = edge.at.zip(self.load_of(edge.from)) {
                let cells = self.context.effects.bits[load.cell];
                let take = Take { point: at.point, span: edge.span, cells, load: Some(load) };
                takes.entry(at.point.label).or_default().push(take);
            }
        }
        for &label in &self.body.flow.order {
            if let Some(&Event { step, span, action: Action::Call(unit) }) =
                self.body.events[label].last()
            {
                let take =
                    Take { point: Point { label, step }, span, cells: taken[unit], load: None };
                takes.entry(label).or_default().push(take);
            }
        }
        takes.values_mut().for_each(|takes| takes.sort_by_key(|take| take.point));
        takes
    }

    fn protect(&mut self, place: Place, source: Source, takes: &FxHashMap<Label, Vec<Take>>) {
        let (home, own) = (self.home(place), source.load.and_then(|place| self.load_of(place)));
        for label in [home.label].into_iter().chain(self.range(place).labels()) {
            let takes = takes.get(&label).map_or(&[][..], Vec::as_slice);
            let first = takes.partition_point(|take| label == home.label && take.point <= home);
            for take in &takes[first..] {
                let Some(obstacle) = self.needed(place, take.point.into(), None) else { break };
                let guards = match self.threat(own, take).filter(|_| take.cells & source.cells != 0)
                {
                    None | Some(Overlap::Never) => continue,
                    Some(Overlap::When(guard)) => vec![guard],
                    Some(Overlap::Always) => Vec::new(),
                };
                let (at, blame) = (
                    Location { function: self.id, point: take.point },
                    self.blame(take.span, obstacle),
                );
                self.output.marks.push(Mark { place, at, guards, edge: None, blame });
            }
        }
    }

    /// Whether a take may get what the load `own` got. Without one, that could be any cell's.
    fn threat(&self, own: Option<Load>, take: &Take) -> Option<Overlap> {
        match (own, take.load) {
            (None, _) => Some(Overlap::Always),
            (Some(own), None) => (!self.is_overwritten(own, take.point)).then_some(Overlap::Always),
            // The check of the move itself has seen to all that came from the same load.
            (Some(own), Some(other)) if own.cell != other.cell || own.point == other.point => None,
            (Some(own), Some(other)) => {
                let apart =
                    self.is_overwritten(own, other.point) || self.is_overwritten(other, own.point);
                (!apart).then(|| own.key.overlap(other.key))
            }
        }
    }
}
