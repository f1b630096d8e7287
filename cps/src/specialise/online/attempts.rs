//! Calls on constants, which the [evaluator](crate::specialise::evaluate) tries to run to their
//! end. Unlike unfolding, that gets through long loops and local mutable state at little cost.

use super::Specialiser;
use super::path::{Path, Progress};
use super::value::{Level, Summary, Value};
use crate::ir::*;
use crate::specialise::evaluate::{Refusal, STEP_LIMIT, attempt, is_scalar};

/// The steps that a call on static values may take inside an interpreter, and a call on mere
/// literals anywhere, before it is left to run time.
const STATIC_FUEL: u64 = 500_000;
const LITERAL_FUEL: u64 = 5000;

impl Specialiser<'_, '_> {
    /// The result of a call, if it can be had now. Inside an interpreter only a flat one is sought:
    /// a new constant for each turn of an interpreted loop would never repeat.
    pub(super) fn run_now(
        &mut self,
        path: &Path,
        id: FunctionId,
        arguments: &[Value],
        summary: Summary,
    ) -> Option<Value> {
        let (ty, is_in_root) = (self.source.functions[id].results[0], self.is_in_root(path));
        if summary.is_open || !(is_in_root && summary.is_static || self.is_flat(ty)) {
            return None;
        }
        let atoms = arguments.iter().map(|it| self.as_constant(it)).collect::<Option<Vec<_>>>()?;
        let key = (id, atoms);
        let result = self.attempts.get(&key).copied().unwrap_or_else(|| {
            let fuel = match (summary.is_static, is_in_root) {
                (true, true) => self.fuel / 2,
                (true, false) => self.fuel.min(STATIC_FUEL),
                (false, _) => self.fuel.min(LITERAL_FUEL),
            };
            let result = self.attempt(id, &key.1, Span::NONE, fuel).ok();
            let result = result.filter(|&result| !self.has_updated_array(result));
            self.attempts.insert(key, result);
            result
        })?;
        let has_scalar =
            arguments.iter().any(|it| it.as_partial().is_some() || it.is_scalar(self.program));
        Some(match is_scalar(&self.program.types, ty) {
            true if has_scalar || !summary.is_static => self.computed(result, arguments),
            false if self.source.is_static(result) => Value::Known(result, Level::Static),
            false if !is_in_root || !summary.is_static => {
                self.unpack(Value::Known(result, Level::Plain))
            }
            _ => self.known(result, Level::Static),
        })
    }

    /// Whether the values of a type hold no other objects.
    fn is_flat(&self, ty: TypeId) -> bool {
        let types = &self.program.types;
        let has_only_scalars = |data: &Data| {
            data.constructors.iter().flat_map(|it| &it.fields).all(|it| is_scalar(types, it.ty))
        };
        is_scalar(types, ty)
            || ty == TypeId::STRING
            || types.as_data(ty).is_some_and(has_only_scalars)
    }

    /// A constant array is born shared, so its first update would copy it.
    fn has_updated_array(&self, atom: Atom) -> bool {
        let constants = &self.program.constants;
        constants.within([atom]).iter().any(|&id| self.source.updated.contains(&constants.ty(id)))
    }

    fn attempt(
        &mut self,
        id: FunctionId,
        atoms: &[Atom],
        span: Span,
        fuel: u64,
    ) -> Result<Atom, Refusal> {
        let globals = self.globals.iter().map(|(&global, known)| (global, known.1));
        let mut left = fuel;
        let result = attempt(self.program, self.foreign, globals, (id, atoms, span), &mut left);
        self.fuel = self.fuel.saturating_sub(fuel - left);
        result
    }

    /// A static expression that waited for its function's arguments. If it has no value it stays,
    /// and is an error unless its code turns out to be dead.
    pub(super) fn call_static(
        &mut self,
        path: &mut Path,
        call: &Call,
        id: FunctionId,
        arguments: &[Value],
    ) -> Progress {
        let atoms: Option<Vec<_>> = arguments.iter().map(|it| self.as_constant(it)).collect();
        let atoms = atoms.filter(|_| !self.failures.contains_key(&call.span));
        match atoms.map(|atoms| self.attempt(id, &atoms, call.span, STEP_LIMIT)) {
            Some(Ok(result)) => {
                let result = self.known(result, Level::Static);
                self.push_frame(path, call, None);
                return self.return_value(path, result, call.span);
            }
            Some(Err(Refusal::NotConstant)) => {
                return self.keep_call(path, call, Callee::Function(id), arguments);
            }
            Some(Err(Refusal::Fails(error))) => drop(self.failures.insert(call.span, error)),
            None => {}
        }
        self.keep_call(path, call, call.callee, arguments)
    }
}
