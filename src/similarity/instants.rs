//! Dates and times as points in time, so that "the newest" does not depend on how they are written.
//!
//! As text, `2025-03-11T08:00:00+09:00` comes after `2025-03-10 20:00:00-05:00`. As an instant it is two hours earlier.
//! A date without a time is its midnight, and a time without a zone counts as UTC.

use std::fmt;

use super::DateOrder;
use super::dates::{Ambiguous, split_date, take};
use crate::base::calendar::{NANOS_PER_SECOND, timestamp};
use crate::base::missing::PADDING;

const SECONDS_PER_DAY: i64 = 86_400;
const FRACTION_DIGITS: usize = 9;
/// The day number of 1 January 1970.
const UNIX_EPOCH_DAY: i64 = 719_163;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant {
    /// Since 1970 began in UTC.
    pub seconds: i64,
    pub nanoseconds: u32,
}

impl fmt::Display for Instant {
    /// `2024-02-29 13:05:09`, with a fraction only if there is one.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nanoseconds = i128::from(self.seconds) * NANOS_PER_SECOND + i128::from(self.nanoseconds);
        out.write_str(&timestamp(nanoseconds))
    }
}

/// What a text says about a point in time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Timestamp {
    pub instant: Instant,
    pub precision: Precision,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    Day,
    LocalTime,
    ZonedTime,
}

/// Why a text is no point in time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unreadable {
    /// Such as `01/02/2024`.
    DayOrMonthFirst,
    /// Such as `12/30/23`.
    NoCentury,
    /// Such as `2024-01-31 10:00 CST`, a name that three zones share.
    OddTime,
    NoDate,
}

/// Which ways to write a date are read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum DateForms {
    /// Only those of ISO 8601 that every SQL engine reads, such as `2024-01-31` and `2024-01-31T09:30:00.5+01:00`.
    #[default]
    Iso,
    /// Also such as `31/01/2024 9:30 PM` and `Wed, 31 Jan 2024`. Without an order, `01/02/2024` cannot be read.
    All(Option<DateOrder>),
}

impl DateForms {
    /// The forms in which to read a column that holds these texts.
    ///
    /// Only a column that is mostly dates is read in all forms, so that the odd code or note which looks like one
    /// stays text. The order of day and month is the one that its dates show: `25/12/2024` settles `01/02/2024`.
    pub fn of<'t>(texts: impl Iterator<Item = &'t str>) -> Self {
        let mut count = 0_usize;
        let mut iso_dates = 0_usize;
        let mut other_dates = 0_usize;
        let mut orders_seen = Vec::new();
        for text in texts {
            count += 1;
            if has_iso_form(text) {
                iso_dates += 1;
                continue;
            }
            let reads_in = |order: &DateOrder| read(text, Some(*order)).is_ok();
            let mut fitting = [DateOrder::DayFirst, DateOrder::MonthFirst].into_iter().filter(reads_in);
            let Some(order) = fitting.next() else { continue };
            other_dates += 1;
            if fitting.next().is_none() && !orders_seen.contains(&order) {
                orders_seen.push(order);
            }
        }
        if other_dates == 0 || 2 * (iso_dates + other_dates) <= count {
            return Self::Iso;
        }
        match orders_seen[..] {
            [only] => Self::All(Some(only)),
            _ => Self::All(None),
        }
    }

    pub fn read(self, text: &str) -> Result<Timestamp, Unreadable> {
        match self {
            Self::Iso if has_iso_form(text) => read(text, None),
            Self::Iso => Err(read(text, None).err().unwrap_or(Unreadable::NoDate)),
            Self::All(order) => read(text, order),
        }
    }
}

/// Whether the text is `YYYY-MM-DD`, perhaps with `HH:MM`, seconds, a fraction, and `Z` or `+HH:MM`.
pub fn has_iso_form(text: &str) -> bool {
    // In a pattern, 9 stands for any digit.
    fn strip<'t>(text: &'t [u8], pattern: &[u8]) -> Option<&'t [u8]> {
        let (start, rest) = text.split_at_checked(pattern.len())?;
        let fits = |(byte, wanted): (&u8, &u8)| if *wanted == b'9' { byte.is_ascii_digit() } else { byte == wanted };
        start.iter().zip(pattern).all(fits).then_some(rest)
    }
    let Some(after_date) = strip(text.as_bytes(), b"9999-99-99") else { return false };
    let Some(mut rest) = strip(after_date, b" 99:99").or_else(|| strip(after_date, b"T99:99")) else {
        return after_date.is_empty();
    };
    if let Some(after_seconds) = strip(rest, b":99") {
        rest = after_seconds;
        if let Some(fraction) = strip(rest, b".9") {
            let digits = fraction.iter().take_while(|byte| byte.is_ascii_digit()).count();
            rest = &fraction[digits..];
        }
    }
    [b"".as_slice(), b"Z", b"+99:99", b"-99:99"].iter().any(|zone| strip(rest, zone) == Some(&[]))
}

/// Reads a date in any form but digits alone, such as `20240131`, which may as well be a code.
pub fn read(text: &str, order: Option<DateOrder>) -> Result<Timestamp, Unreadable> {
    let text = text.trim_matches(PADDING);
    let starts_like_a_code = text.bytes().take_while(u8::is_ascii_digit).count() > 4;
    let (date, time) = split_date(text).filter(|_| !starts_like_a_code).ok_or(Unreadable::NoDate)?;
    let clock = read_time(time);
    if date.lacks_century() && clock.is_some() {
        return Err(Unreadable::NoCentury);
    }
    let day = date.day_number(order).map_err(|Ambiguous| Unreadable::DayOrMonthFirst)?.ok_or(Unreadable::NoDate)?;
    let Some(Timestamp { instant, precision }) = clock else {
        return Err(if time.contains(':') { Unreadable::OddTime } else { Unreadable::NoDate });
    };
    let seconds = (day - UNIX_EPOCH_DAY) * SECONDS_PER_DAY + instant.seconds;
    Ok(Timestamp { instant: Instant { seconds, ..instant }, precision })
}

/// A time of day such as `9:30`, `9:30:05.25 PM` or `09:30 +0100`, as if on 1 January 1970. No text is midnight.
pub fn read_time(text: &str) -> Option<Timestamp> {
    let mut rest = text;
    take(&mut rest, |character| matches!(character, 'T' | 't' | ',') || PADDING.contains(character));
    if rest.is_empty() {
        return Some(Timestamp { instant: Instant { seconds: 0, nanoseconds: 0 }, precision: Precision::Day });
    }
    let hour = take_number(&mut rest, 1..=2)?;
    rest = rest.strip_prefix(':')?;
    let minute = take_number(&mut rest, 2..=2).filter(|minute| *minute < 60)?;
    let mut second = 0;
    let mut nanoseconds = 0;
    if let Some(after_colon) = rest.strip_prefix(':') {
        rest = after_colon;
        second = take_number(&mut rest, 2..=2).filter(|second| *second < 60)?;
        if let Some(after_mark) = rest.strip_prefix(['.', ',']) {
            rest = after_mark;
            nanoseconds = fraction_in_nanoseconds(take(&mut rest, char::is_ascii_digit))?;
        }
    }
    let hour = on_a_24_hour_clock(hour, &mut rest)?;
    let zone = rest.trim_start();
    let (offset, precision) =
        if zone.is_empty() { (0, Precision::LocalTime) } else { (offset_in_seconds(zone)?, Precision::ZonedTime) };
    let seconds = hour * 3600 + minute * 60 + second - offset;
    Some(Timestamp { instant: Instant { seconds, nanoseconds }, precision })
}

fn take_number(rest: &mut &str, digits: std::ops::RangeInclusive<usize>) -> Option<i64> {
    let written = take(rest, char::is_ascii_digit);
    if digits.contains(&written.len()) { written.parse().ok() } else { None }
}

fn fraction_in_nanoseconds(digits: &str) -> Option<u32> {
    let kept = &digits[..digits.len().min(FRACTION_DIGITS)];
    let scale = 10_u32.pow((FRACTION_DIGITS - kept.len()) as u32);
    Some(kept.parse::<u32>().ok()? * scale)
}

/// Takes `AM` or `PM` off the start of `rest`, if it is there.
fn on_a_24_hour_clock(hour: i64, rest: &mut &str) -> Option<i64> {
    // Some systems put a narrow no-break space before it.
    let word = rest.trim_start();
    for (spelling, hours_added) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if word.get(..spelling.len()).is_some_and(|start| start.eq_ignore_ascii_case(spelling)) {
            *rest = &word[spelling.len()..];
            return (1..=12).contains(&hour).then_some(hour % 12 + hours_added);
        }
    }
    // ISO 8601 lets a day end at 24:00.
    (hour <= 24).then_some(hour)
}

/// How far ahead of UTC a zone such as `Z`, `UTC`, `+01`, `-0530` or `GMT+01:00` is.
fn offset_in_seconds(zone: &str) -> Option<i64> {
    /// No place on earth is further from UTC.
    const MOST_HOURS: i64 = 14;
    let mut rest = zone;
    let name = take(&mut rest, char::is_ascii_alphabetic);
    if !["", "Z", "UTC", "GMT"].iter().any(|known| known.eq_ignore_ascii_case(name)) {
        return None;
    }
    let sign = match rest.chars().next() {
        None => return Some(0),
        Some('+') => 1,
        Some('-') => -1,
        Some(_) => return None,
    };
    let digits = rest[1..].replacen(':', "", 1);
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let number: i64 = digits.parse().ok()?;
    let (hours, minutes) = match digits.len() {
        1 | 2 => (number, 0),
        4 => (number / 100, number % 100),
        _ => return None,
    };
    (hours <= MOST_HOURS && minutes < 60).then_some(sign * (hours * 3600 + minutes * 60))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(text: &str) -> Result<i64, Unreadable> {
        read(text, None).map(|timestamp| timestamp.instant.seconds)
    }

    #[test]
    fn one_instant_is_read_from_all_its_spellings() {
        for text in [
            "2025-03-20 21:05",
            "2025-03-20T21:05:00.000Z",
            "2025-03-21 06:05:00+09:00",
            "2025-03-20 15:35:00 -0530",
            "2025-03-20 22:05:00+01",
            "2025/3/20 21:05:00 UTC",
            "03/20/2025 9:05 PM",
            "20.03.2025, 21:05",
            "Thu, 20 Mar 2025 21:05:00 GMT",
            "March 20th, 2025 9:05\u{202f}p.m.",
        ] {
            assert_eq!(seconds(text), Ok(1_742_504_700), "{text}");
        }
        assert_eq!(seconds("1970-01-01 12:30 AM"), Ok(1800));
        assert_eq!(read("1970-01-01 00:00:00.25", None).unwrap().instant.nanoseconds, 250_000_000);
    }

    #[test]
    fn nothing_is_guessed() {
        assert_eq!(seconds("01/02/2024"), Err(Unreadable::DayOrMonthFirst));
        assert_eq!(seconds("12/30/23"), Err(Unreadable::NoCentury));
        assert_eq!(seconds("2024-01-31 10:00 CST"), Err(Unreadable::OddTime));
        for text in ["unknown", "20240131", "2023-02-29", "0000-00-00", "2024-01-31-7", "", "é"] {
            assert_eq!(seconds(text), Err(Unreadable::NoDate), "{text}");
        }
    }

    #[test]
    fn a_column_shows_its_forms() {
        let forms = |texts: &[&str]| DateForms::of(texts.iter().copied());
        assert_eq!(forms(&["2024-01-31", "unknown"]), DateForms::Iso);
        assert_eq!(forms(&["1 May 2024", "a note", "another"]), DateForms::Iso);
        assert_eq!(forms(&["01/02/2024", "25/12/2024"]), DateForms::All(Some(DateOrder::DayFirst)));
        assert_eq!(forms(&["01/02/2024", "12/25/2024"]), DateForms::All(Some(DateOrder::MonthFirst)));
        assert_eq!(forms(&["01/02/2024", "12/25/2024", "25/12/2024"]), DateForms::All(None));
    }
}
