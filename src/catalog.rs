//! Reads the schema of a SQLite connection.

use rusqlite::Connection;

use crate::base::schema::{Field, Table};
use crate::base::value::Affinity;
use crate::sql::identifier;

/// A table or view of a SQLite database.
pub struct Entry {
    pub table: Table,
    /// The columns that tell its rows apart and order them. A view has none.
    pub identity: Vec<String>,
}

/// The tables and views of one attached database, by name. One that cannot be read, such as a
/// view of a dropped table, comes with the reason.
pub fn entries(connection: &Connection, database: &str) -> rusqlite::Result<Vec<(String, rusqlite::Result<Entry>)>> {
    let listing = "SELECT name, type = 'view', wr, strict FROM pragma_table_list \
                   WHERE schema = ?1 AND type <> 'shadow' AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' ORDER BY name";
    let mut statement = connection.prepare(listing)?;
    let listed = statement
        .query_map([database], |row| Ok((row.get::<_, String>(0)?, [row.get(1)?, row.get(2)?, row.get(3)?])))?;
    let described = |(name, traits): (String, [bool; 3])| {
        let entry = entry(connection, database, &name, traits);
        (name, entry)
    };
    Ok(listed.collect::<rusqlite::Result<Vec<_>>>()?.into_iter().map(described).collect())
}

fn entry(connection: &Connection, database: &str, name: &str, traits: [bool; 3]) -> rusqlite::Result<Entry> {
    let [is_view, without_rowid, is_strict] = traits;
    connection.prepare(&format!("SELECT * FROM {}.{}", identifier(database), identifier(name)))?;
    let listing = "SELECT name, type, pk FROM pragma_table_xinfo(?1, ?2) WHERE hidden <> 1 ORDER BY cid";
    let mut statement = connection.prepare(listing)?;
    let columns = statement.query_map([name, database], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))?;
    let mut columns: Vec<(String, String, u32)> = columns.collect::<rusqlite::Result<_>>()?;

    let field = |(column, declared, _): &(String, String, u32)| {
        let is_untyped = is_strict && declared.eq_ignore_ascii_case("ANY");
        let affinity = if is_untyped { Affinity::Any } else { Affinity::of_declared(declared) };
        let collation =
            collation(connection, [database, name, column]).or_else(|| is_view.then(|| "BINARY".to_owned()));
        Field { collation, declared: declared.clone(), ..Field::new(column, affinity) }
    };
    let mut table = Table::with_rowid(name, columns.iter().map(field).collect());
    if is_view || without_rowid {
        table.rowid = None;
    }
    columns.retain(|(.., key_position)| without_rowid && *key_position > 0);
    columns.sort_by_key(|(.., key_position)| *key_position);
    let identity =
        table.rowid.map(str::to_owned).into_iter().chain(columns.into_iter().map(|(name, ..)| name)).collect();
    Ok(Entry { table, identity })
}

/// A column's collation unless it is BINARY, found by seeing which texts it takes for equal.
/// That works for views too, and reads no row.
fn collation(connection: &Connection, column: [&str; 3]) -> Option<String> {
    let [database, table, column] = column.map(identifier);
    let probe = format!(
        "SELECT count(*) FROM (SELECT {column} FROM {database}.{table} WHERE 0 \
         UNION SELECT 'a' UNION SELECT 'A' UNION SELECT 'b' UNION SELECT 'b ' UNION SELECT 'b  ')"
    );
    match connection.query_row(&probe, [], |row| row.get::<_, u32>(0)) {
        Ok(5) => None,
        Ok(4) => Some("NOCASE".to_owned()),
        Ok(3) => Some("RTRIM".to_owned()),
        // One that some application defines, which we can only switch off.
        _ => Some("BINARY".to_owned()),
    }
}
