//! Ground types: the source's types with no variables left, each with its type in the core.
//!
//! They keep what the core forgets and elaboration still needs: the arguments of a declared type,
//! from which an instance is found, and the difference between `bytes` and `char array`.

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::core::{self, DataKind, TypeId};
use crate::typing::types::{Body, Field, Shape, Type, TypeName, Types, Variance};

/// The name of an instance of a declared type lists its arguments only up to this length.
const LONGEST_NAME: usize = 60;

/// An interned ground type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ground(u32);
entity_impl!(Ground, "ground");

/// The outermost form of a ground type.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Form {
    /// A type without values.
    Void,
    Function(Ground, Ground),
    Tuple(Rc<[Ground]>),
    /// The arguments, followed by the locally abstract types that the declaration captured.
    Named(TypeName, Rc<[Ground]>),
}

impl Ground {
    pub const UNIT: Ground = Ground(0);
    pub const VOID: Ground = Ground(1);
}

/// The types of the fields of each constructor of a data type.
pub type Alternatives = Rc<[Vec<Ground>]>;

/// What [`Grounds::leave`] takes to undo the bindings made since [`Grounds::enter`].
#[must_use]
pub struct Scope(usize);

/// A translation of one node of the source's type graph.
#[derive(Clone, Copy)]
struct Translation {
    ground: Ground,
    /// The substitution for which it holds; `None` if the type has no variables.
    epoch: Option<u64>,
}

/// The ground types, and the substitution under which the source's types are now read.
pub struct Grounds<'a> {
    source: &'a mut Types,
    pub core: core::Types,
    forms: PrimaryMap<Ground, (Form, TypeId)>,
    interned: FxHashMap<Form, Ground>,
    alternatives: SecondaryMap<Ground, Option<Alternatives>>,
    substitution: FxHashMap<Type, Ground>,
    /// The variables of `substitution`, in the order in which they were bound.
    trail: Vec<Type>,
    /// Changes whenever `substitution` does.
    epoch: u64,
    translations: SecondaryMap<Type, Option<Translation>>,
}

impl<'a> Grounds<'a> {
    pub fn new(source: &'a mut Types) -> Self {
        let mut grounds = Grounds {
            source,
            core: core::Types::default(),
            forms: PrimaryMap::new(),
            interned: FxHashMap::default(),
            alternatives: SecondaryMap::new(),
            substitution: FxHashMap::default(),
            trail: Vec::new(),
            epoch: 0,
            translations: SecondaryMap::new(),
        };
        grounds.intern(Form::Named(TypeName::UNIT, Rc::new([])));
        grounds.intern(Form::Void);
        grounds
    }

    pub fn form(&self, ground: Ground) -> &Form {
        &self.forms[ground].0
    }

    pub fn core_type(&self, ground: Ground) -> TypeId {
        self.forms[ground].1
    }

    /// `ty` under the substitution. A variable that it does not bind is `unit`.
    pub fn of(&mut self, ty: Type) -> Ground {
        self.translate(ty).ground
    }

    /// The core's type for `ty` under the substitution.
    pub fn core_of(&mut self, ty: Type) -> TypeId {
        let ground = self.of(ty);
        self.core_type(ground)
    }

    /// Like `core_of`, for a data type whose constructors are about to be used.
    pub fn data_of(&mut self, ty: Type) -> TypeId {
        let ground = self.of(ty);
        self.alternatives(ground);
        self.core_type(ground)
    }

    pub fn enter(&self) -> Scope {
        Scope(self.trail.len())
    }

    pub fn leave(&mut self, scope: Scope) {
        for variable in self.trail.drain(scope.0..) {
            self.substitution.remove(&variable);
            self.epoch += 1;
        }
    }

    /// Binds the unbound variables of `ty` to their counterparts in `ground`.
    pub fn bind(&mut self, ty: Type, ground: Ground) {
        let mut visited = FxHashSet::default();
        let mut pending = vec![(ty, ground)];
        while let Some((ty, ground)) = pending.pop() {
            let shape = self.source.expose(ty);
            if !visited.insert(self.source.find(ty)) {
                continue;
            }
            match (shape, self.form(ground)) {
                (Shape::Variable(variable), _) if !self.substitution.contains_key(&variable) => {
                    self.substitution.insert(variable, ground);
                    self.trail.push(variable);
                    self.epoch += 1;
                }
                (Shape::Arrow(_, from, to), &Form::Function(ground_from, ground_to)) => {
                    pending.extend([(from, ground_from), (to, ground_to)]);
                }
                (Shape::Tuple(parts), Form::Tuple(grounds)) => {
                    pending.extend(parts.iter().copied().zip(grounds.iter().copied()));
                }
                (Shape::Named(name, arguments), Form::Named(_, grounds)) => {
                    let pairs = self.arguments(name, &arguments).zip(grounds.iter());
                    pending.extend(pairs.filter_map(|(ty, &ground)| Some((ty?, ground))));
                }
                _ => {}
            }
        }
    }

    /// The constructors of a tuple, record or variant; none for any other type.
    ///
    /// A declared type gets them in the core only when they are first asked for. One that is never
    /// built or taken apart has no values, and this keeps a non-regular type's instances finite.
    pub fn alternatives(&mut self, ground: Ground) -> Alternatives {
        if let Some(alternatives) = &self.alternatives[ground] {
            return alternatives.clone();
        }
        let alternatives: Alternatives = match self.form(ground).clone() {
            Form::Tuple(components) => Rc::new([components.to_vec()]),
            Form::Named(name, arguments) if name >= TypeName::LIST => {
                self.define(self.core_type(ground), name, &arguments)
            }
            _ => Rc::new([]),
        };
        self.alternatives[ground] = Some(alternatives.clone());
        alternatives
    }

    /// Whether the program can have values of `ground`, going by what it has asked for so far.
    pub fn is_in_use(&self, ground: Ground) -> bool {
        self.alternatives[ground].is_some() || matches!(self.form(ground), Form::Tuple(_))
    }

    /// The core's version of `fields`, whose types are `grounds`.
    pub fn core_fields(&self, fields: &[Field], grounds: &[Ground]) -> Vec<core::Field> {
        let translate = |(field, &ground): (&Field, &Ground)| core::Field {
            name: field.name.to_string(),
            ty: self.core_type(ground),
            mutable: field.mutable,
        };
        fields.iter().zip(grounds).map(translate).collect()
    }

    fn translate(&mut self, ty: Type) -> Translation {
        if let Some(known) = self.translations[self.source.find(ty)]
            && known.epoch.is_none_or(|epoch| epoch == self.epoch)
        {
            return known;
        }
        let mut epoch = None;
        let mut part = |grounds: &mut Self, ty: Type| {
            let translation = grounds.translate(ty);
            epoch = epoch.or(translation.epoch);
            translation.ground
        };
        let form = match self.source.expose(ty) {
            Shape::Variable(variable) => {
                let ground = self.substitution.get(&variable).copied().unwrap_or(Ground::UNIT);
                return Translation { ground, epoch: Some(self.epoch) };
            }
            Shape::Arrow(_, from, to) => Form::Function(part(self, from), part(self, to)),
            Shape::Tuple(parts) => Form::Tuple(parts.iter().map(|&ty| part(self, ty)).collect()),
            Shape::Named(name, arguments) => {
                let arguments: Vec<_> = self.arguments(name, &arguments).collect();
                let argument = |ty: Option<Type>| ty.map_or(Ground::UNIT, |ty| part(self, ty));
                Form::Named(name, arguments.into_iter().map(argument).collect())
            }
        };
        let translation = Translation { ground: self.intern(form), epoch };
        self.translations[self.source.find(ty)] = Some(translation);
        translation
    }

    /// What tells the instances of `name` apart. A phantom parameter does not, and is `None`.
    fn arguments(&self, name: TypeName, arguments: &[Type]) -> impl Iterator<Item = Option<Type>> {
        let declaration = &self.source.declarations[name];
        let matters = |(&ty, &variance)| (variance != Variance::default()).then_some(ty);
        let captured = declaration.captured.iter().copied().map(Some);
        arguments.iter().zip(&declaration.variance).map(matters).chain(captured)
    }

    fn intern(&mut self, form: Form) -> Ground {
        if let Some(&ground) = self.interned.get(&form) {
            return ground;
        }
        let core_types = |parts: &[Ground]| -> Vec<TypeId> {
            parts.iter().map(|&part| self.forms[part].1).collect()
        };
        let ty = match &form {
            Form::Void => TypeId::UNIT,
            &Form::Function(from, to) => {
                self.core.intern(core::Type::Function(self.core_type(from), self.core_type(to)))
            }
            Form::Tuple(components) => self.core.tuple(&core_types(components)),
            Form::Named(name, arguments) => self.represent(*name, &core_types(arguments)),
        };
        let ground = self.forms.push((form.clone(), ty));
        self.interned.insert(form, ground);
        ground
    }

    fn represent(&mut self, name: TypeName, arguments: &[TypeId]) -> TypeId {
        match name {
            TypeName::UNIT => TypeId::UNIT,
            TypeName::BOOL => TypeId::BOOL,
            TypeName::CHAR => TypeId::CHAR,
            TypeName::INT => TypeId::INT,
            TypeName::FLOAT => TypeId::FLOAT,
            TypeName::STRING => TypeId::STRING,
            TypeName::BYTES => TypeId::BYTES,
            TypeName::EXCEPTION => TypeId::EXCEPTION,
            TypeName::CONTEXT => self.core.intern(core::Type::Context),
            TypeName::ARRAY => self.core.intern(core::Type::Array(arguments[0])),
            TypeName::FARRAY => self.core.intern(core::Type::Farray(arguments[0])),
            TypeName::LAZY => self.core.lazy(arguments[0]),
            _ => {
                let ty = self.core.declare(self.instance_name(name, arguments), DataKind::Variant);
                let placeholder = core::Constructor { name: "_".into(), fields: Vec::new() };
                self.core.data_mut(ty).constructors.push(placeholder);
                ty
            }
        }
    }

    fn instance_name(&self, name: TypeName, arguments: &[TypeId]) -> String {
        let name = &self.source.declarations[name].name;
        let shown: Vec<_> = arguments.iter().map(|&ty| self.core.show(ty)).collect();
        match shown.join(", ") {
            shown if shown.is_empty() => name.clone(),
            shown if shown.len() > LONGEST_NAME => format!("_ {name}"),
            shown if arguments.len() == 1 => format!("{shown} {name}"),
            shown => format!("({shown}) {name}"),
        }
    }

    /// Gives the core's `ty` the constructors of the declaration `name`.
    fn define(&mut self, ty: TypeId, name: TypeName, arguments: &[Ground]) -> Alternatives {
        let declaration = self.source.declarations[name].clone();
        let (kind, declared): (_, Vec<(&str, &[Field])>) = match &declaration.body {
            Body::Record(fields) => (DataKind::Record, vec![("", fields)]),
            Body::Variant(all) if !all.is_empty() => {
                (DataKind::Variant, all.iter().map(|one| (&*one.name, &*one.fields)).collect())
            }
            Body::Variant(_) | Body::Abstract | Body::Extensible => return Rc::new([]),
        };

        let variables = declaration.parameters.iter().chain(&declaration.captured);
        let variables = variables.map(|&variable| self.source.find(variable));
        let own = variables.zip(arguments.iter().copied()).collect();
        let outer = std::mem::replace(&mut self.substitution, own);
        self.epoch += 1;
        let alternatives: Alternatives = declared
            .iter()
            .map(|(_, fields)| fields.iter().map(|field| self.of(field.ty)).collect())
            .collect();
        self.substitution = outer;
        self.epoch += 1;

        let constructors = declared.iter().zip(alternatives.iter());
        let constructors = constructors.map(|(&(name, fields), grounds)| core::Constructor {
            name: name.into(),
            fields: self.core_fields(fields, grounds),
        });
        let constructors = constructors.collect();
        let data = self.core.data_mut(ty);
        (data.kind, data.constructors) = (kind, constructors);
        alternatives
    }
}
