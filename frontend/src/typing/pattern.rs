//! Patterns, and the names that they bind.

use rustc_hash::FxHashMap;

use super::clash::Subject;
use super::errors::constructor_arity;
use super::scope::{Entry, Origin, Value};
use super::tree::{Constant, Constructor, Pattern, PatternKind, Variable};
use super::types::{Body, Shape, Type, TypeName};
use super::{Checked, Checker};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{self, Literal, Name, Symbol};

/// A name that a pattern binds.
#[derive(Clone)]
pub struct Bound {
    pub name: Name,
    pub variable: Variable,
    /// Its type in the scope of the pattern.
    pub ty: Type,
    pub polymorphic: bool,
}

/// The names that one or more patterns bind together.
#[derive(Default)]
pub struct Bindings {
    pub names: Vec<Bound>,
    positions: FxHashMap<Symbol, usize>,
    /// The variables that the first alternatives of the enclosing or-patterns chose.
    chosen: FxHashMap<Symbol, Variable>,
}

impl Bindings {
    /// Removes and returns the names from position `start` on.
    fn take_from(&mut self, start: usize) -> Vec<Bound> {
        let names = self.names.split_off(start);
        for bound in &names {
            self.positions.remove(&bound.name.text);
        }
        names
    }

    fn push(&mut self, bound: Bound) -> Checked<()> {
        if let Some(earlier) = self.positions.insert(bound.name.text.clone(), self.names.len()) {
            let message = format!("variable `{}` is bound twice", bound.name.text);
            return Err(Diagnostic::error(bound.name.span, message)
                .with_label(self.names[earlier].name.span, "first bound here"));
        }
        self.names.push(bound);
        Ok(())
    }
}

impl Bound {
    pub fn entry(&self) -> Entry {
        let Bound { ty, polymorphic, .. } = *self;
        let origin = Origin::Variable(self.variable);
        Entry::Value(Value { ty, polymorphic, origin, span: self.name.span })
    }
}

/// A literal's value and type.
pub fn constant(literal: &Literal) -> (Constant, Type) {
    match literal {
        Literal::Unit => (Constant::Int(0), Type::UNIT),
        Literal::Bool(value) => (Constant::Int(i64::from(*value)), Type::BOOL),
        Literal::Char(value) => (Constant::Int(i64::from(*value)), Type::CHAR),
        Literal::Int(value) => (Constant::Int(*value), Type::INT),
        Literal::Float(value) => (Constant::Float(*value), Type::FLOAT),
        Literal::String(value) => (Constant::String(value.clone()), Type::STRING),
    }
}

impl Checker<'_> {
    pub(super) fn bring_into_scope(&mut self, names: &[Bound]) {
        for bound in names {
            self.here.scope.add(bound.name.text.clone(), bound.entry());
        }
    }

    pub(super) fn pattern(
        &mut self,
        pattern: &ast::Pattern,
        expected: Type,
        bindings: &mut Bindings,
    ) -> Checked<Pattern> {
        let span = pattern.span;
        let kind = match &pattern.kind {
            ast::PatternKind::Any => PatternKind::Any,
            ast::PatternKind::Variable(name) => {
                PatternKind::Variable(self.bind_name(name, expected, None, bindings)?)
            }
            ast::PatternKind::Literal(literal) => {
                let (constant, ty) = constant(literal);
                self.expect_pattern(ty, expected, span)?;
                PatternKind::Constant(constant)
            }
            ast::PatternKind::Range(first, last) => {
                self.expect_pattern(Type::CHAR, expected, span)?;
                PatternKind::Range(*first, *last)
            }
            ast::PatternKind::Constructor(path, argument) => {
                self.constructor_pattern(path, argument.as_deref(), expected, span, bindings)?
            }
            ast::PatternKind::Tuple(parts) => {
                let (ty, components) = self.tuple_instance(parts.len(), expected);
                self.expect_pattern(ty, expected, span)?;
                let parts = self.patterns(parts, components.iter().copied(), bindings)?;
                PatternKind::Construct(Constructor::Tag(0), parts)
            }
            ast::PatternKind::List(elements, tail) => {
                self.list_pattern(elements, tail.as_deref(), expected, span, bindings)?
            }
            ast::PatternKind::Array(elements) => {
                let element = self.content(TypeName::ARRAY, expected, Subject::Pattern, span)?;
                PatternKind::Array(self.patterns(elements, std::iter::repeat(element), bindings)?)
            }
            ast::PatternKind::Lazy(inner) => {
                let content = self.content(TypeName::LAZY, expected, Subject::Pattern, span)?;
                PatternKind::Lazy(Box::new(self.pattern(inner, content, bindings)?))
            }
            ast::PatternKind::Record(fields) => {
                self.record_pattern(fields, expected, span, bindings)?
            }
            ast::PatternKind::Or(alternatives) => {
                self.or_pattern(alternatives, expected, bindings)?
            }
            ast::PatternKind::Alias(inner, name) => {
                let inner = self.pattern(inner, expected, bindings)?;
                let scheme = self.alias_scheme(&inner);
                PatternKind::Alias(
                    Box::new(inner),
                    self.bind_name(name, expected, scheme, bindings)?,
                )
            }
            ast::PatternKind::Annotated(inner, ty) => {
                let ty = self.annotation(ty)?;
                self.expect_pattern(ty, expected, span)?;
                return self.pattern(inner, ty, bindings);
            }
            ast::PatternKind::Open(path, inner) => {
                let module = self.find_module(path)?;
                let members = self.members(&module, path.span())?;
                return self.scoped(|this| {
                    this.here.scope.open(&members);
                    this.pattern(inner, expected, bindings)
                });
            }
            ast::PatternKind::Exception(_) => {
                let message = "an `exception` pattern can only be a whole case of a `match`";
                return Err(Diagnostic::error(span, message));
            }
        };
        Ok(Pattern { kind, ty: expected, span })
    }

    fn patterns(
        &mut self,
        patterns: &[ast::Pattern],
        types: impl Iterator<Item = Type>,
        bindings: &mut Bindings,
    ) -> Checked<Vec<Pattern>> {
        patterns.iter().zip(types).map(|(it, ty)| self.pattern(it, ty, bindings)).collect()
    }

    pub(super) fn bind_name(
        &mut self,
        name: &Name,
        ty: Type,
        scheme: Option<Type>,
        bindings: &mut Bindings,
    ) -> Checked<Variable> {
        let variable = match bindings.chosen.get(&name.text) {
            Some(&variable) => {
                self.expect_pattern(ty, self.variables[variable].ty, name.span)?;
                variable
            }
            None => self.new_variable(&name.text, ty, name.span),
        };
        let (ty, polymorphic) = (scheme.unwrap_or(ty), scheme.is_some());
        bindings.push(Bound { name: name.clone(), variable, ty, polymorphic })?;
        Ok(variable)
    }

    fn constructor_pattern(
        &mut self,
        path: &ast::Path,
        argument: Option<&ast::Pattern>,
        expected: Type,
        span: Span,
        bindings: &mut Bindings,
    ) -> Checked<PatternKind> {
        let instance = self.find_constructor(path, expected)?;
        self.expect_pattern(instance.result, expected, span)?;
        let (constructor, types) = (instance.constructor, instance.arguments.iter().copied());
        let wildcards = || {
            let parts = types.clone().map(|ty| Pattern { kind: PatternKind::Any, ty, span });
            PatternKind::Construct(constructor, parts.collect())
        };
        if let (Some(record), Some(argument)) = (instance.inline, argument) {
            return Ok(test_first(self.pattern(argument, record, bindings)?, expected, &wildcards));
        }
        let arguments = match argument.map(|argument| (&argument.kind, argument)) {
            None => &[],
            Some((ast::PatternKind::Any, _)) => return Ok(wildcards()),
            Some((ast::PatternKind::Tuple(parts), _)) if types.len() > 1 => parts.as_slice(),
            Some((_, argument)) => std::slice::from_ref(argument),
        };
        if arguments.len() != types.len() {
            return Err(constructor_arity(path, &instance, arguments.len(), span));
        }
        Ok(PatternKind::Construct(constructor, self.patterns(arguments, types, bindings)?))
    }

    fn list_pattern(
        &mut self,
        elements: &[ast::Pattern],
        tail: Option<&ast::Pattern>,
        ty: Type,
        span: Span,
        bindings: &mut Bindings,
    ) -> Checked<PatternKind> {
        let element = self.content(TypeName::LIST, ty, Subject::Pattern, span)?;
        let elements = self.patterns(elements, std::iter::repeat(element), bindings)?;
        let cell = |tag, parts| Pattern {
            kind: PatternKind::Construct(Constructor::Tag(tag), parts),
            ty,
            span,
        };
        let tail = match tail {
            Some(tail) => self.pattern(tail, ty, bindings)?,
            None => cell(0, Vec::new()),
        };
        Ok(elements.into_iter().rfold(tail, |tail, head| cell(1, vec![head, tail])).kind)
    }

    pub(super) fn or_pattern<'p>(
        &mut self,
        alternatives: impl IntoIterator<Item = &'p ast::Pattern>,
        expected: Type,
        bindings: &mut Bindings,
    ) -> Checked<PatternKind> {
        let (start, chosen) = (bindings.names.len(), bindings.chosen.clone());
        let mut typed: Vec<Pattern> = Vec::new();
        let mut first: Vec<Bound> = Vec::new();
        for alternative in alternatives {
            typed.push(self.pattern(alternative, expected, bindings)?);
            let names = bindings.take_from(start);
            if typed.len() == 1 {
                bindings.chosen.extend(names.iter().map(|it| (it.name.text.clone(), it.variable)));
                first = names;
                continue;
            }
            for (these, those, other) in
                [(&first, &names, alternative.span), (&names, &first, typed[0].span)]
            {
                let lone = these.iter().find(|it| those.iter().all(|b| b.variable != it.variable));
                if let Some(Bound { name: Name { text, span }, .. }) = lone {
                    let message = format!("variable `{text}` must be bound on both sides of `|`");
                    return Err(Diagnostic::error(*span, message)
                        .with_label(other, format!("this side has no `{text}`")));
                }
            }
        }
        bindings.chosen = chosen;
        for bound in first {
            // What one alternative shows of a name's type need not hold of the others.
            let ty = self.variables[bound.variable].ty;
            bindings.push(Bound { ty, polymorphic: false, ..bound })?;
        }
        Ok(if typed.len() == 1 { typed.remove(0).kind } else { PatternKind::Or(typed) })
    }

    /// The type of `x` in `pattern as x`, if it is more general than the pattern's.
    fn alias_scheme(&mut self, pattern: &Pattern) -> Option<Type> {
        let ty = self.deeper(|this| this.type_of_matches(pattern))?;
        let generalised = self.types.generalise(ty, self.here.level).ok()?;
        (!generalised.is_empty()).then_some(ty)
    }

    /// The most general type of the values that `pattern` matches.
    fn type_of_matches(&mut self, pattern: &Pattern) -> Option<Type> {
        let unknown = self.fresh();
        let (ty, expected, parts) = match (&pattern.kind, self.types.head(pattern.ty)) {
            (PatternKind::Alias(inner, _), _) => return self.type_of_matches(inner),
            (PatternKind::Or(parts), _) => (unknown, vec![unknown; parts.len()], parts),
            (PatternKind::Construct(_, parts), Shape::Tuple(_)) => {
                let (ty, components) = self.tuple_instance(parts.len(), unknown);
                (ty, components.to_vec(), parts)
            }
            // A value with a mutable field cannot be rebuilt at another type.
            (PatternKind::Construct(Constructor::Tag(tag), parts), Shape::Named(name, _))
                if !self.has_mutable_field(pattern.ty, Constructor::Tag(*tag)) =>
            {
                if let Body::Record(fields) = self.types.declarations[name].body.clone() {
                    let (ty, arguments) = self.named_instance(name, unknown);
                    (ty, self.field_types(name, &arguments, &fields), parts)
                } else {
                    let instance = self.variant_instance(name, *tag, unknown);
                    (instance.result, instance.arguments, parts)
                }
            }
            _ => return Some(pattern.ty),
        };
        for (part, expected) in parts.iter().zip(expected) {
            let found = self.type_of_matches(part)?;
            self.types.unify(found, expected).ok()?;
        }
        Some(ty)
    }
}

/// The pattern for an inline record as one for its constructor of type `ty`, which `any` tests for.
fn test_first(record: Pattern, ty: Type, any: &impl Fn() -> PatternKind) -> PatternKind {
    let span = record.span;
    let part = |kind| Pattern { kind, ty, span };
    match record.kind {
        PatternKind::Any => any(),
        PatternKind::Variable(name) => PatternKind::Alias(Box::new(part(any())), name),
        PatternKind::Alias(inner, name) => {
            PatternKind::Alias(Box::new(part(test_first(*inner, ty, any))), name)
        }
        PatternKind::Or(alternatives) => PatternKind::Or(
            alternatives.into_iter().map(|it| part(test_first(it, ty, any))).collect(),
        ),
        kind => kind,
    }
}
