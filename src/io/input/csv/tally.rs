//! Counts the records that may not be what the user takes them for, and reports them.

use super::faults::{fault_at, other_quoting};
use super::layout::Layout;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::counted;
use crate::io::input::content::Content;
use crate::io::input::header;

#[derive(Default, Clone, Copy)]
pub struct Count {
    pub records: usize,
    /// The offset of the first.
    first: Option<usize>,
}

impl Count {
    pub fn add(&mut self, offset: usize) {
        self.records += 1;
        self.first.get_or_insert(offset);
    }
}

#[derive(Default, Clone, Copy)]
pub struct Tally {
    pub rows: usize,
    pub last_row: Option<usize>,
    pub short: Count,
    pub comments: Count,
    pub headers: Count,
    pub swallowing: Count,
    pub escaped: Count,
}

impl Tally {
    pub fn append(&mut self, mut later: Self) {
        self.rows += later.rows;
        self.last_row = later.last_row.or(self.last_row);
        for (ours, theirs) in self.counts().into_iter().zip(later.counts()) {
            *ours = Count { records: ours.records + theirs.records, first: ours.first.or(theirs.first) };
        }
    }

    fn counts(&mut self) -> [&mut Count; 5] {
        [&mut self.short, &mut self.comments, &mut self.headers, &mut self.swallowing, &mut self.escaped]
    }

    pub fn report(&self, content: &Content, layout: &Layout, watch: &Watch) -> Result<()> {
        const ENOUGH_FOR_A_WORD: usize = 64;
        let (label, line) = (content.label(), |count: Count| count.first.map(|at| content.line_at(at)).transpose());
        let notice = |message: String| Notice::new(NoticeKind::Reading, message);
        if let Some(line) = line(self.short)? {
            let (rows, width) = (counted(self.short.records, "row"), layout.width);
            watch.notice(notice(format!(
                "{label} has {rows} with fewer than {width} fields, first on line {line}; the cells left out are NULL"
            )));
        }
        for (count, what) in [(self.comments, "of comment"), (self.headers, header::REPEATED)] {
            if let Some(line) = line(count)? {
                header::report_skipped(count.records, what, line, "line", label, watch);
            }
        }
        if let Some(line) = line(self.swallowing)? {
            let message = format!("a quote on line {line} of {label} opens a value that holds what look like rows");
            watch.notice(notice(message).help(hint!["if they are rows, use ", Setting::Quoting.to("none")]));
        }
        if let Some(line) = line(self.escaped)? {
            let message = format!("line {line} of {label} has a backslash before a quote, and was read as it stands");
            watch.notice(notice(message).help(hint!["if that is an escape, use ", Setting::Quoting.to("backslash")]));
        }
        let (Some(offset), mut buffer) = (self.last_row, Vec::new()) else { return Ok(()) };
        let start = content.read(offset..offset + ENOUGH_FOR_A_WORD, &mut buffer)?;
        let mut pieces = start.split(|&byte| byte == layout.dialect.delimiter || byte == b'"');
        if pieces.find(|piece| !piece.is_empty()).is_some_and(header::is_total) {
            header::report_total(content.line_at(offset)?, "line", label, watch);
        }
        Ok(())
    }
}

pub fn too_many_fields(content: &Content, layout: &Layout, offset: usize, fields: usize, is_odd: bool) -> Error {
    let fault = format!("has {fields} fields, but the table has {}", counted(layout.width, "column"));
    let mut error = fault_at(content, offset, &fault);
    if layout.has_unnamed_field && !layout.has_row_names {
        error = error.help("every row has a field more than the header; if those are row names, add a name for them");
    }
    if is_odd {
        error = error.help(other_quoting());
    }
    error
        .help(format!("put double quotes around any value that holds {:?}", char::from(layout.dialect.delimiter)))
        .help(hint![
            "if the separator or the header was guessed wrongly, use ",
            Setting::Delimiter,
            " or ",
            Setting::HeaderRow
        ])
}
