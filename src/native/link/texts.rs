//! Texts laid out for filtering: grouped by length, one byte for each character, each with a sketch.
//!
//! Characters outside ASCII share 128 bytes. That can only make two texts look more alike, so a
//! filter that is lossless on the bytes is lossless on the texts.

use std::ops::Range;

use rayon::prelude::*;

use super::by_lookup::readable;
use super::search::{PARALLEL_FROM, Search, Sides};
use crate::base::value::ValueRef;
use crate::similarity::text::text_of;

/// The texts of one length.
pub struct Class {
    pub length: usize,
    /// Their places in the list of all texts.
    pub places: Range<usize>,
    first_symbol: usize,
}

pub struct Texts {
    /// In ascending order of length.
    pub classes: Vec<Class>,
    pub nodes: Vec<u32>,
    pub sketches: Vec<u64>,
    symbols: Vec<u8>,
}

impl Texts {
    pub fn of(search: &Search<'_>, block: Sides<&[u32]>) -> Sides<Self> {
        // Texts that start alike are kept together, because they visit the same parts of an index.
        let order = |symbols: &[u8]| (symbols.len() as u32, head(symbols));
        readable(search, block, |value| with_symbols(value, order)).map(|keyed| Self::new(search, keyed))
    }

    fn new(search: &Search<'_>, mut keyed: Vec<((u32, u32), u32)>) -> Self {
        keyed.par_sort_unstable_by_key(|((length, head), _)| u64::from(*length) << 32 | u64::from(*head));
        let mut classes = Vec::new();
        let (mut place, mut first_symbol) = (0, 0);
        for class in keyed.chunk_by(|((a, _), _), ((b, _), _)| a == b) {
            let length = class[0].0.0 as usize;
            classes.push(Class { length, places: place..place + class.len(), first_symbol });
            place += class.len();
            first_symbol += class.len() * length;
        }
        let nodes: Vec<u32> = keyed.iter().map(|(_, node)| *node).collect();
        drop(keyed);

        let (mut symbols, mut sketches) = (vec![0; first_symbol], vec![0; nodes.len()]);
        let fill = |(nodes, symbols, sketches): (&[u32], &mut [u8], &mut [u64])| {
            let length = symbols.len() / nodes.len();
            for (node, text) in nodes.iter().zip(symbols.chunks_exact_mut(length.max(1))) {
                with_symbols(search.driver.value(*node), |symbols| text.copy_from_slice(symbols));
            }
            sketches.iter_mut().zip(symbols.chunks_exact(length.max(1))).for_each(|(to, text)| *to = sketch(text));
        };
        let mut rest = (&mut symbols[..], &mut sketches[..]);
        let shares = classes.iter().filter_map(|class| {
            let (count, nodes) = (class.places.len(), &nodes[class.places.clone()]);
            Some((nodes, rest.0.split_off_mut(..count * class.length)?, rest.1.split_off_mut(..count)?))
        });
        if nodes.len() < PARALLEL_FROM {
            shares.for_each(fill);
        } else {
            shares.par_bridge().for_each(fill);
        }
        Self { classes, nodes, sketches, symbols }
    }

    /// The texts of a class, end to end.
    pub fn symbols(&self, class: &Class) -> &[u8] {
        &self.symbols[class.first_symbol..][..class.places.len() * class.length]
    }

    #[inline]
    pub fn text(&self, class: &Class, place: usize) -> &[u8] {
        &self.symbols[class.first_symbol + (place - class.places.start) * class.length..][..class.length]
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

#[inline]
fn with_symbols<T>(value: ValueRef<'_>, then: impl FnOnce(&[u8]) -> T) -> Option<T> {
    let symbol = |c: char| if c.is_ascii() { c as u8 } else { c as u8 | 0x80 };
    match value {
        ValueRef::Text(bytes) if bytes.is_ascii() => Some(then(bytes)),
        _ => Some(then(&text_of(value)?.chars().map(symbol).collect::<Vec<u8>>())),
    }
}

/// The first four symbols, the first in the highest byte.
#[inline]
pub fn head(symbols: &[u8]) -> u32 {
    let padded = || std::array::from_fn(|place| symbols.get(place).copied().unwrap_or_default());
    u32::from_be_bytes(symbols.first_chunk().copied().unwrap_or_else(padded))
}

/// For each of 32 kinds of symbol, a bit if it occurs and another if it occurs again. Each bit that
/// one sketch has and another lacks is a character of the first text with no counterpart in the second.
fn sketch(symbols: &[u8]) -> u64 {
    let (once, twice) = symbols.iter().fold((0u32, 0u32), |(once, twice), symbol| {
        let bit = 1 << (symbol % 32);
        (once | bit, twice | (once & bit))
    });
    u64::from(twice) << 32 | u64::from(once)
}
