//! Tries the methods of a query's strategy, in order.

use super::aggregates::GroupRanges;
use super::attempt::Attempt;
use super::cases::{self, CaseAnswers};
use super::context::QueryContext;
use super::options::{AnswerKind, RunOptions};
use super::providers::Filled;
use super::report::StrategyReport;
use super::search::Candidates;
use super::stream::AnswerSink;
use super::verdicts::{Decided, LostRows};
use super::{cells, delivery, notices, rewriting};
use crate::base::error::{Error, Result};
use crate::base::names::Names;
use crate::base::notice::Notice;
use crate::base::value::ValueRef;
use crate::compiler::compile::Problem;
use crate::compiler::strategy::{AnswersWanted, RouteMethod};
use crate::io::dataset::Dataset;

/// Passes on what binding the query remarked, and shows SQLite the files. It comes before any provider.
pub fn begin(dataset: &Dataset, problem: &Problem) -> Result<()> {
    for notice in &problem.query.notices {
        dataset.watch.notice(notice.clone());
    }
    dataset.expose_files()
}

/// A query that can be answered.
pub struct PreparedQuery<'s> {
    pub context: QueryContext<'s>,
    /// The answers, if the strategy goes by cases. All those methods can decline, so they run before any output.
    pub case_answers: Option<CaseAnswers>,
}

impl<'s> PreparedQuery<'s> {
    pub fn new(dataset: &'s Dataset, problem: Problem, options: &'s RunOptions, filled: Filled) -> Result<Self> {
        Self::over(QueryContext::new(dataset, problem, options, filled)?, cases::Lineages::Simplified)
    }

    /// Each answer gets a lineage, which names even the ties that make no difference to it.
    pub fn for_explaining(
        dataset: &'s Dataset,
        problem: Problem,
        options: &'s RunOptions,
        filled: Filled,
    ) -> Result<Self> {
        let mut context = QueryContext::new(dataset, problem, options, filled)?;
        context.strategy.require_lineages(&context.problem.query);
        // The columnar executor leaves such ties out.
        context.columns = None;
        Self::over(context, cases::Lineages::Full)
    }

    fn over(context: QueryContext<'s>, lineages: cases::Lineages) -> Result<Self> {
        if context.options.one_instance {
            context.journal.add_shortfall("the answers come from one resolved instance");
        }
        notices::warn_of_unfollowed_ties(&context)?;
        notices::warn_of_counted_duplicates(&context);
        let case_answers = match context.strategy.cases_because {
            Some(_) => Some(cases::answer(&context, lineages)?),
            None => None,
        };
        Ok(Self { context, case_answers })
    }

    /// The names of the columns that [`Self::answer`] gives.
    pub fn names(&self) -> Vec<String> {
        let mut names = self.context.shape().names;
        let mut add = |name: &str| names.push(Names::avoiding(names.iter().map(String::as_str)).exact(name));
        if self.context.options.answers == AnswerKind::All {
            add("certainty");
        }
        if self.context.options.cells {
            add("undecided");
        }
        names
    }

    /// Gives the sink every answer. If ties kept rows out, it returns a notice that says so.
    pub fn answer(&self, sink: AnswerSink<'_>) -> Result<Option<Notice>> {
        let context = &self.context;
        if !context.options.cells {
            return self.answer_with(context.options.answers, sink);
        }
        if !context.strategy.can_have_undecided_cells {
            let mut with_null_for_undecided = |row: &[ValueRef<'_>]| sink(&[row, &[ValueRef::Null]].concat());
            return self.answer_with(AnswerKind::Certain, &mut with_null_for_undecided);
        }
        match &self.case_answers {
            Some(answers) => cells::answer_from_cases(context, answers, sink),
            None => self.follow_route(AnswersWanted::Cells, AnswerKind::Certain, sink),
        }
    }

    /// The same, for answers of this kind, whatever the options ask for.
    pub fn answer_with(&self, kind: AnswerKind, sink: AnswerSink<'_>) -> Result<Option<Notice>> {
        if let Some(answers) = &self.case_answers {
            return answers.deliver(&self.context, kind, sink);
        }
        let wanted = if kind == AnswerKind::Certain { AnswersWanted::Certain } else { AnswersWanted::Possible };
        self.follow_route(wanted, kind, sink)
    }

    /// What has been tried so far.
    pub fn report(&self) -> StrategyReport {
        self.context.journal.report(&self.context.strategy)
    }

    fn follow_route(&self, wanted: AnswersWanted, kind: AnswerKind, sink: AnswerSink<'_>) -> Result<Option<Notice>> {
        let context = &self.context;
        context.dataset.watch.stage("running the query", 0);
        let mut last_reason = String::new();
        for method in context.strategy.route_methods(wanted) {
            match context.journal.try_method(method.name(), || attempt(context, method, wanted, kind, sink))? {
                Attempt::Done(lost) => return notices::of_lost_rows(context, lost),
                Attempt::Declined(reason) => last_reason = reason,
            }
        }
        Err(Error::inexact(format!("no exact answer can be given: {last_reason}")))
    }
}

fn attempt(
    context: &QueryContext<'_>,
    method: RouteMethod,
    wanted: AnswersWanted,
    kind: AnswerKind,
    sink: AnswerSink<'_>,
) -> Result<Attempt<LostRows>> {
    let decided = match method {
        RouteMethod::Direct | RouteMethod::Rewriting => {
            return rewriting::answer(context, kind, sink).map(Attempt::Done);
        }
        RouteMethod::RewritingWithKey => return rewriting::answer_if_keyed(context, kind, sink),
        RouteMethod::Cells => return cells::answer(context, sink).map(Attempt::Done),
        RouteMethod::Ranges => match GroupRanges::list(context)? {
            Some(ranges) => ranges.decide(wanted)?,
            None => return Ok(Attempt::Declined("the query has no aggregate".to_owned())),
        },
        RouteMethod::Search => Candidates::list(context)?.decide(context, wanted)?,
    };
    let Decided { answers, verdicts, lost } = decided;
    delivery::deliver(context, kind, answers, &verdicts, sink)?;
    Ok(Attempt::Done(lost))
}
