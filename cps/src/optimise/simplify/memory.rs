//! Versions of mutable state, so that two loads with no store between them can be merged.

use cranelift_entity::EntityRef;

use crate::ir::*;

const REGIONS: usize = 8;
/// Changes at calls only: a global is not worth keeping across one.
const GLOBALS: usize = 0;

/// A version for each region. Places of different types never overlap, so a region is a hash of
/// the type and the field.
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

    /// The version of what an operation reads, given the type of its first operand.
    pub fn version(&self, types: &Types, operation: &Operation, ty: TypeId) -> u32 {
        region(types, operation, ty).map_or(0, |region| self.0[region])
    }

    /// Notes an operation that writes.
    pub fn write(&mut self, types: &Types, operation: &Operation, ty: TypeId, fresh: u32) {
        match region(types, operation, ty) {
            Some(GLOBALS) => {}
            Some(region) => self.0[region] = fresh,
            None => *self = Memory::unknown(fresh),
        }
    }
}

fn region(types: &Types, operation: &Operation, ty: TypeId) -> Option<usize> {
    let hash = match operation {
        Operation::GetGlobal(_) | Operation::SetGlobal(_) => return Some(GLOBALS),
        Operation::LoadField(_, index) | Operation::StoreField(_, index) => {
            ty.index() + *index as usize
        }
        Operation::Load | Operation::Store | Operation::Initialise => types.element(ty)?.index(),
        _ => return None,
    };
    Some(1 + hash % (REGIONS - 1))
}
