//! Runs Cranelift on every entry of a program, on all processors.
//!
//! Entries are independent and their results are put back in order, so the output does not depend
//! on the number of threads.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{
    CompiledCode, Context, FinalizedMachExceptionHandler, FinalizedRelocTarget,
};
use fcc_runtime::abi::CallSite;
use target_lexicon::Triple;

use crate::entries::Entry;
use crate::plan::{Destination, Plan};
use crate::{Error, lower};

/// A thread is worth starting for this many entries.
const ENTRIES_PER_THREAD: usize = 4;
const THREAD_STACK_BYTES: usize = 16 << 20;

/// The machine code of one entry.
pub struct Code {
    /// Its name.
    pub symbol: String,
    /// Its instructions and literals.
    pub bytes: Vec<u8>,
    /// The symbols that it mentions.
    pub relocations: Vec<Relocation>,
    /// Its calls.
    pub sites: Vec<CallSite>,
}

/// A place in the code for the address of a symbol.
pub struct Relocation {
    /// From the start of the code.
    pub offset: u32,
    /// How the address is encoded.
    pub kind: Reloc,
    /// The symbol.
    pub symbol: String,
    /// What is added to its address.
    pub addend: i64,
}

/// A plan, with Cranelift set up for it.
pub struct Compiler<'a> {
    /// What is compiled.
    pub plan: &'a Plan,
    /// For what.
    pub isa: OwnedTargetIsa,
}

impl<'a> Compiler<'a> {
    /// Sets Cranelift up as [`fcc_runtime::abi`] requires.
    pub fn new(plan: &'a Plan) -> Result<Compiler<'a>, Error> {
        let mut flags = settings::builder();
        for (name, value) in [
            ("opt_level", "none"),
            ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
            ("enable_pinned_reg", "true"),
            ("preserve_frame_pointers", "true"),
            ("unwind_info", "false"),
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
        ] {
            flags.set(name, value).map_err(Error::cranelift)?;
        }
        let builder = match plan.destination {
            Destination::Object => isa::lookup(Triple::host()).map_err(Error::cranelift)?,
            Destination::Memory => cranelift_native::builder().map_err(Error::cranelift)?,
        };
        let isa = builder.finish(settings::Flags::new(flags)).map_err(Error::cranelift)?;
        Ok(Compiler { plan, isa })
    }

    /// The code of every entry.
    pub fn code(&self) -> Result<Vec<Code>, Error> {
        self.each_entry(|symbol, context| {
            let compiled = self.compile(&symbol, context)?;
            let (bytes, sites) = (compiled.code_buffer().to_vec(), call_sites(compiled));
            Ok(Code { symbol, bytes, relocations: relocations(compiled), sites })
        })
    }

    /// Every entry in Cranelift's IR.
    pub fn clif(&self) -> Result<String, Error> {
        Ok(self.each_entry(|_, context| Ok(context.func.display().to_string()))?.join("\n"))
    }

    /// Every entry as instructions.
    pub fn assembly(&self) -> Result<String, Error> {
        let listings = self.each_entry(|symbol, context| {
            context.set_disasm(true);
            let listing = self.compile(&symbol, context)?.vcode.as_deref().unwrap_or_default();
            Ok(format!("{symbol}:\n{}", with_plain_symbols(listing)))
        })?;
        Ok(listings.join("\n"))
    }

    fn compile<'c>(
        &self,
        symbol: &str,
        context: &'c mut Context,
    ) -> Result<&'c CompiledCode, Error> {
        let compiled = context.compile(&*self.isa, &mut ControlPlane::default());
        compiled.map_err(|error| Error::Cranelift(format!("in {symbol}: {:?}", error.inner)))
    }

    /// Lowers each entry, and hands it to `finish` with its symbol.
    fn each_entry<T: Send>(
        &self,
        finish: impl Fn(String, &mut Context) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let entries = &self.plan.entries;
        let next = AtomicUsize::new(0);
        let work = || {
            let mut context = Context::new();
            let mut done = Vec::new();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(&entry @ Entry { function, captured, .. }) = entries.get(index) else {
                    return done;
                };
                context.clear();
                lower::lower(self.plan, entry, &mut context.func);
                done.push((index, finish(self.plan.symbol(function, captured), &mut context)));
            }
        };
        let processors = thread::available_parallelism().map_or(1, usize::from);
        let threads = processors.min(entries.len() / ENTRIES_PER_THREAD);
        let mut results = thread::scope(|scope| {
            // Where a thread cannot be started, the others do its share.
            let start = |_| {
                thread::Builder::new().stack_size(THREAD_STACK_BYTES).spawn_scoped(scope, work).ok()
            };
            let others: Vec<_> = (1..threads).filter_map(start).collect();
            let mut results = work();
            for other in others {
                results
                    .extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            results
        });
        results.sort_unstable_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

fn relocations(compiled: &CompiledCode) -> Vec<Relocation> {
    let relocation = |found: &cranelift_codegen::FinalizedMachReloc| {
        let FinalizedRelocTarget::ExternalName(ExternalName::TestCase(name)) = &found.target else {
            unreachable!("lowering names every target")
        };
        let symbol = String::from_utf8_lossy(name.raw()).into_owned();
        Relocation { offset: found.offset, kind: found.kind, symbol, addend: found.addend }
    };
    compiled.buffer.relocs().iter().map(relocation).collect()
}

fn call_sites(compiled: &CompiledCode) -> Vec<CallSite> {
    let buffer = &compiled.buffer;
    let frame_size = buffer.frame_layout().expect("every function has a frame").frame_to_fp_offset;
    let maps = buffer.user_stack_maps();
    let site = |site: cranelift_codegen::FinalizedMachCallSite<'_>| {
        let map =
            maps.binary_search_by_key(&site.ret_addr, |map| map.0).ok().map(|found| &maps[found].2);
        let roots = map.iter().flat_map(|map| map.entries()).map(|(_, offset)| frame_size - offset);
        let handler_offset = site.exception_handlers.iter().find_map(|handler| match handler {
            FinalizedMachExceptionHandler::Default(offset) => Some(*offset),
            _ => None,
        });
        CallSite {
            return_offset: site.ret_addr,
            handler_offset,
            frame_size,
            roots: roots.collect(),
        }
    };
    buffer.call_sites().map(site).collect()
}

/// Cranelift's listing has `TestCase(%name)` for a symbol that is given as text.
fn with_plain_symbols(listing: &str) -> String {
    let mut parts = listing.split("TestCase(%");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| text + &part.replacen(')', "", 1))
}
