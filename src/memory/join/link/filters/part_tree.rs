//! An index for texts that are a few edits apart: the parts of [`crate::similarity::segments`], applied again
//! wherever a part is too common to be selective.
//!
//! With one edit allowed, `annlee@x.org` is indexed under `annlee` and under `@x.org`. Thousands of targets share the
//! second, so that bucket gets a subtree, which indexes what remains of each text: here `ann` and `lee`. The probe
//! `annlea@x.org` finds `@x.org`, drops it too, and goes on into the subtree with `annlea`, where it finds `ann`.
//!
//! No match is lost, because removing a shared part leaves two texts no further apart than they were.

use std::ops::Range;

use foldhash::HashMap;

use super::texts::{LengthGroup, Texts};
use crate::memory::join::buckets::{Buckets, bucket_of};
use crate::memory::join::prefetch::prefetch;
use crate::similarity::edits::Edits;
use crate::similarity::hash::mix_bytes;
use crate::similarity::segments::Cut;

/// A text goes into a subtree for each of its common parts, so the levels can grow. This is how many times over the
/// texts may be indexed on one level.
const MOST_COPIES: f64 = 8.0;
const MOST_LEVELS: usize = 10;
/// Room is made for this many symbols for each probe, including its remainders.
const SYMBOLS_PER_PROBE: usize = 32;

/// A target. Packed, because there is one for each part of each text.
#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(4))]
pub struct Entry {
    pub sketch: u64,
    pub place: u32,
}

/// An index of texts of one length. Buckets hold no keys: a collision only adds candidates.
pub struct PartTree {
    cut: Cut,
    /// The buckets of the first part, then those of the second, and so on. Entries ascend by place.
    buckets: Buckets<Entry>,
    buckets_per_part: usize,
    /// No bucket of this size or less has a subtree.
    most_scanned: usize,
    /// By bucket.
    subtrees: HashMap<usize, PartTree>,
}

#[inline]
fn bucket_for(part: usize, symbols: &[u8], buckets_per_part: usize) -> usize {
    part * buckets_per_part + bucket_of(mix_bytes(0, symbols), buckets_per_part)
}

pub struct PartTreeBuilder {
    pub edits: Edits,
    pub parts: usize,
    /// A bucket with more texts than this gets a subtree.
    pub most_scanned: usize,
}

impl PartTreeBuilder {
    /// It is `None` if the texts are too short to be cut.
    pub fn build(&self, texts: &Texts, group: &LengthGroup) -> Option<PartTree> {
        let entry = |place: usize| Entry { sketch: texts.sketches[place], place: place as u32 };
        let entries: Vec<Entry> = group.places.clone().map(entry).collect();
        self.tree(&entries, texts.symbols(group), MOST_COPIES, MOST_LEVELS)
    }

    /// `symbols` holds what remains of the entries' texts, end to end. It is `None` if they are better scanned.
    fn tree(&self, entries: &[Entry], symbols: &[u8], copies_left: f64, levels_left: usize) -> Option<PartTree> {
        let postings = entries.len().checked_mul(self.parts)?;
        if postings >= u32::MAX as usize / 2 || copies_left < 1.0 || levels_left == 0 {
            return None;
        }
        let length = symbols.len() / entries.len();
        let cut = self.edits.cut(length, self.parts)?;
        let texts = || symbols.chunks_exact(length);

        // The bucket of each text's first part, then of each text's second part, and so on.
        let buckets_per_part = entries.len();
        let mut chosen_buckets = Vec::with_capacity(postings);
        for (part, span) in cut.parts().iter().enumerate() {
            chosen_buckets.extend(texts().map(|text| bucket_for(part, &text[span.clone()], buckets_per_part) as u32));
        }
        let chosen_by_part = || chosen_buckets.chunks_exact(entries.len());
        let filed = chosen_by_part()
            .flat_map(|chosen| chosen.iter().zip(entries).map(|(bucket, entry)| (*bucket as usize, *entry)));
        let buckets = Buckets::new(self.parts * buckets_per_part, filed);

        // For each bucket that is too full: its texts without the part that they share.
        let mut remainders: HashMap<usize, Vec<u8>> = HashMap::default();
        let mut copies = 0;
        for (span, chosen) in cut.parts().iter().zip(chosen_by_part()) {
            for (&bucket, text) in chosen.iter().zip(texts()) {
                if buckets.get(bucket as usize).len() > self.most_scanned {
                    let remainder = remainders.entry(bucket as usize).or_default();
                    remainder.extend_from_slice(&text[..span.start]);
                    remainder.extend_from_slice(&text[span.end..]);
                    copies += 1;
                }
            }
        }
        let growth = (f64::from(copies) / entries.len() as f64).max(1.0);
        let mut subtrees = HashMap::default();
        for (bucket, remainder) in remainders {
            if let Some(subtree) = self.tree(buckets.get(bucket), &remainder, copies_left / growth, levels_left - 1) {
                subtrees.insert(bucket, subtree);
            }
        }
        Some(PartTree { cut, buckets, buckets_per_part, most_scanned: self.most_scanned, subtrees })
    }
}

/// A probe on its way down.
struct Descent<'a> {
    probe: usize,
    tree: &'a PartTree,
    /// What remains of its text, as a range of the symbols that the whole batch shares.
    text: Range<usize>,
}

/// A probe's look into one bucket.
struct Lookup<'a, 't> {
    descent: &'a Descent<'t>,
    /// Where the part lies in what remains of the probe's text.
    span: Range<usize>,
    bucket: usize,
    entries: &'a [Entry],
}

impl PartTree {
    /// Visits the buckets that can hold a match of each probe. The probes go down together, one
    /// level and one read at a time, so that their cache misses overlap.
    pub fn each_leaf<'a>(
        &self,
        probes: impl ExactSizeIterator<Item = (usize, &'a [u8])>,
        allowed_edits: usize,
        mut visit: impl FnMut(usize, &[Entry]),
    ) {
        let mut symbols = Vec::with_capacity(probes.len() * SYMBOLS_PER_PROBE);
        let mut descents = Vec::with_capacity(probes.len());
        for (probe, text) in probes {
            descents.push(Descent { probe, tree: self, text: symbols.len()..symbols.len() + text.len() });
            symbols.extend_from_slice(text);
        }
        while !descents.is_empty() {
            let mut lookups = Vec::with_capacity(descents.len() * 2 * self.cut.parts().len());
            for descent in &descents {
                let text = &symbols[descent.text.clone()];
                descent.tree.cut.each_span(text.len(), allowed_edits, |part, span| {
                    let bucket = bucket_for(part, &text[span.clone()], descent.tree.buckets_per_part);
                    lookups.push(Lookup { descent, span, bucket, entries: &[] });
                });
            }
            for lookup in &mut lookups {
                lookup.entries = lookup.descent.tree.buckets.get(lookup.bucket);
            }
            lookups.retain(|lookup| !lookup.entries.is_empty());
            prefetch(lookups.iter().map(|lookup| lookup.entries[0].place));

            let mut next_level = Vec::new();
            for Lookup { descent, span, bucket, entries } in lookups {
                let Descent { probe, tree, ref text } = *descent;
                let subtree = if entries.len() > tree.most_scanned { tree.subtrees.get(&bucket) } else { None };
                let Some(subtree) = subtree else {
                    visit(probe, entries);
                    continue;
                };
                let start = symbols.len();
                symbols.extend_from_within(text.start..text.start + span.start);
                symbols.extend_from_within(text.start + span.end..text.end);
                next_level.push(Descent { probe, tree: subtree, text: start..symbols.len() });
            }
            descents = next_level;
        }
    }
}
