//! Creates and drops the stored tables, triggers and views. `resolq_objects` lists them all.

use rusqlite::{Connection, OptionalExtension};

use super::layout::{Layout, NEWEST_FORMAT};
use super::triggers::{Trigger, triggers};
use super::views::certain_values;
use super::{dependence, freshness, views};
use crate::base::derivation::Reach;
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{MOST_COLUMNS, Table, TableId};
use crate::compiler::plan::EntityIds;
use crate::compiler::sql::identifier;
use crate::io::dataset::Doing;
use crate::sqlite::catalog::Key;

const TASK: &str = "store the closure";

/// Drops what an earlier `store` made, and nothing else, and says whether there was any.
pub fn drop_all(connection: &Connection) -> Result<bool> {
    if !freshness::has_store(connection)? {
        return Ok(false);
    }
    let newest =
        connection.query_row("SELECT max(format) FROM resolq_store", [], |row| row.get(0)).unwrap_or(NEWEST_FORMAT);
    if newest > NEWEST_FORMAT {
        let message = format!("the stored closure has format {newest}, which this release does not know");
        return Err(Error::input(message).help("upgrade resolq"));
    }
    let drop = || {
        let listing = "SELECT m.type, m.name FROM resolq_objects AS o JOIN sqlite_master AS m ON m.name = o.name \
                       WHERE o.is_ours AND m.name GLOB 'resolq_*' AND m.type <> 'index' ORDER BY m.type DESC";
        let mut listing = connection.prepare(listing)?;
        let objects = listing.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?;
        let objects: Vec<(String, String)> = objects.collect::<rusqlite::Result<_>>()?;
        objects
            .iter()
            .try_for_each(|(kind, name)| connection.execute_batch(&format!("DROP {kind} main.{}", identifier(name))))
    };
    drop().doing("drop the stored closure").map(|()| true)
}

/// Makes every object, with `fill` writing the tables before they are indexed. Returns the views' names.
pub fn create(layout: &Layout<'_>, fill: impl FnOnce() -> Result<()>) -> Result<Vec<String>> {
    let connection = &layout.dataset.connection;
    let mut made = Vec::new();
    let mut make = |kind: &str, name: String, definition: String| {
        connection.execute_batch(&format!("CREATE {kind} main.{} {definition}", identifier(&name))).doing(TASK)?;
        made.push(name);
        Ok::<(), Error>(())
    };
    make(
        "TABLE",
        "resolq_objects".into(),
        "(name TEXT PRIMARY KEY, sql TEXT, is_ours INTEGER NOT NULL) WITHOUT ROWID".into(),
    )?;
    make("TABLE", "resolq_store".into(), "(format INTEGER NOT NULL, fingerprint TEXT NOT NULL)".into())?;
    make(
        "TABLE",
        "resolq_tables".into(),
        "(number INTEGER PRIMARY KEY, row_count, rowid_sum, first_rowid, last_rowid)".into(),
    )?;
    for (table, (copy, number)) in layout.copied.keys().filter_map(|table| Some((*table, layout.copy(*table)?))) {
        let Table { name, columns, .. } = &layout.views.given.tables[table];
        let declared =
            columns.iter().map(|field| format!(", {} {}", identifier(&field.inner_name()), field.affinity.declared()));
        make("TABLE", copy.clone(), format!("({number} INTEGER PRIMARY KEY{})", String::from_iter(declared)))?;
        connection
            .execute_batch(&format!("INSERT INTO main.{copy} SELECT NULL, * FROM temp.{}", identifier(name)))
            .doing(TASK)?;
    }
    for (linkage, slot, table) in layout.slots() {
        make("TABLE", layout.groups(linkage, slot), per_row(layout, table, "grp INTEGER NOT NULL"))?;
    }
    for (entity, table) in layout.members() {
        let id = layout.schema.field(layout.analysis.shown_column(entity, 0, 0)).affinity.declared();
        let columns = format!("{} {id}, {} INTEGER", EntityIds::ID, EntityIds::RECORDS);
        make("TABLE", layout.ids(entity, table), per_row(layout, table, &columns))?;
    }
    for class in layout.analysis.class_ids() {
        make("TABLE", layout.outcomes(class), "(grp INTEGER PRIMARY KEY, value, winners INTEGER NOT NULL)".into())?;
        // A staged cell may stay NULL, which no primary key can hold.
        let key = match layout.analysis.classes[class].is_staged {
            true => "UNIQUE (tie, value))",
            false => "PRIMARY KEY (tie, value)) WITHOUT ROWID",
        };
        make("TABLE", layout.ties(class), format!("(tie INTEGER, value, winners INTEGER NOT NULL, {key}"))?;
    }
    if layout.analysis.classes.iter().any(|class| class.is_staged) {
        dependence::TABLES.iter().try_for_each(|(name, columns)| make("TABLE", (*name).into(), (*columns).into()))?;
    }
    for (rule, side, table) in layout.lookups() {
        let (typed, keys) = (typed_keys(layout, table), layout.keys(table).join(", "));
        make(
            "TABLE",
            layout.lookup(rule, side),
            format!("(digest INTEGER, {typed}, PRIMARY KEY (digest, {keys})) WITHOUT ROWID"),
        )?;
    }
    fill()?;
    layout.dataset.watch.stage("indexing the groups", 0);
    for groups in layout.slots().map(|(linkage, slot, _)| layout.groups(linkage, slot)) {
        make("INDEX", format!("{groups}_members"), format!("ON {groups} (grp)"))?;
    }
    for table in layout.watched.keys().copied() {
        let log = layout.log(table);
        make("TABLE", log.clone(), format!("({}, change INTEGER)", typed_keys(layout, table)))?;
        for Trigger { name, definition } in triggers(layout, table)? {
            make("TRIGGER", name, definition)?;
        }
    }
    let mut shown = Vec::new();
    for table in views::tables(layout) {
        let name = layout.view(table);
        let changeable = layout.schema.columns(table).filter(|column| layout.analysis.class_read(*column).is_some());
        // While it is resolved, the view has a further column for each tie.
        if layout.schema.tables[table].columns.len() + changeable.count() > MOST_COLUMNS {
            layout.dataset.watch.notice(Notice::new(
                NoticeKind::Store,
                format!("the view {name} is not made: its table has too many columns"),
            ));
            continue;
        }
        make("VIEW", name.clone(), certain_values(layout, table))?;
        for live in layout.schema.derived([table], Reach::Live) {
            layout.dataset.watch.notice(Notice::new(
                NoticeKind::Store,
                format!("{name} has NULL for {live}, which cleaning can change"),
            ));
        }
        shown.push(name);
    }
    let watched = layout.watched.keys().map(|table| (&layout.schema.tables[*table].name, false));
    for (name, is_ours) in made.iter().map(|name| (name, true)).chain(watched) {
        let record = "INSERT INTO resolq_objects SELECT name, sql, ?2 FROM sqlite_master WHERE name = ?1 AND (?2 OR type = 'table')";
        connection.execute(record, (name, is_ours)).doing(TASK)?;
    }
    Ok(shown)
}

/// Rewrites each view and trigger that this release would write differently, so that a kept closure gets its corrections.
pub fn renew(layout: &Layout<'_>) -> Result<()> {
    for table in views::tables(layout) {
        let name = layout.view(table);
        if renew_object(&layout.dataset.connection, "VIEW", &name, &certain_values(layout, table)).doing(TASK)? {
            layout.dataset.watch.notice(Notice::new(NoticeKind::Store, format!("the view {name} is renewed")));
        }
    }
    for table in layout.watched.keys() {
        for Trigger { name, definition } in triggers(layout, *table)? {
            renew_object(&layout.dataset.connection, "TRIGGER", &name, &definition).doing(TASK)?;
        }
    }
    Ok(())
}

/// Gives one of our objects this definition, and says whether it had another.
fn renew_object(connection: &Connection, kind: &str, name: &str, definition: &str) -> rusqlite::Result<bool> {
    let lookup = "SELECT sql FROM resolq_objects WHERE name = ?1 AND is_ours";
    let stored: Option<String> = connection.query_row(lookup, [name], |row| row.get(0)).optional()?;
    if stored.is_none_or(|stored| stored.ends_with(definition)) {
        return Ok(false);
    }
    let object = identifier(name);
    connection.execute_batch(&format!("DROP {kind} main.{object}; CREATE {kind} main.{object} {definition}"))?;
    let record = "UPDATE resolq_objects SET sql = (SELECT sql FROM sqlite_master WHERE name = ?1 AND type = lower(?2)) \
                  WHERE name = ?1";
    connection.execute(record, [name, kind])?;
    Ok(true)
}

/// The definition of a table with these columns for some of the rows of `table`.
fn per_row(layout: &Layout<'_>, table: TableId, columns: &str) -> String {
    if layout.schema.tables[table].rowid.is_some() || layout.copy(table).is_some() {
        return format!("(key1 INTEGER PRIMARY KEY, {columns})");
    }
    format!("({}, {columns}, PRIMARY KEY ({})) WITHOUT ROWID", typed_keys(layout, table), layout.keys(table).join(", "))
}

/// The key columns, declared like those they copy, so that joins with the table can use an index.
pub fn typed_keys(layout: &Layout<'_>, table: TableId) -> String {
    let typed = |(key, own): (String, &Key)| {
        let Some(field) = layout.dataset.schema.tables[table].columns.iter().find(|field| field.name == own.name)
        else {
            return format!("{key} INTEGER");
        };
        let collation = own
            .collation
            .as_ref()
            .or(field.collation.as_ref())
            .map(|collation| format!(" COLLATE {collation}"))
            .unwrap_or_default();
        format!("{key} {}{collation}", field.affinity.declared())
    };
    layout.keys(table).into_iter().zip(layout.dataset.keys(table)).map(typed).collect::<Vec<_>>().join(", ")
}
