//! Dates as people write them. Nothing is guessed: not the order of day and month, nor a century.

use super::DateOrder;
use crate::base::missing::PADDING;

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// The text is one date if the day comes first, and another if the month does.
#[derive(Debug, PartialEq)]
pub struct Ambiguous;

/// Counts days in the Gregorian calendar, where 1 January of the year 1 is day 1. A time is ignored.
pub fn day_number(text: &str, order: Option<DateOrder>) -> Result<Option<i64>, Ambiguous> {
    match split_date(text) {
        Some((date, rest)) if is_time_or_nothing(rest) => date.day_number(order),
        _ => Ok(None),
    }
}

/// The three parts of a date, in the order in which they are written.
#[derive(Clone, Copy)]
pub struct WrittenDate([Field; 3]);

impl WrittenDate {
    /// See [`day_number`]. It is `None` if there is no such day.
    pub fn day_number(self, order: Option<DateOrder>) -> Result<Option<i64>, Ambiguous> {
        use Field::{Month, Small, Year};
        Ok(match self.0 {
            [Year(year), Small(month) | Month(month), Small(day)]
            | [Small(day), Month(month), Year(year)]
            | [Month(month), Small(day), Year(year)] => count_days(year, month, day),
            [Small(first), Small(second), Year(year)] => {
                let day_first = count_days(year, second, first);
                let month_first = count_days(year, first, second);
                match order {
                    Some(DateOrder::DayFirst) => day_first,
                    Some(DateOrder::MonthFirst) => month_first,
                    None if day_first.is_some() && month_first.is_some() && day_first != month_first => {
                        return Err(Ambiguous);
                    }
                    None => day_first.or(month_first),
                }
            }
            _ => None,
        })
    }

    /// Whether it is like `12/30/23`, which leaves the century open.
    pub fn lacks_century(self) -> bool {
        !self.0.iter().any(|field| matches!(field, Field::Year(_)))
    }
}

#[derive(Clone, Copy)]
enum Field {
    /// Four digits.
    Year(i64),
    /// A month's name.
    Month(i64),
    /// One or two digits.
    Small(i64),
}

/// The date at the start of a text, perhaps after a weekday, and the text that follows it.
pub fn split_date(text: &str) -> Option<(WrittenDate, &str)> {
    let mut rest = text.trim_matches(PADDING);
    let mut after_word = rest;
    if place_among(WEEKDAYS, take(&mut after_word, char::is_ascii_alphabetic)).is_some() {
        rest = after_word.trim_start_matches([',', '.', ' ']);
    }
    let mut after_digits = rest;
    let digits = take(&mut after_digits, char::is_ascii_digit);
    if digits.len() == 8 {
        let number: i64 = digits.parse().ok()?;
        let fields = [Field::Year(number / 10_000), Field::Small(number / 100 % 100), Field::Small(number % 100)];
        return Some((WrittenDate(fields), after_digits));
    }
    let first = field(&mut rest)?;
    let mut next = || {
        take(&mut rest, |c| matches!(c, '-' | '/' | '.' | ',') || PADDING.contains(c));
        field(&mut rest)
    };
    let fields = [first, next()?, next()?];
    Some((WrittenDate(fields), rest))
}

fn field(rest: &mut &str) -> Option<Field> {
    let digits = take(rest, char::is_ascii_digit);
    match digits.len() {
        0 => place_among(MONTHS, take(rest, char::is_ascii_alphabetic)).map(Field::Month),
        1 | 2 => {
            *rest = ["st", "nd", "rd", "th"].iter().find_map(|ending| rest.strip_prefix(ending)).unwrap_or(rest);
            digits.parse().ok().map(Field::Small)
        }
        4 => digits.parse().ok().map(Field::Year),
        _ => None,
    }
}

/// A time starts with `10:30` or, after a `T`, with `1030`. Seconds and zones are not examined.
fn is_time_or_nothing(mut rest: &str) -> bool {
    let separator = take(&mut rest, |c| matches!(c, 'T' | 't' | ',') || PADDING.contains(c));
    let digits = take(&mut rest, char::is_ascii_digit).len();
    match (separator, digits) {
        ("", 0) => matches!(rest, "" | "Z" | "."),
        ("T", 4 | 6) => true,
        (_, 1 | 2) => rest.strip_prefix(':').is_some_and(|minutes| minutes.starts_with(|c: char| c.is_ascii_digit())),
        _ => false,
    }
}

/// Cuts the wanted characters off the start of `rest`, and returns them.
pub(super) fn take<'a>(rest: &mut &'a str, wanted: impl Fn(&char) -> bool) -> &'a str {
    let taken;
    (taken, *rest) = rest.split_at(rest.find(|c| !wanted(&c)).unwrap_or(rest.len()));
    taken
}

/// Which name, counted from 1, starts with this word of three letters or more.
fn place_among(names: &str, word: &str) -> Option<i64> {
    let starts_with_word = |name: &str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    (word.len() >= 3).then(|| names.split(' ').position(starts_with_word))?.map(|place| place as i64 + 1)
}

fn count_days(year: i64, month: i64, day: i64) -> Option<i64> {
    let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let lengths = [31, 28 + i64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let (length, earlier) = lengths.get(..month as usize)?.split_last()?;
    let years = year - 1;
    let before = years * 365 + years / 4 - years / 100 + years / 400 + earlier.iter().sum::<i64>();
    (year >= 1 && (1..=*length).contains(&day)).then_some(before + day)
}
