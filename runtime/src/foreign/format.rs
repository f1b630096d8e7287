//! Numbers as text, for `string_of_int`, `string_of_float` and the conversions of `Printf`.
//!
//! A conversion's *style* is a word whose lowest byte is its letter and whose other bytes are its
//! flags, as they are written in the format. A negative precision stands for none.

use std::ffi::{c_char, c_int};
use std::ops::Deref;

use super::convention::Bytes;

/// A greater precision asks for a string too long to make.
const PRECISION_LIMIT: i64 = 1 << 26;

unsafe extern "C" {
    fn snprintf(target: *mut c_char, size: usize, format: *const c_char, ...) -> c_int;
}

/// The digits of a word.
pub struct Digits {
    /// Room for 64 bits in octal.
    buffer: [u8; 22],
    start: usize,
}

impl Digits {
    fn unsigned<const BASE: u64>(mut number: u64) -> Digits {
        let mut digits = Digits { buffer: [0; 22], start: 22 };
        loop {
            digits.prepend(b"0123456789abcdef"[(number % BASE) as usize]);
            number /= BASE;
            if number == 0 {
                return digits;
            }
        }
    }

    /// In decimal, after a minus sign if need be.
    #[inline]
    pub fn signed(number: i64) -> Digits {
        let mut digits = Digits::unsigned::<10>(number.unsigned_abs());
        if number < 0 {
            digits.prepend(b'-');
        }
        digits
    }

    fn prepend(&mut self, byte: u8) {
        self.start -= 1;
        self.buffer[self.start] = byte;
    }
}

impl Deref for Digits {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.buffer[self.start..]
    }
}

#[derive(Clone, Copy)]
struct Style([u8; 8]);

impl Style {
    fn letter(self) -> u8 {
        self.0[0]
    }

    fn has(self, flag: u8) -> bool {
        self.0[1..].iter().take_while(|&&byte| byte != 0).any(|&byte| byte == flag)
    }

    fn sign(self, negative: bool) -> &'static [u8] {
        match (negative, self.has(b'+'), self.has(b' ')) {
            (true, ..) => b"-",
            (_, true, _) => b"+",
            (.., true) => b" ",
            _ => b"",
        }
    }
}

/// A number in the parts between which padding can go.
struct Numeral<'a> {
    sign: &'a [u8],
    prefix: &'a [u8],
    zeros: usize,
    body: &'a [u8],
}

impl Numeral<'_> {
    /// Writes the padded number if `target` has room, and gives its length either way.
    fn write(mut self, target: &mut [u8], style: Style, width: i64) -> i64 {
        let length = self.sign.len() + self.prefix.len() + self.zeros + self.body.len();
        let padding = (width.unsigned_abs() as usize).saturating_sub(length);
        let Some(target) = target.get_mut(..length + padding) else {
            return (length + padding).try_into().unwrap_or(i64::MAX);
        };
        let mut at = 0;
        if width >= 0 && !style.has(b'-') {
            if style.has(b'0') { self.zeros += padding } else { at = padding }
        }
        target.fill(b' ');
        for piece in [self.sign, self.prefix] {
            target[at..][..piece.len()].copy_from_slice(piece);
            at += piece.len();
        }
        target[at..][..self.zeros].fill(b'0');
        target[at + self.zeros..][..self.body.len()].copy_from_slice(self.body);
        if matches!(style.letter(), b'X' | b'E' | b'G' | b'H') {
            target.make_ascii_uppercase();
        }
        target.len() as i64
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_decimal_length(number: i64) -> i64 {
    i64::from(number.unsigned_abs().checked_ilog10().unwrap_or(0)) + 1 + i64::from(number < 0)
}

/// Writes a number so that it ends just before the index `end`.
#[unsafe(no_mangle)]
pub extern "C" fn fl_write_decimal(mut target: Bytes<'_>, end: i64, number: i64) {
    let mut rest = number.unsigned_abs();
    for slot in target[..end as usize].iter_mut().rev().take(fl_decimal_length(number) as usize) {
        *slot = if rest == 0 && number < 0 { b'-' } else { b'0' + (rest % 10) as u8 };
        rest /= 10;
    }
}

/// `%d %i %u %x %X %o`. Writes the text if `target` has room, and gives its length either way.
#[unsafe(no_mangle)]
pub extern "C" fn fl_format_int(
    mut target: Bytes<'_>,
    number: i64,
    style: i64,
    width: i64,
    precision: i64,
) -> i64 {
    if precision > PRECISION_LIMIT {
        return i64::MAX;
    }
    let mut style = Style(style.to_le_bytes());
    let (sign, prefix, digits): (&[u8], &[u8], _) = match style.letter() {
        b'x' | b'X' => (b"", b"0x", Digits::unsigned::<16>(number as u64)),
        b'o' => (b"", b"0", Digits::unsigned::<8>(number as u64)),
        b'u' => (b"", b"", Digits::unsigned::<10>(number as u64)),
        _ => (style.sign(number < 0), b"", Digits::unsigned::<10>(number.unsigned_abs())),
    };
    if precision >= 0 {
        // A precision says how many zeros there are, so the padding is spaces.
        style.0 = style.0.map(|flag| if flag == b'0' { b'.' } else { flag });
    }
    let alternative = style.has(b'#');
    let grouped = (alternative && prefix.is_empty()).then(|| group_thousands(&digits));
    let body = grouped.as_deref().unwrap_or(&digits);
    let zeros = (precision.max(0) as usize).saturating_sub(body.len());
    let prefixed = alternative && number != 0 && !(prefix == b"0" && zeros > 0);
    let prefix = if prefixed { prefix } else { b"" };
    Numeral { sign, prefix, zeros, body }.write(&mut target, style, width)
}

fn group_thousands(digits: &[u8]) -> Vec<u8> {
    digits.rchunks(3).rev().collect::<Vec<_>>().join(&b'_')
}

/// `%f %e %E %g %G %h %H %F`, as [`fl_format_int`].
#[unsafe(no_mangle)]
pub extern "C" fn fl_format_float(
    mut target: Bytes<'_>,
    number: f64,
    style: i64,
    width: i64,
    precision: i64,
) -> i64 {
    if precision > PRECISION_LIMIT {
        return i64::MAX;
    }
    let style = Style(style.to_le_bytes());
    let (letter, magnitude) = (style.letter(), number.abs());
    let mut sign = style.sign(number.is_sign_negative());
    let mut prefix: &[u8] = b"";
    let body = match letter {
        b'F' if !number.is_finite() => {
            sign = b"";
            let name = if number < 0.0 { "neg_infinity" } else { "infinity" };
            if number.is_nan() { "nan" } else { name }.into()
        }
        b'h' | b'H' if number.is_infinite() => "infinity".into(),
        b'h' | b'H' if number.is_nan() => "nan".into(),
        b'h' | b'H' | b'F' if letter != b'F' || style.has(b'#') => {
            prefix = b"0x";
            print_with_c(magnitude, b'a', precision).split_off(2)
        }
        b'F' => {
            let mut body =
                print_with_c(magnitude, b'g', if precision < 0 { 12 } else { precision });
            if body.iter().all(u8::is_ascii_digit) {
                body.push(b'.');
            }
            body
        }
        b'f' if let Some(body) = print_fixed(magnitude, precision) => body,
        _ => print_with_c(magnitude, letter.to_ascii_lowercase(), precision),
    };
    Numeral { sign, prefix, zeros: 0, body: &body }.write(&mut target, style, width)
}

/// `%f` in exact integer arithmetic, for the usual numbers and precisions, where it is several
/// times faster than the C library.
fn print_fixed(magnitude: f64, precision: i64) -> Option<Vec<u8>> {
    let precision = if precision < 0 { 6 } else { precision as usize };
    // The number is `significand / 2^shift`.
    let shift = 1075 - (magnitude.to_bits() >> 52) as i32;
    if precision > 19 || !(1..128).contains(&shift) {
        return None;
    }
    let significand = magnitude.to_bits() & ((1 << 52) - 1) | 1 << 52;
    let scaled = u128::from(significand) * u128::from(10_u64.pow(precision as u32));
    let (quotient, remainder) = (scaled >> shift, scaled & ((1 << shift) - 1));
    let rounds_up = remainder + (quotient & 1) > 1 << (shift - 1); // a tie goes to even
    let digits = Digits::unsigned::<10>((quotient + u128::from(rounds_up)).try_into().ok()?);
    let mut body = Vec::with_capacity(24);
    body.resize((precision + 1).saturating_sub(digits.len()), b'0');
    body.extend_from_slice(&digits);
    if precision > 0 {
        body.insert(body.len() - precision, b'.');
    }
    Some(body)
}

fn print_with_c(magnitude: f64, letter: u8, precision: i64) -> Vec<u8> {
    let format = [b'%', b'.', b'*', letter, 0];
    let precision = precision.max(-1) as c_int;
    // The greatest float has 309 digits before its point.
    let mut text = vec![0_u8; 330 + precision.max(0) as usize];
    // SAFETY: the format is terminated and takes an int and a double, and the size is the buffer's.
    let length = unsafe {
        snprintf(text.as_mut_ptr().cast(), text.len(), format.as_ptr().cast(), precision, magnitude)
    };
    text.truncate(length.max(0) as usize);
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fixed_notation_agrees_with_the_c_library() {
        let mut compared = 0;
        for step in 0..4000 {
            let spread = 1.037_f64.powi(step / 2 - 1000);
            let number = if step % 2 == 0 { spread } else { f64::from(step) / 64.0 };
            for precision in [-1, 0, 1, 2, 5, 9, 19] {
                if let Some(text) = print_fixed(number, precision) {
                    assert_eq!(text, print_with_c(number, b'f', precision), "{number}");
                    compared += 1;
                }
            }
        }
        assert!(compared > 20_000);
    }

    #[test]
    fn decimals_fill_their_measured_length() {
        for number in [0, 9, 10, -1, -10, 999_999, i64::MAX, i64::MIN] {
            let length = fl_decimal_length(number);
            let mut text = vec![0; length as usize];
            fl_write_decimal(text.as_mut_slice().into(), length, number);
            assert_eq!(text, number.to_string().as_bytes());
            assert_eq!(text, *Digits::signed(number));
        }
    }
}
