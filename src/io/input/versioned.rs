//! Recognises the files of a Delta table and its kin, whose log says which files still count.
//!
//! Such a table keeps a file after its rows are deleted or updated, so reading the files would bring those rows back.
//! The log lies at the table's root, so every folder above a file is looked at, however the file was named.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::extensions::{is_plain_table, is_staging};
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;

/// Looks at the folders above some files, and at each of them only once.
#[derive(Default)]
pub struct Inspector {
    /// The folders in which no log was found.
    without_log: BTreeSet<PathBuf>,
    /// The folders whose signs of an unfinished write were reported, if they had any.
    reported: BTreeSet<PathBuf>,
}

impl Inspector {
    /// Refuses a file of a versioned table, and tells of one that a job may not have finished.
    pub fn check_file(&mut self, file: &Path, watch: &Watch) -> Result<()> {
        if !file.is_file() {
            return Ok(());
        }
        // A link can lead into a table, and a table's partition can be a link to elsewhere.
        let paths = [file.canonicalize(), std::path::absolute(file)];
        for path in paths.iter().flatten().filter(|path| !path.iter().any(|name| name == "..")) {
            for folder in path.ancestors().skip(1) {
                // These tables keep their rows in Parquet, so an export that lies among them is no part of them.
                if !is_plain_table(file) {
                    self.refuse_table(folder, file)?;
                }
                if self.reported.insert(folder.to_owned()) {
                    report_unfinished(folder, watch);
                }
            }
        }
        Ok(())
    }

    /// Refuses `named` if `folder`, which is it or holds it, is the root of a versioned table.
    pub fn refuse_table(&mut self, folder: &Path, named: &Path) -> Result<()> {
        if self.without_log.contains(folder) {
            return Ok(());
        }
        let Some(format) = table_format(folder) else {
            self.without_log.insert(folder.to_owned());
            return Ok(());
        };
        let message = if folder == named {
            format!("{} is {format} table with a log of versions", named.display())
        } else {
            format!("{} belongs to {}, {format} table with a log of versions", named.display(), folder.display())
        };
        Err(Error::input(message)
            .note("its files may hold rows that were deleted since")
            .help("export the current version as plain Parquet, to a folder outside the table"))
    }
}

/// The format of the table that has its root in this folder, with its article.
fn table_format(folder: &Path) -> Option<&'static str> {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    if folder.join("_delta_log").is_dir() {
        Some("a Delta")
    } else if folder.join(".hoodie").is_dir() {
        Some("a Hudi")
    } else if names_in(&folder.join("metadata")).any(|name| is_iceberg_metadata(&name)) {
        Some("an Iceberg")
    } else if names_in(&folder.join("snapshot")).any(|name| is_paimon_snapshot(&name))
        && folder.join("manifest").is_dir()
    {
        Some("a Paimon")
    } else if name.ends_with(".ducklake.files") {
        Some("a DuckLake")
    } else if is_hive_write(&name) {
        Some("a transactional Hive")
    } else {
        None
    }
}

/// As in `snapshot-12`.
fn is_paimon_snapshot(name: &str) -> bool {
    name.strip_prefix("snapshot-").is_some_and(|number| number.parse::<u64>().is_ok())
}

/// As in `delta_0000002_0000002`. Hive pads its numbers to seven digits, so `delta_20240105` is something else.
fn is_hive_write(name: &str) -> bool {
    let mut numbers = ["base_", "delta_", "delete_delta_"].iter().filter_map(|start| name.strip_prefix(start));
    numbers.any(|number| number.bytes().take_while(u8::is_ascii_digit).count() == 7)
}

/// As in `v3.metadata.json`, `00003-5f1c.metadata.json` and `00003-5f1c.gz.metadata.json`.
fn is_iceberg_metadata(name: &str) -> bool {
    let is_versioned = name.strip_prefix('v').unwrap_or(name).starts_with(|first: char| first.is_ascii_digit());
    name == "version-hint.text" || is_versioned && name.trim_end_matches(".gz").ends_with(".metadata.json")
}

fn names_in(folder: &Path) -> impl Iterator<Item = String> + use<> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    entries.map(|entry| entry.file_name().to_string_lossy().into_owned())
}

/// Says so if the files in this folder may be from a write that did not finish.
fn report_unfinished(folder: &Path, watch: &Watch) {
    let sign = if folder.file_name().is_some_and(|name| is_staging(&name.to_string_lossy())) {
        "is where a job keeps files that it has not finished"
    } else if folder.join("_spark_metadata").is_dir() {
        "is written by a Spark stream, whose log is not read, so the files of failed batches count too"
    } else {
        return;
    };
    watch.notice(Notice::new(NoticeKind::Reading, format!("{} {sign}", folder.display())));
}
