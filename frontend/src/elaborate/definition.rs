//! Statements, and the instances of a `let`.

use super::Elaborator;
use super::ground::Ground;
use super::repeat::Statements;
use crate::core::{Expression, Order, Statement, TypeId, Variable};
use crate::diagnostic::Diagnostic;
use crate::typing::tree::{self, Definition, Pattern, PatternKind};

/// Variables of the source, each with one of its instances.
type Demands = Vec<(tree::Variable, Ground, Variable)>;

impl Elaborator<'_> {
    /// Elaborates statements whose scope has been elaborated already, from the last to the first.
    pub(super) fn statements(&mut self, sources: &[tree::Statement]) -> Vec<Statement> {
        let mut reversed = Vec::new();
        for source in sources.iter().rev() {
            reversed.extend(self.uses_for_trial(source));
            let statements = match source {
                tree::Statement::Let(definition) => self.definition(definition),
                tree::Statement::LetRec(group) => self.recursive_group(group),
                tree::Statement::Do(_) if self.performed.contains(&(source as _)) => Vec::new(),
                tree::Statement::Do(value) => vec![Statement::Do(self.expression(value))],
                tree::Statement::Exception(exception) => self.new_stamp(*exception),
            };
            reversed.extend(statements.into_iter().rev());
        }
        reversed.reverse();
        reversed
    }

    /// Runs `elaborate` with the type of `variable` made equal to `ground`, budget permitting.
    pub(super) fn instance<T>(
        &mut self,
        variable: tree::Variable,
        ground: Ground,
        elaborate: impl FnOnce(&mut Self) -> T,
    ) -> Option<T> {
        let binder = &self.binders[variable];
        if !self.admit_instance(binder.span) {
            return None;
        }
        let scope = self.grounds.enter();
        self.grounds.bind(binder.ty, ground);
        self.budget.depth += 1;
        let result = elaborate(self);
        self.budget.depth -= 1;
        self.grounds.leave(scope);
        Some(result)
    }

    fn definition(&mut self, definition: &Definition<Pattern>) -> Vec<Statement> {
        let Definition { target, value, generalised, effectful } = definition;
        let named = matches!(target.kind, PatternKind::Variable(_));
        let mut demands = Demands::new();
        target.for_each_variable(&mut |variable| {
            let instances = self.demands[variable].iter();
            demands.extend(instances.map(|&(ground, instance)| (variable, ground, instance)));
        });
        if named && !effectful && demands.is_empty() {
            return Vec::new();
        }
        if generalised.is_empty() {
            return self.binding(target, value);
        }
        if named && !effectful {
            return self.binding_per_instance(target, value, demands);
        }
        if let Some(statements) = self.binding_at_one_type(target, value, &demands) {
            return statements;
        }

        if !effectful {
            return self.binding_per_instance(target, value, demands);
        }
        match self.separable_effects(value) {
            Some(effects) => self.binding_after_effects(definition, effects, demands),
            None => self.binding_with_conversions(definition, &demands),
        }
    }

    /// Evaluates the value once for its `effects`, and then for each instance without them.
    fn binding_after_effects(
        &mut self,
        definition: &Definition<Pattern>,
        effects: Statements,
        demands: Demands,
    ) -> Vec<Statement> {
        let Definition { target, value, .. } = definition;
        if effects.is_empty() {
            return self.binding_per_instance(target, value, demands);
        }
        let outer = std::mem::replace(&mut self.performed, effects);
        let mut statements = self.binding_per_instance(target, value, demands);
        self.performed = outer;

        // Under `need`, the effects wait for the first instance that is forced.
        let done = self.names.temporary(TypeId::UNIT);
        for statement in statements.iter_mut().filter(|_| self.order == Order::Need) {
            statement.for_each_child_mut(|instance| {
                let wait = Statement::Do(Expression::variable(done, TypeId::UNIT));
                *instance = instance.take().after([wait]);
            });
        }
        let whole = self.at_void(definition, |this| this.expression(value));
        statements
            .insert(0, Statement::Let(done, Expression::unit().after([Statement::Do(whole)])));
        statements
    }

    /// Runs `elaborate` with a type without values for each variable that `definition` generalises.
    fn at_void<T>(
        &mut self,
        definition: &Definition<Pattern>,
        elaborate: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let scope = self.grounds.enter();
        for &variable in &definition.generalised {
            self.grounds.bind(variable, Ground::VOID);
        }
        let result = elaborate(self);
        self.grounds.leave(scope);
        result
    }

    /// `let target = value` under the present substitution.
    fn binding(&mut self, target: &Pattern, value: &tree::Expression) -> Vec<Statement> {
        let value: Expression = self.expression(value);
        self.destructure(target, value)
    }

    fn binding_per_instance(
        &mut self,
        target: &Pattern,
        value: &tree::Expression,
        demands: Demands,
    ) -> Vec<Statement> {
        target.for_each_variable(&mut |variable| drop(self.retire(variable)));
        let mut statements = Vec::new();
        for (variable, ground, instance) in demands {
            self.demands[variable].push((ground, instance));
            let binding = self.instance(variable, ground, |this| this.binding(target, value));
            statements.extend(binding.into_iter().flatten());
            self.retire(variable);
        }
        statements
    }

    /// One binding, if a single substitution meets all the demands.
    fn binding_at_one_type(
        &mut self,
        target: &Pattern,
        value: &tree::Expression,
        demands: &Demands,
    ) -> Option<Vec<Statement>> {
        let scope = self.grounds.enter();
        let consistent = demands.iter().all(|&(variable, ground, _)| {
            let ty = self.binders[variable].ty;
            self.grounds.bind(ty, ground);
            self.grounds.of(ty) == ground
        });
        let statements = consistent.then(|| self.binding(target, value));
        self.grounds.leave(scope);
        statements
    }

    /// Evaluates the value once, at a type without values, and rebuilds it for each instance. The
    /// relaxed value restriction generalises only where that type occurs covariantly.
    fn binding_with_conversions(
        &mut self,
        definition: &Definition<Pattern>,
        demands: &Demands,
    ) -> Vec<Statement> {
        self.at_void(definition, |this| {
            this.check_conversions(demands);
            this.binding(&definition.target, &definition.value)
        })
    }

    fn check_conversions(&mut self, demands: &Demands) {
        for &(variable, ground, _) in demands {
            let tree::Binder { name, ty, span } = &self.binders[variable];
            let own = self.grounds.of(*ty);
            if !self.converts_faithfully(own, ground) {
                let message = format!("`{name}` is made with effects and used at several types");
                let hint = "a value is compiled once for each type, which would repeat the \
                            effects: use it at one type, or move them into another definition";
                self.fail(Diagnostic::error(*span, message).with_hint(hint));
            }
        }
    }
}
