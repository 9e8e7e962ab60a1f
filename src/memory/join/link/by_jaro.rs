//! The filter for Jaro-Winkler: bounds from lengths and characters (after Dreßler and Ngonga Ngomo 2017).
//!
//! Two lengths and a common prefix fix how many characters must match, and sketches show how many at least cannot.
//! A longer prefix leaves more characters spare, but fewer targets share it. So a probe searches several *crowds*:
//! all the targets of a length, those with its initial, those with its first two characters, and so on.

use std::ops::Range;

use foldhash::HashMap;

use super::near_sketches::{NearSketches, Reach};
use super::search::{BlockSearch, Found, Probing};
use super::sides::{SameSize, Sides};
use super::sketch::{Counts, Scan};
use super::texts::{Class, Texts, are_exact, head};
use crate::similarity::jaro::{LONGEST_PREFIX, jaro_winkler, score};

/// Scores of very long texts are rounded, so bounds on them leave this much room.
const ROUNDING: f64 = 1e-12;
/// From this length on most texts have most bits of a sketch, so their characters are counted too.
const COUNTED_FROM: usize = 32;
/// How many times more targets `Scan` passes over for the price of a lookup than the scan of a bucket does.
const SCAN_ADVANTAGE: usize = 12;
const WORK_PER_CHARACTER: usize = 8;

pub fn search(search: &BlockSearch<'_>, block: Sides<&[u32]>, threshold: f64) {
    let sides = Texts::of(search, block).map(Counted::new);
    for (targets, probes, same_size) in sides.passes() {
        targets.texts.each_class(|class| {
            let longer = probes.texts.classes_from(class.length + usize::from(same_size == SameSize::None));
            let levels = longer.iter().map(|longer| (longer, levels(class.length, longer.length, threshold)));
            let mut indexed = None;
            for (longer, levels) in levels.take_while(|(_, levels)| !levels.is_empty()) {
                let targets = indexed.get_or_insert_with(|| Targets::new(targets, class, search));
                Pass { search, targets, probes, longer, levels, same_size, threshold }.search();
            }
        });
    }
}

/// Texts with the counts of their characters, which only the long ones have.
struct Counted {
    texts: Texts,
    counts: Vec<Counts>,
}

impl Counted {
    fn new(texts: Texts) -> Self {
        let long = texts.first_of_length(COUNTED_FROM)..texts.nodes.len();
        Self { counts: long.map(|place| Counts::of(texts.at(place))).collect(), texts }
    }

    #[inline]
    fn counts(&self, place: usize) -> Option<&Counts> {
        (place + self.counts.len()).checked_sub(self.texts.nodes.len()).map(|at| &self.counts[at])
    }
}

/// The common prefixes that leave the same number of characters spare.
struct Level {
    prefixes: Range<usize>,
    reach: Reach,
}

/// There are none if texts of these lengths cannot be similar.
fn levels(shorter: usize, longer: usize, threshold: f64) -> Vec<Level> {
    let mut levels: Vec<Level> = Vec::new();
    for prefix in 0..=LONGEST_PREFIX {
        let suffices = |spare: &usize| score((shorter, longer), shorter - spare, 0, prefix) >= threshold - ROUNDING;
        let known = levels.last().map_or(0, |level| level.reach.surplus);
        let Some(spare) = (known..=shorter).take_while(suffices).last() else { continue };
        match levels.last_mut() {
            Some(level) if level.reach.surplus == spare => level.prefixes.end += 1,
            _ => {
                let reach = Reach { surplus: spare, lacking: spare + longer - shorter };
                levels.push(Level { prefixes: prefix..prefix + 1, reach });
            }
        }
    }
    levels
}

/// The first characters of a head.
#[inline]
fn start_of(head: u32, characters: usize) -> u32 {
    (u64::from(head) >> (8 * (LONGEST_PREFIX - characters))) as u32
}

/// The targets of one length. They ascend by their heads, so a crowd is a run of them.
struct Targets<'a> {
    all: &'a Counted,
    class: &'a Class,
    heads: Vec<u32>,
    scan: Scan<8>,
    /// The crowds that are worth an index, by the length of their prefix and their first place.
    indexes: HashMap<(usize, usize), NearSketches<'a>>,
}

impl<'a> Targets<'a> {
    fn new(all: &'a Counted, class: &'a Class, search: &BlockSearch<'_>) -> Self {
        let heads: Vec<u32> = class.places.clone().map(|place| head(all.texts.text(class, place))).collect();
        let (scanned, mut indexes) = (SCAN_ADVANTAGE * search.tuning.scanned_per_lookup, HashMap::default());
        // Building an index costs about as much as a few lookups for each target.
        let fewest = 8 * scanned + 2;
        for prefix in (0..=LONGEST_PREFIX).take_while(|_| heads.len() >= fewest) {
            let mut start = class.places.start;
            for crowd in heads.chunk_by(|one, next| start_of(*one, prefix) == start_of(*next, prefix)) {
                if crowd.len() >= fewest {
                    let index = NearSketches::new(&all.texts.sketches, start..start + crowd.len(), scanned);
                    indexes.insert((prefix, start), index);
                }
                start += crowd.len();
            }
        }
        Self { all, class, heads, scan: Scan::new(&all.texts.sketches, class.places.clone()), indexes }
    }

    /// The places of the targets that start like this head, and their index if it serves the level.
    fn crowd(&self, head: u32, level: &Level) -> (Range<usize>, Option<&NearSketches<'a>>) {
        let (prefix, first) = (level.prefixes.start, self.class.places.start);
        let start = first + self.heads.partition_point(|own| start_of(*own, prefix) < start_of(head, prefix));
        let end = first + self.heads.partition_point(|own| start_of(*own, prefix) <= start_of(head, prefix));
        (start..end, self.indexes.get(&(prefix, start)).filter(|index| start < end && index.serves(level.reach)))
    }
}

/// Matches the targets of one length with the probes of that length or a greater one.
struct Pass<'a> {
    search: &'a BlockSearch<'a>,
    targets: &'a Targets<'a>,
    probes: &'a Counted,
    longer: &'a Class,
    levels: Vec<Level>,
    same_size: SameSize,
    threshold: f64,
}

impl Pass<'_> {
    fn search(&self) {
        let (probes, targets, class) = (&self.probes.texts, &self.targets.all.texts, self.targets.class);
        let verify = |probe: usize, target: usize| {
            let (a, b) = (probes.text(self.longer, probe), targets.text(class, target));
            match are_exact(a, b) {
                true => jaro_winkler(a, b) >= self.threshold,
                false => self.search.driver.holds(probes.nodes[probe], targets.nodes[target]),
            }
        };
        self.search.probe(Probing {
            probes: self.longer.places.clone(),
            probe_nodes: &probes.nodes,
            target_nodes: &targets.nodes,
            rounds: targets.classes.len().div_ceil(2),
            candidates: |batch: Range<usize>, found: &mut Found| {
                self.levels.iter().for_each(|level| self.find(batch.clone(), level, found))
            },
            verify,
            work_of_verifying: WORK_PER_CHARACTER * self.longer.length,
        });
    }

    /// Finds the candidates whose common prefix with a probe is on this level.
    fn find(&self, batch: Range<usize>, level: &Level, found: &mut Found) {
        let (targets, probes, longer, reach) = (self.targets, self.probes, self.longer, level.reach);
        let (alike, mut last) = (&targets.class.places, None);
        for probe in batch {
            let (sketch, own_head) = (probes.texts.sketches[probe], head(probes.texts.text(longer, probe)));
            let start = start_of(own_head, level.prefixes.start);
            last.take_if(|(known, _)| *known != start);
            let (_, (crowd, index)) = last.get_or_insert_with(|| (start, targets.crowd(own_head, level)));
            let is_as_long = longer.length == targets.class.length;
            let end = if is_as_long { self.same_size.end(probe, alike.clone()) } else { alike.end };
            let consider = |place: usize| {
                let prefix = || (targets.heads[place - alike.start] ^ own_head).leading_zeros() as usize / 8;
                let counts = || targets.all.counts(place).zip(probes.counts(probe));
                if place < end
                    && reach.covers(sketch, targets.all.texts.sketches[place])
                    && level.prefixes.contains(&prefix())
                    && counts().is_none_or(|(theirs, own)| theirs.surplus_over(own) <= reach.surplus)
                {
                    found.add(probe, place as u32);
                }
            };
            let scanned = crowd.start..crowd.end.min(end);
            let examined = match index {
                Some(index) => index.each_near(sketch, reach, consider),
                None => {
                    targets.scan.each_near(sketch, reach.lacking + reach.surplus, scanned.clone(), consider);
                    scanned.len()
                }
            };
            found.examined += examined;
        }
    }
}
