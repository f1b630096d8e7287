//! From the core to steps, with the meaning that `need` gives it and no analysis.

mod calls;

use std::collections::BTreeSet;
use std::rc::Rc;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use fcc_frontend::core::{
    self, Binder, ControlOperator, Expression, Kind, Label, Lambda, Primitive, Statement, TypeId,
    Variable,
};
use fcc_frontend::span::Span;
use rustc_hash::FxHashMap;

use self::calls::{Known, leading_parameters};
use super::tree::{Block, Operation, Program, Step};

/// The exceptions that report a fault in the program, as a failed bounds check does.
const FAULTS: [&str; 3] = ["Invalid_argument", "Match_failure", "Assert_failure"];

/// In a program that captures continuations: each call that was expanded, with each variable that
/// the expansion uses.
pub type Expansions = Vec<(Span, Variable)>;

/// The calls at `kept` are not expanded.
pub fn normalise(source: &core::Program, kept: &BTreeSet<Span>) -> (Program, Expansions) {
    let (prologue, rest) = source.statements.split_at(source.prologue);
    let mut normaliser = Normaliser {
        source,
        variables: PrimaryMap::new(),
        lazy: EntitySet::new(),
        joins: Vec::new(),
        meanings: SecondaryMap::new(),
        labels: FxHashMap::default(),
        steps: Vec::new(),
        has_handlers: rest.iter().any(|it| it.contains(|kind| matches!(kind, Kind::Try(..)))),
        captures: source.captures_continuations(),
        kept,
        expansions: Vec::new(),
    };
    let main = normaliser.block(|this| {
        this.statements(prologue);
        let report = this.callback(&source.on_uncaught);
        this.push(TypeId::UNIT, Operation::Prologue, vec![report], Vec::new(), Span::NONE);
        this.statements(rest);
        this.push(
            TypeId::UNIT,
            Operation::Literal(Kind::Int(0)),
            Vec::new(),
            Vec::new(),
            Span::NONE,
        )
    });
    let Normaliser { variables, lazy, joins, captures, expansions, .. } = normaliser;
    let (types, volatile) = (source.types.clone(), EntitySet::new());
    (Program { types, variables, lazy, joins, captures, volatile, main }, expansions)
}

/// What a variable of the source stands for.
#[derive(Clone)]
enum Meaning<'a> {
    Value(Variable),
    Function(Rc<Known<'a>>),
}

struct Normaliser<'a> {
    source: &'a core::Program,
    variables: PrimaryMap<Variable, Binder>,
    lazy: EntitySet<Variable>,
    joins: Vec<Vec<Variable>>,
    meanings: SecondaryMap<Variable, Option<Meaning<'a>>>,
    labels: FxHashMap<Label, Label>,
    /// Those of the current block so far.
    steps: Vec<Step>,
    has_handlers: bool,
    captures: bool,
    kept: &'a BTreeSet<Span>,
    expansions: Expansions,
}

impl<'a> Normaliser<'a> {
    fn statements(&mut self, statements: &'a [Statement]) {
        for statement in statements {
            match statement {
                Statement::Do(value) => drop(self.value(value)),
                Statement::Let(name, value) => {
                    let meaning = self.define(value);
                    let variable = match &meaning {
                        Meaning::Value(variable) => *variable,
                        Meaning::Function(known) => known.variable,
                    };
                    if self.variables[variable].span == Span::NONE {
                        self.variables[variable].name = self.source.variables[*name].name.clone();
                    }
                    self.meanings[*name] = Some(meaning);
                }
                Statement::LetRec(group) => self.recursive(group),
            }
        }
    }

    fn define(&mut self, value: &'a Expression) -> Meaning<'a> {
        match &value.kind {
            Kind::Variable(other) => self.meaning(*other),
            Kind::Lambda(lambda) => {
                let variable = self.value(value);
                let leading = leading_parameters(self.steps.last().expect("a lambda"), &self.lazy);
                let inlined =
                    self.size(&lambda.body).filter(|_| !lambda.inplace && !lambda.noinline);
                Meaning::Function(Rc::new(Known { variable, lambda, leading, inlined }))
            }
            _ => Meaning::Value(self.delayed(value)),
        }
    }

    fn recursive(&mut self, group: &'a [(Variable, Expression)]) {
        let meaning = |variable, value: &'a Expression, leading| match &value.kind {
            Kind::Lambda(lambda) => {
                Meaning::Function(Rc::new(Known { variable, lambda, leading, inlined: None }))
            }
            _ => Meaning::Value(variable),
        };
        let mut variables = Vec::new();
        for (name, value) in group {
            let variable = self.bind(*name, !matches!(value.kind, Kind::Lambda(_)));
            self.meanings[*name] = Some(meaning(variable, value, Vec::new()));
            variables.push(variable);
        }
        let mut steps = Vec::new();
        for ((name, value), &variable) in group.iter().zip(&variables) {
            let (operation, block) = match &value.kind {
                Kind::Lambda(lambda) => self.lambda(lambda),
                _ => (Operation::Knot, self.block_of(value)),
            };
            let (operands, blocks) = (Vec::new(), vec![block]);
            let step = Step { variable, operation, operands, blocks, span: value.span };
            let leading = leading_parameters(&step, &self.lazy);
            self.meanings[*name] = Some(meaning(variable, value, leading));
            steps.push(step);
        }
        let members = vec![Block { steps, result: variables[0] }];
        self.push(TypeId::UNIT, Operation::Recursive, Vec::new(), members, Span::NONE);
    }

    /// A variable for `expression`, which is not evaluated.
    fn delayed(&mut self, expression: &'a Expression) -> Variable {
        match &expression.kind {
            Kind::Variable(name) => match self.meaning(*name) {
                Meaning::Value(variable) => variable,
                Meaning::Function(_) => self.value(expression),
            },
            Kind::Int(_) | Kind::Float(_) | Kind::String(_) | Kind::Lambda(_) => {
                self.value(expression)
            }
            _ => {
                let body = vec![self.block_of(expression)];
                let thunk =
                    self.push(expression.ty, Operation::Delay, Vec::new(), body, expression.span);
                self.lazy.insert(thunk);
                thunk
            }
        }
    }

    /// A variable for `expression`, which is evaluated as far as its outermost constructor.
    fn value(&mut self, expression: &'a Expression) -> Variable {
        let (ty, span) = (expression.ty, expression.span);
        let (operation, operands, blocks) = match &expression.kind {
            Kind::Int(_) | Kind::Float(_) | Kind::String(_) => {
                (Operation::Literal(expression.kind.clone()), vec![], vec![])
            }
            Kind::Variable(name) => {
                return match self.meaning(*name) {
                    Meaning::Value(variable) => self.force(variable, span),
                    Meaning::Function(known) => self.call(&known, Vec::new(), ty, span),
                };
            }
            Kind::Lambda(lambda) => {
                let (operation, body) = self.lambda(lambda);
                (operation, vec![], vec![body])
            }
            Kind::Apply(function, arguments) => return self.apply(function, arguments, ty, span),
            Kind::Primitive(primitive, operands) => {
                let (operation, operands) = self.primitive(primitive, operands);
                (operation, operands, vec![])
            }
            Kind::Construct(tag, fields) => {
                let declared = fields.iter().zip(self.source.types.fields(ty, *tag));
                let operands = declared.map(|(field, declared)| {
                    if declared.mutable { self.value(field) } else { self.delayed(field) }
                });
                (Operation::Construct(*tag), operands.collect(), vec![])
            }
            Kind::List(elements, tail) if elements.is_empty() => return self.value(tail),
            Kind::List(elements, tail) => {
                let elements = self.all(elements, Self::delayed);
                let tail = self.delayed(tail);
                return elements.into_iter().rev().fold(tail, |rest, element| {
                    self.push(ty, Operation::Construct(1), vec![element, rest], vec![], span)
                });
            }
            Kind::Array(elements) => (Operation::Array, self.all(elements, Self::value), vec![]),
            Kind::Field(record, tag, index) => {
                let operands = vec![self.value(record)];
                let field = self.push(ty, Operation::Field(*tag, *index), operands, vec![], span);
                if !self.source.types.fields(record.ty, *tag)[*index as usize].mutable {
                    self.lazy.insert(field);
                }
                return self.force(field, span);
            }
            Kind::SetField(record, tag, index, value) => {
                let operands = vec![self.value(record), self.value(value)];
                (Operation::SetField(*tag, *index), operands, vec![])
            }
            Kind::Block(statements, result) => {
                self.statements(statements);
                return self.value(result);
            }
            Kind::If(parts) => {
                let condition = vec![self.value(&parts[0])];
                (Operation::Switch(vec![1]), condition, self.all(&parts[1..], Self::block_of))
            }
            Kind::Switch { scrutinee, cases, default } => {
                let scrutinee = vec![self.value(scrutinee)];
                let arms = cases.iter().map(|(_, case)| case).chain(default.as_deref());
                let keys = cases.iter().map(|&(key, _)| key).collect();
                (Operation::Switch(keys), scrutinee, self.all(arms, Self::block_of))
            }
            Kind::Join { label, parameters, handler, body } => {
                let own = Label(self.joins.len() as u32);
                let parameters = parameters.iter().map(|&name| self.bind(name, true)).collect();
                self.joins.push(parameters);
                self.labels.insert(*label, own);
                // Only the last step can exit. What the others force, the handler can use.
                let mut body = self.block_of(body);
                self.steps.extend(body.steps.drain(..body.steps.len().saturating_sub(1)));
                (Operation::Join(own), vec![], vec![body, self.block_of(handler)])
            }
            Kind::Exit(label, arguments) => {
                (Operation::Exit(self.labels[label]), self.all(arguments, Self::delayed), vec![])
            }
            Kind::Try(body, name, handler) => {
                let operation = Operation::Try(self.bind(*name, false));
                (operation, vec![], self.all([&**body, handler], Self::block_of))
            }
            Kind::While(parts) => (Operation::While, vec![], self.all(&**parts, Self::block_of)),
            Kind::For { variable, ascending, parts } => {
                let bounds = self.all(&parts[..2], Self::value);
                let (counter, ascending) = (self.bind(*variable, false), *ascending);
                (Operation::For { counter, ascending }, bounds, vec![self.block_of(&parts[2])])
            }
            Kind::Lazy(body) => (Operation::Lazy, vec![], vec![self.block_of(body)]),
            Kind::Static(body) => (Operation::Static, vec![], vec![self.block_of(body)]),
        };
        self.push(ty, operation, operands, blocks, span)
    }

    fn lambda(&mut self, lambda: &'a Lambda) -> (Operation, Block) {
        let parameters = lambda.parameters.iter().map(|&name| self.bind(name, true)).collect();
        let (name, inplace) = (lambda.name.clone(), lambda.inplace);
        (
            Operation::Lambda { name, parameters, inplace, noinline: lambda.noinline },
            self.block_of(&lambda.body),
        )
    }

    fn primitive(
        &mut self,
        primitive: &Primitive,
        operands: &'a [Expression],
    ) -> (Operation, Vec<Variable>) {
        use ControlOperator::{Callcc, Control, Prompt};
        match (primitive, operands) {
            (Primitive::Raise, [exception]) => {
                let fatal = !self.has_handlers || self.is_fault(exception);
                (Operation::Raise { fatal }, vec![self.value(exception)])
            }
            (Primitive::Control(Callcc | Prompt | Control), [others @ .., function]) => {
                let mut operands = self.all(others, Self::value);
                operands.push(self.callback(function));
                (Operation::Primitive(primitive.clone()), operands)
            }
            _ => (Operation::Primitive(primitive.clone()), self.all(operands, Self::value)),
        }
    }

    fn is_fault(&self, exception: &Expression) -> bool {
        match &exception.kind {
            Kind::Block(_, result) => self.is_fault(result),
            Kind::Construct(tag, _) => {
                let constructors = &self.source.types.data(TypeId::EXCEPTION).constructors;
                FAULTS.contains(&constructors[*tag as usize].name.as_str())
            }
            _ => false,
        }
    }

    fn meaning(&self, name: Variable) -> Meaning<'a> {
        self.meanings[name].clone().expect("a variable is bound before it is used")
    }

    fn bind(&mut self, name: Variable, lazy: bool) -> Variable {
        let variable = self.variables.push(self.source.variables[name].clone());
        self.meanings[name] = Some(Meaning::Value(variable));
        if lazy {
            self.lazy.insert(variable);
        }
        variable
    }

    fn force(&mut self, variable: Variable, span: Span) -> Variable {
        if !self.lazy.contains(variable) {
            return variable;
        }
        self.push(self.variables[variable].ty, Operation::Force, vec![variable], Vec::new(), span)
    }

    fn all<T>(
        &mut self,
        expressions: impl IntoIterator<Item = &'a Expression>,
        each: fn(&mut Self, &'a Expression) -> T,
    ) -> Vec<T> {
        expressions.into_iter().map(|expression| each(self, expression)).collect()
    }

    fn block_of(&mut self, expression: &'a Expression) -> Block {
        self.block(|this| this.value(expression))
    }

    fn block(&mut self, fill: impl FnOnce(&mut Self) -> Variable) -> Block {
        let outer = std::mem::take(&mut self.steps);
        let result = fill(self);
        Block { steps: std::mem::replace(&mut self.steps, outer), result }
    }

    fn push(
        &mut self,
        ty: TypeId,
        operation: Operation,
        operands: Vec<Variable>,
        blocks: Vec<Block>,
        span: Span,
    ) -> Variable {
        let variable = self.variables.push(Binder::temporary(ty));
        self.steps.push(Step { variable, operation, operands, blocks, span });
        variable
    }
}
