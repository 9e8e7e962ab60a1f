//! The normalisers in SQL: as a call of our own function, or else written out.

use super::unicode::{FOLD_SEPARATOR, FOLDS, NEW_TO_NFC, Translation, WORD_CHARACTERS, accents, capitals, digits};
use crate::base::characters::INVISIBLE;
use crate::base::expr::Op;
use crate::compiler::sql::{Atom, Builtin, Characters, Dialect, Sql};
use crate::similarity::Normaliser::{self, *};

/// The mark where a result can start with anything. Unicode keeps it out of texts, and the SQL checks that.
const NONCHARACTER: char = '\u{fdd0}';

/// The mark where accents are removed.
const COMBINING_GRAVE_ACCENT: char = '\u{300}';

/// The texts that an expression must be right for. ASCII needs no tables, and is much faster.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Alphabet {
    Ascii,
    Unicode,
}

impl Alphabet {
    /// A regular expression for a run of characters. `opening` is "[" for word characters, and "[^" for all others.
    fn run_pattern(self, opening: &str) -> Sql {
        match self {
            Self::Ascii => Sql::text(format!("{opening}0-9A-Za-z]+")),
            Self::Unicode => Builtin::Table(Characters::Words).of([&WORD_CHARACTERS, opening, "]+"].map(Sql::text)),
        }
    }

    fn words(self, text: Sql) -> Sql {
        Builtin::Words.of([text, self.run_pattern("[")])
    }

    fn only_word_characters(self, text: Sql) -> Sql {
        Builtin::WithoutMatches.of([text, self.run_pattern("[^")])
    }
}

/// A long constant, which the printer writes once under this name.
fn table(name: Characters, characters: impl Into<String>) -> Sql {
    Builtin::Table(name).of([Sql::text(characters)])
}

/// Uses the expression for ASCII on each text that it is right for.
fn by_alphabet(text: &Sql, build: impl Fn(Alphabet) -> Sql) -> Sql {
    let [ascii, unicode] = [Alphabet::Ascii, Alphabet::Unicode].map(build);
    if ascii == unicode { ascii } else { Builtin::IsAscii.of([text.clone()]).choose(ascii, unicode) }
}

/// The distinct words of a text, as a list.
pub fn words(text: &Sql) -> Sql {
    by_alphabet(text, |alphabet| alphabet.words(text.clone()))
}

pub fn is_expressible(step: &Normaliser, dialect: Dialect) -> bool {
    match step {
        Soundex | Metaphone => false,
        Unaccent | Fold => Builtin::Composed.spelling(dialect).is_some(),
        _ => true,
    }
}

/// If the steps can leave nothing of a value: a character that no result of theirs starts with.
///
/// Such a value is compared as this mark followed by the original. So under `digits`, "n/a" and "none" do not both
/// become empty and match, but each still matches itself.
pub fn emptied_mark(steps: &[Normaliser]) -> Option<char> {
    let has = |wanted: fn(&Normaliser) -> bool| steps.iter().any(wanted);
    if has(|step| matches!(step, Replace(..))) {
        return Some(NONCHARACTER);
    }
    if has(|step| matches!(step, Unaccent | Fold)) {
        return Some(COMBINING_GRAVE_ACCENT);
    }
    let cuts_and_trims = has(|step| matches!(step, Prefix(_) | Suffix(_))) && has(|step| *step == Trim);
    let drops_characters = has(|step| matches!(step, Digits | Alnum | Fingerprint));
    if !cuts_and_trims && !drops_characters {
        None
    } else if has(|step| matches!(step, Suffix(_))) {
        Some(NONCHARACTER)
    } else {
        Some(' ')
    }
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
    let inserted: String =
        steps.iter().map(|step| if let Replace(_, new) = step { new.as_str() } else { "" }).collect();
    let for_alphabet = |alphabet: Alphabet| {
        let result = steps.iter().fold(text.clone(), |text, step| applied(step, text, alphabet, dialect));
        match alphabet {
            Alphabet::Ascii => result,
            Alphabet::Unicode => failing_on_rare_characters(result, &text, &inserted, steps, dialect),
        }
    };
    // A replacement can make an ASCII text into one that is not.
    let result = if inserted.is_ascii() { by_alphabet(&text, for_alphabet) } else { for_alphabet(Alphabet::Unicode) };
    match emptied_mark(steps) {
        Some(mark) => Builtin::OrMarked.of([result, Sql::text(mark), text]),
        None => result,
    }
}

/// The result of the steps, or a failure if the text, or what they insert, has characters that the SQL would get wrong.
fn failing_on_rare_characters(
    mut result: Sql,
    text: &Sql,
    inserted: &str,
    steps: &[Normaliser],
    dialect: Dialect,
) -> Sql {
    let characters =
        if inserted.is_ascii() { text.clone() } else { Op::Concat.of([text.clone(), Sql::text(inserted)]) };
    let failing_on = |class: Sql, task: &str, otherwise: Sql| {
        let failure = Atom::Fail(format!("{dialect} cannot {task} a value that has such rare characters"));
        Builtin::Matches.of([characters.clone(), class]).choose(Sql::Leaf(failure), otherwise)
    };
    if let Some(composing) = steps.iter().find(|step| matches!(step, Unaccent | Fold)) {
        result = failing_on(table(Characters::TooNew, NEW_TO_NFC), &composing.to_string(), result);
    }
    if emptied_mark(steps) == Some(NONCHARACTER) {
        result = failing_on(Sql::text(dialect.class(&[NONCHARACTER..=NONCHARACTER])), "normalise", result);
    }
    result
}

/// Mentions `text` once, so that a long chain stays short.
fn applied(step: &Normaliser, text: Sql, alphabet: Alphabet, dialect: Dialect) -> Sql {
    let translated = |text: Sql, [from_name, to_name]: [Characters; 2], Translation { from, to }| {
        Builtin::Translate.of([text, table(from_name, from), table(to_name, to)])
    };
    let only_digits = |text: Sql| Builtin::WithoutMatches.of([text, Sql::text("[^0-9]+")]);
    let within_range = |length: &usize| Sql::integer((*length).min(i32::MAX as usize));
    match (step, alphabet) {
        (Lower | Fold, Alphabet::Ascii) => Builtin::Lower.of([text]),
        (Lower, Alphabet::Unicode) => translated(
            Builtin::Lower.of([text]),
            [Characters::Capitals, Characters::SmallLetters],
            capitals(dialect.can().lower_misses),
        ),
        (Unaccent, Alphabet::Unicode) => {
            Builtin::Composed.of([translated(text, [Characters::Accented, Characters::Unaccented], accents())])
        }
        (Trim, _) => Builtin::Trim.of([text, Builtin::Padding.of([])]),
        (Fold, Alphabet::Unicode) => {
            let visible = Builtin::WithoutMatches.of([text, table(Characters::Invisible, dialect.class(&INVISIBLE))]);
            let foldable = table(Characters::Foldable, &FOLDS.from);
            let folded_texts = Builtin::Split.of([Sql::text(&FOLDS.to), Sql::text(FOLD_SEPARATOR)]);
            let folded = Builtin::Table(Characters::Folded).of([folded_texts]);
            Builtin::Composed.of([Builtin::Expand.of([visible, foldable, folded])])
        }
        (Digits, Alphabet::Ascii) => only_digits(text),
        (Digits, Alphabet::Unicode) => {
            only_digits(translated(text, [Characters::Digits, Characters::AsciiDigits], digits()))
        }
        (Replace(old, new), _) => Sql::call("replace", [text, Sql::text(old), Sql::text(new)]),
        (Suffix(length), _) => Builtin::Right.of([text, within_range(length)]),
        (Alnum, _) => alphabet.only_word_characters(text),
        (Fingerprint, _) => Builtin::Sentence.of([alphabet.words(text)]),
        (Prefix(length), _) => Builtin::Substring.of([text, Sql::integer(1), within_range(length)]),
        // The phonetic codes have been refused by now.
        (Unaccent | Soundex | Metaphone, _) => text,
    }
}
