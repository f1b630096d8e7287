//! Keeps in arrays the variables that would make too many live from one piece to the next.
//!
//! A list of ten thousand calls has every result live until the last call returns. Handing them all
//! from piece to piece, and listing them at every call, would take quadratic space.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_entity::SecondaryMap;
use fcc_cps::graph::Flow;
use fcc_cps::ir::*;

use super::Owners;
use crate::layout::Kind;

/// About this many variables are passed between pieces.
const MOST_PASSED: usize = 32;

/// The array and the index that a demoted variable has.
type Cells = SecondaryMap<Variable, Option<[Atom; 2]>>;

/// Stores each demoted variable where it is bound, and loads it wherever another piece uses it.
pub fn demote(function: &mut Function, flow: &Flow, owners: &Owners, types: &mut Types) {
    let mut homes = SecondaryMap::<Variable, Option<Label>>::new();
    for &label in &flow.order {
        function[label].bound().for_each(|variable| homes[variable] = owners[label]);
    }
    let surplus = surplus(function, flow, |variable, label| homes[variable] != owners[label]);
    if surplus.is_empty() {
        return;
    }
    let (cells, mut arrays) = make_cells(function, &surplus, types);
    for &label in &flow.order {
        rewrite(function, label, &cells, |variable| homes[variable] != owners[label]);
    }
    let entry = function.entry;
    arrays.append(&mut function[entry].bindings);
    function[entry].bindings = arrays;
}

/// Scans the spans from binding to last use in another piece, and refuses those that find no room.
fn surplus(
    function: &Function,
    flow: &Flow,
    is_foreign: impl Fn(Variable, Label) -> bool,
) -> Vec<Variable> {
    let mut last_use = SecondaryMap::<Variable, Option<u32>>::new();
    for &label in &flow.order {
        function[label].for_each_atom(|atom| {
            if let Some(variable) = atom.variable().filter(|&it| is_foreign(it, label)) {
                last_use[variable] = Some(flow.position[label]);
            }
        });
    }
    let (mut passed, mut surplus) = (BinaryHeap::new(), Vec::new());
    for &label in &flow.order {
        while passed.peek().is_some_and(|&Reverse(end)| end < flow.position[label]) {
            passed.pop();
        }
        for variable in function[label].bound() {
            match last_use[variable] {
                Some(end) if passed.len() < MOST_PASSED => passed.push(Reverse(end)),
                Some(_) => surplus.push(variable),
                None => {}
            }
        }
    }
    surplus
}

/// One array serves each kind of word: the back end asks no more of a type than its kind.
fn make_cells(
    function: &mut Function,
    surplus: &[Variable],
    types: &mut Types,
) -> (Cells, Vec<Binding>) {
    let (mut cells, mut arrays) = (Cells::new(), Vec::new());
    for element in [TypeId::INT, TypeId::FLOAT, TypeId::EXCEPTION] {
        let array = function.new_variable(types.intern(Type::Array(element)));
        let mut length = 0;
        for &variable in surplus {
            if Kind::of(types, function.variables[variable].ty) == Kind::of(types, element) {
                cells[variable] = Some([array.into(), Atom::int(length)]);
                length += 1;
            }
        }
        arrays.push(binding(Some(array), Operation::Create, &[Atom::int(length)]));
    }
    (cells, arrays)
}

fn rewrite(
    function: &mut Function,
    label: Label,
    cells: &Cells,
    is_foreign: impl Fn(Variable) -> bool,
) {
    let Continuation { parameters, bindings, mut transfer } = std::mem::take(&mut function[label]);
    let store = |variable: Variable| {
        cells[variable]
            .map(|[array, index]| binding(None, Operation::Store, &[array, index, variable.into()]))
    };
    let mut load = |atom: &mut Atom, output: &mut Vec<Binding>| {
        if let Some(variable) = atom.variable().filter(|&it| is_foreign(it))
            && let Some(cell) = cells[variable]
        {
            let loaded = function.new_variable(function.variables[variable].ty);
            output.push(binding(Some(loaded), Operation::Load, &cell));
            *atom = loaded.into();
        }
    };
    let mut output: Vec<_> = parameters.iter().copied().filter_map(store).collect();
    for mut next in bindings {
        next.operands.iter_mut().for_each(|atom| load(atom, &mut output));
        let stored = next.result.and_then(store);
        output.extend([next].into_iter().chain(stored));
    }
    transfer.for_each_atom_mut(|atom| load(atom, &mut output));
    function[label] = Continuation { parameters, bindings: output, transfer };
}

fn binding(result: Option<Variable>, operation: Operation, operands: &[Atom]) -> Binding {
    Binding { result, operation, operands: operands.into(), span: Span::NONE }
}
