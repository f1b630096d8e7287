//! Monomorphic types, interned so that equal types have equal indices.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

/// An interned type.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TypeId(u32);
entity_impl!(TypeId, "type");

/// The position of a constructor in its data type.
pub type Tag = u32;

/// The shape of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// The integer 0.
    Unit,
    /// The integers 0 and 1. An array holds each in a byte.
    Bool,
    /// The integers 0 to 255. An array holds each in a byte.
    Char,
    /// 64 bits, wrapping.
    Int,
    /// An IEEE double.
    Float,
    /// An immutable array of `Char`.
    String,
    /// A mutable array; `bytes` is `Array(Char)`.
    Array(TypeId),
    /// A functional array.
    Farray(TypeId),
    /// A curried function.
    Function(TypeId, TypeId),
    /// A tuple, record, variant, lazy value or exception: see [`Types::data`].
    Data(u32),
    /// A continuation or context captured by `Control`.
    Context,
}

/// What a data type was in the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataKind {
    /// One constructor with unnamed fields.
    Tuple,
    /// One constructor; `ref` is one.
    Record,
    /// Any number of constructors. The whole program is known, so `exn` is one too.
    Variant,
    /// A record of the mutable fields [`LAZY_STATE`], [`LAZY_CODE`] and [`LAZY_VALUE`].
    Lazy(TypeId),
}

/// The `Int` field of a lazy value that tells whether it is evaluated.
pub const LAZY_STATE: u32 = 0;
/// The `unit -> 'a` field of a lazy value.
pub const LAZY_CODE: u32 = 1;
/// The `'a` field of a lazy value.
pub const LAZY_VALUE: u32 = 2;

/// A sum of products.
#[derive(Clone, Debug)]
pub struct Data {
    /// The name, for printing.
    pub name: String,
    /// What it was in the source.
    pub kind: DataKind,
    /// Indexed by [`Tag`], in the order of declaration.
    pub constructors: Vec<Constructor>,
}

/// One alternative of a data type.
#[derive(Clone, Debug)]
pub struct Constructor {
    /// The name; empty for a tuple or a record.
    pub name: String,
    /// The arguments, or the fields of a record or an inline record.
    pub fields: Vec<Field>,
}

/// One component of a constructor.
#[derive(Clone, Debug)]
pub struct Field {
    /// The name; empty for a positional one.
    pub name: String,
    /// The type.
    pub ty: TypeId,
    /// Whether it can be assigned.
    pub mutable: bool,
}

impl Field {
    /// An immutable field without a name.
    pub fn positional(ty: TypeId) -> Field {
        Field { name: String::new(), ty, mutable: false }
    }
}

/// Every type of a program.
#[derive(Clone, Debug)]
pub struct Types {
    shapes: PrimaryMap<TypeId, Type>,
    interned: FxHashMap<Type, TypeId>,
    data: Vec<Data>,
    tuples: FxHashMap<Vec<TypeId>, TypeId>,
    lazies: FxHashMap<TypeId, TypeId>,
}

impl TypeId {
    /// `unit`.
    pub const UNIT: TypeId = TypeId(0);
    /// `bool`.
    pub const BOOL: TypeId = TypeId(1);
    /// `char`.
    pub const CHAR: TypeId = TypeId(2);
    /// `int`.
    pub const INT: TypeId = TypeId(3);
    /// `float`.
    pub const FLOAT: TypeId = TypeId(4);
    /// `string`.
    pub const STRING: TypeId = TypeId(5);
    /// `bytes`.
    pub const BYTES: TypeId = TypeId(6);
    /// `exn`, whose first constructors are those of [`exception`].
    pub const EXCEPTION: TypeId = TypeId(7);
}

/// The tags of the exceptions that primitives raise.
pub mod exception {
    use super::Tag;

    /// `Invalid_argument of string`.
    pub const INVALID_ARGUMENT: Tag = 0;
    /// `Division_by_zero`.
    pub const DIVISION_BY_ZERO: Tag = 1;
    /// `Lazy.Undefined`.
    pub const UNDEFINED: Tag = 2;
}

impl Default for Types {
    fn default() -> Self {
        let mut types = Types {
            shapes: PrimaryMap::new(),
            interned: FxHashMap::default(),
            data: Vec::new(),
            tuples: FxHashMap::default(),
            lazies: FxHashMap::default(),
        };
        let bytes = Type::Array(TypeId::CHAR);
        for ty in [Type::Unit, Type::Bool, Type::Char, Type::Int, Type::Float, Type::String, bytes]
        {
            types.intern(ty);
        }
        let exception = types.declare("exn", DataKind::Variant);
        types.data_mut(exception).constructors = [
            ("Invalid_argument", vec![Field::positional(TypeId::STRING)]),
            ("Division_by_zero", Vec::new()),
            ("CamlinternalLazy.Undefined", Vec::new()),
        ]
        .map(|(name, fields)| Constructor { name: name.into(), fields })
        .into();
        types
    }
}

impl std::ops::Index<TypeId> for Types {
    type Output = Type;

    fn index(&self, ty: TypeId) -> &Type {
        &self.shapes[ty]
    }
}

impl Types {
    /// The index of `ty`.
    pub fn intern(&mut self, ty: Type) -> TypeId {
        *self.interned.entry(ty).or_insert_with(|| self.shapes.push(ty))
    }

    /// A new data type, whose constructors are added afterwards since they may mention it.
    pub fn declare(&mut self, name: impl Into<String>, kind: DataKind) -> TypeId {
        self.data.push(Data { name: name.into(), kind, constructors: Vec::new() });
        self.intern(Type::Data(self.data.len() as u32 - 1))
    }

    /// Makes [`Type::Context`] a new data type, for the pass that gives contexts a representation.
    pub fn declare_context(&mut self) -> TypeId {
        let (context, name) = (self.intern(Type::Context), "context".into());
        self.data.push(Data { name, kind: DataKind::Variant, constructors: Vec::new() });
        self.shapes[context] = Type::Data(self.data.len() as u32 - 1);
        self.interned.insert(self.shapes[context], context);
        context
    }

    /// The tuple of `components`.
    pub fn tuple(&mut self, components: &[TypeId]) -> TypeId {
        if let Some(&ty) = self.tuples.get(components) {
            return ty;
        }
        let fields = components.iter().copied().map(Field::positional).collect();
        let ty = self.declare("tuple", DataKind::Tuple);
        self.data_mut(ty).constructors.push(Constructor { name: String::new(), fields });
        self.tuples.insert(components.to_vec(), ty);
        ty
    }

    /// `value Lazy.t`.
    pub fn lazy(&mut self, value: TypeId) -> TypeId {
        if let Some(&ty) = self.lazies.get(&value) {
            return ty;
        }
        let code = self.intern(Type::Function(TypeId::UNIT, value));
        let fields = [("state", TypeId::INT), ("code", code), ("value", value)]
            .map(|(name, ty)| Field { name: name.into(), ty, mutable: true })
            .into();
        let ty = self.declare("lazy", DataKind::Lazy(value));
        self.data_mut(ty).constructors.push(Constructor { name: String::new(), fields });
        self.lazies.insert(value, ty);
        ty
    }

    /// The curried function from `parameters` to `result`.
    pub fn function(&mut self, parameters: &[TypeId], result: TypeId) -> TypeId {
        let arrow = |result, &parameter| self.intern(Type::Function(parameter, result));
        parameters.iter().rev().fold(result, arrow)
    }

    /// The definition of `ty`, if it is a data type.
    pub fn as_data(&self, ty: TypeId) -> Option<&Data> {
        match self[ty] {
            Type::Data(index) => Some(&self.data[index as usize]),
            _ => None,
        }
    }

    /// The definition of the data type `ty`.
    pub fn data(&self, ty: TypeId) -> &Data {
        self.as_data(ty).expect("a data type")
    }

    /// The definition of the data type `ty`, to fill in.
    pub fn data_mut(&mut self, ty: TypeId) -> &mut Data {
        let Type::Data(index) = self[ty] else { unreachable!("a data type") };
        &mut self.data[index as usize]
    }

    /// The fields of one constructor of the data type `ty`.
    pub fn fields(&self, ty: TypeId, tag: Tag) -> &[Field] {
        &self.data(ty).constructors[tag as usize].fields
    }

    /// The elements' type, if `ty` is a string or an array of either kind.
    pub fn element(&self, ty: TypeId) -> Option<TypeId> {
        match self[ty] {
            Type::String => Some(TypeId::CHAR),
            Type::Array(element) | Type::Farray(element) => Some(element),
            _ => None,
        }
    }

    /// Every type so far.
    pub fn all(&self) -> cranelift_entity::Keys<TypeId> {
        self.shapes.keys()
    }

    /// `ty` as FL would write it, cut short where it is deep.
    pub fn show(&self, ty: TypeId) -> String {
        self.show_to_depth(ty, 4)
    }

    fn show_to_depth(&self, ty: TypeId, depth: u32) -> String {
        let part = |ty| if depth == 0 { "_".into() } else { self.show_to_depth(ty, depth - 1) };
        match self[ty] {
            Type::Unit => "unit".into(),
            Type::Bool => "bool".into(),
            Type::Char => "char".into(),
            Type::Int => "int".into(),
            Type::Float => "float".into(),
            Type::String => "string".into(),
            Type::Context => "context".into(),
            Type::Array(element) => format!("{} array", part(element)),
            Type::Farray(element) => format!("{} Farray.t", part(element)),
            Type::Function(from, to) => format!("({} -> {})", part(from), part(to)),
            Type::Data(_) => match self.data(ty).kind {
                DataKind::Tuple => {
                    let parts: Vec<_> = self.fields(ty, 0).iter().map(|f| part(f.ty)).collect();
                    format!("({})", parts.join(" * "))
                }
                DataKind::Lazy(value) => format!("{} Lazy.t", part(value)),
                DataKind::Record | DataKind::Variant => self.data(ty).name.clone(),
            },
        }
    }
}
