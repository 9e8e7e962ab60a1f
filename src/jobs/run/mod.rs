//! Answers a query: fills the seam, picks the route that the ties in the data need, and runs it.

mod answer_set;
mod candidates;
mod grouped;
mod options;
mod providers;
mod remarks;
mod stream;
mod views;

use std::collections::BTreeSet;
use std::time::Instant;

use self::candidates::{Candidates, Verdict};
pub use self::grouped::Grouped;
pub use self::options::{AnswerKind, Closure, RunOptions};
pub use self::providers::Closed;
use self::providers::Filled;
use super::store;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::names::Names;
use crate::base::notice::Notice;
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::compiler::analysis::{Route, Ties};
use crate::compiler::compile::Problem;
use crate::compiler::plan::{Lower, Plan, Seam, Shape, Steps};
use crate::compiler::query::Relation;
use crate::compiler::sql::{self, Dialect, Select, Sql, Statement};
use crate::io::dataset::{Dataset, Doing};
use crate::memory::sat::{self, Shared};

/// Takes the answers one by one, perhaps on another thread.
pub type Sink<'s> = &'s mut (dyn FnMut(&[ValueRef<'_>]) -> Result<()> + Send);

/// A query whose resolved columns are ready in the dataset, and whose route is exact on them.
pub struct Running<'s> {
    pub dataset: &'s Dataset,
    pub problem: Problem,
    /// The lineages that its statements have built.
    pub formulas: Shared,
    /// When the search gives up.
    pub deadline: Option<Instant>,
    ties: Ties,
    route: Route,
    options: &'s RunOptions,
    seam: Seam,
    /// What the seam's relations need in the WITH clause of every statement.
    steps: Steps,
}

impl<'s> Running<'s> {
    pub fn new(dataset: &'s Dataset, mut problem: Problem, options: &'s RunOptions) -> Result<Self> {
        begin(dataset, &problem)?;
        let filled = match (options.one_instance, options.closure) {
            (true, Closure::Auto | Closure::Native) if options.answers == AnswerKind::Certain => {
                providers::one_instance(dataset, &problem)?
            }
            (true, _) => {
                return Err(Error::usage("a single cleaning has one kind of answer, and is always made in memory")
                    .help(hint![
                        "leave out ",
                        Setting::Answers,
                        " and ",
                        Setting::Provider,
                        ", or ",
                        Setting::OneInstance
                    ]));
            }
            (_, Closure::Sql) => providers::sql(dataset, &mut problem)?,
            (_, Closure::Auto | Closure::Stored)
                if store::is_usable(dataset, &problem, options.closure == Closure::Stored)? =>
            {
                providers::stored(dataset, &problem)?
            }
            _ => providers::native(dataset, &mut problem, &BTreeSet::new())?.0,
        };
        Self::over(dataset, problem, options, filled)
    }

    /// Runs on the native closure and hands that back too. The seam also holds the columns `more`.
    pub fn natively(
        dataset: &'s Dataset,
        mut problem: Problem,
        more: &BTreeSet<ColumnId>,
        options: &'s RunOptions,
    ) -> Result<(Self, Closed)> {
        begin(dataset, &problem)?;
        let (filled, closed) = providers::native(dataset, &mut problem, more)?;
        Ok((Self::over(dataset, problem, options, filled)?, closed))
    }

    fn over(dataset: &'s Dataset, problem: Problem, options: &'s RunOptions, (seam, steps): Filled) -> Result<Self> {
        let mut tied = Vec::new();
        for (class, winners) in &seam.winners {
            let has_ties = Select::default().column("has_ties", Sql::exists(Select::of(winners)));
            tied.extend((number(dataset, &steps, has_ties)? != 0).then_some(*class));
        }
        let ties = Ties::new(&problem.query, &problem.analysis, |class| tied.contains(&class));
        let route = route(dataset, &steps, &problem, &ties)?;
        let formulas = sat::register(&dataset.connection).doing("start the search")?;
        let deadline = options.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let running = Self { dataset, problem, formulas, deadline, ties, route, options, seam, steps };
        running.remark_on_route().map(|()| running)
    }

    pub fn shape(&self) -> Shape<'_> {
        Shape::new(&self.problem.query, !self.options.one_instance)
    }

    /// Whether a column that the query reads has a tied group.
    pub fn meets_ties(&self) -> bool {
        !self.ties.is_empty()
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
        let body = build(&mut Lower::new(&mut plan, &self.seam, &self.ties.read_in(relation), relation));
        Statement::new(plan.steps, body).pruned()
    }

    /// Gives the sink every answer. If ties kept rows out, it returns a remark that says so.
    pub fn answer(&self, sink: Sink<'_>) -> Result<Option<Notice>> {
        self.answer_with(self.options.answers, sink)
    }

    /// The same, for answers of another kind than the options ask for.
    pub fn answer_with(&self, kind: AnswerKind, sink: Sink<'_>) -> Result<Option<Notice>> {
        let wants_possible = kind != AnswerKind::Certain;
        self.dataset.watch.stage("running the query", 0);
        let grouped = match self.route {
            Route::Plain => return self.answer_in_sql(kind, sink),
            Route::Rewrite | Route::Keys(_) if !wants_possible => return self.answer_in_sql(kind, sink),
            _ => Grouped::list(self)?,
        };
        let (answers, verdicts) = match grouped {
            Some(grouped) => grouped.decide(wants_possible)?,
            None => Candidates::find(self)?.decide(self, wants_possible)?,
        };
        stream::deliver(self, kind, answers, &verdicts, sink)?;
        (!wants_possible && verdicts.contains(&Verdict::Possible)).then(|| self.lost_rows()).transpose()
    }

    fn answer_in_sql(&self, kind: AnswerKind, sink: Sink<'_>) -> Result<Option<Notice>> {
        let (query, shape) = (&self.problem.query, self.shape());
        let mut statement = self.statement(&query.relation, |lower| lower.certain(&shape, &self.route).with_repeats());
        statement.limit = query.yes_or_no.then_some(1);
        let is_streamed = !shape.is_arranged() && !query.yes_or_no && kind != AnswerKind::All;
        let answers = stream::collect(self.dataset, &statement, shape.names.len(), is_streamed.then_some(&mut *sink))?;
        let lost_rows = self.meets_ties() && Candidates::exists_beyond(self, &answers)?;
        if !is_streamed {
            let verdicts = vec![Verdict::Certain; answers.len()];
            stream::deliver(self, kind, answers, &verdicts, sink)?;
        }
        lost_rows.then(|| self.lost_rows()).transpose()
    }
}

fn begin(dataset: &Dataset, problem: &Problem) -> Result<()> {
    problem.query.notices.iter().for_each(|notice| dataset.watch.notice(notice.clone()));
    dataset.expose_files()
}

/// The cheapest route that is exact on this data.
fn route(dataset: &Dataset, steps: &Steps, problem: &Problem, ties: &Ties) -> Result<Route> {
    let Problem { query, analysis, schema, .. } = problem;
    let route = Route::new(query, analysis, ties, schema);
    if let Route::Keys(order) = &route {
        let plan = Plan::new(schema, analysis, Dialect::Sqlite);
        let gaps = Sql::any(order.needs_values.iter().map(|key| plan.no_missing_value(*key, "").broken));
        if number(dataset, steps, Select::default().column("gaps", gaps))? != 0 {
            return Ok(Route::Search { cause: "a key is missing".to_owned(), monotone: true });
        }
    }
    Ok(route)
}

/// The result of a query that gives one integer.
fn number(dataset: &Dataset, steps: &Steps, query: Select) -> Result<i64> {
    let sql = Statement::new(steps.with.clone(), query).pruned().text(Dialect::Sqlite);
    dataset.connection.query_row(&sql, [], |row| row.get(0)).doing("run the query")
}
