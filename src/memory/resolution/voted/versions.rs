//! The rows that a rule reads, each in every version that the ties allow.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::current::Current;
use super::diagrams::{Diagram, Diagrams, TooHard, When};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::Missing;
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::compiler::rules::Rule;
use crate::io::dataset::Snapshot;
use crate::memory::join::prefetch_text;

/// Besides the rows themselves.
const MOST_VERSIONS: usize = 20_000_000;

/// Where the values of a compared column are now.
#[derive(Clone, Copy)]
pub enum Reading<'r, 'a> {
    AsGiven(&'a Arc<Column>),
    /// The column's slot in its class.
    Cleaned(&'r Current<'a>, usize),
}

impl<'a> Reading<'_, 'a> {
    #[inline(always)]
    fn get(self, row: u32) -> Result<ValueRef<'a>, Diagram> {
        match self {
            Self::AsGiven(column) => Ok(column.get(row as usize)),
            Self::Cleaned(current, slot) => current.value(current.cells.groups.cell(slot, row as usize)),
        }
    }

    pub fn prefetch(self, rows: &[u32]) {
        prefetch_text(Vec::from_iter(rows.iter().filter_map(|row| self.get(*row).ok())).into_iter());
    }

    /// Whether a value that the row has in some cleaning passes.
    #[inline]
    pub fn any_value(self, row: u32, diagrams: &Diagrams, mut passes: impl FnMut(ValueRef<'a>) -> bool) -> bool {
        match (self.get(row), self) {
            (Ok(value), _) => passes(value),
            (Err(value), Self::Cleaned(current, _)) => {
                let cells = diagrams.leaves(value).into_iter().filter_map(|leaf| diagrams.cell_of(leaf));
                cells.map(|cell| current.cells.get(cell)).any(passes)
            }
            (Err(_), Self::AsGiven(_)) => true,
        }
    }
}

/// The columns that one side of a rule compares.
pub struct Side<'r, 'a> {
    pub columns: BTreeMap<ColumnId, Reading<'r, 'a>>,
    pub rows: u32,
}

/// Versions of rows, as a small table that the join can read.
#[derive(Default)]
pub struct Versions {
    pub snapshot: Snapshot,
    /// The row of each, and when the row has that version.
    pub origins: Vec<(u32, When)>,
    /// Rows that were left out, each with a listed row that has the same values in every cleaning.
    pub twins: Vec<(u32, u32)>,
}

impl<'a> Side<'_, 'a> {
    pub fn varies(&self, row: u32) -> bool {
        let varies = |current: &Current<'_>, slot| current.held[current.cells.groups.cell(slot, row as usize) as usize];
        self.columns
            .values()
            .any(|own| matches!(own, Reading::Cleaned(current, slot) if varies(current, *slot).source().is_err()))
    }

    /// All the rows, with NULL for each value that hangs on ties.
    pub fn sure_values(&self) -> Snapshot {
        let values = |(column, reading): (&ColumnId, &Reading<'_, 'a>)| match reading {
            Reading::AsGiven(given) => (*column, Arc::clone(given)),
            Reading::Cleaned(current, slot) => (*column, Arc::new(current.sure_values(*slot))),
        };
        Snapshot { columns: self.columns.par_iter().map(values).collect() }
    }

    /// A version with a missing value matches nothing, and is left out. Twins are looked for only if that is asked.
    pub fn versions(&self, rows: &[u32], finds_twins: bool, speller: &mut Speller<'_>) -> Result<Versions> {
        const ROWS_PER_TASK: usize = 1024;
        let (mut columns, mut versions) = (vec![Column::default(); self.columns.len()], Versions::default());
        let (missing, mut varying) = (speller.missing, Vec::new());
        let parts: Vec<Sorted> = rows.par_chunks(ROWS_PER_TASK).map(|rows| self.sort_out(rows, missing)).collect();
        for mut part in parts {
            columns.iter_mut().zip(&mut part.values).for_each(|(column, own)| column.append(own));
            versions.origins.extend(part.sure.into_iter().map(|row| (row, When::ALWAYS)));
            varying.extend(part.varying);
        }
        let (mut firsts, mut values) = (HashMap::default(), Vec::new());
        for row in varying {
            values.clear();
            values.extend(self.columns.values().map(|column| column.get(row)));
            let may_be_missing =
                values.iter().filter_map(|value| value.err()).any(|value| speller.may_be_missing(value));
            if finds_twins && !may_be_missing {
                let first = *firsts.entry(values.clone()).or_insert(row);
                if first != row {
                    versions.twins.push((row, first));
                    continue;
                }
            }
            let room = (MOST_VERSIONS + rows.len()).saturating_sub(versions.origins.len());
            let (spelled, whens) = speller.spell_out(&values, self.columns.values(), room)?;
            for (own, when) in spelled.chunks(values.len()).zip(whens) {
                columns.iter_mut().zip(own).for_each(|(column, value)| column.push(*value));
                versions.origins.push((row, when));
            }
        }
        versions.snapshot.columns = self.columns.keys().copied().zip(columns.into_iter().map(Arc::new)).collect();
        Ok(versions)
    }

    fn sort_out(&self, rows: &[u32], missing: &Missing) -> Sorted {
        // Column by column, so that the reads from memory overlap.
        let read = |column: &Reading<'_, 'a>| Vec::from_iter(rows.iter().map(|row| column.get(*row)));
        let read: Vec<Vec<Result<ValueRef<'a>, Diagram>>> = self.columns.values().map(read).collect();
        read.iter().for_each(|values| prefetch_text(values.iter().flatten().copied()));
        let mut sorted = Sorted { values: vec![Column::default(); read.len()], ..Sorted::default() };
        for (at, row) in rows.iter().enumerate() {
            let values = || read.iter().map(|values| values[at]);
            if values().flatten().any(|value| missing.covers(value)) {
                continue;
            }
            if values().any(|value| value.is_err()) {
                sorted.varying.push(*row);
                continue;
            }
            sorted.values.iter_mut().zip(values().flatten()).for_each(|(column, value)| column.push(value));
            sorted.sure.push(*row);
        }
        sorted
    }
}

/// Some rows without a missing value: those that hang on no tie, with their values, and the others.
#[derive(Default)]
struct Sorted {
    sure: Vec<u32>,
    values: Vec<Column>,
    varying: Vec<u32>,
}

/// Spells out the values that hang on ties.
pub struct Speller<'s> {
    pub rule: &'s Rule,
    pub missing: &'s Missing,
    pub diagrams: &'s mut Diagrams,
    /// The work allowed for each row.
    pub steps: u64,
    pub known: &'s mut KnownLeaves,
}

/// The leaves of each value, with when it has each.
pub type KnownLeaves = HashMap<Diagram, Rc<[(Diagram, When)]>>;

impl Speller<'_> {
    fn leaves(&mut self, value: Diagram) -> &Rc<[(Diagram, When)]> {
        self.known.entry(value).or_insert_with(|| {
            let parts = self.diagrams.parts(value);
            self.diagrams.allow(self.steps);
            let leaves = Vec::from_iter(parts.iter().copied().filter(|part| self.diagrams.question(*part).is_none()));
            let size = parts.iter().map(|part| self.diagrams.branches(*part).len()).sum();
            let when = |leaf: Diagram| match self.diagrams.spend(size) {
                Ok(()) => (leaf, When::exactly(self.diagrams.with_leaves(&parts, |own| Diagram((own == leaf).into())))),
                Err(TooHard) => (leaf, When::UNKNOWN),
            };
            leaves.into_iter().map(when).collect()
        })
    }

    fn may_be_missing(&mut self, value: Diagram) -> bool {
        self.leaves(value).iter().any(|(leaf, _)| *leaf == Diagram::KEPT)
    }

    /// The values of each version, one version after another, and when the row has each.
    fn spell_out<'r, 'a: 'r>(
        &mut self,
        values: &[Result<ValueRef<'a>, Diagram>],
        columns: impl Iterator<Item = &'r Reading<'r, 'a>>,
        room: usize,
    ) -> Result<(Vec<ValueRef<'a>>, Vec<When>)> {
        let mut spelled = Vec::from_iter(values.iter().map(|value| value.unwrap_or(ValueRef::Null)));
        let mut whens = vec![When::ALWAYS];
        for (position, (value, column)) in values.iter().zip(columns).enumerate() {
            let (Err(value), Reading::Cleaned(current, _)) = (value, column) else { continue };
            let leaves = self.leaves(*value).clone();
            if whens.len().saturating_mul(leaves.len()) > room {
                let error = format!("the ties are too many to follow through {}", self.rule.title());
                return Err(Error::inexact(error)
                    .at(&self.rule.place)
                    .help(hint!["break them with a `vote`, or take a single cleaning with ", Setting::OneInstance]));
            }
            let room = Vec::with_capacity(spelled.len() * leaves.len());
            for (own, so_far) in
                std::mem::replace(&mut spelled, room).chunks_mut(values.len()).zip(std::mem::take(&mut whens))
            {
                self.diagrams.allow(self.steps);
                for (leaf, when) in leaves.iter() {
                    let when = so_far.and(*when, self.diagrams);
                    if let Some(cell) = self.diagrams.cell_of(*leaf).filter(|_| when != When::NEVER) {
                        own[position] = current.cells.get(cell);
                        spelled.extend_from_slice(own);
                        whens.push(when);
                    }
                }
            }
        }
        Ok((spelled, whens))
    }
}
