//! Answers a query: fills the seam, picks the route that the ties in the data need, and runs it.

mod answer_set;
mod candidates;
mod cells;
mod certain;
mod columnar;
mod general;
mod grouped;
mod lost_rows;
mod options;
pub mod providers;
mod remarks;
mod resolved;
mod stream;
mod tally;
mod verdicts;
mod witnesses;
pub mod workspace;

use std::collections::BTreeSet;

use self::candidates::Candidates;
use self::columnar::{ColumnStore, Rows};
pub use self::general::Settled;
pub use self::grouped::Grouped;
pub use self::options::{AnswerKind, Closure, RunOptions};
use self::providers::Filled;
pub use self::providers::NativeVotes;
use self::verdicts::{Decided, LostRows, Verdict};
use self::workspace::Workspace;
use crate::base::error::Result;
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
    ties: Ties,
    route: Route,
    options: &'s RunOptions,
    seam: Seam,
    /// What the seam's relations need in the WITH clause of every statement.
    steps: Steps,
    /// The tables in memory, unless SQLite must run everything.
    sources: Option<ColumnStore>,
    /// The answers, if the route does not give them.
    pub general: Option<Settled>,
}

impl<'s> Running<'s> {
    /// Fails before any output if the query cannot be answered.
    pub fn new(dataset: &'s Dataset, problem: Problem, options: &'s RunOptions, filled: Filled) -> Result<Self> {
        Self::over(dataset, problem, options, filled)?.prepared(false)
    }

    /// Runs on the native closure and hands that back too. The seam also holds the columns `more`.
    pub fn natively(
        workspace: &'s Workspace,
        mut problem: Problem,
        more: &BTreeSet<ColumnId>,
        options: &'s RunOptions,
    ) -> Result<(Self, NativeVotes)> {
        let dataset = &workspace.dataset;
        begin(dataset, &problem)?;
        let (filled, native) = providers::native(workspace, &mut problem, more)?;
        // An explanation names even the ties that make no difference, which the columnar path leaves out.
        let filled = Filled { sources: None, ..filled };
        Ok((Self::over(dataset, problem, options, filled)?.prepared(true)?, native))
    }

    fn over(dataset: &'s Dataset, problem: Problem, options: &'s RunOptions, filled: Filled) -> Result<Self> {
        let Filled { seam, steps, dependence, sources } = filled;
        let mut tied = Vec::new();
        for (class, winners) in &seam.winners {
            let has_ties = Select::default().column("has_ties", Sql::exists(Select::of(&winners.0)));
            tied.extend((number(dataset, &steps, has_ties)? != 0).then_some(*class));
        }
        let ties = Ties::new(&problem.query, &problem.analysis, |class| tied.contains(&class));
        let ties = ties.with_dependence(|class| dependence.binds(class));
        let route = route(dataset, &steps, &problem, &ties)?;
        let formulas = sat::register(&dataset.connection, dependence).doing("start the search")?;
        Ok(Self { dataset, problem, formulas, ties, route, options, seam, steps, sources, general: None })
    }

    /// Fails before any output if the query cannot be answered. `explains` asks for the lineage of every answer.
    fn prepared(mut self, explains: bool) -> Result<Self> {
        self.remark_on_blurs()?;
        self.remark_on_counts();
        self.general = self.needs_general_route(explains).then(|| self.settle(explains)).transpose()?;
        Ok(self)
    }

    /// Whether [`Running::each_witness`] can list this relation.
    pub fn can_list(&self, relation: &Relation) -> bool {
        self.ties.obstacle_to_rewriting(relation).is_none()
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
        let more = [(self.options.answers == AnswerKind::All, "certainty"), (self.options.cells, "undecided")];
        for (_, name) in more.into_iter().filter(|(is_asked, _)| *is_asked) {
            names.push(Names::avoiding(names.iter().map(String::as_str)).exact(name));
        }
        names
    }

    /// A plan that can build on the seam.
    fn plan(&self) -> Plan<'_> {
        let mut plan = Plan::new(&self.problem.schema, &self.problem.analysis, Dialect::Sqlite);
        plan.resume(self.steps.clone());
        plan
    }

    /// The statement for a query that `build` makes from `relation`.
    fn statement(&self, relation: &Relation, build: impl FnOnce(&mut Lower<'_, '_>) -> sql::Query) -> Statement {
        let mut plan = self.plan();
        let body = build(&mut Lower::new(&mut plan, &self.seam, &self.ties.read_in(relation), relation));
        plan.into_statement(body)
    }

    /// Gives the sink every answer. If ties kept rows out, it returns a remark that says so.
    pub fn answer(&self, sink: Sink<'_>) -> Result<Option<Notice>> {
        match self.options.cells {
            false => self.answer_with(self.options.answers, sink),
            true if self.can_have_undecided_cells() => match &self.general {
                Some(settled) => self.deliver_open_cells(settled, sink),
                None => self.answer_in_cells(sink),
            },
            true => self.answer_with(AnswerKind::Certain, &mut |row| sink(&[row, &[ValueRef::Null]].concat())),
        }
    }

    /// An aggregate comes as a range, and a group or a yes is certain or not as a whole.
    fn can_have_undecided_cells(&self) -> bool {
        self.meets_ties() && !self.problem.query.yes_or_no && self.problem.query.aggregation().is_none()
    }

    /// The same, for answers of another kind than the options ask for.
    pub fn answer_with(&self, kind: AnswerKind, sink: Sink<'_>) -> Result<Option<Notice>> {
        if let Some(settled) = &self.general {
            return self.deliver_settled(settled, kind, sink);
        }
        let wants_possible = kind != AnswerKind::Certain;
        self.dataset.watch.stage("running the query", 0);
        let grouped = match self.route {
            Route::Plain => return self.answer_directly(kind, self.sound_rows_in_memory()?, sink),
            Route::Rewrite | Route::Keys(_) if !wants_possible => {
                return self.answer_directly(kind, self.sound_rows_in_memory()?, sink);
            }
            Route::Search { .. } if !wants_possible && let Some(rows) = self.rows_that_need_no_search()? => {
                return self.answer_directly(kind, Some(rows), sink);
            }
            _ => Grouped::list(self)?,
        };
        let Decided { answers, verdicts, lost } = match grouped {
            Some(grouped) => grouped.decide(wants_possible)?,
            None => Candidates::find(self)?.decide(self, wants_possible)?,
        };
        stream::deliver(self, kind, answers, &verdicts, sink)?;
        self.remark_on(lost)
    }

    /// For the routes on which a row that is found is certain. Without `rows`, SQLite finds them.
    fn answer_directly(&self, kind: AnswerKind, rows: Option<Rows>, sink: Sink<'_>) -> Result<Option<Notice>> {
        let (query, shape) = (&self.problem.query, self.shape());
        let is_streamed = !shape.is_arranged() && !query.yes_or_no && kind != AnswerKind::All;
        let streamed = is_streamed.then_some(&mut *sink as Sink<'_>);
        let (answers, ticks) = match rows {
            Some(rows) => self.certain_in_memory(&rows, streamed)?,
            None => self.certain_in_sql(streamed)?,
        };
        let lost = if self.meets_ties() { self.lost_rows(&answers, ticks)? } else { LostRows::None };
        if !is_streamed {
            let verdicts = vec![Verdict::Certain; answers.len()];
            stream::deliver(self, kind, answers, &verdicts, sink)?;
        }
        self.remark_on(lost)
    }
}

/// Passes on what binding the query remarked, and shows SQLite the files.
pub fn begin(dataset: &Dataset, problem: &Problem) -> Result<()> {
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
