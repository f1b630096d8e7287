//! Conversion of the core to continuation-passing style, by value in either direction
//! (Fradet's V and V_r, Figure 8). Nothing after it knows the evaluation order.
//!
//! It also makes functions first-order: [`scope`] lifts every lambda to the top, and [`arity`]
//! decides how many arguments the closures of each type take.

mod apply;
mod arity;
mod builder;
mod expression;
mod lazy;
mod primitive;
mod scope;
mod statement;

use std::sync::Arc;

use cranelift_entity::{EntityRef, PrimaryMap};
use fcc_frontend::core;
use rustc_hash::FxHashMap;

use self::builder::{Builder, Target};
use self::scope::{Lifted, Place, Scope};
use crate::ir::*;

/// Converts a by-value program. Under [`Order::Need`] its delays must already be explicit, and
/// what is left is evaluated from left to right.
pub fn convert(source: &core::Program, order: Order) -> Result<Program, Diagnostic> {
    let scope = Scope::of(source)?;
    // A lifted function's index is its `FunctionId`.
    let mut functions: PrimaryMap<FunctionId, Function> =
        scope.lifted.iter().map(|_| Function::new("", &[])).collect();
    let main = functions.push(Function::new("main", &[]));
    let program = Program {
        types: source.types.clone(),
        functions,
        main,
        globals: scope.globals.values().map(|&name| source.variables[name].clone()).collect(),
        constants: Constants::default(),
        sites: PrimaryMap::new(),
        origins: PrimaryMap::new(),
        inlinings: Inlinings::default(),
    };
    let mut converter = Converter {
        source,
        scope: &scope,
        backwards: order == Order::Right,
        program,
        sites: FxHashMap::default(),
        origins: FxHashMap::default(),
        helpers: FxHashMap::default(),
    };
    for (index, lifted) in scope.lifted.iter().enumerate() {
        converter.program.functions[FunctionId::new(index)] = converter.function(lifted);
    }
    converter.program.functions[main] = converter.main();
    Ok(converter.program)
}

/// What the conversions of all functions share.
struct Converter<'a> {
    source: &'a core::Program,
    scope: &'a Scope<'a>,
    /// Whether operands are evaluated from right to left.
    backwards: bool,
    program: Program,
    sites: FxHashMap<Span, SiteId>,
    origins: FxHashMap<Span, OriginId>,
    helpers: FxHashMap<Helper, FunctionId>,
}

/// A function that the conversion makes up, once for all its uses.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Helper {
    /// Takes further arguments for a known function that has been given this many.
    Curry(FunctionId, usize),
    /// Takes further arguments for a closure of this type that has been given this many.
    CurryClosure(TypeId, usize),
    /// Runs a lazy value of this type.
    Force(TypeId),
    /// Stands in for the code of a lazy value of this type that raised.
    RaiseAgain(TypeId),
}

impl<'a> Converter<'a> {
    fn function(&mut self, lifted: &Lifted<'a>) -> Function {
        let origin = self.origin(lifted);
        let mut builder = Builder::new(self, lifted.name.clone(), &[lifted.body.ty]);
        builder.function.origin = origin;
        builder.enclosing = lifted.enclosing.clone();
        let entry = builder.function.entry;
        for &variable in builder.scope.captured(lifted).iter().chain(lifted.parameters) {
            builder.declare(entry, variable);
        }
        if let core::Kind::Lazy(_) = lifted.expression.kind {
            builder.function.add_parameter(entry, TypeId::UNIT);
        }
        builder.flow(lifted.body, Target::Return);
        builder.function
    }

    fn origin(&mut self, lifted: &Lifted<'a>) -> Option<OriginId> {
        let core::Kind::Lambda(lambda) = &lifted.expression.kind else { return None };
        let span = lifted.expression.span;
        let binder = |&parameter| self.source.variables[parameter].clone();
        let origin = || Origin {
            name: lambda.name.clone(),
            span,
            parameters: lambda.parameters.iter().map(binder).collect(),
            recursive: lifted.recursive,
            inplace: lambda.inplace,
            noinline: lambda.noinline,
        };
        (span != Span::NONE).then(|| {
            *self.origins.entry(span).or_insert_with(|| self.program.origins.push(origin()))
        })
    }

    fn main(&mut self) -> Function {
        let source = self.source;
        let mut builder = Builder::new(self, "main", &[]);
        let (prologue, statements) = source.statements.split_at(source.prologue);
        prologue.iter().for_each(|statement| builder.statement(statement));
        let report = builder.head(&source.on_uncaught);
        let catch = builder.function.new_continuation();
        let exception = builder.function.add_parameter(catch, TypeId::EXCEPTION);
        builder.under_handler(catch, |builder| {
            statements.iter().for_each(|statement| builder.statement(statement));
            builder.end(Transfer::Return(Atoms::new(), Span::NONE));
        });
        builder.current = catch;
        let after = builder.function.new_continuation();
        builder.apply(report, vec![exception.into()], Target::Discard(after), Span::NONE);
        builder.function[after].transfer = Transfer::Return(Atoms::new(), Span::NONE);
        builder.function
    }

    fn site(&mut self, span: Span, function: &Arc<str>) -> SiteId {
        let site = || Site { span, function: function.clone() };
        *self.sites.entry(span).or_insert_with(|| self.program.sites.push(site()))
    }

    /// The function for `key`, which `build` writes the first time.
    fn helper(
        &mut self,
        key: Helper,
        name: &str,
        result: TypeId,
        build: impl FnOnce(&mut Builder<'_, 'a>),
    ) -> FunctionId {
        if let Some(&id) = self.helpers.get(&key) {
            return id;
        }
        let mut builder = Builder::new(self, name, &[result]);
        build(&mut builder);
        let function = builder.function;
        let id = self.program.functions.push(function);
        self.helpers.insert(key, id);
        id
    }

    /// The type of what stands for a variable: its value, or the cell that holds it.
    fn carrier(&mut self, variable: core::Variable) -> TypeId {
        let ty = self.source.variables[variable].ty;
        match self.scope.places[variable] {
            Place::Cell => self.program.types.intern(Type::Array(ty)),
            _ => ty,
        }
    }
}
