//! Decides on the data whether interacting rules have exact groups.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::grouper::Grouper;
use super::matching::Matching;
use super::vote::Vote;
use crate::base::column::Column;
use crate::base::error::{ErrorKind, Result};
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::compiler::analysis::{Analysis, Part, PartKind};
use crate::compiler::rules::Rule;
use crate::io::dataset::Snapshot;
use crate::memory::join::{Sides, UNLINKED};

/// The check for new matches gives up beyond this many versions of rows, besides the rows themselves.
const MOST_VERSIONS: usize = 20_000_000;

/// An analysis whose groups are exact for `columns` on this data, or the reason that there is none.
///
/// Parts that are always exact need no look at the data. For the others, the columns that cannot change on this
/// data are first taken off the rules' right sides, which often leaves rules that no longer feed each other.
pub fn exact_analysis(analysis: &Analysis, matching: &Matching<'_>, columns: &BTreeSet<ColumnId>) -> Result<Analysis> {
    let parts = |analysis: &Analysis| -> Vec<Part> {
        let read = analysis.parts_of(&analysis.classes_of(columns.iter().copied()));
        read.into_iter().filter(|part| !part.is_always_exact()).cloned().collect()
    };
    let conditional = parts(analysis);
    if conditional.is_empty() {
        return Ok(analysis.clone());
    }
    let unchanging = unchanging_columns(analysis, &conditional, matching)?;
    let mut rules = analysis.rules.clone();
    rules.rules.iter_mut().for_each(|rule| rule.outputs.retain(|pair| !unchanging.contains(&pair.left)));
    rules.rules.retain(|rule| !rule.outputs.is_empty());
    let narrowed = Analysis::new(rules);
    for part in parts(&narrowed) {
        if let Some(obstacles) = obstacles(&narrowed, &part, matching)? {
            // The advice must be about the rules as they are written.
            let first = &narrowed.rules.rules[part.rules[0]];
            let is_its_origin =
                |origin: &&Part| analysis.rules_in(origin).any(|rule| rule.conditions == first.conditions);
            let origin = conditional.iter().find(is_its_origin).unwrap_or(&conditional[0]);
            return Err(analysis.refusal(origin, matching.schema, &obstacles));
        }
    }
    Ok(narrowed)
}

/// Whether all the groups of a part are exact on this data.
pub fn is_exact(analysis: &Analysis, part: &Part, matching: &Matching<'_>) -> Result<bool> {
    match (!part.is_always_exact()).then(|| exact_analysis(analysis, matching, &analysis.written_by(part))) {
        Some(Err(error)) if error.kind() == ErrorKind::Inexact => Ok(false),
        narrowed => narrowed.transpose().map(|_| true),
    }
}

/// The changeable columns that can never change on this data: their groups agree already, and
/// so do the groups of every column on which those depend.
fn unchanging_columns(analysis: &Analysis, parts: &[Part], matching: &Matching<'_>) -> Result<BTreeSet<ColumnId>> {
    let step = analysis.one_step_of(parts.iter().flat_map(|part| analysis.rules_in(part)));
    let grouper = Grouper::new(&step, matching);
    let mut changing = BTreeSet::new();
    for class in step.class_ids() {
        changing.extend((!grouper.vote(class)?.conflicts.is_empty()).then_some(class));
    }
    loop {
        let reads_changing = |rule: &&Rule| !step.classes_of(rule.reads()).is_disjoint(&changing);
        let affected = step.classes_of(step.rules.rules.iter().filter(reads_changing).flat_map(Rule::writes));
        if affected.is_subset(&changing) {
            return Ok(step.changeable().filter(|column| step.classes_of([*column]).is_disjoint(&changing)).collect());
        }
        changing.extend(affected);
    }
}

/// What in the data keeps a part from being exact, if anything does.
fn obstacles(analysis: &Analysis, part: &Part, matching: &Matching<'_>) -> Result<Option<Vec<String>>> {
    const MOST_SHOWN: usize = 3;
    let rules: Vec<&Rule> = analysis.rules_in(part).collect();
    let describe = |table: TableId, row: usize| {
        matching.snapshot.describe(
            matching.schema,
            table,
            row,
            rules.iter().flat_map(|rule| rule.reads().chain(rule.writes())),
        )
    };
    if matches!(part.kind, PartKind::Hard(_)) {
        let step = analysis.one_step_of(rules.iter().copied());
        let grouper = Grouper::new(&step, matching);
        let mut found = Vec::new();
        for class in step.classes_of(rules.iter().flat_map(|rule| rule.reads())) {
            let vote = grouper.vote(class)?;
            for conflict in vote.conflicts.iter().take(MOST_SHOWN - found.len()) {
                let differs = |cell: &&u32| vote.cells.get(**cell) != vote.cells.get(conflict.winner);
                let other = *vote.members(conflict.group).iter().find(differs).unwrap_or(&conflict.winner);
                let [(column, one), (its_column, other)] = [conflict.winner, other].map(|cell| vote.cells.place(cell));
                let (one, other) = (describe(column.table, one), describe(its_column.table, other));
                found.push(format!("here {one} and {other} disagree on {}", matching.schema.label(column)));
            }
        }
        return Ok(Some(found));
    }
    let gaps = part.needs_values.iter().flat_map(|column| {
        let rows =
            matching.snapshot.column(*column).iter().enumerate().filter(|(_, value)| matching.missing.covers(*value));
        rows.map(|(row, _)| {
            format!("here {} has no {}", describe(column.table, row), matching.schema.field(*column).name)
        })
    });
    let gaps: Vec<String> = gaps.take(MOST_SHOWN).collect();
    if !gaps.is_empty() {
        return Ok(Some(gaps));
    }
    if part.kind == PartKind::Checked {
        let grouper = Grouper::new(analysis, matching);
        for rule in rules.iter().filter(|rule| !analysis.classes_of(rule.reads()).is_empty()) {
            if let Some(obstacle) = new_match(rule, &grouper, &describe)? {
                return Ok(Some(vec![obstacle]));
            }
        }
    }
    Ok(None)
}

/// Two rows that the rule could come to link, though their cells are in different groups.
///
/// On the way to a resolved instance each cell holds its own value or a winner of its group, so
/// the rule is run over every such version of every row.
fn new_match(
    rule: &Rule,
    grouper: &Grouper<'_>,
    describe: &dyn Fn(TableId, usize) -> String,
) -> Result<Option<String>> {
    let left = versions(rule, 0, grouper)?;
    let right = if rule.is_symmetric() { left.clone() } else { versions(rule, 1, grouper)? };
    let (Some(left), Some(right)) = (left, right) else {
        return Ok(Some(format!("here the ties are too many to check {} under each choice of winners", rule.title())));
    };
    let rows = if rule.is_symmetric() { Sides::one(&left.0) } else { Sides::two(&left.0, &right.0) };
    let linked = grouper.matching.link(rule, rows)?;
    for pair in &rule.outputs {
        let places = pair.columns().map(|column| grouper.analysis.slot_of_written(column));
        let groups = grouper.groups(grouper.analysis.classes[places[0].0].linkage)?;
        let mut firsts: Vec<Option<(u32, TableId, usize)>> = vec![None; linked.count as usize];
        for (side, rows) in [&left.1, &right.1].into_iter().enumerate() {
            for (label, row) in linked.sides[side].iter().zip(rows).filter(|(label, _)| **label != UNLINKED) {
                let (cell, table) = (groups.cell(places[side].1, *row), rule.tables()[side]);
                let (first, its_table, its_row) = *firsts[*label as usize].get_or_insert((cell, table, *row));
                if !groups.together(first, cell) {
                    let (one, other) = (describe(its_table, its_row), describe(table, *row));
                    return Ok(Some(format!("here {one} and {other} can come to be linked by {}", rule.title())));
                }
            }
        }
    }
    Ok(None)
}

/// Every version of the rows of one side of a rule, and the row of each. `None` if they are too many.
fn versions(rule: &Rule, side: usize, grouper: &Grouper<'_>) -> Result<Option<(Snapshot, Vec<usize>)>> {
    let snapshot = grouper.matching.snapshot;
    let read: BTreeSet<ColumnId> = rule.reads_on(side).collect();
    let vote = |column: &ColumnId| {
        grouper.analysis.slot_of(*column).map(|(class, slot)| Ok((grouper.vote(class)?, slot))).transpose()
    };
    let votes: Vec<Option<(Arc<Vote>, usize)>> = read.iter().map(vote).collect::<Result<_>>()?;
    let (mut columns, mut rows) = (vec![Column::default(); read.len()], Vec::new());
    for row in 0..snapshot.rows(rule.tables()[side]) {
        let choices = read.iter().zip(&votes).map(|(column, vote)| {
            let own = snapshot.get(*column, row);
            let winners = vote.iter().flat_map(|(vote, slot)| vote.possible(vote.cells.groups.cell(*slot, row)));
            [own].into_iter().chain(winners.filter(|winner| *winner != own)).collect()
        });
        let choices: Vec<Vec<ValueRef<'_>>> = choices.collect();
        let count = choices.iter().fold(1, |count: usize, values| count.saturating_mul(values.len()));
        if count.saturating_add(rows.len()) > MOST_VERSIONS + row {
            return Ok(None);
        }
        for mut version in 0..count {
            for (column, values) in columns.iter_mut().zip(&choices) {
                column.push(values[version % values.len()]);
                version /= values.len();
            }
            rows.push(row);
        }
    }
    Ok(Some((Snapshot { columns: read.into_iter().zip(columns.into_iter().map(Arc::new)).collect() }, rows)))
}
