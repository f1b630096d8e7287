//! Cuts text into tokens. The table in [`Token`] does most of it; this finds the ends of comments
//! and literals, and words the errors.

use logos::Logos;

use super::token::Token;
use crate::diagnostic::Diagnostic;
use crate::source::stray_byte;
use crate::span::{FileId, Span};

/// A token where it was written.
#[derive(Clone, Copy, Debug)]
pub struct Lexeme {
    pub token: Token,
    pub span: Span,
}

/// All the tokens of a file. The last is `EndOfFile`, or `Error` with that error beside it: the
/// parser reports it only if nothing earlier is wrong.
pub fn tokenize(file: FileId, text: &str) -> (Vec<Lexeme>, Option<Diagnostic>) {
    let mut lexer = Lexer { file, text, lexemes: Vec::with_capacity(text.len() / 4) };
    let error = lexer.run().err();
    let end = lexer.lexemes.last().map_or(0, |last| last.span.end as usize);
    let token = if error.is_some() { Token::Error } else { Token::EndOfFile };
    lexer.lexemes.push(Lexeme { token, span: lexer.span(end, end) });
    (lexer.lexemes, error)
}

struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    lexemes: Vec<Lexeme>,
}

impl Lexer<'_> {
    fn run(&mut self) -> Result<(), Diagnostic> {
        let mut table = Token::lexer(self.text);
        if self.text.starts_with("#!") {
            table.bump(self.text.find('\n').unwrap_or(self.text.len()));
        }
        while let Some(found) = table.next() {
            let std::ops::Range { start, end } = table.span();
            let token = found.map_err(|()| self.illegal_character(start))?;
            let (token, length) = self.complete(token, start)?.unwrap_or((token, end - start));
            table.bump(start + length - end);
            if token != Token::Comment {
                self.lexemes.push(Lexeme { token, span: self.span(start, start + length) });
            }
        }
        Ok(())
    }

    /// The whole token and its length, where the table has only seen how it starts.
    fn complete(&self, token: Token, start: usize) -> Result<Option<(Token, usize)>, Diagnostic> {
        let rest = &self.text[start..];
        Ok(match token {
            Token::Int => Some(number(rest.as_bytes())),
            Token::Quote => character_length(rest).map(|length| (Token::Char, length)),
            Token::Comment => Some((Token::Comment, self.comment_length(start)?)),
            Token::Hash => self.line_directive_length(start).map(|length| (Token::Comment, length)),
            Token::String => {
                let length = string_length(rest.as_bytes());
                Some((Token::String, length.ok_or_else(|| self.unclosed_string(start))?))
            }
            Token::LeftBrace => {
                self.quoted_string_length(start)?.map(|length| (Token::QuotedString, length))
            }
            _ => None,
        })
    }

    /// As in OCaml, a comment holds whole strings and characters, so that any code can be put in one.
    fn comment_length(&self, start: usize) -> Result<usize, Diagnostic> {
        let bytes = self.text.as_bytes();
        let (mut position, mut depth) = (start + 2, 1_usize);
        let mut long_string = None;
        while depth > 0 {
            position += match &bytes[position..] {
                [] => return Err(self.unclosed_comment(start, long_string)),
                [b'(', b'*', ..] => {
                    depth += 1;
                    2
                }
                [b'*', b')', ..] => {
                    depth -= 1;
                    2
                }
                rest @ [b'"', ..] => {
                    let unclosed = || self.unclosed_comment(start, Some(position));
                    let length = string_length(rest).ok_or_else(unclosed)?;
                    if rest[..length].windows(2).any(|pair| pair == b"*)") {
                        long_string.get_or_insert(position);
                    }
                    length
                }
                [b'{', ..] => self.quoted_string_length(position)?.unwrap_or(1),
                [b'\'', b'\'', ..] => 2,
                [b'\'', b'\\', b'\\' | b'"' | b'\'', b'\'', ..] => 4,
                [b'\'', inner, b'\'', ..] if *inner != b'\\' => 3,
                rest @ [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => count(rest, continues_name),
                _ => 1,
            };
        }
        Ok(position - start)
    }

    /// The length of `{tag|…|tag}`, if the brace at `start` opens one.
    fn quoted_string_length(&self, start: usize) -> Result<Option<usize>, Diagnostic> {
        let rest = &self.text[start + 1..];
        let tag_length = count(rest.as_bytes(), |byte| byte.is_ascii_lowercase() || byte == b'_');
        let (tag, rest) = rest.split_at(tag_length);
        let Some(rest) = rest.strip_prefix('|') else { return Ok(None) };
        let closer = format!("|{tag}}}");
        match rest.find(&closer) {
            Some(length) => Ok(Some(length + 2 * closer.len())),
            None => Err(Diagnostic::error(
                self.span(start, start + closer.len()),
                format!("this string is never closed: expected `{closer}`"),
            )),
        }
    }

    /// Generators of code leave lines such as `# 12 "lexer.mll"`, which are skipped.
    fn line_directive_length(&self, start: usize) -> Option<usize> {
        if start > 0 && !self.text[..start].ends_with('\n') {
            return None;
        }
        let line = self.text[start..].split('\n').next()?;
        let (number, _) = line[1..].split_once('"')?;
        number.trim().parse::<u32>().is_ok().then_some(line.len())
    }

    fn unclosed_comment(&self, start: usize, string: Option<usize>) -> Diagnostic {
        let error = Diagnostic::error(self.span(start, start + 2), "this comment is never closed");
        match string {
            Some(quote) => error
                .with_label(self.span(quote, quote + 1), "this quote starts a string")
                .with_hint("quotes must come in pairs in a comment too"),
            None => error.with_hint("comments nest, so each `(*` needs a `*)` of its own"),
        }
    }

    /// One missing quote turns all later strings inside out, so the first string that runs over
    /// the end of a line is the suspect.
    fn unclosed_string(&self, start: usize) -> Diagnostic {
        let error = Diagnostic::error(self.span(start, start + 1), "this string is never closed");
        let suspect = self.lexemes.iter().find(|Lexeme { token, span }| {
            *token == Token::String
                && self.text[span.start as usize..span.end as usize].contains('\n')
        });
        match suspect {
            Some(Lexeme { span, .. }) => error.with_label(
                Span { end: span.start + 1, ..*span },
                "this string runs past the end of its line: is a quote missing here?",
            ),
            None => error,
        }
    }

    fn illegal_character(&self, start: usize) -> Diagnostic {
        let character = self.text[start..].chars().next().unwrap_or_default();
        let span = self.span(start, start + character.len_utf8());
        let (what, hint) = describe_character(character);
        let error = Diagnostic::error(span, format!("{what} cannot be used in code"));
        hint.into_iter().fold(error, Diagnostic::with_hint)
    }

    fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }
}

/// A name for a character that has no place in code, and what was probably meant.
fn describe_character(character: char) -> (String, Option<&'static str>) {
    if let Some(byte) = stray_byte(character) {
        return (format!("the byte 0x{byte:02X}"), Some("the file is not valid UTF-8 here"));
    }
    let (name, hint) = match character {
        '“' | '”' | '„' | '«' | '»' => ("a curly quote", "write a straight quote, `\"`"),
        '‘' | '’' | '´' | '′' => ("a curly quote", "write a straight quote, `'`"),
        '\u{A0}' | '\u{202F}' | '\u{2007}' => ("a no-break space", "write an ordinary space"),
        '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}' => ("a zero-width space", "delete it"),
        '‐'..='―' | '−' => ("a typographic dash", "write a minus sign, `-`"),
        '→' => ("an arrow sign", "write `->`"),
        '←' => ("an arrow sign", "write `<-`"),
        '\\' => ("a backslash", "a function is written `fun x -> …`"),
        '\0' => ("a null character", "the file may be binary, or UTF-16 with no byte-order mark"),
        _ if character.is_whitespace() => ("an unusual space", "write an ordinary space"),
        _ if character.is_alphabetic() => {
            let hint = "names are made of ASCII letters, digits, `_` and `'`";
            return (format!("the letter `{character}`"), Some(hint));
        }
        _ => return (format!("the character `{}`", character.escape_debug()), None),
    };
    (format!("{name} (U+{:04X})", u32::from(character)), Some(hint))
}

fn continues_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'\''
}

fn count(bytes: &[u8], belongs: impl Fn(u8) -> bool) -> usize {
    bytes.iter().take_while(|&&byte| belongs(byte)).count()
}

/// A number takes any letters that follow it, so that `12ab` is one bad literal and not two tokens.
fn number(bytes: &[u8]) -> (Token, usize) {
    let (mut length, radix, exponent) = match bytes {
        [b'0', b'x' | b'X', ..] => (2, 16, b'p'),
        _ => (0, 10, b'e'),
    };
    let is_digit = |byte: u8| char::from(byte).is_digit(radix) || byte == b'_';
    let mut token = Token::Int;
    length += count(&bytes[length..], is_digit);
    if bytes.get(length) == Some(&b'.') {
        token = Token::Float;
        length += 1 + count(&bytes[length + 1..], is_digit);
    }
    if let [letter, b'+' | b'-', b'0'..=b'9', ..] | [letter, b'0'..=b'9', ..] = &bytes[length..]
        && letter.eq_ignore_ascii_case(&exponent)
    {
        token = Token::Float;
        length += 2;
    }
    (token, length + count(&bytes[length..], continues_name))
}

/// The length of the string that `bytes` starts with, its quotes included.
fn string_length(bytes: &[u8]) -> Option<usize> {
    let mut length = 1;
    loop {
        match bytes.get(length)? {
            b'"' => return Some(length + 1),
            b'\\' => length += 2,
            _ => length += 1,
        }
    }
}

/// The length of the character literal that `text` starts with, or `None` for the quote of a type
/// variable. A bad escape is taken too, for the parser to report.
fn character_length(text: &str) -> Option<usize> {
    let mut characters = text[1..].chars();
    let (first, second) = (characters.next()?, characters.next()?);
    if first != '\\' {
        return (first != '\'' && second == '\'').then(|| first.len_utf8() + 2);
    }
    let rest = characters.as_str().as_bytes();
    let digits = count(rest, |byte| byte.is_ascii_alphanumeric() || b"{}".contains(&byte));
    Some(2 + second.len_utf8() + digits + usize::from(rest.get(digits) == Some(&b'\'')))
}
