//! From the core language to control strings.
//!
//! This gives each variable a place, and writes out what the evaluation order means: which way
//! operands go, and under `need` what is delayed and what is forced. It analyses nothing.

mod pins;

use fcc_frontend::core::{
    Arithmetic, Comparison, Expression, Kind, Label, Order, Primitive, Program, Statement, TypeId,
    Variable,
};
use rustc_hash::FxHashMap;

use super::store::{Object, Store, Value};
use super::term::*;

/// Resolves `program`, and puts its string literals in `store`.
pub fn resolve<'a>(program: &'a Program, order: Order, store: &mut Store<'_>) -> Image<'a> {
    let mut resolver = Resolver {
        program,
        order,
        store,
        pins: order == Order::Need && program.captures_continuations(),
        aliases: FxHashMap::default(),
        scopes: Vec::new(),
        joins: FxHashMap::default(),
        points: Vec::new(),
        literals: Vec::new(),
    };
    let main = resolver.code(&[], Resolver::top_level);
    Image { main, points: resolver.points, literals: resolver.literals }
}

struct Resolver<'a, 'store, 'image> {
    program: &'a Program,
    order: Order,
    store: &'store mut Store<'image>,
    /// Whether a delayed value can finish more than once. See [`pins`].
    pins: bool,
    /// The variables that are only other names.
    aliases: FxHashMap<Variable, Variable>,
    /// The functions around the current expression, innermost last.
    scopes: Vec<Scope>,
    joins: FxHashMap<Label, Join>,
    points: Vec<Term<'a>>,
    literals: Vec<Value>,
}

#[derive(Default)]
struct Scope {
    places: FxHashMap<Variable, Place>,
    captures: Vec<Place>,
    /// The slots in use, and the most that ever were.
    used: u32,
    slots: u32,
    /// The bodies of `try` around the current expression.
    handlers: u32,
    /// The variables that are pinned, in order, each with its earlier place.
    pinned: Vec<(Variable, Place)>,
    /// The slots below this are never used again, since a pin may be in one.
    reserved: u32,
}

#[derive(Clone, Copy)]
struct Join {
    point: u32,
    first_slot: u32,
    handlers: u32,
}

type Steps<'a> = Vec<(Option<u32>, Term<'a>)>;

impl<'a> Resolver<'a, '_, '_> {
    fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the top level is a scope")
    }

    fn new_slot(&mut self) -> u32 {
        let scope = self.scope();
        scope.used += 1;
        scope.slots = scope.slots.max(scope.used);
        scope.used - 1
    }

    fn bind(&mut self, variable: Variable) -> u32 {
        let slot = self.new_slot();
        self.scope().places.insert(variable, Place::Slot(slot));
        slot
    }

    /// Finds a variable from the scope at `depth`, which captures it if need be.
    fn place(&mut self, variable: Variable, depth: usize) -> Place {
        if let Some(&place) = self.scopes[depth].places.get(&variable) {
            return place;
        }
        let outer = self.place(variable, depth.checked_sub(1).expect("a bound variable"));
        let scope = &mut self.scopes[depth];
        let place = Place::Captured(scope.captures.len() as u32);
        scope.captures.push(outer);
        scope.places.insert(variable, place);
        place
    }

    fn variable(&mut self, variable: Variable) -> Term<'a> {
        Term::Simple(Simple::Variable(self.place(self.original(variable), self.scopes.len() - 1)))
    }

    fn code(
        &mut self,
        parameters: &[Variable],
        body: impl FnOnce(&mut Self) -> Term<'a>,
    ) -> Code<'a> {
        self.scopes.push(Scope { used: 1, slots: 1, ..Scope::default() });
        for &parameter in parameters {
            self.bind(parameter);
        }
        let body = body(self);
        let Scope { slots, captures, .. } = self.scopes.pop().expect("the scope pushed above");
        Code { arity: parameters.len(), slots: slots as usize, captures, body }
    }

    fn function(&mut self, parameters: &[Variable], body: &'a Expression) -> Box<Code<'a>> {
        Box::new(self.code(parameters, |this| this.term(body)))
    }

    fn top_level(&mut self) -> Term<'a> {
        let program = self.program;
        let (prologue, rest) = program.statements.split_at(program.prologue);
        let steps = self.statements(prologue);
        let slot = self.new_slot();
        let report = vec![self.term(&program.on_uncaught), Term::slot(slot)];
        let handler = Term::operate(Operator::Apply, report);
        let body = Term::block(self.statements(rest), Term::UNIT);
        Term::block(steps, Term::Try(Box::new(Try { body, slot, handler })))
    }

    /// The term that evaluates `expression`, under `need` as far as its outermost constructor.
    fn term(&mut self, expression: &'a Expression) -> Term<'a> {
        let used = self.scope().used;
        let term = self.term_with_new_slots(expression);
        self.scope().used = used.max(self.scope().reserved);
        term
    }

    fn term_with_new_slots(&mut self, expression: &'a Expression) -> Term<'a> {
        let constant = |value| Term::Simple(Simple::Constant(value));
        match &expression.kind {
            Kind::Int(value) => constant(Value::Scalar(*value)),
            Kind::Float(value) => constant(Value::from(*value)),
            Kind::String(text) => {
                let literal = Value::Object(self.store.allocate(Object::Bytes(text.to_vec())));
                self.literals.push(literal);
                constant(literal)
            }
            Kind::Variable(variable) => {
                let held = self.variable(*variable);
                self.pin(*variable, self.forced(held))
            }
            Kind::Lambda(lambda) => {
                Term::Simple(Simple::Closure(self.function(&lambda.parameters, &lambda.body)))
            }
            Kind::Apply(function, arguments) => {
                let mut operands = vec![self.term(function)];
                operands.extend(arguments.iter().map(|argument| self.delayed(argument)));
                self.operate(Operator::Apply, operands)
            }
            Kind::Primitive(primitive, operands) => {
                self.primitive(primitive, operands, expression.ty)
            }
            Kind::Construct(tag, fields) if fields.is_empty() => {
                constant(Value::Scalar((*tag).into()))
            }
            Kind::Construct(tag, fields) => {
                let declared = self.program.types.fields(expression.ty, *tag);
                if self.pins && declared.iter().any(|declared| declared.mutable) {
                    return self.construct_in_steps(*tag, fields, expression.ty);
                }
                let operands = fields.iter().zip(declared).map(|(field, declared)| {
                    if declared.mutable { self.term(field) } else { self.delayed(field) }
                });
                let operands = operands.collect();
                self.operate(Operator::Construct(*tag), operands)
            }
            Kind::List(elements, tail) if elements.is_empty() => self.term(tail),
            Kind::List(elements, tail) => {
                let operands = elements.iter().chain([&**tail]).map(|e| self.delayed(e)).collect();
                self.operate(Operator::List, operands)
            }
            Kind::Array(elements) => {
                let operands = elements.iter().map(|element| self.term(element)).collect();
                self.operate(Operator::Array { of_bytes: expression.ty == TypeId::BYTES }, operands)
            }
            Kind::Field(record, _, index) => {
                let field = match self.term(record) {
                    Term::Simple(record) => Term::Simple(Simple::Field(Box::new(record), *index)),
                    record => Term::operate(Operator::Field(*index), vec![record]),
                };
                self.forced(field)
            }
            Kind::SetField(record, _, index, value) => {
                let operands = vec![self.term(record), self.term(value)];
                self.operate(Operator::SetField(*index), operands)
            }
            Kind::Block(statements, result) => {
                Term::block(self.statements(statements), self.term(result))
            }
            Kind::If(parts) => {
                Term::conditional(self.term(&parts[0]), self.arm(&parts[1]), self.arm(&parts[2]))
            }
            Kind::Switch { scrutinee, cases, default } => Term::Switch(Box::new(Switch {
                scrutinee: self.term(scrutinee),
                cases: cases.iter().map(|(key, case)| (*key, self.arm(case))).collect(),
                default: default.as_deref().map(|default| self.arm(default)),
            })),
            Kind::Join { label, parameters, handler, body } => {
                self.join(*label, parameters, handler, body)
            }
            Kind::Exit(label, arguments) => self.exit(self.joins[label], arguments),
            Kind::Try(body, variable, handler) => {
                self.scope().handlers += 1;
                let body = self.arm(body);
                self.scope().handlers -= 1;
                let slot = self.bind(*variable);
                Term::Try(Box::new(Try { body, slot, handler: self.arm(handler) }))
            }
            Kind::While(parts) => {
                let [condition, body] = parts.each_ref().map(|part| self.arm(part));
                self.repeat(|again| {
                    Term::conditional(condition, Term::block(vec![(None, body)], again), Term::UNIT)
                })
            }
            Kind::For { variable, ascending, parts } => self.count(*variable, *ascending, parts),
            Kind::Lazy(inner) => Term::Simple(Simple::Lazy(self.function(&[], inner))),
            Kind::Static(inner) => self.arm(inner),
        }
    }

    /// The term for an argument, an immutable field or a `let`-bound value.
    fn delayed(&mut self, expression: &'a Expression) -> Term<'a> {
        match &expression.kind {
            _ if self.order != Order::Need => self.term(expression),
            Kind::Variable(variable) => self.variable(*variable),
            Kind::Int(_) | Kind::Float(_) | Kind::String(_) | Kind::Lambda(_) => {
                self.term(expression)
            }
            _ => Term::Simple(Simple::Delay(self.function(&[], expression))),
        }
    }

    /// The term for a use of what `delayed` gave.
    fn forced(&self, term: Term<'a>) -> Term<'a> {
        if self.order == Order::Need { Term::Force(Box::new(term)) } else { term }
    }

    fn operate(&self, operator: Operator<'a>, mut operands: Vec<Term<'a>>) -> Term<'a> {
        let reversed = self.order == Order::Right;
        if reversed {
            operands.reverse();
        }
        Term::Operate(Box::new(Operation { operator, operands, reversed }))
    }

    fn primitive(
        &mut self,
        primitive: &'a Primitive,
        operands: &'a [Expression],
        ty: TypeId,
    ) -> Term<'a> {
        let terms: Vec<_> = operands.iter().map(|operand| self.term(operand)).collect();
        let operator = match primitive {
            Primitive::Arithmetic(operator)
                if terms.iter().all(|term| matches!(term, Term::Simple(_))) =>
            {
                let mut terms = terms.into_iter();
                let operands = std::array::from_fn(|_| match terms.next() {
                    Some(Term::Simple(operand)) => operand,
                    _ => Simple::Constant(Value::UNIT),
                });
                return Term::Simple(Simple::Arithmetic(*operator, Box::new(operands)));
            }
            Primitive::Create => Operator::Create { of_bytes: ty == TypeId::BYTES },
            Primitive::Foreign(foreign) => {
                let types = operands.iter().map(|operand| self.program.types[operand.ty]);
                Operator::Foreign(foreign, types.collect())
            }
            _ => Operator::Primitive(primitive),
        };
        self.operate(operator, terms)
    }

    fn statements(&mut self, statements: &'a [Statement]) -> Steps<'a> {
        let mut steps = Vec::new();
        for statement in statements {
            match statement {
                Statement::Let(variable, Expression { kind: Kind::Variable(other), .. })
                    if self.pins =>
                {
                    self.aliases.insert(*variable, self.original(*other));
                }
                Statement::Let(variable, value) => {
                    let value = self.delayed(value);
                    steps.push((Some(self.bind(*variable)), value));
                }
                Statement::LetRec(group) => self.recursive_group(group, &mut steps),
                Statement::Do(value) => steps.push((None, self.term(value))),
            }
        }
        steps
    }

    /// Ties the knot through the store: the variables denote locations, which are then assigned.
    fn recursive_group(&mut self, group: &'a [(Variable, Expression)], steps: &mut Steps<'a>) {
        for (variable, _) in group {
            steps.push((Some(self.bind(*variable)), Term::Simple(Simple::Location)));
        }
        for (variable, value) in group {
            let (operator, value) = match self.order {
                Order::Need if !matches!(value.kind, Kind::Lambda(_)) => {
                    (Operator::Promise, Term::Simple(Simple::Closure(self.function(&[], value))))
                }
                _ => (Operator::Define, self.term(value)),
            };
            steps.push((None, Term::operate(operator, vec![self.variable(*variable), value])));
        }
    }

    fn join(
        &mut self,
        label: Label,
        parameters: &[Variable],
        handler: &'a Expression,
        body: &'a Expression,
    ) -> Term<'a> {
        let Scope { used: first_slot, handlers, .. } = *self.scope();
        for &parameter in parameters {
            self.bind(parameter);
        }
        let point = self.points.len();
        self.points.push(Term::UNIT);
        self.joins.insert(label, Join { point: point as u32, first_slot, handlers });
        // What the body is sure to force comes before any exit.
        let body = self.term(body);
        self.points[point] = self.arm(handler);
        body
    }

    fn exit(&mut self, join: Join, arguments: &'a [Expression]) -> Term<'a> {
        let slots = (join.first_slot..).map(Some);
        let mut steps: Steps = slots.zip(arguments.iter().map(|a| self.delayed(a))).collect();
        if self.order == Order::Right {
            steps.reverse();
        }
        let handlers = self.scope().handlers - join.handlers;
        Term::block(steps, Term::Jump { point: join.point, handlers })
    }

    /// A loop, whose body is built from the jump back to its start.
    fn repeat(&mut self, body: impl FnOnce(Term<'a>) -> Term<'a>) -> Term<'a> {
        let point = self.points.len() as u32;
        self.points.push(body(Term::Jump { point, handlers: 0 }));
        Term::Jump { point, handlers: 0 }
    }

    /// A `for` loop. It tests before it steps, so that a last value of `max_int` does not wrap.
    fn count(&mut self, variable: Variable, up: bool, parts: &'a [Expression; 3]) -> Term<'a> {
        let (counter, limit) = (self.bind(variable), self.new_slot());
        let (first, last, body) = (self.term(&parts[0]), self.term(&parts[1]), self.arm(&parts[2]));
        let slot = |slot| Simple::Variable(Place::Slot(slot));
        let on_counter = |operator, other| {
            Term::Simple(Simple::Arithmetic(operator, Box::new([slot(counter), other])))
        };
        let compare = |comparison| on_counter(Arithmetic::Compare(comparison), slot(limit));
        let (step, past) = if up { (1, Comparison::Greater) } else { (-1, Comparison::Less) };
        let next = on_counter(Arithmetic::Add, Simple::Constant(Value::Scalar(step)));
        let turns = self.repeat(|again| {
            let again = Term::block(vec![(Some(counter), next)], again);
            let rest = Term::conditional(compare(Comparison::Equal), Term::UNIT, again);
            Term::block(vec![(None, body)], rest)
        });
        let bounds = vec![(Some(counter), first), (Some(limit), last)];
        Term::block(bounds, Term::conditional(compare(past), Term::UNIT, turns))
    }
}
