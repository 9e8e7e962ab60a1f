//! Where a command's output goes, and in which format.

use std::io::{IsTerminal, Write};
use std::path::Path;

use clap::{Args, ValueEnum};

use super::console::Console;
use crate::base::error::Result;
use crate::base::words::printable_lines;
use crate::io::dataset::Dataset;
use crate::io::input::{has_extension, is_standard_stream};
use crate::io::output::{Format, PendingFile, RowWriter, Style, write_failed};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum FormatName {
    Table,
    Csv,
    Json,
    Jsonl,
}

impl From<FormatName> for Format {
    fn from(name: FormatName) -> Self {
        match name {
            FormatName::Table => Self::Table,
            FormatName::Csv => Self::Csv,
            FormatName::Json => Self::Json,
            FormatName::Jsonl => Self::Jsonl,
        }
    }
}

#[derive(Args)]
pub struct Rows {
    /// How to write rows [default: by the extension of -o, `table` on a terminal, else `csv`]
    #[arg(long, value_name = "FORMAT")]
    pub format: Option<FormatName>,

    /// In CSV, put an apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,
}

impl Rows {
    /// The format and the style for writing to `path`, or to standard output.
    pub fn layout(&self, path: Option<&Path>) -> (Format, Style) {
        let terminal = path.is_none_or(is_standard_stream) && std::io::stdout().is_terminal();
        let guess = match path {
            Some(path) if has_extension(path, &["json"]) => Format::Json,
            Some(path) if has_extension(path, &["jsonl", "ndjson"]) => Format::Jsonl,
            None if terminal => Format::Table,
            _ => Format::Csv,
        };
        (self.format.map_or(guess, Format::from), Style { terminal, escape_formulas: self.escape_formulas })
    }

    pub fn writer(&self, path: Option<&Path>, names: &[impl ToString], dataset: &Dataset) -> Result<RowWriter<Output>> {
        let ((format, style), names) = (self.layout(path), Vec::from_iter(names.iter().map(ToString::to_string)));
        Ok(RowWriter::new(Output::new(path, dataset)?, format, &names, style))
    }
}

/// Standard output, or a file that appears whole or not at all.
pub enum Output {
    Standard { is_terminal: bool },
    File(PendingFile),
}

impl Output {
    pub fn new(path: Option<&Path>, dataset: &Dataset) -> Result<Self> {
        match path.filter(|path| !is_standard_stream(path)) {
            Some(path) => PendingFile::create(path, &dataset.paths).map(Self::File),
            None => Ok(Self::Standard { is_terminal: std::io::stdout().is_terminal() }),
        }
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush().map_err(|cause| write_failed(&cause))?;
        if let Self::File(file) = self { file.commit() } else { Ok(()) }
    }

    /// Writes a whole text and finishes.
    pub fn write_text(mut self, text: &str) -> Result<()> {
        let text = if matches!(self, Self::Standard { is_terminal: true }) { &printable_lines(text) } else { text };
        self.write_all(text.as_bytes()).map_err(|cause| write_failed(&cause))?;
        self.finish()
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        match self {
            Self::File(file) => file.write(bytes),
            Self::Standard { is_terminal } => {
                is_terminal.then(Console::clear);
                std::io::stdout().write(bytes)
            }
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        if let Self::File(file) = self { file.flush() } else { std::io::stdout().flush() }
    }
}
