//! A directed graph over arbitrary nodes, for the questions that are plain reachability.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

pub struct Edges<Node> {
    targets: FxHashMap<Node, Vec<Node>>,
    sources: FxHashMap<Node, Vec<Node>>,
}

impl<Node: Copy + Eq + Hash> Edges<Node> {
    pub fn new() -> Self {
        Edges { targets: FxHashMap::default(), sources: FxHashMap::default() }
    }

    /// Adds an edge, if both its ends exist.
    pub fn add(&mut self, from: impl Into<Option<Node>>, to: impl Into<Option<Node>>) {
        if let (Some(from), Some(to)) = (from.into(), to.into()) {
            self.targets.entry(from).or_default().push(to);
            self.sources.entry(to).or_default().push(from);
        }
    }

    /// The nodes that `start` reaches.
    pub fn from(&self, start: impl IntoIterator<Item = Node>) -> FxHashSet<Node> {
        search(&self.targets, start.into_iter().collect(), |_| true)
    }

    /// The nodes that reach `end`.
    pub fn to(&self, end: impl IntoIterator<Item = Node>) -> FxHashSet<Node> {
        search(&self.sources, end.into_iter().collect(), |_| true)
    }

    /// Whether a path leads from `node` back to it, all of whose nodes are `allowed`.
    pub fn is_on_cycle(&self, node: Node, allowed: impl Fn(Node) -> bool) -> bool {
        let next = self.targets.get(&node).cloned().unwrap_or_default();
        allowed(node) && search(&self.targets, next, allowed).contains(&node)
    }
}

fn search<Node: Copy + Eq + Hash>(
    edges: &FxHashMap<Node, Vec<Node>>,
    mut pending: Vec<Node>,
    allowed: impl Fn(Node) -> bool,
) -> FxHashSet<Node> {
    let mut found = FxHashSet::default();
    while let Some(node) = pending.pop() {
        if allowed(node) && found.insert(node) {
            pending.extend(edges.get(&node).into_iter().flatten());
        }
    }
    found
}
