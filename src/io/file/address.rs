//! Recognises an address, such as `postgresql://ann:secret@host/shop`, that was given where a path belongs.
//!
//! An address may hold a password in several places, so no message repeats more of it than its scheme.

use std::path::Path;

use crate::base::error::{Error, Result};
use crate::base::hint::{Hint, Setting, hint};

/// The schemes of database servers, each with the engine's name.
const SERVERS: [(&str, &str); 17] = [
    ("postgres", "PostgreSQL"),
    ("postgresql", "PostgreSQL"),
    ("mysql", "MySQL"),
    ("mariadb", "MariaDB"),
    ("mssql", "SQL Server"),
    ("sqlserver", "SQL Server"),
    ("oracle", "Oracle"),
    ("snowflake", "Snowflake"),
    ("bigquery", "BigQuery"),
    ("redshift", "Redshift"),
    ("databricks", "Databricks"),
    ("clickhouse", "ClickHouse"),
    ("trino", "Trino"),
    ("mongodb", "MongoDB"),
    ("duckdb", "DuckDB"),
    ("spark", "Spark"),
    ("sc", "Spark"),
];

/// Whether it is like `host=x password=y` or `Server=x;Pwd=y`. A partition's folder follows a slash, so it is not.
fn is_connection_string(text: &str) -> bool {
    text.split([' ', ';', '?', '&']).any(|setting| setting.starts_with("password=") || setting.starts_with("pwd="))
}

/// Fails if the path is really an address. A file that exists is never one.
pub fn refuse_address(path: &Path) -> Result<()> {
    let text = path.to_string_lossy().to_ascii_lowercase();
    let error = match scheme_of(&text) {
        Some(scheme) => error_for(scheme),
        None if is_connection_string(&text) => {
            Error::input("a connection string was given in place of a file").help(EXPORT)
        }
        None => return Ok(()),
    };
    if path.exists() { Ok(()) } else { Err(error.note("resolq reads and writes local files, and connects to nothing")) }
}

const EXPORT: &str = "export each table as CSV or Parquet, and give those files";

/// `postgresql` for `postgresql://host`, `postgresql+psycopg://host` and `jdbc:postgresql://host`.
fn scheme_of(text: &str) -> Option<&str> {
    let is_in_scheme = |character: char| character.is_ascii_alphanumeric() || character == '+';
    let before_colon = match text.strip_prefix("jdbc:") {
        Some(rest) => rest.split(':').next()?,
        // Python's paths turn the two slashes into one.
        None if text.contains('@') => text.split_once(":/")?.0,
        None => text.split_once("://")?.0,
    };
    let scheme = before_colon.rsplit(|character| !is_in_scheme(character)).next()?.split('+').next()?;
    // `C://data` is a path on Windows.
    (scheme.len() > 1).then_some(scheme)
}

fn error_for(scheme: &str) -> Error {
    if let Some((_, engine)) = SERVERS.iter().find(|(known, _)| *known == scheme) {
        let error = Error::input(format!("{scheme}://… is the address of a {engine} database, not a file"));
        return match *engine {
            "PostgreSQL" => error
                .help("export each table, as with `\\copy people TO 'people.csv' CSV HEADER` in psql")
                .help(query_in_place("postgres")),
            "Spark" | "Databricks" => error.help(EXPORT).help(query_in_place("spark")),
            _ => error.help(EXPORT),
        };
    }
    let error = Error::input(format!("{scheme}://… is an address, not a file"));
    match scheme {
        "file" | "sqlite" | "sqlite3" => error.help("give the file's path alone"),
        _ => error.help("download the file, and give its path"),
    }
}

/// The way to leave the data in its engine.
pub fn query_in_place(dialect: &str) -> Hint {
    let dialect = Setting::Dialect.to(dialect);
    hint!["or give a .sql file of the tables' definitions, compile the query with ", dialect, ", and run it there"]
}
