//! Tells what a file holds from its first bytes, and failing that from its name.

use std::fmt::Display;
use std::path::Path;

use super::content::{Content, is_standard_stream, unreadable};
use super::extensions::{DATABASE_EXTENSIONS, JSON_LINES, WORKBOOKS, has_extension, unpacked};
use super::listing::{is_pattern, pattern_name};
use super::options::{InputFormat, ReadOptions};
use super::{encoding, header};
use crate::base::error::{Error, Result};
use crate::io::file::{DatabaseFile, query_in_place, recognise, refuse_address};

const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";

/// First bytes that we know but cannot read: what they are, and what to do.
const UNREADABLE: [(&[u8], &str, &str); 9] = [
    (SQLITE_MAGIC, "a SQLite database, which cannot be read from a pipe or an archive", "give the database's own path"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it first; only gzip, Brotli and zip are read directly"),
    (b"\xfd7zXZ\0", "compressed with xz", "unpack it first; only gzip, Brotli and zip are read directly"),
    (b"BZh91AY", "compressed with bzip2", "unpack it first; only gzip, Brotli and zip are read directly"),
    (b"%PDF-", "a PDF document", "export the table as CSV"),
    (b"PGDMP\x01", "an archive of pg_dump", "restore it, and export each table as CSV"),
    (b"\0\x01\0\0Standard ", "an Access database", "export each table as CSV"),
    (b"ARROW1\0\0", "an Arrow or Feather file", "write it as Parquet, or give it to the Python package as a table"),
    (b"Obj\x01", "an Avro file", "write it as Parquet"),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Sqlite,
    /// SQL statements that build a database.
    Script,
    Table,
}

/// Never reads from a pipe, since that can be done only once.
pub fn kind_of(path: &Path) -> Result<Kind> {
    refuse_address(path)?;
    if is_standard_stream(path) || is_pattern(path) {
        return Ok(Kind::Table);
    }
    let failed = |cause| unreadable(path.display(), &cause);
    let metadata = path.metadata().map_err(failed)?;
    if metadata.is_dir() {
        return Ok(Kind::Table);
    }
    let named_as_database = has_extension(path, &DATABASE_EXTENSIONS);
    match recognise(path) {
        Some(DatabaseFile::Sqlite) => Ok(Kind::Sqlite),
        Some(DatabaseFile::DuckDb) => Err(duckdb_database(path.display())),
        Some(found @ DatabaseFile::BesideSqlite) => {
            Err(Error::input(format!("{} is {}", path.display(), found.description())).help("give the database itself"))
        }
        None if has_extension(path, &["duckdb", "ddb"]) => Err(duckdb_database(path.display())),
        None if named_as_database && metadata.is_file() && metadata.len() == 0 => Ok(Kind::Sqlite),
        None if named_as_database => Err(Error::input(format!("{} is not a SQLite database", path.display()))
            .note("it may be damaged or encrypted, or be another kind of file under a database's name")),
        None if has_extension(unpacked(path), &["sql"]) => Ok(Kind::Script),
        None => Ok(Kind::Table),
    }
}

fn duckdb_database(label: impl Display) -> Error {
    Error::input(format!("{label} is a DuckDB database, which only DuckDB can read"))
        .help("export each table there with `COPY people TO 'people.parquet'`, and give those files")
        .help(query_in_place("duckdb"))
}

/// The name that a file's table has unless it is given another.
pub fn table_name(path: &Path) -> String {
    if is_standard_stream(path) {
        return "stdin".to_owned();
    }
    if is_pattern(path) {
        return pattern_name(path);
    }
    unpacked(path).file_stem().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

pub fn format_of(content: &Content, options: &ReadOptions) -> Result<InputFormat> {
    if content.len() == 0 {
        return Err(header::no_table(content.label()));
    }
    if let Some(format) = options.format {
        return Ok(format);
    }
    let head = content.head(1024)?;
    if let Some((_, what, help)) = UNREADABLE.iter().find(|(magic, ..)| head.starts_with(magic)) {
        return Err(Error::input(format!("{} is {what}", content.label())).help(*help));
    }
    if DatabaseFile::starts_like_duckdb(&head) {
        return Err(duckdb_database(content.label()));
    }
    let is_named = |extensions: &[&str]| has_extension(content.name(), extensions);
    Ok(match *head {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => InputFormat::Xlsx,
        // A column can be called PAR1, but no control character follows its name.
        [b'P', b'A', b'R', b'1', 0x15 | 0, ..] => InputFormat::Parquet,
        _ if is_named(&["parquet"]) => InputFormat::Parquet,
        // Many programs give delimited text the name of an old workbook.
        _ if is_named(&WORKBOOKS)
            && (!is_named(&["xls"]) || encoding::preview(&head).trim_start().starts_with('<')) =>
        {
            InputFormat::Xlsx
        }
        _ if is_named(&JSON_LINES) || is_named(&["json"]) => InputFormat::Jsonl,
        _ if starts_like_json(&encoding::preview(&head)) => InputFormat::Jsonl,
        _ => InputFormat::Csv,
    })
}

fn starts_like_json(text: &str) -> bool {
    let start: String = text.chars().filter(|character| !character.is_whitespace()).take(3).collect();
    start.starts_with("{\"") || start == "[{\""
}
