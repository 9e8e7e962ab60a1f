//! For a block in which only `maybe` and `not` are left to decide. Those hold of most pairs, so no filter helps.
//!
//! But the components need few of those pairs. A graph search takes each node off the list of unreached ones at its
//! first match. If 1,000 nodes all match, the first reaches the other 999, and nothing is left to test.

use crate::memory::join::link::blocks::Block;
use crate::memory::join::link::search::BlockSearch;
use crate::memory::join::sides::{Side, Sides};

pub fn search(search: &BlockSearch<'_>, block: Block<'_>) {
    if !search.wants_only_components() {
        search.all_pairs(block);
        return;
    }
    let mut unreached = [block.left.to_vec(), block.right.unwrap_or_default().to_vec()];
    while let Some(seed) = unreached[Side::Left.index()].pop() {
        let mut to_follow = vec![(Side::Left, seed)];
        while let Some((side, node)) = to_follow.pop() {
            if search.must_stop() {
                return;
            }
            let partner_side = if block.is_self_join() { Side::Left } else { side.opposite() };
            unreached[partner_side.index()].retain(|&partner| {
                let is_match = search.record_if_match(node, partner);
                if is_match {
                    to_follow.push((partner_side, partner));
                }
                !is_match
            });
        }
    }
}

/// The nodes of one side, by whether they have a value under the driver.
struct Split {
    with_value: Vec<u32>,
    missing: Vec<u32>,
}

/// For a driver under `maybe`: finds the matches in which a value is missing. Returns the nodes that have a value, whose
/// matches with each other need a filter.
pub fn match_missing(search: &BlockSearch<'_>, block: Block<'_>) -> Sides<Vec<u32>> {
    let split = block.map(|nodes| {
        let (with_value, missing) = nodes.iter().partition(|node| search.driver.present(**node).is_some());
        Split { with_value, missing }
    });
    let left = &split.left;
    self::search(search, Sides { left: &left.missing, right: block.right });
    match &split.right {
        None => self::search(search, Sides::two(&left.missing, &left.with_value)),
        Some(right) => self::search(search, Sides::two(&left.with_value, &right.missing)),
    }
    split.map(|side| side.with_value)
}
