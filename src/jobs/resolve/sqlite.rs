//! Writes an instance as a new SQLite file: a copy of the input database, with the changes made.

use std::collections::BTreeSet;
use std::path::Path;

use foldhash::HashMap;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, params_from_iter};

use super::instance::{Instance, Origin};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::is_blank;
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::sql::{Sql, identifier};
use crate::io::dataset::{Dataset, Doing, Home, copy_database};
use crate::jobs::store;
use crate::sqlite::functions;

impl Dataset {
    /// The SQLite database that a SQLite output starts as a copy of.
    fn base_database(&self) -> Option<&str> {
        let given = self.homes.iter().zip(&self.schema.tables).filter(|(_, table)| !table.is_of_rules);
        given
            .map(|(home, _)| home)
            .find_map(|home| if let Home::Sqlite { database, .. } = home { Some(database.as_str()) } else { None })
    }

    /// Whether that copy holds the table, so that only its edited columns need be in the snapshot.
    pub(super) fn is_in_base(&self, table: TableId) -> bool {
        matches!(self.homes.get(table.0), Some(Home::Sqlite { database, .. }) if Some(database.as_str()) == self.base_database())
    }
}

impl Instance<'_> {
    /// Writes to `path`, which is an empty temporary file.
    pub fn write_database(&self, path: &Path) -> Result<()> {
        let task = "write the cleaned database";
        let mut output = Connection::open(path).doing(task)?;
        if let Some(base) = self.dataset.base_database() {
            copy_database(&self.dataset.connection, base, &mut output, "main").doing(task)?;
        }
        // The file is not in place yet, so it needs no journal. Only the cleaning may change it.
        output.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, false).doing(task)?;
        let prepare = "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA foreign_keys = OFF; PRAGMA cache_size = -262144; BEGIN";
        output.execute_batch(prepare).doing(task)?;
        functions::register(&output).doing(task)?;
        // A stored closure would not notice these writes, so it does not come along.
        store::drop_all(&output)?;
        for (id, table) in self.loaded.schema.table_ids().zip(&self.loaded.schema.tables) {
            self.dataset.watch.stage(&format!("writing {}", table.name), 0);
            if self.dataset.is_in_base(id) { self.update(&output, id)? } else { self.create(&output, id)? }
        }
        output.execute_batch("COMMIT").doing(task)?;
        output.close().map_err(|(_, failure)| failure).doing(task)
    }

    fn update(&self, output: &Connection, table: TableId) -> Result<()> {
        let (mut edited, name) = (self.edited(table), &self.loaded.schema.tables[table].name);
        // SQLite computes a merged row's generated columns itself.
        let is_cleaned = |column: &ColumnId| self.loaded.analysis.class_of(*column).is_some();
        edited.retain(|(column, _)| self.loaded.schema.field(*column).generated.is_none() || is_cleaned(column));
        let identity = self.dataset.keys(table);
        if edited.is_empty() && self.added_to(table).next().is_none() {
            return Ok(());
        }
        if identity.is_empty() {
            return Err(Error::input(format!("`{name}` is a view, so it cannot be cleaned in a copy of its database"))
                .help(hint![
                    "write the rules on its tables, or write it as CSV with ",
                    Setting::Output.to("FILE.csv")
                ]));
        }
        let keys = self.dataset.read_rows(table, self.dataset.identity(table), Sql::all([]))?;
        let key = |row: usize| keys.iter().map(move |column| column.get(row));
        let (name, rows) = (identifier(name), 0..keys[0].len());
        let is_row = identity.iter().map(|key| format!("{} = ?", key.text())).collect::<Vec<_>>().join(" AND ");
        // OR ABORT overrides a declared ON CONFLICT REPLACE, which would delete rows.
        let set = |columns: Vec<String>| {
            let assignments: Vec<String> = columns.iter().map(|column| format!("{} = ?", identifier(column))).collect();
            output.prepare_cached(&format!("UPDATE OR ABORT {name} SET {} WHERE {is_row}", assignments.join(", ")))
        };
        let write = || {
            let mut delete = output.prepare(&format!("DELETE FROM {name} WHERE {is_row}"))?;
            rows.clone()
                .filter(|row| !self.keeps(table, *row))
                .try_for_each(|row| delete.execute(params_from_iter(key(row))).map(drop))?;
            for (field, _) in self.added_to(table) {
                let (column, declared) = (identifier(&field.name), field.affinity.declared());
                output.execute_batch(&format!("ALTER TABLE {name} ADD COLUMN {column} {declared}"))?;
            }
            for row in rows.clone().filter(|row| self.keeps(table, *row)) {
                let changes = edited.iter().filter_map(|(column, provenance)| {
                    Some((self.loaded.schema.field(*column).name.clone(), provenance.change(row)?.value()))
                });
                let added = self.added_to(table).map(|(field, cells)| (field.name.clone(), cells.get(row)));
                let (names, values): (Vec<String>, Vec<ValueRef<'_>>) = changes.chain(added).unzip();
                if !values.is_empty() {
                    set(names)?
                        .execute(params_from_iter(values.into_iter().chain(keys.iter().map(|key| key.get(row)))))?;
                }
            }
            Ok(())
        };
        write().doing(format_args!("write the cleaned table {name}")).map_err(|error| {
            if error.message().contains("constraint") {
                error.help("a CSV output has no constraints to break")
            } else {
                error
            }
        })
    }

    /// Whether a column of numbers is written as text, because they would lose their spelling. It is not
    /// where the rules would then tell apart what they took for one number, such as 9.5 and 9.50.
    fn is_spelled(&self, column: ColumnId) -> bool {
        let cells = self.loaded.snapshot.column(column);
        let rows = || 0..cells.len();
        let is_odd =
            |row: usize| !is_blank(cells.spelling(row)) && cells.spelling(row) != cells.get(row).spelled().as_bytes();
        let rules = &self.loaded.analysis.rules.rules;
        let pairs = rules.iter().flat_map(|rule| rule.conditions.iter().map(|one| &one.pair).chain(&rule.outputs));
        let partners: BTreeSet<ColumnId> =
            pairs.map(|pair| pair.columns()).filter(|pair| pair.contains(&column)).flatten().collect();
        let mut spellings = HashMap::default();
        let is_one_way = |row: usize| {
            cells.get(row).is_null()
                || *spellings.entry(cells.get(row)).or_insert_with(|| cells.raw(row)) == cells.raw(row)
        };
        rows().any(is_odd) && (partners.is_empty() || (partners.len() == 1 && rows().all(is_one_way)))
    }

    /// Makes a table for one that came from elsewhere.
    fn create(&self, output: &Connection, table: TableId) -> Result<()> {
        let schema = &self.loaded.schema;
        let spelled: Vec<bool> = schema.columns(table).map(|column| self.is_spelled(column)).collect();
        let affinities = schema
            .columns(table)
            .map(|column| if spelled[column.index] { Affinity::Text } else { schema.field(column).affinity });
        let declare = |(name, affinity): (&String, Affinity)| format!("{} {}", identifier(name), affinity.declared());
        let (name, names) = (identifier(&schema.tables[table].name), self.names(table));
        let declared: Vec<String> = names
            .iter()
            .zip(affinities.chain(self.added_to(table).map(|(field, _)| field.affinity)))
            .map(declare)
            .collect();
        let task = format!("write the cleaned table {name}");
        output.execute_batch(&format!("CREATE TABLE {name} ({})", declared.join(", "))).doing(&task)?;
        let mut insert = output
            .prepare(&format!("INSERT INTO {name} VALUES ({})", vec!["?"; names.len()].join(", ")))
            .doing(&task)?;
        self.each_row(table, |origins| {
            let values = origins.iter().enumerate().map(|(at, origin)| stored(*origin, spelled.get(at) == Some(&true)));
            insert.execute(params_from_iter(values)).map(drop).doing(&task)
        })
    }
}

fn stored(origin: Origin<'_>, as_spelled: bool) -> ValueRef<'_> {
    match origin.column.spelling(origin.row) {
        spelling if (as_spelled || origin.value().is_null()) && !is_blank(spelling) => ValueRef::Text(spelling),
        _ => origin.value(),
    }
}
