//! Suggests an entity: reads the tables and the truth, and hands them to the learner.

use std::collections::BTreeSet;

use super::quality::{BoundTruth, Truth};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::compiler::rules::Rule;
use crate::io::dataset::Dataset;
use crate::learn::{self, Clusters, Labels, Suggested, Task};
use crate::memory::resolution::Matching;
use crate::sqlite::catalog::CERTAIN_VIEWS;

/// What kind of entity to suggest.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SuggestOptions {
    /// The entity's name, `thing` by default.
    pub name: String,
    /// The tables whose rows to match. If there are none, all are.
    pub tables: Vec<String>,
    /// Whether to compare only rows of different tables.
    pub across: bool,
    /// Which rows are truly the same thing, to tune against.
    pub truth: Option<Truth>,
}

impl Default for SuggestOptions {
    fn default() -> Self {
        Self { name: "thing".to_owned(), tables: Vec::new(), across: false, truth: None }
    }
}

pub fn suggest(dataset: &mut Dataset, options: &SuggestOptions) -> Result<Suggested> {
    let tables = tables(&dataset.schema, options)?;
    let truth = options.truth.as_ref().map(|truth| BoundTruth::new(truth, dataset, &tables)).transpose()?;
    let mut columns: BTreeSet<ColumnId> = truth.iter().flat_map(BoundTruth::columns).collect();
    for &table in &tables {
        columns.extend(dataset.schema.columns(table).take(dataset.schema.tables[table].shown().len()));
    }
    dataset.watch.stage("reading the columns", 0);
    dataset.load_plainly(columns.iter().copied().collect(), &Missing::default())?;
    let snapshot = dataset.snapshot(&dataset.schema, &columns)?;
    let task = Task {
        name: &options.name,
        tables: &tables,
        across: options.across,
        truth: truth.as_ref().map(|truth| truth as &dyn Labels),
    };
    learn::entity(&task, &dataset.schema, &snapshot, &dataset.watch)
}

fn tables(schema: &Schema, options: &SuggestOptions) -> Result<Vec<TableId>> {
    let mut tables = Error::gather(options.tables.iter().map(|name| schema.table_called(name)))?;
    if tables.is_empty() {
        // The views of a stored closure show the same rows again, already cleaned.
        tables.extend(schema.table_ids().filter(|table| !schema.tables[*table].name.starts_with(CERTAIN_VIEWS)));
    }
    if tables.len() <= usize::from(options.across) {
        let message = if options.across { "matching across tables takes two or more" } else { "the data has no table" };
        return Err(Error::usage(message).help(hint!["add ", Setting::Data]));
    }
    Ok(tables)
}

impl Labels for BoundTruth {
    fn columns(&self) -> Vec<ColumnId> {
        BoundTruth::columns(self)
    }

    fn clusters(&self, matching: &Matching<'_>) -> Result<Clusters> {
        BoundTruth::clusters(self, matching)
    }

    fn f1(&self, clusters: &Clusters, rules: &[Rule], matching: &Matching<'_>) -> Result<Option<f64>> {
        Ok(self.against(clusters, rules)?.score(rules, matching)?.f1())
    }
}
