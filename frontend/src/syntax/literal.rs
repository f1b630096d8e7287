//! The values of literals: numbers, and the escapes of characters and strings.

use crate::diagnostic::Diagnostic;
use crate::source::stray_byte;
use crate::span::Span;

const ESCAPES: &str =
    r#"the escapes are \\ \' \" \n \t \b \r, \065, \x41, \o101 and, in a string, \u{41}"#;

/// An integer. Only in decimal is it bound by its sign: `0xFFFF_FFFF_FFFF_FFFF` is -1.
pub fn int(text: &str, negative: bool, span: Span) -> Result<i64, Diagnostic> {
    let (radix, digits) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &text[2..]),
        [b'0', b'o' | b'O', ..] => (8, &text[2..]),
        [b'0', b'b' | b'B', ..] => (2, &text[2..]),
        _ => (10, text),
    };
    let is_number = |digits: &str| {
        digits.starts_with(|first: char| first.is_digit(radix))
            && digits.chars().all(|digit| digit.is_digit(radix) || digit == '_')
    };
    if !is_number(digits) {
        let boxed = [('l', "Int32"), ('L', "Int64"), ('n', "Nativeint")]
            .into_iter()
            .find(|&(suffix, _)| digits.strip_suffix(suffix).is_some_and(is_number));
        return Err(match boxed {
            Some((_, module)) => {
                Diagnostic::error(span, format!("`{module}` literals are left out of FL"))
                    .with_hint("`int` has 64 bits: drop the suffix")
            }
            None => malformed_number(span),
        });
    }
    let greatest = if radix == 10 { i64::MAX as u64 + u64::from(negative) } else { u64::MAX };
    let magnitude = (digits.chars().filter_map(|digit| digit.to_digit(radix)))
        .try_fold(0_u64, |sum, digit| sum.checked_mul(radix.into())?.checked_add(digit.into()))
        .filter(|&magnitude| magnitude <= greatest)
        .ok_or_else(|| {
            Diagnostic::error(span, "this integer literal does not fit in an `int`")
                .with_hint(format!("an `int` lies between {} and {}", i64::MIN, i64::MAX))
        })?;
    Ok(if negative { magnitude.wrapping_neg() } else { magnitude } as i64)
}

/// A float, in decimal or hexadecimal.
pub fn float(text: &str, span: Span) -> Result<f64, Diagnostic> {
    let text = text.replace('_', "").to_ascii_lowercase();
    match text.strip_prefix("0x") {
        Some(digits) => hexadecimal_float(digits),
        None => text.parse().ok(),
    }
    .ok_or_else(|| malformed_number(span))
}

fn malformed_number(span: Span) -> Diagnostic {
    Diagnostic::error(span, "this literal is not a valid number")
}

/// Rounds once, to nearest and ties to even, also where the result is subnormal.
fn hexadecimal_float(text: &str) -> Option<f64> {
    let (digits, exponent) = text.split_once('p').unwrap_or((text, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mut exponent = i64::from(exponent.parse::<i32>().ok()?) - 4 * fraction.len() as i64;
    let mut mantissa = 0_u128;
    for digit in whole.chars().chain(fraction.chars()) {
        let digit = u128::from(digit.to_digit(16)?);
        if mantissa >> 100 == 0 {
            mantissa = mantissa << 4 | digit;
        } else {
            // Digits this far down can only break a tie.
            mantissa |= u128::from(digit != 0);
            exponent += 4;
        }
    }
    let Some(highest) = mantissa.checked_ilog2() else { return Some(0.0) };
    let last_place = (exponent + i64::from(highest) - 52).max(-1074);
    let rounded = match last_place - exponent {
        dropped @ ..=0 => mantissa << -dropped,
        dropped @ 1..127 => {
            (mantissa + (1 << (dropped - 1)) - 1 + (mantissa >> dropped & 1)) >> dropped
        }
        _ => 0,
    };
    // The leading bit of a normal number adds one to the exponent's field, as does a carry.
    let bits = ((last_place + 1074) as u128) << 52;
    Some(f64::from_bits((bits + rounded).min(f64::INFINITY.to_bits().into()) as u64))
}

/// A character, from its text with both quotes.
pub fn character(text: &str, span: Span, warnings: &mut Vec<Diagnostic>) -> Result<u8, Diagnostic> {
    let inner = text[1..].strip_suffix('\'').unwrap_or("\\");
    if inner.starts_with('\\') {
        return match byte_escape(inner).filter(|&(_, length)| length == inner.len()) {
            Some((code, _)) => byte(code, span),
            None => {
                Err(Diagnostic::error(span, "unknown escape in a character").with_hint(ESCAPES))
            }
        };
    }
    match verbatim(inner, span, warnings)[..] {
        [byte] => Ok(byte),
        _ => Err(Diagnostic::error(span, format!("`{inner}` does not fit in a `char`"))
            .with_hint(format!("a `char` is one byte: write the string \"{inner}\""))),
    }
}

/// A string, from its text with both quotes.
pub fn string(
    text: &str,
    span: Span,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<u8>, Diagnostic> {
    let mut rest = &text[1..text.len() - 1];
    let mut bytes = Vec::with_capacity(rest.len());
    let mut unknown = None;
    while let Some(backslash) = rest.find('\\') {
        restore(&rest[..backslash], &mut bytes);
        rest = &rest[backslash..];
        let start = span.end - 1 - rest.len() as u32;
        let place = |length: usize| Span { start, end: start + length as u32, ..span };
        rest = if let Some(next_line) = rest.strip_prefix("\\\n") {
            next_line.trim_start_matches([' ', '\t'])
        } else if let Some((code, length)) = byte_escape(rest) {
            bytes.push(byte(code, place(length))?);
            &rest[length..]
        } else if let Some((code, length)) = unicode_escape(rest) {
            let character = code.and_then(char::from_u32).ok_or_else(|| {
                Diagnostic::error(place(length), "this escape is not a Unicode scalar value")
            })?;
            bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
            &rest[length..]
        } else {
            unknown.get_or_insert(place(1));
            bytes.push(b'\\');
            &rest[1..]
        };
    }
    restore(rest, &mut bytes);
    warnings.extend(unknown.map(|span| {
        Diagnostic::warning(span, "unknown escape in a string: the backslash is kept")
            .with_hint(ESCAPES)
    }));
    warn_of_stray_bytes(text, span, warnings);
    Ok(bytes)
}

/// A `{tag|quoted string|tag}`, from its whole text.
pub fn quoted_string(text: &str, span: Span, warnings: &mut Vec<Diagnostic>) -> Vec<u8> {
    let delimiter = text.find('|').map_or(0, |bar| bar + 1);
    verbatim(&text[delimiter..text.len() - delimiter], span, warnings)
}

fn verbatim(text: &str, span: Span, warnings: &mut Vec<Diagnostic>) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    restore(text, &mut bytes);
    warn_of_stray_bytes(text, span, warnings);
    bytes
}

/// Appends decoded text as the bytes that the file had.
fn restore(text: &str, bytes: &mut Vec<u8>) {
    if text.is_ascii() {
        return bytes.extend_from_slice(text.as_bytes());
    }
    for character in text.chars() {
        match stray_byte(character) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
}

fn warn_of_stray_bytes(text: &str, span: Span, warnings: &mut Vec<Diagnostic>) {
    if !text.is_ascii()
        && let Some(byte) = text.chars().find_map(stray_byte)
    {
        let message = format!("this literal is not valid UTF-8: its byte 0x{byte:02X} is kept");
        let hint = format!("save the file as UTF-8, or write `\\x{byte:02X}`");
        warnings.push(Diagnostic::warning(span, message).with_hint(hint));
    }
}

fn byte(code: u32, span: Span) -> Result<u8, Diagnostic> {
    u8::try_from(code).map_err(|_| {
        Diagnostic::error(span, format!("this escape stands for {code}, but a byte ends at 255"))
    })
}

/// The code and the length of the escape that `text` starts with.
fn byte_escape(text: &str) -> Option<(u32, usize)> {
    let number = |from: usize, to: usize, radix: u32| {
        let mut digits = text.get(from..to)?.chars();
        let code = digits.try_fold(0, |sum, digit| Some(sum * radix + digit.to_digit(radix)?))?;
        Some((code, to))
    };
    let code = match *text.as_bytes().get(1)? {
        itself @ (b'\\' | b'\'' | b'"' | b' ') => itself,
        b'n' => b'\n',
        b't' => b'\t',
        b'b' => 0x08,
        b'r' => b'\r',
        b'x' => return number(2, 4, 16),
        b'o' => return number(2, 5, 8),
        _ => return number(1, 4, 10),
    };
    Some((code.into(), 2))
}

/// The code (unless it overflows) and the length of the `\u{…}` that `text` starts with.
fn unicode_escape(text: &str) -> Option<(Option<u32>, usize)> {
    let rest = text.strip_prefix("\\u{")?;
    let (digits, rest) = rest.split_at(rest.find(|digit: char| !digit.is_ascii_hexdigit())?);
    (!digits.is_empty() && rest.starts_with('}'))
        .then(|| (u32::from_str_radix(digits, 16).ok(), digits.len() + 4))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_reach_both_ends_and_no_further() {
        let read = |text, negative| int(text, negative, Span::NONE).ok();
        assert_eq!(read("9_223_372_036_854_775_807", false), Some(i64::MAX));
        assert_eq!(read("9223372036854775808", true), Some(i64::MIN));
        assert_eq!(read("9223372036854775808", false), None);
        assert_eq!(read("0xFFFF_FFFF_FFFF_FFFF", false), Some(-1));
        assert_eq!(read("0x1_0000_0000_0000_0000", false), None);
        assert_eq!(read("0b102", false), None);
    }

    #[test]
    fn hexadecimal_floats_round_to_even() {
        for (text, value) in [
            ("0x1.8p1", 3.0),
            ("0x0.0", 0.0),
            ("0x1.fffffffffffffp1023", f64::MAX),
            ("0x1.fffffffffffff8p1023", f64::INFINITY),
            ("0x1p99999", f64::INFINITY),
            ("0x1p-1022", f64::MIN_POSITIVE),
            ("0x1p-1074", 5e-324),
            ("0x1p-1075", 0.0),
            ("0x1.1p-1075", 5e-324),
            ("0x1.00000000000008", 1.0),
            ("0x1.00000000000008000000000000000000001", 1.0 + f64::EPSILON),
        ] {
            assert_eq!(float(text, Span::NONE), Ok(value), "{text}");
        }
    }
}
