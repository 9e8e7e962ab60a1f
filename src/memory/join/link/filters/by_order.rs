//! The filter for numbers and dates: once they are sorted, a probe's matches are one run of targets.
//!
//! Under `within(2)`, among the targets 1, 4, 5, 6 and 9, the probe 5 matches the run 4, 5, 6. The next probe is no
//! smaller, so both ends of the run only ever move forward.

use rayon::prelude::*;

use super::by_lookup::read_or_match;
use crate::memory::join::link::blocks::Block;
use crate::memory::join::link::search::{BlockSearch, Probing, WORK_OF_A_PAIR, one_by_one};
use crate::memory::join::sides::Side;
use crate::similarity::numbers::Decimal;

/// Values in ascending order, and the node of each.
struct Sorted {
    points: Vec<Decimal>,
    nodes: Vec<u32>,
}

impl Sorted {
    fn new(mut readings: Vec<(Decimal, u32)>) -> Self {
        readings.par_sort_unstable();
        let (points, nodes) = readings.into_iter().unzip();
        Self { points, nodes }
    }
}

pub fn search(search: &BlockSearch<'_>, block: Block<'_>, reach: Decimal) {
    let measure = &search.driver.comparator.measure;
    let sides = read_or_match(search, block, |value| measure.point(value).ok().flatten()).map(Sorted::new);
    let targets = sides.get(Side::Left);
    let probes = sides.get(Side::Right);
    let may_skip_connected = search.wants_only_components() && search.driver_decides_alone();

    let mut runs = Vec::with_capacity(probes.points.len());
    let mut start = 0;
    let mut end = 0usize;
    for (probe, point) in probes.points.iter().enumerate() {
        start += targets.points[start..].iter().take_while(|target| point.exceeds(**target, reach)).count();
        // The previous probe connects all of its run, so the last member of that run stands for the rest.
        let first = if may_skip_connected { start.max(end.saturating_sub(1)) } else { start };
        if sides.is_self_join() {
            end = probe;
        } else {
            end += targets.points[end..].iter().take_while(|target| !target.exceeds(*point, reach)).count();
        }
        runs.push(first as u32..end as u32);
    }
    search.probe(Probing {
        probes: 0..probes.nodes.len(),
        probe_nodes: &probes.nodes,
        target_nodes: &targets.nodes,
        indexes_per_probe: 1,
        find: one_by_one(|probe, candidates| {
            candidates.add_all(probe, runs[probe].start as usize..runs[probe].end as usize);
        }),
        verify: |_, _| true,
        work_of_verifying: WORK_OF_A_PAIR,
    });
}
