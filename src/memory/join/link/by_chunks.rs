//! The filter for long texts that may be many edits apart (after Qin, Wang, Lu, Xiao and Lin 2011).
//!
//! A target is cut into short chunks, of which an edit spoils one at most. So if `k + n` of them are indexed, a text
//! that is `k` edits away holds `n` of those, each near its own position. The rarest chunks are the ones indexed.

use super::search::{BlockSearch, Found, Probing, one_by_one};
use super::sides::SameSize;
use super::texts::{Class, Texts, are_exact};
use super::vocabulary::Vocabulary;
use crate::memory::join::buckets::Buckets;
use crate::similarity::edits::Edits;
use crate::similarity::hash::mix_bytes;

/// The widths that chunks can have, widest first. Each takes a pass of its own.
pub const WIDTHS: [usize; 5] = [8, 6, 4, 3, 2];
/// The work of looking at a posting, which is counted far away in memory.
const WORK_OF_A_POSTING: usize = 3;

#[derive(Clone, Copy, Default)]
struct Posting {
    position: u32,
    place: u32,
    /// Of the target: its length, and how many of its chunks are indexed.
    length: u32,
    indexed: u32,
}

/// How many chunks to index of a text of this length: a few more than its edits can spoil.
fn wanted(edits: Edits, length: usize) -> usize {
    let parts = edits.parts(length);
    parts.saturating_add(parts / 8 + 1)
}

/// The widest chunks of which a text of this length has enough.
pub fn width(edits: Edits, length: usize) -> Option<usize> {
    WIDTHS.into_iter().find(|width| length / (width + edits.gap()) >= wanted(edits, length))
}

/// The chunks of the targets in some classes, all of one width.
pub struct Chunks<'a> {
    edits: Edits,
    width: usize,
    targets: &'a Texts,
    vocabulary: Vocabulary<u64>,
    /// For each chunk's number, in ascending order of position.
    postings: Buckets<Posting>,
    /// The least and the greatest length of a probe that can match.
    lengths: (usize, usize),
}

impl<'a> Chunks<'a> {
    /// It is `None` if there are no classes.
    pub fn new(edits: Edits, width: usize, targets: &'a Texts, classes: &[&Class]) -> Option<Self> {
        let lengths = (classes.first()?.length, edits.longest_partner(classes.last()?.length));
        let stride = width + edits.gap();
        let texts = || classes.iter().flat_map(|class| class.places.clone().map(|at| (at, targets.text(class, at))));
        let keys = |text: &'a [u8]| text.chunks_exact(stride).map(move |chunk| mix_bytes(0, &chunk[..width]));
        let mut vocabulary = Vocabulary::new();
        let numbers: Vec<u32> = texts().flat_map(|(_, text)| keys(text)).map(|key| vocabulary.count(key)).collect();

        let (ranks, mut numbers, mut filed) = (vocabulary.ranks(), numbers.into_iter(), Vec::new());
        for (place, text) in texts() {
            let mut chunks: Vec<(u32, usize)> = numbers.by_ref().take(text.len() / stride).zip(0..).collect();
            chunks.sort_unstable_by_key(|(number, _)| ranks[*number as usize]);
            chunks.truncate(wanted(edits, text.len()));
            let (place, length, indexed) = (place as u32, text.len() as u32, chunks.len() as u32);
            let posting = |nth: usize| Posting { position: (nth * stride) as u32, place, length, indexed };
            filed.extend(chunks.iter().map(|(number, nth)| (*number, posting(*nth))));
        }
        filed.sort_unstable_by_key(|(_, posting)| posting.position);
        let postings = Buckets::new(ranks.len(), filed.iter().map(|(number, posting)| (*number as usize, *posting)));
        Some(Self { edits, width, targets, vocabulary, postings, lengths })
    }

    /// Matches the targets with the probes that are as long or longer.
    pub fn search(&self, search: &BlockSearch<'_>, probes: &Texts, same_size: SameSize) {
        let Self { edits, targets, lengths: (shortest, longest), .. } = *self;
        let places = probes.first_of_length(shortest)..probes.first_of_length(longest.saturating_add(1));
        let candidates = |probe: usize, found: &mut Found| {
            let text = probes.at(probe);
            let alike = targets.first_of_length(text.len())..targets.first_of_length(text.len() + 1);
            self.find(probe, text, same_size.end(probe, alike), found);
        };
        let verify = |probe: usize, target: usize| {
            let (a, b) = (probes.at(probe), targets.at(target));
            edits.hold(a, b) && (are_exact(a, b) || search.driver.holds(probes.nodes[probe], targets.nodes[target]))
        };
        search.probe(Probing {
            work_of_verifying: edits.work(shortest.midpoint(longest)),
            probes: places,
            probe_nodes: &probes.nodes,
            target_nodes: &targets.nodes,
            rounds: 1,
            candidates: one_by_one(candidates),
            verify,
        });
    }

    /// Finds the candidates of one probe among the targets before `end`.
    fn find(&self, probe: usize, text: &[u8], end: usize, found: &mut Found) {
        let allowed = self.edits.allowed(text.len());
        for (position, window) in text.windows(self.width).enumerate() {
            let Some(number) = self.vocabulary.number(&mix_bytes(0, window)) else { continue };
            let postings = self.postings.get(number as usize);
            let first = postings.partition_point(|posting| posting.position as usize + allowed < position);
            let near = postings[first..].iter().take_while(|own| own.position as usize <= position + allowed / 2);
            for posting in near {
                found.examined += WORK_OF_A_POSTING;
                // It takes an edit for each character by which the texts differ in length, before the chunk and after.
                let before = position.abs_diff(posting.position as usize);
                let after = (text.len() - position).abs_diff((posting.length - posting.position) as usize);
                if (posting.place as usize) < end && before + after <= allowed {
                    found.hit(probe, posting.place, posting.indexed - allowed as u32);
                }
            }
        }
    }
}
