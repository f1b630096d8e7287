//! Loads and stores of fields, elements and globals, with the write barrier.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use fcc_cps::ir::*;
use fcc_runtime::abi::{self, Elements, WORD};

use super::{Lowering, MEMORY, class_of};
use crate::layout::Kind;
use crate::statics::GLOBALS;

/// Only the latest objects are searched for one that needs no barrier, which keeps the time linear.
const MOST_FRESH: usize = 16;

impl Lowering<'_> {
    /// Lowers an operation that gives no value.
    pub(super) fn write(&mut self, operation: &Operation, operands: &[Atom]) {
        match *operation {
            Operation::StoreField(tag, field) => {
                self.store_field(operands[0], tag, field, operands[1])
            }
            Operation::Fill(tag) => {
                for (field, &value) in (0..).zip(&operands[1..]) {
                    self.store_field(operands[0], tag, field, value);
                }
            }
            Operation::SetGlobal(global) => {
                let slot = self.address(GLOBALS, self.plan.globals.offsets[global].into());
                self.store(slot, 0, operands[0], None);
            }
            Operation::Store => self.store_element(operands[0], operands[1], operands[2]),
            Operation::Blit => {
                let arguments = self.values(operands);
                self.call_runtime(abi::symbol::BLIT, CallConv::SystemV, &arguments, None);
            }
            Operation::Share => self.share(operands[0]),
            _ => unreachable!("{operation:?} gives a value"),
        }
    }

    pub(super) fn load_field(
        &mut self,
        object: Atom,
        tag: Tag,
        field: u32,
        result: Variable,
    ) -> Value {
        let offset = self.plan.layouts.record(self.type_of(object), tag).offsets[field as usize];
        let (class, object) = (self.class(result), self.value(object));
        self.cursor.ins().load(class, MEMORY, object, offset)
    }

    fn store_field(&mut self, object: Atom, tag: Tag, field: u32, value: Atom) {
        let offset = self.plan.layouts.record(self.type_of(object), tag).offsets[field as usize];
        let is_fresh = self.is_fresh(object);
        let object = self.value(object);
        if is_fresh {
            let value = self.value(value);
            self.cursor.ins().store(MEMORY, value, object, offset);
        } else {
            self.store(object, offset, value, Some(object));
        }
    }

    pub(super) fn load_global(&mut self, global: Global, result: Variable) -> Value {
        let (class, slot) =
            (self.class(result), self.address(GLOBALS, self.plan.globals.offsets[global].into()));
        self.cursor.ins().load(class, MEMORY, slot, 0)
    }

    pub(super) fn length(&mut self, array: Atom) -> Value {
        if let Atom::Constant(constant) = array
            && let Constant::String(text) = &self.plan.program.constants[constant]
        {
            return self.integer(text.len() as i64);
        }
        let array = self.value(array);
        self.cursor.ins().load(I64, MEMORY, array, abi::LENGTH_OFFSET)
    }

    pub(super) fn load_element(&mut self, array: Atom, index: Atom) -> Value {
        let address = self.element_address(array, index);
        if self.elements(array) == Elements::Bytes {
            return self.cursor.ins().uload8(I64, MEMORY, address, abi::ELEMENTS_OFFSET);
        }
        let class = class_of(self.plan.layouts[self.element_type(array)].kind);
        self.cursor.ins().load(class, MEMORY, address, abi::ELEMENTS_OFFSET)
    }

    pub(super) fn store_element(&mut self, array: Atom, index: Atom, value: Atom) {
        let address = self.element_address(array, index);
        if self.elements(array) == Elements::Bytes {
            let value = self.value(value);
            self.cursor.ins().istore8(MEMORY, value, address, abi::ELEMENTS_OFFSET);
        } else {
            let array = self.value(array);
            self.store(address, abi::ELEMENTS_OFFSET, value, Some(array));
        }
    }

    pub(super) fn is_shared(&mut self, array: Atom) -> Value {
        let array = self.value(array);
        self.cursor.ins().uload8(I64, MEMORY, array, abi::SHARED_OFFSET)
    }

    fn share(&mut self, array: Atom) {
        let Atom::Variable(array) = array else { return };
        let array = self.variable(array);
        let (is_defined, done) = (self.new_block(), self.new_block());
        self.branch(array, is_defined, done);
        self.switch_to(is_defined);
        let shared = self.integer(1);
        self.cursor.ins().istore8(MEMORY, shared, array, abi::SHARED_OFFSET);
        self.goto(done, &[]);
        self.switch_to(done);
    }

    /// How the array holds its elements.
    pub(super) fn elements(&self, array: Atom) -> Elements {
        self.plan.layouts.elements(self.element_type(array))
    }

    fn element_type(&self, array: Atom) -> TypeId {
        self.plan.program.types.element(self.type_of(array)).expect("an array")
    }

    /// The address of an element, less [`abi::ELEMENTS_OFFSET`].
    fn element_address(&mut self, array: Atom, index: Atom) -> Value {
        let base = self.value(array);
        if let Atom::Int(index, _) = index {
            let width = if self.elements(array) == Elements::Bytes { 1 } else { WORD as i64 };
            return self.offset(base, index.wrapping_mul(width));
        }
        let index = self.value(index);
        let offset = match self.elements(array) {
            Elements::Bytes => index,
            Elements::Words | Elements::References => {
                self.cursor.ins().ishl_imm_u(index, i64::from(WORD.ilog2()))
            }
        };
        self.cursor.ins().iadd(base, offset)
    }

    /// Stores a word into `object`, or into a global, behind the barrier if it may be young.
    fn store(&mut self, base: Value, offset: i32, atom: Atom, object: Option<Value>) {
        let value = self.value(atom);
        if atom.variable().is_some() && self.kind(atom) == Kind::Reference {
            let (young, remember, done) =
                (self.new_block(), self.new_cold_block(), self.new_block());
            if self.is_fresh(atom) {
                self.goto(young, &[]);
            } else {
                let is_young = self.is_young(value);
                self.branch(is_young, young, done);
            }
            self.switch_to(young);
            match object {
                Some(object) => {
                    let is_young = self.is_young(object);
                    self.branch(is_young, done, remember);
                }
                None => self.goto(remember, &[]),
            }
            self.switch_to(remember);
            let slot = self.cursor.ins().iadd_imm_s(base, i64::from(offset));
            self.call_runtime(abi::symbol::REMEMBER, CallConv::PreserveAll, &[slot], None);
            self.goto(done, &[]);
            self.switch_to(done);
        }
        self.cursor.ins().store(MEMORY, value, base, offset);
    }

    fn is_fresh(&self, object: Atom) -> bool {
        self.fresh.iter().rev().take(MOST_FRESH).any(|&fresh| object == fresh.into())
    }

    /// See [`abi::is_young`].
    fn is_young(&mut self, address: Value) -> Value {
        let prefix = self.cursor.ins().ushr_imm_u(address, i64::from(abi::YOUNG_SHIFT));
        self.cursor.ins().icmp_imm_s(IntCC::Equal, prefix, abi::YOUNG_PREFIX as i64)
    }
}
