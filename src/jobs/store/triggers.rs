//! The triggers that log writes to a watched table.
//!
//! Every insert and delete is logged. An update is logged only if it can change the closure, so that a program which
//! touches `last_seen` on every visit does not keep it stale.

use std::collections::BTreeSet;

use super::layout::Layout;
use crate::base::error::Result;
use crate::base::schema::{Field, TableId};
use crate::compiler::sql::identifier;
use crate::io::dataset::Doing;

/// SQLite limits the depth of an expression to 1,000, so a long chain of ORs is cut into groups of this many.
const TESTS_PER_GROUP: usize = 50;

pub struct Trigger {
    pub name: String,
    /// What follows the name in its CREATE statement.
    pub definition: String,
}

/// The three triggers of a watched table.
pub fn triggers(layout: &Layout<'_>, table: TableId) -> Result<[Trigger; 3]> {
    let log = layout.log(table);
    let table_name = identifier(&layout.schema.tables[table].name);
    let trigger = |event: &str, condition: &str, entries: &str| Trigger {
        name: format!("{log}_{}", event.to_lowercase()),
        definition: format!("AFTER {event} ON {table_name}{condition} BEGIN INSERT INTO {log} VALUES {entries}; END"),
    };
    let old_entry = log_entry(layout, table, "old", -1);
    let new_entry = log_entry(layout, table, "new", 1);
    Ok([
        trigger("INSERT", "", &new_entry),
        trigger("DELETE", "", &old_entry),
        trigger("UPDATE", &format!(" WHEN {}", update_matters(layout, table)?), &format!("{old_entry}, {new_entry}")),
    ])
}

/// The log's row for one version of a written row. `change` is what it adds to the number of rows.
fn log_entry(layout: &Layout<'_>, table: TableId, version: &str, change: i8) -> String {
    let keys = layout.dataset.keys(table).iter().map(|key| format!("{version}.{}", identifier(&key.name)));
    format!("({}, {change})", Vec::from_iter(keys).join(", "))
}

/// The condition under which an update is logged.
///
/// `UPDATE OR REPLACE` deletes any other row that it collides with in a unique index, and fires no trigger for that.
/// So the columns of those indexes matter too, and every update does once the table has gained such an index.
fn update_matters(layout: &Layout<'_>, table: TableId) -> Result<String> {
    let indexes = unique_indexes(layout, table).doing("read the schema")?;
    let read_by_rules = layout.columns_read(table);
    let fields = layout.dataset.schema.tables[table].columns.iter().enumerate();
    let watched_fields = fields.filter(|(position, field)| {
        read_by_rules.contains(position) || indexes.iter().any(|index| index.may_read(field))
    });
    let keys = layout.dataset.keys(table).iter().map(|key| &key.name);
    let names: BTreeSet<&String> = keys.chain(watched_fields.map(|(_, field)| &field.name)).collect();
    let tests = Vec::from_iter(names.into_iter().map(|name| has_changed(name)));
    let groups = tests.chunks(TESTS_PER_GROUP).map(|group| format!("({})", group.join(" OR ")));

    let known = Vec::from_iter(indexes.iter().filter_map(|index| index.sql.as_deref()).map(quoted));
    let has_new_index = format!(
        "EXISTS (SELECT 1 FROM sqlite_master WHERE type = 'index' AND tbl_name = {} COLLATE NOCASE \
         AND substr(sql, 1, 13) = 'CREATE UNIQUE' AND sql NOT IN ({}))",
        quoted(&layout.schema.tables[table].name),
        known.join(", ")
    );
    Ok(Vec::from_iter(groups.chain([has_new_index])).join(" OR "))
}

/// The column's collation might take `a` for `A`, and SQLite takes 1 for 1.0, but a vote can tell them apart.
fn has_changed(column: &str) -> String {
    let column = identifier(column);
    format!("old.{column} IS NOT new.{column} COLLATE BINARY OR typeof(old.{column}) <> typeof(new.{column})")
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

struct UniqueIndex {
    /// An index that a constraint made has none.
    sql: Option<String>,
    columns: Vec<String>,
    /// Whether it has a WHERE clause or indexes an expression, which can read further columns.
    has_expression: bool,
}

impl UniqueIndex {
    /// It errs towards yes: an expression is taken to read each column whose name occurs in the index's text.
    fn may_read(&self, field: &Field) -> bool {
        let name = field.name.to_lowercase();
        let is_escaped_there = name.contains(['"', '`', '\'']);
        let is_mentioned = is_escaped_there || self.sql.as_ref().is_some_and(|sql| sql.to_lowercase().contains(&name));
        self.columns.contains(&field.name) || self.has_expression && is_mentioned
    }
}

fn unique_indexes(layout: &Layout<'_>, table: TableId) -> rusqlite::Result<Vec<UniqueIndex>> {
    let connection = &layout.dataset.connection;
    let mut listing = connection.prepare(
        "SELECT list.name, list.partial, master.sql FROM pragma_index_list(?1, 'main') AS list \
         LEFT JOIN main.sqlite_master AS master ON master.name = list.name AND master.type = 'index' \
         WHERE list.\"unique\" ORDER BY list.name",
    )?;
    let mut parts_of = connection.prepare("SELECT name FROM pragma_index_info(?1, 'main')")?;
    let describe = |row: &rusqlite::Row<'_>| {
        let index_name: String = row.get(0)?;
        let is_partial: bool = row.get(1)?;
        // An expression has no name.
        let parts: Vec<Option<String>> =
            parts_of.query_map([index_name], |part| part.get(0))?.collect::<Result<_, _>>()?;
        let has_expression = is_partial || parts.contains(&None);
        Ok(UniqueIndex { sql: row.get(2)?, columns: parts.into_iter().flatten().collect(), has_expression })
    };
    listing.query_map([&layout.schema.tables[table].name], describe)?.collect()
}
