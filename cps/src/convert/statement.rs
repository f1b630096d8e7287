//! Definitions, and the knots of recursive ones.

use fcc_frontend::core::{self, Expression, Kind, Statement};

use super::builder::{Builder, Target};
use super::scope::{Place, result_of};
use crate::ir::*;

impl<'a> Builder<'_, 'a> {
    pub fn statement(&mut self, statement: &'a Statement) {
        match statement {
            Statement::Do(expression) => self.effect(expression),
            Statement::Let(variable, expression) => match self.scope.places[*variable] {
                Place::Literal(_) | Place::Function(_) | Place::Alias(_) => {}
                Place::Local | Place::Cell | Place::TopLevel | Place::Global(_) => {
                    let value = self.value(expression);
                    self.define(*variable, value);
                }
            },
            Statement::LetRec(definitions) => self.recursive(definitions),
        }
    }

    /// Evaluates an expression and drops its value.
    pub fn effect(&mut self, expression: &'a Expression) {
        let after = self.function.new_continuation();
        self.flow(expression, Target::Discard(after));
        self.current = after;
    }

    /// Makes room for every value of the group, and then computes them. Cells are filled first,
    /// since a constructor may hold what is in one.
    fn recursive(&mut self, definitions: &'a [(core::Variable, Expression)]) {
        let (mut cells, mut blocks) = (Vec::new(), Vec::new());
        for (variable, expression) in definitions {
            let (ty, span) = (self.converter.carrier(*variable), expression.span);
            let (room, pending) = match self.scope.places[*variable] {
                Place::Function(_) => continue,
                Place::Cell => {
                    (self.bind(ty, Operation::Create, &[Atom::int(1)], span), &mut cells)
                }
                _ => {
                    (self.bind(ty, Operation::Reserve(tag_of(expression)), &[], span), &mut blocks)
                }
            };
            self.define(*variable, room);
            pending.push((room, expression));
        }
        for (cell, expression) in cells {
            let value = self.value(expression);
            self.perform(Operation::Store, &[cell, Atom::int(0), value], expression.span);
        }
        for (block, mut expression) in blocks {
            while let Kind::Block(statements, result) = &expression.kind {
                statements.iter().for_each(|statement| self.statement(statement));
                expression = result;
            }
            let (tag, mut operands) =
                self.outermost_constructor(expression).expect("a reserved value has fields");
            operands.insert(0, block);
            self.perform(Operation::Fill(tag), &operands, expression.span);
        }
    }
}

fn tag_of(expression: &Expression) -> Tag {
    match result_of(expression).kind {
        Kind::Construct(tag, _) => tag,
        Kind::List(..) => 1,
        _ => 0,
    }
}
