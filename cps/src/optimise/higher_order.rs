//! Specialises a function to the closures that it is known to be given. The copy takes what they
//! hold, so the closures are not built and the calls of them are known.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Optimiser;
use super::definitions::Definitions;
use super::parameters::{Position, Spread};
use super::single_assignment::assignment;
use crate::graph::{CallGraph, components};
use crate::ir::*;

/// How far closures within closures are followed. This bounds the number of copies.
const DEEPEST: usize = 3;
const LARGEST_COPY: usize = 1500;
/// A closure that is copied holds what its own closures held, so this could multiply each round.
const MOST_ARGUMENTS: usize = 32;
/// The copies made in one round may have this size, besides twice that of the program before
/// the first round. Were it the present size, a recursion that keeps wrapping a closure would
/// treble the program in each round.
const ALLOWANCE: usize = 6000;

/// What is known of an argument.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Shape {
    Unknown(TypeId),
    Constant(Atom),
    Closure(TypeId, FunctionId, Vec<Shape>),
}

#[derive(Default)]
struct Specialiser {
    /// The parameters that end up being called.
    called: Spread,
    /// See [`growing`].
    growing: FxHashSet<Position>,
    copies: FxHashMap<(FunctionId, Vec<Shape>), FunctionId>,
    pending: Vec<FunctionId>,
    budget: usize,
}

/// The size that the copies of each round may have.
pub(super) fn budget(program: &Program) -> usize {
    let sizes = CallGraph::of(program).functions.into_iter().map(|id| program.functions[id].size());
    ALLOWANCE + 2 * sizes.sum::<usize>()
}

/// Returns whether there was any.
pub(super) fn specialise(optimiser: &mut Optimiser<'_>, budget: usize) -> bool {
    let graph = CallGraph::of(optimiser.program);
    let (pending, growing) = (graph.components().concat(), growing(optimiser.program, &graph));
    let mut specialiser = Specialiser { budget, pending, growing, ..Specialiser::default() };
    for &id in &graph.functions {
        specialiser.scan(id, &optimiser.program.functions[id]);
    }
    let mut changed = false;
    while let Some(id) = specialiser.pending.pop() {
        if specialiser.redirect(optimiser, id) {
            optimiser.tidy(id);
            changed = true;
        }
    }
    changed
}

/// A place that hands arguments to a known function: a continuation, and the index of the binding
/// that makes a closure, or none for the call at its end.
type Site = (Label, Option<usize>);

fn sites(function: &Function) -> impl Iterator<Item = (Site, FunctionId, &[Atom])> {
    function.continuations.iter().flat_map(|(label, continuation)| {
        let closures = continuation.bindings.iter().enumerate().filter_map(move |(at, binding)| {
            let Operation::Closure(code) = binding.operation else { return None };
            Some(((label, Some(at)), code, &binding.operands[..]))
        });
        let call = continuation.transfer.known_call();
        closures.chain(call.map(|(callee, call)| ((label, None), callee, &call.arguments[..])))
    })
}

/// The parameters for which a recursion builds ever new closures, as a continuation is.
fn growing(program: &Program, graph: &CallGraph) -> FxHashSet<Position> {
    let [by_calls, by_mentions] = [&graph.callees, &graph.mentions].map(|edges| {
        let mut cycle_of = SecondaryMap::<FunctionId, usize>::new();
        let cycles = components(graph.functions.iter().copied(), |id| &edges[id]);
        for (number, cycle) in cycles.into_iter().enumerate() {
            cycle.into_iter().for_each(|id| cycle_of[id] = number);
        }
        cycle_of
    });
    let mut growing = FxHashSet::default();
    for &id in &graph.functions {
        let function = &program.functions[id];
        let mut recursions =
            sites(function).filter(|site| by_mentions[site.1] == by_mentions[id]).peekable();
        let Some(definitions) = recursions.peek().map(|_| Definitions::of(function)) else {
            continue;
        };
        let is_received_code = |&atom: &Atom| {
            let ty = function.type_of(atom, &program.constants);
            definitions.argument(atom).is_some() && matches!(program.types[ty], Type::Function(..))
        };
        for ((_, binding), callee, arguments) in recursions {
            // A cycle through closures is common, and grows only if it wraps what it was given.
            let is_direct = binding.is_none() && by_calls[callee] == by_calls[id];
            for (index, &argument) in arguments.iter().enumerate() {
                if let Some((Operation::Closure(_), held)) = definitions.operation(argument)
                    && (is_direct || held.iter().any(is_received_code))
                {
                    growing.insert((callee, index));
                }
            }
        }
    }
    growing
}

impl Specialiser {
    fn scan(&mut self, id: FunctionId, function: &Function) {
        let definitions = Definitions::of(function);
        for call in function.calls() {
            if let Callee::Closure(closure) = call.callee
                && let Some(index) = definitions.argument(closure)
            {
                self.called.insert((id, index));
            }
        }
        for (_, callee, arguments) in sites(function) {
            for (index, &argument) in arguments.iter().enumerate() {
                if let Some(own) = definitions.argument(argument) {
                    self.called.implies((callee, index), (id, own));
                }
            }
        }
    }

    /// Sends the calls and closures of one function to copies. Returns whether there was any.
    fn redirect(&mut self, optimiser: &mut Optimiser<'_>, id: FunctionId) -> bool {
        let function = &optimiser.program.functions[id];
        let reader = (&*optimiser.program, function, &Definitions::of(function));
        let mut wanted = Vec::new();
        for (site, callee, arguments) in sites(function) {
            let mut unknown = Atoms::new();
            let shapes = self.shapes(reader, callee, arguments, DEEPEST, &mut unknown);
            if unknown.len() <= MOST_ARGUMENTS.max(arguments.len())
                && shapes.iter().any(|shape| !matches!(shape, Shape::Unknown(_)))
            {
                wanted.push((site, (callee, shapes), unknown));
            }
        }
        // All copies are made first, since one may be of this very function.
        let found: Vec<_> = (wanted.into_iter())
            .filter_map(|(site, key, unknown)| Some((site, self.copy(optimiser, key)?, unknown)))
            .collect();
        let changed = !found.is_empty();
        for ((label, binding), copy, unknown) in found {
            let continuation = &mut optimiser.program.functions[id][label];
            if let Some(index) = binding {
                let binding = &mut continuation.bindings[index];
                (binding.operation, binding.operands) = (Operation::Closure(copy), unknown);
            } else if let Transfer::Call(call) = &mut continuation.transfer {
                (call.callee, call.arguments) = (Callee::Function(copy), unknown);
            }
        }
        changed
    }

    /// The shapes of the leading arguments of `callee`. What they leave open goes to `unknown`.
    fn shapes(
        &self,
        reader @ (program, function, definitions): (&Program, &Function, &Definitions<'_>),
        callee: FunctionId,
        arguments: &[Atom],
        depth: usize,
        unknown: &mut Atoms,
    ) -> Vec<Shape> {
        let shape = |(index, &argument): (usize, &Atom)| {
            let ty = function.type_of(argument, &program.constants);
            let position = (callee, index);
            let useful =
                depth > 0 && self.called.holds(position) && !self.growing.contains(&position);
            match (argument, definitions.operation(argument)) {
                (Atom::Constant(_), _) if useful => Shape::Constant(argument),
                (_, Some((&Operation::Closure(code), held))) if useful => {
                    Shape::Closure(ty, code, self.shapes(reader, code, held, depth - 1, unknown))
                }
                _ => {
                    unknown.push(argument);
                    Shape::Unknown(ty)
                }
            }
        };
        arguments.iter().enumerate().map(shape).collect()
    }

    fn copy(
        &mut self,
        optimiser: &mut Optimiser<'_>,
        key: (FunctionId, Vec<Shape>),
    ) -> Option<FunctionId> {
        if let Some(&copy) = self.copies.get(&key) {
            return Some(copy);
        }
        let original = &optimiser.program.functions[key.0];
        let size = Some(original.size()).filter(|&size| size <= LARGEST_COPY)?;
        self.budget = self.budget.checked_sub(size)?;
        let mut copy = original.clone();
        let entry = copy.entry;
        let Continuation { parameters, bindings, .. } = &mut copy[entry];
        let (parameters, body) = (std::mem::take(parameters), std::mem::take(bindings));
        for (index, parameter) in parameters.into_iter().enumerate() {
            match key.1.get(index) {
                None | Some(Shape::Unknown(_)) => copy[entry].parameters.push(parameter),
                Some(shape) => {
                    let value = rebuild(optimiser.program, &mut copy, shape, None);
                    copy[entry].bindings.push(assignment(parameter, value));
                }
            }
        }
        copy[entry].bindings.extend(body);
        let id = optimiser.program.functions.push(copy);
        optimiser.tidy(id);
        self.scan(id, &optimiser.program.functions[id]);
        self.pending.push(id);
        self.copies.insert(key, id);
        Some(id)
    }
}

/// Builds a value of that shape at the entry of `copy`, from new parameters. One that a closure
/// held is named as it is in the closure's code.
fn rebuild(program: &Program, copy: &mut Function, shape: &Shape, binder: Option<&Binder>) -> Atom {
    match shape {
        Shape::Constant(constant) => *constant,
        Shape::Unknown(ty) => {
            let parameter = copy.add_parameter(copy.entry, *ty);
            binder.inspect(|&binder| copy.variables[parameter] = binder.clone());
            parameter.into()
        }
        Shape::Closure(ty, id, held) => {
            let code = &program.functions[*id];
            let held: Atoms = (held.iter().zip(code.parameters()))
                .map(|(shape, &name)| rebuild(program, copy, shape, Some(&code.variables[name])))
                .collect();
            copy.bind(copy.entry, *ty, Operation::Closure(*id), &held, Span::NONE)
        }
    }
}
