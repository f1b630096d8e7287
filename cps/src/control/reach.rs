//! A directed graph over arbitrary nodes, for the questions that are plain reachability.

use std::hash::Hash;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::components;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Index(u32);
entity_impl!(Index);

type Neighbours = SecondaryMap<Index, Vec<Index>>;

pub struct Edges<Node> {
    nodes: PrimaryMap<Index, Node>,
    indices: FxHashMap<Node, Index>,
    targets: Neighbours,
    sources: Neighbours,
}

impl<Node: Copy + Eq + Hash> Edges<Node> {
    pub fn new() -> Self {
        let (nodes, indices, targets, sources) = Default::default();
        Edges { nodes, indices, targets, sources }
    }

    /// Adds an edge, if both its ends exist.
    pub fn add(&mut self, from: impl Into<Option<Node>>, to: impl Into<Option<Node>>) {
        if let (Some(from), Some(to)) = (from.into(), to.into()) {
            let index = |node| *self.indices.entry(node).or_insert_with(|| self.nodes.push(node));
            let [from, to] = [from, to].map(index);
            self.targets[from].push(to);
            self.sources[to].push(from);
        }
    }

    /// The nodes that `start` reaches.
    pub fn from(&self, start: impl IntoIterator<Item = Node>) -> FxHashSet<Node> {
        self.search(&self.targets, start.into_iter().collect())
    }

    /// The nodes that reach `end`.
    pub fn to(&self, end: impl IntoIterator<Item = Node>) -> FxHashSet<Node> {
        self.search(&self.sources, end.into_iter().collect())
    }

    /// The nodes on the cycles of two or more nodes that are all `allowed`.
    pub fn on_cycles(&self, allowed: impl Fn(Node) -> bool) -> FxHashSet<Node> {
        let next = |index| if allowed(self.nodes[index]) { &self.targets[index][..] } else { &[] };
        let cycles =
            components(self.nodes.keys(), next).into_iter().filter(|cycle| cycle.len() > 1);
        cycles.flatten().map(|index| self.nodes[index]).collect()
    }

    fn search(&self, neighbours: &Neighbours, mut pending: Vec<Node>) -> FxHashSet<Node> {
        let mut found = FxHashSet::default();
        while let Some(node) = pending.pop() {
            if found.insert(node)
                && let Some(&index) = self.indices.get(&node)
            {
                pending.extend(neighbours[index].iter().map(|&next| self.nodes[next]));
            }
        }
        found
    }
}
