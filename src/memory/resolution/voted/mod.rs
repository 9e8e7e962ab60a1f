//! Voted cleanings: the stages in order and each in rounds, for every way that the ties can fall at once.
//!
//! docs/semantics.md defines them, and docs/architecture.md says how this follows them.

mod budget;
mod current;
mod diagrams;
mod election;
mod equated;
mod index;
mod keys;
mod matches;
mod near;
mod network;
mod outcome;
mod region;
mod side;
mod staged;
#[cfg(test)]
mod tests;
mod turn;
mod vast;
mod versions;
mod when;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

pub use self::budget::Budget;
use self::current::Current;
use self::diagrams::Diagrams;
use self::equated::Equated;
use self::index::Index;
pub use self::outcome::Outcome;
use self::side::{Reading, Side};
use self::staged::Staged;
use self::turn::{Turn, own_sides};
use self::versions::{KnownLeaves, Speller};
use super::{ClassCells, Groups, Matching, Vote};
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::compiler::analysis::{Analysis, ClassId, Stage};
use crate::compiler::rules::{Rule, RuleId};
use crate::io::dataset::Snapshot;
use crate::memory::join::UNLINKED;

/// Cut-offs in the search for new matches. They change its speed, and never which matches there are.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// Unless there are this many rows for each that has changed, matching them all is quicker than looking those up.
    rows_per_change: usize,
    /// A row with more combinations of values is *wide*, and is not filed.
    filed_combinations: usize,
    /// A key is crowded if it has more entries than this, or if more rows than that pass its filter.
    scanned_entries: usize,
    paired_rows: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { rows_per_change: 3, filed_combinations: 16, scanned_entries: 512, paired_rows: 16 }
    }
}

/// What becomes of ties.
#[derive(Debug, Clone, Copy)]
pub enum Course {
    /// Every way that they can fall is followed.
    Every(Budget),
    /// Each falls to the value that is most frequent in its class, and of those the least.
    One { keeps_rounds: bool },
}

/// The values on which some rules found their matches in one cleaning.
pub struct Round {
    /// Both counted from 1.
    pub stage: usize,
    pub number: usize,
    pub rules: Vec<RuleId>,
    pub snapshot: Snapshot,
}

/// Cleans the `staged` classes. `plain` has the votes of all the other classes that feed them.
pub fn clean_in_stages(
    analysis: &Analysis,
    matching: &Matching<'_>,
    (staged, plain): (&BTreeSet<ClassId>, &BTreeMap<ClassId, Arc<Vote>>),
    (course, limits): (Course, Limits),
) -> Result<Outcome> {
    let mut unlinked: BTreeMap<u32, Arc<Vec<u32>>> = BTreeMap::new();
    let cells = |id: &ClassId| {
        let columns = &analysis.classes[*id].columns;
        let starts = Groups::starts_of(columns.iter().map(|column| column.table), matching.snapshot)?;
        let labels =
            unlinked.entry(starts[columns.len()]).or_insert_with_key(|len| vec![UNLINKED; *len as usize].into());
        let apart = Groups::new(labels.clone(), 0, starts);
        let cells = ClassCells::new(columns, matching.snapshot, Arc::new(apart));
        Ok((*id, cells.ranked_by(analysis.criteria(*id), matching)?))
    };
    let cells: BTreeMap<ClassId, ClassCells> = staged.iter().map(cells).collect::<Result<_>>()?;
    let budget = if let Course::Every(budget) = course { budget } else { Budget::default() };
    let (mut diagrams, breaks_ties) = (Diagrams::new(budget), matches!(course, Course::One { .. }));
    let mut run = Run {
        analysis,
        matching,
        limits,
        plain: plain.iter().map(|(id, vote)| (*id, Current::of_vote(*id, vote, breaks_ties, &mut diagrams))).collect(),
        staged: cells
            .par_iter()
            .map(|(id, own)| (*id, Staged::new(Current::as_given(*id, own), breaks_ties)))
            .collect(),
        diagrams,
        known_leaves: KnownLeaves::default(),
        rounds: matches!(course, Course::One { keeps_rounds: true }).then(Vec::new),
    };
    analysis.stages.iter().zip(1..).try_for_each(|(stage, number)| run.stage(stage, number))?;
    run.elect(staged)?;
    Ok(Outcome::new(run.staged, &run.plain, &run.diagrams, run.rounds.unwrap_or_default()))
}

struct Run<'a> {
    analysis: &'a Analysis,
    matching: &'a Matching<'a>,
    limits: Limits,
    plain: BTreeMap<ClassId, Current<'a>>,
    staged: BTreeMap<ClassId, Staged<'a>>,
    diagrams: Diagrams,
    known_leaves: KnownLeaves,
    rounds: Option<Vec<Round>>,
}

/// The rows of each column whose values have changed.
type Changes = BTreeMap<ColumnId, FixedBitSet>;

impl<'a> Run<'a> {
    /// Whether some output of the rule is being cleaned here.
    fn is_needed(&self, rule: &Rule) -> bool {
        rule.outputs.iter().any(|pair| self.staged.contains_key(&self.analysis.slot_of_written(pair.left).0))
    }

    fn stage(&mut self, stage: &Stage, number: usize) -> Result<()> {
        let rule = |id: &RuleId| &self.analysis.rules.rules[*id];
        let ids: Vec<RuleId> = stage.rules.iter().copied().filter(|id| self.is_needed(rule(id))).collect();
        let rules: Vec<&'a Rule> = ids.iter().map(rule).collect();
        if stage.is_fixed() {
            self.keep_round((number, 1), &ids, &BTreeSet::new());
            return rules.into_iter().try_for_each(|rule| self.apply_as_given(rule));
        }
        let read = self.analysis.classes_of(rules.iter().flat_map(|rule| rule.reads()));
        let written = self.analysis.classes_of(rules.iter().flat_map(|rule| rule.writes()));
        self.elect(&(&read - &written))?;
        let first_unsettled = self.diagrams.choices.len();
        self.staged.values_mut().for_each(|class| class.network.first_unsettled = first_unsettled);
        self.elect(&read)?;
        let (mut changes, mut indexes): (Option<Changes>, Vec<_>) = (None, rules.iter().map(|_| Vec::new()).collect());
        for round in 1.. {
            self.matching.watch.stage(&format!("cleaning in stage {number}, round {round}"), 0);
            self.keep_round((number, round), &ids, &read);
            rules.iter().zip(&mut indexes).try_for_each(|(rule, own)| self.apply(rule, changes.as_ref(), own))?;
            if changes.insert(self.elect(&read)?).is_empty() {
                break;
            }
        }
        Ok(())
    }

    fn keep_round(&mut self, (stage, number): (usize, usize), rules: &[RuleId], read: &BTreeSet<ClassId>) {
        let Some(rounds) = self.rounds.as_mut().filter(|_| !rules.is_empty()) else { return };
        let mut snapshot = self.matching.snapshot.clone();
        for current in read.iter().map(|class| self.plain.get(class).unwrap_or_else(|| &self.staged[class].current)) {
            let slots = current.cells.ids.iter().enumerate();
            snapshot.columns.extend(slots.map(|(slot, column)| (*column, current.sure_values(slot))));
        }
        rounds.push(Round { stage, number, rules: rules.to_vec(), snapshot });
    }

    fn elect(&mut self, classes: &BTreeSet<ClassId>) -> Result<Changes> {
        let mut changes = Changes::new();
        for class in self.staged.values_mut().filter(|class| classes.contains(&class.current.class)) {
            let rows = class.elect(&mut self.diagrams, self.matching)?;
            changes.extend(class.current.cells.ids.iter().copied().zip(rows).filter(|(_, rows)| !rows.is_clear()));
        }
        Ok(changes)
    }

    fn apply_as_given(&mut self, rule: &'a Rule) -> Result<()> {
        let linked = self.matching.linked(rule)?;
        split(&mut self.staged, rule, self.analysis).1.unite_linked(&linked, rule.is_short());
        Ok(())
    }

    fn apply(&mut self, rule: &'a Rule, changes: Option<&Changes>, indexes: &mut Vec<Index>) -> Result<()> {
        let (mut currents, outputs) = split(&mut self.staged, rule, self.analysis);
        currents.extend(self.plain.iter().map(|(class, current)| (*class, current)));
        let (Matching { snapshot, missing, .. }, limits) = (self.matching, self.limits);
        let reading = |column: ColumnId| match self.analysis.slot_of(column) {
            None => (column, Reading::AsGiven(snapshot.column(column))),
            Some((class, slot)) => (column, Reading::Cleaned(currents[&class], slot)),
        };
        let sides = [0, 1].map(|side| Side {
            columns: rule.reads_on(side).map(reading).collect(),
            rows: snapshot.rows(rule.tables()[side]) as u32,
            missing,
        });
        let rows = sides[0].rows as usize;
        let speller = Speller { rule, diagrams: &mut self.diagrams, rows, known: &mut self.known_leaves };
        let turn = Turn { sides: &sides, outputs, speller, matching: self.matching, limits };
        let changed = |changes: &Changes, side: usize| {
            let none = FixedBitSet::with_capacity(sides[side].rows as usize);
            rule.reads_on(side).filter_map(|column| changes.get(&column)).fold(none, |all, rows| &all | rows)
        };
        turn.run(changes.map(|changes| own_sides(rule).map(|side| changed(changes, side)).collect()), indexes)
    }
}

/// The values of all the classes, which a rule may read while it joins its outputs.
fn split<'s, 'a>(
    staged: &'s mut BTreeMap<ClassId, Staged<'a>>,
    rule: &Rule,
    analysis: &Analysis,
) -> (BTreeMap<ClassId, &'s Current<'a>>, Equated<'s>) {
    let (mut currents, mut outputs) = (BTreeMap::new(), Vec::new());
    for (class, Staged { current, network, .. }) in staged {
        let slots = rule.outputs.iter().map(|pair| pair.columns().map(|column| analysis.slot_of_written(column)));
        let own = slots.filter(|[(own, _), _]| own == class);
        let starts = Vec::from_iter(own.map(|slots| slots.map(|(_, slot)| current.cells.groups.starts[slot])));
        currents.insert(*class, &*current);
        outputs.extend((!starts.is_empty()).then_some((network, starts)));
    }
    (currents, Equated(outputs))
}
