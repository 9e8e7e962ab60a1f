//! Where to cut the score, and whether to trust it at all.
//!
//! Matches chain, so one wrong match joins two whole groups. The threshold is judged by the groups that it gives.

use rayon::prelude::*;

use super::mixture::Mixture;
use super::pairs::{Sample, Scope};
use super::weighing::{Weighed, rounded};
use crate::base::error::Result;
use crate::base::schema::TableId;
use crate::compiler::rules::Rule;
use crate::memory::join::{ScoredLink, UNLINKED, UnionFind};
use crate::memory::resolution::Matching;

const LOWEST: f64 = 0.5;
/// A model that was fitted without labels is too sure of itself, by about this many bits.
const OVERCONFIDENCE: f64 = 2.0;
/// Fewer matches than this can be coincidence.
const FEWEST_MATCHES: f64 = 3.0;
/// With more matches than this, the groups are not tried out.
pub const MOST_MATCHES: f64 = 600_000.0;
/// Thresholds are tried in half bits, this far up.
const STEPS: u32 = 40;

pub fn lowest_tried(weighed: &Weighed, is_taught: bool) -> f64 {
    rounded(weighed.even + if is_taught { -2.0 } else { 1.0 }).max(LOWEST)
}

/// Without trying any. A right match in a large group is likely to be implied by others, and a wrong one never is.
/// So the odds that a pair needs grow with the number of partners that a row has.
pub fn estimated(weighed: &Weighed, mixture: &Mixture, sample: &Sample, is_taught: bool) -> f64 {
    let partners = 2.0 * mixture.matches / sample.rows as f64;
    rounded(weighed.even + (1.0 + partners).log2() + if is_taught { 0.0 } else { OVERCONFIDENCE }).max(LOWEST)
}

/// Enough pairs of rows to connect all that the rules match at any higher threshold, each with its score, the best
/// first. The rows of all tables are numbered in one run, and `start_of` says where a table's rows begin.
pub fn scored_matches(
    rules: &[Rule],
    matching: &Matching<'_>,
    start_of: impl Fn(TableId) -> u32,
) -> Result<Vec<(f64, [u32; 2])>> {
    let mut matches = Vec::new();
    for rule in rules {
        let starts = rule.tables().map(&start_of);
        let join = matching.join_all(rule)?;
        let nodes = &join.nodes;
        let first_row = |node: u32| starts[nodes.side_of(node).index()] + nodes.first_rows[node as usize];
        let mut best_scores = vec![None; nodes.count as usize];
        for ScoredLink { nodes: ends, score } in join.scored_links()? {
            matches.push((score.approximately(), ends.map(first_row)));
            for node in ends {
                best_scores[node as usize] = best_scores[node as usize].max(Some(score));
            }
        }
        // A node's rows all have the same links, so its best link brings them together.
        for (start, nodes_by_row) in starts.into_iter().zip([&nodes.left, &nodes.right]) {
            for (row, &node) in (start..).zip(nodes_by_row) {
                if let Some(Some(score)) = best_scores.get(node as usize)
                    && row != first_row(node)
                {
                    matches.push((score.approximately(), [first_row(node), row]));
                }
            }
        }
    }
    matches.par_sort_unstable_by(|(a, _), (b, _)| b.total_cmp(a));
    Ok(matches)
}

/// The threshold whose groups have the best F1: against the truth if that is known, and otherwise as expected.
pub fn best(lowest: f64, matches: &[(f64, [u32; 2])], weighed: &Weighed, sample: &Sample, scope: &Scope) -> f64 {
    let chances = sample
        .patterns
        .iter()
        .map(|pattern| 1.0 / (1.0 + (weighed.even + OVERCONFIDENCE - weighed.score(&pattern.agreements)).exp2()));
    let chances = Vec::from_iter(chances);
    let expected = sample.drawn.iter().map(|pair| match &scope.truth {
        Some(truth) => (pair, f64::from(truth[pair.rows[0] as usize] == truth[pair.rows[1] as usize])),
        None => (pair, chances[pair.pattern]),
    });
    let likely = Vec::from_iter(
        expected.filter(|(_, chance)| *chance > 0.01).map(|(pair, chance)| (pair.rows, pair.stands_for * chance)),
    );
    let all: f64 = likely.iter().map(|(_, pairs)| pairs).sum();
    let (sets, mut rest, mut tried) = (UnionFind::new(sample.rows), matches, Vec::new());
    for threshold in (0..=STEPS).rev().map(|step| lowest + f64::from(step) / 2.0) {
        let reaching;
        (reaching, rest) = rest.split_at(rest.partition_point(|(score, _)| *score >= threshold));
        reaching.iter().for_each(|(_, [a, b])| sets.union(*a, *b));
        let right: f64 =
            likely.iter().filter(|([a, b], _)| sets.find(*a) == sets.find(*b)).map(|(_, pairs)| pairs).sum();
        tried.push((2.0 * right / (found_pairs(&sets, scope, sample.rows) + all).max(1.0), threshold));
    }
    // The middle of those that are as good as the best is the least likely to be an accident of these rows.
    let most = tried.iter().map(|(f1, _)| *f1).fold(0.0, f64::max);
    tried.retain(|(f1, _)| *f1 >= most - if scope.truth.is_some() { 0.0005 } else { 0.002 });
    tried.get(tried.len() / 2).map_or(lowest, |(_, threshold)| *threshold)
}

/// How many of the pairs that count lie within one set.
fn found_pairs(sets: &UnionFind, scope: &Scope, rows: usize) -> f64 {
    let within = |range: std::ops::Range<u32>| {
        let mut sizes = vec![0u32; rows];
        let known = range.filter(|row| scope.truth.as_ref().is_none_or(|truth| truth[*row as usize] != UNLINKED));
        let earlier_partners = |row: u32| {
            let size = &mut sizes[sets.find(row) as usize];
            f64::from(std::mem::replace(size, *size + 1))
        };
        known.map(earlier_partners).sum::<f64>()
    };
    let ends = scope.across.iter().flatten();
    within(0..rows as u32)
        - [&0].into_iter().chain(ends.clone()).zip(ends).map(|(start, end)| within(*start..*end)).sum::<f64>()
}

/// Why the matches that were learned should not be believed, if they should not.
pub fn doubt(
    weighed: &Weighed,
    threshold: f64,
    mixture: &Mixture,
    sample: &Sample,
    chances: &[f64],
    is_taught: bool,
) -> Option<&'static str> {
    let is_found = Vec::from_iter(
        sample.patterns.iter().map(|pattern| f64::from(weighed.score(&pattern.agreements) >= threshold)),
    );
    let (found, right) = (sample.count(|at, _| is_found[at]), sample.count(|at, _| is_found[at] * chances[at]));
    if right < if is_taught { 0.5 } else { FEWEST_MATCHES } {
        return Some("hardly any rows agree on more than chance would give");
    }
    if is_taught {
        return None;
    }
    if 2.0 * right < 0.5 * (found + mixture.matches) {
        return Some("the rows that are most alike cannot be told from the rest");
    }
    // Each column counts by how rarely it agrees by chance, so that a zip and its city cannot outweigh the names.
    let (mut agreed, mut all) = (0.0, 0.0);
    for (others, matches) in
        mixture.shares.iter().filter_map(|shares| Some((shares.first()?[0], 1.0 - shares.last()?[1])))
    {
        let bits = -others.log2().max(-(sample.rows as f64).log2());
        (agreed, all) = (agreed + bits * matches, all + bits);
    }
    (agreed < 0.4 * all)
        .then_some("the rows that are most alike share a few columns, such as a place, and differ in most")
}
