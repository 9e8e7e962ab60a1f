//! Finds what people type into a field that must be filled: `noemail@example.com`, `000-000-0000` or `1900-01-01`.
//!
//! Such a value looks like a real one, so all the strangers who share it match each other.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::placeholders::advice_to_list;
use crate::base::column::Column;
use crate::base::missing::Missing;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::base::words::{counted, listed_briefly};
use crate::memory::resolution::matching::Matching;

/// What stands before the `@`, without its dots, dashes and underscores.
const MAILBOXES: [&str; 22] = [
    "noemail",
    "nomail",
    "noone",
    "none",
    "no",
    "na",
    "n/a",
    "null",
    "nobody",
    "notprovided",
    "notavailable",
    "noreply",
    "donotreply",
    "unknown",
    "test",
    "dummy",
    "fake",
    "refused",
    "declined",
    "placeholder",
    "default",
    "xxx",
];
/// The first letters of those, which rule out most values at once.
const MAILBOX_INITIALS: &[u8] = b"ndutfrpx";
const LONGEST_MAILBOX: usize = 16;

/// The first and the last day of various systems' calendars.
const DATES: [&str; 8] =
    ["1900-01-01", "01/01/1900", "1/1/1900", "01.01.1900", "1899-12-30", "0001-01-01", "9999-12-31", "1753-01-01"];

/// A shorter run of one digit, such as 11111, is too often a real code.
const FEWEST_DIGITS: usize = 7;
/// Zeros and nines are a filler from the length of a postcode on.
const FEWEST_ZEROS_OR_NINES: usize = 5;
/// No more are named in one notice.
const MOST_LISTED: usize = 10;

/// A notice of the fillers that several rows share in these columns.
pub fn notice(columns: &BTreeSet<ColumnId>, matching: &Matching<'_>) -> Option<Notice> {
    let count = |column: &ColumnId| (*column, count_fillers(matching.snapshot.column(*column), matching.missing));
    let mut found: BTreeMap<ColumnId, BTreeMap<ValueRef<'_>, usize>> = columns.par_iter().map(count).collect();
    // The two rows that share a filler can be in different tables.
    let mut totals: BTreeMap<ValueRef<'_>, usize> = BTreeMap::new();
    for (filler, count) in found.values().flatten() {
        *totals.entry(*filler).or_default() += count;
    }
    totals.retain(|_, count| *count > 1);
    found.retain(|_, counts| counts.keys().any(|filler| totals.contains_key(filler)));
    let example = totals.keys().next()?.quoted();
    let cells = counted(totals.values().sum::<usize>(), "cell");
    let holders = listed_briefly(found.keys().map(|column| matching.schema.label(*column)), "column");
    let message =
        format!("what looks like a placeholder, such as {example}, matches like any value, in {cells} of {holders}");
    Some(Notice::new(NoticeKind::Data, message).help(advice_to_list(totals.into_keys().take(MOST_LISTED))))
}

fn count_fillers<'c>(column: &'c Column, missing: &Missing) -> BTreeMap<ValueRef<'c>, usize> {
    let mut counts = BTreeMap::new();
    for value in column.iter().filter(|value| is_filler(*value) && !missing.covers(*value)) {
        *counts.entry(value).or_default() += 1;
    }
    counts
}

#[inline]
fn is_filler(value: ValueRef<'_>) -> bool {
    // Amounts and counters pass through every short number, so only one as long as a phone's can be a filler.
    const LEAST_NUMBER: i64 = 100_000_000;
    match value {
        ValueRef::Text(text @ [b'0'..=b'9' | b'+' | b'(', ..]) => is_filler_number(text) || is_filler_date(text),
        ValueRef::Text(text @ [first, ..]) => {
            MAILBOX_INITIALS.contains(&first.to_ascii_lowercase()) && is_filler_address(text)
        }
        ValueRef::Integer(number @ LEAST_NUMBER..) => is_filler_number(itoa::Buffer::new().format(number).as_bytes()),
        _ => false,
    }
}

/// One digit over and over, or the digits in their order, with any punctuation and perhaps a country code.
fn is_filler_number(text: &[u8]) -> bool {
    let national = match text {
        [b'+', rest @ ..] => rest.splitn(2, |byte| !byte.is_ascii_digit()).last().unwrap_or(rest),
        _ => text,
    };
    let digits = || national.iter().copied().filter(u8::is_ascii_digit);
    let Some(first) = digits().next() else { return false };
    let repeats = digits().all(|digit| digit == first);
    let counts_up = || digits().zip(first - b'0'..).all(|(digit, place)| digit - b'0' == place % 10);
    let fewest = if repeats && matches!(first, b'0' | b'9') { FEWEST_ZEROS_OR_NINES } else { FEWEST_DIGITS };
    (repeats || first <= b'1' && national.len() < 32 && counts_up())
        && digits().count() >= fewest
        && national.iter().all(|byte| byte.is_ascii_digit() || b" -./()".contains(byte))
        && !super::is_placeholder(&String::from_utf8_lossy(text))
}

fn is_filler_date(text: &[u8]) -> bool {
    let date = text.strip_suffix(b" 00:00:00").unwrap_or(text);
    DATES.iter().any(|filler| filler.as_bytes() == date)
}

fn is_filler_address(text: &[u8]) -> bool {
    let Some(at) = text.iter().take(LONGEST_MAILBOX + 1).position(|byte| *byte == b'@') else { return false };
    let letters = || text[..at].iter().filter(|byte| !b".-_".contains(byte)).map(u8::to_ascii_lowercase);
    MAILBOXES.iter().any(|mailbox| letters().eq(mailbox.bytes()))
}

#[test]
fn fillers_are_told_from_real_values() {
    for text in ["No.Email@x.org", "none@none.com", "(000) 000-0000", "+1 999-999-9999", "123-45-6789", "00000"] {
        assert!(is_filler(ValueRef::text(text)), "{text}");
    }
    for text in ["nora@x.org", "test", "555-0101", "11111", "1234567 Elm St", "1990-01-01", "0000-00-00", ""] {
        assert!(!is_filler(ValueRef::text(text)), "{text}");
    }
    assert!(is_filler(ValueRef::Integer(9_999_999_999)) && !is_filler(ValueRef::Integer(1_111_111)));
    assert!(MAILBOXES.iter().all(|mailbox| MAILBOX_INITIALS.contains(&mailbox.as_bytes()[0])));
}
