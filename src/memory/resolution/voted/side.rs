//! The columns that one side of a rule compares, as they are now.

use std::collections::BTreeMap;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::current::Current;
use super::diagrams::{Diagram, Diagrams};
use crate::base::column::Column;
use crate::base::missing::Missing;
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::io::dataset::Snapshot;
use crate::memory::join::{BATCH, Items, UNLINKED, intern, prefetch, prefetch_text};
use crate::similarity::hash::{mix, mix_value};

/// A cell's value, or the diagram that gives it if it hangs on ties.
pub type Content<'a> = Result<ValueRef<'a>, Diagram>;

/// Where the values of a compared column are now.
#[derive(Clone, Copy)]
pub enum Reading<'r, 'a> {
    AsGiven(&'a Arc<Column>),
    /// The column's slot in its class.
    Cleaned(&'r Current<'a>, usize),
}

impl<'a> Reading<'_, 'a> {
    #[inline(always)]
    pub fn get(self, row: u32) -> Content<'a> {
        match self {
            Self::AsGiven(column) => Ok(column.get(row as usize)),
            Self::Cleaned(current, slot) => current.value(current.cells.groups.cell(slot, row as usize)),
        }
    }

    #[inline]
    fn source(self, row: u32) -> Result<u32, Diagram> {
        match self {
            Self::AsGiven(_) => Ok(row),
            Self::Cleaned(current, slot) => {
                current.held[current.cells.groups.cell(slot, row as usize) as usize].source()
            }
        }
    }

    /// How many values the row's cell has in all the cleanings.
    pub fn count_values(self, row: u32, diagrams: &Diagrams) -> usize {
        self.source(row).map_or_else(|value| diagrams.leaves(value).count(), |_| 1)
    }

    /// Reads a few rows in steps, so that the waits for memory overlap.
    fn read(self, rows: &[u32]) -> Vec<Content<'a>> {
        prefetch(rows.iter().map(|row| self.source(*row).unwrap_or(0)));
        let contents = Vec::from_iter(rows.iter().map(|row| self.get(*row)));
        prefetch_text(contents.iter().flatten().copied());
        contents
    }

    /// Of a cell with more than `most` values, it reads just enough to show that.
    fn options(self, rows: &[u32], most: usize, diagrams: &Diagrams) -> Options<'a> {
        let sources = Vec::from_iter(rows.iter().map(|row| self.source(*row)));
        diagrams.prefetch(sources.iter().filter_map(|source| source.err()));
        let (mut cells, mut starts) = (Vec::with_capacity(2 * rows.len()), vec![0]);
        for source in sources {
            match source {
                Ok(cell) => cells.push(cell),
                Err(value) => cells.extend(
                    diagrams.leaves(value).filter_map(|leaf| diagrams.cell_of(leaf)).take(most.saturating_add(1)),
                ),
            }
            starts.push(cells.len());
        }
        let values = match self {
            Self::AsGiven(column) => Vec::from_iter(cells.iter().map(|row| column.get(*row as usize))),
            Self::Cleaned(current, _) => Vec::from_iter(cells.iter().map(|cell| current.cells.get(*cell))),
        };
        prefetch_text(values.iter().copied());
        Options { values, starts }
    }
}

/// The values that each of a few cells has in some cleaning.
struct Options<'a> {
    values: Vec<ValueRef<'a>>,
    starts: Vec<usize>,
}

impl<'a> Options<'a> {
    #[inline]
    fn of(&self, position: usize) -> &[ValueRef<'a>] {
        &self.values[self.starts[position]..self.starts[position + 1]]
    }
}

pub struct Side<'r, 'a> {
    pub columns: BTreeMap<ColumnId, Reading<'r, 'a>>,
    pub rows: u32,
    pub missing: &'r Missing,
}

/// Each way to combine the values that the cells of a row can have, unless one is missing. Some may be in no cleaning.
pub struct Combinations<'a> {
    /// The row of each.
    pub rows: Vec<u32>,
    /// One combination after another.
    values: Vec<ValueRef<'a>>,
    width: usize,
    /// The rows that have too many, and are left out.
    pub wide: Vec<u32>,
}

impl<'a> Combinations<'a> {
    pub fn iter(&self) -> impl Iterator<Item = (u32, &[ValueRef<'a>])> {
        self.rows.iter().copied().zip(self.values.chunks(self.width))
    }
}

/// Some rows, sorted into sets that have the same values in every cleaning and never lack one.
pub struct Twins {
    /// The first row of each set, and the rows that are in none.
    pub leaders: Vec<u32>,
    /// Each other row, after its leader.
    pub links: Vec<(u32, u32)>,
}

impl<'a> Side<'_, 'a> {
    pub fn only(&self, column: ColumnId) -> Self {
        Self { columns: BTreeMap::from([(column, self.columns[&column])]), ..*self }
    }

    #[inline]
    pub fn varies(&self, row: u32) -> bool {
        self.columns.values().any(|column| column.source(row).is_err())
    }

    pub fn varying_rows(&self) -> FixedBitSet {
        let mut rows = FixedBitSet::with_capacity(self.rows as usize);
        for column in self.columns.values().filter(|own| matches!(own, Reading::Cleaned(own, _) if !own.is_as_given()))
        {
            rows.extend((0..self.rows).filter(|row| column.source(*row).is_err()).map(|row| row as usize));
        }
        rows
    }

    /// Whether the row has these values in every cleaning.
    pub fn surely_has(&self, row: u32, values: &[ValueRef<'_>]) -> bool {
        self.columns.values().zip(values).all(|(column, value)| column.get(row) == Ok(*value))
    }

    /// All the rows, with NULL for each value that hangs on ties.
    pub fn sure_values(&self) -> Snapshot {
        let values = |(column, reading): (&ColumnId, &Reading<'_, 'a>)| match reading {
            Reading::AsGiven(given) => (*column, Arc::clone(given)),
            Reading::Cleaned(current, slot) => (*column, current.sure_values(*slot)),
        };
        Snapshot { columns: self.columns.par_iter().map(values).collect() }
    }

    /// The contents of a few rows, column by column. They are then in the cache.
    pub fn read(&self, rows: &[u32]) -> Vec<Vec<Content<'a>>> {
        self.columns.values().map(|column| column.read(rows)).collect()
    }

    /// For a few rows. One with more than `most` combinations is wide.
    pub fn combinations(&self, rows: &[u32], most: usize, diagrams: &Diagrams) -> Combinations<'a> {
        let columns = Vec::from_iter(self.columns.values().map(|column| column.options(rows, most, diagrams)));
        let (width, room) = (columns.len(), 2 * rows.len());
        let (values, wide) = (Vec::with_capacity(room * width), Vec::new());
        let mut all = Combinations { rows: Vec::with_capacity(room), values, width, wide };
        for (position, row) in rows.iter().enumerate() {
            let count = columns.iter().fold(1, |count: usize, own| count.saturating_mul(own.of(position).len()));
            if count > most {
                all.wide.push(*row);
                continue;
            }
            for mut digits in 0..count {
                let start = all.values.len();
                for options in columns.iter().map(|column| column.of(position)) {
                    let nth;
                    (digits, nth) = if digits == 0 { (0, 0) } else { (digits / options.len(), digits % options.len()) };
                    all.values.push(options[nth]);
                }
                match all.values[start..].iter().any(|value| self.missing.covers(*value)) {
                    true => all.values.truncate(start),
                    false => all.rows.push(*row),
                }
            }
        }
        all
    }

    pub fn twins(&self, rows: &[u32], diagrams: &Diagrams) -> Twins {
        let hashes = |rows: &[u32]| {
            let mut hashes = vec![Some(0); rows.len()];
            for contents in self.read(rows) {
                diagrams.prefetch(contents.iter().filter_map(|content| content.err()));
                for (hash, content) in hashes.iter_mut().zip(contents) {
                    *hash = hash.and_then(|hash| match content {
                        Ok(value) => (!self.missing.covers(value)).then(|| mix_value(hash, value)),
                        Err(value) => (!diagrams.may_be_kept(value)).then(|| mix(hash, value.0.into())),
                    });
                }
            }
            hashes
        };
        let sets = intern(&Rows { side: self, rows, hashes: rows.par_chunks(BATCH).flat_map_iter(hashes).collect() });
        let leader = |set: u32, row: u32| if set == UNLINKED { row } else { rows[sets.firsts[set as usize] as usize] };
        let (leaders, links) = sets.ids.par_iter().zip(rows).partition_map(|(set, row)| match leader(*set, *row) {
            leader if leader == *row => rayon::iter::Either::Left(leader),
            leader => rayon::iter::Either::Right((leader, *row)),
        });
        Twins { leaders, links }
    }
}

struct Rows<'s, 'r, 'a> {
    side: &'s Side<'r, 'a>,
    rows: &'s [u32],
    hashes: Vec<Option<u64>>,
}

impl Items for Rows<'_, '_, '_> {
    fn count(&self) -> usize {
        self.rows.len()
    }

    fn hash(&self, item: usize) -> Option<u64> {
        self.hashes[item]
    }

    fn same(&self, one: usize, other: usize) -> bool {
        let [one, other] = [one, other].map(|item| self.rows[item]);
        self.side.columns.values().all(|own| own.source(one) == own.source(other) || own.get(one) == own.get(other))
    }

    fn prefetch(&self, items: &[u32]) {
        let rows = Vec::from_iter(items.iter().map(|item| self.rows[*item as usize]));
        self.side.columns.values().for_each(|column| prefetch(rows.iter().map(|row| column.source(*row).unwrap_or(0))));
    }
}
