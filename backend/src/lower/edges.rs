//! Edges between continuations, and the places of roots where edges meet.
//!
//! A continuation with one predecessor finds each root where that one left it. Where several meet,
//! the edges stay open until all but the back edges are known. Then a place is chosen for each
//! root, and each edge gets the loads and stores that it lacks.

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, Value};
use fcc_cps::ir::*;
use rustc_hash::FxHashSet;

use super::roots::Place;
use super::{Lowering, Values};

/// What is known of a continuation's block.
#[derive(Clone, Default)]
pub struct Target {
    block: Option<Block>,
    /// The places of its live roots on entry, once they are chosen.
    places: Option<Vec<Place>>,
    /// Which of those are extra parameters of the block.
    passed: Vec<bool>,
    open_edges: Vec<OpenEdge>,
}

/// A block that lacks its last instructions.
#[derive(Clone)]
struct OpenEdge {
    block: Block,
    arguments: Values,
    places: Vec<Place>,
}

/// What a loop does with roots.
struct Loop {
    calls_collector: bool,
    uses: FxHashSet<Variable>,
}

impl Lowering<'_> {
    /// A block that leads from here to `target`, and takes the same parameters.
    pub(super) fn edge(&mut self, target: Label) -> Block {
        if let Some(block) = self.direct_edge(target) {
            return block;
        }
        let here = self.cursor.position();
        let block =
            if self.cold.contains(target) { self.new_cold_block() } else { self.new_block() };
        let arguments = self.add_parameters(block, target);
        self.switch_to(block);
        self.jump(target, arguments);
        self.cursor.set_position(here);
        block
    }

    /// Ends the current block.
    pub(super) fn jump(&mut self, target: Label, arguments: Values) {
        if let Some(block) = self.direct_edge(target) {
            return self.goto(block, &arguments);
        }
        let block = self.cursor.current_block().expect("the cursor is in a block");
        let edge = OpenEdge { block, arguments, places: self.places_for(target) };
        match self.targets[target].places {
            Some(_) => self.close(edge, target),
            None => self.targets[target].open_edges.push(edge),
        }
    }

    /// Starts to lower a continuation, all of whose forward edges are known.
    pub(super) fn enter(&mut self, label: Label) {
        self.label = label;
        let block = self.block(label);
        let edges = std::mem::take(&mut self.targets[label].open_edges);
        if !edges.is_empty() {
            self.choose_places(label, &edges);
            edges.into_iter().for_each(|edge| self.close(edge, label));
        }
        self.switch_to(block);
        let values = Values::from_slice(self.cursor.func.dfg.block_params(block));
        self.define_all(&self.function[label].parameters, &values);
        let places = self.targets[label].places.iter().flatten();
        for (&root, &place) in self.safepoints.live_in[label].iter().zip(places) {
            self.places[root] = place;
        }
    }

    /// The block of `target` itself, if no root has to move on the way there.
    fn direct_edge(&mut self, target: Label) -> Option<Block> {
        if !self.safepoints.live_in[target].is_empty() {
            if self.flow.predecessors[target].iter().any(|&from| from != self.label) {
                return None;
            }
            self.targets[target].places = Some(self.places_for(target));
        }
        Some(self.block(target))
    }

    fn block(&mut self, label: Label) -> Block {
        self.targets[label].block.unwrap_or_else(|| {
            let block = if self.cold.contains(label) {
                self.new_cold_block()
            } else {
                self.cursor.func.dfg.make_block()
            };
            self.add_parameters(block, label);
            *self.targets[label].block.insert(block)
        })
    }

    fn add_parameters(&mut self, block: Block, like: Label) -> Values {
        let parameters = self.function[like].parameters.iter();
        parameters.map(|&parameter| self.add_parameter(block, self.class(parameter))).collect()
    }

    fn places_for(&self, target: Label) -> Vec<Place> {
        self.safepoints.live_in[target].iter().map(|&root| self.places[root]).collect()
    }

    fn choose_places(&mut self, label: Label, edges: &[OpenEdge]) {
        let block = self.block(label);
        let body = self.flow.is_loop_header(label).then(|| self.loop_at(label));
        let (mut places, mut passed) = (Vec::new(), Vec::new());
        for (index, root) in self.safepoints.live_in[label].iter().enumerate() {
            let mut arriving = edges.iter().map(|edge| edge.places[index]);
            let saved = arriving.clone().all(|place| place.saved);
            let held = match &body {
                // A loop that would lose a root on each turn, or that ignores it, leaves it saved.
                Some(body) => !body.calls_collector && body.uses.contains(root),
                None => !saved || arriving.clone().all(|place| place.value.is_some()),
            };
            let first = edges[0].places[index].value;
            let common =
                first.filter(|_| body.is_none() && arriving.all(|place| place.value == first));
            let value = held.then(|| common.unwrap_or_else(|| self.add_parameter(block, I64)));
            places.push(Place { value, saved: saved || !held });
            passed.push(held && common.is_none());
        }
        self.targets[label].places = Some(places);
        self.targets[label].passed = passed;
    }

    fn close(&mut self, OpenEdge { block, mut arguments, places }: OpenEdge, target: Label) {
        self.switch_to(block);
        for (index, (&root, place)) in
            self.safepoints.live_in[target].iter().zip(places).enumerate()
        {
            let wanted = &self.targets[target];
            let is_passed = wanted.passed[index];
            if wanted.places.as_ref().is_some_and(|places| places[index].saved) {
                self.save(root, place);
            }
            let value: Option<Value> = is_passed.then(|| self.value_at(root, place));
            arguments.extend(value);
        }
        let block = self.block(target);
        self.goto(block, &arguments);
    }

    fn loop_at(&self, header: Label) -> Loop {
        let mut found = Loop { calls_collector: false, uses: FxHashSet::default() };
        let mut seen = FxHashSet::default();
        let mut pending = self.flow.predecessors[header].to_vec();
        while let Some(label) = pending.pop() {
            if self.flow.position[label] >= self.flow.position[header] && seen.insert(label) {
                found.calls_collector |= self.safepoints.at_call(self.function, label).is_some();
                self.function[label].for_each_atom(|atom| found.uses.extend(atom.variable()));
                pending.extend(&self.flow.predecessors[label]);
            }
        }
        found
    }
}
