//! Bindings: each is done now if its operands allow, and else written as it stands, in its place.

use super::Specialiser;
use super::path::Path;
use super::value::{Head, Level, Value};
use crate::fold;
use crate::ir::*;
use crate::specialise::Note;
use crate::specialise::evaluate::{apply_foreign, constant_part};

/// The longest array whose elements are kept in variables.
pub const MOST_ELEMENTS: usize = 64;
/// The deepest value that is kept in parts.
const MOST_DEPTH: usize = 2000;
/// The largest literal that is taken apart, so that it can merge with values made like it.
const MOST_LITERAL_PARTS: usize = 256;

impl Specialiser<'_, '_> {
    pub(super) fn bind(&mut self, path: &mut Path, binding: &Binding) {
        let operands = self.values(path, &binding.operands);
        let variables = &self.source.functions[path.function].variables;
        let ty = binding.result.map_or(TypeId::UNIT, |result| variables[result].ty);
        let value = self.compute(path, binding, &operands, ty);
        if let (Operation::Update(site) | Operation::Swap(site), Some(_)) =
            (&binding.operation, &value)
        {
            self.in_variables.insert(*site);
        }
        let value = value.unwrap_or_else(|| self.keep(path, binding, &operands, ty));
        if let Some(result) = binding.result {
            self.define(path, result, value);
        }
    }

    /// An int, or the tag of a data value.
    pub(super) fn selector(&self, value: &Value) -> Option<i64> {
        match value {
            Value::Partial(partial) => Some(partial.head.tag().into()),
            Value::Known(Atom::Constant(id), _)
                if let Constant::Data(tag, _) = self.program.constants[*id] =>
            {
                Some(tag.into())
            }
            _ => value.as_int(),
        }
    }

    /// The head and the parts of a data value or a closure.
    pub(super) fn open(&self, value: &Value) -> Option<(Head, Vec<Value>)> {
        let (id, level) = match value {
            Value::Partial(partial) => return Some((partial.head, partial.parts.clone())),
            Value::Known(Atom::Constant(id), level) => (*id, *level),
            _ => return None,
        };
        let (head, parts) = match &self.program.constants[id] {
            Constant::Data(tag, parts) => {
                (Head::of_data(&self.program.types, self.program.constants.ty(id), *tag), parts)
            }
            Constant::Closure(code, parts) => (Head::Closure(*code), parts),
            Constant::String(_) | Constant::Farray(_) => return None,
        };
        Some((head, parts.iter().map(|&part| self.known(part, level)).collect()))
    }

    /// A part of a constant of that level.
    pub(super) fn known(&self, atom: Atom, level: Level) -> Value {
        let value = Value::Known(atom, level);
        let is_plain = !self.caution.keeps_scalars() && value.is_scalar(self.program);
        if is_plain { Value::Known(atom, Level::Plain) } else { value }
    }

    /// The same value with its small literals in parts.
    pub(super) fn unpack(&self, value: Value) -> Value {
        self.unpack_within(&value, &mut MOST_LITERAL_PARTS.clone()).unwrap_or(value)
    }

    fn unpack_within(&self, value: &Value, allowance: &mut usize) -> Option<Value> {
        *allowance = allowance.checked_sub(1)?;
        let ty = value.ty(&self.program.constants);
        if let Value::Known(_, Level::Plain) = value
            && let Some((head @ (Head::Variant(_) | Head::Product), parts)) = self.open(value)
            && !self.is_mutable(ty, head.tag())
        {
            let parts = parts.iter().map(|part| self.unpack_within(part, allowance));
            return Some(Value::partial(ty, head, parts.collect::<Option<_>>()?));
        }
        Some(value.clone())
    }

    fn is_mutable(&self, ty: TypeId, tag: Tag) -> bool {
        self.program.types.fields(ty, tag).iter().any(|field| field.mutable)
    }

    fn compute(
        &mut self,
        path: &mut Path,
        binding: &Binding,
        operands: &[Value],
        ty: TypeId,
    ) -> Option<Value> {
        use Operation::*;
        let index = |position: usize| usize::try_from(operands[position].as_int()?).ok();
        match binding.operation {
            Arithmetic(crate::ir::Arithmetic::Retype)
                if operands[0].ty(&self.program.constants) == ty =>
            {
                Some(operands[0].clone())
            }
            Arithmetic(_) | Divide | Remainder => self.arithmetic(&binding.operation, operands, ty),
            Select => Some(operands[if operands[0].as_int()? != 0 { 1 } else { 2 }].clone()),
            Same => (operands[0].identity() == operands[1].identity())
                .then_some(Value::Known(Atom::bool(true), Level::Plain)),
            Construct(tag) if !self.is_mutable(ty, tag) => {
                let head = Head::of_data(&self.program.types, ty, tag);
                let parts = operands.iter().enumerate().map(|(index, part)| match head {
                    Head::Product => self.as_field(ty, index, part.clone()),
                    _ => self.soften(part),
                });
                in_parts(ty, head, parts.collect())
            }
            Construct(tag) => self.new_cell(path, binding, ty, Head::MutableData(tag), operands),
            StoreField(_, field) => self.assign(path, &operands[0], field as usize, &operands[1]),
            Store => self.assign(path, &operands[0], index(1)?, &operands[2]),
            Closure(code) => in_parts(ty, Head::Closure(code), operands.to_vec()),
            Tag => Some(Value::Known(Atom::int(self.selector(&operands[0])?), Level::Plain)),
            // A constant has mutable fields only if nothing writes them.
            Field(tag, field) | LoadField(tag, field)
                if self.selector(&operands[0]) == Some(tag.into()) =>
            {
                self.part(&operands[0], field as usize)
            }
            Read | Load => {
                let element = self.part(&operands[0], index(1)?)?;
                self.learn_from_fetch(path, binding, operands, ty);
                Some(element)
            }
            Length => {
                Some(self.known(Atom::int(self.length(&operands[0])? as i64), operands[0].level()))
            }
            GetGlobal(global) => self.globals.get(&global).map(|known| known.0.clone()),
            Create => self.create(path, binding, ty, index(0)?),
            Initialise | Update(_) => {
                let (mut elements, index) = (operands[0].as_partial()?.parts.clone(), index(1)?);
                *elements.get_mut(index)? = self.as_element(&operands[2]);
                in_parts(ty, Head::Array, elements)
            }
            Swap(_) => {
                let (mut elements, i, j) =
                    (operands[0].as_partial()?.parts.clone(), index(1)?, index(2)?);
                (i.max(j) < elements.len()).then(|| elements.swap(i, j))?;
                in_parts(ty, Head::Array, elements)
            }
            Foreign(ref foreign) if foreign.purity == Purity::Pure => {
                let atoms =
                    operands.iter().map(|it| self.as_constant(it)).collect::<Option<Vec<_>>>()?;
                let result = apply_foreign(self.program, self.foreign, foreign, &atoms, ty)?;
                Some(Value::Known(result, Level::Plain))
            }
            Field(..) | LoadField(..) | Reserve(_) | Fill(_) | SetGlobal(_) | Blit
            | Reinterpret | Duplicate | Share | IsShared | Foreign(_) => None,
        }
    }

    /// Writes the binding to the residual code.
    fn keep(
        &mut self,
        path: &mut Path,
        binding: &Binding,
        operands: &[Value],
        ty: TypeId,
    ) -> Value {
        self.explain_binding(binding, operands);
        if let Operation::SetGlobal(global) = binding.operation {
            self.set_global(global, &operands[0]);
        }
        let stores = path.output.stores;
        let atoms: Atoms = operands.iter().map(|it| self.build(it, &mut path.output)).collect();
        if path.output.stores > stores {
            path.settle();
        }
        let (operation, output) = (binding.operation.clone(), &mut path.output);
        if binding.result.is_none() {
            output.weight += 1;
            self.residual(output.unit).perform(output.label, operation, &atoms, binding.span);
            return Value::Known(Atom::UNIT, Level::Plain);
        }
        let result = self.emit(ty, operation, &atoms, binding.span, output);
        Value::Dynamic(result.variable().expect("a result"), ty)
    }

    fn explain_binding(&mut self, binding: &Binding, operands: &[Value]) {
        let reason = match (&binding.operation, operands) {
            (
                Operation::Read | Operation::Update(_) | Operation::Swap(_),
                [Value::Partial(_), ..],
            ) => "its index is known only at run time, so the array is kept in memory",
            (
                Operation::Read | Operation::Load,
                [Value::Known(_, Level::Static), Value::Dynamic(..)],
            ) => "its index is known only at run time",
            _ => return,
        };
        self.notes.push(Note { span: binding.span, subject: "this element".into(), reason });
    }

    /// A global is known if every version of the top level gives it the same constant.
    fn set_global(&mut self, global: Global, value: &Value) {
        if self.lessons.varying.contains(&global) {
            return;
        }
        let constant = self.as_constant(value);
        match (self.globals.get(&global), constant) {
            (None, Some(constant)) => drop(self.globals.insert(global, (value.clone(), constant))),
            (Some(earlier), Some(constant)) if earlier.1 == constant => {}
            _ => {
                self.is_invalid |= self.globals.remove(&global).is_some();
                self.lessons.varying.insert(global);
            }
        }
    }

    fn arithmetic(
        &mut self,
        operation: &Operation,
        operands: &[Value],
        ty: TypeId,
    ) -> Option<Value> {
        let atom =
            |value: &Value| if let Value::Known(atom, _) = value { Some(*atom) } else { None };
        let result =
            fold::scalar(operation, &operands.iter().map(atom).collect::<Option<Atoms>>()?, ty)?;
        Some(match operation {
            Operation::Arithmetic(Arithmetic::Retype) => Value::Known(result, operands[0].level()),
            _ => self.computed(result, operands),
        })
    }

    fn part(&self, whole: &Value, index: usize) -> Option<Value> {
        match whole {
            Value::Partial(partial) => partial.parts.get(index).cloned(),
            Value::Known(Atom::Constant(id), level) => {
                Some(self.known(constant_part(&self.program.constants[*id], index)?, *level))
            }
            _ => None,
        }
    }

    fn length(&self, array: &Value) -> Option<usize> {
        match array {
            Value::Partial(partial) => Some(partial.parts.len()),
            Value::Known(Atom::Constant(id), _) => match &self.program.constants[*id] {
                Constant::String(bytes) => Some(bytes.len()),
                Constant::Farray(elements) => Some(elements.len()),
                Constant::Data(..) | Constant::Closure(..) => None,
            },
            _ => None,
        }
    }

    fn create(
        &mut self,
        path: &Path,
        binding: &Binding,
        ty: TypeId,
        length: usize,
    ) -> Option<Value> {
        let element = self.program.types.element(ty).filter(|_| length <= MOST_ELEMENTS)?;
        let elements = vec![Value::Known(Atom::Undefined(element), Level::Plain); length];
        match self.program.types[ty] {
            Type::Farray(_) if self.options.arrays_in_variables && !self.is_in_root(path) => {
                in_parts(ty, Head::Array, elements)
            }
            // Bytes are made for the runtime to fill.
            Type::Array(_) if ty != TypeId::BYTES => {
                self.new_cell(path, binding, ty, Head::MutableArray, &elements)
            }
            _ => None,
        }
    }

    /// A value as it goes into a list or another variant. There a static scalar is the interpreted
    /// program's data, as the 1 of `x := 1` is, and must not multiply the code that follows.
    pub(super) fn soften(&self, value: &Value) -> Value {
        match value {
            Value::Known(atom, Level::Static) if value.is_scalar(self.program) => {
                Value::Known(*atom, Level::Plain)
            }
            Value::Known(atom, Level::Static) if self.is_boxed_data(value) => {
                self.unpack(Value::Known(*atom, Level::Plain))
            }
            Value::Partial(partial)
                if partial.head == Head::Product && value.summary().is_static =>
            {
                partial.with(partial.parts.iter().map(|it| self.soften(it)).collect())
            }
            _ => self.unpack(value.clone()),
        }
    }

    /// Whether it is like `Number 3`: only scalars, under a constructor that run-time code applies.
    fn is_boxed_data(&self, value: &Value) -> bool {
        let Some((Head::Variant(tag), parts)) = self.open(value) else { return false };
        self.source.constructed.contains(&(value.ty(&self.program.constants), tag))
            && parts.iter().all(|part| part.is_scalar(self.program))
    }

    /// A value as it goes into an array, which is always data.
    pub(super) fn as_element(&mut self, value: &Value) -> Value {
        let Value::Known(atom @ Atom::Int(..), _) = value else { return self.soften(value) };
        self.escape(value);
        Value::Known(*atom, Level::Plain)
    }
}

pub fn in_parts(ty: TypeId, head: Head, parts: Vec<Value>) -> Option<Value> {
    Some(Value::partial(ty, head, parts)).filter(|value| value.summary().depth <= MOST_DEPTH)
}
