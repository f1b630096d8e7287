//! Moves reads of the old version ahead of a modifier that cannot wait: an update whose result is
//! needed first, or a call or loop that consumes the array.
//!
//! A read's own check stays behind. The early read is guarded instead, and if its index is out of
//! range it gives a value that is never used.

use std::collections::BTreeMap;
use std::mem::take;

use cranelift_entity::SecondaryMap;
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use super::later_reads;
use crate::merge::replace;
use crate::places::*;
use crate::point::Point;
use crate::threading::Findings;

/// The most operations that are made early for the sake of one modifier.
const MOST_ADVANCED: usize = 64;

/// A binding to be made early, if a condition holds.
type Early = (Binding, Option<Atom>);

/// Advances reads wherever that frees a modifier. If any move, gives the sites of the updates freed.
pub fn advance_reads(
    program: &mut Program,
    graph: &Graph,
    findings: &Findings,
) -> Option<Vec<SiteId>> {
    let mut refused = BTreeMap::<FunctionId, BTreeMap<EdgeId, Point>>::new();
    for &edge in findings.refused.keys() {
        if let Some(at) = graph[edge].at {
            refused.entry(at.function).or_default().insert(edge, at.point);
        }
    }
    let setters = if refused.is_empty() { SecondaryMap::new() } else { setters(program, graph) };
    let (mut sites, mut changed) = (Vec::new(), false);
    for (id, moves) in refused {
        let (function, body) = (&mut program.functions[id], &graph.bodies[&id]);
        let sets_globals = setters[body.unit] != 0;
        let mut early = FxHashMap::<Point, Vec<Early>>::default();
        let mut replaced = FxHashMap::default();
        for (edge, at) in moves {
            let Some(reads) = later_reads(graph, findings, function, edge) else { continue };
            let reads: Vec<_> =
                reads.iter().filter_map(|read| read.binding_in(function).result).collect();
            let is_update = graph[graph[edge].to].role == Role::Operand;
            let update = is_update.then(|| at.binding_in(function).clone());
            let (update, reads, (made, values)) = (update.as_ref(), &reads[..], Default::default());
            let mut advance =
                Advance { function, body, at, update, sets_globals, reads, made, values };
            let is_made = |&read: &Variable| {
                !replaced.contains_key(&read) && advance.value(read.into(), MOST_ADVANCED).is_some()
            };
            if reads.iter().all(is_made) {
                replaced
                    .extend(advance.values.into_iter().filter(|entry| reads.contains(&entry.0)));
                early.entry(at).or_default().extend(advance.made);
                sites.extend(update.and_then(|update| update.operation.site()));
            }
        }
        changed |= !early.is_empty();
        insert(function, early);
        replace(function, &replaced);
    }
    changed.then_some(sites)
}

/// Gives a bit to each unit that sets a global, itself or through a call.
fn setters(program: &Program, graph: &Graph) -> SecondaryMap<UnitId, u128> {
    let mut setters = SecondaryMap::new();
    for (&id, body) in &graph.bodies {
        let mut bindings = program.functions[id].bindings();
        setters[body.unit] =
            bindings.any(|binding| matches!(binding.operation, Operation::SetGlobal(_))).into();
    }
    graph.spread_to_callers(&mut setters);
    setters
}

/// Puts bindings before the steps that they are given for.
fn insert(function: &mut Function, mut early: FxHashMap<Point, Vec<Early>>) {
    let mut labels: Vec<_> = early.keys().map(|at| at.label).collect();
    labels.sort_unstable();
    labels.dedup();
    for label in labels {
        let (bindings, transfer) =
            (take(&mut function[label].bindings), take(&mut function[label].transfer));
        let mut current = label;
        for (index, old) in bindings.into_iter().map(Some).chain([None]).enumerate() {
            for (binding, condition) in
                early.remove(&Point::binding(label, index)).unwrap_or_default()
            {
                match condition {
                    Some(condition) => current = bind_if(function, current, condition, binding),
                    None => function[current].bindings.push(binding),
                }
            }
            function[current].bindings.extend(old);
        }
        function[current].transfer = transfer;
    }
}

/// Ends a continuation with a binding that is made under a condition, and gives the one that follows.
fn bind_if(function: &mut Function, label: Label, condition: Atom, binding: Binding) -> Label {
    let Binding { result, operation, operands, span } = binding;
    let result = result.expect("a read has a result");
    let ty = function.variables[result].ty;
    let [yes, no, join] = [(); 3].map(|()| function.new_continuation());
    let value = function.bind(yes, ty, operation, &operands, span);
    let unused = if is_integer(ty) { Atom::Int(0, ty) } else { Atom::Undefined(ty) };
    function[label].transfer = Transfer::Branch(condition, [yes, no]);
    for (label, value) in [(yes, value), (no, unused)] {
        function[label].transfer = Transfer::Jump(join, [value][..].into(), span);
    }
    function[join].parameters.push(result);
    join
}

/// Whether an index can be computed from values of a type.
fn is_integer(ty: TypeId) -> bool {
    [TypeId::INT, TypeId::CHAR, TypeId::BOOL].contains(&ty)
}

/// Computes later values before the modifier at `at`.
struct Advance<'a> {
    function: &'a mut Function,
    body: &'a Body,
    at: Point,
    /// The modifier, if it is an update.
    update: Option<&'a Binding>,
    /// Whether a global may get its value while the function runs.
    sets_globals: bool,
    reads: &'a [Variable],
    made: Vec<Early>,
    values: Vec<(Variable, Atom)>,
}

impl Advance<'_> {
    /// What stands for an operand before the modifier, if it can be had there.
    fn value(&mut self, atom: Atom, depth: usize) -> Option<Atom> {
        let Atom::Variable(variable) = atom else { return Some(atom) };
        let home = self.body.definitions[variable]?;
        if home.precedes(self.at, &self.body.flow) {
            return Some(atom);
        }
        if let Some(known) = self.values.iter().find(|known| known.0 == variable) {
            return Some(known.1);
        }
        (self.values.len() < MOST_ADVANCED).then_some(())?;
        let Binding { operation, mut operands, span, .. } =
            home.try_binding_in(self.function)?.clone();
        let ty = self.function.variables[variable].ty;
        let update = self.update.filter(|_| self.reads.contains(&variable));
        if let Some(update) = update {
            operands[0] = update.operands[0];
        }
        match operation {
            Operation::Read if self.reads.contains(&variable) || is_integer(ty) => {}
            Operation::GetGlobal(_) if is_integer(ty) && !self.sets_globals => {}
            Operation::Arithmetic(_)
            | Operation::Select
            | Operation::Divide
            | Operation::Remainder
            | Operation::Length => {}
            _ => return None,
        }
        for operand in &mut operands {
            *operand = self.value(*operand, depth.checked_sub(1)?)?;
        }
        let condition = self.guard(&operation, &mut operands, update, span);
        let result = self.function.new_variable(ty);
        self.made.push((Binding { result: Some(result), operation, operands, span }, condition));
        self.values.push((variable, result.into()));
        Some(result.into())
    }

    /// Makes operands harmless, or else gives the condition under which they are.
    fn guard(
        &mut self,
        operation: &Operation,
        operands: &mut [Atom],
        update: Option<&Binding>,
        span: Span,
    ) -> Option<Atom> {
        let mut bind = |ty, operation, operands: &[Atom]| {
            let result = self.function.new_variable(ty);
            self.made.push((Binding { span, ..Binding::new(result, operation, operands) }, None));
            Atom::from(result)
        };
        match operation {
            Operation::Read => {
                let length = bind(TypeId::INT, Operation::Length, &[operands[0]]);
                let inside = bind(
                    TypeId::BOOL,
                    Operation::Arithmetic(Arithmetic::Below),
                    &[operands[1], length],
                );
                // An update has just checked a slot, which can be read instead without a branch.
                let Some(update) = update else { return Some(inside) };
                operands[1] = bind(
                    TypeId::INT,
                    Operation::Select,
                    &[inside, operands[1], update.operands[1]],
                );
            }
            Operation::Divide | Operation::Remainder => {
                let equal = Operation::Arithmetic(Arithmetic::Compare(Comparison::Equal));
                let zero = bind(TypeId::BOOL, equal, &[operands[1], Atom::int(0)]);
                operands[1] =
                    bind(TypeId::INT, Operation::Select, &[zero, Atom::int(1), operands[1]]);
            }
            _ => {}
        }
        None
    }
}
