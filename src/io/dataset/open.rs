//! Opens SQLite files, SQL scripts and table files side by side.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rusqlite::{Connection, OpenFlags, ffi};

use super::script::{copy_in, run_scripts};
use super::{Dataset, Doing, Home};
use crate::base::error::{Error, Result};
use crate::base::frame::Frame;
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{Contents, Field, Schema, Table};
use crate::base::source::Source;
use crate::base::value::Affinity;
use crate::base::watch::Watch;
use crate::base::words::suggestion;
use crate::io::file::uri;
use crate::io::input::{Kind, ReadOptions, TableFile, kind_of, read_source, table_name};
use crate::sqlite::{catalog, functions};

/// How long to wait for another process's lock.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Debug, Clone)]
pub enum Input {
    /// A file of any kind. The name is for a file that holds one table.
    Path {
        path: PathBuf,
        name: Option<String>,
    },
    Script(Source),
    Frame(Arc<Frame>),
    #[cfg(feature = "arrow")]
    Arrow(crate::io::input::ArrowTable),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    /// The first SQLite file can be written.
    Write,
}

impl Access {
    /// As a parameter of SQLite's URIs.
    fn mode(self) -> &'static str {
        if self == Self::Write { "mode=rw" } else { "mode=ro" }
    }
}

impl Dataset {
    pub fn open(inputs: &[Input], options: &ReadOptions, access: Access, watch: &Watch) -> Result<Self> {
        let (mut databases, mut scripts, mut files, mut paths) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for input in inputs {
            let (path, name) = match input {
                Input::Script(script) => {
                    scripts.push(script.clone());
                    continue;
                }
                Input::Path { path, name } => (path, name),
                _ => continue,
            };
            match (kind_of(path)?, name) {
                (Kind::Table, _) => files.push((path, name.clone().unwrap_or_else(|| table_name(path)))),
                (_, Some(name)) => {
                    let message = format!("{} names its own tables, so it cannot be called `{name}`", path.display());
                    return Err(Error::usage(message).help(hint!["write ", Setting::Data.to(path.to_string_lossy())]));
                }
                (Kind::Script, _) => scripts.push(read_source(path, watch)?),
                (Kind::Sqlite, _) => {
                    roll_back_crashed_write(path, watch);
                    databases.push(path);
                }
            }
            paths.push(path.clone());
        }

        let mut connection = match databases.first() {
            Some(path) => open_file(path, access)?,
            None => Connection::open_in_memory().doing("start SQLite")?,
        };
        functions::register(&connection).doing("start SQLite")?;
        let mut labels: Vec<(String, String)> = Vec::new();
        for (position, path) in databases.iter().enumerate() {
            let database = if position == 0 { "main".to_owned() } else { format!("file_{position}") };
            if position > 0 {
                let attach = format!("ATTACH ?1 AS {database}");
                connection
                    .execute(&attach, [uri(path, Access::Read.mode())])
                    .doing(format_args!("open {}", path.display()))?;
            }
            labels.push((database, path.display().to_string()));
        }
        if let Some(first) = scripts.first() {
            let encoding: String = connection
                .query_row("PRAGMA encoding", [], |row| row.get(0))
                .doing(format_args!("open {}", labels.first().map_or("the data", |(_, label)| label)))?;
            copy_in(&run_scripts(&scripts, &encoding, watch)?, &mut connection)
                .doing(format_args!("load {}", first.name))?;
            labels.push(("script".to_owned(), first.name.to_string()));
        }
        // Every read from here on sees each database as it is now.
        let begin = if access == Access::Write { "BEGIN IMMEDIATE" } else { "BEGIN" };
        let first = labels.first().map_or("the data", |(_, label)| label);
        connection
            .execute_batch(&format!("PRAGMA temp.cache_size = -524288; {begin}"))
            .doing(format_args!("open {first}"))?;

        let schema = Schema { default_schema: Some("main"), ..Schema::default() };
        let (homes, loaded, views) = Default::default();
        let database_paths = databases.into_iter().cloned().collect();
        let mut dataset = Self {
            connection,
            schema,
            homes,
            paths,
            database_paths,
            watch: watch.clone(),
            loaded,
            spelled: Default::default(),
            views,
            is_in_job: false,
        };
        for (database, label) in labels {
            dataset.add_database(&database, &label)?;
        }
        for (path, name) in files {
            dataset.add_file(&name, TableFile::open(path, options, watch)?, &path.display().to_string())?;
        }
        for input in inputs {
            if let Input::Frame(frame) = input {
                dataset.add_file(&frame.name, TableFile::of_frame(frame, options, watch)?, "memory")?;
            }
            #[cfg(feature = "arrow")]
            if let Input::Arrow(table) = input {
                dataset.add_file(&table.name, TableFile::of_arrow(table, options, watch)?, "memory")?;
            }
        }
        if !scripts.is_empty() {
            dataset.add_views_across_inputs()?;
        }
        dataset.check_typed_columns(options).map_err(|error| dataset.with_header_advice(error))?;
        Ok(dataset)
    }

    fn add_file(&mut self, name: &str, file: TableFile, label: &str) -> Result<()> {
        self.paths.extend(file.paths());
        let unread = |name: &String| Field { contents: Contents::Unread, ..Field::new(name, Affinity::Text) };
        let fields = file.names().iter().map(unread).collect();
        self.add(Table::with_rowid(name, fields), Home::File(file), label)
    }

    fn add_database(&mut self, database: &str, label: &str) -> Result<()> {
        let entries = catalog::entries(&self.connection, database).doing(format_args!("read {label}"))?;
        // A stored closure lists its own objects. Of those, only the views are for queries.
        let is_stored = format!("SELECT 1 FROM {database}.resolq_objects WHERE name = ?1 AND is_ours");
        let is_internal = |connection: &Connection, name: &str| {
            name.starts_with("resolq_")
                && !name.starts_with(catalog::CERTAIN_VIEWS)
                && connection.query_row(&is_stored, [name], |_| Ok(())).is_ok()
        };
        for (name, entry) in entries {
            match entry {
                _ if is_internal(&self.connection, &name) => {}
                Ok(entry) => self.add(
                    entry.table,
                    Home::Sqlite { database: database.to_owned(), identity: entry.identity },
                    label,
                )?,
                Err(reason) => self.schema.unreadable.push((name, reason.to_string())),
            }
        }
        Ok(())
    }

    pub(super) fn add(&mut self, table: Table, home: Home, label: &str) -> Result<()> {
        let rename = hint!["name a file's table with ", Setting::Data.to("NAME=PATH")];
        if self.schema.names().any(|name| name.eq_ignore_ascii_case(&table.name)) {
            return Err(Error::input(format!("table `{}` is given a second time, in {label}", table.name)).help(rename));
        }
        if table.name.to_ascii_lowercase().starts_with("sqlite_") {
            return Err(Error::input(format!("SQLite reserves the table name `{}`", table.name)).help(rename));
        }
        self.schema.tables.push(table);
        self.homes.push(home);
        Ok(())
    }

    fn files(&self) -> impl Iterator<Item = &TableFile> {
        self.homes.iter().filter_map(|home| if let Home::File(file) = home { Some(file) } else { None })
    }

    /// The error, with advice if it is about a column whose name stands under a file's header.
    pub fn with_header_advice(&self, error: Error) -> Error {
        error.advised(&|name| self.files().find_map(|file| file.hint_for_unknown(name)))
    }

    fn check_typed_columns(&self, options: &ReadOptions) -> Result<()> {
        let names: Vec<&str> = self.files().flat_map(TableFile::names).map(String::as_str).collect();
        match options.types.iter().find(|(typed, _)| !names.iter().any(|name| name.eq_ignore_ascii_case(typed))) {
            Some((typed, _)) => {
                Err(Error::usage(format!("a type is given for `{typed}`, but no file has that column"))
                    .help(suggestion(typed, "columns of files", names))
                    .about_unknown_column(typed))
            }
            None => Ok(()),
        }
    }
}

fn open_file(path: &Path, access: Access) -> Result<Connection> {
    // The URI's mode applies to this file alone, so that a script's memory can still be written.
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let open = || {
        let connection = Connection::open_with_flags(uri(path, access.mode()), flags)?;
        connection.busy_timeout(PATIENCE)?;
        if access == Access::Write {
            // What fits in the cache reaches the file only at the commit, so others can read until then.
            connection.execute_batch("PRAGMA cache_size = -262144")?;
        }
        Ok(connection)
    };
    open().doing(format_args!("open {}", path.display()))
}

/// A writer that was killed leaves a journal, which a read-only connection can neither undo nor
/// read past. Undoing it restores the last commit, as any SQLite client would on opening the file.
fn roll_back_crashed_write(path: &Path, watch: &Watch) {
    let peek = |access: Access| {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_URI;
        let connection = Connection::open_with_flags(uri(path, access.mode()), flags)?;
        connection.busy_timeout(Duration::ZERO)?;
        connection.execute_batch("PRAGMA schema_version")
    };
    let is_crashed = peek(Access::Read)
        .is_err_and(|failure| failure.sqlite_extended_error_code() == Some(ffi::SQLITE_READONLY_ROLLBACK));
    if is_crashed && peek(Access::Write).is_ok() {
        watch.notice(Notice::new(
            NoticeKind::Reading,
            format!("{} held an unfinished write, which SQLite has rolled back", path.display()),
        ));
    }
}
