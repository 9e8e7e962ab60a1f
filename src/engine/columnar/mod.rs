//! The columnar executor: scans, filters, equi-joins and groups over the columns in memory, on all cores.
//!
//! It takes on a select of plain tables and inner joins, and declines any other. SQLite then runs the statement that
//! this is a twin of, as it always does for a closure that is stored or made in SQL.
//!
//! | Step | Files |
//! |---|---|
//! | Find the columns, and give each condition to a table or to the join | `store`, `planner` |
//! | Filter each table, and copy its tied rows | `scan`, `ties` |
//! | Join them, a batch at a time | `join`, `parallel` |
//! | Give the rows, the groups, or one table for SQLite to read | `rows`, `groups` with `units`, `expanded` |
//!
//! All of them compute terms through `evaluator` and `operators`.

mod evaluator;
mod expanded;
mod groups;
mod join;
mod key;
mod operators;
mod parallel;
mod planner;
mod rows;
mod scan;
mod store;
#[cfg(test)]
mod tests;
mod ties;
mod units;

pub use self::expanded::expanded_table;
pub use self::groups::expose_groups;
pub use self::rows::RowSource;
pub use self::store::{ColumnStore, ResolvedColumn, ResolvedTable};
