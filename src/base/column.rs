//! One column of a table, held in memory.

use super::value::ValueRef;

/// Anything that gives a value for each row number.
pub trait Cells: Send + Sync {
    fn get(&self, row: usize) -> ValueRef<'_>;
}

/// Values of any kind, packed end to end.
#[derive(Debug, Clone, Default)]
pub struct Column {
    kinds: Vec<u8>,
    ends: Vec<usize>,
    bytes: Vec<u8>,
}

impl Column {
    pub fn len(&self) -> usize {
        self.kinds.len()
    }

    pub fn push(&mut self, value: ValueRef<'_>) {
        let (kind, bytes): (u8, &[u8]) = match value {
            ValueRef::Null => (0, &[]),
            ValueRef::Integer(number) => (1, &number.to_le_bytes()),
            ValueRef::Real(number) => (2, &number.to_le_bytes()),
            ValueRef::Text(bytes) => (3, bytes),
            ValueRef::Blob(bytes) => (4, bytes),
        };
        self.bytes.extend_from_slice(bytes);
        self.kinds.push(kind);
        self.ends.push(self.bytes.len());
    }

    #[inline]
    pub fn get(&self, row: usize) -> ValueRef<'_> {
        let start = if row == 0 { 0 } else { self.ends[row - 1] };
        let bytes = &self.bytes[start..self.ends[row]];
        let eight = || bytes.try_into().unwrap_or_default();
        match self.kinds[row] {
            0 => ValueRef::Null,
            1 => ValueRef::Integer(i64::from_le_bytes(eight())),
            2 => ValueRef::Real(f64::from_le_bytes(eight())),
            3 => ValueRef::Text(bytes),
            _ => ValueRef::Blob(bytes),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = ValueRef<'_>> {
        (0..self.len()).map(|row| self.get(row))
    }
}

impl Cells for Column {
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
