//! Which values count as missing. The compiled SQL makes the same test.

use std::ops::RangeInclusive;

use super::value::{Value, ValueRef};

/// What `trim` removes, and what may stand around a number or a date.
pub const PADDING: [char; 5] = [' ', '\t', '\n', '\r', '\u{a0}'];

/// Text that consists of these alone is blank: Unicode's white space, and the invisible characters that
/// copying and pasting leaves behind. Stored closures depend on the list; see `store::revision`.
pub const BLANKS: [RangeInclusive<char>; 15] = [
    '\t'..='\r',
    ' '..=' ',
    '\u{85}'..='\u{85}',
    '\u{a0}'..='\u{a0}',
    '\u{ad}'..='\u{ad}',
    '\u{61c}'..='\u{61c}',
    '\u{1680}'..='\u{1680}',
    '\u{180e}'..='\u{180e}',
    '\u{2000}'..='\u{200f}',
    '\u{2028}'..='\u{202f}',
    '\u{205f}'..='\u{2060}',
    '\u{2066}'..='\u{2069}',
    '\u{3000}'..='\u{3000}',
    '\u{3164}'..='\u{3164}',
    '\u{feff}'..='\u{feff}',
];

/// NULL, blank text, and the words that a rule file lists under `missing`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Missing {
    words: Vec<String>,
    /// The words that are numbers: `missing "-1"` also covers the number -1.
    numbers: Vec<Value>,
}

impl Missing {
    pub fn new(words: Vec<String>) -> Self {
        let number = |word: &String| match word.parse::<i64>() {
            Ok(whole) => (whole.to_string() == *word).then_some(Value::Integer(whole)),
            Err(_) if word.contains('.') => word.parse().ok().filter(|real: &f64| real.is_finite()).map(Value::Real),
            Err(_) => None,
        };
        Self { numbers: words.iter().filter_map(number).collect(), words }
    }

    pub fn words(&self) -> &[String] {
        &self.words
    }

    pub fn numbers(&self) -> &[Value] {
        &self.numbers
    }

    #[inline]
    pub fn covers(&self, value: ValueRef<'_>) -> bool {
        match value {
            ValueRef::Null => true,
            ValueRef::Text(text) => is_blank(text) || self.words.iter().any(|word| word.as_bytes() == text),
            ValueRef::Blob(_) => false,
            number => self.numbers.iter().any(|listed| listed.borrowed() == number),
        }
    }
}

#[inline]
pub fn is_blank(text: &[u8]) -> bool {
    match text.first() {
        None => true,
        Some(b'!'..=b'~') => false,
        Some(_) => str::from_utf8(text).is_ok_and(|text| text.chars().all(is_blank_character)),
    }
}

pub fn is_blank_character(character: char) -> bool {
    BLANKS.iter().any(|range| range.contains(&character))
}

#[test]
fn all_white_space_is_blank_and_nothing_that_shows() {
    for character in '\0'..='\u{ffff}' {
        let is_unseen = character.is_whitespace() || super::characters::is_invisible(character);
        let is_blank = is_blank(character.to_string().as_bytes());
        assert!(if is_blank { is_unseen } else { !character.is_whitespace() }, "{character:?}");
    }
}
