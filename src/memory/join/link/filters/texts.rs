//! Texts laid out for filtering: grouped by length, one byte for each character, each with a sketch.
//!
//! Those bytes are called *symbols*. Characters outside ASCII share 128 of them. That can only make two texts look
//! more alike, so a filter that is lossless on the symbols is lossless on the texts.

use std::ops::Range;

use rayon::prelude::*;

use super::by_lookup;
use super::sketch::sketch;
use crate::memory::join::link::blocks::Block;
use crate::memory::join::link::search::{BlockSearch, PARALLEL_FROM};
use crate::memory::join::sides::Sides;
use crate::similarity::text::symbols_of;

/// Room is made for this many symbols for each text, which suits names.
const USUAL_LENGTH: usize = 16;

/// The texts of one length.
pub struct LengthGroup {
    pub length: usize,
    /// Their places in the list of all texts.
    pub places: Range<usize>,
    first_symbol: usize,
}

/// The texts of one side of a block. A text's *place* is its index into `nodes` and `sketches`.
pub struct Texts {
    /// In ascending order of length. Within a group, texts ascend by their [`head`].
    pub groups: Vec<LengthGroup>,
    pub nodes: Vec<u32>,
    pub sketches: Vec<u64>,
    /// All the texts, end to end.
    symbols: Vec<u8>,
}

impl Texts {
    /// The values that are not text are similar only to identical ones, so they are matched here and left out.
    pub fn read_or_match(search: &BlockSearch<'_>, block: Block<'_>) -> Sides<Self> {
        let sides = block.map(|nodes| Unsorted::read(search, nodes));
        by_lookup::search(search, sides.as_ref().map(|side| side.unreadable.as_slice()));
        sides.map(Self::sorted)
    }

    fn sorted(unsorted: Unsorted) -> Self {
        let Unsorted { mut texts, symbols: unsorted_symbols, .. } = unsorted;
        // Texts that start alike are kept together, because they visit the same parts of an index.
        texts.par_sort_unstable_by_key(|text| u64::from(text.length) << 32 | u64::from(text.head));
        let mut groups = Vec::new();
        let mut text_count = 0;
        let mut symbol_count = 0;
        for group in texts.chunk_by(|a, b| a.length == b.length) {
            let length = group[0].length as usize;
            groups.push(LengthGroup {
                length,
                places: text_count..text_count + group.len(),
                first_symbol: symbol_count,
            });
            text_count += group.len();
            symbol_count += group.len() * length;
        }

        // Each group fills its own stretch of the two arrays, so groups can do that in parallel.
        let mut symbols = vec![0; symbol_count];
        let mut sketches = vec![0; text_count];
        let mut symbols_left = symbols.as_mut_slice();
        let mut sketches_left = sketches.as_mut_slice();
        let stretches = groups.iter().filter_map(|group| {
            let symbols = symbols_left.split_off_mut(..group.places.len() * group.length)?;
            let sketches = sketches_left.split_off_mut(..group.places.len())?;
            Some((group, symbols, sketches))
        });
        let fill = |(group, symbols, sketches): (&LengthGroup, &mut [u8], &mut [u64])| {
            if group.length == 0 {
                return;
            }
            for (text, slot) in texts[group.places.clone()].iter().zip(symbols.chunks_exact_mut(group.length)) {
                slot.copy_from_slice(&unsorted_symbols[text.start..][..group.length]);
            }
            for (slot, text) in sketches.iter_mut().zip(symbols.chunks_exact(group.length)) {
                *slot = sketch(text);
            }
        };
        if texts.len() < PARALLEL_FROM {
            stretches.for_each(fill);
        } else {
            stretches.par_bridge().for_each(fill);
        }
        Self { groups, nodes: texts.iter().map(|text| text.node).collect(), sketches, symbols }
    }

    /// The texts of a group, end to end.
    pub fn symbols(&self, group: &LengthGroup) -> &[u8] {
        &self.symbols[group.first_symbol..][..group.places.len() * group.length]
    }

    #[inline]
    pub fn text(&self, group: &LengthGroup, place: usize) -> &[u8] {
        &self.symbols[group.first_symbol + (place - group.places.start) * group.length..][..group.length]
    }

    /// The same, where the group is not at hand.
    pub fn text_at(&self, place: usize) -> &[u8] {
        let group = self.groups.partition_point(|group| group.places.end <= place);
        self.text(&self.groups[group], place)
    }

    /// The first place of a text of this length or more.
    pub fn first_of_length(&self, length: usize) -> usize {
        self.groups_from(length).first().map_or(self.nodes.len(), |group| group.places.start)
    }

    /// The groups of this length or more.
    pub fn groups_from(&self, length: usize) -> &[LengthGroup] {
        &self.groups[self.groups.partition_point(|group| group.length < length)..]
    }

    pub fn each_group(&self, visit: impl Fn(&LengthGroup) + Sync) {
        if self.nodes.len() < PARALLEL_FROM {
            self.groups.iter().for_each(visit);
        } else {
            self.groups.par_iter().with_max_len(1).for_each(&visit);
        }
    }
}

/// Packed, because millions of these are sorted.
#[repr(Rust, packed(4))]
struct UnsortedText {
    length: u32,
    head: u32,
    node: u32,
    /// Where it begins in [`Unsorted::symbols`].
    start: usize,
}

/// The texts of some nodes, copied out of their column in one sweep.
struct Unsorted {
    texts: Vec<UnsortedText>,
    symbols: Vec<u8>,
    unreadable: Vec<u32>,
}

impl Unsorted {
    fn read(search: &BlockSearch<'_>, nodes: &[u32]) -> Self {
        let mut texts = Vec::with_capacity(nodes.len());
        let mut symbols = Vec::with_capacity(USUAL_LENGTH * nodes.len());
        let mut unreadable = Vec::new();
        search.driver.each_value(nodes, |node, value| match symbols_of(value) {
            Some(text) => {
                texts.push(UnsortedText { length: text.len() as u32, head: head(&text), node, start: symbols.len() });
                symbols.extend_from_slice(&text);
            }
            None => unreadable.push(node),
        });
        Self { texts, symbols, unreadable }
    }
}

/// Whether a measure says the same of these symbols as of their texts. Two characters can be taken for one only if
/// both are outside ASCII.
#[inline]
pub fn symbols_suffice(a: &[u8], b: &[u8]) -> bool {
    a.is_ascii() || b.is_ascii()
}

/// The first four symbols, the first in the highest byte, padded with zeros.
#[inline]
pub fn head(symbols: &[u8]) -> u32 {
    let padded = || std::array::from_fn(|position| symbols.get(position).copied().unwrap_or_default());
    u32::from_be_bytes(symbols.first_chunk().copied().unwrap_or_else(padded))
}
