//! Answers by cases what no rewriting does: a top ten, averages and ratios, inner aggregates, windows and the like.
//!
//! If few ties reach the query, `choices` runs it once for each choice of their winners. Otherwise `listing` lists its
//! rows with their lineages, and tries or bounds its groups one by one, and `limit` applies the LIMIT to those.
//!
//! Either way the result is a list of rows, each with the bounds of its values and a lineage. Whatever bounds leave
//! open becomes an unknown in that lineage, so a row is never called certain on a guess. The solver then gives the
//! verdicts.

mod choices;
mod cutoff;
mod limit;
mod listing;
mod ordered;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rusqlite::functions::{Context, FunctionFlags};

use self::choices::ChoiceBudget;
pub use self::choices::Lineages;
use self::listing::Lister;
use self::ordered::{BoundedRow, OrderedSelect};
use super::attempt::{Attempt, done};
use super::context::QueryContext;
use super::notices::{self, BREAK_MORE_TIES};
use super::options::AnswerKind;
use super::row_set::RowSet;
use super::search::Candidates;
use super::stream::AnswerSink;
use super::verdicts::{Decided, Verdict};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::{Value, ValueRef};
use crate::compiler::plan::PICKED;
use crate::compiler::query::Query;
use crate::compiler::strategy::{AnswersWanted, CaseMethod};
use crate::io::dataset::Doing;
use crate::memory::sat::Formula;

/// The rows that may be answers, in the query's order.
pub struct CaseAnswers {
    pub answers: RowSet,
    pub lineages: Vec<Formula>,
    verdicts: Vec<Verdict>,
    /// The keys of each group, with the position of the answer that it gives.
    pub groups: Vec<(Vec<Value>, usize)>,
    shortfalls: Vec<Shortfall>,
}

/// A way in which answers are not exact.
#[derive(Clone, Copy)]
enum Shortfall {
    LooseRanges,
    UndecidedRows,
    ArbitraryPick,
}

impl Shortfall {
    fn message(self) -> &'static str {
        match self {
            Self::LooseRanges => {
                "the ranges are valid but may not be tight: too many ties reach a group to try every choice"
            }
            Self::UndecidedRows => {
                "certain answers may be too few, and possible ones too many: bounds leave some rows undecided"
            }
            Self::ArbitraryPick => {
                "these answers may not be certain: SQLite had to pick among rows that differ, and nothing says which"
            }
        }
    }

    fn advice(self) -> &'static str {
        match self {
            Self::LooseRanges | Self::UndecidedRows => BREAK_MORE_TIES,
            Self::ArbitraryPick => {
                "group by each column or aggregate it, and give subqueries and windows an ORDER BY that leaves no doubt"
            }
        }
    }

    fn refusal(self) -> Error {
        Error::inexact("the answers would not be exact")
            .note(self.message())
            .help(self.advice())
            .help(hint!["or leave out ", Setting::Exact])
    }
}

/// Tries the methods in order. It is an error if all decline.
pub fn answer(context: &QueryContext<'_>, lineages: Lineages) -> Result<CaseAnswers> {
    context.dataset.watch.stage("running the query", 0);
    let mut select = OrderedSelect::new(context);
    if let Some(condition) = cutoff::condition(context, &select)? {
        select.select.filters.push(condition);
    }
    let has_picked = watch_for_picks(context)?;

    // The other methods only ever run out of choices, so this one's reason tells the user most.
    let mut why_not_group_by_group = String::new();
    let mut refused_shortfall = None;
    for method in CaseMethod::IN_ORDER {
        has_picked.store(false, Relaxed);
        let attempt = context.journal.try_method(method.name(), || {
            let found = decide(context, &select, done!(find_rows(context, &select, method, lineages)?))?;
            if let Some(shortfall) = found.shortfalls.first().filter(|_| context.options.exact) {
                refused_shortfall = Some(*shortfall);
                return Ok(Attempt::Declined("its answers would not be exact".to_owned()));
            }
            Ok(Attempt::Done(found))
        })?;
        match attempt {
            Attempt::Done(mut found) => {
                if has_picked.load(Relaxed) {
                    found.shortfalls.push(Shortfall::ArbitraryPick);
                }
                tell_of_shortfalls(context, &found.shortfalls)?;
                return Ok(found);
            }
            Attempt::Declined(reason) if method == CaseMethod::GroupByGroup => why_not_group_by_group = reason,
            Attempt::Declined(_) => {}
        }
    }
    if let Some(shortfall) = refused_shortfall {
        return Err(shortfall.refusal());
    }
    Err(Error::inexact(format!("no exact answer can be given: {why_not_group_by_group}"))
        .note(format!("here {}", notices::tie_summary(context)?))
        .help(hint!["narrow the query with WHERE, or break the ties with a `vote` or with ", Setting::OneInstance]))
}

fn find_rows(
    context: &QueryContext<'_>,
    select: &OrderedSelect,
    method: CaseMethod,
    lineages: Lineages,
) -> Result<Attempt<Vec<BoundedRow>>> {
    match method {
        CaseMethod::FewChoices => choices::try_each(context, select, ChoiceBudget::FEW, lineages),
        CaseMethod::ManyChoices => choices::try_each(context, select, ChoiceBudget::MANY, lineages),
        CaseMethod::GroupByGroup => {
            let listed = done!(Lister::new(context).list(select)?);
            limit::apply(context, select, listed).map(Attempt::Done)
        }
    }
}

/// A flag that statements raise when SQLite takes a value from one of several rows that differ.
fn watch_for_picks(context: &QueryContext<'_>) -> Result<Arc<AtomicBool>> {
    let has_picked = Arc::new(AtomicBool::new(false));
    let flag = has_picked.clone();
    let take_note = move |call: &Context<'_>| {
        let rows_differ = call.get::<Option<bool>>(0)? == Some(true);
        flag.fetch_or(rows_differ, Relaxed);
        Ok(true)
    };
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DIRECTONLY;
    context.dataset.connection.create_scalar_function(PICKED, 1, flags, take_note).doing("run the query")?;
    Ok(has_picked)
}

fn tell_of_shortfalls(context: &QueryContext<'_>, shortfalls: &[Shortfall]) -> Result<()> {
    for shortfall in shortfalls {
        if context.options.exact {
            return Err(shortfall.refusal());
        }
        context.journal.add_shortfall(shortfall.message());
        context.dataset.watch.notice(Notice::new(NoticeKind::Inexact, shortfall.message()).help(shortfall.advice()));
    }
    Ok(())
}

/// Sorts the rows, merges those that give the same answer, and asks the solver about each.
fn decide(context: &QueryContext<'_>, select: &OrderedSelect, mut rows: Vec<BoundedRow>) -> Result<CaseAnswers> {
    rows.retain(|row| row.lineage != Formula::NEVER);
    rows.sort_by(|first, second| select.compare_for_display(first, second));

    let mut answers = RowSet::new(select.answer_width());
    let mut lineages_by_answer: Vec<Vec<Formula>> = Vec::new();
    let mut loose_answers = Vec::new();
    let mut groups = Vec::new();
    for row in rows {
        let answer = answers.insert(&select.as_answer(&row)).position;
        lineages_by_answer.resize(answers.len(), Vec::new());
        lineages_by_answer[answer].push(row.lineage);
        if row.is_loose {
            loose_answers.push(answer);
        }
        if select.select.grouping.is_some() {
            groups.push((row.group_keys, answer));
        }
    }
    let lineages: Vec<Formula> =
        lineages_by_answer.into_iter().map(|alternatives| context.formulas.lock().any(alternatives)).collect();
    let candidates = Candidates { answers, lineages: lineages.clone() };
    let Decided { answers, verdicts, .. } = candidates.decide(context, AnswersWanted::Possible)?;

    let mut shortfalls = Vec::new();
    if loose_answers.iter().any(|answer| verdicts[*answer].is_among(AnswerKind::Possible)) {
        shortfalls.push(Shortfall::LooseRanges);
    }
    let hangs_on_unknown = |answer: usize| {
        verdicts[answer] == Verdict::Possible && context.formulas.lock().mentions_unknown(lineages[answer])
    };
    if (0..answers.len()).any(hangs_on_unknown) {
        shortfalls.push(Shortfall::UndecidedRows);
    }
    Ok(CaseAnswers { answers, lineages, verdicts, groups, shortfalls })
}

impl CaseAnswers {
    /// The positions of those answers.
    pub(super) fn with_verdict(&self, verdict: Verdict) -> impl Iterator<Item = usize> {
        (0..self.verdicts.len()).filter(move |answer| self.verdicts[*answer] == verdict)
    }

    /// Gives the sink the answers of one kind. If ties kept rows out, it returns a notice that says so.
    pub(super) fn deliver(
        &self,
        context: &QueryContext<'_>,
        kind: AnswerKind,
        sink: AnswerSink<'_>,
    ) -> Result<Option<Notice>> {
        let of_this_kind = self.verdicts.iter().enumerate().filter(|(_, verdict)| verdict.is_among(kind));
        for (answer, verdict) in capped(context.query(), of_this_kind) {
            context.dataset.watch.check()?;
            let row: Vec<ValueRef<'_>> = self.answers.row(answer).chain(verdict.label(kind)).collect();
            sink(&row)?;
        }
        if kind != AnswerKind::Certain {
            return Ok(None);
        }
        let certain = self.with_verdict(Verdict::Certain).count();
        let possible = self.with_verdict(Verdict::Possible).count();
        notices::of_counted_rows(context, certain, possible)
    }
}

/// A LIMIT without ORDER BY is no part of the question, and only caps the answers. One with it is in their lineages.
pub fn capped<T>(query: &Query, rows: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
    let kept = if query.is_ranked() { 0..u64::MAX } else { query.kept() };
    let [start, end] = [kept.start, kept.end].map(|position| usize::try_from(position).unwrap_or(usize::MAX));
    rows.take(end).skip(start)
}
