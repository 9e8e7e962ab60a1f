//! The normalisers in SQL: as a call of our own function, or else written out.

use super::unicode::{FOLDS, NEW_TO_NFC, WORD_CHARACTERS, accents, capitals, digits};
use crate::base::characters::INVISIBLE;
use crate::base::expr::Op;
use crate::compiler::sql::{Atom, Builtin, Characters, Dialect, Sql};
use crate::similarity::Normaliser::{self, *};

/// The texts that an expression must be right for. ASCII needs no tables, and is much faster.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Alphabet {
    Ascii,
    Unicode,
}

impl Alphabet {
    /// A regular expression for a run of word characters. With `[^` as its `start`, it is for a run of others.
    fn run(self, start: &str) -> Sql {
        match self {
            Self::Ascii => Sql::text(format!("{start}0-9A-Za-z]+")),
            Self::Unicode => Builtin::Table(Characters::Words).of([&WORD_CHARACTERS, start, "]+"].map(Sql::text)),
        }
    }

    fn words(self, text: Sql) -> Sql {
        Builtin::Words.of([text, self.run("[")])
    }
}

fn table(name: Characters, characters: impl Into<String>) -> Sql {
    Builtin::Table(name).of([Sql::text(characters)])
}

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
/// Such a value is compared as this mark followed by the original.
pub fn emptied_mark(steps: &[Normaliser]) -> Option<char> {
    let has = |wanted: fn(&Normaliser) -> bool| steps.iter().any(wanted);
    let cuts = has(|step| matches!(step, Prefix(_) | Suffix(_)));
    let can_empty = (cuts && has(|step| *step == Trim)) || has(|step| matches!(step, Digits | Alnum | Fingerprint));
    if has(|step| matches!(step, Replace(..))) {
        Some(NONCHARACTER)
    } else if has(|step| matches!(step, Unaccent | Fold)) {
        Some('\u{300}')
    } else {
        can_empty.then_some(if has(|step| matches!(step, Suffix(_))) { NONCHARACTER } else { ' ' })
    }
}

/// The mark where a result can start with anything. Unicode keeps it out of texts, and the SQL checks that.
const NONCHARACTER: char = '\u{fdd0}';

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
    let failing_on = |class: Sql, task: &str, result: Sql| {
        let seen = if inserted.is_ascii() { text.clone() } else { Op::Concat.of([text.clone(), Sql::text(&inserted)]) };
        let failure = Atom::Fail(format!("{dialect} cannot {task} a value that has such rare characters"));
        Builtin::Matches.of([seen, class]).choose(Sql::Leaf(failure), result)
    };
    let mark = emptied_mark(steps);
    let build = |alphabet| {
        let mut result = steps.iter().fold(text.clone(), |text, step| applied(step, text, alphabet, dialect));
        if alphabet == Alphabet::Ascii {
            return result;
        }
        if let Some(composing) = steps.iter().find(|step| matches!(step, Unaccent | Fold)) {
            result = failing_on(table(Characters::TooNew, NEW_TO_NFC), &composing.to_string(), result);
        }
        if mark == Some(NONCHARACTER) {
            result = failing_on(Sql::text(dialect.class(&[NONCHARACTER..=NONCHARACTER])), "normalise", result);
        }
        result
    };
    let result = if inserted.is_ascii() { by_alphabet(&text, build) } else { build(Alphabet::Unicode) };
    match mark {
        Some(mark) => Builtin::OrMarked.of([result, Sql::text(mark), text]),
        None => result,
    }
}

/// Mentions `text` once, so that a long chain stays short.
fn applied(step: &Normaliser, text: Sql, alphabet: Alphabet, dialect: Dialect) -> Sql {
    let translated = |text: Sql, names: [Characters; 2], [from, to]: [String; 2]| {
        Builtin::Translate.of([text, table(names[0], from), table(names[1], to)])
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
            let [from, to, separator] = &*FOLDS;
            let to = Builtin::Table(Characters::Folded).of([Builtin::Split.of([to, separator].map(Sql::text))]);
            Builtin::Composed.of([Builtin::Expand.of([visible, table(Characters::Foldable, from), to])])
        }
        (Digits, Alphabet::Ascii) => only_digits(text),
        (Digits, Alphabet::Unicode) => {
            only_digits(translated(text, [Characters::Digits, Characters::AsciiDigits], digits()))
        }
        (Replace(old, new), _) => Sql::call("replace", [text, Sql::text(old), Sql::text(new)]),
        (Suffix(length), _) => Builtin::Right.of([text, within_range(length)]),
        (Alnum, _) => Builtin::WithoutMatches.of([text, alphabet.run("[^")]),
        (Fingerprint, _) => Builtin::Sentence.of([alphabet.words(text)]),
        (Prefix(length), _) => Builtin::Substring.of([text, Sql::integer(1), within_range(length)]),
        // The phonetic codes have been refused by now.
        (Unaccent | Soundex | Metaphone, _) => text,
    }
}
