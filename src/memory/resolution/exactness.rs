//! Decides on the data whether rules that feed each other have exact groups, under the paper's meaning.
//!
//! Take `email -> zip` and `zip -> city`, which in general have none. If all rows with one email already agree on
//! their zip, the first rule changes nothing. It is dropped, and the second is exact by itself.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::grouper::Grouper;
use super::matching::Matching;
use super::new_matches::find_new_match;
use crate::base::error::{Error, Result};
use crate::base::schema::{ColumnId, TableId};
use crate::compiler::analysis::{Analysis, Part, PartKind};
use crate::compiler::rules::Rule;

/// A refusal names this many places in the data.
const MOST_OBSTACLES: usize = 3;

pub enum Exactness<T> {
    Exact(T),
    /// With the refusal that says why not, and what to do.
    Inexact(Error),
}

/// An analysis whose groups are exact for `columns` on this data. It is the given one if that needs no look at the data.
///
/// Otherwise the columns that cannot change are taken off the rules' right sides, and what is left is judged.
pub fn narrow<'a>(
    analysis: &'a Analysis,
    matching: &Matching<'_>,
    columns: &BTreeSet<ColumnId>,
) -> Result<Exactness<Cow<'a, Analysis>>> {
    let doubtful = doubtful_parts(analysis, columns);
    if doubtful.is_empty() {
        return Ok(Exactness::Exact(Cow::Borrowed(analysis)));
    }
    let unchanging = unchanging_columns(analysis, &doubtful, matching)?;
    let mut rules = analysis.rules.clone();
    for rule in &mut rules.rules {
        rule.outputs.retain(|pair| !unchanging.contains(&pair.left));
    }
    rules.rules.retain(|rule| !rule.outputs.is_empty());
    let narrowed = Analysis::new(rules);
    for part in doubtful_parts(&narrowed, columns) {
        if let Some(obstacles) = obstacles(&narrowed, part, matching)? {
            // The advice must be about the rules as they are written.
            let first_rule = &narrowed.rules.rules[part.rules[0]];
            let holds_it =
                |written: &&&Part| analysis.rules_in(written).any(|rule| rule.conditions == first_rule.conditions);
            let written = doubtful.iter().find(holds_it).unwrap_or(&doubtful[0]);
            return Ok(Exactness::Inexact(analysis.refusal(written, matching.schema, &obstacles)));
        }
    }
    Ok(Exactness::Exact(Cow::Owned(narrowed)))
}

/// The parts that change these columns and are not exact on all data.
fn doubtful_parts<'a>(analysis: &'a Analysis, columns: &BTreeSet<ColumnId>) -> Vec<&'a Part> {
    let mut parts = analysis.parts_of(&analysis.classes_of(columns.iter().copied()));
    parts.retain(|part| !part.is_always_exact());
    parts
}

/// The changeable columns that can never change on this data: their groups agree already, and
/// so do the groups of every column on which those depend.
fn unchanging_columns(analysis: &Analysis, parts: &[&Part], matching: &Matching<'_>) -> Result<BTreeSet<ColumnId>> {
    let step = analysis.one_step_of(parts.iter().flat_map(|part| analysis.rules_in(part)));
    let grouper = Grouper::new(Cow::Borrowed(&step), matching);
    let mut changing = BTreeSet::new();
    for class in step.class_ids() {
        if !grouper.vote(class)?.conflicts.is_empty() {
            changing.insert(class);
        }
    }
    // A rule that reads a changing column may come to match other rows, so what it writes may change too.
    loop {
        let reads_changing = |rule: &&Rule| !step.classes_of(rule.reads()).is_disjoint(&changing);
        let affected = step.classes_of(step.rules.rules.iter().filter(reads_changing).flat_map(Rule::writes));
        if affected.is_subset(&changing) {
            break;
        }
        changing.extend(affected);
    }
    Ok(step.changeable().filter(|column| step.classes_of([*column]).is_disjoint(&changing)).collect())
}

/// What in the data keeps a part from being exact, in words. It is `None` if the part is exact.
fn obstacles(analysis: &Analysis, part: &Part, matching: &Matching<'_>) -> Result<Option<Vec<String>>> {
    let describe = |table: TableId, row: usize| {
        let mentioned = analysis.rules_in(part).flat_map(|rule| rule.reads().chain(rule.writes()));
        matching.snapshot.describe(matching.schema, table, row, mentioned)
    };
    if matches!(part.kind, PartKind::Hard(_)) {
        return disagreements(analysis, part, matching, &describe).map(Some);
    }
    let gaps = missing_values(part, matching, &describe);
    if !gaps.is_empty() {
        return Ok(Some(gaps));
    }
    if part.kind == PartKind::Checked {
        let grouper = Grouper::new(Cow::Borrowed(analysis), matching);
        for rule in analysis.rules_in(part).filter(|rule| !analysis.classes_of(rule.reads()).is_empty()) {
            if let Some(obstacle) = find_new_match(rule, &grouper, &describe)? {
                return Ok(Some(vec![obstacle]));
            }
        }
    }
    Ok(None)
}

/// Some matching rows that disagree on a column which another of the part's rules reads.
fn disagreements(
    analysis: &Analysis,
    part: &Part,
    matching: &Matching<'_>,
    describe: &dyn Fn(TableId, usize) -> String,
) -> Result<Vec<String>> {
    let step = analysis.one_step_of(analysis.rules_in(part));
    let grouper = Grouper::new(Cow::Borrowed(&step), matching);
    let mut found = Vec::new();
    for class in step.classes_of(analysis.rules_in(part).flat_map(Rule::reads)) {
        let vote = grouper.vote(class)?;
        for conflict in vote.conflicts.iter().take(MOST_OBSTACLES - found.len()) {
            let differs = |cell: &&u32| vote.cells.get(**cell) != vote.cells.get(conflict.winner);
            let loser = *vote.members(conflict.group).iter().find(differs).unwrap_or(&conflict.winner);
            let (column, winning_row) = vote.cells.place(conflict.winner);
            let (losing_column, losing_row) = vote.cells.place(loser);
            found.push(format!(
                "here {} and {} disagree on {}",
                describe(column.table, winning_row),
                describe(losing_column.table, losing_row),
                matching.schema.label(column)
            ));
        }
    }
    Ok(found)
}

/// Some rows that lack a value which the part needs in order to be exact.
fn missing_values(part: &Part, matching: &Matching<'_>, describe: &dyn Fn(TableId, usize) -> String) -> Vec<String> {
    let gaps = part.needs_values.iter().flat_map(|column| {
        let cells = matching.snapshot.column(*column);
        let rows = (0..cells.len()).filter(|row| matching.missing.covers(cells.get(*row)));
        rows.map(|row| format!("here {} has no {}", describe(column.table, row), matching.schema.field(*column).name))
    });
    gaps.take(MOST_OBSTACLES).collect()
}
