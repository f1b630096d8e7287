//! Numbers from text, in the syntax of `int_of_string` and `float_of_string`.
//!
//! A foreign function has one result, so the library asks first whether the text is a number and
//! then for its value.

use std::ffi::c_char;

use super::convention::Text;

unsafe extern "C" {
    fn strtod(text: *const c_char, end: &mut *const c_char) -> f64;
}

/// A plain decimal must fit an int. After a prefix any 64 bits will do, and wrap.
fn parse_int(text: &[u8]) -> Option<i64> {
    let (negative, text) = match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] | rest => (false, rest),
    };
    let (base, limit, digits) = match text {
        [b'0', b'x' | b'X', digits @ ..] => (16, u64::MAX, digits),
        [b'0', b'o' | b'O', digits @ ..] => (8, u64::MAX, digits),
        [b'0', b'b' | b'B', digits @ ..] => (2, u64::MAX, digits),
        [b'0', b'u' | b'U', digits @ ..] => (10, u64::MAX, digits),
        digits => (10, i64::MAX as u64 + u64::from(negative), digits),
    };
    let value = |&digit: &u8| char::from(digit).to_digit(base).map(u64::from);
    let (first, rest) = digits.split_first()?;
    let mut magnitude = value(first)?;
    for digit in rest.iter().filter(|&&digit| digit != b'_') {
        magnitude = magnitude.checked_mul(base.into())?.checked_add(value(digit)?)?;
    }
    let bits = if negative { magnitude.wrapping_neg() } else { magnitude };
    (magnitude <= limit).then_some(bits as i64)
}

fn parse_float(text: &[u8]) -> Option<f64> {
    if let Some(number) = parse_short_decimal(text) {
        return Some(number);
    }
    let digits: Vec<u8> = text.iter().copied().filter(|&byte| byte != b'_').chain([0]).collect();
    let start = digits.as_ptr().cast::<c_char>();
    let mut end = start;
    // SAFETY: `digits` ends with a zero byte.
    let number = unsafe { strtod(start, &mut end) };
    let used = end.addr() - start.addr();
    (used > 0 && used == digits.len() - 1).then_some(number)
}

/// Clinger's fast path ("How to read floating point numbers accurately"): with at most 15 digits,
/// both the digits and the power of ten are exact, so one division rounds correctly.
fn parse_short_decimal(text: &[u8]) -> Option<f64> {
    let (sign, text) = text.strip_prefix(b"-").map_or((1.0, text), |rest| (-1.0, rest));
    let point = text.iter().position(|&byte| byte == b'.').unwrap_or(text.len());
    let (whole, fraction) = (&text[..point], text.get(point + 1..).unwrap_or_default());
    if !(1..=15).contains(&(whole.len() + fraction.len())) {
        return None;
    }
    let append =
        |sum: u64, &digit: &u8| Some(sum * 10 + u64::from(char::from(digit).to_digit(10)?));
    let digits = whole.iter().chain(fraction).try_fold(0, append)?;
    Some(sign * digits as f64 / 10_u64.pow(fraction.len() as u32) as f64)
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_is_int(text: Text<'_>) -> i64 {
    parse_int(&text).is_some().into()
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_parse_int(text: Text<'_>) -> i64 {
    parse_int(&text).unwrap_or_default()
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_is_float(text: Text<'_>) -> i64 {
    parse_float(&text).is_some().into()
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_parse_float(text: Text<'_>) -> f64 {
    parse_float(&text).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_must_fit_and_prefixed_numbers_wrap() {
        assert_eq!(parse_int(b"9223372036854775807"), Some(i64::MAX));
        assert_eq!(parse_int(b"9223372036854775808"), None);
        assert_eq!(parse_int(b"-9223372036854775808"), Some(i64::MIN));
        assert_eq!(parse_int(b"-9223372036854775809"), None);
        assert_eq!(parse_int(b"0xFFFF_FFFF_FFFF_FFFF"), Some(-1));
        assert_eq!(parse_int(b"0x1_0000_0000_0000_0000"), None);
    }

    #[test]
    fn the_fast_path_rounds_as_the_slow_one_does() {
        for text in ["0.1", "-0", "123456.789012345", ".3", "5.", "0.30000000000000004", "1e23"] {
            let expected = text.parse::<f64>().ok().map(f64::to_bits);
            assert_eq!(parse_float(text.as_bytes()).map(f64::to_bits), expected, "{text}");
        }
        for text in ["", "-", ".", "1.2.3", "1\0"] {
            assert_eq!(parse_float(text.as_bytes()), None, "{text}");
        }
    }
}
