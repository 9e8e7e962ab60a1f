//! Copies a CSV file, changing only the bytes of the cells that are edited.

use std::borrow::Cow;
use std::io::Write;

use super::faults::{MOST_ROW_BYTES, row_too_long};
use super::layout::Layout;
use super::records::{Field, Records, leading_spaces};
use super::rows::Record;
use super::{CsvFile, escaped};
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::io::input::Edits;
use crate::io::input::options::Quoting;
use crate::io::output::{push_csv_field, write_failed};

impl CsvFile {
    pub fn rewrite(&self, edits: &Edits, out: &mut dyn Write, watch: &Watch) -> Result<()> {
        if self.checked.get().is_none() {
            self.load(&[], watch)?;
        }
        let (text, layout) = (self.text(), &self.layout);
        let mut send = |bytes: &[u8]| out.write_all(&text.encode(bytes)?).map_err(|cause| write_failed(&cause));
        send(&text.content.head(layout.header.start)?)?;

        let changes = edits.by_column(layout.width);
        let (mut buffer, mut fields, mut written) = (Vec::new(), Vec::new(), Vec::new());
        let (mut position, mut size, mut row) = (layout.header.start, self.chunk_bytes, 0);
        while position < text.content.len() {
            watch.check()?;
            let bytes = text.content.read(position..position + size, &mut buffer)?;
            let mut records = Records::new(bytes, 0, layout.dialect, position + bytes.len() == text.content.len());
            let mut copy = Copier { layout, bytes, done: 0, written: &mut written, unwritable: None };
            while records.next(&mut fields).is_ok() {
                let kind = layout.sieve.sort(&fields, bytes);
                if position + fields[0].start < layout.header.end || kind == Record::HeaderAgain {
                    let named = layout.width - usize::from(layout.has_row_names);
                    copy.add(&fields, named, edits.added.as_ref().map(|(name, _)| name.into()));
                } else if kind == Record::Row {
                    if edits.keeps(row) {
                        let new = changes.iter().enumerate().filter_map(|(at, new)| Some((at, (*new)?(row)?)));
                        copy.edit(&mut fields, new);
                        copy.add(&fields, layout.width, edits.added.as_ref().map(|(_, cell)| cell(row)));
                    } else {
                        copy.skip(fields[0].start, records.position());
                    }
                    row += 1;
                }
            }
            copy.skip(records.position(), records.position());
            if let Some(value) = copy.unwritable {
                let message = format!("{} has no quoting, so it cannot hold the value {value}", text.content.label());
                return Err(Error::input(message).help("write the table in another format"));
            }
            send(&written)?;
            written.clear();
            position += records.position();
            size = match records.position() {
                0 if size > MOST_ROW_BYTES => return Err(row_too_long(&text.content, position)),
                0 => size * 2,
                _ => self.chunk_bytes,
            };
        }
        out.flush().map_err(|cause| write_failed(&cause))
    }
}

/// Copies bytes in long runs between the edits.
struct Copier<'a> {
    layout: &'a Layout,
    bytes: &'a [u8],
    /// The bytes before this one have been copied or skipped.
    done: usize,
    written: &'a mut Vec<u8>,
    /// A new value that the dialect cannot express.
    unwritable: Option<String>,
}

impl Copier<'_> {
    fn skip(&mut self, start: usize, end: usize) {
        self.written.extend_from_slice(&self.bytes[self.done..start]);
        self.done = end;
    }

    /// Replaces cells, given in column order. A short row gains the fields that it needs.
    fn edit<'t>(&mut self, fields: &mut Vec<Field>, new: impl Iterator<Item = (usize, Cow<'t, str>)>) {
        for (column, text) in new {
            if let Some(&Field { start, end, quoted, .. }) = fields.get(column) {
                let padding = if self.layout.padded || quoted { leading_spaces(&self.bytes[start..end]) } else { 0 };
                self.skip(start + padding, end);
                self.write(&text, quoted);
            } else {
                self.extend(fields, column + 1 - fields.len(), &text);
                fields.resize(column + 1, fields[fields.len() - 1]);
            }
        }
    }

    /// Puts a cell after the table's last column, and so before any trailing separator.
    fn add(&mut self, fields: &[Field], width: usize, text: Option<Cow<str>>) {
        if let Some(text) = text {
            let present = &fields[..fields.len().min(width)];
            self.extend(present, width + 1 - present.len(), &text);
        }
    }

    /// Adds `count` fields after the last of `fields`, all empty but the last.
    fn extend(&mut self, fields: &[Field], count: usize, text: &str) {
        let end = fields[fields.len() - 1].end;
        self.skip(end, end);
        for _ in 0..count {
            self.written.push(self.layout.dialect.delimiter);
            self.written.extend(self.layout.padded.then_some(b' '));
        }
        self.write(text, false);
    }

    fn write(&mut self, text: &str, was_quoted: bool) {
        let would_be_lost =
            (self.layout.padded && text.starts_with(' ')) || (self.layout.width == 1 && text.is_empty());
        let (bytes, delimiter) = (text.as_bytes(), self.layout.dialect.delimiter);
        // Without quotes, a row that starts with the value could pass for a comment.
        let quote = was_quoted || would_be_lost || text.starts_with("# ");
        match self.layout.dialect.quoting {
            Quoting::Double => push_csv_field(self.written, bytes, delimiter, quote),
            Quoting::Backslash => escaped::push_field(self.written, bytes, delimiter, quote),
            Quoting::None if escaped::plain_end(bytes, 0, delimiter) == bytes.len() => self.written.extend(bytes),
            Quoting::None => self.unwritable = Some(ValueRef::text(text).quoted()),
        }
    }
}
