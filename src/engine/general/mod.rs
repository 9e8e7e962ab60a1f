//! Answers what no rewriting does: a top ten, averages and ratios, inner aggregates, windows and the like.
//!
//! If few ties reach the query, each choice of them is tried. Otherwise the rows are listed with their lineage, groups
//! are tried or bounded one by one, and the limit is applied to what that gives. Whatever bounds leave open becomes an
//! unknown in the lineage, so a row is never called certain on a guess.

mod arithmetic;
mod calculator;
mod distinct;
mod extremes;
mod groups;
mod layout;
mod listing;
mod open_cells;
mod ranking;
mod trying;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rusqlite::functions::FunctionFlags;

use self::layout::{Candidate, Layout};
use self::listing::Lister;
use self::trying::Effort;
use super::answer_set::AnswerSet;
use super::candidates::Candidates;
use super::verdicts::{Decided, LostRows, Verdict};
use super::{AnswerKind, Running, Sink};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::{Value, ValueRef};
use crate::compiler::analysis::{RangePlan, Route};
use crate::compiler::plan::PICKED;
use crate::io::dataset::Doing;
use crate::memory::sat::Formula;

/// The rows that may be answers, in the query's order.
pub struct Settled {
    pub answers: AnswerSet,
    pub lineages: Vec<Formula>,
    verdicts: Vec<Verdict>,
    /// The keys of each group, with the position of the answer that it gives.
    pub groups: Vec<(Vec<Value>, usize)>,
    /// How it falls short of exact.
    doubts: Vec<&'static str>,
}

const LOOSE: &str = "the ranges are valid but may not be tight: too many ties reach a group to try every choice";
const VAGUE: &str = "certain answers may be too few, and possible ones too many: bounds leave some rows undecided";
const ARBITRARY: &str =
    "these answers may not be certain: SQLite had to pick among rows that differ, and nothing says which";

fn borrowed(values: &[Value]) -> Vec<ValueRef<'_>> {
    values.iter().map(Value::borrowed).collect()
}

fn owned(values: &[ValueRef<'_>]) -> Vec<Value> {
    values.iter().map(|value| value.owned()).collect()
}

fn too_many_ties(construct: &str) -> Error {
    Error::inexact(format!("no exact answer can be given: too many ties reach {construct}"))
        .help(hint!["narrow the query with WHERE, or break the ties with a `vote` or with ", Setting::OneInstance])
}

impl Running<'_> {
    /// Whether the query's route cannot answer it, or not as well. `explains` asks for the lineage of every answer.
    pub(super) fn needs_general_route(&self, explains: bool) -> bool {
        let query = &self.problem.query;
        matches!(self.route, Route::NoRewriting(_) | Route::Ranges(RangePlan { loose: Some(_), .. }))
            || query.is_ranked() && (self.meets_ties() || explains)
            || query.hides_sort_keys()
            || query.relation.may_pick()
    }

    pub(super) fn settle(&self, explains: bool) -> Result<Settled> {
        self.dataset.watch.stage("running the query", 0);
        let (layout, picked) = (Layout::new(self)?, self.watch_picks()?);
        let tried = |effort: Effort| {
            picked.store(false, Relaxed);
            trying::every_choice(self, &layout, effort, explains)?.map(|found| self.decide(&layout, found)).transpose()
        };
        let mut settled = match tried(Effort::BRIEF)? {
            Some(settled) => settled,
            None => {
                picked.store(false, Relaxed);
                match Lister::new(self).candidates(&layout).and_then(|found| self.decide(&layout, found)) {
                    Ok(settled) if settled.doubts.is_empty() || !self.options.exact => settled,
                    Ok(settled) => tried(Effort::LAST)?.unwrap_or(settled),
                    Err(error) if error.kind() != ErrorKind::Inexact || self.dataset.watch.must_stop() => {
                        return Err(error);
                    }
                    Err(error) => tried(Effort::LAST)?.ok_or(error.note(format!("here {}", self.tie_summary()?)))?,
                }
            }
        };
        settled.doubts.extend(picked.load(Relaxed).then_some(ARBITRARY));
        self.remark_on_doubts(&settled.doubts).map(|()| settled)
    }

    fn watch_picks(&self) -> Result<Arc<AtomicBool>> {
        let picked = Arc::new(AtomicBool::new(false));
        let (flag, flags) = (picked.clone(), FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DIRECTONLY);
        let note = move |call: &rusqlite::functions::Context<'_>| {
            flag.fetch_or(call.get::<Option<bool>>(0)? == Some(true), Relaxed);
            Ok(true)
        };
        self.dataset.connection.create_scalar_function(PICKED, 1, flags, note).doing("run the query").map(|()| picked)
    }

    fn remark_on_doubts(&self, doubts: &[&'static str]) -> Result<()> {
        for doubt in doubts {
            let advice = match *doubt {
                ARBITRARY => {
                    "group by each column or aggregate it, and give subqueries and windows an ORDER BY that leaves no doubt"
                }
                _ => "a `vote` that breaks more ties makes that easier",
            };
            if self.options.exact {
                let error = Error::inexact("the answers would not be exact").note(*doubt).help(advice);
                return Err(error.help(hint!["or leave out ", Setting::Exact]));
            }
            self.dataset.watch.notice(Notice::new(NoticeKind::Inexact, *doubt).help(advice));
        }
        Ok(())
    }

    /// Sorts the candidates, merges those that give the same row, and asks the solver about each.
    fn decide(&self, layout: &Layout, mut found: Vec<Candidate>) -> Result<Settled> {
        found.retain(|candidate| candidate.lineage != Formula::NEVER);
        found.sort_by(|one, other| layout.compare_for_display(one, other));
        let (mut answers, mut ways) = (AnswerSet::new(layout.width()), Vec::<Vec<Formula>>::new());
        let (mut groups, mut loose) = (Vec::new(), Vec::new());
        for candidate in found {
            let position = answers.insert(&layout.cells(&candidate)).0;
            ways.resize(answers.len(), Vec::new());
            ways[position].push(candidate.lineage);
            loose.extend(candidate.is_loose.then_some(position));
            groups.extend(layout.select.grouping.is_some().then_some((candidate.group, position)));
        }
        let lineages: Vec<Formula> = ways.into_iter().map(|ways| self.formulas.lock().any(ways)).collect();
        let Decided { answers, verdicts, .. } =
            Candidates { answers, lineages: lineages.clone() }.decide(self, true)?;
        let is_open = |(lineage, verdict): (&Formula, &Verdict)| {
            *verdict == Verdict::Possible && self.formulas.lock().is_vague(*lineage)
        };
        let doubts = [
            loose.iter().any(|position| verdicts[*position] >= Verdict::Possible).then_some(LOOSE),
            lineages.iter().zip(&verdicts).any(is_open).then_some(VAGUE),
        ];
        Ok(Settled { answers, lineages, verdicts, groups, doubts: doubts.into_iter().flatten().collect() })
    }

    /// Gives the sink the answers of one kind.
    pub(super) fn deliver_settled(
        &self,
        settled: &Settled,
        kind: AnswerKind,
        sink: Sink<'_>,
    ) -> Result<Option<Notice>> {
        let least = if kind == AnswerKind::Certain { Verdict::Certain } else { Verdict::Possible };
        let chosen = settled.verdicts.iter().enumerate().filter(|(_, verdict)| **verdict >= least);
        for (position, verdict) in self.capped(chosen) {
            self.dataset.watch.check()?;
            let label = (kind == AnswerKind::All).then(|| ValueRef::text(verdict.word()));
            sink(&settled.answers.row(position).chain(label).collect::<Vec<_>>())?;
        }
        let count = |sought: Verdict| settled.verdicts.iter().filter(|verdict| **verdict == sought).count();
        match kind {
            AnswerKind::Certain => self.remark_on_rows(count(Verdict::Certain), count(Verdict::Possible)),
            _ => Ok(None),
        }
    }

    /// A LIMIT without ORDER BY is no part of the question, and only caps the answers.
    fn capped<T>(&self, rows: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
        let query = &self.problem.query;
        let kept = if query.is_ranked() { 0..u64::MAX } else { query.kept() };
        rows.zip(0..kept.end).filter(move |(_, position)| kept.contains(position)).map(|(row, _)| row)
    }

    fn remark_on_rows(&self, certain: usize, possible: usize) -> Result<Option<Notice>> {
        match self.problem.query.limit.filter(|_| self.problem.query.is_ranked()) {
            _ if possible == 0 => Ok(None),
            Some(limit) => self.remark_on_limit(limit, certain, possible).map(Some),
            None => self.remark_on(LostRows::Some),
        }
    }
}
