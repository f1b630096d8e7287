//! The CESK machine (Felleisen and Friedman, "A calculus for assignments in higher-order
//! languages"), which defines what an FL program means.
//!
//! A state is a control string, an environment, a store and a continuation. [`Control`] is the
//! first, [`Store`] the third, and [`Continuation`] the last, with the current environment on top
//! of those that it will return to. Each transition is one turn of the loop in [`Machine::run`], so
//! the depth of the program's recursion never shows on the native stack.
//!
//! Nothing is optimised: every update copies its array, and under `need` everything that may be
//! delayed is.

mod arithmetic;
mod continuation;
mod operator;
mod resolve;
mod store;
mod term;

use fcc_frontend::core::{ForeignCaller, Order, Program, exception};

pub(crate) use self::arithmetic::compare;
use self::continuation::{Continuation, Frame};
use self::store::{Contents, Object, Store, Value, Values};
use self::term::{Block, Code, Image, Operation, Place, Simple, Switch, Term};

/// What a program ran out of. The command reports it and exits with status 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exhausted {
    /// The continuation grew past its limit.
    Stack,
    /// The store grew past its limit.
    Memory,
}

impl std::fmt::Display for Exhausted {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(match self {
            Exhausted::Stack => "Fatal error: stack overflow",
            Exhausted::Memory => "Fatal error: out of memory",
        })
    }
}

impl std::error::Error for Exhausted {}

/// Runs `program` to its end. All input and output, and `exit`, go through `foreign`.
pub fn run(program: &Program, order: Order, foreign: ForeignCaller<'_>) -> Result<(), Exhausted> {
    let mut store = Store::default();
    let image = resolve::resolve(program, order, &mut store);
    Machine { image: &image, store, continuation: Continuation::new(), foreign }.run()
}

/// What the machine does next.
#[derive(Clone, Copy)]
enum Control<'a> {
    Evaluate(&'a Term<'a>),
    Return(Value),
    Raise(Value),
    Halt(Result<(), Exhausted>),
}

struct Machine<'a, 'foreign> {
    image: &'a Image<'a>,
    store: Store<'a>,
    continuation: Continuation<'a>,
    foreign: ForeignCaller<'foreign>,
}

impl<'a> Machine<'a, '_> {
    fn run(mut self) -> Result<(), Exhausted> {
        let main = self.close(&self.image.main);
        let mut control = self.call(main, &[]);
        loop {
            control = match control {
                Control::Evaluate(term) => {
                    // Here the continuation holds every value that is still needed.
                    if self.store.wants_collection() {
                        let Continuation { values, rest, .. } = &self.continuation;
                        self.store.collect(&[values, &[*rest], &self.image.literals])?;
                    }
                    self.evaluate(term)
                }
                Control::Return(value) => self.proceed(value),
                Control::Raise(exception) => self.unwind(exception),
                Control::Halt(outcome) => return outcome,
            }
        }
    }

    /// The transitions that take a term apart.
    fn evaluate(&mut self, term: &'a Term<'a>) -> Control<'a> {
        match term {
            Term::Simple(simple) => Control::Return(self.simple(simple)),
            Term::Force(inner) => match &**inner {
                Term::Simple(simple) => {
                    let value = self.simple(simple);
                    self.force(value)
                }
                _ => self.descend(Frame::Force, inner),
            },
            Term::Operate(operation) => self.operands(operation, 0),
            Term::Block(block) => self.steps(block, 0),
            Term::Switch(switch) => match &switch.scrutinee {
                Term::Simple(simple) => {
                    let value = self.simple(simple);
                    self.choose(switch, value)
                }
                scrutinee => self.descend(Frame::Switch(switch), scrutinee),
            },
            Term::Try(attempt) => {
                self.descend(Frame::Handler(attempt, self.continuation.height()), &attempt.body)
            }
            Term::Jump { point, handlers } => {
                let frames = &mut self.continuation.frames;
                frames.truncate(frames.len() - *handlers as usize);
                Control::Evaluate(&self.image.points[*point as usize])
            }
        }
    }

    /// The transitions that hand a value to the first frame.
    fn proceed(&mut self, value: Value) -> Control<'a> {
        let Some(frame) = self.continuation.pop(&self.store) else { return Control::Halt(Ok(())) };
        match frame {
            Frame::Return(caller_height) => self.continuation.leave(caller_height),
            Frame::Operand(operation, next) => {
                self.continuation.values.push(value);
                return self.operands(operation, next as usize);
            }
            Frame::Step(block, index) => {
                self.assign(block.steps[index as usize].0, value);
                return self.steps(block, index as usize + 1);
            }
            Frame::Switch(switch) => return self.choose(switch, value),
            Frame::Apply(count) => {
                let values = &mut self.continuation.values;
                values.insert(values.len() - count as usize, value);
                return self.apply(count as usize);
            }
            Frame::Force => return self.force(value),
            Frame::Update(index) => self.update(index, Contents::Done(value)),
            Frame::Handler(..) | Frame::Prompt(_) => {}
        }
        Control::Return(value)
    }

    /// The transitions that hand an exception to the first frame.
    fn unwind(&mut self, exception: Value) -> Control<'a> {
        match self.continuation.pop(&self.store) {
            None => return Control::Halt(Ok(())),
            Some(Frame::Return(caller_height)) => self.continuation.leave(caller_height),
            Some(Frame::Update(index)) => self.update(index, Contents::Failed(exception)),
            Some(Frame::Handler(attempt, height)) => {
                self.continuation.values.truncate(self.continuation.base + height as usize);
                self.assign(Some(attempt.slot), exception);
                return Control::Evaluate(&attempt.handler);
            }
            Some(_) => {}
        }
        Control::Raise(exception)
    }

    fn descend(&mut self, frame: Frame<'a>, term: &'a Term<'a>) -> Control<'a> {
        self.continuation.frames.push(frame);
        Control::Evaluate(term)
    }

    fn simple(&mut self, simple: &'a Simple<'a>) -> Value {
        match simple {
            Simple::Constant(value) => *value,
            Simple::Variable(place) => self.look_up(*place),
            Simple::Field(record, index) => {
                let record = self.simple(record);
                self.field(record, *index)
            }
            Simple::Arithmetic(operator, operands) => {
                arithmetic::compute(*operator, self.simple(&operands[0]), self.simple(&operands[1]))
            }
            Simple::Closure(code) => self.close(code),
            Simple::Delay(code) => Value::Delayed(self.suspend(code)),
            Simple::Lazy(code) => Value::Object(self.suspend(code)),
            Simple::Location => {
                Value::Delayed(self.store.allocate(Object::Location(Contents::Running)))
            }
        }
    }

    fn look_up(&self, place: Place) -> Value {
        let Continuation { values, base, .. } = &self.continuation;
        self.store.settle(match place {
            Place::Slot(slot) => values[base + slot as usize],
            Place::Captured(index) => match &self.store[values[*base]] {
                Object::Closure(_, captured) => captured[index as usize],
                _ => unreachable!("slot 0 holds the closure"),
            },
        })
    }

    fn assign(&mut self, slot: Option<u32>, value: Value) {
        if let Some(slot) = slot {
            self.continuation.values[self.continuation.base + slot as usize] = value;
        }
    }

    fn field(&self, record: Value, index: u32) -> Value {
        self.store.settle(self.store.fields(record)[index as usize])
    }

    fn close(&mut self, code: &'a Code<'a>) -> Value {
        let captured: Values = code.captures.iter().map(|&place| self.look_up(place)).collect();
        Value::Object(self.store.allocate(Object::Closure(code, captured)))
    }

    fn suspend(&mut self, code: &'a Code<'a>) -> store::Address {
        let closure = self.close(code);
        self.store.allocate(Object::Location(Contents::Pending(closure)))
    }

    fn force(&mut self, value: Value) -> Control<'a> {
        let Value::Delayed(_) = value else { return Control::Return(value) };
        let Object::Location(contents) = &mut self.store[value] else { unreachable!("a location") };
        match *contents {
            Contents::Done(value) => Control::Return(value),
            Contents::Failed(exception) => Control::Raise(exception),
            Contents::Running => Control::Raise(Value::Scalar(exception::UNDEFINED.into())),
            Contents::Pending(closure) => {
                *contents = Contents::Running;
                self.continuation.frames.push(Frame::Update(self.continuation.height()));
                self.continuation.values.push(value);
                self.call(closure, &[])
            }
        }
    }

    fn update(&mut self, index: u32, contents: Contents) {
        let position = self.continuation.base + index as usize;
        self.store[self.continuation.values[position]] = Object::Location(contents);
        self.continuation.values.truncate(position);
    }

    /// Evaluates and pushes the operands from `first` on, and then applies the operator.
    fn operands(&mut self, operation: &'a Operation<'a>, first: usize) -> Control<'a> {
        for (index, operand) in operation.operands.iter().enumerate().skip(first) {
            let Term::Simple(simple) = operand else {
                return self.descend(Frame::Operand(operation, index as u32 + 1), operand);
            };
            let value = self.simple(simple);
            self.continuation.values.push(value);
        }
        let start = self.continuation.values.len() - operation.operands.len();
        if operation.reversed {
            self.continuation.values[start..].reverse();
        }
        self.operate(&operation.operator, start)
    }

    fn steps(&mut self, block: &'a Block<'a>, first: usize) -> Control<'a> {
        for (index, (slot, step)) in block.steps.iter().enumerate().skip(first) {
            let Term::Simple(simple) = step else {
                return self.descend(Frame::Step(block, index as u32), step);
            };
            let value = self.simple(simple);
            self.assign(*slot, value);
        }
        Control::Evaluate(&block.result)
    }

    fn choose(&self, switch: &'a Switch<'a>, value: Value) -> Control<'a> {
        let key = self.store.tag(value);
        Control::Evaluate(match switch.cases.binary_search_by_key(&key, |case| case.0) {
            Ok(index) => &switch.cases[index].1,
            Err(_) => switch.default.as_ref().expect("the cases cover what can occur"),
        })
    }

    fn call(&mut self, function: Value, arguments: &[Value]) -> Control<'a> {
        self.continuation.values.push(function);
        self.continuation.values.extend(arguments);
        self.apply(arguments.len())
    }

    /// Applies a pushed function to the `count` arguments pushed after it.
    fn apply(&mut self, count: usize) -> Control<'a> {
        let Continuation { frames, values, .. } = &mut self.continuation;
        let start = values.len() - count - 1;
        let code = match &self.store[values[start]] {
            Object::Closure(code, _) => *code,
            Object::Partial(earlier) => {
                values.splice(start..=start, earlier.iter().copied());
                return self.apply(count + earlier.len() - 1);
            }
            _ => unreachable!("a function, by its type"),
        };
        if count < code.arity {
            let partial = Object::Partial(values.drain(start..).collect());
            return Control::Return(Value::Object(self.store.allocate(partial)));
        }
        if count > code.arity {
            values[start..].rotate_right(count - code.arity);
            frames.push(Frame::Apply((count - code.arity) as u32));
        }
        match self.continuation.enter(code) {
            Ok(()) => Control::Evaluate(&code.body),
            Err(exhausted) => Control::Halt(Err(exhausted)),
        }
    }
}
