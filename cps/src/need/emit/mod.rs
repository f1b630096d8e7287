//! Writes the core again, by value, with each variable, parameter and field in its representation.

mod settle;

use std::sync::Arc;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use fcc_frontend::core::{
    self, Binder, Comparison, Expression, Kind, Lambda, Primitive, Statement, TypeId, Variable,
    exception,
};
use fcc_frontend::span::Span;

use super::flow::{Flow, Place};
use super::layout::Layout;
use super::speculation::{Representation, Representations};
use super::tree::{Block, Operation, Program, Step};
use super::{Argument, Laziness, Passing};

/// The codes of a fallible value.
const SUCCEEDED: i64 = 0;
const BAD_INDEX: i64 = 1;
const BAD_DIVISOR: i64 = 2;

/// `strict` holds the parameters that their functions are sure to need.
pub fn emit(
    program: Program,
    flow: &Flow,
    representations: &Representations,
    strict: &EntitySet<Variable>,
) -> (core::Program, Laziness) {
    let mut emitter = Emitter {
        program: &program,
        flow,
        representations,
        strict,
        layout: Layout::new(program.types.clone(), flow, representations),
        variables: program.variables.clone(),
        thunks: SecondaryMap::new(),
        aliases: SecondaryMap::new(),
        laziness: Laziness::default(),
    };
    for variable in program.variables.keys() {
        let ty = emitter.layout.value_type(variable);
        emitter.variables[variable].ty = emitter.layout.wrap(ty, emitter.representation(variable));
    }

    let steps = &program.main.steps;
    let prologue = steps.iter().position(|step| matches!(step.operation, Operation::Prologue));
    let prologue = prologue.expect("a step that ends the prologue");
    let on_uncaught = emitter.read(steps[prologue].operands[0], Span::NONE);
    let mut statements = emitter.statements(&steps[..prologue]);
    let rest = emitter.statements(&steps[prologue + 1..]);
    let prologue = statements.len();
    statements.extend(rest);
    let Emitter { layout: Layout { types, .. }, variables, mut laziness, .. } = emitter;
    laziness.thunks.sort();
    laziness.thunks.dedup();
    (core::Program { types, variables, statements, prologue, on_uncaught }, laziness)
}

struct Emitter<'a> {
    program: &'a Program,
    flow: &'a Flow,
    representations: &'a Representations,
    strict: &'a EntitySet<Variable>,
    layout: Layout<'a>,
    variables: PrimaryMap<Variable, Binder>,
    /// For a value that was forced from a thunk, that thunk: it saves making another.
    thunks: SecondaryMap<Variable, Option<Variable>>,
    /// What to read instead: for a value that was forced from a variable that holds no thunk, that
    /// variable, and for a volatile thunk in a closure, the settled one.
    aliases: SecondaryMap<Variable, Option<Variable>>,
    laziness: Laziness,
}

impl Emitter<'_> {
    fn block(&mut self, block: &Block, span: Span) -> Expression {
        let (steps, last) = match block.steps.split_last() {
            Some((last, others)) if last.variable == block.result => (others, Some(last)),
            _ => (&block.steps[..], None),
        };
        let statements = self.statements(steps);
        let result = match last {
            Some(step) => {
                let (settled, last) = self.with_settled_captures(step, |it| it.expression(step));
                last.after(settled)
            }
            None => self.read(block.result, span),
        };
        result.after(statements)
    }

    fn statements(&mut self, steps: &[Step]) -> Vec<Statement> {
        let mut statements = Vec::new();
        for step in steps {
            let (settled, own) = self.with_settled_captures(step, |it| it.statement(step));
            statements.extend(settled.into_iter().chain(own));
        }
        statements
    }

    fn statement(&mut self, step: &Step) -> Option<Statement> {
        match step.operation {
            Operation::Force
                if self.representation(step.operands[0]) == Representation::Evaluated =>
            {
                self.aliases[step.variable] = Some(step.operands[0]);
                None
            }
            Operation::Recursive => {
                let members = step.blocks[0].steps.iter();
                let group = members.map(|member| (member.variable, self.expression(member)));
                Some(Statement::LetRec(group.collect()))
            }
            _ => Some(Statement::Let(step.variable, self.expression(step))),
        }
    }

    fn expression(&mut self, step: &Step) -> Expression {
        let (ty, span) = (self.variables[step.variable].ty, step.span);
        let mut operands = self.operands(step).into_iter();
        let blocks: Vec<_> = step.blocks.iter().map(|block| self.block(block, span)).collect();
        let mut blocks = blocks.into_iter();
        let mut operand = || operands.next().expect("an operand");
        let mut block = || blocks.next().expect("a block");
        let kind = match &step.operation {
            Operation::Literal(kind) => kind.clone(),
            Operation::Force => self.force(step.operands[0], step.variable, span).kind,
            Operation::Delay | Operation::Knot => self.delay(step.variable, block(), span).kind,
            Operation::Lambda { name, parameters, inplace, noinline } => {
                parameters.iter().for_each(|&parameter| self.report(name, parameter));
                let (name, parameters) = (name.clone(), parameters.clone());
                Kind::Lambda(
                    Lambda {
                        name,
                        parameters,
                        body: block(),
                        inplace: *inplace,
                        noinline: *noinline,
                    }
                    .into(),
                )
            }
            Operation::Apply => Kind::Apply(operand().into(), operands.collect()),
            Operation::Primitive(primitive) => {
                Kind::Primitive(primitive.clone(), operands.collect())
            }
            Operation::Raise { .. } => operand().raise(ty).kind,
            Operation::Construct(tag) => Kind::Construct(*tag, operands.collect()),
            Operation::Array => Kind::Array(operands.collect()),
            Operation::Field(tag, index) => Kind::Field(operand().into(), *tag, *index),
            Operation::SetField(tag, index) => {
                Kind::SetField(operand().into(), *tag, *index, operand().into())
            }
            Operation::Switch(keys) => match operand() {
                condition if condition.ty == TypeId::BOOL && keys == &[1] => {
                    condition.select(block(), block()).kind
                }
                scrutinee => {
                    let cases = keys.iter().map(|&key| (key, block())).collect();
                    scrutinee.switch(cases, blocks.next(), ty).kind
                }
            },
            Operation::Join(label) => {
                block().join(*label, self.program.joins[label.0 as usize].clone(), block()).kind
            }
            Operation::Exit(label) => Kind::Exit(*label, operands.collect()),
            Operation::Try(exception) => Kind::Try(block().into(), *exception, block().into()),
            Operation::While => Kind::While([block(), block()].into()),
            &Operation::For { counter, ascending } => {
                let parts = [operand(), operand(), block()].into();
                Kind::For { variable: counter, ascending, parts }
            }
            Operation::Lazy => Kind::Lazy(block().into()),
            Operation::Static => Kind::Static(block().into()),
            Operation::Recursive | Operation::Prologue => unreachable!("these have no value"),
        };
        Expression { kind, ty, span }
    }

    /// The operands of `step`, each in the representation of the place that it goes to.
    fn operands(&mut self, step: &Step) -> Vec<Expression> {
        let destinations = self.flow.destinations(self.program, step);
        let (strict, lazy) = step.operands.split_at(step.operands.len() - destinations.len());
        let mut operands: Vec<_> = strict.iter().map(|&one| self.read(one, step.span)).collect();
        for (&operand, place) in lazy.iter().zip(destinations) {
            operands.push(self.coerce(operand, self.representations.get(place), step.span));
        }
        operands
    }

    /// What `variable` holds, in a representation that is at least its own.
    fn coerce(&mut self, variable: Variable, target: Representation, span: Span) -> Expression {
        let (own, value) = (self.representation(variable), self.read(variable, span));
        let value_type = self.layout.value_type(variable);
        let ty = self.layout.wrap(value_type, target);
        let kind = match (own, target, self.thunks[variable]) {
            _ if self.program.volatile.contains(variable) => return self.settled(variable, span),
            _ if own == target => return value,
            (_, Representation::Fallible, _) => {
                Kind::Construct(0, vec![value, Expression::int(SUCCEEDED)])
            }
            (_, _, Some(thunk)) => Kind::Variable(thunk),
            (Representation::Fallible, ..) => {
                let [content, code] =
                    [value_type, TypeId::INT].map(|ty| self.variables.push(Binder::temporary(ty)));
                let lazy = |body: Expression| Expression::new(Kind::Lazy(body.into()), ty).at(span);
                let parts = [
                    Statement::Let(content, value.clone().field(0, 0, value_type)),
                    Statement::Let(code, value.field(0, 1, TypeId::INT)),
                ];
                let failed = lazy(failure(self.read(code, span), value_type));
                let evaluated = lazy(self.read(content, span));
                succeeded(self.read(code, span)).select(evaluated, failed).after(parts).kind
            }
            _ => Kind::Lazy(value.into()),
        };
        Expression { kind, ty, span }
    }

    /// The value of `variable`, which will be called `result`.
    fn force(&mut self, variable: Variable, result: Variable, span: Span) -> Expression {
        let (held, ty) = (self.read(variable, span), self.variables[result].ty);
        match self.representation(variable) {
            Representation::Evaluated => held,
            Representation::Fallible => {
                let code = held.clone().field(0, 1, TypeId::INT);
                let check =
                    succeeded(code.clone()).select(Expression::unit(), failure(code, TypeId::UNIT));
                held.field(0, 0, ty).after([Statement::Do(check)])
            }
            Representation::Thunk => {
                self.thunks[result] =
                    Some(variable).filter(|&thunk| !self.program.volatile.contains(thunk));
                Expression::primitive(Primitive::Force, [held], ty)
            }
        }
    }

    /// `body` in the representation of `variable`.
    fn delay(&mut self, variable: Variable, body: Expression, span: Span) -> Expression {
        let ty = self.variables[variable].ty;
        let kind = match self.representation(variable) {
            Representation::Evaluated => body.kind,
            Representation::Fallible => {
                let pair = |value, code| Expression::new(Kind::Construct(0, vec![value, code]), ty);
                let caught = self.variables.push(Binder::temporary(TypeId::EXCEPTION));
                let division =
                    vec![(exception::DIVISION_BY_ZERO.into(), Expression::int(BAD_DIVISOR))];
                let otherwise = Some(Expression::int(BAD_INDEX));
                let code = self.read(caught, span).switch(division, otherwise, TypeId::INT);
                let handler = pair(self.layout.placeholder(body.ty), code).at(span);
                let body = pair(body, Expression::int(SUCCEEDED)).at(span);
                Kind::Try(body.into(), caught, handler.into())
            }
            Representation::Thunk => {
                self.laziness.thunks.extend(span.is_user().then_some(span));
                Kind::Lazy(body.into())
            }
        };
        Expression { kind, ty, span }
    }

    fn report(&mut self, function: &Arc<str>, parameter: Variable) {
        let passing = match self.representation(parameter) {
            Representation::Thunk => Passing::Delayed,
            _ if self.strict.contains(parameter) => Passing::Strict,
            _ => Passing::Early,
        };
        let Binder { name, span, .. } = self.variables[parameter].clone();
        if span.is_user() && !function.is_empty() {
            let argument = Argument { function: function.clone(), name, passing };
            let worst = self.laziness.parameters.entry(span).or_insert(argument);
            worst.passing = passing.max(worst.passing);
        }
    }

    fn representation(&self, variable: Variable) -> Representation {
        self.representations.get(Place::Variable(variable))
    }

    fn read(&self, variable: Variable, span: Span) -> Expression {
        let variable = self.aliases[variable].unwrap_or(variable);
        Expression::variable(variable, self.variables[variable].ty).at(span)
    }
}

fn succeeded(code: Expression) -> Expression {
    code.compare(Comparison::Equal, Expression::int(SUCCEEDED))
}

/// Raises the exception that `code` stands for, where a `ty` is expected.
fn failure(code: Expression, ty: TypeId) -> Expression {
    let construct = |tag, fields| Expression::new(Kind::Construct(tag, fields), TypeId::EXCEPTION);
    let index =
        construct(exception::INVALID_ARGUMENT, vec![Expression::string("index out of bounds")]);
    let division = construct(exception::DIVISION_BY_ZERO, Vec::new());
    code.compare(Comparison::Equal, Expression::int(BAD_INDEX)).select(index, division).raise(ty)
}
