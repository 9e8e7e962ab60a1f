//! Warns of values that would match or vote in a way that the rules' author is unlikely to mean.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use rayon::prelude::*;

use super::matching::Matching;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::base::words::{counted, listed_briefly};
use crate::compiler::rules::{Condition, Criterion, Ranking, Rule, RuleSet};
use crate::similarity::numbers::Decimal;
use crate::similarity::{Measure, Normaliser, normalise};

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

/// A measure is said to fail on a column if it cannot read one value in this many.
const UNREADABLE_ONE_IN: usize = 20;
const SAMPLED_ROWS: usize = 2_000;

/// Looks at those of the rules' columns that are in the snapshot.
pub fn report_doubtful_values(rules: &RuleSet, matching: &Matching<'_>) {
    let is_read = |column: &ColumnId| matching.snapshot.columns.contains_key(column);
    let (_, padded) = rayon::join(
        || report_placeholders(&rules.compared_or_changed().filter(is_read).collect(), matching),
        || padded_value(rules, matching),
    );
    padded.into_iter().for_each(|notice| matching.watch.notice(notice));
    let criteria = rules.votes.iter().flat_map(|vote| &vote.criteria).filter(|one| one.ranking != Ranking::Sum);
    for criterion in criteria {
        criterion.bare_columns().filter(is_read).for_each(|column| report_misordered(criterion, column, matching));
    }
    for rule in &rules.rules {
        for condition in &rule.conditions {
            let columns: BTreeSet<ColumnId> = condition.pair.columns().into_iter().filter(is_read).collect();
            columns.into_iter().for_each(|column| report_unreadable(rule, condition, column, matching));
        }
    }
}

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
        let text = |value| if let ValueRef::Text(text) = value { Some(text) } else { None };
        let mut counts = BTreeMap::new();
        for found in column.iter().filter_map(text).filter(|text| self.is_placeholder(text)) {
            *counts.entry(found).or_default() += 1;
        }
        // Among codes of two capitals, NA is Namibia or North America.
        let is_code = |text: &[u8]| text.len() == 2 && text.iter().all(u8::is_ascii_uppercase);
        let others = || column.iter().filter_map(text).filter(|text| !self.is_placeholder(text)).take(SAMPLED_ROWS);
        if counts.contains_key(b"NA".as_slice()) && 2 * others().filter(|text| is_code(text)).count() > others().count()
        {
            counts.remove(b"NA".as_slice());
        }
        counts.retain(|text, _| !missing.covers(ValueRef::Text(text)));
        counts
    }
}

fn report_placeholders(columns: &BTreeSet<ColumnId>, matching: &Matching<'_>) {
    let (sieve, Matching { snapshot, missing, schema, .. }) = (Sieve::new(), matching);
    let found: BTreeMap<_, _> =
        columns.par_iter().map(|id| (*id, sieve.count(snapshot.column(*id), missing))).collect();
    let words: BTreeSet<&[u8]> = found.values().flat_map(BTreeMap::keys).copied().collect();
    if words.is_empty() {
        return;
    }
    let holders = found.iter().filter(|(_, counts)| !counts.is_empty()).map(|(id, _)| schema.label(*id));
    let holders = listed_briefly(holders, "column");
    let cells = counted(found.values().flat_map(BTreeMap::values).sum::<usize>(), "cell");
    let words: Vec<String> = words.iter().map(|word| format!("\"{}\"", String::from_utf8_lossy(word))).collect();
    let message = format!("a placeholder for no value matches and votes like any value, in {cells} of {holders}");
    let advice = format!("to make it missing, add this line to the rules: missing {}", words.join(", "));
    matching.watch.notice(Notice::new(NoticeKind::Data, message).help(advice));
}

/// A notice for the first value that a rule tells from another only by the spaces around it.
fn padded_value(rules: &RuleSet, matching: &Matching<'_>) -> Option<Notice> {
    let minds_spaces = |condition: &&Condition| {
        use Normaliser::{Fold, Lower, Prefix, Suffix, Unaccent};
        let keeps_them = |step: &Normaliser| matches!(step, Lower | Unaccent | Fold | Prefix(_) | Suffix(_));
        condition.similarity.normalisers.iter().all(keeps_them)
            && !matches!(condition.similarity.measure, Measure::Within(_) | Measure::Days(..) | Measure::Jaccard(_))
    };
    let pairs = rules.rules.iter().flat_map(|rule| &rule.conditions).filter(minds_spaces).map(|own| own.pair.columns());
    let pairs: BTreeSet<[ColumnId; 2]> = pairs.flat_map(|[left, right]| [[left, right], [right, left]]).collect();
    pairs.into_iter().find_map(|[own, theirs]| {
        let text = |value| if let ValueRef::Text(text) = value { Some(text) } else { None };
        let texts = |id| matching.snapshot.columns.get(&id).into_iter().flat_map(|cells| cells.iter()).filter_map(text);
        let is_padded =
            |text: &&[u8]| text.trim_ascii().len() < text.len() && !matching.missing.covers(ValueRef::Text(text));
        let padded: HashMap<&[u8], &[u8]> =
            texts(own).filter(is_padded).map(|text| (text.trim_ascii(), text)).collect();
        let bare = (!padded.is_empty()).then(|| texts(theirs).find(|text| padded.contains_key(text)))??;
        let ([padded, bare], label) = ([padded[bare], bare].map(ValueRef::Text), matching.schema.label(own));
        let message = format!("{label} holds {}, which the rules tell from {}", padded.quoted(), bare.quoted());
        Some(Notice::new(NoticeKind::Data, message).help("if the spaces mean nothing, compare it with `~trim`"))
    })
}

/// Text sorts as dates or numbers do only if those are written alike, with the greatest unit first.
fn report_misordered(criterion: &Criterion, id: ColumnId, matching: &Matching<'_>) {
    let column = matching.snapshot.column(id);
    let is_text = |value: &ValueRef<'_>| matches!(value, ValueRef::Text(_)) && !matching.missing.covers(*value);
    let sample = (0..column.len()).step_by(column.len() / SAMPLED_ROWS + 1).map(|row| column.get(row));
    let texts: BTreeSet<ValueRef<'_>> = sample.filter(is_text).collect();
    for measure in [Measure::Days(0, None), Measure::Within(0.0)] {
        let Some(read) =
            texts.iter().map(|text| Some((*text, measure.point(*text).transpose()?))).collect::<Option<Vec<_>>>()
        else {
            continue;
        };
        let is_misplaced =
            |pair: &&[(ValueRef<'_>, Result<Decimal>)]| !matches!(pair, [(_, Ok(one)), (_, Ok(next))] if one <= next);
        if let Some([(one, _), (next, _)]) = read.windows(2).find(is_misplaced) {
            let (criterion_text, label) = (criterion.label(), matching.schema.label(id));
            let message = format!(
                "`{criterion_text}` orders {label} as text, in which {} comes before {}",
                one.quoted(),
                next.quoted()
            );
            let advice = "write dates year first, as in 2024-01-31, and CAST numbers, in the criterion or in a view";
            matching.watch.notice(Notice::new(NoticeKind::Data, message).at(&criterion.place).help(advice));
        }
        return;
    }
}

fn report_unreadable(rule: &Rule, condition: &Condition, id: ColumnId, matching: &Matching<'_>) {
    let (measure, column) = (&condition.similarity.measure, matching.snapshot.column(id));
    let (things, advice) = match measure {
        Measure::Within(_) => ("numbers", "take signs and units off in a view, or with `replace`"),
        Measure::Days(..) => ("dates", "write them with four-digit years, as in 1968-07-16"),
        _ => return,
    };
    let present = |step: usize| {
        (0..column.len()).step_by(step).map(|row| column.get(row)).filter(|value| !matching.missing.covers(*value))
    };
    let is_unreadable = |value: &ValueRef<'_>| {
        matches!(measure.point(normalise(&condition.similarity.normalisers, *value).value()), Ok(None))
    };
    let count = |step: usize| (present(step).filter(is_unreadable).count(), present(step).count());
    // A sample spares the usual, readable column a second parse of every value.
    let (sampled, of) = count(column.len() / SAMPLED_ROWS + 1);
    if 2 * sampled * UNREADABLE_ONE_IN < of {
        return;
    }
    let (unreadable, all) = count(1);
    if let Some(example) = present(1).find(is_unreadable).filter(|_| unreadable * UNREADABLE_ONE_IN >= all) {
        let message = format!(
            "`{measure}` cannot read {unreadable} of the {} of {} as {things}, such as {}, so those match only if equal",
            counted(all, "value"),
            matching.schema.label(id),
            example.quoted()
        );
        matching.watch.notice(Notice::new(NoticeKind::Data, message).at(&rule.place).help(advice));
    }
}
