//! The calling convention: arguments, results, exceptions and calls into the runtime.
//!
//! FL functions use Cranelift's tail convention, with registers only. What does not fit passes
//! through a static area, which the receiver empties before it does anything else. So any number of
//! arguments and results is allowed, and a tail call never has to move a frame.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{
    self as clif, AbiParam, BlockArg, ExceptionTableData, ExceptionTableItem, FuncRef, Inst,
    InstBuilder, Signature, Value,
};
use cranelift_codegen::isa::CallConv;
use fcc_cps::ir::*;
use fcc_runtime::abi::{self, WORD};
use smallvec::SmallVec;

use super::{Lowering, MEMORY, Values, class_of};
use crate::entries::Entry;
use crate::plan::Destination;
use crate::statics::OVERFLOW;

const ARGUMENT_REGISTERS: usize = 6;
const RESULT_REGISTERS: usize = 8;
const FLOAT_REGISTERS: usize = 8;

/// How a list of arguments or of results travels.
struct Passing {
    /// The class of each, and its offset in the overflow area if it has no register.
    items: SmallVec<[(clif::Type, Option<i32>); 6]>,
}

impl Passing {
    fn new(classes: impl IntoIterator<Item = clif::Type>, registers: usize) -> Passing {
        let (mut integers, mut floats) = (0..registers, 0..FLOAT_REGISTERS);
        let mut offsets = (0..).step_by(WORD);
        let place = |class| {
            let register = if class == F64 { floats.next() } else { integers.next() };
            (class, if register.is_some() { None } else { offsets.next() })
        };
        Passing { items: classes.into_iter().map(place).collect() }
    }

    fn in_registers(&self) -> Vec<AbiParam> {
        self.items
            .iter()
            .filter(|(_, offset)| offset.is_none())
            .map(|&(class, _)| AbiParam::new(class))
            .collect()
    }
}

/// What a call instruction names.
#[derive(Clone, Copy)]
enum Code {
    Known(FuncRef),
    At(clif::SigRef, Value),
}

impl Lowering<'_> {
    /// Starts the entry, and gives the function's arguments: those captured, then the others.
    pub(super) fn receive_arguments(&mut self, entry: Entry) -> Values {
        let (captured, own) = self.function.parameters().split_at(entry.captured);
        let closure = (entry.captured > 0).then_some(I64);
        let passing =
            Passing::new(own.iter().map(|&it| self.class(it)).chain(closure), ARGUMENT_REGISTERS);
        self.cursor.func.signature = signature(&passing, &self.results(&self.function.results));
        let block = self.new_block();
        self.switch_to(block);
        let registers: Values = passing
            .in_registers()
            .iter()
            .map(|it| self.add_parameter(block, it.value_type))
            .collect();
        let mut arguments = self.receive(&passing, &registers);
        if entry.captured > 0 {
            let closure = arguments.pop().expect("the closure comes last");
            let offsets = &self.plan.closures[&(entry.function, entry.captured)].offsets[1..];
            let load = |(&parameter, &offset)| {
                let class = self.class(Atom::Variable(parameter));
                self.cursor.ins().load(class, MEMORY, closure, offset)
            };
            arguments.insert_many(0, captured.iter().zip(offsets).map(load));
        }
        arguments
    }

    /// Goes on with the direct entry of the function being lowered.
    pub(super) fn forward(&mut self, function: FunctionId, arguments: &[Value]) {
        let (passing, registers) = self.send(arguments, ARGUMENT_REGISTERS);
        let signature = signature(&passing, &self.results(&self.function.results));
        let code = self.import(&self.plan.symbol(function, 0), signature, true);
        self.cursor.ins().return_call(code, &registers);
    }

    pub(super) fn give_results(&mut self, results: &[Atom]) {
        let results = self.values(results);
        let (_, registers) = self.send(&results, RESULT_REGISTERS);
        self.cursor.ins().return_(&registers);
    }

    pub(super) fn call(&mut self, call: &Call) {
        let results = match call.returns {
            Some(returns) => {
                let parameters = self.function[returns].parameters.iter();
                Passing::new(parameters.map(|&it| self.class(it)), RESULT_REGISTERS)
            }
            None => self.results(&self.function.results),
        };
        let (code, registers) = self.callee_and_arguments(call, &results);
        let Some(returns) = call.returns else {
            match code {
                Code::Known(code) => self.cursor.ins().return_call(code, &registers),
                Code::At(signature, code) => {
                    self.cursor.ins().return_call_indirect(signature, code, &registers)
                }
            };
            return;
        };
        let after = call.handler.map(|handler| (self.new_block(), handler));
        let emit = |this: &mut Self| match (after, code) {
            (Some((after, handler)), _) => this.try_call(code, &registers, after, handler),
            (None, Code::Known(code)) => this.cursor.ins().call(code, &registers),
            (None, Code::At(signature, code)) => {
                this.cursor.ins().call_indirect(signature, code, &registers)
            }
        };
        let instruction = match self.safepoints.at_call(self.function, self.label) {
            Some(safepoint) => self.collecting_call(&safepoint.live, emit),
            None => emit(self),
        };
        let registers = Values::from_slice(match after {
            Some((after, _)) => {
                self.switch_to(after);
                self.cursor.func.dfg.block_params(after)
            }
            None => self.cursor.func.dfg.inst_results(instruction),
        });
        let results = self.receive(&results, &registers);
        self.jump(returns, results);
    }

    fn callee_and_arguments(&mut self, call: &Call, results: &Passing) -> (Code, Values) {
        let mut arguments = self.values(&call.arguments);
        match call.callee {
            Callee::Function(function) => {
                let (passing, registers) = self.send(&arguments, ARGUMENT_REGISTERS);
                let symbol = self.plan.symbol(function, 0);
                (Code::Known(self.import(&symbol, signature(&passing, results), true)), registers)
            }
            Callee::Closure(closure) => {
                let closure = self.value(closure);
                arguments.push(closure);
                let (passing, registers) = self.send(&arguments, ARGUMENT_REGISTERS);
                let code = self.cursor.ins().load(I64, MEMORY, closure, abi::FIELDS_OFFSET);
                (
                    Code::At(self.cursor.func.import_signature(signature(&passing, results)), code),
                    registers,
                )
            }
            Callee::Static(_) | Callee::Control(_) => unreachable!("earlier passes remove these"),
        }
    }

    fn try_call(
        &mut self,
        code: Code,
        arguments: &[Value],
        after: clif::Block,
        handler: Label,
    ) -> Inst {
        let handler = self.edge(handler);
        let graph = &mut self.cursor.func.dfg;
        let signature = match code {
            Code::Known(code) => graph.ext_funcs[code].signature,
            Code::At(signature, _) => signature,
        };
        let results = graph.signatures[signature].returns.clone();
        for result in &results {
            graph.append_block_param(after, result.value_type);
        }
        let passed: Vec<_> = (0..results.len() as u32).map(BlockArg::TryCallRet).collect();
        let returned = graph.block_call(after, &passed);
        let raised =
            ExceptionTableItem::Default(graph.block_call(handler, &[BlockArg::TryCallExn(0)]));
        let table =
            graph.exception_tables.push(ExceptionTableData::new(signature, returned, [raised]));
        match code {
            Code::Known(code) => self.cursor.ins().try_call(code, arguments, table),
            Code::At(_, code) => self.cursor.ins().try_call_indirect(code, arguments, table),
        }
    }

    pub(super) fn raise(&mut self, exception: Atom) {
        let exception = self.value(exception);
        self.call_runtime(abi::symbol::RAISE, CallConv::SystemV, &[exception], None);
        self.unreachable();
    }

    pub(super) fn foreign(
        &mut self,
        foreign: &Foreign,
        operands: &[Atom],
        result: Variable,
    ) -> Value {
        let mut arguments = Values::new();
        for &operand in operands {
            match self.type_of(operand) {
                TypeId::UNIT => {}
                TypeId::STRING | TypeId::BYTES => {
                    let text = self.value(operand);
                    arguments
                        .push(self.cursor.ins().iadd_imm_s(text, i64::from(abi::ELEMENTS_OFFSET)));
                    arguments.push(self.length(operand));
                }
                _ => arguments.push(self.value(operand)),
            }
        }
        let class = (self.type_of(result) != TypeId::UNIT).then(|| self.class(result));
        let call = self.call_runtime(&foreign.symbol, CallConv::SystemV, &arguments, class);
        match class {
            Some(_) => self.cursor.func.dfg.first_result(call),
            None => self.integer(0),
        }
    }

    pub(super) fn call_runtime(
        &mut self,
        symbol: &str,
        convention: CallConv,
        arguments: &[Value],
        result: Option<clif::Type>,
    ) -> Inst {
        let params = arguments
            .iter()
            .map(|&it| AbiParam::new(self.cursor.func.dfg.value_type(it)))
            .collect();
        let returns = result.into_iter().map(AbiParam::new).collect();
        let is_near = self.plan.destination == Destination::Object;
        let code =
            self.import(symbol, Signature { params, returns, call_conv: convention }, is_near);
        self.cursor.ins().call(code, arguments)
    }

    fn import(&mut self, symbol: &str, signature: Signature, colocated: bool) -> FuncRef {
        let output = &mut *self.cursor.func;
        *self.imports.entry((symbol.into(), signature)).or_insert_with_key(|(symbol, signature)| {
            let name = clif::ExternalName::testcase(symbol);
            let signature = output.import_signature(signature.clone());
            output.import_function(clif::ExtFuncData {
                name,
                signature,
                colocated,
                patchable: false,
            })
        })
    }

    fn results(&self, types: &[TypeId]) -> Passing {
        Passing::new(types.iter().map(|&ty| class_of(self.plan.layouts[ty].kind)), RESULT_REGISTERS)
    }

    /// Stores the values that have no register, and gives the others.
    fn send(&mut self, values: &[Value], registers: usize) -> (Passing, Values) {
        let classes = values.iter().map(|&value| self.cursor.func.dfg.value_type(value));
        let passing = Passing::new(classes, registers);
        let (mut area, mut in_registers) = (None, Values::new());
        for (&value, &(_, offset)) in values.iter().zip(&passing.items) {
            if let Some(offset) = offset {
                let area = *area.get_or_insert_with(|| self.address(OVERFLOW, 0));
                self.cursor.ins().store(MEMORY, value, area, offset);
            } else {
                in_registers.push(value);
            }
        }
        (passing, in_registers)
    }

    /// All the values that were sent, given those that came in registers.
    fn receive(&mut self, passing: &Passing, registers: &[Value]) -> Values {
        let (mut area, mut registers) = (None, registers.iter());
        let receive = |&(class, offset): &(clif::Type, Option<i32>)| match offset {
            Some(offset) => {
                let area = *area.get_or_insert_with(|| self.address(OVERFLOW, 0));
                self.cursor.ins().load(class, MEMORY, area, offset)
            }
            None => *registers.next().expect("one value for each register"),
        };
        passing.items.iter().map(receive).collect()
    }
}

fn signature(arguments: &Passing, results: &Passing) -> Signature {
    Signature {
        params: arguments.in_registers(),
        returns: results.in_registers(),
        call_conv: CallConv::Tail,
    }
}
