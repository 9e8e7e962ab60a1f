//! A whole table in memory, as callers give and get it.

use super::error::{Error, Result};
use super::value::Value;
use super::words::counted;

/// A table in memory: its name, its columns' names and its rows.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// The name by which rules and queries know it.
    pub name: String,
    /// The names of the columns.
    pub columns: Vec<String>,
    /// Each row has a value for each column.
    pub rows: Vec<Vec<Value>>,
}

impl Frame {
    /// A table with these columns and rows.
    pub fn new(name: &str, columns: impl IntoIterator<Item = impl Into<String>>, rows: Vec<Vec<Value>>) -> Self {
        Self { name: name.to_owned(), columns: columns.into_iter().map(Into::into).collect(), rows }
    }

    pub(crate) fn check_widths(&self) -> Result<()> {
        let Some(odd) = self.rows.iter().position(|row| row.len() != self.columns.len()) else { return Ok(()) };
        let (values, columns) = (counted(self.rows[odd].len(), "value"), counted(self.columns.len(), "column"));
        Err(Error::input(format!("row {} of `{}` has {values}, but the table has {columns}", odd + 1, self.name)))
    }
}
