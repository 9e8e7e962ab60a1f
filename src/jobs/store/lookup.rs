//! Stored keys that find the rows which may match a written row, without reading the whole table.
//!
//! A key covers a rule's equalities and, under an edit distance of k, one of k + 1 pieces of the
//! value: k edits leave some piece whole and within k places of where it was. Keys only propose
//! rows, so collisions, and the keys that a row had before it was written, do no harm.
//!
//! This is the idea of `similarity::part_keys`, but not its keys. These are in users' databases, so how a text is cut
//! and hashed here is part of the stored format: with other keys, an update would miss the rows stored before.

use std::sync::Arc;

use crate::base::column::Column;
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::compiler::rules::{Condition, Rule};
use crate::memory::resolution::Matching;
use crate::similarity::text::text_of;
use crate::similarity::{Measure, normalise};

/// Beyond this many edits the pieces are too short to tell rows apart.
const MOST_EDITS: usize = 4;

/// How many single edits a condition allows, if its values are cut into pieces.
pub fn edits(condition: &Condition) -> Option<usize> {
    match condition.similarity.measure {
        Measure::Levenshtein(edits) => Some(edits),
        Measure::Damerau(edits) => Some(edits.saturating_mul(2)),
        _ => None,
    }
    .filter(|edits| *edits <= MOST_EDITS)
}

/// The sides of a rule that have stored keys, in a closure that can be updated in part.
pub fn keyed_sides(rule: &Rule) -> usize {
    let has_keys = rule.required().any(|condition| condition.is_equality() || edits(condition).is_some());
    if has_keys { rule.sides() } else { 0 }
}

/// The columns of one side of a rule that its keys cover.
pub struct Keys<'k> {
    blocks: Vec<(&'k Condition, Arc<Column>)>,
    cut: Option<(&'k Condition, Arc<Column>, usize)>,
    missing: &'k Missing,
}

impl<'k> Keys<'k> {
    pub fn new(rule: &'k Rule, side: usize, matching: &Matching<'k>) -> Result<Self> {
        let column =
            |condition: &Condition| matching.compared(condition, condition.pair.columns()[side], matching.snapshot);
        let blocks = rule.required().filter(|condition| condition.is_equality());
        let cut = rule.required().find_map(|condition| Some((condition, edits(condition)?)));
        Ok(Self {
            blocks: blocks.map(|condition| Ok((condition, column(condition)?))).collect::<Result<_>>()?,
            cut: cut
                .map(|(condition, edits)| column(condition).map(|column| (condition, column, edits)))
                .transpose()?,
            missing: matching.missing,
        })
    }

    /// The keys to store for a row, or with `is_probe` those under which its partners are stored.
    pub fn of(&self, row: usize, is_probe: bool) -> Vec<i32> {
        let mut values =
            self.blocks.iter().map(|(_, column)| column).chain(self.cut.iter().map(|(_, column, _)| column));
        if values.any(|column| self.missing.covers(column.get(row))) {
            return Vec::new();
        }
        let block = self.blocks.iter().fold(Digest::EMPTY, |digest, (condition, column)| {
            digest.value(normalise(&condition.similarity.normalisers, column.get(row)).value())
        });
        let Some((condition, column, edits)) = &self.cut else { return vec![block.short()] };
        let value = normalise(&condition.similarity.normalisers, column.get(row));
        let Some(text) = text_of(value.value()) else { return vec![block.value(value.value()).short()] };

        let starts: Vec<usize> = text.char_indices().map(|(start, _)| start).chain([text.len()]).collect();
        let (own_length, slack) = (starts.len() - 1, if is_probe { *edits } else { 0 });
        let mut keys = Vec::new();
        for length in own_length.saturating_sub(slack)..=own_length + slack {
            for piece in 0..=*edits {
                let [start, end] = [piece, piece + 1].map(|boundary| boundary * length / (edits + 1));
                let place = block.bytes(&(length as u32).to_le_bytes()).bytes(&[piece as u8]);
                let moved =
                    (start.saturating_sub(slack)..=start + slack).filter(|moved| moved + end - start <= own_length);
                keys.extend(
                    moved.map(|moved| place.bytes(text[starts[moved]..starts[moved + end - start]].as_bytes()).short()),
                );
            }
        }
        keys
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::schema::{ColumnId, TableId};
    use crate::base::seeded::seeded;
    use crate::base::value::ValueRef;
    use crate::compiler::rules::Pair;
    use crate::similarity::Similarity;
    use crate::similarity::samples::texts;
    use crate::similarity::score::Role;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn a_probe_finds_every_similar_value(texts in texts(2..20), allowed in 0..3usize, swaps: bool) {
            let measure = if swaps { Measure::Damerau(allowed) } else { Measure::Levenshtein(allowed) };
            let (id, missing) = (ColumnId { table: TableId(0), index: 0 }, Missing::default());
            let similarity = Similarity { normalisers: Vec::new(), measure: measure.clone() };
            let condition = Condition { pair: Pair { left: id, right: id }, similarity, listed: None, role: Role::Required };
            let column: Arc<Column> = Arc::new(texts.iter().map(|text| ValueRef::text(text)).filter(|text| !missing.covers(*text)).collect());
            let keys = Keys { blocks: Vec::new(), cut: Some((&condition, column.clone(), edits(&condition).unwrap())), missing: &missing };
            for (a, b) in (0..column.len()).flat_map(|a| (0..column.len()).map(move |b| (a, b))) {
                let is_found = keys.of(a, true).iter().any(|probe| keys.of(b, false).contains(probe));
                prop_assert!(is_found || !measure.holds(column.get(a), column.get(b)).unwrap(), "{:?}", [a, b].map(|row| column.raw(row)));
            }
        }
    }
}
