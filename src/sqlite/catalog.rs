//! Reads the schema of a SQLite connection.

use rusqlite::Connection;

use crate::base::expr::Op;
use crate::base::schema::{Field, Table};
use crate::base::value::Affinity;
use crate::compiler::ddl::add_derivations;
use crate::compiler::sql::{Sql, column, identifier};

/// A table or view of a SQLite database.
pub struct Entry {
    pub table: Table,
    /// The columns that tell its rows apart and order them. A view has none.
    pub identity: Vec<Key>,
}

/// How the name of each view of a stored closure starts.
pub const CERTAIN_VIEWS: &str = "resolq_certain_";

pub struct Key {
    pub name: String,
    /// The primary key's collation for the column, if that is not the column's own.
    pub collation: Option<String>,
}

impl Key {
    pub fn of(&self, alias: &str) -> Sql {
        self.collation.iter().fold(column(alias, &self.name), |key, name| Op::Collate(name.clone()).of([key]))
    }

    /// As SQL, in a statement on its table alone.
    pub fn text(&self) -> String {
        self.collation.iter().fold(identifier(&self.name), |key, name| format!("{key} COLLATE {}", identifier(name)))
    }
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
    let listing = "SELECT name, type, hidden > 1 FROM pragma_table_xinfo(?1, ?2) WHERE hidden <> 1 ORDER BY cid";
    let mut statement = connection.prepare(listing)?;
    let columns = statement.query_map([name, database], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))?;
    let columns: Vec<(String, String, bool)> = columns.collect::<rusqlite::Result<_>>()?;

    let field = |(column, declared, _): &(String, String, bool)| {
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
    let generated: Vec<usize> = (0..columns.len()).filter(|index| columns[*index].2).collect();
    // The views of a stored closure hold certain values already.
    if (is_view && !name.starts_with(CERTAIN_VIEWS)) || !generated.is_empty() {
        let lookup =
            format!("SELECT sql FROM {}.sqlite_master WHERE name = ?1 AND type <> 'trigger'", identifier(database));
        let statement: String = connection.query_row(&lookup, [name], |row| row.get(0))?;
        add_derivations(&mut table, &statement, (!is_view).then_some(&generated));
    }
    let identity = match table.rowid {
        Some(rowid) => vec![Key { name: rowid.to_owned(), collation: None }],
        None if without_rowid => primary_key(connection, database, &table)?,
        None => Vec::new(),
    };
    Ok(Entry { table, identity })
}

fn primary_key(connection: &Connection, database: &str, table: &Table) -> rusqlite::Result<Vec<Key>> {
    let listing = "SELECT part.name, upper(part.coll) FROM pragma_index_list(?1, ?2) AS i, pragma_index_xinfo(i.name, ?2) AS part \
                   WHERE i.origin = 'pk' AND part.key ORDER BY part.seqno";
    let key = |row: &rusqlite::Row<'_>| {
        let (name, collation): (String, String) = (row.get(0)?, row.get(1)?);
        let own = table.columns.iter().find(|field| field.name == name).and_then(|field| field.collation.as_deref());
        Ok(Key { collation: (collation != own.unwrap_or("BINARY")).then_some(collation), name })
    };
    connection.prepare(listing)?.query_map([&table.name, database], key)?.collect()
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
