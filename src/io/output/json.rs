//! Rows as JSON objects.

use super::fields::{Style, push_integer, push_real};
use crate::base::value::ValueRef;
use crate::base::words::printable;

/// What comes before each column's value, such as `,"name":`.
pub struct Keys(Vec<Vec<u8>>);

impl Keys {
    pub fn new(names: &[String], style: Style) -> Self {
        let key = |(at, name): (usize, &String)| {
            let mut key = Vec::from_iter((at > 0).then_some(b','));
            push_string(&mut key, name.as_bytes(), style);
            key.push(b':');
            key
        };
        Self(names.iter().enumerate().map(key).collect())
    }

    pub fn push_object(&self, buffer: &mut Vec<u8>, row: &[ValueRef], style: Style) {
        buffer.push(b'{');
        for (position, (key, value)) in self.0.iter().zip(row).enumerate() {
            buffer.extend_from_slice(key);
            match *value {
                ValueRef::Text(object) if style.ends_in_undecided && position + 1 == row.len() => {
                    push_json(buffer, object, style)
                }
                value => push_value(buffer, value, style),
            }
        }
        buffer.push(b'}');
    }
}

#[inline]
pub fn push_value(buffer: &mut Vec<u8>, value: ValueRef<'_>, style: Style) {
    match value {
        ValueRef::Null => buffer.extend_from_slice(b"null"),
        ValueRef::Integer(number) => push_integer(buffer, number),
        ValueRef::Real(number) if number.is_finite() => push_real(buffer, number),
        ValueRef::Text(text) => push_string(buffer, text, style),
        // JSON has no infinities and no bytes.
        ValueRef::Real(_) | ValueRef::Blob(_) => push_string(buffer, value.spelled().as_bytes(), style),
    }
}

/// Adds text that is JSON already. What could steer a terminal can only be within its strings.
fn push_json(buffer: &mut Vec<u8>, json: &[u8], style: Style) {
    if !style.terminal {
        return buffer.extend_from_slice(json);
    }
    for character in String::from_utf8_lossy(json).chars() {
        match character {
            '"' | '\\' => buffer.push(character as u8),
            _ => push_character(buffer, character, style),
        }
    }
}

#[inline]
pub fn push_string(buffer: &mut Vec<u8>, text: &[u8], style: Style) {
    let is_plain = |byte: u8| (b' '..=b'~').contains(&byte) & (byte != b'"') & (byte != b'\\');
    buffer.push(b'"');
    if text.iter().fold(true, |plain, &byte| plain & is_plain(byte)) {
        buffer.extend_from_slice(text);
    } else {
        String::from_utf8_lossy(text).chars().for_each(|character| push_character(buffer, character, style));
    }
    buffer.push(b'"');
}

fn push_character(buffer: &mut Vec<u8>, character: char, style: Style) {
    let mut room = [0; 4];
    let text = &*character.encode_utf8(&mut room);
    match character {
        '"' | '\\' => buffer.extend([b'\\', character as u8]),
        '\n' => buffer.extend_from_slice(b"\\n"),
        '\r' => buffer.extend_from_slice(b"\\r"),
        '\t' => buffer.extend_from_slice(b"\\t"),
        _ if character < ' ' || (style.terminal && printable(text) != text) => {
            for unit in text.encode_utf16() {
                buffer.extend_from_slice(format!("\\u{unit:04x}").as_bytes());
            }
        }
        _ => buffer.extend_from_slice(text.as_bytes()),
    }
}
