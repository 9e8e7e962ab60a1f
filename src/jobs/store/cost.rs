//! Whether updating a stored closure is cheaper than building it afresh. The unit is what a row costs a build.

use super::layout::Layout;
use super::lookup::edits;
use crate::base::error::Result;
use crate::io::dataset::Doing;

/// Finding a written row's partners and regrouping them. Each edit that a rule allows costs as much again.
const WRITTEN_ROW: usize = 10;
/// Taking a row out of its stored group, and storing it again.
const AFFECTED_ROW: usize = 3;
/// A few milliseconds, which are not worth choosing over.
const TRIFLE: usize = 5_000;

pub struct Costs {
    build: usize,
    written_row: usize,
}

impl Costs {
    pub fn new(layout: &Layout<'_>) -> Result<Self> {
        let count = "SELECT total(row_count) FROM resolq_tables";
        let rows: f64 =
            layout.dataset.connection.query_row(count, [], |row| row.get(0)).doing("read the stored closure")?;
        let conditions = layout.analysis.rules.rules.iter().flat_map(|rule| rule.required());
        let most_edits = conditions.filter_map(edits).max().unwrap_or(0);
        Ok(Self { build: TRIFLE.max(rows as usize), written_row: WRITTEN_ROW * (1 + most_edits) })
    }

    pub fn is_worth_starting(&self, written: usize) -> bool {
        written.saturating_mul(self.written_row) <= self.build
    }

    /// One write can reach a group that holds most of a table.
    pub fn is_worth_finishing(&self, affected: usize) -> bool {
        affected.saturating_mul(AFFECTED_ROW) <= self.build
    }
}
