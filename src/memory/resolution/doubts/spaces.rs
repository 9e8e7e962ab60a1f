//! Finds two values that a rule tells apart only by the spaces around one of them.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::text_bytes;
use crate::base::missing::{PADDING, is_blank_character};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::compiler::rules::{Condition, RuleSet};
use crate::memory::resolution::matching::Matching;
use crate::similarity::{Measure, Normaliser, normalise};

/// A notice for the first such value.
pub fn notice(rules: &RuleSet, matching: &Matching<'_>) -> Option<Notice> {
    let conditions = rules.rules.iter().flat_map(|rule| &rule.conditions).filter(|condition| minds_spaces(condition));
    let mut seen = BTreeSet::new();
    for condition in conditions {
        let [left, right] = condition.pair.columns();
        for columns in [[left, right], [right, left]] {
            let is_read = columns.iter().all(|column| matching.snapshot.columns.contains_key(column));
            if is_read
                && seen.insert((columns, condition.similarity.to_string()))
                && let Some(notice) = padded_value(columns, &condition.similarity.normalisers, matching)
            {
                return Some(notice);
            }
        }
    }
    None
}

/// Whether some kind of space survives the normalisers and counts in the measure.
fn minds_spaces(condition: &Condition) -> bool {
    use Normaliser::{Fold, Lower, Prefix, Suffix, Trim, Unaccent};
    let keeps_some = |step: &Normaliser| matches!(step, Lower | Unaccent | Fold | Trim | Prefix(_) | Suffix(_));
    condition.similarity.normalisers.iter().all(keeps_some)
        && !matches!(condition.similarity.measure, Measure::Within(_) | Measure::Days(..) | Measure::Jaccard(_))
}

/// Looks for a padded value in the first column whose bare text is in the second.
fn padded_value(columns: [ColumnId; 2], normalisers: &[Normaliser], matching: &Matching<'_>) -> Option<Notice> {
    let texts = |column: ColumnId| matching.snapshot.column(column).iter().filter_map(text_bytes);
    let mut padded_by_bare: HashMap<&[u8], &[u8]> = HashMap::default();
    for text in texts(columns[0]).filter(|text| may_be_padded(text)) {
        let Ok(bare) = str::from_utf8(text).map(|text| text.trim_matches(is_blank_character).as_bytes()) else {
            continue;
        };
        let normal = |text| normalise(normalisers, ValueRef::Text(text));
        if bare.len() < text.len()
            && !matching.missing.covers(ValueRef::Text(text))
            && normal(bare).value() != normal(text).value()
        {
            padded_by_bare.insert(bare, text);
        }
    }
    if padded_by_bare.is_empty() {
        return None;
    }
    let bare = texts(columns[1]).find(|text| padded_by_bare.contains_key(text))?;
    let padded = ValueRef::Text(padded_by_bare[bare]);
    let label = matching.schema.label(columns[0]);
    let message =
        format!("{label} holds {}, which the rules tell from {}", padded.quoted(), ValueRef::Text(bare).quoted());
    let advice = if padded.spelled().trim_matches(PADDING).as_bytes() == bare {
        "if the spaces mean nothing, compare it with `~trim`"
    } else {
        "`trim` leaves that kind of space; if it means nothing, compare it with `~fold | trim`"
    };
    Some(Notice::new(NoticeKind::Data, message).help(advice))
}

/// Nearly all values start and end with a character that shows, and can be passed over at once.
#[inline]
fn may_be_padded(text: &[u8]) -> bool {
    let shows = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
    !shows(text.first()) || !shows(text.last())
}
