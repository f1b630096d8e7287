//! Records: which type a set of field names belongs to, and building, reading and matching one.

use std::rc::Rc;

use super::errors::{distinct, quoted_list, suggest};
use super::pattern::Bindings;
use super::scope::Namespace;
use super::tree::{Constructor, Expression, Kind, Pattern, PatternKind};
use super::types::{Body, Field, Type, TypeName};
use super::{Checked, Checker};
use crate::diagnostic::Diagnostic;
use crate::span::Span;
use crate::syntax::ast::{self, Path};

/// A record type at some arguments, and the fields that were asked for.
struct Record {
    name: TypeName,
    ty: Type,
    arguments: Rc<[Type]>,
    constructor: Constructor,
    fields: Rc<[Field]>,
    indices: Vec<usize>,
}

impl Checker<'_> {
    pub(super) fn record(
        &mut self,
        base: Option<&ast::Expression>,
        written: &[(Path, ast::Expression)],
        expected: Type,
        span: Span,
    ) -> Checked<Kind> {
        let base = base.map(|base| self.infer(base)).transpose()?;
        let known = match &base {
            Some(base) if self.record_fields(expected).is_none() => base.ty,
            _ => expected,
        };
        let paths: Vec<_> = written.iter().map(|(path, _)| path).collect();
        let name = self.choose_record(&paths, known, base.is_none())?;
        let record = self.record_instance(name, &paths, expected)?;
        self.expect(record.ty, expected, span)?;
        self.require_public(record.ty, span)?;
        let types = self.field_types(name, &record.arguments, &record.fields);
        let mut is_kept = vec![true; types.len()];
        record.indices.iter().for_each(|&index| is_kept[index] = false);
        let kept: Vec<_> = (0..types.len()).filter(|&index| is_kept[index]).collect();

        let mut statements = Vec::new();
        let mut copied = Vec::new();
        if let Some(mut base) = base {
            // The new record may differ from the old in what only its new fields determine.
            let (ty, arguments) = self.named_instance(name, base.ty);
            self.expect(base.ty, ty, base.span)?;
            self.evaluate_now(&mut base, &mut statements);
            for index in kept {
                let ty = self.types.apply(name, &arguments, record.fields[index].ty);
                self.expect(ty, types[index], base.span)?;
                let kind = Kind::Field(Box::new(base.clone()), record.constructor, index as u32);
                copied.push((index, Expression { kind, ty, span: base.span }));
            }
        } else if !kept.is_empty() {
            let names = quoted_list(kept.iter().map(|&index| &*record.fields[index].name));
            let noun = if kept.len() == 1 { "field" } else { "fields" };
            return Err(Diagnostic::error(span, format!("this record lacks the {noun} {names}")));
        }
        let mut operands = Vec::new();
        for ((_, value), &index) in written.iter().zip(&record.indices) {
            operands.push((index, self.check(value, types[index])?));
        }
        self.keep_written_order(&mut operands, &mut statements);
        operands.append(&mut copied);
        operands.sort_by_key(|(index, _)| *index);
        let operands = operands.into_iter().map(|(_, value)| value).collect();
        Ok(Kind::Construct(record.constructor, operands).after(statements, expected, span))
    }

    /// `record.path`, or `record.path <- value`; and its type.
    pub(super) fn field(
        &mut self,
        record: &ast::Expression,
        path: &Path,
        value: Option<&ast::Expression>,
    ) -> Checked<(Kind, Type)> {
        let base = Box::new(self.infer(record)?);
        let name = self.choose_record(&[path], base.ty, false)?;
        let Record { ty, arguments, constructor, fields, indices, .. } =
            self.record_instance(name, &[path], base.ty)?;
        self.expect(base.ty, ty, base.span)?;
        let (index, field) = (indices[0] as u32, &fields[indices[0]]);
        let ty = self.types.apply(name, &arguments, field.ty);
        let Some(value) = value else { return Ok((Kind::Field(base, constructor, index), ty)) };
        self.require_public(base.ty, path.span())?;
        if !field.mutable {
            let name = &field.name;
            return Err(Diagnostic::error(path.span(), format!("field `{name}` is not mutable"))
                .with_hint(format!(
                    "declare it as `mutable {name}`, or make a new record with `{{ … with {name} = … }}`"
                )));
        }
        Ok((Kind::SetField(base, constructor, index, Box::new(self.check(value, ty)?)), Type::UNIT))
    }

    pub(super) fn record_pattern(
        &mut self,
        written: &[(Path, ast::Pattern)],
        expected: Type,
        span: Span,
        bindings: &mut Bindings,
    ) -> Checked<PatternKind> {
        let paths: Vec<_> = written.iter().map(|(path, _)| path).collect();
        let name = self.choose_record(&paths, expected, false)?;
        let record = self.record_instance(name, &paths, expected)?;
        self.expect_pattern(record.ty, expected, span)?;
        let types = self.field_types(record.name, &record.arguments, &record.fields);
        let any = |ty| Pattern { kind: PatternKind::Any, ty, span };
        let mut parts: Vec<_> = types.into_iter().map(any).collect();
        for ((_, pattern), index) in written.iter().zip(record.indices) {
            parts[index] = self.pattern(pattern, parts[index].ty, bindings)?;
        }
        Ok(PatternKind::Construct(record.constructor, parts))
    }

    /// Whether a value of type `ty` that is made by `constructor` can be assigned to.
    pub(super) fn has_mutable_field(&mut self, ty: Type, constructor: Constructor) -> bool {
        let name = self.types.head_name(ty);
        let fields = match (constructor, name.map(|name| &self.types.declarations[name].body)) {
            (Constructor::Exception(id), _) => &self.exceptions[id].fields[..],
            (Constructor::Tag(tag), Some(Body::Variant(all))) => &all[tag as usize].fields,
            (_, Some(Body::Record(fields))) => fields,
            (_, Some(Body::Abstract | Body::Extensible) | None) => &[],
        };
        fields.iter().any(|field| field.mutable)
    }

    pub(super) fn require_public(&mut self, ty: Type, span: Span) -> Checked<()> {
        match self.types.head_name(ty).map(|name| &self.types.declarations[name]) {
            Some(declaration) if declaration.private => {
                let message = format!("type `{}` is private", declaration.name);
                Err(Diagnostic::error(span, message)
                    .with_hint("its values can be read, but not built or changed"))
            }
            _ => Ok(()),
        }
    }

    fn record_fields(&mut self, ty: Type) -> Option<(TypeName, Rc<[Field]>)> {
        let name = self.types.head_name(ty)?;
        match &self.types.declarations[name].body {
            Body::Record(fields) => Some((name, fields.clone())),
            Body::Abstract | Body::Variant(_) | Body::Extensible => None,
        }
    }

    /// The type `known` if it is a record; else the latest that has all of `paths`, and no other
    /// fields if they are `complete`; else the one that explains the mistake best.
    fn choose_record(&mut self, paths: &[&Path], known: Type, complete: bool) -> Checked<TypeName> {
        // One qualified field qualifies them all.
        let leader = paths.iter().find(|path| !path.modules.is_empty()).unwrap_or(&paths[0]);
        let scope = self.scope_of(leader)?;
        if let Some((name, _)) = self.record_fields(known) {
            return Ok(name);
        }
        let Some(latest) = scope.field_owners(&leader.name.text).next() else {
            return Err(self.unbound(Namespace::Field, leader, &scope));
        };
        let mut partial = None;
        for owner in scope.field_owners(&leader.name.text) {
            let positions = &self.types.declarations[owner].positions;
            if paths.iter().all(|path| positions.contains_key(&*path.name.text)) {
                if !complete || positions.len() == paths.len() {
                    return Ok(self.types.original(owner));
                }
                partial.get_or_insert(owner);
            }
        }
        Ok(self.types.original(partial.unwrap_or(latest)))
    }

    fn record_instance(&mut self, name: TypeName, paths: &[&Path], like: Type) -> Checked<Record> {
        distinct(paths.iter().map(|path| &path.name), "field")?;
        let declaration = &self.types.declarations[name];
        let Body::Record(fields) = declaration.body.clone() else { unreachable!("a record") };
        let index = |path: &&Path| {
            let ast::Name { text, span } = &path.name;
            declaration.positions.get(&**text).copied().ok_or_else(|| {
                let message = format!("type `{}` has no field `{text}`", declaration.name);
                let names: Vec<_> = fields.iter().map(|field| &*field.name).collect();
                let error = suggest(Diagnostic::error(*span, message), text, &names);
                error.with_hint(format!("it has {}", quoted_list(names.into_iter())))
            })
        };
        let indices = paths.iter().map(index).collect::<Checked<_>>()?;
        let constructor = self.inline_records.get(&name).copied().unwrap_or(Constructor::Tag(0));
        let (ty, arguments) = self.named_instance(name, like);
        Ok(Record { name, ty, arguments, constructor, fields, indices })
    }
}
