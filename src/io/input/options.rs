//! The settings that override what the readers would guess.

use std::str::FromStr;

use crate::base::error::{Error, Result};
use crate::base::words::suggestion;

/// How to read a table from a file. Whatever is left out is guessed.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The file's format.
    pub format: Option<InputFormat>,
    /// The name of a text encoding, such as `utf-8`, `utf-16le`, `latin1` or `shift_jis`.
    pub encoding: Option<String>,
    /// The ASCII character between the fields of a CSV file.
    pub delimiter: Option<char>,
    /// How a CSV file protects a separator or a quote inside a value.
    pub quoting: Option<Quoting>,
    /// Where the column names of a CSV file or a sheet are.
    pub header: Option<Header>,
    /// The mark before a number's fraction.
    pub decimal: Option<DecimalMark>,
    /// The name of the sheet to read from a workbook, or the key that holds the rows of a JSON document.
    pub sheet: Option<String>,
    /// Column names with their types. Case is ignored, and so is a name that the file lacks.
    pub types: Vec<(String, ColumnType)>,
}

impl ReadOptions {
    pub(super) fn type_of(&self, column: &str) -> Option<ColumnType> {
        self.types.iter().rfind(|(name, _)| name.eq_ignore_ascii_case(column)).map(|named| named.1)
    }
}

/// A format of files that hold one table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// Text with a separator between fields, TSV included.
    Csv,
    /// One JSON object after another, or one array of objects.
    Jsonl,
    /// A workbook: xlsx, xlsb, xls or ods.
    Xlsx,
    /// Apache Parquet.
    Parquet,
}

/// How a CSV file protects a separator or a quote inside a value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quoting {
    /// With quotes around the value, and `""` for a quote, as in RFC 4180.
    Double,
    /// Also with a backslash before the character.
    Backslash,
    /// Not at all: a quote is a character like any other.
    None,
}

/// Where a table's column names are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Header {
    /// Nowhere: the columns are `column1`, `column2` and so on.
    None,
    /// On this line of a file or row of a sheet, counted from 1.
    Row(usize),
}

/// The mark before a number's fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DecimalMark {
    /// As in 1,234.5.
    Point,
    /// As in 1.234,5.
    Comma,
}

/// A type that a column is told to have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// Every value stays as it is spelled.
    Text,
    /// Whatever can be read as a number is one, amounts such as `$9.50` included. The rest is NULL, with a notice.
    Number,
}

fn choose<T: Copy>(word: &str, noun: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(word));
    found.map(|choice| choice.1).ok_or_else(|| {
        let advice = suggestion(word, "choices", choices.iter().map(|choice| choice.0));
        Error::usage(format!("`{word}` is not {noun}: {advice}"))
    })
}

impl FromStr for InputFormat {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        let choices = [("csv", Self::Csv), ("jsonl", Self::Jsonl), ("xlsx", Self::Xlsx), ("parquet", Self::Parquet)];
        choose(word, "an input format", &choices)
    }
}

impl FromStr for Quoting {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        choose(
            word,
            "a way of quoting",
            &[("double", Self::Double), ("backslash", Self::Backslash), ("none", Self::None)],
        )
    }
}

impl FromStr for DecimalMark {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        choose(word, "a decimal mark", &[("point", Self::Point), ("comma", Self::Comma)])
    }
}

impl FromStr for ColumnType {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        choose(word, "a column type", &[("text", Self::Text), ("number", Self::Number)])
    }
}
