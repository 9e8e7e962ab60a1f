//! Answers a query: picks where the closure comes from, and hands that to the engine.

use std::collections::BTreeSet;

use super::store;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::source::Source;
use crate::compiler::compile::Problem;
use crate::engine::providers::{self, Filled};
use crate::engine::workspace::Workspace;
use crate::engine::{self, AnswerKind, Closure, PreparedQuery, RunOptions};

/// Does all that can fail before the first answer is written.
pub fn prepare<'s>(workspace: &'s mut Workspace, query: &Source, options: &'s RunOptions) -> Result<PreparedQuery<'s>> {
    refuse_conflicting_options(options)?;
    let mut problem = workspace.problem(query)?;
    engine::begin(&workspace.dataset, &problem)?;
    let filled = fill_seam(workspace, &mut problem, options)?;
    PreparedQuery::new(&workspace.dataset, problem, options, filled)
}

fn refuse_conflicting_options(options: &RunOptions) -> Result<()> {
    let asks_for_possible_answers = options.answers != AnswerKind::Certain;
    if options.cells && (options.one_instance || asks_for_possible_answers) {
        return Err(Error::usage("undecided cells are shown only among the certain rows of all cleanings")
            .help(hint!["leave out ", Setting::Cells, ", or ", Setting::OneInstance, " and ", Setting::Answers]));
    }
    let may_be_in_memory = matches!(options.closure, Closure::Auto | Closure::Native);
    if options.one_instance && (asks_for_possible_answers || !may_be_in_memory) {
        return Err(Error::usage("a single cleaning has one kind of answer, and is always made in memory")
            .help(hint!["leave out ", Setting::Answers, " and ", Setting::Provider, ", or ", Setting::OneInstance]));
    }
    Ok(())
}

fn fill_seam(workspace: &Workspace, problem: &mut Problem, options: &RunOptions) -> Result<Filled> {
    if options.one_instance {
        return providers::one_instance(workspace, problem);
    }
    if options.closure == Closure::Sql {
        return providers::sql(workspace, problem);
    }
    let dataset = &workspace.dataset;
    let must_be_stored = options.closure == Closure::Stored;
    if options.closure != Closure::Native && store::is_usable(dataset, problem, must_be_stored)? {
        let layout = store::Layout::of(dataset, problem)?;
        let dependence = store::read_dependence(&layout, &problem.classes())?;
        return Ok(providers::stored(problem, &layout.voted(&problem.classes()), dependence));
    }
    let (filled, _votes) = providers::native(workspace, problem, &BTreeSet::new())?;
    Ok(filled)
}
