//! Writes rows as a table, CSV, JSON or Parquet, and files that appear whole or not at all.

#[cfg(feature = "arrow")]
mod arrow;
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

#[cfg(feature = "arrow")]
pub use self::arrow::record_batch;
pub use self::csv::push_csv_field;
pub use self::destination::{Destination, Output};
pub use self::fields::Style;
pub use self::pending::{PendingFile, discard_pending_files};
pub use self::rows::{Format, RowWriter, write_failed};
pub use self::undecided::{PossibleRow, UndecidedObject};
