//! Says why: why a cell resolves as it does, why two rows are joined or not, and why a row is an answer.
//!
//! Groups, votes and lineages come from the code that answers queries, so the two cannot disagree.
//! Only the chains are found here, by matching the rows of one group again.

mod answer;
mod cell;
mod chain;
mod compare;
mod exactness;
mod pair;
mod paths;
mod select;
mod web;

use std::fmt;

pub use self::answer::{AnswerStory, Asked, Standing, TieStory, answer};
pub use self::cell::{Ballot, CellStory, ballots, cell};
pub use self::chain::{Chain, Step};
pub use self::compare::{Compared, Judge, Outcome};
pub use self::exactness::Exactness;
pub use self::pair::{PairStory, pair};
pub use self::paths::Paths;
pub use self::select::Selector;
pub use self::web::{Row, Web};
use crate::base::schema::ColumnId;
use crate::base::value::Value;
use crate::resolution::Matching;

/// The start of a list, and the length of all of it.
pub struct Few<T> {
    pub shown: Vec<T>,
    pub total: usize,
}

impl<T> Few<T> {
    pub fn of(all: impl ExactSizeIterator<Item = T>, limit: usize) -> Self {
        Self { total: all.len(), shown: all.take(limit).collect() }
    }

    pub fn hidden(&self) -> usize {
        self.total - self.shown.len()
    }
}

/// A row as people can find it: by its position, and by the first of its columns that was read.
#[derive(Clone)]
pub struct RowName {
    pub table: String,
    /// Counted from 1.
    pub number: usize,
    pub key: Option<(String, Value)>,
}

impl RowName {
    pub fn new((table, row): Row, matching: &Matching<'_>) -> Self {
        let first = matching.snapshot.columns.range(ColumnId { table, index: 0 }..).next();
        let key = first
            .filter(|(column, _)| column.table == table)
            .map(|(column, cells)| (matching.schema.field(*column).name.clone(), cells.get(row).owned()));
        Self { table: matching.schema.tables[table].name.clone(), number: row + 1, key }
    }
}

impl fmt::Display for RowName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "row {} of {}", self.number, self.table)?;
        self.key.iter().try_for_each(|(column, value)| write!(out, " ({column} {})", value.borrowed().quoted()))
    }
}
