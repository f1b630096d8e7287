//! The constructs that bind patterns: `match`, `try`, `let` and parameters.
//!
//! A pattern is lowered after its scope, when the instances of its variables are known. A variable
//! that has none is not bound at all.

use super::Elaborator;
use super::matching::{Binding, Case, Key, Match, Pattern, Subject};
use crate::core::{Expression, Kind, Order, Statement, TypeId, Variable};
use crate::span::Span;
use crate::typing::tree::{self, Constant, Constructor, ExceptionId, PatternKind};

impl Elaborator<'_> {
    pub(super) fn match_expression(
        &mut self,
        scrutinee: &tree::Expression,
        cases: &[tree::Case],
        handlers: &[tree::Case],
        whole: &tree::Expression,
    ) -> Expression {
        let (ty, span) = (self.grounds.core_of(whole.ty), whole.span);
        let value = self.expression(scrutinee);
        let value_type = value.ty;
        // The tuple of `match a, b with` is built only in the cases that name it.
        let is_tuple = matches!(value.kind, Kind::Construct(..)) && self.is_tuple(value_type);
        let parts = match value.kind {
            Kind::Construct(_, components) if is_tuple => components,
            _ => vec![value],
        };

        // As in OCaml, its components are evaluated from left to right, unless there are handlers.
        let mut statements = Vec::new();
        let (mut variables, mut arguments) = (Vec::new(), Vec::new());
        for part in parts {
            let (part_type, part_span) = (part.ty, part.span);
            if is_tuple && !handlers.is_empty() {
                variables.push(self.names.temporary(part_type));
                arguments.push(part);
                continue;
            }
            let mut variable = self.names.bind(part, &mut statements);
            statements.extend(self.force(variable, part_span).filter(|_| !is_tuple));
            if !handlers.is_empty() {
                arguments.push(self.names.read(variable).at(part_span));
                variable = self.names.temporary(part_type);
            }
            variables.push(variable);
        }

        let subject = match is_tuple {
            true => Subject::Components(value_type, variables.clone()),
            false => Subject::Variable(variables[0]),
        };
        let failure = self.located_failure(ExceptionId::MATCH_FAILURE, ty, span);
        let selection = self.cases(subject, cases, failure, scrutinee.span);
        if handlers.is_empty() {
            return selection.after(statements);
        }
        let label = self.names.label();
        let body = Expression::exit(label, arguments, ty).at(span).after(statements);
        self.handle(body, handlers, span).join(label, variables, selection)
    }

    /// `try body with handlers`.
    pub(super) fn handle(
        &mut self,
        body: Expression,
        handlers: &[tree::Case],
        span: Span,
    ) -> Expression {
        let (ty, exception) = (body.ty, self.names.temporary(TypeId::EXCEPTION));
        let reraise = self.names.read(exception).at(span).raise(ty);
        let handler = self.cases(Subject::Variable(exception), handlers, reraise, span);
        Expression::new(Kind::Try(body.into(), exception, handler.into()), ty).at(span)
    }

    /// A parameter, and the statements that take it apart.
    pub(super) fn parameter(&mut self, pattern: &tree::Pattern) -> (Variable, Vec<Statement>) {
        if let PatternKind::Variable(variable) = pattern.kind {
            return (self.sole_instance(variable), Vec::new());
        }
        let ty = self.grounds.core_of(pattern.ty);
        let parameter = self.names.temporary(ty);
        self.names.variables[parameter].span = pattern.span;
        if let PatternKind::Alias(_, whole) = pattern.kind {
            self.names.variables[parameter].name = self.binders[whole].name.clone();
        }
        (parameter, self.unpack(pattern, parameter, pattern.span))
    }

    /// Ends the scope of a monomorphic variable, and gives its instance, used or not.
    pub(super) fn sole_instance(&mut self, variable: tree::Variable) -> Variable {
        let ground = self.grounds.of(self.binders[variable].ty);
        self.demand(variable, ground);
        self.retire(variable)[0].1
    }

    /// `let pattern = value`.
    pub(super) fn destructure(
        &mut self,
        pattern: &tree::Pattern,
        value: Expression,
    ) -> Vec<Statement> {
        let own = self.grounds.of(pattern.ty);
        match pattern.kind {
            PatternKind::Variable(variable)
                if self.demands[variable].iter().all(|&(ground, _)| ground == own) =>
            {
                vec![Statement::Let(self.sole_instance(variable), value)]
            }
            PatternKind::Any => vec![Statement::Do(value)],
            PatternKind::Constant(_) if value.ty == TypeId::UNIT => vec![Statement::Do(value)],
            _ => {
                let (mut statements, span) = (Vec::new(), value.span);
                let subject = self.names.bind(value, &mut statements);
                statements.extend(self.unpack(pattern, subject, span));
                statements
            }
        }
    }

    /// Whether the moment at which `pattern` is matched can be told: it may fail, force a value or
    /// read one that changes.
    pub(super) fn is_observable(&mut self, pattern: &tree::Pattern) -> bool {
        match &pattern.kind {
            PatternKind::Any | PatternKind::Variable(_) => false,
            PatternKind::Alias(inner, _) => self.is_observable(inner),
            PatternKind::Constant(_) => self.grounds.core_of(pattern.ty) != TypeId::UNIT,
            PatternKind::Construct(Constructor::Tag(tag), parts) => {
                let ty = self.grounds.data_of(pattern.ty);
                let mut fields = self.grounds.core.fields(ty, *tag).iter().zip(parts);
                fields.any(|(field, part)| field.mutable && !matches!(part.kind, PatternKind::Any))
                    || self.grounds.core.data(ty).constructors.len() > 1
                    || parts.iter().any(|part| self.is_observable(part))
            }
            _ => true,
        }
    }

    /// Statements that bind the variables of `source`. They are flat whatever the pattern, so that
    /// a long chain of `let`s stays a list.
    fn unpack(&mut self, source: &tree::Pattern, subject: Variable, span: Span) -> Vec<Statement> {
        let pattern = self.pattern(source);
        let variables = pattern.variables();
        let subject = Subject::Variable(subject);
        if !self.is_observable(source) {
            let body = Expression::unit();
            let case = Case { pattern, variables, guard: None, body };
            let mut rest = self.matcher(span).compile(subject, vec![case], Expression::unit());
            let mut statements = Vec::new();
            while let Kind::Block(more, result) = rest.kind {
                statements.extend(more);
                rest = *result;
            }
            return statements;
        }

        // The match gives a tuple of the variables.
        let types: Vec<_> = variables.iter().map(|&one| self.names.variables[one].ty).collect();
        let inner: Vec<_> = types.iter().map(|&ty| self.names.temporary(ty)).collect();
        let body = if inner.is_empty() {
            Expression::unit()
        } else {
            let components = inner.iter().map(|&one| self.names.read(one).at(span)).collect();
            Expression::new(Kind::Construct(0, components), self.grounds.core.tuple(&types))
        };
        let failure = self.located_failure(ExceptionId::MATCH_FAILURE, body.ty, source.span);
        let case = Case { pattern, variables: inner, guard: None, body };
        let selection = self.matcher(span).compile(subject, vec![case], failure);
        let mut statements = Vec::new();
        let tuple = self.names.bind(selection, &mut statements);
        statements.extend(self.force(tuple, span));
        for ((index, variable), ty) in (0..).zip(variables).zip(types) {
            let component = self.names.read(tuple).at(span).field(0, index, ty);
            statements.push(Statement::Let(variable, component));
        }
        statements
    }

    fn cases(
        &mut self,
        subject: Subject,
        sources: &[tree::Case],
        failure: Expression,
        span: Span,
    ) -> Expression {
        let mut cases = Vec::with_capacity(sources.len());
        for source in sources {
            let body = self.expression(&source.body);
            let guard = source.guard.as_ref().map(|guard| self.expression(guard));
            let pattern = self.pattern(&source.pattern);
            cases.push(Case { variables: pattern.variables(), pattern, guard, body });
        }
        self.matcher(span).compile(subject, cases, failure)
    }

    fn matcher(&mut self, span: Span) -> Match<'_> {
        Match::new(&self.grounds.core, &mut self.names, self.order == Order::Need, span)
    }

    fn is_tuple(&self, ty: TypeId) -> bool {
        self.grounds.core.data(ty).kind == crate::core::DataKind::Tuple
    }

    /// Lowers `source`, and ends the scope of its variables.
    fn pattern(&mut self, source: &tree::Pattern) -> Pattern {
        let pattern = self.lower(source);
        source.for_each_variable(&mut |variable| drop(self.retire(variable)));
        pattern
    }

    fn lower(&mut self, source: &tree::Pattern) -> Pattern {
        let constant = |key| Pattern::test(vec![key], Vec::new());
        match &source.kind {
            PatternKind::Any => Pattern::Any,
            PatternKind::Variable(variable) => self.bind_instances(*variable, source, Pattern::Any),
            PatternKind::Alias(inner, variable) => {
                let lowered = self.lower(inner);
                self.bind_instances(*variable, inner, lowered)
            }
            PatternKind::Constant(Constant::Int(value)) => constant(Key::Scalar(*value)),
            PatternKind::Constant(Constant::Float(value)) => constant(Key::float(*value)),
            PatternKind::Constant(Constant::String(text)) => constant(Key::String(text.clone())),
            PatternKind::Range(first, last) => {
                let keys = (*first..=*last).map(|char| Key::Scalar(char.into()));
                Pattern::test(keys.collect(), Vec::new())
            }
            PatternKind::Construct(constructor, fields) => {
                self.grounds.data_of(source.ty);
                let tag = self.constructor_tag(*constructor);
                let mut parts = self.lower_parts(fields);
                // A stamp is tested first: a namesake's arguments are not to be looked at.
                if let Some(stamp) = self.stamp(*constructor) {
                    parts.insert(0, (fields.len() as u32, constant(Key::Stamp(stamp))));
                }
                Pattern::test(vec![Key::Scalar(tag.into())], parts)
            }
            PatternKind::Array(elements) => {
                Pattern::test(vec![Key::Length(elements.len() as i64)], self.lower_parts(elements))
            }
            PatternKind::Lazy(inner) => {
                Pattern::test(vec![Key::Lazy], vec![(0, self.lower(inner))])
            }
            PatternKind::Or(alternatives) => {
                Pattern::or(alternatives.iter().map(|one| self.lower(one)).collect())
            }
        }
    }

    fn lower_parts(&mut self, sources: &[tree::Pattern]) -> Vec<(u32, Pattern)> {
        let parts = (0..).zip(sources).map(|(index, source)| (index, self.lower(source)));
        parts.filter(|(_, part)| !matches!(part, Pattern::Any)).collect()
    }

    /// Binds each instance of `variable` to what `source` matches. An instance may have another
    /// type than that, as in `Error _ as e -> e`.
    fn bind_instances(
        &mut self,
        variable: tree::Variable,
        source: &tree::Pattern,
        mut pattern: Pattern,
    ) -> Pattern {
        let own = self.grounds.of(source.ty);
        for (ground, variable) in self.demands[variable].clone() {
            let conversion = (ground != own).then(|| self.conversion(own, ground));
            pattern = Pattern::Bind(Binding { variable, conversion }, Box::new(pattern));
        }
        pattern
    }
}
