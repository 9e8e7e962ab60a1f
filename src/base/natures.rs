//! What the type of a column in Parquet or in a frame says about its values, which rules and queries see as text.

use super::notice::{Notice, NoticeKind};
use super::value::Value;

/// What a timestamp at the start of its day has after the date.
pub const MIDNIGHT: &str = " 00:00:00";

/// The one form in which all of a column's values are written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Moments {
    /// `2024-02-29`.
    Dates,
    /// `2024-02-29 18:00:00`, with a fraction only if there is one.
    Timestamps,
}

/// The categories of a column, where their order is not that of their values.
#[derive(Debug, Clone, PartialEq)]
pub struct Categories {
    /// As in `people.tier`.
    pub column: String,
    /// From the least to the greatest. It is `None` if the files of a folder do not agree on it.
    pub order: Option<Vec<Value>>,
}

impl Categories {
    /// `subject` is what does the ordering, such as "the query".
    pub fn not_followed_by(&self, subject: &str) -> Notice {
        let message =
            format!("{subject} goes by the values themselves, not by the order of the categories of {}", self.column);
        Notice::new(NoticeKind::Meaning, message)
            .help("give each its rank with CASE ... WHEN 'low' THEN 1 WHEN 'high' THEN 2 END")
    }
}
