//! What is said about a CSV file that cannot be read, or may be misread.

use super::records::MOST_FIELDS;
use crate::base::error::Error;
use crate::base::hint::{Hint, Setting, hint};
use crate::base::schema::MOST_COLUMNS;
use crate::io::input::content::Content;

pub const MOST_ROW_BYTES: usize = 1 << 28;

/// An error that goes on from "line 7 of people.csv".
pub fn fault_at(content: &Content, offset: usize, fault: &str) -> Error {
    match content.line_at(offset) {
        Ok(line) => Error::input(format!("line {line} of {} {fault}", content.label())),
        Err(error) => error,
    }
}

pub fn unclosed_quote(content: &Content, offset: usize) -> Error {
    fault_at(content, offset, "opens a quote that is not closed")
        .help("close it just before the next separator, and write a quote inside a quoted value as \"\"")
        .help(other_quoting())
}

pub fn row_too_long(content: &Content, offset: usize) -> Error {
    fault_at(content, offset, &format!("starts a row of more than {} MiB, which is the limit", MOST_ROW_BYTES >> 20))
        .help("look there for a quote that is not closed")
}

pub fn too_wide(content: &Content, offset: usize) -> Error {
    fault_at(content, offset, &format!("has over {MOST_FIELDS} fields, and {MOST_COLUMNS} columns are the limit"))
}

pub fn other_quoting() -> Hint {
    let (backslash, none) = (Setting::Quoting.to("backslash"), Setting::Quoting.to("none"));
    hint!["if the file escapes with backslashes, use ", backslash, "; if its quotes are plain text, ", none]
}
