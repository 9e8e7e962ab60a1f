//! What the name of a file says about it.

use std::path::Path;

pub const DATABASE_EXTENSIONS: [&str; 3] = ["db", "sqlite", "sqlite3"];
pub const WORKBOOKS: [&str; 5] = ["xlsx", "xlsm", "xlsb", "xls", "ods"];
pub const JSON_LINES: [&str; 2] = ["jsonl", "ndjson"];
const TEXT_TABLES: [&str; 5] = ["csv", "tsv", "tab", "psv", "json"];
/// What browsers, editors, Hadoop and Flink append to the name of a file that they are still writing.
const UNFINISHED: [&str; 8] = ["tmp", "temp", "part", "partial", "crdownload", "download", "_copying_", "inprogress"];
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
    let is_partition = name.contains('=');
    name.starts_with('.') || name.starts_with('_') && !is_partition || name.starts_with("~$")
}

/// Whether Hadoop, Spark or Hive keeps the files of a running job in a folder of this name.
pub fn is_staging(name: &str) -> bool {
    name == "_temporary" || [".spark-staging", ".hive-staging"].iter().any(|start| name.starts_with(start))
}

/// Whether the name says that the file, or the folder, is still being written.
pub fn is_unfinished(name: &str) -> bool {
    is_staging(name)
        || !name.contains('=') && has_extension(Path::new(name), &UNFINISHED)
        || name.contains(".inprogress.")
}

/// Whether the file is named as a table in text or in a workbook.
pub fn is_plain_table(path: &Path) -> bool {
    [&TEXT_TABLES[..], &WORKBOOKS, &JSON_LINES].iter().any(|extensions| has_extension(unpacked(path), extensions))
}

/// Splits files into the tables and the rest, such as a README. If none is named as a table, all count as tables.
pub fn split_tables<T>(files: Vec<T>, path: impl Fn(&T) -> &Path) -> (Vec<T>, Vec<T>) {
    let is_table = |file: &T| is_plain_table(path(file)) || has_extension(unpacked(path(file)), &["parquet"]);
    let (tables, rest): (Vec<T>, _) = files.into_iter().partition(is_table);
    if tables.is_empty() { (rest, tables) } else { (tables, rest) }
}
