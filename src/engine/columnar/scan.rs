//! One table of a query, after its own filters.
//!
//! A row that passes in every cleaning, with the same values, keeps its number. The few others are split off as
//! *versions*, which are numbered after the rows. Each holds one winner in its expanded cells.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::scope::{Batch, ROWS_PER_BATCH, Scope, Test};
use super::store::ResolvedTable;
use super::ties::{Passing, TiedCell, Treatment};
use crate::base::column::{Cells, Column};
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::query::Cell;
use crate::memory::sat::{Formula, Formulas};

/// Beyond this many versions for each row, and a few more, the memory is better saved by leaving the query to SQLite.
const MOST_VERSIONS_PER_ROW: usize = 8;
const SPARE_VERSIONS: usize = 1 << 16;

pub struct Scan {
    /// The table's position in a batch, and the number of tables there.
    pub place: (usize, usize),
    pub rows: u32,
    /// As in [`ResolvedTable`].
    marks: Option<Arc<dyn Cells>>,
    pub tied: Vec<TiedCell>,
    /// The rows and versions that pass, in the order of the rows.
    pub selected: Vec<u32>,
    pub versions: Vec<Version>,
}

#[derive(Clone, Copy)]
pub struct Version {
    pub row: u32,
    /// Which winners its expanded cells hold, as the digits of one number.
    pub choice: u32,
    /// How many such numbers the row has.
    pub choices: u32,
}

/// The conditions on one table alone, apart from those that its tested cells keep.
pub struct Filters {
    pub on_rows: Vec<Test>,
    /// Those that read an expanded cell.
    pub on_versions: Vec<Test>,
    /// Whether a row is kept if only some winners of a tested cell pass.
    pub keeps_possible: bool,
}

impl Scan {
    pub fn new(place: (usize, usize), table: &ResolvedTable, tied: Vec<TiedCell>) -> Self {
        let (rows, marks) = (table.rows as u32, table.marks.clone());
        Self { place, rows, marks, tied, selected: Vec::new(), versions: Vec::new() }
    }

    /// Those of these rows that the table has.
    pub fn present(&self, rows: Range<u32>) -> Vec<u32> {
        match &self.marks {
            Some(marks) => rows.filter(|row| !marks.get(*row as usize).is_null()).collect(),
            None => rows.collect(),
        }
    }

    /// Selects the rows, and binds the table's cells to read versions too. It is false if there are too many of those.
    pub fn select(&mut self, filters: &Filters, scope: &mut Scope) -> Result<bool> {
        let starts = (0..self.rows).into_par_iter().step_by(ROWS_PER_BATCH);
        let parts = starts.map(|start| self.sift(start, filters, scope)).collect::<Result<Vec<_>>>()?;
        let most = (MOST_VERSIONS_PER_ROW * self.rows as usize + SPARE_VERSIONS).min((u32::MAX - self.rows) as usize);
        let splits = parts.iter().flat_map(|(_, split)| split);
        if splits.fold(0, |sum: usize, (_, choices)| sum.saturating_add(*choices)) > most {
            return Ok(false);
        }
        self.selected.reserve(parts.iter().map(|(rows, _)| rows.len()).sum());
        for (rows, split) in parts {
            let mut done = 0;
            for (position, choices) in split {
                let (row, choices, first) = (rows[position], choices as u32, self.rows + self.versions.len() as u32);
                self.selected.extend_from_slice(&rows[done..position]);
                self.selected.extend(first..first + choices);
                self.versions.extend((0..choices).map(|choice| Version { row, choice, choices }));
                done = position + 1;
            }
            self.selected.extend_from_slice(&rows[done..]);
        }
        self.bind_versions(scope);
        if !filters.on_versions.is_empty() {
            let passing = |some: &[u32]| {
                let mut batch = self.batch(some.to_vec());
                scope.filter(&filters.on_versions, &mut batch).map(|()| batch.0.swap_remove(self.place.0))
            };
            self.selected = self.selected.par_chunks(ROWS_PER_BATCH).map(passing).collect::<Result<Vec<_>>>()?.concat();
        }
        Ok(true)
    }

    pub fn batch(&self, rows: Vec<u32>) -> Batch {
        Batch::of(self.place.0, rows, self.place.1)
    }

    /// The rows of one batch that may pass. Of those that must be split off, it gives the position and the choices.
    fn sift(&self, start: u32, filters: &Filters, scope: &Scope) -> Result<(Vec<u32>, Splits)> {
        let mut rows = self.present(start..self.rows.min(start + ROWS_PER_BATCH as u32));
        for tied in self.tied.iter().filter(|tied| matches!(tied.treatment, Treatment::Decided)) {
            rows.retain(|row| !tied.is_tied(*row));
        }
        let mut batch = self.batch(rows);
        scope.filter(&filters.on_rows, &mut batch)?;
        for tied in &self.tied {
            let Treatment::Tested(trial) = &tied.treatment else { continue };
            let mut keeps = scope.passes(&trial.tests, &batch)?;
            for (keeps, row) in keeps.iter_mut().zip(&batch.0[self.place.0]) {
                let is_enough = |own: Passing| own == Passing::All || (own == Passing::Some && filters.keeps_possible);
                *keeps = tied.passing(*row).map_or(*keeps, is_enough);
            }
            batch.retain(|position| keeps[position]);
        }
        let rows = batch.0.swap_remove(self.place.0);
        let split = |(position, row): (usize, &u32)| {
            let choices = self.expanded(*row).fold(1, |all: usize, (tied, tie)| all.saturating_mul(tied.winners(tie)));
            (choices > 1 || self.may_fail(*row)).then_some((position, choices))
        };
        let candidates = if filters.keeps_possible && !self.tied.is_empty() { &rows[..] } else { &[] };
        let split = candidates.iter().enumerate().filter_map(split).collect();
        Ok((rows, split))
    }

    /// The expanded cells that are tied in a row, with their ties.
    #[inline]
    fn expanded(&self, row: u32) -> impl Iterator<Item = (&TiedCell, usize)> {
        let expanded = self.tied.iter().filter(|tied| matches!(tied.treatment, Treatment::Expanded));
        expanded.filter_map(move |tied| Some((tied, tied.tie(row)?)))
    }

    /// Whether some winner of a tested cell would not pass.
    #[inline]
    pub fn may_fail(&self, row: u32) -> bool {
        self.tied.iter().any(|tied| tied.passing(row) == Some(Passing::Some))
    }

    /// The expanded cells that are tied in a version, with their ties and which of the winners it holds.
    fn chosen(&self, Version { row, mut choice, .. }: Version) -> impl Iterator<Item = (&TiedCell, usize, usize)> {
        self.expanded(row).map(move |(tied, tie)| {
            let (winners, rest) = (tied.winners(tie) as u32, choice);
            choice /= winners;
            (tied, tie, (rest % winners) as usize)
        })
    }

    fn bind_versions(&self, scope: &mut Scope) {
        let own = scope.bindings.iter_mut().filter(|(_, own)| own.table == self.place.0 && !self.versions.is_empty());
        Vec::from_iter(own).into_par_iter().for_each(|(cell, binding)| {
            let found = self.versions.par_iter().with_min_len(ROWS_PER_BATCH);
            let values: Vec<ValueRef<'_>> = found.map(|version| self.value(*cell, *version, &*binding.cells)).collect();
            let versions = values.into_iter().collect();
            binding.cells = Arc::new(WithVersions { rows: binding.cells.clone(), count: self.rows as usize, versions });
        });
    }

    fn value<'a>(&'a self, cell: Cell, version: Version, rows: &'a dyn Cells) -> ValueRef<'a> {
        let is_chosen = self.tied.iter().any(|tied| tied.cell == cell);
        match is_chosen.then(|| self.chosen(version).find(|(tied, ..)| tied.cell == cell)).flatten() {
            Some((tied, tie, nth)) => tied.winner(tie, nth),
            None => rows.get(version.row as usize),
        }
    }

    #[inline]
    pub fn version(&self, number: u32) -> Option<Version> {
        number.checked_sub(self.rows).map(|position| self.versions[position as usize])
    }
}

type Splits = Vec<(usize, usize)>;

/// The lineages of a table's versions, each made when it is first needed.
pub struct Lineages<'s> {
    scan: &'s Scan,
    of_versions: Vec<Option<Formula>>,
    /// That a tie of a tested cell passes.
    of_trials: HashMap<(Cell, usize), Formula>,
}

impl<'s> Lineages<'s> {
    pub fn new(scan: &'s Scan) -> Self {
        Self { scan, of_versions: vec![None; scan.versions.len()], of_trials: HashMap::default() }
    }

    pub fn of(&mut self, number: u32, formulas: &mut Formulas) -> Formula {
        let Self { scan, of_versions, of_trials } = self;
        let Some(version) = scan.version(number) else { return Formula::ALWAYS };
        *of_versions[(number - scan.rows) as usize].get_or_insert_with(|| {
            let mut parts: Vec<Formula> =
                scan.chosen(version).map(|(tied, tie, nth)| tied.falls_to(tie, nth, formulas)).collect();
            for (tied, tie) in scan.tied.iter().filter_map(|tied| Some((tied, tied.tie(version.row)?))) {
                parts.push(*of_trials.entry((tied.cell, tie)).or_insert_with(|| tied.passes(tie, formulas)));
            }
            formulas.all(parts)
        })
    }
}

/// A column's rows, and then its versions.
struct WithVersions {
    rows: Arc<dyn Cells>,
    count: usize,
    versions: Column,
}

impl Cells for WithVersions {
    fn get(&self, number: usize) -> ValueRef<'_> {
        number.checked_sub(self.count).map_or_else(|| self.rows.get(number), |position| self.versions.get(position))
    }

    fn gather(&self, numbers: &[u32]) -> Vec<ValueRef<'_>> {
        let count = self.count as u32;
        let mut values =
            self.rows.gather(&Vec::from_iter(numbers.iter().map(|own| if *own < count { *own } else { 0 })));
        for (value, number) in values.iter_mut().zip(numbers).filter(|(_, number)| **number >= count) {
            *value = self.versions.get((number - count) as usize);
        }
        values
    }
}
