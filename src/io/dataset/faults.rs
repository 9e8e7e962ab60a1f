//! SQLite's failures, in words that say what to do.

use std::fmt::Display;

use rusqlite::backup::{Backup, StepResult};
use rusqlite::{Connection, ErrorCode, ffi};

use crate::base::error::{Error, Result};
use crate::base::schema::MOST_COLUMNS;
use crate::base::words::clipped;

/// Says what a call to SQLite was for.
pub trait Doing<T> {
    /// `task` continues "cannot ...", as in "open people.db".
    fn doing(self, task: impl Display) -> Result<T>;
}

impl<T> Doing<T> for rusqlite::Result<T> {
    #[inline]
    fn doing(self, task: impl Display) -> Result<T> {
        self.map_err(|failure| explained(&failure, &task))
    }
}

#[cold]
pub fn explained(failure: &rusqlite::Error, task: &dyn Display) -> Error {
    let (code, reason) = match failure {
        rusqlite::Error::SqlInputError { error, msg, .. } => (Some(error.code), msg.clone()),
        other => (other.sqlite_error_code(), other.to_string()),
    };
    let reason = reason.trim_start_matches("error: ").lines().next().unwrap_or_default();
    let error = Error::input(format!("cannot {task}: {}", clipped(reason, 400)));
    match code {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
            error.help("another process is writing to it; try again when that is done")
        }
        Some(ErrorCode::DatabaseCorrupt) => error.help("`.recover` in the sqlite3 shell can rescue a damaged database"),
        Some(ErrorCode::NotADatabase) => error.help("check that the file is a SQLite database, and is not encrypted"),
        Some(ErrorCode::DiskFull) => error.help("free some space, also in the folder that TMPDIR names"),
        Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => {
            error.help("check the permissions of the file and of its folder")
        }
        Some(ErrorCode::OutOfMemory) => error.help("ask for fewer rows or columns, or allow more memory"),
        _ if reason.starts_with("too many columns") => error
            .note(format!("SQLite's limit is {MOST_COLUMNS} columns, and a column with ties counts twice or more"))
            .help("ask for fewer columns at a time"),
        _ => error,
    }
}

/// Copies the database `name` whole into `to`. SQLite reports a lock as a result of the step, not as a failure.
pub fn copy_database(from: &Connection, name: &str, to: &mut Connection, to_name: &str) -> rusqlite::Result<()> {
    let code = match Backup::new_with_names(from, name, to, to_name)?.step(-1)? {
        StepResult::Done => return Ok(()),
        StepResult::Locked => ffi::SQLITE_LOCKED,
        _ => ffi::SQLITE_BUSY,
    };
    Err(rusqlite::Error::SqliteFailure(ffi::Error::new(code), Some("database is locked".to_owned())))
}

#[test]
fn a_copy_of_a_locked_database_fails() {
    let folder = tempfile::tempdir().unwrap();
    let [writer, reader] = [(); 2].map(|()| Connection::open(folder.path().join("data.db")).unwrap());
    let mut copy = Connection::open_in_memory().unwrap();
    reader.busy_timeout(std::time::Duration::ZERO).unwrap();
    writer.execute_batch("CREATE TABLE t (x); BEGIN EXCLUSIVE").unwrap();
    let error = copy_database(&reader, "main", &mut copy, "main").doing("copy").unwrap_err();
    assert_eq!(error.message(), "cannot copy: database is locked");
    writer.execute_batch("COMMIT").unwrap();
    copy_database(&reader, "main", &mut copy, "main").unwrap();
    assert!(copy.table_exists(None, "t").unwrap());
}
