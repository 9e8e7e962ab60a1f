//! The one way in which a path that a user names is opened, and the checks before one is replaced.
//!
//! Closing any descriptor of a file cancels all the POSIX locks that this process holds on it. If a database were
//! opened as rules by mistake, another connection of the process would lose its locks, and then other processes'
//! commits. So [`open`] refuses databases, and a test checks that no other module opens a file by its path.

mod address;
mod database;
mod locks;

use std::fs::{File, OpenOptions};
use std::path::Path;

pub use self::address::{query_in_place, refuse_address};
pub use self::database::{DatabaseFile, MOST_LINKS, SIDE_FILES, recognise, uri, with_suffix};
use crate::base::error::{Error, Result};

/// Opens a file or a pipe for reading, unless it belongs to a database.
pub fn open(path: &Path) -> Result<File> {
    refuse_address(path)?;
    refuse_database(path)?;
    File::open(path).map_err(|cause| Error::io(format_args!("read {}", path.display()), &cause))
}

/// Opens a device, a pipe or an inherited descriptor for writing, unless it leads to a database.
pub fn open_to_append(path: &Path) -> Result<File> {
    refuse_database(path)?;
    let opened = OpenOptions::new().append(true).open(path);
    opened.map_err(|cause| Error::io(format_args!("write {}", path.display()), &cause))
}

fn refuse_database(path: &Path) -> Result<()> {
    match recognise(path) {
        None => Ok(()),
        Some(found) => {
            let message = format!("{} is {}, but text or a table is needed here", path.display(), found.description());
            Err(Error::input(message))
        }
    }
}

/// Fails if a new file at this path would take the place of a database that is in use, under any of its names.
///
/// Its connections would go on writing to the old file, and SQLite would apply the old journal to the new one.
pub fn check_replaceable(path: &Path) -> Result<()> {
    let in_use = |evidence: String| {
        let message = format!("{} is in use or was not closed: {evidence}", path.display());
        Err(Error::input(message).help("write to another name"))
    };
    if let Some(journal) = database::journal_of(path) {
        return in_use(format!("{} exists", journal.display()));
    }
    match recognise(path) {
        None => Ok(()),
        Some(DatabaseFile::BesideSqlite) => in_use("SQLite keeps it beside a database".to_owned()),
        Some(DatabaseFile::Sqlite | DatabaseFile::DuckDb) => match locks::is_locked(path) {
            Some(true) => in_use("a connection holds a lock on it".to_owned()),
            // A journal lies beside the name that its connection used, and we cannot find a file's other names.
            None if locks::has_other_names(path) => in_use("it may be open under another of its names".to_owned()),
            _ => Ok(()),
        },
    }
}
