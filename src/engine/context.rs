//! What every method reads: the query, its strategy, the seam and the formulas.

use std::collections::BTreeSet;

use super::columnar::ColumnStore;
use super::journal::Journal;
use super::options::RunOptions;
use super::providers::Filled;
use crate::base::error::Result;
use crate::compiler::analysis::{KeyOrder, Route, Ties};
use crate::compiler::compile::Problem;
use crate::compiler::plan::{Lower, Plan, Seam, Shape, Steps};
use crate::compiler::query::{Query, Relation};
use crate::compiler::sql::{self, Dialect, Select, Sql, Statement};
use crate::compiler::strategy::Strategy;
use crate::io::dataset::{Dataset, Doing};
use crate::memory::sat::{self, SharedFormulas};

/// A query whose resolved columns are ready in the dataset, with the strategy for the ties that those have.
pub struct QueryContext<'s> {
    pub dataset: &'s Dataset,
    pub problem: Problem,
    pub strategy: Strategy,
    /// The lineages that have been built so far.
    pub formulas: SharedFormulas,
    pub(super) options: &'s RunOptions,
    pub(super) seam: Seam,
    /// What the seam's relations need in the WITH clause of every statement.
    seam_steps: Steps,
    /// The tables in memory, unless SQLite must run everything.
    pub(super) columns: Option<ColumnStore>,
    pub(super) journal: Journal,
}

impl<'s> QueryContext<'s> {
    pub(super) fn new(dataset: &'s Dataset, problem: Problem, options: &'s RunOptions, filled: Filled) -> Result<Self> {
        let Filled { seam, steps: seam_steps, dependence, columns } = filled;
        let mut tied_classes = BTreeSet::new();
        for (class, winners) in &seam.winners {
            if holds(dataset, &seam_steps, Sql::exists(Select::of(&winners.0)))? {
                tied_classes.insert(*class);
            }
        }
        let ties = Ties::new(&problem.query, &problem.analysis, |class| tied_classes.contains(&class));
        let mut strategy = problem.strategy_for(ties.with_dependence(|class| dependence.binds(class)));
        if let Route::Keys(order) = &strategy.route
            && holds(dataset, &seam_steps, some_key_is_missing(&problem, order))?
        {
            strategy.give_up_keys();
        }
        let formulas = sat::register(&dataset.connection, dependence).doing("start the search")?;
        let journal = Journal::default();
        Ok(Self { dataset, problem, strategy, formulas, options, seam, seam_steps, columns, journal })
    }

    pub fn query(&self) -> &Query {
        &self.problem.query
    }

    /// The cells of the query whose columns have ties.
    pub fn ties(&self) -> &Ties {
        &self.strategy.ties
    }

    /// The columns of the answers.
    pub fn shape(&self) -> Shape<'_> {
        if self.options.one_instance { Shape::without_ranges(self.query()) } else { Shape::with_ranges(self.query()) }
    }

    /// A plan that can build on the seam.
    pub(super) fn plan(&self) -> Plan<'_> {
        let mut plan = Plan::new(&self.problem.schema, &self.problem.analysis, Dialect::Sqlite);
        plan.resume(self.seam_steps.clone());
        plan
    }

    /// The statement for the SQL that `build` makes from `relation`.
    pub(super) fn statement(
        &self,
        relation: &Relation,
        build: impl FnOnce(&mut Lower<'_, '_>) -> sql::Query,
    ) -> Statement {
        let mut plan = self.plan();
        let ties = self.ties().read_in(relation);
        let body = build(&mut Lower::new(&mut plan, &self.seam, &ties, relation));
        plan.into_statement(body)
    }

    /// The result of a select over the seam that gives one integer.
    pub(super) fn integer(&self, select: Select) -> Result<i64> {
        integer(self.dataset, &self.seam_steps, select)
    }
}

fn some_key_is_missing(problem: &Problem, order: &KeyOrder) -> Sql {
    let plan = Plan::new(&problem.schema, &problem.analysis, Dialect::Sqlite);
    Sql::any(order.needs_values.iter().map(|key| plan.no_missing_value(*key, "").broken))
}

fn holds(dataset: &Dataset, steps: &Steps, condition: Sql) -> Result<bool> {
    Ok(integer(dataset, steps, Select::default().column("holds", condition))? != 0)
}

fn integer(dataset: &Dataset, steps: &Steps, select: Select) -> Result<i64> {
    let sql = Statement::reading_from(&steps.with, select).text(Dialect::Sqlite);
    dataset.connection.query_row(&sql, [], |row| row.get(0)).doing("run the query")
}
