//! Some rows that a rule reads, each in every version that the ties allow, and when it has that version.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::budget::TooHard;
use super::diagrams::{Diagram, Diagrams};
use super::side::{Content, Reading, Side};
use super::when::When;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::value::ValueRef;
use crate::compiler::rules::Rule;
use crate::io::dataset::Snapshot;

/// Besides the rows themselves.
pub const MOST_VERSIONS: usize = 20_000_000;
const ROWS_PER_TASK: usize = 1024;

/// Versions of rows, as a small table that the join can read.
#[derive(Default)]
pub struct Versions {
    pub snapshot: Snapshot,
    /// The row of each, and when the row has that version.
    pub origins: Vec<(u32, When)>,
}

/// Some rows without a missing value: those that hang on no tie, with their values, and the others.
#[derive(Default)]
struct Sorted {
    sure: Vec<u32>,
    values: Vec<Column>,
    varying: Vec<u32>,
}

impl Sorted {
    fn of(side: &Side<'_, '_>, rows: &[u32]) -> Self {
        let read = side.read(rows);
        let mut sorted = Self { values: vec![Column::default(); read.len()], ..Self::default() };
        for (at, row) in rows.iter().enumerate() {
            let values = || read.iter().map(|values| values[at]);
            if values().flatten().any(|value| side.missing.covers(value)) {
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

/// Spells out the values that hang on ties.
pub struct Speller<'s> {
    pub rule: &'s Rule,
    pub diagrams: &'s mut Diagrams,
    /// How many rows share the budget.
    pub rows: usize,
    pub known: &'s mut KnownLeaves,
}

/// The leaves of each value, with when it has each.
pub type KnownLeaves = HashMap<Diagram, Rc<[(Diagram, When)]>>;

impl Speller<'_> {
    /// A version with a missing value matches nothing, and is left out.
    pub fn versions(&mut self, side: &Side<'_, '_>, rows: &[u32]) -> Result<Versions> {
        let (mut columns, mut origins) = (vec![Column::default(); side.columns.len()], Vec::new());
        let (mut varying, mut values) = (Vec::new(), Vec::new());
        for mut part in rows.par_chunks(ROWS_PER_TASK).map(|rows| Sorted::of(side, rows)).collect::<Vec<_>>() {
            columns.iter_mut().zip(&mut part.values).for_each(|(column, own)| column.append(own));
            origins.extend(part.sure.into_iter().map(|row| (row, When::ALWAYS)));
            varying.extend(part.varying);
        }
        for row in varying {
            values.clear();
            values.extend(side.columns.values().map(|column| column.get(row)));
            let room = (MOST_VERSIONS + rows.len()).saturating_sub(origins.len());
            let (spelled, whens) = self.spell_out(&values, side.columns.values(), room)?;
            for (own, when) in spelled.chunks(values.len()).zip(whens) {
                columns.iter_mut().zip(own).for_each(|(column, value)| column.push(*value));
                origins.push((row, when));
            }
        }
        let columns = side.columns.keys().copied().zip(columns.into_iter().map(Arc::new)).collect();
        Ok(Versions { snapshot: Snapshot { columns }, origins })
    }

    fn leaves(&mut self, value: Diagram) -> &Rc<[(Diagram, When)]> {
        let diagrams = &mut *self.diagrams;
        self.known.entry(value).or_insert_with(|| {
            if let Some(choice) = diagrams.as_choice(value) {
                let options = diagrams.choices[choice as usize].options.clone().into_iter().zip(0..);
                return options
                    .map(|(leaf, option)| (leaf, When::exactly(diagrams.falls_to(choice, option))))
                    .collect();
            }
            diagrams.allow(1, self.rows);
            let (parts, leaves) = (diagrams.parts(value), Vec::from_iter(diagrams.leaves(value)));
            let size = parts.iter().filter_map(|part| Some(diagrams.count_options(diagrams.question(*part)?))).sum();
            let when = |leaf: Diagram| match diagrams.steps.spend(size) {
                Ok(()) => (leaf, When::exactly(diagrams.with_leaves(&parts, |own| Diagram((own == leaf).into())))),
                Err(TooHard) => (leaf, When::UNKNOWN),
            };
            leaves.into_iter().map(when).collect()
        })
    }

    /// The values of each version, one version after another, and when the row has each.
    fn spell_out<'r, 'a: 'r>(
        &mut self,
        values: &[Content<'a>],
        columns: impl Iterator<Item = &'r Reading<'r, 'a>>,
        room: usize,
    ) -> Result<(Vec<ValueRef<'a>>, Vec<When>)> {
        let mut spelled = Vec::from_iter(values.iter().map(|value| value.unwrap_or(ValueRef::Null)));
        let mut whens = vec![When::ALWAYS];
        for (position, (value, column)) in values.iter().zip(columns).enumerate() {
            let (Err(value), Reading::Cleaned(current, _)) = (value, column) else { continue };
            let leaves = self.leaves(*value).clone();
            if whens.len().saturating_mul(leaves.len()) > room {
                return Err(too_many(self.rule, leaves.len()));
            }
            let room = Vec::with_capacity(spelled.len() * leaves.len());
            for (own, so_far) in
                std::mem::replace(&mut spelled, room).chunks_mut(values.len()).zip(std::mem::take(&mut whens))
            {
                self.diagrams.allow(1, self.rows);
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

/// `values` are those of a widely tied cell.
pub fn too_many(rule: &Rule, values: usize) -> Error {
    Error::inexact(format!("the ties are too many to follow through {}", rule.title()))
        .at(&rule.place)
        .note(format!("a cell that it reads is tied among {values} values"))
        .help("if unrelated rows are grouped by a placeholder, list that under `missing`")
        .help(hint!["or break the ties with a `vote`, or take a single cleaning with ", Setting::OneInstance])
}
