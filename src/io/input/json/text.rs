//! JSON as it is written.

use std::borrow::Cow;
use std::fmt;

use serde_core::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// An object's keys and values as they are written, so that numbers keep every digit.
pub struct Members<'a>(pub Vec<(&'a str, &'a RawValue)>);

impl<'a> Members<'a> {
    pub fn parse(json: &'a str) -> serde_json::Result<Self> {
        serde_json::from_str(json)
    }
}

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(source: D) -> Result<Self, D::Error> {
        source.deserialize_map(Members(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = object.next_entry::<&RawValue, _>()? {
            self.0.push((key.get(), value));
        }
        Ok(self)
    }
}

/// The text with digits in the place of each `NaN` and `Infinity`, which Python writes though JSON has neither.
/// Nothing moves, so a value's own spelling is at the same offset of the original.
pub fn parsable(text: &str) -> Cow<'_, str> {
    const WORDS: [&str; 2] = ["NaN", "Infinity"];
    let mut patched = Cow::Borrowed(text);
    if WORDS.iter().any(|word| text.contains(word)) {
        let (mut in_string, mut escaped) = (false, false);
        for (at, byte) in text.bytes().enumerate() {
            in_string ^= byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            let starts_here = |word: &&str| !in_string && text.as_bytes()[at..].starts_with(word.as_bytes());
            if let Some(word) = WORDS.into_iter().find(starts_here) {
                patched.to_mut().replace_range(at..at + word.len(), &"1".repeat(word.len()));
            }
        }
    }
    patched
}
