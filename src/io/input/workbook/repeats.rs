//! Measures an ods file before it is read. One element there can stand for a million rows or thousands of cells, and
//! the library that reads it expands them all at once.

use std::io::{BufReader, Read};

use quick_xml::events::{BytesStart, Event};

use crate::base::error::Result;
use crate::base::watch::Watch;

/// What one cell of an expanded range takes: its value, and the text of its formula.
const CELL_BYTES: usize = size_of::<calamine::Data>() + size_of::<String>();

/// The part of one sheet that has been seen. Empty cells count only if a filled one lies beyond them, since
/// spreadsheets pad every sheet to its full size with them.
#[derive(Default)]
struct Extent {
    rows_seen: usize,
    /// Up to the last row, and the last column, that has a filled cell.
    filled_rows: usize,
    filled_columns: usize,
    /// Of the texts and formulas, each as often as it is repeated.
    text_bytes: usize,
}

impl Extent {
    fn bytes(&self) -> usize {
        let cells = self.filled_rows.saturating_mul(self.filled_columns);
        cells.saturating_mul(CELL_BYTES).saturating_add(self.text_bytes)
    }

    fn add_text(&mut self, length: usize, copies: usize) {
        self.text_bytes = self.text_bytes.saturating_add(length.saturating_mul(copies));
    }
}

/// About how many bytes all the sheets in a `content.xml` take once they are expanded.
pub fn expanded_bytes(xml: impl Read, watch: &Watch) -> Result<usize> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(xml));
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    let mut earlier_sheets = 0_usize;
    let mut sheet = Extent::default();
    let mut row_repeats = 1_usize;
    let mut columns_seen = 0_usize;
    // How many cells the element that is open stands for.
    let mut copies = 0;
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer) {
            Ok(Event::Start(element)) => match element.name().into_inner() {
                "table:table" => earlier_sheets = earlier_sheets.saturating_add(std::mem::take(&mut sheet).bytes()),
                "table:table-row" => {
                    watch.check()?;
                    row_repeats = count(&element, "table:number-rows-repeated");
                    sheet.rows_seen = sheet.rows_seen.saturating_add(row_repeats);
                    columns_seen = 0;
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    let column_repeats = count(&element, "table:number-columns-repeated");
                    columns_seen = columns_seen.saturating_add(column_repeats);
                    copies = 0;
                    if let Some(length) = content_length(&element) {
                        copies = column_repeats.saturating_mul(row_repeats);
                        sheet.filled_rows = sheet.rows_seen;
                        sheet.filled_columns = sheet.filled_columns.max(columns_seen);
                        sheet.add_text(length, copies);
                    }
                }
                "text:s" => sheet.add_text(count(&element, "text:c"), copies),
                _ => {}
            },
            Ok(Event::Text(text)) => sheet.add_text(text.len(), copies),
            // The library meets the same damage, and describes it.
            Ok(Event::Eof) | Err(_) => return Ok(earlier_sheets.saturating_add(sheet.bytes())),
            Ok(_) => {}
        }
    }
}

/// The number in an attribute, which is 1 if it is absent.
fn count(element: &BytesStart<'_>, attribute: &str) -> usize {
    let given = element.try_get_attribute(attribute).ok().flatten();
    given.and_then(|given| given.value.parse().ok()).unwrap_or(1)
}

/// The length of the attributes that give a cell its value or formula, or `None` if the cell is empty.
fn content_length(cell: &BytesStart<'_>) -> Option<usize> {
    let is_content = |name: &str| name.contains("value") || name == "table:formula";
    let attributes = cell.attributes().flatten().filter(|attribute| is_content(attribute.key.into_inner()));
    attributes.map(|attribute| attribute.value.len()).reduce(|sum, length| sum + length)
}
