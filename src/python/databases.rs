//! Keeps our copy of SQLite apart from Python's.
//!
//! File locks belong to the process, so neither copy sees the other's. Each would take the other's journal for that of a
//! crashed writer, or delete a write-ahead log that the other still uses. So no job starts while another copy has such a
//! side file open, and we have none open between jobs.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Error, ErrorKind, Result};

const JOURNAL: &str = "-journal";
const LOG: &str = "-wal";

/// The files of the jobs that are running, whose side files are open for a good reason.
static IN_USE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn in_use() -> MutexGuard<'static, Vec<PathBuf>> {
    IN_USE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// One job's use of some files, of which any may be a database.
pub struct Claim(Vec<PathBuf>);

impl Claim {
    pub fn new(paths: &[PathBuf]) -> Result<Self> {
        let paths = Vec::from_iter(paths.iter().filter_map(|path| path.canonicalize().ok()));
        let mut in_use = in_use();
        for path in paths.iter().filter(|path| !in_use.contains(path)) {
            let (state, advice) = match [JOURNAL, LOG].map(|suffix| is_open(&side_file(path, suffix))) {
                [true, _] => ("is being written by", "commit that connection's transaction first"),
                [_, true] => ("is open in WAL mode in", "close that connection first"),
                _ => continue,
            };
            let message = format!("{} {state} another connection of this process", path.display());
            return Err(Error::new(ErrorKind::Input, message)
                .note("resolq has its own copy of SQLite, and two copies in one process cannot see each other's locks")
                .help(advice));
        }
        in_use.extend_from_slice(&paths);
        Ok(Self(paths))
    }

    /// Whether a connection that stayed open would hold on to a write-ahead log.
    pub fn has_log(&self) -> bool {
        self.0.iter().any(|path| side_file(path, LOG).exists())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut in_use = in_use();
        for path in &self.0 {
            in_use.iter().position(|own| own == path).map(|at| in_use.swap_remove(at));
        }
    }
}

fn side_file(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Whether this process has the file open. Only Linux tells, and on Windows locks are not shared in this way.
fn is_open(path: &Path) -> bool {
    let descriptors = || Path::new("/proc/self/fd").read_dir().into_iter().flatten().flatten();
    path.exists() && descriptors().any(|descriptor| descriptor.path().read_link().is_ok_and(|file| file == path))
}
