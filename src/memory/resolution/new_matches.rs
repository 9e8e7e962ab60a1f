//! Whether cleaning could make a rule match two rows that are not in one group yet.
//!
//! The paper assumes that it cannot. But under `name, zip -> phone`, a row whose name and zip each take a winner can
//! end up with the name and zip of a stranger. On the way to a resolved instance each cell holds its own value or a
//! winner of its group, so the rule is run over every such *version* of every row.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::grouper::Grouper;
use super::vote::Vote;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::compiler::rules::Rule;
use crate::io::dataset::Snapshot;
use crate::memory::join::{Sides, UNLINKED};

/// The check gives up beyond this many versions of rows, besides the rows themselves.
const MOST_VERSIONS: usize = 20_000_000;

/// The versions of the rows of one side of a rule.
#[derive(Clone)]
struct RowVersions {
    /// A row for each version.
    values: Snapshot,
    /// The row that each is a version of.
    rows: Vec<usize>,
}

/// Two rows that the rule could come to link though their cells are in different groups, in words.
pub fn find_new_match(
    rule: &Rule,
    grouper: &Grouper<'_>,
    describe: &dyn Fn(TableId, usize) -> String,
) -> Result<Option<String>> {
    let left = versions(rule, 0, grouper)?;
    let right = if rule.is_symmetric() { left.clone() } else { versions(rule, 1, grouper)? };
    let (Some(left), Some(right)) = (left, right) else {
        return Ok(Some(format!("here the ties are too many to check {} under each choice of winners", rule.title())));
    };
    let analysis = grouper.analysis();
    let sides = if rule.is_symmetric() { Sides::one(&left.values) } else { Sides::two(&left.values, &right.values) };
    let linked = grouper.matching.link(rule, sides)?;
    for output in &rule.outputs {
        let (class, _) = analysis.slot_of_written(output.left);
        let groups = grouper.groups(analysis.classes[class].linkage)?;
        // For each component of matching versions: the cell, the table and the row of its first one.
        let mut firsts: Vec<Option<(u32, TableId, usize)>> = vec![None; linked.count as usize];
        for ((column, labels), side) in output.columns().into_iter().zip(&linked.sides).zip([&left, &right]) {
            let (_, slot) = analysis.slot_of_written(column);
            for (label, row) in labels.iter().zip(&side.rows).filter(|(label, _)| **label != UNLINKED) {
                let cell = groups.cell(slot, *row);
                let (first_cell, first_table, first_row) =
                    *firsts[*label as usize].get_or_insert((cell, column.table, *row));
                if !groups.together(first_cell, cell) {
                    let first = describe(first_table, first_row);
                    let second = describe(column.table, *row);
                    return Ok(Some(format!("here {first} and {second} can come to be linked by {}", rule.title())));
                }
            }
        }
    }
    Ok(None)
}

/// A column that a rule compares.
struct ComparedColumn<'a> {
    given: &'a Column,
    /// If it is changeable: the vote of its class, and its slot there.
    vote: Option<(Arc<Vote>, usize)>,
}

impl ComparedColumn<'_> {
    /// A row's own value, and then the other winners of its group.
    fn values(&self, row: usize) -> Vec<ValueRef<'_>> {
        let given = self.given.get(row);
        let mut values = vec![given];
        if let Some((vote, slot)) = &self.vote {
            let winners = vote.possible(vote.cells.groups.cell(*slot, row));
            values.extend(winners.into_iter().filter(|winner| *winner != given));
        }
        values
    }
}

/// `None` if the versions are too many.
fn versions(rule: &Rule, side: usize, grouper: &Grouper<'_>) -> Result<Option<RowVersions>> {
    let snapshot = grouper.matching.snapshot;
    let ids: BTreeSet<ColumnId> = rule.reads_on(side).collect();
    let mut compared = Vec::new();
    for id in ids.iter().copied() {
        let vote = match grouper.analysis().slot_of(id) {
            Some((class, slot)) => Some((grouper.vote(class)?, slot)),
            None => None,
        };
        compared.push(ComparedColumn { given: snapshot.column(id), vote });
    }
    let mut columns = vec![Column::default(); ids.len()];
    let mut rows = Vec::new();
    for row in 0..snapshot.rows(rule.tables()[side]) {
        let choices: Vec<Vec<ValueRef<'_>>> = compared.iter().map(|column| column.values(row)).collect();
        let count = choices.iter().fold(1, |count: usize, values| count.saturating_mul(values.len()));
        if count.saturating_add(rows.len()) > MOST_VERSIONS + row {
            return Ok(None);
        }
        // A version's number has one digit for each column, which picks that column's value.
        for version in 0..count {
            let mut digits = version;
            for (column, values) in columns.iter_mut().zip(&choices) {
                column.push(values[digits % values.len()]);
                digits /= values.len();
            }
            rows.push(row);
        }
    }
    let values = Snapshot { columns: ids.into_iter().zip(columns.into_iter().map(Arc::new)).collect() };
    Ok(Some(RowVersions { values, rows }))
}
