//! The library's entry points for running queries on data.

use std::path::PathBuf;

use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::value::Value;
use crate::base::watch::Watch;
use crate::io::dataset::{Dataset, Input};
use crate::io::input::ReadOptions;
use crate::jobs::run::{RunOptions, Running};
use crate::{CompileOptions, Compiled, Dialect, Rules};

/// Where the data is. Nothing is opened until a query needs it, and each query sees one snapshot.
#[derive(Debug, Clone, Default)]
pub struct Data {
    inputs: Vec<Input>,
    options: ReadOptions,
}

/// The answers to a query.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Answers {
    /// The names of the columns.
    pub columns: Vec<String>,
    /// No row comes twice. They are in no particular order unless the query gives one.
    pub rows: Vec<Vec<Value>>,
    /// What the user should know, such as that ties kept rows out.
    pub notices: Vec<String>,
}

impl Data {
    /// No data yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a SQLite file, a `.sql` script, or a file of one table that is named by its stem.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.inputs.push(Input::Path { path: path.into(), name: None });
        self
    }

    /// Adds a CSV, JSON Lines, xlsx or Parquet file as the table `name`.
    pub fn table(mut self, name: &str, path: impl Into<PathBuf>) -> Self {
        self.inputs.push(Input::Path { path: path.into(), name: Some(name.to_owned()) });
        self
    }

    /// Adds the tables that a SQL script creates.
    pub fn script(mut self, sql: &str) -> Self {
        self.inputs.push(Input::Script(Source::new("script", sql)));
        self
    }

    /// Overrides what would be guessed about the files.
    pub fn read_options(self, options: ReadOptions) -> Self {
        Self { options, ..self }
    }

    fn open(&self, dialect: Dialect) -> Result<Dataset> {
        Dataset::open_for(dialect, &self.inputs, &self.options, &Watch::default())
    }

    /// Answers a query in SQL or Datalog.
    pub fn run(&self, rules: &Rules, query: &str, options: &RunOptions) -> Result<Answers> {
        let mut dataset = self.open(Dialect::Sqlite)?;
        let problem = dataset.problem(&rules.0, &Source::new("query", query))?;
        let running = Running::new(&dataset, problem, options)?;
        let mut rows = Vec::new();
        let remark = running.answer(&mut |row| {
            rows.push(row.iter().map(|value| value.owned()).collect());
            Ok(())
        })?;
        Ok(Answers {
            columns: running.names(),
            rows,
            notices: dataset.watch.take_notices().iter().chain(&remark).map(ToString::to_string).collect(),
        })
    }

    /// Rewrites a query into SQL over this data's schema. For a dialect other than SQLite, scripts
    /// are not run but read as that engine's DDL.
    pub fn compile(&self, rules: &Rules, query: &str, options: &CompileOptions) -> Result<Compiled> {
        let mut dataset = self.open(options.dialect)?;
        let mut compiled = dataset.problem(&rules.0, &Source::new("query", query))?.compile(options, None)?;
        compiled.notices.splice(..0, dataset.watch.take_notices().iter().map(ToString::to_string));
        Ok(compiled)
    }
}
