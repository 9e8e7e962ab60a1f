//! Values as text, and text as words.

use std::borrow::Cow;

use unicode_normalization::char::is_combining_mark;

use crate::base::value::ValueRef;

/// What the text measures read: valid text, or a number as it is spelled.
#[inline]
pub fn text_of(value: ValueRef<'_>) -> Option<Cow<'_, str>> {
    match value {
        ValueRef::Text(bytes) => str::from_utf8(bytes).ok().map(Cow::Borrowed),
        ValueRef::Integer(_) | ValueRef::Real(_) => Some(value.canonical().spelled()),
        ValueRef::Null | ValueRef::Blob(_) => None,
    }
}

/// That text with one byte for each character. Those outside ASCII share 128 bytes, which can only make texts more alike.
#[inline]
pub fn symbols_of(value: ValueRef<'_>) -> Option<Cow<'_, [u8]>> {
    let symbol = |c: char| if c.is_ascii() { c as u8 } else { c as u8 | 0x80 };
    match value {
        ValueRef::Text(bytes) if bytes.is_ascii() => Some(Cow::Borrowed(bytes)),
        _ => Some(text_of(value)?.chars().map(symbol).collect()),
    }
}

/// Unicode's letters, marks and numbers: `[\p{L}\p{M}\p{N}]` in a regular expression.
pub fn is_word_character(character: char) -> bool {
    match character {
        '\0'..='\x7f' => character.is_ascii_alphanumeric(),
        // Letters in circles and squares are alphabetic, but their category is "symbol".
        '\u{24b6}'..='\u{24e9}' | '\u{1f130}'..='\u{1f189}' => false,
        _ => character.is_alphanumeric() || is_combining_mark(character),
    }
}

/// The distinct runs of word characters, in the order of their bytes.
pub fn words(text: &str) -> Vec<&str> {
    let mut words: Vec<&str> = text.split(|c| !is_word_character(c)).filter(|word| !word.is_empty()).collect();
    words.sort_unstable();
    words.dedup();
    words
}

/// Two texts as slices with one element per character. ASCII needs no decoding.
pub enum Characters<'a> {
    Ascii(&'a [u8], &'a [u8]),
    Decoded(Vec<char>, Vec<char>),
}

impl<'a> Characters<'a> {
    pub fn of(a: &'a str, b: &'a str) -> Self {
        if a.is_ascii() && b.is_ascii() {
            Self::Ascii(a.as_bytes(), b.as_bytes())
        } else {
            Self::Decoded(a.chars().collect(), b.chars().collect())
        }
    }
}
