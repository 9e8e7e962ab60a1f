//! The best groups that can be had for each column, for jobs that show the data whether or not its rules are exact.

use std::collections::BTreeSet;

use super::grouper::Grouper;
use crate::base::schema::ColumnId;
use crate::compiler::analysis::ClassId;

pub struct Survey<'a> {
    exact: Grouper<'a>,
    exact_columns: BTreeSet<ColumnId>,
    /// For the columns that are not exact, and for those that `exact` leaves out because they agree already.
    first_step: Grouper<'a>,
    /// The titles of the parts that give no exact answer.
    pub inexact_parts: Vec<String>,
}

/// Where a column's groups and vote are found.
pub struct Located<'s, 'a> {
    pub grouper: &'s Grouper<'a>,
    pub class: ClassId,
    pub slot: usize,
}

impl<'a> Survey<'a> {
    pub(super) fn new(exact: Grouper<'a>, exact_columns: BTreeSet<ColumnId>, first_step: Grouper<'a>) -> Self {
        Self { exact, exact_columns, first_step, inexact_parts: Vec::new() }
    }

    pub fn is_exact(&self, column: ColumnId) -> bool {
        self.exact_columns.contains(&column)
    }

    /// `None` for a column that no rule changes.
    pub fn locate(&self, column: ColumnId) -> Option<Located<'_, 'a>> {
        let has_exact_groups = self.is_exact(column) && self.exact.analysis().class_of(column).is_some();
        let grouper = if has_exact_groups { &self.exact } else { &self.first_step };
        let (class, slot) = grouper.analysis().slot_of(column)?;
        Some(Located { grouper, class, slot })
    }
}
