//! Types the values of a query, by finding each in the columns that it was passed through from.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::Field;
use fixedbitset::FixedBitSet;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::gather::{Gatherer, Position};
use super::{Role, Source, plain_stretch};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::io::output::{Holder, Kind, PlainTyping, Typing};

pub struct Lookup {
    sources: Vec<Source>,
    cells: SourceCells,
    /// The first position of each distinct value. It is filled when the first value is sought.
    index: HashTable<u32>,
    hasher: RandomState,
    used: FixedBitSet,
    /// The positions of values that stand for several stored ones, as a real may for two long decimals.
    ambiguous: FixedBitSet,
    /// For a column that cannot keep its type.
    plain: PlainTyping,
    gatherer: Option<Gatherer>,
    watch: Watch,
}

/// The sources' cells as the query sees them, and after those the values that are in no source.
struct SourceCells {
    given: Vec<Arc<Column>>,
    others: Column,
}

impl SourceCells {
    fn locate(&self, position: u32) -> (&Column, usize) {
        let mut row = position as usize;
        for cells in &self.given {
            if row < cells.len() {
                return (cells, row);
            }
            row -= cells.len();
        }
        (&self.others, row)
    }

    fn get(&self, position: u32) -> ValueRef<'_> {
        let (cells, row) = self.locate(position);
        cells.get(row)
    }

    fn len(&self) -> usize {
        self.given.iter().map(|cells| cells.len()).sum::<usize>() + self.others.len()
    }
}

impl Lookup {
    /// Each source comes with its cells. The column's own must come first.
    pub fn new(sources: Vec<(Source, Arc<Column>)>, expected: Kind, watch: &Watch) -> Self {
        let (sources, given) = sources.into_iter().unzip();
        Self {
            sources,
            cells: SourceCells { given, others: Column::default() },
            index: HashTable::new(),
            hasher: RandomState::default(),
            used: FixedBitSet::new(),
            ambiguous: FixedBitSet::new(),
            plain: PlainTyping::expecting(expected),
            gatherer: None,
            watch: watch.clone(),
        }
    }

    /// Enters a position, unless an earlier one has its value.
    fn enter(&mut self, position: u32) {
        let Self { cells, hasher, index, ambiguous, .. } = self;
        let value = cells.get(position);
        let hash_at = |known: &u32| hasher.hash_one(cells.get(*known));
        match index.entry(hasher.hash_one(value), |known| cells.get(*known) == value, hash_at) {
            Entry::Vacant(vacancy) => _ = vacancy.insert(position),
            Entry::Occupied(first) => {
                let (column, row) = cells.locate(position);
                let (first_column, first_row) = cells.locate(*first.get());
                let is_rounded =
                    matches!(value, ValueRef::Real(_)) && column.spelling(row).len() > f64::DIGITS as usize;
                if is_rounded
                    && std::ptr::eq(column, first_column)
                    && column.spelling(row) != column.spelling(first_row)
                {
                    ambiguous.grow_and_insert(*first.get() as usize);
                }
            }
        }
    }

    fn find(&self, value: ValueRef<'_>) -> Position {
        if value.is_null() {
            return None;
        }
        self.index.find(self.hasher.hash_one(value), |known| self.cells.get(*known) == value).copied()
    }

    /// The sources, and the position of each cell among them. It is `None` if the column does not keep its type.
    pub(super) fn positions(&self, cells: &Column) -> Option<(&[Source], Vec<Position>)> {
        self.gatherer.as_ref()?;
        Some((&self.sources, cells.iter().map(|value| self.find(value)).collect()))
    }
}

impl Typing for Lookup {
    fn observe(&mut self, cells: &Column) {
        self.plain.observe(cells);
        for value in cells.iter().filter(|value| !value.is_null()) {
            if self.index.is_empty() {
                (0..self.cells.len() as u32).for_each(|position| self.enter(position));
            }
            let position = self.find(value).unwrap_or_else(|| {
                let position = self.cells.len() as u32;
                self.cells.others.push(value);
                self.enter(position);
                position
            });
            self.used.grow_and_insert(position as usize);
        }
    }

    fn settle(&mut self, name: &str, holder: Holder) -> Result<Field> {
        if let Some(position) = self.used.intersection(&self.ambiguous).next() {
            let value = self.cells.get(position as u32).quoted();
            let message =
                format!("column `{name}` is given as reals, because several of its decimals round to {value}");
            self.watch.notice(Notice::new(NoticeKind::Outcome, message));
            return self.plain.settle(name, holder);
        }
        if self.cells.others.len() > 0 {
            let stretches = vec![plain_stretch(&self.cells.others)?];
            self.sources.push(Source {
                table: String::new(),
                index: 0,
                role: Role::Partner,
                is_stored: false,
                stretches,
            });
        }
        let gatherer = Gatherer::new(name, &self.sources, &self.used, holder, &self.watch)?;
        Ok(self.gatherer.insert(gatherer).field.clone().with_nullable(true))
    }

    fn array(&self, cells: &Column, rows: Range<usize>) -> Result<ArrayRef> {
        match &self.gatherer {
            Some(gatherer) => gatherer.gather(&Vec::from_iter(rows.map(|row| self.find(cells.get(row))))),
            None => self.plain.array(cells, rows),
        }
    }

    fn keeps_a_type(&self) -> bool {
        self.gatherer.is_some()
    }
}
