//! Undecided cells for a query that was answered by cases. Each possible answer is a witness.

use super::merge::{Merger, Together};
use crate::base::error::Result;
use crate::base::notice::Notice;
use crate::engine::cases::{CaseAnswers, capped};
use crate::engine::context::QueryContext;
use crate::engine::notices;
use crate::engine::stream::AnswerSink;
use crate::engine::verdicts::Verdict;
use crate::io::output::{PossibleRow, UndecidedObject};
use crate::memory::sat::Decider;

/// With up to this many columns that ties reach, every set of them is tried.
const FEW_COLUMNS: usize = 5;

pub fn answer_from_cases(
    context: &QueryContext<'_>,
    found: &CaseAnswers,
    sink: AnswerSink<'_>,
) -> Result<Option<Notice>> {
    let answers = &found.answers;
    // For each row to give, the positions of the answers that are its versions.
    let mut rows: Vec<Vec<usize>> = found.with_verdict(Verdict::Certain).map(|answer| vec![answer]).collect();

    let mut merger = Merger::new(context, &found.lineages, found.with_verdict(Verdict::Possible).collect());
    let mut decider = Decider::new(&context.dataset.watch);
    let tied_columns: Vec<usize> = (0..answers.width()).filter(|column| ties_reach(context, *column)).collect();
    for undecided in sets_to_leave_undecided(&tied_columns) {
        let decided: Vec<usize> = (0..answers.width()).filter(|column| !undecided.contains(column)).collect();
        let key = |answer: usize| decided.iter().map(|column| answers.get(answer, *column)).collect();
        rows.extend(merger.merge_by(key, Together::All, &mut decider)?);
    }

    // The answers are in the query's order, and a row takes the place of its first version.
    for versions in &mut rows {
        versions.sort_unstable();
    }
    rows.sort_unstable();
    let mut object = UndecidedObject::new(&context.shape().names);
    for versions in capped(context.query(), rows.iter()) {
        let values = versions.iter().flat_map(|answer| answers.row(*answer).enumerate());
        sink(&Vec::from_iter(object.answer(&PossibleRow::new(values.collect()))))?;
    }
    notices::of_counted_rows(context, rows.len(), merger.into_unmerged().len())
}

fn ties_reach(context: &QueryContext<'_>, column: usize) -> bool {
    context.query().relation.arms().into_iter().any(|select| {
        let output = &select.outputs[column];
        output.has_window() || context.ties().reaches(select, output)
    })
}

/// The smallest sets come first. Of many columns, it is each alone and then all together.
fn sets_to_leave_undecided(columns: &[usize]) -> Vec<Vec<usize>> {
    if columns.len() > FEW_COLUMNS {
        return columns.iter().map(|column| vec![*column]).chain([columns.to_vec()]).collect();
    }
    let mut sets: Vec<Vec<usize>> = Vec::new();
    for members in 1..1usize << columns.len() {
        let positions = (0..columns.len()).filter(|position| members >> position & 1 == 1);
        sets.push(positions.map(|position| columns[position]).collect());
    }
    sets.sort_by_key(Vec::len);
    sets
}
