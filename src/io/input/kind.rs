//! Tells what a file holds from its first bytes, and failing that from its name.

use std::path::Path;

use super::content::{Content, is_standard_stream, unreadable};
use super::extensions::{DATABASE_EXTENSIONS, JSON_LINES, WORKBOOKS, has_extension, unpacked};
use super::listing::{is_pattern, pattern_name};
use super::options::{InputFormat, ReadOptions};
use super::{encoding, header};
use crate::base::error::{Error, Result};
use crate::io::database::is_database;

const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";

/// First bytes that we know but cannot read: what they are, and what to do.
const UNREADABLE: [(&[u8], &str, &str); 5] = [
    (SQLITE_MAGIC, "a SQLite database, which cannot be read from a pipe or an archive", "give the database's own path"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it first; only gzip, Brotli and zip are read directly"),
    (b"\xfd7zXZ\0", "compressed with xz", "unpack it first; only gzip, Brotli and zip are read directly"),
    (b"BZh91AY", "compressed with bzip2", "unpack it first; only gzip, Brotli and zip are read directly"),
    (b"%PDF-", "a PDF document", "export the table as CSV"),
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
    if is_standard_stream(path) || is_pattern(path) {
        return Ok(Kind::Table);
    }
    let failed = |cause| unreadable(path.display(), &cause);
    let metadata = path.metadata().map_err(failed)?;
    if metadata.is_dir() {
        return Ok(Kind::Table);
    }
    let named_as_database = has_extension(path, &DATABASE_EXTENSIONS);
    if is_database(path) || (named_as_database && metadata.is_file() && metadata.len() == 0) {
        Ok(Kind::Sqlite)
    } else if named_as_database {
        Err(Error::input(format!("{} is not a SQLite database", path.display()))
            .note("it may be damaged or encrypted, or be another kind of file under a database's name"))
    } else {
        Ok(if has_extension(unpacked(path), &["sql"]) { Kind::Script } else { Kind::Table })
    }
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
