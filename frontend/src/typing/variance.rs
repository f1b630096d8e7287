//! How the parameters of a declared type occur in it, which the relaxed value restriction asks.

use rustc_hash::FxHashSet;

use super::types::{Body, Equation, Shape, TypeName, Types, Variance};

impl Types {
    /// Finds the least variances that the definitions of a group of types allow.
    pub(super) fn infer_variance(&mut self, names: &[TypeName]) {
        let mut defined = names.to_vec();
        defined.retain(|&name| {
            let declaration = &mut self.declarations[name];
            let opaque = matches!(
                (declaration.equation, &declaration.body),
                (Equation::None, Body::Abstract)
            );
            declaration.variance.fill(if opaque {
                Variance::INVARIANT
            } else {
                Variance::default()
            });
            !opaque && !declaration.variance.is_empty()
        });
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &name in &defined {
                let variance = self.variance_of(name);
                changed |= variance != self.declarations[name].variance;
                self.declarations[name].variance = variance;
            }
        }
    }

    fn variance_of(&self, name: TypeName) -> Vec<Variance> {
        let parameters = &self.declarations[name].parameters;
        let mut variance = vec![Variance::default(); parameters.len()];
        let (mut pending, mut seen) = (self.parts(name), FxHashSet::default());
        // A value that is polymorphic by the relaxed restriction is rebuilt for each instance, and
        // one with a mutable field cannot be. So here, unlike in OCaml, all its fields count.
        let is_mutable = pending.iter().any(|&(_, mutable)| mutable);
        pending.iter_mut().for_each(|(_, negative)| *negative = is_mutable);
        while let Some((ty, negative)) = pending.pop() {
            match self.shape(ty) {
                _ if !seen.insert((ty, negative)) => {}
                Shape::Variable(variable) => {
                    if let Some(index) = parameters.iter().position(|&it| it == variable) {
                        variance[index].occurs = true;
                        variance[index].negative |= negative;
                    }
                }
                Shape::Arrow(_, from, to) => pending.extend([(from, true), (to, negative)]),
                Shape::Tuple(parts) => pending.extend(parts.iter().map(|&part| (part, negative))),
                Shape::Named(inner, parts) => {
                    let parts = parts
                        .iter()
                        .zip(&self.declarations[inner].variance)
                        .filter(|(_, how)| how.occurs);
                    pending.extend(parts.map(|(&part, how)| (part, negative || how.negative)));
                }
            }
        }
        variance
    }
}
