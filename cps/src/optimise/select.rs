//! Replaces a branch that only chooses between cheap ints by a conditional move, which cannot be
//! mispredicted.
//!
//! A branch stays where it compares an array's element and chooses an index, as in a heap or a
//! binary search. There a guess lets the next element be fetched before this one has arrived.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::ir::*;

/// The most operations that are done for nothing, or added.
const MOST_WORK: usize = 3;

/// Returns whether there was any.
pub fn select(function: &mut Function) -> bool {
    let mut uses = SecondaryMap::<Label, u32>::new();
    let edges = function.continuations.values().flat_map(|at| at.transfer.successors());
    edges.for_each(|target| uses[target] += 1);
    let (indices, elements) = (indices(function), element_tests(function));
    let mut changed = false;
    for label in function.continuations.keys().rev() {
        if let Transfer::Branch(condition, arms) = function[label].transfer
            && arms.iter().all(|&arm| uses[arm] == 1)
            && is_cheap(function, arms)
            && !(condition.variable().is_some_and(|it| elements.contains(it))
                && chosen(function, arms).any(|it| indices.contains(it)))
        {
            merge(function, label, condition, arms);
            changed = true;
        }
    }
    changed
}

/// The comparisons of an element.
fn element_tests(function: &Function) -> EntitySet<Variable> {
    let mut found = EntitySet::new();
    for binding in function.bindings() {
        let follows =
            || binding.operands.iter().filter_map(|it| it.variable()).any(|it| found.contains(it));
        match binding.operation {
            Operation::Read | Operation::Load => found.extend(binding.result),
            Operation::Arithmetic(_) | Operation::Field(..) if follows() => {
                found.extend(binding.result)
            }
            _ => {}
        }
    }
    found
}

/// The variables from which the index of some load is computed.
fn indices(function: &Function) -> EntitySet<Variable> {
    let mut sources = SecondaryMap::<Variable, Atoms>::new();
    let mut pending = Vec::new();
    for continuation in function.continuations.values() {
        for Binding { result, operation, operands, .. } in &continuation.bindings {
            match (operation, *result) {
                (Operation::Read | Operation::Load, _) => pending.push(operands[1]),
                (Operation::Arithmetic(_) | Operation::Divide, Some(result)) => {
                    sources[result] = operands.clone()
                }
                _ => {}
            }
        }
        if let Transfer::Jump(target, arguments, _) = &continuation.transfer {
            function[*target]
                .parameters
                .iter()
                .zip(arguments)
                .for_each(|(&to, &from)| sources[to].push(from));
        }
    }
    let mut found = EntitySet::new();
    while let Some(atom) = pending.pop() {
        if let Some(variable) = atom.variable().filter(|&it| found.insert(it)) {
            pending.extend(&sources[variable]);
        }
    }
    found
}

/// The parameters of the join to which the two arms pass different values.
fn chosen(function: &Function, arms: [Label; 2]) -> impl Iterator<Item = Variable> {
    let passed = arms.map(|arm| match &function[arm].transfer {
        Transfer::Jump(join, arguments, _) => (&function[*join].parameters[..], &arguments[..]),
        _ => (&[][..], &[][..]),
    });
    let [(parameters, first), (_, second)] = passed;
    parameters.iter().zip(first.iter().zip(second)).filter(|(_, (a, b))| a != b).map(|(&it, _)| it)
}

fn is_cheap(function: &Function, arms: [Label; 2]) -> bool {
    use Arithmetic::*;
    let [yes, no] = arms.map(|arm| &function[arm]);
    let (Transfer::Jump(join, ..), Transfer::Jump(other, ..)) = (&yes.transfer, &no.transfer)
    else {
        return false;
    };
    let cheap = |binding: &Binding| match binding.operation {
        Operation::Arithmetic(arithmetic) => {
            matches!(arithmetic, Add | Subtract | And | Or | Xor | ShiftLeft | Compare(_) | Retype)
        }
        _ => false,
    };
    let is_integer =
        |it| matches!(function.variables[it].ty, TypeId::INT | TypeId::CHAR | TypeId::BOOL);
    join == other
        && yes.bindings.iter().chain(&no.bindings).all(cheap)
        && chosen(function, arms).all(is_integer)
        && yes.bindings.len() + no.bindings.len() + chosen(function, arms).count() <= MOST_WORK
}

fn merge(function: &mut Function, label: Label, condition: Atom, arms: [Label; 2]) {
    let [yes, no] = arms.map(|arm| std::mem::take(&mut function[arm]));
    let (Transfer::Jump(join, mut arguments, span), Transfer::Jump(_, others, _)) =
        (yes.transfer, no.transfer)
    else {
        unreachable!("both arms jump");
    };
    function[label].bindings.extend(yes.bindings.into_iter().chain(no.bindings));
    for ((argument, other), ty) in
        arguments.iter_mut().zip(others).zip(function.parameter_types(join))
    {
        if *argument != other {
            let operands = [condition, *argument, other];
            *argument = function.bind(label, ty, Operation::Select, &operands, span);
        }
    }
    function[label].transfer = Transfer::Jump(join, arguments, span);
}
