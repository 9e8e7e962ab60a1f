//! Finds the rows that may match some others in any cleaning, without copying a row or asking when it has a value.
//!
//! Each version of the few rows sets some bits, and a row that matches one of them tests one of those bits. The bits
//! stand for a rule's equalities together with the parts that a few edits must leave intact.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::diagrams::Diagrams;
use super::versions::{Reading, Side};
use crate::base::schema::{ColumnId, Schema};
use crate::base::value::ValueRef;
use crate::compiler::rules::{Condition, Rule};
use crate::similarity::edits::Edits;
use crate::similarity::hash::{mix, mix_bytes, mix_value};
use crate::similarity::segments::Cut;
use crate::similarity::text::symbols_of;
use crate::similarity::{Measure, Normaliser, normalise};

/// More edits leave parts that are too short to tell texts apart.
const MOST_EDITS: usize = 3;
/// Longer texts all count as near each other.
const LONGEST_CUT: usize = 255;
/// A row whose ties give it more blocks than this counts as near every other.
const MOST_BLOCKS: usize = 1 << 12;
const ROWS_PER_TASK: usize = 256;
const BITS_PER_PROBE: usize = 128;

/// What can be told of a rule's matches from hashes alone.
pub struct Nearness<'r> {
    /// Each is a column of the probes, and one of the side that is searched.
    equalities: Vec<[ColumnId; 2]>,
    text: Option<([ColumnId; 2], Parts<'r>)>,
    /// Whether that covers every condition, so that few near rows are no match.
    pub is_sharp: bool,
}

impl<'r> Nearness<'r> {
    /// The probes are of the side `from`.
    pub fn new(rule: &'r Rule, from: usize, schema: &Schema) -> Self {
        let columns = |condition: &Condition| [from, 1 - from].map(|side| condition.pair.columns()[side]);
        let plain = || rule.conditions.iter().filter(|condition| !condition.compares_text(schema));
        let equalities: Vec<_> = plain().filter(|own| own.similarity.is_identity()).map(columns).collect();
        let text = plain()
            .find_map(|own| Some((columns(own), Parts::new(&own.similarity.measure, &own.similarity.normalisers)?)));
        Self { is_sharp: equalities.len() + usize::from(text.is_some()) == rule.conditions.len(), equalities, text }
    }

    /// Those of the second side's `rows`, or of all its rows, that may match one of the first side's `probes`.
    pub fn rows(
        &self,
        sides: [&Side<'_, '_>; 2],
        probes: &[u32],
        rows: Option<&[u32]>,
        diagrams: &Diagrams,
    ) -> Vec<u32> {
        let (blocks, parts) = (Bits::new(probes.len() / 4), Bits::new(2 * probes.len()));
        let is_too_wide = |row: &u32, columns: &Columns<'_, '_>| {
            columns.any_block(*row, diagrams, |block| {
                blocks.set(block);
                columns.text.zip(self.parts()).is_some_and(|(text, own)| {
                    text.any_value(*row, diagrams, |value| {
                        own.each_sought(block, value, |key| parts.set(key));
                        false
                    })
                })
            })
        };
        let is_near = |row: &u32, columns: &Columns<'_, '_>| {
            columns.any_block(*row, diagrams, |block| {
                blocks.has(block)
                    && columns.text.zip(self.parts()).is_none_or(|(text, own)| {
                        text.any_value(*row, diagrams, |value| own.any_key(block, value, |key| parts.has(key)))
                    })
            })
        };
        let rows = rows.map_or_else(|| (0..sides[1].rows).collect(), <[u32]>::to_vec);
        match self.columns(sides, 0).select(probes, is_too_wide).is_empty() {
            true => self.columns(sides, 1).select(&rows, is_near),
            false => rows,
        }
    }

    fn parts(&self) -> Option<&Parts<'r>> {
        self.text.as_ref().map(|(_, parts)| parts)
    }

    fn columns<'s, 'a>(&self, sides: [&Side<'s, 'a>; 2], side: usize) -> Columns<'s, 'a> {
        let reading = |columns: &[ColumnId; 2]| sides[side].columns[&columns[side]];
        Columns {
            equal: self.equalities.iter().map(reading).collect(),
            text: self.text.as_ref().map(|own| reading(&own.0)),
        }
    }
}

/// The columns of one side that the hashes are made of.
struct Columns<'s, 'a> {
    equal: Vec<Reading<'s, 'a>>,
    text: Option<Reading<'s, 'a>>,
}

impl Columns<'_, '_> {
    fn select(&self, rows: &[u32], passes: impl Fn(&u32, &Self) -> bool + Sync) -> Vec<u32> {
        let passing = |rows: &[u32]| {
            self.equal.iter().chain(&self.text).for_each(|column| column.prefetch(rows));
            Vec::from_iter(rows.iter().copied().filter(|row| passes(row, self)))
        };
        rows.par_chunks(ROWS_PER_TASK).flat_map_iter(passing).collect()
    }

    /// Whether one of the row's blocks passes, or it has too many to try.
    #[inline]
    fn any_block(&self, row: u32, diagrams: &Diagrams, mut passes: impl FnMut(u64) -> bool) -> bool {
        any_block(&self.equal, (row, 0), &mut { MOST_BLOCKS }, diagrams, &mut passes)
    }
}

/// Whether the row can have values in these columns whose hash passes, or has more combinations than are `left`.
fn any_block(
    columns: &[Reading<'_, '_>],
    (row, hash): (u32, u64),
    left: &mut usize,
    diagrams: &Diagrams,
    passes: &mut impl FnMut(u64) -> bool,
) -> bool {
    let [column, later @ ..] = columns else {
        *left -= 1;
        return *left == 0 || passes(hash);
    };
    column.any_value(row, diagrams, |value| any_block(later, (row, mix_value(hash, value)), left, diagrams, passes))
}

/// A set of hashes that may seem to hold a few others too.
struct Bits(Vec<AtomicU64>);

impl Bits {
    fn new(probes: usize) -> Self {
        Self((0..(probes * BITS_PER_PROBE / 64).max(64).next_power_of_two()).map(|_| AtomicU64::new(0)).collect())
    }

    /// Two bits of one word.
    #[inline]
    fn place(&self, hash: u64) -> (&AtomicU64, u64) {
        (&self.0[(hash >> 12) as usize & (self.0.len() - 1)], 1 << (hash % 64) | 1 << (hash / 64 % 64))
    }

    #[inline]
    fn set(&self, hash: u64) {
        let (word, bits) = self.place(hash);
        if !self.has(hash) {
            word.fetch_or(bits, Relaxed);
        }
    }

    #[inline]
    fn has(&self, hash: u64) -> bool {
        let (word, bits) = self.place(hash);
        word.load(Relaxed) & bits == bits
    }
}

/// Keys for a few edits: a text is cut into one more part than that, and a similar text holds one of them.
struct Parts<'r> {
    edits: usize,
    normalisers: &'r [Normaliser],
    /// For each length, unless it is too short to cut.
    cuts: Vec<Option<Cut>>,
}

impl<'r> Parts<'r> {
    fn new(measure: &Measure, normalisers: &'r [Normaliser]) -> Option<Self> {
        let kind @ (Edits::Levenshtein(edits @ ..=MOST_EDITS) | Edits::Damerau(edits @ ..=MOST_EDITS)) =
            Edits::of(measure)?
        else {
            return None;
        };
        Some(Self { edits, normalisers, cuts: (0..=LONGEST_CUT).map(|length| kind.cut(length, edits + 1)).collect() })
    }

    /// The seed of the keys of texts of this length, and their parts if they are cut.
    #[inline]
    fn cut(&self, block: u64, length: usize) -> (u64, Option<&Cut>) {
        (mix(block, length.min(LONGEST_CUT + 1) as u64), self.cuts.get(length).and_then(Option::as_ref))
    }

    /// Whether one of the value's own keys passes.
    #[inline]
    fn any_key(&self, block: u64, value: ValueRef<'_>, passes: impl Fn(u64) -> bool) -> bool {
        let normalised = normalise(self.normalisers, value);
        let Some(text) = symbols_of(normalised.value()) else { return passes(mix_value(block, normalised.value())) };
        let (seed, Some(cut)) = self.cut(block, text.len()) else { return passes(self.cut(block, text.len()).0) };
        (0..).zip(cut.parts()).any(|(number, part)| passes(mix_bytes(mix(seed, number), &text[part.clone()])))
    }

    /// Visits keys of which each similar value has one.
    fn each_sought(&self, block: u64, value: ValueRef<'_>, mut visit: impl FnMut(u64)) {
        let normalised = normalise(self.normalisers, value);
        let Some(text) = symbols_of(normalised.value()) else { return visit(mix_value(block, normalised.value())) };
        for length in text.len().saturating_sub(self.edits)..=text.len() + self.edits {
            let (seed, cut) = self.cut(block, length);
            let Some(cut) = cut else {
                visit(seed);
                continue;
            };
            for (number, part) in (0..).zip(cut.parts()) {
                for start in part.start.saturating_sub(self.edits)..=part.start + self.edits {
                    let Some(found) = text.get(start..start + part.len()) else { break };
                    // It takes an edit for each character by which the texts differ in length, before the part and after.
                    if start.abs_diff(part.start) + (text.len() - start).abs_diff(length - part.start) <= self.edits {
                        visit(mix_bytes(mix(seed, number), found));
                    }
                }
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
            (start, end) in (select(&[0, 0, 3, LONGEST_CUT - 4][..]), "[abc]{0,3}"),
            middles in prop::collection::vec("[abBé-]{0,5}", 20),
        ) {
            let Similarity { normalisers, measure, .. } = &similarity.parse().unwrap();
            let parts = Parts::new(measure, normalisers).unwrap();
            let texts = Vec::from_iter(middles.iter().map(|middle| format!("{}{middle}{end}", "x".repeat(start))));
            for probe in texts.iter().map(|text| ValueRef::text(text)) {
                let mut sought = Vec::new();
                parts.each_sought(7, probe, |key| sought.push(key));
                for target in texts.iter().map(|text| ValueRef::text(text)) {
                    let [one, other] = [probe, target].map(|value| normalise(normalisers, value));
                    let is_similar = measure.holds(one.value(), other.value()).unwrap();
                    prop_assert!(!is_similar || parts.any_key(7, target, |key| sought.contains(&key)));
                }
            }
        }
    }
}
