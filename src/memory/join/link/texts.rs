//! Texts laid out for filtering: grouped by length, one byte for each character, each with a sketch.
//!
//! Characters outside ASCII share 128 bytes. That can only make two texts look more alike, so a
//! filter that is lossless on the bytes is lossless on the texts.

use std::ops::Range;

use rayon::prelude::*;

use super::by_lookup;
use super::search::{BlockSearch, PARALLEL_FROM};
use super::sides::Sides;
use super::sketch::sketch;
use crate::similarity::text::symbols_of;

/// The texts of one length.
pub struct Class {
    pub length: usize,
    /// Their places in the list of all texts.
    pub places: Range<usize>,
    first_symbol: usize,
}

pub struct Texts {
    /// In ascending order of length. Within a class, texts ascend by their heads.
    pub classes: Vec<Class>,
    pub nodes: Vec<u32>,
    pub sketches: Vec<u64>,
    symbols: Vec<u8>,
}

impl Texts {
    /// Also matches the values that are not text, which are similar only to identical ones.
    pub fn of(search: &BlockSearch<'_>, block: Sides<&[u32]>) -> Sides<Self> {
        let sides = block.map(|nodes| Unsorted::read(search, nodes));
        by_lookup::search(search, sides.as_ref().map(|side| &side.unreadable[..]));
        sides.map(Self::new)
    }

    fn new(Unsorted { mut texts, symbols: unsorted, .. }: Unsorted) -> Self {
        let is_large = texts.len() >= PARALLEL_FROM;
        // Texts that start alike are kept together, because they visit the same parts of an index.
        let order = |text: &Text| u64::from(text.length) << 32 | u64::from(text.head);
        texts.par_sort_unstable_by_key(order);
        let mut classes = Vec::new();
        let (mut place, mut first_symbol) = (0, 0);
        for class in texts.chunk_by(|a, b| a.length == b.length) {
            let length = class[0].length as usize;
            classes.push(Class { length, places: place..place + class.len(), first_symbol });
            place += class.len();
            first_symbol += class.len() * length;
        }

        let (mut symbols, mut sketches) = (vec![0; first_symbol], vec![0; texts.len()]);
        let fill = |(texts, symbols, sketches): (&[Text], &mut [u8], &mut [u64])| {
            let length = (symbols.len() / texts.len()).max(1);
            for (text, sorted) in texts.iter().zip(symbols.chunks_exact_mut(length)) {
                sorted.copy_from_slice(&unsorted[text.start..][..length]);
            }
            sketches.iter_mut().zip(symbols.chunks_exact(length)).for_each(|(to, text)| *to = sketch(text));
        };
        let mut rest = (&mut symbols[..], &mut sketches[..]);
        let shares = classes.iter().filter_map(|class| {
            let (count, texts) = (class.places.len(), &texts[class.places.clone()]);
            Some((texts, rest.0.split_off_mut(..count * class.length)?, rest.1.split_off_mut(..count)?))
        });
        if is_large {
            shares.par_bridge().for_each(fill)
        } else {
            shares.for_each(fill)
        }
        Self { classes, nodes: texts.iter().map(|text| text.node).collect(), sketches, symbols }
    }

    /// The texts of a class, end to end.
    pub fn symbols(&self, class: &Class) -> &[u8] {
        &self.symbols[class.first_symbol..][..class.places.len() * class.length]
    }

    #[inline]
    pub fn text(&self, class: &Class, place: usize) -> &[u8] {
        &self.symbols[class.first_symbol + (place - class.places.start) * class.length..][..class.length]
    }

    /// The same, where the class is not at hand.
    pub fn at(&self, place: usize) -> &[u8] {
        self.text(&self.classes[self.classes.partition_point(|class| class.places.end <= place)], place)
    }

    /// The first place of a text of this length or more.
    pub fn first_of_length(&self, length: usize) -> usize {
        self.classes_from(length).first().map_or(self.nodes.len(), |class| class.places.start)
    }

    /// The classes of this length or more.
    pub fn classes_from(&self, length: usize) -> &[Class] {
        &self.classes[self.classes.partition_point(|class| class.length < length)..]
    }

    pub fn each_class(&self, visit: impl Fn(&Class) + Sync) {
        if self.nodes.len() < PARALLEL_FROM {
            self.classes.iter().for_each(visit);
        } else {
            self.classes.par_iter().with_max_len(1).for_each(&visit);
        }
    }
}

#[repr(Rust, packed(4))]
struct Text {
    length: u32,
    head: u32,
    node: u32,
    start: usize,
}

/// The texts of some nodes, copied out of their column in one sweep.
struct Unsorted {
    texts: Vec<Text>,
    symbols: Vec<u8>,
    unreadable: Vec<u32>,
}

impl Unsorted {
    fn read(search: &BlockSearch<'_>, nodes: &[u32]) -> Self {
        let (mut texts, mut symbols) = (Vec::with_capacity(nodes.len()), Vec::with_capacity(16 * nodes.len()));
        let mut unreadable = Vec::new();
        search.driver.each_value(nodes, |node, value| {
            let start = symbols.len();
            let Some(own) = symbols_of(value) else { return unreadable.push(node) };
            symbols.extend_from_slice(&own);
            texts.push(Text { length: (symbols.len() - start) as u32, head: head(&symbols[start..]), node, start });
        });
        Self { texts, symbols, unreadable }
    }
}

/// Whether a measure says the same of these symbols as of their texts.
#[inline]
pub fn are_exact(a: &[u8], b: &[u8]) -> bool {
    a.is_ascii() || b.is_ascii()
}

/// The first four symbols, the first in the highest byte.
#[inline]
pub fn head(symbols: &[u8]) -> u32 {
    let padded = || std::array::from_fn(|place| symbols.get(place).copied().unwrap_or_default());
    u32::from_be_bytes(symbols.first_chunk().copied().unwrap_or_else(padded))
}
