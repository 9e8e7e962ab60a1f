//! Writes rows as a table, CSV, JSON or Parquet, and files that appear whole or not at all.

mod csv;
mod destination;
mod fields;
mod json;
mod kinds;
mod parquet;
mod pending;
mod rows;
mod table;
#[cfg(test)]
mod tests;
mod undecided;

pub use self::csv::push_csv_field;
pub use self::destination::{Destination, Output};
pub use self::fields::Style;
pub use self::kinds::{Holder, Kind, PlainTyping, Typing, real};
pub use self::parquet::{ArrowSchema, ParquetWriter, ROWS_PER_GROUP, can_store};
pub use self::pending::{PendingFile, discard_pending_files};
pub use self::rows::{Format, RowWriter, write_failed};
pub use self::undecided::{PossibleRow, UndecidedObject};
