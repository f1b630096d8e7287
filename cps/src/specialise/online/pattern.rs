//! Values with holes. Residual code is made for a pattern, and takes the holes as parameters.
//!
//! A hole may occur twice. That keeps two names of one array a single variable, as Δ needs.

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};

use super::value::{Identity, Value};
use crate::ir::*;

#[derive(Clone)]
pub struct Pattern {
    pub value: Value,
    pub holes: Vec<TypeId>,
    /// About how many steps it takes to fit or to fill.
    pub cost: usize,
}

pub struct Fit {
    /// What the value has in each hole.
    pub holes: Vec<Value>,
    /// What it has for each cell of the pattern.
    pub cells: Vec<Value>,
}

impl Pattern {
    /// The pattern that any value of a type fits.
    pub fn any(ty: TypeId) -> Pattern {
        Pattern { value: Value::Dynamic(Variable::new(0), ty), holes: vec![ty], cost: 1 }
    }

    /// The most specific pattern that both fit (Plotkin, "A note on inductive generalization").
    pub fn covering(first: &Value, second: &Value, constants: &Constants) -> Pattern {
        let mut join = Join { holes: Vec::new(), joined: FxHashMap::default(), constants };
        Pattern { value: join.join(first, second), holes: join.holes, cost: join.joined.len() }
    }

    /// How `value` fits, if it does.
    pub fn fit(&self, value: &Value) -> Option<Fit> {
        let mut fitting = Fitting { holes: vec![None; self.holes.len()], ..Fitting::default() };
        let fits = fitting.fit(&self.value, value);
        fits.then(|| Fit {
            holes: fitting.holes.into_iter().flatten().collect(),
            cells: fitting.cells,
        })
    }

    /// The value with these variables in the holes.
    pub fn fill(&self, variables: &[Variable]) -> Value {
        self.value.rewrite(&mut |part| match part {
            Value::Dynamic(hole, ty) => Some(Value::Dynamic(variables[hole.index()], *ty)),
            _ => (!part.summary().is_open).then(|| part.clone()),
        })
    }
}

struct Join<'a> {
    holes: Vec<TypeId>,
    joined: FxHashMap<(Identity, Identity), Value>,
    constants: &'a Constants,
}

impl Join<'_> {
    fn join(&mut self, first: &Value, second: &Value) -> Value {
        let pair = (first.identity(), second.identity());
        if pair.0 == pair.1 && !first.summary().is_open {
            return first.clone();
        }
        if let Some(joined) = self.joined.get(&pair) {
            return joined.clone();
        }
        let joined = match (first, second) {
            (Value::Partial(first), Value::Partial(second)) if first.is_like(second) => {
                let parts = first.parts.iter().zip(&second.parts);
                first.with(parts.map(|(first, second)| self.join(first, second)).collect())
            }
            _ => {
                let ty = first.ty(self.constants);
                self.holes.push(ty);
                Value::Dynamic(Variable::new(self.holes.len() - 1), ty)
            }
        };
        self.joined.insert(pair, joined.clone());
        joined
    }
}

#[derive(Default)]
struct Fitting {
    holes: Vec<Option<Value>>,
    cells: Vec<Value>,
    partners: FxHashMap<Identity, Identity>,
    seen: FxHashSet<(Identity, Identity)>,
}

impl Fitting {
    fn fit(&mut self, pattern: &Value, value: &Value) -> bool {
        let pair = (pattern.identity(), value.identity());
        match (pattern, value) {
            (Value::Dynamic(hole, _), _) => {
                self.holes[hole.index()].get_or_insert_with(|| value.clone()).identity() == pair.1
            }
            _ if pair.0 == pair.1 && !pattern.summary().is_open => true,
            (Value::Partial(expected), Value::Partial(found)) if expected.is_like(found) => {
                if !self.seen.insert(pair) {
                    return true;
                } else if value.is_cell() {
                    self.cells.push(value.clone());
                    if self.partners.insert(pair.0, pair.1).is_some() {
                        return false;
                    }
                }
                expected
                    .parts
                    .iter()
                    .zip(&found.parts)
                    .all(|(pattern, value)| self.fit(pattern, value))
            }
            _ => false,
        }
    }
}
