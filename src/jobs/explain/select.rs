//! Finds the row that a user means, by a SQL condition on the dirty values.

use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::words::clipped;
use crate::compiler::sql::identifier;
use crate::engine::workspace::{Loaded, Workspace};
use crate::io::dataset::{Dataset, Doing, Home, Snapshot};
use crate::sqlite::catalog::Key;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

pub struct Selector<'a> {
    pub table: TableId,
    condition: &'a str,
}

impl<'a> Selector<'a> {
    pub fn new(dataset: &Dataset, table: &str, condition: &'a str) -> Result<Self> {
        Ok(Self { table: dataset.schema.table_called(table)?, condition })
    }

    /// Reads what the rules and the conditions need, `more`, and a first column to name rows by.
    pub(super) fn load(selectors: &[&Self], more: Option<ColumnId>, workspace: &mut Workspace) -> Result<Loaded> {
        let loaded = workspace.load(|schema, analysis| {
            let tables = analysis.rules.tables().into_iter().chain(selectors.iter().map(|selector| selector.table));
            let mentioned = selectors.iter().flat_map(|selector| selector.mentioned(schema));
            tables.map(|table| ColumnId { table, index: 0 }).chain(mentioned).chain(more).collect()
        })?;
        workspace.dataset.expose_files()?;
        Ok(loaded)
    }

    /// Every column that the condition reads, and perhaps others.
    fn mentioned(&self, schema: &Schema) -> Vec<ColumnId> {
        let folded = |text: &str| text.to_lowercase().replace(['"', '`'], "");
        let text = folded(self.condition);
        let is_named = |name: &str| text.contains(&folded(name));
        let tables = schema.table_ids().filter(|id| *id == self.table || is_named(&schema.tables[*id].name));
        let columns = tables.flat_map(|table| schema.columns(table));
        columns
            .filter(|column| column.index == 0 || text.contains('*') || is_named(&schema.field(*column).name))
            .collect()
    }

    /// The first row that it selects, other than `taken`. A notice says if there are more.
    pub(super) fn row(&self, dataset: &Dataset, loaded: &Loaded, taken: Option<usize>) -> Result<usize> {
        let (name, condition) = (&loaded.schema.tables[self.table].name, clipped(self.condition, 200));
        let mut rows = self.rows(dataset, &loaded.schema, &loaded.snapshot)?;
        let selects_any = !rows.is_empty();
        rows.retain(|row| Some(*row) != taken);
        match rows.as_slice() {
            [] if selects_any => Err(Error::input("both conditions select the same row, and no other")),
            [] => Err(Error::input(format!("no row of {name} meets the condition `{condition}`"))
                .help("it is tested on the values as they are before cleaning; put text in single quotes")),
            [only] => Ok(*only),
            [first, ..] => {
                let count = rows.len();
                dataset.watch.notice(Notice::new(
                    NoticeKind::Meaning,
                    format!("`{condition}` selects {count} rows of {name}; this is about the first"),
                ));
                Ok(*first)
            }
        }
    }

    fn rows(&self, dataset: &Dataset, schema: &Schema, snapshot: &Snapshot) -> Result<Vec<usize>> {
        const TASK: &str = "test the condition";
        let (name, rows) = (identifier(&schema.tables[self.table].name), snapshot.rows(self.table));
        let source = match &dataset.homes[self.table] {
            Home::File(_) => name,
            Home::Sqlite { identity, .. } if !identity.is_empty() => {
                let keys: Vec<String> = identity.iter().map(Key::text).collect();
                format!("{name} ORDER BY {}", keys.join(", "))
            }
            // A view may list its rows in another order each time, so we test the rows that were read.
            Home::Sqlite { .. } => {
                const COPY: &str = "resolq rows of a view";
                let read = snapshot.columns.iter().filter(|(column, _)| column.table == self.table);
                let columns = read.map(|(column, cells)| {
                    let field = schema.field(*column);
                    MemoryColumn { name: field.name.clone(), affinity: field.affinity, cells: cells.clone() }
                });
                expose(&dataset.connection, COPY, MemoryTable { rows, columns: columns.collect() }).doing(TASK)?;
                format!("{} AS {name}", identifier(COPY))
            }
        };
        // One statement that starts with SELECT can only read. The line break ends a comment.
        let sql = format!("SELECT CASE WHEN ({}\n) THEN 1 ELSE 0 END FROM {source}", self.condition);
        let mut statement = dataset.connection.prepare(&sql).doing(TASK)?;
        let passes: Vec<bool> = statement.query_map([], |row| row.get(0)).and_then(Iterator::collect).doing(TASK)?;
        if passes.len() != rows {
            return Err(Error::input("the condition must be true or false of each row by itself"));
        }
        Ok((0..rows).filter(|row| passes[*row]).collect())
    }
}
