//! Fields in the two dialects that depart from RFC 4180: with backslash escapes, and with no quoting at all.

use memchr::memchr3;

fn is_escapable(byte: u8, delimiter: u8) -> bool {
    byte == delimiter || b"\"\\\r\n".contains(&byte)
}

/// Where the field at `start` ends if quotes mean nothing.
pub fn plain_end(bytes: &[u8], start: usize, delimiter: u8) -> usize {
    memchr3(delimiter, b'\n', b'\r', &bytes[start..]).map_or(bytes.len(), |length| start + length)
}

/// The first byte from `at` on that `stops` and has no backslash before it, or else the end of the bytes.
pub fn unescaped_stop(bytes: &[u8], mut at: usize, delimiter: u8, stops: impl Fn(u8) -> bool) -> usize {
    loop {
        at += match bytes[at..] {
            [b'\\', next, ..] if is_escapable(next, delimiter) => 2,
            [byte, ..] if !stops(byte) => 1,
            _ => return at,
        };
    }
}

/// A backslash before any other character stays, as in `C:\temp` and `\N`.
pub fn unescape(mut rest: &[u8], delimiter: u8, quoted: bool, value: &mut Vec<u8>) {
    value.clear();
    loop {
        let (byte, length) = match *rest {
            [b'\\', next, ..] if is_escapable(next, delimiter) => (next, 2),
            [b'"', b'"', ..] if quoted => (b'"', 2),
            [byte, ..] => (byte, 1),
            [] => return,
        };
        value.push(byte);
        rest = &rest[length..];
    }
}

pub fn push_field(out: &mut Vec<u8>, text: &[u8], delimiter: u8, quote: bool) {
    let quote = (quote || text.iter().any(|&byte| is_escapable(byte, delimiter))).then_some(b'"');
    out.extend(quote);
    for &byte in text {
        out.extend(b"\"\\".contains(&byte).then_some(b'\\'));
        out.push(byte);
    }
    out.extend(quote);
}
