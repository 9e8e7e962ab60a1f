//! Reads one piece of text as a number, and says how sure that reading is.

use super::amount;
use super::options::DecimalMark;
use crate::base::missing::PADDING;
use crate::base::value::ValueRef;

/// Every decimal number of this many digits survives a trip through an `f64`.
const SAFE_DIGITS: usize = 15;

const MINUS: char = '\u{2212}';

/// Text that has the syntax of a number, in its parts.
#[derive(Debug, Clone, Copy)]
pub struct Number<'a> {
    text: &'a str,
    /// The digits before the mark, with whatever separates their thousands.
    whole: &'a str,
    grouping: Option<char>,
    /// The digits after the mark, if there is one.
    fraction: &'a str,
    /// What follows the `e`, if there is one.
    exponent: &'a str,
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
    let fits = |byte: u8| byte.is_ascii_whitespace() || !byte.is_ascii() || b".,'$%()".contains(&byte);
    let (mut after_digit, mut any_digit) = (false, false);
    for &byte in text.strip_suffix(b"-").unwrap_or(text) {
        let is_digit = byte.is_ascii_digit();
        let is_misplaced = || if after_digit { !b"eE".contains(&byte) } else { !b"+-".contains(&byte) };
        if !is_digit && is_misplaced() && !fits(byte) {
            return false;
        }
        after_digit = is_digit;
        any_digit |= is_digit | (byte == FULL_WIDTH_LEAD);
    }
    any_digit
}

/// Whether a person would call the text a number: one of any form, or an amount such as `$9.50` or `12%`.
pub fn is_number(text: &[u8]) -> bool {
    may_be_number(text) && {
        let unitless = String::from_utf8_lossy(text).replace(['%', '°'], "");
        let bare = amount::bare(unitless.as_bytes());
        [DecimalMark::Point, DecimalMark::Comma].iter().any(|mark| read(&bare, *mark).is_some())
    }
}

pub fn read(text: &[u8], mark: DecimalMark) -> Option<Number<'_>> {
    let text = str::from_utf8(text).ok()?.trim_matches(PADDING);
    let (point, other) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let unsigned = text.strip_prefix(['-', MINUS, '+']).unwrap_or(text);
    let (first, mut rest) = split_digits(unsigned);
    let gaps = [other, ' ', '\'', '\u{a0}', '\u{202f}', '\u{2019}'];
    let grouping = rest.chars().next().filter(|gap| gaps.contains(gap));
    while let Some((group, after)) = grouping.and_then(|gap| rest.strip_prefix(gap)).map(split_digits) {
        if group.len() != 3 || !(1..=3).contains(&first.len()) || first.starts_with('0') {
            return None;
        }
        rest = after;
    }
    let whole = &unsigned[..unsigned.len() - rest.len()];
    let (fraction, rest) = match rest.strip_prefix(point) {
        Some(rest) => Some(split_digits(rest)).filter(|(digits, _)| !digits.is_empty())?,
        None if whole.is_empty() => return None,
        None => ("", rest),
    };
    let exponent = rest.strip_prefix(['e', 'E']).unwrap_or_default();
    let (power, after) = split_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent));
    let ends_well = rest.is_empty() || (!power.is_empty() && after.is_empty());
    ends_well.then_some(Number { text, whole, grouping, fraction, exponent })
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

impl Number<'_> {
    pub fn is_whole(&self) -> bool {
        self.fraction.is_empty() && self.exponent.is_empty()
    }

    /// Whether it is a whole number of seven digits or more that is written with an exponent, as in `7.73E+16`.
    pub fn is_abbreviated(&self) -> bool {
        self.exponent.parse().is_ok_and(|power: usize| power >= self.fraction.len().max(6))
    }

    pub fn value(&self) -> ValueRef<'static> {
        let parse = |text: &str| match self.is_whole().then(|| text.parse()) {
            Some(Ok(integer)) => Some(ValueRef::Integer(integer)),
            _ => text.parse().ok().map(ValueRef::Real),
        };
        let as_written = if self.grouping.is_none() { parse(self.text) } else { None };
        as_written.or_else(|| parse(&self.tidied())).unwrap_or(ValueRef::Null)
    }

    /// The number as a program would write it.
    fn tidied(&self) -> String {
        let mut tidy = String::with_capacity(self.text.len());
        tidy.extend(self.text.starts_with(['-', MINUS]).then_some('-'));
        tidy.extend(self.whole.chars().filter(char::is_ascii_digit));
        for (mark, part) in [(".", self.fraction), ("e", self.exponent)] {
            tidy.extend([mark, part].into_iter().filter(|_| !part.is_empty()));
        }
        tidy
    }

    pub fn form(&self) -> Form {
        if !self.keeps_digits() {
            Form::TooLong
        } else if self.text.starts_with('+') || (self.whole.len() > 1 && self.whole.starts_with('0')) {
            Form::Code
        } else if !self.fraction.is_empty() || self.exponent.starts_with(['+', '-']) {
            Form::Fraction
        } else if !self.exponent.is_empty() || matches!(self.grouping, Some('.' | ' ')) {
            Form::Doubtful
        } else {
            Form::Whole
        }
    }

    /// Whether printing the value gives the digits that it was read from.
    fn keeps_digits(&self) -> bool {
        if self.exponent.is_empty() && self.whole.len() + self.fraction.len() <= SAFE_DIGITS {
            return true;
        }
        let ValueRef::Real(real) = self.value() else { return true };
        let given = significant(self.whole.bytes().chain(self.fraction.bytes()));
        // Programs print either the fewest digits that tell a number apart, or a fixed count of them.
        let decimals = given.len().clamp(1, 40) - 1;
        !self.is_whole()
            && real.is_finite()
            && (significant(zmij::Buffer::new().format(real).bytes()) == given
                || significant(format!("{real:.decimals$e}").bytes()) == given)
    }
}

/// The digits before any exponent, without the zeros at either end.
fn significant(text: impl Iterator<Item = u8>) -> Vec<u8> {
    let mut digits = Vec::with_capacity(24);
    digits.extend(text.take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).skip_while(|&digit| digit == b'0'));
    while digits.pop_if(|digit| *digit == b'0').is_some() {}
    digits
}

/// The number that a binary format stores in these bytes.
pub fn little_endian(bytes: &[u8]) -> usize {
    bytes.iter().rfold(0, |sum, &byte| sum << 8 | usize::from(byte))
}
