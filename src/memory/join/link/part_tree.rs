//! An index for texts that are a few edits apart: the parts of [`crate::similarity::segments`],
//! applied again wherever a part is too common to be selective.
//!
//! Texts of one length are indexed by each of their parts. Where many share a part, such as a first
//! name or a mail domain, they are indexed once more by the parts of what remains without it. A
//! probe follows the same path, and so reaches every text within its allowance of edits.

use std::ops::Range;

use super::texts::{Class, Texts};
use crate::memory::join::buckets::{Buckets, bucket_of};
use crate::memory::join::prefetch::prefetch;
use crate::similarity::edits::Edits;
use crate::similarity::hash::mix_bytes;
use crate::similarity::segments::Cut;

/// How many times over the texts may be indexed on one level of the tree.
const MOST_COPIES: f64 = 8.0;
const MOST_LEVELS: usize = 10;

#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(4))]
pub struct Entry {
    pub sketch: u64,
    pub place: u32,
}

/// An index of texts of one length. Buckets hold no keys: a collision only adds candidates.
pub struct Tree {
    cut: Cut,
    /// The buckets of the first part, then those of the second, and so on. Entries ascend by place.
    buckets: Buckets<Entry>,
    buckets_per_part: usize,
    most_scanned: usize,
    subtrees: foldhash::HashMap<usize, Tree>,
}

#[inline]
fn bucket(part: usize, symbols: &[u8], buckets_per_part: usize) -> usize {
    part * buckets_per_part + bucket_of(mix_bytes(0, symbols), buckets_per_part)
}

pub struct TreeBuilder {
    pub edits: Edits,
    pub parts: usize,
    /// A bucket with more texts than this gets a tree of its own.
    pub most_scanned: usize,
}

impl TreeBuilder {
    /// It is `None` if the texts are too short to be cut.
    pub fn index(&self, texts: &Texts, class: &Class) -> Option<Tree> {
        let entry = |place: usize| Entry { sketch: texts.sketches[place], place: place as u32 };
        self.tree(&class.places.clone().map(entry).collect::<Vec<_>>(), texts.symbols(class), MOST_COPIES, MOST_LEVELS)
    }

    /// `symbols` holds the entries' texts end to end. It is `None` if they are better scanned.
    fn tree(&self, entries: &[Entry], symbols: &[u8], copies: f64, levels: usize) -> Option<Tree> {
        let postings = entries.len().checked_mul(self.parts).filter(|postings| *postings < u32::MAX as usize / 2)?;
        if copies < 1.0 || levels == 0 {
            return None;
        }
        let length = symbols.len() / entries.len();
        let cut = self.edits.cut(length, self.parts)?;
        let buckets_per_part = entries.len();
        let mut homes = Vec::with_capacity(postings);
        for (part, place) in cut.parts().iter().enumerate() {
            let home = |text: &[u8]| bucket(part, &text[place.clone()], buckets_per_part) as u32;
            homes.extend(symbols.chunks_exact(length).map(home));
        }
        let homes_by_part = homes.chunks_exact(entries.len());
        let filed = homes_by_part.flat_map(|homes| homes.iter().zip(entries).map(|(home, e)| (*home as usize, *e)));
        let buckets = Buckets::new(self.parts * buckets_per_part, filed);

        let mut crowds: foldhash::HashMap<usize, Vec<u8>> = Default::default();
        let mut crowded = 0;
        for (place, homes) in cut.parts().iter().zip(homes.chunks_exact(entries.len())) {
            for (home, text) in homes.iter().map(|home| *home as usize).zip(symbols.chunks_exact(length)) {
                if buckets.get(home).len() > self.most_scanned {
                    let remainders = crowds.entry(home).or_default();
                    remainders.extend_from_slice(&text[..place.start]);
                    remainders.extend_from_slice(&text[place.end..]);
                    crowded += 1;
                }
            }
        }
        let copies = copies / (f64::from(crowded) / entries.len() as f64).max(1.0);
        let subtree =
            |(home, rest): (usize, Vec<u8>)| Some((home, self.tree(buckets.get(home), &rest, copies, levels - 1)?));
        let subtrees = crowds.into_iter().filter_map(subtree).collect();
        Some(Tree { cut, buckets, buckets_per_part, most_scanned: self.most_scanned, subtrees })
    }
}

/// A probe on its way down a tree, with what remains of its text.
struct Visitor<'a> {
    probe: usize,
    tree: &'a Tree,
    text: Range<usize>,
}

/// A visitor's look into one bucket.
struct Lookup<'a, 't> {
    visitor: &'a Visitor<'t>,
    place: Range<usize>,
    home: usize,
    entries: &'a [Entry],
}

impl Tree {
    /// Visits the buckets that can hold a match of each probe. The probes go down together, one
    /// level and one read at a time, so that their cache misses overlap.
    pub fn each_leaf<'a>(
        &self,
        probes: impl ExactSizeIterator<Item = (usize, &'a [u8])>,
        edits: usize,
        mut visit: impl FnMut(usize, &[Entry]),
    ) {
        let mut symbols = Vec::with_capacity(probes.len() * 32);
        let enter = |(probe, text): (usize, &[u8])| {
            symbols.extend_from_slice(text);
            Visitor { probe, tree: self, text: symbols.len() - text.len()..symbols.len() }
        };
        let mut visitors: Vec<Visitor<'_>> = probes.map(enter).collect();
        while !visitors.is_empty() {
            let mut lookups = Vec::with_capacity(visitors.len() * 2 * self.cut.parts().len());
            for visitor @ Visitor { tree, text, .. } in &visitors {
                let text = &symbols[text.clone()];
                tree.cut.each_place(text.len(), edits, |part, place| {
                    let home = bucket(part, &text[place.clone()], tree.buckets_per_part);
                    lookups.push(Lookup { visitor, place, home, entries: &[] });
                });
            }
            lookups.iter_mut().for_each(|lookup| lookup.entries = lookup.visitor.tree.buckets.get(lookup.home));
            lookups.retain(|lookup| !lookup.entries.is_empty());
            prefetch(lookups.iter().map(|lookup| lookup.entries[0].place));

            let mut deeper = Vec::new();
            for Lookup { visitor: &Visitor { probe, tree, ref text }, place, home, entries } in lookups {
                match (entries.len() > tree.most_scanned).then(|| tree.subtrees.get(&home)).flatten() {
                    Some(tree) => {
                        let start = symbols.len();
                        symbols.extend_from_within(text.start..text.start + place.start);
                        symbols.extend_from_within(text.start + place.end..text.end);
                        deeper.push(Visitor { probe, tree, text: start..symbols.len() });
                    }
                    None => visit(probe, entries),
                }
            }
            visitors = deeper;
        }
    }
}
