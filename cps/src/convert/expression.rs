//! Expressions, converted in one pass with no administrative redex (Danvy and Filinski,
//! "Representing control"): [`Builder::value`] where code follows, [`Builder::flow`] where the
//! continuation has a name.

use fcc_frontend::core::{self, Expression, Kind, Primitive};

use super::builder::{Builder, Target};
use super::scope::Place;
use crate::ir::*;

/// A longer array literal of constants is copied from static data, not stored piece by piece.
const LONGEST_STORED_LITERAL: usize = 16;

impl<'a> Builder<'_, 'a> {
    /// Evaluates an expression and carries on after it.
    pub fn value(&mut self, expression: &'a Expression) -> Atom {
        let Expression { kind, ty, span } = expression;
        let (ty, span) = (*ty, *span);
        match kind {
            Kind::Int(int) => Atom::Int(*int, ty),
            Kind::Float(float) => Atom::Float(float.to_bits()),
            Kind::String(text) => self.constant(ty, Constant::String(text.clone())),
            Kind::Variable(variable) if self.scope.known(expression).is_none() => {
                self.variable(*variable, span)
            }
            Kind::Variable(_) | Kind::Lambda(_) => {
                let head = self.head(expression);
                self.partial(head, Vec::new(), span)
            }
            Kind::Primitive(primitive, operands) if !transfers(primitive) => {
                let operands = self.values(operands);
                self.primitive(primitive, &operands, ty, span)
            }
            Kind::Construct(..) | Kind::List(..) | Kind::Lazy(_) => {
                match self.outermost_constructor(expression) {
                    Ok((tag, fields)) => self.construct(ty, tag, &fields, span),
                    Err(tail) => tail,
                }
            }
            Kind::Array(elements) => {
                let elements = self.values(elements);
                self.array(ty, elements, span)
            }
            Kind::Field(record, tag, index) => {
                let mutable = self.types().fields(record.ty, *tag)[*index as usize].mutable;
                let read = if mutable { Operation::LoadField } else { Operation::Field };
                let record = self.value(record);
                self.bind(ty, read(*tag, *index), &[record], span)
            }
            Kind::SetField(record, tag, index, new) => {
                let operands = self.values([&**record, new]);
                self.perform(Operation::StoreField(*tag, *index), &operands, span);
                Atom::UNIT
            }
            Kind::Block(statements, result) => {
                statements.iter().for_each(|statement| self.statement(statement));
                self.value(result)
            }
            Kind::While(parts) => self.while_loop(parts),
            Kind::For { variable, ascending, parts } => self.for_loop(*variable, *ascending, parts),
            Kind::Static(_) => {
                let (id, captured) = self.lifted(expression).expect("static code is lifted");
                self.call(Callee::Static(id), &captured, ty, span)
            }
            Kind::Apply(..) => {
                self.joined(ty, |builder, next| builder.flow(expression, Target::Sole(next)))
            }
            Kind::Primitive(..)
            | Kind::If(_)
            | Kind::Switch { .. }
            | Kind::Join { .. }
            | Kind::Exit(..)
            | Kind::Try(..) => {
                self.joined(ty, |builder, join| builder.flow(expression, Target::Value(join)))
            }
        }
    }

    /// Evaluates an expression and hands its value to `target`.
    pub fn flow(&mut self, expression: &'a Expression, target: Target) {
        let span = expression.span;
        match &expression.kind {
            Kind::Apply(function, arguments) => {
                let first = (!self.converter.backwards).then(|| self.head(function));
                let arguments = self.values(arguments);
                let head = first.unwrap_or_else(|| self.head(function));
                self.apply(head, arguments, target, span);
            }
            Kind::Primitive(Primitive::Raise, operands) => {
                let exception = self.value(&operands[0]);
                self.raise(exception, span);
            }
            Kind::Primitive(Primitive::Control(operator), operands) => {
                let operands = self.values(operands);
                self.call_to(Callee::Control(*operator), &operands, (expression.ty, target), span);
            }
            Kind::Block(statements, result) => {
                statements.iter().for_each(|statement| self.statement(statement));
                self.flow(result, target);
            }
            Kind::If(parts) => {
                let arms = [(); 2].map(|()| self.function.new_continuation());
                self.flow(&parts[0], Target::Test(arms));
                self.flow_from(arms[0], &parts[1], target);
                self.flow_from(arms[1], &parts[2], target);
            }
            Kind::Switch { scrutinee, cases, default } => {
                self.switch(scrutinee, cases, default.as_deref(), target);
            }
            Kind::Join { label, parameters, handler, body } => {
                let join = self.function.new_continuation();
                for &parameter in parameters {
                    self.declare(join, parameter);
                }
                self.joins.insert(*label, join);
                self.flow(body, target);
                self.flow_from(join, handler, target);
            }
            Kind::Exit(label, arguments) => {
                let arguments = self.values(arguments);
                self.end(Transfer::Jump(self.joins[label], arguments.into(), span));
            }
            Kind::Try(body, exception, handler) => {
                let catch = self.function.new_continuation();
                self.declare(catch, *exception);
                self.under_handler(catch, |builder| builder.flow(body, target));
                self.flow_from(catch, handler, target);
            }
            _ => {
                let value = self.value(expression);
                self.deliver(value, target, span);
            }
        }
    }

    fn flow_from(&mut self, label: Label, expression: &'a Expression, target: Target) {
        self.current = label;
        self.flow(expression, target);
    }

    /// Evaluates operands in the chosen order, and lists them as written.
    fn values(&mut self, operands: impl IntoIterator<Item = &'a Expression>) -> Vec<Atom> {
        let operands: Vec<_> = operands.into_iter().collect();
        let mut values = vec![Atom::UNIT; operands.len()];
        for step in 0..operands.len() {
            let index = if self.converter.backwards { operands.len() - 1 - step } else { step };
            values[index] = self.value(operands[index]);
        }
        values
    }

    fn variable(&mut self, variable: core::Variable, span: Span) -> Atom {
        let variable = self.scope.resolve(variable);
        let ty = self.converter.source.variables[variable].ty;
        match self.scope.places[variable] {
            Place::Literal(atom) => atom,
            Place::Global(global) => self.bind(ty, Operation::GetGlobal(global), &[], span),
            Place::Cell => {
                self.bind(ty, Operation::Load, &[self.carrier(variable), Atom::int(0)], span)
            }
            _ => self.carrier(variable),
        }
    }

    /// Evaluates all of a `Construct`, `List` or `Lazy` but its outermost constructor. A list
    /// without elements has none, and is its tail.
    pub fn outermost_constructor(
        &mut self,
        expression: &'a Expression,
    ) -> Result<(Tag, Vec<Atom>), Atom> {
        match &expression.kind {
            Kind::Construct(tag, fields) => Ok((*tag, self.values(fields))),
            Kind::Lazy(body) => Ok((0, self.delay(expression, body))),
            Kind::List(elements, tail) => {
                let mut parts = self.values(elements.iter().chain([&**tail]));
                while parts.len() > 2 {
                    let cell = parts.split_off(parts.len() - 2);
                    parts.push(self.construct(expression.ty, 1, &cell, expression.span));
                }
                if elements.is_empty() { Err(parts[0]) } else { Ok((1, parts)) }
            }
            _ => unreachable!("only these forms construct"),
        }
    }

    fn array(&mut self, ty: TypeId, elements: Vec<Atom>, span: Span) -> Atom {
        let length = elements.len() as i64;
        let array = self.bind(ty, Operation::Create, &[Atom::int(length)], span);
        if elements.len() <= LONGEST_STORED_LITERAL || !elements.iter().all(|e| e.is_constant()) {
            for (index, element) in (0..).zip(elements) {
                self.perform(Operation::Store, &[array, Atom::int(index), element], span);
            }
            return array;
        }
        let element = self.type_of(elements[0]);
        let table = self.converter.program.types.intern(Type::Farray(element));
        let table = self.constant(table, Constant::Farray(elements));
        let body = self.function.new_continuation();
        let index = self.function.add_parameter(body, TypeId::INT).into();
        self.count(body, true, [Atom::int(0), Atom::int(length - 1)], |builder| {
            let value = builder.bind(element, Operation::Read, &[table, index], span);
            builder.perform(Operation::Store, &[array, index, value], span);
        });
        array
    }

    fn switch(
        &mut self,
        scrutinee: &'a Expression,
        cases: &'a [(i64, Expression)],
        default: Option<&'a Expression>,
        target: Target,
    ) {
        let scrutinee = self.value(scrutinee);
        let start = self.current;
        let mut arm = |body| {
            let label = self.function.new_continuation();
            self.flow_from(label, body, target);
            label
        };
        let cases = cases.iter().map(|(value, body)| (*value, arm(body))).collect();
        let default = default.map(arm);
        self.function[start].transfer = Transfer::Switch { scrutinee, cases, default };
    }

    fn while_loop(&mut self, [condition, body]: &'a [Expression; 2]) -> Atom {
        let [test, turn, after] = [(); 3].map(|()| self.function.new_continuation());
        self.jump(test, &[]);
        self.flow_from(test, condition, Target::Test([turn, after]));
        self.flow_from(turn, body, Target::Discard(test));
        self.current = after;
        Atom::UNIT
    }

    fn for_loop(
        &mut self,
        counter: core::Variable,
        ascending: bool,
        [first, last, body]: &'a [Expression; 3],
    ) -> Atom {
        let bounds = [self.value(first), self.value(last)];
        let turn = self.function.new_continuation();
        self.declare(turn, counter);
        self.count(turn, ascending, bounds, |builder| builder.effect(body));
        Atom::UNIT
    }

    /// Runs `body` in `turn`, whose parameter counts. The test comes before the step, so that a
    /// loop up to `max_int` ends.
    fn count(
        &mut self,
        turn: Label,
        ascending: bool,
        [first, last]: [Atom; 2],
        body: impl FnOnce(&mut Self),
    ) {
        let (starts, goes_on, step) = match ascending {
            true => (Comparison::LessOrEqual, Comparison::Less, 1),
            false => (Comparison::GreaterOrEqual, Comparison::Greater, -1),
        };
        let counter = self.function[turn].parameters[0].into();
        let after = self.function.new_continuation();
        let any = self.compare(starts, first, last);
        self.guard(any, after);
        self.jump(turn, &[first]);
        self.current = turn;
        body(self);
        let more = self.compare(goes_on, counter, last);
        self.guard(more, after);
        let add = Operation::Arithmetic(Arithmetic::Add);
        let next = self.bind(TypeId::INT, add, &[counter, Atom::int(step)], Span::NONE);
        self.jump(turn, &[next]);
        self.current = after;
    }
}

fn transfers(primitive: &Primitive) -> bool {
    matches!(primitive, Primitive::Raise | Primitive::Control(_))
}
