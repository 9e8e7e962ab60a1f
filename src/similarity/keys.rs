//! Candidate keys, which let SQL join on equality where a rule asks for similarity.
//!
//! If two values are similar and their blocks are equal, then an index key of one is a probe key of
//! the other, in at least one direction. Sharing a key proves nothing, not even equal blocks.
//! Edit distances use the parts of [`super::segments`], or for one edit the deletions of FastSS
//! (Bocek, Hunt and Stiller 2007). Numbers and dates use buckets as wide as the distance allowed.

use std::ops::Range;

use super::Measure;
use super::edits::Edits;
use super::hash::{mix, mix_bytes, mix_value};
use super::text::text_of;
use crate::base::error::Result;
use crate::base::value::ValueRef;

/// A value's probe keys grow with the cube of this. Texts that need more parts all share one key.
const MOST_PARTS: usize = 11;
/// Longer texts have too many deletions, and halves that are selective enough.
const LONGEST_FOR_DELETIONS: usize = 48;
/// SQLite stores this many bits in six bytes.
const KEY_BITS: u32 = 47;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeySide {
    Index,
    Probe,
}

impl Measure {
    /// Whether a value's index keys and probe keys are always the same.
    pub fn keys_are_symmetric(&self, blocked: bool) -> bool {
        match Edits::of(self) {
            Some(edits) => uses_deletions(edits, blocked),
            None => !matches!(self, Self::Within(_) | Self::Days(..)),
        }
    }

    /// The distinct keys of a normalised value, of which there is at least one. `block` is the hash
    /// of the values that must be equal as well, if there are any.
    pub fn keys(&self, value: ValueRef<'_>, side: KeySide, block: Option<u64>) -> Result<Vec<u64>> {
        let seed = block.unwrap_or_default();
        let itself = || vec![mix_value(seed, value)];
        let mut keys = match (self, Edits::of(self), self.reach()) {
            (Self::Equal, ..) => itself(),
            (_, Some(edits), _) => text_of(value).map_or_else(itself, |text| {
                let text = KeyedText::new(&text, seed);
                if uses_deletions(edits, block.is_some()) { text.one_edit_keys(edits) } else { text.keys(edits, side) }
            }),
            (.., Some(reach)) => self.point(value)?.map_or_else(itself, |point| {
                let steps = if side == KeySide::Index { 0..1 } else { 0..2 };
                steps.map(|step| mix(seed, point.bucket(reach).wrapping_add(step))).collect()
            }),
            _ => vec![mix(seed, 0)],
        };
        keys.iter_mut().for_each(|key| *key >>= u64::BITS - KEY_BITS);
        keys.sort_unstable();
        keys.dedup();
        Ok(keys)
    }
}

/// Deletions make more keys than halves do but far fewer candidates, which pays when no block thins them.
fn uses_deletions(edits: Edits, blocked: bool) -> bool {
    !blocked && matches!(edits, Edits::Levenshtein(1) | Edits::Damerau(1))
}

struct KeyedText<'a> {
    text: &'a str,
    /// Where each character starts, and the last one ends. Empty for ASCII.
    offsets: Vec<usize>,
    length: usize,
    seed: u64,
}

impl<'a> KeyedText<'a> {
    fn new(text: &'a str, seed: u64) -> Self {
        if text.is_ascii() {
            return Self { text, offsets: Vec::new(), length: text.len(), seed };
        }
        let offsets: Vec<usize> = text.char_indices().map(|(offset, _)| offset).chain([text.len()]).collect();
        Self { text, length: offsets.len() - 1, offsets, seed }
    }

    fn bytes(&self, characters: Range<usize>) -> &[u8] {
        let offset = |character: usize| self.offsets.get(character).copied().unwrap_or(character);
        &self.text.as_bytes()[offset(characters.start)..offset(characters.end)]
    }

    /// The shorter text of a pair is the one indexed, so a probe tries each length up to its own.
    fn keys(&self, edits: Edits, side: KeySide) -> Vec<u64> {
        let allowed = edits.allowed(self.length);
        let shortest = if side == KeySide::Index { self.length } else { self.length.saturating_sub(allowed) };
        let mut keys = Vec::with_capacity(16);
        for length in shortest..=self.length {
            let parts = edits.parts(length);
            if parts > MOST_PARTS {
                keys.push(mix(self.seed, u64::MAX));
                break;
            }
            let seed = mix(self.seed, length as u64);
            let key = |part: usize, place: Range<usize>| mix_bytes(mix(seed, part as u64), self.bytes(place));
            match (edits.cut(length, parts), side) {
                (None, _) => keys.push(seed),
                (Some(cut), KeySide::Index) => keys.extend((0..parts).map(|part| key(part, cut.parts()[part].clone()))),
                (Some(cut), KeySide::Probe) => {
                    cut.each_place(self.length, allowed, |part, place| keys.push(key(part, place)));
                }
            }
        }
        keys
    }

    /// Texts on the border between the two schemes get the keys of both.
    fn one_edit_keys(&self, edits: Edits) -> Vec<u64> {
        // With one edit, the probe keys include the index keys.
        let mut keys = if self.length >= LONGEST_FOR_DELETIONS { self.keys(edits, KeySide::Probe) } else { Vec::new() };
        if self.length <= LONGEST_FOR_DELETIONS {
            let mut shortened = Vec::with_capacity(self.text.len());
            keys.extend((0..=self.length).map(|gap| {
                shortened.clear();
                shortened.extend_from_slice(self.bytes(0..gap));
                shortened.extend_from_slice(self.bytes(self.length.min(gap + 1)..self.length));
                mix_bytes(self.seed, &shortened)
            }));
        }
        keys
    }
}
