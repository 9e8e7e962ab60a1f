//! Several files as one table. Columns are matched by name, and typed by the values of all the files.
//!
//! A folder can hold more files than a process may have open, so each is opened again whenever it is read.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::content::{Content, changed};
use super::grid::{Grid, push_truth};
use super::header::{self, LaterHeader};
use super::listing::Listing;
use super::options::{InputFormat, ReadOptions};
use super::reader::{Opened, Reader};
use super::stored::{StoredColumns, StoredTypes, absent};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;

pub struct Parts {
    label: String,
    width: usize,
    format: InputFormat,
    /// Those of the first file.
    pub later_headers: Vec<LaterHeader>,
    pub types: Option<StoredTypes>,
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

impl Part {
    fn reopen(&self, options: &ReadOptions, watch: &Watch) -> Result<Opened> {
        let file = Reader::open(&self.path, options, &watch.silent())?;
        if stamp(&self.path) != self.stamp || file.names.len() != self.columns.len() {
            return Err(changed(&file.label));
        }
        Ok(file)
    }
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
        let mut types: Option<StoredTypes> = None;
        for path in &listing.files {
            watch.check()?;
            let (stamp, content) = (stamp(path), Content::open(path, watch)?);
            // A task that had no rows to write leaves an empty file.
            if content.len() == 0 {
                continue;
            }
            let file = Reader::of(content, options, watch)?;
            let columns: Vec<usize> = file.names.iter().map(|name| column_for(&mut names, name)).collect();
            if let Some(of_file) = file.reader.stored_types(columns.len()) {
                types.get_or_insert_default().add(of_file, &columns);
            }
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
        let later_headers = first.reader.later_headers().to_vec();
        let names = header::usable_names(&names, label, watch)?;
        Ok((
            names.clone(),
            Self {
                label: label.to_owned(),
                width: names.len(),
                format: first.format,
                later_headers,
                types,
                parts,
                listing,
            },
        ))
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
        let is_truth: Vec<bool> = (0..self.width).map(|column| self.is_truth_partition(column)).collect();
        for &column in columns.iter().filter(|column| is_truth[**column]) {
            whole.column(column).is_untyped = false;
        }
        for part in &self.parts {
            let file = part.reopen(options, watch)?;
            let moves: Vec<_> = part.columns.iter().copied().enumerate().filter(|(_, to)| is_wanted[*to]).collect();
            let constants = part.constants.iter().filter(|(column, _)| is_wanted[*column]);
            let constant = |(column, text): &(usize, String)| {
                let mut cell = Column::default();
                match truth_of(text).filter(|_| is_truth[*column]) {
                    Some(truth) => push_truth(&mut cell, truth),
                    None => cell.push(ValueRef::text(text)),
                }
                (*column, cell)
            };
            let constants: Vec<(usize, Column)> = constants.map(constant).collect();
            let own: Vec<usize> = moves.iter().map(|(from, _)| *from).collect();
            file.reader.with_grid(&own, watch, |grid| whole.append(grid, &moves, &constants, watch))?;
        }
        Ok(whole)
    }

    /// The stretches of all the files, which must be Parquet.
    pub fn stored(&self, columns: &[usize], options: &ReadOptions, watch: &Watch) -> Result<StoredColumns> {
        let no_stretches = |column: &usize| (!self.is_named_by_folders(*column)).then(Vec::new);
        let mut whole: StoredColumns = columns.iter().map(no_stretches).collect();
        for part in &self.parts {
            let reader = part.reopen(options, watch)?.reader;
            let Reader::Parquet(file) = &reader else { return Err(changed(&self.label)) };
            let place_in_file = |column: &usize| part.columns.iter().position(|held| held == column);
            let held: Vec<usize> = columns.iter().filter_map(place_in_file).collect();
            let mut read = reader.stored(&held, watch)?.into_iter();
            for (column, stretches) in columns.iter().zip(&mut whole) {
                let of_file = place_in_file(column).and_then(|_| read.next()?);
                if let Some(stretches) = stretches {
                    stretches.extend(of_file.unwrap_or_else(|| vec![absent(file.rows())]));
                }
            }
        }
        Ok(whole)
    }

    pub fn is_named_by_folders(&self, column: usize) -> bool {
        self.parts.iter().flat_map(|part| &part.constants).any(|(filled, _)| *filled == column)
    }

    /// Whether the folders give the column no values but true and false, as in `active=true`.
    fn is_truth_partition(&self, column: usize) -> bool {
        // A CSV file that has the column itself holds words in it, and the folders' must be like those.
        if self.format == InputFormat::Csv && self.parts.iter().any(|part| part.columns.contains(&column)) {
            return false;
        }
        let constants = self.parts.iter().flat_map(|part| &part.constants);
        let mut values = constants.filter(|(filled, text)| *filled == column && !text.is_empty()).peekable();
        values.peek().is_some() && values.all(|(_, text)| truth_of(text).is_some())
    }
}

/// Spark and Arrow write `true`, and pandas writes `True`.
fn truth_of(text: &str) -> Option<bool> {
    text.to_ascii_lowercase().parse().ok()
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
