//! Θ: what is asked of each place, as a least fixed point over the whole program (Δ5).
//!
//! An update needs to own its operand and a cell its contents. The need travels backwards along the
//! edges, through parameters, results and closures alike. An edge into an owned place is a *move*.
//! A place that is only read *borrows*, and a function whose parameter is only read satisfies Θ.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::Cause;
use crate::places::*;
use crate::threading::Blame;

/// What is asked of a place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Nothing looks at its arrays.
    #[default]
    Unused,
    Borrowed,
    Owned,
}

/// Places that would never be given an array of their own, and so only borrow: the operand of an
/// update that always copies, and a parameter whose callers all keep their argument.
pub type Resigned = FxHashMap<Place, Blame>;

/// The level of every place.
pub struct Demand(SecondaryMap<Place, Level>);

impl std::ops::Index<Place> for Demand {
    type Output = Level;

    fn index(&self, place: Place) -> &Level {
        &self.0[place]
    }
}

impl Demand {
    pub fn of(graph: &Graph, resigned: &Resigned) -> Demand {
        let mut levels = SecondaryMap::<Place, Level>::new();
        let mut pending: Vec<_> = (graph.places.iter())
            .filter_map(|(place, data)| match data.role {
                // What is returned or stored counts as needed, so that a verdict does not hang on
                // whether distant code happens to look at it.
                Role::Reader | Role::Result(..) => Some((place, Level::Borrowed)),
                Role::Local if data.leaf.hidden_in == Some(Cause::Structure) => {
                    Some((place, Level::Borrowed))
                }
                Role::Operand | Role::Cell => Some((place, Level::Owned)),
                _ => None,
            })
            .collect();
        while let Some((place, level)) = pending.pop() {
            let level = match graph[place].role {
                Role::Constant => Level::Borrowed,
                _ if resigned.contains_key(&place) => Level::Borrowed,
                _ => level,
            };
            if level <= levels[place] {
                continue;
            }
            levels[place] = level;
            for &edge in &graph[place].incoming {
                match graph[edge].kind {
                    Kind::Through(_) => {}
                    Kind::Part(Key::Slot(_)) if level == Level::Owned && !may_take(graph, edge) => {
                        pending.push((graph[edge].from, Level::Borrowed));
                    }
                    _ => pending.push((graph[edge].from, level)),
                }
            }
        }
        Demand(levels)
    }

    /// Whether an edge needs the arrays of a variable.
    pub fn is_use(&self, edge: &Edge) -> bool {
        edge.at.is_some()
            && self[edge.to] != Level::Unused
            && !matches!(edge.kind, Kind::Through(_))
    }

    /// Whether an edge takes the arrays of a variable away.
    pub fn is_move(&self, edge: &Edge) -> bool {
        self.is_use(edge) && self[edge.to] == Level::Owned && !matches!(edge.kind, Kind::Part(_))
    }

    /// Whether an edge leads to a variable of the same function that has no arrays of its own.
    pub fn is_loan(&self, edge: &Edge) -> bool {
        match edge.kind {
            Kind::Part(_) => self[edge.to] != Level::Unused,
            Kind::Local | Kind::Rest(_) => self[edge.to] == Level::Borrowed,
            Kind::Through(parameter) => {
                self[edge.to] == Level::Borrowed && self[parameter] == Level::Borrowed
            }
            Kind::Use | Kind::Enter | Kind::Leave | Kind::Store | Kind::Load(_) | Kind::Catch => {
                false
            }
        }
    }
}

/// Whether it pays to own all rows for the sake of the one that `read` gives: that is so if it may
/// be put back, or if each is read for the last time in its turn.
fn may_take(graph: &Graph, read: EdgeId) -> bool {
    let slots = graph[read].from;
    graph.updated.contains(slots)
        || graph.sweeps.contains(read) && graph[slots].outgoing.last() == Some(&read)
}
