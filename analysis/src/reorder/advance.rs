//! Moves reads of the old version ahead of the update, when the new one is needed before them.
//!
//! A read's own check stays behind. The early read is guarded instead: if its index is out of range
//! it reads the slot that the update has just checked, and the value is never used.

use std::mem::take;

use cranelift_entity::SecondaryMap;
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;

use super::blocked;
use crate::places::*;
use crate::point::Point;
use crate::threading::{Findings, range_of};

/// The most operations that are made early for the sake of one update.
const MOST_ADVANCED: usize = 64;

/// Advances reads wherever that frees an update, and gives the sites of those updates if any.
pub fn advance_reads(
    program: &mut Program,
    graph: &Graph,
    findings: &Findings,
) -> Option<Vec<SiteId>> {
    let mut sites = Vec::new();
    for (id, updates) in blocked(graph, findings) {
        let (function, body) = (&mut program.functions[id], &graph.bodies[&id]);
        let mut early = FxHashMap::default();
        let mut replaced = SecondaryMap::<Variable, Option<Atom>>::new();
        for (modifier, edge) in updates {
            let at = modifier.at.point;
            let Some(reads) = later_reads(graph, findings, function, edge) else { continue };
            let mut advance =
                Advance { function, body, at, reads: &reads, made: Vec::new(), values: Vec::new() };
            if reads.iter().all(|&read| advance.value(read.into()).is_some()) {
                let Advance { made, values, .. } = advance;
                values
                    .into_iter()
                    .filter(|entry| reads.contains(&entry.0))
                    .for_each(|(read, value)| replaced[read] = Some(value));
                early.insert(at, made);
                sites.push(modifier.site);
            }
        }
        for &label in &body.flow.order {
            for (index, binding) in take(&mut function[label].bindings).into_iter().enumerate() {
                let made = early.remove(&Point::binding(label, index)).unwrap_or_default();
                let kept = Some(binding).filter(|binding| {
                    binding.result.is_none_or(|result| replaced[result].is_none())
                });
                function[label].bindings.extend(made.into_iter().chain(kept));
            }
            function[label].for_each_atom_mut(|atom| {
                *atom = atom.variable().and_then(|variable| replaced[variable]).unwrap_or(*atom);
            });
        }
    }
    Some(sites).filter(|sites| !sites.is_empty())
}

/// The results of the reads that follow an update, if there are some and nothing else uses its operand.
fn later_reads(
    graph: &Graph,
    findings: &Findings,
    function: &Function,
    operand: EdgeId,
) -> Option<Vec<Variable>> {
    let (at, place) = (graph[operand].at?, graph[operand].from);
    let flow = &graph.bodies[&at.function].flow;
    let range = range_of(graph, flow, place, |edge| findings.demand.is_use(edge));
    let later = range.reached(function, &[Point { step: at.point.step + 1, ..at.point }]);
    let result = |edge: &EdgeId| {
        let point = graph[*edge].at?.point;
        let binding = point.try_binding_in(function)?;
        binding
            .result
            .filter(|_| binding.operation == Operation::Read && at.point.precedes(point, flow))
    };
    (1..=MOST_ADVANCED).contains(&later.len()).then(|| later.iter().map(result).collect())?
}

/// Computes later values before the update at `at`.
struct Advance<'a> {
    function: &'a mut Function,
    body: &'a Body,
    at: Point,
    reads: &'a [Variable],
    made: Vec<Binding>,
    values: Vec<(Variable, Atom)>,
}

impl Advance<'_> {
    /// What stands for an operand before the update, if it can be had there.
    fn value(&mut self, atom: Atom) -> Option<Atom> {
        self.value_within(atom, MOST_ADVANCED)
    }

    fn value_within(&mut self, atom: Atom, depth: usize) -> Option<Atom> {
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
        let update = self.at.binding_in(self.function).operands.clone();
        match operation {
            Operation::Read if self.reads.contains(&variable) => operands[0] = update[0],
            Operation::Arithmetic(_)
            | Operation::Select
            | Operation::Divide
            | Operation::Remainder => {}
            _ => return None,
        }
        for operand in &mut operands {
            *operand = self.value_within(*operand, depth.checked_sub(1)?)?;
        }
        if operation == Operation::Read {
            let length = self.bind(TypeId::INT, Operation::Length, &[update[0]], span);
            let below = Operation::Arithmetic(Arithmetic::Below);
            let inside = self.bind(TypeId::BOOL, below, &[operands[1], length], span);
            operands[1] =
                self.bind(TypeId::INT, Operation::Select, &[inside, operands[1], update[1]], span);
        } else if matches!(operation, Operation::Divide | Operation::Remainder) {
            let equal = Operation::Arithmetic(Arithmetic::Compare(Comparison::Equal));
            let zero = self.bind(TypeId::BOOL, equal, &[operands[1], Atom::int(0)], span);
            operands[1] =
                self.bind(TypeId::INT, Operation::Select, &[zero, Atom::int(1), operands[1]], span);
        }
        let value = self.bind(self.function.variables[variable].ty, operation, &operands, span);
        self.values.push((variable, value));
        Some(value)
    }

    fn bind(&mut self, ty: TypeId, operation: Operation, operands: &[Atom], span: Span) -> Atom {
        let result = self.function.new_variable(ty);
        self.made.push(Binding { span, ..Binding::new(result, operation, operands) });
        result.into()
    }
}
