//! The types of the by-value program: one for each class, with its parts in their representations.

use fcc_frontend::core::{
    Data, DataKind, Expression, Kind, Primitive, Tag, Type, TypeId, Types, Variable,
};
use rustc_hash::FxHashMap;

use super::flow::{Class, Flow, Part, Place};
use super::speculation::{Representation, Representations};

/// How deeply nested a placeholder may be.
const DEEPEST_PLACEHOLDER: usize = 2;

pub struct Layout<'a> {
    /// Those of the source, and the new ones.
    pub types: Types,
    flow: &'a Flow,
    representations: &'a Representations,
    known: FxHashMap<Class, TypeId>,
}

impl<'a> Layout<'a> {
    pub fn new(types: Types, flow: &'a Flow, representations: &'a Representations) -> Self {
        let mut layout = Layout { types, flow, representations, known: FxHashMap::default() };
        // Primitives raise exceptions too, so `exn` keeps its index.
        if let Some(exceptions) = flow.exceptions() {
            layout.define(exceptions, TypeId::EXCEPTION);
        }
        layout
    }

    /// The type of the value of `variable`, once it is evaluated.
    pub fn value_type(&mut self, variable: Variable) -> TypeId {
        self.class_type(self.flow.class(variable))
    }

    /// The type that holds a value of type `ty` in `representation`.
    pub fn wrap(&mut self, ty: TypeId, representation: Representation) -> TypeId {
        match representation {
            Representation::Evaluated => ty,
            Representation::Fallible => self.types.tuple(&[ty, TypeId::INT]),
            Representation::Thunk => self.types.lazy(ty),
        }
    }

    /// Some value of type `ty`, to stand beside the code of a failure. See [`has_placeholder`].
    pub fn placeholder(&self, ty: TypeId) -> Expression {
        let kind = match self.types[ty] {
            Type::Float => Kind::Float(0.0),
            Type::String => Kind::String(Default::default()),
            Type::Array(_) | Type::Farray(_) => {
                Kind::Primitive(Primitive::Create, vec![Expression::int(0)])
            }
            Type::Data(_) => match self.types.data(ty) {
                &Data { kind: DataKind::Lazy(content), .. } => {
                    Kind::Lazy(self.placeholder(content).into())
                }
                data => {
                    let tag = smallest_constructor(data);
                    let fields = self.types.fields(ty, tag).iter();
                    Kind::Construct(tag, fields.map(|field| self.placeholder(field.ty)).collect())
                }
            },
            _ => Kind::Int(0),
        };
        Expression::new(kind, ty)
    }

    fn class_type(&mut self, class: Class) -> TypeId {
        let source = self.flow.type_of(class);
        if !self.flow.has_parts(class) {
            return source;
        }
        if let Some(&ty) = self.known.get(&class) {
            return ty;
        }
        let content = |this: &mut Self| this.held_type(class, Part::Content);
        let ty = match self.types[source] {
            Type::Array(_) => {
                let element = content(self);
                self.types.intern(Type::Array(element))
            }
            Type::Farray(_) => {
                let element = content(self);
                self.types.intern(Type::Farray(element))
            }
            Type::Function(..) => {
                let arrow = Type::Function(self.held_type(class, Part::Parameter), content(self));
                self.types.intern(arrow)
            }
            Type::Data(_) => match self.types.data(source) {
                Data { kind: DataKind::Lazy(_), .. } => {
                    let value = content(self);
                    self.types.lazy(value)
                }
                Data { name, kind, .. } => {
                    let ty = self.types.declare(name.clone(), *kind);
                    self.define(class, ty);
                    ty
                }
            },
            _ => source,
        };
        self.known.insert(class, ty);
        ty
    }

    fn define(&mut self, class: Class, ty: TypeId) {
        self.known.insert(class, ty);
        let mut constructors = self.types.data(self.flow.type_of(class)).constructors.clone();
        for (tag, constructor) in (0..).zip(&mut constructors) {
            for (index, field) in (0..).zip(&mut constructor.fields) {
                field.ty = self.held_type(class, Part::Field(tag, index));
            }
        }
        self.types.data_mut(ty).constructors = constructors;
    }

    fn held_type(&mut self, whole: Class, part: Part) -> TypeId {
        let Some(class) = self.flow.part(whole, part) else {
            return part_type(&self.types, self.flow.type_of(whole), part);
        };
        let ty = self.class_type(class);
        self.wrap(ty, self.representations.get(Place::Part(whole, part)))
    }
}

/// The type of a part of the values of type `whole`.
pub fn part_type(types: &Types, whole: TypeId, part: Part) -> TypeId {
    match (part, types[whole], types.as_data(whole).map(|data| data.kind)) {
        (Part::Field(tag, index), ..) => types.fields(whole, tag)[index as usize].ty,
        (Part::Parameter, Type::Function(parameter, _), _) => parameter,
        (_, Type::Function(_, content), _) | (_, _, Some(DataKind::Lazy(content))) => content,
        _ => types.element(whole).expect("a type with parts"),
    }
}

/// Whether a small value of the source's type `ty` can be made up.
pub fn has_placeholder(types: &Types, ty: TypeId) -> bool {
    has_placeholder_within(types, ty, DEEPEST_PLACEHOLDER)
}

fn has_placeholder_within(types: &Types, ty: TypeId, depth: usize) -> bool {
    let Some(data) = types.as_data(ty) else {
        return !matches!(types[ty], Type::Function(..) | Type::Context);
    };
    let mut fields = types.fields(ty, smallest_constructor(data)).iter();
    fields.all(|field| depth > 0 && has_placeholder_within(types, field.ty, depth - 1))
}

fn smallest_constructor(data: &Data) -> Tag {
    let sizes = (0..).zip(&data.constructors).map(|(tag, one)| (one.fields.len(), tag));
    sizes.min().map_or(0, |(_, tag)| tag)
}
