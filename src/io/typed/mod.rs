//! Gives results the types that their columns had in Parquet or Arrow.
//!
//! Rules and queries see only SQL's five kinds of value, so a date is text and a decimal is a real. But every value of
//! a cleaning is the value of some cell of the input. So nothing is converted back: each cell of the result is copied
//! from the stored array that holds it. A cell is named by its *position* among the rows of all the column's sources.
//!
//! | File | Job |
//! |---|---|
//! | `gather` | chooses one type for the cells that a column takes, and copies them |
//! | `lookup` | finds the positions of a query's values, which have lost theirs |
//! | `convert`, `categories` | a value of one type as the same value of another |
//! | `table`, `metadata` | whole tables, for Parquet or for a caller |

mod categories;
mod convert;
mod gather;
mod lookup;
mod metadata;
mod table;

use std::sync::Arc;

use arrow_array::BooleanArray;
use arrow_schema::{DataType, Field};

pub use self::categories::ordered_categories;
pub use self::gather::Position;
pub use self::lookup::Lookup;
#[cfg(feature = "arrow")]
pub use self::table::Origins;
pub use self::table::{ColumnTyping, TypedColumn, TypedTable};
use super::arrays::Described;
use super::output::{Holder, Kind, PlainTyping, Typing};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;

/// A column of the input, from which a column of the result takes cells.
#[derive(Debug, Clone)]
pub struct Source {
    pub table: String,
    pub index: usize,
    pub role: Role,
    /// Whether the stretches are as a file or a frame stores them. Otherwise they were made from SQL's values.
    pub is_stored: bool,
    /// All its rows, in order.
    pub stretches: Vec<Described>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The result's column stands for it, and should have its type.
    Own,
    /// It only lends winners.
    Partner,
}

impl Source {
    pub fn rows(&self) -> usize {
        self.stretches.iter().map(|stretch| stretch.array.len()).sum()
    }

    fn gives_the_type(&self) -> bool {
        self.role == Role::Own && self.is_stored
    }
}

/// Cells without a stored type, in the narrowest that holds them.
pub fn plain_stretch(cells: &Column) -> Result<Described> {
    let mut typing = PlainTyping::expecting(Kind::Text);
    typing.observe(cells);
    let field = Arc::new(typing.settle("plain", Holder::Memory)?);
    Ok(Described { field, array: typing.array(cells, 0..cells.len())? })
}

/// The cells as booleans, if they were all written as `true` or `false`.
pub fn truth_stretch(cells: &Column) -> Option<Described> {
    let mut truths = Vec::with_capacity(cells.len());
    for (row, value) in cells.iter().enumerate() {
        let is_spelled = |word: &[u8]| cells.spelling(row).eq_ignore_ascii_case(word);
        truths.push(match value {
            ValueRef::Null => None,
            ValueRef::Integer(number) if is_spelled(b"true") || is_spelled(b"false") => Some(number != 0),
            _ => return None,
        });
    }
    truths.iter().find(|truth| truth.is_some())?;
    let field = Arc::new(Field::new("truth", DataType::Boolean, true));
    Some(Described { field, array: Arc::new(BooleanArray::from(truths)) })
}
