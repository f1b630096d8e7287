//! `let` and `let rec`, and how far their types are generalised.

use super::errors::too_large;
use super::pattern::{Bindings, Bound};
use super::tree::{Definition, Expression, Kind, Pattern, PatternKind, Statement};
use super::types::Type;
use super::{Checked, Checker, recursion};
use crate::core::Order;
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{self, ExpressionKind, Parameter, TypeKind};

/// What evaluating an expression may do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Effects {
    None,
    /// Anything, but no state that it creates is part of its value.
    Incidental,
    /// Anything: the value restriction applies.
    Expansive,
}

/// The left of a binding, checked.
struct Head {
    pattern: Pattern,
    /// The variables that an annotation `'a 'b. t` promises to be polymorphic in.
    quantified: Vec<Type>,
}

impl Checker<'_> {
    /// Adds the statements of a `let` to `out`, and gives the names that it binds.
    pub(super) fn definitions(
        &mut self,
        group: &ast::Let,
        out: &mut Vec<Statement>,
    ) -> Checked<Vec<Bound>> {
        let mut bindings = Bindings::default();
        let (heads, values) = self.deeper(|this| {
            let heads = group.bindings.iter().map(|it| this.head(&it.pattern, &mut bindings));
            let heads = heads.collect::<Checked<Vec<_>>>()?;
            let values = match group.recursive {
                true => this.scoped(|this| this.recursive_values(group, &heads, &bindings.names)),
                false => this.values(group, &heads),
            };
            Ok((heads, values?))
        })?;

        let effects: Vec<_> = values.iter().map(|value| self.effects(value)).collect();
        for (head, _) in heads.iter().zip(&effects).filter(|(_, it)| **it == Effects::Expansive) {
            if self.types.restrict(head.pattern.ty, self.here.level) {
                head.pattern.for_each_variable(&mut |variable| self.restricted.extend([variable]));
            }
        }
        let mut definitions = Vec::new();
        for ((Head { pattern, quantified }, value), effects) in
            heads.into_iter().zip(values).zip(effects)
        {
            let generalised = self.types.generalise(pattern.ty, self.here.level);
            let generalised = generalised.map_err(|_| too_large(pattern.span))?;
            if !quantified.iter().all(|variable| generalised.contains(variable)) {
                let message = "this definition is less polymorphic than its annotation says";
                return Err(Diagnostic::error(pattern.span, message));
            }
            self.check_irrefutable(&pattern);
            let effectful = effects != Effects::None;
            definitions.push(Definition { target: pattern, value, generalised, effectful });
        }
        if definitions.iter().any(|definition| !definition.generalised.is_empty()) {
            bindings.names.iter_mut().for_each(|bound| bound.polymorphic = true);
        }
        if group.recursive {
            out.push(self.recursive_group(definitions, &bindings.names)?);
        } else {
            for mut definition in definitions {
                self.decide_once(&mut definition, out);
                out.push(Statement::Let(Box::new(definition)));
            }
        }
        Ok(bindings.names)
    }

    /// Takes the condition out of a polymorphic `if c then f else g`, as each instance would
    /// otherwise evaluate it.
    fn decide_once(&mut self, definition: &mut Definition<Pattern>, out: &mut Vec<Statement>) {
        if let Kind::If(parts) = &mut definition.value.kind
            && !definition.generalised.is_empty()
            && self.is_effectful(&parts[0])
        {
            self.evaluate_now(&mut parts[0], out);
            definition.effectful = self.is_effectful(&definition.value);
        }
    }

    fn head(&mut self, mut pattern: &ast::Pattern, bindings: &mut Bindings) -> Checked<Head> {
        let (ty, quantified) = if let ast::PatternKind::Annotated(inner, ty) = &pattern.kind
            && let TypeKind::Polymorphic(names, body) = &ty.kind
        {
            pattern = inner;
            self.quantified(names, body)?
        } else {
            (self.fresh(), Vec::new())
        };
        let pattern = self.pattern(pattern, ty, bindings)?;
        let present = self.types.variables(ty).unwrap_or_default();
        let quantified = quantified.into_iter().filter(|it| present.contains(it)).collect();
        Ok(Head { pattern, quantified })
    }

    fn values(&mut self, group: &ast::Let, heads: &[Head]) -> Checked<Vec<Expression>> {
        let value = |(binding, head): (&ast::Binding, &Head)| {
            let outer = self.here.defining.len();
            if let ast::PatternKind::Variable(name) = &binding.pattern.kind
                && let ExpressionKind::Fun(..) | ExpressionKind::Function(_) = binding.value.kind
            {
                self.here.defining.push(name.text.clone());
            }
            let mut value = self.check(&binding.value, head.pattern.ty)?;
            self.here.defining.truncate(outer);
            let inplace = binding.attributes.iter().find(|it| &*it.text == "inplace");
            match (function_in(&mut value), &head.pattern.kind, inplace) {
                (Some(function), PatternKind::Variable(variable), _) => {
                    function.name = self.variables[*variable].name.clone();
                    function.inplace |= inplace.is_some();
                    function.noinline |= (binding.attributes.iter())
                        .any(|it| &*it.text == "noinline" && !it.span.is_user());
                }
                (_, _, Some(attribute)) => {
                    let message = "`[@inplace]` belongs on the definition of a function";
                    return Err(Diagnostic::error(attribute.span, message)
                        .with_hint("write its parameters out, as in `let[@inplace] f a = …`"));
                }
                (_, _, None) => {}
            }
            Ok(value)
        };
        group.bindings.iter().zip(heads).map(value).collect()
    }

    fn recursive_values(
        &mut self,
        group: &ast::Let,
        heads: &[Head],
        names: &[Bound],
    ) -> Checked<Vec<Expression>> {
        self.bring_into_scope(names);
        let outer = self.here.quantified_recursion.len();
        for (binding, Head { pattern, quantified }) in group.bindings.iter().zip(heads) {
            let PatternKind::Variable(variable) = pattern.kind else {
                return Err(Diagnostic::error(pattern.span, "`let rec` can only define variables"));
            };
            let is_abstract = matches!(&binding.value.kind,
                ExpressionKind::Fun(parameters, _) if matches!(parameters[..], [Parameter::Type(_), ..]));
            if is_abstract || !quantified.is_empty() {
                self.here.quantified_recursion.push(variable);
            }
            let outline = self.outline(&binding.value)?;
            self.expect(outline, pattern.ty, binding.value.span)?;
        }
        let values = self.values(group, heads);
        self.here.quantified_recursion.truncate(outer);
        values
    }

    fn recursive_group(
        &self,
        definitions: Vec<Definition<Pattern>>,
        names: &[Bound],
    ) -> Checked<Statement> {
        let member =
            |(Definition { value, generalised, effectful, .. }, bound): (Definition<_>, &Bound)| {
                Definition { target: bound.variable, value, generalised, effectful }
            };
        let group: Vec<_> = definitions.into_iter().zip(names).map(member).collect();
        if self.order != Order::Need {
            recursion::check(&group, &self.variables)?;
        }
        Ok(Statement::LetRec(group))
    }

    pub(super) fn is_effectful(&mut self, expression: &Expression) -> bool {
        self.effects(expression) != Effects::None
    }

    fn effects(&mut self, expression: &Expression) -> Effects {
        match &expression.kind {
            Kind::Constant(_) | Kind::Variable(_) | Kind::External(_) | Kind::Function(_) => {
                Effects::None
            }
            Kind::Array(elements) if elements.is_empty() => Effects::None,
            Kind::Construct(constructor, operands) => {
                match self.has_mutable_field(expression.ty, *constructor) {
                    true => Effects::Expansive,
                    false => self.worst(operands),
                }
            }
            Kind::List(elements, tail) => self.worst(elements.iter().chain([&**tail])),
            Kind::Field(inner, ..) | Kind::Static(inner) => self.effects(inner),
            Kind::Lazy(inner) if !self.is_effectful(inner) => Effects::None,
            Kind::Block(statements, result) => {
                let mut worst = Effects::None;
                for statement in statements {
                    worst = worst.max(match statement {
                        Statement::Let(definition) => self.effects_of_let(definition),
                        Statement::LetRec(group) => self.worst(group.iter().map(|it| &it.value)),
                        Statement::Do(_) => Effects::Incidental,
                        Statement::Exception(_) => Effects::Expansive,
                    });
                }
                worst.max(self.effects(result))
            }
            Kind::If(parts) => {
                self.effects(&parts[0]).min(Effects::Incidental).max(self.worst(&parts[1..]))
            }
            Kind::Match { scrutinee, cases, handlers } if handlers.is_empty() => {
                let parts = cases.iter().flat_map(|case| case.guard.iter().chain([&case.body]));
                self.worst(parts.chain([&**scrutinee])).max(Effects::Incidental)
            }
            Kind::Assert(_) => Effects::Incidental,
            Kind::Array(_)
            | Kind::Lazy(_)
            | Kind::Match { .. }
            | Kind::Apply(..)
            | Kind::SetField(..)
            | Kind::Try(..)
            | Kind::While(_)
            | Kind::For { .. } => Effects::Expansive,
        }
    }

    fn effects_of_let(&mut self, definition: &Definition<Pattern>) -> Effects {
        let value =
            if definition.effectful { self.effects(&definition.value) } else { Effects::None };
        match definition.target.kind {
            PatternKind::Any | PatternKind::Variable(_) => value,
            // Matching may fail, or force a lazy value.
            _ => value.max(Effects::Incidental),
        }
    }

    fn worst<'e>(&mut self, expressions: impl IntoIterator<Item = &'e Expression>) -> Effects {
        expressions.into_iter().map(|it| self.effects(it)).max().unwrap_or(Effects::None)
    }
}

/// The function that `value` is, perhaps after some statements.
fn function_in(value: &mut Expression) -> Option<&mut super::tree::Function> {
    match &mut value.kind {
        Kind::Function(function) => Some(function),
        Kind::Block(_, result) => function_in(result),
        _ => None,
    }
}
