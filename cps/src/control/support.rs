//! The types that contexts are made of, and the making of the functions that work on them.
//!
//! ```text
//! context  = Empty | Link of frame * context | Token of { mutable _ : unit }
//! frame    = Segment of context | Code of (outcome -> τ) …
//! outcome  = Raised of exn | Captured of receiver * context | Value of τ …
//! receiver = Receiver of (context -> τ) …
//! prompts  = Empty | Link of int * prompts
//! exn     += Capture of int * receiver * context | Throw of context * outcome
//!          | Escape of context * outcome
//! ```
//!
//! A constructor followed by `…` stands for one at each type that the program needs.

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::effects::Effects;
use crate::ir::*;

pub const EMPTY: Tag = 0;
pub const LINK: Tag = 1;
/// The continuation of a `callcc` that only escapes. It is nothing but its identity.
pub const TOKEN: Tag = 2;
/// A context that is not empty, and stands for its frames.
pub const SEGMENT: Tag = 0;
pub const RAISED: Tag = 0;
/// Tells the first frame of a context that `callcc` has just captured to call its function.
pub const CAPTURED: Tag = 1;

/// A function that the pass writes, once for all its uses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key(pub &'static str, pub TypeId, pub TypeId);

pub struct Support<'a> {
    pub program: &'a mut Program,
    pub effects: &'a Effects,
    pub context: TypeId,
    pub frame: TypeId,
    pub outcome: TypeId,
    pub receiver: TypeId,
    pub prompts: TypeId,
    /// Holds a cell with the tags of the prompts on the stack, innermost first.
    pub active_prompts: Global,
    /// Collects frames, outermost first, up to the prompt with its tag.
    pub capture: Tag,
    /// Abandons the whole continuation for a context.
    pub throw: Tag,
    /// Leaves for the `callcc` that made its token.
    pub escape: Tag,
    tags: FxHashMap<(TypeId, TypeId), Tag>,
    functions: FxHashMap<Key, FunctionId>,
}

fn add_constructor(types: &mut Types, ty: TypeId, name: &str, fields: &[TypeId]) -> Tag {
    let fields = fields.iter().copied().map(Field::positional).collect();
    let constructors = &mut types.data_mut(ty).constructors;
    constructors.push(Constructor { name: name.into(), fields });
    constructors.len() as Tag - 1
}

impl<'a> Support<'a> {
    pub fn new(program: &'a mut Program, effects: &'a Effects) -> Self {
        const EXCEPTION: TypeId = TypeId::EXCEPTION;
        let types = &mut program.types;
        let context = types.declare_context();
        let [frame, outcome, receiver, prompts] = ["frame", "outcome", "receiver", "prompts"]
            .map(|name| types.declare(name, DataKind::Variant));
        let cell = types.declare("cell", DataKind::Record);
        let mut add = |ty, name, fields: &[TypeId]| add_constructor(types, ty, name, fields);
        for (list, element) in [(context, frame), (prompts, TypeId::INT)] {
            add(list, "Empty", &[]);
            add(list, "Link", &[element, list]);
        }
        add(context, "Token", &[TypeId::UNIT]);
        add(frame, "Segment", &[context]);
        add(outcome, "Raised", &[EXCEPTION]);
        add(outcome, "Captured", &[receiver, context]);
        add(cell, "", &[prompts]);
        let capture = add(EXCEPTION, "Capture", &[TypeId::INT, receiver, context]);
        let throw = add(EXCEPTION, "Throw", &[context, outcome]);
        let escape = add(EXCEPTION, "Escape", &[context, outcome]);
        for (ty, tag) in [(context, TOKEN), (cell, 0)] {
            types.data_mut(ty).constructors[tag as usize].fields[0].mutable = true;
        }
        let binder = Binder { name: "prompts".into(), ty: cell, span: Span::NONE };
        Support {
            active_prompts: program.globals.push(binder),
            program,
            effects,
            context,
            frame,
            outcome,
            receiver,
            prompts,
            capture,
            throw,
            escape,
            tags: FxHashMap::default(),
            functions: FxHashMap::default(),
        }
    }

    /// The context without frames.
    pub fn empty(&self) -> Atom {
        Atom::Int(EMPTY.into(), self.context)
    }

    /// The type of the code of a frame that gives `result`.
    pub fn code(&mut self, result: TypeId) -> TypeId {
        self.program.types.function(&[self.outcome], result)
    }

    /// The parameter and the result of the closures of type `ty`.
    pub fn signature(&self, ty: TypeId) -> (TypeId, TypeId) {
        let Type::Function(parameter, result) = self.program.types[ty] else {
            unreachable!("a closure, by its use")
        };
        (parameter, result)
    }

    /// The constructor of `sum` that holds a `payload`.
    pub fn tag(&mut self, sum: TypeId, payload: TypeId) -> Tag {
        let types = &mut self.program.types;
        *self.tags.entry((sum, payload)).or_insert_with(|| {
            let name = format!("Of_{payload}");
            add_constructor(types, sum, &name, &[payload])
        })
    }

    pub fn inject(&mut self, code: &mut Builder, sum: TypeId, payload: Atom) -> Atom {
        let tag = self.tag(sum, code.function.type_of(payload, &self.program.constants));
        code.construct(sum, tag, &[payload])
    }

    /// What a value of one of the sums holds, which is known to be a `payload`.
    pub fn project(&mut self, code: &mut Builder, value: Atom, payload: TypeId) -> Atom {
        let tag = self.tag(code.function.type_of(value, &self.program.constants), payload);
        code.fields(value, tag, [payload])[0]
    }

    /// An index for a function that is still to be written.
    pub fn reserve(&mut self) -> FunctionId {
        self.program.functions.push(Function::new("", &[]))
    }

    /// Takes a function out of the program, to change it.
    pub fn take(&mut self, id: FunctionId) -> Function {
        std::mem::replace(&mut self.program.functions[id], Function::new("", &[]))
    }

    /// The function for `key`, which `write` writes the first time.
    pub fn define<const N: usize>(
        &mut self,
        key: Key,
        parameters: [TypeId; N],
        results: &[TypeId],
        write: impl FnOnce(&mut Self, &mut Builder, [Atom; N]),
    ) -> FunctionId {
        if let Some(&id) = self.functions.get(&key) {
            return id;
        }
        let id = self.reserve();
        self.functions.insert(key, id);
        let mut code = Builder::new(Function::new(key.0, results));
        let parameters = parameters.map(|ty| code.function.add_parameter(code.current, ty).into());
        write(self, &mut code, parameters);
        self.program.functions[id] = code.function;
        id
    }
}
