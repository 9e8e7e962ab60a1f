//! The method `ranges`: an executor bounds each group that may exist. Where the bounds leave open which rows are
//! certain or possible, the search decides.
//!
//! In `SELECT COUNT(*) FROM people GROUP BY phone`, a tie between two phones makes two groups, neither of which always
//! exists. But both give the same row, so that row is certain. Only the groups' lineages can show that.

use super::columnar;
use super::context::QueryContext;
use super::row_set::RowSet;
use super::search::Candidates;
use super::values::values_of;
use super::verdicts::{Decided, LostRows, Verdict};
use super::witnesses::each_witness;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::value::ValueRef;
use crate::compiler::analysis::{RangePlan, Route};
use crate::compiler::query::{Grouping, Select, Term};
use crate::compiler::sql::Statement;
use crate::compiler::strategy::AnswersWanted;
use crate::memory::sat::Formula;

/// The groups that an aggregate query may have, and the rows that they give.
pub struct GroupRanges<'r> {
    context: &'r QueryContext<'r>,
    select: &'r Select,
    grouping: &'r Grouping,
    /// Groups that differ only in a key that is not returned can give the same row.
    pub answers: RowSet,
    /// For each answer, whether the bounds show that it is certain.
    is_sure: Vec<bool>,
    /// The keys of each group.
    groups: RowSet,
    /// For each group, the position of its answer.
    answer_of_group: Vec<usize>,
}

impl<'r> GroupRanges<'r> {
    /// `None` unless the query aggregates.
    pub fn list(context: &'r QueryContext<'r>) -> Result<Option<Self>> {
        let Some((select, grouping)) = context.query().aggregation() else { return Ok(None) };
        let width = context.shape().names.len();
        let mut ranges = Self {
            context,
            select,
            grouping,
            answers: RowSet::new(width),
            is_sure: Vec::new(),
            groups: RowSet::new(grouping.keys.len()),
            answer_of_group: Vec::new(),
        };
        context.dataset.each_row(&ranges.statement()?, |row| {
            let row = values_of(row);
            let answer = ranges.answers.insert(&row[..width]).position;
            ranges.is_sure.resize(ranges.answers.len(), false);
            ranges.is_sure[answer] |= row[width] == ValueRef::Integer(1);
            if ranges.groups.insert(&row[width + 1..]).is_new {
                ranges.answer_of_group.push(answer);
            }
            Ok(true)
        })?;
        Ok(Some(ranges))
    }

    /// `None` if no tie reaches the query.
    fn range_plan(&self) -> Option<&'r RangePlan> {
        match &self.context.strategy.route {
            Route::Ranges(plan) => Some(plan),
            _ => None,
        }
    }

    /// A row for each group: its answer, then 1 if it always exists, and then its keys.
    fn statement(&self) -> Result<Statement> {
        let Self { context, select, grouping, .. } = *self;
        let relation = &context.query().relation;
        let Some(plan) = self.range_plan() else {
            return Ok(context.statement(relation, |lower| lower.fixed_groups(&context.shape(), select, grouping)));
        };
        Ok(match context.journal.on_columns(columnar::expose_groups(context, select, grouping)?) {
            Some(groups) => context.statement(relation, |_| groups.ranges(select, grouping)),
            None => context.statement(relation, |lower| lower.ranges(select, grouping, plan)),
        })
    }

    pub(super) fn decide(self, wanted: AnswersWanted) -> Result<Decided> {
        if self.range_plan().is_some_and(|plan| !plan.decides_rows()) {
            let lineages = self.lineages(|answer| !self.is_sure[answer])?;
            return Candidates { answers: self.answers, lineages }.decide(self.context, wanted);
        }
        let verdict = |is_sure: &bool| if *is_sure { Verdict::Certain } else { Verdict::Possible };
        let leaves_rows_out = wanted != AnswersWanted::Possible && self.is_sure.contains(&false);
        Ok(Decided {
            verdicts: self.is_sure.iter().map(verdict).collect(),
            answers: self.answers,
            lost: if leaves_rows_out { LostRows::Some } else { LostRows::None },
        })
    }

    /// The position of the answer that the group with these keys gives.
    pub fn answer_of(&self, keys: &[ValueRef<'_>]) -> Option<usize> {
        self.groups.position(keys).map(|group| self.answer_of_group[group])
    }

    /// The lineages of the rows that an answer's aggregates are taken over, where those hang on ties.
    pub fn lineages_of_members(&self, answer: usize) -> Result<Vec<Formula>> {
        let mut terms: Vec<Term> = self.select.outputs.iter().flat_map(Term::aggregated).cloned().collect();
        // A select needs at least one output.
        terms.push(Term::integer(1));
        let mut lineages = Vec::new();
        self.each_member(terms, |group, _, lineage| {
            if self.answer_of_group[group] == answer && lineage != Formula::ALWAYS {
                lineages.push(lineage);
            }
        })?;
        Ok(lineages)
    }

    /// For each answer, the cleanings in which some group gives it. One that is not wanted gets `ALWAYS`.
    pub fn lineages(&self, is_wanted: impl Fn(usize) -> bool) -> Result<Vec<Formula>> {
        let mut lineages = vec![Formula::ALWAYS; self.answers.len()];
        let least_counts = self.least_counts();
        if least_counts.is_empty() || !(0..self.answers.len()).any(&is_wanted) {
            return Ok(lineages);
        }

        // For each group and each count in turn, the lineages of the rows that it counts.
        let counts = least_counts.len();
        let mut counted_rows: Vec<Vec<Formula>> = vec![Vec::new(); self.groups.len() * counts];
        let operands = least_counts.iter().map(|(operand, _)| operand.clone()).collect();
        self.each_member(operands, |group, values, lineage| {
            if !is_wanted(self.answer_of_group[group]) {
                return;
            }
            for (count, value) in values.iter().enumerate() {
                if !value.is_null() {
                    counted_rows[group * counts + count].push(lineage);
                }
            }
        })?;

        // For each answer and each group that gives it, the formula for that group existing.
        let mut groups_exist = vec![Vec::new(); self.answers.len()];
        let mut formulas = self.context.formulas.lock();
        for (answer, of_group) in self.answer_of_group.iter().zip(counted_rows.chunks_mut(counts)) {
            let mut are_reached = Vec::new();
            for ((_, least), rows) in least_counts.iter().zip(of_group) {
                are_reached.push(formulas.at_least(*least, std::mem::take(rows)).ok_or_else(count_is_too_large)?);
            }
            groups_exist[*answer].push(formulas.all(are_reached));
        }
        for (answer, alternatives) in groups_exist.into_iter().enumerate() {
            if is_wanted(answer) {
                lineages[answer] = formulas.any(alternatives);
            }
        }
        Ok(lineages)
    }

    /// A group exists if it has at least so many rows in which each of these is not NULL.
    fn least_counts(&self) -> Vec<(Term, u64)> {
        match self.range_plan() {
            Some(plan) if !plan.least_counts.is_empty() => plan.least_counts.clone(),
            Some(_) if !self.grouping.keys.is_empty() => vec![(Term::integer(1), 1)],
            _ => Vec::new(),
        }
    }

    /// Shows `visit` each witness of a row of a group: the group's position, the values of `terms` and the lineage.
    fn each_member(&self, terms: Vec<Term>, mut visit: impl FnMut(usize, &[ValueRef<'_>], Formula)) -> Result<()> {
        let members = self.select.ungrouped([self.grouping.keys.clone(), terms].concat());
        each_witness(self.context, &members, |row, lineage| {
            let (keys, values) = row.split_at(self.grouping.keys.len());
            if let Some(group) = self.groups.position(keys) {
                visit(group, values, lineage);
            }
            true
        })
    }
}

fn count_is_too_large() -> Error {
    Error::inexact("the count that HAVING asks for hangs on too many ties to be searched")
        .help(hint!["leave out HAVING and read the count's range, or use ", Setting::OneInstance])
}
