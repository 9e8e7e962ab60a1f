//! Finds the files of a folder or a glob, and the values that Hive-style folder names such as `year=2024` give them.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use super::content::{is_standard_stream, unreadable};
use super::extensions::{is_housekeeping, is_unfinished, split_tables};
use super::versioned::Inspector;
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::counted;

const WILDCARDS: [char; 3] = ['*', '?', '['];
const HIVE_NULL: &str = "__HIVE_DEFAULT_PARTITION__";

#[derive(Default)]
pub struct Listing {
    /// The folder below which names can give values.
    root: PathBuf,
    /// In the order of their paths.
    pub files: Vec<PathBuf>,
    /// Those that were searched, which change when a file is added.
    pub folders: BTreeSet<PathBuf>,
}

fn has_wildcard(path: &Path) -> bool {
    path.to_str().is_some_and(|text| text.contains(WILDCARDS))
}

/// A file's own name is no pattern, whatever it holds.
pub fn is_pattern(path: &Path) -> bool {
    has_wildcard(path) && !path.exists()
}

/// The innermost folder of a pattern that has no wildcard and is no partition.
fn root_of(pattern: &Path) -> &Path {
    let is_partition = |folder: &Path| folder.file_name().is_some_and(|name| name.to_string_lossy().contains('='));
    pattern.ancestors().find(|folder| !has_wildcard(folder) && !is_partition(folder)).unwrap_or(Path::new(""))
}

/// `sales` for both `sales/*.csv` and `sales-*.csv`.
pub fn pattern_name(pattern: &Path) -> String {
    let name = root_of(pattern).file_name().or(pattern.file_name()).unwrap_or_default().to_string_lossy();
    let stem = name.split(WILDCARDS).next().and_then(|fixed| fixed.split('.').next()).unwrap_or_default();
    Some(stem.trim_end_matches(['-', '_', ' '])).filter(|stem| !stem.is_empty()).unwrap_or("files").to_owned()
}

/// The names along a path.
fn names_of(path: &Path) -> impl Iterator<Item = String> {
    let steps = path.components().filter(|step| *step != Component::CurDir);
    steps.map(|step| step.as_os_str().to_string_lossy().into_owned())
}

/// Whether a folder's table leaves out the file or the folder of this name.
fn is_left_out(name: &str) -> bool {
    is_housekeeping(name) || is_unfinished(name)
}

/// A listing as it is made.
struct Search<'a> {
    listing: Listing,
    /// The real paths of the folders so far, so that links cannot lead in a circle.
    visited: BTreeSet<PathBuf>,
    /// What was left out because it is still being written.
    unfinished: BTreeSet<PathBuf>,
    inspector: Inspector,
    watch: &'a Watch,
}

impl Search<'_> {
    /// Adds what a pattern matches. A name that would be left out of a folder is taken only where the pattern asks for
    /// such a name: `_work/**/_*.csv` takes `_work/2024/_a.csv`, but not `_work/_temporary/_a.csv`.
    fn add_matches(&mut self, pattern: &Path) -> Result<()> {
        let invalid = |cause: glob::PatternError| {
            Error::input(format!("{} is neither a file nor a valid glob: {}", pattern.display(), cause.msg))
        };
        let fixed_steps = names_of(pattern).take_while(|name| !name.contains(WILDCARDS)).count();
        let asking = names_of(pattern).skip(fixed_steps).filter(|name| is_left_out(name));
        let asking: Vec<glob::Pattern> = asking.filter_map(|name| glob::Pattern::new(&name).ok()).collect();
        let is_unwanted = |name: &str| is_left_out(name) && !asking.iter().any(|step| step.matches(name));
        for found in glob::glob(&pattern.to_string_lossy()).map_err(invalid)? {
            let found = found.map_err(|cause| unreadable(cause.path().display(), cause.error()))?;
            let unwanted_step = names_of(&found).skip(fixed_steps).find(|name| is_unwanted(name));
            match unwanted_step {
                Some(name) => self.leave_out(&name, found),
                None => {
                    self.listing.folders.extend(found.parent().map(|folder| Path::new(".").join(folder)));
                    self.add(found)?;
                }
            }
        }
        Ok(())
    }

    /// Adds a file, or all that is in a folder.
    fn add(&mut self, path: PathBuf) -> Result<()> {
        self.watch.check()?;
        if !path.is_dir() {
            self.listing.files.push(path);
            return Ok(());
        }
        self.inspector.refuse_table(&path, &path)?;
        let failed = |cause| unreadable(path.display(), &cause);
        if self.visited.insert(path.canonicalize().map_err(failed)?) {
            for entry in path.read_dir().map_err(failed)? {
                let entry = entry.map_err(failed)?;
                let name = entry.file_name().to_string_lossy().into_owned();
                if is_left_out(&name) {
                    self.leave_out(&name, entry.path());
                } else {
                    self.add(entry.path())?;
                }
            }
            self.listing.folders.insert(path);
        }
        Ok(())
    }

    /// `name` is the step of `path` that is the reason.
    fn leave_out(&mut self, name: &str, path: PathBuf) {
        let is_empty_folder = path.read_dir().is_ok_and(|mut entries| entries.next().is_none());
        if is_unfinished(name) && !is_empty_folder {
            self.unfinished.insert(path);
        }
    }

    fn finish(mut self, named: &Path) -> Result<Listing> {
        let label = named.display();
        if let Some(first) = self.unfinished.first() {
            let message = format!("{label} has unfinished files, such as {}; they are skipped", first.display());
            let notice = Notice::new(NoticeKind::Reading, message);
            self.watch.notice(notice.help("the rows may be incomplete if their writer is running or has failed"));
        }
        self.listing.files.sort();
        self.listing.files.dedup();
        let (tables, rest) = split_tables(self.listing.files, |file| file);
        for file in &tables {
            self.watch.check()?;
            self.inspector.check_file(file, self.watch)?;
        }
        if let Some(first) = rest.first() {
            let (count, first) = (counted(rest.len(), "file"), first.display());
            let message = format!("{label} has {count} of no known format, such as {first}; such files are skipped");
            self.watch.notice(Notice::new(NoticeKind::Reading, message));
        }
        if tables.is_empty() {
            return Err(Error::input(format!("no file was found in {label}")));
        }
        Ok(Listing { files: tables, ..self.listing })
    }
}

impl Listing {
    /// `None` if the path is that of one file. It fails for any part of a table with a log of versions.
    pub fn of(path: &Path, watch: &Watch) -> Result<Option<Self>> {
        let mut search = Search {
            listing: Self::default(),
            visited: BTreeSet::new(),
            unfinished: BTreeSet::new(),
            inspector: Inspector::default(),
            watch,
        };
        if is_standard_stream(path) {
            return Ok(None);
        } else if is_pattern(path) {
            search.listing.root = root_of(path).to_owned();
            search.listing.folders.insert(Path::new(".").join(root_of(path)));
            search.add_matches(path)?;
        } else if path.is_dir() {
            search.listing.root = path.to_owned();
            search.add(path.to_owned())?;
        } else {
            search.inspector.check_file(path, watch)?;
            return Ok(None);
        }
        search.finish(path).map(Some)
    }

    /// The columns and values that a file's folders name. A missing value is empty.
    pub fn partition(&self, file: &Path) -> Vec<(String, String)> {
        let folders = file.strip_prefix(&self.root).unwrap_or(file).parent().into_iter().flatten();
        let named = |folder: &std::ffi::OsStr| {
            let (name, value) = folder.to_str()?.split_once('=').filter(|(name, _)| !name.is_empty())?;
            Some((unescaped(name), if value == HIVE_NULL { String::new() } else { unescaped(value) }))
        };
        folders.filter_map(named).collect()
    }
}

/// `a/b` for `a%2Fb`.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}
