//! Several files as one table. Columns are matched by name, and typed by the values of all the files.
//!
//! A folder can hold more files than a process may have open, so each is opened again whenever it is read.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::content::{Content, changed};
use super::grid::Grid;
use super::header;
use super::listing::Listing;
use super::options::{InputFormat, ReadOptions};
use super::reader::{Opened, Reader};
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;

pub struct Parts {
    label: String,
    width: usize,
    parts: Vec<Part>,
    listing: Listing,
}

struct Part {
    path: PathBuf,
    stamp: Option<(u64, SystemTime)>,
    /// The table's column for each of the file's.
    columns: Vec<usize>,
    /// The columns that the names of its folders fill.
    constants: Vec<(usize, String)>,
}

fn stamp(path: &Path) -> Option<(u64, SystemTime)> {
    path.metadata().ok().and_then(|file| Some((file.len(), file.modified().ok()?)))
}

/// The column of this name, which is added if it is new.
fn column_for(names: &mut Vec<String>, name: &str) -> usize {
    names.iter().position(|known| known.eq_ignore_ascii_case(name)).unwrap_or_else(|| {
        names.push(name.to_owned());
        names.len() - 1
    })
}

impl Parts {
    pub fn open(label: &str, listing: Listing, options: &ReadOptions, watch: &Watch) -> Result<(Vec<String>, Self)> {
        let (mut names, mut parts, mut first) = (Vec::new(), Vec::new(), None);
        for path in &listing.files {
            watch.check()?;
            let (stamp, content) = (stamp(path), Content::open(path, watch)?);
            // A task that had no rows to write leaves an empty file.
            if content.len() == 0 {
                continue;
            }
            let file = Reader::of(content, options, watch)?;
            let columns = file.names.iter().map(|name| column_for(&mut names, name)).collect();
            header::check_width(names.len(), label)?;
            parts.push(Part { path: path.clone(), stamp, columns, constants: Vec::new() });
            match &first {
                Some(first) => check_alike(first, &file)?,
                None => first = Some(file),
            }
        }
        let Some(first) = first else { return Err(header::no_table(label)) };
        // In JSON it is usual for a key to be absent.
        if first.format != InputFormat::Jsonl {
            report_absent_column(&parts, &names, watch);
        }
        for part in &mut parts {
            let named = listing.partition(&part.path).into_iter();
            let constants = named.map(|(name, value)| (column_for(&mut names, &name), value));
            part.constants = constants.filter(|(column, _)| !part.columns.contains(column)).collect();
        }
        let names = header::usable_names(&names, label, watch)?;
        Ok((names.clone(), Self { label: label.to_owned(), width: names.len(), parts, listing }))
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.listing.files.iter().chain(&self.listing.folders).cloned().collect()
    }

    /// The table, in which only these columns are filled.
    pub fn read(&self, columns: &[usize], options: &ReadOptions, watch: &Watch) -> Result<Grid> {
        let mut whole = Grid::new(&self.label, "row", self.width);
        let mut is_wanted = vec![false; self.width];
        for &column in columns {
            is_wanted[column] = true;
            whole.column(column).is_untyped = true;
        }
        for part in &self.parts {
            let file = Reader::open(&part.path, options, &watch.silent())?;
            if stamp(&part.path) != part.stamp || file.names.len() != part.columns.len() {
                return Err(changed(&file.label));
            }
            let moves: Vec<_> = part.columns.iter().copied().enumerate().filter(|(_, to)| is_wanted[*to]).collect();
            let constants = part.constants.iter().filter(|(column, _)| is_wanted[*column]);
            let constants: Vec<_> = constants.map(|(column, value)| (*column, value.as_str())).collect();
            let own: Vec<usize> = moves.iter().map(|(from, _)| *from).collect();
            file.reader.with_grid(&own, watch, |grid| whole.append(grid, &moves, &constants, watch))?;
        }
        Ok(whole)
    }
}

fn check_alike(first: &Opened, other: &Opened) -> Result<()> {
    let is_shared = |name: &String| first.names.iter().any(|known| known.eq_ignore_ascii_case(name));
    let difference = match first.format == other.format {
        true if other.names.iter().any(is_shared) => return Ok(()),
        true => "have no column in common",
        false => "are of different formats",
    };
    Err(Error::input(format!("{} and {} {difference}, so they are not one table", first.label, other.label))
        .help("name the files one by one, or choose some with a glob such as 'folder/*.csv'"))
}

fn report_absent_column(parts: &[Part], names: &[String], watch: &Watch) {
    let Some(part) = parts.iter().find(|part| part.columns.len() < names.len()) else { return };
    if let Some(absent) = (0..names.len()).find(|column| !part.columns.contains(column)) {
        let (file, name) = (part.path.display(), &names[absent]);
        let message = format!("{file} has no column `{name}`, though other files do; cells that a file lacks are NULL");
        watch.notice(Notice::new(NoticeKind::Reading, message));
    }
}
