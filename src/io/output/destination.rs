//! Where a job's output goes, and in which format.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::fields::Style;
use super::pending::PendingFile;
use super::rows::{Format, RowWriter, write_failed};
use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, Setting, hint};
use crate::base::words::printable_lines;
use crate::io::file::refuse_address;

/// The extensions of binary formats that rows and texts are not written in.
const OTHER_FORMATS: [&str; 20] = [
    "db", "sqlite", "sqlite3", "mdb", "accdb", "xlsx", "xlsm", "xlsb", "ods", "gz", "br", "zip", "zst", "xz", "bz2",
    "arrow", "feather", "ipc", "orc", "avro",
];

/// Where to write, and how.
pub struct Destination<'w> {
    place: Place<'w>,
    format: Option<Format>,
    escape_formulas: bool,
}

enum Place<'w> {
    Path(PathBuf),
    Stream { writer: Box<dyn Write + Send + 'w>, is_terminal: bool },
}

impl<'w> Destination<'w> {
    /// A file, which appears whole or not at all and never replaces an input. Cleaned data can also go to a
    /// folder, or to a new database whose name ends in `.db` or `.sqlite`.
    pub fn path(path: impl Into<PathBuf>) -> Self {
        Self::at(Place::Path(path.into()))
    }

    /// Any stream of bytes.
    pub fn stream(writer: impl Write + Send + 'w) -> Self {
        Self::at(Place::Stream { writer: Box::new(writer), is_terminal: false })
    }

    /// A stream that a person reads. Control characters are spelled out, so that they cannot steer it.
    pub fn terminal(writer: impl Write + Send + 'w) -> Self {
        Self::at(Place::Stream { writer: Box::new(writer), is_terminal: true })
    }

    fn at(place: Place<'w>) -> Self {
        Self { place, format: None, escape_formulas: false }
    }

    /// Writes rows in this format.
    pub fn with_format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// In CSV, puts an apostrophe before text that a spreadsheet would run as a formula.
    pub fn escaping_formulas(self) -> Self {
        Self { escape_formulas: true, ..self }
    }

    /// The chosen format. Otherwise it goes by a file's extension, and is a table on a terminal and CSV elsewhere.
    pub fn format(&self) -> Format {
        let extension = self.file().and_then(Path::extension).map(|extension| extension.to_ascii_lowercase());
        self.format.unwrap_or(match extension.as_ref().and_then(|extension| extension.to_str()) {
            Some("json") => Format::Json,
            Some("jsonl" | "ndjson") => Format::Jsonl,
            Some("parquet") => Format::Parquet,
            _ if self.style().terminal => Format::Table,
            _ => Format::Csv,
        })
    }

    pub(crate) fn style(&self) -> Style {
        let terminal = matches!(self.place, Place::Stream { is_terminal: true, .. });
        Style { terminal, escape_formulas: self.escape_formulas, ends_in_undecided: false }
    }

    pub(crate) fn file(&self) -> Option<&Path> {
        if let Place::Path(path) = &self.place { Some(path) } else { None }
    }

    /// Starts the output, unless it would replace one of `inputs`.
    pub(crate) fn open(self, inputs: &[PathBuf]) -> Result<Output<'w>> {
        match self.place {
            Place::Stream { is_terminal: true, .. } if self.format == Some(Format::Parquet) => {
                Err(Error::usage("Parquet cannot be shown on a terminal").help(hint![
                    "give ",
                    Setting::Output,
                    " a file"
                ]))
            }
            Place::Path(path) => {
                refuse_address(&path)?;
                refuse_misleading_name(&path, self.format)?;
                PendingFile::create(&path, inputs).map(Output::File)
            }
            Place::Stream { writer, is_terminal } => Ok(Output::Stream { writer, is_terminal }),
        }
    }

    pub(crate) fn open_rows(self, names: &[String], inputs: &[PathBuf]) -> Result<RowWriter<Output<'w>>> {
        let (format, style) = (self.format(), self.style());
        Ok(RowWriter::new(self.open(inputs)?, format, names, style))
    }
}

/// Refuses a name that promises another format than would be written. Only a chosen format overrules the name.
fn refuse_misleading_name(path: &Path, chosen: Option<Format>) -> Result<()> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let refusal = |what: &str| Error::usage(format!("cannot write {}: its name is that of {what}", path.display()));
    if ["duckdb", "ddb"].contains(&extension.as_str()) {
        return Err(refusal("a DuckDB database")
            .help("write a .parquet file, and load it there with `CREATE TABLE people AS FROM 'people.parquet'`"));
    }
    if chosen.is_none() && OTHER_FORMATS.contains(&extension.as_str()) {
        return Err(refusal("a format that this output does not have")
            .help("rows are written as .csv, .json, .jsonl or .parquet")
            .help(hint!["only the cleaned data of ", Piece::Job("resolve"), " can be a SQLite file"]));
    }
    Ok(())
}

/// A destination that is being written. A file takes its place only at [`Output::finish`].
pub enum Output<'w> {
    Stream { writer: Box<dyn Write + Send + 'w>, is_terminal: bool },
    File(PendingFile),
}

impl Output<'_> {
    pub fn finish(mut self) -> Result<()> {
        self.flush().map_err(|cause| write_failed(&cause))?;
        if let Self::File(file) = self { file.commit() } else { Ok(()) }
    }

    /// Writes a whole text and finishes.
    pub fn write_text(mut self, text: &str) -> Result<()> {
        let text = if matches!(self, Self::Stream { is_terminal: true, .. }) { &printable_lines(text) } else { text };
        self.write_all(text.as_bytes()).map_err(|cause| write_failed(&cause))?;
        self.finish()
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::File(file) => file,
            Self::Stream { writer, .. } => writer,
        }
    }
}

impl Write for Output<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.writer().flush()
    }
}
