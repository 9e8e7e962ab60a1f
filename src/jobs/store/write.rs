//! Computes groups and winners for some rows, and inserts them into the stored tables.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;
use rusqlite::params_from_iter;

use super::layout::Layout;
use super::lookup::Keys;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, hint};
use crate::base::schema::{ColumnId, TableId, by_table};
use crate::base::value::ValueRef;
use crate::compiler::analysis::{ClassId, LinkageId};
use crate::compiler::plan::read;
use crate::compiler::rules::RuleId;
use crate::compiler::sql::Sql;
use crate::io::dataset::{Doing, Snapshot};
use crate::memory::resolution::{Grouper, Groups, Matching, Vote, exact_analysis, report_doubtful_values};

const TASK: &str = "store the closure";

/// Some rows of some tables, with the columns that identify them.
#[derive(Default)]
pub struct Rows {
    pub snapshot: Snapshot,
    pub keys: BTreeMap<TableId, Vec<Arc<Column>>>,
}

impl Rows {
    /// Reads these columns from the rows that pass each table's filter.
    pub fn read(
        layout: &Layout<'_>,
        columns: impl IntoIterator<Item = ColumnId>,
        filter: impl Fn(TableId) -> Sql,
    ) -> Result<Self> {
        let mut rows = Self::default();
        for (table, indexes) in by_table(columns) {
            let ids: Vec<ColumnId> = indexes.into_iter().map(|index| ColumnId { table, index }).collect();
            let values = ids.iter().map(|id| read(layout.schema.field(*id))).chain(layout.dataset.identity(table));
            let mut cells = layout.dataset.read_rows(table, values.collect(), filter(table))?;
            rows.keys.insert(table, cells.split_off(ids.len()));
            rows.snapshot.columns.extend(ids.into_iter().zip(cells));
        }
        Ok(rows)
    }

    pub fn key(&self, table: TableId, row: usize) -> impl Iterator<Item = ValueRef<'_>> {
        self.keys[&table].iter().map(move |column| column.get(row))
    }
}

/// Inserts rows of `width` values each, given one after another.
pub fn insert<'v>(
    layout: &Layout<'_>,
    table: &str,
    width: usize,
    mut values: impl Iterator<Item = ValueRef<'v>>,
) -> Result<()> {
    const ROWS_AT_ONCE: usize = 100;
    let row = format!("({})", vec!["?"; width].join(", "));
    let prepare = |rows: usize| {
        layout
            .dataset
            .connection
            .prepare(&format!("INSERT OR IGNORE INTO {table} VALUES {}", vec![row.as_str(); rows].join(", ")))
    };
    let mut insert = prepare(ROWS_AT_ONCE).doing(TASK)?;
    loop {
        let batch: Vec<ValueRef<'v>> = values.by_ref().take(ROWS_AT_ONCE * width).collect();
        match batch.len() / width {
            0 => return Ok(()),
            ROWS_AT_ONCE => {}
            rows => insert = prepare(rows).doing(TASK)?,
        }
        insert.execute(params_from_iter(batch)).doing(TASK)?;
    }
}

pub fn everything(layout: &Layout<'_>) -> Result<()> {
    let rows = Rows::read(layout, layout.analysis.rules.columns(), |_| Sql::all([]))?;
    let Layout { dataset, schema, analysis, .. } = layout;
    let matching = Matching::new(schema, &rows.snapshot, &analysis.rules.missing, &dataset.watch);
    report_doubtful_values(&analysis.rules, &matching);
    some(layout, &rows, &layout.analysis.linkage_ids().collect())
}

/// Adds the groups of these closures among `rows`, which must hold every match of each of its rows.
pub fn some(layout: &Layout<'_>, rows: &Rows, linkages: &BTreeSet<LinkageId>) -> Result<()> {
    let Layout { dataset, schema, analysis, .. } = layout;
    let classes_of =
        |linkage: LinkageId| analysis.class_ids().filter(move |class| analysis.classes[*class].linkage == linkage);
    let columns = linkages
        .iter()
        .flat_map(|linkage| classes_of(*linkage))
        .map(|class| analysis.classes[class].columns[0])
        .collect();
    let matching = Matching::new(schema, &rows.snapshot, &analysis.rules.missing, &dataset.watch);
    let narrowed = exact_analysis(analysis, &matching, &columns)?;
    let (as_written, grouper) = (Grouper::new(analysis, &matching), Grouper::new(&narrowed, &matching));
    for linkage in linkages.iter().copied() {
        let first = first_free_group(layout, linkage)?;
        let mut shared: Option<Arc<Groups>> = None;
        for class in classes_of(linkage) {
            // A class that is left out never changes on this data.
            let Some(narrowed_class) = narrowed.class_of(analysis.classes[class].columns[0]) else { continue };
            let vote = grouper.vote(narrowed_class)?;
            if shared.get_or_insert_with(|| vote.cells.groups.clone()).labels != vote.cells.groups.labels {
                let column = schema.label(vote.cells.ids[0]);
                return Err(Error::inexact(format!(
                    "the groups of {column} hang on missing values in a way that cannot be stored"
                ))
                .help(hint![Piece::Job("run"), " answers without a stored closure"]));
            }
            write_vote(layout, class, &vote, first)?;
        }
        write_groups(layout, rows, linkage, &*shared.map_or_else(|| as_written.groups(linkage), Ok)?, first)?;
    }
    grouper.warn_of_giants();
    let rules: BTreeSet<RuleId> = linkages.iter().flat_map(|linkage| analysis.rules_of(*linkage)).collect();
    for (rule, side, table) in layout.lookups().filter(|(rule, ..)| rules.contains(rule)) {
        dataset.watch.stage("storing the keys", 0);
        let keys = Keys::new(&analysis.rules.rules[rule], side, &matching)?;
        let own = |row: usize| keys.of(row, false).into_iter().map(move |digest| (digest, row as u32));
        let mut entries: Vec<(i32, u32)> = (0..rows.snapshot.rows(table)).into_par_iter().flat_map_iter(own).collect();
        entries.par_sort_unstable();
        let values = entries.iter().flat_map(|(digest, row)| {
            [ValueRef::Integer((*digest).into())].into_iter().chain(rows.key(table, *row as usize))
        });
        insert(layout, &layout.lookup(rule, side), rows.keys[&table].len() + 1, values)?;
    }
    Ok(())
}

fn first_free_group(layout: &Layout<'_>, linkage: LinkageId) -> Result<i64> {
    let last = |slot: usize| {
        let sql = format!("SELECT coalesce(max(grp), 0) FROM {}", layout.groups(linkage, slot));
        layout.dataset.connection.query_row(&sql, [], |row| row.get::<_, i64>(0)).doing(TASK)
    };
    (0..layout.analysis.linkages[linkage].tables.len()).try_fold(1, |first, slot| Ok(first.max(last(slot)? + 1)))
}

/// Only cells that share their group are stored.
fn write_groups(layout: &Layout<'_>, rows: &Rows, linkage: LinkageId, groups: &Groups, first: i64) -> Result<()> {
    layout.dataset.watch.stage("storing the groups", 0);
    for (slot, table) in layout.analysis.linkages[linkage].tables.iter().enumerate() {
        let labels = (0..rows.snapshot.rows(*table)).map(|row| (row, groups.labels[groups.cell(slot, row) as usize]));
        let shared =
            labels.filter(|(_, label)| *label < groups.count && groups.members().get(*label as usize).len() > 1);
        let entries =
            shared.flat_map(|(row, label)| rows.key(*table, row).chain([ValueRef::Integer(first + i64::from(label))]));
        insert(layout, &layout.groups(linkage, slot), rows.keys[table].len() + 1, entries)?;
    }
    Ok(())
}

/// Only groups in conflict are stored.
fn write_vote(layout: &Layout<'_>, class: ClassId, vote: &Vote, first: i64) -> Result<()> {
    let entry = |group: u32, value, winners: usize| {
        [ValueRef::Integer(first + i64::from(group)), value, ValueRef::Integer(winners as i64)]
    };
    let outcomes = vote.conflicts.iter().map(|conflict| {
        entry(conflict.group, vote.certain(conflict.winner).unwrap_or(ValueRef::Null), conflict.winners as usize)
    });
    insert(layout, &layout.outcomes(class), 3, outcomes.flatten())?;
    let ties = vote
        .ties
        .iter()
        .flat_map(|tie| tie.winners.iter().map(|winner| entry(tie.group, vote.cells.get(*winner), tie.winners.len())));
    insert(layout, &layout.ties(class), 3, ties.flatten())
}
