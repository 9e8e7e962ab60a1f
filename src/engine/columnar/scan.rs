//! One table of a query, after its own filters.
//!
//! Each tied column that matters to the scan has a [`Treatment`]. To find all possible rows of
//! `SELECT city FROM people WHERE phone LIKE '555%'`:
//!
//! - `city` is *expanded*, because its value is needed. A row in which it is tied comes once for each winner.
//! - `phone` is *tested*, because only conditions on it alone read it. Each tie's winners have been tried beforehand,
//!   so the scan just looks up whether all of them pass, some or none.
//!
//! To find only the certain rows, `city` *must be untied* instead: a row in which it is tied is left out.
//!
//! A row that passes in every cleaning, with the same values, keeps its number. The few others are split into
//! *versions*, which are numbered after the rows. Each holds one winner in each of its expanded columns, and has a
//! lineage, which [`VersionLineages`] makes.
//!
//! Take a table of three rows, where `city` is expanded and is tied in row 1:
//!
//! | Number | Is | `city` |
//! |---|---|---|
//! | 0 | row 0 | Bern |
//! | 3 | row 1 under choice 0 | Oslo |
//! | 4 | row 1 under choice 1 | Rome |
//! | 2 | row 2 | Bern |
//!
//! The scan selects the numbers 0, 3, 4 and 2, and every column can be read by those. So the join and all after it
//! need not know of ties.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::evaluator::{Batch, CellBinding, EvaluationResult, Evaluator, Predicate, ROWS_PER_BATCH};
use super::store::ResolvedTable;
use super::ties::{Passing, TiedColumn, Treatment};
use crate::base::column::{Cells, Column};
use crate::base::value::ValueRef;
use crate::compiler::query::Cell;
use crate::engine::attempt::{Attempt, declined};
use crate::memory::sat::{Formula, Formulas};

/// Beyond this many versions for each row, and a few more, the memory is better saved by leaving the query to SQLite.
const MOST_VERSIONS_PER_ROW: usize = 8;
const SPARE_VERSIONS: usize = 1 << 16;

pub struct TableScan {
    /// The table's position in a [`Batch`], which holds one list of numbers for each table of the select.
    position: usize,
    /// The number of tables in a batch.
    tables: usize,
    /// How many rows the table has. A number from here on is a version's.
    pub rows: u32,
    /// If there is one, the table has only the rows in which it is not NULL.
    row_mask: Option<Arc<dyn Cells>>,
    pub tied_columns: Vec<TiedColumn>,
    /// The numbers of the rows and versions that pass, in the order of the rows.
    pub selected: Vec<u32>,
    versions: Vec<RowVersion>,
}

#[derive(Clone, Copy)]
pub struct RowVersion {
    pub row: u32,
    /// Which winners its tied expanded columns hold, as the digits of one number. If the first has 2 winners and the
    /// second 3, choice 5 is winner 5 % 2 of the first with winner 5 / 2 of the second.
    pub choice: u32,
    /// How many choices the row has: the product of those counts of winners, which is 6 in that example.
    pub choices: u32,
}

/// The conditions on one table alone, apart from those on its tested columns.
pub struct Filters {
    /// Those that read no expanded column, and so can be applied before any row is split.
    pub on_rows: Vec<Predicate>,
    /// Those that read an expanded column.
    pub on_versions: Vec<Predicate>,
    pub rows_kept: RowsKept,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowsKept {
    /// Those that pass in every cleaning. No version is made.
    Certain,
    /// Those that pass in some.
    Possible,
}

/// The rows of one batch that may pass.
struct FilteredBatch {
    rows: Vec<u32>,
    splits: Vec<RowSplit>,
}

/// A row that must be split into versions.
struct RowSplit {
    /// Among the rows of its batch.
    position: usize,
    choices: usize,
}

/// What a version holds in one of its expanded columns.
struct ChosenWinner<'s> {
    column: &'s TiedColumn,
    tie: usize,
    winner: usize,
}

impl TableScan {
    pub fn new(position: usize, tables: usize, table: &ResolvedTable, tied_columns: Vec<TiedColumn>) -> Self {
        Self {
            position,
            tables,
            rows: table.rows as u32,
            row_mask: table.row_mask.clone(),
            tied_columns,
            selected: Vec::new(),
            versions: Vec::new(),
        }
    }

    /// Fills `selected`, or declines if there would be too many versions. It also changes the evaluator, so that each
    /// column of this table can be read by a version's number as well as by a row's.
    pub fn filtered(mut self, filters: &Filters, evaluator: &mut Evaluator) -> EvaluationResult<Attempt<Self>> {
        let starts = (0..self.rows).into_par_iter().step_by(ROWS_PER_BATCH);
        let batches: Vec<FilteredBatch> =
            starts.map(|start| self.filter_batch(start, filters, evaluator)).collect::<EvaluationResult<_>>()?;

        let choices = batches.iter().flat_map(|batch| &batch.splits).map(|split| split.choices);
        if choices.fold(0, usize::saturating_add) > self.most_versions() {
            return declined("the tied rows have too many versions to keep in memory");
        }
        self.selected.reserve(batches.iter().map(|batch| batch.rows.len()).sum());
        for batch in batches {
            self.select_with_versions(batch);
        }
        self.bind_versions(evaluator);

        if !filters.on_versions.is_empty() {
            let passing = |numbers: &[u32]| {
                let mut batch = self.batch(numbers.to_vec());
                evaluator.filter(&filters.on_versions, &mut batch)?;
                Ok(batch.into_rows_of(self.position))
            };
            let parts: Vec<Vec<u32>> =
                self.selected.par_chunks(ROWS_PER_BATCH).map(passing).collect::<EvaluationResult<_>>()?;
            self.selected = parts.concat();
        }
        Ok(Attempt::Done(self))
    }

    /// The rows in this range that the row mask does not hide.
    pub fn existing_rows(&self, rows: Range<u32>) -> Vec<u32> {
        match &self.row_mask {
            Some(mask) => rows.filter(|row| !mask.get(*row as usize).is_null()).collect(),
            None => rows.collect(),
        }
    }

    /// A batch of these rows or versions, with no other table joined yet.
    pub fn batch(&self, numbers: Vec<u32>) -> Batch {
        Batch::of(self.position, numbers, self.tables)
    }

    /// `None` if the number is a row's.
    #[inline]
    pub fn version(&self, number: u32) -> Option<RowVersion> {
        number.checked_sub(self.rows).map(|position| self.versions[position as usize])
    }

    /// Whether the row has a tie in a tested column of which some winners pass and some do not.
    #[inline]
    pub fn may_fail(&self, row: u32) -> bool {
        self.tied_columns.iter().any(|column| column.passing(row) == Some(Passing::Some))
    }

    fn most_versions(&self) -> usize {
        let unused_numbers = (u32::MAX - self.rows) as usize;
        unused_numbers.min(MOST_VERSIONS_PER_ROW * self.rows as usize + SPARE_VERSIONS)
    }

    /// Filters the batch of rows from `start` on by all but `on_versions`, and notes which of those left must be split.
    fn filter_batch(&self, start: u32, filters: &Filters, evaluator: &Evaluator) -> EvaluationResult<FilteredBatch> {
        let mut rows = self.existing_rows(start..self.rows.min(start + ROWS_PER_BATCH as u32));
        for column in &self.tied_columns {
            if matches!(column.treatment, Treatment::MustBeUntied) {
                rows.retain(|row| !column.is_tied(*row));
            }
        }
        let mut batch = self.batch(rows);
        evaluator.filter(&filters.on_rows, &mut batch)?;

        let keeps_possible = filters.rows_kept == RowsKept::Possible;
        for column in &self.tied_columns {
            let Treatment::Tested(tested) = &column.treatment else { continue };
            // The predicates decide the rows in which the column is untied. A tied cell reads as NULL, so the result
            // for its row is then replaced by that for its tie's winners.
            let mut passes = evaluator.passes(&tested.predicates, &batch)?;
            for (row_passes, row) in passes.iter_mut().zip(&batch.rows_by_table[self.position]) {
                if let Some(passing) = column.passing(*row) {
                    *row_passes = passing == Passing::All || (passing == Passing::Some && keeps_possible);
                }
            }
            batch.retain(|position| passes[position]);
        }

        let rows = batch.into_rows_of(self.position);
        let mut splits = Vec::new();
        if keeps_possible && !self.tied_columns.is_empty() {
            for (position, row) in rows.iter().enumerate() {
                let winner_counts = self.expanded_ties(*row).map(|(column, tie)| column.winner_count(tie));
                let choices = winner_counts.fold(1, usize::saturating_mul);
                // A row that may fail becomes a version even with one choice, because only versions have a lineage.
                if choices > 1 || self.may_fail(*row) {
                    splits.push(RowSplit { position, choices });
                }
            }
        }
        Ok(FilteredBatch { rows, splits })
    }

    /// Selects the rows of a batch, with new versions in the place of each that must be split.
    fn select_with_versions(&mut self, batch: FilteredBatch) {
        let mut copied = 0;
        for split in batch.splits {
            self.selected.extend_from_slice(&batch.rows[copied..split.position]);
            copied = split.position + 1;

            let row = batch.rows[split.position];
            let choices = split.choices as u32;
            let first_number = self.rows + self.versions.len() as u32;
            self.selected.extend(first_number..first_number + choices);
            self.versions.extend((0..choices).map(|choice| RowVersion { row, choice, choices }));
        }
        self.selected.extend_from_slice(&batch.rows[copied..]);
    }

    /// The expanded columns that are tied in a row, with their ties.
    #[inline]
    fn expanded_ties(&self, row: u32) -> impl Iterator<Item = (&TiedColumn, usize)> {
        let expanded = self.tied_columns.iter().filter(|column| matches!(column.treatment, Treatment::Expanded));
        expanded.filter_map(move |column| Some((column, column.tie(row)?)))
    }

    /// Decodes the version's `choice` into one winner for each expanded column that is tied in its row.
    fn chosen_winners(&self, version: RowVersion) -> impl Iterator<Item = ChosenWinner<'_>> {
        let mut digits = version.choice;
        self.expanded_ties(version.row).map(move |(column, tie)| {
            let base = column.winner_count(tie) as u32;
            let winner = (digits % base) as usize;
            digits /= base;
            ChosenWinner { column, tie, winner }
        })
    }

    /// Replaces each of the table's columns in the evaluator by one that has the versions after the rows. A [`Cell`]
    /// here is a column of one table of the query, and not a value in one row.
    fn bind_versions(&self, evaluator: &mut Evaluator) {
        if self.versions.is_empty() {
            return;
        }
        let bindings: Vec<(&Cell, &mut CellBinding)> =
            evaluator.bindings.iter_mut().filter(|(_, binding)| binding.table == self.position).collect();
        bindings.into_par_iter().for_each(|(cell, binding)| {
            let rows = binding.cells.clone();
            let versions = self.versions.par_iter().with_min_len(ROWS_PER_BATCH);
            let values: Vec<ValueRef<'_>> = versions.map(|version| self.value_in(*version, *cell, &*rows)).collect();
            let versions = values.into_iter().collect();
            binding.cells = Arc::new(RowsAndVersions { rows, row_count: self.rows, versions });
        });
    }

    /// The version's value in one column: its chosen winner if it has one there, and otherwise its row's, from `rows`.
    fn value_in<'a>(&'a self, version: RowVersion, cell: Cell, rows: &'a dyn Cells) -> ValueRef<'a> {
        if self.tied_columns.iter().any(|column| column.cell == cell)
            && let Some(chosen) = self.chosen_winners(version).find(|chosen| chosen.column.cell == cell)
        {
            return chosen.column.winner(chosen.tie, chosen.winner);
        }
        rows.get(version.row as usize)
    }
}

/// The lineages of a table's versions, each made when it is first needed.
pub struct VersionLineages<'s> {
    scan: &'s TableScan,
    known: Vec<Option<Formula>>,
    /// For a tested column and one of its ties, that the tie falls to a winner that passes.
    tie_passes: HashMap<(Cell, usize), Formula>,
}

impl<'s> VersionLineages<'s> {
    pub fn new(scan: &'s TableScan) -> Self {
        Self { scan, known: vec![None; scan.versions.len()], tie_passes: HashMap::default() }
    }

    /// The cleanings in which the row or version with this number is there, and passes.
    pub fn of(&mut self, number: u32, formulas: &mut Formulas) -> Formula {
        let scan = self.scan;
        let Some(version) = scan.version(number) else { return Formula::ALWAYS };
        let position = (number - scan.rows) as usize;
        if let Some(lineage) = self.known[position] {
            return lineage;
        }

        let mut conditions = Vec::new();
        for chosen in scan.chosen_winners(version) {
            conditions.push(chosen.column.falls_to(chosen.tie, chosen.winner, formulas));
        }
        // Each tested tie must fall to a winner that passes. For a column that is not tested, this adds `ALWAYS`.
        for column in &scan.tied_columns {
            if let Some(tie) = column.tie(version.row) {
                let passes = self.tie_passes.entry((column.cell, tie));
                conditions.push(*passes.or_insert_with(|| column.falls_to_passing_winner(tie, formulas)));
            }
        }
        let lineage = formulas.all(conditions);
        self.known[position] = Some(lineage);
        lineage
    }
}

/// A column's rows, and then its versions.
struct RowsAndVersions {
    rows: Arc<dyn Cells>,
    row_count: u32,
    versions: Column,
}

impl Cells for RowsAndVersions {
    fn get(&self, number: usize) -> ValueRef<'_> {
        match number.checked_sub(self.row_count as usize) {
            Some(position) => self.versions.get(position),
            None => self.rows.get(number),
        }
    }

    /// Row 0 stands in for each version at first, so that all the rows are gathered in one go.
    fn gather(&self, numbers: &[u32]) -> Vec<ValueRef<'_>> {
        let rows: Vec<u32> = numbers.iter().map(|number| if *number < self.row_count { *number } else { 0 }).collect();
        let mut values = self.rows.gather(&rows);
        for (value, number) in values.iter_mut().zip(numbers) {
            if let Some(position) = number.checked_sub(self.row_count) {
                *value = self.versions.get(position as usize);
            }
        }
        values
    }
}
