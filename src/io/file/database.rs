//! Recognises the files of databases, without harm to the locks that this process holds on them.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::locks::{FileId, count_descriptors};

/// What SQLite appends to a database's name for the files that it keeps beside it.
pub const SIDE_FILES: [&str; 3] = ["-journal", "-wal", "-shm"];
/// The side files that hold writes: SQLite's two, and DuckDB's.
const JOURNALS: [&str; 3] = ["-wal", "-journal", ".wal"];
/// As many symbolic links as Linux follows.
pub const MOST_LINKS: usize = 40;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DatabaseFile {
    /// Sound or damaged.
    Sqlite,
    /// A journal, a write-ahead log or its index.
    BesideSqlite,
    DuckDb,
}

impl DatabaseFile {
    pub fn description(self) -> &'static str {
        match self {
            Self::Sqlite => "a SQLite database",
            Self::BesideSqlite => "a file that SQLite keeps beside a database",
            Self::DuckDb => "a DuckDB database",
        }
    }

    /// Whether a file starts as DuckDB's do: with a checksum of 8 bytes, `DUCK`, and a small version number.
    pub fn starts_like_duckdb(head: &[u8]) -> bool {
        matches!(head.get(8..16), Some([b'D', b'U', b'C', b'K', _, _, 0, 0]))
    }
}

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

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// A journal that holds writes for the database at this path, or at any link on the way to it.
pub fn journal_of(path: &Path) -> Option<PathBuf> {
    let follow_link = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    let names = std::iter::successors(Some(path.to_owned()), follow_link).take(MOST_LINKS);
    let mut journals = names.flat_map(|name| JOURNALS.map(|suffix| with_suffix(&name, suffix)));
    journals.find(|journal| journal.metadata().is_ok_and(|file| file.is_file() && file.len() > 0))
}

/// What part of a database the file is, if it is any. It never waits for a lock.
pub fn recognise(path: &Path) -> Option<DatabaseFile> {
    // Side files go by their names alone, because SQLite does not guard their locks when it opens one as a database.
    let real_path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let owner = SIDE_FILES.iter().find_map(|suffix| real_path.to_str()?.strip_suffix(suffix));
    if owner.is_some_and(|owner| recognise(Path::new(owner)) == Some(DatabaseFile::Sqlite)) {
        return Some(DatabaseFile::BesideSqlite);
    }
    let metadata = path.metadata().ok().filter(|metadata| metadata.is_file())?;
    // SQLite takes a file this short for a new database. One that is being written has a journal.
    if metadata.len() <= 1 {
        let has_side_file = SIDE_FILES.iter().any(|suffix| with_suffix(&real_path, suffix).exists());
        return has_side_file.then_some(DatabaseFile::Sqlite);
    }
    let file_id = FileId::of(&metadata);
    if let Some(found) = kept_finding(file_id) {
        return Some(found);
    }
    let probe = Probe::open(path, file_id)?;
    let found = probe.found;
    probe.close_when_safe();
    Some(found)
}

/// A database file that was opened to see what it is.
///
/// SQLite puts off closing a file while another of its connections holds a lock on it. But it knows nothing of a
/// second copy of SQLite in the process, such as Python's, or of DuckDB. So a probe stays open for as long as
/// anything else in the process has the file open.
struct Probe {
    file_id: FileId,
    found: DatabaseFile,
    _connection: Connection,
    /// Only a file that is not SQLite's is also read directly.
    file: Option<File>,
}

/// The probes that could not be closed yet. Nobody waits for this lock, since a forked child may inherit it held.
static KEPT_PROBES: Mutex<Vec<Probe>> = Mutex::new(Vec::new());

/// What a probe that is still open found in this file. It first closes those that have become safe to close.
fn kept_finding(file_id: FileId) -> Option<DatabaseFile> {
    let mut kept = KEPT_PROBES.try_lock().ok()?;
    kept.retain(Probe::is_shared);
    kept.iter().find(|probe| probe.file_id == file_id).map(|probe| probe.found)
}

impl Probe {
    /// `None` if the file is no database.
    fn open(path: &Path, file_id: FileId) -> Option<Self> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        // An immutable file is read without locks, and without a look at its journal.
        let connection = Connection::open_with_flags(uri(path, "immutable=1"), flags).ok()?;
        let failure = connection.execute_batch("PRAGMA schema_version").err();
        if failure.is_none_or(|failure| failure.sqlite_error_code() == Some(ErrorCode::DatabaseCorrupt)) {
            return Some(Self { file_id, found: DatabaseFile::Sqlite, _connection: connection, file: None });
        }
        let mut file = File::open(path).ok()?;
        let mut head = [0; 16];
        file.read_exact(&mut head).ok()?;
        if !DatabaseFile::starts_like_duckdb(&head) {
            return None;
        }
        Some(Self { file_id, found: DatabaseFile::DuckDb, _connection: connection, file: Some(file) })
    }

    /// Whether something else in this process has the file open.
    fn is_shared(&self) -> bool {
        let our_descriptors = if self.file.is_some() { 2 } else { 1 };
        count_descriptors(self.file_id) > our_descriptors
    }

    fn close_when_safe(self) {
        if !self.is_shared() {
            return;
        }
        match KEPT_PROBES.try_lock() {
            Ok(mut kept) if kept.iter().all(|probe| probe.file_id != self.file_id) => kept.push(self),
            // Two threads probed at once, which is rare enough to cost a descriptor.
            _ => std::mem::forget(self),
        }
    }
}
