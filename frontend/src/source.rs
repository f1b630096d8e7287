//! Source files as people save them: their decoding, and the line and column of an offset.
//!
//! A file's decoded text is always valid UTF-8 with `\n` at the ends of lines. A byte that is no
//! part of valid UTF-8 is kept as one of 128 private-use characters (see [`stray_byte`]), so that
//! the lexer can skip it in a comment and put it back in a string.

use std::borrow::Cow;
use std::cell::OnceCell;

use crate::span::{FileId, Span};

/// The most bytes that a file may have, so that offsets into its decoded text fit 32 bits.
pub const SIZE_LIMIT: usize = 1 << 29;

/// The character that stands for the stray byte 0 (only 0x80 to 0xFF occur).
const STRAY_BYTES: u32 = 0x10_FE00;

/// Every file of a compilation.
#[derive(Debug, Default)]
pub struct Sources {
    user: Vec<SourceFile>,
    library: Vec<SourceFile>,
}

/// A file's name and decoded text.
#[derive(Debug)]
pub struct SourceFile {
    name: String,
    text: Cow<'static, str>,
    line_starts: OnceCell<Vec<u32>>,
}

/// A place as people name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location<'a> {
    /// The file's name, as it was given.
    pub file: &'a str,
    /// The line, from 1.
    pub line: u32,
    /// The column in characters, from 1.
    pub column: u32,
}

impl std::fmt::Display for Location<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}:{}:{}", self.file, self.line, self.column)
    }
}

impl Sources {
    /// Decodes and adds one of the user's files, of at most [`SIZE_LIMIT`] bytes.
    pub fn add(&mut self, name: impl Into<String>, bytes: &[u8]) -> FileId {
        self.user.push(SourceFile::new(name.into(), decode(bytes).into()));
        FileId(self.user.len() as u32 - 1)
    }

    /// Adds a file of the library.
    pub fn add_library(&mut self, name: impl Into<String>, text: &'static str) -> FileId {
        self.library.push(SourceFile::new(name.into(), text.into()));
        FileId(FileId::FIRST_LIBRARY.0 + self.library.len() as u32 - 1)
    }

    /// A file, or `None` for that of [`Span::NONE`].
    pub fn get(&self, file: FileId) -> Option<&SourceFile> {
        match file.0.checked_sub(FileId::FIRST_LIBRARY.0) {
            Some(index) => self.library.get(index as usize),
            None => self.user.get(file.0 as usize),
        }
    }

    /// A file's decoded text.
    pub fn text(&self, file: FileId) -> &str {
        self.get(file).map_or("", SourceFile::text)
    }

    /// The text that a span covers.
    pub fn snippet(&self, span: Span) -> &str {
        self.text(span.file).get(span.start as usize..span.end as usize).unwrap_or("")
    }

    /// Where a span starts, unless it is [`Span::NONE`].
    pub fn location(&self, span: Span) -> Option<Location<'_>> {
        self.get(span.file).map(|file| file.location(span.start))
    }
}

impl SourceFile {
    fn new(name: String, text: Cow<'static, str>) -> Self {
        Self { name, text, line_starts: OnceCell::new() }
    }

    /// The name, as it was given.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The decoded text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The line and column of an offset.
    pub fn location(&self, offset: u32) -> Location<'_> {
        let (line, column) = self.line_and_byte(offset);
        let before = self.text.as_bytes().iter().skip((offset - column) as usize);
        let is_continuation = |byte: u8| byte & 0xC0 == 0x80;
        let characters = before.take(column as usize).filter(|&&byte| !is_continuation(byte));
        Location { file: &self.name, line, column: characters.count() as u32 + 1 }
    }

    /// The line of an offset, from 1, and how many bytes of that line precede it. This is what
    /// `Match_failure` and `Assert_failure` carry.
    pub fn line_and_byte(&self, offset: u32) -> (u32, u32) {
        let starts = self.line_starts();
        let line = starts.partition_point(|&start| start <= offset);
        (line as u32, offset - starts[line - 1])
    }

    /// The offset and the text of a line, counted from 1, without its end.
    pub fn line(&self, line: u32) -> Option<(u32, &str)> {
        let start = *self.line_starts().get((line as usize).checked_sub(1)?)?;
        self.text[start as usize..].split('\n').next().map(|text| (start, text))
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let ends = self.text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
            std::iter::once(0).chain(ends).collect()
        })
    }
}

/// The byte that `character` stands for in decoded text, if the file had a stray byte there.
pub fn stray_byte(character: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(character).checked_sub(STRAY_BYTES)?).ok()?;
    (!byte.is_ascii()).then_some(byte)
}

fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => decode_utf8(rest),
    };
    if text.contains('\r') { text.replace("\r\n", "\n") } else { text }
}

fn decode_utf8(bytes: &[u8]) -> String {
    let stand_in = |&byte: &u8| char::from_u32(STRAY_BYTES + u32::from(byte));
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().filter_map(stand_in));
    }
    text
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    char::decode_utf16(units)
        .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encodings_and_line_ends_change_nothing() {
        let little: Vec<u8> = "\u{FEFF}é\r\nx".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = "\u{FEFF}é\nx".encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in ["é\nx".as_bytes(), "\u{FEFF}é\r\nx".as_bytes(), &little, &big] {
            assert_eq!(decode(bytes), "é\nx");
        }
    }

    #[test]
    fn stray_bytes_can_be_recovered() {
        let bytes: Vec<_> = decode(b"a\xE9\xFF").chars().map(stray_byte).collect();
        assert_eq!(bytes, [None, Some(0xE9), Some(0xFF)]);
    }

    #[test]
    fn columns_count_characters() {
        let mut sources = Sources::default();
        let file = sources.add("a.fl", "one\néé x".as_bytes());
        let location = sources.location(Span { file, start: 9, end: 10 });
        assert_eq!(location, Some(Location { file: "a.fl", line: 2, column: 4 }));
        assert_eq!(sources.location(Span::NONE), None);
    }
}
