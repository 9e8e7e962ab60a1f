//! The normalisers. Each is a function of the text alone, with no locale.

use std::borrow::Cow;

use rphonetic::{Encoder, Metaphone};
use unicode_normalization::UnicodeNormalization;

use super::Normaliser;
use super::fold::{fold, is_accent};
use super::text::{is_word_character, text_of, words};
use crate::base::characters::ascii_digit;
use crate::base::missing::PADDING;
use crate::base::value::ValueRef;

/// A value after its normalisers.
#[derive(Debug, Clone)]
pub enum Normalised<'a> {
    Unchanged(ValueRef<'a>),
    Text(Cow<'a, str>),
    /// The original text of a value of which nothing was left.
    Emptied(Cow<'a, str>),
}

impl Normalised<'_> {
    /// An emptied value is a BLOB, since a BLOB is similar only to itself under every measure.
    pub fn value(&self) -> ValueRef<'_> {
        match self {
            Self::Unchanged(value) => *value,
            Self::Text(text) => ValueRef::text(text),
            Self::Emptied(original) => ValueRef::Blob(original.as_bytes()),
        }
    }
}

/// Applies the steps in order. NULL, BLOBs and text that is not UTF-8 stay as they are.
pub fn normalise<'a>(steps: &[Normaliser], value: ValueRef<'a>) -> Normalised<'a> {
    let Some(original) = (!steps.is_empty()).then(|| text_of(value)).flatten() else {
        return Normalised::Unchanged(value);
    };
    // Replacements that feed each other grow a text exponentially.
    let longest = original.len().saturating_mul(100).max(1 << 16);
    let text = steps.iter().fold(original.clone(), |text, step| match text {
        _ if text.len() > longest => Cow::Borrowed(""),
        Cow::Borrowed(text) => step.apply(text),
        Cow::Owned(text) => step.apply(&text).into_owned().into(),
    });
    if text.is_empty() { Normalised::Emptied(original) } else { Normalised::Text(text) }
}

impl Normaliser {
    pub fn apply<'t>(&self, text: &'t str) -> Cow<'t, str> {
        match self {
            Self::Lower if text.is_ascii() => text.to_ascii_lowercase().into(),
            // Only İ has a longer lower case, and its first character is the simple mapping.
            Self::Lower => text.chars().filter_map(|c| c.to_lowercase().next()).collect(),
            Self::Trim => text.trim_matches(PADDING).into(),
            Self::Unaccent => unaccent(text),
            Self::Digits => text.chars().filter_map(ascii_digit).collect(),
            Self::Alnum => text.chars().filter(|c| is_word_character(*c)).collect(),
            Self::Fingerprint => words(text).join(" ").into(),
            Self::Prefix(length) => text.char_indices().nth(*length).map_or(text, |(end, _)| &text[..end]).into(),
            Self::Suffix(length) => {
                text.char_indices().rev().take(*length).last().map_or("", |(start, _)| &text[start..]).into()
            }
            Self::Fold => fold(text).into(),
            Self::Replace(old, new) => text.replace(old, new).into(),
            Self::Soundex => soundex(&latin_letters(text)).into(),
            Self::Metaphone => metaphone(&latin_letters(text)).into(),
        }
    }

    /// Whether release 0.1, which knew only the digits 0 to 9 and the letters A to Z, may give another result.
    pub fn is_revised_for(&self, text: &str) -> bool {
        match self {
            Self::Digits => text.chars().any(|c| !c.is_ascii() && ascii_digit(c).is_some()),
            Self::Soundex | Self::Metaphone => {
                let kept: String = unaccent(text).chars().filter(char::is_ascii_alphabetic).collect();
                !kept.eq_ignore_ascii_case(&latin_letters(text))
            }
            _ => false,
        }
    }
}

fn unaccent(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    text.nfd().filter(|c| !is_accent(*c)).nfc().collect()
}

/// The letters as A to Z, which are all that the phonetic codes are defined on. If one has no such spelling
/// there are none, because the code of the rest would be that of the "Ltd" after a Cyrillic name.
fn latin_letters(text: &str) -> String {
    // Modifier letters, such as the ʻ of Hawaiʻi, serve as apostrophes.
    let is_letter = |c: &char| c.is_alphabetic() && !('\u{2b0}'..='\u{2ff}').contains(c) && !is_accent(*c);
    let folded = fold(&text.chars().filter(is_letter).collect::<String>());
    let letters: String = folded.chars().filter(is_letter).collect();
    if letters.is_ascii() { letters.to_ascii_uppercase() } else { String::new() }
}

/// American Soundex, in which H and W do not separate two letters of one code.
fn soundex(letters: &str) -> String {
    const DIGITS: &[u8; 26] = b"01230120022455012623010202";
    let mut code = String::new();
    let mut previous = b'0';
    for letter in letters.bytes() {
        let digit = DIGITS[usize::from(letter - b'A')];
        match letter {
            _ if code.is_empty() => code.push(letter.into()),
            b'H' | b'W' => continue,
            _ if digit != b'0' && digit != previous => code.push(digit.into()),
            _ => {}
        }
        previous = digit;
    }
    if code.is_empty() { code } else { format!("{code:0<4.4}") }
}

fn metaphone(letters: &str) -> String {
    // The encoder takes quadratic time, and no name is longer than this.
    const MOST_LETTERS: usize = 255;
    Metaphone::new(None).encode(&letters[..letters.len().min(MOST_LETTERS)])
}
