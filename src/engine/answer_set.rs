//! Rows without repeats, in the order in which they first came.
//!
//! Rows that come in ascending order, as they do when a query returns a table's id first, cannot
//! repeat. So the hash index is built only when one breaks that order.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::base::column::Column;
use crate::base::value::ValueRef;

pub struct AnswerSet {
    width: usize,
    rows: usize,
    /// Row after row.
    cells: Column,
    /// Each row's position, with enough of its hash to grow the table without reading the row.
    index: Option<HashTable<(u32, u32)>>,
    hasher: RandomState,
}

/// Spreads a short hash over the bits that the table looks at.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

fn enter(index: &mut HashTable<(u32, u32)>, position: usize, hash: u32) {
    index.insert_unique(widened(hash), (position as u32, hash), |(_, hash)| widened(*hash));
}

impl AnswerSet {
    pub fn new(width: usize) -> Self {
        Self { width, rows: 0, cells: Column::default(), index: None, hasher: RandomState::default() }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> ValueRef<'_> {
        self.cells.get(row * self.width + column)
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = ValueRef<'_>> {
        (0..self.width).map(move |column| self.get(row, column))
    }

    #[inline]
    fn compare(&self, position: usize, row: &[ValueRef<'_>]) -> Ordering {
        self.row(position).cmp(row.iter().copied())
    }

    #[inline]
    fn hash<'v>(&self, row: impl Iterator<Item = ValueRef<'v>>) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        row.for_each(|value| value.hash(&mut hasher));
        hasher.finish() as u32
    }

    #[inline]
    fn find(&self, index: &HashTable<(u32, u32)>, row: &[ValueRef<'_>], hash: u32) -> Option<usize> {
        let is_it = |(position, own): &(u32, u32)| *own == hash && self.compare(*position as usize, row).is_eq();
        index.find(widened(hash), is_it).map(|(position, _)| *position as usize)
    }

    pub fn position(&self, row: &[ValueRef<'_>]) -> Option<usize> {
        if let Some(index) = &self.index {
            return self.find(index, row, self.hash(row.iter().copied()));
        }
        let (mut low, mut high) = (0, self.rows);
        while low < high {
            let middle = low.midpoint(high);
            match self.compare(middle, row) {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => return Some(middle),
            }
        }
        None
    }

    /// The row's position, and whether it is new.
    #[inline]
    pub fn insert(&mut self, row: &[ValueRef<'_>]) -> (usize, bool) {
        if self.index.is_none() && self.rows > 0 {
            match self.compare(self.rows - 1, row) {
                Ordering::Less => {}
                Ordering::Equal => return (self.rows - 1, false),
                Ordering::Greater => self.build_index(),
            }
        }
        if let Some(index) = &self.index {
            let hash = self.hash(row.iter().copied());
            if let Some(position) = self.find(index, row, hash) {
                return (position, false);
            }
            self.index.iter_mut().for_each(|index| enter(index, self.rows, hash));
        }
        row.iter().for_each(|value| self.cells.push(*value));
        self.rows += 1;
        (self.rows - 1, true)
    }

    #[cold]
    fn build_index(&mut self) {
        let mut index = HashTable::with_capacity(self.rows);
        (0..self.rows).for_each(|position| enter(&mut index, position, self.hash(self.row(position))));
        self.index = Some(index);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::seeded::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn it_behaves_like_a_list_that_is_searched(mut rows in prop::collection::vec([0..6i64, 0..3], 0..30), sorted in 0..30usize) {
            let sorted = sorted.min(rows.len());
            rows[..sorted].sort_unstable();
            let (mut set, mut list) = (AnswerSet::new(2), Vec::new());
            for row in &rows {
                let known = list.iter().position(|earlier| earlier == row);
                prop_assert_eq!(set.insert(&row.map(ValueRef::Integer)), (known.unwrap_or(list.len()), known.is_none()));
                list.extend(known.is_none().then_some(*row));
                for probe in &rows {
                    let as_reals = probe.map(|number| ValueRef::Real(number as f64));
                    prop_assert_eq!(set.position(&as_reals), list.iter().position(|earlier| earlier == probe));
                }
            }
        }
    }
}
