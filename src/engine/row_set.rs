//! Rows without repeats, numbered in the order in which they first came.
//!
//! Rows that come in ascending order, as they do when a query returns a table's id first, cannot
//! repeat. So the hash index is built only when one breaks that order.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::base::column::Column;
use crate::base::value::ValueRef;

pub struct RowSet {
    width: usize,
    rows: usize,
    /// Row after row.
    cells: Column,
    /// It is `None` for as long as the rows ascend.
    index: Option<HashTable<IndexEntry>>,
    hasher: RandomState,
}

/// A row's position, with enough of its hash to grow the table without reading the row.
struct IndexEntry {
    position: u32,
    hash: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Inserted {
    pub position: usize,
    pub is_new: bool,
}

/// Spreads a short hash over the bits that the table looks at.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

fn add_to_index(index: &mut HashTable<IndexEntry>, position: usize, hash: u32) {
    index.insert_unique(widened(hash), IndexEntry { position: position as u32, hash }, |entry| widened(entry.hash));
}

impl RowSet {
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

    pub fn position(&self, row: &[ValueRef<'_>]) -> Option<usize> {
        match &self.index {
            Some(index) => self.look_up(index, row, self.hash(row.iter().copied())),
            None => self.binary_search(row),
        }
    }

    #[inline]
    pub fn insert(&mut self, row: &[ValueRef<'_>]) -> Inserted {
        if self.index.is_none() && self.rows > 0 {
            let last = self.rows - 1;
            match self.compare(last, row) {
                Ordering::Less => {}
                Ordering::Equal => return Inserted { position: last, is_new: false },
                Ordering::Greater => self.build_index(),
            }
        }
        let mut hash = 0;
        if let Some(index) = &self.index {
            hash = self.hash(row.iter().copied());
            if let Some(position) = self.look_up(index, row, hash) {
                return Inserted { position, is_new: false };
            }
        }

        let position = self.rows;
        if let Some(index) = &mut self.index {
            add_to_index(index, position, hash);
        }
        for value in row {
            self.cells.push(*value);
        }
        self.rows += 1;
        Inserted { position, is_new: true }
    }

    #[inline]
    fn compare(&self, position: usize, row: &[ValueRef<'_>]) -> Ordering {
        self.row(position).cmp(row.iter().copied())
    }

    #[inline]
    fn hash<'v>(&self, row: impl Iterator<Item = ValueRef<'v>>) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        for value in row {
            value.hash(&mut hasher);
        }
        hasher.finish() as u32
    }

    #[inline]
    fn look_up(&self, index: &HashTable<IndexEntry>, row: &[ValueRef<'_>], hash: u32) -> Option<usize> {
        let is_same_row = |entry: &IndexEntry| entry.hash == hash && self.compare(entry.position as usize, row).is_eq();
        index.find(widened(hash), is_same_row).map(|entry| entry.position as usize)
    }

    fn binary_search(&self, row: &[ValueRef<'_>]) -> Option<usize> {
        let mut remaining = 0..self.rows;
        while !remaining.is_empty() {
            let middle = remaining.start.midpoint(remaining.end);
            match self.compare(middle, row) {
                Ordering::Less => remaining.start = middle + 1,
                Ordering::Greater => remaining.end = middle,
                Ordering::Equal => return Some(middle),
            }
        }
        None
    }

    #[cold]
    fn build_index(&mut self) {
        let mut index = HashTable::with_capacity(self.rows);
        for position in 0..self.rows {
            add_to_index(&mut index, position, self.hash(self.row(position)));
        }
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
            let mut set = RowSet::new(2);
            let mut list = Vec::new();
            for row in &rows {
                let known = list.iter().position(|earlier| earlier == row);
                let expected = Inserted { position: known.unwrap_or(list.len()), is_new: known.is_none() };
                prop_assert_eq!(set.insert(&row.map(ValueRef::Integer)), expected);
                if known.is_none() {
                    list.push(*row);
                }
                for probe in &rows {
                    let as_reals = probe.map(|number| ValueRef::Real(number as f64));
                    prop_assert_eq!(set.position(&as_reals), list.iter().position(|earlier| earlier == probe));
                }
            }
        }
    }
}
