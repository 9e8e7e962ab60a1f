//! The votes of each column, and the ties that a person has to decide.

use std::cmp::Reverse;

use serde_json::{Value as Json, json};

use super::{LONG_LIST, SHORT_LIST, cell, phrase, sentence, within};
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::base::words::listed;
use crate::compiler::analysis::{Analysis, ClassId};
use crate::memory::evidence::{Ballot, count_votes};
use crate::memory::resolution::{Cleaning, Located, Matching, Survey, Vote};

const MOST_TIES: usize = 2_000;
const MOST_VALUES: usize = 6;

pub fn facts(cleaning: &Cleaning<'_>, survey: &Survey<'_>) -> Result<Json> {
    let Cleaning { analysis, matching, .. } = cleaning;
    let (mut columns, mut largest) = (Vec::new(), Vec::<(usize, Json)>::new());
    let (mut ties, mut changes) = (0, 0);
    for first in analysis.classes.iter().map(|class| class.columns[0]) {
        let Some(Located { grouper, class, .. }) = survey.locate(first) else { continue };
        let vote = grouper.vote(class)?;
        let name = phrase(&listed(vote.cells.ids.iter().map(|column| matching.schema.label(*column))));
        let is_exact = survey.is_exact(first);
        (ties, changes) = (ties + vote.ties.len(), changes + vote.changes());
        columns.push(json!({
            "name": name, "exact": is_exact,
            "conflicts": vote.conflicts.len(), "ties": vote.ties.len(), "changes": vote.changes(),
        }));

        let least = largest.get(MOST_TIES - 1).map_or(0, |(size, _)| *size);
        let mut groups: Vec<&[u32]> = vote.ties.iter().map(|tie| vote.members(tie.group)).collect();
        groups.retain(|members| members.len() > least);
        groups.sort_by_key(|members| Reverse(members.len()));
        let read = compared(grouper.analysis(), class);
        largest.extend(groups.into_iter().take(MOST_TIES).map(|members| {
            let mut tie = tie(&vote, members, &read, matching);
            (tie["column"], tie["exact"]) = (json!(name), json!(is_exact));
            (members.len(), tie)
        }));
        largest.sort_by_key(|(size, _)| Reverse(*size));
        largest.truncate(MOST_TIES);
    }
    Ok(json!({
        "changes": changes,
        "columns": within(SHORT_LIST, columns.len(), columns.into_iter().map(Ok))?,
        "ties": within(LONG_LIST, ties, largest.into_iter().map(|(_, tie)| Ok(tie)))?,
    }))
}

/// The columns by which a class's rows were matched.
fn compared(analysis: &Analysis, class: ClassId) -> Vec<ColumnId> {
    let rules = analysis.rules_of(analysis.classes[class].linkage);
    rules.into_iter().flat_map(|rule| analysis.rules.rules[rule].reads()).collect()
}

fn tie(vote: &Vote, members: &[u32], read: &[ColumnId], matching: &Matching<'_>) -> Json {
    let mut votes = count_votes(&vote.cells, members, matching.missing, MOST_VALUES).ballots;
    // Under stages, a value can come from a group that these cells join in only some cleanings.
    for winner in vote.winners(members[0]).iter().filter(|winner| members.binary_search(winner).is_err()) {
        let value = vote.cells.get(*winner);
        if members.iter().all(|member| vote.cells.get(*member) != value) {
            votes.total += 1;
            let ballot = Ballot { value: value.owned(), votes: 0, marks: Vec::new(), cell: *winner };
            votes.shown.extend((votes.shown.len() < MOST_VALUES).then_some(ballot));
        }
    }
    let ballot = |ballot: &Ballot| {
        let (ColumnId { table, .. }, row) = vote.cells.place(ballot.cell);
        let shown = read.iter().copied().chain([ColumnId { table, index: 0 }]);
        let holder = sentence(&matching.snapshot.describe(matching.schema, table, row, shown));
        json!({ "value": cell(ballot.value.borrowed(), matching), "votes": ballot.votes, "holder": holder })
    };
    json!({ "cells": members.len(), "values": votes.total, "votes": votes.shown.iter().map(ballot).collect::<Json>() })
}
