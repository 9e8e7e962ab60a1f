//! Voted cleanings: the stages in order and each in rounds, for every way that the ties can fall at once.
//!
//! docs/semantics.md defines them, and docs/architecture.md says how this follows them.

mod current;
mod diagrams;
mod election;
mod matches;
mod near;
mod network;
mod outcome;
mod region;
mod staged;
#[cfg(test)]
mod tests;
mod versions;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use self::current::Current;
use self::diagrams::Diagrams;
use self::matches::Matches;
pub use self::outcome::Outcome;
use self::staged::Staged;
use self::versions::{KnownLeaves, Reading, Side, Speller};
use super::{ClassCells, Groups, Matching, Vote};
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::compiler::analysis::{Analysis, ClassId, Stage};
use crate::compiler::rules::{Pair, Rule, RuleId};
use crate::io::dataset::Snapshot;
use crate::memory::join::UNLINKED;

/// How much work may go into following ties, in steps that take the same course on any machine.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    /// What all the uncertain groups of one class share in one round.
    pub shared: u64,
    /// What each may spend, however many they are.
    pub least: u64,
}

impl Default for Budget {
    fn default() -> Self {
        Self { shared: 20_000_000, least: 2_000 }
    }
}

impl Budget {
    fn share(self, count: usize) -> u64 {
        (self.shared / count.max(1) as u64).max(self.least)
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
    course: Course,
) -> Result<Outcome> {
    let cells = |id: &ClassId| {
        let columns = &analysis.classes[*id].columns;
        let starts = Groups::starts_of(columns.iter().map(|column| column.table), matching.snapshot)?;
        let apart = Groups::new(Arc::new(vec![UNLINKED; starts[columns.len()] as usize]), 0, starts);
        let cells = ClassCells::new(columns, matching.snapshot, Arc::new(apart));
        Ok((*id, cells.ranked_by(analysis.criteria(*id), matching)?))
    };
    let cells: BTreeMap<ClassId, ClassCells> = staged.iter().map(cells).collect::<Result<_>>()?;
    let (mut diagrams, breaks_ties) = (Diagrams::default(), matches!(course, Course::One { .. }));
    let mut run = Run {
        analysis,
        matching,
        budget: if let Course::Every(budget) = course { budget } else { Budget::default() },
        plain: plain.iter().map(|(id, vote)| (*id, Current::of_vote(*id, vote, breaks_ties, &mut diagrams))).collect(),
        staged: cells.iter().map(|(id, own)| (*id, Staged::new(Current::as_given(*id, own), breaks_ties))).collect(),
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
    budget: Budget,
    plain: BTreeMap<ClassId, Current<'a>>,
    staged: BTreeMap<ClassId, Staged<'a>>,
    diagrams: Diagrams,
    known_leaves: KnownLeaves,
    rounds: Option<Vec<Round>>,
}

/// The rows of each column whose values have changed.
type Changes = BTreeMap<ColumnId, Vec<u32>>;

impl<'a> Run<'a> {
    /// The outputs of a rule that are being cleaned here.
    fn outputs(&self, rule: &'a Rule) -> Vec<&'a Pair> {
        let is_staged = |pair: &&Pair| self.staged.contains_key(&self.analysis.slot_of_written(pair.left).0);
        rule.outputs.iter().filter(is_staged).collect()
    }

    fn stage(&mut self, stage: &Stage, number: usize) -> Result<()> {
        let rule = |id: &RuleId| &self.analysis.rules.rules[*id];
        let ids: Vec<RuleId> = stage.rules.iter().copied().filter(|id| !self.outputs(rule(id)).is_empty()).collect();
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
        let mut changes: Option<Changes> = None;
        for round in 1.. {
            self.matching.watch.stage(&format!("cleaning in stage {number}, round {round}"), 0);
            self.keep_round((number, round), &ids, &read);
            rules.iter().try_for_each(|rule| self.apply(rule, changes.as_ref()))?;
            if changes.insert(self.elect(&read)?).is_empty() {
                break;
            }
        }
        Ok(())
    }

    fn keep_round(&mut self, (stage, number): (usize, usize), rules: &[RuleId], read: &BTreeSet<ClassId>) {
        let Some(rounds) = self.rounds.as_mut().filter(|_| !rules.is_empty()) else { return };
        let mut snapshot = self.matching.snapshot.clone();
        for current in read.iter().map(|class| current_of(*class, &self.plain, &self.staged)) {
            let slots = current.cells.ids.iter().enumerate();
            snapshot.columns.extend(slots.map(|(slot, column)| (*column, Arc::new(current.sure_values(slot)))));
        }
        rounds.push(Round { stage, number, rules: rules.to_vec(), snapshot });
    }

    fn elect(&mut self, classes: &BTreeSet<ClassId>) -> Result<Changes> {
        let mut changes = Changes::new();
        for class in self.staged.values_mut().filter(|class| classes.contains(&class.current.class)) {
            for cell in class.elect(self.budget, &mut self.diagrams, self.matching)? {
                let (column, row) = class.current.cells.place(cell);
                changes.entry(column).or_default().push(row as u32);
            }
        }
        Ok(changes)
    }

    /// Shows `join` the class of each of the rule's outputs, and the first cell of each side there.
    fn each_output(&mut self, rule: &'a Rule, mut join: impl FnMut(&mut Staged<'a>, [u32; 2], &mut Diagrams)) {
        for pair in self.outputs(rule) {
            let [(class, left), (_, right)] = pair.columns().map(|column| self.analysis.slot_of_written(column));
            if let Some(class) = self.staged.get_mut(&class) {
                let starts = &class.current.cells.groups.starts;
                join(class, [starts[left], starts[right]], &mut self.diagrams);
            }
        }
    }

    fn apply_as_given(&mut self, rule: &'a Rule) -> Result<()> {
        let linked = self.matching.linked(rule)?;
        self.each_output(rule, |class, starts, _| class.network.unite_linked(&linked, starts));
        Ok(())
    }

    fn apply(&mut self, rule: &'a Rule, changes: Option<&Changes>) -> Result<()> {
        let changed = changes.map(|changes| {
            [0, 1].map(|side| {
                let mut rows =
                    Vec::from_iter(rule.reads_on(side).filter_map(|own| changes.get(&own)).flatten().copied());
                rows.sort_unstable();
                rows.dedup();
                rows
            })
        });
        let reading = |column: ColumnId| match self.analysis.slot_of(column) {
            None => (column, Reading::AsGiven(self.matching.snapshot.column(column))),
            Some((class, slot)) => (column, Reading::Cleaned(current_of(class, &self.plain, &self.staged), slot)),
        };
        let sides = [0, 1].map(|side| Side {
            columns: rule.reads_on(side).map(reading).collect(),
            rows: self.matching.snapshot.rows(rule.tables()[side]) as u32,
        });
        let (missing, steps) = (self.matching.missing, self.budget.share(sides[0].rows as usize));
        let mut speller = Speller { rule, missing, diagrams: &mut self.diagrams, steps, known: &mut self.known_leaves };
        let matches = Matches::find(&sides, changed, &mut speller, self.matching)?;
        self.each_output(rule, |class, starts, diagrams| matches.apply(&mut class.network, starts, steps, diagrams));
        Ok(())
    }
}

fn current_of<'r, 'a>(
    class: ClassId,
    plain: &'r BTreeMap<ClassId, Current<'a>>,
    staged: &'r BTreeMap<ClassId, Staged<'a>>,
) -> &'r Current<'a> {
    plain.get(&class).unwrap_or_else(|| &staged[&class].current)
}
