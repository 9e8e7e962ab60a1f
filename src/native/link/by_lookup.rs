//! The filter for `table`, and for values that are similar only to themselves: a probe looks up its
//! own value and those that are listed with it.

use rayon::prelude::*;

use super::search::{PARALLEL_FROM, Probing, Search, Sides};
use crate::base::value::ValueRef;

pub fn search(search: &Search<'_>, block: Sides<&[u32]>) {
    let driver = search.driver;
    let mut targets: Vec<(ValueRef<'_>, u32)> = block.left.iter().map(|node| (driver.value(*node), *node)).collect();
    targets.par_sort_unstable();
    let target_nodes: Vec<u32> = targets.iter().map(|(_, node)| *node).collect();
    let probe_nodes = block.right.unwrap_or(&target_nodes);
    let candidates = |probe: usize, found: &mut Vec<u32>| {
        let value = driver.value(probe_nodes[probe]);
        let targets = if block.right.is_some() { &targets } else { &targets[..probe] };
        for wanted in [&value].into_iter().chain(driver.partners.get(&value).into_iter().flatten()) {
            let start = targets.partition_point(|(value, _)| value < wanted);
            let equal = targets[start..].iter().take_while(|(value, _)| value == wanted);
            found.extend((start as u32..).zip(equal).map(|(target, _)| target));
        }
        found.len()
    };
    let (probes, verify) = (0..probe_nodes.len(), |_, _| true);
    search.probe(Probing { probes, probe_nodes, target_nodes: &target_nodes, rounds: 1, candidates, verify });
}

/// Pairs each node with what `read` makes of its value. The nodes that it cannot read are similar
/// only to identical ones, so they are matched here and left out.
pub fn readable<'a, T: Send>(
    search: &Search<'a>,
    block: Sides<&[u32]>,
    read: impl Fn(ValueRef<'a>) -> Option<T> + Sync,
) -> Sides<Vec<(T, u32)>> {
    let read_node = |node: &u32| Some((read(search.driver.value(*node))?, *node));
    let read_all = |nodes: &[u32]| -> Vec<(T, u32)> {
        if nodes.len() < PARALLEL_FROM {
            nodes.iter().filter_map(read_node).collect()
        } else {
            nodes.par_iter().filter_map(read_node).collect()
        }
    };
    let known = block.map(read_all);
    let rest = |nodes: &[u32], known: &[(T, u32)]| -> Vec<u32> {
        let mut known = known.iter().peekable();
        nodes.iter().copied().filter(|node| known.next_if(|(_, read)| read == node).is_none()).collect()
    };
    let left = rest(block.left, &known.left);
    if !left.is_empty() {
        let right = block.right.zip(known.right.as_deref()).map(|(nodes, known)| rest(nodes, known));
        self::search(search, Sides { left: &left, right: right.as_deref() });
    }
    known
}
