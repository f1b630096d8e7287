//! One walk down the dominator tree that folds constants, merges common subexpressions, and
//! decides the tests whose outcome is known.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Substitution;
use super::algebra::Values;
use super::memory::{Memory, Regions};
use super::redundant::only_value;
use crate::graph::Flow;
use crate::ir::*;
use crate::optimise::Optimiser;

/// Keeps a very wide match linear.
const MOST_CASES_SEARCHED: usize = 64;

/// Returns whether it decided a test, which may leave more to fold.
pub fn fold(
    optimiser: &mut Optimiser<'_>,
    function: &mut Function,
    flow: &Flow,
    substitution: Substitution,
) -> bool {
    let mut folder = Folder {
        regions: Regions::of(optimiser.program, function),
        optimiser,
        flow,
        label: function.entry,
        substitution,
        values: Values::new(function),
        available: FxHashMap::default(),
        tested: function.variable_table(),
        first_versions: SecondaryMap::new(),
        sources: function.label_table(),
        visited: EntitySet::with_capacity(function.continuations.len()),
        memory: Memory::default(),
        memory_after: function.label_table(),
        function,
        versions: 0,
        changed: false,
    };
    flow.preorder().into_iter().for_each(|label| folder.continuation(label));
    folder.changed
}

/// A computation, with the version of the memory that it reads.
type Key = (Operation, Atoms, u32);

struct Folder<'a, 'p> {
    optimiser: &'a mut Optimiser<'p>,
    function: &'a mut Function,
    flow: &'a Flow,
    label: Label,
    substitution: Substitution,
    values: Values,
    /// The latest place that computed each. In preorder, no earlier one can still dominate.
    available: FxHashMap<Key, (Label, Atom)>,
    /// The value or tag that a test has shown a variable to have, and from where on.
    tested: SecondaryMap<Variable, Option<(Label, i64)>>,
    /// The earliest version of each updated array: all have its length.
    first_versions: SecondaryMap<Variable, Option<Atom>>,
    /// The predecessors whose edge is still there.
    sources: SecondaryMap<Label, SmallVec<[Label; 2]>>,
    visited: EntitySet<Label>,
    regions: Regions,
    memory: Memory,
    memory_after: SecondaryMap<Label, Memory>,
    versions: u32,
    changed: bool,
}

impl Folder<'_, '_> {
    fn continuation(&mut self, label: Label) {
        self.label = label;
        let reached = self.enter();
        self.visited.insert(label);
        if !reached {
            return;
        }
        let mut bindings = std::mem::take(&mut self.function[label].bindings);
        bindings.retain_mut(|binding| self.binding(binding));
        self.function[label].bindings = bindings;
        let mut transfer = std::mem::take(&mut self.function[label].transfer);
        self.transfer(&mut transfer);
        transfer.successors().into_iter().for_each(|next| self.sources[next].push(label));
        self.function[label].transfer = transfer;
        self.memory_after[label] = self.memory;
    }

    /// Learns what the edges into the continuation tell. Returns whether any may be taken.
    fn enter(&mut self) -> bool {
        let (label, fresh) = (self.label, self.fresh_version());
        let sources = std::mem::take(&mut self.sources[label]);
        let mut later =
            self.flow.predecessors[label].iter().filter(|&&at| !self.visited.contains(at));
        let all_known = later.clone().next().is_none();
        let reached = label == self.function.entry
            || !sources.is_empty()
            || later.any(|&source| !self.flow.dominates(label, source));
        let memories = sources.iter().filter(|_| all_known).map(|&at| self.memory_after[at]);
        self.memory = memories.reduce(|a, b| a.meet(b, fresh)).unwrap_or(Memory::unknown(fresh));
        for (index, &parameter) in self.function[label].parameters.iter().enumerate() {
            if self.function.variables[parameter].ty == TypeId::UNIT {
                self.substitution.insert(parameter, Atom::UNIT);
            } else if all_known
                && self.substitution.resolve(parameter.into()) == parameter.into()
                && let sources = sources.iter().copied()
                && let Some(only) =
                    only_value(self.function, &self.substitution, sources, parameter, index)
            {
                self.substitution.insert(parameter, only);
            }
        }
        if let (true, &[source]) = (all_known, &sources[..]) {
            self.learn(source);
        }
        reached
    }

    fn learn(&mut self, source: Label) {
        let (atom, value) = match &self.function[source].transfer {
            Transfer::Branch(condition, [yes, _]) => (*condition, (*yes == self.label).into()),
            Transfer::Switch { scrutinee, cases, .. } => {
                let narrow = &cases[..cases.len().min(MOST_CASES_SEARCHED)];
                let Some(case) = narrow.iter().find(|case| case.1 == self.label) else {
                    return;
                };
                (*scrutinee, case.0)
            }
            _ => return,
        };
        if let Atom::Variable(variable) = atom {
            self.tested[variable] = Some((self.label, value));
        }
    }

    fn fresh_version(&mut self) -> u32 {
        self.versions += 1;
        self.versions
    }

    fn type_of(&self, atom: Atom) -> TypeId {
        self.function.type_of(atom, &self.optimiser.program.constants)
    }

    /// The value of a scalar here, or the tag of a data value.
    fn tag(&self, atom: Atom) -> Option<i64> {
        let tested = atom.variable().and_then(|variable| self.tested[variable]);
        let tested = tested.filter(|&(from, _)| self.flow.dominates(from, self.label));
        let constants = &self.optimiser.program.constants;
        self.values.tag(atom, constants).or(tested.map(|(_, value)| value))
    }

    fn first_version(&self, array: Atom) -> Atom {
        array.variable().and_then(|variable| self.first_versions[variable]).unwrap_or(array)
    }

    /// Returns whether the binding stays.
    fn binding(&mut self, binding: &mut Binding) -> bool {
        binding.operands.iter_mut().for_each(|atom| *atom = self.substitution.resolve(*atom));
        if self.restores(binding) {
            return false;
        }
        if binding.operation.effect() == Effect::Writes {
            self.write(binding);
        }
        let Some(result) = binding.result else { return true };
        let ty = self.function.variables[result].ty;
        if ty == TypeId::UNIT {
            self.substitution.insert(result, Atom::UNIT);
            return true;
        }
        let reduced = match (&binding.operation, &binding.operands[..]) {
            (Operation::GetGlobal(global), _) => self.optimiser.constants[*global],
            (Operation::Tag, &[value]) => self.tag(value).map(Atom::int),
            _ => self.values.reduce(binding, ty, self.function, self.optimiser.program),
        };
        let key = self.key(&binding.operation, &binding.operands);
        let earlier = key.as_ref().and_then(|key| self.available.get(key));
        let earlier = earlier.filter(|&&(from, value)| {
            self.flow.dominates(from, self.label) && self.type_of(value) == ty
        });
        if let Some(value) = reduced.or(earlier.map(|found| found.1)) {
            self.substitution.insert(result, value);
            return false;
        }
        self.available.extend(key.map(|key| (key, (self.label, result.into()))));
        self.values.insert(result, binding);
        match binding.operation {
            Operation::Create => {
                self.provide(Operation::Length, &[result.into()], binding.operands[0]);
            }
            Operation::Update(_)
            | Operation::Swap(_)
            | Operation::Initialise
            | Operation::Duplicate
            | Operation::Reinterpret => {
                self.first_versions[result] = Some(self.first_version(binding.operands[0]));
            }
            _ => {}
        }
        true
    }

    /// What identifies a computation, if it may be merged with its like.
    fn key(&self, operation: &Operation, operands: &[Atom]) -> Option<Key> {
        let mergeable = match operation {
            Operation::Length => {
                return Some((Operation::Length, [self.first_version(operands[0])][..].into(), 0));
            }
            Operation::Load | Operation::LoadField(..) => true,
            _ => operation.effect() == Effect::Pure,
        };
        let version = self.memory.version(self.region(operation, operands));
        mergeable.then(|| (operation.clone(), operands.into(), version))
    }

    /// Notes that a computation would give `value` from here on.
    fn provide(&mut self, operation: Operation, operands: &[Atom], value: Atom) {
        // An array that is taken from a cell must be seen to come from there, or it has two owners.
        let ty = self.optimiser.program.types[self.type_of(value)];
        let plain = !matches!(ty, Type::Farray(_) | Type::Data(_) | Type::Function(..));
        let key = self.key(&operation, operands).filter(|_| plain);
        self.available.extend(key.map(|key| (key, (self.label, value))));
    }

    fn region(&self, operation: &Operation, operands: &[Atom]) -> Option<usize> {
        let holder = operands.first().map_or(TypeId::UNIT, |&first| self.type_of(first));
        self.regions.touched(&self.optimiser.program.types, operation, holder)
    }

    /// Whether a binding stores what is there already, as when a row is put back after an update.
    fn restores(&self, binding: &Binding) -> bool {
        let (load, (&value, place)) = match (&binding.operation, binding.operands.split_last()) {
            (Operation::Store, Some(operands)) => (Operation::Load, operands),
            (&Operation::StoreField(tag, index), Some(operands)) => {
                (Operation::LoadField(tag, index), operands)
            }
            _ => return false,
        };
        let present = self.key(&load, place).and_then(|key| self.available.get(&key));
        present.is_some_and(|&(from, present)| {
            present == value && self.flow.dominates(from, self.label)
        })
    }

    fn write(&mut self, binding: &Binding) {
        let fresh = self.fresh_version();
        self.memory.write(self.region(&binding.operation, &binding.operands), fresh);
        match (&binding.operation, &binding.operands[..]) {
            (&Operation::StoreField(tag, index), &[record, value]) => {
                self.provide(Operation::LoadField(tag, index), &[record], value);
            }
            (Operation::Store, &[array, index, value]) => {
                self.provide(Operation::Load, &[array, index], value);
            }
            (&Operation::SetGlobal(global), &[value]) if value.is_constant() => {
                self.optimiser.constants[global] = Some(value);
            }
            (&Operation::SetGlobal(global), &[value]) => {
                self.provide(Operation::GetGlobal(global), &[], value);
            }
            _ => {}
        }
    }

    fn transfer(&mut self, transfer: &mut Transfer) {
        transfer.for_each_atom_mut(|atom| *atom = self.substitution.resolve(*atom));
        if let Transfer::Switch { scrutinee, cases, default } = transfer {
            if let Some((Operation::Tag, &[value])) = self.values.of(*scrutinee) {
                *scrutinee = value;
            }
            if self.type_of(*scrutinee) == TypeId::BOOL
                && let [Some(yes), Some(no)] = [1, 0].map(|value| select(cases, *default, value))
            {
                *transfer = Transfer::Branch(*scrutinee, [yes, no]);
            }
        }
        let decided = match transfer {
            Transfer::Branch(condition, labels) => {
                let not = Operation::Arithmetic(Arithmetic::Not);
                if let Some((_, &[inner])) = self.values.of(*condition).filter(|by| *by.0 == not) {
                    *condition = inner;
                    labels.reverse();
                }
                self.tag(*condition).map(|value| Some(labels[usize::from(value == 0)]))
            }
            Transfer::Switch { scrutinee, cases, default } => {
                self.tag(*scrutinee).map(|value| select(cases, *default, value))
            }
            Transfer::Call(call) => {
                let constants = &self.optimiser.program.constants;
                if let Callee::Closure(closure) = call.callee
                    && let Some((code, held)) = self.values.closure(closure, constants)
                {
                    call.callee = Callee::Function(code);
                    call.arguments.insert_many(0, held);
                }
                self.memory = Memory::unknown(self.fresh_version());
                None
            }
            _ => None,
        };
        if let Some(target) = decided {
            let jump = |label| Transfer::Jump(label, Atoms::new(), Span::NONE);
            *transfer = target.map_or(Transfer::Unreachable, jump);
            self.changed = true;
        }
    }
}

fn select(cases: &[(i64, Label)], default: Option<Label>, value: i64) -> Option<Label> {
    cases.binary_search_by_key(&value, |case| case.0).map(|at| cases[at].1).ok().or(default)
}
