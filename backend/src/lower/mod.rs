//! Lowers one entry to Cranelift's IR.
//!
//! The IR is in static single assignment form already, so continuations become blocks and
//! variables become values, in reverse postorder. Only references need more, since the collector
//! moves what they point to: `safepoints` finds where that can happen, and `roots` and `edges` keep
//! track of where each such variable is.
//!
//! Cranelift's own optimiser is off. The IR arrives optimised, and that one would move increments
//! below the tests of rotated loops and lengthen live ranges. So instructions stay where they are
//! put, and `branches` and `strength` do the little that is left.

mod allocation;
mod arithmetic;
mod branches;
mod calls;
mod edges;
mod memory;
mod roots;
mod safepoints;
mod strength;
mod switch;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::immediates::Ieee64;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{
    self as clif, Block, BlockArg, InstBuilder, MemFlagsData, TrapCode, Value,
};
use cranelift_entity::{EntitySet, SecondaryMap};
use fcc_cps::graph::{Flow, Loops};
use fcc_cps::ir::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::allocation::Run;
use self::edges::Target;
use self::roots::Place;
use self::safepoints::Safepoints;
use crate::entries::Entry;
use crate::layout::Kind;
use crate::plan::Plan;
use crate::statics::{CONSTANTS, Word};

/// No access traps, and each is aligned.
const MEMORY: MemFlagsData = MemFlagsData::trusted();
const UNREACHABLE: TrapCode = TrapCode::unwrap_user(1);

type Values = SmallVec<[Value; 6]>;

/// Writes the code of `entry` into the empty function `output`.
pub fn lower(plan: &Plan, entry: Entry, output: &mut clif::Function) {
    let function = &plan.program.functions[entry.function];
    let flow = Flow::of(function);
    let safepoints = Safepoints::of(plan, function, &flow);
    output.name = clif::UserFuncName::testcase(plan.symbol(entry.function, entry.captured));
    let mut lowering = Lowering {
        plan,
        function,
        flow: &flow,
        safepoints: &safepoints,
        cold: branches::cold(plan, function, &flow),
        loops: Loops::of(&flow),
        uses: branches::count_uses(function, &flow),
        cursor: FuncCursor::new(output),
        label: function.entry,
        places: SecondaryMap::new(),
        targets: SecondaryMap::new(),
        root_slots: None,
        run: None,
        fresh: Vec::new(),
        imports: FxHashMap::default(),
    };
    let arguments = lowering.receive_arguments(entry);
    if entry.forwards {
        return lowering.forward(entry.function, &arguments);
    }
    lowering.define_all(function.parameters(), &arguments);
    for &label in &flow.order {
        if label != function.entry {
            lowering.enter(label);
        }
        lowering.continuation();
    }
}

struct Lowering<'a> {
    plan: &'a Plan,
    function: &'a Function,
    flow: &'a Flow,
    safepoints: &'a Safepoints,
    cold: EntitySet<Label>,
    loops: Loops,
    uses: SecondaryMap<Variable, u32>,
    cursor: FuncCursor<'a>,
    /// The continuation being lowered.
    label: Label,
    /// Where each variable is at the cursor.
    places: SecondaryMap<Variable, Place>,
    targets: SecondaryMap<Label, Target>,
    root_slots: Option<clif::StackSlot>,
    /// The memory that the last limit check covered.
    run: Option<Run>,
    /// Objects that are known to be in the nursery.
    fresh: Vec<Variable>,
    imports: FxHashMap<(String, clif::Signature), clif::FuncRef>,
}

impl Lowering<'_> {
    fn continuation(&mut self) {
        let continuation = &self.function[self.label];
        self.fresh.clear();
        for (index, binding) in continuation.bindings.iter().enumerate() {
            let value = self.binding(index, binding);
            if let Some(result) = binding.result {
                self.define(result, value.expect("the operation gives a value"));
            }
        }
        self.transfer(&continuation.transfer);
    }

    fn binding(&mut self, index: usize, binding: &Binding) -> Option<Value> {
        let operands = &binding.operands[..];
        let result = || binding.result.expect("the operation gives a value");
        Some(match &binding.operation {
            Operation::Arithmetic(operation) => self.arithmetic(*operation, operands),
            Operation::Divide => self.divide(operands[0], operands[1]),
            Operation::Remainder => self.remainder(operands[0], operands[1]),
            Operation::Select => {
                let [condition, yes, no] = self.array_of(operands);
                self.cursor.ins().select(condition, yes, no)
            }
            Operation::Same => self.same(operands[0], operands[1]),
            Operation::Construct(tag) => self.construct(index, result(), *tag, operands),
            Operation::Closure(target) => self.closure(index, result(), *target, operands),
            Operation::Reserve(tag) => self.reserve(index, result(), *tag),
            Operation::Create => self.create(index, result(), operands[0]),
            Operation::Duplicate => self.duplicate(index, operands[0]),
            Operation::Tag => self.tag(operands[0]),
            Operation::Field(tag, field) | Operation::LoadField(tag, field) => {
                self.load_field(operands[0], *tag, *field, result())
            }
            Operation::GetGlobal(global) => self.load_global(*global, result()),
            Operation::Length => self.length(operands[0]),
            Operation::Read | Operation::Load => self.load_element(operands[0], operands[1]),
            Operation::IsShared => self.is_shared(operands[0]),
            Operation::Reinterpret => self.value(operands[0]),
            Operation::Initialise => {
                self.store_element(operands[0], operands[1], operands[2]);
                self.value(operands[0])
            }
            Operation::Foreign(foreign) => self.foreign(foreign, operands, result()),
            Operation::StoreField(..)
            | Operation::Fill(_)
            | Operation::SetGlobal(_)
            | Operation::Store
            | Operation::Blit
            | Operation::Share => {
                self.write(&binding.operation, operands);
                return None;
            }
            Operation::Update(_) | Operation::Swap(_) => unreachable!("`prepare` expands these"),
        })
    }

    fn transfer(&mut self, transfer: &Transfer) {
        match transfer {
            Transfer::Jump(target, arguments, _) => {
                let arguments = self.values(arguments);
                self.jump(*target, arguments);
            }
            Transfer::Branch(condition, targets) => self.test(*condition, *targets),
            Transfer::Switch { scrutinee, cases, default } => {
                self.switch(*scrutinee, cases, *default)
            }
            Transfer::Call(call) => self.call(call),
            Transfer::Return(results, _) => self.give_results(results),
            Transfer::Raise(exception, _) => self.raise(*exception),
            Transfer::Unreachable => self.unreachable(),
        }
    }

    fn type_of(&self, atom: impl Into<Atom>) -> TypeId {
        self.function.type_of(atom.into(), &self.plan.program.constants)
    }

    fn kind(&self, atom: impl Into<Atom>) -> Kind {
        self.plan.kind(self.function, atom)
    }

    /// The register class of an operand.
    fn class(&self, atom: impl Into<Atom>) -> clif::Type {
        class_of(self.kind(atom))
    }

    fn value(&mut self, atom: Atom) -> Value {
        if let Atom::Variable(variable) = atom {
            return self.variable(variable);
        }
        match self.plan.image.word(atom, &self.plan.program.types, &self.plan.layouts) {
            Word::Bits(bits) if self.kind(atom) == Kind::Float => {
                self.cursor.ins().f64const(Ieee64::with_bits(bits))
            }
            Word::Bits(bits) => self.integer(bits as i64),
            Word::Constant(offset) => self.address(CONSTANTS, offset.into()),
            Word::Code(..) => unreachable!("no atom is code"),
        }
    }

    fn values(&mut self, atoms: &[Atom]) -> Values {
        atoms.iter().map(|&atom| self.value(atom)).collect()
    }

    fn array_of<const N: usize>(&mut self, atoms: &[Atom]) -> [Value; N] {
        std::array::from_fn(|index| self.value(atoms[index]))
    }

    fn integer(&mut self, value: i64) -> Value {
        self.cursor.ins().iconst(I64, value)
    }

    fn offset(&mut self, base: Value, offset: i64) -> Value {
        if offset == 0 { base } else { self.cursor.ins().iadd_imm_s(base, offset) }
    }

    /// The address of one of the program's own symbols.
    fn address(&mut self, symbol: &str, offset: i64) -> Value {
        let name = clif::ExternalName::testcase(symbol);
        let symbol = clif::GlobalValueData::Symbol {
            name,
            offset: offset.into(),
            colocated: true,
            tls: false,
        };
        let symbol = self.cursor.func.create_global_value(symbol);
        self.cursor.ins().symbol_value(I64, symbol)
    }

    /// A block that is cold if the current one is.
    fn new_block(&mut self) -> Block {
        let block = self.cursor.func.dfg.make_block();
        if self
            .cursor
            .current_block()
            .is_some_and(|current| self.cursor.func.layout.is_cold(current))
        {
            self.cursor.func.layout.set_cold(block);
        }
        block
    }

    fn new_cold_block(&mut self) -> Block {
        let block = self.cursor.func.dfg.make_block();
        self.cursor.func.layout.set_cold(block);
        block
    }

    fn add_parameter(&mut self, block: Block, class: clif::Type) -> Value {
        self.cursor.func.dfg.append_block_param(block, class)
    }

    /// Goes on at the end of `block`.
    fn switch_to(&mut self, block: Block) {
        if !self.cursor.func.layout.is_block_inserted(block) {
            self.cursor.func.layout.append_block(block);
        }
        self.cursor.goto_bottom(block);
    }

    fn goto(&mut self, block: Block, arguments: &[Value]) {
        self.cursor.ins().jump(block, &block_arguments(arguments));
    }

    /// Cranelift lays out `no` first, unless it is cold.
    fn branch(&mut self, condition: Value, yes: Block, no: Block) {
        self.cursor.ins().brif(condition, yes, &[], no, &[]);
    }

    fn unreachable(&mut self) {
        self.cursor.ins().trap(UNREACHABLE);
    }

    /// The word that `usual` gives if `condition` holds, and else the one that `other` gives in
    /// `other_block`. Neither may change the place of a variable.
    fn choose(
        &mut self,
        condition: Value,
        usual: impl FnOnce(&mut Self) -> Value,
        other_block: Block,
        other: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let (usual_block, join) = (self.new_block(), self.new_block());
        self.branch(condition, usual_block, other_block);
        self.switch_to(usual_block);
        let value = usual(self);
        self.goto(join, &[value]);
        self.switch_to(other_block);
        let value = other(self);
        self.goto(join, &[value]);
        self.switch_to(join);
        self.add_parameter(join, I64)
    }
}

fn class_of(kind: Kind) -> clif::Type {
    match kind {
        Kind::Float => F64,
        Kind::Integer | Kind::Reference => I64,
    }
}

fn block_arguments(values: &[Value]) -> SmallVec<[BlockArg; 6]> {
    values.iter().copied().map(BlockArg::Value).collect()
}
