//! The filter for `table`, and for values that are similar only to themselves: a probe looks up its
//! own value and those that are listed with it.

use rayon::prelude::*;

use crate::base::value::ValueRef;
use crate::memory::join::link::blocks::Block;
use crate::memory::join::link::search::{BlockSearch, Candidates, PARALLEL_FROM, Probing, WORK_OF_A_PAIR, one_by_one};
use crate::memory::join::sides::Sides;

pub fn search(search: &BlockSearch<'_>, block: Block<'_>) {
    if block.pairs() == 0 {
        return;
    }
    let driver = search.driver;
    let mut targets: Vec<(ValueRef<'_>, u32)> = block.left.iter().map(|node| (driver.value(*node), *node)).collect();
    targets.par_sort_unstable();
    let target_nodes: Vec<u32> = targets.iter().map(|(_, node)| *node).collect();
    let probe_nodes = block.right.unwrap_or(&target_nodes);

    let find = |probe: usize, candidates: &mut Candidates| {
        let value = driver.value(probe_nodes[probe]);
        let targets = if block.is_self_join() { &targets[..probe] } else { &targets[..] };
        for wanted in std::iter::once(value).chain(driver.comparator.listed_with(value)) {
            let start = targets.partition_point(|(target, _)| *target < wanted);
            let count = targets[start..].iter().take_while(|(target, _)| *target == wanted).count();
            candidates.add_all(probe, start..start + count);
        }
    };
    search.probe(Probing {
        probes: 0..probe_nodes.len(),
        probe_nodes,
        target_nodes: &target_nodes,
        indexes_per_probe: 1,
        find: one_by_one(find),
        verify: |_, _| true,
        work_of_verifying: WORK_OF_A_PAIR,
    });
}

/// Pairs each node with what `read` makes of its value, such as a number. The values that it cannot read are similar
/// only to identical ones, so their nodes are matched here and left out.
pub fn read_or_match<'a, T: Send>(
    search: &BlockSearch<'a>,
    block: Block<'_>,
    read: impl Fn(ValueRef<'a>) -> Option<T> + Sync,
) -> Sides<Vec<(T, u32)>> {
    let read_chunk = |nodes: &[u32]| {
        let mut readings = Vec::with_capacity(nodes.len());
        let mut unreadable = Vec::new();
        search.driver.each_value(nodes, |node, value| match read(value) {
            Some(reading) => readings.push((reading, node)),
            None => unreadable.push(node),
        });
        (readings, unreadable)
    };
    let sides = block.map(|nodes| {
        if nodes.len() < PARALLEL_FROM {
            return read_chunk(nodes);
        }
        let (readings, unreadable): (Vec<_>, Vec<_>) = nodes.par_chunks(PARALLEL_FROM).map(read_chunk).unzip();
        (readings.into_iter().flatten().collect(), unreadable.concat())
    });
    self::search(search, sides.as_ref().map(|(_, unreadable)| unreadable.as_slice()));
    sides.map(|(readings, _)| readings)
}
