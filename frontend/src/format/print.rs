//! The code of a format that prints. `"%d: %s"` becomes
//!
//! ```text
//! Print_format ("%d: %s", fun finish argument1 argument2 ->
//!   let _ = argument1 in
//!   let _ = argument2 in
//!   finish (fun sink ->
//!     Internal_print.decimal sink argument1;
//!     Internal_print.string sink ": ";
//!     Internal_print.string sink argument2))
//! ```
//!
//! So nothing is printed before the last argument has come, nor, under call by need, before all of
//! them are evaluated.

use super::builder::{Builder, fresh};
use super::parse::{Conversion, Piece, Size};
use super::{Error, Problem};
use crate::syntax::ast::{Expression, Literal, Statement};

const LIBRARY: &str = "Internal_print";

pub fn expand(builder: Builder, text: &[u8], pieces: &[Piece<'_>]) -> Result<Expression, Error> {
    let mut printer = Printer { builder, arguments: Vec::new() };
    let mut steps =
        pieces.iter().map(|piece| printer.piece(piece)).collect::<Result<Vec<_>, _>>()?;
    let last = steps.pop().unwrap_or_else(|| builder.literal(Literal::Unit));
    let forcing = printer.arguments.iter().map(|name| builder.force(name)).collect();
    let statements = steps.into_iter().map(Statement::Expression).collect();
    let print = builder.function("sink", &[], builder.block(statements, last));
    let finish = builder.apply(builder.variable("finish"), [print]);
    let code = builder.function("finish", &printer.arguments, builder.block(forcing, finish));
    Ok(builder.construct("Print_format", builder.pair(builder.string(text), code)))
}

struct Printer {
    builder: Builder,
    arguments: Vec<String>,
}

impl Printer {
    fn piece(&mut self, piece: &Piece<'_>) -> Result<Expression, Error> {
        let (function, operands) = match piece {
            Piece::Text(text) if text.len() == 1 => ("char", vec![self.builder.char(text[0])]),
            Piece::Text(text) => ("string", vec![self.builder.string(text)]),
            Piece::Conversion(conversion) => self.conversion(conversion)?,
        };
        let sink = self.builder.variable("sink");
        Ok(self.builder.call(LIBRARY, function, [sink].into_iter().chain(operands)))
    }

    /// The library's function, and what it takes after the sink.
    fn conversion(
        &mut self,
        conversion: &Conversion<'_>,
    ) -> Result<(&'static str, Vec<Expression>), Error> {
        if conversion.has(b'_') || matches!(conversion.letter, b'[' | b'r') {
            return Err(conversion.error(Problem::OnlyForScanning));
        }
        let builder = self.builder;
        let width = conversion.width.map(|size| self.size(size));
        let precision = conversion.precision.map(|size| match size {
            Size::Fixed(_) => self.size(size),
            Size::Argument => builder.call(LIBRARY, "precision", [self.argument()]),
        });
        let style = style(conversion);
        let is_plain = style <= 0xFF && width.is_none() && precision.is_none();
        let text = match conversion.letter {
            b'!' => return Ok(("flush", Vec::new())),
            b'a' => return Ok(("custom", vec![self.argument(), self.argument()])),
            b't' => return Ok(("action", vec![self.argument()])),
            b'c' => return Ok(("char", vec![self.argument()])),
            b'C' => return Ok(("char_literal", vec![self.argument()])),
            b'd' | b'i' if is_plain => return Ok(("decimal", vec![self.argument()])),
            b's' => self.argument(),
            b'S' => builder.call(LIBRARY, "quoted", [self.argument()]),
            b'b' | b'B' => builder.call(LIBRARY, "bool", [self.argument()]),
            letter => {
                let function = if b"fFeEgGhH".contains(&letter) { "float" } else { "int" };
                let width = width.unwrap_or_else(|| builder.int(0));
                let precision = precision.unwrap_or_else(|| builder.int(-1));
                return Ok((function, vec![builder.int(style), width, precision, self.argument()]));
            }
        };
        // As in OCaml, a precision does not cut a string short, but serves as a missing width.
        Ok(match width.or(precision.filter(|_| !conversion.has(b'0'))) {
            None => ("string", vec![text]),
            Some(width) if conversion.has(b'-') => ("left_aligned", vec![width, text]),
            Some(width) => ("right_aligned", vec![width, text]),
        })
    }

    fn argument(&mut self) -> Expression {
        self.builder.variable(&fresh(&mut self.arguments, "argument"))
    }

    fn size(&mut self, size: Size) -> Expression {
        match size {
            Size::Fixed(size) => self.builder.int(size.into()),
            Size::Argument => self.argument(),
        }
    }
}

/// The word that tells the runtime how to print a number: the letter, and above it the flags.
fn style(conversion: &Conversion<'_>) -> i64 {
    let letter = if b"nlLN".contains(&conversion.letter) { b'u' } else { conversion.letter };
    // OCaml groups the digits of a decimal only if no sign is asked for.
    let ungrouped = b"diu".contains(&letter) && (conversion.has(b'+') || conversion.has(b' '));
    let known: &[u8] = if ungrouped { b"-0+ " } else { b"-0+ #" };
    let flags = known.iter().copied().filter(|&flag| conversion.has(flag));
    flags.chain([letter]).fold(0, |word, byte| word << 8 | i64::from(byte))
}
