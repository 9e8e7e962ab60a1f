//! The parts of [`super::segments`] as hashed keys: the one scheme by which an index finds texts a few edits away.
//!
//! A key stands for a length, a part's number and that part's text. Under `levenshtein(1)`, `anna` is indexed under
//! (4, 0, `an`) and (4, 1, `na`). To find texts of length 4, the probe `hanna` seeks (4, 0, `ha`) and (4, 1, `na`).
//!
//! SQLite's key functions and the rounds of a voted cleaning both use these keys. Three places use the same idea and
//! cannot use this code:
//!
//! | Where | Why |
//! |---|---|
//! | `jobs::store` | its keys are in users' databases, so their bytes are part of the stored format |
//! | `compiler::plan::signatures` | other engines must compute the keys in SQL, with their own hash functions |
//! | `memory::join` | it has all texts of one length at hand, so it files the parts in buckets and keeps no keys |

use std::ops::{Range, RangeInclusive};

use super::edits::Edits;
use super::hash::{mix, mix_bytes};
use super::segments::Cut;

/// A text's probe keys grow with the cube of this. Texts that need more parts all share one key.
const MOST_PARTS: usize = 11;

/// A text whose characters may take several bytes each.
pub trait KeyedText {
    /// In characters.
    fn length(&self) -> usize;
    fn bytes(&self, characters: Range<usize>) -> &[u8];
}

/// With one byte for each character.
impl KeyedText for [u8] {
    #[inline]
    fn length(&self) -> usize {
        self.len()
    }

    #[inline]
    fn bytes(&self, characters: Range<usize>) -> &[u8] {
        &self[characters]
    }
}

pub struct PartKeys {
    edits: Edits,
    /// For each length up to some limit. Longer texts are cut as they come.
    known_layouts: Vec<Layout>,
}

/// What the texts of one length are indexed by.
enum Layout {
    Parts(Cut),
    /// They are too short to cut, and share one key.
    LengthAlone,
    /// They would need too many parts, and share one key with all longer texts.
    Nothing,
}

impl Layout {
    fn of(edits: Edits, length: usize) -> Self {
        let parts = edits.parts(length);
        if parts > MOST_PARTS {
            return Self::Nothing;
        }
        edits.cut(length, parts).map_or(Self::LengthAlone, Self::Parts)
    }
}

/// Each method visits keys together with the span of the text that they cover, which is empty if the text is not cut.
/// `seed` is the hash of whatever else must be equal.
impl PartKeys {
    pub fn new(edits: Edits) -> Self {
        Self { edits, known_layouts: Vec::new() }
    }

    /// For very many texts: those up to this length are then keyed without allocating.
    pub fn prepared(edits: Edits, longest: usize) -> Self {
        Self { edits, known_layouts: (0..=longest).map(|length| Layout::of(edits, length)).collect() }
    }

    /// The keys under which a text is indexed.
    #[inline]
    pub fn each_index_key(
        &self,
        seed: u64,
        text: &(impl KeyedText + ?Sized),
        mut visit: impl FnMut(u64, Range<usize>),
    ) {
        let length_seed = mix(seed, text.length() as u64);
        self.with_layout(text.length(), |layout| match layout {
            Layout::Parts(cut) => {
                for (number, span) in cut.parts().iter().enumerate() {
                    visit(part_key(length_seed, number, text.bytes(span.clone())), span.clone());
                }
            }
            Layout::LengthAlone => visit(length_seed, 0..0),
            Layout::Nothing => visit(shared_key(seed), 0..0),
        });
    }

    /// Keys of which each similar text has one, if its length is among these.
    #[inline]
    pub fn each_probe_key(
        &self,
        seed: u64,
        text: &(impl KeyedText + ?Sized),
        target_lengths: RangeInclusive<usize>,
        mut visit: impl FnMut(u64, Range<usize>),
    ) {
        for target_length in target_lengths {
            let length_seed = mix(seed, target_length as u64);
            let allowed = self.edits.allowed(text.length().max(target_length));
            let covers_longer_texts = self.with_layout(target_length, |layout| {
                match layout {
                    Layout::Parts(cut) => cut.each_span(text.length(), allowed, |number, span| {
                        visit(part_key(length_seed, number, text.bytes(span.clone())), span);
                    }),
                    Layout::LengthAlone => visit(length_seed, 0..0),
                    Layout::Nothing => visit(shared_key(seed), 0..0),
                }
                matches!(layout, Layout::Nothing)
            });
            if covers_longer_texts {
                return;
            }
        }
    }

    #[inline]
    fn with_layout<T>(&self, length: usize, work: impl FnOnce(&Layout) -> T) -> T {
        let made_now;
        let layout = match self.known_layouts.get(length) {
            Some(known) => known,
            None => {
                made_now = Layout::of(self.edits, length);
                &made_now
            }
        };
        work(layout)
    }
}

#[inline]
fn part_key(length_seed: u64, number: usize, part: &[u8]) -> u64 {
    mix_bytes(mix(length_seed, number as u64), part)
}

fn shared_key(seed: u64) -> u64 {
    mix(seed, u64::MAX)
}
