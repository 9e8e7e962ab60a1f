//! Rows that no comparison can tell apart, collapsed into one node each.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::RandomState;

use super::operands::{Operands, Partners, Values};
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;
use crate::native::buckets::Buckets;
use crate::native::intern::{Interned, UNLINKED, intern};
use crate::similarity::Measure;

/// Each row's node, or `UNLINKED` if it has a missing value.
///
/// Nodes are numbered below `count` in the order of their first rows, left before right. No node
/// has rows on both sides.
pub struct Nodes {
    pub left: Vec<u32>,
    /// Empty when the matcher is symmetric.
    pub right: Vec<u32>,
    pub count: u32,
    /// Each node's first row, in the table of its own side.
    pub first_rows: Vec<u32>,
    /// The least right node. Absent when the matcher is symmetric.
    pub first_right: Option<u32>,
}

impl Nodes {
    pub(super) fn new(operands: &[Operands<'_>], symmetric: bool) -> Result<Self> {
        let rows = |is_right: bool| operands.first().map_or(0, |first| first.side(is_right).rows());
        if rows(false) + if symmetric { 0 } else { rows(true) } >= UNLINKED as usize {
            return Err(Error::input(format!("a rule can compare {} rows at most", UNLINKED - 1)));
        }
        let collapse = |is_right: bool| {
            let columns: Vec<&Values<'_>> = operands.iter().map(|operands| operands.side(is_right)).collect();
            intern_tuples(rows(is_right), &columns, |column, row| column.present(row), |column, row| column.get(row))
        };
        let Interned { ids: left, firsts: mut first_rows } = collapse(false);
        let first_right = (!symmetric).then_some(first_rows.len() as u32);
        let mut right = Vec::new();
        if let Some(first_right) = first_right {
            let Interned { ids, firsts } = collapse(true);
            right = ids.into_iter().map(|node| node.saturating_add(first_right)).collect();
            first_rows.extend(firsts);
        }
        Ok(Self { left, right, count: first_rows.len() as u32, first_rows, first_right })
    }

    #[inline]
    pub(super) fn value<'a>(&self, operands: &'a Operands<'a>, node: u32) -> ValueRef<'a> {
        let is_right = self.first_right.is_some_and(|first| node >= first);
        operands.side(is_right).get(self.first_rows[node as usize] as usize)
    }

    /// The nodes that agree on every equality, each list in ascending order.
    pub(super) fn blocks(&self, operands: &[Operands<'_>]) -> Buckets<u32> {
        let equalities: Vec<&Operands<'_>> = operands.iter().filter(|operands| operands.is_equality()).collect();
        if equalities.is_empty() {
            return Buckets::new(1, (0..self.count).map(|node| (0, node)));
        }
        let blocks = intern_tuples(
            self.count as usize,
            &equalities,
            |operands, node| Some(self.value(operands, node as u32)),
            |operands, node| self.value(operands, node as u32),
        );
        Buckets::new(blocks.firsts.len(), blocks.ids.iter().map(|block| *block as usize).zip(0..))
    }
}

/// `present` and `value` agree wherever `present` finds a value.
fn intern_tuples<'a, C: Sync>(
    count: usize,
    columns: &[&'a C],
    present: impl Fn(&'a C, usize) -> Option<ValueRef<'a>> + Sync,
    value: impl Fn(&'a C, usize) -> ValueRef<'a> + Sync,
) -> Interned {
    let state = RandomState::default();
    let hash = |item: usize| {
        let mut hasher = state.build_hasher();
        for column in columns {
            present(column, item)?.hash(&mut hasher);
        }
        Some(hasher.finish())
    };
    intern(count, hash, |a, b| columns.iter().all(|column| value(column, a) == value(column, b)))
}

/// A comparison other than equality, as a test on nodes.
pub struct Condition<'a> {
    pub measure: &'a Measure,
    pub partners: Partners<'a>,
    operands: &'a Operands<'a>,
    nodes: &'a Nodes,
}

impl<'a> Condition<'a> {
    pub fn new(operands: &'a Operands<'a>, nodes: &'a Nodes) -> Self {
        Self { measure: operands.measure, partners: operands.partners(), operands, nodes }
    }

    #[inline]
    pub fn value(&self, node: u32) -> ValueRef<'a> {
        self.nodes.value(self.operands, node)
    }

    pub fn holds(&self, a: u32, b: u32) -> bool {
        let (a, b) = (self.value(a), self.value(b));
        // Values on which a measure fails were refused when the operands were made.
        self.measure.holds(a, b).unwrap_or(false) || self.partners.get(&a).is_some_and(|listed| listed.contains(&b))
    }
}
