//! Finds out whether ties kept rows out of the certain answers, at no greater cost than those answers.

use super::context::QueryContext;
use super::row_set::RowSet;
use super::values::values_of;
use super::verdicts::LostRows;
use super::witnesses::split_lineage;
use crate::base::error::Result;
use crate::base::expr::Aggregate;
use crate::base::schema::MOST_COLUMNS;
use crate::compiler::plan::Lower;
use crate::memory::sat::Decider;

/// However cheap the answers were, SQLite may spend this many ticks on the question: a few hundredths of a second.
const LEAST_TICKS: u64 = 2_000;
/// With up to this many tied cells in a row, listing all its versions is as quick as trying single cleanings.
const FEW_CELLS: usize = 6;

/// Where to look for a row that is not certain.
#[derive(Clone, Copy)]
enum Cleanings {
    /// The one in which each tie falls to its least winner (MIN), or to its greatest (MAX).
    Single(Aggregate),
    All,
}

/// Whether some possible answer is not among `certain`, which took SQLite `ticks` to find.
pub fn lost_rows(context: &QueryContext<'_>, certain: &RowSet, ticks: u64) -> Result<LostRows> {
    let tied_cells = context.ties().iter().count();
    // A lineage takes two more of SQLite's columns for each tied cell.
    if context.query().columns().len() + 2 * tied_cells >= MOST_COLUMNS {
        return Ok(LostRows::Perhaps);
    }

    let mut ticks_left = ticks.max(LEAST_TICKS);
    // The versions of a row multiply with its tied cells, but a single cleaning has only one.
    // Ties that hang on each other cannot all be set at will.
    if tied_cells > FEW_CELLS && context.ties().dependent_cell().is_none() {
        for single in [Aggregate::Min, Aggregate::Max].map(Cleanings::Single) {
            let (found, used) = context.dataset.metered(ticks_left, || look_for_other_row(context, certain, single))?;
            if found != Some(LostRows::None) {
                return Ok(found.unwrap_or(LostRows::Perhaps));
            }
            ticks_left = ticks_left.saturating_sub(used);
        }
    }
    let (found, _) = context.dataset.metered(ticks_left, || look_for_other_row(context, certain, Cleanings::All))?;
    Ok(found.unwrap_or(LostRows::Perhaps))
}

fn look_for_other_row(context: &QueryContext<'_>, certain: &RowSet, cleanings: Cleanings) -> Result<LostRows> {
    let relation = &context.query().relation;
    let mut plan = context.plan();
    let seam = match cleanings {
        Cleanings::Single(pick) => plan.with_one_winner(&context.seam, pick),
        Cleanings::All => context.seam.clone(),
    };
    let mut lower = Lower::new(&mut plan, &seam, context.ties(), relation);
    lower.stops_early = true;
    let tied_witnesses = lower.tied_witnesses(relation);

    let mut decider = Decider::brief(&context.dataset.watch);
    let mut lost = LostRows::None;
    context.dataset.each_row(&plan.into_statement(tied_witnesses), |row| {
        let row = values_of(row);
        let (answer, lineage) = split_lineage(&row);
        if certain.position(answer).is_none() {
            lost = LostRows::given(decider.is_possible(&context.formulas.lock(), lineage));
        }
        Ok(lost == LostRows::None)
    })?;
    Ok(lost)
}
