//! Keeps references in registers for as long as possible, and in slots where the collector looks.
//!
//! A root is stored at the first call that may collect, at most once, and loaded again only when it
//! is next used. Around the slow path of an allocation it is stored and loaded out of line, so the
//! fast path keeps its registers.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    Block, Inst, InstBuilder, StackSlot, StackSlotData, StackSlotKind, UserStackMapEntry, Value,
};
use fcc_cps::ir::Variable;
use fcc_runtime::abi::WORD;

use super::{Lowering, Values};

/// Where a live variable is: in a value, in its slot, or in both.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    /// Absent after a collection may have moved the object.
    pub value: Option<Value>,
    /// Whether its slot holds it.
    pub saved: bool,
}

impl Lowering<'_> {
    pub(super) fn define(&mut self, variable: Variable, value: Value) {
        self.places[variable] = Place { value: Some(value), saved: false };
    }

    pub(super) fn define_all(&mut self, variables: &[Variable], values: &[Value]) {
        for (&variable, &value) in variables.iter().zip(values) {
            self.define(variable, value);
        }
    }

    pub(super) fn variable(&mut self, variable: Variable) -> Value {
        let value = self.value_at(variable, self.places[variable]);
        self.places[variable].value = Some(value);
        value
    }

    /// The value of a variable that is in `place`.
    pub(super) fn value_at(&mut self, variable: Variable, place: Place) -> Value {
        place.value.unwrap_or_else(|| {
            debug_assert!(place.saved, "{variable} of {} is nowhere", self.function.name);
            self.load_root(variable)
        })
    }

    /// Makes the slot of a root that is in `place` hold it.
    pub(super) fn save(&mut self, root: Variable, place: Place) {
        if !place.saved {
            let (slots, offset) = self.slot(root);
            let value = place.value.expect("a live variable is somewhere");
            self.cursor.ins().stack_store(I64, value, slots, offset as i32);
        }
    }

    /// Emits a call that may collect, after which `live` are in their slots only.
    pub(super) fn collecting_call(
        &mut self,
        live: &[Variable],
        call: impl FnOnce(&mut Self) -> Inst,
    ) -> Inst {
        for &root in live {
            self.save(root, self.places[root]);
            self.places[root] = Place { value: None, saved: true };
        }
        self.fresh.clear();
        let call = call(self);
        for &root in live {
            let (slot, offset) = self.slot(root);
            self.cursor
                .func
                .dfg
                .append_user_stack_map_entry(call, UserStackMapEntry { ty: I64, slot, offset });
        }
        call
    }

    /// Ends the fast path of an allocation, which gave `object`, and writes its slow path into
    /// `slow`: a `call` that may collect and makes the object. Where they meet,
    /// each of `live` is in the kind of place that it was in before.
    pub(super) fn rejoin(
        &mut self,
        live: &[Variable],
        object: Value,
        slow: Block,
        call: impl FnOnce(&mut Self) -> Inst,
    ) -> Value {
        let join = self.new_block();
        let before: Vec<_> = live.iter().map(|&root| (root, self.places[root])).collect();
        let held = before.iter().filter_map(|&(root, place)| Some((root, place.value?)));

        let arguments: Values = held.clone().map(|(_, value)| value).chain([object]).collect();
        self.goto(join, &arguments);

        self.switch_to(slow);
        self.collecting_call(live, call);
        let object = self.fresh_object();
        let arguments: Values =
            held.map(|(root, _)| self.load_root(root)).chain([object]).collect();
        self.goto(join, &arguments);

        self.switch_to(join);
        for (root, place) in before {
            let value = place.value.map(|_| self.add_parameter(join, I64));
            self.places[root] = Place { value, ..place };
        }
        self.add_parameter(join, I64)
    }

    fn load_root(&mut self, root: Variable) -> Value {
        let (slots, offset) = self.slot(root);
        self.cursor.ins().stack_load(I64, I64, slots, offset as i32)
    }

    fn slot(&mut self, root: Variable) -> (StackSlot, u32) {
        let word = WORD as u32;
        let slots = *self.root_slots.get_or_insert_with(|| {
            let bytes = word * self.safepoints.slot_count;
            let slots = StackSlotData::new(StackSlotKind::ExplicitSlot, bytes, WORD.ilog2() as u8);
            self.cursor.func.create_sized_stack_slot(slots)
        });
        (slots, word * self.safepoints.slots[root])
    }
}
