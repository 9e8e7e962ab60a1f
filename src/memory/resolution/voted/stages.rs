//! The outer loop of a voted cleaning: for each stage, match and vote in rounds until no value changes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::budget::Budget;
use super::class::StagedClass;
use super::current::CurrentValues;
use super::diagrams::Diagrams;
use super::index::RowIndex;
use super::outcome::StagedOutcome;
use super::outputs::{OutputClass, RuleOutputs};
use super::pass::{RowSets, RulePass, distinct_sides};
use super::side::{ColumnReader, LEFT, RIGHT, RuleSide};
use super::versions::{LeafConditions, VersionExpander};
use super::{Limits, Round, TiePolicy};
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::compiler::analysis::{Analysis, ClassId, Stage};
use crate::compiler::rules::{Rule, RuleId};
use crate::memory::join::UNLINKED;
use crate::memory::resolution::{ClassCells, Groups, Matching, Vote};

/// Cleans the `staged` classes. `unstaged` has the votes of all the other classes that feed them.
pub fn clean_in_stages(
    analysis: &Analysis,
    matching: &Matching<'_>,
    staged: &BTreeSet<ClassId>,
    unstaged: &BTreeMap<ClassId, Arc<Vote>>,
    tie_policy: TiePolicy,
    limits: Limits,
) -> Result<StagedOutcome> {
    let cells = ungrouped_cells(staged, analysis, matching)?;
    let mut diagrams = match tie_policy {
        TiePolicy::FollowAll(budget) => Diagrams::new(budget),
        TiePolicy::Break { .. } => Diagrams::new(Budget::default()),
    };
    let unstaged = unstaged
        .iter()
        .map(|(class, vote)| (*class, CurrentValues::after_vote(*class, vote, tie_policy, &mut diagrams)))
        .collect();
    let mut runner = StageRunner {
        analysis,
        matching,
        limits,
        unstaged,
        staged: cells.par_iter().map(|(class, cells)| (*class, StagedClass::new(*class, cells, tie_policy))).collect(),
        diagrams,
        leaf_conditions: LeafConditions::default(),
        rounds: matches!(tie_policy, TiePolicy::Break { keeps_rounds: true }).then(Vec::new),
    };
    for (stage, number) in analysis.stages.iter().zip(1..) {
        runner.run_stage(stage, number)?;
    }
    // A class votes when a rule is about to read it, so those that no rule reads have yet to.
    runner.vote(staged)?;
    Ok(StagedOutcome::new(runner.staged, &runner.unstaged, &runner.diagrams, runner.rounds.unwrap_or_default()))
}

/// The cells of each class, with none of them in a group.
fn ungrouped_cells(
    classes: &BTreeSet<ClassId>,
    analysis: &Analysis,
    matching: &Matching<'_>,
) -> Result<BTreeMap<ClassId, ClassCells>> {
    // Classes with equally many cells share one list of labels.
    let mut labels_by_length: BTreeMap<u32, Arc<Vec<u32>>> = BTreeMap::new();
    let mut cells_by_class = BTreeMap::new();
    for &class in classes {
        let columns = &analysis.classes[class].columns;
        let starts = Groups::starts_of(columns.iter().map(|column| column.table), matching.snapshot)?;
        let length = starts[columns.len()];
        let labels = labels_by_length.entry(length).or_insert_with(|| Arc::new(vec![UNLINKED; length as usize]));
        let no_groups = Groups::new(labels.clone(), 0, starts);
        let cells = ClassCells::new(columns, matching.snapshot, Arc::new(no_groups));
        cells_by_class.insert(class, cells.ranked_by(analysis.criteria(class), matching)?);
    }
    Ok(cells_by_class)
}

/// For each column in which a vote has changed some values, the rows of those.
type ChangedRows = BTreeMap<ColumnId, FixedBitSet>;

struct StageRunner<'a> {
    analysis: &'a Analysis,
    matching: &'a Matching<'a>,
    limits: Limits,
    /// The classes whose groups are the same in every cleaning. They have voted already, and are only read.
    unstaged: BTreeMap<ClassId, CurrentValues<'a>>,
    staged: BTreeMap<ClassId, StagedClass<'a>>,
    diagrams: Diagrams,
    leaf_conditions: LeafConditions,
    /// The rounds so far, if the caller wants them.
    rounds: Option<Vec<Round>>,
}

impl<'a> StageRunner<'a> {
    fn run_stage(&mut self, stage: &Stage, stage_number: usize) -> Result<()> {
        let analysis = self.analysis;
        let rule_ids: Vec<RuleId> = stage.rules.iter().copied().filter(|id| self.is_needed(*id)).collect();
        let rules: Vec<&'a Rule> = rule_ids.iter().map(|id| &analysis.rules.rules[*id]).collect();
        if stage.is_fixed() {
            self.record_round(stage_number, 1, &rule_ids, &BTreeSet::new());
            for rule in rules {
                self.apply_to_given_values(rule)?;
            }
            return Ok(());
        }

        // The classes that the stage only reads vote first, so that their choices count as older than the stage.
        let read = analysis.classes_of(rules.iter().flat_map(|rule| rule.reads()));
        let written = analysis.classes_of(rules.iter().flat_map(|rule| rule.writes()));
        self.vote(&(&read - &written))?;
        for class in self.staged.values_mut() {
            class.graph.first_choice_of_stage = self.diagrams.choices.len();
        }
        self.vote(&read)?;

        let mut indexes_by_rule: Vec<Vec<RowIndex>> = rules.iter().map(|_| Vec::new()).collect();
        let mut changed_in_last_round = None;
        for round in 1.. {
            self.matching.watch.stage(&format!("cleaning in stage {stage_number}, round {round}"), 0);
            self.record_round(stage_number, round, &rule_ids, &read);
            for (rule, indexes) in rules.iter().zip(&mut indexes_by_rule) {
                self.apply(rule, changed_in_last_round.as_ref(), indexes)?;
            }
            let changed = self.vote(&read)?;
            if changed.is_empty() {
                break;
            }
            changed_in_last_round = Some(changed);
        }
        Ok(())
    }

    /// Whether some output of the rule is being cleaned here.
    fn is_needed(&self, rule: RuleId) -> bool {
        self.analysis.rules.rules[rule].outputs.iter().any(|pair| {
            let (class, _slot) = self.analysis.slot_of_written(pair.left);
            self.staged.contains_key(&class)
        })
    }

    /// Keeps the values that the rules are about to read, if the caller wants the rounds.
    fn record_round(&mut self, stage: usize, number: usize, rules: &[RuleId], read: &BTreeSet<ClassId>) {
        let Some(rounds) = &mut self.rounds else { return };
        if rules.is_empty() {
            return;
        }
        let mut snapshot = self.matching.snapshot.clone();
        for class in read {
            let current = self.unstaged.get(class).unwrap_or_else(|| &self.staged[class].current);
            for (slot, column) in current.cells.ids.iter().enumerate() {
                snapshot.columns.insert(*column, current.fixed_values(slot));
            }
        }
        rounds.push(Round { stage, number, rules: rules.to_vec(), snapshot });
    }

    /// Brings the values of these classes up to date with their groups.
    fn vote(&mut self, classes: &BTreeSet<ClassId>) -> Result<ChangedRows> {
        let mut changed = ChangedRows::new();
        for (id, class) in &mut self.staged {
            if !classes.contains(id) {
                continue;
            }
            let rows_by_slot = class.vote(&mut self.diagrams, self.matching)?;
            for (column, rows) in class.current.cells.ids.iter().zip(rows_by_slot) {
                if !rows.is_clear() {
                    changed.insert(*column, rows);
                }
            }
        }
        Ok(changed)
    }

    /// Applies a rule that reads no cleaned value, and so has the same matches in every cleaning.
    fn apply_to_given_values(&mut self, rule: &'a Rule) -> Result<()> {
        let linked = self.matching.linked(rule)?;
        let (_values, mut outputs) = values_and_outputs(&mut self.staged, rule, self.analysis);
        outputs.unite_linked(&linked, rule);
        Ok(())
    }

    /// Finds the rule's new matches on the current values, and joins their cells. `changed` is `None` in the first
    /// round.
    fn apply(&mut self, rule: &'a Rule, changed: Option<&ChangedRows>, indexes: &mut Vec<RowIndex>) -> Result<()> {
        let (mut values_by_class, outputs) = values_and_outputs(&mut self.staged, rule, self.analysis);
        values_by_class.extend(self.unstaged.iter().map(|(class, current)| (*class, current)));
        let snapshot = self.matching.snapshot;
        let reader = |column: ColumnId| match self.analysis.slot_of(column) {
            None => ColumnReader::AsGiven(snapshot.column(column)),
            Some((class, slot)) => ColumnReader::Cleaned { current: values_by_class[&class], slot },
        };
        let sides = [LEFT, RIGHT].map(|side| RuleSide {
            columns: rule.reads_on(side).map(|column| (column, reader(column))).collect(),
            row_count: snapshot.rows(rule.tables()[side]) as u32,
            missing: self.matching.missing,
        });
        let expander = VersionExpander {
            rule,
            diagrams: &mut self.diagrams,
            row_count: sides[LEFT].row_count as usize,
            leaf_conditions: &mut self.leaf_conditions,
        };
        let pass = RulePass { rule, sides: &sides, outputs, expander, matching: self.matching, limits: self.limits };
        pass.run(changed.map(|changed| changed_rows_by_side(changed, rule, &sides)), indexes)
    }
}

/// For each side of the rule, the rows in which a column that it reads has changed.
fn changed_rows_by_side(changed: &ChangedRows, rule: &Rule, sides: &[RuleSide<'_, '_>; 2]) -> RowSets {
    let mut by_side = Vec::new();
    for side in distinct_sides(rule) {
        let mut rows = FixedBitSet::with_capacity(sides[side].row_count as usize);
        for rows_of_column in rule.reads_on(side).filter_map(|column| changed.get(&column)) {
            rows.union_with(rows_of_column);
        }
        by_side.push(rows);
    }
    by_side
}

/// Borrows the values of all the classes for the rule to read, and the graphs of its outputs for it to change.
fn values_and_outputs<'s, 'a>(
    staged: &'s mut BTreeMap<ClassId, StagedClass<'a>>,
    rule: &Rule,
    analysis: &Analysis,
) -> (BTreeMap<ClassId, &'s CurrentValues<'a>>, RuleOutputs<'s>) {
    let mut values_by_class = BTreeMap::new();
    let mut output_classes = Vec::new();
    for (class, StagedClass { current, graph, .. }) in staged {
        let starts = &current.cells.groups.starts;
        let mut first_cells = Vec::new();
        for pair in &rule.outputs {
            let (class_of_pair, left_slot) = analysis.slot_of_written(pair.left);
            let (_, right_slot) = analysis.slot_of_written(pair.right);
            if class_of_pair == *class {
                first_cells.push([starts[left_slot], starts[right_slot]]);
            }
        }
        if !first_cells.is_empty() {
            output_classes.push(OutputClass { graph, first_cells });
        }
        values_by_class.insert(*class, &*current);
    }
    (values_by_class, RuleOutputs { classes: output_classes })
}
