//! Parameters of continuations that only ever get one value, as a loop's invariants do.

use super::Substitution;
use crate::graph::Flow;
use crate::ir::*;

/// Sweeps until nothing changes: an outer loop's parameter is seen to be redundant only after the
/// inner loop's.
pub fn parameters(function: &Function, flow: &Flow) -> Substitution {
    let mut substitution = Substitution(function.variable_table());
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &label in &flow.order {
            for (index, &parameter) in function[label].parameters.iter().enumerate() {
                if substitution.resolve(parameter.into()) == parameter.into()
                    && let sources = flow.predecessors[label].iter().copied()
                    && let Some(only) =
                        only_value(function, &substitution, sources, parameter, index)
                {
                    substitution.insert(parameter, only);
                    changed = true;
                }
            }
        }
    }
    substitution
}

/// The one value other than itself that `sources` pass for the parameter at `index`.
pub fn only_value(
    function: &Function,
    substitution: &Substitution,
    sources: impl Iterator<Item = Label>,
    parameter: Variable,
    index: usize,
) -> Option<Atom> {
    let mut only = None;
    for source in sources {
        let Transfer::Jump(_, arguments, _) = &function[source].transfer else { return None };
        let value = substitution.resolve(arguments[index]);
        if value != parameter.into() && *only.get_or_insert(value) != value {
            return None;
        }
    }
    only
}
