//! Works out a CSV file's separator, header and habits from its first rows.

use std::cmp::Reverse;
use std::ops::Range;

use super::faults::{MOST_ROW_BYTES, row_too_long, too_wide, unclosed_quote};
use super::records::{Dialect, Field, Stop};
use super::rows::Sieve;
use super::sample::Sample;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::io::input::content::{Content, line_in, line_starts};
use crate::io::input::encoding::MARK;
use crate::io::input::header::{self, LATER_HEADER_ROWS, LaterHeader};
use crate::io::input::options::{Header, Quoting, ReadOptions};
use crate::io::input::typing::DecimalCommas;

/// Where two fit equally, the earlier wins, since it is the less likely to be part of a value.
const DELIMITERS: [u8; 4] = *b"\t;|,";

const ROW_NAMES: &str = "row_names";

const FIRST_SAMPLE_BYTES: usize = 1 << 17;

/// The sample grows until it has this many rows.
const FEWEST_ROWS: usize = 50;

#[derive(Debug, Clone)]
pub struct Layout {
    pub dialect: Dialect,
    /// The quoting was not left to a guess.
    pub is_quoting_given: bool,
    pub sieve: Sieve,
    /// The first rows have one field more than the header.
    pub has_unnamed_field: bool,
    /// That field is the first, and counts as a column.
    pub has_row_names: bool,
    /// A space follows every separator, and is no part of the value.
    pub padded: bool,
    pub commas: DecimalCommas,
    pub width: usize,
    /// How many fields a row may have. Those past `width` come from trailing separators, and must be blank.
    pub most_fields: usize,
    /// The header, if there is one. The rows start where it ends.
    pub header: Range<usize>,
    pub later_headers: Vec<LaterHeader>,
}

/// The layout, and the column names as the file has them.
pub fn find(content: &Content, options: &ReadOptions, watch: &Watch) -> Result<(Vec<String>, Layout)> {
    let flagged = options.delimiter.map(checked_delimiter).transpose()?;
    let mut size = FIRST_SAMPLE_BYTES;
    loop {
        watch.check()?;
        let bytes = content.head(size)?;
        let complete = bytes.len() == content.len();
        let (mut start, declared) = preamble(&bytes);
        if let Some(Header::Row(line)) = options.header.filter(|header| *header != Header::Row(1)) {
            start = line.checked_sub(2).and_then(|before| line_starts(&bytes).nth(before)).unwrap_or(bytes.len());
        }
        let candidates = flagged.or(declared).map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
        let sample = |dialect| match options.header {
            Some(Header::Row(_)) => Sample::take(&bytes, start, dialect, complete, false, 0),
            header => Sample::past_comments(&bytes, start, dialect, complete, header.is_none()),
        };
        let take = |&delimiter: &u8| {
            let usual = sample(Dialect { delimiter, quoting: options.quoting.unwrap_or(Quoting::Double) });
            let escapes = |byte: u8| memchr::memmem::find(&bytes, &[b'\\', byte]).is_some();
            let may_escape = options.quoting.is_none() && (escapes(b'"') || escapes(delimiter));
            let escaped = may_escape.then(|| sample(Dialect { delimiter, quoting: Quoting::Backslash }));
            let trouble = |it: &Sample| (it.is_broken(), it.misfit().is_none(), it.misfit(), it.escaped_rows);
            escaped.filter(|escaped| trouble(escaped) < trouble(&usual)).unwrap_or(usual)
        };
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
                (Some(Stop::TooWide(at)), _) => too_wide(content, at),
                _ if wants_more => row_too_long(content, start),
                (_, Some(Header::Row(line))) => header::no_such_row("line", line, content.label()),
                _ => header::no_table(content.label()),
            });
        }
        report_guesses(best, &samples, &bytes, options, content.label(), watch);
        return Ok(describe(best, &bytes, start, options));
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
    let best =
        fitting.min_by_key(|sample| (sample.misfit(), sample.dialect.delimiter != b'\t', Reverse(sample.width())));
    best.unwrap_or(&samples[samples.len() - 1])
}

fn report_guesses(best: &Sample, all: &[Sample], bytes: &[u8], options: &ReadOptions, label: &str, watch: &Watch) {
    let ties = |other: &&Sample| other.dialect.delimiter != best.dialect.delimiter && other.misfit() == best.misfit();
    if let Some(rival) = all.iter().find(ties).filter(|_| best.misfit().is_some()) {
        let [chosen, other] = [best, rival].map(|sample| char::from(sample.dialect.delimiter));
        watch.notice(
            Notice::new(
                NoticeKind::Reading,
                format!("{label} was split at {chosen:?}, though {other:?} would also fit"),
            )
            .help(hint!["if that is wrong, use ", Setting::Delimiter]),
        );
    }
    if options.quoting.is_none() && best.dialect.quoting == Quoting::Backslash {
        let notice = Notice::new(NoticeKind::Reading, format!("{label} was read with backslash escapes"));
        watch.notice(notice.help(hint!["if that is wrong, use ", Setting::Quoting.to("double")]));
    }
    if options.header != Some(Header::None) && best.has_row_names(bytes) {
        let message =
            format!("every row of {label} has a field more than the header, read as the column `{ROW_NAMES}`");
        watch.notice(Notice::new(NoticeKind::Reading, message));
    }
    if options.header.is_none() {
        let line = |at: usize| best.rows.get(at).map_or(0, |row| line_in(bytes, row.0[0].start));
        let (table, lines) = (&best.shapes[best.top..], [best.top, best.top + 1].map(line));
        header::report_guess(table, best.top + best.comments, lines, "line", label, watch);
    } else if best.comments > 0 {
        header::report_skipped(best.comments, "of comment", 1, "line", label, watch);
    }
}

fn describe(sample: &Sample, bytes: &[u8], start: usize, options: &ReadOptions) -> (Vec<String>, Layout) {
    let has_header = options.header != Some(Header::None);
    let (top, top_end) = &sample.rows[sample.top];
    let table = || sample.rows[sample.top..].iter().map(|row| &row.0);
    let data = || table().skip(usize::from(has_header));

    let is_unused = |column: usize| table().all(|row| row.get(column).is_none_or(|field| field.is_blank(bytes)));
    let has_row_names = has_header && sample.has_row_names(bytes);
    let named = (1..top.len()).rfind(|&column| has_row_names || !is_unused(column)).map_or(1, |last| last + 1);
    let width = named + usize::from(has_row_names);
    // A blank field too many is harmless only if every row has it. Otherwise it may be a shifted value.
    let most_fields = data().map(Vec::len).min().unwrap_or(0).max(top.len());

    let later_fields = || data().flat_map(|row| &row[1..]).filter(|field| field.start < field.end && !field.quoted);
    let padded = later_fields().next().is_some() && later_fields().all(|field| bytes[field.start] == b' ');

    let name = |field: &Field| String::from_utf8_lossy(field.value(bytes, false, &mut Vec::new())).into_owned();
    let as_header = |row: &Vec<Field>| LaterHeader::new(line_in(bytes, row[0].start), row.iter().map(name).collect());
    let is_guessed = options.header.is_none();
    let later_headers = data().filter(|_| is_guessed).take(LATER_HEADER_ROWS).filter_map(as_header).collect();
    let (mut names, header): (Vec<String>, _) = if has_header {
        (top[..named].iter().map(name).collect(), top[0].start..*top_end)
    } else {
        let first = if sample.comments > 0 { top[0].start } else { start };
        (header::numbered(width), first..first)
    };
    let sieve = Sieve::new(width, if has_header { &names } else { &[] }, sample.comments > 0);
    names.splice(..0, has_row_names.then(|| ROW_NAMES.to_owned()));
    let (dialect, is_quoting_given) = (sample.dialect, options.quoting.is_some());
    let has_unnamed_field = has_header && sample.has_unnamed_field();
    let commas = match dialect.delimiter {
        b';' => DecimalCommas::Usual,
        _ => header::decimal_commas(&sample.shapes[sample.top + usize::from(has_header)..]),
    };
    let layout = Layout {
        commas,
        later_headers,
        dialect,
        is_quoting_given,
        sieve,
        has_unnamed_field,
        has_row_names,
        padded,
        width,
        most_fields,
        header,
    };
    (names, layout)
}
