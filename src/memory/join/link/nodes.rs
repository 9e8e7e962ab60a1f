//! Rows that no comparison can tell apart, collapsed into one node each.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::RandomState;

use super::operands::{Operands, Values};
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;
use crate::memory::join::intern::{Interned, Items, UNLINKED, intern};
use crate::similarity::score_bounds::ScoreBounds;

/// Each row's node, or `UNLINKED` if it lacks a value that it needs.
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
            let [columns, optional] = [true, false].map(|is_required| {
                let mut columns: Vec<_> = operands
                    .iter()
                    .filter(|own| own.is_required() == is_required)
                    .map(|own| own.side(is_right))
                    .collect();
                columns.dedup_by(|a, b| std::ptr::eq(*a, *b));
                columns
            });
            intern(&Rows { count: rows(is_right), columns, optional, state: RandomState::default() })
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

    /// For a symmetric matcher. A value that is there is always similar to itself.
    pub(super) fn matches_itself(&self, operands: &[Operands<'_>], scores: &[(usize, ScoreBounds)], node: u32) -> bool {
        let row = self.first_rows[node as usize] as usize;
        let is_similar = |position: usize| operands[position].side(false).present(row).map(|_| true);
        operands.iter().enumerate().all(|(position, own)| own.demand.is_met(is_similar(position)))
            && scores.iter().all(|(first, weights)| weights.is_reached(|at| is_similar(first + at)))
    }

    #[inline]
    pub(super) fn is_right(&self, node: u32) -> bool {
        self.first_right.is_some_and(|first| node >= first)
    }

    #[inline(always)]
    pub(super) fn value<'a>(&self, operands: &'a Operands<'a>, node: u32) -> ValueRef<'a> {
        operands.side(self.is_right(node)).get(self.first_rows[node as usize] as usize)
    }
}

/// Text is the usual case, and is worth keeping apart from the code for numbers.
#[inline(always)]
pub(super) fn feed(hasher: &mut impl Hasher, value: ValueRef<'_>) {
    match value {
        ValueRef::Text(bytes) => hasher.write(bytes),
        other => other.hash(hasher),
    }
}

/// The rows of one side, as tuples of all their compared values.
struct Rows<'a> {
    count: usize,
    columns: Vec<&'a Values<'a>>,
    /// Those in which a row may lack a value and still match.
    optional: Vec<&'a Values<'a>>,
    state: RandomState,
}

impl Items for Rows<'_> {
    fn count(&self) -> usize {
        self.count
    }

    #[inline]
    fn hash(&self, row: usize) -> Option<u64> {
        let mut hasher = self.state.build_hasher();
        for column in &self.columns {
            feed(&mut hasher, column.present(row)?);
        }
        self.optional.iter().for_each(|column| feed(&mut hasher, column.present(row).unwrap_or(ValueRef::Null)));
        Some(hasher.finish())
    }

    #[inline]
    fn same(&self, a: usize, b: usize) -> bool {
        self.columns.iter().all(|column| column.get(a) == column.get(b))
            && self.optional.iter().all(|column| column.present(a) == column.present(b))
    }

    fn prefetch(&self, rows: &[u32]) {
        self.columns.iter().for_each(|column| column.prefetch(rows.iter().map(|row| *row as usize)));
    }
}
