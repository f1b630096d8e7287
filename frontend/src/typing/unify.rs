//! Unification, and generalisation by levels (Rémy, "Extension of ML type system with a sorted
//! equational theory on types") under the relaxed value restriction (Garrigue, "Relaxing the
//! value restriction").
//!
//! Types share their parts, and may be exponentially larger as trees, so every walk here visits a
//! node once.

use rustc_hash::{FxHashMap, FxHashSet};

use super::TYPE_SIZE_LIMIT;
use super::types::{Body, Equation, GENERIC, Level, Node, Shape, Type, TypeName, Types};

/// The level of the variables that may stand for generic ones, in matching a signature.
pub const SCRATCH: Level = GENERIC - 1;

/// Until a unification has taken this many steps, it is cheaper to repeat some than to note them.
const UNRECORDED_STEPS: usize = 64;

/// Why two types cannot be made equal.
#[derive(Clone, Copy, Debug)]
pub enum Clash {
    /// These two parts differ.
    Parts(Type, Type),
    /// The variable occurs in the type that it would have to be.
    Cycle(Type, Type),
    /// A variable that stands for one unknown type would have to stand for all.
    Weak,
    TooLarge,
}

#[derive(Default)]
struct Progress {
    steps: usize,
    equal: FxHashSet<(Type, Type)>,
}

impl Types {
    /// `ty` with the aliases at its head expanded.
    pub(super) fn expand(&mut self, mut ty: Type) -> Type {
        loop {
            ty = self.compress(ty);
            let Node::Named(name, arguments) = &self.nodes[ty] else { return ty };
            let body = match self.declarations[*name].equation {
                Equation::Manifest(body) => body,
                Equation::Hidden(body) if self.see_through => body,
                Equation::Hidden(_) | Equation::None => return ty,
            };
            ty = self.apply(*name, &arguments.clone(), body);
        }
    }

    /// Makes an alias of an alias stand for what that does, so that no chain is followed twice.
    pub(super) fn shorten_alias(&mut self, name: TypeName) {
        if let Equation::Manifest(body) = self.declarations[name].equation {
            // The alias may outlive the place that knows what a signature hides.
            let see_through = std::mem::take(&mut self.see_through);
            self.declarations[name].equation = Equation::Manifest(self.expand(body));
            self.see_through = see_through;
        }
    }

    /// The outermost form of `ty`, with aliases expanded.
    pub(super) fn head(&mut self, ty: Type) -> Shape {
        let ty = self.expand(ty);
        self.shape(ty)
    }

    /// The type constructor at the head of `ty`, with aliases expanded.
    pub(super) fn head_name(&mut self, ty: Type) -> Option<TypeName> {
        let ty = self.expand(ty);
        if let Node::Named(name, _) = self.nodes[ty] { Some(name) } else { None }
    }

    /// `name` applied to its own parameters.
    pub(super) fn generic(&mut self, name: TypeName) -> Type {
        let parameters = self.declarations[name].parameters.clone();
        self.named(name, &parameters)
    }

    /// The variant or record of which `name` is a re-export, or else `name`.
    pub(super) fn original(&mut self, name: TypeName) -> TypeName {
        match self.declarations[name].equation {
            Equation::Manifest(body) => self.head_name(body).unwrap_or(name),
            Equation::None | Equation::Hidden(_) => name,
        }
    }

    pub(super) fn instantiate(&mut self, scheme: Type, level: Level) -> Type {
        self.copy(scheme, &mut FxHashMap::default(), Some(level))
    }

    pub(super) fn is_rigid(&self, variable: Type) -> bool {
        matches!(
            self.nodes[variable],
            Node::Variable { rigid: Some(_), .. } | Node::Variable { level: GENERIC, .. }
        )
    }

    pub(super) fn is_flexible(&self, ty: Type) -> bool {
        matches!(self.nodes[ty], Node::Variable { .. }) && !self.is_rigid(ty)
    }

    pub(super) fn unify(&mut self, left: Type, right: Type) -> Result<(), Clash> {
        self.unify_parts(left, right, &mut Progress::default())
    }

    fn unify_parts(&mut self, left: Type, right: Type, done: &mut Progress) -> Result<(), Clash> {
        let (left, right) = (self.compress(left), self.compress(right));
        if left == right {
            return Ok(());
        }
        done.steps += 1;
        if done.steps > 4 * TYPE_SIZE_LIMIT {
            return Err(Clash::TooLarge);
        }
        if done.steps > UNRECORDED_STEPS && !done.equal.insert((left, right)) {
            return Ok(());
        }
        // A variable takes the other type as it is written, so that messages keep its aliases.
        let (left_head, right_head) = (self.expand(left), self.expand(right));
        if left_head == right_head {
            return Ok(());
        }
        if self.is_flexible(right_head) {
            return self.bind(right_head, left);
        }
        if self.is_flexible(left_head) {
            return self.bind(left_head, right);
        }
        let (these, those) = match (self.shape(left_head), self.shape(right_head)) {
            (Shape::Arrow(label, from, to), Shape::Arrow(other, other_from, other_to))
                if label == other =>
            {
                self.unify_parts(from, other_from, done)?;
                return self.unify_parts(to, other_to, done);
            }
            (Shape::Tuple(these), Shape::Tuple(those)) if these.len() == those.len() => {
                (these, those)
            }
            (Shape::Named(name, these), Shape::Named(other, those)) if name == other => {
                (these, those)
            }
            _ => return Err(Clash::Parts(left, right)),
        };
        these.iter().zip(&*those).try_for_each(|(&this, &that)| self.unify_parts(this, that, done))
    }

    fn bind(&mut self, variable: Type, ty: Type) -> Result<(), Clash> {
        let Node::Variable { level, .. } = self.nodes[variable] else { unreachable!("a variable") };
        for inner in self.variables(ty)? {
            match &mut self.nodes[inner] {
                _ if inner == variable => return Err(Clash::Cycle(variable, ty)),
                Node::Variable { level: GENERIC, .. } if level == SCRATCH => {}
                Node::Variable { level: GENERIC, .. } => return Err(Clash::Weak),
                Node::Variable { level: own, .. } => *own = level.min(*own),
                _ => {}
            }
        }
        self.nodes[variable] = Node::Link(ty);
        Ok(())
    }

    /// The distinct variables of `ty`, from left to right.
    pub(super) fn variables(&mut self, ty: Type) -> Result<Vec<Type>, Clash> {
        let mut variables = Vec::new();
        self.walk(ty, |types, node| {
            variables.extend(matches!(types.nodes[node], Node::Variable { .. }).then_some(node));
        })?;
        Ok(variables)
    }

    /// Visits each node of `ty` once, before its parts. `visit` may link the node to another.
    pub(super) fn walk(
        &mut self,
        ty: Type,
        mut visit: impl FnMut(&mut Types, Type),
    ) -> Result<(), Clash> {
        self.walks += 1;
        let mut pending = smallvec::SmallVec::<[Type; 16]>::from_slice(&[ty]);
        let mut size = 0;
        while let Some(ty) = pending.pop() {
            let ty = self.compress(ty);
            if std::mem::replace(&mut self.last_walk[ty], self.walks) == self.walks {
                continue;
            }
            size += 1;
            if size > TYPE_SIZE_LIMIT {
                return Err(Clash::TooLarge);
            }
            visit(self, ty);
            match &self.nodes[ty] {
                Node::Variable { .. } => {}
                Node::Link(next) => pending.push(*next),
                Node::Arrow(_, from, to) => pending.extend([*to, *from]),
                Node::Tuple(parts) | Node::Named(_, parts) => {
                    pending.extend(parts.iter().rev().copied());
                }
            }
        }
        Ok(())
    }

    /// Makes generic the variables of `ty` that are deeper than `level`, and returns them.
    pub(super) fn generalise(&mut self, ty: Type, level: Level) -> Result<Vec<Type>, Clash> {
        let mut variables = self.variables(ty)?;
        variables.retain(|&variable| match &mut self.nodes[variable] {
            Node::Variable { level: own, .. } if *own > level => {
                *own = GENERIC;
                true
            }
            _ => false,
        });
        Ok(variables)
    }

    /// Keeps the variables that do not occur only covariantly in `ty` from being generalised, and
    /// tells whether there were any.
    pub(super) fn restrict(&mut self, ty: Type, level: Level) -> bool {
        let mut restricted = false;
        let (mut pending, mut seen) = (vec![(ty, false)], FxHashSet::default());
        while let Some((ty, negative)) = pending.pop() {
            let ty = self.compress(ty);
            if !seen.insert((ty, negative)) {
                continue;
            }
            match &mut self.nodes[ty] {
                Node::Variable { level: own, .. } if negative && *own > level => {
                    (*own, restricted) = (level, true)
                }
                Node::Variable { .. } | Node::Link(_) => {}
                Node::Arrow(_, from, to) => pending.extend([(*from, true), (*to, negative)]),
                Node::Tuple(parts) => pending.extend(parts.iter().map(|&part| (part, negative))),
                Node::Named(name, parts) => {
                    let variance = &self.declarations[*name].variance;
                    let parts = parts.iter().zip(variance);
                    pending.extend(parts.map(|(&part, how)| (part, negative || how.negative)));
                }
            }
        }
        restricted
    }

    /// The types that the declaration of `name` is made of.
    pub(super) fn parts(&self, name: TypeName) -> Vec<(Type, bool)> {
        let declaration = &self.declarations[name];
        if let Equation::Manifest(body) | Equation::Hidden(body) = declaration.equation {
            return vec![(body, false)];
        }
        let fields: Vec<_> = match &declaration.body {
            Body::Abstract | Body::Extensible => Vec::new(),
            Body::Variant(alternatives) => alternatives.iter().flat_map(|it| &it.fields).collect(),
            Body::Record(fields) => fields.iter().collect(),
        };
        fields.iter().map(|field| (field.ty, field.mutable)).collect()
    }
}
