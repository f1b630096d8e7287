//! Type inference: from syntax to a typed, polymorphic, module-free tree.
//!
//! This is Hindley-Milner inference in checking mode: every expression is checked against the type
//! expected of it, which may still be a variable. What is already known thus flows inwards, where
//! it chooses among fields and constructors of one name, turns literals into formats, and keeps
//! errors close to their cause.
//!
//! Modules exist only here. A structure adds its statements to the block around it and leaves a
//! table of names; a functor is a closure whose body is checked again at each application.

mod annotation;
mod application;
mod binding;
mod branching;
mod clash;
mod coverage;
mod declaration;
mod errors;
mod expression;
mod extension;
mod files;
mod function;
mod functor;
mod location;
mod lookup;
mod matching;
mod pattern;
mod record;
mod recursion;
mod scope;
mod show;
mod signature;
mod structure;
mod table;
pub mod tree;
pub mod types;
mod unify;
mod variance;

use std::sync::Arc;

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use self::files::Files;
use self::functor::{Identities, Identity};
use self::scope::Scope;
use self::tree::{
    Binder, Constructor, Exception, ExceptionId, External, ExternalId, Program, Variable,
};
use self::types::{Level, Type, TypeName, Types};
use crate::Loader;
use crate::core::Order;
use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::span::{FileId, Span};
use crate::syntax::ast::Symbol;

/// The most distinct parts that one type may have.
pub const TYPE_SIZE_LIMIT: usize = 20_000;

/// The most applications of functors and uses of named signatures, those inside functors included.
pub const EXPANSION_LIMIT: usize = 20_000;

/// The most names that all uses of `include` may copy between them.
pub const INCLUSION_LIMIT: usize = 2_000_000;

type Checked<T> = Result<T, Diagnostic>;

/// Checks the file `main` and all that it mentions.
pub fn check(
    sources: &mut Sources,
    main: FileId,
    order: Order,
    loader: Loader<'_>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Program, Vec<Diagnostic>> {
    let mut checker = Checker {
        order,
        types: Types::default(),
        variables: PrimaryMap::new(),
        externals: PrimaryMap::new(),
        exceptions: PrimaryMap::new(),
        inline_records: FxHashMap::default(),
        specified: FxHashSet::default(),
        restricted: FxHashSet::default(),
        identities: Identities::default(),
        included: 0,
        files: Files::new(sources, loader),
        here: Context::default(),
        warnings,
        errors: Vec::new(),
    };
    let outcome = checker.program(main);
    let Checker { types, variables, externals, exceptions, files, warnings, mut errors, .. } =
        checker;
    errors.extend(outcome.err());
    warnings.sort_by_key(|warning| warning.span);
    warnings.dedup();
    if !errors.is_empty() {
        return Err(errors);
    }
    let Files { statements, support, prologue, .. } = files;
    Ok(Program { order, types, variables, externals, exceptions, statements, support, prologue })
}

struct Checker<'a> {
    order: Order,
    types: Types,
    variables: PrimaryMap<Variable, Binder>,
    externals: PrimaryMap<ExternalId, External>,
    exceptions: PrimaryMap<ExceptionId, Exception>,
    /// The constructor that each inline record belongs to.
    inline_records: FxHashMap<TypeName, Constructor>,
    /// The types declared by signatures that no module has been matched against yet.
    specified: FxHashSet<TypeName>,
    /// The variables that the value restriction kept from being polymorphic.
    restricted: FxHashSet<Variable>,
    identities: Identities,
    /// How many names `include` has copied.
    included: usize,
    files: Files<'a>,
    here: Context,
    warnings: &'a mut Vec<Diagnostic>,
    /// The errors after which checking went on.
    errors: Vec<Diagnostic>,
}

/// What depends on the place being checked.
#[derive(Clone, Default)]
struct Context {
    scope: Scope,
    level: Level,
    /// The `'a`s of the current structure item, and the level at which they live.
    type_variables: Vec<(Symbol, Type)>,
    item_level: Level,
    /// The variables of the enclosing `let rec`s that are annotated as polymorphic.
    quantified_recursion: Vec<Variable>,
    /// The functions whose definitions enclose this place.
    defining: Vec<Symbol>,
    /// Whether a `(type a)` is in scope.
    locally_abstract: bool,
    /// Whether this is inside an expression, and so may run many times.
    local: bool,
    /// The enclosing modules, each followed by a dot.
    path: Symbol,
    /// The module name of the file, if `path` leaves it out.
    unit: &'static str,
    /// The innermost functor application.
    application: Identity,
    /// Whether this code has been checked before, or is the library's. It then gets no warnings,
    /// and its functors are checked only when they are applied.
    trusted: bool,
    /// Whether this is the expansion of a format, whose module names are the library's.
    in_format: bool,
}

impl Checker<'_> {
    fn fresh(&mut self) -> Type {
        self.types.variable(self.here.level)
    }

    fn new_variable(&mut self, name: &str, ty: Type, span: Span) -> Variable {
        self.variables.push(Binder { name: Arc::from(name), ty, span })
    }

    /// Runs `check`, and then forgets the names that it brought into scope.
    fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let scope = self.here.scope.clone();
        let result = check(self);
        self.here.scope = scope;
        result
    }

    /// Runs `check` in another context.
    fn within<T>(&mut self, context: Context, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.here, context);
        let result = check(self);
        self.here = outer;
        result
    }

    /// Runs `check` one level deeper, so that the variables it makes can be generalised.
    fn deeper<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        self.here.level += 1;
        let result = check(self);
        self.here.level -= 1;
        result
    }
}
