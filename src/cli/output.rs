//! Where a command's output goes, and in which format.

use std::io::{IsTerminal, Write};
use std::path::Path;

use clap::{Args, ValueEnum};
use serde_json::Value as Json;

use super::console::Console;
use crate::base::error::Result;
use crate::base::value::{Value, ValueRef};
use crate::base::words::{printable, printable_lines};
use crate::data::Session;
use crate::output::{Format, PendingFile, RowWriter, Style, write_failed};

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

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}

impl Rows {
    /// The format and the style for writing to `path`, or to standard output.
    pub fn layout(&self, path: Option<&Path>) -> (Format, Style) {
        let terminal = path.is_none() && std::io::stdout().is_terminal();
        let guess = match path {
            Some(path) if has_extension(path, &["json"]) => Format::Json,
            Some(path) if has_extension(path, &["jsonl", "ndjson"]) => Format::Jsonl,
            _ if terminal => Format::Table,
            _ => Format::Csv,
        };
        (self.format.map_or(guess, Format::from), Style { terminal, escape_formulas: self.escape_formulas })
    }
}

/// Standard output, or a file that appears whole or not at all.
pub enum Output {
    Standard { is_terminal: bool },
    File(PendingFile),
}

impl Output {
    pub fn new(path: Option<&Path>, session: &Session) -> Result<Self> {
        match path.filter(|path| *path != Path::new("-")) {
            Some(path) => PendingFile::create(path, &session.paths).map(Self::File),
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

/// What a command found, for people and for programs.
pub struct Findings {
    pub lines: Vec<String>,
    pub json: Json,
}

#[derive(Args)]
pub struct Reporting {
    /// `table` is text for people. `csv` has a row for each value of the JSON
    #[arg(long, value_name = "FORMAT", default_value = "table")]
    format: FormatName,
}

impl Reporting {
    pub fn print(&self, findings: &Findings, session: &Session) -> Result<()> {
        let mut output = Output::new(None, session)?;
        // serde_json escapes only some control characters, and none of the others means anything in JSON.
        let json = |text: String| {
            let escape = |one: char| {
                if one > '~' && one.is_control() { format!("\\u{:04x}", one as u32) } else { one.to_string() }
            };
            text.chars().map(escape).collect::<String>() + "\n"
        };
        match self.format {
            FormatName::Table => {
                output.write_text(&findings.lines.iter().map(|line| printable(line) + "\n").collect::<String>())
            }
            FormatName::Json => output.write_text(&json(format!("{:#}", findings.json))),
            FormatName::Jsonl => output.write_text(&json(findings.json.to_string())),
            FormatName::Csv => {
                let style = Style { terminal: std::io::stdout().is_terminal(), escape_formulas: false };
                let mut writer = RowWriter::new(&mut output, Format::Csv, &["key", "value"].map(str::to_owned), style);
                leaves("", &findings.json)
                    .iter()
                    .try_for_each(|(key, value)| writer.write(&[ValueRef::text(key), value.borrowed()]))?;
                writer.finish()?;
                output.finish()
            }
        }
    }
}

/// Each value within a JSON document, under a path such as `rules.0.matches`.
fn leaves(path: &str, json: &Json) -> Vec<(String, Value)> {
    let within = |(step, json): (String, &Json)| leaves(format!("{path}.{step}").trim_start_matches('.'), json);
    match json {
        Json::Object(fields) => fields.iter().map(|(key, json)| (key.clone(), json)).flat_map(within).collect(),
        Json::Array(items) => {
            items.iter().enumerate().map(|(index, json)| (index.to_string(), json)).flat_map(within).collect()
        }
        Json::Null => vec![(path.to_owned(), Value::Null)],
        Json::String(text) => vec![(path.to_owned(), Value::Text(text.clone()))],
        other => vec![(path.to_owned(), Value::Text(other.to_string()))],
    }
}
