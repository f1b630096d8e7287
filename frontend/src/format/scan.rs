//! The code of a format that scans. `" %d,%s"` becomes
//!
//! ```text
//! Scan_format (fun finish ->
//!   finish (fun input ->
//!     Internal_scan.blanks input;
//!     let value1 = Internal_scan.decimal input max_int in
//!     let _ = value1 in
//!     Internal_scan.expect input ',';
//!     let value2 = Internal_scan.word input max_int in
//!     let _ = value2 in
//!     fun receiver -> receiver value1 value2))
//! ```
//!
//! The receiver is applied afterwards, so that its exceptions are not taken for bad input.

use super::builder::{Builder, fresh};
use super::parse::{Conversion, Piece, Size};
use super::{Error, Problem};
use crate::syntax::ast::{Expression, Statement};

pub fn expand(builder: Builder, pieces: &[Piece<'_>]) -> Result<Expression, Error> {
    let mut scanner =
        Scanner { builder, readers: Vec::new(), values: Vec::new(), steps: Vec::new() };
    for piece in pieces {
        match piece {
            Piece::Text(text) => text.iter().for_each(|&byte| scanner.literal(byte)),
            Piece::Conversion(conversion) => scanner.conversion(conversion)?,
        }
    }
    let values = scanner.values.iter().map(|name| builder.variable(name));
    let deliver =
        builder.function("receiver", &[], builder.apply(builder.variable("receiver"), values));
    let read = builder.function("input", &[], builder.block(scanner.steps, deliver));
    let finish = builder.apply(builder.variable("finish"), [read]);
    Ok(builder.construct("Scan_format", builder.function("finish", &scanner.readers, finish)))
}

struct Scanner {
    builder: Builder,
    /// The arguments that `%r` asks for.
    readers: Vec<String>,
    /// What the receiver is given.
    values: Vec<String>,
    steps: Vec<Statement>,
}

impl Scanner {
    fn call<const N: usize>(&self, function: &str, operands: [Expression; N]) -> Expression {
        let input = self.builder.variable("input");
        self.builder.call("Internal_scan", function, [input].into_iter().chain(operands))
    }

    fn step<const N: usize>(&mut self, function: &str, operands: [Expression; N]) {
        self.steps.push(Statement::Expression(self.call(function, operands)));
    }

    fn literal(&mut self, byte: u8) {
        match byte {
            b' ' => self.step("blanks", []),
            b'\n' => self.step("newline", []),
            _ => self.step("expect", [self.builder.char(byte)]),
        }
    }

    fn conversion(&mut self, conversion: &Conversion<'_>) -> Result<(), Error> {
        if conversion.letter == b'!' {
            self.step("end_of_input", []);
            return Ok(());
        }
        let value = self.value(conversion)?;
        if conversion.has(b'_') {
            self.steps.push(self.builder.bind("_", value));
        } else {
            let name = fresh(&mut self.values, "value");
            self.steps.extend([self.builder.bind(&name, value), self.builder.force(&name)]);
        }
        if let (b'[', Some(stop)) = (conversion.letter, conversion.stop) {
            self.step("expect_unless_at_end", [self.builder.char(stop)]);
        }
        Ok(())
    }

    fn value(&mut self, conversion: &Conversion<'_>) -> Result<Expression, Error> {
        let builder = self.builder;
        let limit = |size| match size {
            None => Ok(builder.int(i64::MAX)),
            Some(Size::Fixed(size)) => Ok(builder.int(size.into())),
            Some(Size::Argument) => Err(conversion.error(Problem::OnlyForPrinting)),
        };
        let (width, precision) = (limit(conversion.width)?, limit(conversion.precision)?);
        Ok(match (conversion.letter, conversion.stop) {
            (b'd', _) => self.call("decimal", [width]),
            (b'i', _) => self.call("int_literal", [width]),
            (b'u', _) => self.call("unsigned", [width, builder.int(10)]),
            (b'o', _) => self.call("unsigned", [width, builder.int(8)]),
            (b'x' | b'X', _) => self.call("unsigned", [width, builder.int(16)]),
            (b'f' | b'e' | b'E' | b'g' | b'G', _) => self.call("float", [width, precision]),
            (b'F', _) => self.call("float_literal", [width, precision]),
            (b'h' | b'H', _) => self.call("hexadecimal_float", [width, precision]),
            (b's', None) => self.call("word", [width]),
            (b's', Some(stop)) => self.call("text_before", [width, builder.char(stop)]),
            (b'S', _) => self.call("string_literal", [width]),
            (b'[', _) => self.call("members", [width, builder.string(&membership(conversion))]),
            (b'c', _) if conversion.has(b'0') => self.call("next_char", []),
            (b'c', _) => self.call("char", []),
            (b'C', _) => self.call("char_literal", []),
            (b'b' | b'B', _) => self.call("bool", []),
            (b'n', _) => self.call("chars_read", []),
            (b'l', _) => self.call("lines_read", []),
            (b'N' | b'L', _) => self.call("tokens_read", []),
            (b'r', _) => {
                let reader = builder.variable(&fresh(&mut self.readers, "reader"));
                builder.apply(reader, [builder.variable("input")])
            }
            _ => return Err(conversion.error(Problem::OnlyForPrinting)),
        })
    }
}

/// A table by character code: `1` for what `%[…]` reads, and `0` for the rest.
fn membership(conversion: &Conversion<'_>) -> [u8; 256] {
    let mut table = [b'0'; 256];
    let members = conversion.set.iter().filter(|&&byte| Some(byte) != conversion.stop);
    members.for_each(|&byte| table[usize::from(byte)] = b'1');
    table
}
