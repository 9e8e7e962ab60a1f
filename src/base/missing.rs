//! Which values count as missing. The compiled SQL makes the same test.

use super::value::{Value, ValueRef};

/// Text that consists of these alone is blank.
pub const BLANKS: [char; 5] = [' ', '\t', '\n', '\r', '\u{a0}'];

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
        Some(_) => str::from_utf8(text).is_ok_and(|text| text.trim_matches(BLANKS).is_empty()),
    }
}
