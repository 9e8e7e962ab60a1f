//! The ways to fill the seam. Each gives the seam and the steps that its relations still need.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::columnar::{ColumnStore, ResolvedColumn, ResolvedTable};
use super::resolved::{Converted, VotedCells, winners};
use crate::base::column::Cells;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, by_table};
use crate::base::value::Affinity;
use crate::base::words::counted;
use crate::compiler::analysis::ClassId;
use crate::compiler::compile::Problem;
use crate::compiler::plan::{Plan, Resolved, Seam, SeamRequest, Steps, Voted, Winners, check_stages, vote};
use crate::compiler::sql::{Dialect, Select, Statement, identifier};
use crate::engine::workspace::Workspace;
use crate::io::dataset::{Dataset, Doing, Snapshot};
use crate::memory::dependence::Dependence;
use crate::memory::resolution::{Asks, Grouper, Vote, check_keys, clean, entity_ids, exact_analysis, note_date_forms};
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

pub struct Filled {
    pub seam: Seam,
    /// What the seam's relations need in the WITH clause of every statement.
    pub steps: Steps,
    pub dependence: Arc<Dependence>,
    /// If the closure is in memory.
    pub sources: Option<ColumnStore>,
}

impl Filled {
    fn new(seam: Seam, plan: Plan<'_>) -> Self {
        Self { seam, steps: plan.into_steps(), dependence: Arc::default(), sources: None }
    }
}

/// For each changeable column, its values and perhaps its ties.
type VotedColumns = BTreeMap<ColumnId, (VotedCells, Option<VotedCells>)>;

/// The native closure of a run: the columns that were read, and the vote of each class behind the query.
pub struct NativeVotes {
    pub snapshot: Snapshot,
    pub votes: BTreeMap<ClassId, Arc<Vote>>,
}

fn plan_for(problem: &Problem) -> Plan<'_> {
    Plan::new(&problem.schema, &problem.analysis, Dialect::Sqlite)
}

/// All that the rules need, and all that is `read` from the tables that will be shown in memory.
fn snapshot(workspace: &Workspace, problem: &Problem, read: &BTreeSet<ColumnId>) -> Result<Snapshot> {
    let Problem { analysis, schema, .. } = problem;
    let is_added = |column: &ColumnId| analysis.entity_adding(*column).is_some();
    let shown =
        by_table(read.iter().copied().filter(|column| analysis.class_of(*column).is_some() || is_added(column)));
    let mut columns = analysis.inputs(read);
    columns.extend(read.iter().filter(|column| shown.contains_key(&column.table) && !is_added(column)));
    let snapshot = workspace.snapshot(schema, analysis, &columns)?;
    for entity in analysis.entities_behind(read) {
        check_keys(&analysis.rules.entities[entity], &workspace.matching(schema, analysis, &snapshot))?;
    }
    Ok(snapshot)
}

/// The snapshot, with the columns that entities add among those that are `read`.
fn with_ids(grouper: &Grouper<'_>, read: &BTreeSet<ColumnId>) -> Result<Snapshot> {
    let mut snapshot = grouper.matching.snapshot.clone();
    for entity in grouper.analysis.entities_adding(read) {
        for (added, made) in grouper.analysis.entity_tables[entity.0].added.iter().zip(entity_ids(entity, grouper)?) {
            snapshot.columns.extend([(added.id, made.ids), (added.records, made.records)]);
        }
    }
    Ok(snapshot)
}

/// Gives the problem an analysis whose groups are exact on this data, or fails.
fn make_exact(workspace: &Workspace, problem: &mut Problem, snapshot: &Snapshot) -> Result<()> {
    let matching = workspace.matching(&problem.schema, &problem.analysis, snapshot);
    problem.analysis = exact_analysis(&problem.analysis, &matching, &problem.columns())?;
    Ok(())
}

/// The seam also holds the columns `more`, which no rule may change.
pub fn native(
    workspace: &Workspace,
    problem: &mut Problem,
    more: &BTreeSet<ColumnId>,
) -> Result<(Filled, NativeVotes)> {
    let read = &problem.columns() | &problem.analysis.in_members(more.iter().copied());
    let (dataset, snapshot) = (&workspace.dataset, snapshot(workspace, problem, &read)?);
    make_exact(workspace, problem, &snapshot)?;
    let matching = workspace.matching(&problem.schema, &problem.analysis, &snapshot);
    let (grouper, mut plan) = (workspace.grouper(&problem.analysis, &matching, &problem.classes()), plan_for(problem));
    let (mut voted_columns, mut voted) = (VotedColumns::new(), Voted::default());
    let behind = problem.analysis.with_feeders(&problem.classes());
    let votes: BTreeMap<_, _> = behind.into_iter().map(|own| Ok((own, grouper.vote(own)?))).collect::<Result<_>>()?;
    for class in problem.classes() {
        let vote = &votes[&class];
        for (column, start) in vote.cells.ids.iter().zip(vote.cells.groups.starts.iter().copied()) {
            let tie = (!vote.ties.is_empty()).then(|| VotedCells::Tie { vote: vote.clone(), start });
            voted_columns.insert(*column, (VotedCells::Certain { vote: vote.clone(), start }, tie));
        }
        if !vote.ties.is_empty() {
            let name = plan.name(&problem.schema.field(vote.cells.ids[0]).name, "ties");
            expose(&dataset.connection, &name, winners(vote)).doing("show the ties to SQLite")?;
            voted.winners.insert(class, Winners(name));
        }
    }
    let shown = with_ids(&grouper, &read)?;
    grouper.warn_of_giants();
    let ((mut seam, sources), entity_columns) =
        (in_memory(dataset, &mut plan, read, &shown, voted_columns, &voted)?, &problem.entity_columns() | more);
    plan.add_entity_tables(&mut seam, &entity_columns, &BTreeSet::new());
    let filled = Filled { dependence: grouper.dependence()?, sources: Some(sources), ..Filled::new(seam, plan) };
    Ok((filled, NativeVotes { snapshot, votes }))
}

pub fn one_instance(workspace: &Workspace, problem: &Problem) -> Result<Filled> {
    let read = problem.columns();
    let (dataset, snapshot) = (&workspace.dataset, snapshot(workspace, problem, &read)?);
    let matching = workspace.matching(&problem.schema, &problem.analysis, &snapshot);
    let instance = clean(&problem.analysis, &matching, &read, Asks { any_rules: true, ..Asks::default() })?;
    let ties = counted(instance.iter().map(|cleaned| cleaned.ties).sum::<usize>(), "tie");
    dataset.watch.notice(Notice::new(NoticeKind::Inexact, format!(
        "these answers are not certain: they come from one resolved instance, perhaps not a minimal one, with {ties} broken"
    )));
    let mut voted_columns = VotedColumns::new();
    for cleaned in instance.into_iter().map(Arc::new) {
        for (column, start) in cleaned.cells.ids.iter().zip(cleaned.cells.groups.starts.iter().copied()) {
            voted_columns.insert(*column, (VotedCells::Cleaned { cleaned: cleaned.clone(), start }, None));
        }
    }
    let (shown, mut plan) = (with_ids(&Grouper::new(&problem.analysis, &matching), &read)?, plan_for(problem));
    let (mut seam, sources) = in_memory(dataset, &mut plan, read, &shown, voted_columns, &Voted::default())?;
    plan.add_entity_tables(&mut seam, &problem.entity_columns(), &BTreeSet::new());
    Ok(Filled { sources: Some(sources), ..Filled::new(seam, plan) })
}

/// Makes a virtual table of each table of which a voted column is `read`.
fn in_memory(
    dataset: &Dataset,
    plan: &mut Plan<'_>,
    read: BTreeSet<ColumnId>,
    snapshot: &Snapshot,
    mut voted_columns: VotedColumns,
    voted: &Voted,
) -> Result<(Seam, ColumnStore)> {
    let (schema, mut sources) = (plan.schema, ColumnStore::default());
    let changed: BTreeSet<_> = read
        .iter()
        .filter(|column| voted_columns.contains_key(column) || plan.analysis.entity_adding(**column).is_some())
        .map(|column| column.table)
        .collect();
    let (own, others): (BTreeSet<ColumnId>, _) = read.into_iter().partition(|column| changed.contains(&column.table));
    let mut seam = plan.resolve(voted, &SeamRequest { columns: others, ..SeamRequest::default() }, Vec::new());
    for (table, indexes) in by_table(own) {
        let id = |index: usize| ColumnId { table, index };
        let tied = indexes
            .iter()
            .copied()
            .filter(|index| voted_columns.get(&id(*index)).is_some_and(|(_, tie)| tie.is_some()));
        let name = &schema.tables[table].name;
        let resolved = Resolved::new(plan.name(name, "resolved"), schema, table, tied);
        let (mut columns, mut own) =
            (Vec::new(), ResolvedTable { rows: snapshot.rows(table), ..ResolvedTable::default() });
        for index in indexes {
            let (field, stored) = (schema.field(id(index)), || snapshot.column(id(index)).clone());
            let (value, tie) = voted_columns.remove(&id(index)).map_or((None, None), |(value, tie)| (Some(value), tie));
            let cells: Arc<dyn Cells> = match value {
                Some(cells) if plan.analysis.mixes_numbers(id(index), schema) => {
                    Arc::new(Converted { cells, stored: stored(), affinity: field.affinity })
                }
                Some(cells) => Arc::new(cells),
                None => stored(),
            };
            let vote =
                if let Some(VotedCells::Tie { vote, start }) = &tie { Some((vote.clone(), *start)) } else { None };
            own.columns.insert(index, ResolvedColumn { cells: cells.clone(), vote });
            columns.push(MemoryColumn { name: field.inner_name(), affinity: field.affinity, cells });
            columns.extend(tie.map(|tie| MemoryColumn {
                name: resolved.ties[&index].clone(),
                affinity: Affinity::Integer,
                cells: Arc::new(tie),
            }));
        }
        expose(&dataset.connection, &resolved.relation, MemoryTable { rows: own.rows, columns })
            .doing(format_args!("show {name} to SQLite"))?;
        sources.add(table, own);
        seam.tables.insert(table, resolved);
    }
    Ok((seam, sources))
}

/// Runs the compiled steps one by one into temporary tables, since several statements will read them.
pub fn sql(workspace: &Workspace, problem: &mut Problem) -> Result<Filled> {
    let dataset = &workspace.dataset;
    check_stages(&problem.analysis, &problem.classes(), &problem.schema)?;
    let snapshot = snapshot(workspace, problem, &problem.columns())?;
    make_exact(workspace, problem, &snapshot)?;
    let mut rules = problem.analysis.rules.clone();
    note_date_forms(&mut rules, &workspace.matching(&problem.schema, &problem.analysis, &snapshot))?;
    problem.analysis.rules = rules;
    let mut plan = plan_for(problem);
    let voted = vote(&mut plan, &problem.columns());
    let seam = problem.seam(&mut plan, &voted, Vec::new());
    let lookups: BTreeSet<(String, String)> = plan.steps.iter().flat_map(|step| step.query.lookups()).collect();
    let mut inline = Vec::new();
    dataset.watch.stage("closing in SQL", plan.steps.len() as u64);
    for step in std::mem::take(&mut plan.steps) {
        dataset.watch.advance(1);
        if !step.materialized {
            inline.push(step);
            continue;
        }
        let (name, columns) = (identifier(&step.name), step.query.names());
        let statement = match step.recursive {
            true => Statement::new(vec![step.clone()], Select::of(&step.name).keep(&columns)),
            false => Statement::new(inline.clone(), step.query).pruned(),
        };
        let create = format!("CREATE TEMP TABLE {name} AS {}", statement.text(Dialect::Sqlite));
        dataset.connection.execute(&create, []).doing("compute the groups")?;
        // An automatic index is filled row by row through a small cache, and again for each statement.
        for (_, key) in lookups.iter().filter(|(relation, _)| *relation == step.name) {
            let covered = [key].into_iter().chain(columns.iter().filter(|column| *column != key));
            let covered: Vec<String> = covered.map(|column| identifier(column)).collect();
            let index =
                format!("CREATE INDEX temp.{} ON {name} ({})", plan.name(&step.name, "index"), covered.join(", "));
            dataset.connection.execute(&index, []).doing("compute the groups")?;
        }
    }
    for relation in &voted.conditional_matches {
        let sql = format!("SELECT EXISTS (SELECT 1 FROM temp.{})", identifier(relation));
        if dataset.connection.query_row(&sql, [], |row| row.get(0)).doing("compute the groups")? {
            return Err(Error::inexact("the closure in SQL would not be exact on this data")
                .note("a tie decides which rows a later rule matches")
                .help(hint!["leave out ", Setting::Provider]));
        }
    }
    plan.steps = inline;
    Ok(Filled::new(seam, plan))
}

/// `voted` names the tables of a stored closure, and `dependence` says how its ties hang together.
pub fn stored(problem: &Problem, voted: &Voted, dependence: Dependence) -> Filled {
    let mut plan = plan_for(problem);
    let seam = problem.seam(&mut plan, voted, Vec::new());
    Filled { dependence: Arc::new(dependence), ..Filled::new(seam, plan) }
}
