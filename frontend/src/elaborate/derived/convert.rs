//! Rebuilds a value at another instance of its type.
//!
//! In `Error _ as e -> e`, and under the relaxed value restriction, OCaml gives one value two
//! types, which differ only in parts that the value does not have. Their representations may
//! differ here, so the value is copied as far as the types do.

use rustc_hash::FxHashSet;

use super::{Request, Structure, invalid_argument};
use crate::core::{Expression, Kind, Tag, Variable};
use crate::elaborate::Elaborator;
use crate::elaborate::ground::{Form, Ground};

impl Elaborator<'_> {
    /// The function that converts `from` to `to`.
    pub(in crate::elaborate) fn conversion(&mut self, from: Ground, to: Ground) -> Variable {
        self.request(Request::Convert(from, to))
    }

    /// Whether every value of `from` can be converted: no part to rebuild is mutable or an input.
    pub(in crate::elaborate) fn converts_faithfully(&mut self, from: Ground, to: Ground) -> bool {
        let mut visited = FxHashSet::default();
        let mut pending = vec![(from, to)];
        while let Some((from, to)) = pending.pop() {
            if from == to || from == Ground::VOID || !visited.insert((from, to)) {
                continue;
            }
            if !self.can_rebuild(from, to) || visited.len() > crate::elaborate::INSTANCE_LIMIT {
                return false;
            }
            match (self.structure(from), self.structure(to)) {
                (Structure::Data(sources), Structure::Data(targets)) => {
                    if (0..sources.len()).any(|tag| self.is_mutable(from, tag)) {
                        return false;
                    }
                    let targets = targets.iter().flatten().copied();
                    pending.extend(sources.iter().flatten().copied().zip(targets));
                }
                (Structure::Lazy(source), Structure::Lazy(target)) => {
                    pending.push((source, target))
                }
                _ => pending.push((self.signature(from, 1).1, self.signature(to, 1).1)),
            }
        }
        true
    }

    pub(super) fn convert_body(
        &mut self,
        from: Ground,
        to: Ground,
        value: &Expression,
    ) -> Expression {
        let ty = self.grounds.core_type(to);
        let impossible = invalid_argument("a mutable value cannot change its type", ty);
        if !self.can_rebuild(from, to) {
            return impossible;
        }
        match (self.structure(from), self.structure(to)) {
            (Structure::Data(sources), Structure::Data(targets)) => {
                let mut cases = Vec::new();
                for (tag, (sources, targets)) in sources.iter().zip(targets.iter()).enumerate() {
                    if self.is_mutable(from, tag) {
                        cases.push((tag as i64, impossible.clone()));
                        continue;
                    }
                    let fields = (0..sources.len()).map(|index| {
                        let field = self.field_of(value, tag, index);
                        self.convert(sources[index], targets[index], field)
                    });
                    let rebuilt = Kind::Construct(tag as Tag, fields.collect());
                    cases.push((tag as i64, Expression::new(rebuilt, ty)));
                }
                if cases.is_empty() { impossible } else { value.clone().switch(cases, None, ty) }
            }
            (Structure::Lazy(source), Structure::Lazy(target)) => {
                let content = self.convert(source, target, self.forced(value, source));
                Expression::new(Kind::Lazy(content.into()), ty)
            }
            _ => {
                let ((input, source), (_, target)) =
                    (self.signature(from, 1), self.signature(to, 1));
                let parameter = self.names.temporary(self.grounds.core_type(input[0]));
                let arguments = [self.names.read(parameter)];
                let result = value.clone().apply(arguments, self.grounds.core_type(source));
                Expression::lambda(vec![parameter], self.convert(source, target, result), ty)
            }
        }
    }

    fn convert(&mut self, from: Ground, to: Ground, value: Expression) -> Expression {
        if from == to { value } else { self.call(Request::Convert(from, to), [value]) }
    }

    /// Whether both are instances of one data type or of `Lazy.t`, or functions of one input.
    /// From here on they count as in use.
    fn can_rebuild(&mut self, from: Ground, to: Ground) -> bool {
        self.grounds.alternatives(from);
        self.grounds.alternatives(to);
        let is_array = matches!(self.structure(from), Structure::Array(_));
        match (self.grounds.form(from), self.grounds.form(to)) {
            (Form::Function(first, _), Form::Function(second, _)) => first == second,
            (Form::Tuple(first), Form::Tuple(second)) => first.len() == second.len(),
            (Form::Named(first, _), Form::Named(second, _)) => first == second && !is_array,
            _ => false,
        }
    }

    fn is_mutable(&self, ground: Ground, tag: usize) -> bool {
        let fields = self.grounds.core.fields(self.grounds.core_type(ground), tag as Tag);
        fields.iter().any(|field| field.mutable)
    }
}
