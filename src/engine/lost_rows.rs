//! Finds out whether ties kept rows out of the certain answers, at no greater cost than those answers.

use super::Running;
use super::answer_set::AnswerSet;
use super::stream::values;
use super::verdicts::LostRows;
use super::witnesses::lineage_of;
use crate::base::error::Result;
use crate::base::expr::Aggregate;
use crate::base::schema::MOST_COLUMNS;
use crate::compiler::plan::{Lower, Seam};
use crate::memory::sat::Decider;

/// However cheap the answers were, SQLite may spend this many ticks on the question: a few hundredths of a second.
const LEAST_TICKS: u64 = 2_000;
/// With up to this many tied cells in a row, listing all its versions is as quick as trying single cleanings.
const FEW_CELLS: usize = 6;

impl Running<'_> {
    /// Whether some possible answer is not among `certain`, which took SQLite `ticks` to find.
    pub(super) fn lost_rows(&self, certain: &AnswerSet, ticks: u64) -> Result<LostRows> {
        let cells = self.ties.iter().count();
        // A lineage takes three of SQLite's columns for each tied cell.
        if self.problem.query.columns().len() + 2 * cells >= MOST_COLUMNS {
            return Ok(LostRows::Perhaps);
        }
        // The versions of a row multiply with its tied cells, but a single cleaning has only one.
        // Ties that hang on each other cannot all be set at will.
        let tries_samples = cells > FEW_CELLS && self.ties.dependent_cell().is_none();
        let samples = [Aggregate::Min, Aggregate::Max].map(Some).into_iter().filter(|_| tries_samples);
        let mut allowance = ticks.max(LEAST_TICKS);
        for sample in samples.chain([None]) {
            let (found, used) = self.dataset.metered(allowance, || self.look_beyond(certain, sample))?;
            match found {
                Some(LostRows::None) if sample.is_some() => allowance = allowance.saturating_sub(used),
                found => return Ok(found.unwrap_or(LostRows::Perhaps)),
            }
        }
        Ok(LostRows::Perhaps)
    }

    /// With a `sample`, it looks only at the cleaning in which each tie falls to its least or its greatest winner.
    fn look_beyond(&self, certain: &AnswerSet, sample: Option<Aggregate>) -> Result<LostRows> {
        let (relation, mut plan) = (&self.problem.query.relation, self.plan());
        let seam: Seam = sample.map_or_else(|| self.seam.clone(), |pick| plan.with_one_winner(&self.seam, pick));
        let mut lower = Lower::new(&mut plan, &seam, &self.ties, relation);
        lower.stops_early = true;
        let body = lower.witnesses(relation, true);
        let (mut decider, mut lost) = (Decider::brief(&self.dataset.watch), LostRows::None);
        self.dataset.each_row(&plan.into_statement(body), |row| {
            let row = values(row);
            if certain.position(&row[..row.len() - 1]).is_none() {
                lost = LostRows::given(decider.is_possible(&self.formulas.lock(), lineage_of(&row)));
            }
            Ok(lost == LostRows::None)
        })?;
        Ok(lost)
    }
}
