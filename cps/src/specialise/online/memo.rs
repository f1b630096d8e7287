//! The memo table: one piece of residual code, a *node*, for each state that is worth keeping.
//!
//! States with the same static parts form a *family*. A family has a few *versions*, one for each
//! arrangement of constructors, so that tags that are known stay known; past that they merge. A
//! version's pattern widens as states come that disagree on plain scalars, and its code, and all
//! code that leads to it, is then made again.

use cranelift_entity::{EntityRef, entity_impl};

use super::Specialiser;
use super::pattern::Pattern;
use super::residual::Output;
use super::value::{Head, Value};
use crate::ir::*;

/// The versions of a family before they merge.
const VERSIONS: usize = 4;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);
entity_impl!(NodeId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct UnitId(u32);
entity_impl!(UnitId);

pub struct Node {
    pub unit: UnitId,
    /// Its continuation in the residual function.
    pub label: Label,
    pub pattern: Pattern,
    /// The node whose code first led to it.
    parent: Option<NodeId>,
    /// The nodes whose code leads to it.
    users: Vec<NodeId>,
}

/// A residual function.
pub struct Unit {
    pub function: FunctionId,
    /// The function of the source that it is the whole of, if nothing is known of its arguments.
    pub root: Option<FunctionId>,
    /// What is known of its result, once some path returns. Its holes are the function's results.
    pub result: Option<Pattern>,
    /// The nodes that return from it or call it.
    result_users: Vec<NodeId>,
}

/// Whose states a family has.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Owner {
    Within(UnitId),
    /// The entries of functions that are called directly.
    Called,
    /// The entries of closures, whose results must have the plain form.
    Closures,
}

#[derive(Default)]
pub struct Family {
    versions: Vec<(u64, NodeId)>,
    merged: Option<NodeId>,
}

impl Specialiser<'_, '_> {
    /// Adds the function that will stand for `source`.
    pub(super) fn add_root(&mut self, source: FunctionId) {
        let state = Value::state(Head::Entry(source), Vec::new(), None);
        let node =
            self.add_node(Owner::Closures, Pattern { value: state, holes: Vec::new(), cost: 1 });
        self.nodes[node].parent = None;
        self.units[self.nodes[node].unit].root = Some(source);
    }

    pub(super) fn has_family(&self, owner: Owner, state: &Value) -> bool {
        self.families.contains_key(&(owner, state.summary().control))
    }

    /// The node for a state, and the arguments that its code takes.
    pub(super) fn link(
        &mut self,
        owner: Owner,
        state: Value,
        has_versions: bool,
        output: &mut Output,
    ) -> (NodeId, Atoms) {
        let state = self.bound_growth(state, true, output);
        let node = self.find_node(owner, &state, has_versions);
        let fit = self.nodes[node].pattern.fit(&state).unwrap_or_else(|| {
            let Node { pattern, users, .. } = &mut self.nodes[node];
            *pattern = Pattern::covering(&pattern.value, &state, &self.program.constants);
            self.pending.extend(users.drain(..).chain([node]));
            pattern.fit(&state).expect("the pattern covers it")
        });
        self.spend(self.nodes[node].pattern.cost);
        if self.build_torn_cells(&fit, output) {
            return self.link(owner, output.settle(&state), has_versions, output);
        }
        self.nodes[node].users.push(self.node);
        (node, fit.holes.iter().map(|argument| self.build(argument, output)).collect())
    }

    /// What a unit returns for `value`.
    pub(super) fn link_result(&mut self, value: &Value, output: &mut Output) -> Atoms {
        let value = self.without_stores(value, output);
        let unit = &self.units[output.unit];
        let results = unit.result.as_ref().and_then(|pattern| pattern.fit(&value));
        let results = results.unwrap_or_else(|| {
            let earlier = self.units[output.unit].result.as_ref().map_or(&value, |it| &it.value);
            let pattern = Pattern::covering(earlier, &value, &self.program.constants);
            let results = pattern.fit(&value).expect("the pattern covers it");
            self.set_result(output.unit, pattern);
            results
        });
        self.depend_on_result(output.unit);
        results.holes.iter().map(|result| self.build(result, output)).collect()
    }

    /// Makes a unit return its result whole, as a tail call of other code needs.
    pub(super) fn close_result(&mut self, unit: UnitId, ty: TypeId) {
        if !matches!(self.units[unit].result, Some(Pattern { value: Value::Dynamic(..), .. })) {
            self.set_result(unit, Pattern::any(ty));
        }
    }

    pub(super) fn depend_on_result(&mut self, unit: UnitId) {
        self.units[unit].result_users.push(self.node);
    }

    /// Whether the current node was first reached through `ancestor`, or is it.
    pub(super) fn descends_from(&self, ancestor: NodeId) -> bool {
        let line = std::iter::successors(Some(self.node), |&node| self.nodes[node].parent);
        line.take_while(|&node| node >= ancestor).any(|node| node == ancestor)
    }

    fn set_result(&mut self, unit: UnitId, pattern: Pattern) {
        let unit = &mut self.units[unit];
        self.program.functions[unit.function].results = pattern.holes[..].into();
        unit.result = Some(pattern);
        self.pending.extend(unit.result_users.drain(..));
    }

    fn find_node(&mut self, owner: Owner, state: &Value, has_versions: bool) -> NodeId {
        let (key, shape) = ((owner, state.summary().control), state.summary().shape);
        let family = self.families.entry(key).or_default();
        let version = family.versions.iter().find(|version| version.0 == shape);
        if let Some(node) = version.map(|version| version.1).or(family.merged) {
            return node;
        }
        let is_version = has_versions && family.versions.len() < VERSIONS;
        let mut pattern = Pattern::covering(state, state, &self.program.constants);
        for &(_, node) in family.versions.iter().filter(|_| !is_version) {
            pattern = Pattern::covering(
                &pattern.value,
                &self.nodes[node].pattern.value,
                &self.program.constants,
            );
        }
        let node = self.add_node(owner, pattern);
        let family = self.families.entry(key).or_default();
        if is_version {
            family.versions.push((shape, node));
        } else {
            family.merged = Some(node);
        }
        node
    }

    fn add_node(&mut self, owner: Owner, pattern: Pattern) -> NodeId {
        let (unit, label) = match (owner, pattern.value.as_partial().map(|state| state.head)) {
            (Owner::Within(unit), _) => (unit, self.residual(unit).new_continuation()),
            (_, Some(Head::Entry(source))) => (self.add_unit(source, owner), Label::new(0)),
            _ => unreachable!("a function starts at an entry"),
        };
        let node = self.nodes.push(Node {
            unit,
            label,
            pattern,
            parent: Some(self.node),
            users: Vec::new(),
        });
        self.pending.insert(node);
        node
    }

    fn add_unit(&mut self, source: FunctionId, owner: Owner) -> UnitId {
        let source = &self.source.functions[source];
        let function =
            Function { origin: source.origin, ..Function::new(source.name.clone(), &[]) };
        let function = self.program.functions.push(function);
        let unit =
            self.units.push(Unit { function, root: None, result: None, result_users: Vec::new() });
        if let [ty] = source.results[..]
            && (owner == Owner::Closures || self.source.uses_control)
        {
            self.close_result(unit, ty);
        }
        unit
    }
}
