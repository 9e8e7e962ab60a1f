//! Output files that appear whole or not at all.

use std::fs::{self, File, Metadata};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::base::error::{Error, Result};
use crate::io::file::{MOST_LINKS, SIDE_FILES, check_replaceable, open_to_append, refuse_address, with_suffix};

/// The temporary files that exist, or `None` once they have been discarded for good.
static TEMPORARIES: Mutex<Option<Vec<PathBuf>>> = Mutex::new(Some(Vec::new()));

fn temporaries() -> MutexGuard<'static, Option<Vec<PathBuf>>> {
    TEMPORARIES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes every unfinished output and lets no new one start. For a process that is about to exit.
pub fn discard_pending_files() {
    temporaries().take().into_iter().flatten().for_each(|path| remove(&path));
}

/// A file that takes its place on [`PendingFile::commit`], and leaves nothing behind if it is dropped first.
pub struct PendingFile {
    /// The path as the user gave it.
    named: PathBuf,
    temporary: PathBuf,
    file: File,
    target: Target,
}

enum Target {
    /// A regular file, whether or not it exists yet.
    Path(PathBuf),
    /// A device, a pipe or an inherited descriptor, which is written to directly and never replaced.
    Stream(File),
}

impl PendingFile {
    /// Refuses a path that leads to one of `inputs`, among which `-` is standard input, or to a database in use.
    pub fn create(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        refuse_address(path)?;
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(Metadata::is_file)
            && let Some(input) = inputs.iter().find(|input| is_same_file(input, path))
        {
            let input = if input == Path::new("-") { "standard input".into() } else { input.to_string_lossy() };
            return Err(Error::input(format!("writing {} would replace the input {input}", path.display()))
                .help("write to another file"));
        }
        let place = follow_links(path).map_err(|cause| failed(path, &cause))?;
        let target = match place {
            Some(place) if existing.as_ref().is_none_or(Metadata::is_file) => {
                check_replaceable(path)?;
                Target::Path(place)
            }
            _ => Target::Stream(open_to_append(path)?),
        };
        Self::start(path, target, existing).map_err(|cause| failed(path, &cause))
    }

    fn start(path: &Path, target: Target, existing: Option<Metadata>) -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".resolq-").suffix(".tmp");
        let folder = match &target {
            Target::Path(place) => {
                if existing.as_ref().is_some_and(|old| old.permissions().readonly()) {
                    return Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"));
                }
                // A new file gets the usual permissions, less the umask. A replacement is private until it has
                // those of the old file.
                #[cfg(unix)]
                if existing.is_none() {
                    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
                }
                place.parent().unwrap_or(place).to_owned()
            }
            Target::Stream(_) => std::env::temp_dir(),
        };
        let mut registry = temporaries();
        let registered = registry.as_mut().ok_or(io::ErrorKind::Interrupted)?;
        // The cause alone is kept, since the full error names a file that the user never asked for.
        let (file, temporary) = builder.tempfile_in(folder).map_err(|cause| cause.kind())?.keep()?;
        registered.push(temporary.clone());
        drop(registry);
        let pending = Self { named: path.to_owned(), temporary, file, target };
        if let (Target::Path(_), Some(old)) = (&pending.target, existing) {
            pending.file.set_permissions(old.permissions())?;
        }
        Ok(pending)
    }

    /// An empty regular file for a writer that needs a path, such as SQLite. Close it before the commit.
    pub fn path(&self) -> &Path {
        &self.temporary
    }

    pub fn commit(mut self) -> Result<()> {
        let outcome = match &mut self.target {
            Target::Path(place) => {
                // Somebody may have opened the database while the job ran.
                check_replaceable(&self.named)?;
                let _not_while_discarding = temporaries();
                fs::rename(&self.temporary, place)
            }
            Target::Stream(stream) => self.file.rewind().and_then(|()| io::copy(&mut self.file, stream)).map(drop),
        };
        outcome.map_err(|cause| failed(&self.named, &cause))
    }
}

impl Write for PendingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.target {
            Target::Path(_) => self.file.write(bytes),
            Target::Stream(stream) => stream.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for PendingFile {
    fn drop(&mut self) {
        if let Some(registered) = temporaries().as_mut() {
            registered.retain(|path| *path != self.temporary);
        }
        remove(&self.temporary);
    }
}

fn failed(path: &Path, cause: &io::Error) -> Error {
    Error::io(format_args!("write {}", path.display()), cause)
}

/// Removes a temporary file and whatever SQLite keeps beside it. Most of these will not exist.
fn remove(temporary: &Path) {
    for suffix in [""].into_iter().chain(SIDE_FILES) {
        let _ = fs::remove_file(with_suffix(temporary, suffix));
    }
}

/// Where a path really leads, so that a link stays a link. `None` for a descriptor such as `/dev/stdout`,
/// which may be open on a regular file that the shell is appending to.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut place = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let folder = place.parent().unwrap_or(&place).canonicalize()?;
        if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
            return Ok(None);
        }
        match fs::read_link(&place) {
            Ok(next) => place = folder.join(next),
            Err(_) => return Ok(Some(place)),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

#[cfg(unix)]
fn is_same_file(input: &Path, output: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path: &Path| fs::metadata(path).map(|file| (file.dev(), file.ino())).ok();
    identity(if input == Path::new("-") { Path::new("/dev/stdin") } else { input }) == identity(output)
}

#[cfg(not(unix))]
fn is_same_file(input: &Path, output: &Path) -> bool {
    input.canonicalize().ok() == output.canonicalize().ok()
}
