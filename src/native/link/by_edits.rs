//! The filter for edit distances: Pass-Join's parts (see [`crate::similarity::segments`]), applied
//! again wherever a part is too common to be selective.
//!
//! Texts of one length are indexed by each of their parts. Where many share a part, such as a first
//! name or a mail domain, they are indexed once more by the parts of what remains without it. A
//! probe follows the same path, and so reaches every text within its allowance of edits.

use std::ops::Range;

use super::search::{Probing, Search, Sides, Ties};
use super::texts::{Class, Texts};
use crate::native::buckets::{Buckets, bucket_of};
use crate::similarity::edits::Edits;
use crate::similarity::hash::mix_bytes;
use crate::similarity::segments::Cut;

/// How many times over the texts may be indexed on one level of the tree.
const MOST_COPIES: f64 = 8.0;
const MOST_LEVELS: usize = 10;

pub fn search(search: &Search<'_>, block: Sides<&[u32]>, edits: Edits) {
    for (targets, probes, ties) in Texts::of(search, block).passes() {
        targets.each_class(|class| search_class(search, edits, (targets, class), probes, ties));
    }
}

/// Matches the targets of one length with the probes of that length or more.
fn search_class(search: &Search<'_>, edits: Edits, (targets, class): (&Texts, &Class), probes: &Texts, ties: Ties) {
    let longer = probes.classes_from(class.length + usize::from(ties == Ties::None));
    let longest = edits.longest_partner(class.length);
    let longer = &longer[..longer.partition_point(|longer| longer.length <= longest)];
    let Some(last) = longer.last() else { return };

    let parts = edits.allowed(last.length).saturating_add(1);
    let lookups = parts.saturating_mul(parts).div_ceil(2);
    let plan = Plan { edits, parts, most_scanned: search.tuning.scanned_per_lookup.saturating_mul(lookups).max(1) };
    let entry = |place: usize| Entry { sketch: targets.sketches[place], place: place as u32 };
    let entries: Vec<Entry> = class.places.clone().map(entry).collect();
    let tree = plan.tree(&entries, targets.symbols(class), MOST_COPIES, MOST_LEVELS);

    for probe_class in longer {
        let (allowed, extra) = (edits.allowed(probe_class.length), probe_class.length - class.length);
        // An edit changes two bits of a sketch at most, and one that only adds a character changes one.
        let most_bits = (allowed.saturating_mul(2) - extra).min(64) as u32;
        let candidates = |probe: usize, found: &mut Vec<u32>| {
            let end = if extra == 0 { ties.end(probe, class.places.clone()) } else { class.places.end };
            let sketch = probes.sketches[probe];
            let mut walk = Walk { sketch, most_bits, allowed, end: end as u32, found, examined: 0 };
            match &tree {
                Some(tree) => walk.descend(tree, probes.text(probe_class, probe)),
                None => walk.scan(&entries),
            }
            walk.examined
        };
        let verify = |probe: usize, target: usize| {
            let (a, b) = (probes.text(probe_class, probe), targets.text(class, target));
            let is_exact = || a.is_ascii() || b.is_ascii();
            edits.hold(a, b) && (is_exact() || search.driver.holds(probes.nodes[probe], targets.nodes[target]))
        };
        search.probe(Probing {
            probes: probe_class.places.clone(),
            probe_nodes: &probes.nodes,
            target_nodes: &targets.nodes,
            rounds: longer.len(),
            candidates,
            verify,
        });
    }
}

#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(4))]
struct Entry {
    sketch: u64,
    place: u32,
}

/// An index of texts of one length. Buckets hold no keys: a collision only adds candidates.
struct Tree {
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

struct Plan {
    edits: Edits,
    parts: usize,
    most_scanned: usize,
}

impl Plan {
    /// `symbols` holds the entries' texts end to end. It is `None` if they are better scanned.
    fn tree(&self, entries: &[Entry], symbols: &[u8], copies: f64, levels: usize) -> Option<Tree> {
        let postings = entries.len().checked_mul(self.parts).filter(|postings| *postings < u32::MAX as usize / 2)?;
        if entries.len() <= self.most_scanned || copies < 1.0 || levels == 0 {
            return None;
        }
        let length = symbols.len() / entries.len();
        let cut = self.edits.cut(length, self.parts)?;
        let buckets_per_part = 2 * entries.len();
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

/// One probe's way through a tree.
struct Walk<'a> {
    sketch: u64,
    most_bits: u32,
    allowed: usize,
    /// Targets from this place on are not this probe's to find.
    end: u32,
    found: &'a mut Vec<u32>,
    examined: usize,
}

impl Walk<'_> {
    fn descend(&mut self, tree: &Tree, text: &[u8]) {
        tree.cut.each_place(text.len(), self.allowed, |part, place| {
            let home = bucket(part, &text[place.clone()], tree.buckets_per_part);
            let entries = tree.buckets.get(home);
            match (entries.len() > tree.most_scanned).then(|| tree.subtrees.get(&home)).flatten() {
                Some(subtree) => self.descend_without(subtree, text, place),
                None => self.scan(entries),
            }
        });
    }

    fn descend_without(&mut self, tree: &Tree, text: &[u8], place: Range<usize>) {
        self.descend(tree, &[&text[..place.start], &text[place.end..]].concat());
    }

    #[inline]
    fn scan(&mut self, entries: &[Entry]) {
        for entry in entries.iter().take_while(|entry| entry.place < self.end) {
            if (entry.sketch ^ self.sketch).count_ones() <= self.most_bits {
                self.found.push(entry.place);
            }
        }
        self.examined += entries.len();
    }
}
