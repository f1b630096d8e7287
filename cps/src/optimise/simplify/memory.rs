//! Versions of mutable state, so that two loads with no store between them can be merged.

use rustc_hash::FxHashMap;

use crate::ir::*;

const REGIONS: usize = 8;
/// What the function does not write, and its globals, which are not worth keeping across a call.
const CHANGED_BY_CALLS: usize = 0;

/// A field of a type, or the elements that have a type. Different places never overlap.
type Place = (TypeId, Option<u32>);

/// The region of each place that a function writes. Places share one only if there are many.
pub struct Regions(FxHashMap<Place, usize>);

impl Regions {
    pub fn of(program: &Program, function: &Function) -> Regions {
        let mut regions = FxHashMap::default();
        for Binding { operation, operands, .. } in function.bindings() {
            if let Operation::Store | Operation::StoreField(..) | Operation::Initialise = operation
            {
                let holder = function.type_of(operands[0], &program.constants);
                let next = 1 + regions.len() % (REGIONS - 1);
                if let Some(place) = place(&program.types, operation, holder) {
                    regions.entry(place).or_insert(next);
                }
            }
        }
        Regions(regions)
    }

    /// The one region that an operation touches, given the type of its first operand.
    pub fn touched(&self, types: &Types, operation: &Operation, holder: TypeId) -> Option<usize> {
        match operation {
            Operation::GetGlobal(_) | Operation::SetGlobal(_) | Operation::Share => {
                Some(CHANGED_BY_CALLS)
            }
            _ => {
                let written = self.0.get(&place(types, operation, holder)?).copied();
                written.or((operation.effect() == Effect::Reads).then_some(CHANGED_BY_CALLS))
            }
        }
    }
}

fn place(types: &Types, operation: &Operation, holder: TypeId) -> Option<Place> {
    match *operation {
        Operation::LoadField(_, index) | Operation::StoreField(_, index) => {
            Some((holder, Some(index)))
        }
        Operation::Load | Operation::Store | Operation::Initialise => {
            Some((types.element(holder)?, None))
        }
        _ => None,
    }
}

/// A version for each region.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Memory([u32; REGIONS]);

impl Memory {
    /// A state unlike any other, given a number that no other has.
    pub fn unknown(version: u32) -> Memory {
        Memory([version; REGIONS])
    }

    /// What is known where two paths meet.
    pub fn meet(self, other: Memory, fresh: u32) -> Memory {
        Memory(std::array::from_fn(|at| if self.0[at] == other.0[at] { self.0[at] } else { fresh }))
    }

    /// The version of what an operation reads.
    pub fn version(&self, region: Option<usize>) -> u32 {
        region.map_or(0, |region| self.0[region])
    }

    /// Notes an operation that writes to one region, or else anywhere.
    pub fn write(&mut self, region: Option<usize>, fresh: u32) {
        match region {
            Some(CHANGED_BY_CALLS) => {}
            Some(region) => self.0[region] = fresh,
            None => *self = Memory::unknown(fresh),
        }
    }
}
