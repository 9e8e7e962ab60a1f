//! What a destination stands for when there are tables to write: a stream, a database or a folder.

use std::path::{Path, PathBuf};

use super::files::{Stack, file_stems};
use super::instance::Instance;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::schema::TableId;
use crate::io::file::refuse_address;
use crate::io::input::{DATABASE_EXTENSIONS, has_extension};
use crate::io::output::{Destination, Format, Output, PendingFile, Style};
use crate::io::typed::ColumnTyping;

pub enum Target {
    /// One file, or any stream.
    Stream,
    Database(PathBuf),
    Folder(PathBuf),
}

/// How the tables will be written, which decides how much of them must be in memory.
#[derive(Clone, Copy)]
pub enum Writing {
    Database,
    /// Each table by itself.
    Apart(Format, Style),
    /// Every value of every row is needed, as for a [`Stack`].
    Whole,
}

impl Target {
    pub fn new(path: Option<&Path>, tables: usize) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::Stream) };
        refuse_address(path)?;
        if has_extension(path, &DATABASE_EXTENSIONS) {
            Ok(Self::Database(path.to_owned()))
        } else if path.is_dir() || path.to_string_lossy().ends_with('/') {
            Ok(Self::Folder(path.to_owned()))
        } else if has_extension(path, &["xlsx", "xls", "xlsb", "ods", "gz", "br", "zip", "sql"]) {
            Err(Error::usage(format!("cannot write {}", path.display()))
                .help("the output is CSV, JSON, Parquet or a SQLite file"))
        } else if tables <= 1 {
            Ok(Self::Stream)
        } else if path.extension().is_none() && !path.exists() {
            Ok(Self::Folder(path.to_owned()))
        } else {
            Err(Error::usage(format!("the rules change {tables} tables, but {} can hold one", path.display()))
                .help(hint!["give ", Setting::Output, " a folder or a .db file, or choose one with ", Setting::Table]))
        }
    }

    pub fn writing(&self, tables: usize, to: &Destination<'_>) -> Writing {
        match self {
            Self::Database(_) => Writing::Database,
            Self::Stream if tables != 1 => Writing::Whole,
            Self::Stream | Self::Folder(_) => Writing::Apart(to.format(), to.style()),
        }
    }

    /// The outputs are complete, but not yet in their places. None may replace one of `inputs`.
    pub fn write<'w>(
        &self,
        instance: &Instance<'_>,
        tables: &[TableId],
        to: Destination<'w>,
        inputs: &[PathBuf],
    ) -> Result<Vec<Output<'w>>> {
        let (format, style) = (to.format(), to.style());
        let write = |table: TableId, to: Destination<'w>| {
            let mut output = to.open(inputs)?;
            instance.write_table(table, format, style, &mut output).map(|()| output)
        };
        match (self, tables) {
            (Self::Database(path), _) => {
                let file = PendingFile::create(path, inputs)?;
                instance.write_database(file.path()).map(|()| vec![Output::File(file)])
            }
            (Self::Folder(folder), _) => {
                let failed = |cause| Error::io(format_args!("make {}", folder.display()), &cause);
                std::fs::create_dir_all(folder).map_err(failed)?;
                let path = |stem: String| folder.join(format!("{stem}.{}", format.extension()));
                let paths = file_stems(&instance.loaded.schema, tables).into_iter().map(path);
                tables.iter().zip(paths).map(|(table, path)| write(*table, Destination::path(path))).collect()
            }
            (Self::Stream, [only]) => Ok(vec![write(*only, to)?]),
            (Self::Stream, _) => {
                let stack = Stack::new(instance, tables, false);
                let writer = to.open_rows(&stack.names, inputs)?;
                let mut writer = writer.with_types(|| stack.typings(instance).map(ColumnTyping::for_writer))?;
                stack.write(instance, 1, format, |row| writer.write(row))?;
                Ok(vec![writer.finish()?])
            }
        }
    }
}
