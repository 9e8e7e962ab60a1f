//! The user's data, opened as one SQLite connection and read as one snapshot.

mod conversions;
mod declared;
mod faults;
mod lifecycle;
mod load;
mod natures;
mod open;
mod review;
mod script;
mod snapshot;
mod stored;
mod views;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use rusqlite::Connection;

pub use declared::read_project;
pub use faults::{Doing, copy_database};
pub use lifecycle::{Drift, Version};
pub use open::{Access, Input};
pub use snapshot::{Snapshot, text_form};

use crate::base::column::Column;
use crate::base::derivation::Mentions;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::watch::Watch;
use crate::compiler::sql::{Dialect, Statement};
use crate::io::input::{LoadedColumn, TableFile};
use crate::sqlite::catalog::Key;

pub struct Dataset {
    /// The first SQLite file is its `main` database.
    pub connection: Connection,
    /// The columns of a file count as text until they are loaded.
    pub schema: Schema,
    /// Where each table of the schema lives.
    pub homes: Vec<Home>,
    /// The files that no output may replace.
    pub paths: Vec<PathBuf>,
    /// Those of `paths` that are SQLite files.
    database_paths: Vec<PathBuf>,
    pub watch: Watch,
    loaded: BTreeMap<ColumnId, LoadedColumn>,
    /// The loaded columns of numbers that rules read as text, as their files spell them.
    spelled: BTreeMap<ColumnId, Arc<Column>>,
    /// The scripts' views that read other inputs, with what each mentions.
    views: Vec<(TableId, Mentions)>,
    is_in_job: bool,
}

pub enum Home {
    /// `identity` is as in [`crate::sqlite::catalog::Entry`].
    Sqlite {
        database: String,
        identity: Vec<Key>,
    },
    File(TableFile),
}

impl std::ops::Index<TableId> for Vec<Home> {
    type Output = Home;

    fn index(&self, table: TableId) -> &Home {
        &self[table.0]
    }
}

impl Dataset {
    /// The columns that tell the rows of a table apart. Views and files have none.
    pub fn keys(&self, table: TableId) -> &[Key] {
        if let Home::Sqlite { identity, .. } = &self.homes[table] { identity } else { &[] }
    }

    /// Runs `statement` and shows each row to `visit`, until that returns false.
    pub fn each_row(
        &self,
        statement: &Statement,
        mut visit: impl FnMut(&rusqlite::Row<'_>) -> Result<bool>,
    ) -> Result<()> {
        let mut prepared = self.connection.prepare(&statement.text(Dialect::Sqlite)).doing("run the query")?;
        let mut rows = prepared.raw_query();
        while let Some(row) = rows.next().doing("run the query")?
            && visit(row)?
        {}
        Ok(())
    }
}
