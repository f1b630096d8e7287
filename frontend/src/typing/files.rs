//! Files as modules: the library's and the user's, each checked when it is first mentioned.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::errors::unbound_module;
use super::scope::{Entry, Members, Module, ModuleKind, Namespace, Origin, Scope};
use super::tree::{Exception, Statement, Variable};
use super::types::{Alternative, Field, Node, Type, TypeName};
use super::{Checked, Checker, Context};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::span::{FileId, Span};
use crate::syntax::{self, ast};
use crate::{Loader, library};

enum State {
    Missing,
    InProgress,
    Checked(Module),
    /// It has an error, which has been reported.
    Failed,
}

pub struct Files<'a> {
    pub sources: &'a mut Sources,
    loader: Loader<'a>,
    user: FxHashMap<String, State>,
    library: FxHashMap<String, State>,
    /// The scope that a file of the library starts in.
    pub library_scope: Scope,
    /// The same without the types that only the library may name.
    user_scope: Scope,
    pub statements: Vec<Statement>,
    pub support: FxHashMap<Arc<str>, Variable>,
    pub prologue: usize,
}

impl<'a> Files<'a> {
    pub fn new<'b: 'a>(sources: &'a mut Sources, loader: Loader<'b>) -> Self {
        Files {
            sources,
            loader,
            user: FxHashMap::default(),
            library: FxHashMap::default(),
            library_scope: Scope::default(),
            user_scope: Scope::default(),
            statements: Vec::new(),
            support: FxHashMap::default(),
            prologue: 0,
        }
    }

    /// Whether `module` is `Stdlib`, of which the other library modules count as members.
    pub fn is_stdlib(&self, module: &Module) -> bool {
        matches!(self.library.get("Stdlib"), Some(State::Checked(it)) if it.identity == module.identity)
    }

    /// Whether a file of the user's has been taken for `module`, which the library also has.
    pub fn hides_library(&self, module: &str) -> bool {
        matches!(self.user.get(module), Some(State::Checked(_)))
            && library::modules().any(|it| it == module)
    }

    /// Whether any file has had an error, after which its names are not to be trusted.
    pub fn any_failed(&self) -> bool {
        self.user.values().chain(self.library.values()).any(|state| matches!(state, State::Failed))
    }

    fn export(&mut self, prefix: &str, members: &Members) {
        for (name, entry) in &members.entries {
            match entry {
                Entry::Value(value) => {
                    if let Origin::Variable(variable) = value.origin {
                        self.support.insert(format!("{prefix}.{name}").into(), variable);
                    }
                }
                Entry::Module(Module { kind: ModuleKind::Structure(inner), .. }) => {
                    self.export(&format!("{prefix}.{name}"), inner);
                }
                _ => {}
            }
        }
    }
}

impl Checker<'_> {
    pub(super) fn program(&mut self, main: FileId) -> Checked<()> {
        let mut members = self.predefine();
        let stdlib = self.library_module(&ast::Name { text: "Stdlib".into(), span: Span::NONE })?;
        let defined = self.members(&stdlib, Span::NONE)?;
        // `Internal` checks no index, so only the library may name it.
        for (name, entry) in defined.entries.iter().filter(|(name, _)| &**name != "Internal") {
            members.add(name.clone(), entry.clone());
        }
        self.files.export("Stdlib", &defined);
        self.files.library_scope.open(&members);
        self.files.library_scope.open(&defined);
        self.files.user_scope = members.scope.clone();
        let stdlib = Module { kind: ModuleKind::Structure(Rc::new(members)), ..stdlib };
        self.files.library.insert("Stdlib".into(), State::Checked(stdlib));
        self.files.prologue = self.files.statements.len();
        let file_name = self.files.sources.get(main).map_or("", |file| file.name());
        let mut own_name = file_name.rsplit('/').next().unwrap_or("").to_owned();
        own_name.truncate(own_name.find('.').unwrap_or(own_name.len()));
        if let Some(initial) = own_name.get_mut(..1) {
            initial.make_ascii_uppercase();
        }
        self.files.user.insert(own_name, State::InProgress);
        let scope = self.files.user_scope.clone();
        self.file(main, Context { scope, unit: "Main.", ..Context::default() }).map(drop)
    }

    /// The module that `name` means when no definition in scope binds it.
    pub(super) fn file_module(&mut self, name: &ast::Name) -> Checked<Module> {
        if !name.span.is_user() || self.here.in_format {
            return self.library_module(name);
        }
        if !self.files.user.contains_key(&*name.text) {
            self.load_user_file(name)?;
        }
        let in_library = &*name.text == "Stdlib" || library::modules().any(|it| *it == *name.text);
        match &self.files.user[&*name.text] {
            State::Checked(module) => Ok(module.clone()),
            _ if in_library => self.library_module(name),
            State::Missing => {
                let mut known = self.here.scope.names(Namespace::Module);
                known.extend(library::modules().map(|name| -> &str { name }));
                Err(unbound_module(name, &known))
            }
            State::InProgress | State::Failed => {
                let message = format!("module `{}` depends on itself", name.text);
                Err(Diagnostic::error(name.span, message)
                    .with_hint("files may not mention each other in a cycle"))
            }
        }
    }

    fn load_user_file(&mut self, name: &ast::Name) -> Checked<()> {
        let found = (self.files.loader)(&name.text);
        let found = found.map_err(|reason| Diagnostic::error(name.span, reason))?;
        let Some((file_name, bytes)) = found else {
            self.files.user.insert(name.text.to_string(), State::Missing);
            return Ok(());
        };
        self.files.user.insert(name.text.to_string(), State::InProgress);
        let file = self.files.sources.add(file_name, &bytes);
        let (scope, path) = (self.files.user_scope.clone(), format!("{}.", name.text).into());
        let module = self.file(file, Context { scope, path, ..Context::default() });
        let state = module.clone().map_or(State::Failed, State::Checked);
        self.files.user.insert(name.text.to_string(), state);
        module.map(drop)
    }

    pub(super) fn library_module(&mut self, name: &ast::Name) -> Checked<Module> {
        let text = match (self.files.library.get(&*name.text), library::source(&name.text)) {
            (Some(State::Checked(module)), _) => return Ok(module.clone()),
            (None, Some(text)) => text,
            _ => return Err(unbound_module(name, &library::modules().collect::<Vec<_>>())),
        };
        self.files.library.insert(name.text.to_string(), State::InProgress);
        let file = self.files.sources.add_library(format!("{}.fl", name.text.to_lowercase()), text);
        let path = if &*name.text == "Stdlib" { String::new() } else { format!("{}.", name.text) };
        let context = Context {
            scope: self.files.library_scope.clone(),
            path: path.into(),
            unit: "Stdlib.",
            trusted: true,
            ..Context::default()
        };
        let module = self.file(file, context);
        let state = module.clone().map_or(State::Failed, State::Checked);
        self.files.library.insert(name.text.to_string(), state);
        module
    }

    fn file(&mut self, file: FileId, context: Context) -> Checked<Module> {
        let items = syntax::parse(file, self.files.sources.text(file), self.warnings)?;
        let mut statements = Vec::new();
        let members = self.within(context, |this| this.structure(&items, &mut statements))?;
        self.files.statements.append(&mut statements);
        let kind = ModuleKind::Structure(Rc::new(members));
        Ok(Module { identity: self.identities.fresh(), kind })
    }

    /// Declares the types and exceptions that the compiler itself knows, and gives those that
    /// count as members of `Stdlib`.
    fn predefine(&mut self) -> Members {
        let mut members = Members::default();
        for (text, name) in [
            ("unit", TypeName::UNIT),
            ("bool", TypeName::BOOL),
            ("char", TypeName::CHAR),
            ("int", TypeName::INT),
            ("float", TypeName::FLOAT),
            ("string", TypeName::STRING),
            ("bytes", TypeName::BYTES),
            ("exn", TypeName::EXCEPTION),
            ("array", TypeName::ARRAY),
            ("lazy_t", TypeName::LAZY),
            ("list", TypeName::LIST),
            ("option", TypeName::OPTION),
        ] {
            self.entries_of_type(text.into(), name)
                .into_iter()
                .for_each(|(name, it)| members.add(name, it));
        }
        let place = self.types.nodes.push(Node::Tuple([Type::STRING, Type::INT, Type::INT].into()));
        let mut hidden = Members::default();
        for (text, argument) in [
            ("Invalid_argument", Some(Type::STRING)),
            ("Division_by_zero", None),
            ("Lazy_undefined", None),
            ("Match_failure", Some(place)),
            ("Assert_failure", Some(place)),
        ] {
            let fields: Vec<_> = argument.into_iter().map(Field::positional).collect();
            let (name, members) = match text {
                "Lazy_undefined" => ("CamlinternalLazy.Undefined", &mut hidden),
                _ => (text, &mut members),
            };
            let exception = Exception { name: name.into(), fields: fields.clone(), local: false };
            let alternative = Rc::new(Alternative { name: text.into(), fields, inline: None });
            let id = self.exceptions.push(exception);
            members.add(text.into(), Entry::Exception(id, TypeName::EXCEPTION, alternative));
        }
        hidden.add("farray".into(), Entry::Type(TypeName::FARRAY));
        hidden.add("context".into(), Entry::Type(TypeName::CONTEXT));
        self.files.library_scope.open(&members);
        self.files.library_scope.open(&hidden);
        members
    }
}
