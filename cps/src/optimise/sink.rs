//! Moves bindings down into the branch that needs them.

use cranelift_entity::SecondaryMap;

use crate::graph::{Flow, Loops};
use crate::ir::*;

/// Sinks the building of data and closures.
pub fn sink_allocations(function: &mut Function) {
    sink(function, builds);
}

/// Also sinks fields and arithmetic, which before globalization could lengthen an array's life.
pub fn sink_all(function: &mut Function) {
    sink(function, |binding| {
        builds(binding)
            || matches!(binding.operation, Operation::Field(..) | Operation::Arithmetic(_))
    });
}

fn sink(function: &mut Function, moves: fn(&Binding) -> bool) {
    if !function.bindings().any(moves) {
        return;
    }
    let flow = Flow::of(function);
    let loops = Loops::of(&flow);
    let roots = tree_roots(function, &flow);
    // For each variable, the nearest continuation that dominates the uses met so far.
    let mut needed = SecondaryMap::<Variable, Option<Label>>::new();
    let mut arrivals = SecondaryMap::<Label, Vec<Binding>>::new();
    let need = |needed: &mut SecondaryMap<_, Option<_>>, atom: Atom, label| {
        if let Atom::Variable(used) = atom {
            needed[used] = Some(needed[used].map_or(label, |at| flow.common_dominator(at, label)));
        }
    };
    let mut moving = SecondaryMap::<Variable, bool>::new();
    function
        .bindings()
        .filter(|b| moves(b))
        .flat_map(|b| b.result)
        .for_each(|at| moving[at] = true);
    let is_moving = |atom: &Atom| atom.variable().is_some_and(|variable| moving[variable]);
    for &label in flow.order.iter().rev() {
        function[label].transfer.for_each_atom(|atom| {
            if is_moving(&atom) {
                need(&mut needed, atom, label);
            }
        });
        for binding in std::mem::take(&mut function[label].bindings).into_iter().rev() {
            let lowest = binding.result.and_then(|result| needed[result]).unwrap_or(label);
            let place = if builds(&binding) {
                destination(function, &flow, &loops, label, lowest)
            } else {
                last_in_tree(&flow, &roots, label, lowest)
            };
            let operands = binding.operands.iter().copied().filter(is_moving);
            operands.for_each(|operand| need(&mut needed, operand, place));
            arrivals[place].push(binding);
        }
    }
    for &label in &flow.order {
        function[label].bindings = std::mem::take(&mut arrivals[label]).into_iter().rev().collect();
    }
}

fn builds(binding: &Binding) -> bool {
    matches!(binding.operation, Operation::Construct(_) | Operation::Closure(_))
}

/// The lowest arm of a test between `home` and `lowest` that is in no further loop. Going lower
/// than an arm would gain nothing, and keep all the parts alive across calls.
fn destination(
    function: &Function,
    flow: &Flow,
    loops: &Loops,
    home: Label,
    lowest: Label,
) -> Label {
    let is_arm = |label: Label| match flow.predecessors[label][..] {
        [source] => match &function[source].transfer {
            Transfer::Branch(_, arms) => arms
                .iter()
                .all(|&arm| arm == label || !matches!(function[arm].transfer, Transfer::Raise(..))),
            transfer => matches!(transfer, Transfer::Switch { .. }),
        },
        _ => false,
    };
    let no_deeper = |label| loops.innermost[label].is_none_or(|at| loops.contains(at, home));
    std::iter::successors(Some(lowest), |&label| flow.dominator[label])
        .take_while(|&label| label != home)
        .find(|&label| is_arm(label) && no_deeper(label))
        .unwrap_or(home)
}

/// For each continuation, the top of the tree of tests that it is in: no join or call lies between.
fn tree_roots(function: &Function, flow: &Flow) -> SecondaryMap<Label, Option<Label>> {
    let mut roots = SecondaryMap::new();
    for &label in &flow.order {
        roots[label] = match flow.predecessors[label][..] {
            [source, ref rest @ ..]
                if rest.iter().all(|&it| it == source)
                    && function[source].transfer.call().is_none() =>
            {
                roots[source]
            }
            _ => Some(label),
        };
    }
    roots
}

/// The last continuation on the way from `home` to `lowest` that is in the same tree of tests. Past
/// a call, a field's whole object would stay alive.
fn last_in_tree(
    flow: &Flow,
    roots: &SecondaryMap<Label, Option<Label>>,
    home: Label,
    lowest: Label,
) -> Label {
    std::iter::successors(Some(lowest), |&label| flow.dominator[roots[label]?])
        .find(|&label| roots[label] == roots[home])
        .unwrap_or(home)
}
