//! Tells the rows of a table from the other records of its file, and spots records that may be misread.

use super::records::{Field, is_empty_row};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Record {
    Row,
    Empty,
    Comment,
    /// As where files were joined.
    HeaderAgain,
}

#[derive(Debug, Clone)]
pub struct Sieve {
    width: usize,
    /// As the header has them. Empty if a row could not be told from the header.
    names: Vec<String>,
    /// The file starts with comments.
    has_comments: bool,
}

impl Sieve {
    pub fn new(width: usize, header: &[String], has_comments: bool) -> Self {
        let names = if header.len() > 1 { header.iter().map(|name| name.trim().to_owned()).collect() } else { vec![] };
        Self { width, names, has_comments }
    }

    #[inline(always)]
    pub fn sort(&self, fields: &[Field], bytes: &[u8]) -> Record {
        let first = &bytes[fields[0].start..fields[0].end];
        let first_name = if fields[0].quoted { &first[1..first.len() - 1] } else { first };
        if is_empty_row(fields, bytes, self.width) {
            Record::Empty
        } else if self.names.first().is_some_and(|name| name.as_bytes().first() == first_name.first())
            && self.names[0].as_bytes() == first_name
            && self.is_header(fields, bytes)
        {
            Record::HeaderAgain
        } else if matches!(first, [b'#' | b'`', ..]) && is_comment(first, fields.len(), self.width, self.has_comments) {
            Record::Comment
        } else {
            Record::Row
        }
    }

    #[cold]
    fn is_header(&self, fields: &[Field], bytes: &[u8]) -> bool {
        let is_name = |(field, name): (&Field, &String)| {
            field.value(bytes, false, &mut Vec::new()).trim_ascii() == name.as_bytes()
        };
        fields.len() >= self.names.len() && fields.iter().zip(&self.names).all(is_name)
    }
}

/// Values such as `#12` and `#ff0000` start with the same sign, so a comment must also not fit the table.
pub fn is_comment(first_field: &[u8], fields: usize, width: usize, has_comments: bool) -> bool {
    match first_field {
        [b'#', b' ', ..] => has_comments || fields != width,
        [b'#', ..] => fields != width && (has_comments || fields == 1),
        // The fence around a table that was copied out of Markdown.
        b"```" => fields == 1 && width > 1,
        _ => false,
    }
}

/// Whether a record of several lines would be as many whole rows, if its quotes meant nothing.
pub fn swallows_rows(record: &[u8], delimiter: u8, width: usize) -> bool {
    let lines = record.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty());
    let is_row = |line| memchr::memchr_iter(delimiter, line).count() + 1 == width;
    let (rows, all) = lines.fold((0, 0), |(rows, all), line| (rows + usize::from(is_row(line)), all + 1));
    // A doubled quote shows that its writer knew about quoting.
    width > 1 && all > 1 && rows * 3 > all * 2 && memchr::memmem::find(record, b"\"\"").is_none()
}

/// Whether a field is like `"Ann \"Nan\" Lee"`, and was taken literally.
pub fn has_escaped_quote(fields: &[Field], bytes: &[u8]) -> bool {
    fields
        .iter()
        .filter(|field| !field.quoted)
        .map(|field| bytes[field.start..field.end].trim_ascii())
        .any(|raw| raw.starts_with(b"\"") && memchr::memmem::find(raw, b"\\\"").is_some())
}
