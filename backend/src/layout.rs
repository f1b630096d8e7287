//! How the values of each type are represented.
//!
//! Every value is one word. A variant whose constructors have no fields is its tag, as an int.
//! In any other, such a constructor is an odd immediate and the rest are records, whose fields are
//! reordered to put references first.

use cranelift_entity::SecondaryMap;
use fcc_cps::ir::{Constructor, Data, Tag, Type, TypeId, Types};
use fcc_runtime::abi::{self, Elements};

use crate::Error;

/// What a word holds, as far as registers and the collector care.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Kind {
    /// An int, char, bool, unit or plain tag.
    #[default]
    Integer,
    /// A double.
    Float,
    /// Perhaps the address of an object.
    Reference,
}

impl Kind {
    /// What a value of type `ty` holds.
    pub fn of(types: &Types, ty: TypeId) -> Kind {
        let is_plain = |data: &Data| data.constructors.iter().all(|it| it.fields.is_empty());
        match types[ty] {
            Type::Unit | Type::Bool | Type::Char | Type::Int => Kind::Integer,
            Type::Float => Kind::Float,
            Type::Data(_) if is_plain(types.data(ty)) => Kind::Integer,
            Type::Data(_)
            | Type::String
            | Type::Array(_)
            | Type::Farray(_)
            | Type::Function(..)
            | Type::Context => Kind::Reference,
        }
    }
}

/// The shape of a constructor's or a closure's object.
#[derive(Clone, Debug)]
pub struct Record {
    /// Its first word.
    pub header: u64,
    /// Where each field lies, in the order of declaration.
    pub offsets: Vec<i32>,
}

impl Record {
    fn new(tag: Tag, fields: &[Kind]) -> Result<Record, Error> {
        if fields.len() > abi::MAX_FIELDS {
            return Err(Error::TooManyFields(fields.len()));
        }
        let references = fields.iter().filter(|&&kind| kind == Kind::Reference).count();
        let (mut next_reference, mut next_raw) = (0, references);
        let place = |&kind| {
            let next = if kind == Kind::Reference { &mut next_reference } else { &mut next_raw };
            *next += 1;
            abi::FIELDS_OFFSET + ((*next - 1) * abi::WORD) as i32
        };
        let offsets = fields.iter().map(place).collect();
        Ok(Record { header: abi::record_header(tag, fields.len(), references), offsets })
    }

    /// A closure: field 0 is the code, and the others are what it captured.
    pub fn closure(captured: impl Iterator<Item = Kind>) -> Result<Record, Error> {
        Record::new(0, &std::iter::once(Kind::Reference).chain(captured).collect::<Vec<_>>())
    }

    /// Its size, with the header.
    pub fn bytes(&self) -> usize {
        abi::record_bytes(self.offsets.len())
    }
}

/// The representation of one type.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// What its word holds.
    pub kind: Kind,
    /// Whether every value is below 256, so that an array holds it in a byte.
    pub fits_byte: bool,
    /// How many constructors have no fields.
    pub immediates: usize,
    /// How many constructors have fields.
    pub boxed: usize,
    /// By tag.
    pub records: Vec<Record>,
}

/// The representations of a program's types.
pub struct Layouts(SecondaryMap<TypeId, Layout>);

impl Layouts {
    /// Lays out every type.
    pub fn new(types: &Types) -> Result<Layouts, Error> {
        let mut layouts = SecondaryMap::<TypeId, Layout>::new();
        types.all().for_each(|ty| layouts[ty].kind = Kind::of(types, ty));
        for ty in types.all() {
            let Some(data) = types.as_data(ty) else {
                layouts[ty].fits_byte = matches!(types[ty], Type::Unit | Type::Bool | Type::Char);
                continue;
            };
            let record = |(tag, constructor): (Tag, &Constructor)| {
                let kinds: Vec<_> =
                    constructor.fields.iter().map(|it| layouts[it.ty].kind).collect();
                Record::new(tag, &kinds)
            };
            let records: Vec<_> =
                (0..).zip(&data.constructors).map(record).collect::<Result<_, _>>()?;
            let immediates = records.iter().filter(|record| record.offsets.is_empty()).count();
            let boxed = records.len() - immediates;
            let fits_byte = boxed == 0 && immediates <= 256;
            layouts[ty] = Layout { kind: layouts[ty].kind, fits_byte, immediates, boxed, records };
        }
        Ok(Layouts(layouts))
    }

    /// The object of one constructor.
    pub fn record(&self, ty: TypeId, tag: Tag) -> &Record {
        &self[ty].records[tag as usize]
    }

    /// How an array holds values of type `element`.
    pub fn elements(&self, element: TypeId) -> Elements {
        match &self[element] {
            Layout { fits_byte: true, .. } => Elements::Bytes,
            Layout { kind: Kind::Reference, .. } => Elements::References,
            _ => Elements::Words,
        }
    }

    /// The word for `Atom::Int(value, ty)`.
    pub fn integer(&self, value: i64, ty: TypeId) -> i64 {
        match self[ty].kind {
            Kind::Reference => abi::immediate(value as Tag) as i64,
            Kind::Integer | Kind::Float => value,
        }
    }
}

impl std::ops::Index<TypeId> for Layouts {
    type Output = Layout;

    fn index(&self, ty: TypeId) -> &Layout {
        &self.0[ty]
    }
}
