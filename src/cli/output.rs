//! The flags that say where a command's output goes, and in which format.

use std::io::{IsTerminal, Write};
use std::path::Path;

use clap::{Args, ValueEnum};

use super::console::Console;
use crate::{Destination, Format};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum FormatName {
    Table,
    Csv,
    Json,
    Jsonl,
    Parquet,
}

#[derive(Args)]
pub struct RowFormat {
    /// How to write rows [default: by the extension of -o, `table` on a terminal, else `csv`]
    #[arg(long, value_name = "FORMAT")]
    format: Option<FormatName>,

    /// In CSV, put an apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,
}

impl RowFormat {
    pub fn destination(&self, path: Option<&Path>) -> Destination<'static> {
        let to = if self.escape_formulas { destination(path).escaping_formulas() } else { destination(path) };
        match self.format {
            Some(FormatName::Table) => to.with_format(Format::Table),
            Some(FormatName::Csv) => to.with_format(Format::Csv),
            Some(FormatName::Json) => to.with_format(Format::Json),
            Some(FormatName::Jsonl) => to.with_format(Format::Jsonl),
            Some(FormatName::Parquet) => to.with_format(Format::Parquet),
            None => to,
        }
    }
}

/// A file, or standard output. That gets CSV if it is named as `-`, even on a terminal.
pub fn destination(path: Option<&Path>) -> Destination<'static> {
    match path {
        Some(path) if path == Path::new("-") => destination(None).with_format(Format::Csv),
        Some(path) => Destination::path(path),
        None if std::io::stdout().is_terminal() => Destination::terminal(Screen),
        None => Destination::stream(std::io::stdout()),
    }
}

/// Standard output on a terminal, from which the progress bar must first be cleared.
struct Screen;

impl Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        Console::clear();
        std::io::stdout().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        std::io::stdout().flush()
    }
}
