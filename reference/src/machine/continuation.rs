//! The continuation as data, with the environments that it will return to.
//!
//! Its newer part is a stack. A capture moves that into the store, as a list of immutable
//! activations which any number of continuations can share. They are copied back one at a time, as
//! control returns to them.

use super::Exhausted;
use super::store::{Object, Store, Value};
use super::term::{Block, Code, Operation, Switch, Try};

/// The most frames and values on the stack: ample for a recursion ten million deep.
const MOST_FRAMES: usize = 1 << 26;
const MOST_VALUES: usize = 1 << 28;

/// The empty list of activations.
const NIL: Value = Value::UNIT;

/// What is to be done with a value.
#[derive(Clone, Copy)]
pub enum Frame<'a> {
    /// Return it to the caller, whose activation holds that many values.
    Return(u32),
    /// Push it, and go on with the operand at this index.
    Operand(&'a Operation<'a>, u32),
    /// It is the value of the step at this index.
    Step(&'a Block<'a>, u32),
    /// Choose a case by it.
    Switch(&'a Switch<'a>),
    /// Apply it to that many pushed arguments.
    Apply(u32),
    /// Evaluate it if it is delayed.
    Force,
    /// Remember it, or an exception, in the location pushed at this index of the activation.
    Update(u32),
    /// Pass it on. An exception goes to the handler, with that many values left in the activation.
    Handler(&'a Try<'a>, u32),
    /// Pass it on. This delimits the contexts of a tag.
    Prompt(i64),
}

/// The frames of one call, with its environment and pushed operands.
pub struct Activation<'a> {
    pub frames: Vec<Frame<'a>>,
    pub values: Vec<Value>,
}

pub struct Continuation<'a> {
    pub frames: Vec<Frame<'a>>,
    /// For each activation its slots, and then the operands that wait for their operator.
    pub values: Vec<Value>,
    /// Where the current activation's values start.
    pub base: usize,
    /// The list of activations that follow those on the stack.
    pub rest: Value,
    /// How often it has been captured.
    pub captures: u32,
}

impl<'a> Continuation<'a> {
    pub fn new() -> Self {
        Continuation { frames: Vec::new(), values: Vec::new(), base: 0, rest: NIL, captures: 0 }
    }

    /// The number of values in the current activation.
    pub fn height(&self) -> u32 {
        (self.values.len() - self.base) as u32
    }

    /// Begins an activation of `code`, whose closure and arguments are the last values pushed. It
    /// replaces the current one if that has nothing left to do.
    pub fn enter(&mut self, code: &Code) -> Result<(), Exhausted> {
        let start = self.values.len() - code.arity - 1;
        if let None | Some(Frame::Return(_)) = self.frames.last() {
            self.values.drain(self.base..start);
        } else {
            self.frames.push(Frame::Return((start - self.base) as u32));
            self.base = start;
        }
        if self.frames.len() > MOST_FRAMES || self.values.len() > MOST_VALUES {
            return Err(Exhausted::Stack);
        }
        let room = self.values.try_reserve(2 * code.slots).and(self.frames.try_reserve(64));
        room.map_err(|_| Exhausted::Stack)?;
        self.values.resize(self.base + code.slots, Value::UNIT);
        Ok(())
    }

    /// Ends the current activation.
    pub fn leave(&mut self, caller_height: u32) {
        self.values.truncate(self.base);
        self.base -= caller_height as usize;
    }

    /// Takes off the first frame. There is none at the end of the program.
    pub fn pop(&mut self, store: &Store<'a>) -> Option<Frame<'a>> {
        if self.frames.is_empty() {
            let (first, rest) = split(store, self.rest)?;
            let Activation { frames, values } = activation(store, first);
            self.replace(rest);
            self.frames.extend(frames);
            self.values.extend(values);
        }
        self.frames.pop()
    }

    /// Abandons this continuation for a captured one.
    pub fn replace(&mut self, captured: Value) {
        self.frames.clear();
        self.values.clear();
        (self.base, self.rest) = (0, captured);
    }

    /// The whole continuation as a value.
    pub fn capture(&mut self, store: &mut Store<'a>) -> Value {
        self.captures = self.captures.wrapping_add(1);
        let mut activations = Vec::new();
        loop {
            let call = self.frames.iter().rposition(|frame| matches!(frame, Frame::Return(_)));
            let frames: Vec<_> = self.frames.drain(call.map_or(0, |index| index + 1)..).collect();
            if !frames.is_empty() {
                let activation = Activation { frames, values: self.values[self.base..].to_vec() };
                let address = store.allocate(Object::Activation(Box::new(activation)));
                activations.push(Value::Object(address));
            }
            let Some(Frame::Return(caller_height)) = self.frames.pop() else { break };
            self.leave(caller_height);
        }
        self.replace(prepend(store, &activations, self.rest));
        self.rest
    }

    /// Removes the context inside the nearest prompt with `tag`, and gives it as a value.
    pub fn remove_context(&mut self, tag: i64, store: &mut Store<'a>) -> Option<Value> {
        let mut rest = self.capture(store);
        let mut context = Vec::new();
        loop {
            let (first, next) = split(store, rest)?;
            // A call follows each prompt, so it is the last frame of its activation.
            if matches!(activation(store, first).frames.last(), Some(&Frame::Prompt(t)) if t == tag)
            {
                self.replace(rest);
                return Some(store.block(0, &context));
            }
            context.push(first);
            rest = next;
        }
    }

    /// Puts what `remove_context` gave in front of this continuation.
    pub fn add_context(&mut self, context: Value, store: &mut Store<'a>) {
        let rest = self.capture(store);
        let activations = store.fields(context).to_vec();
        self.replace(prepend(store, &activations, rest));
    }
}

fn prepend(store: &mut Store, activations: &[Value], list: Value) -> Value {
    activations.iter().rfold(list, |rest, &first| store.block(0, &[first, rest]))
}

fn split(store: &Store, list: Value) -> Option<(Value, Value)> {
    (list != NIL).then(|| (store.fields(list)[0], store.fields(list)[1]))
}

fn activation<'s, 'a>(store: &'s Store<'a>, value: Value) -> &'s Activation<'a> {
    let Object::Activation(activation) = &store[value] else { unreachable!("an activation") };
    activation
}
