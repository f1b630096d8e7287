//! Finds the calls of `Farray.make` and `Farray.init` that are cheap, though they are loops and may
//! fail.
//!
//! They matter because one array that starts life in a thunk puts all its versions in thunks. A
//! call is cheap if its size is a modest constant, or is that of an array that is made anyway just
//! beside it, as in a record of parallel arrays. Then it only multiplies work that is certain, and
//! fails only if that work does.

use fcc_frontend::core::{Type, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::constants::Constants;
use super::tree::{Block, Operation, Program, Step};

/// The most elements that count as modest.
const MODEST_SIZE: i64 = 256;
/// The same, in code that runs only once.
const MODEST_SIZE_ONCE: i64 = 1 << 22;

/// For the variable of each cheap call, the function that makes the elements, which has to be cheap
/// too; none for `make`.
pub type Allocations = FxHashMap<Variable, Option<Variable>>;

pub fn cheap_allocations(program: &Program, constants: &Constants) -> Allocations {
    let mut finder =
        Finder { constants, makers: FxHashMap::default(), cheap: FxHashMap::default() };
    program.main.for_each_step(&mut |step| {
        if let Operation::Lambda { name, .. } = &step.operation
            && matches!(&**name, "make" | "init")
            && !step.span.is_user()
            && matches!(program.types[program.type_of(step.blocks[0].result)], Type::Farray(_))
        {
            finder.makers.insert(step.variable, &**name == "init");
        }
    });
    finder.block(&program.main, MODEST_SIZE_ONCE);
    finder.cheap
}

struct Finder<'a> {
    constants: &'a Constants,
    /// The instances of `Farray.make` and `Farray.init`, each with whether it is the latter.
    makers: FxHashMap<Variable, bool>,
    cheap: Allocations,
}

impl Finder<'_> {
    fn block(&mut self, block: &Block, modest: i64) {
        let mut made = FxHashSet::default();
        // The calls in the thunks since the last step that could do anything but make an array.
        let mut waiting: Vec<&Step> = Vec::new();
        for step in &block.steps {
            let repeats = matches!(
                step.operation,
                Operation::Lambda { .. } | Operation::While | Operation::For { .. }
            );
            for inner in &step.blocks {
                self.block(inner, if repeats { MODEST_SIZE } else { modest });
            }
            let size = self.size_of(step);
            if size
                .and_then(|size| self.constants.get(&size))
                .is_some_and(|size| (0..=modest).contains(size))
            {
                self.accept(step);
            }
            match step.operation {
                Operation::Delay => {
                    for call in &step.blocks[0].steps {
                        match self.size_of(call) {
                            Some(size) if made.contains(&size) => self.accept(call),
                            Some(_) => waiting.push(call),
                            None => {}
                        }
                    }
                }
                Operation::Literal(_) | Operation::Lambda { .. } => {}
                _ => {
                    made.extend(size);
                    let beside = waiting.drain(..).filter(|call| Some(call.operands[1]) == size);
                    beside.for_each(|call| self.accept(call));
                }
            }
        }
    }

    /// The size of the array that `step` makes, if it makes one.
    fn size_of(&self, step: &Step) -> Option<Variable> {
        let is_call = matches!(step.operation, Operation::Apply);
        (is_call && self.makers.contains_key(&step.operands[0])).then(|| step.operands[1])
    }

    fn accept(&mut self, call: &Step) {
        let elements = self.makers[&call.operands[0]].then(|| call.operands[2]);
        self.cheap.insert(call.variable, elements);
    }
}
