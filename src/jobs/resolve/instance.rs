//! One resolved instance, as a view of the original data: each value is found where it came from.

use std::collections::BTreeMap;

use super::records::{Added, ColumnOrigins, Place, Records};
use super::results::CleaningSummary;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::compiler::analysis::View;
use crate::compiler::rules::CleaningKind;
use crate::engine::workspace::Loaded;
use crate::io::dataset::Dataset;
use crate::io::output::Kind;
use crate::memory::resolution::CleanedClass;

pub const CHANGE_COLUMNS: [&str; 8] = ["table", "row", "column", "old", "new", "rule", "votes", "tied"];
/// Their types if nothing changes.
pub const CHANGE_KINDS: [Kind; 8] =
    [Kind::Text, Kind::Integer, Kind::Text, Kind::Text, Kind::Text, Kind::Text, Kind::Integer, Kind::Text];

/// The data with each changeable column resolved.
pub struct Instance<'a> {
    pub dataset: &'a Dataset,
    pub loaded: &'a Loaded,
    pub classes: Vec<CleanedClass>,
    /// What the output shows of the rows that are one thing.
    pub(super) records: Records,
    /// Where the columns of entities' merged records come from.
    pub(super) merged_columns: BTreeMap<ColumnId, ColumnOrigins>,
    /// The views of the rule file, through which columns keep their types.
    pub(super) views: &'a [View],
    /// Each resolved column's class and slot.
    slots: BTreeMap<ColumnId, (usize, usize)>,
}

/// A cell of the original data.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub column: &'a Column,
    pub row: usize,
}

impl<'a> Origin<'a> {
    #[inline]
    pub fn value(self) -> ValueRef<'a> {
        self.column.get(self.row)
    }
}

/// Where the values of one column of an instance come from.
#[derive(Clone, Copy)]
pub struct Provenance<'a> {
    id: ColumnId,
    own: &'a Column,
    cleaned: Option<(&'a CleanedClass, usize)>,
    /// For merged records, the row whose value each row shows.
    merged: Option<&'a [u32]>,
}

impl<'a> Provenance<'a> {
    #[inline]
    pub fn origin(&self, row: usize) -> Origin<'a> {
        let row = self.merged.map_or(row, |merged| merged[row] as usize);
        let Some((cleaned, slot)) = self.cleaned else { return Origin { column: self.own, row } };
        let groups = &cleaned.cells.groups;
        let (slot, row) = groups.locate(cleaned.sources[groups.cell(slot, row) as usize]);
        Origin { column: &cleaned.cells.columns[slot], row }
    }

    /// The same cell, by its position.
    pub fn place(&self, row: usize) -> Place {
        let row = self.merged.map_or(row, |merged| merged[row] as usize);
        let Some((cleaned, slot)) = self.cleaned else { return Place { column: self.id, row } };
        let (column, row) = cleaned.cells.place(cleaned.sources[cleaned.cells.groups.cell(slot, row) as usize]);
        Place { column, row }
    }

    /// The origin of a row's value, unless that is the row's own cell.
    #[inline]
    pub fn change(&self, row: usize) -> Option<Origin<'a>> {
        Some(self.origin(row)).filter(|origin| origin.row != row || !std::ptr::eq(origin.column, self.own))
    }
}

impl<'a> Instance<'a> {
    pub fn new(dataset: &'a Dataset, loaded: &'a Loaded, classes: Vec<CleanedClass>) -> Self {
        let slots = classes.iter().enumerate().flat_map(|(class, cleaned)| {
            cleaned.cells.ids.iter().enumerate().map(move |(slot, column)| (*column, (class, slot)))
        });
        Self {
            dataset,
            loaded,
            slots: slots.collect(),
            classes,
            records: Records::default(),
            merged_columns: BTreeMap::new(),
            views: &[],
        }
    }

    /// The column must be in the snapshot.
    pub fn provenance(&self, column: ColumnId) -> Provenance<'_> {
        Provenance {
            id: column,
            own: self.loaded.snapshot.column(column),
            cleaned: self.slots.get(&column).map(|(class, slot)| (&self.classes[*class], *slot)),
            merged: self.records.shown_rows.get(&column).map(Vec::as_slice),
        }
    }

    /// A copy of a column's values in this instance.
    pub(super) fn resolved(&self, column: ColumnId) -> Column {
        let (provenance, mut cells) = (self.provenance(column), Column::default());
        for origin in (0..provenance.own.len()).map(|row| provenance.origin(row)) {
            cells.push_spelled(origin.value(), origin.column.spelling(origin.row));
        }
        cells
    }

    pub fn summary(&self) -> CleaningSummary {
        CleaningSummary {
            changes: self.classes.iter().map(|class| class.changes().count()).sum(),
            ties: self.classes.iter().map(|class| class.ties).sum(),
            is_minimal: self.classes.iter().all(|class| class.minimal),
            is_voted: self.loaded.analysis.rules.cleaning == CleaningKind::Voted,
            entities: self.records.entity_count,
            merging_ties: self.records.merging_ties,
        }
    }

    /// The columns of a table in which some value may differ from the original.
    pub(super) fn edited(&self, table: TableId) -> Vec<(ColumnId, Provenance<'_>)> {
        let columns = self.loaded.schema.columns(table).filter(|column| self.is_edited(*column));
        columns.map(|column| (column, self.provenance(column))).collect()
    }

    pub(super) fn is_edited(&self, column: ColumnId) -> bool {
        self.records.shown_rows.contains_key(&column) || self.slots.contains_key(&column)
    }

    pub(super) fn keeps(&self, table: TableId, row: usize) -> bool {
        self.records.keeps(table, row)
    }

    pub(super) fn added_to(&self, table: TableId) -> impl Iterator<Item = &Added> {
        self.records.added.iter().filter(move |(own, _)| *own == table).map(|(_, added)| added)
    }

    pub fn names(&self, table: TableId) -> Vec<String> {
        let added = self.added_to(table).map(|(field, _)| field.name.as_str());
        self.loaded.schema.tables[table].names().chain(added).map(str::to_owned).collect()
    }

    /// Shows each row of a table to `visit`, with the added columns last. All its own must be in the snapshot.
    pub fn each_row(&self, table: TableId, mut visit: impl FnMut(&[Origin<'_>]) -> Result<()>) -> Result<()> {
        let columns: Vec<Provenance<'_>> =
            self.loaded.schema.columns(table).map(|column| self.provenance(column)).collect();
        let mut origins = Vec::new();
        for row in (0..self.loaded.snapshot.rows(table)).filter(|row| self.keeps(table, *row)) {
            self.dataset.watch.check()?;
            origins.clear();
            origins.extend(columns.iter().map(|column| column.origin(row)));
            origins.extend(self.added_to(table).map(|(_, column)| Origin { column, row }));
            visit(&origins)?;
        }
        Ok(())
    }

    /// Shows `visit` each changed cell in order, with the columns [`CHANGE_COLUMNS`].
    pub fn each_change(&self, mut visit: impl FnMut(&[ValueRef<'_>]) -> Result<()>) -> Result<()> {
        let mut changes = Vec::new();
        for cleaned in &self.classes {
            changes.extend(cleaned.changes().map(|cell| (cleaned.cells.place(cell), cell, cleaned)));
        }
        changes.sort_unstable_by_key(|((column, row), ..)| (column.table, *row, column.index));
        for ((column, row), cell, cleaned) in changes {
            let reason = &cleaned.reasons[&cell];
            visit(&[
                ValueRef::text(&self.loaded.schema.tables[column.table].name),
                ValueRef::Integer(row as i64 + 1),
                ValueRef::text(&self.loaded.schema.field(column).name),
                cleaned.cells.get(cell),
                cleaned.get(cell),
                ValueRef::text(&reason.rules),
                ValueRef::Integer(reason.votes.into()),
                ValueRef::text(if reason.tied { "yes" } else { "no" }),
            ])?;
        }
        Ok(())
    }
}
