//! Rows without repeats, in the order in which they first came.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::base::column::Column;
use crate::base::value::ValueRef;

pub struct AnswerSet {
    width: usize,
    /// Row after row.
    cells: Column,
    /// Each row's position, with enough of its hash to grow the table without reading the row.
    index: HashTable<(u32, u32)>,
    hasher: RandomState,
}

/// Spreads a short hash over the bits that the table looks at.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl AnswerSet {
    pub fn new(width: usize) -> Self {
        Self { width, cells: Column::default(), index: HashTable::new(), hasher: RandomState::default() }
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    pub fn get(&self, row: usize, column: usize) -> ValueRef<'_> {
        self.cells.get(row * self.width + column)
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = ValueRef<'_>> {
        (0..self.width).map(move |column| self.get(row, column))
    }

    fn hash(&self, row: &[ValueRef<'_>]) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        row.iter().for_each(|value| value.hash(&mut hasher));
        hasher.finish() as u32
    }

    pub fn position(&self, row: &[ValueRef<'_>]) -> Option<usize> {
        let hash = self.hash(row);
        let is_it = |(position, own): &(u32, u32)| *own == hash && self.row(*position as usize).eq(row.iter().copied());
        self.index.find(widened(hash), is_it).map(|(position, _)| *position as usize)
    }

    /// The row's position, and whether it is new.
    #[inline]
    pub fn insert(&mut self, row: &[ValueRef<'_>]) -> (usize, bool) {
        let (hash, next) = (self.hash(row), self.len());
        let is_it = |(position, own): &(u32, u32)| {
            *own == hash
                && row.iter().zip(*position as usize * self.width..).all(|(value, cell)| self.cells.get(cell) == *value)
        };
        match self.index.entry(widened(hash), is_it, |(_, hash)| widened(*hash)) {
            Entry::Occupied(found) => (found.get().0 as usize, false),
            Entry::Vacant(free) => {
                free.insert((next as u32, hash));
                row.iter().for_each(|value| self.cells.push(*value));
                (next, true)
            }
        }
    }
}
