//! The normalisers in SQL: as a call of our own function, or else written out.

use super::unicode::{NEW_TO_NFC, WORD_CHARACTERS, accents, capitals};
use crate::compiler::sql::{Atom, Builtin, Dialect, Sql};
use crate::similarity::Normaliser::{self, *};

/// The texts that an expression must be right for. ASCII needs no tables, and is much faster.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Alphabet {
    Ascii,
    Unicode,
}

impl Alphabet {
    fn word_characters(self) -> &'static str {
        if self == Self::Ascii { "0-9A-Za-z" } else { &WORD_CHARACTERS }
    }

    fn words(self, text: Sql) -> Sql {
        Builtin::Words.of([text, Sql::text(format!("[{}]+", self.word_characters()))])
    }
}

fn by_alphabet(text: &Sql, build: impl Fn(Alphabet) -> Sql) -> Sql {
    let [ascii, unicode] = [Alphabet::Ascii, Alphabet::Unicode].map(build);
    if ascii == unicode { ascii } else { Builtin::IsAscii.of([text.clone()]).choose(ascii, unicode) }
}

/// The distinct words of a text, as a list.
pub fn words(text: &Sql) -> Sql {
    by_alphabet(text, |alphabet| alphabet.words(text.clone()))
}

pub fn is_expressible(step: Normaliser, dialect: Dialect) -> bool {
    match step {
        Soundex | Metaphone => false,
        Unaccent => Builtin::Composed.spelling(dialect).is_some(),
        _ => true,
    }
}

/// If the steps can leave nothing of a value: a character that no result of theirs starts with.
/// Such a value is compared as this mark followed by the original.
pub fn emptied_mark(steps: &[Normaliser]) -> Option<char> {
    let has = |wanted: fn(&Normaliser) -> bool| steps.iter().any(wanted);
    if has(|step| *step == Unaccent) {
        return Some('\u{300}');
    }
    let trims_a_part = has(|step| *step == Trim) && has(|step| matches!(step, Prefix(_)));
    (trims_a_part || has(|step| matches!(step, Digits | Alnum | Fingerprint))).then_some(' ')
}

/// A value that is not missing, as a condition with these steps compares it.
pub fn normalised(value: Sql, steps: &[Normaliser], dialect: Dialect) -> Sql {
    if steps.is_empty() {
        return value;
    }
    if dialect.can().has_our_functions {
        let steps: Vec<String> = steps.iter().map(ToString::to_string).collect();
        return Sql::call("resolq_normalise", [value, Sql::text(steps.join(" | "))]);
    }
    let text = Builtin::Spelling.of([value]);
    let result = by_alphabet(&text, |alphabet| {
        let result = steps.iter().fold(text.clone(), |text, step| applied(*step, text, alphabet, dialect));
        if alphabet == Alphabet::Ascii || !steps.contains(&Unaccent) {
            return result;
        }
        let failure = Atom::Fail(format!("{dialect} cannot unaccent a value that has such rare characters"));
        Builtin::Matches.of([text.clone(), Sql::text(NEW_TO_NFC)]).choose(Sql::Leaf(failure), result)
    });
    match emptied_mark(steps) {
        Some(mark) => Builtin::OrMarked.of([result, Sql::text(mark), text]),
        None => result,
    }
}

/// Mentions `text` once, so that a long chain stays short.
fn applied(step: Normaliser, text: Sql, alphabet: Alphabet, dialect: Dialect) -> Sql {
    let translated =
        |text: Sql, table: [String; 2]| Builtin::Translate.of([text].into_iter().chain(table.map(Sql::text)));
    let only = |text: Sql, class: &str| Builtin::WithoutMatches.of([text, Sql::text(format!("[^{class}]+"))]);
    match (step, alphabet) {
        (Lower, Alphabet::Ascii) => Builtin::Lower.of([text]),
        (Lower, Alphabet::Unicode) => translated(Builtin::Lower.of([text]), capitals(dialect.can().lower_misses)),
        (Unaccent, Alphabet::Unicode) => Builtin::Composed.of([translated(text, accents())]),
        (Trim, _) => Builtin::Trim.of([text, Builtin::Blanks.of([])]),
        (Digits, _) => only(text, "0-9"),
        (Alnum, _) => only(text, alphabet.word_characters()),
        (Fingerprint, _) => Builtin::Sentence.of([alphabet.words(text)]),
        (Prefix(length), _) => {
            Builtin::Substring.of([text, Sql::integer(1), Sql::integer(length.min(i32::MAX as usize))])
        }
        // The phonetic codes have been refused by now.
        (Unaccent | Soundex | Metaphone, _) => text,
    }
}
