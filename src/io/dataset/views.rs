//! A script's views over files, or over the tables of other databases.
//!
//! A view can read only its own database, unless it is temporary. So each gets a temporary twin, which hides it.

use std::collections::BTreeSet;

use super::{Dataset, Doing, Home};
use crate::base::derivation::Mentions;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::Affinity;
use crate::compiler::sql::identifier;
use crate::sqlite::catalog;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

const TASK: &str = "make a script's views";

impl Dataset {
    /// Adds the views that could not be read in the scripts' own database.
    pub(super) fn add_views_across_inputs(&mut self) -> Result<()> {
        let mut views = self.script_views().doing(TASK)?;
        let is_unreadable = |name: &String| self.schema.unreadable.iter().any(|other| other.0 == *name);
        views.retain(|(name, _)| is_unreadable(name) && self.schema.find(name).is_none());
        if views.is_empty() {
            return Ok(());
        }
        for table in self.schema.table_ids().filter(|table| matches!(self.homes[*table], Home::File(_))) {
            let table = &self.schema.tables[table];
            let cells = std::sync::Arc::new(crate::base::column::Column::default());
            let empty = |name: &str| MemoryColumn { name: name.into(), affinity: Affinity::Text, cells: cells.clone() };
            let stand_in = MemoryTable { rows: 0, columns: table.names().map(empty).collect() };
            expose(&self.connection, &table.name, stand_in).doing(TASK)?;
        }
        for (_, sql) in &views {
            self.connection.execute_batch(&sql.replacen("CREATE", "CREATE TEMP", 1)).doing(TASK)?;
        }
        for (name, entry) in catalog::entries(&self.connection, "temp").doing(TASK)? {
            let Some((_, sql)) = views.iter().find(|view| view.0 == name) else { continue };
            self.schema.unreadable.retain(|other| other.0 != name);
            match entry {
                Ok(entry) => {
                    self.views.push((TableId(self.schema.tables.len()), Mentions::new(sql)));
                    let home = Home::Sqlite { database: "script".to_owned(), identity: Vec::new() };
                    self.add(entry.table, home, "a script")?;
                }
                Err(reason) => {
                    self.connection.execute_batch(&format!("DROP VIEW temp.{}", identifier(&name))).doing(TASK)?;
                    self.schema.unreadable.push((name, reason.to_string()));
                }
            }
        }
        Ok(())
    }

    fn script_views(&self) -> rusqlite::Result<Vec<(String, String)>> {
        let mut listing = self.connection.prepare("SELECT name, sql FROM script.sqlite_master WHERE type = 'view'")?;
        listing.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect()
    }

    /// The columns of files that the views may read.
    pub(super) fn view_inputs(&self) -> BTreeSet<ColumnId> {
        let files = self.schema.table_ids().filter(|table| matches!(self.homes[*table], Home::File(_)));
        let is_read = |column: &ColumnId| {
            self.views.iter().any(|(_, sql)| {
                let is_named = column.index == 0 || sql.has_wildcard || sql.names(&self.schema.field(*column).name);
                is_named && sql.names(&self.schema.tables[column.table].name)
            })
        };
        files.flat_map(|table| self.schema.columns(table)).filter(is_read).collect()
    }

    /// Lets the views read the loaded columns, and gives the views' columns the types that follow.
    pub(super) fn refresh_views(&mut self) -> Result<()> {
        if self.views.is_empty() {
            return Ok(());
        }
        self.expose_files()?;
        let inputs: Vec<_> = self.view_inputs().into_iter().map(|input| self.schema.field(input).clone()).collect();
        for (name, entry) in catalog::entries(&self.connection, "temp").doing(TASK)? {
            let Some(&(view, _)) = self.views.iter().find(|view| self.schema.tables[view.0].name == name) else {
                continue;
            };
            let mut table = entry.doing(format_args!("read the view {name}"))?.table;
            for (index, field) in table.columns.iter_mut().enumerate().filter(|(_, it)| it.affinity == Affinity::Text) {
                let own = table.view.as_ref().and_then(|view| view.columns.get(index));
                let is_source = |name: &str| own.map_or(name == field.name, |sql| sql.names(name));
                let because = inputs.iter().filter(|it| is_source(&it.name)).find_map(|it| it.text_because.clone());
                field.text_because = because;
            }
            self.schema.tables[view] = table;
        }
        Ok(())
    }
}
