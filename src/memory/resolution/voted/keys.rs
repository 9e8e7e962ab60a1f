//! Keys for the rows of a rule, such that a row seeks one of the keys of each row that it matches.
//!
//! A key stands for the rule's equalities, together with a part of a text that a few edits must leave intact.

use std::ops::Range;

use super::side::Side;
use crate::base::schema::Schema;
use crate::base::value::ValueRef;
use crate::compiler::rules::{Condition, Rule};
use crate::memory::join::sketch;
use crate::similarity::edits::Edits;
use crate::similarity::hash::mix_value;
use crate::similarity::part_keys::PartKeys;
use crate::similarity::text::symbols_of;
use crate::similarity::{Measure, Normaliser, normalise};

/// More edits leave parts that are too short to tell texts apart.
const MOST_EDITS: usize = 3;
/// How texts up to this length are cut is worked out beforehand.
const LONGEST_USUAL: usize = 255;

#[derive(Clone, Copy)]
pub struct Key {
    pub hash: u64,
    /// Which kinds of symbol the rest of the text has. It turns away most rows that share no more than the part.
    pub sketch: u32,
}

impl Key {
    fn plain(hash: u64) -> Self {
        Self { hash, sketch: 0 }
    }

    #[inline]
    fn of_part(hash: u64, text: &[u8], part: Range<usize>) -> Self {
        let sketch = (sketch(&text[..part.start]) | sketch(&text[part.end..])) as u32;
        Self { hash, sketch }
    }
}

/// A condition's normalisers, and the position of its column among those of each side.
struct Operand<'r> {
    positions: [usize; 2],
    normalisers: &'r [Normaliser],
}

pub struct Keys<'r> {
    equalities: Vec<Operand<'r>>,
    text: Option<(Operand<'r>, Parts)>,
    /// Whether they cover every condition, so that most rows which they find are matches.
    pub is_sharp: bool,
}

impl<'r> Keys<'r> {
    pub fn new(rule: &'r Rule, sides: &[Side<'_, '_>; 2], schema: &Schema) -> Self {
        let operand = |Condition { pair, similarity, .. }: &'r Condition| Operand {
            positions: [0, 1].map(|side| sides[side].columns.range(..pair.columns()[side]).count()),
            normalisers: &similarity.normalisers,
        };
        let plain = || rule.required().filter(|condition| !condition.compares_text(schema));
        let equalities: Vec<_> = plain().filter(|condition| condition.is_equality()).map(operand).collect();
        let text = plain().find_map(|condition| Some((operand(condition), Parts::new(&condition.similarity.measure)?)));
        Self { is_sharp: equalities.len() + usize::from(text.is_some()) == rule.conditions.len(), equalities, text }
    }

    /// How many keys a row mostly has.
    pub fn per_row(&self) -> usize {
        self.text.as_ref().map_or(1, |(_, parts)| parts.edits + 1)
    }

    /// Visits the keys of a row of this side that has these values.
    #[inline]
    pub fn each_own(&self, side: usize, values: &[ValueRef<'_>], visit: impl FnMut(Key)) {
        self.each(side, values, visit, Parts::each_own);
    }

    /// Visits keys of which each row that it matches has one.
    #[inline]
    pub fn each_sought(&self, side: usize, values: &[ValueRef<'_>], visit: impl FnMut(Key)) {
        self.each(side, values, visit, Parts::each_sought);
    }

    /// Whether rows with these sketches may match. An edit adds one kind of symbol at most, and removes one.
    #[inline]
    pub fn are_close(&self, one: u32, other: u32) -> bool {
        let lacking = (one & !other).count_ones().max((other & !one).count_ones());
        self.text.as_ref().is_none_or(|(_, parts)| lacking as usize <= parts.edits)
    }

    /// `cut` makes the keys of a text, given the hash of all that must be equal.
    #[inline]
    fn each<Visit: FnMut(Key)>(
        &self,
        side: usize,
        values: &[ValueRef<'_>],
        mut visit: Visit,
        cut: impl FnOnce(&Parts, u64, &[u8], Visit),
    ) {
        let normalised = |operand: &Operand<'_>| normalise(operand.normalisers, values[operand.positions[side]]);
        let block = self.equalities.iter().fold(0, |hash, operand| mix_value(hash, normalised(operand).value()));
        let Some((operand, parts)) = &self.text else { return visit(Key::plain(block)) };
        let normalised = normalised(operand);
        match symbols_of(normalised.value()) {
            Some(text) => cut(parts, block, &text, visit),
            None => visit(Key::plain(mix_value(block, normalised.value()))),
        }
    }
}

/// The keys for a measure that allows only a few edits, and the number of those.
struct Parts {
    keys: PartKeys,
    edits: usize,
}

impl Parts {
    fn new(measure: &Measure) -> Option<Self> {
        match Edits::of(measure)? {
            kind @ (Edits::Levenshtein(edits) | Edits::Damerau(edits)) if edits <= MOST_EDITS => {
                Some(Self { keys: PartKeys::prepared(kind, LONGEST_USUAL), edits })
            }
            _ => None,
        }
    }

    #[inline]
    fn each_own(&self, block: u64, text: &[u8], mut visit: impl FnMut(Key)) {
        self.keys.each_index_key(block, text, |hash, part| visit(Key::of_part(hash, text, part)));
    }

    /// The row that it matches may be shorter or longer.
    #[inline]
    fn each_sought(&self, block: u64, text: &[u8], mut visit: impl FnMut(Key)) {
        let lengths = text.len().saturating_sub(self.edits)..=text.len() + self.edits;
        self.keys.each_probe_key(block, text, lengths, |hash, part| visit(Key::of_part(hash, text, part)));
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
            let text = Some((Operand { positions: [0, 0], normalisers }, Parts::new(measure).unwrap()));
            let keys = Keys { equalities: Vec::new(), text, is_sharp: true };
            let texts = Vec::from_iter(middles.iter().map(|middle| format!("{}{middle}{end}", "x".repeat(start))));
            for probe in texts.iter().map(|text| ValueRef::text(text)) {
                let mut sought = Vec::new();
                keys.each_sought(0, &[probe], |key| sought.push(key));
                for target in texts.iter().map(|text| ValueRef::text(text)) {
                    let mut is_found = false;
                    keys.each_own(1, &[target], |own| {
                        is_found |= sought.iter().any(|key| key.hash == own.hash && keys.are_close(key.sketch, own.sketch));
                    });
                    let [one, other] = [probe, target].map(|value| normalise(normalisers, value));
                    prop_assert!(is_found || !measure.holds(one.value(), other.value()).unwrap());
                }
            }
        }
    }
}
