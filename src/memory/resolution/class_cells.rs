//! The cells of one class of columns, ready to be voted on.

use std::sync::Arc;

use foldhash::HashMap;

use super::criteria::Criteria;
use super::groups::Groups;
use super::matching::Matching;
use super::tally::Tally;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::compiler::rules::Criterion;
use crate::io::dataset::Snapshot;

/// The cells of one class, numbered as its groups number them.
#[derive(Clone)]
pub struct ClassCells {
    /// The column in each slot.
    pub ids: Vec<ColumnId>,
    /// The values in each slot, as given.
    pub columns: Vec<Arc<Column>>,
    pub groups: Arc<Groups>,
    pub criteria: Arc<Criteria>,
}

impl ClassCells {
    /// Cells whose winners are chosen by a plain count.
    pub fn new(ids: &[ColumnId], snapshot: &Snapshot, groups: Arc<Groups>) -> Self {
        let columns = ids.iter().map(|id| snapshot.column(*id).clone()).collect();
        Self { ids: ids.to_vec(), columns, groups, criteria: Arc::default() }
    }

    /// The same cells, with their winners chosen by these criteria if there are any.
    pub fn ranked_by(self, criteria: Option<&[Criterion]>, matching: &Matching<'_>) -> Result<Self> {
        let Some(criteria) = criteria else { return Ok(self) };
        let tables: Vec<TableId> = self.ids.iter().map(|column| column.table).collect();
        let criteria = Criteria::new(criteria, &tables, matching)?;
        Ok(Self { criteria: Arc::new(criteria), ..self })
    }

    /// Counts the votes of some cells. Those that are missing have none.
    pub fn tally(&self, members: impl IntoIterator<Item = u32>, missing: &Missing) -> Tally<'_> {
        let mut tally = Tally::new(&self.criteria);
        self.count_into(&mut tally, members, missing);
        tally
    }

    #[inline]
    pub fn count_into<'a>(&'a self, tally: &mut Tally<'a>, members: impl IntoIterator<Item = u32>, missing: &Missing) {
        for cell in members {
            let value = self.get(cell);
            if !missing.covers(value) {
                tally.add(cell, value, || self.groups.locate(cell));
            }
        }
    }

    pub fn len(&self) -> u32 {
        self.groups.labels.len() as u32
    }

    #[inline(always)]
    pub fn get(&self, cell: u32) -> ValueRef<'_> {
        let (slot, row) = self.groups.locate(cell);
        self.columns[slot].get(row)
    }

    /// The column and the row of a cell.
    pub fn place(&self, cell: u32) -> (ColumnId, usize) {
        let (slot, row) = self.groups.locate(cell);
        (self.ids[slot], row)
    }

    /// How often each value of these cells occurs in the whole class.
    pub fn frequencies(&self, cells: impl Iterator<Item = u32>) -> HashMap<ValueRef<'_>, u32> {
        let mut counts: HashMap<ValueRef<'_>, u32> = cells.map(|cell| (self.get(cell), 0)).collect();
        if counts.is_empty() {
            return counts;
        }
        for value in self.columns.iter().flat_map(|column| column.iter()) {
            if let Some(count) = counts.get_mut(&value) {
                *count += 1;
            }
        }
        counts
    }
}
