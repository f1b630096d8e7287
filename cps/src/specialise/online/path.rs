//! Runs the source symbolically from a node, writing what cannot be done now, until each path ends
//! or comes to another node.
//!
//! Nodes are made at tests on dynamic values, so code between two tests is copied for each way of
//! reaching it. That is what removes tags and jumps to jumps.

use rustc_hash::FxHashMap;

use super::Specialiser;
use super::memo::{NodeId, Owner};
use super::parts::MOST_ELEMENTS;
use super::residual::Output;
use super::value::{Head, Level, Value};
use crate::ir::*;
use crate::specialise::evaluate::select;

/// A path that has written this much stops at the next place where another could join it.
pub const MOST_COPIED: usize = 32;
/// A loop whose tests are all known is unrolled if it ends within this many turns.
pub const MOST_TURNS: usize = 2 * MOST_ELEMENTS;

#[derive(Clone)]
pub struct Path {
    pub function: FunctionId,
    pub label: Label,
    pub variables: FxHashMap<Variable, Value>,
    /// The calls that were unfolded and have not returned.
    pub stack: Value,
    pub output: Output,
    /// Whether it has just started from a node.
    pub is_at_node: bool,
    /// How often it has come to each family.
    turns: FxHashMap<u64, usize>,
}

/// Whether a path goes on, at its `label`.
#[derive(PartialEq, Eq)]
pub enum Progress {
    Goes,
    Ended,
}

/// A path before the bindings of a continuation.
struct Checkpoint {
    /// The residual continuation, and how many bindings it had.
    label: Label,
    bindings: usize,
    stores: usize,
    /// The variables and the stack, if an assignment to a cell may change them.
    state: Option<(FxHashMap<Variable, Value>, Value)>,
}

impl Path {
    /// A copy that goes on in another residual continuation.
    pub fn fork(&self, label: Label) -> Path {
        Path { output: Output { label, ..self.output.clone() }, is_at_node: false, ..self.clone() }
    }

    /// See [`Output::settle`].
    pub fn settle(&mut self) {
        if self.output.stores > 0 {
            self.replace_all(|all, output| output.settle(all));
        }
    }

    /// Changes all the variables and the stack as one tuple, so that what they share stays shared.
    pub fn replace_all(&mut self, change: impl FnOnce(&Value, &Output) -> Value) {
        let values = self.variables.values().chain([&self.stack]).cloned().collect();
        let all = change(&Value::partial(TypeId::UNIT, Head::Product, values), &self.output);
        let places = self.variables.values_mut().chain([&mut self.stack]);
        let changed = &all.as_partial().expect("a tuple").parts;
        places.zip(changed).for_each(|(place, value)| *place = value.clone());
    }
}

impl Specialiser<'_, '_> {
    /// Writes the code of a node, in place of what it had.
    pub(super) fn run_node(&mut self, id: NodeId) {
        self.node = id;
        let (unit, label, pattern) =
            (self.nodes[id].unit, self.nodes[id].label, self.nodes[id].pattern.clone());
        self.spend(pattern.cost);
        let residual = self.residual(unit);
        residual[label] = Continuation::default();
        let holes: Vec<_> =
            pattern.holes.iter().map(|&ty| residual.add_parameter(label, ty)).collect();
        let path = self.start(&pattern.fill(&holes), Output::new(unit, label));
        self.paths.push(path);
        while let Some(mut path) = self.paths.pop() {
            while !self.is_stopped() && self.step(&mut path) == Progress::Goes {
                path.is_at_node = false;
            }
        }
    }

    fn start(&mut self, state: &Value, output: Output) -> Path {
        let state = state.as_partial().expect("a state");
        let (Head::Point(function, _) | Head::Entry(function)) = state.head else {
            unreachable!("a node is at a point or an entry")
        };
        let source = &self.source.functions[function];
        let (variables, turns) = Default::default();
        let (label, stack) = (source.entry, Value::EMPTY_STACK);
        let mut path = Path { function, label, variables, stack, output, is_at_node: true, turns };
        if let Head::Point(_, label) = state.head {
            path.label = label;
            self.restore(&mut path, &self.source.layout(function).live[label], &state.parts);
            return path;
        }
        let mut arguments = state.parts.clone();
        for &ty in &source.parameter_types(source.entry)[arguments.len()..] {
            let parameter = self.residual(path.output.unit).add_parameter(path.output.label, ty);
            arguments.push(Value::Dynamic(parameter, ty));
        }
        self.pass(&mut path, source.entry, arguments);
        path
    }

    /// Takes the variables and the stack from the parts of a point or a frame.
    pub(super) fn restore(&mut self, path: &mut Path, variables: &[Variable], parts: &[Value]) {
        path.variables.clear();
        path.stack = parts[variables.len()].clone();
        for (&variable, value) in variables.iter().zip(parts) {
            self.define(path, variable, value.clone());
        }
    }

    /// Gives a variable of the source its value, and its name to the residual variable.
    pub(super) fn define(&mut self, path: &mut Path, variable: Variable, value: Value) {
        let binder = &self.source.functions[path.function].variables[variable];
        if let Value::Dynamic(residual, _) = value
            && let unnamed = &mut self.residual(path.output.unit).variables[residual]
            && unnamed.span == Span::NONE
        {
            *unnamed = binder.clone();
        }
        path.variables.insert(variable, value);
    }

    pub(super) fn value(&mut self, path: &Path, atom: Atom) -> Value {
        match atom {
            Atom::Variable(variable) => path.variables[&variable].clone(),
            _ => Value::Known(atom, Level::Plain),
        }
    }

    pub(super) fn values(&mut self, path: &Path, atoms: &[Atom]) -> Vec<Value> {
        atoms.iter().map(|&atom| self.value(path, atom)).collect()
    }

    /// Whether the path is in code that would have run anyway, and not in a call that was unfolded.
    pub(super) fn is_in_root(&self, path: &Path) -> bool {
        self.units[path.output.unit].root == Some(path.function)
            && path.stack.as_partial().is_none()
    }

    /// Goes to a continuation of the path's function.
    pub(super) fn go(&mut self, path: &mut Path, label: Label, arguments: Vec<Value>) -> Progress {
        self.pass(path, label, arguments);
        let flow = &self.source.layout(path.function).flow;
        if flow.predecessors[label].len() == 1 {
            return Progress::Goes;
        }
        self.dispatch_on_counter(path);
        self.arrive(path)
    }

    fn pass(&mut self, path: &mut Path, label: Label, arguments: Vec<Value>) {
        path.label = label;
        let parameters = &self.source.functions[path.function][label].parameters;
        for (&parameter, argument) in parameters.iter().zip(arguments) {
            let value = self.as_parameter(path, parameter, argument);
            self.define(path, parameter, value);
        }
    }

    /// Comes to a place where paths may join, and stops there if it is or should be a node.
    pub(super) fn arrive(&mut self, path: &mut Path) -> Progress {
        let found = self.state(path);
        let state = self.bound_growth(found.clone(), false, &mut path.output);
        let control = state.summary().control;
        let turns = path.turns.entry(control).or_default();
        *turns += 1;
        if *turns > MOST_TURNS {
            self.has_learned |= self.lessons.loops.insert(control);
        }
        if path.output.weight >= MOST_COPIED
            || self.is_in_root(path)
            || self.lessons.loops.contains(&control)
            || self.has_family(Owner::Within(path.output.unit), &state)
        {
            return self.jump_to_node(path, state);
        }
        if state.identity() != found.identity() {
            let live = &self.source.layout(path.function).live[path.label];
            self.restore(path, live, &state.as_partial().expect("a state").parts);
        }
        Progress::Goes
    }

    fn state(&mut self, path: &Path) -> Value {
        let live = &self.source.layout(path.function).live[path.label];
        self.spend(live.len());
        let parts = live.iter().map(|variable| &path.variables[variable]).chain([&path.stack]);
        Value::state(Head::Point(path.function, path.label), parts.cloned().collect(), None)
    }

    fn jump_to_node(&mut self, path: &mut Path, state: Value) -> Progress {
        let summary = state.summary();
        let has_versions = summary.has_store || summary.is_static && !self.is_in_root(path);
        let owner = Owner::Within(path.output.unit);
        let (node, arguments) = self.link(owner, state, has_versions, &mut path.output);
        self.end(Transfer::Jump(self.nodes[node].label, arguments, Span::NONE), &path.output);
        Progress::Ended
    }

    /// Runs one continuation.
    fn step(&mut self, path: &mut Path) -> Progress {
        let continuation = &self.source.functions[path.function][path.label];
        let checkpoint = self.checkpoint(path, continuation);
        self.spend(1 + continuation.bindings.len());
        continuation.bindings.iter().for_each(|binding| self.bind(path, binding));
        match &continuation.transfer {
            Transfer::Jump(label, atoms, _) => {
                let arguments = self.values(path, atoms);
                self.go(path, *label, arguments)
            }
            Transfer::Call(call) => self.call(path, call),
            Transfer::Return(atoms, span) => match self.values(path, atoms).pop() {
                Some(result) => self.return_value(path, result, *span),
                None => {
                    self.end(continuation.transfer.clone(), &path.output);
                    Progress::Ended
                }
            },
            Transfer::Raise(atom, span) => {
                let exception = self.value(path, *atom);
                self.raise(path, exception, *span)
            }
            Transfer::Unreachable => Progress::Ended,
            test @ (Transfer::Branch(atom, _) | Transfer::Switch { scrutinee: atom, .. }) => {
                let tested = self.value(path, *atom);
                let Value::Dynamic(variable, _) = tested else {
                    return self.decide(path, test, &tested);
                };
                if path.is_at_node || path.output.stores > checkpoint.stores {
                    return self.split(path, test, variable);
                }
                // The node starts where this continuation does, so that a comparison and its branch
                // stay together.
                self.retreat(path, checkpoint);
                let state = self.state(path);
                self.jump_to_node(path, state)
            }
        }
    }

    fn checkpoint(&mut self, path: &Path, continuation: &Continuation) -> Checkpoint {
        let Output { unit, label, stores, .. } = path.output;
        let assigns =
            |it: &Binding| matches!(it.operation, Operation::Store | Operation::StoreField(..));
        let may_assign = continuation.bindings.iter().any(assigns);
        let state = may_assign.then(|| (path.variables.clone(), path.stack.clone()));
        Checkpoint { label, bindings: self.residual(unit)[label].bindings.len(), stores, state }
    }

    /// Takes back all that the path did since `checkpoint`. It must have built no store since then.
    fn retreat(&mut self, path: &mut Path, checkpoint: Checkpoint) {
        let Checkpoint { label, bindings, state, .. } = checkpoint;
        self.residual(path.output.unit)[label].bindings.truncate(bindings);
        path.output.label = label;
        let is_store = |value: &Value| value.as_partial().is_some_and(|it| it.head.is_store());
        path.output.built.retain(|_, (value, _)| is_store(value));
        if let Some(state) = state {
            (path.variables, path.stack) = state;
        }
    }

    /// Follows the one outcome of a test on a known value.
    fn decide(&mut self, path: &mut Path, test: &Transfer, tested: &Value) -> Progress {
        let target = self.selector(tested).and_then(|selector| match test {
            Transfer::Branch(_, targets) => Some(targets[usize::from(selector == 0)]),
            Transfer::Switch { cases, default, .. } => select(cases, *default, selector),
            _ => unreachable!("only these test"),
        });
        target.map_or(Progress::Ended, |target| self.go(path, target, Vec::new()))
    }

    /// Writes a test, and follows each of its outcomes.
    fn split(&mut self, path: &Path, test: &Transfer, tested: Variable) -> Progress {
        let (mut test, mut outcomes) = (test.clone(), FxHashMap::default());
        test.for_each_atom_mut(|atom| *atom = tested.into());
        test.for_each_successor_mut(|target| {
            *target = *outcomes.entry(*target).or_insert_with(|| {
                let label = self.residual(path.output.unit).new_continuation();
                self.follow(path.fork(label), |this, path| this.go(path, *target, Vec::new()));
                label
            });
        });
        self.end(test, &path.output);
        Progress::Ended
    }

    /// Starts another path of the current node.
    pub(super) fn follow(
        &mut self,
        mut path: Path,
        first: impl FnOnce(&mut Self, &mut Path) -> Progress,
    ) {
        self.spend(path.variables.len());
        if first(self, &mut path) == Progress::Goes {
            self.paths.push(path);
        }
    }
}
