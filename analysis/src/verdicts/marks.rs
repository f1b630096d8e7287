//! Where marks can be made, and what else they touch.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, EntitySet};

use crate::classes::Class;
use crate::demand::Level;
use crate::places::*;
use crate::shapes::Shapes;
use crate::threading::{Blame, Findings, Mark};
use crate::{Cause, Condition, Options, Refusal};

/// The marks that code can make. It cannot look into a closure or afford to walk a list, so a mark
/// on an opaque value is replaced by marks on all the arrays that may be in it, as they enter it.
pub fn visible(graph: &Graph, findings: &Findings, options: Options) -> Vec<Mark> {
    let is_hidden = |place: Place| {
        let data = &graph[place];
        data.role != Role::Constant && (data.leaf.hidden_in.is_some() || data.binding.is_none())
    };
    let (hidden, mut marks): (Vec<_>, Vec<_>) =
        findings.marks.iter().cloned().partition(|mark| is_hidden(mark.place));
    let hidden = hidden.iter().filter(|_| options.checks(Condition::Captures));
    let mut pending: VecDeque<_> = hidden.map(|mark| (mark.place, Some(mark.blame))).collect();
    pending.extend(graph.duplicated.iter().map(|&place| (place, None)));
    let mut seen = EntitySet::new();
    while let Some((place, blame)) = pending.pop_front() {
        if findings.demand[place] == Level::Unused || !seen.insert(place) {
            continue;
        }
        for &id in &graph[place].incoming {
            let edge = &graph[id];
            match edge.at {
                _ if matches!(edge.kind, Kind::Through(_)) => {}
                Some(at) if !is_hidden(edge.from) => {
                    let blame = blame_on_entry(graph, edge, at, blame);
                    marks.push(Mark {
                        place: edge.from,
                        at,
                        guards: Vec::new(),
                        edge: Some(id),
                        blame,
                    });
                }
                _ => pending.push_back((edge.from, blame)),
            }
        }
    }
    marks
}

/// The reason to mark an array as it enters a value, given the reason to mark that value, if any.
fn blame_on_entry(graph: &Graph, entry: &Edge, at: Location, outer: Option<Blame>) -> Blame {
    let cause = graph[entry.to].leaf.hidden_in.unwrap_or(Cause::Cell);
    // What suspends or captures a computation says more than whatever resumes it.
    match outer.filter(|_| !matches!(cause, Cause::Thunk | Cause::Continuation)) {
        Some(blame) => Blame { refusal: Refusal { cause, ..blame.refusal }, ..blame },
        None => {
            let refusal = Refusal { cause, moved_at: entry.span, blocked_by: entry.span };
            Blame { refusal, function: at.function }
        }
    }
}

impl Mark {
    /// Whether it spares the outermost array and marks only its rows, as that is being updated.
    pub fn is_for_rows(&self, graph: &Graph) -> bool {
        self.edge.is_some_and(|edge| matches!(graph[edge].kind, Kind::Rest(_)))
    }

    /// The arrays around the marked ones, which are marked too, so that marking can stop at them.
    pub(super) fn containers(&self, graph: &Graph, shapes: &Shapes) -> Vec<Place> {
        let bound = graph.bound(self.place);
        let outer = shapes[Some(bound.class)].enclosing(bound.leaf);
        let place = |leaf| Place::new(self.place.index() - bound.leaf + leaf);
        outer.skip(self.is_for_rows(graph).into()).map(place).collect()
    }

    /// The classes of the arrays of arrays that it may catch in passing.
    ///
    /// Marking goes through every slot, even one whose row has been taken. That harms only a row
    /// with rows of its own: marking stops at it from then on, so its updates must heed the bit.
    pub(super) fn inner_containers(&self, graph: &Graph, shapes: &Shapes) -> Vec<Option<Class>> {
        let bound = graph.bound(self.place);
        let shape = &shapes[Some(bound.class)];
        let top = shape.enclosing(bound.leaf).next().unwrap_or(bound.leaf);
        let inner = &shape.leaves[top + 1..top + 1 + shape.leaves[top].beneath];
        inner.iter().filter(|leaf| leaf.beneath > 0).map(|leaf| leaf.class).collect()
    }
}
