//! For a block in which only `maybe` and `not` are left to decide. Those hold of most pairs, so no filter helps.
//! But a breadth-first search that drops each node it reaches looks at few of the pairs that match.

use super::search::BlockSearch;
use super::sides::Sides;

pub fn search(search: &BlockSearch<'_>, block: Sides<&[u32]>) {
    if !search.only_links() {
        return search.all_pairs(block);
    }
    let mut unreached = [block.left.to_vec(), block.right.unwrap_or_default().to_vec()];
    let opposite = |side: usize| if block.right.is_some() { 1 - side } else { 0 };
    while let Some(seed) = unreached[0].pop() {
        let mut reached = vec![(0, seed)];
        while let Some((side, node)) = reached.pop().filter(|_| !search.must_stop()) {
            unreached[opposite(side)].retain(|other| {
                let is_match = search.link_if_match(node, *other);
                reached.extend(is_match.then_some((opposite(side), *other)));
                !is_match
            });
        }
    }
}

/// The nodes that have a value under the driver, a `maybe`, and so need a filter. The others are matched here.
pub fn without_missing(search: &BlockSearch<'_>, block: Sides<&[u32]>) -> Sides<Vec<u32>> {
    let split = block.map(|nodes| nodes.iter().partition::<Vec<u32>, _>(|node| search.driver.has_value(**node)));
    match &split.right {
        None => {
            self::search(search, Sides { left: &split.left.1, right: None });
            self::search(search, Sides { left: &split.left.1, right: Some(&split.left.0) });
        }
        Some((_, missing)) => {
            self::search(search, Sides { left: &split.left.1, right: block.right });
            self::search(search, Sides { left: &split.left.0, right: Some(missing) });
        }
    }
    split.map(|(present, _)| present)
}
