//! Keeps a dataset open between jobs. Each job has a transaction of its own, so no lock outlasts it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use super::{Dataset, Doing};
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::compiler::sql::identifier;

/// SQLite asks whether to go on after this many of its instructions, which are one tick.
pub const INSTRUCTIONS_PER_TICK: i32 = 1_000;

/// The state of the inputs at one moment.
#[derive(Debug, PartialEq)]
pub struct Version {
    files: Vec<(PathBuf, Option<FileVersion>)>,
    /// For each attached database, SQLite's counters of changes.
    schemas: Vec<i64>,
    commits: Vec<i64>,
}

#[derive(Debug, PartialEq)]
enum FileVersion {
    /// SQLite tells of changes to its contents, but not that another file has taken its place.
    Database {
        inode: u64,
    },
    Other {
        length: u64,
        modified: Option<SystemTime>,
    },
}

/// How the inputs differ from an earlier version.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Drift {
    None,
    /// Another connection has committed rows.
    Rows,
    /// A schema or a file has changed, so the dataset must be opened again.
    Inputs,
}

impl Version {
    pub fn drift_from(&self, earlier: &Self) -> Drift {
        if self.files != earlier.files || self.schemas != earlier.schemas {
            Drift::Inputs
        } else if self.commits != earlier.commits {
            Drift::Rows
        } else {
            Drift::None
        }
    }
}

impl Dataset {
    fn file_version(&self, path: &Path) -> Option<FileVersion> {
        let file = path.metadata().ok().filter(|file| file.is_file() || file.is_dir())?;
        if !self.database_paths.iter().any(|database| database == path) {
            return Some(FileVersion::Other { length: file.len(), modified: file.modified().ok() });
        }
        #[cfg(unix)]
        let inode = std::os::unix::fs::MetadataExt::ino(&file);
        #[cfg(not(unix))]
        let inode = 0;
        Some(FileVersion::Database { inode })
    }

    /// Starts a job under this watch, and says which version of the inputs the job sees.
    pub fn begin_job(&mut self, watch: &Watch) -> Result<Version> {
        (self.watch, self.is_in_job) = (watch.clone(), true);
        let begin = if self.connection.is_autocommit() { "BEGIN; SAVEPOINT job" } else { "SAVEPOINT job" };
        self.connection.execute_batch(begin).doing("read the data")?;
        let counters = |pragma: &str| {
            let mut listing = self.connection.prepare("SELECT name FROM pragma_database_list WHERE file <> ''")?;
            let read = |name: rusqlite::Result<String>| {
                self.connection.query_row(&format!("PRAGMA {}.{pragma}", identifier(&name?)), [], |row| row.get(0))
            };
            listing.query_map([], |row| row.get(0))?.map(read).collect::<rusqlite::Result<_>>()
        };
        let version = Version {
            files: self.paths.iter().map(|path| (path.clone(), self.file_version(path))).collect(),
            schemas: counters("schema_version").doing("read the data")?,
            commits: counters("data_version").doing("read the data")?,
        };
        self.count_ticks(u64::MAX).map(|_| version)
    }

    /// Drops the job's temporary tables and lets go of the databases. If this fails, the dataset is of no more use.
    pub fn end_job(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.is_in_job) {
            return Ok(());
        }
        self.connection.progress_handler(0, None::<fn() -> bool>).doing("finish reading")?;
        self.connection.execute_batch("ROLLBACK TO job; COMMIT").doing("finish reading")
    }

    /// The work's result, and the ticks that SQLite spent on it.
    pub fn measured<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<(T, u64)> {
        let ticks = self.count_ticks(u64::MAX)?;
        work().map(|result| (result, ticks.load(Relaxed)))
    }

    /// Lets SQLite work for `most` ticks. It gives `None` if that was not enough, and the ticks that were used.
    pub fn metered<T>(&self, most: u64, work: impl FnOnce() -> Result<T>) -> Result<(Option<T>, u64)> {
        let ticks = self.count_ticks(most)?;
        let result = work();
        self.count_ticks(u64::MAX)?;
        match (result, ticks.load(Relaxed)) {
            (Err(_), used) if used > most => self.watch.check().map(|()| (None, used)),
            (result, used) => result.map(|value| (Some(value), used)),
        }
    }

    /// Makes SQLite stop when the job must, or after `most` ticks from now.
    fn count_ticks(&self, most: u64) -> Result<Arc<AtomicU64>> {
        let ticks = Arc::new(AtomicU64::new(0));
        let (counter, watch) = (ticks.clone(), self.watch.clone());
        let must_stop = move || counter.fetch_add(1, Relaxed) >= most || watch.must_stop();
        self.connection.progress_handler(INSTRUCTIONS_PER_TICK, Some(must_stop)).doing("start SQLite")?;
        Ok(ticks)
    }

    /// Does work that reads files' columns as other types, and leaves the columns as they were before.
    pub fn keeping_types<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = (self.schema.clone(), self.loaded.clone(), self.spelled.clone());
        let result = work(self);
        (self.schema, self.loaded, self.spelled) = before;
        result
    }
}
