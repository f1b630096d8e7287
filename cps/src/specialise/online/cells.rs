//! Mutable records and small mutable arrays that only specialised code has seen.
//!
//! Such a *cell* is kept in parts like any other value, and is told from others by its address. An
//! assignment replaces it wherever it occurs in the state. Once it has to be built, it is replaced
//! everywhere by its variable, so that there is never both a cell and the object that it became.

use rustc_hash::FxHashSet;

use super::Specialiser;
use super::parts::in_parts;
use super::path::Path;
use super::pattern::Fit;
use super::residual::Output;
use super::value::{Head, Level, Value};
use crate::ir::*;

impl Specialiser<'_, '_> {
    pub(super) fn new_cell(
        &mut self,
        path: &Path,
        binding: &Binding,
        ty: TypeId,
        head: Head,
        contents: &[Value],
    ) -> Option<Value> {
        // A continuation that is resumed twice must find the assignments of the first time.
        if self.source.uses_control
            || self.is_in_root(path) && !self.source.feeds(path.function, binding.result)
        {
            return None;
        }
        let contents = contents
            .iter()
            .enumerate()
            .map(|(index, value)| self.as_content(ty, head, index, value));
        in_parts(ty, head, contents.collect())
    }

    /// Assigns to a cell, unless that would make a cycle.
    pub(super) fn assign(
        &mut self,
        path: &mut Path,
        cell: &Value,
        index: usize,
        value: &Value,
    ) -> Option<Value> {
        let old = cell
            .as_partial()
            .filter(|_| cells_in([value]).iter().all(|it| it.identity() != cell.identity()))?;
        let mut contents = old.parts.clone();
        contents[index] = match (old.parts.get(index)?.level(), value) {
            // As when a jump's target goes into the program counter.
            (Level::Counter(origin), Value::Known(atom, _)) if old.head != Head::MutableArray => {
                self.counter(*atom, origin)
            }
            _ => self.as_content(old.ty, old.head, index, value),
        };
        let new = in_parts(old.ty, old.head, contents)?;
        self.spend(path.variables.len() + old.parts.len());
        path.replace_all(|all, _| {
            all.rewrite(&mut |part| match part.identity() == cell.identity() {
                true => Some(new.clone()),
                false => (!part.summary().has_store).then(|| part.clone()),
            })
        });
        Some(Value::Known(Atom::UNIT, Level::Plain))
    }

    /// Builds the cells that a pattern would tear in two, by having them at two places or by also
    /// having them in a hole. Tells whether there was any.
    pub(super) fn build_torn_cells(&mut self, fit: &Fit, output: &mut Output) -> bool {
        let mut met: FxHashSet<_> = cells_in(&fit.holes).into_iter().map(Value::identity).collect();
        let torn: Vec<_> = fit.cells.iter().filter(|cell| !met.insert(cell.identity())).collect();
        for cell in &torn {
            self.build(cell, output);
        }
        !torn.is_empty()
    }

    fn as_content(&mut self, ty: TypeId, head: Head, index: usize, value: &Value) -> Value {
        if head == Head::MutableArray {
            return self.as_element(value);
        }
        // All int refs have the same field, so a counter in one says nothing of the others.
        let is_ref = self.program.types.fields(ty, head.tag()).len() == 1;
        let value = if is_ref { value.clone() } else { self.as_field(ty, index, value.clone()) };
        self.soften(&value)
    }
}

fn cells_in<'v>(values: impl IntoIterator<Item = &'v Value>) -> Vec<&'v Value> {
    let mut pending: Vec<_> = values.into_iter().collect();
    let (mut seen, mut cells) = (FxHashSet::default(), Vec::new());
    while let Some(value) = pending.pop() {
        if value.summary().has_store && seen.insert(value.identity()) {
            cells.extend(Some(value).filter(|value| value.is_cell()));
            pending.extend(value.as_partial().into_iter().flat_map(|partial| &partial.parts));
        }
    }
    cells
}
