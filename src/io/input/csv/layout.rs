//! Works out a CSV file's separator, header and habits from its first rows.

use std::cmp::Reverse;
use std::ops::Range;

use super::records::{Field, Records, Stop, is_empty_row};
use super::{MOST_ROW_BYTES, row_too_long, unclosed_quote};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::io::input::content::{Content, line_in, line_starts};
use crate::io::input::encoding::MARK;
use crate::io::input::header::{self, SAMPLE_ROWS, Shape};
use crate::io::input::options::{Header, ReadOptions};

/// Where two fit equally, the earlier wins, since it is the less likely to be part of a value.
const DELIMITERS: [u8; 4] = *b"\t;|,";

const FIRST_SAMPLE_BYTES: usize = 1 << 17;

/// The sample grows until it has this many rows.
const FEWEST_ROWS: usize = 50;

#[derive(Debug, Clone)]
pub struct Layout {
    pub delimiter: u8,
    /// A space follows every separator, and is no part of the value.
    pub padded: bool,
    pub width: usize,
    /// How many fields a row may have. Those past `width` come from trailing separators, and must be blank.
    pub most_fields: usize,
    /// The header, if there is one. The rows start where it ends.
    pub header: Range<usize>,
}

/// The first rows that are not empty, as one separator splits them.
struct Sample {
    delimiter: u8,
    /// Each row's fields, and where the next record starts.
    rows: Vec<(Vec<Field>, usize)>,
    shapes: Vec<Shape>,
    stop: Option<Stop>,
    /// The position among `rows` of the header, or else of the first row of data.
    top: usize,
}

impl Sample {
    fn take(bytes: &[u8], start: usize, delimiter: u8, complete: bool, find_header: bool) -> Self {
        let mut sample = Self { delimiter, rows: Vec::new(), shapes: Vec::new(), stop: None, top: 0 };
        let mut records = Records::new(bytes, start, delimiter, complete);
        let (mut fields, mut scratch, mut follows_empty_row) = (Vec::new(), Vec::new(), false);
        while sample.rows.len() < SAMPLE_ROWS {
            sample.stop = records.next(&mut fields).err();
            if sample.stop.is_some() {
                break;
            }
            let mut shape = Shape { follows_empty_row, ..Shape::default() };
            follows_empty_row = is_empty_row(&fields, bytes, 0);
            if !follows_empty_row {
                fields.iter().for_each(|field| shape.add(field.value(bytes, false, &mut scratch)));
                sample.shapes.push(shape);
                sample.rows.push((fields.clone(), records.position()));
            }
        }
        if find_header {
            sample.top = header::position(&sample.shapes);
        }
        sample
    }

    /// How badly the separator fits: rows it leaves whole, rows taken for a title, and rows of an odd width.
    fn misfit(&self) -> Option<(usize, usize, usize)> {
        let table = &self.shapes[self.top..];
        let width = table.first().map(|top| top.fields).filter(|&width| width > 1)?;
        let count = |test: &dyn Fn(usize) -> bool| table.iter().filter(|row| test(row.fields)).count();
        let broken = usize::from(matches!(self.stop, Some(Stop::UnclosedQuote(_))));
        Some((count(&|fields| fields == 1) + broken, self.top, count(&|fields| fields != width)))
    }

    fn width(&self) -> usize {
        self.shapes.get(self.top).map_or(0, |top| top.fields)
    }
}

/// The layout, and the column names as the file has them.
pub fn find(content: &Content, options: &ReadOptions, watch: &Watch) -> Result<(Vec<String>, Layout)> {
    let flagged = options.delimiter.map(checked_delimiter).transpose()?;
    let mut size = FIRST_SAMPLE_BYTES;
    loop {
        let bytes = content.head(size)?;
        let complete = bytes.len() == content.len();
        let (mut start, declared) = preamble(&bytes);
        if let Some(Header::Row(line)) = options.header.filter(|header| *header != Header::Row(1)) {
            start = line.checked_sub(2).and_then(|before| line_starts(&bytes).nth(before)).unwrap_or(bytes.len());
        }
        let candidates = flagged.or(declared).map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
        let take = |&delimiter: &u8| Sample::take(&bytes, start, delimiter, complete, options.header.is_none());
        let samples: Vec<Sample> = candidates.iter().map(take).collect();
        let best = choose(&samples);
        let wants_more = !complete && best.stop == Some(Stop::Exhausted) && best.rows.len() < FEWEST_ROWS;
        if wants_more && size < MOST_ROW_BYTES {
            size *= 2;
            continue;
        }
        if best.rows.is_empty() {
            return Err(match (best.stop, options.header) {
                (Some(Stop::UnclosedQuote(at)), _) => unclosed_quote(content, at),
                _ if wants_more => row_too_long(content, start),
                (_, Some(Header::Row(line))) => header::no_such_row("line", line, content.label()),
                _ => header::no_table(content.label()),
            });
        }
        report_guesses(best, &samples, &bytes, options, content.label(), watch);
        return Ok(describe(best, &bytes, start, options.header != Some(Header::None)));
    }
}

fn checked_delimiter(delimiter: char) -> Result<u8> {
    u8::try_from(delimiter).ok().filter(|byte| byte.is_ascii() && !b"\"\r\n".contains(byte)).ok_or_else(|| {
        Error::usage(format!("{delimiter:?} cannot separate fields"))
            .help(hint![Setting::Delimiter, " takes one ASCII character that is not a quote or a line end"])
    })
}

/// Where the table may start, past a byte-order mark and Excel's `sep=;` line, and the separator named there.
fn preamble(bytes: &[u8]) -> (usize, Option<u8>) {
    let mut start = 0;
    while bytes[start..].starts_with(MARK.as_bytes()) {
        start += MARK.len();
    }
    let end = line_starts(bytes).next().unwrap_or(bytes.len());
    let line = &bytes[start..end];
    let declared = match line.strip_prefix(b"\"").unwrap_or(line).split_at_checked(4) {
        Some((key, [delimiter, rest @ ..])) if key.eq_ignore_ascii_case(b"sep=") => {
            let ends_there = rest.iter().all(|byte| byte == delimiter || b"\"\r\n".contains(byte));
            checked_delimiter(char::from(*delimiter)).ok().filter(|_| ends_there)
        }
        _ => None,
    };
    (if declared.is_some() { end } else { start }, declared)
}

/// The best fit. If nothing splits the top row, the table has one column and the last candidate will do.
fn choose(samples: &[Sample]) -> &Sample {
    let fitting = samples.iter().filter(|sample| sample.misfit().is_some());
    let best = fitting.min_by_key(|sample| (sample.misfit(), sample.delimiter != b'\t', Reverse(sample.width())));
    best.unwrap_or(&samples[samples.len() - 1])
}

fn report_guesses(best: &Sample, all: &[Sample], bytes: &[u8], options: &ReadOptions, label: &str, watch: &Watch) {
    let ties = |other: &&Sample| other.delimiter != best.delimiter && other.misfit() == best.misfit();
    if let Some(rival) = all.iter().find(ties).filter(|_| best.misfit().is_some()) {
        let [chosen, other] = [best, rival].map(|sample| char::from(sample.delimiter));
        watch.notice(
            Notice::new(
                NoticeKind::Reading,
                format!("{label} was split at {chosen:?}, though {other:?} would also fit"),
            )
            .help(hint!["if that is wrong, use ", Setting::Delimiter]),
        );
    }
    if options.header.is_none() {
        let line = line_in(bytes, best.rows[best.top].0[0].start);
        header::report_guess(&best.shapes, best.top, line, "line", label, watch);
    }
}

fn describe(sample: &Sample, bytes: &[u8], start: usize, has_header: bool) -> (Vec<String>, Layout) {
    let (top, top_end) = &sample.rows[sample.top];
    let table = || sample.rows[sample.top..].iter().map(|row| &row.0);
    let data = || table().skip(usize::from(has_header));

    let is_unused = |column: usize| table().all(|row| row.get(column).is_none_or(|field| field.is_blank(bytes)));
    let width = (1..top.len()).rfind(|&column| !is_unused(column)).map_or(1, |last| last + 1);
    // A blank field too many is harmless only if every row has it. Otherwise it may be a shifted value.
    let most_fields = data().map(Vec::len).min().unwrap_or(0).max(top.len());

    let later_fields = || data().flat_map(|row| &row[1..]).filter(|field| field.start < field.end && !field.quoted);
    let padded = later_fields().next().is_some() && later_fields().all(|field| bytes[field.start] == b' ');

    let name = |field: &Field| String::from_utf8_lossy(field.value(bytes, false, &mut Vec::new())).into_owned();
    let (names, header) = if has_header {
        (top[..width].iter().map(name).collect(), top[0].start..*top_end)
    } else {
        (header::numbered(width), start..start)
    };
    (names, Layout { delimiter: sample.delimiter, padded, width, most_fields, header })
}
