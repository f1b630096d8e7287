//! Call by value for the library's imperative code, under call by need.
//!
//! A delayed read of a hash table or an array would see whatever had been stored by the time it was
//! forced. So after a line `[@@@strict]` in a library file, a function evaluates its parameters on
//! entry, and `let`-bound values, arguments and fields are evaluated where they stand. This pass
//! writes that out with [`Statement::Do`], which forces in every order.

use cranelift_entity::PrimaryMap;

use crate::core::{Binder, Expression, Kind, Program, Statement, Types, Variable};
use crate::source::Sources;
use crate::span::{FileId, Span};

const MARKER: &str = "\n[@@@strict]\n";

/// Makes the strict parts of the library evaluate by value, whatever the order.
pub fn evaluate_strict_code_by_value(program: &mut Program, sources: &Sources) {
    let files = (FileId::FIRST_LIBRARY.0..).map_while(|index| sources.get(FileId(index)));
    let mut pass = Pass {
        markers: files.map(|file| file.text().find(MARKER)).collect(),
        types: &program.types,
        variables: &mut program.variables,
    };
    let mut rest = program.statements.split_off(program.prologue);
    pass.statements(&mut program.statements);
    program.prologue = program.statements.len();
    pass.statements(&mut rest);
    program.statements.append(&mut rest);
}

struct Pass<'a> {
    /// For each library file, the offset from which it is strict.
    markers: Vec<Option<usize>>,
    types: &'a Types,
    variables: &'a mut PrimaryMap<Variable, Binder>,
}

impl Pass<'_> {
    fn is_strict(&self, span: Span) -> bool {
        let file = span.file.0.checked_sub(FileId::FIRST_LIBRARY.0);
        let marker = file.and_then(|file| *self.markers.get(file as usize)?);
        marker.is_some_and(|marker| span.start as usize > marker)
    }

    /// Whether it makes no difference when the expression is evaluated.
    fn can_wait(&self, expression: &Expression) -> bool {
        match &expression.kind {
            Kind::Int(_)
            | Kind::Float(_)
            | Kind::String(_)
            | Kind::Variable(_)
            | Kind::Lambda(_) => true,
            Kind::Field(record, tag, index) => {
                !self.types.fields(record.ty, *tag)[*index as usize].mutable
                    && self.can_wait(record)
            }
            _ => false,
        }
    }

    fn force(&self, variable: Variable) -> Statement {
        Statement::Do(Expression::variable(variable, self.variables[variable].ty))
    }

    fn statements(&mut self, statements: &mut Vec<Statement>) {
        for mut statement in std::mem::take(statements) {
            statement.for_each_child_mut(|child| self.expression(child));
            let forcing = match &statement {
                Statement::Let(variable, value) if !self.can_wait(value) => {
                    let spans = [value.span, self.variables[*variable].span];
                    spans
                        .into_iter()
                        .any(|span| self.is_strict(span))
                        .then(|| self.force(*variable))
                }
                _ => None,
            };
            statements.push(statement);
            statements.extend(forcing);
        }
    }

    fn expression(&mut self, expression: &mut Expression) {
        if let Kind::Block(statements, result) = &mut expression.kind {
            self.statements(statements);
            return self.expression(result);
        }
        expression.for_each_child_mut(|child| self.expression(child));
        if !self.is_strict(expression.span) {
            return;
        }
        let before = match &mut expression.kind {
            Kind::Lambda(lambda) => {
                let forcing: Vec<_> = lambda.parameters.iter().map(|&x| self.force(x)).collect();
                lambda.body = lambda.body.take().after(forcing);
                return;
            }
            Kind::Apply(_, operands) | Kind::Construct(_, operands) | Kind::Exit(_, operands) => {
                self.name_operands(operands.iter_mut())
            }
            Kind::List(elements, tail) => {
                self.name_operands(elements.iter_mut().chain([&mut **tail]))
            }
            _ => return,
        };
        *expression = expression.take().after(before);
    }

    /// Replaces each operand that cannot wait by a variable, and gives the statements that bind and
    /// force those variables.
    fn name_operands<'e>(
        &mut self,
        operands: impl Iterator<Item = &'e mut Expression>,
    ) -> Vec<Statement> {
        let mut statements = Vec::new();
        for operand in operands {
            if !self.can_wait(operand) {
                let variable = self.variables.push(Binder::temporary(operand.ty));
                let name = Expression::variable(variable, operand.ty).at(operand.span);
                let value = std::mem::replace(operand, name);
                statements.extend([Statement::Let(variable, value), self.force(variable)]);
            }
        }
        statements
    }
}
