//! The filter for numbers and dates: once they are sorted, a probe's matches are one run of targets.

use rayon::prelude::*;

use super::by_lookup::readable;
use super::search::{BlockSearch, Probing, WORK_OF_A_PAIR, one_by_one};
use super::sides::Sides;
use crate::similarity::numbers::Decimal;

pub fn search(search: &BlockSearch<'_>, block: Sides<&[u32]>, reach: Decimal) {
    let sorted = |mut points: Vec<(Decimal, u32)>| -> (Vec<Decimal>, Vec<u32>) {
        points.par_sort_unstable();
        points.into_iter().unzip()
    };
    let sides = readable(search, block, |value| search.driver.measure.point(value).ok().flatten()).map(sorted);
    let (targets, target_nodes) = &sides.left;
    let (points, probe_nodes) = sides.right.as_ref().unwrap_or(&sides.left);

    let (mut start, mut end) = (0, 0);
    let mut runs = Vec::with_capacity(points.len());
    for (probe, point) in points.iter().enumerate() {
        start += targets[start..].iter().take_while(|target| point.exceeds(**target, reach)).count();
        // The previous probe connects all of its run, so one member of the overlap stands for the rest.
        let first = if search.needs_only_connection() { start.max(end.max(1) - 1) } else { start };
        end = match sides.right {
            Some(_) => end + targets[end..].iter().take_while(|target| !target.exceeds(*point, reach)).count(),
            None => probe,
        };
        runs.push(first as u32..end as u32);
    }
    let candidates =
        one_by_one(|probe, found| found.add_all(probe, runs[probe].start as usize..runs[probe].end as usize));
    let (probes, verify) = (0..points.len(), |_, _| true);
    search.probe(Probing {
        probes,
        probe_nodes,
        target_nodes,
        rounds: 1,
        candidates,
        verify,
        work_of_verifying: WORK_OF_A_PAIR,
    });
}
