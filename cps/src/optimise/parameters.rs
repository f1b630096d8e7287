//! Changes the parameters of functions whose calls are all known: one that is unused or always the
//! same constant goes, and a tuple or record that is only taken apart is passed as its fields.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Optimiser;
use super::definitions::Definitions;
use super::flatten::{receive_fields, send_fields};
use super::single_assignment::assignment;
use crate::graph::CallGraph;
use crate::ir::*;

/// Beyond the registers, fields are passed on the stack, which is still cheaper than the heap.
const MOST_PARAMETERS: usize = 14;

/// A function and the index of one of its parameters.
pub type Position = (FunctionId, usize);

/// A property of parameters that spreads along edges.
#[derive(Default)]
pub struct Spread {
    holds: FxHashSet<Position>,
    edges: FxHashMap<Position, Vec<Position>>,
}

impl Spread {
    pub fn holds(&self, position: Position) -> bool {
        self.holds.contains(&position)
    }

    pub fn insert(&mut self, position: Position) {
        let mut pending = vec![position];
        while let Some(next) = pending.pop() {
            if self.holds.insert(next) {
                pending.extend(self.edges.remove(&next).unwrap_or_default());
            }
        }
    }

    /// Notes that the property holds of `to` if it ever does of `from`.
    pub fn implies(&mut self, from: Position, to: Position) {
        if self.holds(from) {
            self.insert(to)
        } else {
            self.edges.entry(from).or_default().push(to)
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Change {
    Keep,
    Replace(Atom),
    Flatten,
}

/// Returns whether there was any.
pub(super) fn reduce(optimiser: &mut Optimiser<'_>) -> bool {
    let graph = CallGraph::of(optimiser.program);
    let mut uses = Uses::default();
    graph.functions.iter().for_each(|&id| uses.scan(optimiser.program, &graph, id));
    let mut plans = SecondaryMap::<FunctionId, Vec<Change>>::new();
    for &id in graph.functions.iter().filter(|&&id| !graph.escaping.contains(id)) {
        let plan = uses.plan(optimiser, id);
        if plan.iter().any(|&change| change != Change::Keep) {
            plans[id] = plan;
        }
    }
    optimiser.change_signatures(graph, &plans, rewrite)
}

#[derive(Default)]
struct Uses {
    /// Its value matters.
    used: Spread,
    /// It is needed as one value.
    whole: Spread,
    /// Some call builds its argument.
    built: Spread,
    /// The constant that every call passes, or `None` if they differ.
    constants: FxHashMap<Position, Option<Atom>>,
}

impl Uses {
    fn scan(&mut self, program: &Program, graph: &CallGraph, id: FunctionId) {
        let function = &program.functions[id];
        let definitions = Definitions::of(function);
        let own = |atom| definitions.argument(atom).map(|index| (id, index));
        for Continuation { bindings, transfer, .. } in function.continuations.values() {
            for binding in bindings {
                let whole = !matches!(binding.operation, Operation::Field(..));
                binding.operands.iter().for_each(|&operand| self.note(own(operand), whole));
            }
            let Some((callee, arguments)) = adjustable_call(transfer, graph) else {
                // A result can be built on the way out, or be returned as its fields in turn.
                let whole = !matches!(transfer, Transfer::Return(..));
                transfer.for_each_atom(|atom| self.note(own(atom), whole));
                continue;
            };
            for (index, &argument) in arguments.iter().enumerate() {
                let position = (callee, index);
                if let Some(own) = own(argument) {
                    self.used.implies(position, own);
                    self.whole.implies(position, own);
                    self.built.implies(own, position);
                } else if definitions.constructed(argument).is_some() {
                    self.built.insert(position);
                }
                if own(argument) != Some(position) {
                    let passed = Some(argument).filter(|argument| argument.is_constant());
                    let constant = self.constants.entry(position).or_insert(passed);
                    *constant = constant.filter(|&earlier| passed == Some(earlier));
                }
            }
        }
    }

    fn note(&mut self, position: Option<Position>, whole: bool) {
        if let Some(position) = position {
            self.used.insert(position);
            if whole {
                self.whole.insert(position);
            }
        }
    }

    fn plan(&self, optimiser: &Optimiser<'_>, id: FunctionId) -> Vec<Change> {
        let function = &optimiser.program.functions[id];
        let mut count = function.parameters().len();
        let change = |(index, ty): (usize, TypeId)| {
            let position = (id, index);
            if !self.used.holds(position) {
                Change::Replace(Atom::Undefined(ty))
            } else if let Some(&Some(constant)) = self.constants.get(&position) {
                Change::Replace(constant)
            } else if let Some(fields) = optimiser.flat_fields(ty)
                && self.built.holds(position)
                && !self.whole.holds(position)
                && count + fields.len() - 1 <= MOST_PARAMETERS
            {
                count += fields.len() - 1;
                Change::Flatten
            } else {
                Change::Keep
            }
        };
        function.parameter_types(function.entry).into_iter().enumerate().map(change).collect()
    }
}

fn adjustable_call<'a>(
    transfer: &'a Transfer,
    graph: &CallGraph,
) -> Option<(FunctionId, &'a [Atom])> {
    let (callee, call) = transfer.known_call()?;
    (!graph.escaping.contains(callee)).then_some((callee, &call.arguments))
}

fn rewrite(
    program: &Program,
    function: &mut Function,
    plans: &SecondaryMap<FunctionId, Vec<Change>>,
    id: FunctionId,
) {
    for label in function.continuations.keys() {
        if let Some((callee, call)) = function[label].transfer.known_call()
            && !plans[callee].is_empty()
        {
            let mut call = call.clone();
            let (kept, tags) = remaining(&call.arguments, &plans[callee]);
            call.arguments = send_fields(program, function, label, (&kept, call.span), &tags);
            function[label].transfer = Transfer::Call(call);
        }
    }
    if plans[id].is_empty() {
        return;
    }
    let (entry, parameters) = (function.entry, function.parameters().to_vec());
    for (&parameter, change) in parameters.iter().zip(&plans[id]) {
        if let Change::Replace(value) = *change {
            function[entry].bindings.insert(0, assignment(parameter, value));
        }
    }
    let (kept, tags) = remaining(&parameters, &plans[id]);
    function[entry].parameters = kept;
    receive_fields(&program.types, function, entry, &tags);
}

/// The items that are still passed, with a tag for those that are passed as fields.
fn remaining<T: Copy>(items: &[T], plan: &[Change]) -> (Vec<T>, Vec<Option<Tag>>) {
    (items.iter().zip(plan))
        .filter(|(_, change)| !matches!(change, Change::Replace(_)))
        .map(|(&item, &change)| (item, (change == Change::Flatten).then_some(0)))
        .unzip()
}
