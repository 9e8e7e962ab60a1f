//! Expands rows whose values depend on ties into ordinary rows, which the similarity join can read.
//!
//! Each *version* of a row has plain values, and the condition under which the row has them. If the zip of row 7 is a
//! choice `z` between 10 and 20, and its city follows that, it has two:
//!
//! ```text
//! row  zip  city   when
//!  7   10   Ames   z = 10
//!  7   20   Boone  z = 20
//! ```
//!
//! Zip 10 with Boone is no version, because its condition can never hold.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::budget::TooHard;
use super::current::CurrentValue;
use super::diagrams::{Diagram, Diagrams};
use super::side::{ColumnReader, RuleSide};
use super::when::When;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::value::ValueRef;
use crate::compiler::rules::Rule;
use crate::io::dataset::Snapshot;

/// The most versions that are held in memory at once, besides one for each row.
pub const MOST_VERSIONS: usize = 20_000_000;
const ROWS_PER_TASK: usize = 1024;

/// Versions of rows, as a small table.
pub struct RowVersions {
    pub snapshot: Snapshot,
    /// For each row of that table.
    pub origins: Vec<VersionOrigin>,
}

/// The row of which something is a version, and when the row has that version.
#[derive(Clone, Copy)]
pub struct VersionOrigin {
    pub row: u32,
    pub when: When,
}

/// One leaf of a value, and when the value is that leaf.
#[derive(Clone, Copy)]
pub struct LeafCondition {
    leaf: Diagram,
    when: When,
}

/// All the leaves of each value that has been expanded. Many rows share a value, and it lasts for many rounds.
pub type LeafConditions = HashMap<Diagram, Rc<[LeafCondition]>>;

pub struct VersionExpander<'e> {
    /// The rule that reads the rows, which an error names.
    pub rule: &'e Rule,
    pub diagrams: &'e mut Diagrams,
    /// How many rows share the budget.
    pub row_count: usize,
    pub leaf_conditions: &'e mut LeafConditions,
}

impl VersionExpander<'_> {
    /// The versions of these rows. One with a missing value matches nothing, and is left out.
    pub fn expand(&mut self, side: &RuleSide<'_, '_>, rows: &[u32]) -> Result<RowVersions> {
        let mut columns = vec![Column::default(); side.columns.len()];
        let mut origins = Vec::new();
        let mut varying_rows = Vec::new();
        let batches: Vec<TriagedRows> =
            rows.par_chunks(ROWS_PER_TASK).map(|rows| TriagedRows::of(side, rows)).collect();
        for mut batch in batches {
            for (column, values) in columns.iter_mut().zip(&mut batch.fixed_values) {
                column.append(values);
            }
            origins.extend(batch.fixed_rows.into_iter().map(|row| VersionOrigin { row, when: When::ALWAYS }));
            varying_rows.extend(batch.varying_rows);
        }
        for row in varying_rows {
            let room = (MOST_VERSIONS + rows.len()).saturating_sub(origins.len());
            let versions = self.expand_row(side, row, room)?;
            for (values, when) in versions.values.chunks(columns.len()).zip(versions.conditions) {
                for (column, value) in columns.iter_mut().zip(values) {
                    column.push(*value);
                }
                origins.push(VersionOrigin { row, when });
            }
        }
        let columns = side.columns.keys().copied().zip(columns.into_iter().map(Arc::new)).collect();
        Ok(RowVersions { snapshot: Snapshot { columns }, origins })
    }

    /// Starts with one version that has NULL in each varying cell, and multiplies the versions by one such cell at a
    /// time. It fails if there could be more than `room`.
    fn expand_row<'a>(&mut self, side: &RuleSide<'_, 'a>, row: u32, room: usize) -> Result<VersionsOfRow<'a>> {
        let column_count = side.columns.len();
        let mut versions = VersionsOfRow {
            values: side.columns.values().map(|column| column.value(row).fixed().unwrap_or(ValueRef::Null)).collect(),
            conditions: vec![When::ALWAYS],
        };
        for (position, column) in side.columns.values().enumerate() {
            let ColumnReader::Cleaned { current, .. } = column else { continue };
            let CurrentValue::Varying(value) = column.value(row) else { continue };
            let leaves = self.leaves_of(value);
            if versions.conditions.len().saturating_mul(leaves.len()) > room {
                return Err(too_many_versions(self.rule, leaves.len()));
            }
            let mut multiplied = VersionsOfRow {
                values: Vec::with_capacity(versions.values.len() * leaves.len()),
                conditions: Vec::new(),
            };
            for (values, condition) in versions.values.chunks_mut(column_count).zip(versions.conditions) {
                self.diagrams.steps.allow_part(1, self.row_count);
                for &LeafCondition { leaf, when } in leaves.iter() {
                    let when = condition.and(when, self.diagrams);
                    let Some(cell) = self.diagrams.cell_of(leaf) else { continue };
                    if when != When::NEVER {
                        values[position] = current.cells.get(cell);
                        multiplied.values.extend_from_slice(values);
                        multiplied.conditions.push(when);
                    }
                }
            }
            versions = multiplied;
        }
        Ok(versions)
    }

    fn leaves_of(&mut self, value: Diagram) -> Rc<[LeafCondition]> {
        let leaves = self.leaf_conditions.entry(value).or_insert_with(|| match self.diagrams.as_choice(value) {
            Some(choice) => leaves_of_choice(choice, self.diagrams),
            None => {
                self.diagrams.steps.allow_part(1, self.row_count);
                leaves_of_diagram(value, self.diagrams)
            }
        });
        Rc::clone(leaves)
    }
}

fn leaves_of_choice(choice: u32, diagrams: &mut Diagrams) -> Rc<[LeafCondition]> {
    let option_count = diagrams.option_count(choice);
    let with_condition = |option: usize| LeafCondition {
        leaf: diagrams.choices[choice as usize].options[option],
        when: When::exactly(diagrams.falls_to(choice, option)),
    };
    (0..option_count).map(with_condition).collect()
}

/// The condition of each leaf is a copy of the diagram with `ALWAYS` for that leaf, and `NEVER` for the others.
fn leaves_of_diagram(value: Diagram, diagrams: &mut Diagrams) -> Rc<[LeafCondition]> {
    let subdiagrams = diagrams.subdiagrams(value);
    let tested_choices = subdiagrams.iter().filter_map(|subdiagram| diagrams.first_choice(*subdiagram));
    let steps_per_copy = tested_choices.map(|choice| diagrams.option_count(choice)).sum();
    let leaves: Vec<Diagram> = diagrams.leaves(value).collect();
    let with_condition = |leaf: Diagram| {
        let is_this_leaf = |other: Diagram| if other == leaf { Diagram::ALWAYS } else { Diagram::NEVER };
        let when = match diagrams.steps.spend(steps_per_copy) {
            Ok(()) => When::exactly(diagrams.map_leaves(&subdiagrams, is_this_leaf)),
            Err(TooHard) => When::UNKNOWN,
        };
        LeafCondition { leaf, when }
    };
    leaves.into_iter().map(with_condition).collect()
}

struct VersionsOfRow<'a> {
    /// Those of one version after another.
    values: Vec<ValueRef<'a>>,
    conditions: Vec<When>,
}

/// A few rows, sorted by whether they depend on ties. Those that always lack a value are left out.
#[derive(Default)]
struct TriagedRows {
    fixed_rows: Vec<u32>,
    /// The values of the fixed rows, by column.
    fixed_values: Vec<Column>,
    varying_rows: Vec<u32>,
}

impl TriagedRows {
    fn of(side: &RuleSide<'_, '_>, rows: &[u32]) -> Self {
        let columns = side.read(rows);
        let mut triaged = Self { fixed_values: vec![Column::default(); columns.len()], ..Self::default() };
        for (position, &row) in rows.iter().enumerate() {
            let values = columns.iter().map(|column| column[position]);
            let fixed_values = values.clone().filter_map(CurrentValue::fixed);
            if fixed_values.clone().any(|value| side.missing.covers(value)) {
                continue;
            }
            if values.clone().any(|value| matches!(value, CurrentValue::Varying(_))) {
                triaged.varying_rows.push(row);
                continue;
            }
            for (column, value) in triaged.fixed_values.iter_mut().zip(fixed_values) {
                column.push(value);
            }
            triaged.fixed_rows.push(row);
        }
        triaged
    }
}

/// `value_count` is that of a cell with a very large tie.
pub fn too_many_versions(rule: &Rule, value_count: usize) -> Error {
    Error::inexact(format!("the ties are too many to follow through {}", rule.title()))
        .at(&rule.place)
        .note(format!("a cell that it reads is tied among {value_count} values"))
        .help("if unrelated rows are grouped by a placeholder, list that under `missing`")
        .help(hint!["or break the ties with a `vote`, or take a single cleaning with ", Setting::OneInstance])
}
