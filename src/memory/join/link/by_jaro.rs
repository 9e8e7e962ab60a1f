//! The filter for Jaro-Winkler: bounds from lengths and characters (after Dreßler and Ngonga Ngomo 2017).
//!
//! Two lengths and a common prefix fix how many characters must match. Sketches show how many at
//! least cannot. Every pair of compatible lengths is examined, but at a few instructions each.

use super::search::{BlockSearch, Found, Probing, one_by_one};
use super::sides::{SameSize, Sides};
use super::sketch::Scan;
use super::texts::{Class, Texts, head};
use crate::similarity::jaro::{LONGEST_PREFIX, jaro_winkler, score};

/// Scores of very long texts are rounded, so bounds on them leave this much room.
const ROUNDING: f64 = 1e-12;

pub fn search(search: &BlockSearch<'_>, block: Sides<&[u32]>, threshold: f64) {
    for (targets, probes, same_size) in Texts::of(search, block).passes() {
        targets.each_class(|class| search_class(search, (targets, class), probes, same_size, threshold));
    }
}

/// Matches the targets of one length with the probes of that length or more.
fn search_class(
    search: &BlockSearch<'_>,
    (targets, class): (&Texts, &Class),
    probes: &Texts,
    same_size: SameSize,
    threshold: f64,
) {
    let scan = Scan::<8>::new(&targets.sketches, class.places.clone());
    let heads: Vec<u32> = class.places.clone().map(|place| head(targets.text(class, place))).collect();
    let first = class.places.start;
    for longer in probes.classes_from(class.length + usize::from(same_size == SameSize::None)) {
        let spare = spare_characters(class.length, longer.length, threshold);
        if spare[LONGEST_PREFIX].is_none() {
            break;
        }
        let extra = longer.length - class.length;
        let candidates = |probe: usize, found: &mut Found| {
            let end = if extra == 0 { same_size.end(probe, class.places.clone()) } else { class.places.end };
            found.examined += end - first;
            let (sketch, own_head) = (probes.sketches[probe], head(probes.text(longer, probe)));
            let prefix = |place: usize| (heads[place - first] ^ own_head).leading_zeros() as usize / 8;
            // Targets are sorted by their heads, and only those with the probe's initial can earn a bonus.
            let initial = own_head >> 24;
            let same_initial = first + heads.partition_point(|head| head >> 24 < initial)
                ..end.min(first + heads.partition_point(|head| head >> 24 <= initial));
            for (places, prefixes) in [(first..end, 0..=0), (same_initial, 1..=LONGEST_PREFIX)] {
                let Some(most) = spare[*prefixes.end()] else { continue };
                scan.each_near(sketch, 2 * most + extra, places, |place| {
                    let other = targets.sketches[place];
                    let fits = |spare: usize| {
                        (other & !sketch).count_ones() as usize <= spare
                            && (sketch & !other).count_ones() as usize <= spare + extra
                    };
                    if prefixes.contains(&prefix(place)) && spare[prefix(place)].is_some_and(fits) {
                        found.add(probe, place as u32);
                    }
                });
            }
        };
        let verify = |probe: usize, target: usize| match (probes.text(longer, probe), targets.text(class, target)) {
            (a, b) if a.is_ascii() || b.is_ascii() => jaro_winkler(a, b) >= threshold,
            _ => search.driver.holds(probes.nodes[probe], targets.nodes[target]),
        };
        search.probe(Probing {
            probes: longer.places.clone(),
            probe_nodes: &probes.nodes,
            target_nodes: &targets.nodes,
            rounds: targets.classes.len().div_ceil(2),
            candidates: one_by_one(candidates),
            verify,
        });
    }
}

/// For each length of common prefix, how many characters of the shorter text may go unmatched, if
/// texts of these lengths can be similar at all.
fn spare_characters(shorter: usize, longer: usize, threshold: f64) -> [Option<usize>; LONGEST_PREFIX + 1] {
    std::array::from_fn(|prefix| {
        let suffices = |spare: &usize| score((shorter, longer), shorter - spare, 0, prefix) >= threshold - ROUNDING;
        (0..=shorter).take_while(suffices).last()
    })
}
