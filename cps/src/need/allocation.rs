//! Finds the calls of `Farray.make` that are cheap, though they are loops and may fail.
//!
//! They matter because an array that starts life in a thunk is copied by its first update. A call
//! is cheap if its size is a small constant, or is that of an array that is made anyway just
//! beside it, as in a record of parallel arrays. Then it at most doubles work that is certain, and
//! fails only if that work does.

use fcc_frontend::core::{Type, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::{Block, Operation, Program, Step};

/// The most elements that count as a small constant.
const SMALL_SIZE: i64 = 256;

/// The variables of the cheap calls. `integers` has the values of the literals.
pub fn cheap_allocations(
    program: &Program,
    integers: &FxHashMap<Variable, i64>,
) -> FxHashSet<Variable> {
    let mut finder = Finder { integers, makers: FxHashMap::default(), cheap: FxHashSet::default() };
    program.main.for_each_step(&mut |step| {
        if let Operation::Lambda { name, .. } = &step.operation
            && matches!(&**name, "make" | "init")
            && !step.span.is_user()
            && matches!(program.types[program.type_of(step.blocks[0].result)], Type::Farray(_))
        {
            finder.makers.insert(step.variable, &**name == "make");
        }
    });
    finder.block(&program.main);
    finder.cheap
}

struct Finder<'a> {
    integers: &'a FxHashMap<Variable, i64>,
    /// The instances of `Farray.init` and `Farray.make`, each with whether it is the latter.
    makers: FxHashMap<Variable, bool>,
    cheap: FxHashSet<Variable>,
}

impl Finder<'_> {
    fn block(&mut self, block: &Block) {
        let mut made = FxHashSet::default();
        // The calls in the thunks since the last step that could do anything but make an array.
        let mut waiting: Vec<&Step> = Vec::new();
        for step in &block.steps {
            step.blocks.iter().for_each(|inner| self.block(inner));
            match step.operation {
                Operation::Delay => {
                    for call in &step.blocks[0].steps {
                        match self.size_of(call) {
                            Some((size, true)) if made.contains(&size) || self.is_small(size) => {
                                self.cheap.insert(call.variable);
                            }
                            Some((_, true)) => waiting.push(call),
                            _ => {}
                        }
                    }
                }
                Operation::Literal(_) | Operation::Lambda { .. } => {}
                _ => {
                    let size = self.size_of(step).map(|(size, _)| size);
                    made.extend(size);
                    let beside = waiting.drain(..).filter(|call| Some(call.operands[1]) == size);
                    self.cheap.extend(beside.map(|call| call.variable));
                }
            }
        }
    }

    /// If `step` makes an array, its size and whether it is a call of `make`.
    fn size_of(&self, step: &Step) -> Option<(Variable, bool)> {
        let Operation::Apply = step.operation else { return None };
        Some((step.operands[1], *self.makers.get(&step.operands[0])?))
    }

    fn is_small(&self, size: Variable) -> bool {
        self.integers.get(&size).is_some_and(|size| (0..=SMALL_SIZE).contains(size))
    }
}
