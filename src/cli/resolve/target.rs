//! What `-o` stands for when there are tables to write: a stream, a database or a folder.

use std::path::Path;

use crate::base::error::{Error, Result};
use crate::base::schema::TableId;
use crate::cli::output::Output;
use crate::io::input::{DATABASE_EXTENSIONS, has_extension, is_standard_stream};
use crate::io::output::{Format, PendingFile, RowWriter, Style};
use crate::jobs::resolve::{Instance, Stack, Writing, file_stems};

#[derive(Clone, Copy)]
pub enum Target<'p> {
    /// A file, or standard output.
    Stream(Option<&'p Path>),
    Database(&'p Path),
    Folder(&'p Path),
}

impl<'p> Target<'p> {
    pub fn new(path: Option<&'p Path>, tables: usize) -> Result<Self> {
        let Some(path) = path.filter(|path| !is_standard_stream(path)) else { return Ok(Self::Stream(None)) };
        if has_extension(path, &DATABASE_EXTENSIONS) {
            Ok(Self::Database(path))
        } else if path.is_dir() || path.to_string_lossy().ends_with('/') {
            Ok(Self::Folder(path))
        } else if has_extension(path, &["xlsx", "parquet", "gz", "sql"]) {
            Err(Error::usage(format!("cannot write {}", path.display()))
                .help("the output is CSV, JSON or a SQLite file"))
        } else if tables <= 1 {
            Ok(Self::Stream(Some(path)))
        } else if path.extension().is_none() && !path.exists() {
            Ok(Self::Folder(path))
        } else {
            Err(Error::usage(format!("the rules change {tables} tables, but {} can hold one", path.display()))
                .help("give -o a folder or a .db file, or choose one with --table"))
        }
    }

    pub fn writing(self, tables: usize, (format, style): (Format, Style)) -> Writing {
        match self {
            Self::Database(_) => Writing::Database,
            Self::Stream(_) if tables != 1 => Writing::Stacked,
            Self::Stream(_) | Self::Folder(_) => Writing::Apart(format, style),
        }
    }

    /// The outputs are complete, but not yet in their places.
    pub fn write(
        self,
        instance: &Instance<'_>,
        tables: &[TableId],
        (format, style): (Format, Style),
    ) -> Result<Vec<Output>> {
        let dataset = instance.dataset;
        let write = |table: TableId, path: Option<&Path>| {
            let mut output = Output::new(path, dataset)?;
            instance.write_table(table, format, style, &mut output).map(|()| output)
        };
        match (self, tables) {
            (Self::Database(path), _) => {
                let file = PendingFile::create(path, &dataset.paths)?;
                instance.write_database(file.path(), path).map(|()| vec![Output::File(file)])
            }
            (Self::Folder(folder), _) => {
                let failed = |cause| Error::io(format_args!("make {}", folder.display()), &cause);
                std::fs::create_dir_all(folder).map_err(failed)?;
                let path = |stem: String| folder.join(format!("{stem}.{}", format.extension()));
                let paths = file_stems(&dataset.schema, tables).into_iter().map(path);
                tables.iter().zip(paths).map(|(table, path)| write(*table, Some(&path))).collect()
            }
            (Self::Stream(path), [only]) => Ok(vec![write(*only, path)?]),
            (Self::Stream(path), _) => {
                let stack = Stack::new(instance, tables, false);
                let mut writer = RowWriter::new(Output::new(path, dataset)?, format, &stack.names, style);
                stack.write(instance, 1, format, &mut writer)?;
                Ok(vec![writer.finish()?])
            }
        }
    }
}
