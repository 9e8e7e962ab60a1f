//! Our own Unicode tables as SQL constants. Each engine follows another version of Unicode, or the
//! machine's locale, so none of them can be asked what a letter is.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use unicode_normalization::char::decompose_canonical;

use crate::base::characters::{ascii_digit, is_invisible};
use crate::similarity::Normaliser;
use crate::similarity::text::is_word_character;

/// No character after this has a case or an accent.
const LAST_ALPHABET: char = '\u{1ffff}';

/// The two lists of characters that `translate` takes.
pub struct Translation {
    /// Those that vanish come last, where `to` has no partner for them.
    pub from: String,
    pub to: String,
}

/// The visible characters that fold, and the texts that they fold to.
pub struct FoldTable {
    pub from: String,
    /// Joined by [`FOLD_SEPARATOR`].
    pub to: String,
}

/// No folded text holds a capital.
pub const FOLD_SEPARATOR: &str = "X";

/// The inside of a regular expression's class of the word characters.
pub static WORD_CHARACTERS: LazyLock<String> = LazyLock::new(|| {
    let mut runs: Vec<[char; 2]> = Vec::new();
    for character in ('0'..=char::MAX).filter(|character| is_word_character(*character)) {
        match runs.last_mut() {
            Some([_, last]) if *last as u32 + 1 == character as u32 => *last = character,
            _ => runs.push([character; 2]),
        }
    }
    runs.iter().map(|[first, last]| if first == last { first.to_string() } else { format!("{first}-{last}") }).collect()
});

/// A class of the characters that an engine's NFC may get wrong: NUL, and the blocks with marks or
/// compositions that are newer than Unicode 13.
pub const NEW_TO_NFC: &str = "[\\x00\u{897}-\u{8d2}\u{c3c}\u{1715}\u{1ac1}-\u{1aff}\u{1dfa}\u{10000}-\u{1efff}]";

/// The arguments of `translate` that put these characters in lower case.
pub fn capitals(ranges: &[RangeInclusive<char>]) -> Translation {
    let characters = ranges.iter().flat_map(|range| *range.start()..=LAST_ALPHABET.min(*range.end()));
    translation(Normaliser::Lower, characters)
}

/// The arguments of `translate` that remove accents, after which only NFC is left to do.
pub fn accents() -> Translation {
    let has_accent = |character: &char| {
        let mut found = false;
        decompose_canonical(*character, |part| found |= ('\u{300}'..='\u{36f}').contains(&part));
        found
    };
    translation(Normaliser::Unaccent, ('\u{80}'..=LAST_ALPHABET).filter(has_accent))
}

/// The arguments of `translate` that turn the digits of other scripts into 0 to 9.
pub fn digits() -> Translation {
    let digits = ('\u{80}'..=LAST_ALPHABET).filter(|digit| digit.is_numeric() && ascii_digit(*digit).is_some());
    translation(Normaliser::Digits, digits)
}

/// After these only NFC is left to do.
pub static FOLDS: LazyLock<FoldTable> = LazyLock::new(|| {
    // What lies between these is refused by `NEW_TO_NFC`, and nothing after them folds.
    let characters = ('A'..='\u{ffff}').chain('\u{1f000}'..=LAST_ALPHABET).chain('\u{2f800}'..='\u{2fa1f}');
    let mut from = String::new();
    let mut folded_texts = Vec::new();
    for character in characters {
        let text = character.to_string();
        let folded = Normaliser::Fold.apply(&text);
        if folded != text && !is_invisible(character) {
            from.push(character);
            folded_texts.push(folded.into_owned());
        }
    }
    FoldTable { from, to: folded_texts.join(FOLD_SEPARATOR) }
});

/// What the normaliser does to each of these characters.
fn translation(normaliser: Normaliser, characters: impl Iterator<Item = char>) -> Translation {
    let mut from = String::new();
    let mut to = String::new();
    let mut vanishing = String::new();
    for character in characters {
        match normaliser.apply(character.encode_utf8(&mut [0; 4])).chars().next() {
            Some(same) if same == character => {}
            Some(other) => {
                from.push(character);
                to.push(other);
            }
            None => vanishing.push(character),
        }
    }
    Translation { from: from + &vanishing, to }
}
