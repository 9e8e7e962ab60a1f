//! The keys under which the [index](super::index) holds the rows of a rule, and those that a probe looks up.
//!
//! If two rows match, one of the probe keys of each is an index key of the other. Under `zip, name ~levenshtein(1)`, a
//! row's index keys are its zip with each half of its name, since one edit leaves one half whole. Its probe keys are
//! its zip with each piece of its name that could be such a half of another. Any other condition is left to the join.

use std::ops::Range;

use super::side::{LEFT, RIGHT, RuleSide};
use crate::base::schema::Schema;
use crate::base::value::ValueRef;
use crate::compiler::rules::{Condition, Rule};
use crate::memory::join::sketch;
use crate::similarity::edits::Edits;
use crate::similarity::hash::mix_value;
use crate::similarity::part_keys::PartKeys;
use crate::similarity::text::symbols_of;
use crate::similarity::{Normaliser, normalise};

/// More edits leave parts that are too short to tell texts apart.
const MOST_EDITS: usize = 3;
/// How texts up to this length are cut is worked out beforehand.
const LONGEST_USUAL: usize = 255;

#[derive(Clone, Copy)]
pub struct MatchKey {
    pub hash: u64,
    /// Which kinds of symbol the rest of the text has. It turns away most rows that share no more than the part.
    pub sketch: u32,
}

impl MatchKey {
    fn without_text(hash: u64) -> Self {
        Self { hash, sketch: 0 }
    }

    #[inline]
    fn of_part(hash: u64, text: &[u8], part: Range<usize>) -> Self {
        let before = sketch(&text[..part.start]);
        let after = sketch(&text[part.end..]);
        Self { hash, sketch: (before | after) as u32 }
    }
}

/// How a condition reads its value from those of a row.
struct KeyColumn<'r> {
    /// The position of its column among those of each side.
    positions: [usize; 2],
    normalisers: &'r [Normaliser],
}

impl<'r> KeyColumn<'r> {
    fn new(condition: &'r Condition, sides: &[RuleSide<'_, '_>; 2]) -> Self {
        let columns = condition.pair.columns();
        let positions = [LEFT, RIGHT].map(|side| sides[side].columns.range(..columns[side]).count());
        Self { positions, normalisers: &condition.similarity.normalisers }
    }
}

/// A condition that allows only a few edits.
struct EditedText<'r> {
    column: KeyColumn<'r>,
    edits: usize,
    part_keys: PartKeys,
}

impl<'r> EditedText<'r> {
    fn new(column: KeyColumn<'r>, kind: Edits) -> Option<Self> {
        match kind {
            Edits::Levenshtein(edits) | Edits::Damerau(edits) if edits <= MOST_EDITS => {
                Some(Self { column, edits, part_keys: PartKeys::prepared(kind, LONGEST_USUAL) })
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
enum KeyUse {
    Index,
    Probe,
}

/// How the rows of one rule get their keys.
pub struct MatchKeys<'r> {
    equalities: Vec<KeyColumn<'r>>,
    text: Option<EditedText<'r>>,
    /// If they do, most rows that they find are matches.
    pub cover_all_conditions: bool,
}

impl<'r> MatchKeys<'r> {
    pub fn new(rule: &'r Rule, sides: &[RuleSide<'_, '_>; 2], schema: &Schema) -> Self {
        let mut equalities = Vec::new();
        let mut text = None;
        for condition in rule.required().filter(|condition| !condition.compares_text(schema)) {
            let column = KeyColumn::new(condition, sides);
            if condition.is_equality() {
                equalities.push(column);
            } else if text.is_none() {
                text = Edits::of(&condition.similarity.measure).and_then(|kind| EditedText::new(column, kind));
            }
        }
        let covered_count = equalities.len() + usize::from(text.is_some());
        Self { equalities, text, cover_all_conditions: covered_count == rule.conditions.len() }
    }

    /// How many index keys a row mostly has.
    pub fn usual_count_per_row(&self) -> usize {
        self.text.as_ref().map_or(1, |text| text.edits + 1)
    }

    /// Of a row of this side that has these values. There is at least one.
    #[inline]
    pub fn for_each_index_key(&self, side: usize, values: &[ValueRef<'_>], visit: impl FnMut(MatchKey)) {
        self.for_each_key(KeyUse::Index, side, values, visit);
    }

    /// Each row that it matches has one of these among its index keys.
    #[inline]
    pub fn for_each_probe_key(&self, side: usize, values: &[ValueRef<'_>], visit: impl FnMut(MatchKey)) {
        self.for_each_key(KeyUse::Probe, side, values, visit);
    }

    /// An edit adds one kind of symbol at most, and removes one. So neither text may have more kinds that the other
    /// lacks than there are edits.
    #[inline]
    pub fn sketches_allow_match(&self, first: u32, second: u32) -> bool {
        let only_in_first = (first & !second).count_ones();
        let only_in_second = (second & !first).count_ones();
        self.text.as_ref().is_none_or(|text| only_in_first.max(only_in_second) as usize <= text.edits)
    }

    #[inline(always)]
    fn for_each_key(&self, key_use: KeyUse, side: usize, values: &[ValueRef<'_>], mut visit: impl FnMut(MatchKey)) {
        let read = |column: &KeyColumn<'_>| normalise(column.normalisers, values[column.positions[side]]);
        let block = self.equalities.iter().fold(0, |hash, column| mix_value(hash, read(column).value()));
        let Some(EditedText { column, edits, part_keys }) = &self.text else {
            visit(MatchKey::without_text(block));
            return;
        };
        let normalised = read(column);
        let Some(text) = symbols_of(normalised.value()) else {
            // A value that is no text is similar only to itself.
            visit(MatchKey::without_text(mix_value(block, normalised.value())));
            return;
        };
        let text: &[u8] = &text;
        let visit_part = |hash: u64, part: Range<usize>| visit(MatchKey::of_part(hash, text, part));
        match key_use {
            KeyUse::Index => part_keys.each_index_key(block, text, visit_part),
            KeyUse::Probe => {
                // The row that it matches may be shorter or longer.
                let lengths = text.len().saturating_sub(*edits)..=text.len() + edits;
                part_keys.each_probe_key(block, text, lengths, visit_part);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::base::seeded::seeded;
    use crate::similarity::Similarity;

    const SIMILARITIES: [&str; 6] = [
        "levenshtein(0)",
        "levenshtein(1)",
        "lower | levenshtein(2)",
        "damerau(1)",
        "alnum | damerau(2)",
        "damerau(3)",
    ];

    proptest! {
        #![proptest_config(seeded(120))]

        #[test]
        fn a_similar_value_has_a_sought_key(
            similarity in select(&SIMILARITIES[..]),
            (start, end) in (select(&[0, 0, 3, LONGEST_USUAL - 4][..]), "[abc]{0,3}"),
            middles in prop::collection::vec("[abBé-]{0,5}", 20),
        ) {
            let Similarity { normalisers, measure, .. } = &similarity.parse().unwrap();
            let text = EditedText::new(KeyColumn { positions: [0, 0], normalisers }, Edits::of(measure).unwrap());
            prop_assert!(text.is_some());
            let keys = MatchKeys { equalities: Vec::new(), text, cover_all_conditions: true };
            let texts = Vec::from_iter(middles.iter().map(|middle| format!("{}{middle}{end}", "x".repeat(start))));
            for probe in texts.iter().map(|text| ValueRef::text(text)) {
                let mut sought = Vec::new();
                keys.for_each_probe_key(LEFT, &[probe], |key| sought.push(key));
                for target in texts.iter().map(|text| ValueRef::text(text)) {
                    let mut is_found = false;
                    keys.for_each_index_key(RIGHT, &[target], |indexed| {
                        is_found |= sought.iter().any(|key| {
                            key.hash == indexed.hash && keys.sketches_allow_match(key.sketch, indexed.sketch)
                        });
                    });
                    let [probe, target] = [probe, target].map(|value| normalise(normalisers, value));
                    prop_assert!(is_found || !measure.holds(probe.value(), target.value()).unwrap());
                }
            }
        }
    }
}
