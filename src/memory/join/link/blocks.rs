//! Nodes in blocks that agree on every equality.
//!
//! The search numbers the nodes anew, block by block, so that whatever it keeps for the nodes of one
//! block lies together in memory. Within a block the order of nodes is unchanged.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use foldhash::quality::RandomState;

use super::Demand;
use super::nodes::{Nodes, feed};
use super::operands::{Operands, Partners};
use super::sides::Sides;
use crate::base::value::ValueRef;
use crate::memory::join::buckets::Buckets;
use crate::memory::join::intern::{Items, intern};
use crate::memory::join::prefetch::BATCH;
use crate::similarity::Measure;

#[derive(Clone, Copy, Default)]
struct Member {
    original: u32,
    first_row: u32,
}

pub struct Blocks<'a> {
    nodes: &'a Nodes,
    members: Buckets<Member>,
}

impl<'a> Blocks<'a> {
    pub fn new(nodes: &'a Nodes, operands: &[Operands<'_>]) -> Self {
        let equalities: Vec<&Operands<'_>> = operands.iter().filter(|operands| operands.is_equality()).collect();
        let members = (0..).zip(&nodes.first_rows).map(|(original, &first_row)| Member { original, first_row });
        let members = if equalities.is_empty() {
            Buckets::new(1, members.map(|member| (0, member)))
        } else {
            let blocks = intern(&BlockKeys { nodes, equalities, state: RandomState::default() });
            Buckets::new(blocks.firsts.len(), blocks.ids.iter().map(|block| *block as usize).zip(members))
        };
        Self { nodes, members }
    }

    pub fn count(&self) -> usize {
        self.members.count()
    }

    pub fn get(&self, block: usize) -> Range<u32> {
        self.members.places(block)
    }

    /// The number that `Nodes` gave to this node.
    #[inline]
    pub fn original(&self, node: u32) -> u32 {
        self.members.items()[node as usize].original
    }

    /// Splits nodes of one block, given in ascending order.
    pub fn sides<'b>(&self, nodes: &'b [u32]) -> Sides<&'b [u32]> {
        let (left, right) = nodes.split_at(nodes.partition_point(|node| !self.nodes.is_right(self.original(*node))));
        Sides { left, right: self.nodes.first_right.map(|_| right) }
    }
}

/// The nodes of both sides, as tuples of the values that must be equal.
struct BlockKeys<'a> {
    nodes: &'a Nodes,
    equalities: Vec<&'a Operands<'a>>,
    state: RandomState,
}

impl Items for BlockKeys<'_> {
    fn count(&self) -> usize {
        self.nodes.count as usize
    }

    #[inline]
    fn hash(&self, node: usize) -> Option<u64> {
        let mut hasher = self.state.build_hasher();
        self.equalities.iter().for_each(|operands| feed(&mut hasher, self.nodes.value(operands, node as u32)));
        Some(hasher.finish())
    }

    #[inline]
    fn same(&self, a: usize, b: usize) -> bool {
        let value = |operands, node: usize| self.nodes.value(operands, node as u32);
        self.equalities.iter().all(|operands| value(operands, a) == value(operands, b))
    }
}

/// A comparison that the blocks do not settle, as a test on nodes.
pub struct Condition<'a> {
    pub measure: &'a Measure,
    pub partners: Partners<'a>,
    operands: &'a Operands<'a>,
    blocks: &'a Blocks<'a>,
}

impl<'a> Condition<'a> {
    pub fn new(operands: &'a Operands<'a>, blocks: &'a Blocks<'a>) -> Self {
        Self { measure: operands.measure, partners: operands.partners(), operands, blocks }
    }

    #[inline]
    pub fn value(&self, node: u32) -> ValueRef<'a> {
        let Member { original, first_row } = self.blocks.members.items()[node as usize];
        self.operands.side(self.blocks.nodes.is_right(original)).get(first_row as usize)
    }

    /// For nodes that are all on one side.
    #[inline]
    pub fn each_value(&self, nodes: &[u32], mut visit: impl FnMut(u32, ValueRef<'a>)) {
        let row = |node: &u32| self.blocks.members.items()[*node as usize].first_row as usize;
        for batch in nodes.chunks(BATCH) {
            let values = self.operands.side(self.blocks.nodes.is_right(self.blocks.original(batch[0])));
            values.prefetch(batch.iter().map(row));
            batch.iter().for_each(|node| visit(*node, values.get(row(node))));
        }
    }

    /// Whether the two compare the very same normalised values.
    pub fn reads_as(&self, other: &Condition<'_>) -> bool {
        [false, true]
            .into_iter()
            .all(|is_right| std::ptr::addr_eq(self.operands.side(is_right), other.operands.side(is_right)))
    }

    pub fn demand(&self) -> Demand {
        self.operands.demand
    }

    pub fn has_value(&self, node: u32) -> bool {
        let Member { original, first_row } = self.blocks.members.items()[node as usize];
        self.operands.side(self.blocks.nodes.is_right(original)).present(first_row as usize).is_some()
    }

    pub fn holds(&self, a: u32, b: u32) -> bool {
        if self.operands.is_required() {
            return self.are_similar(a, b);
        }
        self.demand().is_met((self.has_value(a) && self.has_value(b)).then(|| self.are_similar(a, b)))
    }

    fn are_similar(&self, a: u32, b: u32) -> bool {
        let (a, b) = (self.value(a), self.value(b));
        // Values on which a measure fails were refused when the operands were made.
        self.measure.holds(a, b).unwrap_or(false) || self.partners.get(&a).is_some_and(|listed| listed.contains(&b))
    }
}
