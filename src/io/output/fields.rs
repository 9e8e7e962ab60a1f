//! What the formats share in writing a value.

use crate::base::value::ValueRef;

/// How rows are to be written, whatever the format.
#[derive(Debug, Clone, Copy, Default)]
pub struct Style {
    /// Spell out control characters, which could steer a terminal.
    pub terminal: bool,
    /// In CSV, put `'` before text that a spreadsheet would run as a formula.
    pub escape_formulas: bool,
    /// The last column holds a JSON object of the row's undecided cells.
    pub ends_in_undecided: bool,
}

/// Spells a real as [`ValueRef::spelled`] does, but faster where no exponent is needed.
pub fn push_real(buffer: &mut Vec<u8>, number: f64) {
    if (1e-4..1e9).contains(&number.abs()) {
        buffer.extend_from_slice(zmij::Buffer::new().format(number).as_bytes());
    } else {
        buffer.extend_from_slice(ValueRef::Real(number).spelled().as_bytes());
    }
}

#[inline]
pub fn push_integer(buffer: &mut Vec<u8>, number: i64) {
    buffer.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}
