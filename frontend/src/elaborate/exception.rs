//! Exceptions. The whole program is known, so `exn` is one closed variant.
//!
//! A local exception is a new one each time that its declaration runs. Its constructor has a last,
//! hidden field for a *stamp*, which the declaration draws from a counter and patterns compare.

use std::rc::Rc;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::Elaborator;
use super::ground::{Alternatives, Form, Ground};
use crate::core::{
    self, Arithmetic, DataKind, Expression, Kind, Primitive, Statement, Tag, Type, TypeId, Variable,
};
use crate::span::Span;
use crate::typing::tree::{self, Constructor, ExceptionId};
use crate::typing::types::{self, TypeName};

/// The constructors of `exn` so far.
pub(super) struct Exceptions<'a> {
    declared: &'a PrimaryMap<ExceptionId, tree::Exception>,
    /// A local exception may mention type variables, and has a tag for each instance.
    tags: FxHashMap<(ExceptionId, Vec<Ground>), Tag>,
    /// For each tag, the declaration and the types of the fields, a stamp included.
    instances: Vec<(ExceptionId, Vec<Ground>)>,
    /// The stamps of the local exceptions that are in scope and in use.
    stamps: FxHashMap<ExceptionId, Variable>,
    counter: Option<Variable>,
}

impl<'a> Exceptions<'a> {
    pub fn new(declared: &'a PrimaryMap<ExceptionId, tree::Exception>) -> Self {
        let (tags, stamps) = Default::default();
        Exceptions { declared, tags, instances: Vec::new(), stamps, counter: None }
    }

    pub fn alternatives(&self) -> Alternatives {
        self.instances.iter().map(|(_, fields)| fields.clone()).collect::<Rc<_>>()
    }
}

impl Elaborator<'_> {
    pub(super) fn declare_global_exceptions(&mut self) {
        // The declarations start with the constructors that the core has by default.
        self.grounds.core.data_mut(TypeId::EXCEPTION).constructors.clear();
        for (id, exception) in self.exceptions.declared {
            if !exception.local {
                self.constructor_tag(Constructor::Exception(id));
            }
        }
    }

    pub(super) fn constructor_tag(&mut self, constructor: Constructor) -> Tag {
        let id = match constructor {
            Constructor::Tag(tag) => return tag,
            Constructor::Exception(id) => id,
        };
        let exception = &self.exceptions.declared[id];
        let mut grounds: Vec<_> =
            exception.fields.iter().map(|field| self.grounds.of(field.ty)).collect();
        let next = self.exceptions.instances.len() as Tag;
        let tag = *self.exceptions.tags.entry((id, grounds.clone())).or_insert(next);
        if tag == next {
            let mut fields = self.grounds.core_fields(&exception.fields, &grounds);
            if exception.local {
                fields.push(core::Field::positional(TypeId::INT));
                grounds.push(self.grounds.of(types::Type::INT));
            }
            let constructor = core::Constructor { name: exception.name.clone(), fields };
            self.grounds.core.data_mut(TypeId::EXCEPTION).constructors.push(constructor);
            self.exceptions.instances.push((id, grounds));
        }
        tag
    }

    /// The variable that holds the stamp, if `constructor` is a local exception.
    pub(super) fn stamp(&mut self, constructor: Constructor) -> Option<Variable> {
        let Constructor::Exception(id) = constructor else { return None };
        self.exceptions.declared[id].local.then(|| {
            *self.exceptions.stamps.entry(id).or_insert_with(|| self.names.temporary(TypeId::INT))
        })
    }

    /// The declaration of a local exception.
    pub(super) fn new_stamp(&mut self, id: ExceptionId) -> Vec<Statement> {
        let Some(stamp) = self.exceptions.stamps.remove(&id) else { return Vec::new() };
        let counter = *self.exceptions.counter.get_or_insert_with(|| {
            let ty = self.grounds.core.declare("stamps", DataKind::Record);
            let fields = vec![core::Field { name: "next".into(), ty: TypeId::INT, mutable: true }];
            let constructor = core::Constructor { name: String::new(), fields };
            self.grounds.core.data_mut(ty).constructors.push(constructor);
            self.names.temporary(ty)
        });
        let operands = [self.names.read(stamp), Expression::int(1)];
        let next = Expression::arithmetic(Arithmetic::Add, operands, TypeId::INT);
        let advance = Kind::SetField(self.names.read(counter).into(), 0, 0, next.into());
        vec![
            Statement::Let(stamp, self.names.read(counter).field(0, 0, TypeId::INT)),
            Statement::Do(Expression::new(advance, TypeId::UNIT)),
        ]
    }

    /// The definition of the counter of stamps, if any were drawn.
    pub(super) fn stamp_counter(&self) -> Option<Statement> {
        let counter = self.exceptions.counter?;
        let start = Kind::Construct(0, vec![Expression::int(0)]);
        Some(Statement::Let(counter, Expression::new(start, self.names.variables[counter].ty)))
    }

    /// Raises `Match_failure` or `Assert_failure` for the code at `span`.
    pub(super) fn located_failure(
        &mut self,
        id: ExceptionId,
        ty: TypeId,
        span: Span,
    ) -> Expression {
        let file = self.sources.get(span.file);
        let name = Expression::string(file.map_or("", |file| file.name()));
        let (line, column) = file.map_or((0, 0), |file| file.line_and_byte(span.start));
        let place = vec![name, Expression::int(line.into()), Expression::int(column.into())];
        let triple = self.grounds.core.tuple(&[TypeId::STRING, TypeId::INT, TypeId::INT]);
        let place = Expression::new(Kind::Construct(0, place), triple);
        let tag = self.constructor_tag(Constructor::Exception(id));
        Expression::new(Kind::Construct(tag, vec![place]), TypeId::EXCEPTION).at(span).raise(ty)
    }

    /// The text with which OCaml reports the uncaught exception in `variable`.
    ///
    /// The library asks for it once, in `Stdlib`, which is elaborated after every other file.
    pub(super) fn exception_text(&mut self, variable: Variable) -> Expression {
        let tags = 0..self.exceptions.instances.len() as Tag;
        let cases = tags.map(|tag| (tag.into(), self.constructor_text(variable, tag))).collect();
        self.names.read(variable).switch(cases, Some(Expression::string("_")), TypeId::STRING)
    }

    fn constructor_text(&mut self, variable: Variable, tag: Tag) -> Expression {
        let (id, mut grounds) = self.exceptions.instances[tag as usize].clone();
        let exception = &self.exceptions.declared[id];
        grounds.truncate(exception.fields.len());
        let (mut record, mut tag) = (self.names.read(variable), tag);
        if matches!(id, ExceptionId::MATCH_FAILURE | ExceptionId::ASSERT_FAILURE) {
            record = record.field(tag, 0, self.grounds.core_type(grounds[0]));
            (tag, grounds) = (0, self.grounds.alternatives(grounds[0])[0].clone());
        }
        let mut text = Expression::string(if grounds.is_empty() { &exception.name } else { ")" });
        for (index, &ground) in grounds.iter().enumerate().rev() {
            let field = record.clone().field(tag, index as u32, self.grounds.core_type(ground));
            let lead = if index == 0 { format!("{}(", exception.name) } else { ", ".into() };
            for piece in [self.argument_text(field, ground), Expression::string(lead)] {
                text = self.support("Stdlib.^").apply([piece, text], TypeId::STRING);
            }
        }
        text
    }

    /// OCaml shows what its representation tells: a number for anything immediate, the text of
    /// strings and floats, and `_` for other blocks.
    fn argument_text(&mut self, argument: Expression, ground: Ground) -> Expression {
        let (function, operand) = match self.grounds.core[argument.ty] {
            Type::Int => ("Stdlib.string_of_int", argument),
            Type::Unit | Type::Bool | Type::Char => (
                "Stdlib.string_of_int",
                Expression::arithmetic(Arithmetic::Retype, [argument], TypeId::INT),
            ),
            Type::Float => ("Stdlib.string_of_float", argument),
            Type::String => ("Stdlib.Internal.quoted", argument),
            _ if matches!(self.grounds.form(ground), Form::Named(TypeName::BYTES, _)) => (
                "Stdlib.Internal.quoted",
                Expression::primitive(Primitive::Reinterpret, [argument], TypeId::STRING),
            ),
            _ => {
                let alternatives = self.grounds.alternatives(ground);
                let constants = (0..).zip(alternatives.iter()).filter(|(_, one)| one.is_empty());
                let number = |(rank, (tag, _))| (tag, Expression::string(format!("{rank}")));
                let cases: Vec<_> = constants.enumerate().map(number).collect();
                let block = Expression::string("_");
                if cases.is_empty() {
                    return block;
                }
                return argument.switch(cases, Some(block), TypeId::STRING);
            }
        };
        self.support(function).apply([operand], TypeId::STRING)
    }
}
