//! The filter for sets of words or trigrams: the prefix, length and position filters of PPJoin
//! (Xiao, Wang, Lin and Yu 2008).
//!
//! With tokens ordered from rare to common, two sets that have `n` tokens in common share one that
//! has at least `n - 1` more after it in both. So only the first few tokens of each set are looked at.
//!
//! Long texts share some rare token by chance. With `k - 1` more tokens looked at, similar sets share `k` of
//! those, which chance seldom gives (Wang, Li and Feng 2012).

use rayon::prelude::*;

use super::by_lookup::readable;
use super::search::{BlockSearch, Found, Probing, WORK_OF_A_PAIR, one_by_one};
use super::sides::Sides;
use super::vocabulary::Vocabulary;
use crate::memory::join::buckets::Buckets;
use crate::similarity::Measure;
use crate::similarity::sets::jaccard;
use crate::similarity::share::{least_part, share};
use crate::similarity::text::{is_word_character, text_of};

/// Tokens are made for this many texts at a time, which bounds the memory that they take.
const BATCH: usize = 1 << 14;
const SPARE_TOKENS_PER_HIT: usize = 5;

pub fn search(search: &BlockSearch<'_>, block: Sides<&[u32]>, threshold: f64) {
    let measure = search.driver.measure;
    let has_tokens = |text: &str| matches!(measure, Measure::Trigram(_)) || text.contains(is_word_character);
    let texts = readable(search, block, |value| text_of(value).filter(|text| has_tokens(text)));
    let mut vocabulary = Vocabulary::new();
    let numbered = texts.as_ref().map(|texts| {
        let mut sets = Sets::default();
        for batch in texts.chunks(BATCH) {
            let tokens: Vec<_> = batch.par_iter().with_min_len(256).map(|(text, _)| measure.tokens(text)).collect();
            for (tokens, (_, node)) in tokens.into_iter().zip(batch) {
                sets.push(*node, tokens.into_iter().map(|token| vocabulary.count(token)));
            }
        }
        sets
    });
    let ranks = vocabulary.ranks();
    drop(vocabulary);
    for (targets, probes, same_size) in numbered.map(|sets| sets.ranked(&ranks)).passes() {
        let (index, hits_by_size) = targets.index(ranks.len(), threshold);
        let candidates = |probe: usize, found: &mut Found| {
            let (tokens, sketch) = (probes.get(probe), probes.sketches[probe]);
            let (size, least) = (tokens.len(), least_part(tokens.len(), threshold));
            let (start, further) = (targets.first_of_size(least), spare_and_hits(size, threshold).1 - 1);
            let end = same_size.end(probe, targets.first_of_size(size)..targets.first_of_size(size + 1));
            for (position, token) in tokens.iter().enumerate().take(size - least + 1 + further) {
                let postings = index.get(*token as usize);
                let postings = &postings[postings.partition_point(|posting| (posting.place as usize) < start)..];
                let (mut both, mut needed) = (0, least);
                for posting in postings.iter().take_while(|posting| (posting.place as usize) < end) {
                    if both != size + posting.size as usize {
                        both = size + posting.size as usize;
                        while share(needed, both - needed) < threshold {
                            needed += 1;
                        }
                        // Larger targets need even more tokens in common than this probe has left.
                        if needed > size - position + further {
                            break;
                        }
                    }
                    found.examined += 1;
                    if (sketch ^ posting.sketch).count_ones() as usize <= both - 2 * needed {
                        found.hit(probe, posting.place, hits_by_size[posting.size as usize]);
                    }
                }
            }
        };
        search.probe(Probing {
            probes: 0..probes.nodes.len(),
            probe_nodes: &probes.nodes,
            target_nodes: &targets.nodes,
            rounds: 1,
            candidates: one_by_one(candidates),
            verify: |probe, target| jaccard(probes.get(probe), targets.get(target)) >= threshold,
            work_of_verifying: WORK_OF_A_PAIR + 4 * probes.tokens.len() / probes.nodes.len().max(1),
        });
    }
}

/// How many of a set's tokens a larger set may lack, and how many of its indexed tokens that set must then have.
/// Neither falls as the size grows.
fn spare_and_hits(size: usize, threshold: f64) -> (usize, usize) {
    let spare = (1..size).take_while(|skipped| share(size - skipped, size + skipped) >= threshold).count();
    (spare, (1 + spare / SPARE_TOKENS_PER_HIT).min(size - spare))
}

#[derive(Clone, Copy, Default)]
struct Posting {
    sketch: u64,
    place: u32,
    size: u32,
}

/// Sets of tokens, none of them empty, end to end.
#[derive(Default)]
struct Sets {
    nodes: Vec<u32>,
    ends: Vec<usize>,
    tokens: Vec<u32>,
    /// A bit for each token, so that each bit in which two sketches differ is a token that is not shared.
    sketches: Vec<u64>,
    /// For each size, the first place with a set that large. Only ranked sets have these.
    size_starts: Vec<usize>,
}

impl Sets {
    fn push(&mut self, node: u32, tokens: impl Iterator<Item = u32>) {
        self.nodes.push(node);
        self.tokens.extend(tokens);
        self.ends.push(self.tokens.len());
    }

    #[inline]
    fn get(&self, place: usize) -> &[u32] {
        &self.tokens[place.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[place]]
    }

    fn first_of_size(&self, size: usize) -> usize {
        self.size_starts.get(size).copied().unwrap_or(self.nodes.len())
    }

    /// The same sets in ascending order of size, each in ascending order of rank.
    fn ranked(self, ranks: &[u32]) -> Self {
        let mut order: Vec<(u32, u32)> =
            (0..self.nodes.len()).map(|place| self.get(place).len() as u32).zip(0..).collect();
        order.par_sort_unstable();
        let mut ranked = Self { tokens: Vec::with_capacity(self.tokens.len()), ..Self::default() };
        for (size, place) in order.into_iter().map(|(size, place)| (size as usize, place as usize)) {
            ranked.size_starts.resize(size + 1, ranked.nodes.len());
            let start = ranked.tokens.len();
            ranked.push(self.nodes[place], self.get(place).iter().map(|token| ranks[*token as usize]));
            let tokens = &mut ranked.tokens[start..];
            tokens.sort_unstable();
            ranked.sketches.push(tokens.iter().fold(0, |sketch, token| sketch | 1 << (token % 64)));
        }
        ranked
    }

    /// For each token, the sets that have it early enough to match a set at least as large. And for each size,
    /// how many such tokens a match must have.
    fn index(&self, vocabulary: usize, threshold: f64) -> (Buckets<Posting>, Vec<u32>) {
        let is_used = |size: usize| self.first_of_size(size) < self.first_of_size(size + 1);
        let of_size = |size: usize| if is_used(size) { spare_and_hits(size, threshold) } else { (0, 0) };
        let by_size: Vec<(usize, usize)> = (0..self.size_starts.len()).map(of_size).collect();
        let postings = (0..self.nodes.len()).flat_map(|place| {
            let (tokens, size) = (self.get(place), self.get(place).len());
            let posting = Posting { sketch: self.sketches[place], place: place as u32, size: size as u32 };
            let (spare, hits) = by_size[size];
            tokens[..spare + hits].iter().map(move |token| (*token as usize, posting))
        });
        (Buckets::new(vocabulary, postings), by_size.iter().map(|(_, hits)| *hits as u32).collect())
    }
}
