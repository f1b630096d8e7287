//! The program as a graph of *places*, which is all that the later steps look at.
//!
//! A place is one leaf of a variable. Building a tuple and projecting from it only give names to
//! places that exist. Whatever else hands arrays on, or looks at them, is an edge. Whether an edge
//! moves its arrays or lends them depends on what happens at its far end: see [`crate::demand`].

mod build;
mod indices;
mod key;
mod operations;
mod through;

use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use fcc_cps::graph::Flow;
use fcc_cps::ir::*;
use fcc_cps::raises::Raises;
use smallvec::SmallVec;

pub use self::indices::Indices;
pub use self::key::{Guard, Key, Overlap};
use crate::classes::Class;
use crate::point::Point;
use crate::shapes::Leaf;

/// The arrays at one leaf of a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place(u32);
entity_impl!(Place, "place");

/// An edge between places.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct EdgeId(u32);
entity_impl!(EdgeId, "edge");

/// What a call calls: a function, or all the closures of a class.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct UnitId(u32);
entity_impl!(UnitId, "unit");

/// The places of a value's leaves, which are consecutive.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Places {
    start: usize,
    count: usize,
}

impl Places {
    pub fn iter(self) -> impl Iterator<Item = Place> {
        (self.start..self.start + self.count).map(Place::new)
    }

    pub fn get(self, leaf: usize) -> Place {
        Place::new(self.start + leaf)
    }

    /// Which leaf `place` is.
    pub fn position(self, place: Place) -> Option<usize> {
        place.index().checked_sub(self.start).filter(|&leaf| leaf < self.count)
    }
}

/// A point of a function.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Location {
    pub function: FunctionId,
    pub point: Point,
}

impl Location {
    /// The call at this point, which is one's.
    pub fn call_in(self, program: &Program) -> &Call {
        program.functions[self.function][self.point.label].transfer.call().expect("a call")
    }
}

/// What is known of a place.
pub struct PlaceData {
    pub role: Role,
    pub leaf: Leaf,
    /// Absent for a place that belongs to no function's code.
    pub binding: Option<Bound>,
    pub incoming: SmallVec<[EdgeId; 2]>,
    pub outgoing: SmallVec<[EdgeId; 2]>,
}

/// Where a place is bound, and how code can reach it.
#[derive(Clone, Copy)]
pub struct Bound {
    pub at: Location,
    pub value: Atom,
    pub class: Class,
    /// Its position among the leaves of `value`.
    pub leaf: usize,
}

/// What a place stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A variable that has what its incoming edges bring, or a new array.
    Local,
    Parameter,
    /// A unit's result, by position.
    Result(UnitId, usize),
    /// A slot of an array, or a field of an opaque value, which the edge leads from.
    Part(EdgeId),
    /// What the edge loaded from a cell.
    Loaded(EdgeId),
    /// All the cells of a class.
    Cell,
    /// Static data.
    Constant,
    /// Where plain reads lead.
    Reader,
    /// The array that an update overwrites.
    Operand,
}

/// A way for arrays to get from one place to another.
pub struct Edge {
    pub from: Place,
    pub to: Place,
    pub kind: Kind,
    /// Absent unless the edge is a use of a variable.
    pub at: Option<Location>,
    /// The operation.
    pub span: Span,
    /// Where the source mentions the array: the operation, or a tuple that it is given.
    pub mention: Span,
}

/// The kinds of edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// To a variable of the same function.
    Local,
    /// From a container to one of its parts.
    Part(Key),
    /// From the slots of an update's operand to those of its result, all but the one overwritten.
    Rest(Option<Key>),
    /// To a reader, an operand or a result.
    Use,
    /// From an argument to a parameter.
    Enter,
    /// From a unit's result to its caller.
    Leave,
    /// From an argument to the result of the same call, through this parameter.
    Through(Place),
    /// Into a cell, or to whoever catches an exception.
    Store,
    /// Out of a cell.
    Load(Key),
    /// From all that is raised to a handler.
    Catch,
}

/// The places through which a unit meets its callers.
#[derive(Default)]
pub struct Unit {
    pub parameters: Vec<Places>,
    pub results: Vec<Places>,
    /// Its calls, as indices of [`Graph::links`].
    pub callers: Vec<usize>,
}

/// A call. That of a class of closures to one of its functions has no location.
pub struct Link {
    pub caller: UnitId,
    pub callee: UnitId,
    pub at: Option<Location>,
    /// The edges that enter the callee.
    pub arguments: Vec<EdgeId>,
    /// The edges that leave it.
    pub results: Vec<EdgeId>,
}

/// An update.
pub struct Modifier {
    pub at: Location,
    pub site: SiteId,
    /// The edge from its array to its [`Role::Operand`]; absent if that array is undefined.
    pub edge: Option<EdgeId>,
}

/// A step that concerns cells.
#[derive(Clone, Copy)]
pub struct Event {
    pub step: usize,
    pub span: Span,
    pub action: Action,
}

/// What an [`Event`] does.
#[derive(Clone, Copy)]
pub enum Action {
    Load { cell: Places, key: Key, into: Places },
    Store { cell: Places, key: Key },
    Call(UnitId),
}

/// What is kept of each function.
pub struct Body {
    pub unit: UnitId,
    pub flow: Flow,
    /// The places of its variables, among others.
    pub places: Places,
    pub events: SecondaryMap<Label, Vec<Event>>,
    /// The continuations that can lead back to themselves.
    pub cyclic: EntitySet<Label>,
    /// Where each variable is bound.
    pub definitions: SecondaryMap<Variable, Option<Point>>,
}

impl Body {
    /// What the transfer of a continuation calls, if anything.
    pub fn callee(&self, label: Label) -> Option<UnitId> {
        match self.events[label].last()?.action {
            Action::Call(unit) => Some(unit),
            Action::Load { .. } | Action::Store { .. } => None,
        }
    }

    pub fn indices<'a>(&'a self, function: &'a Function) -> Indices<'a> {
        Indices { function, flow: &self.flow, definitions: &self.definitions }
    }
}

/// The places of a program.
#[derive(Default)]
pub struct Graph {
    pub places: PrimaryMap<Place, PlaceData>,
    pub edges: PrimaryMap<EdgeId, Edge>,
    pub units: PrimaryMap<UnitId, Unit>,
    pub links: Vec<Link>,
    pub bodies: std::collections::BTreeMap<FunctionId, Body>,
    pub modifiers: Vec<Modifier>,
    /// The reads of slots that never meet the same slot of an array twice.
    pub sweeps: EntitySet<EdgeId>,
    /// The slots of the operands of updates.
    pub updated: EntitySet<Place>,
    /// The steps that fill an array under construction, each with the place of its result.
    pub initialisers: Vec<(Location, Place)>,
    /// Places whose arrays are duplicated behind the graph's back, by a blit or by a cycle.
    pub duplicated: Vec<Place>,
    /// What calls may raise.
    pub raises: Raises,
}

impl std::ops::Index<Place> for Graph {
    type Output = PlaceData;

    fn index(&self, place: Place) -> &PlaceData {
        &self.places[place]
    }
}

impl std::ops::Index<EdgeId> for Graph {
    type Output = Edge;

    fn index(&self, edge: EdgeId) -> &Edge {
        &self.edges[edge]
    }
}

impl Graph {
    fn add_edge(&mut self, edge: Edge) -> EdgeId {
        let (from, to) = (edge.from, edge.to);
        let id = self.edges.push(edge);
        self.places[from].outgoing.push(id);
        self.places[to].incoming.push(id);
        id
    }

    /// Where a variable's place is bound.
    pub fn bound(&self, place: Place) -> Bound {
        self[place].binding.expect("the place of a variable")
    }

    /// The place, and then the containers that it is a part of, from the inside out.
    pub fn lineage(&self, place: Place) -> impl Iterator<Item = Place> {
        std::iter::successors(Some(place), |&place| match self[place].role {
            Role::Part(edge) => Some(self[edge].from),
            _ => None,
        })
    }

    /// Whether a place has too many uses for each to be searched on behalf of each other.
    pub fn is_crowded(&self, place: Place) -> bool {
        self[place].outgoing.len() > 256
    }

    /// The outermost container of a place.
    pub fn root(&self, place: Place) -> Place {
        self.lineage(place).last().unwrap_or(place)
    }

    /// Adds to each unit's set of bits those of all that it calls.
    pub fn spread_to_callers(&self, masks: &mut SecondaryMap<UnitId, u128>) {
        self.spread_along(masks, |_| true);
    }

    /// Adds to each unit's set of bits those of all that it reaches by calls that `counts`.
    pub fn spread_along(
        &self,
        masks: &mut SecondaryMap<UnitId, u128>,
        counts: impl Fn(&Link) -> bool,
    ) {
        let mut pending: Vec<_> = self.units.keys().filter(|&unit| masks[unit] != 0).collect();
        while let Some(unit) = pending.pop() {
            let links = self.units[unit].callers.iter().map(|&link| &self.links[link]);
            for caller in links.filter(|link| counts(link)).map(|link| link.caller) {
                if masks[unit] & !masks[caller] != 0 {
                    masks[caller] |= masks[unit];
                    pending.push(caller);
                }
            }
        }
    }
}
