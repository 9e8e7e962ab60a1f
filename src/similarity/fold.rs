//! `fold`: one spelling for texts that differ only in case, width, accents or invisible characters.

use std::iter::once;

use unicode_normalization::UnicodeNormalization;

use crate::base::characters::is_invisible;

pub fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let mut folded = String::with_capacity(text.len());
    // Each character is folded by itself, so that SQL can do the same with a table.
    for character in text.chars().flat_map(|character| once(character).nfkd()).flat_map(caseless) {
        match plain_letters(character) {
            Some(letters) => folded.push_str(letters),
            None if is_accent(character) || is_invisible(character) => {}
            None => folded.push(character),
        }
    }
    folded.nfc().collect()
}

/// Only the block of combining diacritics: the marks of other scripts are vowels, not accents.
pub fn is_accent(character: char) -> bool {
    ('\u{300}'..='\u{36f}').contains(&character)
}

/// The way through upper case joins ς with σ, ı with i, and ẞ and ß with ss.
fn caseless(character: char) -> impl Iterator<Item = char> {
    character.to_lowercase().flat_map(char::to_uppercase).flat_map(char::to_lowercase)
}

/// How Latin letters that Unicode does not decompose are written without them.
fn plain_letters(letter: char) -> Option<&'static str> {
    Some(match letter {
        'æ' => "ae",
        'ƀ' | 'ɓ' => "b",
        'đ' | 'ð' | 'ɖ' | 'ɗ' => "d",
        'ə' | 'ǝ' | 'ɛ' => "e",
        'ƒ' => "f",
        'ǥ' | 'ɣ' => "g",
        'ħ' => "h",
        'ɨ' => "i",
        'ƙ' => "k",
        'ł' => "l",
        'ŋ' | 'ɲ' => "n",
        'ø' | 'ɔ' => "o",
        'œ' => "oe",
        'ĸ' => "q",
        'ŧ' => "t",
        'þ' => "th",
        'ʉ' => "u",
        'ʋ' => "v",
        'ƴ' => "y",
        'ƶ' => "z",
        _ => return None,
    })
}
