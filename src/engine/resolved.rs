//! Resolved columns as both executors see them. Nothing is copied.

use std::sync::Arc;

use crate::base::column::{Cells, Column};
use crate::base::missing::Missing;
use crate::base::schema::ColumnId;
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::compile::Problem;
use crate::compiler::plan::Winners;
use crate::memory::resolution::{CleanedClass, Vote};
use crate::sqlite::vtab::{MemoryColumn, MemoryTable};

/// How many rows ahead of a scan the winners are fetched into the cache.
const PREFETCHED_ROWS: usize = 256;

/// One column of a class. Its first row is the class's cell number `start`.
pub enum VotedCells {
    /// The one winner of each row's group, or NULL where that is tied.
    Certain { vote: Arc<Vote>, start: u32 },
    /// The number of each row's group if that is tied, and otherwise NULL.
    Tie { vote: Arc<Vote>, start: u32 },
    /// The values of one cleaning.
    Cleaned { cleaned: Arc<CleanedClass>, start: u32 },
}

impl Cells for VotedCells {
    #[inline]
    fn get(&self, row: usize) -> ValueRef<'_> {
        let row = row as u32;
        match self {
            Self::Certain { vote, start } => {
                // A scan would otherwise wait for memory at each changed cell.
                if (row as usize).is_multiple_of(PREFETCHED_ROWS) {
                    vote.look_ahead::<PREFETCHED_ROWS>(start + row);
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

/// A column whose winners can come from a column that holds numbers in another form. A REAL column shows the winner
/// 2 of an INTEGER column as 2.0.
pub struct Converted {
    pub cells: VotedCells,
    pub stored: Arc<Column>,
    pub affinity: Affinity,
}

impl Cells for Converted {
    fn get(&self, row: usize) -> ValueRef<'_> {
        let winner = self.cells.get(row);
        let stored = self.stored.get(row);
        if winner == stored { stored } else { winner.stored_as(self.affinity) }
    }
}

/// What a column makes of a winner of its class.
#[derive(Clone)]
pub struct WinnerConversion {
    /// In an entity's own table, these are NULL.
    missing: Option<Missing>,
    /// If the class holds numbers in several forms.
    affinity: Option<Affinity>,
}

impl WinnerConversion {
    pub fn of(column: ColumnId, problem: &Problem) -> Self {
        let Problem { analysis, schema, .. } = problem;
        Self {
            missing: analysis.entity_with_table(column.table).map(|_| analysis.rules.missing.clone()),
            affinity: analysis.mixes_numbers(column, schema).then(|| schema.field(column).affinity),
        }
    }

    #[inline]
    pub fn apply<'v>(&self, winner: ValueRef<'v>) -> ValueRef<'v> {
        match (&self.missing, self.affinity) {
            (Some(missing), _) if missing.covers(winner) => ValueRef::Null,
            (_, Some(affinity)) => winner.stored_as(affinity),
            (_, None) => winner,
        }
    }
}

/// A column of an entity's own table, which reads the column of a member.
pub struct EntityCells {
    pub member: Arc<dyn Cells>,
    pub conversion: WinnerConversion,
}

impl Cells for EntityCells {
    fn get(&self, row: usize) -> ValueRef<'_> {
        self.conversion.apply(self.member.get(row))
    }
}

/// The relation that [`Winners`] describes: a row for each winner of each tie.
pub fn winners(vote: &Vote) -> MemoryTable {
    let mut groups = Column::default();
    let mut values = Column::default();
    let mut counts = Column::default();
    for tie in &vote.ties {
        for winner in &tie.winners {
            groups.push(ValueRef::Integer(tie.group.into()));
            values.push(vote.cells.get(*winner));
            counts.push(ValueRef::Integer(tie.winners.len() as i64));
        }
    }
    let column =
        |name: &str, affinity, cells: Column| MemoryColumn { name: name.to_owned(), affinity, cells: Arc::new(cells) };
    MemoryTable {
        rows: groups.len(),
        columns: vec![
            column(Winners::TIE, Affinity::Integer, groups),
            column(Winners::VALUE, Affinity::Any, values),
            column(Winners::COUNT, Affinity::Integer, counts),
        ],
    }
}
