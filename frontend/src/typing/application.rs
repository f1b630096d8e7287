//! Application: matching labelled arguments to parameters, and binding operators.
//!
//! The typed tree has only positional arguments. Under `left` they must still be evaluated as
//! they were written, so those that change places are bound to variables first. Under `right`
//! those of a call are evaluated from the last position to the first, which is what OCaml does.

use std::collections::VecDeque;

use super::function::{label_of, lambda};
use super::tree::{Definition, Expression, Kind, Statement};
use super::types::{Label, Shape, Type};
use super::{Checked, Checker};
use crate::core::Order;
use crate::span::Span;
use crate::syntax::ast::{self, Argument, ExpressionKind, Parameter};

/// A parameter that an application reaches.
struct Slot {
    label: Label,
    ty: Type,
    /// The index of its argument, unless it is left for later.
    argument: Option<usize>,
}

impl Checker<'_> {
    pub(super) fn application(
        &mut self,
        function: &ast::Expression,
        arguments: &[Argument],
        expected: Type,
        span: Span,
    ) -> Checked<Kind> {
        let callee = self.infer(function)?;
        let positional = self.labels_are_omitted(callee.ty, arguments);
        let mut pending: VecDeque<_> = (0..arguments.len()).collect();
        let (mut slots, mut operands) = (Vec::new(), Vec::new());
        let mut result = callee.ty;
        while let Some(&next) = pending.front() {
            let Some((label, ty, rest)) = self.next_parameter(result, &arguments[next]) else {
                return Err(self.surplus_argument(&callee, &arguments[next], slots.is_empty()));
            };
            let fits =
                |&index: &usize| positional || label_of(arguments[index].label.as_ref()) == label;
            let argument = pending.iter().position(fits).and_then(|at| pending.remove(at));
            if let Some(index) = argument {
                let value = &arguments[index].value;
                let typed = self.check(value, ty);
                let typed = typed.map_err(|error| {
                    self.in_argument(error, function, &callee, &operands, value)
                })?;
                operands.push((slots.len(), typed));
            }
            slots.push(Slot { label, ty, argument });
            result = rest;
        }
        let omitted = slots.iter().rev().filter(|slot| slot.argument.is_none());
        let found =
            omitted.fold(result, |to, slot| self.types.arrow(slot.label.clone(), slot.ty, to));
        self.expect(found, expected, span)
            .map_err(|error| self.in_result(error, found, expected))?;
        Ok(self.positional_call(callee, &slots, operands, result, found, span))
    }

    /// Whether no argument has a label although they fill every parameter, which OCaml allows.
    fn labels_are_omitted(&mut self, mut ty: Type, arguments: &[Argument]) -> bool {
        let mut parameters = 0;
        loop {
            match self.types.head(ty) {
                Shape::Arrow(_, _, to) if parameters < arguments.len() => ty = to,
                Shape::Arrow(..) | Shape::Variable(_) => return false,
                Shape::Tuple(_) | Shape::Named(..) => {
                    return arguments.iter().all(|argument| argument.label.is_none());
                }
            }
            parameters += 1;
        }
    }

    /// The label, parameter and result of `function`, which takes `next` if it is still unknown.
    fn next_parameter(&mut self, function: Type, next: &Argument) -> Option<(Label, Type, Type)> {
        if let Shape::Arrow(label, from, to) = self.types.head(function) {
            return Some((label, from, to));
        }
        let (label, from, to) = (label_of(next.label.as_ref()), self.fresh(), self.fresh());
        let arrow = self.types.arrow(label.clone(), from, to);
        self.types.unify(arrow, function).ok().map(|()| (label, from, to))
    }

    /// The call that gives `result`, inside a function of type `whole` if some slots are empty.
    fn positional_call(
        &mut self,
        mut callee: Expression,
        slots: &[Slot],
        mut operands: Vec<(usize, Expression)>,
        result: Type,
        whole: Type,
        span: Span,
    ) -> Kind {
        let (mut statements, mut parameters) = (Vec::new(), Vec::new());
        operands.sort_by_key(|(position, _)| slots[*position].argument);
        if operands.len() < slots.len() || self.would_be_reordered(&operands) {
            let values = operands.iter_mut().map(|(_, value)| value);
            let mut values: Vec<_> = std::iter::once(&mut callee).chain(values).collect();
            if self.order == Order::Right {
                values.reverse();
            }
            values.into_iter().for_each(|value| self.evaluate_now(value, &mut statements));
        }
        for (position, slot) in slots.iter().enumerate().filter(|(_, it)| it.argument.is_none()) {
            let (parameter, value) = self.temporary(slot.ty, span);
            parameters.push(parameter);
            operands.push((position, value));
        }
        operands.sort_by_key(|(position, _)| *position);
        let operands = operands.into_iter().map(|(_, value)| value).collect();
        let mut kind = Kind::Apply(Box::new(callee), operands);
        if !parameters.is_empty() {
            kind = lambda(parameters, Expression { kind, ty: result, span });
        }
        kind.after(statements, whole, span)
    }

    /// Whether it could be observed that `operands`, as written, are sorted by their positions.
    fn would_be_reordered(&self, operands: &[(usize, Expression)]) -> bool {
        let positions =
            |all| operands.iter().filter(move |it| all || !is_inert(&it.1)).map(|it| it.0);
        self.order == Order::Left && !positions(true).is_sorted() && !positions(false).is_sorted()
    }

    /// Binds `operands` to variables if they could not otherwise be sorted by their positions.
    pub(super) fn keep_written_order(
        &mut self,
        operands: &mut [(usize, Expression)],
        statements: &mut Vec<Statement>,
    ) {
        if self.would_be_reordered(operands) {
            let active = operands.iter_mut().filter(|(_, value)| !is_inert(value));
            active.for_each(|(_, value)| self.evaluate_now(value, statements));
        }
    }

    /// Replaces `value` by a variable that a new statement binds to it, unless it is an atom.
    pub(super) fn evaluate_now(&mut self, value: &mut Expression, statements: &mut Vec<Statement>) {
        if !matches!(value.kind, Kind::Constant(_) | Kind::Variable(_) | Kind::External(_)) {
            let (target, variable) = self.temporary(value.ty, value.span);
            let value = std::mem::replace(value, variable);
            let effectful = self.is_effectful(&value);
            let definition = Definition { target, value, generalised: Vec::new(), effectful };
            statements.push(Statement::Let(Box::new(definition)));
        }
    }

    /// `let* p = a and* q = b in body` is `( let* ) (( and* ) a b) (fun (p, q) -> body)`.
    pub(super) fn let_operator(
        &mut self,
        bindings: &[ast::OperatorBinding],
        body: &ast::Expression,
        expected: Type,
        span: Span,
    ) -> Checked<Kind> {
        let operator = |name: &ast::Name| ast::Expression {
            kind: ExpressionKind::Variable(name.clone().into()),
            span: name.span,
        };
        let (mut pattern, mut value) = (bindings[0].pattern.clone(), bindings[0].value.clone());
        for binding in &bindings[1..] {
            let span = pattern.span.to(binding.value.span);
            let operands =
                [value, binding.value.clone()].map(|value| Argument { label: None, value });
            let kind =
                ExpressionKind::Apply(Box::new(operator(&binding.operator)), operands.into());
            value = ast::Expression { kind, span };
            let kind = ast::PatternKind::Tuple(vec![pattern, binding.pattern.clone()]);
            pattern = ast::Pattern { kind, span };
        }
        let callee = self.infer(&operator(&bindings[0].operator))?;
        let (operand, continuation) = (self.fresh(), self.fresh());
        let rest = self.types.arrow(None, continuation, expected);
        let ty = self.types.arrow(None, operand, rest);
        self.expect(callee.ty, ty, callee.span)?;
        let value = self.check(&value, operand)?;
        let kind = self.function(&[Parameter::Value(None, pattern)], body, continuation, span)?;
        Ok(Kind::Apply(Box::new(callee), vec![value, Expression { kind, ty: continuation, span }]))
    }
}

/// Whether evaluating `expression` only allocates.
fn is_inert(expression: &Expression) -> bool {
    match &expression.kind {
        Kind::Constant(_)
        | Kind::Variable(_)
        | Kind::External(_)
        | Kind::Function(_)
        | Kind::Lazy(_) => true,
        Kind::Construct(_, operands) => operands.iter().all(is_inert),
        Kind::List(elements, tail) => elements.iter().all(is_inert) && is_inert(tail),
        _ => false,
    }
}
