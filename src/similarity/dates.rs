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
    use Field::{Month, Small, Year};
    Ok(match fields(text) {
        Some([Year(year), Small(month) | Month(month), Small(day)])
        | Some([Small(day), Month(month), Year(year)])
        | Some([Month(month), Small(day), Year(year)]) => count_days(year, month, day),
        Some([Small(first), Small(second), Year(year)]) => {
            match (order, count_days(year, second, first), count_days(year, first, second)) {
                (Some(DateOrder::DayFirst), day, _) | (Some(DateOrder::MonthFirst), _, day) => day,
                (None, Some(one), Some(other)) if one != other => return Err(Ambiguous),
                (None, one, other) => one.or(other),
            }
        }
        _ => None,
    })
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

/// The three parts of a date, if nothing but a weekday precedes them and nothing but a time follows.
fn fields(text: &str) -> Option<[Field; 3]> {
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
        return is_time_or_nothing(after_digits).then_some(fields);
    }
    let first = field(&mut rest)?;
    let mut next = || {
        take(&mut rest, |c| matches!(c, '-' | '/' | '.' | ',') || PADDING.contains(c));
        field(&mut rest)
    };
    let fields = [first, next()?, next()?];
    is_time_or_nothing(rest).then_some(fields)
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

fn take<'a>(rest: &mut &'a str, wanted: impl Fn(&char) -> bool) -> &'a str {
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
