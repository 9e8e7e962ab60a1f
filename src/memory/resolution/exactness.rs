//! Which analysis gives each column's groups on this data, and whether those are exact.

use std::collections::BTreeSet;

use super::exact_groups::{exact_analysis, is_exact};
use super::matching::Matching;
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::compiler::analysis::{Analysis, ClassId};

pub struct Exactness {
    narrowed: Analysis,
    /// For the columns that are left out because they agree already, and for those that are not exact.
    one_step: Analysis,
    exact: BTreeSet<ColumnId>,
    /// The titles of the parts that give no exact answer.
    pub inexact: Vec<String>,
}

impl Exactness {
    /// Fails as `run` does if the groups of these columns are not exact.
    pub fn require(analysis: &Analysis, matching: &Matching<'_>, exact: BTreeSet<ColumnId>) -> Result<Self> {
        let narrowed = exact_analysis(analysis, matching, &exact)?;
        Ok(Self { narrowed, one_step: Analysis::one_step(analysis.rules.clone()), exact, inexact: Vec::new() })
    }

    /// Judges every part, and goes on past those that are not exact.
    pub fn survey(analysis: &Analysis, matching: &Matching<'_>) -> Result<Self> {
        let (mut exact, mut inexact) = (BTreeSet::new(), Vec::new());
        for part in &analysis.parts {
            match is_exact(analysis, part, matching)? {
                true => exact.extend(analysis.written_by(part)),
                false => inexact.push(analysis.title(part)),
            }
        }
        Ok(Self { inexact, ..Self::require(analysis, matching, exact)? })
    }

    pub fn is_exact(&self, column: ColumnId) -> bool {
        self.exact.contains(&column)
    }

    /// The analysis, the class and the slot of a changeable column.
    pub fn locate(&self, column: ColumnId) -> Option<(&Analysis, ClassId, usize)> {
        let is_kept = self.is_exact(column) && self.narrowed.class_of(column).is_some();
        let analysis = if is_kept { &self.narrowed } else { &self.one_step };
        analysis.slot_of(column).map(|(class, slot)| (analysis, class, slot))
    }
}
