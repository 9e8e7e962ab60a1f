//! The filter for long texts that may be many edits apart (after Qin, Wang, Lu, Xiao and Lin 2011).
//!
//! A target is cut into short chunks, of which an edit spoils one at most. So if `k + n` of them are indexed, a text
//! that is `k` edits away holds `n` of those, each near its own position. The rarest chunks are the ones indexed.
//!
//! Under `levenshtein(20)`, a title of 200 characters has 25 chunks of 8. The 24 rarest are indexed, and a probe
//! becomes its candidate on finding 4 of them.

use std::ops::RangeInclusive;

use super::passes::SameSize;
use super::texts::{LengthGroup, Texts, symbols_suffice};
use super::vocabulary::Vocabulary;
use crate::memory::join::buckets::Buckets;
use crate::memory::join::link::search::{BlockSearch, Candidates, Probing, one_by_one};
use crate::similarity::edits::Edits;
use crate::similarity::hash::mix_bytes;

/// The widths that chunks can have, widest first. Each gets an index of its own.
pub const WIDTHS: [usize; 5] = [8, 6, 4, 3, 2];
/// The work of looking at a posting, whose hits are counted far away in memory.
const WORK_OF_A_POSTING: usize = 3;
/// The more edits are allowed, the more chunks two texts share by chance. So one more is asked for each this many.
const EDITS_PER_EXTRA_CHUNK: usize = 8;

/// One indexed chunk of one target.
#[derive(Clone, Copy, Default)]
struct Posting {
    /// Where the chunk starts in the text.
    position: u32,
    target: u32,
    target_length: u32,
    /// How many of the target's chunks are indexed.
    indexed_chunks: u32,
}

/// How many chunks to index of a text of this length: a few more than its edits can spoil.
fn chunks_to_index(edits: Edits, length: usize) -> usize {
    let parts = edits.parts(length);
    parts.saturating_add(parts / EDITS_PER_EXTRA_CHUNK + 1)
}

/// The widest chunks of which a text of this length has enough.
pub fn width(edits: Edits, length: usize) -> Option<usize> {
    WIDTHS.into_iter().find(|width| length / (width + edits.gap()) >= chunks_to_index(edits, length))
}

/// The chunks of the targets in some groups, all of one width.
pub struct ChunkIndex<'a> {
    edits: Edits,
    width: usize,
    targets: &'a Texts,
    /// Of the chunks' hashes.
    vocabulary: Vocabulary<u64>,
    /// For each chunk's id, in ascending order of position.
    postings: Buckets<Posting>,
    /// The lengths of the probes that can match.
    probe_lengths: RangeInclusive<usize>,
}

impl<'a> ChunkIndex<'a> {
    /// It is `None` if there are no groups.
    pub fn new(edits: Edits, width: usize, targets: &'a Texts, groups: &[&LengthGroup]) -> Option<Self> {
        let probe_lengths = groups.first()?.length..=edits.longest_partner(groups.last()?.length);
        let stride = width + edits.gap();
        let texts =
            || groups.iter().flat_map(|group| group.places.clone().map(|place| (place, targets.text(group, place))));

        let mut vocabulary = Vocabulary::new();
        let mut chunk_ids = Vec::new();
        for (_, text) in texts() {
            chunk_ids.extend(text.chunks_exact(stride).map(|chunk| vocabulary.add(mix_bytes(0, &chunk[..width]))));
        }

        let ranks = vocabulary.ranks();
        let mut chunk_ids = chunk_ids.into_iter();
        let mut postings = Vec::new();
        for (place, text) in texts() {
            let positions = (0..).step_by(stride);
            let mut chunks: Vec<(u32, u32)> = chunk_ids.by_ref().take(text.len() / stride).zip(positions).collect();
            chunks.sort_unstable_by_key(|(id, _)| ranks[*id as usize]);
            chunks.truncate(chunks_to_index(edits, text.len()));
            for &(id, position) in &chunks {
                let posting = Posting {
                    position,
                    target: place as u32,
                    target_length: text.len() as u32,
                    indexed_chunks: chunks.len() as u32,
                };
                postings.push((id, posting));
            }
        }
        postings.sort_unstable_by_key(|(_, posting)| posting.position);
        let postings = Buckets::new(ranks.len(), postings.iter().map(|(id, posting)| (*id as usize, *posting)));
        Some(Self { edits, width, targets, vocabulary, postings, probe_lengths })
    }

    /// Matches the targets with the probes that are as long or longer.
    pub fn search(&self, search: &BlockSearch<'_>, probes: &Texts, same_size: SameSize) {
        let targets = self.targets;
        let shortest = *self.probe_lengths.start();
        let longest = *self.probe_lengths.end();
        let find = |probe: usize, candidates: &mut Candidates| {
            let text = probes.text_at(probe);
            let equally_long = targets.first_of_length(text.len())..targets.first_of_length(text.len() + 1);
            self.find(probe, text, same_size.end(probe, equally_long), candidates);
        };
        let verify = |probe: usize, target: usize| {
            let probe_text = probes.text_at(probe);
            let target_text = targets.text_at(target);
            self.edits.hold(probe_text, target_text)
                && (symbols_suffice(probe_text, target_text)
                    || search.driver.is_met(probes.nodes[probe], targets.nodes[target]))
        };
        search.probe(Probing {
            probes: probes.first_of_length(shortest)..probes.first_of_length(longest.saturating_add(1)),
            probe_nodes: &probes.nodes,
            target_nodes: &targets.nodes,
            indexes_per_probe: 1,
            find: one_by_one(find),
            verify,
            work_of_verifying: self.edits.work(shortest.midpoint(longest)),
        });
    }

    /// Finds the candidates of one probe among the targets before `end`.
    fn find(&self, probe: usize, text: &[u8], end: usize, candidates: &mut Candidates) {
        let allowed = self.edits.allowed(text.len());
        for (position, window) in text.windows(self.width).enumerate() {
            let Some(id) = self.vocabulary.id_of(&mix_bytes(0, window)) else { continue };
            let postings = self.postings.get(id as usize);
            // The target is no longer than the probe. So a chunk that lies later in it costs two edits a step: one
            // before the chunk, and one after it to make up the length.
            let first = postings.partition_point(|posting| posting.position as usize + allowed < position);
            let latest = position + allowed / 2;
            for posting in postings[first..].iter().take_while(|posting| posting.position as usize <= latest) {
                candidates.examined += WORK_OF_A_POSTING;
                // It takes an edit for each character by which the texts differ in length, before the chunk and after.
                let edits_before = position.abs_diff(posting.position as usize);
                let edits_after = (text.len() - position).abs_diff((posting.target_length - posting.position) as usize);
                if (posting.target as usize) < end && edits_before + edits_after <= allowed {
                    candidates.hit(probe, posting.target, posting.indexed_chunks - allowed as u32);
                }
            }
        }
    }
}
