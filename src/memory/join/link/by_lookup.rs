//! The filter for `table`, and for values that are similar only to themselves: a probe looks up its
//! own value and those that are listed with it.

use rayon::prelude::*;

use super::search::{BlockSearch, Found, PARALLEL_FROM, Probing, WORK_OF_A_PAIR, one_by_one};
use super::sides::Sides;
use crate::base::value::ValueRef;

pub fn search(search: &BlockSearch<'_>, block: Sides<&[u32]>) {
    if block.pairs() == 0 {
        return;
    }
    let driver = search.driver;
    let mut targets: Vec<(ValueRef<'_>, u32)> = block.left.iter().map(|node| (driver.value(*node), *node)).collect();
    targets.par_sort_unstable();
    let target_nodes: Vec<u32> = targets.iter().map(|(_, node)| *node).collect();
    let probe_nodes = block.right.unwrap_or(&target_nodes);
    let candidates = |probe: usize, found: &mut Found| {
        let value = driver.value(probe_nodes[probe]);
        let targets = if block.right.is_some() { &targets } else { &targets[..probe] };
        for wanted in [&value].into_iter().chain(driver.partners.get(&value).into_iter().flatten()) {
            let start = targets.partition_point(|(value, _)| value < wanted);
            let equal = targets[start..].iter().take_while(|(value, _)| value == wanted);
            let count = equal.count();
            found.add_all(probe, start..start + count);
        }
    };
    let (probes, candidates, verify) = (0..probe_nodes.len(), one_by_one(candidates), |_, _| true);
    search.probe(Probing {
        probes,
        probe_nodes,
        target_nodes: &target_nodes,
        rounds: 1,
        candidates,
        verify,
        work_of_verifying: WORK_OF_A_PAIR,
    });
}

/// Pairs each node with what `read` makes of its value. The nodes that it cannot read are similar
/// only to identical ones, so they are matched here and left out.
pub fn readable<'a, T: Send>(
    search: &BlockSearch<'a>,
    block: Sides<&[u32]>,
    read: impl Fn(ValueRef<'a>) -> Option<T> + Sync,
) -> Sides<Vec<(T, u32)>> {
    let read_some = |nodes: &[u32]| {
        let (mut known, mut unknown) = (Vec::with_capacity(nodes.len()), Vec::new());
        search.driver.each_value(nodes, |node, value| match read(value) {
            Some(reading) => known.push((reading, node)),
            None => unknown.push(node),
        });
        (known, unknown)
    };
    let sides = block.map(|nodes| {
        if nodes.len() < PARALLEL_FROM {
            return read_some(nodes);
        }
        let (known, unknown): (Vec<_>, Vec<_>) = nodes.par_chunks(PARALLEL_FROM).map(read_some).unzip();
        (known.into_iter().flatten().collect(), unknown.concat())
    });
    self::search(search, sides.as_ref().map(|(_, unknown)| &unknown[..]));
    sides.map(|(known, _)| known)
}
