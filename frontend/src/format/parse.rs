//! The text of a format, as literal text and conversions: `%[flags][width][.precision]letter`.

use super::{Direction, Error, Problem};

const FLAGS: &[u8] = b"-0+ #_";
const INTEGER_LETTERS: &[u8] = b"diuxXo";
const OTHER_LETTERS: &[u8] = b"sScCfFeEgGhHbBatrnlLN![";

/// A part of a format.
#[derive(Debug)]
pub enum Piece<'a> {
    /// Stands for itself; `%%` and `%@` are resolved.
    Text(Vec<u8>),
    Conversion(Conversion<'a>),
}

#[derive(Debug)]
pub struct Conversion<'a> {
    written: &'a [u8],
    flags: &'a [u8],
    pub width: Option<Size>,
    pub precision: Option<Size>,
    pub letter: u8,
    /// The members of `%[…]`.
    pub set: Vec<u8>,
    /// The `c` of `%s@c` or `%[…]@c`, in a format that scans.
    pub stop: Option<u8>,
}

/// A width or a precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Fixed(u32),
    /// `*`
    Argument,
}

impl Conversion<'_> {
    pub fn has(&self, flag: u8) -> bool {
        self.flags.contains(&flag)
    }

    pub fn error(&self, problem: Problem) -> Error {
        error(self.written, problem)
    }
}

fn error(written: &[u8], problem: Problem) -> Error {
    Error { conversion: String::from_utf8_lossy(written).replace('\n', "\\n"), problem }
}

pub fn parse(direction: Direction, text: &[u8]) -> Result<Vec<Piece<'_>>, Error> {
    let mut parser = Parser { direction, rest: text };
    let mut pieces = Vec::new();
    loop {
        let literal = parser.literal_text();
        if !literal.is_empty() {
            pieces.push(Piece::Text(literal));
        }
        let start = parser.rest;
        if !parser.eat(b'%') {
            return Ok(pieces);
        }
        let conversion = parser.conversion(start);
        pieces.push(Piece::Conversion(
            conversion.map_err(|problem| error(parser.since(start), problem))?,
        ));
    }
}

struct Parser<'a> {
    direction: Direction,
    rest: &'a [u8],
}

impl<'a> Parser<'a> {
    fn since(&self, start: &'a [u8]) -> &'a [u8] {
        &start[..start.len() - self.rest.len()]
    }

    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn eat(&mut self, byte: u8) -> bool {
        self.rest.first() == Some(&byte) && self.next().is_some()
    }

    fn take_while(&mut self, accept: impl Fn(&u8) -> bool) -> &'a [u8] {
        let taken;
        (taken, self.rest) =
            self.rest.split_at(self.rest.iter().take_while(|&b| accept(b)).count());
        taken
    }

    /// The next byte that stands for itself, unless a conversion or the end comes first.
    fn literal_byte(&mut self) -> Option<u8> {
        let (&byte, rest) = match self.rest {
            [b'%', byte @ (b'%' | b'@'), rest @ ..] => (byte, rest),
            [b'%', ..] | [] => return None,
            [byte, rest @ ..] => (byte, rest),
        };
        self.rest = rest;
        Some(byte)
    }

    fn literal_text(&mut self) -> Vec<u8> {
        let mut text = Vec::new();
        loop {
            text.extend(std::iter::from_fn(|| self.literal_byte()));
            // `%,` only separates.
            let Some(rest) = self.rest.strip_prefix(b"%,") else { return text };
            self.rest = rest;
        }
    }

    fn conversion(&mut self, start: &'a [u8]) -> Result<Conversion<'a>, Problem> {
        let flags = self.take_while(|byte| FLAGS.contains(byte));
        let width = self.size()?;
        let precision = if self.eat(b'.') { self.size()?.or(Some(Size::Fixed(0))) } else { None };
        let letter = self.letter()?;
        let set = if letter == b'[' { self.set().ok_or(Problem::UnclosedSet)? } else { Vec::new() };
        let written = self.since(start);
        let can_stop = self.direction == Direction::Scan && matches!(letter, b's' | b'[');
        let stop = if can_stop { self.stop() } else { None };
        Ok(Conversion { written, flags, width, precision, letter, set, stop })
    }

    fn size(&mut self) -> Result<Option<Size>, Problem> {
        if self.eat(b'*') {
            return Ok(Some(Size::Argument));
        }
        match String::from_utf8_lossy(self.take_while(u8::is_ascii_digit)).as_ref() {
            "" => Ok(None),
            digits => digits.parse().map(|size| Some(Size::Fixed(size))).or(Err(Problem::TooWide)),
        }
    }

    fn letter(&mut self) -> Result<u8, Problem> {
        let letter = self.next().ok_or(Problem::Unfinished)?;
        if b"lLn".contains(&letter) && INTEGER_LETTERS.iter().any(|&next| self.eat(next)) {
            Err(Problem::BoxedInteger)
        } else if b"{}()".contains(&letter) {
            Err(Problem::NestedFormat)
        } else if INTEGER_LETTERS.contains(&letter) || OTHER_LETTERS.contains(&letter) {
            Ok(letter)
        } else {
            // Quote the whole of a character that has several bytes.
            self.take_while(|byte| byte & 0xC0 == 0x80);
            Err(Problem::Unknown)
        }
    }

    /// What follows `%[`. A first `]` and a last `-` stand for themselves.
    fn set(&mut self) -> Option<Vec<u8>> {
        let complement = self.eat(b'^');
        let mut listed = [false; 256];
        loop {
            let first = self.literal_byte().or_else(|| self.next())?;
            let is_range = !self.rest.starts_with(b"-]") && self.eat(b'-');
            let last = if is_range { self.literal_byte().or_else(|| self.next())? } else { first };
            (first..=last).for_each(|byte| listed[usize::from(byte)] = true);
            if self.eat(b']') {
                let is_member = |&byte: &u8| listed[usize::from(byte)] != complement;
                return Some((0..=u8::MAX).filter(is_member).collect());
            }
        }
    }

    fn stop(&mut self) -> Option<u8> {
        let before = self.rest;
        let stop = self.eat(b'@').then(|| self.literal_byte()).flatten();
        if stop.is_none() {
            self.rest = before;
        }
        stop
    }
}
