//! Splits bytes into records and fields.
//!
//! Quoting follows RFC 4180, with two allowances for files that people type: spaces may surround a quoted
//! field, and a field such as `"Big" Joe`, whose quotes hide no separator or line end, is taken literally.

use memchr::{memchr, memchr3};

use super::escaped;
use crate::base::missing::is_blank;
use crate::io::input::encoding::MARK;
use crate::io::input::options::Quoting;

const BLOCK: usize = 64;

/// More than any table has, even with a spreadsheet's idle separators.
pub const MOST_FIELDS: usize = 1 << 15;

#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    pub delimiter: u8,
    pub quoting: Quoting,
}

/// All the bytes between two separators.
#[derive(Debug, Clone, Copy)]
pub struct Field {
    pub start: usize,
    pub end: usize,
    pub quoted: bool,
    /// The separator, if the field holds a backslash that may escape something.
    escapes: Option<u8>,
}

impl Field {
    /// The field's value. `padded` drops the spaces after the separator.
    #[inline]
    pub fn value<'a>(self, bytes: &'a [u8], padded: bool, scratch: &'a mut Vec<u8>) -> &'a [u8] {
        let raw = &bytes[self.start..self.end];
        if let Some(delimiter) = self.escapes {
            let raw = if padded { &raw[leading_spaces(raw)..] } else { raw };
            escaped::unescape(if self.quoted { inside_quotes(raw) } else { raw }, delimiter, self.quoted, scratch);
            scratch
        } else if self.quoted {
            unquote(raw, scratch)
        } else if padded {
            &raw[leading_spaces(raw)..]
        } else {
            raw
        }
    }

    #[inline]
    pub fn is_blank(self, bytes: &[u8]) -> bool {
        let raw = &bytes[self.start..self.end];
        // Old Windows tools end a file with Ctrl-Z.
        if self.quoted { is_blank(inside_quotes(raw)) } else { is_blank(raw) || raw == b"\x1a" }
    }
}

pub fn leading_spaces(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| byte == b' ').count()
}

fn inside_quotes(raw: &[u8]) -> &[u8] {
    let quoted = raw.trim_ascii();
    &quoted[1..quoted.len() - 1]
}

fn unquote<'a>(raw: &'a [u8], scratch: &'a mut Vec<u8>) -> &'a [u8] {
    let mut rest = inside_quotes(raw);
    if !rest.contains(&b'"') {
        return rest;
    }
    scratch.clear();
    while let Some(quote) = memchr(b'"', rest) {
        scratch.extend_from_slice(&rest[..=quote]);
        rest = &rest[quote + 2..];
    }
    scratch.extend_from_slice(rest);
    scratch
}

/// Why there is no next record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    /// The bytes are used up, or hold only the start of a record.
    Exhausted,
    /// The quote at this offset opens a field that never ends properly.
    UnclosedQuote(usize),
    /// The record at this offset has more than [`MOST_FIELDS`].
    TooWide(usize),
}

pub struct Records<'a> {
    bytes: &'a [u8],
    dialect: Dialect,
    /// Set when a quote hides a line end or is taken literally, for the caller to look into and clear.
    pub has_odd_quote: bool,
    /// Whether the file ends where the bytes do.
    complete: bool,
    /// Where the next record starts.
    position: usize,
    /// One bit for each separator, quote or line end still ahead in the block that starts at `block`.
    stops: u64,
    block: usize,
}

impl<'a> Records<'a> {
    pub fn new(bytes: &'a [u8], position: usize, dialect: Dialect, complete: bool) -> Self {
        let stops = stops_at(bytes, position, dialect.delimiter);
        Self { bytes, dialect, has_odd_quote: false, complete, position, stops, block: position }
    }

    pub fn position(&self) -> usize {
        self.position
    }

    /// Reads one record, which has at least one field. Must not be called again after it has stopped.
    #[inline(always)]
    pub fn next(&mut self, fields: &mut Vec<Field>) -> Result<(), Stop> {
        let (bytes, delimiter) = (self.bytes, self.dialect.delimiter);
        let (mut start, mut stops, mut block) = (self.position, self.stops, self.block);
        if start >= bytes.len() {
            return Err(Stop::Exhausted);
        }
        // Files that were joined keep their byte-order marks.
        while bytes[start..].starts_with(MARK.as_bytes()) {
            start += MARK.len();
        }
        if self.dialect.quoting != Quoting::Double {
            return self.next_bytewise(start, fields);
        }
        // The last record's fields are overwritten, which is faster than clearing and pushing.
        let (mut count, mut slots) = (0, fields.as_mut_slice());
        let (mut quoted, mut literal) = (false, false);
        let end = loop {
            while stops == 0 {
                block += BLOCK;
                stops = stops_at(bytes, block, delimiter);
            }
            let end = block + stops.trailing_zeros() as usize;
            stops &= stops - 1;
            let stop = bytes.get(end).copied().unwrap_or(b'\n');
            if stop == b'"' {
                match if literal { None } else { self.quoted_end(start, false)? } {
                    Some(end) if end < block + BLOCK => (quoted, stops) = (true, stops & u64::MAX << (end - block)),
                    Some(end) => (quoted, block, stops) = (true, end, stops_at(bytes, end, delimiter)),
                    None => literal = true,
                }
                continue;
            }
            let field = Field { start, end, quoted, escapes: None };
            if let Some(slot) = slots.get_mut(count) {
                *slot = field;
            } else if count >= MOST_FIELDS {
                return Err(Stop::TooWide(self.position));
            } else {
                fields.push(field);
                slots = fields.as_mut_slice();
            }
            count += 1;
            if stop != delimiter {
                break end;
            }
            (start, quoted, literal) = (end + 1, false, false);
        };
        fields.truncate(count);
        self.position = self.next_record(end)?;
        if self.position == end + 2 {
            if stops == 0 {
                (block, stops) = (end + 1, stops_at(bytes, end + 1, delimiter));
            }
            stops &= stops - 1;
        }
        (self.stops, self.block) = (stops, block);
        Ok(())
    }

    /// Like [`Records::next`], for the other ways of quoting.
    fn next_bytewise(&mut self, mut start: usize, fields: &mut Vec<Field>) -> Result<(), Stop> {
        let (bytes, Dialect { delimiter, quoting }) = (self.bytes, self.dialect);
        let ends_field = |byte: u8| byte == delimiter || b"\r\n".contains(&byte);
        fields.clear();
        while fields.len() < MOST_FIELDS {
            let (end, quoted) = match quoting {
                Quoting::None => (escaped::plain_end(bytes, start, delimiter), false),
                _ => match self.quoted_end(start, true)? {
                    Some(end) => (end, true),
                    None => (escaped::unescaped_stop(bytes, start, delimiter, ends_field), false),
                },
            };
            let escapes = (quoting == Quoting::Backslash && bytes[start..end].contains(&b'\\')).then_some(delimiter);
            fields.push(Field { start, end, quoted, escapes });
            if bytes.get(end) != Some(&delimiter) {
                self.position = self.next_record(end)?;
                return Ok(());
            }
            start = end + 1;
        }
        Err(Stop::TooWide(self.position))
    }

    /// Where the record after the one that ends here starts.
    #[inline(always)]
    fn next_record(&self, end: usize) -> Result<usize, Stop> {
        match self.bytes[end..] {
            [] | [b'\r'] if !self.complete => Err(Stop::Exhausted),
            [] => Ok(end),
            [b'\r', b'\n', ..] => Ok(end + 2),
            _ => Ok(end + 1),
        }
    }

    /// Where the field at `start` ends, if it is a quoted one.
    fn quoted_end(&mut self, start: usize, has_escapes: bool) -> Result<Option<usize>, Stop> {
        let (bytes, delimiter) = (self.bytes, self.dialect.delimiter);
        let past_spaces = |at: usize| if delimiter == b' ' { at } else { at + leading_spaces(&bytes[at..]) };
        let open = past_spaces(start);
        if bytes.get(open) != Some(&b'"') {
            return Ok(None);
        }
        let unclosed = if self.complete { Stop::UnclosedQuote(open) } else { Stop::Exhausted };
        let mut after = open + 1;
        loop {
            after = match has_escapes {
                true => escaped::unescaped_stop(bytes, after, delimiter, |byte| byte == b'"'),
                false => after + memchr3(b'"', b'\n', b'\r', &bytes[after..]).ok_or(unclosed)?,
            } + 1;
            match bytes[after - 1..] {
                [] => return Err(unclosed),
                [b'"', b'"', ..] => after += 1,
                [b'"', ..] => break,
                _ => self.has_odd_quote = true,
            }
        }
        let end = past_spaces(after);
        match bytes.get(end) {
            None | Some(b'\n' | b'\r') => Ok(Some(end)),
            Some(&next) if next == delimiter => Ok(Some(end)),
            Some(_) if memchr3(delimiter, b'\n', b'\r', &bytes[open..after]).is_none() => {
                self.has_odd_quote = true;
                Ok(None)
            }
            Some(_) => Err(Stop::UnclosedQuote(open)),
        }
    }
}

/// One bit for each separator, quote or line end among 64 bytes. Everything past the end counts as a line end.
#[inline]
fn stops_at(bytes: &[u8], start: usize, delimiter: u8) -> u64 {
    let rest = bytes.get(start..).unwrap_or_default();
    let mut padded;
    let block: &[u8; BLOCK] = match rest.first_chunk() {
        Some(block) => block,
        None => {
            padded = [b'\n'; BLOCK];
            padded[..rest.len()].copy_from_slice(rest);
            &padded
        }
    };
    // The compiler turns the comparisons into vector instructions, and each product gathers eight of them.
    let mut hits = [0; BLOCK];
    for (hit, &byte) in hits.iter_mut().zip(block) {
        *hit = u8::from((byte == delimiter) | (byte == b'"') | (byte == b'\n') | (byte == b'\r'));
    }
    let gather = |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    hits.as_chunks().0.iter().enumerate().fold(0, |stops, (at, eight)| stops | gather(eight) << (8 * at))
}

/// An empty line, or a spreadsheet's row of separators. In a table of one column, `""` is a row all the same.
#[inline]
pub fn is_empty_row(fields: &[Field], bytes: &[u8], width: usize) -> bool {
    let starts_with_value = matches!(bytes[fields[0].start..fields[0].end], [b'#'..=b'~', ..]);
    !starts_with_value && fields.iter().all(|field| field.is_blank(bytes)) && !(width == 1 && fields[0].quoted)
}
