//! Finds the files of a folder or a glob, and the values that Hive-style folder names such as `year=2024` give them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::content::{is_standard_stream, unreadable};
use super::extensions::{is_housekeeping, split_tables};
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

impl Listing {
    /// `None` if the path is that of one file.
    pub fn of(path: &Path, watch: &Watch) -> Result<Option<Self>> {
        let (mut listing, label) = (Self::default(), path.display());
        let mut visited = BTreeSet::new();
        if is_pattern(path) {
            listing.root = root_of(path).to_owned();
            listing.folders.insert(Path::new(".").join(&listing.root));
            let matches = glob::glob(&path.to_string_lossy())
                .map_err(|cause| Error::input(format!("{label} is neither a file nor a valid glob: {}", cause.msg)))?;
            // What the pattern spells out is wanted, whatever it is called.
            let is_hidden = |name: &std::ffi::OsStr| {
                let is_asked_for = |own: &std::ffi::OsStr| own == name || own.to_string_lossy().starts_with('_');
                is_housekeeping(&name.to_string_lossy()) && !path.iter().any(is_asked_for)
            };
            for found in matches {
                let found = found.map_err(|cause| unreadable(cause.path().display(), cause.error()))?;
                if !found.iter().any(is_hidden) {
                    listing.folders.extend(found.parent().map(|folder| Path::new(".").join(folder)));
                    listing.add(found, &mut visited, watch)?;
                }
            }
        } else if path.is_dir() && !is_standard_stream(path) {
            listing.root = path.to_owned();
            listing.add(path.to_owned(), &mut visited, watch)?;
        } else {
            return Ok(None);
        }
        listing.files.sort();
        listing.files.dedup();
        let (tables, rest) = split_tables(listing.files, |file| file);
        if let Some(first) = rest.first() {
            let (count, first) = (counted(rest.len(), "file"), first.display());
            let message = format!("{label} has {count} of no known format, such as {first}; such files are skipped");
            watch.notice(Notice::new(NoticeKind::Reading, message));
        }
        if tables.is_empty() {
            return Err(Error::input(format!("no file was found in {label}")));
        }
        Ok(Some(Self { files: tables, ..listing }))
    }

    /// Adds a file, or all that is in a folder. `visited` keeps links from leading in a circle.
    fn add(&mut self, path: PathBuf, visited: &mut BTreeSet<PathBuf>, watch: &Watch) -> Result<()> {
        watch.check()?;
        if !path.is_dir() {
            self.files.push(path);
            return Ok(());
        }
        if ["_delta_log", ".hoodie", "metadata/version-hint.text"].iter().any(|log| path.join(log).exists()) {
            return Err(Error::input(format!("{} is a table with a log of versions", path.display()))
                .note("its files may hold rows that were deleted since")
                .help("export the current version as plain Parquet"));
        }
        let failed = |cause| unreadable(path.display(), &cause);
        if visited.insert(path.canonicalize().map_err(failed)?) {
            for entry in path.read_dir().map_err(failed)? {
                let entry = entry.map_err(failed)?;
                if !is_housekeeping(&entry.file_name().to_string_lossy()) {
                    self.add(entry.path(), visited, watch)?;
                }
            }
            self.folders.insert(path);
        }
        Ok(())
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
