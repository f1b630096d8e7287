//! Which `let rec` definitions make sense by value.
//!
//! A definition may put the group's variables in data or use them in a function or a lazy value,
//! since none of these looks at them. It may not compute with them: they do not exist yet.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashSet;

use super::Checked;
use super::tree::{Binder, Definition, Expression, Kind, PatternKind, Statement, Variable};
use crate::diagnostic::Diagnostic;
use crate::span::Span;

type Use = (Variable, Span);

pub fn check(
    group: &[Definition<Variable>],
    binders: &PrimaryMap<Variable, Binder>,
) -> Checked<()> {
    let mut unfinished = Unfinished(group.iter().map(|member| member.target).collect());
    let checked = group.iter().try_for_each(|member| unfinished.definition(&member.value));
    checked.map_err(|(variable, span)| {
        let name = &binders[variable].name;
        Diagnostic::error(span, format!("this `let rec` needs `{name}` before it has a value"))
            .with_hint(
                "a recursive definition must be a function, a `lazy` value, or constructors \
                 and records around them and the names being defined",
            )
    })
}

/// The group's variables, and the local ones that hold them.
struct Unfinished(FxHashSet<Variable>);

impl Unfinished {
    fn definition(&mut self, value: &Expression) -> Result<(), Use> {
        match &value.kind {
            Kind::Function(_) | Kind::Lazy(_) => Ok(()),
            Kind::Construct(_, operands) => operands.iter().try_for_each(|it| self.operand(it)),
            Kind::List(elements, tail) => {
                elements.iter().chain([&**tail]).try_for_each(|it| self.operand(it))
            }
            Kind::Block(statements, result) => {
                let mut locals = Vec::new();
                statements.iter().try_for_each(|it| self.statement(it, &mut locals))?;
                match result.kind {
                    Kind::Variable(variable) if locals.contains(&variable) => Ok(()),
                    _ => self.definition(result),
                }
            }
            _ => self.independent(value),
        }
    }

    fn operand(&mut self, operand: &Expression) -> Result<(), Use> {
        if let Kind::Variable(_) = operand.kind { Ok(()) } else { self.definition(operand) }
    }

    /// Adds to `locals` the variables that join the group.
    fn statement(&mut self, statement: &Statement, locals: &mut Vec<Variable>) -> Result<(), Use> {
        let mut independent = Ok(());
        statement.for_each_child(|value| independent = independent.and(self.independent(value)));
        let members = match statement {
            _ if independent.is_ok() => return Ok(()),
            Statement::Let(definition) => match definition.target.kind {
                PatternKind::Variable(variable) => vec![(variable, &definition.value)],
                _ => return independent,
            },
            Statement::LetRec(group) => group.iter().map(|it| (it.target, &it.value)).collect(),
            Statement::Do(_) | Statement::Exception(_) => return independent,
        };
        locals.extend(members.iter().map(|(variable, _)| variable));
        self.0.extend(members.iter().map(|(variable, _)| variable));
        members.into_iter().try_for_each(|(_, value)| self.definition(value))
    }

    fn independent(&self, expression: &Expression) -> Result<(), Use> {
        let mut result = match expression.kind {
            Kind::Variable(variable) if self.0.contains(&variable) => {
                Err((variable, expression.span))
            }
            _ => Ok(()),
        };
        expression.for_each_child(|child| result = result.and_then(|()| self.independent(child)));
        result
    }
}
