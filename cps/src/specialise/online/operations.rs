//! Bindings: each is done now if its operands allow, and else written as it stands, in its place.

use super::Specialiser;
use super::parts::{MOST_ELEMENTS, in_parts};
use super::path::Path;
use super::value::{Head, Level, Value};
use crate::fold;
use crate::ir::*;
use crate::specialise::Note;
use crate::specialise::evaluate::apply_foreign;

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

    /// The value of a binding, if it takes no code at run time.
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
}
