//! Warns of values that would match or vote in a way that the rules' author is unlikely to mean.

mod compared;
mod criteria;
mod fillers;
mod giants;
mod mixing;
mod placeholders;
mod spaces;

use std::collections::BTreeSet;

pub use giants::report_giant;
pub use mixing::{Winners, report_mixed_entities, report_mixed_record};
pub use placeholders::is_placeholder;

use super::matching::Matching;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::compiler::rules::RuleSet;

/// What is said of a whole column is judged on about this many of its rows.
const SAMPLED_ROWS: usize = 2_000;

/// Looks at those of the rules' columns that are in the snapshot.
pub fn report_doubtful_values(rules: &RuleSet, matching: &Matching<'_>) -> Result<()> {
    let is_read = |column: &ColumnId| matching.snapshot.columns.contains_key(column);
    let compared_or_changed: BTreeSet<ColumnId> = rules.compared_or_changed().filter(is_read).collect();
    let compared: BTreeSet<ColumnId> = rules.rules.iter().flat_map(|rule| rule.reads()).filter(is_read).collect();
    let ((placeholders, fillers), spaces) = rayon::join(
        || (placeholders::notice(&compared_or_changed, matching), fillers::notice(&compared, matching)),
        || spaces::notice(rules, matching),
    );
    let mut notices: Vec<_> = [placeholders, fillers, spaces].into_iter().flatten().collect();
    for criterion in rules.votes.iter().flat_map(|vote| &vote.criteria) {
        notices.extend(criteria::notices(criterion, matching)?);
    }
    for rule in &rules.rules {
        let conditions = rule.conditions.iter().filter(|condition| condition.columns().all(|column| is_read(&column)));
        let about_rule = conditions.flat_map(|condition| compared::notices(condition, matching));
        notices.extend(about_rule.map(|notice| notice.at(&rule.place)));
    }
    for notice in notices {
        matching.watch.notice(notice);
    }
    Ok(())
}

/// The values that are not missing, from rows spread evenly over the column.
fn sample<'c>(column: &'c Column, missing: &'c Missing) -> impl Iterator<Item = ValueRef<'c>> + Clone {
    let rows = (0..column.len()).step_by(column.len() / SAMPLED_ROWS + 1);
    rows.map(|row| column.get(row)).filter(|value| !missing.covers(*value))
}

fn text_bytes(value: ValueRef<'_>) -> Option<&[u8]> {
    if let ValueRef::Text(text) = value { Some(text) } else { None }
}
