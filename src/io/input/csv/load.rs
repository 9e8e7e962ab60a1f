//! Reads the columns of a CSV file on all cores, a few chunks at a time.
//!
//! A chunk holds the records that start in its range of bytes. Whether a line end is inside quotes cannot be
//! seen from the middle of a file, so each chunk assumes that its first one is not. The chunk counts only if
//! the one before it ended just there, and is otherwise read again from the right place.

use std::ops::Range;

use encoding_rs::Encoding;
use rayon::prelude::*;

use super::layout::Layout;
use super::records::{Records, Stop, is_empty_row};
use super::{CsvFile, MOST_ROW_BYTES, fault_at, row_too_long, unclosed_quote};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::counted;
use crate::io::input::content::{Content, line_starts};
use crate::io::input::typing::{Draft, Surroundings, Typing};
use crate::io::input::{Loaded, header};

const CHUNKS_PER_THREAD: usize = 4;

#[derive(Debug, Clone, Copy)]
enum Fault {
    NotUtf8,
    UnclosedQuote(usize),
    TooManyFields { offset: usize, fields: usize },
}

#[derive(Default, Clone, Copy)]
struct Tally {
    rows: usize,
    short_rows: usize,
    first_short_row: Option<usize>,
    last_row: Option<usize>,
}

#[derive(Default)]
struct Chunk {
    /// The bytes of the records that were read.
    covered: Range<usize>,
    fault: Option<Fault>,
    tally: Tally,
    drafts: Vec<Draft>,
}

struct Job<'a> {
    content: &'a Content,
    layout: &'a Layout,
    typings: &'a [Typing<'a>],
    chunk_bytes: usize,
}

impl CsvFile {
    pub fn load(&self, typings: &[Typing], watch: &Watch) -> Result<Loaded> {
        let Self { layout, chunk_bytes, .. } = self;
        let content = &self.text().content;
        watch.stage(&format!("reading {}", content.label()), self.body().len() as u64);
        let job = Job { content, layout, typings, chunk_bytes: *chunk_bytes };
        let Some((tally, drafts)) = job.read_all(self.body(), watch)? else {
            let decoded = self.text().decode_again(watch)?;
            self.decoded.get_or_init(|| decoded);
            return self.load(typings, watch);
        };
        if self.checked.set(()).is_ok() {
            job.report(tally, watch)?;
        }
        let describe = |offset| Ok(format!("line {}", content.line_at(offset)?));
        let surroundings = Surroundings { comma_is_usual: layout.delimiter == b';', describe: &describe, watch };
        let finished = drafts.into_par_iter().zip(typings).map(|(draft, typing)| draft.finish(typing, &surroundings));
        Ok(Loaded { rows: tally.rows, columns: Error::gather(finished.collect::<Vec<_>>())? })
    }
}

impl Job<'_> {
    /// `None` if the bytes are not UTF-8.
    fn read_all(&self, body: Range<usize>, watch: &Watch) -> Result<Option<(Tally, Vec<Draft>)>> {
        let mut whole: Vec<Draft> = self.typings.iter().map(|_| Draft::default()).collect();
        let mut tally = Tally::default();
        let mut workers: Vec<(Chunk, Vec<u8>)> = Vec::new();
        workers.resize_with(rayon::current_num_threads() * CHUNKS_PER_THREAD, Default::default);
        let mut position = body.start;
        while position < body.end {
            let wave_start = position;
            let range_of = |nth: usize| {
                let [start, end] = [nth, nth + 1].map(|nth| body.end.min(wave_start + nth * self.chunk_bytes));
                start..end
            };
            let needed = (body.end - wave_start).div_ceil(self.chunk_bytes).min(workers.len());
            let wave = &mut workers[..needed];
            wave.par_iter_mut().enumerate().try_for_each(|(nth, (chunk, buffer))| {
                self.read(chunk, buffer, range_of(nth), nth == 0, self.chunk_bytes / 64, &whole)
            })?;
            for (nth, (chunk, buffer)) in wave.iter_mut().enumerate() {
                self.correct(chunk, buffer, position..range_of(nth).end.max(position), &whole)?;
                match chunk.fault {
                    Some(Fault::NotUtf8) => return Ok(None),
                    Some(Fault::UnclosedQuote(offset)) => return Err(unclosed_quote(self.content, offset)),
                    Some(Fault::TooManyFields { offset, fields }) => return Err(self.too_many(offset, fields)),
                    None => position = chunk.covered.end,
                }
                tally.rows += chunk.tally.rows;
                tally.short_rows += chunk.tally.short_rows;
                tally.last_row = chunk.tally.last_row.or(tally.last_row);
                tally.first_short_row = tally.first_short_row.or(chunk.tally.first_short_row);
            }
            append(&mut whole, wave.iter_mut().map(|worker| &mut worker.0));
            watch.advance((position - wave_start) as u64);
        }
        Ok(Some((tally, whole)))
    }

    /// Reads a chunk again if it began in the wrong place, or if its last record ran past the bytes it had.
    fn correct(&self, chunk: &mut Chunk, buffer: &mut Vec<u8>, range: Range<usize>, whole: &[Draft]) -> Result<()> {
        let mut overhang = self.chunk_bytes;
        while chunk.covered.start != range.start || (chunk.fault.is_none() && chunk.covered.end < range.end) {
            if overhang > MOST_ROW_BYTES {
                return Err(row_too_long(self.content, chunk.covered.end));
            }
            self.read(chunk, buffer, range.clone(), true, overhang, whole)?;
            overhang *= 2;
        }
        Ok(())
    }

    /// Reads the records that start in `range` and end within `overhang` bytes of it.
    fn read(
        &self,
        chunk: &mut Chunk,
        buffer: &mut Vec<u8>,
        range: Range<usize>,
        starts_record: bool,
        overhang: usize,
        whole: &[Draft],
    ) -> Result<()> {
        chunk.drafts.resize_with(whole.len(), Draft::default);
        chunk.drafts.iter_mut().zip(whole).for_each(|(draft, whole)| draft.restart(whole));
        chunk.tally = Tally::default();
        // The byte before the range tells whether a line starts exactly at it.
        let base = range.start - usize::from(!starts_record);
        let bytes = self.content.read(base..range.end + overhang, buffer)?;
        let first = if starts_record { 0 } else { line_starts(bytes).next().unwrap_or(bytes.len()) };
        let mut records = Records::new(bytes, first, self.layout.delimiter, base + bytes.len() == self.content.len());
        chunk.fault = self.take_rows(chunk, &mut records, bytes, base, range.end).err();
        let read = &bytes[first..records.position()];
        if Encoding::utf8_valid_up_to(read) < read.len() {
            chunk.fault = Some(Fault::NotUtf8);
        }
        chunk.covered = base + first..base + records.position();
        Ok(())
    }

    fn take_rows(
        &self,
        chunk: &mut Chunk,
        records: &mut Records,
        bytes: &[u8],
        base: usize,
        end: usize,
    ) -> Result<(), Fault> {
        let Layout { width, most_fields, padded, .. } = *self.layout;
        let (mut fields, mut scratch) = (Vec::new(), Vec::new());
        while base + records.position() < end {
            let offset = base + records.position();
            match records.next(&mut fields) {
                Ok(()) => {}
                Err(Stop::Exhausted) => break,
                Err(Stop::UnclosedQuote(at)) => return Err(Fault::UnclosedQuote(base + at)),
            }
            if is_empty_row(&fields, bytes, width) {
                continue;
            }
            if fields.len() < width {
                chunk.tally.short_rows += 1;
                chunk.tally.first_short_row.get_or_insert(offset);
            } else if fields.len() > most_fields || !fields[width..].iter().all(|extra| extra.is_blank(bytes)) {
                return Err(Fault::TooManyFields { offset, fields: fields.len() });
            }
            for (draft, typing) in chunk.drafts.iter_mut().zip(self.typings) {
                let text = fields.get(typing.column).map(|field| field.value(bytes, padded, &mut scratch));
                draft.push(text.unwrap_or_default(), offset, typing);
            }
            chunk.tally.rows += 1;
            chunk.tally.last_row = Some(offset);
        }
        Ok(())
    }

    /// Gives the notices about rows that may not be what the user takes them for.
    fn report(&self, tally: Tally, watch: &Watch) -> Result<()> {
        const ENOUGH_FOR_A_WORD: usize = 64;
        let Self { content, layout, .. } = self;
        if let Some(offset) = tally.first_short_row {
            watch.notice(Notice::new(
                NoticeKind::Reading,
                format!(
                    "{} has {} with fewer than {} fields, first on line {}; the cells left out are NULL",
                    content.label(),
                    counted(tally.short_rows, "row"),
                    layout.width,
                    content.line_at(offset)?
                ),
            ));
        }
        let (Some(offset), mut buffer) = (tally.last_row, Vec::new()) else { return Ok(()) };
        let start = content.read(offset..offset + ENOUGH_FOR_A_WORD, &mut buffer)?;
        let mut pieces = start.split(|&byte| byte == layout.delimiter || byte == b'"');
        if pieces.find(|piece| !piece.is_empty()).is_some_and(header::is_total) {
            header::report_total(content.line_at(offset)?, "line", content.label(), watch);
        }
        Ok(())
    }

    fn too_many(&self, offset: usize, fields: usize) -> Error {
        let fault = format!("has {fields} fields, but the table has {}", counted(self.layout.width, "column"));
        fault_at(self.content, offset, &fault)
            .help(format!("put double quotes around any value that holds {:?}", char::from(self.layout.delimiter)))
            .help(hint![
                "if the separator or the header was guessed wrongly, use ",
                Setting::Delimiter,
                " or ",
                Setting::HeaderRow
            ])
    }
}

/// Moves the rows of some chunks to the ends of their columns, one column to a thread.
fn append<'a>(whole: &mut [Draft], chunks: impl Iterator<Item = &'a mut Chunk>) {
    let mut parts: Vec<Vec<&mut Draft>> = whole.iter().map(|_| Vec::new()).collect();
    for chunk in chunks {
        parts.iter_mut().zip(&mut chunk.drafts).for_each(|(parts, draft)| parts.push(draft));
    }
    whole.par_iter_mut().zip(parts).for_each(|(whole, parts)| parts.into_iter().for_each(|part| whole.append(part)));
}
