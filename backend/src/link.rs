//! Puts a program's code, data and frame table into an object file, or into this process.

use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::CallConv;
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{
    DataDescription, DataId, FuncId, FuncOrDataId, Linkage, Module, ModuleReloc,
    default_libcall_names,
};
use cranelift_object::{ObjectBuilder, ObjectModule};
use fcc_runtime::abi::{self, FrameTable, WORD};
use std::mem::offset_of;

use crate::Error;
use crate::compile::{Code, Compiler};
use crate::plan::Plan;
use crate::statics::{CONSTANTS, GLOBALS, OVERFLOW, Word};

const FRAMES: &str = "fl.frames";
/// Half a cache line: a short function is then fetched in as few pieces as it can be.
const CODE_ALIGNMENT: usize = 32;
/// More than the padding between the segments of a loaded program.
const SEGMENT_SLACK: usize = 1 << 20;

/// The program as an object file.
pub fn object(compiler: &Compiler<'_>) -> Result<Vec<u8>, Error> {
    let builder = ObjectBuilder::new(compiler.isa.clone(), "program", default_libcall_names());
    let mut module = ObjectModule::new(builder.map_err(Error::cranelift)?);
    Contents::new(compiler)?.define(&mut module)?;
    module.finish().emit().map_err(Error::cranelift)
}

/// Loads the program for the rest of this process's life.
pub fn load(compiler: &Compiler<'_>) -> Result<*const abi::Program, Error> {
    let contents = Contents::new(compiler)?;
    let mut builder = JITBuilder::with_isa(compiler.isa.clone(), default_libcall_names());
    // One arena keeps code and data within reach of each other's 32-bit offsets.
    let arena = ArenaMemoryProvider::new_with_size(contents.bytes() + SEGMENT_SLACK);
    builder.memory_provider(Box::new(arena.map_err(Error::cranelift)?));
    builder.symbols(fcc_runtime::symbols());
    let mut module = std::mem::ManuallyDrop::new(JITModule::new(builder));
    let description = contents.define(&mut *module)?;
    module.finalize_definitions().map_err(Error::cranelift)?;
    Ok(module.get_finalized_data(description).0.cast())
}

/// All that a module will hold.
struct Contents<'a> {
    plan: &'a Plan,
    code: Vec<Code>,
    frames: FrameTable,
    /// Where the frame table wants the address of which code.
    frame_addresses: Vec<(u32, usize)>,
}

impl<'a> Contents<'a> {
    fn new(compiler: &Compiler<'a>) -> Result<Contents<'a>, Error> {
        let code = compiler.code()?;
        let mut frames = FrameTable::default();
        let add = |(index, code): (usize, &Code)| Some((frames.add_function(&code.sites)?, index));
        let frame_addresses = code.iter().enumerate().filter_map(add).collect();
        Ok(Contents { plan: compiler.plan, code, frames, frame_addresses })
    }

    fn bytes(&self) -> usize {
        let code: usize = self.code.iter().map(|code| code.bytes.len() + CODE_ALIGNMENT).sum();
        let data = self.plan.image.bytes.len() + self.frames.bytes.len();
        code + data + self.global_bytes() + self.overflow_bytes()
    }

    fn global_bytes(&self) -> usize {
        WORD * self.plan.program.globals.len()
    }

    /// Room for the arguments or the results of any function, and for a closure.
    fn overflow_bytes(&self) -> usize {
        let functions =
            self.plan.entries.iter().map(|entry| &self.plan.program.functions[entry.function]);
        let most =
            functions.map(|function| function.parameters().len().max(function.results.len())).max();
        WORD * (most.unwrap_or(0) + 1)
    }

    /// Defines everything, and gives the [`abi::Program`] that describes it.
    fn define(&self, module: &mut impl Module) -> Result<DataId, Error> {
        let constants = declare_data(module, CONSTANTS, Linkage::Local)?;
        let globals = define_zeros(module, GLOBALS, self.global_bytes())?;
        define_zeros(module, OVERFLOW, self.overflow_bytes())?;
        let functions = self.define_code(module)?;
        self.define_constants(module, constants)?;

        let frames = declare_data(module, FRAMES, Linkage::Local)?;
        let mut data = description(self.frames.bytes.clone());
        for &(offset, index) in &self.frame_addresses {
            let function = module.declare_func_in_data(functions[index], &mut data);
            data.write_function_addr(offset, function);
        }
        module.define_data(frames, &data).map_err(Error::cranelift)?;
        self.define_program(module, globals, frames)
    }

    fn define_code(&self, module: &mut impl Module) -> Result<Vec<FuncId>, Error> {
        let declare = |code: &Code| declare_function(module, &code.symbol, Linkage::Local);
        let functions = self.code.iter().map(declare).collect::<Result<Vec<_>, _>>()?;
        let runtime = fcc_runtime::symbols();
        for (code, &id) in self.code.iter().zip(&functions) {
            let mut relocations = Vec::with_capacity(code.relocations.len());
            for relocation in &code.relocations {
                let symbol = &relocation.symbol;
                let target = match module.get_name(symbol) {
                    Some(known) => known,
                    None if runtime.iter().any(|(name, _)| name == symbol) => {
                        FuncOrDataId::Func(declare_function(module, symbol, Linkage::Import)?)
                    }
                    None => return Err(Error::UnknownForeign(symbol.clone())),
                };
                let (offset, kind, addend) =
                    (relocation.offset, relocation.kind, relocation.addend);
                relocations.push(ModuleReloc { offset, kind, name: target.into(), addend });
            }
            let defined =
                module.define_function_bytes(id, CODE_ALIGNMENT as u64, &code.bytes, &relocations);
            defined.map_err(Error::cranelift)?;
        }
        Ok(functions)
    }

    fn define_constants(&self, module: &mut impl Module, constants: DataId) -> Result<(), Error> {
        let mut data = description(self.plan.image.bytes.clone());
        let base = module.declare_data_in_data(constants, &mut data);
        for &(offset, word) in &self.plan.image.addresses {
            match word {
                Word::Constant(target) => data.write_data_addr(offset, base, target.into()),
                Word::Code(function, captured) => {
                    write_code_address(
                        module,
                        &mut data,
                        offset,
                        &self.plan.symbol(function, captured),
                    )?;
                }
                Word::Bits(_) => unreachable!("bits are not an address"),
            }
        }
        module.define_data(constants, &data).map_err(Error::cranelift)
    }

    fn define_program(
        &self,
        module: &mut impl Module,
        globals: DataId,
        frames: DataId,
    ) -> Result<DataId, Error> {
        let mut bytes = vec![0; size_of::<abi::Program>()];
        for (offset, count) in [
            (offset_of!(abi::Program, global_count), self.plan.globals.references),
            (offset_of!(abi::Program, frame_bytes), self.frames.bytes.len()),
        ] {
            bytes[offset..][..WORD].copy_from_slice(&count.to_le_bytes());
        }
        let mut data = description(bytes);
        let main = self.plan.symbol(self.plan.program.main, 0);
        write_code_address(module, &mut data, offset_of!(abi::Program, main) as u32, &main)?;
        for (offset, id) in [
            (offset_of!(abi::Program, globals), globals),
            (offset_of!(abi::Program, frames), frames),
        ] {
            let target = module.declare_data_in_data(id, &mut data);
            data.write_data_addr(offset as u32, target, 0);
        }
        let program = declare_data(module, abi::symbol::PROGRAM, Linkage::Export)?;
        module.define_data(program, &data).map_err(Error::cranelift)?;
        Ok(program)
    }
}

/// The code is compiled already, so the module has no use for its true signature.
fn declare_function(
    module: &mut impl Module,
    name: &str,
    linkage: Linkage,
) -> Result<FuncId, Error> {
    module
        .declare_function(name, linkage, &Signature::new(CallConv::Tail))
        .map_err(Error::cranelift)
}

fn declare_data(module: &mut impl Module, name: &str, linkage: Linkage) -> Result<DataId, Error> {
    module.declare_data(name, linkage, true, false).map_err(Error::cranelift)
}

fn define_zeros(module: &mut impl Module, name: &str, bytes: usize) -> Result<DataId, Error> {
    let id = declare_data(module, name, Linkage::Local)?;
    let mut data = DataDescription::new();
    data.define_zeroinit(bytes.max(WORD));
    data.set_align(WORD as u64);
    module.define_data(id, &data).map_err(Error::cranelift)?;
    Ok(id)
}

fn description(mut bytes: Vec<u8>) -> DataDescription {
    // A module takes no empty data.
    bytes.resize(bytes.len().max(WORD), 0);
    let mut data = DataDescription::new();
    data.define(bytes.into());
    data.set_align(WORD as u64);
    data
}

fn write_code_address(
    module: &mut impl Module,
    data: &mut DataDescription,
    offset: u32,
    symbol: &str,
) -> Result<(), Error> {
    let id = declare_function(module, symbol, Linkage::Local)?;
    let function = module.declare_func_in_data(id, data);
    data.write_function_addr(offset, function);
    Ok(())
}
