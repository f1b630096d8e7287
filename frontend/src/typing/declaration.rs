//! Declarations of types and externals.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::annotation::Unknown;
use super::errors::distinct;
use super::scope::{Entry, FieldOwners, Origin, Value};
use super::tree::{Constructor, External};
use super::types::{Alternative, Body, Equation, Field, GENERIC, Node, Shape, Type, TypeName};
use super::{Checked, Checker};
use crate::core::Purity;
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{self, ConstructorArguments, Symbol, TypeDefinition, TypeKind};

type Parameters = [(Symbol, Type)];

impl Checker<'_> {
    /// Declares a group of types, without bringing them into scope.
    pub(super) fn type_group(&mut self, group: &ast::TypeGroup) -> Checked<Vec<TypeName>> {
        distinct(group.declarations.iter().map(|declaration| &declaration.name), "type")?;
        let declare = |declaration: &ast::TypeDeclaration| {
            let name = format!("{}{}", self.here.path, declaration.name.text);
            self.types.declare(name, declaration.parameters.len())
        };
        let names: Vec<_> = group.declarations.iter().map(declare).collect();
        let pairs = || group.declarations.iter().zip(names.iter().copied());
        self.scoped(|this| {
            for (declaration, name) in pairs().filter(|_| group.recursive) {
                this.here.scope.add(declaration.name.text.clone(), Entry::Type(name));
            }
            pairs().try_for_each(|(declaration, name)| this.define_type(declaration, name))
        })?;
        let mut finished = names.iter().map(|&name| (name, None)).collect();
        if let Some((cyclic, _)) = pairs().find(|&(_, name)| self.is_cyclic(name, &mut finished)) {
            let message = format!("the type alias `{}` is cyclic", cyclic.name.text);
            return Err(Diagnostic::error(cyclic.name.span, message)
                .with_hint("recursion must pass through a variant or a record"));
        }
        for (declaration, name) in pairs() {
            self.types.shorten_alias(name);
            if !self.agrees_with_its_manifest(name) {
                let message = "this definition differs from that of the type it is said to equal";
                return Err(Diagnostic::error(declaration.name.span, message));
            }
            if self.here.locally_abstract {
                self.types.declarations[name].captured = self.captured_by(name);
            }
        }
        self.types.infer_variance(&names);
        Ok(names)
    }

    /// The names that declaring the type `name` as `text` brings into scope.
    pub(super) fn entries_of_type(&self, text: Symbol, name: TypeName) -> Vec<(Symbol, Entry)> {
        let mut entries = vec![(text, Entry::Type(name))];
        match &self.types.declarations[name].body {
            Body::Abstract | Body::Extensible => {}
            Body::Variant(alternatives) => entries.extend(
                (alternatives.iter().zip(0..))
                    .map(|(it, tag)| (it.name.as_ref().into(), Entry::Constructor(name, tag))),
            ),
            Body::Record(fields) => {
                let entry = Entry::Field(Rc::new(FieldOwners { record: name, earlier: None }));
                entries.extend(fields.iter().map(|it| (it.name.as_ref().into(), entry.clone())));
            }
        }
        entries
    }

    /// The written names of the parameters of `name`, with their variables.
    pub(super) fn parameters(
        &self,
        written: &[ast::Name],
        name: TypeName,
    ) -> Checked<Vec<(Symbol, Type)>> {
        distinct(written.iter().filter(|it| &*it.text != "_"), "type parameter")?;
        let variables = self.types.declarations[name].parameters.iter().copied();
        Ok(written.iter().map(|parameter| parameter.text.clone()).zip(variables).collect())
    }

    fn define_type(&mut self, declaration: &ast::TypeDeclaration, name: TypeName) -> Checked<()> {
        let parameters = self.parameters(&declaration.parameters, name)?;
        self.types.declarations[name].private =
            declaration.private && !matches!(declaration.definition, TypeDefinition::Extensible);
        if let Some(manifest) = &declaration.manifest {
            let manifest = self.closed_type(manifest, &parameters, Unknown::Unbound)?;
            self.types.declarations[name].equation = Equation::Manifest(manifest);
        }
        let body = match &declaration.definition {
            TypeDefinition::Abstract => Body::Abstract,
            TypeDefinition::Extensible => Body::Extensible,
            TypeDefinition::Record(fields) => {
                Body::Record(self.fields(fields, &parameters)?.into())
            }
            TypeDefinition::Variant(constructors) => {
                distinct(constructors.iter().map(|constructor| &constructor.name), "constructor")?;
                let alternatives = constructors.iter().zip(0..).map(|(constructor, tag)| {
                    self.alternative(constructor, name, Constructor::Tag(tag), &parameters)
                });
                Body::Variant(alternatives.collect::<Checked<_>>()?)
            }
        };
        self.types.declarations[name].set_body(body);
        Ok(())
    }

    fn fields(
        &mut self,
        fields: &[ast::FieldDeclaration],
        parameters: &Parameters,
    ) -> Checked<Vec<Field>> {
        distinct(fields.iter().map(|field| &field.name), "field")?;
        let field = |field: &ast::FieldDeclaration| {
            let ty = self.closed_type(&field.ty, parameters, Unknown::Unbound)?;
            Ok(Field { name: field.name.text.as_ref().into(), ty, mutable: field.mutable })
        };
        fields.iter().map(field).collect()
    }

    pub(super) fn alternative(
        &mut self,
        declaration: &ast::ConstructorDeclaration,
        owner: TypeName,
        constructor: Constructor,
        parameters: &Parameters,
    ) -> Checked<Alternative> {
        let name = declaration.name.text.as_ref().into();
        match &declaration.arguments {
            ConstructorArguments::Tuple(arguments) => {
                let argument = |ty| self.closed_type(ty, parameters, Unknown::Unbound);
                let fields = arguments.iter().map(argument).map(|ty| ty.map(Field::positional));
                Ok(Alternative { name, fields: fields.collect::<Checked<_>>()?, inline: None })
            }
            ConstructorArguments::Record(fields) => {
                let fields = self.fields(fields, parameters)?;
                let mut record = self.types.declarations[owner].clone();
                record.name = format!("{}.{name}", record.name);
                record.equation = Equation::Hidden(self.types.generic(owner));
                record.set_body(Body::Record(fields.as_slice().into()));
                let record = self.types.declarations.push(record);
                self.inline_records.insert(record, constructor);
                Ok(Alternative { name, fields, inline: Some(record) })
            }
        }
    }

    /// Whether expanding the alias `name` would never end. `finished` has an entry for each type
    /// of its group: whether its check is over, once it has begun.
    fn is_cyclic(
        &mut self,
        name: TypeName,
        finished: &mut FxHashMap<TypeName, Option<bool>>,
    ) -> bool {
        let (Some(state), Equation::Manifest(body)) =
            (finished.get_mut(&name), self.types.declarations[name].equation)
        else {
            return false;
        };
        if let Some(finished) = *state {
            return !finished;
        }
        *state = Some(false);
        let cyclic = self.names_in(body).into_iter().any(|inner| self.is_cyclic(inner, finished));
        finished.insert(name, Some(!cyclic));
        cyclic
    }

    /// The type constructors in a type that was written out, and so is no larger than its text.
    fn names_in(&self, ty: Type) -> Vec<TypeName> {
        let mut names = Vec::new();
        self.for_each_node(ty, |node| {
            names.extend(if let Node::Named(name, _) = node { Some(*name) } else { None });
        });
        names
    }

    fn for_each_node(&self, ty: Type, mut visit: impl FnMut(&Node)) {
        let (mut pending, mut seen) = (vec![ty], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            let node = &self.types.nodes[ty];
            match node {
                _ if !seen.insert(ty) => continue,
                Node::Variable { .. } => {}
                Node::Link(next) => pending.push(*next),
                Node::Arrow(_, from, to) => pending.extend([*from, *to]),
                Node::Tuple(parts) | Node::Named(_, parts) => pending.extend(parts.iter()),
            }
            visit(node);
        }
    }

    /// The locally abstract types that the definition of `name` depends on.
    pub(super) fn captured_by(&mut self, name: TypeName) -> Vec<Type> {
        let (mut pending, mut seen) = (vec![name], FxHashSet::default());
        let mut captured = Vec::new();
        while let Some(name) = pending.pop() {
            for (part, _) in if seen.insert(name) { self.types.parts(name) } else { Vec::new() } {
                pending.extend(self.names_in(part));
                captured.extend(self.types.variables(part).unwrap_or_default());
            }
        }
        captured
            .retain(|&it| !matches!(self.types.nodes[it], Node::Variable { level: GENERIC, .. }));
        captured.sort();
        captured.dedup();
        captured
    }

    /// In `type t = u = A | B`, whether `u` has those constructors and the same parameters.
    pub(super) fn agrees_with_its_manifest(&mut self, name: TypeName) -> bool {
        let declaration = self.types.declarations[name].clone();
        let (Equation::Manifest(manifest), Body::Variant(_) | Body::Record(_) | Body::Extensible) =
            (declaration.equation, &declaration.body)
        else {
            return true;
        };
        let Shape::Named(original, arguments) = self.types.head(manifest) else { return false };
        if !arguments.iter().map(|&it| self.types.find(it)).eq(declaration.parameters) {
            return false;
        }
        let other = self.types.declarations[original].body.clone();
        let mut same = |these: &[Field], those: &[Field]| {
            let types = self.field_types(original, &arguments, those);
            self.same_fields(these, those, &types)
        };
        match (&declaration.body, &other) {
            (Body::Extensible, Body::Extensible) => true,
            (Body::Record(these), Body::Record(those)) => same(these, those),
            (Body::Variant(these), Body::Variant(those)) if these.len() == those.len() => {
                let mut pairs = these.iter().zip(those.iter());
                pairs.all(|(this, that)| this.name == that.name && same(&this.fields, &that.fields))
            }
            _ => false,
        }
    }

    /// Whether `these` are the fields `those`, at the given types.
    pub(super) fn same_fields(&mut self, these: &[Field], those: &[Field], types: &[Type]) -> bool {
        these.len() == those.len()
            && these.iter().zip(those).zip(types).all(|((this, that), &ty)| {
                (&this.name, this.mutable) == (&that.name, that.mutable)
                    && self.types.unify(this.ty, ty).is_ok()
            })
    }

    pub(super) fn external(&mut self, external: &ast::External) -> Checked<Entry> {
        let ast::External { name, ty, symbol, attributes } = external;
        if name.span.is_user() {
            return Err(Diagnostic::error(name.span, "`external` is for the library only")
                .with_hint("an FL program cannot call C or name the compiler's primitives"));
        }
        let results = std::iter::successors(Some(ty), |ty| match &ty.kind {
            TypeKind::Arrow(_, _, result) => Some(result),
            _ => None,
        });
        let purity = attributes.iter().find_map(|attribute| match &*attribute.text {
            "pure" => Some(Purity::Pure),
            "local" => Some(Purity::Local),
            _ => None,
        });
        let origin = Origin::External(self.externals.push(External {
            name: name.text.as_ref().into(),
            symbol: symbol.text.to_string(),
            arity: results.count() - 1,
            purity: purity.unwrap_or(Purity::World),
            span: name.span,
        }));
        Ok(Entry::Value(Value { ty: self.scheme(ty)?, polymorphic: true, origin, span: name.span }))
    }
}
