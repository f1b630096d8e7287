//! Selection on ints and on constructors: by tests, by binary search or through a table.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, Value};
use fcc_cps::ir::*;
use fcc_runtime::abi;
use rustc_hash::FxHashMap;

use super::{Lowering, MEMORY};
use crate::layout::Kind;

/// Up to this many ranges are tested one after another.
const MOST_TESTS: usize = 3;
/// A table may have this many entries for each range.
const MOST_SPARSENESS: u64 = 16;

/// Consecutive keys with one target.
#[derive(Clone, Copy)]
struct Range {
    first: i64,
    last: i64,
    target: Block,
}

/// A choice among blocks.
struct Cases {
    /// Ascending.
    ranges: Vec<Range>,
    default: Option<Block>,
}

impl Cases {
    fn new(cases: impl Iterator<Item = (i64, Block)>, default: Option<Block>) -> Cases {
        let mut ranges: Vec<Range> = Vec::new();
        for (key, target) in cases {
            match ranges.last_mut() {
                // Without a default, the keys in a gap do not occur.
                Some(range)
                    if range.target == target && (default.is_none() || range.last + 1 == key) =>
                {
                    range.last = key
                }
                _ => ranges.push(Range { first: key, last: key, target }),
            }
        }
        Cases { ranges, default }
    }

    fn is_empty(&self) -> bool {
        self.ranges.is_empty() && self.default.is_none()
    }

    fn only_target(&self) -> Option<Block> {
        match (&self.ranges[..], self.default) {
            ([], default) => default,
            ([range], None) => Some(range.target),
            _ => None,
        }
    }
}

/// What is selected on.
#[derive(Clone, Copy)]
struct Key {
    value: Value,
    /// Whether it is known to lie in `0..2³¹`.
    is_small: bool,
}

impl Lowering<'_> {
    pub(super) fn switch(
        &mut self,
        scrutinee: Atom,
        cases: &[(i64, Label)],
        default: Option<Label>,
    ) {
        let (ty, value) = (self.type_of(scrutinee), self.value(scrutinee));
        let mut edges = FxHashMap::default();
        let mut edge = |label| *edges.entry(label).or_insert_with(|| self.edge(label));
        let cases: Vec<_> = cases.iter().map(|&(key, label)| (key, edge(label))).collect();
        let default = default.map(edge);
        let layout = &self.plan.layouts[ty];
        if layout.kind != Kind::Reference {
            let key = Key { value, is_small: ty != TypeId::INT };
            return self.select(&Cases::new(cases.into_iter(), default), |_| key);
        }
        let (immediates, boxed): (Vec<_>, Vec<_>) =
            cases.into_iter().partition(|&(tag, _)| !layout.is_boxed(tag as Tag));
        let side = |cases: Vec<_>, count| {
            let default = default.filter(|_| cases.len() < count);
            Cases::new(cases.into_iter(), default)
        };
        self.select_constructor(
            value,
            &side(immediates, layout.immediates),
            &side(boxed, layout.boxed),
        );
    }

    pub(super) fn tag(&mut self, atom: Atom) -> Value {
        let (layout, value) = (&self.plan.layouts[self.type_of(atom)], self.value(atom));
        match (layout.immediates, layout.boxed) {
            (_, 0) => value,
            (0, 1) => self.integer(0),
            (0, _) => self.boxed_tag(value),
            _ => {
                let (is_immediate, boxed) = (self.is_immediate(value), self.new_block());
                self.choose(
                    is_immediate,
                    |this| this.immediate_tag(value),
                    boxed,
                    |this| this.boxed_tag(value),
                )
            }
        }
    }

    fn select_constructor(&mut self, value: Value, immediates: &Cases, boxed: &Cases) {
        let of_immediate =
            |this: &mut Self| Key { value: this.immediate_tag(value), is_small: true };
        let of_boxed = |this: &mut Self| Key { value: this.boxed_tag(value), is_small: true };
        if immediates.is_empty() {
            return self.select(boxed, of_boxed);
        } else if boxed.is_empty() {
            return self.select(immediates, of_immediate);
        }
        let [if_immediate, if_boxed] =
            [immediates, boxed].map(|side| side.only_target().unwrap_or_else(|| self.new_block()));
        let is_immediate = self.is_immediate(value);
        self.branch(is_immediate, if_immediate, if_boxed);
        if boxed.only_target().is_none() {
            self.switch_to(if_boxed);
            self.select(boxed, of_boxed);
        }
        if immediates.only_target().is_none() {
            self.switch_to(if_immediate);
            self.select(immediates, of_immediate);
        }
    }

    fn is_immediate(&mut self, value: Value) -> Value {
        self.cursor.ins().band_imm_s(value, 1)
    }

    fn immediate_tag(&mut self, value: Value) -> Value {
        self.cursor.ins().ushr_imm_u(value, 1)
    }

    fn boxed_tag(&mut self, object: Value) -> Value {
        self.cursor.ins().uload32(MEMORY, object, abi::TAG_OFFSET)
    }

    fn select(&mut self, cases: &Cases, key: impl FnOnce(&mut Self) -> Key) {
        match cases.only_target() {
            Some(target) => self.goto(target, &[]),
            None if cases.is_empty() => self.unreachable(),
            None => {
                let key = key(self);
                self.search(key, &cases.ranges, cases.default);
            }
        }
    }

    fn search(&mut self, key: Key, ranges: &[Range], default: Option<Block>) {
        let (first, last) = (ranges[0], ranges[ranges.len() - 1]);
        if ranges.len() + usize::from(default.is_some()) <= MOST_TESTS + 1 {
            self.test_in_turn(key.value, ranges, default);
        } else if last.last.abs_diff(first.first) < MOST_SPARSENESS * ranges.len() as u64 {
            self.jump_table(key, ranges, default.unwrap_or(last.target));
        } else {
            let (low, high) = ranges.split_at(ranges.len() / 2);
            let (below, above) = (self.new_block(), self.new_block());
            let is_below =
                self.cursor.ins().icmp_imm_s(IntCC::SignedLessThan, key.value, high[0].first);
            self.branch(is_below, below, above);
            for (block, ranges) in [(below, low), (above, high)] {
                self.switch_to(block);
                self.search(key, ranges, default);
            }
        }
    }

    fn test_in_turn(&mut self, key: Value, ranges: &[Range], default: Option<Block>) {
        let (tested, otherwise) = match (default, ranges) {
            (Some(default), _) => (ranges, default),
            (None, [tested @ .., last]) => (tested, last.target),
            (None, []) => unreachable!("there is a case"),
        };
        let Some((last, others)) = tested.split_last() else { return self.goto(otherwise, &[]) };
        for range in others {
            let (is_within, next) =
                (self.is_within(key, range.first, range.last), self.new_block());
            self.branch(is_within, range.target, next);
            self.switch_to(next);
        }
        let is_within = self.is_within(key, last.first, last.last);
        self.branch(is_within, last.target, otherwise);
    }

    fn is_within(&mut self, key: Value, first: i64, last: i64) -> Value {
        if first == last {
            return self.cursor.ins().icmp_imm_s(IntCC::Equal, key, first);
        }
        let offset = self.offset(key, first.wrapping_neg());
        self.cursor.ins().icmp_imm_s(
            IntCC::UnsignedLessThanOrEqual,
            offset,
            last.wrapping_sub(first),
        )
    }

    fn jump_table(&mut self, key: Key, ranges: &[Range], default: Block) {
        let (first, last) = (ranges[0].first, ranges[ranges.len() - 1].last);
        if !key.is_small {
            // Cranelift's table looks at 32 bits only.
            let (is_within, within) = (self.is_within(key.value, first, last), self.new_block());
            self.branch(is_within, within, default);
            self.switch_to(within);
        }
        let mut targets = vec![default; last.abs_diff(first) as usize + 1];
        for range in ranges {
            targets[(range.first - first) as usize..=(range.last - first) as usize]
                .fill(range.target);
        }
        let graph = &mut self.cursor.func.dfg;
        let targets: Vec<_> =
            targets.into_iter().map(|target| graph.block_call(target, &[])).collect();
        let table = JumpTableData::new(graph.block_call(default, &[]), &targets);
        let table = self.cursor.func.create_jump_table(table);
        let index = self.offset(key.value, first.wrapping_neg());
        let index = self.cursor.ins().ireduce(I32, index);
        self.cursor.ins().br_table(index, table);
    }
}
