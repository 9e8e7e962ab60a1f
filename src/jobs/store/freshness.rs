//! Whether the stored closure still describes the data. `run` and stored SQL make the same tests.

use rusqlite::Connection;

use super::fingerprint::fingerprints;
use super::layout::Layout;
use super::revision;
use crate::base::error::Result;
use crate::base::expr::{Aggregate, Comparison, Op};
use crate::base::schema::TableId;
use crate::compiler::plan::Guard;
use crate::compiler::sql::{Select, Sql, column, identifier, name};
use crate::io::dataset::Doing;

const MODULUS: i64 = 1 << 31;

pub enum State {
    Absent,
    Fresh,
    /// Only rows have changed, and the logs say which.
    RowsChanged,
    Unusable(&'static str),
}

pub fn has_store(connection: &Connection) -> Result<bool> {
    connection.table_exists(Some("main"), "resolq_objects").doing("read the database")
}

fn other_rules(layout: &Layout<'_>) -> Sql {
    let is_ours = |fingerprint: String| name("fingerprint").equals(Sql::text(fingerprint));
    let has_fingerprint = Sql::any(fingerprints(layout).into_iter().map(is_ours));
    let ours = [name("format").equals(Sql::integer(layout.format())), has_fingerprint];
    !Sql::exists(Select::of("resolq_store").filter(Sql::all(ours)))
}

/// A table that is dropped and made again loses its triggers, so this notices that too.
fn schema_changed() -> Sql {
    let same = ["name", "sql"].map(|part| column("now", part).equals(column("stored", part)));
    Sql::exists(
        Select::from("resolq_objects", "stored")
            .filter(!Sql::exists(Select::from("sqlite_master", "now").filter(Sql::all(same)))),
    )
}

/// The newest trigger fires first, and one that fails or raises IGNORE keeps ours from logging a write that stays.
fn trigger_added(layout: &Layout<'_>) -> Sql {
    let triggers =
        |alias: &str| Select::from("sqlite_master", alias).filter(column(alias, "type").equals(Sql::text("trigger")));
    let is_ours = column("ours", "name").among(Select::of("resolq_objects").keep(["name"]));
    let newest = triggers("ours").column("newest", Aggregate::Max.of(column("ours", "rowid"))).filter(is_ours);
    let watched = layout.watched.keys().map(|table| Sql::text(&layout.schema.tables[*table].name));
    let table = Op::Collate("NOCASE".to_owned()).of([column("added", "tbl_name")]);
    let is_later = column("added", "rowid").above(Sql::scalar(newest));
    Sql::exists(triggers("added").filter(Op::InList.of([table].into_iter().chain(watched))).filter(is_later))
}

fn rows_changed(layout: &Layout<'_>) -> Sql {
    Sql::any(
        layout
            .watched
            .keys()
            .flat_map(|table| [Sql::exists(Select::of(&layout.log(*table))), renumbered(layout, *table)]),
    )
}

/// VACUUM and a restore from a dump fire no trigger but may close the gaps between rowids.
/// If they do, the first or the last rowid moves.
fn renumbered(layout: &Layout<'_>, id: TableId) -> Sql {
    let table = &layout.schema.tables[id];
    let Some(rowid) = table.rowid else { return Sql::any([]) };
    let same = [("first_rowid", Aggregate::Min), ("last_rowid", Aggregate::Max)].map(|(stored, extreme)| {
        let now = Select::from(&table.name, "t").column("now", extreme.of(column("t", rowid)));
        name(stored).compare(Comparison::Same, Sql::scalar(now))
    });
    let its_own = name("number").equals(Sql::integer(layout.watched[&id]));
    !Sql::exists(Select::of("resolq_tables").filter(its_own).filter(Sql::all(same)))
}

pub fn guard(layout: &Layout<'_>) -> Guard {
    let broken = Sql::any([other_rules(layout), schema_changed(), trigger_added(layout), rows_changed(layout)]);
    Guard { broken, message: "the stored closure is stale; run resolq store".to_owned() }
}

/// Compiled SQL outlives the views, which each release rewrites, so it must notice if an earlier one stores again.
pub fn guard_for_compiling(layout: &Layout<'_>) -> Result<Guard> {
    let Guard { broken, message } = guard(layout);
    let is_unmarked = layout.holds(revision::is_marked(layout))?.then(|| !revision::is_marked(layout));
    Ok(Guard { broken: Sql::any([broken].into_iter().chain(is_unmarked)), message })
}

pub fn state(layout: &Layout<'_>) -> Result<State> {
    let (connection, holds) = (&layout.dataset.connection, |condition| layout.holds(condition));
    Ok(if !has_store(connection)? {
        State::Absent
    } else if holds(Sql::any([schema_changed(), trigger_added(layout)]))? {
        State::Unusable("the schema has changed")
    } else if holds(other_rules(layout))? {
        State::Unusable("it was stored for other rules, or by another release")
    } else if let Some(change) = revision::change_of_meaning(layout)? {
        State::Unusable(change)
    } else if holds(rows_changed(layout))? {
        State::RowsChanged
    } else {
        State::Fresh
    })
}

/// The count of a table's rows, and a sum of their rowids that cannot overflow.
fn census(layout: &Layout<'_>, id: TableId) -> Result<String> {
    let table = identifier(&layout.schema.tables[id].name);
    let sum = loose_rowid(layout, id)?
        .map_or("0".to_owned(), |rowid| format!("(SELECT coalesce(sum({rowid} % {MODULUS}), 0) FROM main.{table})"));
    Ok(format!("SELECT (SELECT count(*) FROM main.{table}) AS row_count, {sum} AS rowid_sum"))
}

/// The table's rowid, unless an INTEGER PRIMARY KEY keeps it from ever being renumbered.
fn loose_rowid(layout: &Layout<'_>, id: TableId) -> Result<Option<&'static str>> {
    let table = &layout.schema.tables[id];
    // Any other primary key has an index of its own.
    let is_pinned = "SELECT EXISTS (SELECT 1 FROM pragma_table_info(?1, 'main') WHERE pk) \
                     AND NOT EXISTS (SELECT 1 FROM pragma_index_list(?1, 'main') WHERE origin = 'pk')";
    let is_pinned: bool =
        layout.dataset.connection.query_row(is_pinned, [&table.name], |row| row.get(0)).doing("read the schema")?;
    Ok(table.rowid.filter(|_| !is_pinned))
}

/// Whether the log accounts for every row that came, went or was renumbered. REPLACE deletes rows
/// and VACUUM renumbers them without a trace in it. If it does, the table's record is carried forward.
pub fn log_is_complete(layout: &Layout<'_>, table: TableId) -> Result<bool> {
    let (mut logged, mut is_telling) = ("0".to_owned(), "1".to_owned());
    if loose_rowid(layout, table)?.is_some() {
        logged = format!("change * (key1 % {MODULUS})");
        // Renumbering is sure to lower the sum only if no rowid is below 1 or wraps round.
        let (usual, log) = (format!("BETWEEN 1 AND {}", MODULUS - 1), layout.log(table));
        is_telling = format!(
            "coalesce(first_rowid {usual} AND last_rowid {usual}, 1) \
             AND NOT EXISTS (SELECT 1 FROM {log} WHERE key1 NOT {usual})"
        );
    }
    let sql = format!(
        "UPDATE resolq_tables AS stored SET row_count = now.row_count, rowid_sum = now.rowid_sum \
         FROM ({}) AS now, (SELECT total(change) AS row_count, coalesce(sum({logged}), 0) AS rowid_sum FROM {}) AS log \
         WHERE number = ?1 AND {is_telling} \
         AND now.row_count = stored.row_count + log.row_count AND now.rowid_sum = stored.rowid_sum + log.rowid_sum",
        census(layout, table)?,
        layout.log(table),
    );
    Ok(layout.dataset.connection.execute(&sql, [layout.watched[&table] as i64]).doing("read the stored closure")? == 1)
}

/// Starts the record that `log_is_complete` carries forward.
pub fn take_census(layout: &Layout<'_>) -> Result<()> {
    for (table, number) in &layout.watched {
        let record = format!(
            "INSERT INTO resolq_tables (number, row_count, rowid_sum) SELECT {number}, * FROM ({})",
            census(layout, *table)?
        );
        layout.dataset.connection.execute(&record, []).doing("store the closure")?;
    }
    Ok(())
}

/// Says which rules the closure is for. The marks of its revision stay.
pub fn record_rules(layout: &Layout<'_>) -> Result<()> {
    let connection = &layout.dataset.connection;
    let current = fingerprints(layout);
    let is_recorded = |fingerprint: &String| {
        let lookup = "SELECT EXISTS (SELECT 1 FROM resolq_store WHERE fingerprint = ?1)";
        connection.query_row(lookup, [fingerprint], |row| row.get(0)).unwrap_or(false)
    };
    // A closure that is up to date needs no write.
    if current.iter().all(is_recorded) {
        return Ok(());
    }
    let forget = "DELETE FROM resolq_store WHERE fingerprint NOT LIKE 'revision %'";
    connection.execute_batch(forget).doing("store the closure")?;
    for fingerprint in current {
        let record = "INSERT INTO resolq_store VALUES (?1, ?2)";
        connection.execute(record, (layout.format(), fingerprint)).doing("store the closure")?;
    }
    Ok(())
}

pub fn mark_fresh(layout: &Layout<'_>) -> Result<()> {
    record_rules(layout)?;
    let mut script = String::new();
    for (id, number) in &layout.watched {
        let table = &layout.schema.tables[*id];
        let [first, last] = ["min", "max"].map(|extreme| {
            table.rowid.map_or("NULL".to_owned(), |rowid| {
                format!("(SELECT {extreme}({rowid}) FROM main.{})", identifier(&table.name))
            })
        });
        script += &format!("DELETE FROM {};", layout.log(*id));
        script +=
            &format!("UPDATE resolq_tables SET first_rowid = {first}, last_rowid = {last} WHERE number = {number};");
    }
    layout.dataset.connection.execute_batch(&script).doing("store the closure")?;
    revision::mark(layout)
}
