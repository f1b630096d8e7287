//! Replaces a branch that only chooses between cheap ints by a conditional move, which cannot be
//! mispredicted.

use cranelift_entity::SecondaryMap;

use crate::ir::*;

/// The most operations that are done for nothing, or added.
const MOST_WORK: usize = 3;

/// Returns whether there was any.
pub fn select(function: &mut Function) -> bool {
    let mut uses = SecondaryMap::<Label, u32>::new();
    let edges = function.continuations.values().flat_map(|at| at.transfer.successors());
    edges.for_each(|target| uses[target] += 1);
    let mut changed = false;
    for label in function.continuations.keys().rev() {
        if let Transfer::Branch(condition, arms) = function[label].transfer
            && arms.iter().all(|&arm| uses[arm] == 1)
            && is_cheap(function, arms)
        {
            merge(function, label, condition, arms);
            changed = true;
        }
    }
    changed
}

fn is_cheap(function: &Function, arms: [Label; 2]) -> bool {
    use Arithmetic::*;
    let [yes, no] = arms.map(|arm| &function[arm]);
    let (Transfer::Jump(join, first, _), Transfer::Jump(other, second, _)) =
        (&yes.transfer, &no.transfer)
    else {
        return false;
    };
    let cheap = |binding: &Binding| match binding.operation {
        Operation::Arithmetic(arithmetic) => {
            matches!(arithmetic, Add | Subtract | And | Or | Xor | ShiftLeft | Compare(_) | Retype)
        }
        _ => false,
    };
    let types = function.parameter_types(*join);
    let chosen = || first.iter().zip(second).zip(&types).filter(|((a, b), _)| a != b);
    join == other
        && yes.bindings.iter().chain(&no.bindings).all(cheap)
        && chosen().all(|(_, ty)| matches!(*ty, TypeId::INT | TypeId::CHAR | TypeId::BOOL))
        && yes.bindings.len() + no.bindings.len() + chosen().count() <= MOST_WORK
}

fn merge(function: &mut Function, label: Label, condition: Atom, arms: [Label; 2]) {
    let [yes, no] = arms.map(|arm| std::mem::take(&mut function[arm]));
    let (Transfer::Jump(join, mut arguments, span), Transfer::Jump(_, others, _)) =
        (yes.transfer, no.transfer)
    else {
        unreachable!("both arms jump");
    };
    function[label].bindings.extend(yes.bindings.into_iter().chain(no.bindings));
    for ((argument, other), ty) in arguments.iter_mut().zip(others).zip(function.parameter_types(join)) {
        if *argument != other {
            let operands = [condition, *argument, other];
            *argument = function.bind(label, ty, Operation::Select, &operands, span);
        }
    }
    function[label].transfer = Transfer::Jump(join, arguments, span);
}
