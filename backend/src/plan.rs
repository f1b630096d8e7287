//! What is decided for the whole program before any function is lowered.

use fcc_cps::graph::CallGraph;
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use crate::effects::{Effects, May};
use crate::entries::{self, Closures, Entry};
use crate::layout::{Kind, Layouts, Record};
use crate::statics::{Globals, Image};
use crate::{Error, prepare, split};

/// Where the code goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destination {
    /// Into a file, for any x86-64 processor. The runtime will be linked within reach of a call.
    Object,
    /// Into this process, for this processor. The runtime may be far away.
    Memory,
}

/// A program that is ready to be lowered, one entry at a time and in any order.
pub struct Plan {
    /// Where the code goes.
    pub destination: Destination,
    /// The program, prepared and split.
    pub program: Program,
    /// The representations of its types.
    pub layouts: Layouts,
    /// The code to generate.
    pub entries: Vec<Entry>,
    /// The object for closures of each function and number of captured arguments.
    pub closures: FxHashMap<(FunctionId, usize), Record>,
    /// Its constants.
    pub image: Image,
    /// Its globals.
    pub globals: Globals,
    effects: Effects,
}

impl Plan {
    /// Prepares a copy of `program`, and lays out its data.
    pub fn new(program: &Program, destination: Destination) -> Result<Plan, Error> {
        let mut program = program.clone();
        for id in CallGraph::of(&program).functions {
            split::split(&mut program, id);
        }
        let layouts = Layouts::new(&program.types)?;
        let (graph, _, effects) = survey(&program, &layouts);
        for id in graph.functions {
            prepare::prepare(&mut program, id, &effects, &layouts);
        }
        let (graph, closures, effects) = survey(&program, &layouts);
        let closure = |&(id, captured): &(FunctionId, usize)| {
            Ok(((id, captured), layouts.closure(&program.functions[id], captured)?))
        };
        Ok(Plan {
            destination,
            entries: entries::entries(&program, &graph, &closures),
            closures: closures.iter().map(closure).collect::<Result<_, Error>>()?,
            image: Image::new(&program, &graph, &layouts)?,
            globals: Globals::new(&program, &layouts),
            program,
            layouts,
            effects,
        })
    }

    /// What an operand of `function` holds.
    pub fn kind(&self, function: &Function, atom: impl Into<Atom>) -> Kind {
        self.layouts[function.type_of(atom.into(), &self.program.constants)].kind
    }

    /// Whether a call in `function` may do `what`.
    pub fn may(&self, what: May, function: &Function, call: &Call) -> bool {
        self.effects.of(call, function, &self.program.constants, &self.layouts).includes(what)
    }

    /// See [`entries::symbol`].
    pub fn symbol(&self, function: FunctionId, captured: usize) -> String {
        entries::symbol(&self.program, function, captured)
    }
}

fn survey(program: &Program, layouts: &Layouts) -> (CallGraph, Closures, Effects) {
    let graph = CallGraph::of(program);
    let closures = entries::closures(program, &graph);
    let effects = Effects::new(program, &graph.functions, &closures, layouts);
    (graph, closures, effects)
}
