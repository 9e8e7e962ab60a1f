//! Reads one piece of text as a number, and says how sure that reading is.

use super::options::DecimalMark;
use crate::base::missing::BLANKS;
use crate::base::value::ValueRef;

/// Every decimal number of this many digits survives a trip through an `f64`.
const SAFE_DIGITS: usize = 15;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Number {
    pub value: ValueRef<'static>,
    pub form: Form,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// `12`, `1,234,567`.
    Whole,
    /// `9.50`, `1e-5`.
    Fraction,
    /// `12E3`, `555 123 456`, `192.168.100.200`: a number only in the company of fractions.
    Doubtful,
    /// `007`, `+4420`: as a number it would lose its look.
    Code,
    /// As a number it would lose digits.
    TooLong,
}

/// A whole number of at most 18 digits that is spelled just as it would be printed.
#[inline]
pub fn plain_integer(text: &[u8]) -> Option<i64> {
    let (sign, digits) = match text {
        [b'0'] => return Some(0),
        [b'1'..=b'9', ..] => (1, text),
        [b'-', b'1'..=b'9', ..] => (-1, &text[1..]),
        _ => return None,
    };
    if digits.len() > 18 {
        return None;
    }
    let add = |sum: i64, digit: &u8| digit.is_ascii_digit().then(|| sum * 10 + i64::from(digit - b'0'));
    digits.iter().try_fold(0, add).map(|size| sign * size)
}

/// A quick test that every number and amount passes, and that names, dates and most phone numbers fail.
#[inline]
pub fn may_be_number(text: &[u8]) -> bool {
    const FULL_WIDTH_LEAD: u8 = 0xef;
    let mut before = b' ';
    let fits = |&byte: &u8| {
        let after_digit = std::mem::replace(&mut before, byte).is_ascii_digit();
        match byte {
            b'e' | b'E' => after_digit,
            b'-' | b'+' => !after_digit,
            b'0'..=b'9' | b'.' | b',' | b'\'' | b'$' | b'%' | b'(' | b')' | 0x80.. => true,
            _ => byte.is_ascii_whitespace(),
        }
    };
    text.iter().all(fits) && text.iter().any(|&byte| byte.is_ascii_digit() || byte == FULL_WIDTH_LEAD)
}

/// Whether a person would call the text a number: one of any form, or an amount such as `$9.50` or `12%`.
pub fn is_number(text: &[u8]) -> bool {
    let narrow = |character: char| match character {
        '０'..='９' | '．' | '，' => char::from_u32(u32::from(character) - 0xfee0),
        '$' | '%' | '(' | ')' | '€' | '£' | '¥' | '₹' | '°' => None,
        _ => Some(character),
    };
    may_be_number(text) && {
        let bare: String = String::from_utf8_lossy(text).chars().filter_map(narrow).collect();
        [DecimalMark::Point, DecimalMark::Comma].iter().any(|mark| read(bare.as_bytes(), *mark).is_some())
    }
}

pub fn read(text: &[u8], mark: DecimalMark) -> Option<Number> {
    let text = str::from_utf8(text).ok()?.trim_matches(BLANKS);
    let (point, other) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let negative = text.starts_with(['-', '\u{2212}']);
    let unsigned = text.strip_prefix(['-', '\u{2212}', '+']).unwrap_or(text);
    let (mantissa, exponent) = split(unsigned, ['e', 'E']);
    let (whole, fraction) = split(mantissa, [point; 2]);
    let grouping = whole.chars().find(|character| !character.is_ascii_digit());
    let well_formed = fraction.map_or(!whole.is_empty(), is_digits)
        && exponent.is_none_or(|exponent| is_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent)))
        && grouping.is_none_or(|gap| {
            [other, ' ', '\'', '\u{a0}', '\u{202f}', '\u{2019}'].contains(&gap) && is_in_thousands(whole, gap)
        });
    if !well_formed {
        return None;
    }

    let tidy: String;
    let standard = if grouping.is_none() && text.is_ascii() && (point == '.' || fraction.is_none()) {
        text
    } else {
        let rest = unsigned[whole.len()..].chars().map(|character| if character == point { '.' } else { character });
        tidy =
            negative.then_some('-').into_iter().chain(whole.chars().filter(char::is_ascii_digit)).chain(rest).collect();
        &tidy
    };
    let is_whole = fraction.is_none() && exponent.is_none();
    let value = match standard.parse().ok().filter(|_| is_whole) {
        Some(integer) => ValueRef::Integer(integer),
        None => ValueRef::Real(standard.parse().ok()?),
    };
    let form = match value {
        ValueRef::Real(real) if is_whole || !keeps_digits(real, mantissa) => Form::TooLong,
        _ if text.starts_with('+') || (whole.len() > 1 && whole.starts_with('0')) => Form::Code,
        _ if fraction.is_some() || exponent.is_some_and(|exponent| !is_digits(exponent)) => Form::Fraction,
        _ if exponent.is_some() || matches!(grouping, Some('.' | ' ')) => Form::Doubtful,
        _ => Form::Whole,
    };
    Some(Number { value, form })
}

fn split(text: &str, marks: [char; 2]) -> (&str, Option<&str>) {
    text.split_once(marks).map_or((text, None), |(before, after)| (before, Some(after)))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_in_thousands(whole: &str, gap: char) -> bool {
    let mut groups = whole.split(gap);
    groups.next().is_some_and(|first| is_digits(first) && first.len() <= 3 && !first.starts_with('0'))
        && groups.all(|group| is_digits(group) && group.len() == 3)
}

/// Whether printing the number gives the digits that it was read from.
fn keeps_digits(real: f64, mantissa: &str) -> bool {
    if real.is_normal() && mantissa.len() <= SAFE_DIGITS {
        return true;
    }
    let significant = |text: &str| {
        let digits: String = split(text, ['e'; 2]).0.chars().filter(char::is_ascii_digit).collect();
        digits.trim_matches('0').to_owned()
    };
    let given = significant(mantissa);
    // Programs print either the fewest digits that tell a number apart, or a fixed count of them.
    let decimals = given.len().clamp(1, 40) - 1;
    real.is_finite() && [format!("{real:e}"), format!("{real:.decimals$e}")].iter().any(|it| significant(it) == given)
}
