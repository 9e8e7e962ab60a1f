//! Writes many rows into a stored table.

use rusqlite::params_from_iter;

use super::layout::Layout;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::io::dataset::Doing;

const TASK: &str = "store the closure";

/// Inserts rows of `width` values each, given one after another.
pub fn insert<'v>(
    layout: &Layout<'_>,
    table: &str,
    width: usize,
    mut values: impl Iterator<Item = ValueRef<'v>>,
) -> Result<()> {
    const ROWS_AT_ONCE: usize = 100;
    let row = format!("({})", vec!["?"; width].join(", "));
    let prepare = |rows: usize| {
        layout
            .dataset
            .connection
            .prepare(&format!("INSERT OR IGNORE INTO {table} VALUES {}", vec![row.as_str(); rows].join(", ")))
    };
    let mut insert = prepare(ROWS_AT_ONCE).doing(TASK)?;
    loop {
        let batch: Vec<ValueRef<'v>> = values.by_ref().take(ROWS_AT_ONCE * width).collect();
        match batch.len() / width {
            0 => return Ok(()),
            ROWS_AT_ONCE => {}
            rows => insert = prepare(rows).doing(TASK)?,
        }
        insert.execute(params_from_iter(batch)).doing(TASK)?;
    }
}
