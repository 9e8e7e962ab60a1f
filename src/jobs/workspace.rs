//! The rules together with the open data, and what one job can leave for the next.
//!
//! A file's types are known only once its columns are read, and which columns to read is known only once the
//! rules and the query are bound, so both are bound twice.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::base::error::Result;
use crate::base::schema::{ColumnId, Schema};
use crate::base::source::Source;
use crate::compiler::analysis::{Analysis, ClassId, frozen_notice};
use crate::compiler::compile::{Problem, analyse};
use crate::compiler::query::Query;
use crate::compiler::rules::RuleFile;
use crate::io::dataset::{Dataset, Home, Snapshot};
use crate::memory::resolution::{Grouper, KnownLinks, Matching, Vote, report_doubtful_values};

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
    /// By the columns of their classes.
    votes: RefCell<BTreeMap<Vec<ColumnId>, Arc<Vote>>>,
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
        self.kept.votes.take();
        self.kept.links.clear();
    }

    pub fn problem(&mut self, query: &Source) -> Result<Problem> {
        if self.dataset.homes.iter().any(|home| matches!(home, Home::File(_))) {
            let analysis = Analysis::new(self.rules.bind(&self.dataset.schema)?);
            let mut schema = self.dataset.schema.clone();
            analysis.mark_derived(&mut schema);
            let query = Query::bind(query, &schema)?;
            self.dataset.load_files(&needed(&query, &analysis), &analysis)?;
        }
        Problem::new(&self.rules, query, &self.dataset.schema)
    }

    /// Reads the columns that the rules mention, and those that `more` adds.
    pub fn load(&mut self, more: impl FnOnce(&Schema, &Analysis) -> Vec<ColumnId>) -> Result<Loaded> {
        let columns = load_rule_columns(&mut self.dataset, &self.rules, more)?;
        let (schema, analysis) = analyse(&self.rules, &self.dataset.schema)?;
        frozen_notice(&schema).into_iter().for_each(|notice| self.dataset.watch.notice(notice));
        let snapshot = self.snapshot(&schema, &analysis, &columns)?;
        Ok(Loaded { snapshot, schema, analysis, links: self.kept.links.clone() })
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
        report_doubtful_values(&analysis.rules, &self.matching(schema, analysis, &snapshot));
        Ok(snapshot)
    }

    /// `snapshot` must come from [`Workspace::snapshot`].
    pub fn matching<'a>(&'a self, schema: &'a Schema, analysis: &'a Analysis, snapshot: &'a Snapshot) -> Matching<'a> {
        Matching::new(schema, snapshot, &analysis.rules.missing, &self.dataset.watch).sharing(&self.kept.links)
    }

    /// The vote of a class whose groups are exact, counted only if no earlier job has.
    pub fn vote(&self, grouper: &Grouper<'_>, class: ClassId) -> Result<Arc<Vote>> {
        let columns = &grouper.analysis.classes[class].columns;
        if let Some(vote) = self.kept.votes.borrow().get(columns) {
            return Ok(vote.clone());
        }
        let vote = Arc::new(grouper.vote(class)?);
        self.kept.votes.borrow_mut().insert(columns.clone(), vote.clone());
        Ok(vote)
    }
}

/// The columns that the rules mention, and those that `more` adds. Their files are loaded.
pub fn load_rule_columns(
    dataset: &mut Dataset,
    rules: &RuleFile,
    more: impl FnOnce(&Schema, &Analysis) -> Vec<ColumnId>,
) -> Result<BTreeSet<ColumnId>> {
    let analysis = Analysis::new(rules.bind(&dataset.schema)?);
    let columns = analysis.rules.columns().chain(more(&dataset.schema, &analysis)).collect();
    dataset.load_files(&columns, &analysis)?;
    Ok(columns)
}

/// The columns that answering a query reads. Every table has one at least, which gives its rows.
fn needed(query: &Query, analysis: &Analysis) -> BTreeSet<ColumnId> {
    let mut columns = &query.columns() | &analysis.inputs(&analysis.classes_of(query.columns()));
    for table in query.tables() {
        if columns.iter().all(|column| column.table != table) {
            columns.insert(ColumnId { table, index: 0 });
        }
    }
    columns
}
