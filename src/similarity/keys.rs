//! Candidate keys, which let SQL join on equality where a rule asks for similarity.
//!
//! If two values are similar and their blocks are equal, then an index key of one is a probe key of
//! the other, in at least one direction. Sharing a key proves nothing, not even equal blocks.
//! Edit distances use [`super::part_keys`], or for one edit the deletions of FastSS
//! (Bocek, Hunt and Stiller 2007). Numbers and dates use buckets as wide as the distance allowed.

use std::ops::Range;

use super::Measure;
use super::edits::Edits;
use super::hash::{mix, mix_bytes, mix_value};
use super::part_keys::{KeyedText, PartKeys};
use super::text::text_of;
use crate::base::error::Result;
use crate::base::value::ValueRef;

/// Longer texts have too many deletions, and halves that are selective enough.
const LONGEST_FOR_DELETIONS: usize = 48;
/// Room is made for this many keys, which is enough for two edits.
const USUAL_KEYS: usize = 16;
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
        let mut keys = self.wide_keys(value, side, block)?.unwrap_or_else(|| vec![mix_value(seed, value)]);
        for key in &mut keys {
            *key >>= u64::BITS - KEY_BITS;
        }
        keys.sort_unstable();
        keys.dedup();
        Ok(keys)
    }

    /// With all 64 bits, and perhaps repeats. `None` for a value that is similar only to itself.
    fn wide_keys(&self, value: ValueRef<'_>, side: KeySide, block: Option<u64>) -> Result<Option<Vec<u64>>> {
        let seed = block.unwrap_or_default();
        if *self == Self::Equal {
            return Ok(None);
        }
        if let Some(edits) = Edits::of(self) {
            let Some(text) = text_of(value) else { return Ok(None) };
            let text = Utf8Text::new(&text);
            if uses_deletions(edits, block.is_some()) {
                return Ok(Some(one_edit_keys(&text, edits, seed)));
            }
            return Ok(Some(part_keys(&text, edits, side, seed)));
        }
        if let Some(reach) = self.reach() {
            let Some(point) = self.point(value)? else { return Ok(None) };
            let bucket = point.bucket(reach);
            return Ok(Some(match side {
                KeySide::Index => vec![mix(seed, bucket)],
                KeySide::Probe => vec![mix(seed, bucket), mix(seed, bucket.wrapping_add(1))],
            }));
        }
        // The other measures have no filter here, so the whole block shares a key.
        Ok(Some(vec![mix(seed, 0)]))
    }
}

/// Deletions make more keys than halves do but far fewer candidates, which pays when no block thins them.
fn uses_deletions(edits: Edits, blocked: bool) -> bool {
    !blocked && matches!(edits, Edits::Levenshtein(1) | Edits::Damerau(1))
}

/// The shorter text of a pair is the one indexed, so a probe tries each length up to its own.
fn part_keys(text: &Utf8Text<'_>, edits: Edits, side: KeySide, seed: u64) -> Vec<u64> {
    let mut keys = Vec::with_capacity(USUAL_KEYS);
    let add = |key, _| keys.push(key);
    match side {
        KeySide::Index => PartKeys::new(edits).each_index_key(seed, text, add),
        KeySide::Probe => {
            let shortest = text.length.saturating_sub(edits.allowed(text.length));
            PartKeys::new(edits).each_probe_key(seed, text, shortest..=text.length, add);
        }
    }
    keys
}

/// The text itself, and the text less each one of its characters. A long text has its parts instead, and one on the
/// border has both.
fn one_edit_keys(text: &Utf8Text<'_>, edits: Edits, seed: u64) -> Vec<u64> {
    let mut keys = Vec::new();
    if text.length >= LONGEST_FOR_DELETIONS {
        // With one edit, the probe keys include the index keys.
        keys = part_keys(text, edits, KeySide::Probe, seed);
    }
    if text.length <= LONGEST_FOR_DELETIONS {
        let mut shortened = Vec::with_capacity(text.text.len());
        keys.reserve(text.length + 1);
        for deleted in 0..=text.length {
            shortened.clear();
            shortened.extend_from_slice(text.bytes(0..deleted));
            shortened.extend_from_slice(text.bytes(text.length.min(deleted + 1)..text.length));
            keys.push(mix_bytes(seed, &shortened));
        }
    }
    keys
}

struct Utf8Text<'a> {
    text: &'a str,
    /// Where each character starts, and the last one ends. Empty for ASCII.
    offsets: Vec<usize>,
    length: usize,
}

impl<'a> Utf8Text<'a> {
    fn new(text: &'a str) -> Self {
        if text.is_ascii() {
            return Self { text, offsets: Vec::new(), length: text.len() };
        }
        let offsets: Vec<usize> = text.char_indices().map(|(offset, _)| offset).chain([text.len()]).collect();
        Self { text, length: offsets.len() - 1, offsets }
    }
}

impl KeyedText for Utf8Text<'_> {
    fn length(&self) -> usize {
        self.length
    }

    fn bytes(&self, characters: Range<usize>) -> &[u8] {
        let offset = |character: usize| self.offsets.get(character).copied().unwrap_or(character);
        &self.text.as_bytes()[offset(characters.start)..offset(characters.end)]
    }
}
