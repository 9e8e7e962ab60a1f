//! The rows of an aggregate query. SQL bounds each group that may exist, and where the bounds
//! leave open which rows are certain or possible, the search decides.

use super::Running;
use super::answer_set::AnswerSet;
use super::candidates::Candidates;
use super::stream::values;
use super::verdicts::{Decided, LostRows, Verdict};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::value::ValueRef;
use crate::compiler::analysis::Route;
use crate::compiler::query::{Grouping, Select, Term};
use crate::memory::sat::Formula;

pub struct Grouped<'r> {
    running: &'r Running<'r>,
    select: &'r Select,
    grouping: &'r Grouping,
    /// Groups that differ only in a key that is not returned can give the same row.
    pub answers: AnswerSet,
    /// For each answer, whether the bounds show that it is certain.
    is_sure: Vec<bool>,
    keys: AnswerSet,
    /// For each group, in the order of the keys.
    answer_positions: Vec<usize>,
}

impl<'r> Grouped<'r> {
    /// `None` unless the query aggregates.
    pub fn list(running: &'r Running<'r>) -> Result<Option<Self>> {
        let (query, shape) = (&running.problem.query, running.shape());
        let Some((select, grouping)) = query.aggregation() else { return Ok(None) };
        let is_ranged = matches!(running.route, Route::Ranges(_));
        let known = if is_ranged { running.per_group(select, grouping)? } else { None };
        let statement = running.statement(&query.relation, |lower| match (&running.route, &known) {
            (_, Some(groups)) => groups.ranges(select, grouping),
            (Route::Ranges(how), _) => lower.ranges(select, grouping, how),
            _ => lower.fixed_groups(&shape, select, grouping),
        });
        let width = shape.names.len();
        let (mut answers, mut keys) = (AnswerSet::new(width), AnswerSet::new(grouping.keys.len()));
        let (mut is_sure, mut answer_positions) = (Vec::new(), Vec::new());
        running.dataset.each_row(&statement, |row| {
            let values = values(row);
            let position = answers.insert(&values[..width]).0;
            is_sure.resize(answers.len(), false);
            is_sure[position] |= values[width] == ValueRef::Integer(1);
            answer_positions.extend(keys.insert(&values[width + 1..]).1.then_some(position));
            Ok(true)
        })?;
        Ok(Some(Self { running, select, grouping, answers, is_sure, keys, answer_positions }))
    }

    pub(super) fn decide(self, wants_possible: bool) -> Result<Decided> {
        if !matches!(&self.running.route, Route::Ranges(how) if !how.decides_rows()) {
            let verdict = |is_sure: &bool| if *is_sure { Verdict::Certain } else { Verdict::Possible };
            let lost = if wants_possible || !self.is_sure.contains(&false) { LostRows::None } else { LostRows::Some };
            return Ok(Decided { verdicts: self.is_sure.iter().map(verdict).collect(), answers: self.answers, lost });
        }
        let lineages = self.lineages(|answer| !self.is_sure[answer])?;
        Candidates { answers: self.answers, lineages }.decide(self.running, wants_possible)
    }

    /// The position of the answer that the group with these keys gives.
    pub fn answer_of(&self, keys: &[ValueRef<'_>]) -> Option<usize> {
        self.keys.position(keys).map(|group| self.answer_positions[group])
    }

    /// Shows `visit` each way to a row of a group: the group's position, the values of `terms` and the lineage.
    fn each_member(&self, terms: Vec<Term>, mut visit: impl FnMut(usize, &[ValueRef<'_>], Formula)) -> Result<()> {
        let relation = self.select.ungrouped([self.grouping.keys.clone(), terms].concat());
        self.running.each_witness(&relation, |row, lineage| {
            let (keys, values) = row.split_at(self.grouping.keys.len());
            self.keys.position(keys).inspect(|group| visit(*group, values, lineage));
            true
        })
    }

    /// The lineages of the rows that an answer's aggregates are taken over, where those hang on ties.
    pub fn inputs(&self, answer: usize) -> Result<Vec<Formula>> {
        let operands = self.select.outputs.iter().flat_map(Term::aggregated).cloned();
        let mut lineages = Vec::new();
        self.each_member(operands.chain([Term::integer(1)]).collect(), |group, _, lineage| {
            lineages.extend((self.answer_positions[group] == answer && lineage != Formula::ALWAYS).then_some(lineage));
        })?;
        Ok(lineages)
    }

    /// For each answer, the instances in which some group gives it. One that is not wanted gets `ALWAYS`.
    pub fn lineages(&self, is_wanted: impl Fn(usize) -> bool) -> Result<Vec<Formula>> {
        let mut lineages = vec![Formula::ALWAYS; self.answers.len()];
        let needs = self.needs();
        if needs.is_empty() || !(0..lineages.len()).any(&is_wanted) {
            return Ok(lineages);
        }
        // For each group and each need, the lineages of the rows that count towards it.
        let mut counted = vec![Vec::new(); self.keys.len() * needs.len()];
        self.each_member(needs.iter().map(|(operand, _)| operand.clone()).collect(), |group, values, lineage| {
            let own = counted[group * needs.len()..].iter_mut().zip(values);
            let own = own.filter(|(_, value)| !value.is_null() && is_wanted(self.answer_positions[group]));
            own.for_each(|(rows, _)| rows.push(lineage));
        })?;
        let (mut formulas, mut ways) = (self.running.formulas.lock(), vec![Vec::new(); lineages.len()]);
        for (answer, rows) in self.answer_positions.iter().zip(counted.chunks_mut(needs.len())) {
            let met = needs.iter().zip(rows).map(|((_, least), rows)| formulas.at_least(*least, std::mem::take(rows)));
            let met = met.collect::<Option<_>>().ok_or_else(too_large)?;
            ways[*answer].push(formulas.all(met));
        }
        for (answer, ways) in ways.into_iter().enumerate().filter(|(answer, _)| is_wanted(*answer)) {
            lineages[answer] = formulas.any(ways);
        }
        Ok(lineages)
    }

    /// A group exists if it has at least so many rows in which each of these is not NULL.
    fn needs(&self) -> Vec<(Term, u64)> {
        match &self.running.route {
            Route::Ranges(how) if !how.least_counts.is_empty() => how.least_counts.clone(),
            Route::Ranges(_) if !self.grouping.keys.is_empty() => vec![(Term::integer(1), 1)],
            _ => Vec::new(),
        }
    }
}

fn too_large() -> Error {
    Error::inexact("the count that HAVING asks for hangs on too many ties to be searched")
        .help(hint!["leave out HAVING and read the count's range, or use ", Setting::OneInstance])
}
