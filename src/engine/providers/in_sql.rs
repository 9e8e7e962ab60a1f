//! Fills the seam by the steps that `compile` would print. Several statements will read them, so each step that
//! compiled SQL materialises becomes a temporary table.

use std::collections::BTreeSet;

use super::{Filled, plan_for, read_inputs};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::compiler::compile::Problem;
use crate::compiler::plan::{Plan, check_stages, vote};
use crate::compiler::sql::{Cte, Dialect, Select, Statement, identifier};
use crate::engine::workspace::Workspace;
use crate::io::dataset::{Dataset, Doing};
use crate::memory::resolution::note_date_forms;

const TASK: &str = "compute the groups";

pub fn sql(workspace: &Workspace, problem: &mut Problem) -> Result<Filled> {
    let dataset = &workspace.dataset;
    check_stages(&problem.analysis, &problem.classes(), &problem.schema)?;
    fit_to_data(workspace, problem)?;
    let mut plan = plan_for(problem);
    let voted = vote(&mut plan, &problem.columns());
    let seam = problem.seam(&mut plan, &voted, Vec::new());
    store_steps(dataset, &mut plan)?;
    for relation in &voted.conditional_matches {
        let has_rows = format!("SELECT EXISTS (SELECT 1 FROM temp.{})", identifier(relation));
        if dataset.connection.query_row(&has_rows, [], |row| row.get(0)).doing(TASK)? {
            return Err(Error::inexact("the closure in SQL would not be exact on this data")
                .note("a tie decides which rows a later rule matches")
                .help(hint!["leave out ", Setting::Provider]));
        }
    }
    Ok(Filled::new(seam, plan))
}

/// Gives the problem what SQL cannot find out: an analysis whose groups are exact on this data, and the forms of the
/// dates in its votes.
fn fit_to_data(workspace: &Workspace, problem: &mut Problem) -> Result<()> {
    let columns = problem.columns();
    let snapshot = read_inputs(workspace, problem, &columns)?;
    let cleaning = workspace.cleaning(&problem.schema, &problem.analysis, &snapshot);
    let mut exact = cleaning.exact(&columns)?.analysis().clone();
    note_date_forms(&mut exact.rules, &cleaning.matching)?;
    problem.analysis = exact;
    Ok(())
}

/// Runs the plan's materialised steps into temporary tables, and leaves it the others.
fn store_steps(dataset: &Dataset, plan: &mut Plan<'_>) -> Result<()> {
    let lookups: BTreeSet<(String, String)> = plan.steps.iter().flat_map(|step| step.query.lookups()).collect();
    let mut inline: Vec<Cte> = Vec::new();
    dataset.watch.stage("closing in SQL", plan.steps.len() as u64);
    for step in std::mem::take(&mut plan.steps) {
        dataset.watch.advance(1);
        if !step.materialized {
            inline.push(step);
            continue;
        }
        let table = identifier(&step.name);
        let columns = step.query.names();
        let statement = if step.recursive {
            Statement::new(vec![step.clone()], Select::of(&step.name).keep(&columns))
        } else {
            Statement::reading_from(&inline, step.query)
        };
        let create = format!("CREATE TEMP TABLE {table} AS {}", statement.text(Dialect::Sqlite));
        dataset.connection.execute(&create, []).doing(TASK)?;

        // SQLite's automatic index would be filled row by row through a small cache, and again for each statement.
        for (_, key) in lookups.iter().filter(|(relation, _)| *relation == step.name) {
            let other_columns = columns.iter().filter(|column| *column != key);
            let covered: Vec<String> =
                [key].into_iter().chain(other_columns).map(|column| identifier(column)).collect();
            let index = plan.name(&step.name, "index");
            let create = format!("CREATE INDEX temp.{index} ON {table} ({})", covered.join(", "));
            dataset.connection.execute(&create, []).doing(TASK)?;
        }
    }
    plan.steps = inline;
    Ok(())
}
