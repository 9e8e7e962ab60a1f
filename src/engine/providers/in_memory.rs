//! Fills the seam from the native closure. Each cleaned table is a virtual table over the votes, so nothing is copied.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Filled, plan_for, read_inputs};
use crate::base::column::Cells;
use crate::base::error::Result;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, TableId, by_table};
use crate::base::value::Affinity;
use crate::base::words::counted;
use crate::compiler::analysis::ClassId;
use crate::compiler::compile::Problem;
use crate::compiler::plan::{Plan, Resolved, Seam, SeamRequest, Voted, Winners};
use crate::engine::columnar::{ColumnStore, ResolvedColumn, ResolvedTable};
use crate::engine::resolved::{Converted, VotedCells, winners};
use crate::engine::workspace::Workspace;
use crate::io::dataset::{Dataset, Doing, Snapshot};
use crate::memory::resolution::{ClassCells, Entities, Grouper, Inexact, Reasons, Vote};
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

/// The native closure of a run: the columns that were read, and the vote of each class behind the query.
pub struct NativeVotes {
    pub snapshot: Snapshot,
    pub votes: BTreeMap<ClassId, Arc<Vote>>,
}

/// The seam over every cleaning. It also holds the columns `more`, which no rule may change.
/// The problem is left with the analysis whose groups are exact on this data.
pub fn native(
    workspace: &Workspace,
    problem: &mut Problem,
    more: &BTreeSet<ColumnId>,
) -> Result<(Filled, NativeVotes)> {
    let read = &problem.columns() | &problem.analysis.in_members(more.iter().copied());
    let snapshot = read_inputs(workspace, problem, &read)?;
    let as_written = problem.analysis.clone();
    let cleaning = workspace.cleaning(&problem.schema, &as_written, &snapshot);
    let grouper = cleaning.exact(&problem.columns())?;
    problem.analysis = grouper.analysis().clone();

    let classes = problem.classes();
    let mut votes = BTreeMap::new();
    for class in problem.analysis.with_feeders(&classes) {
        votes.insert(class, grouper.vote(class)?);
    }
    let mut tables = CleanedTables::new(&workspace.dataset, problem, with_ids(&grouper, &read)?);
    for class in &classes {
        tables.add_vote(*class, &votes[class])?;
    }
    grouper.report_giants();
    grouper.report_mixed_records(&classes)?;
    let filled = tables.into_seam(read, &(&problem.entity_columns() | more))?;
    let filled = Filled { dependence: grouper.dependence()?, ..filled };
    Ok((filled, NativeVotes { snapshot: snapshot.clone(), votes }))
}

/// The seam over one cleaning, under any rules.
pub fn one_instance(workspace: &Workspace, problem: &Problem) -> Result<Filled> {
    let read = problem.columns();
    let snapshot = read_inputs(workspace, problem, &read)?;
    let cleaning = workspace.cleaning(&problem.schema, &problem.analysis, &snapshot);
    let instance = cleaning.instance(&read, Inexact::Enforce, Reasons::Skipped)?;
    let ties = counted(instance.iter().map(|cleaned| cleaned.ties).sum::<usize>(), "tie");
    let message = format!(
        "these answers are not certain: they come from one resolved instance, perhaps not a minimal one, \
         with {ties} broken"
    );
    workspace.dataset.watch.notice(Notice::new(NoticeKind::Inexact, message));
    cleaning.report_mixed_records(&instance);

    let mut tables = CleanedTables::new(&workspace.dataset, problem, with_ids(&cleaning.as_written(), &read)?);
    for cleaned in instance.into_iter().map(Arc::new) {
        for (column, start) in first_cells(&cleaned.cells) {
            tables.values.insert(column, VotedCells::Cleaned { cleaned: cleaned.clone(), start });
        }
    }
    tables.into_seam(read, &problem.entity_columns())
}

/// Each column of a class, with the number of its first cell.
fn first_cells(cells: &ClassCells) -> impl Iterator<Item = (ColumnId, u32)> + '_ {
    cells.ids.iter().copied().zip(cells.groups.starts.iter().copied())
}

/// The snapshot, with the columns that entities add among those that are `read`.
fn with_ids(grouper: &Grouper<'_>, read: &BTreeSet<ColumnId>) -> Result<Snapshot> {
    let analysis = grouper.analysis();
    let mut snapshot = grouper.matching.snapshot.clone();
    for entity in analysis.entities_adding(read) {
        let ids = Entities::declared(entity, grouper)?.ids_by_key(grouper.matching)?;
        for (added, ids) in analysis.entity_tables[entity.0].added.iter().zip(ids) {
            snapshot.columns.insert(added.id, ids.ids);
            snapshot.columns.insert(added.records, ids.records);
        }
    }
    Ok(snapshot)
}

/// The tables that cleaning changes, while they are put together.
struct CleanedTables<'a> {
    dataset: &'a Dataset,
    plan: Plan<'a>,
    /// The columns as given, and those that entities add.
    snapshot: Snapshot,
    /// The cleaned values of each changeable column.
    values: BTreeMap<ColumnId, VotedCells>,
    /// For each column that has ties: its vote, and the number of its first cell there.
    tied: BTreeMap<ColumnId, (Arc<Vote>, u32)>,
    /// The relations that list the winners of ties.
    voted: Voted,
}

impl<'a> CleanedTables<'a> {
    fn new(dataset: &'a Dataset, problem: &'a Problem, snapshot: Snapshot) -> Self {
        let plan = plan_for(problem);
        Self { dataset, plan, snapshot, values: BTreeMap::new(), tied: BTreeMap::new(), voted: Voted::default() }
    }

    fn add_vote(&mut self, class: ClassId, vote: &Arc<Vote>) -> Result<()> {
        for (column, start) in first_cells(&vote.cells) {
            self.values.insert(column, VotedCells::Certain { vote: vote.clone(), start });
        }
        if vote.ties.is_empty() {
            return Ok(());
        }
        self.tied.extend(first_cells(&vote.cells).map(|(column, start)| (column, (vote.clone(), start))));
        let name = self.plan.name(&self.plan.schema.field(vote.cells.ids[0]).name, "ties");
        expose(&self.dataset.connection, &name, winners(vote)).doing("show the ties to SQLite")?;
        self.voted.winners.insert(class, Winners(name));
        Ok(())
    }

    /// Shows SQLite each table of which a cleaned column is `read`. The others are read where they are stored.
    fn into_seam(mut self, read: BTreeSet<ColumnId>, entity_columns: &BTreeSet<ColumnId>) -> Result<Filled> {
        let is_cleaned = |column: &&ColumnId| {
            self.values.contains_key(column) || self.plan.analysis.entity_adding(**column).is_some()
        };
        let cleaned_tables: BTreeSet<TableId> = read.iter().filter(is_cleaned).map(|column| column.table).collect();
        let (in_memory, as_stored): (BTreeSet<ColumnId>, _) =
            read.into_iter().partition(|column| cleaned_tables.contains(&column.table));
        let mut seam: Seam =
            self.plan.resolve(&self.voted, &SeamRequest { columns: as_stored, ..SeamRequest::default() }, Vec::new());
        let mut store = ColumnStore::default();
        for (table, indexes) in by_table(in_memory) {
            let (resolved, columns) = self.expose_table(table, &indexes)?;
            seam.tables.insert(table, resolved);
            store.add(table, columns);
        }
        self.plan.add_entity_tables(&mut seam, entity_columns, &BTreeSet::new());
        Ok(Filled { columns: Some(store), ..Filled::new(seam, self.plan) })
    }

    /// Makes a virtual table of some columns. It gives the table as SQL knows it, and as the columnar executor does.
    fn expose_table(&mut self, table: TableId, indexes: &BTreeSet<usize>) -> Result<(Resolved, ResolvedTable)> {
        let schema = self.plan.schema;
        let name = &schema.tables[table].name;
        let tied = indexes.iter().copied().filter(|index| self.tied.contains_key(&ColumnId { table, index: *index }));
        let resolved = Resolved::new(self.plan.name(name, "resolved"), schema, table, tied);
        let rows = self.snapshot.rows(table);
        let mut for_sql = MemoryTable { rows, columns: Vec::new() };
        let mut for_executor = ResolvedTable { rows, ..ResolvedTable::default() };
        for index in indexes.iter().copied() {
            let column = ColumnId { table, index };
            let field = schema.field(column);
            let cells = self.take_cells(column);
            let vote = self.tied.remove(&column);
            for_sql.columns.push(MemoryColumn {
                name: field.inner_name(),
                affinity: field.affinity,
                cells: cells.clone(),
            });
            if let Some((vote, start)) = vote.clone() {
                let cells = Arc::new(VotedCells::Tie { vote, start });
                for_sql.columns.push(MemoryColumn {
                    name: resolved.ties[&index].clone(),
                    affinity: Affinity::Integer,
                    cells,
                });
            }
            for_executor.columns.insert(index, ResolvedColumn { cells, vote });
        }
        expose(&self.dataset.connection, &resolved.relation, for_sql).doing(format_args!("show {name} to SQLite"))?;
        Ok((resolved, for_executor))
    }

    /// A column's values after cleaning.
    fn take_cells(&mut self, column: ColumnId) -> Arc<dyn Cells> {
        let schema = self.plan.schema;
        let stored = || self.snapshot.column(column).clone();
        match self.values.remove(&column) {
            Some(cells) if self.plan.analysis.mixes_numbers(column, schema) => {
                Arc::new(Converted { cells, stored: stored(), affinity: schema.field(column).affinity })
            }
            Some(cells) => Arc::new(cells),
            None => stored(),
        }
    }
}
