//! One resolved instance of rules that have no exact groups: the one that enforcing them step by step leads to
//! (the paper's Theorem 2).
//!
//! In each step every rule matches on the current values, and each group takes its majority's value. That can make new
//! matches, so it is repeated until no group disagrees.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::sync::Arc;

use super::grouper::{Grouper, Reasons};
use super::instance::{CleanedClass, reasons_for_changes};
use super::matching::Matching;
use super::vote::Vote;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::compiler::analysis::{Analysis, Part};
use crate::io::dataset::Snapshot;

/// Majorities can go round in circles. After this many steps, [`by_fixed_order`] takes over.
const STEPS_BY_MAJORITY: usize = 25;

/// Enforces a part's rules until the data is stable.
pub fn enforce(analysis: &Analysis, part: &Part, given: &Matching<'_>, reasons: Reasons) -> Result<Vec<CleanedClass>> {
    enforce_with(&analysis.one_step_of(analysis.rules_in(part)), given, reasons, STEPS_BY_MAJORITY)
}

fn enforce_with(
    one_step: &Analysis,
    given: &Matching<'_>,
    reasons: Reasons,
    steps_by_majority: usize,
) -> Result<Vec<CleanedClass>> {
    let mut current = given.snapshot.clone();
    let mut instance: Vec<CleanedClass> = Vec::new();
    for step in 0.. {
        let matching = given.over(&current);
        let grouper = Grouper::new(Cow::Borrowed(one_step), &matching);
        let votes = grouper.votes()?;
        if step == 0 {
            instance = votes.iter().map(|vote| unchanged(vote)).collect();
        }
        if votes.iter().all(|vote| vote.conflicts.is_empty()) {
            grouper.report_giants();
            break;
        }
        let mut next = current.clone();
        for ((class, vote), cleaned) in one_step.class_ids().zip(&votes).zip(&mut instance) {
            let sources = if step < steps_by_majority {
                vote.sources(&vote.tie_breaks())
            } else {
                by_fixed_order(vote, cleaned, matching.missing)
            };
            if reasons == Reasons::Noted {
                cleaned.reasons.extend(reasons_for_changes(&grouper, class, vote, &[], &sources)?);
            }
            cleaned.ties += vote.ties.len();
            take_step(cleaned, &sources, &mut next);
        }
        drop(grouper);
        current = next;
    }
    Ok(instance)
}

fn unchanged(vote: &Vote) -> CleanedClass {
    CleanedClass { sources: (0..vote.cells.len()).collect(), ties: 0, minimal: false, ..CleanedClass::of(vote, &[]) }
}

/// Gives each cell the current value of its source, and puts the class's new columns in the snapshot.
fn take_step(cleaned: &mut CleanedClass, sources: &[u32], snapshot: &mut Snapshot) {
    let origin_of = |(source, cell): (&u32, u32)| {
        let origin = cleaned.sources[*source as usize];
        // A cell that is back at its own value has not changed.
        if cleaned.cells.get(origin) == cleaned.cells.get(cell) { cell } else { origin }
    };
    cleaned.sources = sources.iter().zip(0..).map(origin_of).collect();
    for column in &cleaned.cells.ids {
        snapshot.columns.extend(cleaned.column(*column).map(|cells| (*column, Arc::new(cells))));
    }
}

/// The source of each cell if every group takes its highest value in one fixed order, which is by frequency in the
/// data as given. Cells then only move upwards in that order, so the steps must end.
fn by_fixed_order(vote: &Vote, cleaned: &CleanedClass, missing: &Missing) -> Vec<u32> {
    let in_conflict = vote.conflicts.iter().flat_map(|conflict| vote.members(conflict.group));
    let frequencies = cleaned.cells.frequencies(in_conflict.map(|cell| cleaned.sources[*cell as usize]));
    let rank = |cell: &u32| (Reverse(frequencies[&cleaned.get(*cell)]), cleaned.get(*cell));
    let mut sources: Vec<u32> = (0..vote.cells.len()).collect();
    for conflict in &vote.conflicts {
        let members = vote.members(conflict.group);
        let voters = members.iter().copied().filter(|cell| !missing.covers(cleaned.get(*cell)));
        let highest = voters.min_by_key(rank).unwrap_or(conflict.winner);
        for cell in members.iter().filter(|cell| cleaned.get(**cell) != cleaned.get(highest)) {
            sources[*cell as usize] = highest;
        }
    }
    sources
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::schema::{ColumnId, Field, Schema, Table, TableId};
    use crate::base::seeded::seeded;
    use crate::base::source::Source;
    use crate::base::value::{Affinity, ValueRef};
    use crate::base::watch::Watch;
    use crate::compiler::rules::RuleFile;

    proptest! {
        #![proptest_config(seeded(200))]

        /// Majorities seldom go round in circles for long, so the backstop is started early here. 0 is missing.
        #[test]
        fn the_backstop_ends_in_a_stable_instance_of_the_old_values(
            rows in prop::collection::vec(prop::array::uniform3(0..6i64), 2..12),
            by_majority in 0..2usize,
        ) {
            let fields = ["a", "b", "c"].map(|name| Field::new(name, Affinity::Integer));
            let schema = Schema { tables: vec![Table::with_rowid("t", fields.into())], ..Schema::default() };
            let rules = Source::new("rules", "missing 0 rule on t: a ~within(1) -> b rule on t: b -> c rule on t: c, b -> a");
            let analysis = Analysis::new(RuleFile::parse(&rules).unwrap().bind(&schema).unwrap());
            let cells = |id: ColumnId| Arc::new(rows.iter().map(|row| ValueRef::Integer(row[id.index])).collect());
            let snapshot = Snapshot { columns: schema.columns(TableId(0)).map(|id| (id, cells(id))).collect() };
            let watch = Watch::default();
            let matching = Matching::new(&schema, &snapshot, &analysis.rules.missing, &watch);

            let cleaned = enforce_with(&Analysis::one_step(analysis.rules.clone()), &matching, Reasons::Skipped, by_majority).unwrap();
            let value = |column: usize, row: usize| cleaned[column].get(row as u32);
            let number = |column: usize, row: usize| value(column, row).spelled().parse::<i64>().unwrap();
            for (one, other) in (0..rows.len()).flat_map(|one| (0..rows.len()).map(move |other| (one, other))) {
                let near = |column: usize, reach: i64| {
                    let (x, y) = (number(column, one), number(column, other));
                    x != 0 && y != 0 && (x - y).abs() <= reach
                };
                for (matches, column) in [(near(0, 1), 1), (near(1, 0), 2), (near(2, 0) && near(1, 0), 0)] {
                    prop_assert!(!matches || value(column, one) == value(column, other));
                    prop_assert!(number(column, one) != 0 || rows[one][column] == 0);
                }
            }
        }
    }
}
