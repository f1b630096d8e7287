//! The transitions that apply an operator to its evaluated operands.

use fcc_frontend::core::{ControlOperator, Foreign, ForeignArgument, Primitive, Type, exception};
use smallvec::SmallVec;

use super::continuation::Frame;
use super::store::{Contents, Object, Store, Value};
use super::term::Operator;
use super::{Control, Machine, arithmetic};

impl<'a> Machine<'a, '_> {
    /// Applies `operator` to the values pushed from `start` on.
    pub(super) fn operate(&mut self, operator: &Operator, start: usize) -> Control<'a> {
        let values = &mut self.continuation.values;
        if let Operator::Apply = operator {
            let count = values.len() - start - 1;
            return self.apply(count);
        }
        let operands = SmallVec::<[Value; 5]>::from_slice(&values[start..]);
        values.truncate(start);
        Control::Return(match *operator {
            Operator::Apply => unreachable!("its operands stay pushed"),
            Operator::Construct(tag) => self.store.block(tag, &operands),
            Operator::List => {
                let (&tail, elements) = operands.split_last().expect("a tail");
                elements.iter().rfold(tail, |rest, &first| self.store.block(1, &[first, rest]))
            }
            Operator::Array { of_bytes: false } => self.store.block(0, &operands),
            Operator::Array { of_bytes: true } => {
                self.bytes(operands.iter().map(|byte| byte.int() as u8).collect())
            }
            Operator::Create { of_bytes } => return self.create(of_bytes, operands[0].int()),
            Operator::Field(index) => self.field(operands[0], index),
            Operator::SetField(index) => self.write(operands[0], index as usize, operands[1]),
            Operator::Define => self.fill(operands[0], Contents::Done(operands[1])),
            Operator::Promise => self.fill(operands[0], Contents::Pending(operands[1])),
            Operator::Foreign(foreign, ref types) => self.call_foreign(foreign, types, &operands),
            Operator::Primitive(primitive) => return self.primitive(primitive, &operands),
        })
    }

    fn primitive(&mut self, primitive: &Primitive, operands: &[Value]) -> Control<'a> {
        let first = operands[0];
        let second = operands.get(1).copied().unwrap_or(Value::UNIT);
        let indices = match primitive {
            Primitive::Get { .. } | Primitive::Set { .. } | Primitive::Update => &operands[1..2],
            Primitive::Swap => &operands[1..3],
            _ => &[],
        };
        if indices.iter().any(|index| index.int() as u64 >= self.length(first) as u64) {
            return self.invalid_argument("index out of bounds");
        }
        let index = |position: usize| operands[position].int() as usize;
        Control::Return(match *primitive {
            Primitive::Arithmetic(operator) => arithmetic::compute(operator, first, second),
            Primitive::Divide | Primitive::Remainder if second.int() == 0 => {
                return Control::Raise(Value::Scalar(exception::DIVISION_BY_ZERO.into()));
            }
            Primitive::Divide => Value::Scalar(first.int().wrapping_div(second.int())),
            Primitive::Remainder => Value::Scalar(first.int().wrapping_rem(second.int())),
            Primitive::Same => (first == second).into(),
            Primitive::Raise => return Control::Raise(first),
            Primitive::Force => return self.force(Value::Delayed(first.address())),
            Primitive::IsForced => {
                matches!(self.store[first], Object::Location(Contents::Done(_))).into()
            }
            Primitive::Tag => Value::Scalar(self.store.tag(first)),
            Primitive::Length => Value::Scalar(self.length(first) as i64),
            Primitive::Get { .. } => self.read(first, index(1)),
            Primitive::Set { .. } => self.write(first, index(1), operands[2]),
            Primitive::Blit => self.blit(first, index(1), operands[2], index(3), index(4)),
            Primitive::Reinterpret => first,
            Primitive::Update => self.copy(first, |elements| elements[index(1)] = operands[2]),
            Primitive::Swap => self.copy(first, |elements| elements.swap(index(1), index(2))),
            Primitive::Initialise => {
                let array = self.unshare(first);
                self.write(array, index(1), operands[2]);
                array
            }
            Primitive::Control(operator) => return self.control(operator, first, second),
            Primitive::Create | Primitive::Foreign(_) => unreachable!("operators of their own"),
        })
    }

    fn control(&mut self, operator: ControlOperator, first: Value, second: Value) -> Control<'a> {
        let Machine { continuation, store, .. } = self;
        match operator {
            ControlOperator::Callcc => {
                let captured = continuation.capture(store);
                self.call(first, &[captured])
            }
            ControlOperator::Throw => {
                continuation.replace(first);
                Control::Return(second)
            }
            ControlOperator::Prompt => {
                continuation.frames.push(Frame::Prompt(first.int()));
                self.call(second, &[Value::UNIT])
            }
            ControlOperator::Control => match continuation.remove_context(first.int(), store) {
                Some(context) => self.call(second, &[context]),
                None => self.invalid_argument("Control.control: the prompt is not in the context"),
            },
            ControlOperator::Resume => {
                continuation.add_context(first, store);
                Control::Return(second)
            }
        }
    }

    fn invalid_argument(&mut self, message: &str) -> Control<'a> {
        let message = self.bytes(message.into());
        Control::Raise(self.store.block(exception::INVALID_ARGUMENT, &[message]))
    }

    fn bytes(&mut self, bytes: Vec<u8>) -> Value {
        Value::Object(self.store.allocate(Object::Bytes(bytes)))
    }

    fn fill(&mut self, location: Value, contents: Contents) -> Value {
        self.store[location] = Object::Location(contents);
        Value::UNIT
    }

    fn create(&mut self, of_bytes: bool, length: i64) -> Control<'a> {
        let array = match of_bytes {
            true => Store::filled(length as usize, 0).map(Object::Bytes),
            false => Store::filled(length as usize, Value::UNIT)
                .map(|elements| Object::Block(self.continuation.captures, elements.into())),
        };
        match array {
            Ok(array) => Control::Return(Value::Object(self.store.allocate(array))),
            Err(exhausted) => Control::Halt(Err(exhausted)),
        }
    }

    fn length(&self, array: Value) -> usize {
        match &self.store[array] {
            Object::Bytes(bytes) => bytes.len(),
            _ => self.store.fields(array).len(),
        }
    }

    fn read(&self, array: Value, index: usize) -> Value {
        match &self.store[array] {
            Object::Bytes(bytes) => Value::Scalar(bytes[index].into()),
            _ => self.store.settle(self.store.fields(array)[index]),
        }
    }

    fn write(&mut self, object: Value, index: usize, value: Value) -> Value {
        match &mut self.store[object] {
            Object::Bytes(bytes) => bytes[index] = value.int() as u8,
            Object::Block(_, fields) => fields[index] = value,
            _ => unreachable!("an array or a record, by its type"),
        }
        Value::UNIT
    }

    fn blit(
        &mut self,
        source: Value,
        from: usize,
        target: Value,
        to: usize,
        count: usize,
    ) -> Value {
        for step in 0..count {
            // Within one array, an element is read before it is overwritten.
            let offset = if to <= from { step } else { count - 1 - step };
            self.write(target, to + offset, self.read(source, from + offset));
        }
        Value::UNIT
    }

    /// An array that is being built, or a copy if a continuation has been captured since it was made.
    fn unshare(&mut self, array: Value) -> Value {
        let captures = self.continuation.captures;
        if self.store.tag(array) == captures.into() {
            return array;
        }
        let copy = Object::Block(captures, self.store.fields(array).into());
        Value::Object(self.store.allocate(copy))
    }

    /// A new version of a functional array.
    fn copy(&mut self, array: Value, change: impl FnOnce(&mut [Value])) -> Value {
        let mut elements = self.store.fields(array).to_vec();
        change(&mut elements);
        Value::Object(self.store.allocate(Object::Block(0, elements.into())))
    }

    fn call_foreign(&mut self, foreign: &Foreign, types: &[Type], operands: &[Value]) -> Value {
        // Buffers leave the store for the call. One that is passed again is lent as a copy.
        let mut lent: Vec<(Value, Vec<u8>)> = Vec::new();
        for &operand in operands.iter().filter(|operand| matches!(operand, Value::Object(_))) {
            let earlier = lent.iter().find(|(other, _)| *other == operand);
            let buffer = match (earlier, &mut self.store[operand]) {
                (Some((_, buffer)), _) => buffer.clone(),
                (None, Object::Bytes(buffer)) => std::mem::take(buffer),
                (None, _) => unreachable!("a foreign function takes scalars, strings and bytes"),
            };
            lent.push((operand, buffer));
        }
        let mut buffers = lent.iter_mut().map(|(_, buffer)| buffer.as_mut_slice());
        let arguments = types.iter().zip(operands).filter_map(|(ty, operand)| match ty {
            Type::Unit => None,
            Type::Float => Some(ForeignArgument::Float(operand.float())),
            Type::String => buffers.next().map(|buffer| ForeignArgument::String(buffer)),
            Type::Array(_) => buffers.next().map(ForeignArgument::Bytes),
            _ => Some(ForeignArgument::Int(operand.int())),
        });
        let result = (self.foreign)(&foreign.symbol, &mut arguments.collect::<Vec<_>>());
        for (operand, buffer) in lent.into_iter().rev() {
            self.store[operand] = Object::Bytes(buffer);
        }
        Value::Scalar(result as i64)
    }
}
