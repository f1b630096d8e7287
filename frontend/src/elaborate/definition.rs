//! Statements, and the instances of a `let`.

use super::Elaborator;
use super::ground::Ground;
use crate::core::{Expression, Statement, Variable};
use crate::diagnostic::Diagnostic;
use crate::typing::tree::{self, Constructor, Definition, Pattern, PatternKind};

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

        // The effects must happen once, and yet there are several instances.
        let (effects, rest) = match &value.kind {
            tree::Kind::Block(statements, result)
                if statements.iter().all(|one| matches!(one, tree::Statement::Do(_))) =>
            {
                (&statements[..], &**result)
            }
            _ => (&[][..], value),
        };
        let bindings = if !effectful || self.is_repeatable(rest) {
            self.binding_per_instance(target, rest, demands)
        } else {
            self.binding_with_conversions(definition, rest, &demands)
        };
        let mut statements = self.statements(effects);
        statements.extend(bindings);
        statements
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

    /// Evaluates `value` once, at a type without values, and rebuilds it for each instance. The
    /// relaxed value restriction generalises only where that type occurs covariantly.
    fn binding_with_conversions(
        &mut self,
        definition: &Definition<Pattern>,
        value: &tree::Expression,
        demands: &Demands,
    ) -> Vec<Statement> {
        let scope = self.grounds.enter();
        for &variable in &definition.generalised {
            self.grounds.bind(variable, Ground::VOID);
        }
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
        let statements = self.binding(&definition.target, value);
        self.grounds.leave(scope);
        statements
    }

    /// Whether evaluating `source` twice in a row is as good as evaluating it once.
    fn is_repeatable(&mut self, source: &tree::Expression) -> bool {
        match &source.kind {
            tree::Kind::Function(_) => return true,
            tree::Kind::Apply(function, arguments) => {
                let tree::Kind::External(id) = function.kind else { return false };
                let external = &self.externals[id];
                if arguments.len() > external.arity || !external.only_reads() {
                    return false;
                }
            }
            tree::Kind::Construct(Constructor::Tag(tag), _) => {
                let ty = self.grounds.data_of(source.ty);
                if self.grounds.core.fields(ty, *tag).iter().any(|field| field.mutable) {
                    return false;
                }
            }
            tree::Kind::Array(elements) => return elements.is_empty(),
            tree::Kind::SetField(..) => return false,
            _ => {}
        }
        let mut repeatable = true;
        source.for_each_child(|child| repeatable = repeatable && self.is_repeatable(child));
        repeatable
    }
}
