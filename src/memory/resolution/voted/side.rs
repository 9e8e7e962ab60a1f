//! The columns that one side of a rule compares, as they are now.

use std::collections::BTreeMap;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rayon::iter::Either;
use rayon::prelude::*;

use super::current::{CurrentValue, CurrentValues, ValueSource};
use super::diagrams::Diagrams;
use crate::base::column::Column;
use crate::base::missing::Missing;
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::io::dataset::Snapshot;
use crate::memory::join::{BATCH, Items, UNLINKED, intern, prefetch, prefetch_text};
use crate::similarity::hash::{mix, mix_value};

/// The positions of a rule's two sides in whatever it has one of for each.
pub const LEFT: usize = 0;
pub const RIGHT: usize = 1;

pub fn opposite(side: usize) -> usize {
    if side == LEFT { RIGHT } else { LEFT }
}

/// Puts what belongs to `side` and what belongs to the opposite one in the order left, right.
pub fn left_then_right<T>(side: usize, of_side: T, of_opposite: T) -> [T; 2] {
    if side == LEFT { [of_side, of_opposite] } else { [of_opposite, of_side] }
}

/// Where the values of a compared column are now.
#[derive(Clone, Copy)]
pub enum ColumnReader<'r, 'a> {
    /// No rule changes it.
    AsGiven(&'a Arc<Column>),
    Cleaned {
        current: &'r CurrentValues<'a>,
        slot: usize,
    },
}

impl<'a> ColumnReader<'_, 'a> {
    #[inline(always)]
    pub fn value(self, row: u32) -> CurrentValue<'a> {
        match self {
            Self::AsGiven(column) => CurrentValue::Fixed(column.get(row as usize)),
            Self::Cleaned { current, slot } => current.value(current.cells.groups.cell(slot, row as usize)),
        }
    }

    /// A column that is as given belongs to no class, and its cells are numbered like its rows.
    #[inline]
    fn source(self, row: u32) -> ValueSource {
        match self {
            Self::AsGiven(_) => ValueSource::Cell(row),
            Self::Cleaned { current, slot } => current.source(current.cells.groups.cell(slot, row as usize)),
        }
    }

    #[inline]
    fn varies(self, row: u32) -> bool {
        matches!(self.source(row), ValueSource::Varying(_))
    }

    fn is_as_given(self) -> bool {
        match self {
            Self::AsGiven(_) => true,
            Self::Cleaned { current, .. } => current.is_as_given(),
        }
    }

    /// How many values the row's cell has in all the cleanings.
    pub fn count_values(self, row: u32, diagrams: &Diagrams) -> usize {
        match self.source(row) {
            ValueSource::Cell(_) => 1,
            ValueSource::Varying(value) => diagrams.leaves(value).count(),
        }
    }

    fn prefetch_sources(self, rows: &[u32]) {
        prefetch(rows.iter().map(|row| self.source(*row).cell().unwrap_or(0)));
    }

    /// Reads a few rows in steps, so that the waits for memory overlap.
    fn read(self, rows: &[u32]) -> Vec<CurrentValue<'a>> {
        self.prefetch_sources(rows);
        let values: Vec<_> = rows.iter().map(|row| self.value(*row)).collect();
        prefetch_text(values.iter().filter_map(|value| value.fixed()));
        values
    }

    /// Of a cell with more than `most` values, it reads just enough to show that.
    fn possible_values(self, rows: &[u32], most: usize, diagrams: &Diagrams) -> ValueLists<'a> {
        let sources: Vec<ValueSource> = rows.iter().map(|row| self.source(*row)).collect();
        diagrams.prefetch(sources.iter().filter_map(|source| source.diagram()));
        let mut cells = Vec::with_capacity(2 * rows.len());
        let mut starts = vec![0];
        for source in sources {
            match source {
                ValueSource::Cell(cell) => cells.push(cell),
                ValueSource::Varying(value) => {
                    let holders = diagrams.leaves(value).filter_map(|leaf| diagrams.cell_of(leaf));
                    cells.extend(holders.take(most.saturating_add(1)));
                }
            }
            starts.push(cells.len());
        }
        let values: Vec<ValueRef<'a>> = match self {
            Self::AsGiven(column) => cells.iter().map(|row| column.get(*row as usize)).collect(),
            Self::Cleaned { current, .. } => cells.iter().map(|cell| current.cells.get(*cell)).collect(),
        };
        prefetch_text(values.iter().copied());
        ValueLists { values, starts }
    }
}

/// The values that each of a few cells has in some cleaning.
struct ValueLists<'a> {
    /// Those of one cell after another.
    values: Vec<ValueRef<'a>>,
    starts: Vec<usize>,
}

impl<'a> ValueLists<'a> {
    #[inline]
    fn of(&self, position: usize) -> &[ValueRef<'a>] {
        &self.values[self.starts[position]..self.starts[position + 1]]
    }
}

/// For a few rows, each way to take one possible value from each of a row's cells, unless one of them is missing.
///
/// A row whose name may be Ann or Anne, and whose zip may be 10 or 20, has four. Some of them may be in no cleaning,
/// which does no harm in an index: it only finds a few rows too many.
pub struct Combinations<'a> {
    /// The row of each.
    pub rows: Vec<u32>,
    /// One combination after another.
    values: Vec<ValueRef<'a>>,
    column_count: usize,
    /// The rows that have too many, and are left out.
    pub left_out: Vec<u32>,
}

impl<'a> Combinations<'a> {
    /// Each with its row.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &[ValueRef<'a>])> {
        self.rows.iter().copied().zip(self.values.chunks(self.column_count))
    }
}

/// Some rows, sorted into sets of *twins*: rows that have the same values in every cleaning, and never lack one.
pub struct TwinSets {
    /// The first row of each set, and the rows that are in none.
    pub representatives: Vec<u32>,
    /// Each other row, after its representative.
    pub pairs: Vec<(u32, u32)>,
}

pub struct RuleSide<'r, 'a> {
    pub columns: BTreeMap<ColumnId, ColumnReader<'r, 'a>>,
    pub row_count: u32,
    pub missing: &'r Missing,
}

impl<'a> RuleSide<'_, 'a> {
    pub fn with_only(&self, column: ColumnId) -> Self {
        Self { columns: BTreeMap::from([(column, self.columns[&column])]), ..*self }
    }

    /// Whether some value of the row depends on ties.
    #[inline]
    pub fn varies(&self, row: u32) -> bool {
        self.columns.values().any(|column| column.varies(row))
    }

    pub fn varying_rows(&self) -> FixedBitSet {
        let mut rows = FixedBitSet::with_capacity(self.row_count as usize);
        for column in self.columns.values().filter(|column| !column.is_as_given()) {
            rows.extend((0..self.row_count).filter(|row| column.varies(*row)).map(|row| row as usize));
        }
        rows
    }

    /// Whether the row has these values in every cleaning.
    pub fn always_has(&self, row: u32, values: &[ValueRef<'_>]) -> bool {
        self.columns.values().zip(values).all(|(column, value)| column.value(row) == CurrentValue::Fixed(*value))
    }

    /// All the rows, with NULL for each value that depends on ties.
    pub fn fixed_values(&self) -> Snapshot {
        let columns = self.columns.par_iter().map(|(column, reader)| match reader {
            ColumnReader::AsGiven(given) => (*column, Arc::clone(given)),
            ColumnReader::Cleaned { current, slot } => (*column, current.fixed_values(*slot)),
        });
        Snapshot { columns: columns.collect() }
    }

    /// The values of a few rows, column by column. They are then in the processor's cache.
    pub fn read(&self, rows: &[u32]) -> Vec<Vec<CurrentValue<'a>>> {
        self.columns.values().map(|column| column.read(rows)).collect()
    }

    /// Of a few rows. One with more than `most` is left out.
    pub fn combinations(&self, rows: &[u32], most: usize, diagrams: &Diagrams) -> Combinations<'a> {
        let columns: Vec<ValueLists<'a>> =
            self.columns.values().map(|column| column.possible_values(rows, most, diagrams)).collect();
        let expected_count = 2 * rows.len();
        let mut combinations = Combinations {
            rows: Vec::with_capacity(expected_count),
            values: Vec::with_capacity(expected_count * columns.len()),
            column_count: columns.len(),
            left_out: Vec::new(),
        };
        for (position, &row) in rows.iter().enumerate() {
            let cells = columns.iter().map(|column| column.of(position));
            let count = cells.clone().fold(1, |count: usize, values| count.saturating_mul(values.len()));
            if count > most {
                combinations.left_out.push(row);
                continue;
            }
            for number in 0..count {
                let start = combinations.values.len();
                push_combination(number, cells.clone(), &mut combinations.values);
                if combinations.values[start..].iter().any(|value| self.missing.covers(*value)) {
                    combinations.values.truncate(start);
                } else {
                    combinations.rows.push(row);
                }
            }
        }
        combinations
    }

    pub fn twin_sets(&self, rows: &[u32], diagrams: &Diagrams) -> TwinSets {
        let hashes = rows.par_chunks(BATCH).flat_map_iter(|batch| self.hash_rows(batch, diagrams)).collect();
        let sets = intern(&HashedRows { side: self, rows, hashes });
        let (representatives, pairs) = sets.ids.par_iter().zip(rows).partition_map(|(&set, &row)| {
            let representative = if set == UNLINKED { row } else { rows[sets.firsts[set as usize] as usize] };
            if representative == row { Either::Left(row) } else { Either::Right((representative, row)) }
        });
        TwinSets { representatives, pairs }
    }

    /// A hash of the values of each of a few rows, or `None` if it may lack one.
    fn hash_rows(&self, rows: &[u32], diagrams: &Diagrams) -> Vec<Option<u64>> {
        let mut hashes = vec![Some(0); rows.len()];
        for column in self.read(rows) {
            diagrams.prefetch(column.iter().filter_map(|value| value.diagram()));
            for (hash, value) in hashes.iter_mut().zip(column) {
                let Some(so_far) = *hash else { continue };
                *hash = match value {
                    CurrentValue::Fixed(value) if self.missing.covers(value) => None,
                    CurrentValue::Fixed(value) => Some(mix_value(so_far, value)),
                    CurrentValue::Varying(diagram) if diagrams.may_be_missing(diagram) => None,
                    CurrentValue::Varying(diagram) => Some(mix(so_far, diagram.0.into())),
                };
            }
        }
        hashes
    }
}

/// Adds one value of each cell. The digits of `number` say which, each in the base of how many values its cell has.
#[inline]
fn push_combination<'v, 'a: 'v>(
    mut number: usize,
    cells: impl Iterator<Item = &'v [ValueRef<'a>]>,
    combination: &mut Vec<ValueRef<'a>>,
) {
    for values in cells {
        // Most rows have just one combination, and this spares them the divisions.
        if number == 0 {
            combination.push(values[0]);
        } else {
            combination.push(values[number % values.len()]);
            number /= values.len();
        }
    }
}

/// Some rows of a side, as items among which [`intern`] can find the equal ones.
struct HashedRows<'s, 'r, 'a> {
    side: &'s RuleSide<'r, 'a>,
    rows: &'s [u32],
    hashes: Vec<Option<u64>>,
}

impl Items for HashedRows<'_, '_, '_> {
    fn count(&self) -> usize {
        self.rows.len()
    }

    fn hash(&self, item: usize) -> Option<u64> {
        self.hashes[item]
    }

    fn same(&self, first: usize, second: usize) -> bool {
        let first_row = self.rows[first];
        let second_row = self.rows[second];
        // Equal sources spare a look at the values.
        self.side.columns.values().all(|column| {
            column.source(first_row) == column.source(second_row) || column.value(first_row) == column.value(second_row)
        })
    }

    fn prefetch(&self, items: &[u32]) {
        let rows: Vec<u32> = items.iter().map(|item| self.rows[*item as usize]).collect();
        for column in self.side.columns.values() {
            column.prefetch_sources(&rows);
        }
    }
}
