//! Nodes in blocks that agree on every required equality.
//!
//! The search numbers the nodes anew, block by block, so that whatever it keeps for the nodes of one block lies
//! together in memory. Everything below [`super::Join`] uses these numbers, and [`Blocks::original`] turns them back.
//! Within a block the order of nodes is unchanged, so its left nodes come before its right ones.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use foldhash::quality::RandomState;

use super::nodes::{Nodes, hash_value};
use crate::base::value::ValueRef;
use crate::memory::join::buckets::Buckets;
use crate::memory::join::intern::{Items, intern};
use crate::memory::join::prefetch::BATCH;
use crate::memory::join::scorer::{Comparator, Comparison, Scorer, Values};
use crate::memory::join::sides::{Side, Sides};
use crate::similarity::score::{Outcome, Qualifier, Role};

/// The nodes among which matches are sought: all of one block, or some of them.
pub type Block<'a> = Sides<&'a [u32]>;

impl Block<'_> {
    pub fn pairs(self) -> u64 {
        let left = self.left.len() as u64;
        match self.right {
            Some(right) => left * right.len() as u64,
            None => left * left.saturating_sub(1) / 2,
        }
    }
}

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
    pub fn new(nodes: &'a Nodes, scorer: &Scorer) -> Self {
        let keys: Vec<&Comparison> = scorer.comparisons.iter().filter(|each| each.is_blocking_key()).collect();
        let members = (0..).zip(&nodes.first_rows).map(|(original, &first_row)| Member { original, first_row });
        let members = if keys.is_empty() {
            Buckets::new(1, members.map(|member| (0, member)))
        } else {
            let blocks = intern(&BlockingKeys { nodes, keys, state: RandomState::default() });
            Buckets::new(blocks.firsts.len(), blocks.ids.iter().map(|block| *block as usize).zip(members))
        };
        Self { nodes, members }
    }

    pub fn count(&self) -> usize {
        self.members.count()
    }

    pub fn node_count(&self) -> usize {
        self.nodes.count as usize
    }

    /// The nodes of a block.
    pub fn get(&self, block: usize) -> Range<u32> {
        self.members.places(block)
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<u32>> {
        (0..self.count()).map(|block| self.get(block))
    }

    pub fn largest(&self) -> Range<u32> {
        self.iter().max_by_key(|block| block.len()).unwrap_or_default()
    }

    /// The number that `Nodes` gave to this node.
    #[inline]
    pub fn original(&self, node: u32) -> u32 {
        self.members.items()[node as usize].original
    }

    /// Splits nodes of one block, given in ascending order, into its sides.
    pub fn sides<'b>(&self, nodes: &'b [u32]) -> Block<'b> {
        if self.nodes.first_right.is_none() {
            return Sides::one(nodes);
        }
        let left_count = nodes.partition_point(|node| self.nodes.side_of(self.original(*node)) == Side::Left);
        let (left, right) = nodes.split_at(left_count);
        Sides::two(left, right)
    }
}

/// The nodes of both sides, as tuples of the values that must be equal.
struct BlockingKeys<'a> {
    nodes: &'a Nodes,
    keys: Vec<&'a Comparison>,
    state: RandomState,
}

impl Items for BlockingKeys<'_> {
    fn count(&self) -> usize {
        self.nodes.count as usize
    }

    #[inline]
    fn hash(&self, node: usize) -> Option<u64> {
        let mut hasher = self.state.build_hasher();
        for key in &self.keys {
            hash_value(&mut hasher, self.nodes.value(key, node as u32));
        }
        Some(hasher.finish())
    }

    #[inline]
    fn same(&self, a: usize, b: usize) -> bool {
        self.keys.iter().all(|key| self.nodes.value(key, a as u32) == self.nodes.value(key, b as u32))
    }
}

/// One of the scorer's comparisons, asked about nodes instead of rows.
#[derive(Clone, Copy)]
pub struct NodeComparison<'a> {
    pub comparator: &'a Comparator,
    /// What its matches must meet. A scored condition drives a search only for the pairs that are similar under it.
    pub qualifier: Qualifier,
    comparison: &'a Comparison,
    blocks: &'a Blocks<'a>,
}

impl<'a> NodeComparison<'a> {
    pub fn new(comparison: &'a Comparison, blocks: &'a Blocks<'a>) -> Self {
        let qualifier = match comparison.role {
            Role::Checked(qualifier) => qualifier,
            Role::Required | Role::Scored => Qualifier::Plain,
        };
        Self { comparator: &comparison.comparator, qualifier, comparison, blocks }
    }

    /// The column that has the node's value, and its row there.
    #[inline(always)]
    fn locate(&self, node: u32) -> (&'a Values, usize) {
        let Member { original, first_row } = self.blocks.members.items()[node as usize];
        (self.comparison.values(self.blocks.nodes.side_of(original)), first_row as usize)
    }

    /// For a node that has a value.
    #[inline]
    pub fn value(&self, node: u32) -> ValueRef<'a> {
        let (values, row) = self.locate(node);
        values.get(row)
    }

    #[inline]
    pub fn present(&self, node: u32) -> Option<ValueRef<'a>> {
        let (values, row) = self.locate(node);
        values.present(row)
    }

    /// For nodes that have values, and are all on one side. It is faster than reading them one by one.
    #[inline]
    pub fn each_value(&self, nodes: &[u32], mut visit: impl FnMut(u32, ValueRef<'a>)) {
        let row_of = |node: &u32| self.blocks.members.items()[*node as usize].first_row as usize;
        for batch in nodes.chunks(BATCH) {
            let (values, _) = self.locate(batch[0]);
            values.prefetch(batch.iter().map(row_of));
            for node in batch {
                visit(*node, values.get(row_of(node)));
            }
        }
    }

    /// Under a plain qualifier both nodes must have a value, which saves looking.
    pub fn is_met(&self, a: u32, b: u32) -> bool {
        if self.qualifier == Qualifier::Plain {
            return self.comparator.are_similar(self.value(a), self.value(b));
        }
        let outcome = match (self.present(a), self.present(b)) {
            (Some(a), Some(b)) => Outcome::of_present(self.comparator.are_similar(a, b)),
            _ => Outcome::Missing,
        };
        self.qualifier.accepts(outcome)
    }
}
