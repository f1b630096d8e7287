//! Lambda lifting (Johnsson, "Lambda lifting: transforming programs to recursive equations"):
//! where each variable lives, and what each function must be handed besides its arguments.

use std::sync::Arc;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use fcc_frontend::core::{self, Expression, Kind, Primitive, Statement, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::arity::{Arities, Uses};
use crate::ir::{Atom, ControlOperator, Diagnostic, FunctionId, Global, Span, Type, TypeId, Types};

/// The most variables that all functions may capture between them. A chain of local functions
/// that each call the one before captures quadratically many.
const CAPTURE_LIMIT: usize = 1_000_000;

/// Where the value of a variable is found.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Place {
    /// In a variable of the function that binds it, and a parameter of those that use it.
    #[default]
    Local,
    /// As `Local`, but in a one-element array: a recursive value whose shape is not known ahead.
    Cell,
    /// As `Local`, until some function turns out to use it.
    TopLevel,
    /// In a global.
    Global(Global),
    /// Nowhere: it is this scalar.
    Literal(Atom),
    /// Nowhere: it is this function, with what the function captures.
    Function(FunctionId),
    /// Where this other variable's is.
    Alias(Variable),
}

/// A `Lambda`, `Lazy` or `Static` expression, whose body becomes a function.
pub struct Lifted<'a> {
    pub expression: &'a Expression,
    pub name: Arc<str>,
    /// The nearest named function, which may be this one.
    pub enclosing: Arc<str>,
    pub parameters: &'a [Variable],
    pub body: &'a Expression,
    pub recursive: bool,
    group: usize,
}

/// What conversion needs to know ahead of a walk through the program.
pub struct Scope<'a> {
    pub places: SecondaryMap<Variable, Place>,
    pub globals: PrimaryMap<Global, Variable>,
    /// Indexed by `FunctionId`.
    pub lifted: Vec<Lifted<'a>>,
    pub arities: Arities,
    by_address: FxHashMap<*const Expression, FunctionId>,
    /// For each group of functions defined together, the variables that they capture.
    groups: Vec<Vec<Variable>>,
}

impl<'a> Scope<'a> {
    pub fn of(program: &'a core::Program) -> Result<Scope<'a>, Diagnostic> {
        let scope = Scope {
            places: SecondaryMap::new(),
            globals: PrimaryMap::new(),
            lifted: Vec::new(),
            arities: Arities::default(),
            by_address: FxHashMap::default(),
            groups: Vec::new(),
        };
        let mut walk = Walk {
            program,
            scope,
            uses: Uses::default(),
            depths: SecondaryMap::new(),
            open: Vec::new(),
            noted: FxHashSet::default(),
            excess: None,
            holders: FxHashMap::default(),
            may_reenter: false,
        };
        program.statements.iter().for_each(|statement| walk.statement(statement, true));
        walk.application(&program.on_uncaught, 1);
        let mut scope = walk.scope;
        if let Some(span) = walk.excess {
            return Err(too_many_captures(span));
        }
        scope.arities = walk.uses.solve(&program.types);
        scope.close_groups().map(|()| scope)
    }

    /// The function that an expression was lifted to.
    pub fn function_of(&self, expression: &Expression) -> Option<FunctionId> {
        self.by_address.get(&std::ptr::from_ref(expression)).copied()
    }

    /// A function's leading parameters.
    pub fn captured(&self, lifted: &Lifted<'a>) -> &[Variable] {
        &self.groups[lifted.group]
    }

    /// The variable that `variable` is another name for, or itself.
    pub fn resolve(&self, variable: Variable) -> Variable {
        match self.places[variable] {
            Place::Alias(original) => original,
            _ => variable,
        }
    }

    /// The function that an expression is known to be.
    pub fn known(&self, expression: &Expression) -> Option<FunctionId> {
        match expression.kind {
            Kind::Lambda(_) => self.function_of(expression),
            Kind::Variable(variable) => match self.places[self.resolve(variable)] {
                Place::Function(id) => Some(id),
                _ => None,
            },
            _ => None,
        }
    }

    /// Replaces each free function by what it captures. A group mentions only earlier ones.
    fn close_groups(&mut self) -> Result<(), Diagnostic> {
        let mut total = 0;
        for group in 0..self.groups.len() {
            let mut captured = Vec::new();
            for variable in std::mem::take(&mut self.groups[group]) {
                match self.places[variable] {
                    Place::Function(id) => captured.extend(self.captured(&self.lifted[id.index()])),
                    _ => captured.push(variable),
                }
            }
            captured.sort_unstable();
            captured.dedup();
            total += captured.len();
            self.groups[group] = captured;
            if total > CAPTURE_LIMIT {
                let member = self.lifted.iter().find(|lifted| lifted.group == group);
                return Err(too_many_captures(member.map_or(Span::NONE, |it| it.expression.span)));
            }
        }
        Ok(())
    }
}

fn too_many_captures(span: Span) -> Diagnostic {
    let message = format!("functions capture more than the limit of {CAPTURE_LIMIT} variables");
    Diagnostic::error(span, message).with_hint("gather the variables that they share in a record")
}

/// The expression that gives a block its value.
pub fn result_of(mut expression: &Expression) -> &Expression {
    while let Kind::Block(_, result) = &expression.kind {
        expression = result;
    }
    expression
}

struct Walk<'a> {
    program: &'a core::Program,
    scope: Scope<'a>,
    uses: Uses,
    /// How many functions lie around each variable's binding.
    depths: SecondaryMap<Variable, usize>,
    /// The functions around the current expression, outermost first.
    open: Vec<FunctionId>,
    /// Each group with each of its free variables.
    noted: FxHashSet<(usize, Variable)>,
    /// The function with which those came to more than the limit.
    excess: Option<Span>,
    /// Whether each type of a top-level value [`holds_farray`].
    holders: FxHashMap<TypeId, bool>,
    /// After a `callcc` the top level may run twice, and a global is set only once.
    may_reenter: bool,
}

impl<'a> Walk<'a> {
    fn statement(&mut self, statement: &'a Statement, top_level: bool) {
        match statement {
            Statement::Do(value) => self.expression(value),
            Statement::Let(variable, value) => {
                self.bind(&[*variable]);
                let place = self.definition(value);
                self.settle(*variable, place, top_level);
            }
            Statement::LetRec(definitions) => self.recursive(definitions, top_level),
        }
    }

    fn settle(&mut self, variable: Variable, place: Place, top_level: bool) {
        let ty = self.program.variables[variable].ty;
        // Δ follows an array through parameters, so one defined at the top stays a parameter.
        let may_be_global = top_level
            && place == Place::Local
            && !self.may_reenter
            && !*self.holders.entry(ty).or_insert_with(|| holds_farray(&self.program.types, ty));
        self.scope.places[variable] = if may_be_global { Place::TopLevel } else { place };
    }

    fn definition(&mut self, value: &'a Expression) -> Place {
        match value.kind {
            Kind::Int(int) => Place::Literal(Atom::Int(int, value.ty)),
            Kind::Float(float) => Place::Literal(Atom::Float(float.to_bits())),
            Kind::Variable(other) if self.is_ready(other) => {
                Place::Alias(self.scope.resolve(other))
            }
            Kind::Lambda(_) => Place::Function(self.lift_alone(value)),
            _ => {
                self.expression(value);
                Place::Local
            }
        }
    }

    fn recursive(&mut self, definitions: &'a [(Variable, Expression)], top_level: bool) {
        let group = self.new_group();
        for (variable, value) in definitions {
            self.bind(&[*variable]);
            let place = match (&value.kind, &result_of(value).kind) {
                (Kind::Lambda(_), _) => Place::Function(self.lift(value, group, true)),
                (_, Kind::Construct(_, parts) | Kind::List(parts, _)) if !parts.is_empty() => {
                    Place::Local
                }
                (_, Kind::Lazy(_)) => Place::Local,
                _ => Place::Cell,
            };
            self.settle(*variable, place, top_level);
        }
        for (variable, value) in definitions {
            match self.scope.places[*variable] {
                Place::Function(id) => self.enter(id),
                _ => self.expression(value),
            }
        }
    }

    fn expression(&mut self, expression: &'a Expression) {
        match &expression.kind {
            Kind::Variable(_) | Kind::Lambda(_) => return self.application(expression, 0),
            Kind::Apply(function, arguments) => {
                self.application(function, arguments.len());
                return arguments.iter().for_each(|argument| self.expression(argument));
            }
            Kind::Block(statements, result) => {
                statements.iter().for_each(|statement| self.statement(statement, false));
                return self.expression(result);
            }
            Kind::Lazy(body) if !self.is_value(body) => {
                self.lift_alone(expression);
                let code = &self.program.types.fields(expression.ty, 0)[core::LAZY_CODE as usize];
                return self.uses.offer(code.ty, 1);
            }
            Kind::Static(_) => {
                self.lift_alone(expression);
                return;
            }
            Kind::Primitive(Primitive::Force, operands) => {
                let code = &self.program.types.fields(operands[0].ty, 0)[core::LAZY_CODE as usize];
                self.uses.offer(code.ty, 1);
            }
            Kind::Primitive(Primitive::Control(operator), operands) => {
                self.may_reenter |= *operator == ControlOperator::Callcc;
                if !matches!(operator, ControlOperator::Throw | ControlOperator::Resume) {
                    self.uses.offer(operands[operands.len() - 1].ty, 1);
                }
            }
            Kind::Join { parameters, .. } => self.bind(parameters),
            Kind::Try(_, variable, _) | Kind::For { variable, .. } => self.bind(&[*variable]),
            _ => {}
        }
        expression.for_each_child(|child| self.expression(child));
    }

    /// Visits `function` applied to `count` arguments, which may be none.
    fn application(&mut self, function: &'a Expression, count: usize) {
        match function.kind {
            Kind::Variable(variable) => self.mention(variable),
            Kind::Lambda(_) => drop(self.lift_alone(function)),
            _ => self.expression(function),
        }
        let arity = self.scope.known(function).map(|id| self.scope.lifted[id.index()].parameters);
        self.uses.apply(&self.program.types, function.ty, arity.map_or(0, <[_]>::len), count);
    }

    fn is_ready(&self, variable: Variable) -> bool {
        self.scope.places[variable] != Place::Cell
    }

    /// Whether there is nothing to delay in `expression`.
    fn is_value(&self, expression: &Expression) -> bool {
        match expression.kind {
            Kind::Int(_) | Kind::Float(_) | Kind::String(_) | Kind::Lambda(_) => true,
            Kind::Variable(variable) => self.is_ready(variable),
            _ => false,
        }
    }

    fn bind(&mut self, variables: &[Variable]) {
        variables.iter().for_each(|&variable| self.depths[variable] = self.open.len());
    }

    fn mention(&mut self, variable: Variable) {
        let variable = self.scope.resolve(variable);
        match self.scope.places[variable] {
            Place::TopLevel if !self.open.is_empty() => {
                self.scope.places[variable] = Place::Global(self.scope.globals.push(variable));
            }
            Place::Local | Place::Cell | Place::Function(_) => {
                for id in self.open[self.depths[variable]..].iter().rev() {
                    let Lifted { group, expression, .. } = self.scope.lifted[id.index()];
                    if self.noted.len() > CAPTURE_LIMIT {
                        self.excess.get_or_insert(expression.span);
                    }
                    if self.excess.is_some() || !self.noted.insert((group, variable)) {
                        break;
                    }
                    self.scope.groups[group].push(variable);
                }
            }
            _ => {}
        }
    }

    fn new_group(&mut self) -> usize {
        self.scope.groups.push(Vec::new());
        self.scope.groups.len() - 1
    }

    fn lift_alone(&mut self, expression: &'a Expression) -> FunctionId {
        let group = self.new_group();
        let id = self.lift(expression, group, false);
        self.enter(id);
        id
    }

    fn lift(&mut self, expression: &'a Expression, group: usize, recursive: bool) -> FunctionId {
        let (own_name, role, parameters, body) = match &expression.kind {
            Kind::Lambda(lambda) => (&*lambda.name, "fun", &lambda.parameters[..], &lambda.body),
            Kind::Lazy(body) => ("", "lazy", &[][..], &**body),
            Kind::Static(body) => ("", "static", &[][..], &**body),
            _ => unreachable!("only these forms have a body of their own"),
        };
        let outer = self.open.last().map(|id| self.scope.lifted[id.index()].enclosing.clone());
        let (name, enclosing) = match (own_name, outer.unwrap_or_default()) {
            ("", outer) if outer.is_empty() => (role.into(), outer),
            ("", outer) => (format!("{outer}.{role}").into(), outer),
            (name, _) => (name.into(), name.into()),
        };
        let id = FunctionId::new(self.scope.lifted.len());
        let lifted = Lifted { expression, name, enclosing, parameters, body, recursive, group };
        self.scope.lifted.push(lifted);
        self.scope.by_address.insert(expression, id);
        id
    }

    fn enter(&mut self, id: FunctionId) {
        let Lifted { parameters, body, .. } = self.scope.lifted[id.index()];
        self.open.push(id);
        self.bind(parameters);
        self.expression(body);
        self.open.pop();
    }
}

/// Whether a value of type `root` can hold a functional array other than in a mutable cell.
fn holds_farray(types: &Types, root: TypeId) -> bool {
    let (mut pending, mut seen) = (vec![root], FxHashSet::default());
    while let Some(ty) = pending.pop() {
        if let Type::Farray(_) = types[ty] {
            return true;
        }
        if let Some(data) = types.as_data(ty).filter(|_| seen.insert(ty)) {
            let fields = data.constructors.iter().flat_map(|constructor| &constructor.fields);
            pending.extend(fields.filter(|field| !field.mutable).map(|field| field.ty));
        }
    }
    false
}
