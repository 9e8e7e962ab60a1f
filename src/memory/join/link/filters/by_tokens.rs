//! The filter for sets of words or trigrams: the prefix, length and position filters of PPJoin
//! (Xiao, Wang, Lin and Yu 2008).
//!
//! Order each set's tokens from rare to common. Under `jaccard(0.8)`, a probe with 10 tokens must share 8 with its
//! match, so it shares one of its first 3. Only that *prefix* of each set is indexed or looked up, and rare tokens have
//! short lists.
//!
//! Long texts share some rare token by chance. With `k - 1` more tokens in the prefixes, similar sets share `k` of
//! those, which chance seldom gives (Wang, Li and Feng 2012). Each shared token of the prefixes is a *hit*.

use rayon::prelude::*;

use super::by_lookup::read_or_match;
use super::passes::{Pass, SameSize, passes};
use super::vocabulary::Vocabulary;
use crate::memory::join::buckets::Buckets;
use crate::memory::join::link::blocks::Block;
use crate::memory::join::link::search::{BlockSearch, Candidates, Probing, WORK_OF_A_PAIR, one_by_one};
use crate::memory::join::sides::Sides;
use crate::similarity::Measure;
use crate::similarity::sets::jaccard;
use crate::similarity::share::{least_part, share};
use crate::similarity::text::{is_word_character, text_of};

/// Tokens are made for this many texts at a time, which bounds the memory that they take.
const TEXTS_PER_BATCH: usize = 1 << 14;
const FEWEST_TEXTS_PER_TASK: usize = 256;
/// The longer a prefix, the likelier a hit by chance. So one more hit is asked for each this many tokens of it.
const SPARE_TOKENS_PER_HIT: usize = 5;
const WORK_PER_TOKEN: usize = 4;

pub fn search(search: &BlockSearch<'_>, block: Block<'_>, threshold: f64) {
    let (sides, distinct_tokens) = read_sets(search, block);
    for Pass { targets, probes, same_size } in passes(&sides) {
        let index = PrefixIndex::new(targets, distinct_tokens, threshold);
        search.probe(Probing {
            probes: 0..probes.nodes.len(),
            probe_nodes: &probes.nodes,
            target_nodes: &targets.nodes,
            indexes_per_probe: 1,
            find: one_by_one(|probe, candidates| index.find(probes, probe, same_size, candidates)),
            verify: |probe, target| jaccard(probes.get(probe), targets.get(target)) >= threshold,
            work_of_verifying: WORK_OF_A_PAIR + WORK_PER_TOKEN * probes.tokens.len() / probes.nodes.len().max(1),
        });
    }
}

/// The ranked sets of each side, and the number of distinct tokens in all. Values without tokens are matched here.
fn read_sets(search: &BlockSearch<'_>, block: Block<'_>) -> (Sides<TokenSets>, usize) {
    let measure = &search.driver.comparator.measure;
    let has_tokens = |text: &str| matches!(measure, Measure::Trigram(_)) || text.contains(is_word_character);
    let texts = read_or_match(search, block, |value| text_of(value).filter(|text| has_tokens(text)));
    let mut vocabulary = Vocabulary::new();
    let by_id = texts.as_ref().map(|texts| {
        let mut sets = TokenSets::default();
        for batch in texts.chunks(TEXTS_PER_BATCH) {
            let tokenised: Vec<_> =
                batch.par_iter().with_min_len(FEWEST_TEXTS_PER_TASK).map(|(text, _)| measure.tokens(text)).collect();
            for (tokens, (_, node)) in tokenised.into_iter().zip(batch) {
                sets.push(*node, tokens.into_iter().map(|token| vocabulary.add(token)));
            }
        }
        sets
    });
    let ranks = vocabulary.ranks();
    drop(vocabulary);
    (by_id.map(|sets| sets.ranked(&ranks)), ranks.len())
}

/// What is indexed of a target of some size. Neither number falls as the size grows.
#[derive(Clone, Copy, Default)]
struct Prefix {
    /// How many of its tokens a match may lack, if the match is at least as large.
    spare: usize,
    /// How many of its first `spare + hits` tokens a match must then have.
    hits: usize,
}

impl Prefix {
    fn of_size(size: usize, threshold: f64) -> Self {
        // A set of the same size that lacks some of these tokens has as many others instead.
        let can_lack = |lacked: &usize| share(size - lacked, size + lacked) >= threshold;
        let spare = (1..size).take_while(can_lack).count();
        Self { spare, hits: (1 + spare / SPARE_TOKENS_PER_HIT).min(size - spare) }
    }
}

/// A target that has some token in its prefix.
#[derive(Clone, Copy, Default)]
struct Posting {
    sketch: u64,
    target: u32,
    size: u32,
}

struct PrefixIndex<'a> {
    targets: &'a TokenSets,
    threshold: f64,
    /// For each token, in ascending order of target, and so of size.
    postings: Buckets<Posting>,
    /// For each size of target.
    hits_needed: Vec<u32>,
}

impl<'a> PrefixIndex<'a> {
    fn new(targets: &'a TokenSets, distinct_tokens: usize, threshold: f64) -> Self {
        let prefix_of = |size: usize| {
            let is_used = targets.first_of_size(size) < targets.first_of_size(size + 1);
            if is_used { Prefix::of_size(size, threshold) } else { Prefix::default() }
        };
        let prefixes: Vec<Prefix> = (0..targets.size_starts.len()).map(prefix_of).collect();
        let postings = (0..targets.nodes.len()).flat_map(|target| {
            let tokens = targets.get(target);
            let Prefix { spare, hits } = prefixes[tokens.len()];
            let posting =
                Posting { sketch: targets.sketches[target], target: target as u32, size: tokens.len() as u32 };
            tokens[..spare + hits].iter().map(move |token| (*token as usize, posting))
        });
        let postings = Buckets::new(distinct_tokens, postings);
        Self { targets, threshold, postings, hits_needed: prefixes.iter().map(|prefix| prefix.hits as u32).collect() }
    }

    #[inline]
    fn find(&self, probes: &TokenSets, probe: usize, same_size: SameSize, candidates: &mut Candidates) {
        let Self { targets, threshold, .. } = *self;
        let tokens = probes.get(probe);
        let sketch = probes.sketches[probe];
        let size = tokens.len();
        let least_shared = least_part(size, threshold);
        // No target needs more hits than one of the probe's own size.
        let extra_hits = Prefix::of_size(size, threshold).hits - 1;
        let prefix_length = size - least_shared + 1 + extra_hits;
        // The length filter: a target has at least the tokens that it must share.
        let start = targets.first_of_size(least_shared);
        let end = same_size.end(probe, targets.first_of_size(size)..targets.first_of_size(size + 1));

        for (position, token) in tokens.iter().enumerate().take(prefix_length) {
            let postings = self.postings.get(*token as usize);
            let first = postings.partition_point(|posting| (posting.target as usize) < start);
            // These two follow the targets' size, which only grows along the list.
            let mut both_sizes = 0;
            let mut must_share = least_shared;
            for posting in postings[first..].iter().take_while(|posting| (posting.target as usize) < end) {
                if both_sizes != size + posting.size as usize {
                    both_sizes = size + posting.size as usize;
                    while share(must_share, both_sizes - must_share) < threshold {
                        must_share += 1;
                    }
                    // The position filter: from here on, targets must share more tokens than the probe has left.
                    if must_share > size - position + extra_hits {
                        break;
                    }
                }
                candidates.examined += 1;
                let most_unshared = both_sizes - 2 * must_share;
                if (sketch ^ posting.sketch).count_ones() as usize <= most_unshared {
                    candidates.hit(probe, posting.target, self.hits_needed[posting.size as usize]);
                }
            }
        }
    }
}

/// Sets of tokens, none of them empty.
#[derive(Default)]
struct TokenSets {
    nodes: Vec<u32>,
    /// All the sets end to end, and where each ends.
    tokens: Vec<u32>,
    ends: Vec<usize>,
    /// A bit for each token, so that each bit in which two sketches differ is a token that is not shared. Only ranked
    /// sets have these.
    sketches: Vec<u64>,
    /// For each size, the first place with a set that large. Only ranked sets have these.
    size_starts: Vec<usize>,
}

impl TokenSets {
    fn push(&mut self, node: u32, tokens: impl Iterator<Item = u32>) {
        self.nodes.push(node);
        self.tokens.extend(tokens);
        self.ends.push(self.tokens.len());
    }

    #[inline]
    fn get(&self, place: usize) -> &[u32] {
        let start = if place == 0 { 0 } else { self.ends[place - 1] };
        &self.tokens[start..self.ends[place]]
    }

    fn first_of_size(&self, size: usize) -> usize {
        self.size_starts.get(size).copied().unwrap_or(self.nodes.len())
    }

    /// The same sets in ascending order of size, each with its tokens' ranks in place of their ids, the rarest first.
    fn ranked(self, ranks: &[u32]) -> Self {
        let sizes = (0..self.nodes.len()).map(|place| self.get(place).len() as u32);
        let mut by_size: Vec<(u32, u32)> = sizes.zip(0..).collect();
        by_size.par_sort_unstable();
        let mut ranked = Self { tokens: Vec::with_capacity(self.tokens.len()), ..Self::default() };
        for (size, place) in by_size {
            ranked.size_starts.resize(size as usize + 1, ranked.nodes.len());
            let start = ranked.tokens.len();
            ranked.push(self.nodes[place as usize], self.get(place as usize).iter().map(|id| ranks[*id as usize]));
            let tokens = &mut ranked.tokens[start..];
            tokens.sort_unstable();
            ranked.sketches.push(tokens.iter().fold(0, |sketch, token| sketch | 1 << (token % u64::BITS)));
        }
        ranked
    }
}
