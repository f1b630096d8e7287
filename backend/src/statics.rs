//! The program's static data: an image of its constants, and the places of its globals.

use cranelift_entity::SecondaryMap;
use fcc_cps::graph::CallGraph;
use fcc_cps::ir::*;
use fcc_runtime::abi::{self, Elements, WORD};

use crate::Error;
use crate::layout::{Kind, Layouts, Record};

/// The symbol of the constants.
pub const CONSTANTS: &str = "fl.constants";
/// The symbol of the globals, references first.
pub const GLOBALS: &str = "fl.globals";
/// The symbol of the words that carry the arguments and results for which there is no register.
pub const OVERFLOW: &str = "fl.overflow";

/// What a word that is known at compile time holds.
#[derive(Clone, Copy, Debug)]
pub enum Word {
    /// These bits.
    Bits(u64),
    /// The address of this offset among the constants.
    Constant(u32),
    /// The address of the entry for closures of a function that capture so many arguments.
    Code(FunctionId, usize),
}

/// The constants, as the objects that they are at run time.
#[derive(Default)]
pub struct Image {
    /// Their bytes, with zeros for addresses.
    pub bytes: Vec<u8>,
    /// The offsets of the words that are addresses.
    pub addresses: Vec<(u32, Word)>,
    offsets: SecondaryMap<ConstantId, u32>,
}

impl Image {
    /// Where an empty array lies. It stands for undefined arrays, whose length may be read early.
    const EMPTY_ARRAY: u32 = 0;
    /// Where the records without fields lie, one for each tag.
    const EMPTY_RECORDS: u32 = abi::array_bytes(Elements::Bytes, 0) as u32;

    /// Lays out the constants in use.
    pub fn new(program: &Program, graph: &CallGraph, layouts: &Layouts) -> Result<Image, Error> {
        let mut image = Image::default();
        image.add_array(Elements::Bytes, 0, 0);
        let widest = program.types.all().map(|ty| layouts[ty].boxed).max().unwrap_or(0);
        for tag in 0..widest as Tag {
            image.add_object(abi::record_header(tag, 0, 0), abi::record_bytes(0));
        }
        for id in graph.constants.iter() {
            image.offsets[id] = image.bytes.len() as u32;
            image.add(program, layouts, id)?;
        }
        Ok(image)
    }

    /// The word for an atom that is not a variable.
    pub fn word(&self, atom: Atom, types: &Types, layouts: &Layouts) -> Word {
        match atom {
            Atom::Int(value, ty) => match &layouts[ty] {
                layout if layout.kind != Kind::Reference => Word::Bits(value as u64),
                layout if layout.boxed > 0 && layout.is_boxed(value as Tag) => Word::Constant(
                    Self::EMPTY_RECORDS + (value as usize * abi::record_bytes(0)) as u32,
                ),
                _ => Word::Bits(abi::immediate(value as Tag)),
            },
            Atom::Float(bits) => Word::Bits(bits),
            Atom::Constant(id) => Word::Constant(self.offsets[id]),
            Atom::Undefined(ty) if types.element(ty).is_some() => Word::Constant(Self::EMPTY_ARRAY),
            Atom::Undefined(_) => Word::Bits(abi::UNDEFINED),
            Atom::Variable(_) => unreachable!("a variable is not static"),
        }
    }

    fn add(&mut self, program: &Program, layouts: &Layouts, id: ConstantId) -> Result<(), Error> {
        let ty = program.constants.ty(id);
        let words = |atoms: &[Atom]| -> Vec<Word> {
            atoms.iter().map(|&atom| self.word(atom, &program.types, layouts)).collect()
        };
        match &program.constants[id] {
            Constant::String(text) => {
                let start = self.add_array(Elements::Bytes, 0, text.len());
                self.bytes[start..][..text.len()].copy_from_slice(text);
            }
            Constant::Data(tag, fields) => {
                self.add_record(layouts.record(ty, *tag), &words(fields))
            }
            Constant::Closure(function, captured) => {
                let mut fields = words(captured);
                fields.insert(0, Word::Code(*function, captured.len()));
                let record = layouts.closure(&program.functions[*function], captured.len())?;
                self.add_record(&record, &fields);
            }
            Constant::Farray(items) => {
                let elements = layouts.elements(program.types.element(ty).expect("an array"));
                let items = words(items);
                let start = self.add_array(elements, abi::SHARED, items.len());
                for (index, item) in items.into_iter().enumerate() {
                    match (elements, item) {
                        (Elements::Bytes, Word::Bits(bits)) => {
                            self.bytes[start + index] = bits as u8
                        }
                        _ => self.write(start + index * WORD, item),
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds an array of zeros, and gives the offset of its first element.
    fn add_array(&mut self, elements: Elements, flags: u64, length: usize) -> usize {
        let start = self
            .add_object(abi::array_header(elements) | flags, abi::array_bytes(elements, length));
        self.write(start + abi::LENGTH_OFFSET as usize, Word::Bits(length as u64));
        start + abi::ELEMENTS_OFFSET as usize
    }

    fn add_record(&mut self, record: &Record, fields: &[Word]) {
        let start = self.add_object(record.header, record.bytes());
        for (&offset, &field) in record.offsets.iter().zip(fields) {
            self.write(start + offset as usize, field);
        }
    }

    fn add_object(&mut self, header: u64, bytes: usize) -> usize {
        let start = self.bytes.len();
        self.bytes.resize(start + bytes, 0);
        self.write(start, Word::Bits(header));
        start
    }

    fn write(&mut self, offset: usize, word: Word) {
        match word {
            Word::Bits(bits) => self.bytes[offset..][..WORD].copy_from_slice(&bits.to_le_bytes()),
            Word::Constant(_) | Word::Code(..) => self.addresses.push((offset as u32, word)),
        }
    }
}

/// Where the globals lie.
pub struct Globals {
    /// From the start of [`GLOBALS`].
    pub offsets: SecondaryMap<Global, i32>,
    /// How many hold references.
    pub references: usize,
}

impl Globals {
    /// Puts the references first, where the collector looks for them.
    pub fn new(program: &Program, layouts: &Layouts) -> Globals {
        let is_reference =
            |&global: &Global| layouts[program.globals[global].ty].kind == Kind::Reference;
        let (references, others): (Vec<_>, Vec<_>) = program.globals.keys().partition(is_reference);
        let mut offsets = SecondaryMap::new();
        for (index, &global) in references.iter().chain(&others).enumerate() {
            offsets[global] = (index * WORD) as i32;
        }
        Globals { offsets, references: references.len() }
    }
}
