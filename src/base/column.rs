//! One column of a table, held in memory.
//!
//! Each row has one 64-bit word, so a read at random costs one cache miss, and one more for text.

use std::borrow::Cow;

use super::value::ValueRef;

/// Anything that gives a value for each row number.
pub trait Cells: Send + Sync {
    fn get(&self, row: usize) -> ValueRef<'_>;

    /// The values of many rows, for the price of one dynamic call.
    fn gather(&self, rows: &[u32]) -> Vec<ValueRef<'_>> {
        rows.iter().map(|row| self.get(*row as usize)).collect()
    }
}

// A word's lowest bits are its kind. A small integer fills the rest. Any other word holds the length and
// then the start of its bytes: the text, the BLOB, or the spelling, with a number's eight bytes just before.
const NULL: u64 = 0;
const SMALL_INTEGER: u64 = 1;
const INTEGER: u64 = 2;
const REAL: u64 = 3;
const TEXT: u64 = 4;
const BLOB: u64 = 5;

const KIND_BITS: u32 = 3;
const KIND_MASK: u64 = (1 << KIND_BITS) - 1;
const LENGTH_BITS: u32 = 21;
const START_SHIFT: u32 = KIND_BITS + LENGTH_BITS;
/// The length in the word of a value whose true length is in `Column::long`.
const LONG: usize = (1 << LENGTH_BITS) - 1;

/// Values of any kind, each with the text that it was read from.
#[derive(Debug, Clone, Default)]
pub struct Column {
    words: Vec<u64>,
    bytes: Vec<u8>,
    /// The start and length of each very long value, in order.
    long: Vec<(usize, usize)>,
}

impl Column {
    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// About how many bytes it takes.
    pub fn footprint(&self) -> usize {
        size_of_val(&*self.words) + self.bytes.len()
    }

    #[inline(always)]
    pub fn push(&mut self, value: ValueRef<'_>) {
        self.push_spelled(value, &[]);
    }

    /// Adds a number or a NULL together with the text that stood for it, such as `9,50` or `N/A`.
    #[inline(always)]
    pub fn push_spelled(&mut self, value: ValueRef<'_>, spelling: &[u8]) {
        let word = self.store(value, spelling);
        self.words.push(word);
    }

    /// Adds an earlier row's value once more. The two share their bytes, as the entries of a dictionary do.
    #[inline]
    pub fn repeat(&mut self, row: usize) {
        self.words.push(self.words[row]);
    }

    /// Replaces a value. The room that the old one took is not reused.
    pub fn set(&mut self, row: usize, value: ValueRef<'_>) {
        self.words[row] = self.store(value, &[]);
    }

    #[inline(always)]
    fn store(&mut self, value: ValueRef<'_>, spelling: &[u8]) -> u64 {
        let (kind, bytes) = match value {
            ValueRef::Null => (NULL, spelling),
            ValueRef::Integer(number) if spelling.is_empty() && (number << KIND_BITS) >> KIND_BITS == number => {
                return (number << KIND_BITS) as u64 | SMALL_INTEGER;
            }
            ValueRef::Integer(number) => {
                self.bytes.extend_from_slice(&number.to_le_bytes());
                (INTEGER, spelling)
            }
            ValueRef::Real(number) => {
                self.bytes.extend_from_slice(&number.to_le_bytes());
                (REAL, spelling)
            }
            ValueRef::Text(bytes) => (TEXT, bytes),
            ValueRef::Blob(bytes) => (BLOB, bytes),
        };
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        if bytes.len() >= LONG {
            self.long.push((start, bytes.len()));
        }
        (start as u64) << START_SHIFT | (bytes.len().min(LONG) as u64) << KIND_BITS | kind
    }

    /// Moves every row of `other` to the end of this column. `other` keeps its memory for reuse.
    pub fn append(&mut self, other: &mut Self) {
        let offset = self.bytes.len();
        let shift = (offset as u64) << START_SHIFT;
        let moved = |word: u64| if word & KIND_MASK == SMALL_INTEGER { word } else { word + shift };
        self.words.extend(other.words.drain(..).map(moved));
        self.long.extend(other.long.drain(..).map(|(start, length)| (start + offset, length)));
        self.bytes.append(&mut other.bytes);
    }

    pub fn clear(&mut self) {
        self.words.clear();
        self.bytes.clear();
        self.long.clear();
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> ValueRef<'_> {
        let word = self.words[row];
        match word & KIND_MASK {
            TEXT => ValueRef::Text(self.bytes_of(word)),
            SMALL_INTEGER => ValueRef::Integer(word as i64 >> KIND_BITS),
            NULL => ValueRef::Null,
            INTEGER => ValueRef::Integer(i64::from_le_bytes(self.number_of(word))),
            REAL => ValueRef::Real(f64::from_le_bytes(self.number_of(word))),
            _ => ValueRef::Blob(self.bytes_of(word)),
        }
    }

    /// The cell as its file spelled it: `9,50` for the number 9.5, or `N/A` for a NULL.
    pub fn raw(&self, row: usize) -> Cow<'_, str> {
        match self.spelling(row) {
            [] => self.get(row).spelled(),
            spelling => String::from_utf8_lossy(spelling),
        }
    }

    /// Every value but NULL as the text that its file spelled.
    pub fn as_spelled(&self) -> Self {
        let mut texts = Self::default();
        for (row, value) in self.iter().enumerate() {
            match value {
                ValueRef::Integer(_) | ValueRef::Real(_) => texts.push(ValueRef::text(&self.raw(row))),
                _ => texts.push(value),
            }
        }
        texts
    }

    /// A copy of some rows, with their spellings.
    pub fn select(&self, rows: &[usize]) -> Self {
        let mut selected = Self::default();
        for row in rows {
            selected.push_spelled(self.get(*row), self.spelling(*row));
        }
        selected
    }

    /// The spelling that came with a number or a NULL, if any did.
    pub fn spelling(&self, row: usize) -> &[u8] {
        let word = self.words[row];
        if matches!(word & KIND_MASK, NULL | INTEGER | REAL) { self.bytes_of(word) } else { &[] }
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = ValueRef<'_>> {
        (0..self.len()).map(
            #[inline(always)]
            |row| self.get(row),
        )
    }

    /// Bytes among which all its texts and spellings lie. What is not in them is in no value.
    pub fn stored_bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline(always)]
    fn bytes_of(&self, word: u64) -> &[u8] {
        let start = (word >> START_SHIFT) as usize;
        let length = (word >> KIND_BITS) as usize & LONG;
        &self.bytes[start..start + if length == LONG { self.long_length(start) } else { length }]
    }

    #[cold]
    fn long_length(&self, start: usize) -> usize {
        self.long[self.long.partition_point(|long| long.0 < start)].1
    }

    #[inline]
    fn number_of(&self, word: u64) -> [u8; 8] {
        self.bytes[..(word >> START_SHIFT) as usize].last_chunk().copied().unwrap_or_default()
    }
}

impl Cells for Column {
    #[inline]
    fn get(&self, row: usize) -> ValueRef<'_> {
        Column::get(self, row)
    }
}

impl<'a> FromIterator<ValueRef<'a>> for Column {
    fn from_iter<I: IntoIterator<Item = ValueRef<'a>>>(values: I) -> Self {
        let mut column = Self::default();
        values.into_iter().for_each(|value| column.push(value));
        column
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ValueRef::*;

    #[test]
    fn values_come_back_unchanged_after_an_append() {
        let long = vec![b'x'; LONG + 1];
        let mut values = vec![Null, Text(b""), Text(&long), Blob(&long[1..]), Text(&long[2..]), Real(-0.5), Blob(b"b")];
        values.extend([0, -1, (1 << 60) - 1, 1 << 60, -(1 << 60), i64::MIN, i64::MAX].map(Integer));
        let mut column: Column = values.iter().copied().collect();
        column.append(&mut column.clone());
        assert!(column.iter().eq(values.repeat(2)));
    }

    #[test]
    fn a_cell_remembers_its_spelling() {
        let mut column = Column::default();
        column.push_spelled(Real(9.5), b"9,50");
        column.push_spelled(Null, b"N/A");
        column.push_spelled(Integer(7), b"007");
        column.push(Integer(8));
        assert!(column.iter().eq([Real(9.5), Null, Integer(7), Integer(8)]));
        assert_eq!([0, 1, 2, 3].map(|row| column.raw(row)), ["9,50", "N/A", "007", "8"]);
    }
}
