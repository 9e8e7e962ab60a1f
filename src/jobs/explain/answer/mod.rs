//! Why a row is a certain answer, a possible one, or none.

mod asked;
mod sources;
mod standing;

use std::ops::Range;

pub use self::asked::Asked;
use self::asked::FoundRow;
pub use self::sources::Joined;
use self::sources::{SourceQueries, Witnesses};
use self::standing::Narrator;
pub use self::standing::{Standing, TieStory};
use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::value::{Value, ValueRef};
use crate::compiler::query::{Grouping, Query, Select, Term};
use crate::engine::witnesses::{can_list, each_witness};
use crate::engine::workspace::Workspace;
use crate::engine::{
    self, AnswerKind, CaseAnswers, GroupRanges, PreparedQuery, QueryContext, RowSet, RunOptions, providers,
};
use crate::memory::evidence::Few;
use crate::memory::sat::Formula;

/// Why a row is a certain answer, a possible one, or none.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AnswerStory {
    /// The names of the query's columns.
    pub names: Vec<String>,
    /// The row that was asked about.
    pub row: Vec<Value>,
    /// Whether it is an answer, and the ties that decide that.
    pub standing: Standing,
    /// The ties among the rows that are aggregated, if some range holds more than one value.
    pub range_ties: Option<Few<TieStory>>,
    /// If the query has a LIMIT or an OFFSET, but no ORDER BY. With one, they are part of the standing.
    pub position: Option<Position>,
    /// Ways to get the row.
    pub sources: Vec<Vec<Joined>>,
    /// Whether there are more ways than those.
    pub has_more_sources: bool,
}

/// Where a row stands among the certain answers, or if it is not one, among the possible ones.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Position {
    /// Counted from 1.
    pub number: u64,
    /// Whether the query's LIMIT and OFFSET keep it.
    pub is_printed: bool,
}

/// No list is longer than `limit`.
pub fn answer(workspace: &mut Workspace, query: &Source, asked: &Asked, limit: usize) -> Result<AnswerStory> {
    let mut problem = workspace.problem(query)?;
    let printed = lift_limit(&mut problem.query);
    let source_queries = SourceQueries::new(&problem);
    let naming_columns = source_queries.columns();
    let stored = naming_columns.iter().filter(|column| problem.analysis.entity_with_table(column.table).is_none());
    workspace.dataset.load_plainly(stored.copied().collect(), &problem.analysis.rules.missing)?;

    let options = RunOptions::default();
    engine::begin(&workspace.dataset, &problem)?;
    let (filled, native) = providers::native(workspace, &mut problem, &naming_columns)?;
    let prepared = PreparedQuery::for_explaining(&workspace.dataset, problem, &options, filled)?;
    let context = &prepared.context;
    let names = if context.query().yes_or_no { Vec::new() } else { prepared.names() };
    asked.check_width(&names)?;

    context.dataset.watch.stage("running the query", 0);
    let narrator = Narrator { context, native: &native, limit };
    let inquiry = Inquiry { context, narrator, source_queries, asked, names };
    let mut story = if let Some(answers) = &prepared.case_answers {
        inquiry.among_case_answers(answers)?
    } else if let Some(ranges) = GroupRanges::list(context)? {
        inquiry.among_groups(&ranges)?
    } else {
        inquiry.among_witnesses()?
    };
    story.has_more_sources = story.sources.len() > limit;
    story.sources.truncate(limit);
    if let Some(printed) = printed {
        story.position = position(&prepared, asked, &story.standing, printed)?;
    }
    Ok(story)
}

/// Makes a query whose LIMIT only caps its answers give them all. Returns the positions of those that it gave before.
fn lift_limit(query: &mut Query) -> Option<Range<u64>> {
    if !query.order.is_empty() {
        return None;
    }
    let printed = if query.limit.is_some() || query.offset > 0 { Some(query.kept()) } else { None };
    query.limit = Some(u64::MAX);
    query.offset = 0;
    printed
}

fn position(
    prepared: &PreparedQuery<'_>,
    asked: &Asked,
    standing: &Standing,
    printed: Range<u64>,
) -> Result<Option<Position>> {
    let kind = match standing {
        Standing::Certain(_) => AnswerKind::Certain,
        Standing::Possible(_) => AnswerKind::Possible,
        Standing::Impossible | Standing::OtherRanges => return Ok(None),
    };
    let mut rows_before = 0;
    let mut position = None;
    prepared.answer_with(kind, &mut |row| {
        if position.is_none() && asked.is(row) {
            position = Some(Position { number: rows_before + 1, is_printed: printed.contains(&rows_before) });
        }
        rows_before += 1;
        Ok(())
    })?;
    Ok(position)
}

struct Inquiry<'a> {
    context: &'a QueryContext<'a>,
    narrator: Narrator<'a>,
    source_queries: SourceQueries,
    asked: &'a Asked,
    names: Vec<String>,
}

impl Inquiry<'_> {
    /// For a query without aggregates that goes by its route.
    fn among_witnesses(&self) -> Result<AnswerStory> {
        let query = self.context.query();
        let mut found = FoundRow::default();
        let mut lineages = Vec::new();
        let mut needs_no_tie = false;
        each_witness(self.context, &query.relation, |row, lineage| {
            if self.asked.is(row) {
                found.take(&row[..self.names.len()]);
                needs_no_tie |= lineage == Formula::ALWAYS;
                if !needs_no_tie {
                    lineages.push(lineage);
                }
            }
            // Once a row without columns to tell apart needs no tie, nothing more can be learnt.
            !(query.yes_or_no && needs_no_tie)
        })?;
        let Some(row) = found.finish()? else { return Ok(self.story_of_no_answer()) };

        let lineage = if needs_no_tie { Formula::ALWAYS } else { self.context.formulas.lock().any(lineages) };
        let witnesses = if needs_no_tie { Witnesses::Certain } else { Witnesses::Possible };
        self.story(row, lineage, |row| self.asked.is(row), witnesses)
    }

    /// For an aggregate query that goes by its route.
    fn among_groups(&self, ranges: &GroupRanges<'_>) -> Result<AnswerStory> {
        let Some((position, row)) = self.find_in(&ranges.answers)? else { return Ok(self.story_of_no_answer()) };
        let lineage = ranges.lineages(|answer| answer == position)?[position];
        let mut story =
            self.story(row, lineage, |keys| ranges.answer_of(keys) == Some(position), Witnesses::Possible)?;
        if self.has_wide_range(&story.row) && !matches!(story.standing, Standing::Impossible) {
            story.range_ties = Some(self.narrator.ties(&ranges.lineages_of_members(position)?));
        }
        Ok(story)
    }

    fn among_case_answers(&self, found: &CaseAnswers) -> Result<AnswerStory> {
        let Some((position, row)) = self.find_in(&found.answers)? else { return Ok(self.story_of_no_answer()) };
        let lineage = found.lineages[position];
        let Some((select, grouping)) = self.context.query().aggregation() else {
            return self.story(row, lineage, |row| self.asked.is(row), Witnesses::Possible);
        };

        let giving_groups = found.groups.iter().filter(|(_, answer)| *answer == position);
        let keys_of_groups: Vec<&Vec<Value>> = giving_groups.map(|(keys, _)| keys).collect();
        // The row starts with its group's keys.
        let is_member = |row: &[ValueRef<'_>]| {
            keys_of_groups.iter().any(|keys| keys.iter().zip(row).all(|(key, value)| key.borrowed() == *value))
        };
        let mut story = self.story(row, lineage, is_member, Witnesses::Possible)?;
        if self.has_wide_range(&story.row) {
            story.range_ties = self.ties_of_members(select, grouping, is_member)?;
        }
        Ok(story)
    }

    /// The ties among the aggregated rows that `is_member` picks, if those rows can be listed.
    fn ties_of_members(
        &self,
        select: &Select,
        grouping: &Grouping,
        is_member: impl Fn(&[ValueRef<'_>]) -> bool,
    ) -> Result<Option<Few<TieStory>>> {
        let operands = select.outputs.iter().flat_map(Term::aggregated).filter(|operand| !operand.is_sort_key());
        let outputs = grouping.keys.iter().chain(operands).cloned().chain([Term::integer(1)]);
        let members = select.ungrouped(outputs.collect());
        if !can_list(self.context, &members) {
            return Ok(None);
        }
        let mut lineages = Vec::new();
        each_witness(self.context, &members, |row, lineage| {
            if is_member(row) {
                lineages.push(lineage);
            }
            true
        })?;
        Ok(Some(self.narrator.ties(&lineages)))
    }

    /// The answer that was asked about, with its position.
    fn find_in(&self, answers: &RowSet) -> Result<Option<(usize, Vec<Value>)>> {
        let mut found = FoundRow::default();
        let mut position = 0;
        for answer in 0..answers.len() {
            let row = Vec::from_iter(answers.row(answer));
            if self.asked.is(&row) {
                found.take(&row);
                position = answer;
            }
        }
        Ok(found.finish()?.map(|row| (position, row)))
    }

    fn has_wide_range(&self, row: &[Value]) -> bool {
        self.context.shape().ranges().any(|least| row[least].borrowed() != row[least + 1].borrowed())
    }

    /// `is_source` picks the row's witnesses by their outputs, or for an aggregate query by their group's keys.
    fn story(
        &self,
        row: Vec<Value>,
        lineage: Formula,
        is_source: impl Fn(&[ValueRef<'_>]) -> bool,
        witnesses: Witnesses,
    ) -> Result<AnswerStory> {
        let mut story = self.bare_story(row, self.narrator.standing(lineage)?);
        if !matches!(story.standing, Standing::Impossible) {
            // One more than can be shown tells whether there are more.
            story.sources = self.source_queries.sources(self.context, is_source, witnesses, self.narrator.limit + 1)?;
        }
        Ok(story)
    }

    fn story_of_no_answer(&self) -> AnswerStory {
        let has_ranges = !self.context.ties().is_empty() && self.context.shape().ranges().next().is_some();
        self.bare_story(self.asked.values(), if has_ranges { Standing::OtherRanges } else { Standing::Impossible })
    }

    fn bare_story(&self, row: Vec<Value>, standing: Standing) -> AnswerStory {
        AnswerStory {
            names: self.names.clone(),
            row,
            standing,
            range_ties: None,
            position: None,
            sources: Vec::new(),
            has_more_sources: false,
        }
    }
}
