//! Builds the graph of places: units, transfers and calls.

use fcc_cps::graph::{CallGraph, components};
use rustc_hash::FxHashMap;

use super::*;
use crate::classes::{Classes, Part};
use crate::point::definitions;
use crate::shapes::Shapes;

impl Graph {
    pub fn of(program: &Program, calls: &CallGraph, classes: &Classes, shapes: &Shapes) -> Graph {
        let mut builder = Builder::new(program, classes, shapes);
        for &id in &calls.functions {
            builder.declare(id);
        }
        for &id in &calls.functions {
            builder.function(id);
        }
        through::summarise(&mut builder.graph);
        builder.graph.raises = Raises::of(program, calls);
        builder.graph
    }
}

/// A place as a leaf of some variable.
#[derive(Clone, Copy)]
pub(super) struct Held {
    pub place: Place,
    /// The construction that put it into that variable, if any.
    pub mention: Span,
}

/// The place at each leaf of a value. A leaf of another constructor has none.
pub(super) type Value = SmallVec<[Option<Held>; 1]>;

/// What tells one class of cells from another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum CellName {
    Part(Class, Part),
    Global(Global),
    Exception,
}

pub(super) struct Builder<'a> {
    pub program: &'a Program,
    pub classes: &'a Classes,
    pub shapes: &'a Shapes,
    pub graph: Graph,
    pub reader: Place,
    functions: FxHashMap<FunctionId, UnitId>,
    closures: FxHashMap<Class, UnitId>,
    cells: FxHashMap<CellName, Places>,
    /// The step in hand, and its text.
    pub at: Location,
    pub span: Span,
    pub values: SecondaryMap<Variable, Value>,
}

impl<'a> Builder<'a> {
    fn new(program: &'a Program, classes: &'a Classes, shapes: &'a Shapes) -> Self {
        let mut graph = Graph::default();
        let leaf = Leaf { class: None, hidden_in: None, beneath: 0 };
        let reader = graph.add_place(Role::Reader, leaf, None);
        let point = Point::start(program.functions[program.main].entry);
        Builder {
            program,
            classes,
            shapes,
            graph,
            reader,
            functions: FxHashMap::default(),
            closures: FxHashMap::default(),
            cells: FxHashMap::default(),
            at: Location { function: program.main, point },
            span: Span::NONE,
            values: SecondaryMap::new(),
        }
    }

    pub fn class(&self, atom: Atom) -> Option<Class> {
        self.classes.of_atom(self.at.function, atom)
    }

    /// New places for the leaves of a class, which belong to `holder` if there is one.
    fn allocate(
        &mut self,
        class: Option<Class>,
        role: Role,
        holder: Option<(Atom, Location)>,
    ) -> Places {
        let leaves = &self.shapes[class].leaves;
        let places = Places { start: self.graph.places.len(), count: leaves.len() };
        for (index, &leaf) in leaves.iter().enumerate() {
            let bound = |((value, at), class)| Bound { at, value, class, leaf: index };
            self.graph.add_place(role, leaf, holder.zip(class).map(bound));
        }
        places
    }

    /// Gives a variable places of its own.
    pub fn define(&mut self, variable: Variable, point: Point) -> Places {
        let holder = (variable.into(), Location { point, ..self.at });
        let places = self.allocate(self.class(variable.into()), Role::Local, Some(holder));
        self.name(variable, places);
        places
    }

    fn name(&mut self, variable: Variable, places: Places) {
        if places.count > 0 {
            self.values[variable] = held(places);
        }
    }

    /// The places of an operand.
    pub fn value(&mut self, atom: Atom) -> Value {
        match atom {
            Atom::Variable(variable) => self.values[variable].clone(),
            Atom::Constant(constant) if self.classes.has_array(constant) => {
                let point = Point { step: self.at.point.step - 1, ..self.at.point };
                let holder = (atom, Location { point, ..self.at });
                held(self.allocate(self.class(atom), Role::Constant, Some(holder)))
            }
            _ => Value::new(),
        }
    }

    /// The places of a class of cells, whose contents have the class `contents`.
    pub fn cell(&mut self, name: CellName, contents: Option<Class>) -> Places {
        if self.shapes[contents].leaves.is_empty() {
            return Places::default();
        }
        if !self.cells.contains_key(&name) {
            let places = self.allocate(contents, Role::Cell, None);
            self.cells.insert(name, places);
        }
        self.cells[&name]
    }

    /// Adds a use of a variable at the step in hand.
    pub fn edge(&mut self, from: Held, to: Place, kind: Kind) -> EdgeId {
        let mention = if from.mention == Span::NONE { self.span } else { from.mention };
        let (at, span) = (Some(self.at), self.span);
        self.graph.add_edge(Edge { from: from.place, to, kind, at, span, mention })
    }

    /// Adds an edge that is no use of a variable.
    pub fn wire(&mut self, from: Place, to: Place, kind: Kind) -> EdgeId {
        self.graph.add_edge(Edge { from, to, kind, at: None, span: self.span, mention: self.span })
    }

    /// Hands each leaf of an operand to the same leaf of `to`.
    pub fn pass(&mut self, atom: Atom, to: Places, kind: Kind) -> Vec<EdgeId> {
        let pairs = self.value(atom).into_iter().zip(to.iter());
        pairs.filter_map(|(from, to)| Some(self.edge(from?, to, kind))).collect()
    }

    fn body(&mut self) -> &mut Body {
        self.graph.bodies.get_mut(&self.at.function).expect("the function in hand has a body")
    }

    pub fn event(&mut self, action: Action) {
        let (Point { label, step }, span) = (self.at.point, self.span);
        self.body().events[label].push(Event { step, span, action });
    }

    fn add_unit(&mut self, parameters: Vec<Places>, results: &[Option<Class>]) -> UnitId {
        let unit = self.graph.units.next_key();
        let results: Vec<_> =
            results.iter().map(|&class| self.allocate(class, Role::Local, None)).collect();
        for (position, place) in results.iter().flat_map(|places| places.iter()).enumerate() {
            self.graph.places[place].role = Role::Result(unit, position);
        }
        self.graph.units.push(Unit { parameters, results, callers: Vec::new() })
    }

    fn declare(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        self.at = Location { function: id, point: Point::start(function.entry) };
        let parameters = (function.parameters().iter().map(|&parameter| Atom::from(parameter)))
            .map(|atom| self.allocate(self.class(atom), Role::Parameter, Some((atom, self.at))))
            .collect();
        let results: Vec<_> =
            (0..function.results.len()).map(|index| self.classes.of_result(id, index)).collect();
        let unit = self.add_unit(parameters, &results);
        self.functions.insert(id, unit);
    }

    /// The unit that stands for all the closures of a class. Its first parameter is the closure.
    fn closure_unit(&mut self, class: Class, arguments: usize, results: usize) -> UnitId {
        if let Some(&unit) = self.closures.get(&class) {
            return unit;
        }
        let classes = self.classes;
        let parameters = (0..arguments).map(|index| classes.of_part(class, Part::Parameter(index)));
        let parameters = ([Some(class)].into_iter().chain(parameters))
            .map(|class| self.allocate(class, Role::Parameter, None))
            .collect();
        let results: Vec<_> =
            (0..results).map(|index| classes.of_part(class, Part::Result(index))).collect();
        let unit = self.add_unit(parameters, &results);
        self.closures.insert(class, unit);
        for &(target, captured) in &classes.members(class).closures {
            self.dispatch(class, unit, self.functions[&target], captured);
        }
        unit
    }

    /// Links the unit of a class of closures to one of its functions.
    fn dispatch(&mut self, class: Class, caller: UnitId, callee: UnitId, captured: usize) {
        let given = self.graph.units[caller].parameters.clone();
        let taken = self.graph.units[callee].parameters.clone();
        let mut arguments = Vec::new();
        for to in taken[..captured].iter().flat_map(|places| places.iter()) {
            let leaf = self.shapes[Some(class)].covering(&self.graph[to].leaf);
            arguments.extend(leaf.map(|leaf| self.wire(given[0].get(leaf), to, Kind::Enter)));
        }
        for (from, to) in given[1..].iter().zip(&taken[captured..]) {
            let pairs = from.iter().zip(to.iter());
            arguments.extend(pairs.map(|(from, to)| self.wire(from, to, Kind::Enter)));
        }
        let results = self.graph.units[caller].results.clone();
        self.link(Link { caller, callee, at: None, arguments, results: Vec::new() }, &results);
    }

    /// Records a call, whose results go to `results`.
    fn link(&mut self, mut link: Link, results: &[Places]) {
        for (from, to) in self.graph.units[link.callee].results.clone().iter().zip(results) {
            let pairs = from.iter().zip(to.iter());
            link.results.extend(pairs.map(|(from, to)| self.wire(from, to, Kind::Leave)));
        }
        self.graph.units[link.callee].callers.push(self.graph.links.len());
        self.graph.links.push(link);
    }

    fn function(&mut self, id: FunctionId) {
        let (function, unit) = (&self.program.functions[id], self.functions[&id]);
        let flow = Flow::of(function);
        let (order, definitions) = (flow.order.clone(), definitions(function, &flow));
        let (places, events) =
            (Places { start: self.graph.places.len(), count: 0 }, SecondaryMap::new());
        let cyclic = cyclic(&flow);
        self.graph.bodies.insert(id, Body { unit, flow, places, events, cyclic, definitions });
        self.at.function = id;
        self.values.clear();
        let joins = self.define_parameters(function, unit, &order);
        let mut handlers = EntitySet::new();
        for label in order {
            for (index, binding) in function[label].bindings.iter().enumerate() {
                (self.at.point, self.span) = (Point::binding(label, index), binding.span);
                self.binding(binding);
            }
            self.at.point = Point::transfer(function, label);
            self.transfer(unit, &function[label].transfer, &joins);
            let handler = function[label].transfer.call().and_then(|call| call.handler);
            if let Some(handler) = handler.filter(|&handler| handlers.insert(handler)) {
                let raised = self.cell(CellName::Exception, self.classes.of_exception());
                for (from, to) in raised.iter().zip(joins[handler][0].iter()) {
                    self.wire(from, to, Kind::Catch);
                }
            }
        }
        self.body().places.count = self.graph.places.len() - places.start;
    }

    /// Gives the places of the parameters of each continuation.
    fn define_parameters(
        &mut self,
        function: &Function,
        unit: UnitId,
        order: &[Label],
    ) -> SecondaryMap<Label, Vec<Places>> {
        let mut joins = SecondaryMap::<Label, Vec<Places>>::new();
        joins[function.entry] = self.graph.units[unit].parameters.clone();
        for (&parameter, &places) in function.parameters().iter().zip(&joins[function.entry]) {
            self.name(parameter, places);
        }
        for &label in &order[1..] {
            let parameters = function[label].parameters.iter();
            joins[label] =
                parameters.map(|&parameter| self.define(parameter, Point::start(label))).collect();
        }
        joins
    }

    fn transfer(
        &mut self,
        unit: UnitId,
        transfer: &Transfer,
        joins: &SecondaryMap<Label, Vec<Places>>,
    ) {
        let (atoms, targets, kind, span) = match transfer {
            Transfer::Jump(target, atoms, span) => {
                (&atoms[..], joins[*target].clone(), Kind::Local, span)
            }
            Transfer::Return(atoms, span) => {
                (&atoms[..], self.graph.units[unit].results.clone(), Kind::Use, span)
            }
            Transfer::Raise(atom, span) => {
                let raised = self.cell(CellName::Exception, self.classes.of_exception());
                (std::slice::from_ref(atom), vec![raised], Kind::Store, span)
            }
            Transfer::Call(call) => return self.call(unit, call, joins),
            Transfer::Branch(..) | Transfer::Switch { .. } | Transfer::Unreachable => return,
        };
        self.span = *span;
        for (&atom, to) in atoms.iter().zip(targets) {
            self.pass(atom, to, kind);
        }
    }

    fn call(&mut self, caller: UnitId, call: &Call, joins: &SecondaryMap<Label, Vec<Places>>) {
        self.span = call.span;
        let results = match call.returns {
            Some(label) => joins[label].clone(),
            None => self.graph.units[caller].results.clone(),
        };
        let (callee, closure) = match call.callee {
            Callee::Function(target) => (self.functions[&target], None),
            Callee::Closure(closure) => {
                let Some(class) = self.class(closure) else { return };
                (self.closure_unit(class, call.arguments.len(), results.len()), Some(closure))
            }
            Callee::Static(_) | Callee::Control(_) => unreachable!("removed by earlier passes"),
        };
        let parameters = self.graph.units[callee].parameters.clone();
        let arguments = (closure.iter().chain(&call.arguments).zip(parameters))
            .flat_map(|(&atom, to)| self.pass(atom, to, Kind::Enter))
            .collect();
        self.event(Action::Call(callee));
        let link = Link { caller, callee, at: Some(self.at), arguments, results: Vec::new() };
        self.link(link, &results);
    }
}

impl Graph {
    pub(super) fn add_place(&mut self, role: Role, leaf: Leaf, binding: Option<Bound>) -> Place {
        let (incoming, outgoing) = Default::default();
        self.places.push(PlaceData { role, leaf, binding, incoming, outgoing })
    }
}

/// The continuations that lie on a cycle.
fn cyclic(flow: &Flow) -> EntitySet<Label> {
    let components = components(flow.order.iter().copied(), |label| &flow.predecessors[label]);
    let is_cycle =
        |labels: &Vec<Label>| labels.len() > 1 || flow.predecessors[labels[0]].contains(&labels[0]);
    let mut cyclic = EntitySet::new();
    cyclic.extend(components.into_iter().filter(is_cycle).flatten());
    cyclic
}

fn held(places: Places) -> Value {
    places.iter().map(|place| Some(Held { place, mention: Span::NONE })).collect()
}
