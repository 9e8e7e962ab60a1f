//! Binds rules and a query to the data. A file's types are known only once its columns are read,
//! and which columns to read is known only once all is bound, so we bind twice.

use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::base::schema::{ColumnId, Schema};
use crate::base::source::Source;
use crate::compiler::analysis::{Analysis, frozen_notice};
use crate::compiler::compile::{Problem, analyse};
use crate::compiler::query::Query;
use crate::compiler::rules::RuleFile;
use crate::io::dataset::{Dataset, Home, Snapshot};
use crate::memory::resolution::Matching;

/// The rules with every column that they mention in memory.
pub struct Loaded {
    pub schema: Schema,
    pub analysis: Analysis,
    pub snapshot: Snapshot,
}

impl Loaded {
    pub fn matching<'a>(&'a self, dataset: &'a Dataset) -> Matching<'a> {
        Matching::new(&self.schema, &self.snapshot, &self.analysis.rules.missing, &dataset.watch)
    }
}

impl Dataset {
    fn untyped(&self, rules: &RuleFile) -> Result<Analysis> {
        rules.bind(&self.schema).map(Analysis::new)
    }

    pub fn problem(&mut self, rules: &RuleFile, query: &Source) -> Result<Problem> {
        if self.homes.iter().any(|home| matches!(home, Home::File(_))) {
            let analysis = self.untyped(rules)?;
            let mut schema = self.schema.clone();
            analysis.mark_derived(&mut schema);
            let query = Query::bind(query, &schema)?;
            self.load_files(&needed(&query, &analysis), &analysis)?;
        }
        Problem::new(rules, query, &self.schema)
    }

    /// The columns that the rules mention, and those that `more` adds. Their files are loaded.
    pub fn rule_columns(
        &mut self,
        rules: &RuleFile,
        more: impl FnOnce(&Schema, &Analysis) -> Vec<ColumnId>,
    ) -> Result<BTreeSet<ColumnId>> {
        let analysis = self.untyped(rules)?;
        let columns = analysis.rules.columns().chain(more(&self.schema, &analysis)).collect();
        self.load_files(&columns, &analysis)?;
        Ok(columns)
    }

    /// Reads the columns that the rules mention, and those that `more` adds.
    pub fn load(&mut self, rules: &RuleFile, more: impl FnOnce(&Schema, &Analysis) -> Vec<ColumnId>) -> Result<Loaded> {
        let columns = self.rule_columns(rules, more)?;
        let (schema, analysis) = analyse(rules, &self.schema)?;
        frozen_notice(&schema).into_iter().for_each(|notice| self.watch.notice(notice));
        Ok(Loaded { snapshot: self.snapshot(&schema, &columns)?, schema, analysis })
    }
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
