//! Operations on whole strings that gain from working a word at a time, or that many programs need.

use super::convention::{Bytes, Text, range};

/// Gives -1, 0 or 1.
#[unsafe(no_mangle)]
pub extern "C" fn fl_string_compare(first: Text<'_>, second: Text<'_>) -> i64 {
    // Most comparisons end within a few bytes, sooner than a call of `memcmp` would begin.
    let early = first.iter().zip(second.iter()).take(8).find(|(first, second)| first != second);
    early.map_or_else(|| first[..].cmp(&second), |(first, second)| first.cmp(second)) as i64
}

/// A non-negative hash of every byte.
#[unsafe(no_mangle)]
pub extern "C" fn fl_string_hash(text: Text<'_>) -> i64 {
    /// Folding the halves of a full product lets each bit of `word` reach each bit of the result.
    fn mix(hash: u64, word: u64) -> u64 {
        let product = u128::from(hash ^ word) * 0x9E37_79B9_7F4A_7C15;
        product as u64 ^ (product >> 64) as u64
    }
    let (words, rest) = text.as_chunks();
    let seed = mix(0x243F_6A88_85A3_08D3, text.len() as u64);
    let hash = words.iter().copied().map(u64::from_le_bytes).fold(seed, mix);
    let last = rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    (mix(mix(hash, last), 0) >> 1) as i64
}

#[unsafe(no_mangle)]
pub extern "C" fn fl_fill(mut target: Bytes<'_>, from: i64, count: i64, byte: i64) {
    target[range(from, count)].fill(byte as u8);
}

/// Writes `text` as it would stand between two `quote`s in a program, as far as `target` has room,
/// and gives the length of the whole.
#[unsafe(no_mangle)]
pub extern "C" fn fl_escape(mut target: Bytes<'_>, text: Text<'_>, quote: i64) -> i64 {
    let mut length = 0;
    let mut emit = |piece: &[u8]| {
        if let Some(room) = target.get_mut(length..length + piece.len()) {
            room.copy_from_slice(piece);
        }
        length += piece.len();
    };
    for &byte in text.iter() {
        match byte {
            b'\n' => emit(b"\\n"),
            b'\t' => emit(b"\\t"),
            b'\r' => emit(b"\\r"),
            8 => emit(b"\\b"),
            _ if byte == b'\\' || i64::from(byte) == quote => emit(&[b'\\', byte]),
            b' '..=b'~' => emit(&[byte]),
            _ => emit(&[b'\\', b'0' + byte / 100, b'0' + byte / 10 % 10, b'0' + byte % 10]),
        }
    }
    length as i64
}
