//! Finds the words that stand for "no value", such as `N/A`, where the rules do not list them as missing.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::{SAMPLED_ROWS, text_bytes};
use crate::base::column::Column;
use crate::base::missing::Missing;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::base::words::{counted, listed_briefly};
use crate::memory::resolution::matching::Matching;

/// What exports and people write for "no value", in any case.
const PLACEHOLDERS: [&str; 34] = [
    "\\N",
    "null",
    "(null)",
    "<null>",
    "[null]",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "<nil>",
    "none",
    "(none)",
    "(blank)",
    "(empty)",
    "unknown",
    "undefined",
    "missing",
    "not available",
    "[]",
    "{}",
    "-",
    "--",
    "---",
    "—",
    "–",
    "?",
    "??",
    "???",
    "0000-00-00",
    "#value!",
    "#ref!",
    "#div/0!",
    "#name?",
    "#num!",
];
/// These count only as they are spelled, since Na, Nan, Nat and Nil are names.
const EXACT_PLACEHOLDERS: [&str; 6] = ["NA", "NaN", "nan", "NaT", "NIL", "."];
const LONGEST_PLACEHOLDER: usize = 13;

/// Whether a text is one of the usual ways to write "no value".
pub fn is_placeholder(text: &str) -> bool {
    PLACEHOLDERS.iter().any(|word| word.eq_ignore_ascii_case(text.trim_ascii()))
        || EXACT_PLACEHOLDERS.contains(&text.trim_ascii())
}

/// For each length, the first bytes that a placeholder of that length can have. It rules out most values at once.
struct Sieve([[bool; 256]; LONGEST_PLACEHOLDER + 1]);

impl Sieve {
    fn new() -> Self {
        let mut starts = [[false; 256]; LONGEST_PLACEHOLDER + 1];
        for word in PLACEHOLDERS.iter().chain(&EXACT_PLACEHOLDERS).map(|word| word.as_bytes()) {
            for first in [word[0].to_ascii_lowercase(), word[0].to_ascii_uppercase()] {
                starts[word.len()][usize::from(first)] = true;
            }
        }
        Self(starts)
    }

    fn is_placeholder(&self, text: &[u8]) -> bool {
        let text = text.trim_ascii();
        self.0.get(text.len()).zip(text.first()).is_some_and(|(starts, first)| starts[usize::from(*first)])
            && str::from_utf8(text).is_ok_and(is_placeholder)
    }

    /// How often each placeholder that is not yet missing occurs.
    fn count<'c>(&self, column: &'c Column, missing: &Missing) -> BTreeMap<&'c [u8], usize> {
        let mut counts = BTreeMap::new();
        for found in column.iter().filter_map(text_bytes).filter(|text| self.is_placeholder(text)) {
            *counts.entry(found).or_default() += 1;
        }
        // Among codes of two capitals, NA is Namibia or North America.
        let is_code = |text: &[u8]| text.len() == 2 && text.iter().all(u8::is_ascii_uppercase);
        let others =
            || column.iter().filter_map(text_bytes).filter(|text| !self.is_placeholder(text)).take(SAMPLED_ROWS);
        if counts.contains_key(b"NA".as_slice()) && 2 * others().filter(|text| is_code(text)).count() > others().count()
        {
            counts.remove(b"NA".as_slice());
        }
        counts.retain(|text, _| !missing.covers(ValueRef::Text(text)));
        counts
    }
}

pub fn notice(columns: &BTreeSet<ColumnId>, matching: &Matching<'_>) -> Option<Notice> {
    let sieve = Sieve::new();
    let count = |column: &ColumnId| (*column, sieve.count(matching.snapshot.column(*column), matching.missing));
    let found: BTreeMap<ColumnId, BTreeMap<&[u8], usize>> = columns.par_iter().map(count).collect();
    let words: BTreeSet<&[u8]> = found.values().flat_map(BTreeMap::keys).copied().collect();
    if words.is_empty() {
        return None;
    }
    let holders = found.iter().filter(|(_, counts)| !counts.is_empty());
    let holders = listed_briefly(holders.map(|(column, _)| matching.schema.label(*column)), "column");
    let cells = counted(found.values().flat_map(BTreeMap::values).sum::<usize>(), "cell");
    let message = format!("a placeholder for no value matches and votes like any value, in {cells} of {holders}");
    let words = words.into_iter().map(ValueRef::Text);
    Some(Notice::new(NoticeKind::Data, message).help(advice_to_list(words)))
}

/// The line of the rules that makes these values missing.
pub fn advice_to_list<'v>(values: impl Iterator<Item = ValueRef<'v>>) -> String {
    let words: Vec<String> = values.map(|value| format!("\"{}\"", value.spelled().replace('"', "\"\""))).collect();
    format!("to make it missing, add this line to the rules: missing {}", words.join(", "))
}
