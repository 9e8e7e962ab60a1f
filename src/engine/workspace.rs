//! The rules together with the open data, and what one job can leave for the next.
//!
//! A file's types are known only once its columns are read, and which columns to read is known only once the
//! rules and the query are bound, so both are bound twice.

use std::cell::RefCell;
use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::base::schema::{ColumnId, Schema};
use crate::base::source::Source;
use crate::compiler::analysis::{Analysis, ClassId, View, declare_views};
use crate::compiler::compile::{Analysed, Problem, analyse};
use crate::compiler::plan::view_steps;
use crate::compiler::rules::RuleFile;
use crate::compiler::sql::{Dialect, Select, Statement, identifier};
use crate::io::dataset::{Dataset, Doing, Home, Snapshot};
use crate::memory::resolution::{Grouper, KnownLinks, KnownVotes, Matching, check_keys, report_doubtful_values};

pub struct Workspace {
    pub dataset: Dataset,
    pub rules: RuleFile,
    kept: Kept,
}

/// What stays true for as long as the data does not change.
#[derive(Default)]
struct Kept {
    /// The columns that have been read from SQLite. The dataset itself keeps those of files.
    columns: RefCell<Snapshot>,
    links: KnownLinks,
    votes: KnownVotes,
}

/// The rules with every column that they mention in memory.
pub struct Loaded {
    pub schema: Schema,
    pub analysis: Analysis,
    pub snapshot: Snapshot,
    pub links: KnownLinks,
}

impl Loaded {
    pub fn matching<'a>(&'a self, dataset: &'a Dataset) -> Matching<'a> {
        Matching::new(&self.schema, &self.snapshot, &self.analysis.rules.missing, &dataset.watch).sharing(&self.links)
    }
}

impl Workspace {
    pub fn new(dataset: Dataset, rules: RuleFile) -> Self {
        Self { dataset, rules, kept: Kept::default() }
    }

    /// Drops all that was computed from the rows.
    pub fn forget(&self) {
        self.kept.columns.take();
        self.kept.votes.clear();
        self.kept.links.clear();
    }

    /// Makes the rule file's views tables of the dataset, for the length of one job.
    pub fn make_views(&mut self) -> Result<()> {
        let Self { dataset, rules, .. } = self;
        if rules.views.is_empty() {
            return Ok(());
        }
        let inputs: BTreeSet<ColumnId> =
            declare_views(rules, &mut dataset.schema)?.iter().flat_map(View::inputs).collect();
        let view = || Home::Sqlite { database: "temp".to_owned(), identity: Vec::new() };
        dataset.homes.resize_with(dataset.schema.tables.len(), view);
        dataset.load_plainly(inputs.iter().copied().collect(), &rules.missing)?;
        let views = declare_views(rules, &mut dataset.schema)?;
        dataset.expose_files()?;
        let steps = view_steps(&views, &dataset.schema, Dialect::Sqlite);
        views.iter().map(|view| &dataset.schema.tables[view.table]).try_for_each(|view| {
            let rows = Statement::new(steps.with.clone(), Select::of(&view.name).keep(view.names())).pruned();
            let create = format!("CREATE TEMP VIEW {} AS {}", identifier(&view.name), rows.text(Dialect::Sqlite));
            dataset.connection.execute_batch(&create).doing(format_args!("make the view {}", view.name))
        })
    }

    pub fn problem(&mut self, query: &Source) -> Result<Problem> {
        if self.dataset.homes.iter().any(|home| matches!(home, Home::File(_))) {
            let untyped = Problem::untyped(&self.rules, query, &self.dataset.schema)?;
            let read = untyped.analysis.in_members(untyped.query.relation.columns_giving_rows());
            let stored = read.into_iter().filter(|column| untyped.analysis.entity_adding(*column).is_none());
            self.dataset.load_files(&stored.chain(untyped.inputs()).collect(), &untyped.analysis)?;
        }
        Problem::new(&self.rules, query, &self.dataset.schema)
    }

    /// Reads the columns that the rules mention, and those that `more` adds.
    pub fn load(&mut self, more: impl FnOnce(&Schema, &Analysis) -> Vec<ColumnId>) -> Result<Loaded> {
        let columns = load_rule_columns(&mut self.dataset, &self.rules, more)?;
        let Analysed { schema, analysis, notices, .. } = analyse(&self.rules, &self.dataset.schema)?;
        let notices = notices.into_iter().chain(analysis.check_criteria(&columns, &schema)?);
        notices.for_each(|notice| self.dataset.watch.notice(notice));
        let snapshot = self.snapshot(&schema, &analysis, &columns)?;
        let loaded = Loaded { snapshot, schema, analysis, links: self.kept.links.clone() };
        loaded
            .analysis
            .rules
            .entities
            .iter()
            .try_for_each(|entity| check_keys(entity, &loaded.matching(&self.dataset)))?;
        Ok(loaded)
    }

    /// These columns, read only if no earlier job has. It warns of values in them that may mislead the rules.
    pub fn snapshot(&self, schema: &Schema, analysis: &Analysis, columns: &BTreeSet<ColumnId>) -> Result<Snapshot> {
        let is_in_file = |column: &ColumnId| matches!(self.dataset.homes[column.table], Home::File(_));
        let is_new = |column: &ColumnId| !self.kept.columns.borrow().columns.contains_key(column);
        // A view may list its rows in another order each time, so its columns must be read together.
        let adds_to_view = |column: &ColumnId| {
            let has_rows_kept = self.kept.columns.borrow().rows(column.table) > 0;
            is_new(column) && has_rows_kept && self.dataset.keys(column.table).is_empty()
        };
        if columns.iter().any(adds_to_view) {
            self.forget();
        }
        let mut snapshot = self.dataset.snapshot(schema, &columns.iter().copied().filter(is_new).collect())?;
        let kept = &mut self.kept.columns.borrow_mut().columns;
        for column in columns.iter().filter(|column| !is_in_file(column)) {
            let cells = kept.entry(*column).or_insert_with(|| snapshot.column(*column).clone());
            snapshot.columns.insert(*column, cells.clone());
        }
        report_doubtful_values(&analysis.rules, &self.matching(schema, analysis, &snapshot))?;
        Ok(snapshot)
    }

    /// `snapshot` must come from [`Workspace::snapshot`].
    pub fn matching<'a>(&'a self, schema: &'a Schema, analysis: &'a Analysis, snapshot: &'a Snapshot) -> Matching<'a> {
        Matching::new(schema, snapshot, &analysis.rules.missing, &self.dataset.watch).sharing(&self.kept.links)
    }

    /// A grouper for classes whose groups are exact, which counts a vote only if no earlier job has.
    pub fn grouper<'a>(
        &self,
        analysis: &'a Analysis,
        matching: &'a Matching<'a>,
        of: &BTreeSet<ClassId>,
    ) -> Grouper<'a> {
        Grouper::new(analysis, matching).only(of).sharing(&self.kept.votes)
    }
}

/// The columns that the rules mention, and those that `more` adds. Their files are loaded.
pub fn load_rule_columns(
    dataset: &mut Dataset,
    rules: &RuleFile,
    more: impl FnOnce(&Schema, &Analysis) -> Vec<ColumnId>,
) -> Result<BTreeSet<ColumnId>> {
    let analysis = analyse(rules, &dataset.schema)?.analysis;
    let columns = analysis.rules.columns().chain(more(&dataset.schema, &analysis)).collect();
    dataset.load_files(&columns, &analysis)?;
    Ok(columns)
}
