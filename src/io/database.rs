//! Recognises SQLite's files without opening them.
//!
//! Closing any descriptor of a file cancels all the POSIX locks that this process holds on it. Another
//! connection in the process would then lose other processes' commits, so only SQLite may open a database.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, ErrorCode, OpenFlags};

/// What SQLite appends to a database's name for the files that it keeps beside it.
pub const SIDE_FILES: [&str; 3] = ["-journal", "-wal", "-shm"];

/// The URI of a database file, with `parameters` such as `mode=ro`.
pub fn uri(path: &Path, parameters: &str) -> String {
    let escape = |byte: &u8| match byte {
        b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'.' | b'_' | b'-' => char::from(*byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let escaped: String = absolute.as_os_str().as_encoded_bytes().iter().map(escape).collect();
    format!("file:{escaped}?{parameters}")
}

/// Whether the file is a SQLite database, sound or damaged. It never waits for a lock.
pub fn is_database(path: &Path) -> bool {
    match path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len()) {
        None => false,
        // SQLite takes a file this short for a new database. One that is being written has a journal.
        Some(0 | 1) => SIDE_FILES.iter().any(|suffix| with_suffix(path, suffix).exists()),
        Some(_) => {
            let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
            // An immutable file is read without locks, and without a look at its journal.
            let opened = Connection::open_with_flags(uri(path, "immutable=1"), flags);
            let probe = opened.and_then(|connection| connection.execute_batch("PRAGMA schema_version"));
            probe.err().is_none_or(|failure| failure.sqlite_error_code() == Some(ErrorCode::DatabaseCorrupt))
        }
    }
}

/// Whether the file is a database, or one that SQLite keeps beside a database.
pub fn belongs_to_sqlite(path: &Path) -> bool {
    let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let owner = SIDE_FILES.iter().find_map(|suffix| real.to_str()?.strip_suffix(suffix));
    owner.is_some_and(|owner| is_database(Path::new(owner))) || is_database(path)
}

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
