//! Where the data is.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::error::{Error, Result};
use crate::base::frame::Frame;
use crate::base::source::Source;
use crate::base::watch::Watch;
use crate::compiler::sql::Dialect;
use crate::io::dataset::{Access, Dataset, Input};
use crate::io::input::{Kind, ReadOptions, kind_of};

/// Where the data is. Nothing is opened until a query needs it, and each query sees one snapshot.
#[derive(Debug, Clone, Default)]
pub struct Data {
    inputs: Vec<Input>,
    options: ReadOptions,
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

    /// Adds a table from memory. Its columns get their types as those of a JSON file do.
    pub fn frame(mut self, frame: Frame) -> Self {
        self.inputs.push(Input::Frame(Arc::new(frame)));
        self
    }

    /// Adds a table of Arrow record batches, which all have this schema. Its values mean what they would in a Parquet
    /// file, and a column is converted only when a job needs it. The midnights in a field of timestamps are read as
    /// dates if its metadata has the key `resolq:dates`.
    #[cfg(feature = "arrow")]
    pub fn arrow(
        mut self,
        name: &str,
        schema: arrow_schema::SchemaRef,
        batches: Vec<arrow_array::RecordBatch>,
    ) -> Self {
        self.inputs.push(Input::Arrow(crate::io::input::ArrowTable::new(name, schema, batches)));
        self
    }

    /// Adds the tables that a SQL script creates.
    pub fn script(self, sql: &str) -> Self {
        self.with_script(Source::new("script", sql))
    }

    pub(super) fn with_script(mut self, script: Source) -> Self {
        self.inputs.push(Input::Script(script));
        self
    }

    /// Overrides what would be guessed about the files.
    pub fn read_options(self, options: ReadOptions) -> Self {
        Self { options, ..self }
    }

    /// The files among the data that are SQLite databases now. Finding that out takes no lock and cancels none.
    pub fn databases(&self) -> impl Iterator<Item = &Path> {
        self.paths().filter(|path| kind_of(path).is_ok_and(|kind| kind == Kind::Sqlite))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.inputs.is_empty()
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().filter_map(|input| if let Input::Path { path, .. } = input { Some(&**path) } else { None })
    }

    pub(super) fn open(&self, access: Access, watch: &Watch) -> Result<Dataset> {
        Dataset::open(&self.inputs, &self.options, access, watch)
    }

    pub(super) fn open_for(&self, dialect: Dialect, watch: &Watch) -> Result<Dataset> {
        Dataset::open_for(dialect, &self.inputs, &self.options, watch)
    }

    /// The SQLite file that can hold a stored closure, by itself.
    pub(super) fn first_database(&self) -> Result<Self> {
        for path in self.paths() {
            if kind_of(path)? == Kind::Sqlite {
                return Ok(Self::new().file(path));
            }
        }
        let given = self.paths().next().map_or("the data".into(), Path::to_string_lossy);
        Err(Error::input(format!("{given} is not a SQLite file, so it cannot hold a closure"))
            .help("import the data into one first, as with `.import` in the sqlite3 shell"))
    }
}
