//! Delimited text: CSV, TSV and their kin.

mod escaped;
mod faults;
mod layout;
mod load;
mod records;
mod rewrite;
mod rows;
mod sample;
mod tally;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::OnceLock;

use self::layout::Layout;
use super::content::Content;
use super::encoding::Text;
use super::header::LaterHeader;
use super::options::ReadOptions;
use crate::base::error::Result;
use crate::base::watch::Watch;

/// Small enough that a chunk and the cells taken from it stay in a core's cache.
const CHUNK_BYTES: usize = 1 << 18;

pub struct CsvFile {
    opened: Text,
    /// Takes over from `opened` if bytes that are not UTF-8 turn up late in the file.
    decoded: OnceLock<Text>,
    layout: Layout,
    chunk_bytes: usize,
    /// Set once the whole file has been read without fault, and its notices given.
    checked: OnceLock<()>,
}

impl CsvFile {
    pub fn open(content: Content, options: &ReadOptions, watch: &Watch) -> Result<(Vec<String>, Self)> {
        let mut opened = Text::open(content, options.encoding.as_deref(), watch)?;
        let (mut names, mut layout) = layout::find(&opened.content, options, watch)?;
        // Decoding later must not move the rows' start, so all that lies before it is checked now.
        if str::from_utf8(&opened.content.head(layout.header.end)?).is_err() {
            opened = opened.decode_again(watch)?;
            (names, layout) = layout::find(&opened.content, options, watch)?;
        }
        let (decoded, checked) = Default::default();
        Ok((names, Self { opened, decoded, layout, chunk_bytes: CHUNK_BYTES, checked }))
    }

    pub fn later_headers(&self) -> &[LaterHeader] {
        &self.layout.later_headers
    }

    fn text(&self) -> &Text {
        self.decoded.get().unwrap_or(&self.opened)
    }

    fn body(&self) -> Range<usize> {
        self.layout.header.end..self.text().content.len()
    }
}
