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

    /// What `value` has in each hole, if it fits.
    pub fn fit(&self, value: &Value) -> Option<Vec<Value>> {
        let mut found = vec![None; self.holes.len()];
        fit(&self.value, value, &mut found, &mut FxHashSet::default()).then(|| found.into_iter().flatten().collect())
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

fn fit(pattern: &Value, value: &Value, found: &mut [Option<Value>], seen: &mut FxHashSet<(Identity, Identity)>) -> bool {
    let pair = (pattern.identity(), value.identity());
    match (pattern, value) {
        (Value::Dynamic(hole, _), _) => {
            found[hole.index()].get_or_insert_with(|| value.clone()).identity() == pair.1
        }
        _ if pair.0 == pair.1 && !pattern.summary().is_open => true,
        (Value::Partial(pattern), Value::Partial(value)) if pattern.is_like(value) => {
            let mut parts = pattern.parts.iter().zip(&value.parts);
            !seen.insert(pair) || parts.all(|(pattern, value)| fit(pattern, value, found, seen))
        }
        _ => false,
    }
}
