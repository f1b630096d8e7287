//! Gives one name to the values of two loads from a cell that nothing writes in between.
//!
//! The optimiser forgets what it has loaded at each call. That hides a put-back such as
//! `let row = g.rows.%(i) in … g.rows <- Farray.set g.rows i row`, where Δ must see one matrix.

use std::collections::BTreeSet;
use std::mem::take;

use cranelift_entity::{EntityRef, SecondaryMap};
use fcc_cps::ir::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::places::*;
use crate::point::Point;
use crate::threading::Findings;

/// How many continuations may lie between the two loads.
const FARTHEST: usize = 256;
/// How many earlier equal computations are asked whether they dominate.
const MOST_CANDIDATES: usize = 8;

/// A set of the regions of memory, which are told apart by type and field.
type Regions = u128;

/// Merges loads in the functions where Δ fails on what was loaded, and says whether there were any.
pub fn merge_loads(program: &mut Program, graph: &Graph, findings: &Findings) -> bool {
    let refused = findings.refused.keys().map(|&edge| graph[edge].from);
    let functions: BTreeSet<_> = (refused.chain(findings.marks.iter().map(|mark| mark.place)))
        .filter(|&place| matches!(graph[graph.root(place)].role, Role::Loaded(_)))
        .map(|place| graph.bound(place).at.function)
        .collect();
    if functions.is_empty() {
        return false;
    }
    let mut writes = SecondaryMap::<UnitId, Regions>::new();
    for (&id, body) in &graph.bodies {
        let function = &program.functions[id];
        let all = function.bindings().map(|binding| written(function, &program.constants, binding));
        writes[body.unit] = all.fold(0, |all, regions| all | regions);
    }
    graph.spread_to_callers(&mut writes);
    let mut changed = false;
    for id in functions {
        let (function, constants, body) =
            (&program.functions[id], &program.constants, &graph.bodies[&id]);
        let merged = Merger { function, constants, body, writes: &writes }.equal_values();
        changed |= !merged.is_empty();
        replace(&mut program.functions[id], &merged);
    }
    changed
}

/// Drops the bindings of some variables, and puts other operands in their place.
pub fn replace(function: &mut Function, values: &FxHashMap<Variable, Atom>) {
    for continuation in function.continuations.values_mut().filter(|_| !values.is_empty()) {
        let stays =
            |binding: &Binding| binding.result.is_none_or(|result| !values.contains_key(&result));
        continuation.bindings =
            take(&mut continuation.bindings).into_iter().filter(stays).collect();
        continuation.for_each_atom_mut(|atom| *atom = resolve(values, *atom));
    }
}

fn resolve(values: &FxHashMap<Variable, Atom>, atom: Atom) -> Atom {
    atom.variable().and_then(|variable| values.get(&variable).copied()).unwrap_or(atom)
}

/// The region that a load or a store accesses.
fn region(function: &Function, constants: &Constants, binding: &Binding) -> Regions {
    let field = match binding.operation {
        Operation::LoadField(_, index) | Operation::StoreField(_, index) => index as usize,
        _ => 0,
    };
    let holder = function.type_of(binding.operands[0], constants);
    1 << ((7 * holder.index() + field) % Regions::BITS as usize)
}

fn written(function: &Function, constants: &Constants, binding: &Binding) -> Regions {
    match binding.operation {
        Operation::StoreField(..) | Operation::Store | Operation::Blit => {
            region(function, constants, binding)
        }
        Operation::Fill(_) => Regions::MAX,
        _ => 0,
    }
}

struct Merger<'a> {
    function: &'a Function,
    constants: &'a Constants,
    body: &'a Body,
    writes: &'a SecondaryMap<UnitId, Regions>,
}

impl Merger<'_> {
    /// The variables whose values earlier ones have: loads, and what is computed from them.
    fn equal_values(&self) -> FxHashMap<Variable, Atom> {
        let mut equal = FxHashMap::default();
        let mut known = FxHashMap::<(&Operation, Atoms), Vec<(Point, Variable)>>::default();
        for &label in &self.body.flow.order {
            for (index, binding) in self.function[label].bindings.iter().enumerate() {
                let Some((result, regions)) = binding.result.zip(self.depends_on(binding)) else {
                    continue;
                };
                let at = Point::binding(label, index);
                let operands = binding.operands.iter().map(|&atom| resolve(&equal, atom)).collect();
                let earlier = known.entry((&binding.operation, operands)).or_default();
                let mut candidates = earlier.iter().rev().take(MOST_CANDIDATES);
                let nearest =
                    candidates.find(|candidate| candidate.0.precedes(at, &self.body.flow));
                let same_type = |other: Variable| {
                    self.function.variables[other].ty == self.function.variables[result].ty
                };
                match nearest {
                    Some(&(from, value))
                        if same_type(value) && self.is_undisturbed(from, at, regions) =>
                    {
                        equal.insert(result, value.into());
                    }
                    _ => earlier.push((at, result)),
                }
            }
        }
        equal
    }

    /// The memory that a binding's value depends on, if it may be merged at all.
    fn depends_on(&self, binding: &Binding) -> Option<Regions> {
        use Operation::*;
        match binding.operation {
            Arithmetic(_) | Divide | Remainder | Field(..) | GetGlobal(_) | Length | Read => {
                Some(0)
            }
            // The runtime writes to bytes.
            Load if self.function.type_of(binding.operands[0], self.constants) == TypeId::BYTES => {
                None
            }
            Load | LoadField(..) => Some(region(self.function, self.constants, binding)),
            _ => None,
        }
    }

    /// Whether no path between two points writes to the regions.
    fn is_undisturbed(&self, from: Point, to: Point, regions: Regions) -> bool {
        let (mut seen, mut pending) = (FxHashSet::default(), vec![to]);
        while let Some(end) = pending.pop().filter(|_| regions != 0) {
            let first = if end.label == from.label { from.step } else { 0 };
            let bindings = &self.function[end.label].bindings[first..end.step - 1];
            if bindings
                .iter()
                .any(|binding| written(self.function, self.constants, binding) & regions != 0)
            {
                return false;
            }
            for &label in
                self.body.flow.predecessors[end.label].iter().filter(|_| end.label != from.label)
            {
                if self.body.callee(label).is_some_and(|unit| self.writes[unit] & regions != 0)
                    || seen.len() > FARTHEST
                {
                    return false;
                }
                pending.extend(seen.insert(label).then(|| Point::transfer(self.function, label)));
            }
        }
        true
    }
}
