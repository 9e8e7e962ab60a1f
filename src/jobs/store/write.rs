//! Computes groups and winners for some rows, and inserts them into the stored tables.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::dependence::write_dependence;
use super::insert::insert;
use super::layout::Layout;
use super::lookup::Keys;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, hint};
use crate::base::schema::{ColumnId, Field, TableId, by_table};
use crate::base::value::ValueRef;
use crate::compiler::analysis::{ClassId, LinkageId};
use crate::compiler::plan::read;
use crate::compiler::rules::{EntityId, RuleId};
use crate::compiler::sql::Sql;
use crate::io::dataset::{Doing, Snapshot};
use crate::memory::resolution::{Cleaning, Entities, Groups, Vote};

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
            let (copy, identity) = (layout.copy(table).map(|(copy, _)| copy), layout.identity(table));
            let value = |id: &ColumnId| match (layout.schema.field(*id), &copy) {
                (field, None) => read(field),
                (field, Some(_)) => read(&Field { name: field.inner_name(), ..field.clone() }),
            };
            let values = ids.iter().map(value).chain(identity.clone()).collect();
            let relation = copy.as_ref().unwrap_or(&layout.schema.tables[table].name);
            let mut cells = layout.dataset.read_relation((relation, identity), values, filter(table))?;
            rows.keys.insert(table, cells.split_off(ids.len()));
            rows.snapshot.columns.extend(ids.into_iter().zip(cells));
        }
        Ok(rows)
    }

    /// The rules, applied to these rows alone.
    pub fn cleaning<'a>(&'a self, layout: &Layout<'a>) -> Cleaning<'a> {
        Cleaning::new(layout.analysis, layout.schema, &self.snapshot, &layout.dataset.watch)
    }

    pub fn key(&self, table: TableId, row: usize) -> impl Iterator<Item = ValueRef<'_>> {
        self.keys[&table].iter().map(move |column| column.get(row))
    }
}

pub fn everything(layout: &Layout<'_>) -> Result<()> {
    let rows = Rows::read(layout, layout.analysis.rules.columns(), |_| Sql::all([]))?;
    let analysis = layout.analysis;
    let cleaning = rows.cleaning(layout);
    cleaning.report_doubtful_values()?;
    cleaning.check_keys(EntityId::all(&analysis.rules.entities))?;
    some(layout, &rows, &analysis.linkage_ids().collect(), &EntityId::all(&analysis.rules.entities).collect())
}

/// Adds the groups of these linkages and the ids of these entities among `rows`, which must hold every match of each of its rows.
pub fn some(
    layout: &Layout<'_>,
    rows: &Rows,
    linkages: &BTreeSet<LinkageId>,
    entities: &BTreeSet<EntityId>,
) -> Result<()> {
    let Layout { dataset, schema, analysis, .. } = layout;
    let classes_of =
        |linkage: LinkageId| analysis.class_ids().filter(move |class| analysis.classes[*class].linkage == linkage);
    let columns = linkages
        .iter()
        .flat_map(|linkage| classes_of(*linkage))
        .map(|class| analysis.classes[class].columns[0])
        .collect();
    let cleaning = rows.cleaning(layout);
    let grouper = cleaning.exact(&columns)?;
    let narrowed = grouper.analysis();
    for entity in entities.iter().copied() {
        for made in Entities::declared(entity, &grouper)?.ids_by_key(&cleaning.matching)? {
            let entry = |row: usize| rows.key(made.table, row).chain([made.ids.get(row), made.records.get(row)]);
            let width = rows.keys[&made.table].len() + 2;
            insert(layout, &layout.ids(entity, made.table), width, (0..made.ids.len()).flat_map(entry))?;
        }
    }
    if analysis.classes.iter().any(|class| class.is_staged) {
        write_dependence(layout, &*grouper.dependence()?)?;
    }
    for linkage in linkages.iter().copied() {
        let first = first_free_group(layout, linkage)?;
        let (mut shared, mut changing): (Option<Arc<Groups>>, _) = (None, BTreeSet::new());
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
            let lone =
                vote.conflicts.iter().map(|conflict| conflict.group).filter(|group| vote.members(*group).len() == 1);
            changing.extend(lone);
        }
        let groups = shared.map_or_else(|| cleaning.as_written().groups(linkage), Ok)?;
        write_groups(layout, rows, linkage, (&groups, &changing), first)?;
    }
    grouper.report_giants();
    let rules: BTreeSet<RuleId> = linkages.iter().flat_map(|linkage| analysis.rules_of(*linkage)).collect();
    for (rule, side, table) in layout.lookups().filter(|(rule, ..)| rules.contains(rule)) {
        dataset.watch.stage("storing the keys", 0);
        let keys = Keys::new(&analysis.rules.rules[rule], side, &cleaning.matching)?;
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

/// Only cells that share their group are stored, and those that are `changing` because they may join another.
fn write_groups(
    layout: &Layout<'_>,
    rows: &Rows,
    linkage: LinkageId,
    (groups, changing): (&Groups, &BTreeSet<u32>),
    first: i64,
) -> Result<()> {
    layout.dataset.watch.stage("storing the groups", 0);
    for (slot, table) in layout.analysis.linkages[linkage].tables.iter().enumerate() {
        let labels = (0..rows.snapshot.rows(*table)).map(|row| (row, groups.labels[groups.cell(slot, row) as usize]));
        let is_shared = |label: u32| label < groups.count && groups.members().get(label as usize).len() > 1;
        let shared = labels.filter(|(_, label)| is_shared(*label) || changing.contains(label));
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
        let value = if conflict.winners == 1 { vote.cells.get(conflict.winner) } else { ValueRef::Null };
        entry(conflict.group, value, conflict.winners as usize)
    });
    insert(layout, &layout.outcomes(class), 3, outcomes.flatten())?;
    let ties = vote
        .ties
        .iter()
        .flat_map(|tie| tie.winners.iter().map(|winner| entry(tie.group, vote.cells.get(*winner), tie.winners.len())));
    insert(layout, &layout.ties(class), 3, ties.flatten())
}
