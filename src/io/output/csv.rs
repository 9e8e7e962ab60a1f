//! CSV as RFC 4180 has it, but with LF line ends.

use super::fields::{Style, push_integer, push_real};
use crate::base::value::ValueRef;
use crate::base::words::printable;

#[inline]
pub fn push_row(buffer: &mut Vec<u8>, row: &[ValueRef], style: Style) {
    for (at, value) in row.iter().enumerate() {
        if at > 0 {
            buffer.push(b',');
        }
        match *value {
            // Readers skip an empty line.
            ValueRef::Null if row.len() == 1 => buffer.extend_from_slice(b"\"\""),
            ValueRef::Null => {}
            ValueRef::Integer(number) => push_integer(buffer, number),
            ValueRef::Text(text) if style.terminal || style.escape_formulas => push_guarded(buffer, text, style),
            ValueRef::Text(text) => push_csv_field(buffer, text, b',', text.is_empty()),
            ValueRef::Real(number) => push_real(buffer, number),
            ValueRef::Blob(_) => buffer.extend_from_slice(value.spelled().as_bytes()),
        }
    }
    buffer.push(b'\n');
}

/// Adds one field, in quotes if it needs them or `quote` asks for them.
#[inline]
pub fn push_csv_field(buffer: &mut Vec<u8>, text: &[u8], delimiter: u8, quote: bool) {
    let is_special = |byte: u8| (byte == delimiter) | (byte == b'"') | (byte == b'\n') | (byte == b'\r');
    if !text.iter().fold(quote, |quote, &byte| quote | is_special(byte)) {
        return buffer.extend_from_slice(text);
    }
    buffer.push(b'"');
    for piece in text.split_inclusive(|&byte| byte == b'"') {
        buffer.extend_from_slice(piece);
        buffer.extend(piece.ends_with(b"\"").then_some(b'"'));
    }
    buffer.push(b'"');
}

fn push_guarded(buffer: &mut Vec<u8>, text: &[u8], style: Style) {
    let is_formula = matches!(text.first(), Some(b'\t' | b'\r'))
        || matches!(text.trim_ascii_start().first(), Some(b'=' | b'+' | b'-' | b'@'));
    let mut guarded = Vec::from_iter((style.escape_formulas && is_formula).then_some(b'\''));
    if style.terminal {
        guarded.extend_from_slice(printable(&String::from_utf8_lossy(text)).as_bytes());
    } else {
        guarded.extend_from_slice(text);
    }
    // Some spreadsheets split at these too, which would start a new cell in the middle of the text.
    let may_split = style.escape_formulas && text.iter().any(|byte| matches!(byte, b';' | b'\t'));
    push_csv_field(buffer, &guarded, b',', text.is_empty() || may_split);
}
