//! Elaboration: from the typed, polymorphic tree to the monomorphic core.
//!
//! A definition is copied once for each type at which it is used, as in MLton. The copies are made
//! on demand: a scope is elaborated before the definitions that it can see, so each definition
//! finds the list of its instances complete, and a pure one with none is never looked at. No piece
//! of the tree is ever entered twice at once, so flat tables serve as the environment.
//!
//! On the way, patterns become decision trees ([`matching`]), externals become primitives
//! ([`external`]), and comparison and hashing become functions made for each type ([`derived`]).

mod definition;
mod derived;
mod exception;
mod expression;
mod external;
mod ground;
mod matching;
mod pattern;
mod recursive;
mod repeat;
mod trial;

use std::sync::Arc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use self::derived::Derived;
use self::exception::Exceptions;
use self::ground::{Form, Ground, Grounds};
use crate::core::{self, Binder, Expression, Label, Order, Statement, TypeId, Variable};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::span::Span;
use crate::typing::tree;

/// The most instances of polymorphic definitions and comparisons that a program may have.
pub const INSTANCE_LIMIT: usize = 100_000;

/// The most expressions that those instances may have between them.
pub const COPIED_EXPRESSION_LIMIT: usize = 5_000_000;

/// Makes a typed program monomorphic. `static_source` is the text that `Static.source` gives.
///
/// The functions written at `on_trial` are kept even if unused, in a way that cannot be linked.
pub fn elaborate(
    program: &mut tree::Program,
    sources: &Sources,
    static_source: Option<&[u8]>,
    on_trial: &[Span],
) -> Result<core::Program, Diagnostic> {
    let mut elaborator = Elaborator {
        order: program.order,
        sources,
        static_source: static_source.map(Arc::from),
        on_trial,
        binders: &program.variables,
        externals: &program.externals,
        support: &program.support,
        grounds: Grounds::new(&mut program.types),
        names: Names::default(),
        exceptions: Exceptions::new(&program.exceptions),
        derived: Derived::default(),
        demands: SecondaryMap::new(),
        instances: FxHashMap::default(),
        performed: repeat::Statements::default(),
        budget: Budget::default(),
        error: None,
    };
    elaborator.declare_global_exceptions();

    let (library, own) = program.statements.split_at(program.prologue);
    let mut own = elaborator.statements(own);
    own.extend(elaborator.run_at_exit());
    let on_uncaught = elaborator.support("Stdlib.report_uncaught");
    let library = elaborator.statements(library);

    let mut statements = elaborator.derived_functions();
    statements.extend(elaborator.stamp_counter());
    statements.extend(library);
    let prologue = statements.len();
    statements.extend(own);
    if let Some(error) = elaborator.error {
        return Err(error);
    }
    let (types, variables) = (elaborator.grounds.core, elaborator.names.variables);
    Ok(core::Program { types, variables, statements, prologue, on_uncaught })
}

struct Elaborator<'a> {
    order: Order,
    sources: &'a Sources,
    static_source: Option<Arc<[u8]>>,
    on_trial: &'a [Span],
    binders: &'a PrimaryMap<tree::Variable, tree::Binder>,
    externals: &'a PrimaryMap<tree::ExternalId, tree::External>,
    support: &'a FxHashMap<Arc<str>, tree::Variable>,
    grounds: Grounds<'a>,
    names: Names,
    exceptions: Exceptions<'a>,
    derived: Derived,
    /// For each variable in scope, the instances used so far, in the order of their first use.
    demands: SecondaryMap<tree::Variable, Vec<(Ground, Variable)>>,
    /// An index of `demands`.
    instances: FxHashMap<(tree::Variable, Ground), Variable>,
    /// The statements to leave out of the instance in hand, since they have been run for all.
    performed: repeat::Statements,
    budget: Budget,
    /// The first error. After it no more instances are made, and the output is dropped.
    error: Option<Diagnostic>,
}

/// The supply of the core's variables and labels.
#[derive(Default)]
struct Names {
    variables: PrimaryMap<Variable, Binder>,
    labels: u32,
}

impl Names {
    fn temporary(&mut self, ty: TypeId) -> Variable {
        self.variables.push(Binder::temporary(ty))
    }

    fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels)
    }

    fn read(&self, variable: Variable) -> Expression {
        Expression::variable(variable, self.variables[variable].ty)
    }

    /// A variable that holds `value`, bound by a new last statement unless it is one already.
    fn bind(&mut self, value: Expression, statements: &mut Vec<Statement>) -> Variable {
        if let core::Kind::Variable(variable) = value.kind {
            return variable;
        }
        let variable = self.temporary(value.ty);
        statements.push(Statement::Let(variable, value));
        variable
    }
}

/// What has been spent on copies of polymorphic code.
#[derive(Default)]
struct Budget {
    instances: usize,
    expressions: usize,
    /// How many of the enclosing definitions are polymorphic.
    depth: usize,
}

impl Elaborator<'_> {
    /// The instance of `variable` at `ground`, which its binder will have to provide.
    fn demand(&mut self, variable: tree::Variable, ground: Ground) -> Expression {
        let ty = self.grounds.core_type(ground);
        let instance = *self.instances.entry((variable, ground)).or_insert_with(|| {
            let tree::Binder { name, span, .. } = &self.binders[variable];
            let instance =
                self.names.variables.push(Binder { name: name.clone(), ty, span: *span });
            self.demands[variable].push((ground, instance));
            instance
        });
        Expression::variable(instance, ty)
    }

    /// Ends the scope of `variable`, and gives its instances.
    fn retire(&mut self, variable: tree::Variable) -> Vec<(Ground, Variable)> {
        let demands = std::mem::take(&mut self.demands[variable]);
        for &(ground, _) in &demands {
            self.instances.remove(&(variable, ground));
        }
        demands
    }

    /// A monomorphic function of the library, by its path.
    fn support(&mut self, path: &str) -> Expression {
        let variable = *self.support.get(path).unwrap_or_else(|| panic!("the library has {path}"));
        let ground = self.grounds.of(self.binders[variable].ty);
        self.demand(variable, ground)
    }

    /// The last statement of a program that uses `at_exit`.
    fn run_at_exit(&mut self) -> Option<Statement> {
        if self.demands[*self.support.get("Stdlib.at_exit")?].is_empty() {
            return None;
        }
        let finish = self.support("Stdlib.do_at_exit");
        Some(Statement::Do(finish.apply([Expression::unit()], TypeId::UNIT)))
    }

    /// Counts one more instance of the code at `span`, and tells whether to go on and make it.
    fn admit_instance(&mut self, span: Span) -> bool {
        self.budget.instances += 1;
        let excess = if self.budget.instances > INSTANCE_LIMIT {
            format!("{INSTANCE_LIMIT} instances")
        } else if self.budget.expressions > COPIED_EXPRESSION_LIMIT {
            format!("{COPIED_EXPRESSION_LIMIT} copied expressions")
        } else {
            return self.error.is_none();
        };
        let message = format!("polymorphic code is used at too many types: the limit is {excess}");
        let hint = "a polymorphic function is compiled once for each type at which it is used";
        self.fail(Diagnostic::error(span, message).with_hint(hint));
        false
    }

    fn fail(&mut self, error: Diagnostic) {
        self.error.get_or_insert(error);
    }

    /// Under `need`, the statement that forces `variable`.
    fn force(&self, variable: Variable, span: Span) -> Option<Statement> {
        (self.order == Order::Need).then(|| Statement::Do(self.names.read(variable).at(span)))
    }

    /// The types of the first `count` parameters of a function type, and of what is left.
    fn signature(&self, mut ground: Ground, count: usize) -> (Vec<Ground>, Ground) {
        let mut parameters = Vec::with_capacity(count);
        while parameters.len() < count {
            let Form::Function(from, to) = *self.grounds.form(ground) else { break };
            parameters.push(from);
            ground = to;
        }
        (parameters, ground)
    }
}
