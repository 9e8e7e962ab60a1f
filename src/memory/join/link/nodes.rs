//! Rows that no condition can tell apart, collapsed into one node each.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::RandomState;

use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;
use crate::memory::join::intern::{Interned, Items, UNLINKED, intern};
use crate::memory::join::scorer::{Comparison, Scorer, Values};
use crate::memory::join::sides::Side;
use crate::similarity::score::Role;

/// Each row's node, or `UNLINKED` if it lacks a required value.
///
/// Nodes are numbered below `count` in the order of their first rows, left before right. No node
/// has rows on both sides.
pub struct Nodes {
    pub left: Vec<u32>,
    /// Empty in a self-join.
    pub right: Vec<u32>,
    pub count: u32,
    /// Each node's first row, in the table of its own side.
    pub first_rows: Vec<u32>,
    /// The least right node. Absent in a self-join.
    pub first_right: Option<u32>,
}

impl Nodes {
    pub fn new(scorer: &Scorer) -> Result<Self> {
        let right_rows = if scorer.is_self_join() { 0 } else { scorer.rows(Side::Right) };
        if scorer.rows(Side::Left) + right_rows >= UNLINKED as usize {
            return Err(Error::input(format!("a rule can compare {} rows at most", UNLINKED - 1)));
        }
        let Interned { ids: left, firsts: mut first_rows } = intern(&ComparedRows::new(scorer, Side::Left));
        let mut right = Vec::new();
        let mut first_right = None;
        if !scorer.is_self_join() {
            let left_nodes = first_rows.len() as u32;
            let Interned { ids, firsts } = intern(&ComparedRows::new(scorer, Side::Right));
            // Saturating leaves `UNLINKED` as it is.
            right = ids.into_iter().map(|node| node.saturating_add(left_nodes)).collect();
            first_rows.extend(firsts);
            first_right = Some(left_nodes);
        }
        Ok(Self { left, right, count: first_rows.len() as u32, first_rows, first_right })
    }

    /// How many rows each node has.
    pub fn sizes(&self) -> Vec<u32> {
        let mut sizes = vec![0; self.count as usize];
        for &node in self.left.iter().chain(&self.right) {
            if node != UNLINKED {
                sizes[node as usize] += 1;
            }
        }
        sizes
    }

    #[inline]
    pub fn side_of(&self, node: u32) -> Side {
        if self.first_right.is_some_and(|first| node >= first) { Side::Right } else { Side::Left }
    }

    #[inline(always)]
    pub(super) fn value<'a>(&self, comparison: &'a Comparison, node: u32) -> ValueRef<'a> {
        comparison.values(self.side_of(node)).get(self.first_rows[node as usize] as usize)
    }
}

/// Text is the usual case, and is worth keeping apart from the code for numbers.
#[inline(always)]
pub(super) fn hash_value(hasher: &mut impl Hasher, value: ValueRef<'_>) {
    match value {
        ValueRef::Text(bytes) => hasher.write(bytes),
        other => other.hash(hasher),
    }
}

/// The rows of one side, as tuples of all their compared values.
struct ComparedRows<'a> {
    count: usize,
    required: Vec<&'a Values>,
    /// The columns in which a row may lack a value and still match.
    optional: Vec<&'a Values>,
    state: RandomState,
}

impl<'a> ComparedRows<'a> {
    fn new(scorer: &'a Scorer, side: Side) -> Self {
        let mut required = Vec::new();
        let mut optional = Vec::new();
        for comparison in &scorer.comparisons {
            let columns: &mut Vec<&Values> =
                if comparison.role == Role::Required { &mut required } else { &mut optional };
            let values = comparison.values(side);
            if !columns.iter().any(|known| std::ptr::eq(*known, values)) {
                columns.push(values);
            }
        }
        Self { count: scorer.rows(side), required, optional, state: RandomState::default() }
    }
}

impl Items for ComparedRows<'_> {
    fn count(&self) -> usize {
        self.count
    }

    #[inline]
    fn hash(&self, row: usize) -> Option<u64> {
        let mut hasher = self.state.build_hasher();
        for column in &self.required {
            hash_value(&mut hasher, column.present(row)?);
        }
        for column in &self.optional {
            hash_value(&mut hasher, column.present(row).unwrap_or(ValueRef::Null));
        }
        Some(hasher.finish())
    }

    #[inline]
    fn same(&self, a: usize, b: usize) -> bool {
        self.required.iter().all(|column| column.get(a) == column.get(b))
            && self.optional.iter().all(|column| column.present(a) == column.present(b))
    }

    fn prefetch(&self, rows: &[u32]) {
        for column in &self.required {
            column.prefetch(rows.iter().map(|row| *row as usize));
        }
    }
}
