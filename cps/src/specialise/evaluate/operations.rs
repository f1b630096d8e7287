//! What each operation does at compile time. Unlike compiled code these check their operands,
//! since the compiler must survive a program that misuses an unchecked one.

use std::rc::Rc;

use fcc_frontend::core::LAZY_VALUE;

use super::machine::{Fault, Machine, Outcome};
use super::value::{Cause, Contents, Head, Object, Value};
use crate::fold;
use crate::ir::*;

/// The steps that an object costs, and each of its words: the budget bounds memory too.
const OBJECT_COST: usize = 8;
const WORD_COST: usize = 4;

impl Machine<'_, '_> {
    /// Any operation but `Foreign`. `ty` is the type of the result.
    pub fn operate(
        &mut self,
        operation: &Operation,
        operands: &[Value],
        ty: TypeId,
    ) -> Outcome<Value> {
        use Operation::*;
        self.spend(1)?;
        // Going back to another version of an array undoes each update in between.
        if let (Length | Read | Update(_) | Swap(_), [Value::Object(array), ..]) =
            (operation, operands)
        {
            self.spend(OBJECT_COST * array.reroot())?;
        }
        let index = |position: usize| natural(&operands[position]);
        Ok(match *operation {
            Arithmetic(_) | Divide | Remainder => {
                let atoms = operands.iter().map(atom).collect::<Outcome<Atoms>>()?;
                Value::Atom(fold::scalar(operation, &atoms, ty).ok_or(Fault::Undefined)?)
            }
            Select => operands[if self.selector(&operands[0])? != 0 { 1 } else { 2 }].clone(),
            Same => Value::Atom(Atom::bool(match (known(&operands[0])?, known(&operands[1])?) {
                (Value::Object(a), Value::Object(b)) => Rc::ptr_eq(a, b),
                (Value::Atom(a), Value::Atom(b)) => a == b,
                _ => false,
            })),
            Construct(tag) => self.allocate(ty, Head::Data(tag), operands.to_vec())?,
            Closure(code) => self.allocate(ty, Head::Closure(code), operands.to_vec())?,
            Reserve(tag) => {
                let mut object = self.object(ty, Head::Data(tag), Contents::Values(Vec::new()))?;
                object.is_knot = true;
                Value::Object(Rc::new(object))
            }
            Fill(_) => {
                *object(&operands[0])?.contents_mut() = Contents::Values(operands[1..].to_vec());
                Value::UNIT
            }
            Tag => Value::Atom(Atom::int(self.selector(&operands[0])?)),
            Field(_, field) => self.part(&operands[0], field as usize)?,
            LoadField(_, field) => self.load(&operands[0], field as usize)?,
            StoreField(_, field) => self.store(&operands[0], field as usize, &operands[1])?,
            GetGlobal(global) => {
                self.globals.get(&global).cloned().unwrap_or(Value::Unknown(Cause::RunTime))
            }
            SetGlobal(global) => {
                self.globals.insert(global, operands[0].clone());
                Value::UNIT
            }
            Length => Value::Atom(Atom::int(self.length(&operands[0])? as i64)),
            Create => self.create(ty, index(0)?)?,
            Read => self.part(&operands[0], index(1)?)?,
            Load => self.load(&operands[0], index(1)?)?,
            Store => self.store(&operands[0], index(1)?, &operands[2])?,
            Initialise => {
                replace(object(&operands[0])?, index(1)?, &operands[2])?;
                operands[0].clone()
            }
            Update(_) => self.update(&operands[0], ty, index(1)?, operands[2].clone())?,
            Swap(_) => {
                let (i, j) = (index(1)?, index(2)?);
                let (at_i, at_j) = (self.part(&operands[0], i)?, self.part(&operands[0], j)?);
                let half = self.update(&operands[0], ty, i, at_j)?;
                self.update(&half, ty, j, at_i)?
            }
            Blit => self.blit((&operands[0], index(1)?), (&operands[2], index(3)?), index(4)?)?,
            Reinterpret if ty != TypeId::STRING => operands[0].clone(),
            Reinterpret => {
                self.touch(&operands[0], false)?;
                let contents = Contents::Bytes(self.bytes(&operands[0])?);
                Value::Object(Rc::new(self.object(ty, Head::Array, contents)?))
            }
            Duplicate | Share | IsShared => unreachable!("only globalization makes these"),
            Foreign(_) => unreachable!("a foreign call needs the types of its operands"),
        })
    }

    pub fn call_foreign(
        &mut self,
        foreign: &Foreign,
        operands: &[Value],
        types: &[TypeId],
        result: TypeId,
    ) -> Outcome<Value> {
        if foreign.purity == Purity::World {
            return Err(Fault::World);
        }
        let mut buffers = Vec::new();
        for (operand, &ty) in operands.iter().zip(types) {
            self.touch(operand, ty == TypeId::BYTES)?;
            let is_text = ty == TypeId::STRING || ty == TypeId::BYTES;
            buffers.push(if is_text { self.bytes(operand)? } else { Vec::new() });
        }
        let mut arguments = Vec::new();
        for ((operand, &ty), buffer) in operands.iter().zip(types).zip(&mut buffers) {
            arguments.push(match ty {
                TypeId::UNIT => continue,
                TypeId::STRING => ForeignArgument::String(buffer),
                TypeId::BYTES => ForeignArgument::Bytes(buffer),
                _ => match atom(operand)? {
                    Atom::Int(int, _) => ForeignArgument::Int(int),
                    Atom::Float(bits) => ForeignArgument::Float(f64::from_bits(bits)),
                    _ => return Err(Fault::Undefined),
                },
            });
        }
        let bits = (self.foreign)(&foreign.symbol, &mut arguments);
        for ((operand, &ty), buffer) in operands.iter().zip(types).zip(buffers) {
            if let (Value::Object(object), TypeId::BYTES) = (operand, ty) {
                *object.contents_mut() = Contents::Bytes(buffer);
            }
        }
        Ok(Value::Atom(match result {
            TypeId::FLOAT => Atom::Float(bits),
            _ => Atom::Int(bits as i64, result),
        }))
    }

    /// An int, or the tag of a data value.
    pub fn selector(&self, value: &Value) -> Outcome<i64> {
        match known(value)? {
            Value::Atom(Atom::Int(int, _)) => Ok(*int),
            Value::Atom(Atom::Constant(id)) => match self.program.constants[*id] {
                Constant::Data(tag, _) => Ok(tag.into()),
                _ => Err(Fault::Undefined),
            },
            Value::Object(object) if let Head::Data(tag) = object.head => Ok(tag.into()),
            _ => Err(Fault::Undefined),
        }
    }

    /// The head and the parts of an object or a constant.
    pub fn open(&self, value: &Value) -> Outcome<(Head, Vec<Value>)> {
        let values = |atoms: &[Atom]| atoms.iter().copied().map(Value::Atom).collect();
        Ok(match known(value)? {
            Value::Object(object) => (object.head, object.contents().to_vec()),
            Value::Atom(Atom::Constant(id)) => match &self.program.constants[*id] {
                Constant::String(bytes) => {
                    (Head::Array, bytes.iter().copied().map(Value::char).collect())
                }
                Constant::Data(tag, fields) => (Head::Data(*tag), values(fields)),
                Constant::Closure(code, held) => (Head::Closure(*code), values(held)),
                Constant::Farray(elements) => (Head::Array, values(elements)),
            },
            _ => return Err(Fault::Undefined),
        })
    }

    fn object(&mut self, ty: TypeId, head: Head, contents: Contents) -> Outcome<Object> {
        self.spend(OBJECT_COST)?;
        self.clock += 1;
        Ok(Object::new(ty, head, self.clock - 1, contents))
    }

    fn allocate(&mut self, ty: TypeId, head: Head, parts: Vec<Value>) -> Outcome<Value> {
        self.spend(WORD_COST * parts.len())?;
        Ok(Value::Object(Rc::new(self.object(ty, head, Contents::Values(parts))?)))
    }

    fn create(&mut self, ty: TypeId, length: usize) -> Outcome<Value> {
        let element = self.program.types.element(ty).expect("an array type");
        let contents = if element == TypeId::CHAR {
            self.spend(length)?;
            Contents::Bytes(vec![0; length])
        } else {
            self.spend(length.saturating_mul(WORD_COST))?;
            Contents::Values(vec![Value::Atom(Atom::Undefined(element)); length])
        };
        Ok(Value::Object(Rc::new(self.object(ty, Head::Array, contents)?)))
    }

    fn length(&self, array: &Value) -> Outcome<usize> {
        let length = match known(array)? {
            Value::Object(object) => Some(object.contents().len()),
            Value::Atom(Atom::Constant(id)) => self.program.constants[*id].length(),
            _ => None,
        };
        length.ok_or(Fault::Undefined)
    }

    /// A field or an element.
    fn part(&self, whole: &Value, index: usize) -> Outcome<Value> {
        let part = match known(whole)? {
            Value::Object(object) => object.contents().get(index),
            Value::Atom(Atom::Constant(id)) => {
                self.program.constants[*id].part(index).map(Value::Atom)
            }
            _ => None,
        };
        part.ok_or(Fault::Undefined)
    }

    /// A copy of a string or of bytes.
    fn bytes(&mut self, text: &Value) -> Outcome<Vec<u8>> {
        self.spend(self.length(text)? / 64)?;
        match text {
            Value::Object(object) if let Contents::Bytes(bytes) = &*object.contents() => {
                Ok(bytes.clone())
            }
            Value::Atom(Atom::Constant(id))
                if let Constant::String(bytes) = &self.program.constants[*id] =>
            {
                Ok(bytes.to_vec())
            }
            _ => Err(Fault::Undefined),
        }
    }

    /// Notes a use of mutable state, and refuses it if that state is not known.
    fn touch(&mut self, value: &Value, writes: bool) -> Outcome<()> {
        let Value::Object(object) = known(value)? else { return Ok(()) };
        let (birth, types) = (object.birth.get(), &self.program.types);
        if birth >= self.epoch || !object.is_mutable(types) || object.is_lazy(types) {
            return Ok(());
        }
        if self.changed_at.get(&object.ty).is_some_and(|&time| birth < time) {
            return Err(Fault::Unknown(Cause::Changed));
        }
        self.touched.entry(Rc::as_ptr(object)).or_insert_with(|| (object.clone(), false)).1 |=
            writes;
        Ok(())
    }

    fn load(&mut self, whole: &Value, index: usize) -> Outcome<Value> {
        self.touch(whole, false)?;
        self.part(whole, index)
    }

    fn store(&mut self, whole: &Value, index: usize, value: &Value) -> Outcome<Value> {
        self.touch(whole, true)?;
        let target = object(whole)?;
        let old = replace(target, index, value)?;
        if target.birth.get() < self.epoch && target.is_lazy(&self.program.types) {
            self.trail.push((target.clone(), index, old));
            if index == LAZY_VALUE as usize {
                backdate(value, target.birth.get());
            }
        }
        Ok(Value::UNIT)
    }

    fn update(&mut self, array: &Value, ty: TypeId, index: usize, value: Value) -> Outcome<Value> {
        self.spend(OBJECT_COST)?;
        let array = match array {
            Value::Object(_) => array.clone(),
            _ => self.allocate(ty, Head::Array, self.open(array)?.1)?,
        };
        check_element(object(&array)?, index, &value)?;
        Ok(Value::Object(object(&array)?.updated(index, value)))
    }

    fn blit(&mut self, from: (&Value, usize), to: (&Value, usize), count: usize) -> Outcome<Value> {
        if count > 0 {
            self.spend(count)?;
            self.touch(from.0, false)?;
            self.touch(to.0, true)?;
        }
        let moved: Vec<_> =
            (0..count).map(|i| self.part(from.0, from.1 + i)).collect::<Outcome<_>>()?;
        for (offset, value) in moved.iter().enumerate() {
            replace(object(to.0)?, to.1 + offset, value)?;
        }
        Ok(Value::UNIT)
    }
}

/// What a lazy value computes is as old as the lazy value: the program may have forced it earlier,
/// and then changed it.
fn backdate(value: &Value, birth: u64) {
    let mut pending: Vec<_> = value.object().into_iter().cloned().collect();
    while let Some(object) = pending.pop() {
        if object.birth.get() > birth {
            object.birth.set(birth);
            pending.extend(object.children());
        }
    }
}

fn replace(object: &Rc<Object>, index: usize, value: &Value) -> Outcome<Value> {
    check_element(object, index, value)?;
    Ok(object.contents_mut().replace(index, value.clone()))
}

fn check_element(object: &Rc<Object>, index: usize, value: &Value) -> Outcome<()> {
    let contents = object.contents();
    if let Contents::Bytes(_) = *contents {
        natural(value)?;
    }
    if index < contents.len() { Ok(()) } else { Err(Fault::Undefined) }
}

fn known(value: &Value) -> Outcome<&Value> {
    if let Value::Unknown(cause) = value { Err(Fault::Unknown(*cause)) } else { Ok(value) }
}

fn atom(value: &Value) -> Outcome<Atom> {
    if let Value::Atom(atom) = known(value)? { Ok(*atom) } else { Err(Fault::Undefined) }
}

fn object(value: &Value) -> Outcome<&Rc<Object>> {
    known(value)?.object().ok_or(Fault::Undefined)
}

fn natural(value: &Value) -> Outcome<usize> {
    match atom(value)? {
        Atom::Int(int, _) => usize::try_from(int).map_err(|_| Fault::Undefined),
        _ => Err(Fault::Undefined),
    }
}
