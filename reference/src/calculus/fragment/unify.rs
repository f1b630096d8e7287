//! Unification of simple types.

use crate::calculus::Type;

/// What is known of the unknown types.
#[derive(Default)]
pub struct Unifier {
    solutions: Vec<Option<Type>>,
}

impl Unifier {
    /// A new unknown. They are numbered from 0.
    pub fn fresh(&mut self) -> Type {
        self.solutions.push(None);
        Type::Unknown(self.solutions.len() - 1)
    }

    /// Makes two types equal, if it can.
    pub fn unify(&mut self, first: &Type, second: &Type) -> bool {
        match (self.head(first).clone(), self.head(second).clone()) {
            (Type::Unknown(first), Type::Unknown(second)) if first == second => true,
            (Type::Unknown(unknown), ty) | (ty, Type::Unknown(unknown)) => {
                let finite = !self.occurs(unknown, &ty);
                self.solutions[unknown] = finite.then_some(ty);
                finite
            }
            (Type::Array(first), Type::Array(second)) => self.unify(&first, &second),
            (Type::Function(these, this), Type::Function(those, that)) => {
                these.iter().zip(&those).all(|(a, b)| self.unify(a, b)) && self.unify(&this, &that)
            }
            (first, second) => first == second,
        }
    }

    /// `ty` with the solutions put in, and `default` for each unknown that has none.
    pub fn resolve(&self, ty: &Type, default: &impl Fn(usize) -> Type) -> Type {
        match self.head(ty) {
            Type::Unknown(unknown) => default(*unknown),
            Type::Array(element) => Type::array(self.resolve(element, default)),
            Type::Function(parameters, result) => {
                let parameters = parameters.iter().map(|ty| self.resolve(ty, default));
                Type::function(parameters.collect::<Vec<_>>(), self.resolve(result, default))
            }
            ty => ty.clone(),
        }
    }

    fn head<'a>(&'a self, ty: &'a Type) -> &'a Type {
        match ty {
            Type::Unknown(unknown) if let Some(ty) = &self.solutions[*unknown] => self.head(ty),
            _ => ty,
        }
    }

    fn occurs(&self, unknown: usize, ty: &Type) -> bool {
        match self.head(ty) {
            Type::Unknown(other) => *other == unknown,
            Type::Array(element) => self.occurs(unknown, element),
            Type::Function(parameters, result) => {
                parameters.iter().chain([&**result]).any(|ty| self.occurs(unknown, ty))
            }
            _ => false,
        }
    }
}
