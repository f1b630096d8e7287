//! Δ: whatever is moved must not be needed afterwards. Where that fails, the array is marked.
//!
//! The marks keep the invariant on which soundness rests: an array that is not marked has one
//! owner, and all who borrow it are known to the function that has that owner.

mod attempts;
mod cells;
mod effects;
mod endings;
mod loads;
mod loans;
mod moves;
mod parts;

use std::rc::Rc;

use cranelift_entity::EntitySet;
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::attempts::Attempts;
use self::effects::Effects;
use self::endings::Sequel;
use crate::demand::{Demand, Level, Resigned};
use crate::liveness::Range;
use crate::places::*;
use crate::point::Point;
use crate::{Cause, Options, Refusal};

/// How many times the demands are worked out anew after some place has resigned.
const MOST_ROUNDS: usize = 4;

/// A refusal whose spans may still be those of inlined code, with the function that it arose in.
#[derive(Clone, Copy)]
pub struct Blame {
    pub refusal: Refusal,
    pub function: FunctionId,
}

/// An order to set the shared bit of the arrays at a place.
#[derive(Clone)]
pub struct Mark {
    pub place: Place,
    /// It comes before this step.
    pub at: Location,
    /// If there are any, it is only made when one of them holds.
    pub guards: Vec<Guard>,
    /// The edge that carries the marked arrays away, if the mark is made for one.
    pub edge: Option<EdgeId>,
    pub blame: Blame,
}

/// Where Δ fails.
pub struct Findings {
    pub demand: Demand,
    pub marks: Vec<Mark>,
    /// The moves that can never be made, by edge. Each has a mark, or is an update that copies.
    pub refused: FxHashMap<EdgeId, Blame>,
    /// The updates whose result has rows that were read from their operand and are still in use.
    pub bequests: EntitySet<EdgeId>,
    /// The jumps that pass such rows on, which are only read.
    pub lasting: EntitySet<EdgeId>,
    /// The arguments that their callers may still own after the call.
    pub attempts: EntitySet<EdgeId>,
}

impl Findings {
    /// Checks every move, taking the demands as they are.
    pub fn first(program: &Program, graph: &Graph, options: Options) -> Findings {
        Findings::given(program, graph, &Resigned::default(), options)
    }

    /// Withdraws the demands that are never met, since they only cause marks further back.
    pub fn settle(mut self, program: &Program, graph: &Graph, options: Options) -> Findings {
        let mut resigned = Resigned::default();
        for _ in 0..MOST_ROUNDS {
            let hopeless: Vec<_> = (graph.places.keys())
                .filter(|&place| self.demand[place] == Level::Owned)
                .filter_map(|place| Some((place, self.always_refused(graph, place)?)))
                .filter(|&(place, _)| {
                    graph[place].role == Role::Operand || graph[place].binding.is_some()
                })
                .collect();
            if hopeless.is_empty() {
                break;
            }
            resigned.extend(hopeless);
            self = Findings::given(program, graph, &resigned, options);
        }
        for (&place, &blame) in &resigned {
            if graph[place].role == Role::Operand {
                self.refused.insert(graph[place].incoming[0], blame);
            }
        }
        self
    }

    /// The place whose arrays include those of `place`, for as long as both are in use: its outermost
    /// container, or an earlier version of that.
    pub fn head(&self, graph: &Graph, mut place: Place) -> Place {
        loop {
            place = graph.root(place);
            match graph[place].incoming.first().filter(|&&edge| self.bequests.contains(edge)) {
                Some(&edge) => place = graph[edge].from,
                None => return place,
            }
        }
    }

    /// Why an operand or a parameter never gets an array of its own, if it never does.
    fn always_refused(&self, graph: &Graph, place: Place) -> Option<Blame> {
        if !matches!(graph[place].role, Role::Operand | Role::Parameter) {
            return None;
        }
        let mut first = None;
        for &edge in graph[place].incoming.iter().filter(|&&edge| graph[edge].from != place) {
            let blame = match graph[edge].at {
                Some(_) => self.refused.get(&edge).copied(),
                None => self.always_refused(graph, graph[edge].from),
            };
            first.get_or_insert(blame?);
        }
        first
    }

    fn given(program: &Program, graph: &Graph, resigned: &Resigned, options: Options) -> Findings {
        let demand = Demand::of(graph, resigned);
        let effects = Effects::of(program, graph, &demand);
        let Attempts { sequels, edges: attempts } = Attempts::of(program, graph, &demand, options);
        let context = Context {
            program,
            graph,
            demand: &demand,
            resigned,
            effects: &effects,
            sequels: &sequels,
            options,
        };
        let mut output = Output::default();
        for &id in graph.bodies.keys() {
            Checker::new(context, id, &mut output).check_moves();
        }
        loads::protect(context, &mut output);
        Findings {
            marks: output.marks,
            refused: output.refused,
            bequests: output.bequests,
            lasting: output.lasting,
            attempts,
            demand,
        }
    }
}

/// What the checks of all functions share.
#[derive(Clone, Copy)]
struct Context<'a> {
    program: &'a Program,
    graph: &'a Graph,
    demand: &'a Demand,
    resigned: &'a Resigned,
    effects: &'a Effects,
    sequels: &'a FxHashMap<EdgeId, Sequel>,
    options: Options,
}

#[derive(Default)]
struct Output {
    marks: Vec<Mark>,
    refused: FxHashMap<EdgeId, Blame>,
    bequests: EntitySet<EdgeId>,
    lasting: EntitySet<EdgeId>,
    /// The moves that take arrays out of a cell without marking them.
    takes: Vec<EdgeId>,
}

/// Checks one function.
struct Checker<'a> {
    context: Context<'a>,
    graph: &'a Graph,
    id: FunctionId,
    function: &'a Function,
    body: &'a Body,
    ranges: FxHashMap<Place, Rc<Range<EdgeId>>>,
    loans: FxHashMap<Place, Rc<[EdgeId]>>,
    /// For the slots of an update's result, the reads of earlier versions that still borrow from them.
    inherited: FxHashMap<Place, Vec<EdgeId>>,
    output: &'a mut Output,
}

/// A step that takes arrays, from which on they must not be needed.
#[derive(Clone, Copy)]
struct Moment<'a> {
    point: Point,
    /// Present if it is a call that takes them only when it ends in certain ways.
    sequel: Option<&'a Sequel>,
}

impl From<Point> for Moment<'_> {
    fn from(point: Point) -> Self {
        Moment { point, sequel: None }
    }
}

impl Moment<'_> {
    /// The continuations that go on without the arrays.
    fn successors(self, function: &Function) -> SmallVec<[Label; 2]> {
        let all = || function[self.point.label].transfer.successors();
        self.sequel.map_or_else(all, |sequel| sequel.labels().collect())
    }

    /// Whether an exception leads to that successor.
    fn is_caught_at(self, function: &Function, label: Label) -> bool {
        let handler = function[self.point.label].transfer.call().and_then(|call| call.handler);
        self.sequel.map_or(handler == Some(label), |sequel| !sequel.returned.contains(&label))
    }
}

/// What stands in the way of a move.
#[derive(Clone, Copy)]
struct Obstacle {
    cause: Cause,
    span: Span,
    /// Present if it is only in the way when this holds.
    guard: Option<Guard>,
}

impl<'a> Checker<'a> {
    fn new(context: Context<'a>, id: FunctionId, output: &'a mut Output) -> Self {
        let (graph, function) = (context.graph, &context.program.functions[id]);
        let (body, (ranges, loans, inherited)) = (&graph.bodies[&id], Default::default());
        Checker { context, graph, id, function, body, ranges, loans, inherited, output }
    }

    /// The places of the function's variables.
    fn places(&self) -> impl Iterator<Item = Place> + use<'a> {
        let (graph, body) = (self.graph, self.body);
        let parameters = graph.units[body.unit].parameters.iter().flat_map(|places| places.iter());
        parameters.chain(body.places.iter().filter(|&place| graph[place].binding.is_some()))
    }

    fn home(&self, place: Place) -> Point {
        self.graph.bound(place).at.point
    }

    /// An order on points in which only back edges lead down.
    fn rank(&self, point: Point) -> (u32, usize) {
        (self.body.flow.position[point.label], point.step)
    }

    /// A quick test that is false only if no path leads from one point to the other.
    fn may_run_before(&self, earlier: Point, later: Point) -> bool {
        self.rank(earlier) <= self.rank(later) || self.body.cyclic.contains(earlier.label)
    }

    fn precedes(&self, earlier: Point, later: Point) -> bool {
        earlier.precedes(later, &self.body.flow)
    }

    /// Whether code at `point` can name an operand.
    fn is_available(&self, atom: Atom, point: Point) -> bool {
        let bound =
            |variable| self.body.definitions[variable].is_some_and(|at| self.precedes(at, point));
        atom.variable().is_none_or(bound)
    }

    fn range(&mut self, place: Place) -> Rc<Range<EdgeId>> {
        let (graph, demand, flow) = (self.graph, self.context.demand, &self.body.flow);
        let range = || Rc::new(range_of(graph, flow, place, |edge| demand.is_use(edge)));
        self.ranges.entry(place).or_insert_with(range).clone()
    }

    /// Where the source mentions the arrays of an edge. A jump that the compiler made up is not in
    /// the source, and stands for the first use beyond it.
    fn mention(&self, edge: EdgeId) -> Span {
        const MOST_JUMPS: usize = 8;
        let (graph, demand) = (self.graph, self.context.demand);
        let onward = |edge: &&Edge| {
            let mut edges = graph[edge.to].outgoing.iter().map(|&next| &graph[next]);
            edges.find(|next| edge.kind == Kind::Local && demand.is_use(next))
        };
        let edges = std::iter::successors(Some(&graph[edge]), onward).take(MOST_JUMPS);
        edges.map(|edge| edge.mention).find(|&span| span != Span::NONE).unwrap_or(Span::NONE)
    }

    fn blame(&self, moved_at: Span, obstacle: Obstacle) -> Blame {
        let blocked_by = if obstacle.span == Span::NONE { moved_at } else { obstacle.span };
        let moved_at = if moved_at == Span::NONE { blocked_by } else { moved_at };
        Blame {
            refusal: Refusal { cause: obstacle.cause, moved_at, blocked_by },
            function: self.id,
        }
    }
}

/// Where a variable's place is live, if the edges that `counts` are its uses.
pub fn range_of(
    graph: &Graph,
    flow: &fcc_cps::graph::Flow,
    place: Place,
    counts: impl Fn(&Edge) -> bool,
) -> Range<EdgeId> {
    let edges = graph[place].outgoing.iter().filter(|&&edge| counts(&graph[edge]));
    let uses = edges.filter_map(|&edge| Some((graph[edge].at?.point, edge))).collect();
    Range::new(flow, graph.bound(place).at.point.label, uses)
}
