//! One cleaning, in which each tie has fallen one way. Where the groups are exact it is a minimal or a voted one.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::class_cells::ClassCells;
use super::grouper::{Grouper, Reasons};
use super::matching::Linked;
use super::vote::Vote;
use super::voted::Round;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::compiler::analysis::ClassId;
use crate::compiler::rules::{CleaningKind, Rule};
use crate::memory::join::UNLINKED;

/// What to do with rules that have no exact groups on the data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Inexact {
    Refuse,
    /// Apply them step by step until the data is stable. The result need not be minimal.
    Enforce,
}

/// One class of columns in one cleaning.
pub struct CleanedClass {
    /// The cells as they were.
    pub cells: ClassCells,
    /// For each cell, the cell whose old value it now holds: itself if it has not changed.
    pub sources: Vec<u32>,
    /// How many ties were broken.
    pub ties: usize,
    /// Whether the cleaning is known to be minimal.
    pub minimal: bool,
    /// Why each changed cell last changed, if that was asked for.
    pub reasons: BTreeMap<u32, Reason>,
}

#[derive(Debug, Clone)]
pub struct Reason {
    /// The rules under which the cell's row matches another.
    pub rules: String,
    pub votes: u32,
    pub tied: bool,
}

impl CleanedClass {
    /// The cleaning in which each tie falls to the given winner.
    pub fn of(vote: &Vote, tie_winners: &[u32]) -> Self {
        Self {
            cells: vote.cells.clone(),
            sources: vote.sources(tie_winners),
            ties: vote.ties.len(),
            minimal: true,
            reasons: BTreeMap::new(),
        }
    }

    #[inline]
    pub fn get(&self, cell: u32) -> ValueRef<'_> {
        self.cells.get(self.sources[cell as usize])
    }

    /// The cells that have changed.
    pub fn changes(&self) -> impl Iterator<Item = u32> + '_ {
        (0..self.cells.len()).filter(|cell| self.sources[*cell as usize] != *cell)
    }

    /// The column and the row that a cell's value came from, if its column is in this class.
    pub fn origin(&self, column: ColumnId, row: usize) -> Option<(ColumnId, usize)> {
        let slot = self.cells.ids.iter().position(|id| *id == column)?;
        Some(self.cells.place(self.sources[self.cells.groups.cell(slot, row) as usize]))
    }

    /// A copy of a column's cleaned values with their spellings, if it is in this class.
    pub fn column(&self, column: ColumnId) -> Option<Column> {
        let slot = self.cells.ids.iter().position(|id| *id == column)?;
        let groups = &self.cells.groups;
        let mut cleaned = Column::default();
        for cell in groups.starts[slot]..groups.starts[slot + 1] {
            let (source_slot, row) = groups.locate(self.sources[cell as usize]);
            let source = &self.cells.columns[source_slot];
            cleaned.push_spelled(source.get(row), source.spelling(row));
        }
        Some(cleaned)
    }
}

/// The cleaning of some classes in which each tie falls as [`Vote::tie_breaks`] says.
pub fn break_ties(grouper: &Grouper<'_>, classes: &BTreeSet<ClassId>, reasons: Reasons) -> Result<Vec<CleanedClass>> {
    let analysis = grouper.analysis();
    let staged = if grouper.has_stages() { Some(grouper.one_cleaning(reasons)?) } else { None };
    let mut instance = Vec::new();
    for class in classes.iter().copied() {
        let (vote, rounds) = match &staged {
            Some(staged) if analysis.classes[class].is_staged => {
                (staged.votes[&class].clone(), staged.rounds.as_slice())
            }
            _ => (grouper.vote(class)?, [].as_slice()),
        };
        let mut cleaned = CleanedClass::of(&vote, &vote.tie_breaks());
        cleaned.minimal = analysis.rules.cleaning == CleaningKind::Minimal;
        cleaned.ties += staged.as_ref().and_then(|staged| staged.broken_ties.get(&class)).unwrap_or(&0);
        if reasons == Reasons::Noted {
            cleaned.reasons = reasons_for_changes(grouper, class, &vote, rounds, &cleaned.sources)?;
        }
        if reasons == Reasons::Noted && !rounds.is_empty() {
            // A cell can also hang on a tie that was broken in another column.
            let in_every_cleaning = grouper.vote(class)?;
            for (cell, reason) in &mut cleaned.reasons {
                reason.tied = in_every_cleaning.tie(*cell).is_some();
            }
        }
        instance.push(cleaned);
    }
    grouper.report_giants();
    Ok(instance)
}

/// What a rule matched on one occasion.
struct RuleMatches<'r> {
    rule: &'r Rule,
    linked: Arc<Linked>,
    /// The number of rows in each of its components.
    sizes: Vec<u32>,
}

impl<'r> RuleMatches<'r> {
    fn new(rule: &'r Rule, linked: Arc<Linked>) -> Self {
        let distinct_sides = if rule.is_short() { &linked.sides[..1] } else { &linked.sides[..] };
        let mut sizes = vec![0; linked.count as usize];
        for label in distinct_sides.iter().flat_map(|side| side.iter()).filter(|label| **label != UNLINKED) {
            sizes[*label as usize] += 1;
        }
        Self { rule, linked, sizes }
    }

    fn gives_a_partner_to(&self, table: TableId, row: usize) -> bool {
        let has_partner = |side: usize| {
            let label = self.linked.sides[side][row];
            self.sizes.get(label as usize).is_some_and(|size| *size > 1)
        };
        (0..2).any(|side| self.rule.tables()[side] == table && has_partner(side))
    }
}

/// Why each cell changes that is not its own source. `rounds` are those of a staged class. Any other class's rules
/// match on the data as given.
pub fn reasons_for_changes(
    grouper: &Grouper<'_>,
    class: ClassId,
    vote: &Vote,
    rounds: &[Round],
    sources: &[u32],
) -> Result<BTreeMap<u32, Reason>> {
    let analysis = grouper.analysis();
    let mut all_matches = Vec::new();
    for id in analysis.rules_of(analysis.classes[class].linkage) {
        let rule = &analysis.rules.rules[id];
        if rounds.is_empty() {
            all_matches.push(RuleMatches::new(rule, grouper.matching.linked(rule)?));
        }
        for round in rounds.iter().filter(|round| round.rules.contains(&id)) {
            all_matches.push(RuleMatches::new(rule, grouper.matching.over(&round.snapshot).linked(rule)?));
        }
    }
    let reason = |cell: u32| {
        let conflict = vote.conflict(cell)?;
        let (column, row) = vote.cells.place(cell);
        let involved = all_matches.iter().filter(|matches| matches.gives_a_partner_to(column.table, row));
        let mut names: Vec<String> = involved.map(|matches| matches.rule.name()).collect();
        names.dedup();
        Some((cell, Reason { rules: names.join(", "), votes: conflict.votes, tied: conflict.winners > 1 }))
    };
    Ok((0..vote.cells.len()).filter(|cell| sources[*cell as usize] != *cell).filter_map(reason).collect())
}
