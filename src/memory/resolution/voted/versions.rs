//! The rows that a rule reads, each in every version that the ties allow.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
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
    #[inline]
    fn get(self, row: u32) -> Result<ValueRef<'a>, Diagram> {
        match self {
            Self::AsGiven(column) => Ok(column.get(row as usize)),
            Self::Cleaned(current, slot) => current.value(current.cells.groups.cell(slot, row as usize)),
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

    /// Those of the `rows` that may equal some of the `probes`. Each key is a column here and one of the probes.
    pub fn near(&self, rows: Option<&[u32]>, probes: &Snapshot, keys: &[(ColumnId, ColumnId)]) -> Vec<u32> {
        let state = RandomState::default();
        let hash = |values: &mut dyn Iterator<Item = Result<ValueRef<'_>, Diagram>>| {
            let mut hasher = state.build_hasher();
            for value in values {
                value.ok()?.hash(&mut hasher);
            }
            Some(hasher.finish())
        };
        let count = probes.columns.values().next().map_or(0, |column| column.len());
        let of_probe = |probe: usize| hash(&mut keys.iter().map(|(_, theirs)| Ok(probes.get(*theirs, probe))));
        let wanted: HashSet<u64> = (0..count).filter_map(of_probe).collect();
        let own: Vec<Reading<'_, 'a>> = keys.iter().map(|(own, _)| self.columns[own]).collect();
        let is_near =
            |row: &u32| hash(&mut own.iter().map(|column| column.get(*row))).is_none_or(|hash| wanted.contains(&hash));
        match rows {
            Some(rows) => rows.par_iter().copied().filter(is_near).collect(),
            None => (0..self.rows).into_par_iter().filter(is_near).collect(),
        }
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
            for (own, when) in speller.spell_out(&values, self.columns.values(), room)? {
                columns.iter_mut().zip(own).for_each(|(column, value)| column.push(value));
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
    /// The leaves of each value, with when it has each.
    pub known: HashMap<Diagram, Vec<(Diagram, When)>>,
}

impl Speller<'_> {
    fn leaves(&mut self, value: Diagram) -> &[(Diagram, When)] {
        self.known.entry(value).or_insert_with(|| {
            let parts = self.diagrams.parts(value);
            self.diagrams.allow(self.steps);
            let leaves = self.diagrams.leaves(value);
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

    fn spell_out<'r, 'a: 'r>(
        &mut self,
        values: &[Result<ValueRef<'a>, Diagram>],
        columns: impl Iterator<Item = &'r Reading<'r, 'a>>,
        room: usize,
    ) -> Result<Vec<(Vec<ValueRef<'a>>, When)>> {
        let mut versions = vec![(Vec::new(), When::ALWAYS)];
        for (value, column) in values.iter().zip(columns) {
            let (Err(value), Reading::Cleaned(current, _)) = (value, column) else {
                versions.iter_mut().for_each(|(own, _)| own.extend(*value));
                continue;
            };
            let leaves = self.leaves(*value).to_vec();
            if versions.len().saturating_mul(leaves.len()) > room {
                let error = format!("the ties are too many to follow through {}", self.rule.title());
                return Err(Error::inexact(error)
                    .at(&self.rule.place)
                    .help(hint!["break them with a `vote`, or take a single cleaning with ", Setting::OneInstance]));
            }
            for (own, so_far) in std::mem::take(&mut versions) {
                self.diagrams.allow(self.steps);
                for (leaf, when) in &leaves {
                    let (when, cell) = (so_far.and(*when, self.diagrams), self.diagrams.cell_of(*leaf));
                    let cell = cell.filter(|_| when != When::NEVER);
                    versions.extend(cell.map(|cell| ([&own[..], &[current.cells.get(cell)]].concat(), when)));
                }
            }
        }
        Ok(versions)
    }
}
