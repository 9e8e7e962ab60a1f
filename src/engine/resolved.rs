//! Resolved columns as SQLite's virtual tables see them. Nothing is copied.

use std::sync::Arc;

use crate::base::column::{Cells, Column};
use crate::base::missing::Missing;
use crate::base::schema::ColumnId;
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::compile::Problem;
use crate::compiler::plan::Winners;
use crate::memory::resolution::{CleanedClass, Vote};
use crate::sqlite::vtab::{MemoryColumn, MemoryTable};

const AHEAD: usize = 256;

/// The cells of one column of a class, the first of which is `start`.
pub enum VotedCells {
    Certain { vote: Arc<Vote>, start: u32 },
    Tie { vote: Arc<Vote>, start: u32 },
    Cleaned { cleaned: Arc<CleanedClass>, start: u32 },
}

impl Cells for VotedCells {
    #[inline]
    fn get(&self, row: usize) -> ValueRef<'_> {
        let row = row as u32;
        match self {
            Self::Certain { vote, start } => {
                // A scan would otherwise wait for memory at each changed cell.
                if (row as usize).is_multiple_of(AHEAD) {
                    vote.look_ahead::<AHEAD>(start + row);
                }
                vote.certain(start + row).unwrap_or(ValueRef::Null)
            }
            Self::Tie { vote, start } => {
                vote.tie(start + row).map_or(ValueRef::Null, |group| ValueRef::Integer(group.into()))
            }
            Self::Cleaned { cleaned, start } => cleaned.get(start + row),
        }
    }

    fn gather(&self, rows: &[u32]) -> Vec<ValueRef<'_>> {
        match self {
            Self::Certain { vote, start } => vote.all_certain(rows.iter().map(|row| start + row)),
            _ => rows.iter().map(|row| self.get(*row as usize)).collect(),
        }
    }
}

/// A column whose winners can come from a column that holds numbers in another form.
pub struct Converted {
    pub cells: VotedCells,
    pub stored: Arc<Column>,
    pub affinity: Affinity,
}

impl Cells for Converted {
    fn get(&self, row: usize) -> ValueRef<'_> {
        let (value, own) = (self.cells.get(row), self.stored.get(row));
        if value == own { own } else { value.stored_as(self.affinity) }
    }
}

/// How a column holds a value of its class.
#[derive(Clone)]
pub struct Holding {
    /// In an entity's own table, these are NULL.
    missing: Option<Missing>,
    /// If the class holds numbers in several forms.
    affinity: Option<Affinity>,
}

impl Holding {
    pub fn of(column: ColumnId, Problem { analysis, schema, .. }: &Problem) -> Self {
        Self {
            missing: analysis.entity_with_table(column.table).map(|_| analysis.rules.missing.clone()),
            affinity: analysis.mixes_numbers(column, schema).then(|| schema.field(column).affinity),
        }
    }

    #[inline]
    pub fn value<'v>(&self, value: ValueRef<'v>) -> ValueRef<'v> {
        match &self.missing {
            Some(missing) if missing.covers(value) => ValueRef::Null,
            _ => self.affinity.map_or(value, |affinity| value.stored_as(affinity)),
        }
    }
}

/// A column of an entity's own table.
pub struct Held {
    pub cells: Arc<dyn Cells>,
    pub holding: Holding,
}

impl Cells for Held {
    fn get(&self, row: usize) -> ValueRef<'_> {
        self.holding.value(self.cells.get(row))
    }
}

/// The relation that [`Winners`] describes.
pub fn winners(vote: &Vote) -> MemoryTable {
    let rows = || vote.ties.iter().flat_map(|tie| tie.winners.iter().map(move |winner| (tie, *winner)));
    let column =
        |name: &str, affinity, cells: Column| MemoryColumn { name: name.to_owned(), affinity, cells: Arc::new(cells) };
    let columns = vec![
        column(Winners::TIE, Affinity::Integer, rows().map(|(tie, _)| ValueRef::Integer(tie.group.into())).collect()),
        column(Winners::VALUE, Affinity::Any, rows().map(|(_, winner)| vote.cells.get(winner)).collect()),
        column(
            Winners::COUNT,
            Affinity::Integer,
            rows().map(|(tie, _)| ValueRef::Integer(tie.winners.len() as i64)).collect(),
        ),
    ];
    MemoryTable { rows: rows().count(), columns }
}
