//! The filter for Jaro-Winkler: bounds from lengths and characters (after Dreßler and Ngonga Ngomo 2017).
//!
//! Two lengths and a common prefix fix how many characters must match. Sketches show how many at
//! least cannot. Every pair of compatible lengths is examined, but at a few instructions each.

use super::search::{Found, Probing, Search, Sides, Ties, one_by_one};
use super::texts::{Class, Texts, head};
use crate::similarity::jaro::{LONGEST_PREFIX, jaro_winkler, score};

/// Scores of very long texts are rounded, so bounds on them leave this much room.
const ROUNDING: f64 = 1e-12;

pub fn search(search: &Search<'_>, block: Sides<&[u32]>, threshold: f64) {
    for (targets, probes, ties) in Texts::of(search, block).passes() {
        targets.each_class(|class| {
            let heads: Vec<u32> = class.places.clone().map(|place| head(targets.text(class, place))).collect();
            for longer in probes.classes_from(class.length + usize::from(ties == Ties::None)) {
                let Some(spare) = spare_characters(class, longer, threshold) else { break };
                let extra = (longer.length - class.length) as i64;
                let candidates = |probe: usize, found: &mut Found| {
                    let end = if extra == 0 { ties.end(probe, class.places.clone()) } else { class.places.end };
                    let (sketch, own_head) = (probes.sketches[probe], head(probes.text(longer, probe)));
                    let places = class.places.start..end;
                    for ((place, other), head) in places.clone().zip(&targets.sketches[places.clone()]).zip(&heads) {
                        let spare = spare[(head ^ own_head).leading_zeros() as usize / 8];
                        if i64::from((other & !sketch).count_ones()) <= spare
                            && i64::from((sketch & !other).count_ones()) <= spare + extra
                        {
                            found.add(probe, place as u32);
                        }
                    }
                    found.examined += places.len();
                };
                let verify =
                    |probe: usize, target: usize| match (probes.text(longer, probe), targets.text(class, target)) {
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
        });
    }
}

/// For each length of common prefix, how many characters of the shorter text may go unmatched, or -1
/// if even none is too many. It is `None` if no texts of these lengths can be similar.
fn spare_characters(shorter: &Class, longer: &Class, threshold: f64) -> Option<[i64; LONGEST_PREFIX + 1]> {
    let spare = std::array::from_fn(|prefix| {
        let suffices =
            |matches: &usize| score((shorter.length, longer.length), *matches, 0, prefix) >= threshold - ROUNDING;
        (0..=shorter.length).rev().take_while(suffices).count() as i64 - 1
    });
    (spare[LONGEST_PREFIX] >= 0).then_some(spare)
}
