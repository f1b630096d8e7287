//! New objects: records, closures and arrays, bumped from the pinned register.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use fcc_cps::ir::*;
use fcc_runtime::abi::{self, Elements, WORD};

use super::{Lowering, MEMORY};
use crate::layout::Record;

/// Arrays up to this length are made without a call.
const MOST_INLINE_ELEMENTS: i64 = 256;

/// Memory for the objects of one run of allocations.
#[derive(Clone, Copy)]
pub struct Run {
    start: Value,
    used: i32,
}

impl<'a> Lowering<'a> {
    pub(super) fn construct(
        &mut self,
        index: usize,
        result: Variable,
        tag: Tag,
        fields: &[Atom],
    ) -> Value {
        let record = self.plan.layouts.record(self.type_of(result), tag);
        let object = self.allocate(index, result, record);
        self.initialise(object, &record.offsets, fields)
    }

    pub(super) fn closure(
        &mut self,
        index: usize,
        result: Variable,
        function: FunctionId,
        captured: &[Atom],
    ) -> Value {
        let record = &self.plan.closures[&(function, captured.len())];
        let object = self.allocate(index, result, record);
        let code = self.address(&self.plan.symbol(function, captured.len()), 0);
        self.cursor.ins().store(MEMORY, code, object.start, object.used + record.offsets[0]);
        self.initialise(object, &record.offsets[1..], captured)
    }

    pub(super) fn reserve(&mut self, index: usize, result: Variable, tag: Tag) -> Value {
        let fields = self.plan.program.types.fields(self.type_of(result), tag);
        let blanks: Vec<_> = fields.iter().map(|field| Atom::Undefined(field.ty)).collect();
        self.construct(index, result, tag, &blanks)
    }

    pub(super) fn create(&mut self, index: usize, result: Variable, length: Atom) -> Value {
        let elements = self.elements(result.into());
        let length = self.value(length);
        let (small, fits, slow) = (self.new_block(), self.new_block(), self.new_cold_block());
        let is_large =
            self.cursor.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, length, MOST_INLINE_ELEMENTS);
        self.branch(is_large, slow, small);

        self.switch_to(small);
        let array = self.cursor.ins().get_pinned_reg(I64);
        let bytes = self.array_bytes(elements, length);
        let end = self.cursor.ins().iadd(array, bytes);
        self.check_limit(end, fits, slow);

        self.switch_to(fits);
        self.cursor.ins().set_pinned_reg(end);
        let header = abi::array_header(elements) as i64;
        if elements == Elements::References {
            self.clear(array, end);
        }
        let word = self.integer(header);
        self.cursor.ins().store(MEMORY, word, array, 0);
        self.cursor.ins().store(MEMORY, length, array, abi::LENGTH_OFFSET);
        let call = |this: &mut Self| {
            let header = this.integer(header);
            this.call_runtime(abi::symbol::CREATE, CallConv::PreserveAll, &[header, length], None)
        };
        self.rejoin(self.live_at(index), array, slow, call)
    }

    /// A rare copy keeps all registers, so that the code around it need not.
    pub(super) fn duplicate(&mut self, index: usize, array: Atom) -> Value {
        let (array, is_rare) = (self.value(array), self.cold.contains(self.label));
        let call = self.collecting_call(self.live_at(index), |this| match is_rare {
            true => this.call_runtime(abi::symbol::UNSHARE, CallConv::PreserveAll, &[array], None),
            false => {
                this.call_runtime(abi::symbol::DUPLICATE, CallConv::SystemV, &[array], Some(I64))
            }
        });
        if is_rare { self.fresh_object() } else { self.cursor.func.dfg.first_result(call) }
    }

    /// What a call that keeps all registers has allocated.
    pub(super) fn fresh_object(&mut self) -> Value {
        let fresh = self.integer(abi::FRESH as i64);
        self.cursor.ins().load(I64, MEMORY, fresh, 0)
    }

    /// Takes the next object of the current run, or of a new one, and writes its header.
    fn allocate(&mut self, index: usize, result: Variable, record: &Record) -> Run {
        let object = match self.safepoints.at(self.label, index) {
            Some(safepoint) => {
                Run { start: self.bump(safepoint.bytes as i64, &safepoint.live), used: 0 }
            }
            None => self.run.expect("a run starts at a safepoint"),
        };
        self.run = Some(Run { used: object.used + record.bytes() as i32, ..object });
        self.fresh.push(result);
        let header = self.integer(record.header as i64);
        self.cursor.ins().store(MEMORY, header, object.start, object.used);
        object
    }

    /// Writes the fields of a new object, and gives its address.
    fn initialise(&mut self, object: Run, offsets: &[i32], fields: &[Atom]) -> Value {
        for (&offset, &field) in offsets.iter().zip(fields) {
            let value = self.value(field);
            self.cursor.ins().store(MEMORY, value, object.start, object.used + offset);
        }
        self.offset(object.start, object.used.into())
    }

    fn bump(&mut self, bytes: i64, live: &[Variable]) -> Value {
        let (fits, slow) = (self.new_block(), self.new_cold_block());
        let start = self.cursor.ins().get_pinned_reg(I64);
        let end = self.cursor.ins().iadd_imm_s(start, bytes);
        self.cursor.ins().set_pinned_reg(end);
        self.check_limit(end, fits, slow);
        self.switch_to(fits);
        let call = |this: &mut Self| {
            let bytes = this.integer(bytes);
            this.call_runtime(abi::symbol::REFILL, CallConv::PreserveAll, &[bytes], None)
        };
        self.rejoin(live, start, slow, call)
    }

    fn check_limit(&mut self, end: Value, fits: Block, slow: Block) {
        let low_half = self.cursor.ins().ireduce(I32, end);
        let is_beyond = self.cursor.ins().icmp_imm_s(IntCC::SignedLessThan, low_half, 0);
        self.branch(is_beyond, slow, fits);
    }

    /// See [`abi::array_bytes`].
    fn array_bytes(&mut self, elements: Elements, length: Value) -> Value {
        let (header, word) = (i64::from(abi::ELEMENTS_OFFSET), WORD as i64);
        if elements == Elements::Bytes {
            let padded = self.cursor.ins().iadd_imm_s(length, header + word - 1);
            self.cursor.ins().band_imm_s(padded, -word)
        } else {
            let contents = self.multiply_by(length, word);
            self.cursor.ins().iadd_imm_s(contents, header)
        }
    }

    /// Makes the words after the header at `start` undefined, up to `end`. There is at least one.
    fn clear(&mut self, start: Value, end: Value) {
        let (again, done) = (self.new_block(), self.new_block());
        let first = self.cursor.ins().iadd_imm_s(start, WORD as i64);
        self.goto(again, &[first]);
        self.switch_to(again);
        let slot = self.add_parameter(again, I64);
        let undefined = self.integer(abi::UNDEFINED as i64);
        self.cursor.ins().store(MEMORY, undefined, slot, 0);
        let next = self.cursor.ins().iadd_imm_s(slot, WORD as i64);
        let has_more = self.cursor.ins().icmp(IntCC::UnsignedLessThan, next, end);
        self.cursor.ins().brif(has_more, again, &[next.into()], done, &[]);
        self.switch_to(done);
    }

    fn live_at(&self, index: usize) -> &'a [Variable] {
        &self.safepoints.at(self.label, index).expect("making an array is a safepoint").live
    }
}
