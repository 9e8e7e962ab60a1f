//! Answers a query: fills the seam, picks the route that the ties in the data need, and runs it.

mod answer_set;
mod candidates;
mod providers;
mod stream;
mod views;

use std::time::{Duration, Instant};

pub use answer_set::AnswerSet;
pub use candidates::{Candidates, Verdict};
pub use providers::snapshot;

use super::store;
use crate::analysis::{Route, Ties};
use crate::base::error::{Error, Result};
use crate::base::expr::{Aggregate, Op};
use crate::base::names::Names;
use crate::base::value::ValueRef;
use crate::base::words::{counted, listed};
use crate::compile::Problem;
use crate::data::{Doing, Session};
use crate::plan::{Lower, Plan, Seam, Shape, Steps};
use crate::query::{self, Grouping, Relation};
use crate::search;
use crate::sql::{self, Dialect, Select, Sql, Statement, name};

/// Which answers to return.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum AnswerKind {
    /// Those that hold however the duplicates are merged.
    #[default]
    Certain,
    /// Those that hold under at least one minimal merge.
    Possible,
    /// The possible ones, with a last column that says `certain` or `possible`.
    All,
}

/// How the groups are computed. The answers are the same.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Closure {
    /// From the stored closure if it is fresh, and otherwise natively.
    #[default]
    Auto,
    /// By the recursive SQL that compiling gives.
    Sql,
    /// By a similarity join and union-find in memory.
    Native,
    /// From the tables that `resolq store` wrote.
    Stored,
}

/// How to run a query.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Which answers to return.
    pub answers: AnswerKind,
    /// How the groups are computed.
    pub closure: Closure,
    /// Answer from one resolved instance, under any rules. Such answers are not certain.
    pub one_instance: bool,
    /// How long the search for certain answers may take.
    pub timeout: Option<Duration>,
}

/// Takes the answers one by one, perhaps on another thread.
pub type Sink<'s> = &'s mut (dyn FnMut(&[ValueRef<'_>]) -> Result<()> + Send);

/// A query whose resolved columns are ready in the session.
pub struct Running<'s> {
    pub session: &'s Session,
    pub problem: Problem,
    pub ties: Ties,
    options: &'s RunOptions,
    seam: Seam,
    /// What the seam's relations need in the WITH clause of every statement.
    steps: Steps,
}

impl<'s> Running<'s> {
    pub fn new(session: &'s Session, mut problem: Problem, options: &'s RunOptions) -> Result<Self> {
        problem.query.notices.iter().for_each(|notice| session.watch.notice(notice));
        session.expose_files()?;
        let (seam, steps) = match (options.one_instance, options.closure) {
            (true, Closure::Auto | Closure::Native) if options.answers == AnswerKind::Certain => {
                providers::one_instance(session, &problem)?
            }
            (true, _) => {
                return Err(Error::usage(
                    "--one-instance goes with neither --answers nor a --closure other than native",
                ));
            }
            (_, Closure::Sql) => providers::sql(session, &mut problem)?,
            (_, Closure::Auto | Closure::Stored)
                if store::is_usable(session, &problem, options.closure == Closure::Stored)? =>
            {
                providers::stored(session, &problem)?
            }
            _ => providers::native(session, &mut problem)?,
        };
        let mut tied = Vec::new();
        for (class, winners) in &seam.winners {
            let first =
                Statement { limit: Some(1), ..Statement::new(steps.with.clone(), Select::of(winners)).pruned() };
            session.each_row(&first, |_| {
                tied.push(*class);
                Ok(false)
            })?;
        }
        let ties = Ties::new(&problem.query, &problem.analysis, |class| tied.contains(&class));
        Ok(Self { session, problem, ties, options, seam, steps })
    }

    fn shape(&self) -> Shape<'_> {
        Shape::new(&self.problem.query, !self.options.one_instance)
    }

    pub fn names(&self) -> Vec<String> {
        let mut names = self.shape().names;
        if self.options.answers == AnswerKind::All {
            names.push(Names::avoiding(names.iter().map(String::as_str)).exact("certainty"));
        }
        names
    }

    /// The statement for a query that `build` makes from `relation`.
    fn statement(&self, relation: &Relation, build: impl FnOnce(&mut Lower<'_, '_>) -> sql::Query) -> Statement {
        let mut plan = Plan::new(&self.problem.schema, &self.problem.analysis, Dialect::Sqlite);
        plan.resume(self.steps.clone());
        let body = build(&mut Lower::new(&mut plan, &self.seam, &self.ties, relation));
        Statement::new(plan.steps, body).pruned()
    }

    /// The integer in the first row of a query, or 0 if it has no row.
    fn number(&self, query: Select) -> Result<i64> {
        let mut number = 0;
        self.session.each_row(&Statement::new(self.steps.with.clone(), query).pruned(), |row| {
            number = row.get(0).unwrap_or(0);
            Ok(false)
        })?;
        Ok(number)
    }

    /// The cheapest route that is exact on this data.
    fn route(&self) -> Result<Route> {
        let Problem { query, analysis, schema, .. } = &self.problem;
        let route = Route::new(query, analysis, &self.ties, schema);
        if let Route::Keys(order) = &route {
            let plan = Plan::new(schema, analysis, Dialect::Sqlite);
            let gaps = Sql::any(order.needs_values.iter().map(|key| plan.no_missing_value(*key, "").broken));
            if self.number(Select::default().column("gaps", gaps))? != 0 {
                return Ok(Route::Search { cause: "a key is missing".to_owned(), monotone: true });
            }
        }
        Ok(route)
    }

    /// Gives the sink every answer. If ties kept rows out, it returns a remark that says so.
    pub fn answer(&self, sink: Sink<'_>) -> Result<Option<String>> {
        let (query, shape) = (&self.problem.query, self.shape());
        let deadline = self.options.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let wants_possible = self.options.answers != AnswerKind::Certain;
        self.session.watch.stage("running the query", 0);
        let route = self.route()?;
        let (answers, verdicts) = match (&route, query.aggregation()) {
            (Route::TieFree(construct), _) => {
                return Err(Route::tied(construct).note(format!("here {}", self.tie_summary()?)));
            }
            (Route::Ranges(how), Some((select, grouping))) => {
                how.loose.iter().for_each(|cause| {
                    self.session.watch.notice(&format!("the ranges are valid but may not be tight: {cause}"))
                });
                let statement = self.statement(&query.relation, |lower| lower.ranges(select, grouping, how));
                self.ranges(&statement, (!how.independent).then_some((select, grouping)), deadline)?
            }
            (Route::Plain, _) => return self.answer_in_sql(&route, sink),
            (Route::Rewrite | Route::Keys(_), _) if !wants_possible => return self.answer_in_sql(&route, sink),
            _ => {
                let candidates = self.candidates(&query.relation, deadline)?;
                let verdicts = candidates.decide(wants_possible, deadline, &self.session.watch)?;
                (candidates.answers, verdicts)
            }
        };
        stream::deliver(self, &shape, answers, &verdicts, sink)?;
        (!wants_possible && verdicts.contains(&Verdict::Possible)).then(|| self.lost_rows()).transpose()
    }

    /// Listing the candidates is part of the search, since ties multiply the rows that SQL joins.
    fn candidates(&self, relation: &Relation, deadline: Option<Instant>) -> Result<Candidates> {
        const STEPS_BETWEEN_LOOKS: i32 = 1_000_000;
        let is_late = move || deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let watch_clock =
            |handler| self.session.connection.progress_handler(STEPS_BETWEEN_LOOKS, handler).doing("start the search");
        watch_clock(Some(is_late))?;
        let candidates = Candidates::find(self, relation);
        watch_clock(None)?;
        candidates.map_err(|error| match is_late() {
            true => Error::inexact("the search ran out of time while listing its candidates, so all are undecided")
                .help("raise --timeout"),
            false => error,
        })
    }

    fn answer_in_sql(&self, route: &Route, sink: Sink<'_>) -> Result<Option<String>> {
        let (query, shape) = (&self.problem.query, self.shape());
        let mut statement = self.statement(&query.relation, |lower| lower.certain(&shape, route).with_repeats());
        statement.limit = query.yes_or_no.then_some(1);
        let is_streamed = !shape.is_arranged() && !query.yes_or_no && self.options.answers != AnswerKind::All;
        let answers = stream::collect(self.session, &statement, shape.names.len(), is_streamed.then_some(&mut *sink))?;
        let lost_rows = !self.ties.is_empty() && Candidates::exists_beyond(self, &answers)?;
        if !is_streamed {
            let verdicts = vec![Verdict::Certain; answers.len()];
            stream::deliver(self, &shape, answers, &verdicts, sink)?;
        }
        lost_rows.then(|| self.lost_rows()).transpose()
    }

    /// Runs a statement of `Lower::ranges`. With `searched`, a search says which groups exist.
    fn ranges(
        &self,
        statement: &Statement,
        searched: Option<(&query::Select, &Grouping)>,
        deadline: Option<Instant>,
    ) -> Result<(AnswerSet, Vec<Verdict>)> {
        let mut groups = None;
        // The statement may itself compute lineages.
        search::register(&self.session.connection).doing("start the search")?;
        if let Some((select, grouping)) = searched.filter(|(_, grouping)| !grouping.keys.is_empty()) {
            let candidates = self.candidates(&select.ungrouped(grouping.keys.clone()), deadline)?;
            groups = Some((candidates.decide(true, deadline, &self.session.watch)?, candidates.answers));
        }
        let width = self.shape().names.len();
        let (mut answers, mut verdicts) = (AnswerSet::new(width), Vec::new());
        self.session.each_row(statement, |row| {
            let values = stream::values(row);
            let verdict = match &groups {
                Some((verdicts, keys)) => {
                    keys.position(&values[width + 1..]).map_or(Verdict::Impossible, |group| verdicts[group])
                }
                None if values[width] == ValueRef::Integer(1) => Verdict::Certain,
                None => Verdict::Possible,
            };
            let position = answers.insert(&values[..width]).0;
            verdicts.resize(answers.len(), verdict);
            verdicts[position] = verdict.max(verdicts[position]);
            Ok(true)
        })?;
        Ok((answers, verdicts))
    }

    /// "3 groups of people.phone are tied".
    fn tie_summary(&self) -> Result<String> {
        let mut classes: Vec<usize> = self.ties.iter().map(|(_, tied)| tied.class).collect();
        classes.sort_unstable();
        classes.dedup();
        let mut total = 0;
        for class in &classes {
            let distinct = Op::Aggregate { function: Aggregate::Count, distinct: true }.of([name("tie")]);
            total += self.number(Select::of(&self.seam.winners[class]).column("ties", distinct))?;
        }
        let label = |class: &usize| self.problem.schema.label(self.problem.analysis.classes[*class].columns[0]);
        let more = (classes.len() > 4).then(|| counted(classes.len() - 4, "more column"));
        let columns = listed(classes.iter().take(4).map(label).chain(more));
        Ok(format!("{} of {columns} {} tied", counted(total, "group"), if total == 1 { "is" } else { "are" }))
    }

    fn lost_rows(&self) -> Result<String> {
        Ok(format!(
            "ties kept rows out of the answer ({}); see them with --answers possible or --answers all",
            self.tie_summary()?
        ))
    }
}
