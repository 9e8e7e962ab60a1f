//! The rules together with the open data, and what one job can leave for the next.
//!
//! A file's types are known only once its columns are read, and which columns to read is known only once the
//! rules and the query are bound, so both are bound twice.

use std::cell::RefCell;
use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::base::schema::{ColumnId, Schema};
use crate::base::source::Source;
use crate::compiler::analysis::{Analysis, View, declare_views};
use crate::compiler::compile::{Analysed, Problem, analyse};
use crate::compiler::plan::view_steps;
use crate::compiler::rules::{EntityId, RuleFile};
use crate::compiler::sql::{Dialect, Select, Statement, identifier};
use crate::io::dataset::{Dataset, Doing, Home, Snapshot};
use crate::memory::resolution::{Cleaning, Memo};

pub struct Workspace {
    pub dataset: Dataset,
    pub rules: RuleFile,
    kept: RefCell<Kept>,
}

/// What stays true for as long as the data does not change.
#[derive(Default)]
struct Kept {
    /// The columns that have been read from SQLite. The dataset itself keeps those of files.
    columns: Snapshot,
    /// What the cleaning has found so far.
    memo: Memo,
}

/// The rules with every column that they mention in memory.
pub struct Loaded {
    pub schema: Schema,
    pub analysis: Analysis,
    pub snapshot: Snapshot,
    pub memo: Memo,
}

impl Loaded {
    pub fn cleaning<'a>(&'a self, dataset: &'a Dataset) -> Cleaning<'a> {
        Cleaning::new(&self.analysis, &self.schema, &self.snapshot, &dataset.watch).remembering(&self.memo)
    }
}

impl Workspace {
    pub fn new(dataset: Dataset, rules: RuleFile) -> Self {
        Self { dataset, rules, kept: RefCell::default() }
    }

    /// Drops all that was computed from the rows.
    pub fn forget(&self) {
        self.kept.take();
    }

    /// Makes the rule file's views tables of the dataset, for the length of one job.
    pub fn make_views(&mut self) -> Result<()> {
        let Self { dataset, rules, .. } = self;
        if rules.views.is_empty() {
            return Ok(());
        }
        let untyped_views = declare_views(rules, &mut dataset.schema)?;
        let inputs: BTreeSet<ColumnId> = untyped_views.iter().flat_map(View::inputs).collect();
        let home_of_view = || Home::Sqlite { database: "temp".to_owned(), identity: Vec::new() };
        dataset.homes.resize_with(dataset.schema.tables.len(), home_of_view);
        dataset.load_plainly(inputs.iter().copied().collect(), &rules.missing)?;

        // Now that their inputs have been read, the views' columns get their types.
        let views = declare_views(rules, &mut dataset.schema)?;
        dataset.expose_files()?;
        let steps = view_steps(&views, &dataset.schema, Dialect::Sqlite);
        for view in &views {
            let table = &dataset.schema.tables[view.table];
            let rows = Statement::reading_from(&steps.with, Select::of(&table.name).keep(table.names()));
            let create = format!("CREATE TEMP VIEW {} AS {}", identifier(&table.name), rows.text(Dialect::Sqlite));
            dataset.connection.execute_batch(&create).doing(format_args!("make the view {}", table.name))?;
        }
        Ok(())
    }

    /// Binds the rules and the query, after reading the columns of files whose types they need.
    pub fn problem(&mut self, query: &Source) -> Result<Problem> {
        let has_files = self.dataset.homes.iter().any(|home| matches!(home, Home::File(_)));
        if has_files {
            let untyped = Problem::untyped(&self.rules, query, &self.dataset.schema)?;
            let analysis = &untyped.analysis;
            let mut columns = BTreeSet::from_iter(analysis.in_members(untyped.query.relation.columns_giving_rows()));
            // A column that an entity adds, such as its id, is in no file.
            columns.retain(|column| analysis.entity_adding(*column).is_none());
            columns.extend(untyped.inputs());
            self.dataset.load_files(&columns, analysis)?;
        }
        Problem::new(&self.rules, query, &self.dataset.schema)
    }

    /// Reads the columns that the rules mention, and those that `more` adds.
    pub fn load(&mut self, more: impl FnOnce(&Schema, &Analysis) -> Vec<ColumnId>) -> Result<Loaded> {
        let columns = load_rule_columns(&mut self.dataset, &self.rules, more)?;
        let Analysed { schema, analysis, notices, .. } = analyse(&self.rules, &self.dataset.schema)?;
        for notice in notices.into_iter().chain(analysis.check_criteria(&columns, &schema)?) {
            self.dataset.watch.notice(notice);
        }
        let snapshot = self.snapshot(&schema, &analysis, &columns)?;
        let loaded = Loaded { snapshot, schema, analysis, memo: self.kept.borrow().memo.clone() };
        loaded.cleaning(&self.dataset).check_keys(EntityId::all(&loaded.analysis.rules.entities))?;
        Ok(loaded)
    }

    /// These columns, read only if no earlier job has. It warns of values in them that may mislead the rules.
    pub fn snapshot(&self, schema: &Schema, analysis: &Analysis, columns: &BTreeSet<ColumnId>) -> Result<Snapshot> {
        let is_new = |column: &ColumnId| !self.kept.borrow().columns.columns.contains_key(column);
        // A view may list its rows in another order each time, so its columns must be read together.
        let adds_to_view = |column: &ColumnId| {
            let has_rows_kept = self.kept.borrow().columns.rows(column.table) > 0;
            is_new(column) && has_rows_kept && self.dataset.keys(column.table).is_empty()
        };
        if columns.iter().any(adds_to_view) {
            self.forget();
        }
        let new_columns = columns.iter().copied().filter(is_new).collect();
        let mut snapshot = self.dataset.snapshot(schema, &new_columns)?;

        // Keep the columns that were just read from SQLite, and add those that were kept before.
        let is_in_sqlite = |column: &&ColumnId| !matches!(self.dataset.homes[column.table], Home::File(_));
        for column in columns.iter().filter(is_in_sqlite) {
            let kept = &mut self.kept.borrow_mut().columns.columns;
            let cells = kept.entry(*column).or_insert_with(|| snapshot.column(*column).clone());
            snapshot.columns.insert(*column, cells.clone());
        }
        self.cleaning(schema, analysis, &snapshot).report_doubtful_values()?;
        Ok(snapshot)
    }

    /// The rules applied to a [`Workspace::snapshot`], with all that earlier jobs have found.
    /// `analysis` must be that of the rules as they are written.
    pub fn cleaning<'a>(&'a self, schema: &'a Schema, analysis: &'a Analysis, snapshot: &'a Snapshot) -> Cleaning<'a> {
        Cleaning::new(analysis, schema, snapshot, &self.dataset.watch).remembering(&self.kept.borrow().memo)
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
