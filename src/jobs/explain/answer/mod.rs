//! Why a row is a certain answer, a possible one, or none.

mod asked;
mod sources;
mod standing;

use std::ops::Range;

pub use self::asked::Asked;
use self::asked::Found;
pub use self::sources::Joined;
use self::sources::Traces;
use self::standing::Narrator;
pub use self::standing::{Standing, TieStory};
use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::value::{Value, ValueRef};
use crate::compiler::query::{Query, Term};
use crate::engine::workspace::Workspace;
use crate::engine::{AnswerKind, Grouped, RunOptions, Running, Settled};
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
    let (printed, traces) = (lift_limit(&mut problem.query), Traces::new(&problem));
    let stored =
        traces.columns().into_iter().filter(|column| problem.analysis.entity_with_table(column.table).is_none());
    workspace.dataset.load_plainly(stored.collect(), &problem.analysis.rules.missing)?;
    let options = RunOptions::default();
    let (running, native) = Running::natively(workspace, problem, &traces.columns(), &options)?;
    let names = if running.problem.query.yes_or_no { Vec::new() } else { running.names() };
    asked.check_width(&names)?;

    running.dataset.watch.stage("running the query", 0);
    let inquiry =
        Inquiry { running: &running, narrator: Narrator { running: &running, native: &native, limit }, traces, asked };
    let unfound = AnswerStory {
        names,
        row: asked.values(),
        standing: Standing::Impossible,
        range_ties: None,
        position: None,
        sources: Vec::new(),
        has_more_sources: false,
    };
    let mut story = match &running.general {
        Some(settled) => inquiry.among_settled(settled, unfound)?,
        None => match Grouped::list(&running)? {
            Some(grouped) => inquiry.among_groups(&grouped, unfound)?,
            None => inquiry.among_rows(unfound)?,
        },
    };
    story.has_more_sources = story.sources.len() > limit;
    story.sources.truncate(limit);
    story.position = printed.map(|printed| inquiry.position(&story.standing, printed)).transpose()?.flatten();
    Ok(story)
}

/// Makes a query whose LIMIT only caps its answers give them all. Returns the positions of those that it gave before.
fn lift_limit(query: &mut Query) -> Option<Range<u64>> {
    if !query.order.is_empty() {
        return None;
    }
    let printed = query.kept();
    let is_limited = query.limit.is_some() || query.offset > 0;
    (query.limit, query.offset) = (Some(u64::MAX), 0);
    is_limited.then_some(printed)
}

struct Inquiry<'a> {
    running: &'a Running<'a>,
    narrator: Narrator<'a>,
    traces: Traces,
    asked: &'a Asked,
}

impl Inquiry<'_> {
    fn among_rows(&self, unfound: AnswerStory) -> Result<AnswerStory> {
        let query = &self.running.problem.query;
        let (mut found, mut ways, mut is_fixed) = (Found::default(), Vec::new(), false);
        self.running.each_witness(&query.relation, |row, way| {
            if self.asked.is(row) {
                found.take(&row[..unfound.names.len()]);
                is_fixed |= way == Formula::ALWAYS;
                ways.extend((!is_fixed).then_some(way));
            }
            // Once a row without columns to tell apart needs no tie, nothing more can be learnt.
            !(query.yes_or_no && is_fixed)
        })?;
        let Some(row) = found.finish()? else { return Ok(unfound) };
        let lineage = if is_fixed { Formula::ALWAYS } else { self.running.formulas.lock().any(ways) };
        let standing = self.narrator.standing(lineage)?;
        let sources = self.sources(&standing, |row| self.asked.is(row), is_fixed)?;
        Ok(AnswerStory { row, standing, sources, ..unfound })
    }

    fn among_groups(&self, grouped: &Grouped<'_>, unfound: AnswerStory) -> Result<AnswerStory> {
        let (mut found, mut position) = (Found::default(), 0);
        for answer in 0..grouped.answers.len() {
            let row = Vec::from_iter(grouped.answers.row(answer));
            if self.asked.is(&row) {
                found.take(&row);
                position = answer;
            }
        }
        let shape = self.running.shape();
        let Some(row) = found.finish()? else {
            let has_ranges = self.running.meets_ties() && shape.ranges().next().is_some();
            return Ok(AnswerStory {
                standing: if has_ranges { Standing::OtherRanges } else { Standing::Impossible },
                ..unfound
            });
        };
        let standing = self.narrator.standing(grouped.lineages(|answer| answer == position)?[position])?;
        let is_wide = shape.ranges().any(|least| row[least].borrowed() != row[least + 1].borrowed());
        let inputs =
            (is_wide && !matches!(standing, Standing::Impossible)).then(|| grouped.inputs(position)).transpose()?;
        let sources = self.sources(&standing, |keys| grouped.answer_of(keys) == Some(position), false)?;
        Ok(AnswerStory {
            row,
            standing,
            range_ties: inputs.map(|inputs| self.narrator.ties(&inputs)),
            sources,
            ..unfound
        })
    }

    fn among_settled(&self, settled: &Settled, unfound: AnswerStory) -> Result<AnswerStory> {
        let (mut found, mut position, shape) = (Found::default(), 0, self.running.shape());
        for answer in 0..settled.answers.len() {
            let row = Vec::from_iter(settled.answers.row(answer));
            if self.asked.is(&row) {
                found.take(&row);
                position = answer;
            }
        }
        let Some(row) = found.finish()? else {
            let has_ranges = self.running.meets_ties() && shape.ranges().next().is_some();
            return Ok(AnswerStory {
                standing: if has_ranges { Standing::OtherRanges } else { Standing::Impossible },
                ..unfound
            });
        };
        let standing = self.narrator.standing(settled.lineages[position])?;
        let Some((select, grouping)) = self.running.problem.query.aggregation() else {
            let sources = self.sources(&standing, |row| self.asked.is(row), false)?;
            return Ok(AnswerStory { row, standing, sources, ..unfound });
        };
        let groups: Vec<_> = settled.groups.iter().filter(|(_, answer)| *answer == position).collect();
        let is_its_group = |keys: &[ValueRef<'_>]| {
            groups.iter().any(|(own, _)| own.iter().zip(keys).all(|(own, key)| own.borrowed() == *key))
        };
        let operands = select.outputs.iter().flat_map(Term::aggregated).filter(|operand| !operand.is_sort_key());
        let members =
            select.ungrouped(grouping.keys.iter().chain(operands).cloned().chain([Term::integer(1)]).collect());
        let is_wide = shape.ranges().any(|least| row[least].borrowed() != row[least + 1].borrowed());
        let mut inputs = (is_wide && self.running.can_list(&members)).then(Vec::new);
        if let Some(inputs) = &mut inputs {
            self.running.each_witness(&members, |member, lineage| {
                inputs.extend(is_its_group(member).then_some(lineage));
                true
            })?;
        }
        let sources = self.sources(&standing, is_its_group, false)?;
        Ok(AnswerStory {
            row,
            standing,
            range_ties: inputs.map(|inputs| self.narrator.ties(&inputs)),
            sources,
            ..unfound
        })
    }

    /// Up to one more way to the row than can be shown.
    fn sources(
        &self,
        standing: &Standing,
        is_wanted: impl Fn(&[ValueRef<'_>]) -> bool,
        only_fixed: bool,
    ) -> Result<Vec<Vec<Joined>>> {
        match standing {
            Standing::Impossible => Ok(Vec::new()),
            _ => self.traces.ways(self.running, is_wanted, only_fixed, self.narrator.limit + 1),
        }
    }

    fn position(&self, standing: &Standing, printed: Range<u64>) -> Result<Option<Position>> {
        let kind = match standing {
            Standing::Certain(_) => AnswerKind::Certain,
            Standing::Possible(_) => AnswerKind::Possible,
            Standing::Impossible | Standing::OtherRanges => return Ok(None),
        };
        let (mut before, mut position, asked) = (0, None, self.asked);
        self.running.answer_with(kind, &mut |row| {
            if asked.is(row) {
                position.get_or_insert(Position { number: before + 1, is_printed: printed.contains(&before) });
            }
            before += 1;
            Ok(())
        })?;
        Ok(position)
    }
}
