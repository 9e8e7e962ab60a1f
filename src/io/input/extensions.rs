//! What the name of a file says about it.

use std::path::Path;

pub const DATABASE_EXTENSIONS: [&str; 3] = ["db", "sqlite", "sqlite3"];
pub const WORKBOOKS: [&str; 5] = ["xlsx", "xlsm", "xlsb", "xls", "ods"];
pub const JSON_LINES: [&str; 2] = ["jsonl", "ndjson"];
const PACKED: [&str; 3] = ["gz", "br", "zip"];

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}

/// `people.csv` for `people.csv.gz`.
pub fn unpacked(path: &Path) -> &Path {
    path.file_stem().filter(|_| has_extension(path, &PACKED)).map_or(path, Path::new)
}

/// Whether a folder or an archive holds this for its own sake: `_SUCCESS`, `.DS_Store`, or a spreadsheet's lock.
pub fn is_housekeeping(name: &str) -> bool {
    name.starts_with(['.', '_']) && !name.contains('=') || name.starts_with("~$")
}

/// Splits files into the tables and the rest, such as a README. If none is named as a table, all count as tables.
pub fn split_tables<T>(files: Vec<T>, path: impl Fn(&T) -> &Path) -> (Vec<T>, Vec<T>) {
    let kinds = [&["csv", "tsv", "tab", "psv", "json", "parquet"][..], &WORKBOOKS, &JSON_LINES].concat();
    let (tables, rest): (Vec<T>, _) = files.into_iter().partition(|file| has_extension(unpacked(path(file)), &kinds));
    if tables.is_empty() { (rest, tables) } else { (tables, rest) }
}
