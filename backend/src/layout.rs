//! How the values of each type are represented.
//!
//! Every value is one word. A constructor with fields is a record, in which references come first.
//! One without fields is:
//! - its tag, as an int, if the variant has no other sort;
//! - an odd immediate, so that `[]` or `None` is told without a load;
//! - or a static record, in a variant so wide that one jump through a table beats two branches.

use cranelift_entity::SecondaryMap;
use fcc_cps::ir::{Constructor, Data, Function, Tag, Type, TypeId, Types};
use fcc_runtime::abi::{self, Elements};

use crate::Error;

/// A variant is wide if it has this many constructors, several of them without fields.
const WIDE: usize = 5;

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
    /// How many constructors are not objects.
    pub immediates: usize,
    /// How many are.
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
            let empty = records.iter().filter(|record| record.offsets.is_empty()).count();
            let is_wide = records.len() >= WIDE && (2..records.len()).contains(&empty);
            let immediates = if is_wide { 0 } else { empty };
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

    /// A closure of `function`: field 0 is the code, and the others are what it captured.
    pub fn closure(&self, function: &Function, captured: usize) -> Result<Record, Error> {
        let held = &self.parameters(function)[..captured];
        Record::new(0, &[&[Kind::Reference], held].concat())
    }

    /// What each parameter of `function` holds.
    pub fn parameters(&self, function: &Function) -> Vec<Kind> {
        function.parameter_types(function.entry).into_iter().map(|ty| self[ty].kind).collect()
    }

    /// How an array holds values of type `element`.
    pub fn elements(&self, element: TypeId) -> Elements {
        match &self[element] {
            Layout { fits_byte: true, .. } => Elements::Bytes,
            Layout { kind: Kind::Reference, .. } => Elements::References,
            _ => Elements::Words,
        }
    }
}

impl Layout {
    /// Whether the constructor with this tag is an object.
    pub fn is_boxed(&self, tag: Tag) -> bool {
        self.immediates == 0 || !self.records[tag as usize].offsets.is_empty()
    }
}

impl std::ops::Index<TypeId> for Layouts {
    type Output = Layout;

    fn index(&self, ty: TypeId) -> &Layout {
        &self.0[ty]
    }
}
