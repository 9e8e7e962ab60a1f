//! Keeps our copy of SQLite apart from Python's.
//!
//! File locks belong to the process, so neither copy sees the other's. Each would take the other's journal for that of a
//! crashed writer, or delete a write-ahead log that the other still uses, and closing a file cancels the other's locks.
//! So no job starts and no session closes while another copy is writing, and we have no side file open between jobs.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Data, Error, ErrorKind, Result, Session};

const JOURNAL: &str = "-journal";
const LOG: &str = "-wal";

/// What this process is doing with its databases.
pub struct Registry {
    /// The databases of the jobs that are running, whose side files are open for a good reason.
    in_use: Vec<PathBuf>,
    /// Those that were in use when this process was forked. SQLite believes that it still holds their locks.
    inherited: Vec<PathBuf>,
    /// Sessions that were dropped while another copy was writing to one of these databases.
    unclosed: Vec<(Vec<PathBuf>, Session)>,
}

static REGISTRY: Mutex<Registry> =
    Mutex::new(Registry { in_use: Vec::new(), inherited: Vec::new(), unclosed: Vec::new() });

pub fn registry() -> MutexGuard<'static, Registry> {
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Registry {
    /// In a forked child, to which the parent's jobs did not come along.
    pub fn forget_jobs(&mut self) {
        self.inherited.append(&mut self.in_use);
    }

    /// Fails if our copy of SQLite must not touch the database now.
    fn check(&self, path: &PathBuf) -> Result<()> {
        if self.inherited.contains(path) {
            let message = format!("{} was in use by a job when this process was forked", path.display());
            return Err(Error::new(ErrorKind::Input, message)
                .note("SQLite cannot carry its locks into a forked process")
                .help("fork between jobs, or start processes with multiprocessing's `spawn`"));
        }
        if self.in_use.contains(path) {
            return Ok(());
        }
        let descriptors = descriptors();
        let on_database = Vec::from_iter(descriptors.iter().filter(|descriptor| descriptor.leads_to(path)));
        // Side files lie beside the name that their connection used, which may be a hard link to this one.
        let has_open = |suffix: &str| {
            let mut side_files = on_database.iter().map(|descriptor| side_file(&descriptor.file, suffix));
            side_files.any(|side_file| descriptors.iter().any(|descriptor| descriptor.file == side_file))
        };
        let (state, advice) = if has_open(LOG) {
            ("is open in WAL mode in", "close that connection first")
        } else if has_open(JOURNAL) || on_database.iter().any(|descriptor| descriptor.holds_write_lock()) {
            ("is being written by", "commit that connection's transaction first")
        } else {
            return Ok(());
        };
        let message = format!("{} {state} another connection of this process", path.display());
        Err(Error::new(ErrorKind::Input, message)
            .note("resolq has its own copy of SQLite, and two copies in one process cannot see each other's locks")
            .help(advice))
    }

    /// Closes each dropped session whose databases no other copy is writing to.
    fn close_sessions(&mut self) {
        for (paths, session) in std::mem::take(&mut self.unclosed) {
            if paths.iter().any(|path| self.check(path).is_err()) {
                self.unclosed.push((paths, session));
            }
        }
    }
}

/// Closes a session over this data, or keeps it until that can do no harm.
pub fn close_when_safe(data: &Data, session: Session) {
    let paths = real_paths(data);
    if !paths.is_empty() {
        let mut registry = registry();
        registry.unclosed.push((paths, session));
        registry.close_sessions();
    }
}

fn real_paths(data: &Data) -> Vec<PathBuf> {
    data.databases().filter_map(|path| path.canonicalize().ok()).collect()
}

/// One job's use of the databases among some data.
pub struct Claim(Vec<PathBuf>);

impl Claim {
    pub fn new(data: &Data) -> Result<Self> {
        let paths = real_paths(data);
        let mut registry = registry();
        registry.close_sessions();
        paths.iter().try_for_each(|path| registry.check(path))?;
        registry.in_use.extend_from_slice(&paths);
        Ok(Self(paths))
    }

    /// Whether a connection that stayed open would hold on to a write-ahead log.
    pub fn has_log(&self) -> bool {
        self.0.iter().any(|path| side_file(path, LOG).exists())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let in_use = &mut registry().in_use;
        for path in &self.0 {
            if let Some(position) = in_use.iter().position(|claimed| claimed == path) {
                in_use.swap_remove(position);
            }
        }
    }
}

fn side_file(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// A file that this process has open.
struct Descriptor {
    number: std::ffi::OsString,
    file: PathBuf,
}

/// Only Linux tells, and on Windows locks are not shared in this way.
fn descriptors() -> Vec<Descriptor> {
    let entries = Path::new("/proc/self/fd").read_dir().into_iter().flatten().flatten();
    let describe =
        |entry: std::fs::DirEntry| Some(Descriptor { number: entry.file_name(), file: entry.path().read_link().ok()? });
    entries.filter_map(describe).collect()
}

impl Descriptor {
    #[cfg(unix)]
    fn leads_to(&self, path: &Path) -> bool {
        use std::os::unix::fs::MetadataExt;
        let identity = |path: &Path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()));
        identity(&self.file).is_some_and(|open| Some(open) == identity(path))
    }

    #[cfg(not(unix))]
    fn leads_to(&self, path: &Path) -> bool {
        self.file == path
    }

    /// After `BEGIN IMMEDIATE` there is such a lock, but no journal yet.
    fn holds_write_lock(&self) -> bool {
        let details = std::fs::read_to_string(Path::new("/proc/self/fdinfo").join(&self.number)).unwrap_or_default();
        details.lines().any(|line| line.starts_with("lock:") && line.contains("POSIX") && line.contains("WRITE"))
    }
}
