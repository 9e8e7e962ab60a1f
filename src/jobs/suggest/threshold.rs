//! Where to cut the score, and whether to trust it at all.

use super::mixture::Mixture;
use super::pairs::Sample;
use super::weighing::{Weighed, rounded};
use crate::base::error::Result;

const LOWEST: f64 = 0.5;
/// Fewer matches than this can be coincidence.
const FEWEST_MATCHES: f64 = 3.0;

/// A wrong match always joins two groups, but a right one in a large group is likely to be implied by others. So
/// the odds that a pair needs grow with the number of partners that a row has.
pub fn for_chains(weighed: &Weighed, mixture: &Mixture, sample: &Sample) -> f64 {
    let partners = 2.0 * mixture.matches / sample.rows as f64;
    rounded(weighed.even + (1.0 + partners).log2()).max(LOWEST)
}

/// The threshold near `start` with the best `f1`, and that figure.
pub fn tuned(start: f64, f1: impl Fn(f64) -> Result<f64>) -> Result<(f64, f64)> {
    let mut tried = vec![(start, f1(start)?)];
    let mut best = tried[0];
    for step in [2.0, 1.0, 0.5] {
        while let Some(next) = [best.0 + step, best.0 - step]
            .into_iter()
            .find(|next| *next >= LOWEST && tried.iter().all(|(known, _)| known != next))
        {
            let figure = f1(next)?;
            tried.push((next, figure));
            best = if figure > best.1 { (next, figure) } else { best };
        }
    }
    Ok(best)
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
    if 2.0 * right < 0.5 * (found + mixture.matches) && !is_taught {
        return Some("the rows that are most alike cannot be told from the rest");
    }
    None
}
