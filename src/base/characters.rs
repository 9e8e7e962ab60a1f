//! The classes of Unicode characters that the standard library lacks.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use regex_syntax::hir::{Class, HirKind};

type Ranges = Vec<RangeInclusive<char>>;

/// Zero-width spaces, joiners, direction marks, soft hyphens, variation selectors and fillers.
pub static INVISIBLE: LazyLock<Ranges> = LazyLock::new(|| with_property("Default_Ignorable_Code_Point"));
static DECIMAL_DIGITS: LazyLock<Ranges> = LazyLock::new(|| with_property("Decimal_Number"));

fn with_property(name: &str) -> Ranges {
    match regex_syntax::parse(&format!("\\p{{{name}}}")).map(|parsed| parsed.into_kind()) {
        Ok(HirKind::Class(Class::Unicode(class))) => class.iter().map(|range| range.start()..=range.end()).collect(),
        _ => unreachable!("regex-syntax is built with the property {name}"),
    }
}

pub fn is_invisible(character: char) -> bool {
    !character.is_ascii() && INVISIBLE.iter().any(|range| range.contains(&character))
}

/// The digit from 0 to 9 that a decimal digit of any script stands for.
pub fn ascii_digit(character: char) -> Option<char> {
    if character.is_ascii() {
        return character.is_ascii_digit().then_some(character);
    }
    // Unicode promises that decimal digits come in runs of ten, zero first.
    let run = DECIMAL_DIGITS.iter().find(|run| run.contains(&character))?;
    char::from_digit((character as u32 - *run.start() as u32) % 10, 10)
}
