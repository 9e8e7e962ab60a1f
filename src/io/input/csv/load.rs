//! Reads the columns of a CSV file on all cores, a few chunks at a time.
//!
//! A chunk holds the records that start in its range of bytes. Whether a line end is inside quotes cannot be
//! seen from the middle of a file, so each chunk assumes that its first one is not. The chunk counts only if
//! the one before it ended just there, and is otherwise read again from the right place.

use std::ops::Range;

use encoding_rs::Encoding;
use rayon::prelude::*;

use super::CsvFile;
use super::faults::{MOST_ROW_BYTES, row_too_long, too_wide, unclosed_quote};
use super::layout::Layout;
use super::records::{Records, Stop};
use super::rows::{Record, has_escaped_quote, swallows_rows};
use super::tally::{Tally, too_many_fields};
use crate::base::error::{Error, Result};
use crate::base::missing::Missing;
use crate::base::watch::Watch;
use crate::io::input::Loaded;
use crate::io::input::content::{Content, line_starts};
use crate::io::input::grid::{Grid, copy_cell};
use crate::io::input::options::ColumnType;
use crate::io::input::room::{Growth, has_room, no_room};
use crate::io::input::typing::{Draft, Surroundings, Typing};

const CHUNKS_PER_THREAD: usize = 4;

#[derive(Debug, Clone, Copy)]
enum Fault {
    NotUtf8,
    UnclosedQuote(usize),
    TooManyFields { offset: usize, fields: usize, is_odd: bool },
    TooWide(usize),
    NoRoom(usize),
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
    /// The table, in which only these columns are filled, with text that is yet to be typed.
    pub fn read(&self, columns: &[usize], watch: &Watch) -> Result<Grid> {
        let (file, forced, missing) = (self.text().content.label(), Some(ColumnType::Text), &Missing::default());
        let as_text = |&column| Typing { column, name: "", file, forced, decimal: None, missing };
        let loaded = self.load(&columns.iter().map(as_text).collect::<Vec<_>>(), watch)?;
        let mut grid = Grid::new(file, "row", self.layout.width);
        grid.commas = self.layout.commas;
        columns.iter().for_each(|&column| grid.column(column).is_untyped = true);
        for row in 0..loaded.rows {
            grid.start_row(row + 1, watch)?;
            for (&column, text) in columns.iter().zip(&loaded.columns) {
                grid.cell(column).into_iter().for_each(|cells| copy_cell(&text.cells, row, cells));
            }
        }
        Ok(grid)
    }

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
            tally.report(content, layout, watch)?;
        }
        let describe = |offset| Ok(format!("line {}", content.line_at(offset)?));
        let surroundings = Surroundings { commas: layout.commas, describe: &describe, watch };
        let finished = drafts.into_par_iter().zip(typings).map(|(draft, typing)| draft.finish(typing, &surroundings));
        Ok(Loaded { rows: tally.rows, columns: Error::gather(finished.collect::<Vec<_>>())? })
    }
}

impl Job<'_> {
    /// `None` if the bytes are not UTF-8.
    fn read_all(&self, body: Range<usize>, watch: &Watch) -> Result<Option<(Tally, Vec<Draft>)>> {
        let mut whole: Vec<Draft> = self.typings.iter().map(|_| Draft::default()).collect();
        let (mut tally, mut growth) = (Tally::default(), Growth::default());
        let mut workers: Vec<(Chunk, Vec<u8>)> = Vec::new();
        workers.resize_with(rayon::current_num_threads() * CHUNKS_PER_THREAD, Default::default);
        let mut position = body.start;
        while position < body.end {
            watch.check()?;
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
                    Some(Fault::TooManyFields { offset, fields, is_odd }) => {
                        return Err(too_many_fields(self.content, self.layout, offset, fields, is_odd));
                    }
                    Some(Fault::TooWide(offset)) => return Err(too_wide(self.content, offset)),
                    Some(Fault::NoRoom(bytes)) => return Err(no_room(self.content.label(), bytes)),
                    None => position = chunk.covered.end,
                }
                tally.append(chunk.tally);
                // A very long row must not keep its room.
                buffer.truncate(4 * self.chunk_bytes);
                buffer.shrink_to(4 * self.chunk_bytes);
            }
            let drafts = whole.iter().chain(wave.iter().flat_map(|worker| &worker.0.drafts));
            growth.reach(self.content.label(), drafts.map(Draft::footprint).sum())?;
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
        let mut records = Records::new(bytes, first, self.layout.dialect, base + bytes.len() == self.content.len());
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
        let Layout { width, most_fields, padded, dialect, is_quoting_given, .. } = *self.layout;
        let (mut fields, mut scratch) = (Vec::new(), Vec::new());
        while base + records.position() < end {
            let offset = base + records.position();
            match records.next(&mut fields) {
                Ok(()) => {}
                Err(Stop::Exhausted) => break,
                Err(Stop::UnclosedQuote(at)) => return Err(Fault::UnclosedQuote(base + at)),
                Err(Stop::TooWide(at)) => return Err(Fault::TooWide(base + at)),
            }
            let record = || &bytes[offset - base..records.position()];
            if records.has_odd_quote && !is_quoting_given {
                if swallows_rows(record(), dialect.delimiter, width) {
                    chunk.tally.swallowing.add(offset);
                } else if has_escaped_quote(&fields, bytes) {
                    chunk.tally.escaped.add(offset);
                }
            }
            records.has_odd_quote = false;
            let kind = self.layout.sieve.sort(&fields, bytes);
            match kind {
                Record::Comment => chunk.tally.comments.add(offset),
                Record::HeaderAgain => chunk.tally.headers.add(offset),
                Record::Row | Record::Empty => {}
            }
            if kind != Record::Row {
                continue;
            }
            if fields.len() < width {
                chunk.tally.short.add(offset);
                // Short rows can take far more room than their bytes, and every chunk in a wave may be like this.
                let chunks = rayon::current_num_threads() * CHUNKS_PER_THREAD;
                let wave_bytes = chunk.tally.short.records * self.typings.len() * size_of::<u64>() * chunks;
                if chunk.tally.short.records.is_multiple_of(1024) && !has_room(wave_bytes) {
                    return Err(Fault::NoRoom(wave_bytes));
                }
            } else if fields.len() > most_fields || !fields[width..].iter().all(|extra| extra.is_blank(bytes)) {
                let is_odd = bytes[offset - base..records.position()].iter().any(|byte| b"\\\"".contains(byte));
                return Err(Fault::TooManyFields { offset, fields: fields.len(), is_odd });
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
}

/// Moves the rows of some chunks to the ends of their columns, one column to a thread.
fn append<'a>(whole: &mut [Draft], chunks: impl Iterator<Item = &'a mut Chunk>) {
    let mut parts: Vec<Vec<&mut Draft>> = whole.iter().map(|_| Vec::new()).collect();
    for chunk in chunks {
        parts.iter_mut().zip(&mut chunk.drafts).for_each(|(parts, draft)| parts.push(draft));
    }
    whole.par_iter_mut().zip(parts).for_each(|(whole, parts)| parts.into_iter().for_each(|part| whole.append(part)));
}
